package guess

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// finding is how a sheet is to be read.
type finding struct {
	kind      reader.Kind
	separator byte
	// line is that of the first table's headings.
	line int
	bare bool
}

// rank orders findings: a curve beats its summary, and either beats a guess.
func (f finding) rank() int {
	switch {
	case f.kind == "":
		return 0
	case f.bare:
		return 1
	case f.kind == reader.Frames:
		return 2
	case f.kind == reader.KeyPoints:
		return 3
	}
	return rankCurves
}

const rankCurves = 4

// detectSheet is detect, but unwraps the sheet if only that makes it readable.
func detectSheet(sh *container.Sheet, o *mapping.Options) (finding, error) {
	found, err := detect(*sh, o)
	if err != nil && sh.TakeAll() { // what came first was no kind of its own
		found, err = detect(*sh, o)
	}
	if _, ok := errors.AsType[unrecognisedError](err); ok {
		if again, err := detect(sh.Unwrapped(), o); err == nil {
			*sh = sh.Unwrapped()
			return again, nil
		}
	}
	return found, err
}

// unrecognisedError says that the rows were read, and held no known layout.
type unrecognisedError struct{ error }

// detect tries each separator on the first rows of a sheet.
func detect(sh container.Sheet, o *mapping.Options) (finding, error) {
	var best finding
	var widest container.Row
	var readErr error
	hasData := false
	for _, separator := range sh.Separators {
		source, err := sh.Open(separator, nil)
		if err != nil {
			return best, err
		}
		ahead := container.NewLookahead(source)
		rows := ahead.Peek(container.MaxPreambleRows + column.SampleRows)
		f := probe(ahead, separator, o)
		source.Close()
		if err := ahead.Damage(); err != nil {
			readErr = err
			if len(rows) < 2 {
				break
			}
		}
		if f.rank() > best.rank() && (separator != ' ' || f.line != best.line) { // spaces also split the words of headings
			if best = f; f.rank() == rankCurves {
				break
			}
		}
		for k := range rows[:min(len(rows), 50)] {
			data := column.IsData(&rows[k])
			if hasData = hasData || data; !data && rows[k].Filled() > widest.Filled() && (separator != ' ' || widest.Filled() < 2) {
				widest = rows[k]
			}
			readErr = cmp.Or(readErr, rows[k].Err)
		}
	}
	switch {
	case best.kind != "":
		return best, nil
	case readErr != nil:
		return best, readErr
	case !hasData && widest.Cells == nil && !sh.IsJSON():
		return best, container.ErrEmpty
	case !hasData && sh.IsJSON():
		return best, unrecognisedError{errors.New("no object in the JSON is a sweep or has a time and readings, " +
			"and it holds no single list of those: save each list as a file of its own")}
	case !hasData:
		return best, unrecognisedError{errors.New("the file has headings but no data")}
	}
	seen := "it has no headings"
	if widest.Cells != nil {
		seen = fmt.Sprintf("line %d has the headings %s", widest.Line, column.Describe(widest.Cells, nil, '.'))
	}
	return best, unrecognisedError{fmt.Errorf("found no voltage and current columns, key points (isc, voc, imp, vmp) or sensor readings by time; %s; "+
		"name the columns with --voltage-column and --current-column, and for an oscilloscope give --current-scale", seen)}
}

func probe(ahead *container.Lookahead, separator byte, o *mapping.Options) finding {
	rows := ahead.Peek(container.MaxPreambleRows + column.SampleRows)
	var best finding
	tried := 0
	for k := 0; k < min(len(rows), container.MaxPreambleRows) && best.rank() < rankCurves && tried < 100; k++ {
		r, below := &rows[k], rows[k+1:min(len(rows), k+1+column.SampleRows)]
		f := finding{separator: separator, line: r.Line}
		if q := quantityRow(r); q != "" && slices.ContainsFunc(below[:min(len(below), 8)], func(b container.Row) bool {
			other := quantityRow(&b)
			return other != "" && other != q
		}) {
			f.kind = reader.QuantityRows
		} else if mayBeHeadings(r, o) {
			if tried++; best.kind == "" || !column.IsData(r) {
				under := func(n int) []container.Row { return ahead.Peek(k + 1 + n)[k+1:] }
				if t := recognise(r, &container.Row{}, under, separator, o); t != nil {
					f.kind = t.kind
				}
			}
		} else if best.kind == "" && tried == 0 && k < 50 && recogniseBare(rows[k:min(len(rows), k+column.SampleRows)], separator, o) != nil {
			f.kind, f.bare = reader.Points, true
		}
		if f.rank() > best.rank() {
			best = f
		}
	}
	return best
}
