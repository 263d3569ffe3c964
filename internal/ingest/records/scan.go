package records

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/ingest/reader"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// heldValues is how many values are gathered before they are passed on.
const heldValues = 1 << 20

// scanner reads the rows of a table.
type scanner struct {
	*table
	file  *reader.File
	times *cell.Clock
	// shared takes what any row has, and groups what the rows of each name have. order lists them all.
	shared *group
	groups map[string]*group
	order  []*group
	held   int
	line   int
	// strangers are the names that the site file lacks, and timeless counts the rows with values and no time.
	strangers []string
	timeless  int
	// frame is the last that was sent. The rows of a long table repeat it.
	frame *pb.Frame
	// owner is whose zone the times of rows with no name are in.
	owner string
	// backwards is set if the newest rows come first, and hasRecords once a table was sent.
	backwards, hasRecords bool
}

func newScanner(f *reader.File, t *table) *scanner {
	s := &scanner{table: t, file: f, groups: map[string]*group{}, shared: newGroup(t.common, t.sensors)}
	s.order = []*group{s.shared}
	order := sync.OnceValue(func() string {
		return cmp.Or(t.options.DateOrder, t.dateOrder, container.DateOrder(t.Sheet, t.Separator), t.usualOrder)
	})
	s.times = t.options.NewClock(order, func(text string) { f.Out.Notice(t.Place, text) })
	if zoneOf := s.times.Zone; t.site != nil && t.options.Timezone == nil {
		s.times.Zone = func(string) *time.Location { return t.site.Zone }
	} else {
		s.times.Zone = remembered(zoneOf)
	}
	s.owner, s.backwards = t.options.Device, t.runsBackwards(t.first)
	for _, sensor := range s.shared.sensors {
		if s.times.Zone(s.owner) == nil {
			s.owner = sensor.id
		}
	}
	return s
}

func remembered(zoneOf func(string) *time.Location) func(string) *time.Location {
	zones := map[string]*time.Location{}
	return func(owner string) *time.Location {
		if _, known := zones[owner]; !known {
			zones[strings.Clone(owner)] = zoneOf(owner)
		}
		return zones[owner]
	}
}

func (s *scanner) place() string { return fmt.Sprintf("%s:%d", s.Place, s.line) }

