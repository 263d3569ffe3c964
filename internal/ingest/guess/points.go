package guess

import (
	"cmp"
	"fmt"
	"hash/maphash"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// pointsAlike adds the points of the rows that follow a sound one and differ from it in nothing else.
func (s *scanner) pointsAlike(d *reader.Draft, r *container.Row) {
	t, v, i := s.table, d.Pair[0], d.Pair[1]
	first, second := &d.Voltage, &d.Current
	if i.Index < v.Index {
		first, second = second, first
	}
	left := min(v.Index, i.Index)
	if max(v.Index, i.Index) != left+1 || v.Mark != i.Mark || t.reshaping != nil || t.nesting != nil || len(r.Cells) > len(t.columns) {
		return
	}
	if !s.continues(r) || t.keyWidth == 0 && column.IsTotal(r) {
		return
	}
	added := s.rows.TakeAlike(r, left, v.Mark, first, second)
	if added == 0 {
		return
	}
	for k := range t.conditions {
		d.Conditions[k].Repeat(added)
	}
	s.group.held += added
	s.Line, s.group.lastRow = r.Line+added, r.Line+added
}

// maxSurveyed is the most sweeps of one file that are checked for scattered rows.
const maxSurveyed = 2_000_000

// survey is what the first pass learns.
type survey struct {
	seen map[uint64]struct{}
	// last gives the last line of each sweep whose rows are not adjacent.
	last    map[uint64]int
	devices reader.DeviceNames
}

// sweepKey tells the rows of one sweep from those of another.
type sweepKey struct {
	device, label, unreadTime string
	at                        int64
	block, channel            int
}

var keySeed = maphash.MakeSeed()

// grouper gathers the rows of a Points table into sweeps.
type grouper struct {
	// cells are the device, label, date and clock cells of the last row, if valid.
	cells [4]string
	valid bool
	// current holds the last row's sweeps, one for each pair of columns.
	current []*reader.Draft
	open    map[uint64]*reader.Draft
	// queue holds the sweeps not yet passed on, in order of first appearance.
	queue []*reader.Draft
	held  int
	size  int // of the last sweep, as a guess at the next
	// lastAt and run follow points that have times of their own.
	lastAt  time.Time
	run     int
	lastRow int
	mark    byte
	// first is the row that began a QuantityRows block, and leading its role.
	first   *container.Row
	leading heading.Role
	paired  bool
}

func (g *grouper) forget() { g.valid = false }

func (s *scanner) keyCells(r *container.Row) [4]string {
	t := s.table
	return [4]string{t.device.In(r), t.label.In(r), t.time.In(r), t.clock.In(r)}
}

// continues reports whether a row belongs to the same sweep as the one before.
func (s *scanner) continues(r *container.Row) bool {
	t, c := s.table, &s.group.cells
	return s.group.valid && c[2] == t.time.In(r) && c[1] == t.label.In(r) && c[0] == t.device.In(r) && c[3] == t.clock.In(r)
}

// identify finds or starts the sweeps that a row belongs to.
func (s *scanner) identify(r *container.Row) {
	g, t := &s.group, s.table
	cells := s.keyCells(r)
	// Merged cells, and some exports, name a sweep on its first row only.
	if g.valid && (cells == g.cells || cells == [4]string{}) {
		return
	}
	head := s.newDraft(r)
	key := sweepKey{device: head.Device, label: head.Label, at: head.At.UnixNano()}
	if head.Err != nil {
		key.unreadTime = cells[2] + cells[3]
	}
	if t.time == nil && t.clock == nil {
		key.block = s.block
		if t.label != nil && s.facts.Date == "" {
			key.block = 0
		}
	}
	if t.pause > 0 {
		if gap := head.At.Sub(g.lastAt); t.label == nil && gap.Abs() > t.pause {
			g.run++
		}
		g.lastAt, key.at = head.At, int64(g.run)
	}
	g.cells, g.valid = cells, true
	previous := g.current
	g.current = make([]*reader.Draft, len(t.pairs))
	for k := range t.pairs {
		key.channel = k
		g.current[k] = s.sweepFor(maphash.Comparable(keySeed, key), head, k, previous)
		g.current[k].End = head.At
	}
	for _, d := range previous {
		if slices.Contains(g.current, d) {
			continue
		}
		if last, scattered := s.survey.last[d.Key]; s.Surveying && scattered {
			s.survey.last[d.Key] = g.lastRow
		} else if !s.Surveying && last <= g.lastRow {
			d.Done = true
		}
	}
	s.flush(false)
}

func (s *scanner) sweepFor(key uint64, head *reader.Draft, channel int, previous []*reader.Draft) *reader.Draft {
	g := &s.group
	if channel < len(previous) && previous[channel].Key == key {
		return previous[channel]
	}
	if d := g.open[key]; d != nil {
		return d
	}
	d := head
	if channel > 0 {
		d = new(*head)
	}
	d.Key, d.Pair, d.Curve = key, s.table.pairs[channel], channel
	d.Facts = d.Facts.OfCurve(channel)
	if s.Surveying {
		if _, again := s.survey.seen[key]; again {
			s.survey.last[key] = math.MaxInt
		} else if len(s.survey.seen) < maxSurveyed {
			s.survey.seen[key] = struct{}{}
		} else {
			s.Out.Notice(s.Place(s.Line), fmt.Sprintf("past %d sweeps, the rows of each sweep are taken to be adjacent", maxSurveyed))
		}
		return d
	}
	if len(s.table.pairs) > 1 {
		if d.Suffix = strconv.Itoa(channel + 1); s.table.captions != nil {
			d.Suffix = cmp.Or(s.table.captions[channel], d.Suffix)
		}
	}
	if _, scattered := s.survey.last[key]; scattered {
		if g.open == nil {
			g.open = map[uint64]*reader.Draft{}
		}
		g.open[key] = d
	}
	room := min(g.size, 4096)
	if len(g.queue) > 8 {
		room = 0
	}
	d.Voltage, d.Current = make([]float64, 0, room), make([]float64, 0, room)
	g.queue, g.held = append(g.queue, d), g.held+reader.DraftCost
	return d
}

func (s *scanner) point(r *container.Row) {
	g, t := &s.group, s.table
	g.lastRow, s.inTail = r.Line, true
	// With nothing to tell sweeps apart, the rest of the table is this one.
	if t.keyWidth == 0 && r.Line-g.current[0].Line > 2*intake.MaxPoints {
		s.Line, s.Fatal = g.current[0].Line, cell.ErrTooManyPoints
	}
	if s.Surveying || g.current[0].Err != nil && len(g.current) == 1 {
		g.lastRow = s.rows.SkipAlike(r, t.keyWidth)
		return
	}
	for _, d := range g.current {
		if len(r.Cells) > len(t.columns) && d.Err == nil {
			d.Err = t.columns.CheckWidth(r)
		}
		v, i := d.Pair[0], d.Pair[1]
		if d.Err != nil || len(t.pairs) > 1 && v.In(r) == "" && i.In(r) == "" {
			continue
		}
		added := s.AddPoint(d, v.In(r), i.In(r), v.Mark, i.Mark)
		if added {
			g.held++
		}
		changed := s.readConditions(d, r)
		if changed && d.Label == "" && len(d.Trail) <= intake.MaxPoints {
			d.KeepConditions(added)
			g.held += reader.ChangeCost
		}
		// Where the conditions change with every row, no row is like the last.
		if added && len(g.current) == 1 && (!changed || len(d.Voltage) == 1) {
			s.pointsAlike(d, r)
		}
	}
	if g.held > maxHeldPoints {
		s.Fatal = fmt.Errorf("the rows of different sweeps are mixed over more than the limit of %d points: "+
			"sort the file by device and time", maxHeldPoints)
	}
}

// closeBlock gives the block's facts to its sweeps, and ends those that only the block tells apart.
func (s *scanner) closeBlock() {
	g := &s.group
	for k := len(g.queue) - 1; k >= 0 && g.queue[k].Block == s.block; k-- {
		g.queue[k].Facts = s.facts.OfCurve(g.queue[k].Curve)
	}
	if s.found.kind == reader.QuantityRows {
		s.flush(true)
	}
}

// flush passes on the finished sweeps at the head of the queue, or all of them.
func (s *scanner) flush(all bool) {
	g := &s.group
	for len(g.queue) > 0 && (all || g.queue[0].Done) && s.Fatal == nil {
		d := g.queue[0]
		g.queue[0], g.queue = nil, g.queue[1:]
		delete(g.open, d.Key)
		g.held, g.size = g.held-len(d.Voltage)-len(d.Trail)*reader.ChangeCost-reader.DraftCost, len(d.Voltage)
		s.Emit(d)
	}
}

// maxHeldPoints is the most points kept while the rows of several sweeps are mixed.
const maxHeldPoints = 4_000_000
