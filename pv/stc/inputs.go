package stc

import (
	"github.com/ivstream/ivstream/pv/conditions"
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/module"
	"github.com/ivstream/ivstream/pv/translate"
)

// inputs are the arguments of the measurement function.
type inputs struct {
	test, reference side
	// The errors of the conditions as used, whatever their origin: relative for G and in K for T.
	// temperature acts on the device and its reference, and testTemperature on the device alone.
	irradiance, temperature, testTemperature float64
	// The relative errors of the translated key points.
	isc, voc, pmax float64
	// place is the relative error of the translated Vmp at a given Pmax.
	place float64
	// The relative errors of the anchor's Isc and Voc.
	anchorIsc, anchorVoc float64
}

// side holds the inputs that the device and its reference each have.
type side struct {
	// Errors, which are 0 at the estimate. Offsets are in A and V, sensedT is in K, and the rest are relative.
	currentGain, currentOffset, voltageGain, voltageOffset float64
	fitIsc, fitVoc, fitPmax, fitVmp                        float64
	sensedG, sensedT                                       float64
	// correctedG is the error of the corrections of the irradiance.
	correctedG float64
	// cable is the whole device's, in Ω.
	cable float64
	// The coefficients and the rating of one module.
	alpha, beta, gamma, rs, kappa, b1, b2 float64
	ratedIsc, ratedVoc, ratedPmax         float64
}

// input is one argument of the measurement function that an error can move.
type input struct {
	// field finds it among the inputs, or on the side of them that the error belongs to.
	field func(x *inputs, s *side) *float64
	// A budget shows the error's size in unit, which is scale times its value.
	unit  string
	scale float64
	// isFinal says that it acts on the translated key points, so that nothing before them changes with it.
	isFinal bool
}

func in(unit string, field func(*inputs, *side) *float64) *input {
	return &input{field: field, unit: unit, scale: 1}
}

func relative(field func(*inputs, *side) *float64) *input {
	return &input{field: field, unit: "%", scale: 100}
}

func perKelvin(field func(*inputs, *side) *float64) *input {
	return &input{field: field, unit: "%/K", scale: 100}
}

func final(field func(*inputs, *side) *float64) *input {
	return &input{field: field, unit: "%", scale: 100, isFinal: true}
}

// The inputs that errors move.
var (
	inCurrentGain   = relative(func(_ *inputs, s *side) *float64 { return &s.currentGain })
	inCurrentOffset = in("A", func(_ *inputs, s *side) *float64 { return &s.currentOffset })
	inVoltageGain   = relative(func(_ *inputs, s *side) *float64 { return &s.voltageGain })
	inVoltageOffset = in("V", func(_ *inputs, s *side) *float64 { return &s.voltageOffset })
	inFitIsc        = relative(func(_ *inputs, s *side) *float64 { return &s.fitIsc })
	inFitVoc        = relative(func(_ *inputs, s *side) *float64 { return &s.fitVoc })
	inFitPmax       = relative(func(_ *inputs, s *side) *float64 { return &s.fitPmax })
	inFitVmp        = relative(func(_ *inputs, s *side) *float64 { return &s.fitVmp })
	inSensedG       = relative(func(_ *inputs, s *side) *float64 { return &s.sensedG })
	inSensedT       = in("K", func(_ *inputs, s *side) *float64 { return &s.sensedT })
	inCorrectedG    = relative(func(_ *inputs, s *side) *float64 { return &s.correctedG })
	inCable         = in("ohm", func(_ *inputs, s *side) *float64 { return &s.cable })
	inAlpha         = perKelvin(func(_ *inputs, s *side) *float64 { return &s.alpha })
	inBeta          = perKelvin(func(_ *inputs, s *side) *float64 { return &s.beta })
	inGamma         = perKelvin(func(_ *inputs, s *side) *float64 { return &s.gamma })
	inRs            = in("ohm", func(_ *inputs, s *side) *float64 { return &s.rs })
	inKappa         = in("ohm/K", func(_ *inputs, s *side) *float64 { return &s.kappa })
	inB1            = in("", func(_ *inputs, s *side) *float64 { return &s.b1 })
	inB2            = in("", func(_ *inputs, s *side) *float64 { return &s.b2 })
	inRatedIsc      = in("A", func(_ *inputs, s *side) *float64 { return &s.ratedIsc })
	inRatedVoc      = in("V", func(_ *inputs, s *side) *float64 { return &s.ratedVoc })
	inRatedPmax     = in("W", func(_ *inputs, s *side) *float64 { return &s.ratedPmax })

	inIrradiance      = relative(func(x *inputs, _ *side) *float64 { return &x.irradiance })
	inTemperature     = in("K", func(x *inputs, _ *side) *float64 { return &x.temperature })
	inTestTemperature = in("K", func(x *inputs, _ *side) *float64 { return &x.testTemperature })
	inAnchorIsc       = relative(func(x *inputs, _ *side) *float64 { return &x.anchorIsc })
	inAnchorVoc       = relative(func(x *inputs, _ *side) *float64 { return &x.anchorVoc })
	inIsc             = final(func(x *inputs, _ *side) *float64 { return &x.isc })
	inVoc             = final(func(x *inputs, _ *side) *float64 { return &x.voc })
	inPlace           = final(func(x *inputs, _ *side) *float64 { return &x.place })
	inPmax            = final(func(x *inputs, _ *side) *float64 { return &x.pmax })
)