func (s *scanner) scan() error {
	source, err := s.Open(s.Separator, s.options.Progress)
	if err != nil {
		return err
	}
	defer source.Close()
	s.describeColumns()
	if s.options.Survey == nil {
		container.Narrow(source, s.isRead())
	}
	var r container.Row
	for err = s.skipHead(source); err == nil && s.file.Out.Err == nil; {
		if err = source.Next(&r); err == nil {
			s.line = r.Line
			err = s.row(&r)
		}
		if s.held >= heldValues {
			s.flush()
		}
	}
	s.flush()
	if s.hasChannels() {
		s.nameLeftOut()
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// row reads one row. Only an error that holds for the whole file is returned.
func (s *scanner) row(r *container.Row) error {
	if err := cmp.Or(r.Err, s.columns.CheckWidth(r)); err != nil {
		s.file.Out.Send(reader.Record{Place: s.place(), Err: err})
		return nil //nolint:nilerr // the row is refused, and the file goes on
	}
	if s.spread != nil {
		s.spread.Join(r)
	}
	name, stamp := s.nameOf(r), s.stamp(r)
	if !strings.ContainsAny(stamp, "0123456789") || stamp == s.date.Text {
		// Headings come again where files were joined, and a total has no time either.
		if cell.IsBlank(stamp) && !column.IsTotal(r) && column.IsData(r) {
			s.timeless++
		}
		return nil
	}
	own, err := s.groupOf(name, s.within.In(r))
	if err != nil {
		return err
	}
	at, err := s.timeOf(stamp, cmp.Or(name, s.owner), own)
	if err != nil {
		return s.refuse(r, err)
	}
	s.take(own, at, r)
	if own != s.shared {
		s.take(s.shared, at, r)
	}
	if s.options.Survey != nil && s.unmapped != nil {
		return s.survey(at, r)
	}
	return nil
}

// refuse refuses a row, unless it has only the placeholders with which a portal fills the hour that summer time skips.
// It returns an error that holds for the whole file.
func (s *scanner) refuse(r *container.Row, err error) error {
	if _, isAmbiguous := errors.AsType[cell.AmbiguousDateError](err); isAmbiguous {
		return err
	}
	if s.hasValues(r) {
		s.file.Out.Send(reader.Record{Place: s.place(), Err: err})
	}
	return nil
}

// hasValues reports whether a row has a number beside its time and its name.
func (s *scanner) hasValues(r *container.Row) bool {
	return slices.ContainsFunc(s.columns, func(c *column.Column) bool {
		_, state := cell.ParseNumber(c.In(r), c.Mark)
		return state == cell.IsNumber && c != s.date && c != s.clock && c != s.name && c != s.within
	})
}

// isRead returns whether each column's cells are needed.
func (s *scanner) isRead() []bool {
	read, claimed := make([]bool, len(s.columns)), s.claimedColumns()
	for k, c := range s.columns {
		isOwn := slices.Contains(column.Columns{s.date, s.clock, s.name, s.within, s.values}, c)
		read[k] = isOwn || claimed[c] || s.sensors[c] != "" || c.Text == ""
	}
	return read
}

// timeOf reads the stamp of a row of a group.
func (s *scanner) timeOf(stamp, owner string, g *group) (time.Time, error) {
	at, err := s.times.Parse(stamp, s.date.Zone, owner)
	if err != nil {
		return at, err
	}
	if zone := s.times.RepeatedIn(); zone != nil {
		at = g.hour.place(at, zone, s.backwards)
	}
	return at, intake.CheckTime(timestamppb.New(at))
}

func (s *scanner) groupOf(name, inverter string) (*group, error) {
	if s.name == nil {
		return s.shared, nil
	}
	if g := s.groups[name]; g != nil {
		return g, nil
	}
	name = strings.Clone(name)
	var bindings []binding
	if name != "" && intake.CheckName("device", name) == nil {
		bindings = s.bindingsOf(name, inverter)
	}
	sensors := map[*column.Column]string{}
	if s.values != nil && len(bindings) == 0 {
		c, id, err := s.taggedSensor(name)
		if err != nil {
			return nil, err
		} else if id != "" {
			sensors[c] = id
		}
	}
	if len(bindings)+len(sensors) == 0 {
		s.strangers = append(s.strangers, name)
	}
	g := newGroup(bindings, sensors)
	s.groups[name], s.order = g, append(s.order, g)
	return g, nil
}

// number returns a cell's number, or NaN.
func (s *scanner) number(c *column.Column, r *container.Row) float64 {
	x, state := cell.ParseNumber(c.In(r), c.Mark)
	if state == cell.IsText && c.Unit.Scale != 0 {
		x, state = cell.ParseNumber(cell.InUnit(c.In(r), c.Unit), c.Mark)
	}
	if state == cell.IsNumber && math.Abs(x) < mostValue {
		return x
	}
	if state == cell.IsText && s.file.Out.Omitted < reader.MaxOmissions {
		s.file.Out.Notice(s.place(), fmt.Sprintf("%s under %s is no number, and is left out", cell.Quote(c.In(r)), cell.Quote(c.Text)))
	}
	if state == cell.IsText {
		s.file.Out.Omitted++
	}
	return math.NaN()
}

// mostValue is above any reading, in any unit. Loggers write the largest number of their type for a missing one.
const mostValue = intake.MaxMagnitude

func (s *scanner) take(g *group, at time.Time, r *container.Row) {
	s.held += g.add(at, r, s.number)
	if len(g.sensors) == 0 {
		return
	}
	frame := &pb.Frame{Time: timestamppb.New(at), Readings: make(map[string]float64, len(g.sensors))}
	for _, sensor := range g.sensors {
		if x := s.number(sensor.column, r); !math.IsNaN(x) {
			frame.Readings[sensor.id] = sensor.column.Convert(x)
		}
	}
	if len(frame.Readings) == 0 || s.frame.GetTime().AsTime().Equal(at) && maps.Equal(frame.Readings, s.frame.GetReadings()) {
		return
	}
	if s.site != nil {
		frame.Site = s.site.Site
	}
	s.frame = frame
	s.file.Out.Send(reader.Record{Frame: frame, Place: s.place()})
}

func (s *scanner) flush() {
	for _, g := range s.order {
		for _, t := range g.tables() {
			if s.site != nil {
				t.Site = s.site.Site
			}
			s.hasRecords = true
			s.file.Out.Send(reader.Record{Table: t, Place: s.place()})
		}
	}
	s.held = 0
}
