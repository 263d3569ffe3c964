package container

import (
	"cmp"

	"github.com/ivstream/ivstream/internal/ingest/cell"
)

// Row holds trimmed cells. They share memory with a large buffer: clone what is kept.
type Row struct {
	Cells []string
	Line  int
	// Text is the whole line, if spaces separate its cells.
	Text string
	// Err is set for a record that could not be split.
	Err error
}

func (r *Row) Cell(k int) string {
	if uint(k) < uint(len(r.Cells)) {
		return r.Cells[k]
	}
	return ""
}

// First returns the first cell that is not empty.
func (r *Row) First() string { return cmp.Or(r.Cells...) }

// Filled returns the number of cells that are not empty.
func (r *Row) Filled() (n int) {
	for _, c := range r.Cells {
		if c != "" {
			n++
		}
	}
	return n
}

// Rows overwrites r with the next row, or returns io.EOF.
type Rows interface {
	Next(r *Row) error
	Close()
}

// Lookahead is a Rows whose coming rows can be seen.
type Lookahead struct {
	Rows
	queue []Row
	bytes int
	err   error
}

func (r *Row) Weight() int {
	n := 16 * len(r.Cells)
	for _, c := range r.Cells {
		n += len(c)
	}
	return n
}

// NewLookahead wraps rows. Closing it closes them.
func NewLookahead(rows Rows) *Lookahead { return &Lookahead{Rows: rows} }

// Peek returns up to n coming rows, and fewer when they are large.
func (l *Lookahead) Peek(n int) []Row {
	for len(l.queue) < n && l.err == nil && (l.bytes < 8<<20 || len(l.queue) < 3) {
		var r Row
		if len(l.queue) > 0 {
			r.Cells = make([]string, 0, len(l.queue[len(l.queue)-1].Cells))
		}
		if l.err = l.Rows.Next(&r); l.err == nil {
			l.queue, l.bytes = append(l.queue, r), l.bytes+r.Weight()
		}
	}
	return l.queue[:min(n, len(l.queue))]
}

func (l *Lookahead) Next(r *Row) error {
	switch {
	case len(l.queue) > 0:
		*r, l.queue[0] = l.queue[0], Row{}
		l.queue, l.bytes = l.queue[1:], l.bytes-r.Weight()
		return nil
	case l.err != nil:
		return l.err
	}
	return l.Rows.Next(r)
}

// Damage returns the error that ended a peek before the end of the rows, or nil.
func (l *Lookahead) Damage() error { return UnlessEOF(l.err) }

// DateOrder looks through a sheet for a date that can be read only one way.
func DateOrder(sh Sheet, separator byte) string {
	rows, err := sh.Open(separator, nil)
	if err != nil {
		return ""
	}
	defer rows.Close()
	var r, previous Row
	for rows.Next(&r) == nil {
		for k, text := range r.Cells {
			if text != previous.Cell(k) {
				if order := cell.DateOrderOf(text); order != "" {
					return order
				}
			}
		}
		r, previous = previous, r
	}
	return ""
}
