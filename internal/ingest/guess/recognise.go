package guess

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// table is a heading row, understood.
type table struct {
	kind    reader.Kind
	columns column.Columns
	// skip is the number of rows between the headings and the data, or -1 with no headings.
	skip int
	// pairs are the voltage and current columns: several when curves stand side by side.
	pairs                [][2]*column.Column
	roles                map[heading.Role]*column.Column
	sensors              map[string]*column.Column
	time, clock, elapsed *column.Column
	// device, label, conditions and sensorIDs repeat roles and sensors in the form that each row needs.
	device, label *column.Column
	conditions    [len(heading.ConditionRoles)]*column.Column
	sensorIDs     []string
	// keyWidth is the number of leading columns that hold all that tells sweeps apart.
	keyWidth int
	// pause is not zero when each point has a time of its own: a longer one starts a new sweep.
	pause time.Duration
	// voltages are the numeric headings of a VoltageColumns table.
	voltages []gridPoint
	// reshaping, if any, is applied to each row before it is read.
	reshaping *reshaping
	// beside holds the "name, value" lines to the right of the table.
	beside []container.Row
	// captions label the pairs, and ignored is set when all of them are to be left out.
	captions []string
	ignored  bool
	// nesting, if any, makes the devices' names unique, and stated are the columns that give a curve's key points.
	nesting *nesting
	stated  []reader.StatedColumn
	// owner is the sensor whose zone a log's times are in.
	owner   string
	notices []string
	// err is set when the layout is recognised but needs a choice from the user.
	err error
}

// mayBeHeadings is a quick test that spares most rows the work of recognise.
func mayBeHeadings(r *container.Row, o *mapping.Options) bool {
	if r.Filled() < 2 && !strings.Contains(cell.Fold(r.Cell(0)), "curve") {
		return false
	}
	numbers := 0
	for _, text := range r.Cells {
		if cell.Numeric(text) {
			numbers++
		} else if cell.IsDate(text) || len(text) > 200 && text[len(text)/2] <= '9' {
			return false
		}
	}
	return numbers == 0 || numbers >= 5 && numbers < len(r.Cells) || o.Columns["voltage"] != "" && numbers < r.Filled()-1 ||
		numbers < r.Filled()-2 && slices.ContainsFunc(r.Cells, func(c string) bool { return heading.Parse(c).Role == heading.Voltage })
}

// pastNight returns the sample or, if the column of the curves is empty all through it, the first of all the rows that has one.
func pastNight(headings []string, sample []container.Row, all func() []container.Row) []container.Row {
	k := slices.IndexFunc(headings, func(text string) bool {
		h := heading.Parse(text)
		return h.Sure && (h.Role == heading.Voltage || h.Role == heading.Label)
	})
	lit := func(r container.Row) bool {
		_, st := cell.ParseNumber(r.Cell(k), '.')
		return st != cell.IsMissing && r.Cell(k) != "[]"
	}
	if k < 0 || slices.ContainsFunc(sample, lit) {
		return sample
	}
	rows := all()
	if first := slices.IndexFunc(rows, lit); first > 0 {
		return rows[first:min(len(rows), first+column.SampleRows)]
	}
	return sample
}

// recognise returns the table that a row heads, or nil. below gives up to n of the rows under it.
func recognise(head *container.Row, below func(n int) []container.Row, separator byte, o *mapping.Options) *table {
	headings, skip, sample := column.UnderHeadings(head, below(column.SampleRows))
	if len(sample)+skip == column.SampleRows {
		sample = pastNight(headings, sample, func() []container.Row { return below(column.NightRows)[skip:] })
	}
	if len(sample) == 0 || len(headings) > 20000 {
		return nil
	}
	if isEmpty := func(r container.Row) bool { return r.Err == nil && r.Filled() == 0 }; slices.ContainsFunc(sample[1:], isEmpty) {
		sample = append(sample[:1:1], slices.DeleteFunc(slices.Clone(sample[1:]), isEmpty)...)
	}
	if len(sample) > 1 && quantityRow(&sample[0]) != "" && quantityRow(&sample[1]) != "" && quantityRow(&sample[0]) != quantityRow(&sample[1]) {
		return nil // headings that only number the points of rows of voltages and currents
	}
	headings, misaligned := align(head, headings, sample)
	headings, beside := cutBeside(headings, sample)
	headings, plan := planReshaping(headings, &sample[0])
	if plan != nil {
		sample = slices.Clone(sample)
		for k := range sample {
			sample[k].Cells = slices.Clone(sample[k].Cells)
			plan.apply(&sample[k])
		}
	}
	t := &table{skip: skip, reshaping: plan, err: misaligned, beside: beside, columns: column.Describe(headings, sample, column.DefaultMark(separator, sample))}
	return t.classify(sample, o)
}

