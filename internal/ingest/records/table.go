package records

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// table is a sheet of records, with the meaning of its columns.
type table struct {
	reader.SplitSheet
	head
	options *mapping.Options
	columns column.Columns
	// site is nil for a table that has only standard headings.
	site *mapping.Channels
	// date and clock hold the time, unless it is spread over more columns. name is nil in a wide table.
	date, clock, name *column.Column
	// within is the column of the inverter, where name has only its input.
	within *column.Column
	spread *column.SpreadTime
	// first are the first rows of data, and isDaily is set if those have dates and no times.
	first   []container.Row
	isDaily bool
	// unmapped are the headings that look like records, in a table that no site file maps.
	unmapped []string
	// common are read from every row, and named from the rows with a name, by its key.
	common []binding
	named  map[string][]binding
	// standard are the columns of whichever source a row names.
	standard []binding
	sensors  map[*column.Column]string
	// values is the one column of numbers of a table whose rows are named by headings, or nil.
	values *column.Column
	// err says why the table cannot be read.
	err error
}

// binding is a column that is read as a channel.
type binding struct {
	*mapping.Channel
	column *column.Column
	// quantity is the channel's, or more exact, and scale converts to its unit.
	quantity string
	scale    float64
}

// standardHeadings are read as the quantities of the same names without a site file's word.
var standardHeadings = []string{intake.DCCurrent, intake.DCVoltage, intake.DCPower, intake.ACPower}

// newTable returns the table under a head, or nil if it holds no records.
func newTable(sheet reader.SplitSheet, h head, sample []container.Row, o *mapping.Options) *table {
	if len(sample) == 0 {
		return nil
	}
	t := &table{SplitSheet: sheet, head: h, options: o, named: map[string][]binding{}, sensors: map[*column.Column]string{}}
	claims := t.claims(h.names)
	tagged := -1
	if len(claims) == 0 {
		tagged = t.tagColumn(sample, func(tags []string) bool { return len(t.claims(tags)) > 0 })
	}
	if len(claims) == 0 && tagged < 0 && !slices.ContainsFunc(h.names, func(name string) bool { return standardOf(name) != "" }) {
		return nil
	}
	if t.site != nil {
		own := *o
		own.Sensors, own.SensorUnits = t.site.Sensors, t.site.SensorUnits
		t.options = &own
	}
	sample = t.describe(sample)
	if tagged >= 0 {
		t.bindTags(t.columns[tagged])
	} else {
		t.bindColumns(claims, sample)
	}
	if !t.hasChannels() || t.holdsCurves(sample) {
		return nil
	}
	if t.date == nil {
		t.err = cmp.Or(t.err, errors.New("no column has the records' times: name it with --column time=HEADING"))
	}
	return t
}

// describe finds the columns, and those of the time. It returns the sample as rows are read.
func (t *table) describe(sample []container.Row) []container.Row {
	t.joined = slices.Clone(t.joined)
	if t.spread = column.FindSpreadTime(t.joined, &sample[0]); t.spread != nil {
		for k := range sample {
			sample[k].Cells = slices.Clone(sample[k].Cells)
			t.spread.Join(&sample[k])
		}
	}
	t.columns = column.Describe(t.joined, sample, cmp.Or(t.mark, column.DefaultMark(t.Separator, sample)))
	t.date, t.clock, _, _ = t.columns.TimeColumns(t.options)
	t.first = sample
	t.isDaily = t.date != nil && t.date.Dates > 0 && t.clock == nil &&
		!slices.ContainsFunc(sample, func(r container.Row) bool { return len(t.date.In(&r)) > len(time.DateOnly) })
	return sample
}

