package document

import (
	"bytes"
	_ "embed" // for the page's template
	"encoding/base64"
	"html/template"
	"io"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/ivstream/ivstream/internal/report/chart"
)

//go:embed page.html
var pageHTML string

var page = template.Must(template.New("report").Funcs(template.FuncMap{"svg": svgURL}).Parse(pageHTML))

func writeHTML(w io.Writer, d *Document) error { return page.Execute(w, d) }

// svgURL returns one of a row's charts as a data URL, so that the page needs no other file.
func svgURL(p *plot.Plot, row []*plot.Plot) (template.URL, error) {
	canvas := vgsvg.New(chart.RowWidth/vg.Length(len(row)), chart.RowHeight)
	p.Draw(draw.Crop(draw.New(canvas), 2, -8, 2, -4))
	var svg bytes.Buffer
	_, err := canvas.WriteTo(&svg)
	return template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg.Bytes())), err
}
