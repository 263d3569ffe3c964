package container

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/intake"
)

var (
	JSONStart = regexp.MustCompile("^\ufeff?(\\s*(```|#|//)[^\r\n]*)*\\s*\\[?\\s*\\{")
	// jsonLiteral matches a string, or the NaN and Infinity that Python writes although JSON has none.
	jsonLiteral = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|NaN|-?Infinity`)
)

// QuoteLiterals turns NaN and Infinity into strings.
func QuoteLiterals(text string) string {
	if !strings.Contains(text, "NaN") && !strings.Contains(text, "Infinity") {
		return text
	}
	return jsonLiteral.ReplaceAllStringFunc(text, func(s string) string { return `"` + strings.TrimSuffix(strings.TrimPrefix(s, `"`), `"`) + `"` })
}

func isComment(line string) bool {
	return strings.HasPrefix(line, "```") || strings.HasPrefix(line, "#") || strings.HasPrefix(line, "//")
}

// jsonRows presents objects as a table of their keys. They may stand one a line,
// be spread over lines, or be the elements of one array.
type jsonRows struct {
	lines   *lineReader
	mixture *mixture
	// rest is the unread part of the current line.
	rest    string
	keys    []string
	index   map[string]int
	pending []Row
	err     error
	// objects are those of the record at line that are not yet rows.
	objects []JSONObject
	line    int
}

func (j *jsonRows) Close() {}

func (j *jsonRows) Next(r *Row) error {
	for len(j.pending) == 0 && j.err == nil {
		j.fill()
	}
	if len(j.pending) == 0 {
		return j.err
	}
	*r, j.pending = j.pending[0], j.pending[1:]
	return nil
}

// fill reads a batch of objects, and puts headings before it if it brings new keys.
func (j *jsonRows) fill() {
	known := len(j.keys)
	for size := 0; j.err == nil && size < 1<<20; {
		var err error
		if len(j.objects) == 0 {
			var text string
			if text, j.line, j.err = j.object(); j.err != nil {
				break
			}
			j.objects, err = sweepsIn([]byte(QuoteLiterals(text)))
			size += len(text)
		}
		var values map[string]string
		if err == nil {
			values, j.objects = flatten(j.objects[0]), j.objects[1:]
		}
		if err != nil {
			j.objects = nil
		}
		if !j.mixture.takes(values, j.line) {
			continue
		}
		r := Row{Line: j.line, Cells: make([]string, len(j.keys))}
		if err == nil {
			err = j.place(&r, values)
		}
		if err != nil {
			r, j.objects = Row{Line: j.line, Err: fmt.Errorf("not a valid JSON record: %w", err)}, nil
		}
		j.pending, size = append(j.pending, r), size+r.Weight()
	}
	if len(j.keys) > known {
		j.pending = slices.Insert(j.pending, 0, Row{Cells: slices.Clone(j.keys), Line: j.pending[0].Line})
	}
}

// object returns the text of the next object. A line that starts with a brace
// at the left margin ends a broken one, so that it spoils nothing after it.
func (j *jsonRows) object() (text string, line int, err error) {
	for j.rest = strings.TrimLeft(j.rest, "[], \t"); j.rest == "" || isComment(j.rest); j.rest = strings.TrimLeft(j.rest, "[], \t") {
		if j.rest, err = j.lines.next(); err != nil {
			return "", 0, err
		}
	}
	line = j.lines.line
	var b strings.Builder
	for depth := 0; ; {
		inString := false
		for k := 0; k < len(j.rest); k++ {
			switch c := j.rest[k]; {
			case inString && c == '\\':
				k++
			case c == '"':
				inString = !inString
			case !inString && c == '{':
				depth++
			case !inString && c == '}':
				if depth--; depth <= 0 {
					text, j.rest = b.String()+j.rest[:k+1], j.rest[k+1:]
					return text, line, nil
				}
			}
		}
		if b.WriteString(j.rest); b.Len() > MaxLineBytes {
			return "", 0, lineError(line)
		}
		j.rest, err = j.lines.next()
		if depth == 0 || errors.Is(err, io.EOF) || strings.HasPrefix(j.rest, "{") {
			return b.String(), line, nil
		} else if err != nil {
			return "", 0, err
		}
	}
}

// place puts an object's values into the row's cells, under known or new keys.
func (j *jsonRows) place(r *Row, values map[string]string) error {
	for _, key := range slices.Sorted(maps.Keys(values)) {
		k, ok := j.index[key]
		if !ok {
			if k = len(j.keys); k >= intake.MaxReadings {
				return fmt.Errorf("the file has more different keys than the limit of %d", intake.MaxReadings)
			}
			j.index[key], j.keys = k, append(j.keys, key)
		}
		for len(r.Cells) <= k {
			r.Cells = append(r.Cells, "")
		}
		r.Cells[k] = values[key]
	}
	return nil
}
