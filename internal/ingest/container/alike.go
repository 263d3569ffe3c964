package container

import (
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/intake"
)

// In most files the rows of a sweep differ only in their voltage and current. Reading those without splitting
// the rows takes a third of the time. Any other row is left to the scanner, so what is read is the same either way.

// template is the text of a row around two neighbouring cells. after includes the line's end.
type template struct{ before, after string }

// around returns the template of the last line for the cells k and k+1.
func (t *textRows) around(k int) (template, bool) {
	rest := t.last
	for range k {
		_, rest, _ = strings.Cut(rest, string(t.separator))
	}
	before := t.last[:len(t.last)-len(rest)]
	_, rest, hasSecond := strings.Cut(rest, string(t.separator))
	after := ""
	if end := strings.IndexByte(rest, t.separator); end >= 0 {
		after = rest[end:]
	}
	return template{before, after + "\n"}, hasSecond
}

// take appends the numbers of the next lines, as long as those fit the template.
func (t *textRows) take(like template, mark byte, first, second *[]float64) {
	l, xs, ys := t.lines, *first, *second
	text := l.text
	for len(xs) < intake.MaxPoints && strings.HasPrefix(text, like.before) {
		x, rest, ok := cell.LeadingNumber(text[len(like.before):], mark)
		if !ok || rest == "" || rest[0] != t.separator {
			break
		}
		y, rest, ok := cell.LeadingNumber(rest[1:], mark)
		if !ok || !strings.HasPrefix(rest, like.after) {
			break
		}
		xs, ys, text = append(xs, x), append(ys, y), rest[len(like.after):]
	}
	l.text, l.line = text, l.line+len(xs)-len(*first)
	*first, *second = xs, ys
}

// TakeAlike appends the numbers in the cells k and k+1 of the rows that follow r and differ from it in nothing else.
// It returns how many rows it took, which is 0 unless they are plain text and r is the last one read.
func (l *Lookahead) TakeAlike(r *Row, k int, mark byte, first, second *[]float64) int {
	text, ok := l.Rows.(*textRows)
	if !ok || len(l.queue) > 0 || text.separator == ' ' || text.separator == 0 || text.separator == mark {
		return 0
	}
	if lines := text.lines; !lines.plain || len(lines.again) > 0 || lines.line != r.Line {
		return 0
	}
	if like, ok := text.around(k); ok {
		text.take(like, mark, first, second)
	}
	return text.lines.line - r.Line
}

// SkipAlike passes over rows that follow r and begin with the same n cells, where that is quick. It returns the last one's line.
func (l *Lookahead) SkipAlike(r *Row, n int) int {
	if text, ok := l.Rows.(*textRows); ok && len(l.queue) == 0 && n > 0 && text.lines.line == r.Line {
		return text.skipAlike(n)
	}
	return r.Line
}
