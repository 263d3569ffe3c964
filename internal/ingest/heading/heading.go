// Package heading finds what a column's heading says: the role of the column, and its unit.
package heading

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
)

// ConditionRoles are the numbers that describe a sweep as a whole.
var ConditionRoles = [...]Role{Irradiance, Temperature, IrradianceAfter, TemperatureAfter, Duration, Area}

// Role is what a column holds: a quantity, or something that has no unit, such as the device. Its text is the column's canonical name.
type Role = cell.Quantity

const (
	Device           Role = "device"
	Label            Role = "sweep"
	Campaign         Role = "campaign"
	Time             Role = "time"
	Date             Role = "date"
	Duration              = cell.Duration
	Voltage               = cell.Voltage
	Current               = cell.Current
	Curve            Role = "curve"
	Isc              Role = "isc"
	Voc              Role = "voc"
	Imp              Role = "imp"
	Vmp              Role = "vmp"
	Irradiance            = cell.Irradiance
	Temperature           = cell.Temperature
	IrradianceAfter  Role = "irradiance_after"
	TemperatureAfter Role = "temperature_after"
	Area                  = cell.Area
	Zone             Role = "timezone"
	// Series and Parallel count the modules and strings of a device. Only a profile finds them.
	Series   Role = "series"
	Parallel Role = "parallel"
)

func IsRole(name string) bool {
	return slices.Contains([]Role{Device, Label, Campaign, Time, Date, Duration, Voltage, Current, Curve, Isc, Voc,
		Imp, Vmp, Irradiance, Temperature, IrradianceAfter, TemperatureAfter, Area, Zone}, Role(name))
}

// Heading is what a column's name says.
type Heading struct {
	Role Role
	// Sure is set when every word of the heading is accounted for.
	Sure bool
	Unit cell.Unit
	// Bare is the name without units and statistics, for matching a sensor's id.
	Bare string
	// Unknown is bracketed text that is not a known unit.
	Unknown string
}

// longestHeading is the length in bytes beyond which a text is a remark.
const longestHeading = 120

// Parse returns what a heading says. It may have a unit joined to it by [WithUnit].
func Parse(text string) (h Heading) {
	text = strings.TrimLeft(text, "#% ")
	if text == "" || len(text) > longestHeading || text[0] == '-' {
		return h
	}
	if text[0]-'0' < 10 {
		return numberedHeading(text)
	}
	if strings.Contains(text, "yy") || strings.Contains(text, "YY") {
		text = dateLegend.ReplaceAllString(text, "")
	}
	var rest string
	rest, h.Unit, h.Unknown = CutUnit(text)
	w := wordingOf(rest)
	h.Bare = w.bare
	if r := h.wholeName(rest, w); r != "" {
		h.Role, h.Sure = r, true
	} else if r := KeyPointNames[strings.Join(w.telling, "")]; r != "" {
		h.Role, h.Sure, h.Unit.Density = r, true, h.Unit.Density || w.telling[0][0] == 'j'
	} else if h.Role = vagueKeyPointNames[h.Bare]; h.Role == "" {
		h.readQuantity(w)
	}
	return h
}

// wording is a heading less its unit, in words.
type wording struct {
	// telling are the words less the fillers.
	words, telling []string
	bare           string
	// joined is set if a word was two in one, and foreign if one marks a quantity that is not the device's.
	joined, foreign bool
}

func wordingOf(text string) (w wording) {
	w.words, w.joined = SplitWords(text)
	for _, word := range w.words {
		if word != "avg" && word != "smp" && word != "mean" {
			w.bare += word
		}
		if !fillers[word] {
			w.telling = append(w.telling, word)
		}
		w.foreign = w.foreign || Elsewhere[word] || strings.HasPrefix(word, "umgebung") || strings.HasPrefix(word, "luft") || word == "ta"
	}
	return w
}

func (w wording) hasAny(among map[string]bool) bool {
	return slices.ContainsFunc(w.words, func(word string) bool { return among[word] })
}

// wholeName returns the role of a heading that is one of the Names, or "". rest is the heading less its unit.
func (h *Heading) wholeName(rest string, w wording) Role {
	plain := strings.TrimSuffix(strings.TrimSuffix(h.Bare, cell.Squeeze(h.Unknown)), "in")
	outside, _ := SplitWords(zoneInHeading.ReplaceAllString(cell.Fold(cell.Bracketed.ReplaceAllString(rest, "")), " "))
	if h.Unit.Quantity == Area && !w.foreign && areaWord.MatchString(h.Bare) {
		plain = string(Area)
	}
	if r := cmp.Or(Names[plain], nameOf(outside)); r == Time || r == Date || h.Unit.Quantity == "" || h.Unit.Quantity == r {
		return r
	}
	return ""
}

