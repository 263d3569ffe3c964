package guess

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// splitQuantityRow finds, in a row such as "string 1,Voltage,mV,0,500,…", the heading with
// its unit, the heading's cell and the first value's. name is "" for any other row.
func splitQuantityRow(r *container.Row) (name string, at, values int) {
	start := slices.IndexFunc(r.Cells, func(c string) bool { return c != "" })
	for at = max(start, 0); at < min(len(r.Cells)-3, start+5); at++ {
		// Behind other cells, only a long run of numbers tells such a row from a row of a table.
		last := at + 3
		if at > start {
			last = at + 9
		}
		if name = r.Cells[at]; !cell.Numeric(r.Cell(at+2)) || !cell.Numeric(r.Cell(last)) || cell.Numeric(name) {
			continue
		}
		if h := heading.Parse(name); (h.Role == heading.Voltage || h.Role == heading.Current) && (h.Sure || at == start) {
			if cell.UnitOf(r.Cells[at+1]).Quantity == h.Role {
				return name + " [" + strings.Trim(r.Cells[at+1], "[]()") + "]", at, at + 2
			}
			return name, at, at + 1
		}
	}
	return "", 0, 0
}

// quantityRow returns the role of a row that is a heading followed by a curve's values.
func quantityRow(r *container.Row) heading.Role {
	name, _, _ := splitQuantityRow(r)
	return heading.Parse(name).Role
}

// nameFrom gives a sweep the time and the label in the cells before its row's heading.
func (s *scanner) nameFrom(d *reader.Draft, cells []string) {
	var date, clock string
	for _, text := range cells {
		switch {
		case cell.IsDate(text):
			date = text
		case cell.IsClockTime(text):
			clock = text
		default:
			d.Label = strings.TrimSpace(d.Label + " " + text)
		}
	}
	if date != "" {
		d.At, d.Err = s.Clock.Parse(cell.JoinStamp(date, clock), s.facts.Zone, s.DeviceOf(d))
	} else {
		d.Label = strings.TrimSpace(d.Label + " " + clock)
	}
}

// quantity reads a row of a file that has a row for the voltages and one for the currents.
func (s *scanner) quantity(r *container.Row) {
	g := &s.group
	name, at, values := splitQuantityRow(r)
	q := heading.Parse(name).Role
	if q == "" {
		if r.Filled() <= 8 || !column.IsData(r) {
			s.aside(r)
		} else if role := heading.Parse(r.First()).Role; role == heading.Irradiance || role == heading.Temperature {
			var g reader.Reading
			if g.ReadAll(role, &column.Column{}, r.Cells); g.N > 0 {
				s.aside(&container.Row{Line: r.Line, Cells: []string{r.First(), strconv.FormatFloat(g.Mean(), 'e', 12, 64)}})
			}
		}
		return
	}
	kept := &container.Row{Line: r.Line, Cells: append([]string{name}, r.Cells[values:]...)}
	for kept.Cells[len(kept.Cells)-1] == "" {
		kept.Cells = kept.Cells[:len(kept.Cells)-1]
	}
	if g.leading == "" {
		g.leading = q
	}
	if q == g.leading {
		s.unpaired()
		s.endBlock(false)
		s.startBlock(nil, column.DefaultMark(s.found.separator, []container.Row{*r}))
		g.first, g.paired = kept, false
		return
	}
	voltage, current := g.first, kept
	if q == heading.Voltage {
		voltage, current = current, voltage
	}
	g.paired, s.inTail = true, true
	d := s.newDraft(g.first)
	if s.Surveying {
		return
	}
	s.nameFrom(d, r.Cells[:at])
	for k, from := range [2]*container.Row{voltage, current} {
		d.Pair[k] = column.New(from.Cells[0])
		s.Out.Layout.Columns[string(d.Pair[k].Role)] = "the row " + cell.Quote(from.Cells[0])
	}
	if err := s.AddPoints(d, voltage.Cells[1:], current.Cells[1:]); err != nil {
		d.Err = err
	}
	s.flush(len(g.queue) > 100)
	g.queue = append(g.queue, d)
}

// unpaired refuses a row of voltages that no currents followed, or the reverse.
func (s *scanner) unpaired() {
	if g := &s.group; g.first != nil && !g.paired {
		s.Refuse(g.first.Line, fmt.Errorf("the row %s has no partner: a sweep needs a row of voltages and a row of currents",
			cell.Quote(g.first.Cells[0])))
	}
}
