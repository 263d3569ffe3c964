package characterize

import (
	"math"

	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/translate"
)

// Observation is the key points of one module at known conditions.
type Observation struct {
	curve.KeyPoints
	translate.Conditions
	// Module numbers the modules of a batch from 0. They share their coefficients, but not their power.
	Module int
	// NoCurve says that only key points were measured. A translation then moves
	// the maximum power point as it is, and so the fits do the same.
	NoCurve bool
}

// Estimate is a value with its standard uncertainty.
type Estimate struct{ Value, U float64 }

// Typical returns the coefficients of a crystalline silicon module with such key
// points. They are where fits start, and stand in for what the data cannot determine.
func Typical(k curve.KeyPoints, g float64) translate.Coefficients {
	ohm := k.Voc / k.Isc * g / 1000
	return translate.Coefficients{Alpha: 0.0005, Beta: -0.0031, Gamma: -0.0042, Rs: 0.07 * ohm, Kappa: 7e-4 * ohm, B1: 0.045, B2: 0.002}
}

// maximum returns the maximum power point after a translation. The curve about the
// measured one is V = Vmp + a·ln((Isc − I)/(Isc − Imp)) − r·(I − Imp), with a and r
// such that it passes through Voc and has its maximum there.
func (o *Observation) maximum(m translate.Map) curve.Point {
	if o.NoCurve {
		return m.Apply(curve.Point{V: o.Vmp, I: o.Imp})
	}
	gap, slope := o.Isc-o.Imp, o.Vmp/o.Imp
	a := (o.Voc - 2*o.Vmp) / (math.Log(o.Isc/gap) - o.Imp/gap)
	if !(a > 0.01*o.Voc) {
		a = 0.01 * o.Voc
	}
	r := slope - a/gap
	// x is ln((Isc − I)/gap), in which the power is nearly a parabola.
	at := func(x float64) curve.Point {
		i := o.Isc - gap*math.Exp(x)
		return m.Apply(curve.Point{V: o.Vmp + a*x - r*(i-o.Imp), I: i})
	}
	x := 0.0
	for range 30 {
		p, e := at(x), gap*math.Exp(x)
		di, dv, ddv := -m.II*e, m.VV*(a+r*e)-m.VI*e, (m.VV*r-m.VI)*e
		bend := ddv*p.I + 2*dv*di + p.V*di
		if !(bend < 0) {
			break
		}
		step := max(-0.5, min(0.5, -(dv*p.I+p.V*di)/bend))
		if x += step; math.Abs(step) < 1e-6 {
			break
		}
	}
	return at(x)
}

// At returns the key points at other conditions, following procedure 2.
func (o *Observation) At(c translate.Coefficients, to translate.Conditions) curve.KeyPoints {
	vocSTC := c.VocSTC(o.Voc, o.Conditions)
	m := translate.Procedure2(c, vocSTC, o.Conditions, to)
	p := o.maximum(m)
	return curve.KeyPoints{Isc: m.II * o.Isc, Voc: m.Apply(curve.Point{V: o.Voc}).V, Imp: p.I, Vmp: p.V, Pmax: p.V * p.I * o.Pmax / (o.Vmp * o.Imp)}
}

func span(obs []Observation, of func(*Observation) float64) (lo, hi float64) {
	lo, hi = math.Inf(1), math.Inf(-1)
	for k := range obs {
		lo, hi = min(lo, of(&obs[k])), max(hi, of(&obs[k]))
	}
	return lo, hi
}

func irradiance(o *Observation) float64  { return o.G }
func temperature(o *Observation) float64 { return o.T }
