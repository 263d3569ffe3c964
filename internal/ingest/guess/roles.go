package guess

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// classify gives a table the first layout that fits it, and finds its columns. It returns nil if none fits.
func (t *table) classify(sample []container.Row, o *mapping.Options) *table {
	e := t.gather(sample, o)
	k := slices.IndexFunc(layouts, func(l layout) bool { return l.fits(e) })
	if k < 0 {
		return nil
	}
	t.layout = &layouts[k]
	if t.prepare != nil {
		t.prepare(e)
	}
	if t.kind != reader.Frames {
		t.describeSweeps(sample, o)
	} else if zones := t.columns.Candidates(heading.Zone, o); len(zones) == 1 {
		t.roles[heading.Zone] = zones[0]
	}
	t.chooseSensors(o)
	t.device, t.label, t.sensorIDs = t.roles[heading.Device], t.roles[heading.Label], slices.Sorted(maps.Keys(t.sensors))
	keys := column.Columns{t.device, t.label, t.time, t.clock}
	if t.nesting != nil {
		keys = append(keys, t.nesting.levels...)
	}
	for _, c := range keys {
		if c != nil {
			t.keyWidth = max(t.keyWidth, c.Index+1)
		}
	}
	for k, r := range heading.ConditionRoles {
		t.conditions[k] = t.roles[r]
	}
	return t
}

func (t *table) notify(format string, args ...any) {
	t.notices = append(t.notices, fmt.Sprintf(format, args...))
}

// describeSweeps finds the columns of the sweeps' names, conditions and stated key points.
func (t *table) describeSweeps(sample []container.Row, o *mapping.Options) {
	notices, err := chooseRoles(t.columns.Where(func(c *column.Column) bool { return c != t.roles[heading.Curve] }), t.roles, o)
	t.notices, t.err = append(t.notices, notices...), cmp.Or(t.err, err)
	t.planNesting(sample, o)
	t.checkNames(sample, o)
	if t.kind != reader.KeyPoints {
		t.stated = reader.StatedColumns(t.columns)
	}
	if t.time != nil && t.clock == nil && t.time.Dates > 0 && len(t.time.First) <= len(time.DateOnly) {
		t.notify("%s has dates and no column gives the time of day, so the sweeps are placed at midnight", cell.Quote(t.time.Text))
	}
}

// describingRoles are those of the columns that describe a sweep, in the order in which they are chosen.
var describingRoles = []heading.Role{
	heading.Device, heading.Label, heading.Campaign, heading.Zone, heading.Duration, heading.Area,
	heading.Irradiance, heading.Temperature, heading.IrradianceAfter, heading.TemperatureAfter,
}

// chooseRoles fills in the columns that describe a sweep, and returns what has to be said about them.
// A column in a unit that does not fit is left out, or is an error if the user chose it.
func chooseRoles(cols column.Columns, roles map[heading.Role]*column.Column, o *mapping.Options) (notices []string, err error) {
	say := func(format string, args ...any) { notices = append(notices, fmt.Sprintf(format, args...)) }
	for _, r := range describingRoles {
		found := cols.Candidates(r, o)
		base, isAfter := strings.CutSuffix(string(r), "_after")
		_, chosen := o.Columns[string(r)]
		_, baseChosen := o.Columns[base]
		switch {
		case len(found) == 0 || isAfter && !chosen && (roles[heading.Role(base)] == nil || baseChosen && !found[0].Sure):
		case len(found) == 1:
			unfit := found[0].ExpectRole(r, o)
			if unfit != nil && !chosen {
				say("the %s is left out, since %v", r, unfit)
				continue
			}
			roles[r], err = found[0], cmp.Or(err, unfit)
			if !found[0].Sure && !chosen {
				say("%s is read as the %s; --column %s=none leaves it out", cell.Quote(found[0].Text), r, r)
			}
		case r == heading.Device || r == heading.Label:
			roles[r] = found[0]
			say("the %s is read from the first of %s; --column %s=HEADING chooses another", r, found, r)
		case r == heading.Irradiance || r == heading.Temperature:
			say("the %s could be any of %s, so none is used: choose with --%s-column", r, found, r)
		}
	}
	return notices, err
}

// chooseSensors finds the readings: every other column of a log, and the known sensors in a file of sweeps.
func (t *table) chooseSensors(o *mapping.Options) {
	t.sensors = map[string]*column.Column{}
	for _, c := range t.columns {
		id := t.sensorIn(c, o)
		if id == "" {
			continue
		}
		if other := t.sensors[id]; other != nil {
			t.notify("the sensor %s is read from column %d, %s, and not from column %d; --column ID=HEADING chooses",
				cell.Quote(id), other.Index+1, cell.Quote(other.Text), c.Index+1)
			continue
		}
		own := *c // the column may also have a role, with a unit of its own
		t.sensors[id], t.err = &own, cmp.Or(t.err, own.ExpectSensor(id, o))
	}
	t.noteNearSensors(o)
}

// noteNearSensors tells of a known sensor that has no column only because of what stands in brackets, as in "wind (Bft)".
func (t *table) noteNearSensors(o *mapping.Options) {
	for _, c := range t.columns {
		id := strings.ToLower(strings.TrimSpace(cell.Bracketed.ReplaceAllString(c.Text, "")))
		if column, known := o.Sensors[id]; known && column == "" && t.kind == reader.Frames && t.sensors[id] == nil && c.Numbers > 0 &&
			o.Columns[id] == "" {
			t.notify("%s is not read as the sensor %s, since what it has in brackets is no known unit of that", cell.Quote(c.Text), cell.Quote(id))
		}
	}
}

// sensorIn returns the id under which a column is read as a sensor's, or "".
func (t *table) sensorIn(c *column.Column, o *mapping.Options) string {
	isOnGrid := t.kind == reader.VoltageColumns && gridHeading.MatchString(c.Text)
	if c == t.time || c == t.clock || c.Text == "" || c.Dates+c.Clocks+c.Lists > 0 || isOnGrid {
		return ""
	}
	id := c.Sensor(o)
	if t.kind != reader.Frames {
		if c == t.roles[heading.Irradiance] || c == t.roles[heading.Temperature] || c.Role == heading.Device {
			return ""
		}
		return id
	}
	if _, st := cell.ParseNumber(c.First, c.Mark); id != "" || c.Bare == "record" || st == cell.IsText && c.Numbers == 0 {
		return id
	}
	name, _, _ := strings.Cut(c.Text, " [")
	return name
}
