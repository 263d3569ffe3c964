package stc

import (
	"cmp"
	"math"
	"sort"

	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/translate"
)

// referenceSweeps returns the reference's sweeps that lie close enough in time. Those without times pair by label.
func referenceSweeps(t *task, n *notes) []*Sweep {
	r := t.setup.Reference
	if r == nil {
		n.reject(NoReferenceDevice, true)
		return nil
	}
	all := t.sweepsOf(r.Device, r.MaxDelay, n)
	if t.sweep.Time.IsZero() && t.method != BaseModule {
		label := t.sweep.Label
		all = all[sort.Search(len(all), func(k int) bool { return all[k].Label >= label }):]
		all = all[:sort.Search(len(all), func(k int) bool { return all[k].Label > label })]
	}
	n.wait(NoReferenceSweep, len(all) == 0)
	return all
}

// nearest returns the sweep nearest in time to s, or nil. Of two that are as near, one with its label wins.
func nearest(sweeps []*Sweep, s *Sweep) *Sweep {
	var best *Sweep
	var least int64
	for _, other := range sweeps {
		apart := micros(other.Time) - micros(s.Time)
		apart = max(apart, -apart)
		if best == nil || apart < least || apart == least && other.Label == s.Label {
			best, least = other, apart
		}
	}
	return best
}

// findReference returns the reference's observation nearest in time, or notes why there is none. For a power ratio it also
// returns the measured point that becomes the reference's maximum. currentShare is that of the device itself.
func findReference(t *task, q *equations, currentShare float64, n *notes) (o Observation, maximum curve.Point) {
	if r := t.setup.Reference; r != nil && r.Device.Signals != nil {
		return readReference(t, currentShare, n), maximum
	}
	sweep := nearest(referenceSweeps(t, n), t.sweep)
	if sweep == nil {
		return o, maximum
	}
	d, w := t.setup.Reference.Device, borrowWorkspace()
	defer w.release()
	ref, its := t.companion(sweep, d, Options{TemperatureSource: FromSensor})
	m := measure(&ref, w, &its)
	s := judgeCurve(&ref, &m, math.NaN(), &its)
	n.reject(TooDark, s.dark && currentShare < dimCurrent)
	if !its.usable() || s.steps > 0 || !m.hasEnds() {
		n.reject(ReferenceUnusable, true)
		return o, maximum
	}
	var r readings
	if t.temperatureSource == FromTwin {
		r.temperature = join{&ref, &its}.senseTemperature(1000 * m.currentShare)
	}
	n.adopt(&its)
	if !its.usable() {
		n.wait(NoTemperature, len(its.rejections) == 0)
		n.reject(ReferenceUnusable, len(its.rejections) > 0)
		return o, maximum
	}
	certificate := t.use(Subject{Device: d.ID}, n)
	n.warn(NameplateAsReference, !d.calibrated(&d.Rating.Isc, certificate.Isc))
	if q.powerRatio() {
		maximum = maximumOf(&m, d, &q.estimate.reference, &w.moved)
	}
	o = observe(&ref, &m, &r)
	o.UCapacitance = s.uCapacitance
	return o, maximum
}

