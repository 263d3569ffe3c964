package guess

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// layout is one way of laying out data under a row of headings.
type layout struct {
	kind reader.Kind
	// fits recognises the layout, and prepare, if any, then chooses its columns.
	fits    func(e *evidence) bool
	prepare func(e *evidence)
	// sweep reads the points of a row that holds a whole sweep. It is nil for the points and the frames, which have a row each.
	sweep func(s *scanner, d *reader.Draft, r *container.Row) error
}

// layouts are tried in order. A file in any other layout needs a named format or a profile.
var layouts = []layout{
	{reader.Lists, (*evidence).hasLists, (*evidence).pair, (*scanner).lists},
	{reader.Packed, (*evidence).hasPackedPairs, (*evidence).choosePacked, (*scanner).packed},
	{reader.NumberedColumns, (*evidence).hasNumberedColumns, (*evidence).pairByNumber, (*scanner).numberedColumns},
	{reader.VoltageColumns, (*evidence).hasCurrentsOnGrid, nil, (*scanner).voltageColumns},
	{reader.Points, (*evidence).hasPoints, (*evidence).pair, nil},
	{reader.VoltageColumns, (*evidence).hasGrid, nil, (*scanner).voltageColumns},
	{reader.KeyPoints, (*evidence).hasKeyPoints, (*evidence).settleKeyPoints, (*scanner).keyPoints},
	{reader.Frames, (*evidence).isLog, nil, nil},
}

// evidence is a table whose layout is sought, with what its headings and first rows show.
type evidence struct {
	*table
	sample  []container.Row
	options *mapping.Options
	// v, i and packed are the columns that could hold voltages, currents and pairs of them.
	v, i, packed column.Columns
	// keyPoints is how many of Isc, Voc, Imp and Vmp have a column, and keyNotices tell of the doubtful ones.
	keyPoints  int
	keyNotices []string
	// repeats is set if rows share their times.
	repeats bool
}

const (
	allKeyPoints = 4
	// longGrid is the number of numeric headings beyond which they are surely voltages.
	longGrid = 20
)

func (t *table) gather(sample []container.Row, o *mapping.Options) *evidence {
	cols := t.columns
	var doubt column.Columns
	if t.time, t.clock, t.elapsed, doubt = cols.TimeColumns(o); doubt != nil {
		t.notify("the time is read from the first of %s; --column time=HEADING chooses another", doubt)
	}
	t.roles, t.voltages = map[heading.Role]*column.Column{}, voltageHeadings(cols)
	e := &evidence{table: t, sample: sample, options: o, repeats: t.repeatsTimes(sample)}
	e.findKeyPoints()
	e.v, e.i = cols.Candidates(heading.Voltage, o), cols.Candidates(heading.Current, o)
	e.packed = cols.Where(func(c *column.Column) bool { return c.Dates == 0 && heading.IsPacked(c.First) })
	if choice := o.Columns[string(heading.Curve)]; choice != "" {
		e.packed = cols.Chosen(choice)
	}
	if e.hasBoth() && e.v[0].Lists == 0 {
		t.pause = t.pauseBetweenSweeps(sample, e.v[0], e.i[0])
	}
	return e
}

var keyPointRoles = [allKeyPoints]heading.Role{heading.Isc, heading.Voc, heading.Imp, heading.Vmp}

func (e *evidence) findKeyPoints() {
	for _, r := range keyPointRoles {
		found := e.columns.Candidates(r, e.options).Where(hasNumbers).Prefer(func(c *column.Column) bool { return c.Sure })
		if len(found) == 0 {
			continue
		}
		e.roles[r] = found[0]
		e.keyPoints++
		if len(found) > 1 || !found[0].Sure {
			const text = "%s is read from column %d, of %s; --column %s=HEADING chooses another"
			e.keyNotices = append(e.keyNotices, fmt.Sprintf(text, r, found[0].Index+1, found, r))
		}
	}
}

func hasNumbers(c *column.Column) bool { return c.Numbers > 0 }

func (e *evidence) has(r heading.Role) bool { return len(e.columns.Candidates(r, e.options)) > 0 }

func (e *evidence) hasBoth() bool { return len(e.v) > 0 && len(e.i) > 0 }

func (e *evidence) hasLists() bool { return e.hasBoth() && e.v[0].Lists > 0 && e.i[0].Lists > 0 }

func (e *evidence) hasPackedPairs() bool { return len(e.packed) > 0 }

func (e *evidence) hasNumberedColumns() bool {
	return e.hasBoth() && !e.choosesOperating() && numbered(e.v, e.i, e.sample, e.time != nil)
}

// hasCurrentsOnGrid recognises headings such as "I @ 0.34 V", each of which would also pass for the current of a point.
func (e *evidence) hasCurrentsOnGrid() bool {
	return len(e.voltages) > longGrid && len(e.v)+len(e.i) > longGrid
}

func (e *evidence) hasGrid() bool {
	return e.voltages != nil && (e.keyPoints < allKeyPoints || len(e.voltages) > longGrid)
}

// hasPoints tells the points of curves from a log or key points that also have a voltage and a current.
func (e *evidence) hasPoints() bool {
	if !e.hasBoth() || e.choosesOperating() {
		return false
	}
	sure, lacksKeyPoints := e.v[0].Sure, e.keyPoints < allKeyPoints
	untimed := e.time == nil && e.clock == nil && (sure || lacksKeyPoints)
	named := sure && lacksKeyPoints && (e.has(heading.Device) || e.has(heading.Label))
	return e.repeats || e.pause > 0 || len(e.sample) == 1 && sure || untimed || named
}

