package stc

import (
	"math"
	"time"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/module"
)

// term is how far one standard uncertainty of an error moves one input. An error with several terms is what correlates inputs.
type term struct {
	// error is the position in Budget.errors.
	error int
	input *input
	// ofReference says that the input is on the reference's side.
	ofReference bool
	u           float64
}

// party is the device or its reference, while its errors are gathered.
type party struct {
	*Budget
	device *Setup
	*Observation
	isReference bool
	// averaged is the number of sweeps that an anchor's observation stands for; otherwise 0.
	averaged int
}

func (b *Budget) test() party { return party{Budget: b, device: b.setup, Observation: &b.Test} }

func (b *Budget) reference() party {
	return party{Budget: b, device: b.setup.Reference.Device, Observation: &b.Reference, isReference: true}
}

// add notes that one standard uncertainty of an error moves an input by u.
func (p party) add(s Source, moved *input, u float64) {
	if u == 0 {
		return
	}
	if s.Scope.Random() && p.averaged > 0 {
		u /= math.Sqrt(float64(p.averaged))
		s.ID, s.Scope = "anchor/"+s.ID, gum.Seasonal
	}
	if s.Scope.Random() {
		u *= max(p.Amplification, 1)
	}
	if s.Scope.Random() && p.isReference {
		// The reference has a sweep of its own, and so its own draw.
		s.ID = "reference/" + s.ID
	}
	p.terms = append(p.terms, term{p.errorOf(s), moved, p.isReference, u})
}

// errorOf returns the position of an error, which it adds if it is new.
func (b *Budget) errorOf(s Source) int {
	for k := range b.errors {
		if b.errors[k].ID == s.ID {
			return k
		}
	}
	b.errors = append(b.errors, s)
	return len(b.errors) - 1
}

func (p party) addValue(v *gum.Value, moved *input) { p.add(sourceOf(v), moved, v.U) }

// addComponents adds the errors of a reading. scale turns the reading's unit into the input's.
func (p party) addComponents(list []Component, moved *input, reading, scale float64) {
	for k := range list {
		c := &list[k]
		p.add(c.Source, moved, c.AmountAt(p.Time).At(reading)*scale)
	}
}

// gather finds every error that acts on the outcome at the model's stage.
func (b *Budget) gather() {
	b.errors, b.terms = b.errors[:0], b.terms[:0]
	b.carry(&b.estimate, &b.carried)
	b.estimated = b.carried
	b.estimated.finish(&b.estimate)
	test := b.test()
	if b.setup == nil {
		test.addSweep(unknownInstrument)
		return
	}
	if b.Stage >= Conditioned {
		b.addConditions()
	}
	test.addSweep(b.setup.Instrument)
	if b.Stage < Conditioned {
		return
	}
	test.addModule(b.correction())
	if b.Reference.present() {
		ref := b.reference()
		ref.addSweep(ref.device.Instrument)
		ref.addModule(&ref.device.Module.Correction)
	}
	if b.Stage == Translated {
		b.addTranslation()
	}
}

var unknownInstrument = DefaultInstrument()

// addSweep adds the meters and the fits.
func (p party) addSweep(in *Instrument) {
	if p.isReference && p.device.Signals != nil {
		in = &Instrument{Current: p.device.Signals.Isc.Uncertainty, Voltage: p.device.Signals.Voc.Uncertainty}
	}
	p.addMeter(Subject{Instrument: in.ID, Channel: CurrentChannel}, in.Current, inCurrentGain, inCurrentOffset)
	p.addMeter(Subject{Instrument: in.ID, Channel: VoltageChannel}, in.Voltage, inVoltageGain, inVoltageOffset)
	if in.Defaulted {
		p.add(unknownLinearity, inFitPmax, uUnknownLinearity)
	}
	p.add(fitIscError, inFitIsc, p.UIsc)
	p.add(fitVocError, inFitVoc, p.UVoc)
	p.add(fitPmaxError, inFitPmax, p.UPmax)
	p.add(fitVmpError, inFitVmp, p.UVmp)
	p.addFlaws(in)
}

// addMeter adds one channel. The relative part of each error is a gain, and the absolute part an offset.
func (p party) addMeter(channel Subject, stated []Component, gain, offset *input) {
	list := inForce(p.ledger, channel, p.Time).errors(stated)
	for k := range list {
		amount := list[k].AmountAt(p.Time)
		p.add(list[k].Source, gain, amount.Relative)
		p.add(list[k].Source, offset, amount.Absolute)
	}
}

// addModule adds the ratings and coefficients that the equations use on this side.
func (p party) addModule(c *module.Correction) {
	asSensor := p.selfSensed()
	if p.isReference {
		asSensor = p.usesReference()
	}
	// Procedure 3 has no coefficients; they only lend it their sensitivities.
	translates := p.Stage == Translated && (p.Method != Procedure3 || p.isReference)
	p.addRating(asSensor, translates)
	if p.Stage == Translated {
		p.addValue(&p.device.Cable, inCable)
	}
	if translates && p.Method.powerOnly() {
		p.addValue(&p.device.Module.Gamma, inGamma)
	}
	if asSensor || translates && !p.Method.powerOnly() {
		p.addCorrection(c, translates)
	}
}

