package records

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
)

// The rows of a long table say whose they are: in one column, or in one for the inverter and one for its input.

var (
	inverterTitles = cell.WordSet("inverter inverterid invertername invertersn inv invid wr wechselrichter inversor onduleur " +
		"source sourcekey sourceid serialnumber serial serialno sn devicesn seriennummer numerodeserie manageobject")
	inputTitles = cell.WordSet("string stringid stringname stringno strang cadena input eingang entrada mppt channel kanal canal")
)

// nameKey is how the names of rows are compared.
func nameKey(name string) string { return strings.ToLower(norm.NFKC.String(name)) }

func isTitled(c *column.Column) bool {
	key := cell.Squeeze(c.Text)
	// A sensor may be called "module" or "cell", but a device is not called 47.1.
	isReading := c.Numbers > 0 && strings.ContainsAny(c.First, ".,") && !inverterTitles[key] && !inputTitles[key]
	return c.First != "" && !isReading && (c.Role == heading.Device || inverterTitles[key] || inputTitles[key])
}

// nameOf returns the name of a row.
func (t *table) nameOf(r *container.Row) string {
	if t.within == nil {
		return t.name.In(r)
	}
	return t.within.In(r) + "-" + t.name.In(r)
}

// titledPair returns the columns of an inverter and of its input, or nil for each unless there are both.
func titledPair(free column.Columns) (inverter, input *column.Column) {
	inverter = cmp.Or(free.Where(func(c *column.Column) bool { return isTitled(c) && inverterTitles[cell.Squeeze(c.Text)] })...)
	input = cmp.Or(free.Where(func(c *column.Column) bool { return isTitled(c) && inputTitles[cell.Squeeze(c.Text)] })...)
	if inverter == nil || input == nil {
		return nil, nil
	}
	return inverter, input
}

// chosenNames returns the column of names that the user chose, which may be none, and whether there is a choice.
func (t *table) chosenNames() (*column.Column, bool) {
	choice, chosen := t.options.Columns[string(heading.Device)]
	if !chosen {
		return nil, false
	}
	return cmp.Or(t.columns.Chosen(choice)...), true
}

// findNames sets the columns that say whose each row is, by the names that the site file has.
func (t *table) findNames(free column.Columns, sample []container.Row) {
	var chosen bool
	if t.name, chosen = t.chosenNames(); chosen {
		return
	}
	t.within, t.name = titledPair(free)
	isKnown := func(r container.Row) bool { return t.named[nameKey(t.nameOf(&r))] != nil }
	if t.within != nil && slices.ContainsFunc(sample, isKnown) {
		return
	}
	// A bare number names an inverter only under a heading that says so.
	naming := free.Where(func(c *column.Column) bool {
		t.within, t.name = nil, c
		return (c.Numbers == 0 || isTitled(c)) && slices.ContainsFunc(sample, isKnown)
	})
	if len(naming) == 0 && (len(t.standard) > 0 || checkUnshared(slices.Concat(slices.Collect(maps.Values(t.named))...)) != nil) {
		naming = free.Where(isTitled)
	} else if len(naming) == 0 {
		// Rows of several strangers must not all pass for those of the site's one device.
		naming = free.Where(func(c *column.Column) bool {
			return isTitled(c) && slices.ContainsFunc(sample, func(r container.Row) bool { return c.In(&r) != c.First && c.In(&r) != "" })
		})
	}
	t.within, t.name = nil, cmp.Or(naming.Prefer(func(c *column.Column) bool { return c.Role == heading.Device })...)
}

// guessNames sets the columns that say whose each row is, by their headings, or else as the text that tells rows of one time apart.
func (t *table) guessNames(sample []container.Row) {
	var chosen bool
	if t.name, chosen = t.chosenNames(); chosen {
		return
	}
	free := t.columns.Where(func(c *column.Column) bool { return c != t.date && c != t.clock && c.Sensor(t.options) == "" })
	if t.within, t.name = titledPair(free); t.within != nil {
		return
	}
	parts := func(c *column.Column) bool {
		return c.Numbers == 0 && len(sample) > 1 && t.stamp(&sample[0]) == t.stamp(&sample[1]) && c.In(&sample[0]) != c.In(&sample[1])
	}
	t.name = cmp.Or(append(free.Where(isTitled).Prefer(parts).Prefer(func(c *column.Column) bool { return c.Role == heading.Device }),
		free.Where(func(c *column.Column) bool { return c.Role == "" && parts(c) })...)...)
}
