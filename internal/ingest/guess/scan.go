package guess

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// scanner makes one pass through a sheet. A sheet of sweeps gets two: the first
// only surveys which devices it names and which sweeps have scattered rows.
type scanner struct {
	*reader.Emitter
	found  finding
	rows   *container.Lookahead
	survey *survey

	table *table
	// headings is the row that table was made from.
	headings []string
	// block counts the tables so far, and facts are those of the current one's preamble.
	block int
	facts reader.Facts
	// lead gathers the lines before the next table, and tail those that close the current one.
	lead, tail  preamble
	led, inTail bool
	// opening is the first name in the current block's preamble: where it comes again, the next block begins.
	opening string
	// above is the last row that was not data, and measured is set once a table held measured curves.
	above    container.Row
	measured bool
	// inSummary is set after the headings of a summary under the points.
	inSummary bool
	// statesAbove is set if the first block has its key points above its points. If not, those before a table belong to the one before.
	statesAbove bool

	group grouper
}

func newScanner(e *reader.Emitter, found finding, sv *survey) *scanner {
	e.Devices, e.SplitsRuns = &sv.devices, found.kind == reader.Points
	return &scanner{Emitter: e, found: found, survey: sv}
}

func scan(f *reader.File, sh container.Sheet, found finding) error {
	o, out, usualOrder := f.Options, f.Out, ""
	if o.Profile != nil {
		usualOrder = o.Profile.DateOrder
	}
	dateOrder := f.DateOrder(sh, found.separator, usualOrder)
	sv := &survey{seen: map[uint64]struct{}{}, last: map[uint64]int{}}
	for _, surveying := range []bool{true, false} {
		if surveying && found.kind != reader.Points && (found.kind == reader.Frames || o.Device == "") {
			continue
		}
		s := newScanner(f.NewEmitter(sh, dateOrder), found, sv)
		s.Surveying, s.Guessing = surveying, isGuessed(f)
		if err := s.run(); out.Err != nil {
			return out.Err
		} else if err != nil {
			return err
		}
		sv.seen = map[uint64]struct{}{}
	}
	return nil
}

func (s *scanner) run() error {
	progress := s.Options.Progress
	if s.Surveying {
		progress = nil
	}
	source, err := s.Sheet.Open(s.found.separator, progress)
	if err != nil {
		return fmt.Errorf("%s: %w", s.Sheet.Place, err)
	}
	defer source.Close()
	defer s.ConcludeExamination()
	s.rows = container.NewLookahead(source)
	var r container.Row
	for s.Fatal == nil && s.Out.Err == nil {
		if err := s.rows.Next(&r); err == nil {
			s.Line = r.Line
			s.see(&r)
		} else if errors.Is(err, io.EOF) {
			s.unpaired()
			s.endBlock(true)
			s.flush(true)
			break
		} else {
			// What is complete before the damage is kept; the sweep that it cuts is not.
			if _, tooLarge := errors.AsType[container.TooLargeError](err); s.Surveying && !tooLarge {
				return nil
			}
			return fmt.Errorf("%s: %w", s.Sheet.Place, err)
		}
	}
	if s.Fatal != nil {
		return fmt.Errorf("%s: %w", s.Place(s.Line), s.Fatal)
	}
	return nil
}

func (s *scanner) see(r *container.Row) {
	t, summary := s.table, s.inSummary
	s.inSummary = false
	if t != nil && t.reshaping != nil {
		t.reshaping.apply(r)
	}
	if t != nil && t.nesting != nil {
		s.qualify(r)
	}
	switch {
	case r.Err != nil:
		s.Refuse(r.Line, r.Err)
	case t != nil && t.kind == reader.Points && cell.StartsNumber(t.pairs[0][0].In(r)) && cell.StartsNumber(t.pairs[0][1].In(r)) &&
		s.continues(r) &&
		(t.keyWidth > 0 || !column.IsTotal(r)):
		s.point(r)
	case r.Filled() == 0 || strings.HasPrefix(r.Cells[0], "```"):
		s.inTail = s.inTail && s.opening == "" && len(s.tail.headings) == 0
	case s.opensJoinedLog(r):
	case s.readLog(r):
	case r.Line < s.found.line:
		s.keepAbove(r)
		s.lead.see(r, s.Options)
	case s.found.kind == reader.QuantityRows:
		s.quantity(r)
	case summary && column.IsData(r) && !cell.IsDate(t.time.In(r)), statesPower(r):
		s.aside(r)
	case t != nil && column.IsTotal(r) && column.IsData(r) && !cell.IsDate(t.time.In(r)) &&
		(t.device == nil || t.label.In(r) == "" || t.label.In(r) == r.First() || t.kind != reader.Points):
		s.Notice("the row " + cell.Quote(r.First()) + " is taken for a summary and left out")
	case t != nil && s.belongs(r):
		s.data(r)
	case s.begin(r):
	case s.skipForeignTable(r):
	default:
		s.aside(r)
		if s.inSummary = t != nil && t.kind == reader.Points && headsSummary(r); s.inSummary {
			s.group.forget()
		}
	}
}

