package document

import (
	"bytes"
	"fmt"
	"image"
	"io"
	"slices"
	"strings"

	"codeberg.org/go-fonts/liberation/liberationsansbold"
	"codeberg.org/go-fonts/liberation/liberationsansregular"
	"codeberg.org/go-pdf/fpdf"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/ivstream/ivstream/internal/report/chart"
)

// The page, in mm.
const (
	margin, textWidth, pageBottom = 15.0, 180.0, 279.0
	lineHeight, cellPadding       = 4.0, 0.7
)

type sheet struct {
	*fpdf.Fpdf
	images int
	// draft leaves the charts blank, which is quick and takes the same room.
	draft bool
	// pages has the page on which each block ends.
	pages []int
}

// writePDF lays the document out twice. If its last page would hold only a few lines, their whole section goes there.
func writePDF(w io.Writer, d *Document) error {
	const fewLines = 8 * lineHeight
	draft, breakBefore := layOut(d, 0, -1), -1
	if last := draft.PageNo(); last > 1 && draft.GetY() < margin+fewLines {
		for k, b := range d.Blocks {
			if b.Heading != "" && draft.pages[k] == last-1 {
				breakBefore = k
			}
		}
	}
	if breakBefore >= 0 {
		draft = layOut(d, 0, breakBefore)
	}
	final := layOut(d, draft.PageNo(), breakBefore)
	var files []fpdf.Attachment
	for _, a := range d.Attachments {
		files = append(files, fpdf.Attachment{Filename: a.Name, Content: a.Data})
	}
	final.SetAttachments(files)
	return final.Output(w)
}

// layOut puts a document on pages, with a new one before the block at breakBefore. While pages, their number, is 0, it is a draft.
func layOut(d *Document, pages, breakBefore int) *sheet {
	s := &sheet{Fpdf: fpdf.New("P", "mm", "A4", ""), draft: pages == 0}
	// The library writes into the font's bytes while it makes a subset.
	s.AddUTF8FontFromBytes("sans", "", slices.Clone(liberationsansregular.TTF))
	s.AddUTF8FontFromBytes("sans", "B", slices.Clone(liberationsansbold.TTF))
	s.SetTitle(printable(d.Title+": "+d.Subtitle), true)
	s.SetMargins(margin, margin, margin)
	s.SetAutoPageBreak(true, 297-pageBottom)
	s.SetFooterFunc(func() {
		s.SetY(-13)
		s.style("", 7.5, 90, 90, 90)
		s.CellFormat(textWidth-20, lineHeight, printable(d.Footer), "", 0, "L", false, 0, "")
		s.CellFormat(20, lineHeight, fmt.Sprintf("Page %d of %d", s.PageNo(), pages), "", 0, "R", false, 0, "")
	})
	s.AddPage()
	s.head(d)
	for k, b := range d.Blocks {
		if k == breakBefore {
			s.AddPage()
		}
		switch {
		case b.Heading != "":
			// A heading stays with the start of what it heads.
			if k+1 < len(d.Blocks) {
				s.need(12 + leastHeight(d.Blocks[k+1]))
			}
			s.style("B", 11.5, 0, 90, 160)
			s.SetDrawColor(201, 209, 218)
			s.CellFormat(0, 7, printable(b.Heading), "B", 1, "L", false, 0, "")
		case b.Strong:
			s.style("B", 10.5, 27, 36, 48)
			s.SetFillColor(234, 242, 249)
			s.MultiCell(0, 7, printable(b.Text), "", "L", true)
		case b.Text != "":
			s.style("", 9, 27, 36, 48)
			s.MultiCell(0, 4.4, printable(b.Text), "", "L", false)
		case b.Table != nil:
			s.need(leastHeight(b))
			s.table(b.Table)
		default:
			s.chartRow(b)
		}
		s.pages = append(s.pages, s.PageNo())
		s.Ln(2)
	}
	return s
}

// leastHeight returns the mm that a block needs to begin on a page. A short table is not split.
func leastHeight(b Block) float64 {
	switch {
	case b.Charts != nil || b.Pictures != nil:
		return float64(chart.RowHeight / vg.Millimeter)
	case b.Table != nil && len(b.Table) <= 18:
		return float64(len(b.Table)) * (lineHeight + 2*cellPadding)
	}
	return 5 * lineHeight
}

// printable replaces what the library cannot encode: characters beyond the Basic Multilingual Plane.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if r > 0xffff {
			return '?'
		}
		return r
	}, text)
}

func (s *sheet) style(weight string, size float64, r, g, b int) {
	s.SetFont("sans", weight, size)
	s.SetTextColor(r, g, b)
}

// need starts a new page unless this one has that many mm left, and reports whether it did.
func (s *sheet) need(height float64) bool {
	if s.GetY()+height <= pageBottom {
		return false
	}
	s.AddPage()
	return true
}

