// Package chart draws the charts of reports.
package chart

import (
	"image/color"
	"math"
	"slices"
	"strconv"
	"time"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Series differ in dashes as well as in these colours, which suit all kinds of colour vision.
var (
	Blue   = color.RGBA{0x00, 0x5a, 0xa0, 0xff}
	Orange = color.RGBA{0xd5, 0x5e, 0x00, 0xff}
	Grey   = color.RGBA{0x60, 0x60, 0x60, 0xff}
	faint  = color.RGBA{0xe4, 0xe4, 0xe4, 0xff}
	pale   = color.RGBA{0xc6, 0xdb, 0xef, 0xff}
)

var Dashed, Dotted = []vg.Length{5, 2}, []vg.Length{1, 2}

// The size of a row of charts.
const RowWidth, RowHeight = 180 * vg.Millimeter, 62 * vg.Millimeter

func New(x, y string) *plot.Plot {
	p := plot.New()
	sans := font.Font{Typeface: "Liberation", Variant: "Sans", Size: 8}
	p.X.Label.Text, p.Y.Label.Text = x, y
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font, axis.Tick.Label.Font, axis.Tick.Marker = sans, sans, plot.TickerFunc(roundTicks)
	}
	p.Legend.TextStyle.Font, p.Legend.Left, p.Legend.XOffs, p.Legend.YOffs = sans, true, 6, 6
	p.Legend.Padding = 4
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = faint, faint
	p.Add(grid)
	return p
}

// roundTicks puts about six ticks at multiples of 1, 2 or 5 times a power of ten.
func roundTicks(low, high float64) (ticks []plot.Tick) {
	step := math.Pow(10, math.Floor(math.Log10((high-low)/7)))
	if !(step > math.Abs(high)*1e-12) {
		return []plot.Tick{{Value: low, Label: strconv.FormatFloat(low, 'g', 6, 64)}}
	}
	for _, factor := range []float64{2, 2.5, 2} {
		if (high-low)/step > 7 {
			step *= factor
		}
	}
	for k := math.Ceil(low / step); k*step <= high; k++ {
		ticks = append(ticks, plot.Tick{Value: k * step, Label: strconv.FormatFloat(k*step+0, 'f', max(0, -int(math.Floor(math.Log10(step)))), 64)})
	}
	return ticks
}

func Pairs(x, y []float64) plotter.XYs {
	points := make(plotter.XYs, min(len(x), len(y)))
	for k := range points {
		points[k] = plotter.XY{X: x[k], Y: y[k]}
	}
	return points
}

func AddLine(p *plot.Plot, name string, points plotter.XYs, c color.Color, dashes ...vg.Length) {
	if len(points) == 0 {
		return
	}
	line := &plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: c, Width: 1.2, Dashes: dashes}}
	if p.Add(line); name != "" {
		p.Legend.Add(name, line)
	}
}

func AddDots(p *plot.Plot, points plotter.XYs) {
	if len(points) > 0 {
		p.Add(&plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Color: Blue, Radius: 1.3, Shape: draw.CircleGlyph{}}})
	}
}

// Band is a line with its expanded uncertainty.
type Band struct{ Middle, Low, High plotter.XYs }

func (b *Band) Add(x, y, expanded float64) {
	b.Middle = append(b.Middle, plotter.XY{X: x, Y: y})
	b.Low = append(b.Low, plotter.XY{X: x, Y: y - expanded})
	b.High = append(b.High, plotter.XY{X: x, Y: y + expanded})
}

func (b *Band) Shade(p *plot.Plot) *plotter.Polygon {
	back := slices.Clone(b.High)
	slices.Reverse(back)
	area := &plotter.Polygon{XYs: []plotter.XYs{slices.Concat(b.Low, back)}, Color: pale}
	p.Add(area)
	return area
}

func (b *Band) Draw(p *plot.Plot, name string) {
	if len(b.Middle) > 0 {
		b.Shade(p)
		AddLine(p, name, b.Middle, Blue)
	}
}

// NamedCurve may have no curve.
type NamedCurve struct {
	Name string
	*pb.Curve
}

// Curves draws an I-V curve over the one that it is compared with.
func Curves(own, reference NamedCurve) *plot.Plot {
	chart := New("Voltage (V)", "Current (A)")
	AddLine(chart, own.Name, Pairs(own.GetVoltage(), own.GetCurrent()), Orange)
	AddLine(chart, reference.Name, Pairs(reference.GetVoltage(), reference.GetCurrent()), Grey, Dashed...)
	chart.X.Min, chart.Y.Min, chart.Y.Max = 0, 0, 1.05*chart.Y.Max
	return chart
}

// DayAxis returns a date's place on a calendar chart: its start in UTC, in seconds since 1970.
func DayAxis(day string) float64 {
	t, _ := time.Parse(time.DateOnly, day)
	return float64(t.Unix())
}

func NewCalendar(y string) *plot.Plot {
	chart := New("Day", y)
	chart.X.Tick.Marker = plot.TickerFunc(calendarTicks)
	return chart
}

// calendarTicks puts at most eight ticks at the starts of days, months or years.
func calendarTicks(low, high float64) (ticks []plot.Tick) {
	const most = 8
	first, last := time.Unix(int64(low), 0).UTC(), time.Unix(int64(high), 0).UTC()
	for _, step := range []struct{ months, days int }{{0, 1}, {0, 7}, {1, 0}, {3, 0}, {6, 0}, {12, 0}, {24, 0}, {240, 0}} {
		ticks = nil
		for t := time.Date(first.Year(), 1, 1, 0, 0, 0, 0, time.UTC); !t.After(last); t = t.AddDate(0, step.months, step.days) {
			if !t.Before(first) {
				ticks = append(ticks, plot.Tick{Value: float64(t.Unix()), Label: t.Format(time.DateOnly)})
			}
		}
		if len(ticks) <= most {
			break
		}
	}
	return ticks
}