// statesPower reports whether a row is a line such as "Pmax;180 W".
func statesPower(r *container.Row) bool {
	return cell.HasUnit(r.Cell(1)) && r.Filled() == 2 && reader.StatedRole(r.Cell(0)) == heading.Pmax
}

// headsSummary reports whether a row, such as "Voc;Isc;Pmax", names the key points in the next one.
func headsSummary(r *container.Row) bool {
	return r.Filled() > 1 && !column.IsData(r) && slices.ContainsFunc(r.Cells, func(c string) bool {
		return column.PointWords[cell.Squeeze(c)] || heading.KeyPointNames[string(heading.Parse(c).Role)] != ""
	})
}

// belongs reports whether a row is data of the current table, however damaged.
func (s *scanner) belongs(r *container.Row) bool {
	t := s.table
	if slices.Equal(r.Cells, s.headings) ||
		r.Cell(0) != "" && r.Cells[0][0] == '#' && !cell.StartsNumber(t.time.In(r)) && r.Filled() < len(t.columns) {
		return false
	}
	if text := t.time.In(r); cell.StartsNumber(text) && t.time.Index == 0 && (r.Filled() > 1 || !countOfRows.MatchString(text)) ||
		cell.IsDate(text) && r.Filled() > 2 {
		return true
	}
	if n := r.Filled(); n <= 3 && (t.roles[heading.Device] == nil || n < len(t.columns)) && !cell.Numeric(r.Cell(0)) {
		if h := heading.Parse(r.Cell(0)); h.Role != "" && h.Sure {
			return false // a line such as "Irradiance;900"
		}
	}
	switch t.kind {
	case reader.Points:
		return slices.ContainsFunc(t.pairs, func(p [2]*column.Column) bool {
			_, v := cell.ParseNumber(p[0].In(r), p[0].Mark)
			_, i := cell.ParseNumber(p[1].In(r), p[1].Mark)
			return v == cell.IsNumber || i == cell.IsNumber ||
				v == cell.IsMissing && i == cell.IsMissing && (p[0].In(r) != "" || r.Filled() > 1 && column.IsData(r))
		})
	case reader.VoltageColumns:
		return column.IsData(r) && (t.time == nil || t.time.In(r) != t.time.Text)
	}
	return column.IsData(r) || t.kind == reader.Lists && t.pairs[0][0].In(r) == "[]"
}

func (s *scanner) keepAbove(r *container.Row) { s.above.Cells = append(s.above.Cells[:0], r.Cells...) }

// aside keeps a row that is neither headings nor data.
func (s *scanner) aside(r *container.Row) {
	s.keepAbove(r)
	if s.opening != "" && strings.HasPrefix(strings.TrimLeft(r.First(), "#% "), s.opening) {
		s.inTail = false
	}
	if s.inTail && !s.led {
		s.tail.see(r, s.Options)
		return
	}
	known := len(s.lead.headings)
	s.lead.see(r, s.Options)
	if s.leadsOn() {
		s.group.forget()
	} else if t := s.table; t != nil && len(s.lead.headings) == known && r.Filled() >= len(t.columns) && len(t.columns) > 2 {
		s.Omit("the row's first cell", r.Cell(0), "the row is left out")
	}
}

// leadsOn reports whether lines between the points give the next sweep a preamble of its own, with no new headings.
func (s *scanner) leadsOn() bool {
	t := s.table
	return len(s.lead.headings) > 0 && t != nil && t.kind == reader.Points && t.time == nil && t.clock == nil && t.label == nil
}

