package container

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/intake"
)

// maxCells lets a whole sweep lie in one row.
const maxCells = intake.MaxPoints + 1000

var separatorNames = map[byte]string{
	'\t': ", tab-separated", ';': ", semicolon-separated", ',': ", comma-separated", '|': ", bar-separated", ' ': ", space-separated",
}

// lineReader yields UTF-8 lines. It converts a chunk of them to a string at
// once, so that lines and cells need no allocation of their own.
type lineReader struct {
	r      io.Reader
	chunk  int
	legacy *bool
	buffer []byte // the start of a line that the last chunk cut off
	text   string
	// plain is set when text holds no quote or bracket.
	plain bool
	// again holds lines that were put back, to be read before text.
	again []string
	line  int
	err   error
}

func lineError(line int) error {
	return fmt.Errorf("line %d is longer than the limit of %d MiB, or has a bracket that is never closed", line, MaxLineBytes>>20)
}

func (l *lineReader) next() (string, error) {
	if len(l.again) > 0 {
		line := l.again[0]
		l.again, l.line = l.again[1:], l.line+1
		return line, nil
	}
	for l.text == "" {
		if err := l.fill(); err != nil {
			return "", err
		}
	}
	line := l.text
	if end := strings.IndexByte(line, '\n'); end >= 0 {
		line, l.text = line[:end], line[end+1:]
	} else {
		l.text = ""
	}
	if l.line++; len(line) > MaxLineBytes {
		return "", lineError(l.line)
	}
	return strings.TrimPrefix(line, "\ufeff"), nil
}

func (l *lineReader) fill() error {
	if l.err != nil {
		return l.err
	}
	held := len(l.buffer)
	if held > MaxLineBytes {
		return lineError(l.line + 1)
	}
	want := max(l.chunk, min(held, 8<<20))
	l.buffer = slices.Grow(l.buffer, want)
	for len(l.buffer) < held+want && l.err == nil {
		var n int
		n, l.err = l.r.Read(l.buffer[len(l.buffer) : held+want])
		l.buffer = l.buffer[:len(l.buffer)+n]
	}
	if errors.Is(l.err, io.ErrUnexpectedEOF) {
		l.err = errors.New("the compressed file is cut short: copy it again")
	}
	end := len(l.buffer)
	if !errors.Is(l.err, io.EOF) {
		// A last carriage return waits for the line feed that may follow it.
		if end = bytes.LastIndexByte(l.buffer, '\n') + 1; end == 0 {
			end = bytes.LastIndexByte(bytes.TrimRight(l.buffer, "\r"), '\r') + 1
		}
	}
	l.text = string(l.buffer[:end])
	l.buffer = l.buffer[:copy(l.buffer, l.buffer[end:])]
	if errors.Is(l.err, io.EOF) {
		l.text = strings.TrimRight(l.text, "\x00\x1a")
	}
	if strings.IndexByte(l.text, '\r') >= 0 {
		l.text = strings.ReplaceAll(strings.ReplaceAll(l.text, "\r\n", "\n"), "\r", "\n")
	}
	if !utf8.ValidString(l.text) {
		*l.legacy = true
		var b strings.Builder
		for k, r := range l.text {
			if r == utf8.RuneError && !strings.HasPrefix(l.text[k:], "\ufffd") {
				r = charmap.Windows1252.DecodeByte(l.text[k])
			}
			b.WriteRune(r)
		}
		l.text = b.String()
	}
	l.plain = strings.IndexByte(l.text, '"') < 0 && strings.IndexByte(l.text, '[') < 0
	return nil
}

// textRows splits lines at a separator. Unlike encoding/csv it allocates nothing
// for a row, takes runs of spaces as a separator and keeps bracketed lists whole.
type textRows struct {
	lines     *lineReader
	separator byte
	last      string
}

// SkipAlike passes over the lines that begin with the same n cells as the last
// one, without splitting them, and returns the number of the last of them.
func (t *textRows) skipAlike(n int) int {
	l, end := t.lines, 0
	for range n {
		at := strings.IndexByte(t.last[end:], t.separator)
		if at < 0 {
			return l.line
		}
		end += at + 1
	}
	for prefix := t.last[:end]; l.plain && t.separator != ' ' && strings.HasPrefix(l.text, prefix); l.line++ {
		_, l.text, _ = strings.Cut(l.text, "\n")
	}
	return l.line
}

