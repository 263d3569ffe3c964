package guess

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
)

// reshaping turns cells of each row into the cells that the rest of the reader knows.
type reshaping struct {
	// parts gives the column of each of timePartNames, or -1. The whole time replaces the cell of the column at, or -1.
	parts [len(timePartNames)]int
	at    int
	// count is the column that says how many values of one quantity, and then of the other, follow it; or -1.
	count int
	// suffixed are the columns whose cells end with a unit, with the unit to bring them to.
	suffixed map[int]cell.Unit
}

// The parts of a time that may have columns of their own.
const (
	partYear = iota
	partMonth
	partDay
	partDayOfYear
	partHour
	partMinute
	partSecond
	partDate
	partClock
	partHalfDay
)

var timePartNames = [...]map[string]bool{
	cell.WordSet("year yr yyyy jahr ano annee"), cell.WordSet("month mon mo monat mes mois"), cell.WordSet("day dd tag dia jour"), cell.WordSet("doy dayofyear julianday"),
	cell.WordSet("hour hours hr hh stunde hora heure"), cell.WordSet("minute minutes min minuto"), cell.WordSet("second seconds sec ss sekunde segundo seconde"),
	cell.WordSet("date datum fecha"), cell.WordSet("time zeit uhrzeit hora heure"), cell.WordSet("ampm"),
}

// planTime finds a time that is spread over more columns than a date and a time of day.
func (p *reshaping) planTime(headings, keys []string, first *container.Row) {
	for part, partNames := range timePartNames {
		p.parts[part] = slices.IndexFunc(keys, func(key string) bool { return partNames[key] })
		text := first.Cell(p.parts[part])
		if part < partDate && !cell.Numeric(text) || part == partDate && !cell.IsDate(text) || part == partClock && !cell.IsClockTime(text) {
			p.parts[part] = -1
		}
	}
	has := func(part int) bool { return p.parts[part] >= 0 }
	dated := has(partDate) || has(partYear) && (has(partDayOfYear) || has(partMonth) && has(partDay))
	whole := slices.ContainsFunc(first.Cells[:min(len(first.Cells), 50)], func(c string) bool { return strings.Contains(c, ":") && cell.IsDate(c) })
	if whole || !dated || !has(partClock) && !has(partHour) || has(partDate) && has(partClock) && !has(partHalfDay) ||
		!has(partClock) && (slices.Contains(keys, "timestamp") || slices.Contains(keys, "time")) {
		return
	}
	for _, k := range p.parts {
		if k >= 0 {
			headings[k], p.at = "", max(p.at, k)
		}
	}
	headings[p.at] = "time"
}

// joinTime returns the time that a row's parts spell.
func (p *reshaping) joinTime(r *container.Row) string {
	part := func(n int) string { return r.Cell(p.parts[n]) }
	date, year := part(partDate), part(partYear)
	if len(year) == 2 {
		year = "20" + year
	}
	if day := cell.Integer(part(partDayOfYear)); date == "" && p.parts[partMonth] < 0 && day > 0 && day < 367 {
		date = time.Date(cell.Integer(year), 1, day, 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
	} else if date == "" {
		date = fmt.Sprintf("%s-%02s-%02s", year, part(partMonth), part(partDay))
	}
	seconds, fraction, _ := strings.Cut(strings.Replace(part(partSecond), ",", ".", 1), ".")
	clock := cmp.Or(part(partClock), fmt.Sprintf("%02s:%02s:%02s.%s0", part(partHour), part(partMinute), seconds, fraction))
	return strings.TrimSpace(date + " " + clock + " " + part(partHalfDay))
}

// planReshaping changes the headings to those of the reshaped rows. It returns nil if the rows serve as they are.
func planReshaping(headings []string, first *container.Row) ([]string, *reshaping) {
	p := &reshaping{at: -1, count: -1}
	keys := make([]string, len(headings))
	for k, text := range headings {
		keys[k] = cell.Squeeze(text)
		if cell.HasUnit(first.Cell(k)) {
			p.planUnit(headings, k, first.Cell(k))
		}
	}
	joinUnitColumns(headings, keys, first)
	p.planTime(headings, keys, first)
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
	if p.at < 0 && p.count < 0 && p.suffixed == nil {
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
			headings[owner] += " [" + first.Cell(k) + "]"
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
	return err == nil && n >= 5 && n <= len(r.Cells) && r.Cell(k+2*n) != "" && !slices.ContainsFunc(r.Cells[k+2*n+1:], func(c string) bool { return c != "" })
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
	(&reshaping{at: -1, count: count}).apply(&joined)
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
	if p.at >= 0 && p.at < len(r.Cells) && (cell.StartsNumber(r.Cell(p.parts[partHour])) || cell.StartsNumber(r.Cell(p.parts[partClock]))) {
		r.Cells[p.at] = p.joinTime(r)
	}
	if k := p.count; k >= 0 && countsValues(r, k) {
		n := cell.Integer(r.Cells[k])
		a, b := strings.Join(r.Cells[k+1:k+1+n], ";"), strings.Join(r.Cells[k+1+n:k+1+2*n], ";")
		r.Cells = append(r.Cells[:k+1], a, b)
	}
}
