package stc

import (
	"math"
	"slices"

	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/translate"
)

// Curves are the curves of one sweep, each from short circuit to open circuit. Any may be empty.
type Curves struct {
	// Measured is the cleaned sweep, and Translated the same at the target.
	Measured, Translated []curve.Point
	// Expected is the rated curve at the measured conditions, and Rated the same at the target.
	Expected, Rated []curve.Point
}

// mostRawPoints is how many points are shown of a sweep that cannot be cleaned.
const mostRawPoints = 1000

// CurvesOf returns a sweep's curves. A method that works on key points has no translated curve.
func CurvesOf(s *Sweep, setup *Setup, o Options) Curves {
	w := borrowWorkspace()
	defer w.release()
	t, n := newTask(s, setup, o)
	p := prepare(&t, w, &n)
	diode := fitDiode(t.diode, &p.measurement, p.shape)
	moved := translateSweep(&t, &p, &diode, &w.moved, &n)
	var out Curves
	if cleaned := p.measurement.curve; cleaned != nil {
		out.Measured = slices.Clone(cleaned.Points)
	} else {
		for k := range min(len(s.Voltage), len(s.Current), mostRawPoints) {
			out.Measured = append(out.Measured, curve.Point{V: s.Voltage[k], I: s.Current[k]})
		}
	}
	if moved.Stage == Translated {
		out.Translated = moved.curve()
	}
	if setup == nil {
		return out
	}
	out.Rated = ratedCurve(setup, t.target, 0)
	if c := &p.conditioning; c.hasG && c.hasT && c.at.G >= leastIrradiance && c.at.G <= 3000 && math.Abs(c.at.T) < 150 {
		out.Expected = ratedCurve(setup, c.at, setup.Cable.Value)
	}
	return out
}

// curve returns a copy of the translated points, scaled by the power ratio if there is one.
func (tr *translation) curve() []curve.Point {
	points := slices.Clone(tr.points)
	if tr.powerRatio() {
		_, at := tr.conditions(&tr.estimate, tr.Test.KeyPoints)
		ratio := tr.referenceRatio(&tr.estimate, at)
		for k := range points {
			points[k].V *= ratio
		}
	}
	return points
}

// ratedCurve returns the curve that procedure 2 would carry from some conditions to the rated one.
func ratedCurve(d *Setup, at translate.Conditions, cable float64) []curve.Point {
	const n = 100
	t, series, parallel := d.Module, float64(d.Series), float64(d.Parallel)
	m := translate.Procedure2(t.Coefficients().Scale(d.Series, d.Parallel), t.Voc.Value*series, at, translate.STC()).Behind(cable)
	first := m.Apply(curve.Point{I: t.Isc.Value * parallel / m.II}).V / series
	points := make([]curve.Point, n)
	for k := range points {
		rest := 1 - float64(k)/(n-1)
		v := t.Voc.Value - rest*rest*(t.Voc.Value-first)
		points[k] = m.Invert(curve.Point{V: v * series, I: t.Diode.Current(v) * parallel})
	}
	return points
}