// recogniseBare returns the table of a file of numbers with no headings, or nil.
func recogniseBare(rows []container.Row, separator byte, o *mapping.Options) *table {
	n := rows[0].Filled()
	if n < 2 || n > 64 || len(rows) < 5 || n > 2 && o.Columns["voltage"] == "" {
		return nil
	}
	headings := make([]string, n)
	for k := range headings {
		if headings[k] = strconv.Itoa(k + 1); !cell.Numeric(rows[0].Cell(k)) || !cell.Numeric(rows[3].Cell(k)) {
			return nil
		}
	}
	t := &table{skip: -1, columns: column.Describe(headings, rows, column.DefaultMark(separator, rows))}
	if o.Columns["voltage"] == "" {
		t.columns[0].Heading, t.columns[1].Heading = heading.Heading{Role: heading.Voltage, Sure: true}, heading.Heading{Role: heading.Current, Sure: true}
		t.notices = []string{"the columns have no headings and are read as voltage in V, then current in A; --voltage-column and --current-column choose otherwise"}
	}
	return t.classify(rows, o)
}

// holdsOperatingPoints reports whether the key points are an inverter's records: Imp and Vmp alone, of a named device at a time.
func (t *table) holdsOperatingPoints(o *mapping.Options) bool {
	named := o.Device != "" || len(t.columns.Candidates(heading.Device, o)) > 0
	return len(t.roles) == 2 && t.roles[heading.Imp] != nil && t.roles[heading.Vmp] != nil && t.time != nil && named
}

