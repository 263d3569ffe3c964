package guess

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// levelNames are the headings of the parts of a plant that hold strings, from the largest to the smallest.
var levelNames = []map[string]bool{
	cell.WordSet("block station"), cell.WordSet("inverter inv wechselrichter wr inversor onduleur"), cell.WordSet("mppt"),
	cell.WordSet("combiner combinerbox scb"),
}

// nesting makes the names of devices unique, where each inverter numbers its own strings.
type nesting struct {
	device *column.Column
	levels column.Columns
	// always is set if every name takes those of its levels, and not only one that has been seen elsewhere.
	always bool
	told   bool
	// path holds the last row's levels, which stand for the empty cells under a merged one.
	path []string
	// home is the path at which each name was first seen.
	home map[string]string
}

// maxNestedNames bounds the memory of the names seen.
const maxNestedNames = 100_000

func levelOf(c *column.Column) int {
	words, _ := heading.SplitWords(c.Text)
	key := strings.Join(slices.DeleteFunc(words, func(w string) bool { return heading.NameFillers[w] }), "")
	return slices.IndexFunc(levelNames, func(names map[string]bool) bool { return names[key] })
}

// planNesting finds the columns that say where a table's devices are. With no column for the device, the smallest level is it.
func (t *table) planNesting(sample []container.Row, o *mapping.Options) {
	levels := t.columns.Where(func(c *column.Column) bool { return c.Role == "" && c.First != "" && levelOf(c) >= 0 })
	slices.SortStableFunc(levels, func(a, b *column.Column) int { return levelOf(a) - levelOf(b) })
	if t.roles[heading.Device] == nil && o.Columns[string(heading.Device)] == "" && len(levels) > 1 {
		t.roles[heading.Device] = levels[len(levels)-1]
	}
	device := t.roles[heading.Device]
	levels = levels.Where(func(c *column.Column) bool { return c != device && c != t.roles[heading.Label] })
	if device == nil || levels == nil {
		return
	}
	n := &nesting{device: device, levels: levels, path: make([]string, len(levels)), home: map[string]string{}}
	n.always = o.Profile != nil && o.Profile.Nested || cell.Numeric(device.First)
	for k := 0; k < len(sample) && !n.always; k++ {
		n.always = n.follow(&sample[k]) && n.isElsewhere(device.In(&sample[k]))
	}
	clear(n.path)
	t.nesting = n
}

// follow takes a row's levels, and reports whether it names a device.
func (n *nesting) follow(r *container.Row) bool {
	name := n.device.In(r)
	if name == "" || name == n.device.Text || column.IsTotal(r) || !column.IsData(r) {
		return false
	}
	for k, c := range n.levels {
		if cell := c.In(r); cell != "" && cell != n.path[k] {
			n.path[k] = strings.Clone(cell)
		}
	}
	return true
}

func (n *nesting) isElsewhere(name string) bool {
	here := reader.JoinLevels(n.path)
	home, seen := n.home[name]
	if !seen && len(n.home) < maxNestedNames {
		n.home[strings.Clone(name)] = here
	}
	return seen && home != here
}

// qualify puts the names of a row's levels before that of its device, where that is needed.
func (s *scanner) qualify(r *container.Row) {
	n := s.table.nesting
	if !n.follow(r) || !n.always && !n.isElsewhere(n.device.In(r)) {
		return
	}
	name := strings.Join(n.path, "-") + "-" + n.device.In(r)
	if !n.told && s.Guessing {
		n.told = true
		s.Notice(fmt.Sprintf("%s does not tell the devices apart, so their names begin with %s, as in %s",
			cell.Quote(n.device.Text), n.levels, cell.Quote(name)))
	}
	r.Cells[n.device.Index] = name
}
