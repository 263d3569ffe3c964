package heading

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
)

// WithUnit joins a heading and the unit that stands apart from it, as in a row of units. That unit then holds against
// any in the heading. It may itself be in brackets, as in "U [mV]". Of several units, the first that is known holds.
func WithUnit(heading, below string) string {
	if m := cell.Bracketed.FindStringSubmatch(below); m != nil {
		below = m[1]
	}
	name, before := cutBelow(heading)
	if StatesNoUnit(below) || cell.IsUnit(before) || before != "" && !cell.IsUnit(below) {
		return heading
	}
	return name + "\n" + below
}

// cutBelow undoes [WithUnit].
func cutBelow(text string) (name, below string) {
	name, below, _ = strings.Cut(text, "\n")
	return name, below
}

// Show returns a heading as messages give it, with the unit of [WithUnit] in square brackets.
func Show(text string) string {
	if name, below := cutBelow(text); below != "" {
		return name + " [" + below + "]"
	}
	return text
}

// noUnit holds what a row of units has for a column with none. TS and RN are a Campbell logger's time stamp and record number.
var noUnit = cell.WordSet("ts rn none null nan unitless dimensionless unit units avg smp tot")

// StatesNoUnit reports whether a cell in a row of units is a placeholder.
func StatesNoUnit(text string) bool {
	return strings.Trim(text, "-–—[]() ") == "" || noUnit[cell.Squeeze(text)] || strings.EqualFold(text, "n/a")
}

var (
	// unconvertible are units that only the user can scale: a converter's output, and measures of something else.
	unconvertible = cell.WordSet("counts count digits lsb bits pulses tips lux lx klx klux bft beaufort ly langley langleys hz")
	// compoundUnit matches units such as "mm/h", "0.1 °C" and "10^-3 A", but not "E/W" or "roof/east".
	compoundUnit = regexp.MustCompile(`(?i)[%°^×]|/ ?(?:[cm]?m[2²]|ft[2²]|s|sec|h|hr|hour|min|d|day|k|\d+)\b|²|^(?:0[.,]0*1|10+) ?\pL|` +
		`tenths|hundredths`)
)

// MayBeUnit reports whether a text is a unit or has the form of one, though it may not be known.
func MayBeUnit(text string) bool {
	return cell.IsUnit(text) || unconvertible[cell.Squeeze(text)] || compoundUnit.MatchString(text)
}

// UnitError says that a column's stated unit is not one of the quantity that the column must hold.
type UnitError struct {
	Heading, Unit string
	Quantity      cell.Quantity
}

func (e UnitError) Error() string {
	return fmt.Sprintf("%s is in %s, which is no known unit of %s", cell.Quote(e.Heading), cell.Quote(e.Unit), e.Quantity)
}

// UnitFor returns the unit of a column that holds the quantity q, or the zero unit if nothing states one. It is the one rule
// for units. The first of these holds:
//
//  1. chosen, which the user gave, unless it is ""
//  2. the unit that [WithUnit] joined to the heading
//  3. a unit in brackets in the heading
//  4. a word of the heading, if it is a unit of q
//
// If one of the first three is no known unit of q, the error is a [UnitError].
func UnitFor(text string, q cell.Quantity, chosen string) (cell.Unit, error) {
	name, below := cutBelow(text)
	stated := cmp.Or(chosen, below, inBrackets(name, q))
	if stated == "" {
		return inWords(name, q), nil
	}
	u, known := q.Unit(stated)
	if !known {
		return u, UnitError{Heading: Show(text), Unit: stated, Quantity: q}
	}
	return u, nil
}

// inBrackets returns the bracketed text that states the unit of a column of q, or "". Brackets also hold numbers and names.
func inBrackets(name string, q cell.Quantity) (stated string) {
	for _, m := range cell.Bracketed.FindAllStringSubmatch(name, -1) {
		text := strings.TrimSpace(m[1])
		_, known := q.Unit(text)
		// A lone letter names a channel or a side, unless it may be the sensor's signal.
		isChannel := len(text) == 1 && text != "%" && text != "V" && (text != "A" || q == cell.Temperature)
		switch {
		case known && !cell.Numeric(text):
			if stated = text; len(text) > 1 {
				return stated
			}
		case stated == "" && !isChannel && MayBeUnit(text):
			stated = text
		}
	}
	return stated
}

// statistics may follow the unit in a heading such as "Rain_in_Tot".
var statistics = cell.WordSet("avg mean smp tot total sum max min wvt s")

// inWords returns the unit of q that a heading has as a word, or the zero unit.
func inWords(name string, q cell.Quantity) cell.Unit {
	if u := Parse(name).Unit; u.Quantity == q || isOfSweeps(q) {
		if u.Quantity != q {
			return cell.Unit{}
		}
		return u
	}
	words := strings.FieldsFunc(cell.Bracketed.ReplaceAllString(name, " "), func(r rune) bool { return strings.ContainsRune(" _/,.:-", r) })
	isLast := true
	for k := len(words) - 1; k > 0; k-- {
		if u, known := q.Unit(words[k-1] + words[k]); known && k > 1 {
			return u
		}
		if statistics[strings.ToLower(words[k])] || cell.Numeric(words[k]) {
			continue
		}
		if u, known := q.Unit(words[k]); known && (isLast || cell.IsUnit(words[k])) {
			return u
		}
		isLast = false
	}
	return cell.Unit{}
}

// isOfSweeps reports whether a quantity describes a sweep. Only units of those tell a column's role.
func isOfSweeps(q cell.Quantity) bool {
	return slices.Contains([]cell.Quantity{Voltage, Current, Irradiance, Temperature, Duration, Area}, q)
}

