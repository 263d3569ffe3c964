package report

import (
	"io"
	"time"

	"github.com/ivstream/ivstream/internal/report/commissioning"
	"github.com/ivstream/ivstream/internal/report/document"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// This file keeps the released API working, as a thin layer over internal/report.

// Document is a report, before it is given a format.
type Document struct {
	Title, Subtitle, Footer string
	Blocks                  []Block
	// Sheet is the document as one table for a spreadsheet, with its header first; nil if it is no such list.
	Sheet [][]Cell
}

// Block is one of a heading, a paragraph, a table and a row of charts.
type Block document.Block

// Cell is a number or, if that is nil, a text.
type Cell document.Cell

// Formats holds the renderer of each format.
var Formats = renderers(document.Formats)

// SheetFormats holds the renderer of each format for a document that has a Sheet.
var SheetFormats = renderers(document.SheetFormats)

func renderers(formats map[string]func(io.Writer, *document.Document) error) map[string]func(io.Writer, *Document) error {
	all := map[string]func(io.Writer, *Document) error{}
	for name, render := range formats {
		all[name] = func(w io.Writer, d *Document) error { return render(w, d.inner()) }
	}
	return all
}

func (d *Document) inner() *document.Document {
	inner := &document.Document{Title: d.Title, Subtitle: d.Subtitle, Footer: d.Footer, Sheet: make([][]document.Cell, len(d.Sheet))}
	for _, block := range d.Blocks {
		inner.Blocks = append(inner.Blocks, document.Block(block))
	}
	for k, row := range d.Sheet {
		for _, cell := range row {
			inner.Sheet[k] = append(inner.Sheet[k], document.Cell(cell))
		}
	}
	return inner
}

// Visit gathers the sweeps of a commissioning, and keeps the one that counts for each device. It needs no server.
type Visit commissioning.Visit

// Add takes in a sweep and its outcome, with its curves.
func (v *Visit) Add(s *pb.Sweep, o *pb.Outcome) { (*commissioning.Visit)(v).Add(s, o) }

// Report returns the commissioning report, and its conclusion in one line.
func (v *Visit) Report(now time.Time) (d *Document, conclusion string) {
	inner, conclusion := (*commissioning.Visit)(v).Report(now)
	d = &Document{Title: inner.Title, Subtitle: inner.Subtitle, Footer: inner.Footer}
	for _, block := range inner.Blocks {
		d.Blocks = append(d.Blocks, Block(block))
	}
	return d, conclusion
}
