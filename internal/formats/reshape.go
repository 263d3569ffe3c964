package formats

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// reshaping joins cells of each row into the cells that the rest of the reader knows.
type reshaping struct {
	// clockParts are the columns of the year, month, day, hour and, if there are any, minute and second.
	clockParts []int
	// count is the column that says how many values of one quantity, and then of the other, follow it; or -1.
	count int
}

var clockPartNames = [...]map[string]bool{
	set("year yr yyyy jahr ano annee"), set("month mon mo monat mes mois"), set("day dd tag dia jour"),
	set("hour hours hr hh stunde hora heure"), set("minute minutes min minuto"), set("second seconds sec ss sekunde segundo seconde"),
}

// planReshaping changes the headings to those of the reshaped rows. It returns nil if the rows serve as they are.
func planReshaping(headings []string, first *row) ([]string, *reshaping) {
	p := &reshaping{count: -1}
	keys := make([]string, len(headings))
	for k, text := range headings {
		keys[k] = squeeze(text)
		// Source meters write each value's unit in the column after it.
		if k > 0 && (keys[k] == "unit" || keys[k] == "units") && unitOf(first.cell(k)).quantity != "" && parseHeading(headings[k-1]).unit.quantity == "" {
			headings[k-1] += " [" + first.cell(k) + "]"
		}
	}
	for _, partNames := range clockPartNames {
		k := slices.IndexFunc(keys, func(key string) bool { return partNames[key] })
		if k < 0 || !numeric(first.cell(k)) {
			break
		}
		p.clockParts = append(p.clockParts, k)
	}
	if len(p.clockParts) < 4 || slices.ContainsFunc(headings, func(text string) bool { return squeeze(text) == "timestamp" || squeeze(text) == "time" }) {
		p.clockParts = nil
	}
	for _, k := range p.clockParts {
		headings[k] = ""
	}
	if p.clockParts != nil {
		headings[p.clockParts[0]] = "time"
	}
	for k := max(0, len(headings)-3); k < len(headings) && p.count < 0; k++ {
		if countsValues(first, k) {
			if runs := nameRuns(headings, k, first); runs != nil {
				p.count, headings = k, append(headings[:k+1:k+1], runs...)
			}
		}
	}
	if p.clockParts == nil && p.count < 0 {
		return headings, nil
	}
	return headings, p
}

// countsValues reports whether cell k is a number n, and 2n values end the row after it.
func countsValues(r *row, k int) bool {
	n, err := strconv.Atoi(r.cell(k))
	return err == nil && n >= 5 && n <= len(r.cells) && r.cell(k+2*n) != "" && !slices.ContainsFunc(r.cells[k+2*n+1:], func(c string) bool { return c != "" })
}

// nameRuns tells which run after the count is the current: by the headings, or else by which reaches the row's Isc.
func nameRuns(headings []string, count int, first *row) []string {
	if len(headings) == count+3 {
		a, b := parseHeading(headings[count+1]), parseHeading(headings[count+2])
		if a.sure && b.sure && a.unknown+b.unknown == "" && a.role != b.role {
			return headings[count+1:]
		}
	}
	isc := slices.IndexFunc(headings, func(text string) bool { return parseHeading(text).role == roleIsc })
	if isc < 0 {
		return nil
	}
	joined := row{cells: slices.Clone(first.cells)}
	(&reshaping{count: count}).apply(&joined)
	want, _ := parseNumber(first.cell(isc), listMark(first.cell(isc)))
	reaches := func(list string) bool {
		items, _ := splitList(list) // a list that is too long reaches nothing
		top := 0.0
		for _, item := range items {
			x, _ := parseNumber(item, listMark(item))
			top = max(top, x)
		}
		return top > 0.8*want && top < 1.25*want
	}
	a, b := reaches(joined.cell(count+1)), reaches(joined.cell(count+2))
	switch u := parseHeading(headings[isc]).unit; {
	case a == b || u.density || u.scale != 0 && u.scale != 1:
		return nil
	case a:
		return []string{"current", "voltage"}
	}
	return []string{"voltage", "current"}
}

func (p *reshaping) apply(r *row) {
	if p.clockParts != nil && len(r.cell(p.clockParts[0])) <= 4 && numeric(r.cell(p.clockParts[0])) {
		parts := [len(clockPartNames)]string{4: "0", 5: "0"}
		for n, k := range p.clockParts {
			parts[n] = r.cell(k)
		}
		if len(parts[0]) == 2 {
			parts[0] = "20" + parts[0]
		}
		seconds, fraction, _ := strings.Cut(strings.Replace(parts[5], ",", ".", 1), ".")
		r.cells[p.clockParts[0]] = fmt.Sprintf("%s-%02s-%02s %02s:%02s:%02s.%s0", parts[0], parts[1], parts[2], parts[3], parts[4], seconds, fraction)
	}
	if k := p.count; k >= 0 && countsValues(r, k) {
		n := field(r.cells[k])
		a, b := strings.Join(r.cells[k+1:k+1+n], ";"), strings.Join(r.cells[k+1+n:k+1+2*n], ";")
		r.cells = append(r.cells[:k+1], a, b)
	}
}
