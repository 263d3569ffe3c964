// Package heading finds what a column's heading says: the role of the column, and its unit.
package heading

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/platform/lazyregexp"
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

func Parse(text string) (h Heading) {
	text = strings.TrimLeft(text, "#% ")
	if text == "" || len(text) > 120 || text[0] == '-' {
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
	words, joined := SplitWords(rest)
	var telling []string
	var after, foreign, reference, rear, electrical bool
	for _, w := range words {
		if w != "avg" && w != "smp" && w != "mean" {
			h.Bare += w
		}
		if !fillers[w] {
			telling = append(telling, w)
		}
		reference, rear, electrical = reference || OfReference[w], rear || rearWords[w], electrical || w == "load" || w == "out"
		after = after || afterWords[w]
		foreign = foreign || Elsewhere[w] || strings.HasPrefix(w, "umgebung") || strings.HasPrefix(w, "luft") || w == "ta"
	}
	plain := strings.TrimSuffix(strings.TrimSuffix(h.Bare, cell.Squeeze(h.Unknown)), "in")
	outside, _ := SplitWords(zoneInHeading.ReplaceAllString(cell.Fold(cell.Bracketed.ReplaceAllString(rest, "")), " "))
	if h.Unit.Quantity == Area && !foreign && areaWord.MatchString(h.Bare) {
		plain = string(Area)
	}
	if r := cmp.Or(Names[plain], nameOf(outside)); (r == Time || r == Date) || r != "" && (h.Unit.Quantity == "" || h.Unit.Quantity == r) {
		h.Role, h.Sure = r, true
		return h
	}
	if r := KeyPointNames[strings.Join(telling, "")]; r != "" {
		h.Role, h.Sure, h.Unit.Density = r, true, h.Unit.Density || telling[0][0] == 'j'
		return h
	}
	if r := vagueKeyPointNames[h.Bare]; r != "" {
		h.Role = r
		return h
	}

	h.Sure = true
	for _, w := range telling {
		switch r := QuantityWords[w]; {
		case KeyPointNames[w] != "" || w == "sc" || w == "oc" || w == "mpp" || w == "circuit":
			foreign = true
		case r != "" && (h.Role == "" || r == h.Unit.Quantity || r == Temperature && len(w) > 1):
			h.Sure, h.Role = h.Sure && (h.Role == "" || h.Role == r), r
		case w[0]-'0' > 9 && r != h.Role || r == "" && w[0]-'0' > 9:
			h.Sure = false
		}
		h.Unit.Density = h.Unit.Density || w == "j" || w == "stromdichte"
	}
	h.Unit.Density = h.Unit.Density || h.Unit.Quantity == "" && strings.Contains(h.Bare, "densi")
	if h.Role == Irradiance && h.Unit.Quantity == "" && slices.Contains(words, "kw") {
		h.Unit = cell.Units["kwm2"]
	}
	switch q := h.Unit.Quantity; {
	case foreign || h.Role == Temperature && electrical || q == "" && strings.Contains(h.Unknown, "%"):
		h.Role = ""
	case q == Irradiance && h.Role == "" && namesPowerDensity(words):
	case q == Duration && h.Bare == "t":
		h.Role = Time
	case h.Role == "" && q != Duration && q != Area:
		h.Role, h.Sure = q, false
	case h.Role == Current && q == Irradiance:
		h.Role, h.Sure = q, false // an intensity
	case q != "" && q != h.Role && h.Role != Current:
		h.Role = "" // such as an irradiance in mV; a current in mV is refused later, with advice
	case q == "" && !h.Sure && len(telling) > 1 && !slices.ContainsFunc(telling, func(w string) bool { return len(w) > 1 && QuantityWords[w] == h.Role }):
		h.Role = "" // one letter among other words proves nothing
	}
	if reference && h.Role != Irradiance || rear && h.Role == Irradiance {
		h.Role = ""
	}
	h.Sure = h.Sure && (!joined || h.Role != Voltage && h.Role != Current)
	if after && (h.Role == Irradiance || h.Role == Temperature) {
		h.Role += "_after"
	}
	return h
}

// dateLegend matches the pattern at the end of "Time Stamp yyyy-mm-ddThh:mm:ss".
var dateLegend = lazyregexp.New(`(?i) yyyy-mm-dd[t hms:]*$`)

// wordThenUnit matches the end of a heading such as "100.0% Sun (mA/cm2)".
var wordThenUnit = lazyregexp.New(`\pL.*[(\[]([^()\[\]]+)[)\]]$`)

// numberedHeading reads a heading that begins with a digit, of which only the unit can be trusted.
func numberedHeading(text string) (h Heading) {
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

func namesPowerDensity(words []string) bool {
	has := func(among map[string]bool) bool {
		return slices.ContainsFunc(words, func(w string) bool { return among[w] })
	}
	return has(powerWords) && !has(lightWords)
}

// Pmax is never read as data. Like Isc and Voc beside a curve, it only tests the reading of the points.
const Pmax Role = "pmax"
