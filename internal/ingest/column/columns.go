// Package column describes the columns of a table by their headings and first rows, and finds the one for a role or a sensor.
package column

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
)

// Column is a heading and what the first rows under it hold.
type Column struct {
	heading.Heading
	Index int
	Text  string
	Mark  byte
	// Zone is the one that the heading of a column of times states, or "".
	Zone string
	// First is the first cell that is not empty; the counts are of the sampled cells.
	First                         string
	Numbers, Lists, Dates, Clocks int

	// joined is the heading with the unit below it, as [heading.WithUnit] gives it.
	joined string
}

// New returns the column of a heading, with nothing known of its cells.
func New(text string) *Column {
	text = strings.Clone(text)
	return &Column{Heading: heading.Parse(text), Text: heading.Show(text), joined: text}
}

func (c *Column) Convert(x float64) float64 { return c.Unit.Convert(x) }

// In returns the column's cell of a row, or "" for a nil column.
func (c *Column) In(r *container.Row) string {
	if c == nil {
		return ""
	}
	return r.Cell(c.Index)
}

// Named reports whether a user's choice means this column.
func (c *Column) Named(choice string) bool {
	return choice == c.Text || slices.Contains(c.keys(), cell.Squeeze(choice))
}

// keys returns the squeezed names by which a column can be asked for: whole, without the unit of a row below its heading,
// without any in square brackets, and bare.
func (c *Column) keys() []string {
	name, _, _ := strings.Cut(c.Text, " [")
	own, _, _ := strings.Cut(c.joined, "\n")
	keys := []string{cell.Squeeze(c.Text), cell.Squeeze(own), cell.Squeeze(name), c.Bare}
	return slices.DeleteFunc(keys, func(key string) bool { return key == "" })
}

type Columns []*Column

// Describe profiles the columns of a table from sample rows. mark is the decimal mark where nothing shows one.
func Describe(headings []string, sample []container.Row, mark byte) Columns {
	cols, own := make(Columns, len(headings)), make([]cell.Marks, len(headings))
	var all cell.Marks
	for k, text := range headings {
		c := New(text)
		c.Index = k
		previous, tried := "", 0
		for n := range sample {
			value := sample[n].Cell(k)
			if value == "" || value == previous {
				continue
			}
			if previous = value; c.First == "" {
				c.First = strings.Clone(value)
			}
			switch {
			case cell.Numeric(value):
				if c.Numbers++; own[k].Point+own[k].Comma < 20 {
					own[k].See(value)
				}
			case tried > 20:
			case cell.IsDate(value):
				c.Dates, tried = c.Dates+1, tried+1
			case cell.IsClockTime(value):
				c.Clocks, tried = c.Clocks+1, tried+1
			case cell.IsList(value):
				c.Lists, tried = c.Lists+1, tried+1
			default:
				tried++
			}
		}
		own[k].Settle(c.Role == heading.Temperature && c.Sure || c.Unit.Quantity == heading.Irradiance && c.Unit.Scale > 1)
		cols[k], all = c, cell.Marks{Point: all.Point + own[k].Point, Comma: all.Comma + own[k].Comma}
	}
	for k, c := range cols {
		c.Mark = own[k].Mark(all.Mark(mark))
		if name, ok := strings.CutSuffix(c.Text, "F"); ok && slices.Contains(headings, name+"E") {
			c.Unit, c.joined = cell.Unit{}, name // the sixth channel, not °F
		}
		if _, st := cell.ParseNumber(c.First, c.Mark); st == cell.IsMissing && c.Numbers == 1 && cell.Numeric(c.First) {
			c.Numbers = 0 // a sentinel with grouped digits, such as -9.999
		}
	}
	return cols
}

func (cols Columns) Where(keep func(*Column) bool) Columns {
	var kept Columns
	for _, c := range cols {
		if keep(c) {
			kept = append(kept, c)
		}
	}
	return kept
}

// Prefer narrows the columns to those that pass, if any does.
func (cols Columns) Prefer(keep func(*Column) bool) Columns {
	if kept := cols.Where(keep); len(kept) > 0 {
		return kept
	}
	return cols
}

func (cols Columns) String() string {
	var texts []string
	for _, c := range cols[:min(len(cols), 24)] {
		texts = append(texts, cell.Quote(c.Text))
	}
	if len(cols) > len(texts) {
		texts = append(texts, fmt.Sprintf("and %d more", len(cols)-len(texts)))
	}
	return strings.Join(texts, ", ")
}

// Chosen returns the columns that a user's choice means.
func (cols Columns) Chosen(choice string) Columns {
	found := cols.Where(func(c *Column) bool { return c.Named(choice) }).Prefer(func(c *Column) bool { return c.Text == choice })
	if n, err := strconv.Atoi(choice); len(found) == 0 && err == nil && n >= 1 && n <= len(cols) {
		return cols[n-1 : n]
	}
	return found
}

