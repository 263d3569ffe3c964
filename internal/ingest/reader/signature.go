package reader

import (
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
)

const (
	// signatureRows is how far down a sheet a signature may stand.
	signatureRows = 300
	// SignatureCells is how many cells of a row a signature may use.
	SignatureCells = 100
	// tableRun is how many rows in succession with numbers and no new name show that the head of a file is over.
	tableRun = 12
)

// headRow is a row near the top of a sheet, with the keys of its names.
type headRow struct {
	container.Row
	keys []string
}

// head holds the rows at the top of a sheet that have a name in them.
type head []headRow

type headKey struct {
	sheet     string
	separator byte
}

// KeysOf returns the keys by which a row's cells can be asked for: whole, without a unit in brackets, and without a value after a colon.
func KeysOf(r *container.Row) (keys []string) {
	for _, text := range r.Cells[:min(len(r.Cells), SignatureCells)] {
		if text == "" || cell.Numeric(text) || text[0]-'0' < 10 && cell.IsDate(text) {
			continue
		}
		if len(text) < 200 {
			keys = append(keys, cell.Squeeze(text))
		}
		if end := strings.IndexAny(text[:min(len(text), 200)], ":=(["); end > 0 {
			keys = append(keys, cell.Squeeze(text[:end]))
		}
	}
	return keys
}

// Head returns the top of a sheet. An error in it shows again when the sheet is read.
func (f *File) Head(sh container.Sheet, separator byte) head {
	key := headKey{sh.Place, separator}
	if rows, ok := f.heads[key]; ok || sh.IsJSON() {
		return rows
	}
	source, err := sh.Open(separator, nil)
	if err != nil {
		return nil
	}
	defer source.Close()
	var rows head
	var r container.Row
	previous, previousName := "", ""
	for n, run := 0, 0; n < signatureRows && run < tableRun && source.Next(&r) == nil; n++ {
		first := r.First()
		if first == "" {
			continue
		}
		if run++; !cell.StartsNumber(first) && first != previous {
			run = 0
		}
		name := TrailingName(&r)
		if name != "" && name != previousName {
			run = 0
		}
		previous, previousName = first, name
		if keys := KeysOf(&r); keys != nil {
			rows = append(rows, headRow{container.Row{Cells: slices.Clone(r.Cells[:min(len(r.Cells), SignatureCells)]), Line: r.Line}, keys})
		}
	}
	if f.heads == nil {
		f.heads = map[headKey]head{}
	}
	f.heads[key] = rows
	return rows
}

// TrailingName returns the name of a line that has its columns in reversed order, such as "875, Irradiance", or "".
func TrailingName(r *container.Row) string {
	const mostCells = 3 // a name, a value and a unit or a second value
	if r.Filled() > mostCells || !cell.StartsNumber(r.First()) {
		return ""
	}
	for _, text := range slices.Backward(r.Cells) {
		if cell.StartsNumber(text) {
			return ""
		}
		if !cell.IsBlank(text) {
			return text
		}
	}
	return ""
}

// Bears reports whether each of the marks is in one of the rows.
func (h head) Bears(marks []mapping.Mark) bool {
	return !slices.ContainsFunc(marks, func(m mapping.Mark) bool {
		return !slices.ContainsFunc(h, func(r headRow) bool { return m.IsIn(r.keys) })
	})
}

// SplitSheet is a sheet with the separator that splits its rows.
type SplitSheet struct {
	container.Sheet
	Separator byte
}

// SheetsBearing returns the sheets that bear a signature, each under the first separator that shows it.
func (f *File) SheetsBearing(marks ...mapping.Mark) (found []SplitSheet) {
	for _, sh := range f.Book.Sheets {
		if k := slices.IndexFunc(sh.Separators, func(separator byte) bool { return f.Head(sh, separator).Bears(marks) }); k >= 0 {
			found = append(found, SplitSheet{sh, sh.Separators[k]})
		}
	}
	return found
}

// Each passes the rows that are not empty to visit, which may keep them.
func (sh SplitSheet) Each(visit func(r *container.Row)) error {
	source, err := sh.Open(sh.Separator, nil)
	if err != nil {
		return err
	}
	defer source.Close()
	for held := 0; held <= container.MaxHeldBytes; {
		r := &container.Row{}
		if err := source.Next(r); err != nil {
			return container.UnlessEOF(err)
		}
		if held += r.Weight(); r.Filled() > 0 || r.Err != nil {
			visit(r)
		}
	}
	return container.ErrTooLargeToHold
}
