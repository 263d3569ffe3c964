// Package document holds a report before it is given a format, and renders it as PDF, HTML or a spreadsheet.
package document

import (
	"fmt"
	"io"

	"gonum.org/v1/plot"

	"github.com/ivstream/ivstream/internal/engine/evidence"
	"github.com/ivstream/ivstream/internal/render/advice"
	"github.com/ivstream/ivstream/internal/report/wording"
)

// Document is a report, before it is given a format.
type Document struct {
	Title, Subtitle, Footer string
	Blocks                  []Block
	// Sheet is the document as one table for a spreadsheet, with its header first; nil if it is no such list.
	Sheet       [][]Cell
	Attachments []Attachment
	// Logo is a PNG for the head of the PDF, or nil.
	Logo []byte
	// Statement is what its evidence is gathered for; nil if this kind of report has none.
	Statement *evidence.Statement `json:"-"`
}

// Block is one of a heading, a paragraph, a table and a row of charts.
type Block struct {
	Heading, Text string
	// Strong sets the paragraph off as a conclusion.
	Strong bool
	// Table has its header as the first row. With an empty header it is a list of names and values.
	Table  [][]string
	Charts []*plot.Plot
	// Pictures are charts that [Document.Freeze] has drawn, as PNG.
	Pictures [][]byte
}

// Formats holds the renderer of each format.
var Formats = map[string]func(io.Writer, *Document) error{"pdf": writePDF, "html": writeHTML}

// Attachment is a file that travels inside a report's PDF.
type Attachment struct {
	Name string
	Data []byte
}

// MaxLogoBytes is the largest file of a logo.
const MaxLogoBytes = 1 << 20

func (d *Document) Heading(text string) { d.Blocks = append(d.Blocks, Block{Heading: text}) }

// Say adds a paragraph. A report's reader has no command line, so the services' advice on flags is left out.
func (d *Document) Say(format string, args ...any) {
	d.Blocks = append(d.Blocks, Block{Text: advice.WithoutCommands(fmt.Sprintf(format, args...))})
}

// Notes adds the services' notes, with their codes in words.
func (d *Document) Notes(notes []string) {
	for _, note := range notes {
		d.Say("%s", wording.WithoutCodes(note))
	}
}

func (d *Document) Conclude(format string, args ...any) {
	d.Blocks = append(d.Blocks, Block{Text: fmt.Sprintf(format, args...), Strong: true})
}

func (d *Document) Table(rows ...[]string) { d.Blocks = append(d.Blocks, Block{Table: rows}) }

func (d *Document) Facts(rows ...[]string) { d.Table(append([][]string{nil}, rows...)...) }

func (d *Document) Charts(charts ...*plot.Plot) { d.Blocks = append(d.Blocks, Block{Charts: charts}) }
