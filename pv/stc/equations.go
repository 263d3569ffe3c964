package stc

import (
	"github.com/ivstream/ivstream/pv/conditions"
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/module"
	"github.com/ivstream/ivstream/pv/translate"
)

// equations are the measurement function of one sweep: its result and its budget both go through them.
type equations struct {
	Model
	// setup is nil if the device is unknown.
	setup  *Setup
	ledger Ledger
	// estimate holds the inputs' values.
	estimate inputs
	// These correct the sensed irradiance of the test, of its anchor, and of a base module's two sweeps.
	lighting, anchorLighting, baseLighting, warmLighting lighting
}

// correction returns the parameters that the method uses.
func (q *equations) correction() *module.Correction {
	switch q.Method {
	case Procedure1:
		return &q.setup.Module.Procedure1
	case Procedure2Of2009:
		return &q.setup.Module.Edition2009
	}
	return &q.setup.Module.Correction
}

func (q *equations) certificateOf(d *Setup) *Certificate {
	return inForce(q.ledger, Subject{Device: d.ID}, q.Test.Time)
}

// loadEstimate sets the estimate from the set-up and the certificates.
func (q *equations) loadEstimate() {
	q.estimate = inputs{}
	d := q.setup
	if d == nil {
		return
	}
	q.estimate.test = sideOf(d, q.correction(), q.certificateOf(d))
	if r := d.Reference; r != nil {
		q.estimate.reference = sideOf(r.Device, &r.Device.Module.Correction, q.certificateOf(r.Device))
	}
	if q.Method == Procedure4 {
		q.estimate.test.rs = q.Rs
	}
}

// lightCompanions corrects the irradiance of the anchor and of a base module. It leaves the anchor's scene in s.
func (q *equations) lightCompanions(s *scene) {
	q.anchorLighting, q.baseLighting, q.warmLighting = uncorrected, uncorrected, uncorrected
	if q.Method == BaseModule && q.Reference.present() {
		s.correct(q.setup.Reference.Device, q.ledger, &q.Warm, FromSensor)
		q.warmLighting = s.lighting
		s.correct(q.setup.Reference.Device, q.ledger, &q.Reference, FromSensor)
		q.baseLighting = s.lighting
	}
	if behind := q.IrradianceSource.behind(); q.Anchor.present() && behind.measured() {
		s.correct(q.setup, q.ledger, &q.Anchor.Observation, behind)
		q.anchorLighting = s.lighting
	}
}

// powerRatio reports whether Pmax is scaled by the reference's (thesis, eq. 38).
func (q *equations) powerRatio() bool {
	return q.setup.Reference != nil && q.setup.Reference.PowerRatio && q.Method != BaseModule
}

// conditions returns those of the device, whose key points are k, and those of its reference.
// Conditions from Isc and Voc follow MARIE, eq. 5-6, or the thesis, eq. 14-16: see [conditions.Module].
func (q *equations) conditions(x *inputs, k curve.KeyPoints) (own, reference translate.Conditions) {
	d := q.setup
	own = x.test.sensed(&q.Test, q.lighting)
	if q.usesReference() {
		kr := x.reference.keyPoints(&q.Reference)
		reference.G, reference.T = x.reference.asSensor(d.Reference.Device, d.Temperature.Ideality).Solve(kr.Isc, kr.Voc)
	}
	if q.IrradianceSource == FromReference {
		own.G = reference.G
	}
	switch q.TemperatureSource {
	case FromReference:
		own.T = reference.T
	case FromTwin:
		own.T = conditions.TwinTemperature(reference.T, q.Reference.Sensed.T+x.reference.sensedT, own.T)
	}
	if q.selfSensed() {
		own = q.fromOwnCurve(x, k, own)
	}
	if q.TemperatureSource != FromTwin {
		reference.T = own.T
	}
	own.G *= 1 + x.irradiance
	own.T += x.temperature + x.testTemperature
	return own, translate.Conditions{G: own.G, T: reference.T + x.temperature}
}

// fromOwnCurve replaces the irradiance, the temperature or both by what the device's own Isc and Voc imply.
func (q *equations) fromOwnCurve(x *inputs, k curve.KeyPoints, at translate.Conditions) translate.Conditions {
	self := x.test.asSensor(q.setup, q.setup.Temperature.Ideality)
	if q.anchored() {
		isc, voc := q.anchoredRating(x)
		self.Ideality = 0
		if q.IrradianceSource == FromAnchor {
			self.Isc = isc
		}
		if q.TemperatureSource == FromAnchor {
			self.Voc = voc
		}
	}
	fromIsc, fromVoc := q.irradianceByIsc(), q.temperatureByVoc()
	switch {
	case fromIsc && fromVoc:
		at.G, at.T = self.Solve(k.Isc, k.Voc)
	case fromIsc:
		at.G = self.Irradiance(k.Isc, at.T)
	case fromVoc:
		at.T = self.Temperature(k.Voc, at.G)
	}
	return at
}

