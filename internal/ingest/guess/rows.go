package guess

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/ingest/reader"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// readConditions takes a row's conditions and readings, and reports whether a condition changed.
func (s *scanner) readConditions(d *reader.Draft, r *container.Row) (changed bool) {
	t := s.table
	for k, c := range t.conditions {
		g := &d.Conditions[k]
		if cell := c.In(r); cell != g.Cell {
			if changed = true; !g.Read(heading.ConditionRoles[k], c, cell) {
				s.Omit("the "+string(heading.ConditionRoles[k]), cell, "the value is left out")
			}
		} else {
			g.Repeat(1)
		}
	}
	if len(t.sensors) > 0 && d.Readings == nil {
		d.Readings = s.readings(r)
	}
	return changed
}

func (s *scanner) readings(r *container.Row) map[string]float64 {
	values := make(map[string]float64, len(s.table.sensorIDs))
	for _, id := range s.table.sensorIDs {
		c := s.table.sensors[id]
		switch x, st := cell.ParseNumber(c.In(r), c.Mark); {
		case st == cell.IsNumber && x < 0 && reader.OpenCircuit(cmp.Or(c.Role, c.Unit.Quantity), c.Convert(x)):
			// Only a low value is left out: a high one may be a resistance.
		case st == cell.IsNumber && math.Abs(x) <= intake.MaxMagnitude:
			values[id] = c.Convert(x)
		case st == cell.IsText:
			s.Omit("the reading of "+cell.Quote(id), c.In(r), "the value is left out")
		}
	}
	return values
}

// newDraft starts a sweep with the names and time of a row.
func (s *scanner) newDraft(r *container.Row) *reader.Draft {
	d := &reader.Draft{Line: r.Line, Block: s.block, Facts: s.facts}
	t := s.table
	if t != nil {
		d.Device, d.Label = strings.Clone(t.device.In(r)), strings.Clone(t.label.In(r))
		d.Campaign = strings.Clone(t.roles[heading.Campaign].In(r))
	}
	if s.Surveying {
		s.Devices.SeeDevice(cmp.Or(d.Device, s.facts.Device))
	}
	if t == nil {
		return d
	}
	if !s.Surveying {
		d.OnGrid = t.kind == reader.VoltageColumns
		for _, c := range t.stated {
			d.Stated = c.AppendTo(d.Stated, c.Column.In(r), c.Column.Mark)
		}
	}
	if t.nesting != nil {
		d.Location = reader.JoinLevels(t.nesting.path)
	}
	if text := t.time.In(r) + t.clock.In(r); text != "" && (t.time != nil || s.facts.Date != "") {
		d.At, d.Err = s.Clock.Parse(cell.JoinStamp(cmp.Or(t.time.In(r), s.facts.Date), t.clock.In(r)), s.zoneOf(r), s.DeviceOf(d))
	} else if t.clock != nil {
		d.Label = cmp.Or(d.Label, strings.Clone(text))
		s.Notice("the times have no date, so they serve only as labels")
	}
	if _, ok := errors.AsType[cell.AmbiguousDateError](d.Err); ok {
		s.Fatal = d.Err
	}
	return d
}

// zoneOf returns the zone that the file states for a row's time: in its heading, in a column, or above the table.
func (s *scanner) zoneOf(r *container.Row) string {
	t := s.table
	if t.time != nil && t.time.Zone != "" {
		return t.time.Zone
	}
	return cmp.Or(t.roles[heading.Zone].In(r), s.facts.Zone)
}

// sweepRow reads a row that holds a whole sweep.
func (s *scanner) sweepRow(r *container.Row) {
	t := s.table
	d := s.newDraft(r)
	if s.Surveying {
		return
	}
	s.flush(true)
	d.Err = cmp.Or(d.Err, t.columns.CheckWidth(r))
	s.readConditions(d, r)
	if err := t.sweep(s, d, r); !errors.Is(err, errNoSweep) {
		d.Err = cmp.Or(d.Err, err)
		s.Emit(d)
	}
}

// errNoSweep says that a row is rightly empty.
var errNoSweep = errors.New("the row holds no sweep")