// CutPowerUnit returns the key of a name such as "P_MPP [mW]" or "pmax_w" without its unit, and the unit.
func CutPowerUnit(name string) (key string, u cell.Unit) {
	if own, below := cutBelow(name); below != "" {
		key, _ = CutPowerUnit(own)
		return key, cell.PowerUnitOf(below)
	}
	if m := cell.Bracketed.FindStringSubmatch(name); m != nil && cell.PowerUnitOf(m[1]).Scale != 0 {
		return cell.Squeeze(strings.Replace(name, m[0], "", 1)), cell.PowerUnitOf(m[1])
	}
	if at := strings.LastIndexAny(name, " _/"); at > 0 && cell.PowerUnitOf(name[at+1:]).Scale != 0 {
		return cell.Squeeze(name[:at]), cell.PowerUnitOf(name[at+1:])
	}
	return cell.Squeeze(name), cell.Unit{}
}

// gluedUnit matches the end of "VoltagemV", "currentMa" or "TempF".
var gluedUnit = regexp.MustCompile(`^(\pL+?)(m[VA]|M[va])$|^((?i:t|temp\pL*|tmod|tcell)(?: in)? ?)(F)$`)

// CutUnit takes the unit off a heading such as "U [mV]", "I/A", "G in W/m2" or "RTD_C_Avg_13", where the column's quantity
// is not known. It keeps the order of [UnitFor]. unknown is the text of a stated unit, or in brackets, that is no known unit.
func CutUnit(text string) (rest string, u cell.Unit, unknown string) {
	name, below := cutBelow(text)
	rest, u, unknown = cutOwnUnit(name)
	if below == "" {
		return rest, u, unknown
	}
	stated := cell.UnitOf(below)
	if stated.Quantity != u.Quantity && len(name)-len(rest) == 1 {
		rest = name // the letter is a channel's, as in "Module temp A" over "°F"
	}
	if stated.Quantity == "" {
		unknown = below
	}
	return rest, stated, unknown
}

func cutOwnUnit(text string) (rest string, u cell.Unit, unknown string) {
	whole := cell.UnitOf(text)
	isWord := len(text) > 5 && cell.Squeeze(text) == strings.ToLower(text) && whole.Quantity != Temperature
	if isOfSweeps(whole.Quantity) && (text == "mV" || text == "mA" || text == "A" || isWord) {
		return strings.Replace(string(whole.Quantity), string(Duration), string(Time), 1), whole, ""
	}
	search := text
	var stated string
	for _, m := range cell.Bracketed.FindAllStringSubmatch(text, -1) {
		found := cell.UnitOf(m[1])
		// A lone letter gives way to a later unit, as in "Temp (A) (°F)".
		if found.Quantity != "" && (stated == "" || len(stated) == len("(A)")) {
			stated, u = m[0], found
		}
		if _, err := strconv.Atoi(m[1]); err != nil && found.Quantity == "" && !fillers[cell.Squeeze(m[1])] {
			unknown = m[1]
		}
		// No part of "mV/K" or "10^-3 A" is the unit.
		isCompound := strings.ContainsAny(m[1], "%^*×?\ufffd") || strings.Contains(m[1], "/") && !strings.Contains(m[1], " ")
		if isCompound && !strings.Contains(m[1], ",") {
			search = strings.Replace(search, m[0], strings.Repeat("%", len(m[0])), 1)
		}
	}
	if stated != "" {
		return strings.Replace(text, stated, " ", 1), u, ""
	}
	if start, end, found := findUnitWord(search); found.Quantity != "" {
		return text[:start] + text[end:], found, unknown
	}
	if m := gluedUnit.FindStringSubmatch(text); m != nil {
		return m[1] + m[3], cell.UnitOf(m[2] + m[4]), unknown
	}
	return text, cell.Unit{}, unknown
}

// findUnitWord returns the first unit that stands between breaks in a heading, with its place.
func findUnitWord(text string) (start, end int, u cell.Unit) {
	const longest = 16
	breaks := func(c byte) bool { return strings.IndexByte(" _/,.:-", c) >= 0 }
	for start = 1; start < len(text); start++ {
		for end = min(len(text), start+longest); end > start && breaks(text[start-1]) && !breaks(text[start]); end-- {
			if end < len(text) && !breaks(text[end]) {
				continue
			}
			if u = unitOfWord(text[start:end], text[:start]); u.Quantity != "" {
				return start, end, u
			}
		}
	}
	return 0, 0, cell.Unit{}
}

// unitOfWord returns the unit that a bare word stands for after the start of a heading, or the zero unit.
func unitOfWord(word, start string) cell.Unit {
	u, before := cell.UnitOf(word), start[len(start)-1]
	switch {
	case u.Quantity == cell.Power || u.Quantity == cell.Energy || u.Quantity == cell.Irradiation || u.Quantity == cell.Resistance:
		return cell.Unit{} // these are also names, as in "Pyr W" for the west one
	case word == "UV" || word == "oc" || word == "OC":
		return cell.Unit{} // "V_oc" is not in °C
	case len(word) == 1 && (before == '-' || before == ' ' && u.Offset != 0):
		return cell.Unit{} // "I-V" is not in volts, and "Temp K" may name a channel
	case strings.EqualFold(word, "sun") && strings.HasSuffix(start, ", "):
		return cell.UnitOf("W/m2") // a portal's name for the irradiance, as in "Mast 1, Sun"
	}
	return u
}