func (t *textRows) Close() {}

func (t *textRows) Next(r *Row) error {
	line, err := t.lines.next()
	if err != nil {
		return err
	}
	r.Cells, r.Line, r.Err, t.last = r.Cells[:0], t.lines.line, nil, line
	if t.lines.plain && t.separator != ' ' && len(line) < maxCells {
		cells, start := r.Cells, 0
		for k := range len(line) {
			if line[k] == t.separator {
				cells, start = append(cells, trim(line[start:k])), k+1
			}
		}
		r.Cells = append(cells, trim(line[start:]))
		return nil
	}
	if t.separator == ' ' {
		r.Text = line
		line = strings.TrimSpace(strings.ReplaceAll(line, "\t", " "))
	}
	return t.split(line, r)
}

// split appends the cells of a line that may have quotes or lists.
func (t *textRows) split(line string, r *Row) (err error) {
	for more := true; more; {
		line = strings.TrimLeft(line, " ")
		var quoted string
		end := 0
		if line != "" && line[0] == '"' {
			if quoted, line, err = t.quoted(line[1:]); errors.Is(err, errOpenQuote) {
				r.Cells, r.Err = r.Cells[:0], err
				return nil
			} else if err != nil {
				return err
			}
		} else if line != "" && line[0] == '[' {
			end = closingBracket(line)
		}
		for end < len(line) && line[end] != t.separator {
			end++
		}
		cell := line[:end]
		if more = end < len(line); more {
			line = line[end+1:]
		}
		if quoted != "" {
			cell = quoted + cell
		}
		cell = trim(cell)
		if last := len(r.Cells) - 1; t.separator == ' ' && last >= 0 && continuesCell(r.Cells[last], cell) {
			r.Cells[last] += " " + cell
		} else if r.Cells = append(r.Cells, cell); len(r.Cells) > maxCells {
			return fmt.Errorf("line %d has more cells than the limit of %d", r.Line, maxCells)
		}
	}
	return nil
}

func trim(cell string) string {
	if cell == "" || cell[0]-'!' < 94 && cell[len(cell)-1]-'!' < 94 {
		return cell
	}
	return strings.TrimSpace(cell)
}

// closingBracket returns the end of the list that starts the line, or 0.
func closingBracket(line string) int {
	depth := 0
	for k := range len(line) {
		switch line[k] {
		case '[':
			if depth++; depth > 2 {
				return 0
			}
		case ']':
			if depth--; depth == 0 {
				return k
			}
		}
	}
	return 0
}

// continuesCell reports whether a word belongs to the one before it: a unit
// after a name, a time after a date, or a comment's first word.
func continuesCell(before, word string) bool {
	if word == "" || len(before) > 60 {
		return false
	}
	return word[0] == '(' || word[0] == '[' && !strings.Contains(word, ",") || before == "#" || before == "%" ||
		cell.IsClockTime(word) && cell.IsDate(before) || (word == "AM" || word == "PM") && strings.Contains(before, ":")
}

var errOpenQuote = errors.New("the line opens a quote that is never closed")

// quoted reads a cell up to its closing quote, across lines, and returns what follows. If the next
// quote opens a cell instead, or there is none, the later lines are put back to be rows of their own.
func (t *textRows) quoted(line string) (cell, rest string, err error) {
	var b strings.Builder
	var later []string
	l, first := t.lines, t.lines.line
	for b.Len() <= MaxLineBytes {
		end := strings.IndexByte(line, '"')
		if end < 0 {
			b.WriteString(line)
			b.WriteByte(' ')
			if line, err = l.next(); err != nil {
				break
			}
			later = append(later, line)
		} else if strings.HasPrefix(line[end:], `""`) {
			b.WriteString(line[:end+1])
			line = line[end+2:]
		} else if b.Len() == 0 {
			return line[:end], line[end+1:], nil
		} else if rest = line[end+1:]; later == nil || rest == "" || separatorNames[rest[0]] != "" {
			return b.String() + line[:end], rest, nil
		} else {
			break
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return "", "", err
	}
	l.again, l.line, l.plain = append(later, l.again...), first, false
	return "", "", errOpenQuote
}

// oneLine puts spaces for the line breaks in a cell, as reading a quoted cell of text does.
func oneLine(text string) string {
	if !strings.ContainsAny(text, "\r\n") {
		return text
	}
	return strings.Join(strings.Fields(text), " ")
}
