package records

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// tableBytes is about the most that one table takes, so that it fits a message of the bus.
const tableBytes = 600 << 10

// group gathers the values of the rows that have one name.
type group struct {
	// bindings are in the order of their sources.
	bindings []binding
	sensors  []sensor
	hour     repeatedHour
	times    []*timestamppb.Timestamp
	columns  []*pb.RecordColumn
	// full are the tables that wait to be passed on.
	full []*pb.RecordTable
}

type sensor struct {
	id     string
	column *column.Column
}

func newGroup(bindings []binding, sensors map[*column.Column]string) *group {
	g := &group{bindings: slices.Clone(bindings)}
	slices.SortStableFunc(g.bindings, func(a, b binding) int { return cmp.Compare(a.Source, b.Source) })
	// A device is found under each of its names, which may differ only in letter case.
	g.bindings = slices.CompactFunc(g.bindings, func(a, b binding) bool { return a.Channel == b.Channel })
	for c, id := range sensors {
		g.sensors = append(g.sensors, sensor{id, c})
	}
	slices.SortFunc(g.sensors, func(a, b sensor) int { return a.column.Index - b.column.Index })
	return g
}

// add takes a row, and returns how many values that makes.
func (g *group) add(at time.Time, r *container.Row, number func(*column.Column, *container.Row) float64) int {
	if len(g.bindings) == 0 {
		return 0
	}
	if g.columns == nil {
		for _, b := range g.bindings {
			g.columns = append(g.columns, &pb.RecordColumn{Source: b.Source, Quantity: b.quantity})
		}
	}
	g.times = append(g.times, timestamppb.New(at))
	for k, b := range g.bindings {
		c, holds := g.columns[k], b.Covers(at)
		if b.quantity == intake.State {
			c.States = append(c.States, stateOf(b.column.In(r), holds))
			continue
		}
		x := math.NaN()
		if holds {
			x = number(b.column, r) * b.scale
		}
		if math.Abs(x) > intake.MaxMagnitude {
			x = math.NaN()
		}
		c.Values = append(c.Values, x)
	}
	// A time takes about as much room as a value, and a source has up to six columns.
	const mostRows = tableBytes / 8 / 16
	if len(g.times) == mostRows {
		g.full = g.tables()
	}
	return len(g.bindings) + 1
}

func stateOf(text string, holds bool) string {
	if !holds || cell.IsBlank(text) || intake.CheckName("state", text) != nil {
		return ""
	}
	return strings.Clone(text)
}

// tables returns what was gathered, and starts anew. A source's columns stay in one table, and empty ones are left out.
func (g *group) tables() []*pb.RecordTable {
	tables := g.full
	var t *pb.RecordTable
	size := 0
	for _, c := range g.columns {
		if cmp.Or(c.GetStates()...) == "" && !slices.ContainsFunc(c.GetValues(), func(x float64) bool { return !math.IsNaN(x) }) {
			continue
		}
		if t == nil || size > tableBytes/2 && t.GetColumns()[len(t.GetColumns())-1].GetSource() != c.GetSource() {
			t, size = &pb.RecordTable{Times: g.times}, 8*len(g.times)
			tables = append(tables, t)
		}
		t.Columns = append(t.Columns, c)
		size += 8*len(g.times) + len(c.GetSource()) + len(c.GetQuantity())
	}
	g.times, g.columns, g.full = nil, nil, nil
	return tables
}
