package plain

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
)

// Cells is a table of text.
type Cells struct {
	// Place names the file, and its sheet if it has such.
	Place    string
	Headings []string
	Rows     []CellRow
}

// CellRow is a row under the headings, with a cell for each of them.
type CellRow struct {
	Line  int
	Cells []string
}

// ErrNoHeadings says that no row of a file has the wanted headings.
var ErrNoHeadings = errors.New("no row has the headings")

// headingRows is how many rows at the top of a sheet are tried as its headings.
const headingRows = 100

// headingsAt is a row that could hold the headings.
type headingsAt struct {
	sheet       container.Sheet
	separator   byte
	line, score int
}

// ReadCells reads a table of at most maxRows rows as text, from the same containers, encodings and separators as [Read].
// Its headings are the row that score rates highest; 0 rules a row out. A workbook may have only one sheet with such a row.
// It skips what stands above them, empty rows, comments, repeated headings and a row of totals.
func ReadCells(name string, data []byte, maxRows int, score func(cells []string) int) (*Cells, error) {
	b, err := container.Open(container.FromBytes(name, data), container.Options{})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	defer b.Close()
	var best, rival headingsAt
	for _, sh := range b.Sheets {
		found := findHeadings(sh, score)
		if inner := findHeadings(sh.Unwrapped(), score); inner.score > found.score {
			found = inner
		}
		if found.score > best.score {
			best, rival = found, best
		} else if found.score > rival.score {
			rival = found
		}
	}
	switch {
	case best.score == 0:
		return nil, fmt.Errorf("%s: %w", name, ErrNoHeadings)
	case rival.score > 1 || rival.score == best.score:
		return nil, fmt.Errorf("both %s and %s hold such a table: put all its rows on one sheet", best.sheet.Place, rival.sheet.Place)
	}
	return best.read(maxRows)
}

func findHeadings(sh container.Sheet, score func([]string) int) (best headingsAt) {
	for _, separator := range sh.Separators {
		// Names and headings have spaces in them.
		if separator == ' ' {
			continue
		}
		source, err := sh.Open(separator, nil)
		if err != nil {
			continue
		}
		var r container.Row
		for n := 0; n < headingRows && source.Next(&r) == nil; n++ {
			if rating := score(r.Cells); rating > best.score {
				best = headingsAt{sheet: sh, separator: separator, line: r.Line, score: rating}
			}
		}
		source.Close()
	}
	return best
}

func (h headingsAt) read(maxRows int) (*Cells, error) {
	source, err := h.sheet.Open(h.separator, nil)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", h.sheet.Place, err)
	}
	defer source.Close()
	table := &Cells{Place: h.sheet.Place}
	for {
		var r container.Row
		err := source.Next(&r)
		if errors.Is(err, io.EOF) {
			return table, nil
		}
		if err == nil && r.Line < h.line {
			continue
		}
		if err = cmp.Or(err, r.Err); err == nil {
			err = table.add(&r, maxRows)
		}
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", h.sheet.Place, r.Line, err)
		}
	}
}

func (t *Cells) add(r *container.Row, maxRows int) error {
	cells := make([]string, max(len(t.Headings), len(r.Cells)))
	for k, cell := range r.Cells {
		cells[k] = strings.Clone(cell)
	}
	first := strings.ToLower(r.First())
	isRemark := r.Filled() == 1 && (strings.HasPrefix(first, "#") || strings.HasPrefix(first, "```"))
	switch {
	case t.Headings == nil:
		t.Headings = cells
	case r.Filled() == 0 || isRemark || column.TotalWords[cell.Squeeze(first)] || slices.Equal(cells, t.Headings):
	case cmp.Or(cells[len(t.Headings):]...) != "":
		return fmt.Errorf("the row has more values than the %d headings: is a comma in a cell not quoted?", len(t.Headings))
	case len(t.Rows) == maxRows:
		return fmt.Errorf("the table has more than the limit of %d rows", maxRows)
	default:
		t.Rows = append(t.Rows, CellRow{Line: r.Line, Cells: cells[:len(t.Headings)]})
	}
	return nil
}

// DateOrder returns the order of day and month that the cells of some columns show, or "" if they leave it open.
func (t *Cells) DateOrder(columns ...int) string {
	for _, r := range t.Rows {
		for _, k := range columns {
			if order := cell.DateOrderOf(r.Cells[k]); order != "" {
				return order
			}
		}
	}
	return ""
}

// ParseDate reads a date, with or without a time, in any spelling that [Read] knows. It returns it as 2006-01-02 or,
// if it is not midnight or has an offset, in the form of RFC 3339 with or without the offset.
func ParseDate(text, order string) (string, error) {
	s, err := cell.ParseStamp(text, func() string { return order })
	if _, ambiguous := errors.AsType[cell.AmbiguousDateError](err); ambiguous {
		return "", fmt.Errorf("%s could have the day or the month first: write it like 2026-07-01", cell.Quote(text))
	}
	at := s.Wall.Round(time.Second)
	switch {
	case err != nil:
		return "", err
	case s.Absolute:
		return at.Format(time.RFC3339), nil
	case at.Equal(at.Truncate(24 * time.Hour)):
		return at.Format(time.DateOnly), nil
	}
	return at.Format("2006-01-02T15:04:05"), nil
}
