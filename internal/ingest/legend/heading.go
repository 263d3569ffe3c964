// Package legend finds what the headings of a logger's table say: which inverter, which input and which quantity.
// It serves to draft a site file and to recognise such a table. Records are only ever read by a site file's word.
package legend

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
)

// meaning is what one heading says.
type meaning struct {
	// measure is one of the senses from voltage to limit, or unknown.
	measure sense
	has     [filler + 1]bool
	// unit is the one that the heading states, or "".
	unit string
	// owner is the words that are left over, which name an inverter or a combiner, and ownerText their spelling.
	owner     []string
	ownerText string
	// path is the inputs that are named, the largest first.
	path []step
	// loose is a number or a letter behind the quantity, as in "Idc 2". It may count inverters, inputs or phases.
	loose string
}

// step is one input, such as "MPPT2" or "String 2.1".
type step struct {
	level  sense
	number string
}

var unitMeasures = map[cell.Quantity]sense{cell.Voltage: voltage, cell.Current: current, cell.Power: power, cell.Energy: energy}

// otherUnits are electrical, but of no record.
var otherUnits = cell.WordSet("var kvar mvar va kva mva varh kvarh hz kwhkwp kwkwp ah")

func isUnit(text string) bool {
	return cell.IsUnit(text) || strings.TrimSpace(text) == "%" || otherUnits[cell.Squeeze(text)]
}

// cutUnit takes the unit off a heading, which may have one joined below it.
func cutUnit(joined string) (name, unit string) {
	name, below, _ := strings.Cut(joined, "\n")
	for _, at := range slices.Backward(cell.Bracketed.FindAllStringIndex(name, -1)) {
		text := name[at[0]+1 : at[1]-1]
		// Under a unit, a letter in the middle names an input, as in "DcMs.Amp[A] (Avg)".
		if isUnit(text) && (below == "" || len(text) > 1 || at[0] > 0 && name[at[0]-1] == ' ') {
			return name[:at[0]] + " " + name[at[1]:], cmp.Or(below, text)
		}
	}
	at := strings.LastIndexAny(name, " _/")
	last := name[at+1:]
	if _, isWord := vocabulary[cell.Fold(last)]; at > 0 && !isWord && isUnit(last) && !isLetterOfName(name[:at], last) {
		return name[:at], cmp.Or(below, last)
	}
	return name, below
}

// isLetterOfName reports whether a last word such as the "A" of "Voltage A" cannot be the unit of what stands before it.
func isLetterOfName(before, last string) bool {
	if len(last) > 1 {
		return false
	}
	wanted, words := unitMeasures[cell.UnitOf(last).Quantity], wordsOf(before)
	if wanted == unknown || len(words) == 0 {
		return true
	}
	return !slices.ContainsFunc(words, func(w word) bool { return w.sense == wanted }) && !words[len(words)-1].isNumber()
}

// longestHeading is the length in bytes beyond which a text is a remark.
const longestHeading = 200

// respellings put plain words for SMA's counter, for "pct", and for the column's own number that ends a heading of NREL's PVDAQ.
var respellings = []struct {
	from *regexp.Regexp
	to   string
}{
	{regexp.MustCompile(`Metering\.TotWhOut`), "total yield"},
	{regexp.MustCompile(`(?im)[ _](?:pct|percent)$`), " (%)"},
	{regexp.MustCompile(`(?m)__\d+$`), ""},
}

func respell(text string) string {
	for _, r := range respellings {
		text = r.from.ReplaceAllString(text, r.to)
	}
	return text
}

func parse(joined string) (m meaning) {
	if len(joined) > longestHeading {
		return m
	}
	name, unit := cutUnit(respell(joined))
	words := wordsOf(name)
	for k, w := range words {
		if w.text == "s" && k+1 < len(words) && words[k+1].isNumber() && cell.UnitOf(unit).Quantity == cell.Current && k == 0 {
			words[k].sense, w.sense = stringOf, stringOf // as in "S1 (A)"
		}
		if w.sense == input && k+1 < len(words) && words[k+1].sense == inverter {
			continue // a "PV inverter" has an AC side too
		}
		m.has[w.sense] = true
		m.has[dc] = m.has[dc] || combiners[w.text]
	}
	m.unit = unit
	m.measure = m.measureOf(words)
	m.readNames(name, words)
	return m
}

func (m *meaning) isDC() bool { return m.has[dc] || m.has[tracker] || m.has[input] || m.has[stringOf] }

func (m *meaning) isAC() bool { return m.has[ac] || m.has[output] || m.has[grid] || m.has[phase] }