// columnWidths gives each column its natural width, and takes what is too much from the widest.
func (s *sheet) columnWidths(rows [][]string) []float64 {
	widths := make([]float64, len(rows[len(rows)-1]))
	for n, row := range rows {
		s.style(map[bool]string{true: "B"}[n == 0], 8, 0, 0, 0)
		for k, cell := range row {
			for line := range strings.Lines(printable(cell)) {
				widths[k] = max(widths[k], min(s.GetStringWidth(line)+3, textWidth))
			}
			widths[k] = max(widths[k], 3)
		}
	}
	var total float64
	for _, w := range widths {
		total += w
	}
	for ; total > textWidth; total-- {
		widths[slices.Index(widths, slices.Max(widths))]--
	}
	for k := range widths {
		if rows[0] != nil {
			widths[k] += (textWidth - total) / float64(len(widths))
		} else if k == len(widths)-1 {
			widths[k] += textWidth - total
		}
	}
	return widths
}

func (s *sheet) table(rows [][]string) {
	widths := s.columnWidths(rows)
	s.SetDrawColor(228, 232, 236)
	s.SetFillColor(241, 244, 247)
	var line func(row []string, weight string)
	line = func(row []string, weight string) {
		s.style(weight, 8, 27, 36, 48)
		cells, height := make([][]string, len(row)), 0.0
		for k, cell := range row {
			cells[k] = s.SplitText(printable(cell), widths[k])
			height = max(height, lineHeight*float64(len(cells[k]))+2*cellPadding)
		}
		if s.need(height) && weight == "" {
			line(rows[0], "B")
			s.style(weight, 8, 27, 36, 48)
		}
		x, y := margin, s.GetY()
		if weight != "" {
			s.Rect(x, y, textWidth, height, "F")
		}
		for k, lines := range cells {
			for n, text := range lines {
				s.SetXY(x, y+cellPadding+lineHeight*float64(n))
				s.Cell(widths[k], lineHeight, text)
			}
			x += widths[k]
		}
		s.Line(margin, y+height, margin+textWidth, y+height)
		s.SetXY(margin, y+height)
	}
	if rows[0] != nil {
		line(rows[0], "B")
	}
	for _, row := range rows[1:] {
		line(row, "")
	}
}

// head sets the title, with the logo to its right.
func (s *sheet) head(d *Document) {
	const logoWidth, logoHeight = 45.0, 15.0
	width := textWidth
	if size, _, err := image.DecodeConfig(bytes.NewReader(d.Logo)); err == nil {
		scale := min(logoWidth/float64(size.Width), logoHeight/float64(size.Height))
		s.picture(d.Logo, margin+textWidth-scale*float64(size.Width), scale*float64(size.Width), scale*float64(size.Height))
		width -= logoWidth
	}
	s.style("B", 19, 27, 36, 48)
	s.MultiCell(width, 9, printable(d.Title), "", "L", false)
	s.style("", 11.5, 80, 91, 105)
	s.MultiCell(width, 6, printable(d.Subtitle), "", "L", false)
	s.Ln(3)
}

func (s *sheet) picture(png []byte, x, width, height float64) {
	s.images++
	name, options := fmt.Sprint("picture", s.images), fpdf.ImageOptions{ImageType: "PNG"}
	s.RegisterImageOptionsReader(name, options, bytes.NewReader(png))
	s.ImageOptions(name, x, s.GetY(), width, height, false, options, 0, "")
}

func (s *sheet) chartRow(b Block) {
	height := float64(chart.RowHeight / vg.Millimeter)
	s.need(height)
	if !s.draft {
		s.SetError(b.freeze())
		width := textWidth / float64(len(b.Pictures))
		for k, png := range b.Pictures {
			s.picture(png, margin+width*float64(k), width, height)
		}
	}
	s.Ln(height)
}

// freeze turns a block's charts into pictures.
func (b *Block) freeze() error {
	for _, p := range b.Charts {
		canvas := vgimg.NewWith(vgimg.UseWH(chart.RowWidth/vg.Length(len(b.Charts)), chart.RowHeight), vgimg.UseDPI(250))
		p.Draw(draw.Crop(draw.New(canvas), 2, -8, 2, -4))
		var png bytes.Buffer
		if _, err := (vgimg.PngCanvas{Canvas: canvas}).WriteTo(&png); err != nil {
			return err
		}
		b.Pictures = append(b.Pictures, png.Bytes())
	}
	b.Charts = nil
	return nil
}

// Freeze draws the charts, so that the document can be stored as JSON and later be written as the same PDF.
func (d *Document) Freeze() error {
	for k := range d.Blocks {
		if err := d.Blocks[k].freeze(); err != nil {
			return err
		}
	}
	return nil
}
