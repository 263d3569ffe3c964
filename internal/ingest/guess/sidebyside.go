package guess

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// shareVoltage pairs one column of voltages with several of currents, if only a unit makes them currents and their headings
// are names, as a multiplexer writes them. "I raw" beside "I filtered" would be one curve twice.
func (t *table) shareVoltage(v, i column.Columns) bool {
	if len(v) != 1 || len(i) < 2 || !v[0].Sure || v[0].Index > i[0].Index {
		return false
	}
	var captions []string
	for _, c := range i {
		name, _, _ := heading.CutUnit(c.Text)
		words, _ := heading.SplitWords(name)
		isQuantity := len(words) == 0 || heading.QuantityWords[words[0]] == heading.Current ||
			slices.ContainsFunc(words, func(w string) bool {
				return heading.OfReference[w] || w == "monitor" || len(w) > 1 && heading.QuantityWords[w] != ""
			})
		if c.Unit.Quantity != heading.Current || c.Unit != i[0].Unit || isQuantity {
			return false
		}
		captions = append(captions, strings.TrimSpace(name))
	}
	for _, c := range i {
		t.pairs = append(t.pairs, [2]*column.Column{v[0], c})
	}
	t.captions = captions
	return true
}

// pairByName pairs columns such as "Voltage (V)_a" and "Current (mA)_a", whose headings hold the same name of a curve.
func (t *table) pairByName(v, i column.Columns) bool {
	if len(v) != len(i) || len(v) < 2 {
		return false
	}
	var captions []string
	for k := range v {
		name := curveName(v[k])
		if name == "" || name != curveName(i[k]) || slices.Contains(captions, name) || oneCurveTwice[cell.Squeeze(name)] {
			return false
		}
		captions = append(captions, name)
	}
	for k := range v {
		t.pairs = append(t.pairs, [2]*column.Column{v[k], i[k]})
	}
	t.captions = captions
	return true
}

// leaveOutDark drops the curves that are named as dark ones beside others. The file's irradiance and results are not theirs.
func (t *table) leaveOutDark() {
	var pairs [][2]*column.Column
	var captions []string
	for k, caption := range t.captions {
		if words, _ := heading.SplitWords(caption); !slices.Contains(words, "dark") && !slices.Contains(words, "dunkel") {
			pairs, captions = append(pairs, t.pairs[k]), append(captions, caption)
		}
	}
	if dark := len(t.pairs) - len(pairs); dark > 0 && pairs != nil {
		t.pairs, t.captions = pairs, captions
		t.notices = append(t.notices, fmt.Sprintf("%d curves are named as dark ones and left out", dark))
	}
}

// oneCurveTwice are names of versions of a curve, between which the user must choose.
var oneCurveTwice = cell.WordSet("raw set fit fitted filtered smooth smoothed sim simulated calc calculated norm normalised normalized")

// curveName returns what follows the unit in a heading, or else what follows its quantity.
func curveName(c *column.Column) string {
	const breaks = " _-.:,"
	if at := cell.Bracketed.FindStringIndex(c.Text); at != nil && at[1] < len(c.Text) && c.Unit.Quantity != "" {
		return strings.Trim(c.Text[at[1]:], breaks)
	}
	rest, _, _ := heading.CutUnit(c.Text)
	parts := strings.FieldsFunc(rest, func(r rune) bool { return strings.ContainsRune(breaks, r) })
	at := slices.IndexFunc(parts, func(part string) bool { return heading.QuantityWords[cell.Fold(part)] == c.Role })
	if at < 0 {
		return ""
	}
	parts = slices.DeleteFunc(slices.Delete(parts, at, at+1), func(part string) bool { return strings.EqualFold(part, "density") })
	return strings.Join(parts, "_")
}

// OfCurve returns the preamble as it holds for one of n curves side by side. A line with a value for each curve gives its own.
// So does one with the area of each cell, where each cell has the same number of curves.
func (p *preamble) ofCurve(curve, n int) *preamble {
	own := &preamble{stated: p.stated}
	for k, name := range p.headings {
		values, listed := p.lists[name]
		if !listed || len(values) != n && (n%len(values) != 0 || heading.Parse(name).Role != heading.Area) {
			own.headings, own.values = append(own.headings, name), append(own.values, p.values[k])
		} else if !slices.Contains(own.headings, name) {
			own.headings, own.values = append(own.headings, name), append(own.values, values[curve*len(values)/n])
		}
	}
	return own
}

// factsOfCurves interprets the lines for each of a table's curves.
func (p *preamble) factsOfCurves(s *scanner, has map[heading.Role]*column.Column, mark byte) reader.Facts {
	n := 0
	if s.table != nil && s.table.kind == reader.Points {
		n = len(s.table.pairs)
	}
	if n < 2 || p.lists == nil {
		return p.facts(s, has, mark)
	}
	all := reader.Facts{Values: map[heading.Role]float64{}}
	for curve := range n {
		all.Curves = append(all.Curves, p.ofCurve(curve, n).facts(s, has, mark))
	}
	all.Device, all.Date, all.Stated = all.Curves[0].Device, all.Curves[0].Date, p.stated
	return all
}

// correctedCopy matches the name of a curve that the tracer has translated to STC, or to 1000 W/m² alone.
var correctedCopy = regexp.MustCompile(`^(?:at|g)?1000(?:w|wm2?)?(?:25c?)?$|^(?:norm|normali[sz]ed)$|stc|^corr`)

// leaveOutCorrected drops the columns of a corrected copy that stands beside the one measured curve.
// Among curves that are all named by their irradiance, 1000 is no copy.
func (e *evidence) leaveOutCorrected() {
	isCopy := func(c *column.Column) bool { return correctedCopy.MatchString(cell.Squeeze(curveName(c))) }
	isMeasured := func(c *column.Column) bool { return !isCopy(c) }
	v, i := e.v.Where(isMeasured), e.i.Where(isMeasured)
	if len(v) != 1 || len(i) != 1 || len(e.i) == 1 || cell.Numeric(curveName(i[0])) {
		return
	}
	e.notify("the curve under %s is taken for a corrected one and left out", cell.Quote(e.i.Where(isCopy)[0].Text))
	e.v, e.i = v, i
}
