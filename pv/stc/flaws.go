package stc

import (
	"cmp"
	"errors"
	"math"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/module"
)

// This file judges the faults of the measurement, and keeps them from being taken for the device's.

var flawCodes = [...]struct {
	flaw curve.Flaw
	code string
}{
	{curve.CurrentClipped, CurrentClipped}, {curve.VoltageClipped, VoltageClipped}, {curve.ChangingLight, ChangingLight},
	{curve.CurrentDip, CurrentDip}, {curve.TailKicksOut, TailKicksOut}, {curve.NoisyTail, NoisyTail},
	{curve.VocOvershoot, VocOvershoot}, {curve.VocUndershoot, VocUndershoot}, {curve.SparseTail, SparseTail},
}

// doubtfulVoc are the flaws that leave Voc less sure than a diagnosis presumes.
const doubtfulVoc = curve.VoltageClipped | droppedTail

// droppedTail are the flaws of a sweep that did reach Voc, though its last points are left out.
const droppedTail = curve.TailKicksOut | curve.NoisyTail | curve.VocOvershoot | curve.VocUndershoot | curve.SparseTail

// judgeFlaws rejects the sweep for the flaws that cost it Isc or all its key points, and warns of the others.
func (j *job) judgeFlaws() {
	fatal := curve.CurrentClipped
	if j.fault != nil {
		fatal |= curve.VoltageClipped | curve.ChangingLight
	}
	for _, f := range flawCodes {
		if j.curve.Flaws.Has(f.flaw) {
			j.reject(f.code, f.flaw&fatal != 0)
			j.warn(f.code, f.flaw&fatal == 0)
		}
	}
}

// isErratic reports whether points that make no curve still show the device at work: a good share of its rated
// current, of one sign, while the voltage is high. An open or a shorted string shows no such power.
func (j *job) isErratic() bool {
	if j.setup == nil || !errors.Is(j.fault, curve.ErrNoPower) || j.sweep.KeyPoints != nil {
		return false
	}
	d := j.setup
	isc, voc := d.Module.Isc.Value*float64(d.Parallel), d.Module.Voc.Value*float64(d.Series)
	var forward, backward int
	for k, v := range j.sweep.Voltage {
		switch i := j.sweep.Current[k]; {
		case math.Abs(v) < voc/4 || math.Abs(i) < dimCurrent*isc || math.Abs(i) > mostCurrent*isc:
		case v*i > 0:
			forward++
		default:
			backward++
		}
	}
	return max(forward, backward) > len(j.sweep.Voltage)/4 && min(forward, backward) < max(forward, backward)/10
}

// The shares of Pmax that the cells' capacitance may take.
const (
	// From distortingLoss on the knee is not the device's own.
	distortingLoss = 0.01
	// Beyond mostCapacitiveLoss the estimate of it is too rough for an uncertainty.
	mostCapacitiveLoss = 0.03
	// mostExpectedLoss bounds the estimate for the shortest sweeps.
	mostExpectedLoss = 0.5
	// lossPerU is the expected loss over its standard uncertainty. MARIE's modules lost up to 1.3 times the expected.
	lossPerU = 1.4
)

// judgeCapacitance judges the time of a sweep by the hysteresis that the module's technology would show,
// and returns the shortest sound time in s. A sweep that runs both ways shows its own.
func (j *job) judgeCapacitance(seconds float64, gates *Gates) (shortest float64) {
	if j.setup == nil || gates.Stepwise || isOperatingPoint(j.sweep.KeyPoints) {
		return 0
	}
	if j.setup.Module.Technology == module.Crystalline {
		j.doubtKindOfCell(seconds)
		return 0
	}
	lag := j.setup.Module.Technology.CapacitiveLag()
	// The two directions err by the same amount, with opposite signs.
	shortest = 2 * lag / cmp.Or(gates.MaxHysteresis, notableHysteresis)
	if j.twoWay {
		return 2 * shortest
	}
	if lag == 0 || !(seconds > 0) {
		return shortest
	}
	loss := min(lag/seconds, mostExpectedLoss)
	j.Test.UCapacitance = loss / lossPerU
	isFatal := gates.MaxHysteresis > 0 || loss > mostCapacitiveLoss
	j.reject(SweepTooFast, seconds < shortest && isFatal)
	j.warn(SweepTooFast, seconds < shortest && !isFatal)
	return shortest
}

// doubtKindOfCell allows for cells that may have any capacitance from none to the highest: twice the uncertainty
// is the loss that those would have. Nothing is rejected, since the sweep may well be sound.
func (j *job) doubtKindOfCell(seconds float64) {
	if j.twoWay || !(seconds > 0) {
		return
	}
	loss := min(module.Heterojunction.CapacitiveLag()/seconds, mostExpectedLoss)
	j.Test.UCapacitance = loss / 2
	j.warn(CellKindUnknown, loss > distortingLoss)
}

// addFlaws adds the errors that a faulty tracer makes in every sweep, and which no mean therefore averages away.
func (p party) addFlaws(in *Instrument) {
	if p.UVoltageScale > 0 {
		p.add(Source{ID: gum.SourceID("instrument", in.ID, "voc mismatch")}, inVoltageGain, p.UVoltageScale)
	}
	if p.UCapacitance > 0 {
		p.add(Source{ID: gum.SourceID("module", p.device.Module.ID, "capacitance")}, inFitPmax, p.UCapacitance)
	}
}

// isDistorted reports whether the curve's shape is partly the measurement's, so that it shows no fault of the device.
// A light that falls during the sweep leaves no trace in the points, but the sweep's own readings show it.
func (j *job) isDistorted() bool {
	s := j.sweep
	lightChanged := s.Irradiance != nil && s.IrradianceAfter != nil && math.Abs(*s.IrradianceAfter-*s.Irradiance) > notableChange**s.Irradiance
	return lightChanged || j.curve.Flaws.Has(curve.ChangingLight|curve.CurrentDip) || lossPerU*j.Test.UCapacitance > distortingLoss
}

// nearerTo moves key points towards an expected Voc: all voltages by at most the share scale, then Voc alone by at most the share own.
func nearerTo(k curve.KeyPoints, voc, scale, own float64) curve.KeyPoints {
	factor := min(max(voc/k.Voc, 1-scale), 1+scale)
	k.Voc, k.Vmp, k.Pmax = factor*k.Voc, factor*k.Vmp, factor*k.Pmax
	k.Voc *= min(max(voc/k.Voc, 1-own), 1+own)
	return k
}