// claims returns the channels of each of some headings that has any, of the site that knows the most, and sets that site.
// Of two headings for one channel the closer wins.
func (t *table) claims(headings []string) (best map[int][]*mapping.Channel) {
	var tied error
	for _, site := range t.options.Channels {
		claims, closest := map[int][]*mapping.Channel{}, map[*mapping.Channel][2]int{}
		var doubled error
		for k, text := range headings {
			channels, looseness := site.Under(text)
			if len(channels) == 0 {
				continue
			}
			rival, contested := closest[channels[0]]
			if contested && rival[1] == looseness {
				doubled = fmt.Errorf("the columns %d and %d are both headed %s: give each its own heading", rival[0]+1, k+1, cell.Quote(text))
			}
			if contested && rival[1] <= looseness {
				continue
			}
			if contested {
				delete(claims, rival[0])
			}
			claims[k], closest[channels[0]] = channels, [2]int{k, looseness}
		}
		if len(claims) > len(best) {
			best, t.site, t.err, tied = claims, site, doubled, nil
		} else if len(claims) > 0 && len(claims) == len(best) {
			tied = fmt.Errorf("the records could belong to %s or %s: name the site (--site-id)", t.site.Site, site.Site)
		}
	}
	t.err = cmp.Or(tied, t.err)
	return best
}

func standardOf(text string) string {
	name, _, _ := strings.Cut(strings.ToLower(text), " ")
	if slices.Contains(standardHeadings, name) {
		return name
	}
	return ""
}

// bindColumns gives the columns their meaning in a wide table, or in a long one with a row for each device or inverter.
func (t *table) bindColumns(claims map[int][]*mapping.Channel, sample []container.Row) {
	var all []binding
	for _, c := range t.columns {
		for _, channel := range claims[c.Index] {
			all = append(all, t.bind(channel, c, t.joined[c.Index]))
		}
		if quantity := standardOf(t.names[c.Index]); quantity != "" && claims[c.Index] == nil {
			t.standard = append(t.standard, t.bind(&mapping.Channel{Quantity: quantity}, c, t.joined[c.Index]))
		} else if claims[c.Index] == nil && c != t.date && c != t.clock {
			t.bindSensor(c)
		}
	}
	for _, b := range all {
		for _, owner := range b.Owners {
			t.named[nameKey(owner)] = append(t.named[nameKey(owner)], b)
		}
	}
	t.findNames(t.columns.Where(func(c *column.Column) bool { return claims[c.Index] == nil && t.sensors[c] == "" && c.First != "" }), sample)
	isOwned := func(b binding) bool { return len(b.Owners) > 0 }
	if t.name != nil {
		t.common = slices.DeleteFunc(all, isOwned)
		return
	}
	only := cmp.Or(t.options.Device, t.device)
	if t.options.OwnDeviceFirst {
		only = cmp.Or(t.device, only)
	}
	switch {
	case only != "" && (len(t.standard) > 0 || t.named[nameKey(only)] != nil):
		all = slices.Concat(t.bindingsOf(only, ""), slices.DeleteFunc(all, isOwned))
	case only != "" && slices.ContainsFunc(all, isOwned):
		t.err = fmt.Errorf("the file is that of %q, and the site file gives its columns to others, such as %q: "+
			"add that name to an inverter's aliases, or give the inverter's id with --device", only, all[slices.IndexFunc(all, isOwned)].Source)
	}
	t.common, t.named, t.standard = all, nil, nil
	t.err = cmp.Or(t.err, checkUnshared(all))
}

// checkUnshared refuses a column of a wide table that several sources claim, unless they can share it.
func checkUnshared(all []binding) error {
	claimed := map[*column.Column]binding{}
	for _, b := range all {
		other, taken := claimed[b.column]
		isShared := b.Quantity == intake.DCVoltage || b.Quantity == intake.PowerLimit || b.Quantity == intake.State
		if taken && !isShared && other.Source != b.Source && (other.Covers(b.From) || b.Covers(other.From)) {
			return fmt.Errorf("the site file gives the column %s to both %q and %q, and no column names either: "+
				"name that column with --column device=HEADING, or the file's only inverter with --device",
				cell.Quote(b.Heading), other.Source, b.Source)
		}
		claimed[b.column] = b
	}
	return nil
}

// bindingsOf returns what is read from a row with a name. inverter is the one that the row names beside that, or "".
func (t *table) bindingsOf(name, inverter string) []binding {
	own := slices.Clip(t.named[nameKey(name)])
	for _, b := range t.named[nameKey(inverter)] {
		if !intake.OfDevice(b.Quantity) {
			own = append(own, b)
		}
	}
	for _, b := range t.standard {
		b.Channel = &mapping.Channel{Source: strings.Clone(name), Quantity: b.Quantity}
		own = append(own, b)
	}
	return own
}

