package guess

import (
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// readLog reads a table of sensor readings that stands above, between or below the sweeps, if the row heads one.
// One row under a time and other names is a sweep's own conditions, unless it has one of the site's sensors.
func (s *scanner) readLog(head *container.Row) bool {
	if s.found.kind == reader.Frames || s.Sheet.IsJSON() || head.Line == s.found.line || column.IsData(head) || !headsLog(head) {
		return false
	}
	if slices.Equal(head.Cells, s.headings) {
		return false
	}
	rows := logRows(s.rows.Peek(column.SampleRows))
	log := recognise(head, &s.above, func(int) []container.Row { return rows }, s.found.separator, s.Options)
	if log == nil || log.kind != reader.Frames || log.err != nil {
		return false
	}
	known := slices.ContainsFunc(log.columns, func(c *column.Column) bool { return c.Sensor(s.Options) != "" && !c.Sure })
	if len(rows)-log.skip < 2 && !known {
		return false
	}
	sweeps, headings := s.table, slices.Clone(head.Cells)
	s.table = log
	s.describe(log)
	s.frames(log.skip, headings)
	s.table = sweeps
	s.group.forget()
	return true
}

// opensJoinedLog reports whether a row is the title of a logger's next file, where several were joined. Such a row
// has no time, and the log's headings follow it. Its numbers, such as the logger's own, are no readings.
func (s *scanner) opensJoinedLog(r *container.Row) bool {
	t := s.table
	if t == nil || t.kind != reader.Frames || t.time == nil || t.time.Index >= len(s.headings) {
		return false
	}
	heading := s.headings[t.time.Index]
	if text := t.time.In(r); text == heading || cell.StartsNumber(text) || cell.IsDate(text) {
		return false
	}
	next := s.rows.Peek(1)
	return heading != "" && len(next) > 0 && t.time.In(&next[0]) == heading
}

// logKeepsUnits reports whether the current table is a log, and no other units stand under a repeat of its headings.
func (s *scanner) logKeepsUnits(head *container.Row) bool {
	if s.table.kind != reader.Frames {
		return false
	}
	headings, skip, _ := column.UnderHeadings(head, s.rows.Peek(column.SampleRows))
	return skip == 0 || slices.EqualFunc(headings, s.table.columns,
		func(text string, c *column.Column) bool { return heading.Show(text) == c.Text })
}

// headsLog reports whether a row names a time and something else, but not a curve.
func headsLog(r *container.Row) bool {
	has := map[heading.Role]bool{}
	for _, cell := range r.Cells {
		h := heading.Parse(cell)
		has[h.Role] = has[h.Role] || h.Sure
	}
	hasCurve := has[heading.Voltage] && has[heading.Current] || has[heading.Curve] || has[heading.Isc]
	return r.Filled() > 1 && (has[heading.Time] || has[heading.Date]) && !hasCurve
}

// logRows returns the rows up to the end of the first run of those that begin with a number or a date.
func logRows(rows []container.Row) []container.Row {
	end := 0
	for k := range rows {
		if first := rows[k].First(); cell.StartsNumber(first) || cell.IsDate(first) {
			end = k + 1
		} else if first != "" && end > 0 {
			break
		}
	}
	return rows[:end]
}

// frames reads the rows of the current log, which end at the first that has no time.
func (s *scanner) frames(skip int, headings []string) {
	var r container.Row
	for n := 0; s.Fatal == nil && s.Out.Err == nil && len(s.rows.Peek(1)) > 0; n++ {
		next := &s.rows.Peek(1)[0]
		text := s.table.time.In(next)
		isFrame := n >= skip && (cell.StartsNumber(text) || cell.IsDate(text) || s.table.reshaping != nil && cell.StartsNumber(next.First()))
		if !isFrame && n >= skip && next.Filled() > 0 && !slices.Equal(next.Cells, headings) {
			return
		}
		_ = s.rows.Next(&r) // just seen
		if s.Line = r.Line; !isFrame || s.Surveying {
			continue
		}
		if s.table.reshaping != nil {
			s.table.reshaping.apply(&r)
		}
		s.frame(&r)
	}
}

// leaveLog turns the pass from a long log to the sweeps below it, and surveys those.
func (s *scanner) leaveLog(kind reader.Kind, line int) {
	s.found = finding{kind: kind, separator: s.found.separator, line: line}
	s.Out.Layout.Kind = kind
	s.SplitsRuns = kind == reader.Points
	surveyor := newScanner(s.File.NewEmitter(s.Sheet, s.Clock.Order), s.found, s.survey)
	surveyor.Surveying = true
	_ = surveyor.run() // this pass meets the same error
}

// skipForeignTable passes over a table of something else that follows a curve's points, such as "Ref Cell, Lamp I".
// Nothing but its headings would keep its rows out of the curve.
func (s *scanner) skipForeignTable(head *container.Row) bool {
	t := s.table
	if t == nil || t.kind != reader.Points || t.keyWidth > 0 || !s.inTail || column.IsData(head) || strings.HasPrefix(head.First(), "#") {
		return false
	}
	v, i := t.pairs[0][0].In(head), t.pairs[0][1].In(head)
	if cell.IsBlank(v) || cell.IsBlank(i) || v == i || cell.IsUnit(v) || namesSweep(head.First()) {
		return false
	}
	const shortest = 3 // rows; fewer are a summary
	isPoint := func(r container.Row) bool {
		return cell.Numeric(t.pairs[0][0].In(&r)) && cell.Numeric(t.pairs[0][1].In(&r))
	}
	if below := s.rows.Peek(shortest); len(below) < shortest || slices.ContainsFunc(below, func(r container.Row) bool { return !isPoint(r) }) {
		return false
	}
	s.Notice("the rows under " + cell.Quote(v) + " and " + cell.Quote(i) + " are taken for another table and left out")
	var r container.Row
	for next := s.rows.Peek(1); len(next) > 0 && (next[0].Filled() == 0 || cell.Numeric(next[0].First())); next = s.rows.Peek(1) {
		_ = s.rows.Next(&r) // just seen
	}
	return true
}

// namesSweep reports whether a cell begins a line such as "Module, b", which starts the next sweep's preamble.
func namesSweep(cell string) bool {
	h := heading.Parse(cell)
	return h.Sure && (h.Role == heading.Device || h.Role == heading.Label || h.Role == heading.Campaign)
}