func (s *scanner) numberedColumns(d *reader.Draft, r *container.Row) error {
	d.Pair = s.table.pairs[0]
	for _, p := range s.table.pairs {
		if v, i := p[0].In(r), p[1].In(r); v != "" || i != "" {
			s.AddPoint(d, v, i, p[0].Mark, p[1].Mark)
		}
	}
	return nil
}

func (s *scanner) voltageColumns(d *reader.Draft, r *container.Row) error {
	for _, c := range s.table.voltages {
		if _, st := cell.ParseNumber(c.In(r), c.Mark); st != cell.IsMissing {
			s.AddPoint(d, c.voltage, c.In(r), '.', c.Mark)
		}
	}
	if len(d.Voltage) == 0 {
		return errNoSweep // such a table has a row for every minute, with or without a sweep
	}
	return nil
}

func (s *scanner) lists(d *reader.Draft, r *container.Row) error {
	pair := s.table.pairs[0]
	voltage, err := cell.SplitList(pair[0].In(r))
	if err != nil {
		return err
	}
	current, err := cell.SplitList(pair[1].In(r))
	if err != nil {
		return err
	}
	if len(voltage)+len(current) == 0 && s.table.roles[heading.Isc].In(r) != "" && s.keyPoints(d, r) == nil {
		return nil
	}
	d.Pair = pair
	return s.AddPoints(d, voltage, current)
}

func (s *scanner) packed(d *reader.Draft, r *container.Row) error {
	prefix, first, second, err := heading.Unpack(s.table.roles[heading.Curve].In(r))
	if err != nil {
		return err
	}
	order := heading.PairOrder(prefix)
	if brackets := cell.Bracketed.FindAllString(s.table.roles[heading.Curve].Text, -1); order == nil && brackets != nil {
		order = heading.PairOrder(brackets[len(brackets)-1])
	}
	if order == nil {
		s.Notice("the pairs do not say which number is which, and are read as voltage in V, then current in A")
	} else if order[0].Role == heading.Current {
		first, second = second, first
	}
	for _, h := range order {
		if c := (&column.Column{Heading: h, Text: h.Bare}); c.Role == heading.Voltage {
			d.Pair[0] = c
		} else {
			d.Pair[1] = c
		}
	}
	return s.AddPoints(d, first, second)
}

func (s *scanner) keyPoints(d *reader.Draft, r *container.Row) error {
	var values [4]float64
	for k, name := range keyPointRoles {
		c := s.table.roles[name]
		if c == nil && k < 2 && s.table.kind == reader.KeyPoints {
			continue // an operating point
		}
		if c == nil {
			return errors.New("the key points are not complete")
		}
		x, st := cell.ParseNumber(c.In(r), c.Mark)
		if st != cell.IsNumber {
			return fmt.Errorf("%s is %s, not a number: key points need isc, voc, imp and vmp", name, cell.Quote(c.In(r)))
		}
		factor, _, err := s.Scales(d, c, nil)
		if k%2 == 0 {
			_, factor, err = s.Scales(d, nil, c)
		}
		if err != nil {
			return err
		}
		values[k] = x * factor
	}
	d.KeyPoints = &pb.KeyPoints{Isc: values[0], Voc: values[1], Imp: values[2], Vmp: values[3]}
	return nil
}

func (s *scanner) frame(r *container.Row) {
	t := s.table
	if t.owner == "" && len(t.sensorIDs) > 0 {
		known := slices.IndexFunc(t.sensorIDs, func(id string) bool { return s.Clock.Zone(id) != nil })
		t.owner = t.sensorIDs[max(known, 0)]
	}
	at, err := s.Clock.Parse(cell.JoinStamp(t.time.In(r), t.clock.In(r)), s.zoneOf(r), t.owner)
	f := &pb.Frame{Time: timestamppb.New(at), Readings: s.readings(r)}
	if err = cmp.Or(err, t.columns.CheckWidth(r)); err == nil && len(f.Readings) == 0 {
		return // the logger wrote a row while every channel was off
	}
	if err = cmp.Or(err, intake.CheckFrame(f)); err != nil {
		s.Refuse(r.Line, err)
		return
	}
	s.Out.Send(reader.Record{Frame: f, Place: s.Place(r.Line)})
}
