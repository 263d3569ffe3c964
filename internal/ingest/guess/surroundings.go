package guess

import (
	"regexp"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// cutBeside takes out the "name, value" lines that stand to the right of a table, beyond an empty column.
// It returns them, and the headings with an empty one over each of their columns.
func cutBeside(headings []string, sample []container.Row) ([]string, []container.Row) {
	rows := append([]container.Row{{Cells: headings}}, sample...)
	gap := 2
	for gap < 50 && slices.ContainsFunc(rows, func(r container.Row) bool { return r.Cell(gap) != "" }) {
		gap++
	}
	var beside []container.Row
	width, named := len(headings), false
	for _, r := range rows {
		if start := slices.IndexFunc(r.Cells[min(gap, len(r.Cells)):], func(c string) bool { return c != "" }); start > 0 {
			side := container.Row{Cells: r.Cells[gap+start:], Line: r.Line}
			beside, width = append(beside, side), max(width, len(r.Cells))
			named = named || heading.Parse(side.Cell(0)).Role != "" && cell.Numeric(side.Cell(1)) && side.Filled() < 4
		}
	}
	if !named || 2*len(beside) > len(rows) || gap > len(headings) {
		return headings, nil
	}
	return append(headings[:gap:gap], make([]string, width-gap)...), beside
}

var corrected = regexp.MustCompile(`\bstc\b|corrected|translated|korrigiert|corregid|corrige`)

// caption labels a table's curves by the row above its headings, such as "m1,,m2," or "Measured,,STC,".
// Curves that the tracer has corrected are left out where a measured one stands beside or before them.
func (s *scanner) caption(t *table) {
	if t.kind != reader.Points || t.keyWidth > 0 || t.captions != nil || column.IsData(&s.above) || s.above.Filled() != len(t.pairs) {
		return
	}
	var kept [][2]*column.Column
	var captions []string
	for _, p := range t.pairs {
		text := s.above.Cell(min(p[0].Index, p[1].Index))
		if len(text) < 40 && corrected.MatchString(cell.Fold(text)) && (kept != nil || s.measured) {
			s.Notice("the curve under " + cell.Quote(text) + " is taken for a corrected one and left out")
		} else {
			kept, captions = append(kept, p), append(captions, strings.Clone(text))
		}
	}
	if t.ignored = kept == nil; len(t.pairs) > 1 && !t.ignored {
		t.pairs, t.captions = kept, captions
	}
}