func (p party) addRating(asSensor, translates bool) {
	r, certificate := p.device.Rating, p.certificateOf(p.device)
	// An anchor takes the place of the rating.
	rated := asSensor && (p.isReference || p.IrradianceSource == FromIsc || p.TemperatureSource == FromVoc)
	if rated && !p.presetRatesIsc(p.device) {
		p.addRated(orDefault(&r.Isc), &r.Isc, certificate.Isc, inRatedIsc)
	}
	switch {
	case rated && (!p.presetRatesVoc(p.device) || p.RatedVoc && !p.isReference):
		p.addRated(orDefault(&r.Voc), &r.Voc, certificate.Voc, inRatedVoc)
	case p.RatedVoc && !p.isReference:
		p.addRated(sourceOf(&r.Voc), &r.Voc, certificate.Voc, inRatedVoc)
	}
	if p.isReference {
		p.addRated(sourceOf(&r.Pmax), &r.Pmax, certificate.Pmax, inRatedPmax)
	}
	if asSensor || translates {
		p.addCoefficient(&r.Alpha, certificate.Alpha, inAlpha)
		p.addCoefficient(&r.Beta, certificate.Beta, inBeta)
	}
}

// addRated adds the error of a rated Isc, Voc or Pmax: the certificate's if there is one.
func (p party) addRated(s Source, v *gum.Value, certified *Certified, moved *input) {
	if certified == nil {
		p.add(s, moved, v.U)
		return
	}
	// If the light was stronger than the laboratory believed, the true rating is lower.
	p.addComponents(certified.components(nil, true), moved, certified.Value, -1)
}

func (p party) addCoefficient(v *gum.Value, certified *Certified, moved *input) {
	if certified == nil {
		p.addValue(v, moved)
		return
	}
	p.addComponents(certified.components(nil, false), moved, 0, 1)
}

// addCorrection adds Rs, κ, B1 and B2. With a covariance, each column of its Cholesky factor is one error that moves several.
func (p party) addCorrection(c *module.Correction, translates bool) {
	ownRs := p.Method == Procedure4 && !p.isReference
	if ownRs {
		p.add(fittedRsError, inRs, p.URs)
	}
	moved := [...]*input{inRs, inKappa, inB1, inB2}
	if ownRs || !translates {
		moved[0], moved[1] = nil, nil
	}
	for column, v := range [...]*gum.Value{&c.Rs, &c.Kappa, &c.B1, &c.B2} {
		for row := column; row < len(moved); row++ {
			switch {
			case moved[row] == nil:
			case c.Factor != nil:
				p.add(Source{ID: v.Source}, moved[row], c.Factor[row][column])
			case row == column:
				p.addValue(v, moved[row])
			}
		}
	}
}

// addTranslation adds what acts on the translated key points directly.
func (b *Budget) addTranslation() {
	test, out := b.test(), &b.estimated
	dg, dt := math.Log(b.Target.G/out.at.G), b.Target.T-out.at.T
	if b.Departure != 0 {
		// The coefficients are a healthy module's. What a fault costs may grow with the
		// light, as in a resistance, or shrink with it, as in a shunt. Modules of one
		// type tend to fail alike, so it does not average out over a batch.
		shape := Source{ID: gum.SourceID("module", b.setup.Module.ID, "shape")}
		test.add(shape, inPmax, b.Departure*math.Hypot(dg, departurePerKelvin*dt))
	}
	test.addOperatingPoint()
	test.add(rowShadeError, inPmax, b.ShadeLoss/math.Sqrt(3))
	if b.Method == BaseModule {
		test.add(Source{ID: gum.SourceID("device", b.setup.ID, "likeness to the base module")}, inPmax, uGammaAmongModules*dt)
	}
	b.addMethod(out, dg, dt)
	k, x := out.translated, b.setup.Extras
	test.addComponents(x.Pmax, inPmax, k.Pmax, 1/k.Pmax)
	if b.Method.powerOnly() {
		return
	}
	test.add(extrapolatedIsc, inIsc, b.UIscExtrapolated)
	test.add(extrapolatedVoc, inVoc, b.UVocExtrapolated)
	test.addComponents(x.Isc, inIsc, k.Isc, 1/k.Isc)
	test.addComponents(x.Voc, inVoc, k.Voc, 1/k.Voc)
}

// beyondReference returns what is left of a translation by dg = ln(G₂/G₁) and by dt in K once a reference
// has made the same one: its error is then in both powers, and their ratio takes it out.
func (b *Budget) beyondReference(out *outcome, dg, dt float64) (g, t float64) {
	if b.Method == BaseModule {
		return math.Log(b.baseLighting.of(b.Reference.Sensed.G) / out.at.G), b.Reference.Sensed.T - out.at.T
	}
	alike := b.powerRatio() && b.setup.Module == b.setup.Reference.Device.Module
	if !alike || b.Method != Procedure2 && b.Method != Osterwald {
		return dg, dt
	}
	_, at := b.conditions(&b.estimate, out.measured)
	return dg - math.Log(1000/at.G), dt - (25 - at.T)
}

// minutesApart returns the time between two sweeps.
func minutesApart(a, b time.Time) float64 { return a.Sub(b).Abs().Minutes() }
