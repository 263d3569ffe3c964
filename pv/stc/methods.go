package stc

import (
	"errors"
	"math"

	"github.com/ivstream/ivstream/pv/conditions"
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/diode"
	"github.com/ivstream/ivstream/pv/translate"
)

// farFromTarget is the share of the target's irradiance below which every method is less sure.
const farFromTarget = 0.4

// translation is a sweep at the target.
type translation struct {
	// equations are those of the conditions, with what the method adds. Their Stage says whether the rest is known.
	equations
	keyPoints curve.KeyPoints
	// points is the translated curve; nil if the method or the sweep has none.
	points []curve.Point
}

// translateSweep carries a usable sweep to the target by the chosen method. The translated curve is written into buffer.
func translateSweep(t *task, p *prepared, fit *DiodeFit, buffer *curve.Curve, n *notes) (tr translation) {
	m, at := &p.measurement, p.conditioning.at
	tr.equations = p.conditioning.equations
	switch {
	case !n.usable():
	case tr.Stage != Conditioned:
		n.reject(ImplausibleConditions, true)
	case !methodSuits(t, at.G):
		n.reject(MethodUnsuitable, true)
	case t.method == Osterwald:
	case t.method == AraujoGreen:
		n.reject(IncompleteCurve, !m.hasEnds())
	case t.method == BaseModule:
		tr.findBase(t, at.T, n)
	case t.method == Procedure3:
		tr.interpolate(t, p, buffer, n)
	case t.method == Procedure4:
		tr.Rs, tr.URs = seriesResistance(t.setup, m, p.shape, fit, n)
		tr.estimate.test.rs = tr.Rs
		tr.move(m, at, buffer, n)
	default:
		tr.move(m, at, buffer, n)
	}
	if !n.usable() {
		return tr
	}
	tr.Stage = Translated
	k := tr.evaluate(&tr.estimate).translated
	if hasPower := k.Pmax > 0 && k.Pmax < math.MaxFloat64; !hasPower || !t.method.powerOnly() && !k.Physical() {
		tr.Stage = Conditioned
		n.reject(TranslationFailed, true)
		return tr
	}
	tr.keyPoints = k
	n.warn(DerivedCoefficients, restsOnDerived(t))
	n.warn(FarFromTarget, at.G < farFromTarget*t.target.G)
	return tr
}

// restsOnDerived reports whether the method uses a coefficient that was derived from the datasheet.
func restsOnDerived(t *task) bool {
	if t.method.powerOnly() {
		return !t.setup.Module.Gamma.Given
	}
	return t.method != Procedure3 && t.setup.Module.Derived()
}

// uSlopeAtVoc is the uncertainty of dV/dI at Voc, in units of Voc/Isc, when it is the module type's. A
// method that shifts the current reaches its Voc along that slope, if there is no curve to take it from.
const uSlopeAtVoc = 0.025

// move applies an affine method to the curve or the key points, and sets the stand-in from the outcome.
func (tr *translation) move(m *measurement, from translate.Conditions, buffer *curve.Curve, n *notes) {
	through := tr.affine(&tr.estimate, m.fit.KeyPoints, from)
	if m.curve == nil {
		moved := moveKeyPoints(tr.setup, m.fit.KeyPoints, from, through)
		tr.StandIn = standInFor(moved, through)
		tr.UVocExtrapolated = uSlopeAtVoc * math.Abs(through.I0) / moved.Isc
		return
	}
	through.Curve(buffer, m.curve)
	tr.fitMoved(buffer, through, n)
}

// fitMoved finds the key points of the translated curve, and the stand-in that the map carries onto them.
func (tr *translation) fitMoved(moved *curve.Curve, through translate.Map, n *notes) {
	f, err := moved.Fit()
	if err != nil {
		isHidden := errors.Is(err, curve.ErrGapAtMaximum)
		n.reject(SparseKnee, isHidden)
		n.reject(TranslationFailed, !isHidden)
		return
	}
	// The translation moves the maximum along the curve, and may move it into a gap.
	if f.KneeGap > 0 {
		tr.Test.UPmax = max(tr.Test.UPmax, f.UPmax/f.Pmax)
		n.warn(SparseKnee, true)
	}
	tr.points = moved.Points
	tr.StandIn = standInFor(f, through)
	tr.UIscExtrapolated = excess(f.UIsc/f.Isc, tr.Test.UIsc)
	tr.UVocExtrapolated = excess(f.UVoc/f.Voc, tr.Test.UVoc)
	n.warn(VocExtrapolated, f.VocGap > notableGap)
}

// excess returns what must be added to one standard uncertainty, in quadrature, to reach a total.
func excess(total, part float64) float64 { return math.Sqrt(max(0, total*total-part*part)) }

// typicalBend is −(Vmp/Imp)·d²P/dV² at the maximum of a crystalline module: about 2 + Vmp/a.
const typicalBend = 18

// moveKeyPoints translates key points without a curve. The maximum is taken to stay the maximum.
// The way to Voc follows the module type's diode: V(I) = Voc − Rs·I + a·ln(1 − I/Isc).
func moveKeyPoints(d *Setup, k curve.KeyPoints, from translate.Conditions, m translate.Map) curve.Fit {
	a := d.Module.Diode.A * float64(d.Series) * (from.T + conditions.ZeroCelsius) / (25 + conditions.ZeroCelsius)
	rs := d.Module.Diode.Rs*float64(d.Series)/float64(d.Parallel) + d.Cable.Value
	// The measured current that translates to none.
	i := min(-m.I0/m.II, 0.99*k.Isc)
	open := m.Apply(curve.Point{V: k.Voc - rs*i + a*math.Log(1-i/k.Isc), I: i})
	knee := m.Apply(curve.Point{V: k.Vmp, I: k.Imp})
	return curve.Fit{
		KeyPoints: curve.KeyPoints{Isc: m.II*k.Isc + m.I0, Voc: open.V, Imp: knee.I, Vmp: knee.V, Pmax: knee.V * knee.I},
		SlopeVoc:  (m.VI - m.VV*(rs+a/(k.Isc-i))) / m.II,
		Bend:      -typicalBend * knee.I / knee.V,
	}
}

// seriesResistance returns procedure 4's Rs of one module and its uncertainty, in Ω: from the curve's diode fit, or else the type's.
func seriesResistance(d *Setup, m *measurement, s shape, fit *DiodeFit, n *notes) (rs, u float64) {
	p, found := fit.Params, fit.isFitted()
	if !found && m.curve != nil && s.steps == 0 {
		var err error
		p, _, err = diode.Fit(m.curve.Points, m.fit)
		found = err == nil
	}
	n.warn(RsFromModuleType, !found)
	if !found {
		return d.Module.Correction.Rs.Value, d.Module.Procedure1.Rs.U
	}
	rs = max(0, p.Rs-d.Cable.Value) * float64(d.Parallel) / float64(d.Series)
	return rs, uFittedRs * rs
}