// readQuantity finds the role of a measured quantity from the words and the unit.
func (h *Heading) readQuantity(w wording) {
	w.foreign = h.readWords(w.telling) || w.foreign
	h.Unit.Density = h.Unit.Density || h.Unit.Quantity == "" && strings.Contains(h.Bare, "densi")
	if h.Role == Irradiance && (h.Unit.Quantity == "" && slices.Contains(w.words, "kw") || h.Unit == cell.UnitOf("kW")) {
		h.Unit = cell.UnitOf("kW/m2")
	} else if h.Role == Irradiance && h.Unit == cell.UnitOf("W") {
		h.Unit = cell.UnitOf("W/m2")
	}
	h.weighUnit(w)
	if w.hasAny(OfReference) && h.Role != Irradiance || w.hasAny(rearWords) && h.Role == Irradiance {
		h.Role = ""
	}
	h.Sure = h.Sure && (!w.joined || h.Role != Voltage && h.Role != Current)
	if w.hasAny(afterWords) && (h.Role == Irradiance || h.Role == Temperature) {
		h.Role += "_after"
	}
}

// readWords takes the role that the telling words name, and reports whether one of them names a key point instead.
func (h *Heading) readWords(telling []string) (keyPoint bool) {
	h.Sure = true
	for _, w := range telling {
		switch r := QuantityWords[w]; {
		case KeyPointNames[w] != "" || w == "sc" || w == "oc" || w == "mpp" || w == "circuit":
			keyPoint = true
		case r != "" && (h.Role == "" || r == h.Unit.Quantity || r == Temperature && len(w) > 1):
			h.Sure, h.Role = h.Sure && (h.Role == "" || h.Role == r), r
		case w[0]-'0' > 9 && (r != h.Role || r == ""):
			h.Sure = false
		}
		h.Unit.Density = h.Unit.Density || w == "j" || w == "stromdichte"
	}
	return keyPoint
}

// weighUnit lets the unit give a role that the words did not, or take away one that it contradicts.
func (h *Heading) weighUnit(w wording) {
	isElectrical := slices.Contains(w.words, "load") || slices.Contains(w.words, "out")
	spelledOut := slices.ContainsFunc(w.telling, func(word string) bool { return len(word) > 1 && QuantityWords[word] == h.Role })
	switch q := h.Unit.Quantity; {
	case w.foreign || h.Role == Temperature && isElectrical || q == "" && strings.Contains(h.Unknown, "%") || q != "" && !isOfSweeps(q):
		h.Role = ""
	case q == Irradiance && h.Role == "" && w.hasAny(powerWords) && !w.hasAny(lightWords): // the device's power density
	case q == Duration && h.Bare == "t":
		h.Role = Time
	case h.Role == "" && q != Duration && q != Area, h.Role == Current && q == Irradiance: // the second is an intensity
		h.Role, h.Sure = q, false
	case q != "" && q != h.Role && h.Role != Current:
		h.Role = "" // such as an irradiance in mV; a current in mV is refused later, with advice
	case q == "" && !h.Sure && len(w.telling) > 1 && !spelledOut:
		h.Role = "" // one letter among other words proves nothing
	}
}

// dateLegend matches the pattern at the end of "Time Stamp yyyy-mm-ddThh:mm:ss".
var dateLegend = regexp.MustCompile(`(?i) yyyy-mm-dd[t hms:]*(?m:$)`)

// wordThenUnit matches the end of a heading such as "100.0% Sun (mA/cm2)".
var wordThenUnit = regexp.MustCompile(`\pL.*[(\[]([^()\[\]]+)[)\]]$`)

// numberedHeading reads a heading that begins with a digit, of which only the unit can be trusted.
func numberedHeading(text string) (h Heading) {
	text = Show(text)
	if last := text[len(text)-1]; last != ')' && last != ']' {
		return h
	}
	m := wordThenUnit.FindStringSubmatch(text)
	if m == nil {
		return h
	}
	if u := cell.UnitOf(m[1]); u.Quantity == Voltage || u.Quantity == Current {
		h.Role, h.Unit = u.Quantity, u
	} else {
		h.Unknown = m[1]
	}
	return h
}

// Pmax is never read as data. Like Isc and Voc beside a curve, it only tests the reading of the points.
const Pmax Role = "pmax"

// QuantityOf returns the quantity that a role's numbers have, or "".
func QuantityOf(r Role) cell.Quantity {
	switch r = Role(strings.TrimSuffix(string(r), "_after")); {
	case r == Isc || r == Imp:
		return Current
	case r == Voc || r == Vmp:
		return Voltage
	case isOfSweeps(r):
		return r
	}
	return ""
}
