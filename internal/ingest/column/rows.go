package column

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
)

// CheckWidth refuses a row with values beyond the headings, which shifts or splits its numbers.
func (cols Columns) CheckWidth(r *container.Row) error {
	n := len(cols)
	if len(r.Cells) > n && slices.ContainsFunc(r.Cells[n:], cell.Numeric) {
		return fmt.Errorf("line %d has more values than the %d headings: is a decimal comma or a separator not quoted?", r.Line, n)
	}
	return nil
}

// SampleRows is how many rows under a heading row are looked at, and NightRows how many rows with no curve may come before them.
const (
	SampleRows = 400
	NightRows  = 20_000
)

// IsData reports whether a row holds a number, date or list.
func IsData(r *container.Row) bool {
	// Ruling out a name costs far more than finding a number, so the numbers are looked for first.
	return slices.ContainsFunc(r.Cells, func(c string) bool { return cell.StartsNumber(c) && cell.Numeric(c) }) ||
		slices.ContainsFunc(r.Cells, func(c string) bool {
			return c != "" && (cell.Numeric(c) || cell.IsDate(c) || cell.IsList(c) || heading.IsPacked(c) || cell.HasUnit(c))
		})
}

// IsValues is IsData, except for a row of units, to which an oscilloscope adds its time base.
func IsValues(r *container.Row) bool {
	found := 0
	for _, text := range r.Cells[:min(len(r.Cells), 8)] {
		if len(text) > 3 && len(text) < 9 && cell.Squeeze(text) == strings.ToLower(text) && cell.IsUnit(text) {
			found++
		}
	}
	return found < 2 && IsData(r)
}

// UnderHeadings returns the headings with the units of up to three rows below them, and the rows of data.
func UnderHeadings(head *container.Row, below []container.Row) (headings []string, skip int, sample []container.Row) {
	headings = slices.Clone(head.Cells)
	extra := 0
	for ; skip < len(below) && !IsValues(&below[skip]) && below[skip].Err == nil; skip++ {
		r := &below[skip]
		if n := r.Filled(); n > head.Filled() || n > 0 && extra == 3 || skip > 20 {
			return nil, 0, nil
		} else if n > 0 {
			extra++
		}
		joinUnits(headings, r)
	}
	sample = below[skip:]
	if end := slices.IndexFunc(sample, func(r container.Row) bool {
		return slices.Equal(r.Cells, head.Cells) || IsTotal(&r) && !cell.IsDate(r.Cell(1))
	}); end > 0 {
		sample = sample[:end]
	}
	return headings, skip, sample
}

// IsUnitsAlone reports whether a row has nothing but units and placeholders. Lone letters are not enough, since they may be captions.
func IsUnitsAlone(r *container.Row) bool {
	isOther := func(text string) bool {
		return !heading.StatesNoUnit(text) && !heading.MayBeUnit(text) && !cell.IsLooseUnit(text)
	}
	isPlainly := func(text string) bool { return len(text) > 1 && cell.IsUnit(text) }
	return slices.ContainsFunc(r.Cells, isPlainly) && !slices.ContainsFunc(r.Cells, isOther) && !IsData(r)
}

// JoinAbove joins to the headings of [UnderHeadings] the row above them, if that is a row of units.
func JoinAbove(headings []string, above *container.Row) {
	if IsUnitsAlone(above) {
		joinUnits(headings, above)
	}
}

// DefaultMark is the decimal mark of a table whose every number, like 1,234, could have either.
func DefaultMark(separator byte, sample []container.Row) byte {
	if separator == 0 {
		// A workbook, JSON and Parquet write numbers with a point. Only one that was typed as text has a comma.
		hasComma := func(text string) bool { return strings.Contains(text, ",") && cell.Numeric(text) }
		if !slices.ContainsFunc(sample, func(r container.Row) bool { return slices.ContainsFunc(r.Cells, hasComma) }) {
			return '.'
		}
	}
	if separator != ',' && !slices.ContainsFunc(sample[0].Cells, func(c string) bool { return strings.Contains(c, ".") && cell.Numeric(c) }) {
		return ','
	}
	return '.'
}

var (
	TotalWords = cell.WordSet("total totals sum summe gesamt suma somme average mean weightedmean mittelwert promedio media moyenne")
	// PointWords begin a summary of a curve, though they could name a row of another table.
	PointWords = cell.WordSet("min max minimum maximum minimo maximo avg median std stdev stddev count mpp pmax pmp pmpp ff")
)

func IsTotal(r *container.Row) bool {
	first := r.First()
	if len(first) >= 15 || cell.StartsNumber(first) || strings.ContainsAny(first, "0123456789") {
		return false
	}
	word := cell.Squeeze(first)
	return TotalWords[word] || PointWords[word]
}

// joinUnits joins to the headings the units in a row below them. If a third of its cells look like units, it is a row of units,
// and all of its cells count, so that an unknown unit can be refused.
func joinUnits(headings []string, r *container.Row) {
	stated, units := 0, 0
	for _, text := range r.Cells {
		if heading.MayBeUnit(text) || isBracketed(text) || cell.IsLooseUnit(text) {
			units++
		}
		if !heading.StatesNoUnit(text) {
			stated++
		}
	}
	if slices.Contains(r.Cells, "A") && slices.Contains(r.Cells, "B") {
		return // the letters of channels
	}
	isOfUnits := 3*units >= stated || r.First() == "TS"
	for k := range headings {
		text := r.Cell(k)
		joins := isOfUnits && !cell.Numeric(text) || heading.MayBeUnit(text)
		if m := cell.Bracketed.FindStringSubmatch(text); m != nil && !isBracketed(text) {
			// A second heading, such as "U [mV]", only lends its unit to one that has none.
			joins = heading.MayBeUnit(m[1]) && heading.Parse(headings[k]).Unit.Quantity == ""
		}
		if joins {
			headings[k] = heading.WithUnit(headings[k], text)
		}
	}
}

func isBracketed(text string) bool {
	return text != "" && cell.Bracketed.ReplaceAllString(text, "") == ""
}