// begin starts a table if the row heads one.
func (s *scanner) begin(r *container.Row) bool {
	var t *table
	switch {
	case s.table != nil && slices.Equal(r.Cells, s.headings) && (s.table.skip == 0 || s.logKeepsUnits(r)) && s.found.separator != 0 &&
		!column.IsUnitsAlone(&s.above):
		t = s.table
	case s.found.bare && s.table == nil:
		t = recogniseBare(append([]container.Row{*r}, s.rows.Peek(column.SampleRows-1)...), s.found.separator, s.Options)
	case mayBeHeadings(r, s.Options) && (s.table == nil ||
		slices.ContainsFunc(r.Cells, func(c string) bool { return heading.Parse(c).Role != "" }) || len(s.Options.Columns) > 0):
		t = recognise(r, &s.above, s.rows.Peek, s.found.separator, s.Options)
	}
	if t == nil || (finding{kind: t.kind}).rank() < s.found.rank() {
		return false
	}
	if s.found.kind == reader.Frames && t.kind != reader.Frames {
		s.leaveLog(t.kind, r.Line)
	}
	s.endBlock(false)
	s.table, s.headings, s.Fatal = t, slices.Clone(r.Cells), t.err
	t.ignored = false
	s.caption(t)
	s.measured, s.above = s.measured || !t.ignored && !corrected.MatchString(cell.Fold(s.above.First())), container.Row{}
	for k := range t.beside {
		s.lead.see(&t.beside[k], s.Options)
	}
	t.beside = nil
	mark := t.columns[len(t.columns)-1].Mark
	if len(t.pairs) > 0 {
		mark = t.pairs[0][1].Mark
	}
	s.startBlock(t.roles, mark)
	s.describe(t)
	if t.skip < 0 {
		s.data(r)
	}
	for k := 0; k < t.skip && len(s.rows.Peek(1)) > 0 && !column.IsValues(&s.rows.Peek(1)[0]); k++ {
		_ = s.rows.Next(r) // just seen
	}
	return true
}

// describe records the table in the layout, and checks that the user's choices exist.
func (s *scanner) describe(t *table) {
	used := s.Out.Layout.Columns
	for _, text := range t.notices {
		s.Notice(text)
	}
	for name, c := range t.roles {
		if t.kind == reader.KeyPoints || heading.KeyPointNames[string(name)] == "" {
			used[string(name)] = cell.Quote(c.Text)
		}
	}
	for id, c := range t.sensors {
		used[id] = cell.Quote(c.Text)
	}
	if len(t.pairs) > 0 {
		used["voltage"], used["current"] = cell.Quote(t.pairs[0][0].Text), cell.Quote(t.pairs[0][1].Text)
	}
	if t.time != nil {
		used["time"] = cell.Quote(t.time.Text)
	}
	for _, name := range []string{"irradiance", "temperature", "time", "device", "sweep"} {
		if choice := s.Options.Columns[name]; choice != "" && choice != "none" && used[name] == "" && t.kind != reader.Frames &&
			t.elapsed == nil {
			s.Fatal = cmp.Or(s.Fatal, fmt.Errorf("there is no column %q for the %s: the headings are %s", choice, name, t.columns))
		}
	}
}

// startBlock makes the lines gathered so far the preamble of what follows. The
// device, date, area and units carry over from the block before.
func (s *scanner) startBlock(has map[heading.Role]*column.Column, mark byte) {
	before := s.facts
	s.facts = s.lead.factsOfCurves(s, has, mark)
	if s.statesAbove = s.statesAbove || s.block == 0 && s.facts.Stated != nil; !s.statesAbove {
		s.facts.Stated = nil
	}
	kept := reader.Facts{Device: before.Device, Campaign: before.Campaign, Zone: before.Zone}
	if s.facts.Clock != "" {
		kept.Date = before.Date
	}
	kept.Values = maps.Clone(before.Values)
	maps.DeleteFunc(kept.Values, func(r heading.Role, _ float64) bool {
		return r != heading.Area && r != heading.Voltage && r != heading.Current
	})
	s.facts.Complete(kept)
	s.led = len(s.facts.Values) > 0 || s.facts.Curves != nil || s.facts.Date != "" || s.facts.Label != ""
	if s.opening = ""; len(s.lead.headings) > 0 {
		s.opening, _, _ = strings.Cut(s.lead.headings[0], " [")
	}
	s.lead, s.block, s.group.mark = preamble{}, s.block+1, mark
	s.group.forget()
}

// endBlock adds the lines after a block's data to its facts, and closes the sweeps that end with it.
func (s *scanner) endBlock(last bool) {
	if s.block == 0 {
		return
	}
	var has map[heading.Role]*column.Column
	if s.table != nil {
		has = s.table.roles
	}
	s.facts.Complete(s.tail.facts(s, has, s.group.mark))
	if last {
		s.facts.Complete(s.lead.facts(s, has, s.group.mark))
	}
	s.tail, s.inTail = preamble{}, false
	s.closeBlock()
}

func (s *scanner) data(r *container.Row) {
	if s.above.Cells = nil; s.table.ignored {
		return
	}
	if s.leadsOn() {
		s.endBlock(false)
		s.startBlock(s.table.roles, s.group.mark)
	}
	s.inTail = true
	switch s.table.kind {
	case reader.Points:
		s.identify(r)
		s.point(r)
	case reader.Frames:
		s.frame(r)
	default:
		s.sweepRow(r)
	}
}

var countOfRows = regexp.MustCompile(`^\d+ \pL[\pL .]*$`)