// measureOf weighs the words against the unit.
func (m *meaning) measureOf(words []word) sense {
	unit := cell.UnitOf(m.unit)
	byUnit, byWord := unitMeasures[unit.Quantity], measureInWords(words)
	isSignal := unit.Scale > 0 && unit.Scale < 1 && byUnit == voltage
	switch {
	case m.has[foreign] || isSignal || unit.Density:
		return unknown
	case m.has[limit] && (byUnit == power || m.unit == "%" || m.unit == "" && (byWord == power || byWord == unknown)):
		return limit
	case m.has[limit] || m.unit != "" && byUnit == unknown:
		return unknown
	case m.has[state] && m.unit == "":
		return state
	case byWord == unknown && !m.isDC() && !m.has[ac] && !m.has[output] && !m.has[phase] && (!m.has[inverter] || byUnit < power):
		return unknown // a unit alone, as in "Netz (W)"
	case byUnit == unknown && !m.isDC() && !m.isAC() && !m.has[inverter] && isSuffix(words):
		return unknown
	}
	return cmp.Or(byUnit, byWord)
}

// isSuffix reports whether the only sign of a quantity is a letter behind another word, as in "T_U0" or "Tmod E".
func isSuffix(words []word) bool {
	isSpelledOut := func(w word) bool { return w.sense != unknown && w.sense <= energy && len(w.text) > 1 }
	return len(words) > 0 && words[0].sense == unknown && !slices.ContainsFunc(words, isSpelledOut)
}

// measureInWords returns the quantity that words name. A symbol counts only if nothing is spelled out.
func measureInWords(words []word) (found sense) {
	for _, w := range words {
		if w.sense == unknown || w.sense > energy {
			continue
		}
		if len(w.text) > 1 {
			return w.sense
		}
		found = cmp.Or(found, w.sense)
	}
	return found
}

// readNames sorts the numbers and the unknown words into the path, the loose number and the owner.
func (m *meaning) readNames(text string, words []word) {
	var own []word
	var before word
	inPath := false
	for _, w := range words {
		goesOn := inPath && w.isNumber() && w.start == before.end+1 && text[before.end] == '.'
		steps := len(m.path)
		counts := w.isNumber() || len(w.text) == 1 && w.sense == unknown
		number := cmp.Or(strings.TrimLeft(strings.ToUpper(w.text), "0"), "0")
		switch {
		case goesOn:
			m.path[steps-1].number += "." + number
		case counts && before.sense >= tracker && before.sense <= stringOf:
			m.path = append(m.path, step{before.sense, number})
		case counts && before.sense == phase:
		case counts && m.loose == "" && before.sense != unknown && before.sense != inverter && before.sense != filler:
			m.loose = number
		case w.isNumber():
			own, m.owner = append(own, w), append(m.owner, number)
		case w.sense == unknown:
			own, m.owner = append(own, w), append(m.owner, w.text)
		case w.sense == inverter:
			own = append(own, w)
		}
		before, inPath = w, goesOn || len(m.path) > steps
	}
	if len(m.owner) > 0 {
		m.ownerText = spell(text, own)
	}
}

// spell returns words as their heading has them. Those that do not touch are joined by a hyphen.
func spell(text string, words []word) string {
	var spelled strings.Builder
	end := -1
	for _, w := range words {
		if w.start < end {
			continue
		}
		if end >= 0 && w.start > end {
			spelled.WriteByte('-')
		}
		spelled.WriteString(text[w.start:w.end])
		end = w.end
	}
	return spelled.String()
}

// Evidence is what a row of headings shows of operating records.
type Evidence struct {
	// Electrical are the indices of the voltages, currents, powers and energies. Flows counts the currents and the powers.
	Electrical []int
	Flows      int
	// Placed is set if one of those is said to be of an inverter, an input, DC or AC.
	Placed bool
	// Powers and Energies count those.
	Powers, Energies int
}

// Weigh returns the evidence in headings, each of which may have a unit joined below it.
func Weigh(headings []string) (e Evidence) {
	for k, text := range headings {
		m := parse(text)
		// A lone letter with no unit may as well be a pressure or an index.
		isBare := m.unit == "" && len(cell.Squeeze(text)) == 1
		if m.measure == unknown || m.measure > energy || isBare {
			continue
		}
		e.Electrical = append(e.Electrical, k)
		if m.measure == power {
			e.Powers++
		}
		switch m.measure {
		case current, power:
			e.Flows++
			e.Placed = e.Placed || m.isDC() || m.has[ac] || m.has[output] || m.has[inverter]
		case energy:
			e.Energies++
		}
	}
	return e
}

// MayBeSensor reports whether a heading may be that of a weather sensor, since it names nothing electrical.
func MayBeSensor(joined string) bool {
	m := parse(joined)
	unit := cell.UnitOf(m.unit)
	isElectrical := unitMeasures[unit.Quantity] != unknown && unit.Scale >= 1 || otherUnits[cell.Squeeze(m.unit)]
	return m.measure == unknown && !isElectrical && !m.has[ac] && !m.has[phase] && !m.has[energy]
}
