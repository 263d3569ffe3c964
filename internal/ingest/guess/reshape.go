package guess

import (
	"slices"
	"strconv"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
)

// reshaping turns cells of each row into the cells that the rest of the reader knows.
type reshaping struct {
	// time, if any, is spread over several columns.
	time *column.SpreadTime
	// count is the column that says how many values of one quantity, and then of the other, follow it; or -1.
	count int
	// suffixed are the columns whose cells end with a unit, with the unit to bring them to.
	suffixed map[int]cell.Unit
}

// planReshaping changes the headings to those of the reshaped rows. It returns nil if the rows serve as they are.
func planReshaping(headings []string, first *container.Row) ([]string, *reshaping) {
	p := &reshaping{count: -1}
	keys := make([]string, len(headings))
	for k, text := range headings {
		keys[k] = cell.Squeeze(text)
		if cell.HasUnit(first.Cell(k)) {
			p.planUnit(headings, k, first.Cell(k))
		}
	}
	joinUnitColumns(headings, keys, first)
	p.time = column.FindSpreadTime(headings, first)
	named := len(headings)
	for named > 0 && headings[named-1] == "" { // a spreadsheet pads the headings to the longest row
		named--
	}
	for k := max(0, named-3); k < named && p.count < 0; k++ {
		if countsValues(first, k) {
			if runs := nameRuns(headings[:named], k, first); runs != nil {
				p.count, headings = k, append(headings[:k+1:k+1], runs...)
			}
		}
	}
	if p.time == nil && p.count < 0 && p.suffixed == nil {
		return headings, nil
	}
	return headings, p
}

// valueHeadings are those of a source meter's columns that leave the quantity to a column of units.
var valueHeadings = cell.WordSet("reading value")

// joinUnitColumns adds to the heading of a value the unit in the column beside it. Source meters write that after the value,
// but it comes before once the columns have been put in another order.
func joinUnitColumns(headings, keys []string, first *container.Row) {
	lacksUnit := func(k int) bool { return k >= 0 && k < len(headings) && heading.Parse(headings[k]).Unit.Quantity == "" }
	isValue := func(k int) bool { return lacksUnit(k) && valueHeadings[keys[k]] }
	for k, key := range keys {
		if key != "unit" && key != "units" || cell.UnitOf(first.Cell(k)).Quantity == "" {
			continue
		}
		owner := k - 1
		if isValue(k+1) && !isValue(k-1) {
			owner = k + 1
		}
		if lacksUnit(owner) {
			headings[owner] = heading.WithUnit(headings[owner], first.Cell(k))
		}
	}
}

// planUnit moves the unit from the cells of a column to its heading, unless they are names such as "12A".
func (p *reshaping) planUnit(headings []string, k int, text string) {
	if r := heading.Parse(headings[k]).Role; r == "" && !strings.Contains(text, " ") || heading.Names[string(r)] != "" && r != heading.Area {
		return
	}
	headings[k] = heading.WithUnit(headings[k], cell.ValueWithUnit.FindStringSubmatch(text)[2])
	if p.suffixed == nil {
		p.suffixed = map[int]cell.Unit{}
	}
	p.suffixed[k] = heading.Parse(headings[k]).Unit
}

// countsValues reports whether cell k is a number n, and 2n values end the row after it.
func countsValues(r *container.Row, k int) bool {
	n, err := strconv.Atoi(r.Cell(k))
	return err == nil && n >= 5 && n <= len(r.Cells) && r.Cell(k+2*n) != "" &&
		!slices.ContainsFunc(r.Cells[k+2*n+1:], func(c string) bool { return c != "" })
}

// nameRuns tells which run after the count is the current: by the headings, or else by which reaches the row's Isc.
func nameRuns(headings []string, count int, first *container.Row) []string {
	if len(headings) == count+3 {
		a, b := heading.Parse(headings[count+1]), heading.Parse(headings[count+2])
		if a.Sure && b.Sure && a.Unknown+b.Unknown == "" && a.Role != b.Role {
			return headings[count+1:]
		}
	}
	isc := slices.IndexFunc(headings, func(text string) bool { return heading.Parse(text).Role == heading.Isc })
	if isc < 0 {
		return nil
	}
	joined := container.Row{Cells: slices.Clone(first.Cells)}
	(&reshaping{count: count}).apply(&joined)
	want, _ := cell.ParseNumber(first.Cell(isc), cell.ListMark(first.Cell(isc)))
	reaches := func(list string) bool {
		items, _ := cell.SplitList(list) // a list that is too long reaches nothing
		top := 0.0
		for _, item := range items {
			x, _ := cell.ParseNumber(item, cell.ListMark(item))
			top = max(top, x)
		}
		return top > 0.8*want && top < 1.25*want
	}
	a, b := reaches(joined.Cell(count+1)), reaches(joined.Cell(count+2))
	switch u := heading.Parse(headings[isc]).Unit; {
	case a == b || u.Density || u.Scale != 0 && u.Scale != 1:
		return nil
	case a:
		return []string{"current", "voltage"}
	}
	return []string{"voltage", "current"}
}

func (p *reshaping) apply(r *container.Row) {
	for k, to := range p.suffixed {
		// A line such as "Irradiance;0.9 kW/m²" keeps its unit.
		if cell.StartsNumber(r.Cell(k)) && (r.Filled() > 2 || cell.StartsNumber(r.Cells[0])) {
			r.Cells[k] = cell.InUnit(r.Cells[k], to)
		}
	}
	if p.time != nil {
		p.time.Join(r)
	}
	if k := p.count; k >= 0 && countsValues(r, k) {
		n := cell.Integer(r.Cells[k])
		a, b := strings.Join(r.Cells[k+1:k+1+n], ";"), strings.Join(r.Cells[k+1+n:k+1+2*n], ";")
		r.Cells = append(r.Cells[:k+1], a, b)
	}
}
