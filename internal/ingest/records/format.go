// Package records reads tables of inverters' operating records, wide or long, by the columns that a site file names.
package records

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// Format is a table with columns of operating records. Use each for one file.
type Format struct {
	looked bool
	tables []*table
}

// Describe implements reader.Format.
func (*Format) Describe() mapping.Description {
	return mapping.Description{
		Name: "records", Title: "Inverters' operating records, in the columns that the site file names",
		Tested: "the public records of three real plants", Generic: true,
	}
}

// Matches implements reader.Format.
func (format *Format) Matches(f *reader.File) bool {
	if format.looked {
		return len(format.tables) > 0
	}
	format.looked = true
	// Without a site's columns only the standard headings count, which all have one of these.
	if start := bytes.ToLower(f.Book.Start); len(f.Options.Channels) == 0 && len(start) > 0 &&
		!bytes.Contains(start, []byte("dc_")) && !bytes.Contains(start, []byte("ac_")) {
		return false
	}
	for _, sheet := range f.Book.Sheets {
		for _, separator := range sheet.Separators {
			if t := find(reader.SplitSheet{Sheet: sheet, Separator: separator}, f.Options); t != nil {
				format.tables = append(format.tables, t)
				break
			}
		}
	}
	return len(format.tables) > 0
}

// Read implements reader.Format.
func (format *Format) Read(f *reader.File) error {
	if !format.Matches(f) {
		return f.NotOfFormat("no heading is one that the site file names under dc_current, dc_power or ac_power; 'ivstream init' finds them")
	}
	f.Out.Layout.Kind = reader.OperatingRecords
	for _, t := range format.tables {
		f.Out.Layout.Format = f.Book.Describe(t.Separator)
		if t.err != nil {
			return fmt.Errorf("%s: %w", t.Place, t.err)
		}
		if err := newScanner(f, t).scan(); err != nil {
			return fmt.Errorf("%s: %w", t.Place, err)
		}
	}
	return nil
}

// headRows is how far down a sheet the headings may stand.
const headRows = 60

// find returns the table of records in a sheet, or nil.
func find(sheet reader.SplitSheet, o *mapping.Options) *table {
	source, err := sheet.Open(sheet.Separator, nil)
	if err != nil {
		return nil
	}
	defer source.Close()
	ahead := container.NewLookahead(source)
	for _, h := range heads(ahead.Peek(headRows)) {
		rows := ahead.Peek(h.rows + column.SampleRows)
		if t := newTable(sheet, h, rows[min(h.rows, len(rows)):], o); t != nil {
			return t
		}
	}
	return nil
}

// head is the top of a table.
type head struct {
	// names are the headings as they stand, and joined the same with the units below them.
	names, joined []string
	// rows is how many rows of the sheet come before the data.
	rows int
	// dateOrder is the one that the head states, or "".
	dateOrder string
}

// heads returns each way in which the first rows of a sheet may be the head of a table.
func heads(rows []container.Row) (all []head) {
	for k := range rows {
		if rows[k].Filled() < 2 || slices.ContainsFunc(rows[k].Cells, cell.IsDate) {
			continue
		}
		joined, skip, sample := column.UnderHeadings(&rows[k], rows[k+1:])
		if len(sample) == 0 {
			continue
		}
		h := head{names: rows[k].Cells, joined: joined, rows: k + 1 + skip}
		for _, r := range rows[k:h.rows] {
			h.dateOrder = cmp.Or(h.dateOrder, cell.DateOrderOf(strings.Trim(r.First(), "[]")))
		}
		// A later row of names is nearer to the data, so it is tried first.
		all = slices.Insert(all, 0, h)
	}
	return all
}

// skip reads past some rows.
func skip(source container.Rows, rows int) error {
	var r container.Row
	for range rows {
		if err := source.Next(&r); err != nil && !errors.Is(err, io.EOF) {
			return err
		}
	}
	return nil
}