// affine returns the method's map, from the tracer's terminals to the device's at the target.
// Procedure 3 has none, and responds to errors as procedure 2 does.
func (q *equations) affine(x *inputs, k curve.KeyPoints, from translate.Conditions) translate.Map {
	c := x.test.coefficients(q.setup)
	if q.RatedVoc {
		rated := x.test.ratedVoc * float64(q.setup.Series)
		k.Voc *= rated / c.VocSTC(k.Voc, from)
	}
	var m translate.Map
	switch q.Method {
	case Procedure1:
		m = translate.Procedure1(c, k.Isc, k.Voc, from, q.Target)
	case Procedure2Of2009:
		m = translate.Procedure2Of2009(c, k.Voc, from, q.Target)
	case Procedure4:
		m = translate.Procedure4(c, k.Isc, from, q.Target)
	default:
		m = translate.Procedure2FromVoc(c, k.Voc, from, q.Target)
	}
	return m.Behind(x.test.cable)
}

// toSTC returns procedure 2 for a reference with some Voc, from the tracer's terminals.
func (s *side) toSTC(d *Setup, voc float64, from translate.Conditions) translate.Map {
	return translate.Procedure2FromVoc(s.coefficients(d), voc, from, translate.STC()).Behind(s.cable)
}

// referenceRatio returns the reference's known power over the one that it translates to, when measured at the
// given conditions (thesis, eq. 38). A base module has its own sensors, and may get its known power from a
// sweep at 25 °C (MARIE, 2.3.4).
func (q *equations) referenceRatio(x *inputs, at translate.Conditions) float64 {
	ref, d := &x.reference, q.setup.Reference.Device
	osterwald := func(o *Observation, at translate.Conditions) float64 {
		k := ref.keyPoints(o)
		return translate.Osterwald(ref.gamma, k.Pmax+ref.cable*k.Imp*k.Imp, at, translate.STC())
	}
	known := ref.ratedPmax * float64(d.Series*d.Parallel)
	switch q.Method {
	case BaseModule:
		if q.Warm.present() {
			known = osterwald(&q.Warm, ref.sensed(&q.Warm, q.warmLighting))
		}
		return known / osterwald(&q.Reference, ref.sensed(&q.Reference, q.baseLighting))
	case Osterwald:
		return known / osterwald(&q.Reference, at)
	}
	p := ref.toSTC(d, ref.keyPoints(&q.Reference).Voc, at).Apply(ref.metered(q.ReferenceMaximum))
	return known / (p.V * p.I * (1 + ref.fitPmax))
}

// outcome is the value of the measurement function.
type outcome struct {
	measured, translated curve.KeyPoints
	at                   translate.Conditions
	// ratio is what a reference multiplies the translated power by.
	ratio float64
}

// evaluate is the measurement function. It goes as far as the model's stage.
func (q *equations) evaluate(x *inputs) outcome {
	var out outcome
	q.carry(x, &out)
	out.finish(x)
	return out
}

// carry is its first part, which takes the key points to the target. It reads none of the final inputs.
func (q *equations) carry(x *inputs, out *outcome) {
	*out = outcome{measured: x.test.keyPoints(&q.Test), ratio: 1}
	if q.Stage < Conditioned {
		return
	}
	var referenceAt translate.Conditions
	out.at, referenceAt = q.conditions(x, out.measured)
	if q.Stage < Translated {
		return
	}
	atModules := out.measured
	atModules.Vmp += x.test.cable * atModules.Imp
	atModules.Pmax = atModules.Vmp * atModules.Imp
	t := &out.translated
	switch {
	case q.Method.powerOnly():
		t.Pmax = translate.Osterwald(x.test.gamma, atModules.Pmax, out.at, q.Target)
	case q.Method == AraujoGreen:
		*t = translate.AraujoGreen(x.test.coefficients(q.setup), atModules, out.at, q.Target)
	default:
		*t = q.StandIn.keyPoints(&x.test, q.affine(x, out.measured, out.at))
	}
	if q.Method == BaseModule || q.powerRatio() {
		out.ratio = q.referenceRatio(x, referenceAt)
	}
}

// finish is its second part, which applies the reference's ratio and the errors of the translated key points.
func (o *outcome) finish(x *inputs) {
	t, scale := &o.translated, (1+x.pmax)*o.ratio
	t.Isc *= 1 + x.isc
	t.Voc *= 1 + x.voc
	t.Pmax *= scale
	t.Vmp *= scale * (1 + x.place)
	t.Imp /= 1 + x.place
}