// hasKeyPoints also recognises an inverter's records: Imp and Vmp alone, of a named device at a time.
func (e *evidence) hasKeyPoints() bool {
	named := e.options.Device != "" || e.has(heading.Device)
	operating := e.keyPoints == 2 && e.roles[heading.Imp] != nil && e.roles[heading.Vmp] != nil
	return e.keyPoints == allKeyPoints || operating && e.time != nil && (named || e.choosesOperating())
}

// choosesOperating reports whether the user named the columns of Imp and Vmp, and none of a curve.
func (e *evidence) choosesOperating() bool {
	isChosen := func(r heading.Role) bool { return e.options.Columns[string(r)] != "" && e.has(r) }
	return isChosen(heading.Imp) && isChosen(heading.Vmp) && e.keyPoints == 2 && !isChosen(heading.Voltage)
}

func (e *evidence) isLog() bool {
	if e.time == nil || e.repeats || e.keyPoints > 2 {
		return false
	}
	if e.time.Role == "" && (e.skip > 0 || e.time.Text != "" && e.time.Bare == "") {
		return false // a title or a row of units, not headings
	}
	some := func(is func(c *column.Column) bool) bool { return slices.ContainsFunc(e.columns, is) }
	hasLists := some(func(c *column.Column) bool { return c.Lists > 0 })
	hasReadings := some(func(c *column.Column) bool { return c != e.time && c != e.clock && c.Numbers > 0 })
	isElectrical := some(func(c *column.Column) bool { return c.Sure && (c.Role == heading.Voltage || c.Role == heading.Current) })
	return !hasLists && hasReadings && (!e.has(heading.Device) || !isElectrical)
}

func (e *evidence) choosePacked() {
	e.roles[heading.Curve] = e.packed[0]
	if len(e.packed) > 1 {
		e.err = fmt.Errorf("several columns hold pairs (%s): choose one with --column curve=HEADING", e.packed)
	}
}

func (e *evidence) pairByNumber() {
	e.pairInOrder(byNumber(e.v), byNumber(e.i))
	e.settleCurveUnits()
}

func (t *table) pairInOrder(v, i column.Columns) {
	for k := range v {
		t.pairs = append(t.pairs, [2]*column.Column{v[k], i[k]})
	}
}

func (e *evidence) settleKeyPoints() {
	e.notices = append(e.notices, e.keyNotices...)
	if e.keyPoints < allKeyPoints && e.options.Device == "" && !e.has(heading.Device) {
		e.err = errors.New("the device of these DC records is missing: give --device ID, or name its column with --column device=HEADING")
	}
	for k, r := range keyPointRoles {
		scale := [2]float64{e.options.CurrentScale, e.options.VoltageScale}[k%2]
		if c := e.roles[r]; c != nil && scale == 0 {
			e.err = cmp.Or(e.err, c.ExpectRole(r, e.options))
		}
	}
}

// pair chooses the columns of each curve's voltages and currents.
func (e *evidence) pair() {
	e.leaveOutCorrected()
	v, i, o := e.v, e.i, e.options
	untimed := e.kind == reader.Points && e.time == nil
	sideBySide := untimed && len(v) == len(i) && v[0].Sure && i[0].Sure
	for k := 1; sideBySide && k < len(v); k++ {
		sideBySide = min(v[k].Index, i[k].Index) > max(v[k-1].Index, i[k-1].Index)
	}
	switch {
	case untimed && !sideBySide && (e.shareVoltage(v, i) || e.pairByName(v, i)):
		e.notify("the %d columns of currents from %s on are read as a curve each", len(i), cell.Quote(i[0].Text))
		e.leaveOutDark()
	case !sideBySide && len(v)+len(i) > 2:
		e.err = fmt.Errorf("the voltage could be in %s and the current in %s: choose with --voltage-column and --current-column", v, i)
		return
	default:
		e.pairInOrder(v, i)
		isChosen := o.Columns["voltage"] != "" && o.Columns["current"] != "" || o.Profile != nil
		if (!v[0].Sure || !i[0].Sure) && !isChosen {
			e.notify("%s is read as the voltage and %s as the current", cell.Quote(v[0].Text), cell.Quote(i[0].Text))
		}
	}
	e.settleCurveUnits()
}

func (e *evidence) settleCurveUnits() {
	for _, pair := range e.pairs {
		for k, r := range [...]heading.Role{heading.Voltage, heading.Current} {
			if c := pair[k]; c.Role == heading.Time {
				e.err = fmt.Errorf("%s holds times, not the %s: columns are counted from 1, among %s", cell.Quote(c.Text), r, e.columns)
			} else {
				e.err = cmp.Or(e.err, c.ExpectCurve(r, e.options))
			}
		}
	}
	hasDensity := slices.ContainsFunc(e.columns, func(c *column.Column) bool { return c.Role == heading.Current && c.Unit.Density })
	if current := e.pairs[0][1]; e.err == nil && hasDensity && current.Unit == (cell.Unit{}) && e.options.CurrentScale == 0 {
		e.err = fmt.Errorf("%s has no unit, and beside a current density it may be in A or in mA: "+
			"give --current-scale, in A for each of its units", cell.Quote(current.Text))
	}
}