func (t *table) classify(sample []container.Row, o *mapping.Options) *table {
	cols := t.columns
	var doubt column.Columns
	if t.time, t.clock, t.elapsed, doubt = cols.TimeColumns(o); doubt != nil {
		t.notices = append(t.notices, fmt.Sprintf("the time is read from the first of %s; --column time=HEADING chooses another", doubt))
	}
	t.roles = map[heading.Role]*column.Column{}
	var keyNotices []string
	for _, r := range []heading.Role{heading.Isc, heading.Voc, heading.Imp, heading.Vmp} {
		if found := cols.Candidates(r, o).Where(func(c *column.Column) bool { return c.Numbers > 0 }).Prefer(func(c *column.Column) bool { return c.Sure }); len(found) > 0 {
			if t.roles[r] = found[0]; len(found) > 1 || !found[0].Sure {
				keyNotices = append(keyNotices, fmt.Sprintf("%s is read from column %d, of %s; --column %s=HEADING chooses another", r, found[0].Index+1, found, r))
			}
		}
	}
	v, i := cols.Candidates(heading.Voltage, o), cols.Candidates(heading.Current, o)
	both := len(v) > 0 && len(i) > 0
	packed := cols.Where(func(c *column.Column) bool { return c.Dates == 0 && heading.IsPacked(c.First) })
	if choice := o.Columns[string(heading.Curve)]; choice != "" {
		packed = cols.Chosen(choice)
	}
	repeats := t.repeatsTimes(sample)
	if both && v[0].Lists == 0 {
		t.pause = t.pauseBetweenSweeps(sample, v[0], i[0])
	}
	switch t.voltages = voltageHeadings(cols); {
	case both && v[0].Lists > 0 && i[0].Lists > 0:
		t.kind = reader.Lists
	case len(packed) > 0:
		t.kind, t.roles[heading.Curve] = reader.Packed, packed[0]
		if len(packed) > 1 {
			t.err = fmt.Errorf("several columns hold pairs (%s): choose one with --column curve=HEADING", packed)
		}
	case both && numbered(v, i, sample, t.time != nil):
		t.kind, v, i = reader.NumberedColumns, byNumber(v), byNumber(i)
		for k := range v {
			t.pairs = append(t.pairs, [2]*column.Column{v[k], i[k]})
		}
	case len(t.voltages) > 20 && len(v)+len(i) > 20:
		t.kind = reader.VoltageColumns
	case both && (repeats || t.pause > 0 || len(sample) == 1 && v[0].Sure || t.time == nil && t.clock == nil && (v[0].Sure || len(t.roles) < 4) ||
		v[0].Sure && len(t.roles) < 4 && len(cols.Candidates(heading.Device, o))+len(cols.Candidates(heading.Label, o)) > 0):
		t.kind = reader.Points
	case t.voltages != nil && (len(t.roles) < 4 || len(t.voltages) > 20):
		t.kind = reader.VoltageColumns
	case len(t.roles) == 4 || t.holdsOperatingPoints(o):
		t.kind, t.notices = reader.KeyPoints, append(t.notices, keyNotices...)
	case t.time != nil && !repeats && len(t.roles) < 3 && t.looksLikeLog(o):
		t.kind = reader.Frames
	default:
		return nil
	}
	if t.kind == reader.Points || t.kind == reader.Lists {
		t.pair(v, i, o)
	}
	if t.kind != reader.Frames {
		t.notices = append(t.notices, chooseRoles(cols.Where(func(c *column.Column) bool { return c != t.roles[heading.Curve] }), t.roles, o)...)
		t.planNesting(sample, o)
		t.checkNames(sample, o)
	} else if zones := cols.Candidates(heading.Zone, o); len(zones) == 1 {
		t.roles[heading.Zone] = zones[0]
	}
	if t.kind != reader.Frames && t.kind != reader.KeyPoints {
		t.stated = reader.StatedColumns(cols)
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
	if t.kind != reader.Frames && t.time != nil && t.clock == nil && t.time.Dates > 0 && len(t.time.First) <= len(time.DateOnly) {
		t.notices = append(t.notices, fmt.Sprintf("%s has dates and no column gives the time of day, so the sweeps are placed at midnight", cell.Quote(t.time.Text)))
	}
	return t
}

func (t *table) looksLikeLog(o *mapping.Options) bool {
	if t.time.Role == "" && (t.skip > 0 || t.time.Text != "" && t.time.Bare == "") {
		return false // a title or a row of units, not headings
	}
	return len(t.columns.Where(func(c *column.Column) bool { return c.Lists > 0 })) == 0 &&
		len(t.columns.Where(func(c *column.Column) bool { return c != t.time && c != t.clock && c.Numbers > 0 })) > 0 &&
		(len(t.columns.Candidates(heading.Device, o)) == 0 || len(t.columns.Where(func(c *column.Column) bool { return c.Sure && (c.Role == heading.Voltage || c.Role == heading.Current) })) == 0)
}

func (t *table) pair(v, i column.Columns, o *mapping.Options) {
	sideBySide := t.kind == reader.Points && len(v) == len(i) && t.time == nil && v[0].Sure && i[0].Sure
	for k := 1; sideBySide && k < len(v); k++ {
		sideBySide = min(v[k].Index, i[k].Index) > max(v[k-1].Index, i[k-1].Index)
	}
	several := t.kind == reader.Points && t.time == nil && !sideBySide
	switch {
	case several && (t.shareVoltage(v, i) || t.pairByName(v, i)):
		t.notices = append(t.notices, fmt.Sprintf("the %d columns of currents from %s on are read as a curve each", len(i), cell.Quote(i[0].Text)))
		t.leaveOutDark()
	case !sideBySide && len(v)+len(i) > 2:
		t.err = fmt.Errorf("the voltage could be in %s and the current in %s: choose with --voltage-column and --current-column", v, i)
		return
	default:
		for k := range v {
			t.pairs = append(t.pairs, [2]*column.Column{v[k], i[k]})
		}
		isChosen := o.Columns["voltage"] != "" && o.Columns["current"] != "" || o.Profile != nil
		if (!v[0].Sure || !i[0].Sure) && !isChosen {
			t.notices = append(t.notices, fmt.Sprintf("%s is read as the voltage and %s as the current", cell.Quote(v[0].Text), cell.Quote(i[0].Text)))
		}
	}
	hasDensity := slices.ContainsFunc(t.columns, func(c *column.Column) bool { return c.Role == heading.Current && c.Unit.Density })
	if hasDensity && i[0].Unit == (cell.Unit{}) && o.CurrentScale == 0 {
		t.err = fmt.Errorf("%s has no unit, and beside a current density it may be in A or in mA: "+
			"give --current-scale, in A for each of its units", cell.Quote(i[0].Text))
	}
	for k, r := range [...]heading.Role{heading.Voltage, heading.Current} {
		if c := t.pairs[0][k]; c.Role == heading.Time {
			t.err = fmt.Errorf("%s holds times, not the %s: columns are counted from 1, among %s", cell.Quote(c.Text), r, t.columns)
		} else {
			t.err = cmp.Or(t.err, column.CheckUnit(r, c, o))
		}
	}
}

// chooseRoles fills in the columns that describe a sweep, and returns what has to be said about them.
func chooseRoles(cols column.Columns, roles map[heading.Role]*column.Column, o *mapping.Options) (notices []string) {
	for _, r := range []heading.Role{heading.Device, heading.Label, heading.Campaign, heading.Zone, heading.Duration, heading.Area, heading.Irradiance, heading.Temperature, heading.IrradianceAfter, heading.TemperatureAfter} {
		found := cols.Candidates(r, o)
		base, isAfter := strings.CutSuffix(string(r), "_after")
		_, chosen := o.Columns[string(r)]
		switch _, baseChosen := o.Columns[base]; {
		case len(found) == 0 || isAfter && !chosen && (roles[heading.Role(base)] == nil || baseChosen && !found[0].Sure):
		case len(found) == 1:
			roles[r] = found[0]
			if c := found[0]; !c.Sure && !chosen {
				notices = append(notices, fmt.Sprintf("%s is read as the %s; --column %s=none leaves it out", cell.Quote(c.Text), r, r))
			}
		case r == heading.Device || r == heading.Label:
			roles[r] = found[0]
			notices = append(notices, fmt.Sprintf("the %s is read from the first of %s; --column %s=HEADING chooses another", r, found, r))
		case r == heading.Irradiance || r == heading.Temperature:
			notices = append(notices, fmt.Sprintf("the %s could be any of %s, so none is used: choose with --%s-column", r, found, r))
		}
	}
	return notices
}

// chooseSensors finds the readings: every other column of a log, and the known sensors in a file of sweeps.
func (t *table) chooseSensors(o *mapping.Options) {
	t.sensors = map[string]*column.Column{}
	for _, c := range t.columns {
		if c == t.time || c == t.clock || c.Text == "" || c.Dates+c.Clocks+c.Lists > 0 || t.kind == reader.VoltageColumns && gridHeading.MatchString(c.Text) {
			continue
		}
		id := c.Sensor(o)
		if t.kind != reader.Frames && (id == "" || c == t.roles[heading.Irradiance] || c == t.roles[heading.Temperature] || c.Role == heading.Device) {
			continue
		}
		name, _, _ := strings.Cut(c.Text, " [")
		if _, st := cell.ParseNumber(c.First, c.Mark); id == "" && (c.Bare == "record" || st == cell.IsText && c.Numbers == 0) {
			continue
		}
		if c.Unit.Quantity != heading.Irradiance && c.Unit.Quantity != heading.Temperature {
			c.Unit = cell.Unit{} // a signal stays in its sensor's unit
		}
		id = cmp.Or(id, name)
		if other := t.sensors[id]; other != nil {
			t.notices = append(t.notices, fmt.Sprintf("the sensor %s is read from column %d, %s, and not from column %d; --column ID=HEADING chooses", cell.Quote(id), other.Index+1, cell.Quote(other.Text), c.Index+1))
			continue
		}
		t.sensors[id] = c
	}
}