// sideOf returns the estimate of a device's coefficients and rating. A certificate's values replace the set-up's.
func sideOf(d *Setup, c *module.Correction, certificate *Certificate) side {
	r := d.Rating
	return side{
		cable: d.Cable.Value, gamma: d.Module.Gamma.Value,
		alpha: certificate.Alpha.or(r.Alpha.Value), beta: certificate.Beta.or(r.Beta.Value),
		rs: c.Rs.Value, kappa: c.Kappa.Value, b1: c.B1.Value, b2: c.B2.Value,
		ratedIsc: certificate.Isc.or(r.Isc.Value), ratedVoc: certificate.Voc.or(r.Voc.Value), ratedPmax: certificate.Pmax.or(r.Pmax.Value),
	}
}

// metered applies the meters' errors to a point. They are common to all points of a sweep.
func (s *side) metered(p curve.Point) curve.Point {
	return curve.Point{V: p.V*(1+s.voltageGain) + s.voltageOffset, I: p.I*(1+s.currentGain) + s.currentOffset}
}

// keyPoints applies the errors of the meters and of the fits.
func (s *side) keyPoints(o *Observation) curve.KeyPoints {
	ends := s.metered(curve.Point{V: o.Voc * (1 + s.fitVoc), I: o.Isc * (1 + s.fitIsc)})
	knee := s.metered(curve.Point{V: o.Vmp * (1 + s.fitVmp), I: o.Imp * (1 + s.fitPmax) / (1 + s.fitVmp)})
	return curve.KeyPoints{Isc: ends.I, Voc: ends.V, Imp: knee.I, Vmp: knee.V, Pmax: knee.V * knee.I}
}

// sensed applies the sensors' errors, and then the corrections of the irradiance with theirs.
func (s *side) sensed(o *Observation, corrected lighting) translate.Conditions {
	g := corrected.of(o.Sensed.G * (1 + s.sensedG))
	return translate.Conditions{G: g * (1 + s.correctedG), T: o.Sensed.T + s.sensedT}
}

// coefficients returns those of the whole device.
func (s *side) coefficients(d *Setup) translate.Coefficients {
	return translate.Coefficients{
		Alpha: s.alpha, Beta: s.beta, Gamma: s.gamma, Rs: s.rs, Kappa: s.kappa, B1: s.b1, B2: s.b2, Cells: float64(d.Module.Cells),
	}.Scale(d.Series, d.Parallel)
}

// asSensor returns the device as a sensor of its own conditions.
func (s *side) asSensor(d *Setup, ideality float64) conditions.Module {
	return conditions.Module{
		Isc: s.ratedIsc * float64(d.Parallel), Voc: s.ratedVoc * float64(d.Series), Alpha: s.alpha, Beta: s.beta,
		B1: s.b1, B2: s.b2, Ideality: ideality, Cells: float64(d.Module.Cells * d.Series),
	}
}
