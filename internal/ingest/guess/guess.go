// Package guess reads tables by their structure and the meaning of their headings. A row of headings becomes a table
// in one of the layouts, and a scanner turns the table's rows into sweeps or frames.
package guess

import (
	"errors"
	"fmt"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// Format reads a file of no named format by its structure and the meaning of its headings.
type Format struct{}

func (Format) Describe() mapping.Description {
	return mapping.Description{
		Name:    "guess",
		Title:   "Any other table, by its structure and headings",
		Tested:  "real files from NIST and three solar simulators; simulated files of other layouts",
		Generic: true,
	}
}

func (Format) Matches(*reader.File) bool { return true }

func (Format) Read(f *reader.File) error { return ReadTables(f) }

// ReadTables finds the tables of every sheet, and streams their rows.
func ReadTables(f *reader.File) error {
	var unread []reader.Record
	sheets := f.Book.Sheets
	findings, curves := make([]finding, len(sheets)), false
	for k := range sheets {
		var err error
		if findings[k], err = detectSheet(&sheets[k], f.Options); err != nil {
			unread = append(unread, reader.Record{Place: sheets[k].Place, Err: err})
		}
		curves = curves || findings[k].rank() == rankCurves
	}
	for k, found := range findings {
		if sh := sheets[k]; found.kind == reader.KeyPoints && curves {
			f.Out.Notice(sh.Place, "the sheet "+cell.Quote(sh.Label)+" is left out: its key points are taken for a summary of the curves")
		} else if found.kind != "" {
			f.Out.Layout.Kind, f.Out.Layout.Format = found.kind, f.Book.Describe(found.separator)
			if err := scanBothKinds(*f, sh, found); err != nil {
				return err
			}
		}
	}
	if len(unread) == len(sheets) {
		return fmt.Errorf("%s: %w", unread[0].Place, unread[0].Err)
	}
	for _, r := range unread {
		if !errors.Is(r.Err, container.ErrEmpty) {
			f.Out.Notice(r.Place, "the sheet is left out: "+r.Err.Error())
		}
	}
	return nil
}

// isGuessed reports whether no signature vouches for the file's columns.
func isGuessed(f *reader.File) bool { return f.Format == Format{} }

// scanBothKinds scans a sheet, and then the objects that this passed over.
func scanBothKinds(f reader.File, sh container.Sheet, found finding) error {
	o := *f.Options
	f.Options = &o
	if err := scan(&f, sh, found); err != nil {
		return err
	}
	if line := sh.TakeOthers(); line != 0 {
		return ReadOthers(f, sh, line)
	}
	return nil
}

// KindOf returns the layout that a sheet would be read in, or "".
func KindOf(sh container.Sheet, o *mapping.Options) reader.Kind {
	found, _ := detect(sh, o) // an error leaves no kind
	return found.kind
}

// ReadOthers reads the objects of JSON that a first reading passed over, of which the first is at a line.
func ReadOthers(f reader.File, sh container.Sheet, line int) error {
	o, out := *f.Options, f.Out
	f.Options = &o
	o.Progress = nil
	found, err := detect(sh, &o)
	if err != nil {
		out.Send(reader.Record{
			Place: fmt.Sprint(sh.Place, ":", line),
			Err:   fmt.Errorf("this object and all like it are neither sweeps nor frames: %w", err),
		})
		return out.Err
	}
	if found.kind != reader.Frames {
		out.Layout.Kind = found.kind
	}
	return scan(&f, sh, found)
}