func (t *table) bindSensor(c *column.Column) {
	id := c.Sensor(t.options)
	if id == "" {
		return
	}
	for other, taken := range t.sensors {
		if taken == id && c.Text != cmp.Or(t.options.Sensors[id], id) {
			return
		} else if taken == id {
			delete(t.sensors, other)
		}
	}
	t.sensors[c], t.err = id, cmp.Or(t.err, c.ExpectSensor(id, t.options))
}

// bind finds the unit of a channel from a heading with its unit.
func (t *table) bind(channel *mapping.Channel, c *column.Column, joined string) binding {
	b := binding{Channel: channel, column: c, quantity: channel.Quantity, scale: 1}
	var refusal error
	for _, measure := range mapping.Measures(channel.Quantity) {
		unit, err := heading.UnitFor(norm.NFKC.String(joined), measure, cmp.Or(t.options.Units[channel.Quantity], channel.Unit))
		if err == nil && unit.Scale == 0 {
			// The site file's heading may have the unit that this file's lacks.
			unit, err = heading.UnitFor(channel.Heading, measure, "")
		}
		if refusal = err; err != nil || unit.Scale == 0 {
			continue
		}
		if c != t.values {
			c.Unit = unit
		}
		b.scale = unit.Scale
		if measure == cell.Share {
			b.quantity, b.scale = intake.PowerLimitPercent, 100*unit.Scale
		}
		return b
	}
	if refusal == nil && channel.Quantity == intake.PowerLimit && !isAbove(c, 100) {
		refusal = fmt.Errorf("the limit in %s may be in %% or in W", cell.Quote(c.Text))
	}
	if refusal != nil {
		t.err = cmp.Or(t.err, fmt.Errorf("%w: give its unit in the site file, as in %s: {column: HEADING, unit: UNIT}",
			refusal, channel.Quantity))
	}
	return b
}

func isAbove(c *column.Column, least float64) bool {
	x, state := cell.ParseNumber(c.First, c.Mark)
	return state == cell.IsNumber && x > least
}

// hasChannels reports whether any column is read as a channel.
func (t *table) hasChannels() bool { return len(t.common)+len(t.named)+len(t.standard) > 0 }

// holdsCurves tells the points of sweeps, whose columns may have the same headings, from records: they are less than a second apart.
func (t *table) holdsCurves(sample []container.Row) bool {
	// A file of sweeps may have a voltage, a current and a power.
	const sweepColumns = 3
	isOfSweeps := func(c *column.Column) bool {
		return c.Lists > 0 || c.Role == heading.Voc && c.Sure && t.sensors[c] == ""
	}
	if len(t.claimedColumns()) <= sweepColumns && (t.date == nil || slices.ContainsFunc(t.columns, isOfSweeps)) {
		return true
	}
	const leastPoints = 8
	crowded := t.crowded(sample, time.Second)
	return crowded >= leastPoints && 2*crowded > len(sample)
}

// claimedColumns returns the columns that are read as channels.
func (t *table) claimedColumns() map[*column.Column]bool {
	claimed := map[*column.Column]bool{}
	for _, b := range slices.Concat(append(slices.Collect(maps.Values(t.named)), t.common, t.standard)...) {
		claimed[b.column] = true
	}
	return claimed
}

func (t *table) stamp(r *container.Row) string { return cell.JoinStamp(t.date.In(r), t.clock.In(r)) }

// read passes the table's records on.
func (t *table) read(f *reader.File) error {
	f.Out.Layout.Format = f.Book.Describe(t.Separator)
	if f.Out.Layout.Kind != reader.OperatingRecords {
		f.Out.Layout.Kind = reader.Frames
	}
	if t.hasChannels() || t.unmapped != nil {
		f.Out.Layout.Kind = reader.OperatingRecords
	}
	if t.unmapped != nil && t.options.Survey == nil {
		f.Out.Send(reader.Record{Place: t.Place, Err: UnmappedError{t.unmapped}})
		if len(t.sensors) == 0 && t.values == nil {
			return nil
		}
	}
	if t.err != nil {
		return t.err
	}
	return newScanner(f, t).scan()
}
