package stc

import (
	"slices"

	"github.com/ivstream/ivstream/pv/conditions"
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/diagnose"
	"github.com/ivstream/ivstream/pv/diode"
	"github.com/ivstream/ivstream/pv/translate"
)

// DiodeFit is the single-diode model of a measured curve.
type DiodeFit struct {
	Method DiodeMethod
	// Reason is the code that says why the method found no parameters.
	Reason string
	diode.Params
	// RMSE is the root mean square residual, in A.
	RMSE float64
}

// Found reports whether there are parameters.
func (f *DiodeFit) Found() bool { return f.Method != NoDiode && f.Reason == "" }

var analyticDiode = map[DiodeMethod]func(diode.Slopes) (diode.Params, error){Phang: diode.Phang, DeBlas: diode.DeBlas, Khan: diode.Khan}

// worstDiodeFit is the residual, as a share of Isc and beyond the noise, from which one diode does not describe a curve.
const worstDiodeFit = 0.03

// fitDiode finds the diode parameters of a sound curve, or the reason why there are none.
func fitDiode(method DiodeMethod, m *measurement, s shape) DiodeFit {
	f := DiodeFit{Method: method}
	switch {
	case method == NoDiode:
	case s.dark:
		f.Reason = TooDark
	case m.curve == nil:
		f.Reason = NoCurve
	case m.flaws.Has(curve.ChangingLight):
		f.Reason = ChangingLight
	case s.steps > 0:
		f.Reason = SteppedCurve
	case !m.hasEnds():
		f.Reason = IncompleteCurve
	default:
		return solveDiode(method, m)
	}
	return f
}

func solveDiode(method DiodeMethod, m *measurement) DiodeFit {
	f := DiodeFit{Method: method}
	var err error
	if analytic := analyticDiode[method]; analytic != nil {
		f.Params, err = analytic(diode.SlopesOf(m.fit))
		if err == nil {
			f.RMSE = f.Params.RMSE(m.curve.Points)
		}
	} else {
		f.Params, f.RMSE, err = diode.Fit(m.curve.Points, m.fit)
	}
	// Noise across the steep side shows about five times as large in the current.
	noise := max(m.curve.NoiseFlat, 5*m.curve.NoiseSteep)
	switch {
	case err != nil:
		f.Reason = Unphysical
	case !(f.RMSE < (worstDiodeFit+2*noise)*m.fit.Isc):
		f.Reason = PoorFit
	}
	return f
}

// isFitted reports whether there are parameters from least squares, which alone are good enough to build on.
func (f *DiodeFit) isFitted() bool { return f.Found() && f.Method == LeastSquares }

// minDiagnosed is the irradiance in W/m² below which the translation's own error could pass for a fault.
const minDiagnosed = 400

// diagnosis is how a curve differs from the rated one.
type diagnosis struct {
	report diagnose.Report
	// compared says that the curve was held against the rated one.
	compared bool
	// departure is the [Model.Departure].
	departure float64
}

// diagnoseSweep compares the curve of a sweep that reached a stage with the rated one.
// It uses procedure 2 whatever the method, so that findings do not depend on that choice.
func diagnoseSweep(t *task, p *prepared, fit *DiodeFit, reached Stage) (found diagnosis) {
	d, m, at, steps := t.setup, &p.measurement, p.conditioning.at, p.shape.steps
	if steps > 0 {
		found.departure = steppedDeparture
	}
	if isDistorted(t.sweep, m.flaws, p.shape.uCapacitance) {
		return found
	}
	if steps > 0 {
		found.report.Findings = []string{diagnose.Steps}
	}
	if reached != Translated || !m.hasEnds() {
		return found
	}
	rated := sideOf(d, &d.Module.Correction, p.conditioning.certificateOf(d))
	c := rated.coefficients(d)
	toSTC := translate.Procedure2(c, c.VocSTC(m.fit.Voc, at), at, translate.STC()).Behind(d.Cable.Value)
	got := diagnose.Shape{KeyPoints: moveKeyPoints(d, m.fit.KeyPoints, at, toSTC).KeyPoints}
	if fit.isFitted() {
		got.Softness = fit.A * (25 + conditions.ZeroCelsius) / (at.T + conditions.ZeroCelsius) / got.Voc
	}
	want := expected(d, &rated)
	if lost := want.FF()/got.FF() - 1; lost > healthyFillFactors && got.Physical() {
		found.departure = max(found.departure, min(lost, 1))
	}
	// Where the tracer leaves Voc in doubt, the device gets the benefit of it.
	if o := &p.conditioning.Test; m.flaws.Has(doubtfulVoc) {
		got.KeyPoints = nearerTo(got.KeyPoints, want.Voc, 2*o.UVoltageScale, 2*o.UVoc)
	}
	found.compared = at.G >= minDiagnosed
	if found.compared {
		found.report = diagnose.Compare(got, steps, want, *d.Thresholds)
	}
	if p.conditioning.cloudSuspected {
		found.report.Findings = slices.DeleteFunc(found.report.Findings, func(code string) bool { return code == diagnose.LowCurrent })
	}
	return found
}

// expected returns a healthy device's curve at STC. A calibration moves the ends of the rated curve and keeps its shape.
func expected(d *Setup, rated *side) diagnose.Expected {
	k := d.Module.KeyPoints()
	current := rated.ratedIsc / k.Isc * float64(d.Parallel)
	voltage := rated.ratedVoc / k.Voc * float64(d.Series)
	return diagnose.Expected{
		Modules: d.Series, Substrings: d.Module.BypassDiodes,
		Shape: diagnose.Shape{
			Softness: d.Module.Softness(),
			KeyPoints: curve.KeyPoints{
				Isc: current * k.Isc, Voc: voltage * k.Voc, Imp: current * k.Imp, Vmp: voltage * k.Vmp, Pmax: current * voltage * k.Imp * k.Vmp,
			},
		},
	}
}