// readReference is [findReference] for a reference whose Isc and Voc are logged (thesis, 3.4).
func readReference(t *task, currentShare float64, n *notes) (o Observation) {
	d, j := t.setup.Reference.Device, join{t, n}
	isc, voc := j.read(d.Signals.Isc, true), j.read(d.Signals.Voc, false)
	n.wait(NoIrradiance, !isc.found)
	n.wait(NoTemperature, !voc.found)
	if !isc.found || !voc.found {
		return o
	}
	rated := d.Module.KeyPoints()
	current, voltage := isc.value/(rated.Isc*float64(d.Parallel)), voc.value/(rated.Voc*float64(d.Series))
	n.reject(TooDark, current < faintCurrent && currentShare < dimCurrent)
	if current < faintCurrent || current > mostCurrent || voltage < 1/mostVoltage || voltage > mostVoltage {
		n.reject(ReferenceUnusable, true)
		return o
	}
	n.reject(UnstableIrradiance, isc.change/isc.value > cmp.Or(t.setup.Gates.MaxIrradianceChange, t.setup.mostChange()))
	if t.temperatureSource == FromTwin {
		ref, its := t.companion(&Sweep{Time: t.sweep.Time, Readings: t.sweep.Readings}, d, Options{TemperatureSource: FromSensor})
		var r readings
		r.irradiance.value = 1000 * current
		r.temperature = join{&ref, &its}.senseTemperature(r.irradiance.value)
		n.adopt(&its)
		n.wait(NoTemperature, !r.temperature.found)
		if !r.temperature.found {
			return o
		}
		o = r.observation(ref.time)
	}
	certificate := t.use(Subject{Device: d.ID}, n)
	n.warn(NameplateAsReference, !d.calibrated(&d.Rating.Isc, certificate.Isc))
	o.Time = t.sweep.Time
	o.KeyPoints = withRatedShape(isc.value, voc.value, rated)
	o.UIsc = math.Hypot(isc.u/isc.value, clearSkyDrift*isc.age.Minutes())
	o.UVoc = voc.u / voc.value
	return o
}

// withRatedShape completes an Isc and a Voc by the ratios of the rated key points.
func withRatedShape(isc, voc float64, rated curve.KeyPoints) curve.KeyPoints {
	imp, vmp := isc*rated.Imp/rated.Isc, voc*rated.Vmp/rated.Voc
	return curve.KeyPoints{Isc: isc, Voc: voc, Imp: imp, Vmp: vmp, Pmax: imp * vmp}
}

// maximumOf returns the reference's measured point that becomes its maximum at STC.
func maximumOf(m *measurement, d *Setup, rated *side, buffer *curve.Curve) curve.Point {
	measured := curve.Point{V: m.fit.Vmp, I: m.fit.Imp}
	if m.curve == nil {
		return measured
	}
	// That point hardly depends on the conditions, so the reference's own will do.
	var at translate.Conditions
	at.G, at.T = rated.asSensor(d, 0).Solve(m.fit.Isc, m.fit.Voc)
	toSTC := rated.toSTC(d, m.fit.Voc, at)
	toSTC.Curve(buffer, m.curve)
	f, err := buffer.Fit()
	if err != nil {
		return measured
	}
	return toSTC.Invert(curve.Point{V: f.Vmp, I: f.Imp})
}

// The base module's sweeps (MARIE, 2.3.4).
const (
	// baseAlike is how near, in K, it must be to the device's temperature, and baseWarm how near to 25 °C.
	baseAlike = 2.0
	baseWarm  = 1.0
	// mostBaseSweeps bounds the search.
	mostBaseSweeps = 200
)

// findBase finds the base module's sweep at this one's temperature and, unless its power is calibrated, its sweep at 25 °C.
// Then Pmax = P(device)·P(base at 25 °C)/P(base), each corrected by Osterwald's formula (MARIE, 2.3.4).
func (tr *translation) findBase(t *task, temperature float64, n *notes) {
	sweeps := referenceSweeps(t, n)
	if len(sweeps) == 0 {
		return
	}
	d, w := t.setup.Reference.Device, borrowWorkspace()
	defer w.release()
	calibrated := t.use(Subject{Device: d.ID}, n).Pmax != nil || d.Calibrated
	alike, warm := baseAlike, baseWarm
	tr.Reference = Observation{}
	for _, s := range thin(sweeps, mostBaseSweeps) {
		base, its := t.companion(s, d, Options{IrradianceSource: FromSensor, TemperatureSource: FromSensor})
		p := prepare(&base, w, &its)
		n.adopt(&its)
		sound := its.usable() && p.shape.steps == 0
		if off := math.Abs(p.conditioning.at.T - temperature); sound && off <= alike {
			alike = off
			tr.Reference = p.observation()
		}
		if off := math.Abs(p.conditioning.at.T - 25); sound && off <= warm && !calibrated {
			warm = off
			tr.Warm = p.observation()
		}
	}
	tr.lightCompanions(&w.scene)
	n.wait(NoBaseSweep, !tr.Reference.present() || !calibrated && !tr.Warm.present())
}
