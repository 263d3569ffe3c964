// Package records reads tables of inverters' operating records, wide or long, by the columns that a site file names.
// A table that no site file maps is surveyed for a draft of one, or else refused.
package records

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/guess"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// Formats returns the formats of records, in the order in which they are tried. Use them for one file.
func Formats() []reader.Format {
	all := []reader.Format{message{}}
	for k := range portals {
		all = append(all, &format{portal: &portals[k]})
	}
	return append(all, &format{})
}

// format is a table with columns of operating records.
type format struct {
	// portal is nil for a table with one row of headings.
	portal *portal
	looked bool
	tables []*table
	// others are the sheets that have none.
	others []container.Sheet
}

func (format *format) Describe() mapping.Description {
	if format.portal != nil {
		return format.portal.Description
	}
	return mapping.Description{
		Name: "records", Title: "Inverters' operating records, in the columns that the site file names",
		Tested: "the public records of three real plants", Generic: true,
	}
}

func (format *format) Matches(f *reader.File) bool {
	if format.looked {
		return len(format.tables) > 0
	}
	format.looked = true
	if format.portal != nil && !format.portal.mayHaveWritten(f.Book) {
		return false
	}
	for _, sheet := range f.Book.Sheets {
		if t := format.find(f, sheet); t != nil {
			format.tables = append(format.tables, t)
		} else {
			format.others = append(format.others, sheet)
		}
	}
	return len(format.tables) > 0
}

func (format *format) Read(f *reader.File) error {
	if !format.Matches(f) && format.portal != nil {
		return f.NotOfFormat("its first rows are not that portal's, or no data follows them")
	} else if !format.Matches(f) {
		return f.NotOfFormat("no heading is one that the site file names under dc_current, dc_power or ac_power; 'ivstream init' finds them")
	}
	format.readOthers(f)
	for _, t := range format.tables {
		if err := format.readSheet(f, t); err != nil {
			return err
		}
	}
	return nil
}

// readOthers reads the sheets without records, such as one of the weather.
func (format *format) readOthers(f *reader.File) {
	for _, sheet := range format.others {
		book, file := *f.Book, *f
		book.Sheets, file.Book, file.Format = []container.Sheet{sheet}, &book, guess.Format{}
		if err := guess.ReadTables(&file); err != nil && !isEmpty(err) {
			f.Out.Notice(sheet.Place, "the sheet is left out: "+err.Error())
		}
	}
}

// readSheet reads a table, and then the objects of another kind that JSON may have among its rows.
func (format *format) readSheet(f *reader.File, t *table) error {
	if err := t.read(f); err != nil {
		return fmt.Errorf("%s: %w", t.Place, err)
	}
	line := t.TakeOthers()
	if line == 0 {
		return nil
	}
	others := format.find(f, t.Sheet)
	if others == nil {
		file := *f
		file.Format = guess.Format{}
		return guess.ReadOthers(file, t.Sheet, line)
	}
	if err := others.read(f); err != nil {
		return fmt.Errorf("%s: %w", t.Place, err)
	}
	return nil
}

// find returns the table of records in a sheet, or nil.
func (format *format) find(f *reader.File, sheet container.Sheet) *table {
	for _, separator := range sheet.Separators {
		if t := format.findUnder(f, reader.SplitSheet{Sheet: sheet, Separator: separator}); t != nil {
			return t
		}
	}
	return nil
}

func (format *format) findUnder(f *reader.File, sheet reader.SplitSheet) *table {
	source, err := sheet.Open(sheet.Separator, nil)
	if err != nil {
		return nil
	}
	defer source.Close()
	ahead := container.NewLookahead(source)
	all := format.heads(ahead)
	for _, h := range all {
		if t := newTable(sheet, h, sampleUnder(ahead, h), f.Options); t != nil && f.Options.Survey == nil {
			return t
		}
	}
	for _, h := range all {
		if t := newUnmapped(f, sheet, h, sampleUnder(ahead, h), format.portal != nil); t != nil {
			return t
		}
	}
	return nil
}

func (format *format) heads(ahead *container.Lookahead) []head {
	if format.portal == nil {
		return plainHeads(ahead.Peek(headRows))
	}
	// portalRows is more than any portal's head has, with a title above it.
	const portalRows = 20
	rows := withData(ahead.Peek(portalRows))
	for k := range rows {
		if h := format.portal.head(rows[k:]); h != nil {
			return []head{*h}
		}
	}
	return nil
}

// sampleUnder returns the first rows of data under a head.
func sampleUnder(ahead *container.Lookahead, h head) []container.Row {
	rows := ahead.Peek(headRows + column.SampleRows)
	return withData(rows[cmp.Or(slices.IndexFunc(rows, func(r container.Row) bool { return r.Line == h.line })+1, len(rows)):])
}

func withData(rows []container.Row) []container.Row {
	return slices.DeleteFunc(slices.Clone(rows), func(r container.Row) bool { return r.Filled() == 0 || r.Err != nil })
}
