package records

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/guess"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/legend"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// UnmappedError refuses a table of records whose columns no site file names.
type UnmappedError struct{ headings []string }

func (e UnmappedError) Error() string {
	return fmt.Sprintf("these look like an inverter's operating records, and no site file names their columns (%s): "+
		"'ivstream init FILE' writes one, or add the keys dc_current, dc_voltage, dc_power and ac_power to yours and apply it; "+
		"--input-format guess reads the columns as sensors", listed(e.headings))
}

// newUnmapped returns the table under a head if it looks like records or is a portal's, though no site file maps it; or else nil.
func newUnmapped(f *reader.File, sheet reader.SplitSheet, h head, sample []container.Row, ofPortal bool) *table {
	o := f.Options
	choosesSweeps := o.Columns[string(heading.Current)] != "" || o.Columns[string(heading.Imp)] != ""
	t := &table{SplitSheet: sheet, head: h, options: o, sensors: map[*column.Column]string{}}
	tags := t.tagColumn(sample, func(tags []string) bool { return legend.Weigh(tags).Placed })
	if len(sample) == 0 || !ofPortal && (choosesSweeps || tags < 0 && len(legend.Weigh(h.joined).Electrical) == 0) {
		return nil
	}
	sample = t.describe(sample)
	if t.date == nil {
		return nil
	}
	if tags >= 0 {
		t.name, t.values = t.columns[tags], t.valueColumn()
		t.unmapped = tagsIn(tags, sample)
		return t
	}
	t.guessNames(sample)
	unknown, evidence := t.weigh()
	if !ofPortal && !t.looksLikeRecords(evidence, sample) {
		return nil
	}
	var headings []string
	for _, k := range evidence.Electrical {
		headings = append(headings, unknown[k].Text)
	}
	if t.isOfRecords(evidence, len(unknown)) || o.Survey != nil {
		t.unmapped = headings
	} else if evidence.Placed || evidence.Powers > 0 || ofPortal && evidence.Energies > 0 {
		f.Out.Notice(t.Place, fmt.Sprintf(
			"these columns are read as sensors: %s; 'ivstream init' writes a site file that makes them records", listed(headings)))
	}
	if t.unmapped == nil && !ofPortal {
		return nil
	}
	t.bindUnmappedSensors()
	return t
}

// isOfRecords reports whether a table with some unknown columns is more than a weather log with a current or a power among its sensors.
func (t *table) isOfRecords(e legend.Evidence, unknown int) bool {
	if t.name != nil {
		return e.Flows > 0
	}
	isMost := 2*len(e.Electrical) >= unknown
	return e.Flows > 1 && (isMost || e.Placed)
}

// weigh returns the columns of readings that are no known sensor's, and what their headings show.
func (t *table) weigh() (column.Columns, legend.Evidence) {
	unknown := t.columns.Where(func(c *column.Column) bool { return t.holdsReadings(c) && c.Sensor(t.options) == "" })
	headings := make([]string, len(unknown))
	for k, c := range unknown {
		headings[k] = t.joined[c.Index]
	}
	return unknown, legend.Weigh(headings)
}

// holdsReadings reports whether a column has numbers, or may have them after the night.
func (t *table) holdsReadings(c *column.Column) bool {
	isOwn := slices.Contains(column.Columns{t.date, t.clock, t.name, t.within}, c)
	return !isOwn && c.Text != "" && c.Bare != "record" && c.Dates+c.Clocks+c.Lists == 0 && (c.Numbers > 0 || cell.IsBlank(c.First))
}

// looksLikeRecords tells records from sweeps, which have currents and voltages too.
func (t *table) looksLikeRecords(evidence legend.Evidence, sample []container.Row) bool {
	if evidence.Flows == 0 && (t.options.Survey == nil || evidence.Energies == 0) {
		return false
	}
	// No logger of records is as quick as the slowest tracer.
	const leastSpacing = 10 * time.Second
	isSpaced := 4*t.crowded(sample, leastSpacing) < len(sample)
	switch guess.KindOf(t.Sheet, t.options) {
	case reader.Frames:
		return true
	case "":
		return isSpaced
	case reader.Points, reader.NumberedColumns:
		return isSpaced && evidence.Placed
	}
	return false
}

// bindUnmappedSensors reads the known sensors of a table that is refused, all that may be sensors in a survey, and else every column.
func (t *table) bindUnmappedSensors() {
	for _, c := range t.columns.Where(t.holdsReadings) {
		isWanted := t.unmapped == nil || t.options.Survey != nil && legend.MayBeSensor(t.joined[c.Index])
		if t.bindSensor(c); t.sensors[c] == "" && isWanted && c.Sensor(t.options) == "" {
			id, _, _ := strings.Cut(c.Text, " [")
			t.sensors[c], t.err = id, cmp.Or(t.err, c.ExpectSensor(id, t.options))
		}
	}
}

// mostSeries bounds the memory of a survey. A site may have fewer devices than this.
const mostSeries = 500_000

// survey adds a row to the user's survey.
func (s *scanner) survey(at time.Time, r *container.Row) error {
	survey := s.options.Survey
	if survey.Len() > mostSeries {
		return fmt.Errorf("the table has more than %d pairs of a name and a column: choose the names with --column device=HEADING", mostSeries)
	}
	survey.Daily = survey.Daily || s.isDaily
	if s.values != nil {
		s.surveyTag(at, r)
		return nil
	}
	inverter, device := cmp.Or(s.name.In(r), s.options.Device, s.device), ""
	if s.within != nil {
		inverter, device = s.within.In(r), s.name.In(r)
	}
	for _, c := range s.columns {
		if s.sensors[c] == "" && c.Text != "" && c != s.date && c != s.clock && c != s.name && c != s.within {
			addCell(survey.Series(inverter, device, s.names[c.Index], s.joined[c.Index]), at, c, r)
		}
	}
	return nil
}

func (s *scanner) surveyTag(at time.Time, r *container.Row) {
	tag := s.name.In(r)
	if len(s.groups[tag].sensors) == 0 && tag != "" {
		addCell(s.options.Survey.Series("", "", tag, tag), at, s.values, r)
	}
}

func addCell(series *legend.Series, at time.Time, c *column.Column, r *container.Row) {
	x, state := cell.ParseNumber(c.In(r), c.Mark)
	if state != cell.IsMissing {
		series.AddText(c.In(r))
	}
	if state == cell.IsNumber && math.Abs(x) < mostValue {
		series.AddNumber(at, x)
	}
}
