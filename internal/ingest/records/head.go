package records

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
)

// headRows is how far down a sheet the headings may stand.
const headRows = 60

// head is the top of a table.
type head struct {
	// names are the headings as they stand, and joined the same with the units below them.
	names, joined []string
	// line is that of its last row.
	line int
	// dateOrder is the one that the head states, and usualOrder the one for dates that leave it open. Either may be "".
	dateOrder, usualOrder string
	// device is the only inverter, and mark the decimal mark, if the head states them.
	device string
	mark   byte
}

// plainHeads returns each way in which the first rows of a sheet may be the head of a table.
func plainHeads(rows []container.Row) (all []head) {
	for k := range rows {
		if !mayBeNames(&rows[k]) {
			continue
		}
		joined, skip, sample := column.UnderHeadings(&rows[k], rows[k+1:])
		if len(sample) == 0 {
			continue
		}
		if k > 0 {
			column.JoinAbove(joined, &rows[k-1])
		}
		h := head{names: rows[k].Cells, joined: joined, line: rows[k+skip].Line}
		for _, r := range rows[k : k+skip+1] {
			h.dateOrder = cmp.Or(h.dateOrder, cell.DateOrderOf(strings.Trim(r.First(), "[]")))
		}
		// A later row of names is nearer to the data, so it is tried first.
		all = slices.Insert(all, 0, h)
	}
	return all
}

// mayBeNames reports whether a row has two cells that are neither numbers nor units, and no date.
func mayBeNames(r *container.Row) bool {
	names := 0
	for _, text := range r.Cells {
		if text != "" && !cell.Numeric(text) && !cell.IsUnit(text) {
			names++
		}
	}
	return names >= 2 && !slices.ContainsFunc(r.Cells, cell.IsDate)
}

// skipHead reads past the head. JSON gives its headings the line of its first object, so they come first.
func (h *head) skipHead(source container.Rows) error {
	var r container.Row
	for r.Line < h.line {
		if err := source.Next(&r); err != nil {
			return err
		}
	}
	return nil
}

func isEmpty(err error) bool { return errors.Is(err, container.ErrEmpty) }