// Candidates returns the columns that could have a role.
func (cols Columns) Candidates(r heading.Role, o *mapping.Options) Columns {
	if choice, ok := o.Columns[string(r)]; ok {
		return cols.Chosen(choice)
	}
	found := cols.Where(func(c *Column) bool { return c.Role == r })
	switch r {
	case heading.Voltage, heading.Current:
		found = found.Where(func(c *Column) bool { return c.Numbers+c.Lists > 0 || c.Sure && c.Dates == 0 }).
			Prefer(func(c *Column) bool { return c.Numbers+c.Lists > 0 }).
			Prefer(func(c *Column) bool { return c.Lists > 0 }).Prefer(func(c *Column) bool { return c.Sure })
		found = found.Prefer(func(c *Column) bool { return !c.Unit.Density })
		// A source meter lists what it set beside what it measured.
		isSetting := func(c *Column) bool { return strings.Contains(c.Bare, "source") || strings.Contains(c.Bare, "set") }
		if measured := found.Where(func(c *Column) bool { return strings.Contains(c.Bare, "meas") }); len(found) == 2 && len(measured) == 1 &&
			slices.ContainsFunc(found, isSetting) {
			found = measured
		}
	case heading.Irradiance, heading.Temperature, heading.IrradianceAfter, heading.TemperatureAfter:
		// A column that is a sensor of the site is read under that sensor's id instead.
		found = found.Where(func(c *Column) bool { return c.Sure || c.Numbers > 0 && c.Sensor(o) == "" }).
			Prefer(func(c *Column) bool { return c.Numbers > 0 })
	default:
		found = found.Prefer(func(c *Column) bool { return c.First != "" })
	}
	if exact := found.Where(func(c *Column) bool { return strings.EqualFold(c.Text, string(r)) }); len(exact) == 1 {
		return exact
	}
	return found
}

// Sensor returns the id of the known sensor that a column holds, or "".
func (c *Column) Sensor(o *mapping.Options) string {
	for _, id := range slices.Sorted(maps.Keys(o.Columns)) {
		if !heading.IsRole(id) && c.Named(o.Columns[id]) {
			return id
		}
	}
	if _, ok := o.Sensors[c.Text]; ok && o.Columns[c.Text] == "" {
		return c.Text
	}
	var matches, looser []string
	own := c.keys()
	lessUnit := map[cell.Quantity]string{"": c.Bare}
	for id, heading := range o.Sensors {
		q, wanted := o.SensorUnits[id].Stored.Quantity, cell.Squeeze(cmp.Or(heading, id))
		if o.Columns[id] != "" {
			continue
		}
		if _, done := lessUnit[q]; !done {
			lessUnit[q] = c.keyLessUnit(q)
		}
		if slices.Contains(own, wanted) {
			matches = append(matches, id)
		} else if wanted != "" && wanted == lessUnit[q] {
			looser = append(looser, id)
		}
	}
	if len(matches) == 0 {
		matches = looser
	}
	if len(matches) != 1 {
		return ""
	}
	return matches[0]
}

// TimeColumns finds where the date and the time of day are. whole holds both, or the date alone.
// elapsed is a column of seconds since the start, as an oscilloscope writes.
func (cols Columns) TimeColumns(o *mapping.Options) (whole, clock, elapsed *Column, doubt Columns) {
	hasDate := func(c *Column) bool {
		_, isStamp := cell.NumberStamp(c.First)
		return c.Dates > 0 || (isStamp || cell.CompactPattern.MatchString(c.First)) &&
			(c.Role == heading.Time || c.Role == heading.Date || o.Columns["time"] != "")
	}
	named := append(cols.Candidates(heading.Time, o), cols.Candidates(heading.Date, o)...)
	dated := named.Where(hasDate)
	if _, chosen := o.Columns["time"]; len(dated) == 0 && !chosen {
		dated = cols.Where(func(c *Column) bool { return c.Dates > 0 && c.Role == "" || c.Dates > 0 && c.Bare == "t" })
	}
	if dated = dated.Prefer(func(c *Column) bool { return strings.Contains(c.First, ":") }); len(dated) > 0 {
		whole = dated[0]
	}
	if len(dated) > 1 {
		doubt = dated
	}
	for _, c := range named.Where(func(c *Column) bool { return !hasDate(c) && c.First != "" }) {
		dateOnly := whole != nil && whole.Role == heading.Date && !strings.Contains(whole.First, ":")
		switch {
		case c.Clocks > 0 || dateOnly && c.Numbers > 0 && c.Unit.Quantity == "" && c.Role == heading.Time && whole.Dates == 0:
			if whole == nil || !strings.Contains(whole.First, ":") || whole.Role == heading.Date {
				clock = c
			}
		case c.Numbers > 0:
			elapsed = c
		case whole == nil:
			whole = c // unreadable, which each row then reports
		}
	}
	// A date alone would put every sweep at midnight: the only column of clock times completes it, whatever its heading.
	if whole != nil && clock == nil && whole.Dates > 0 && len(whole.First) <= len(time.DateOnly) {
		if clocks := cols.Where(func(c *Column) bool { return c.Clocks > 0 && c.Role != heading.Duration }); len(clocks) == 1 {
			clock = clocks[0]
		}
	}
	if whole != nil {
		if whole.Zone = heading.StatedZone(whole.Text); clock != nil {
			whole.Zone = cmp.Or(heading.StatedZone(clock.Text), whole.Zone)
		}
	}
	return whole, clock, elapsed, doubt
}

// Values returns a column's numbers, with 0 for any other cell.
func (c *Column) Values(sample []container.Row) []float64 {
	values := make([]float64, len(sample))
	for k := range sample {
		values[k], _ = cell.ParseNumber(c.In(&sample[k]), c.Mark)
	}
	return values
}
