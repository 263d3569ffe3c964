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
func judgeFlaws(m *measurement, n *notes) {
	fatal := curve.CurrentClipped
	if m.fault != nil {
		fatal |= curve.VoltageClipped | curve.ChangingLight
	}
	for _, f := range flawCodes {
		if m.flaws.Has(f.flaw) {
			n.reject(f.code, f.flaw&fatal != 0)
			n.warn(f.code, f.flaw&fatal == 0)
		}
	}
}

// isErratic reports whether points that make no curve still show the device at work: a good share of its rated
// current, of one sign, while the voltage is high. An open or a shorted string shows no such power.
func isErratic(t *task, fault error) bool {
	s, d := t.sweep, t.setup
	if d == nil || !errors.Is(fault, curve.ErrNoPower) || s.KeyPoints != nil {
		return false
	}
	isc, voc := d.Module.Isc.Value*float64(d.Parallel), d.Module.Voc.Value*float64(d.Series)
	var forward, backward int
	for k, v := range s.Voltage {
		switch i := s.Current[k]; {
		case math.Abs(v) < voc/4 || math.Abs(i) < dimCurrent*isc || math.Abs(i) > mostCurrent*isc:
		case v*i > 0:
			forward++
		default:
			backward++
		}
	}
	return max(forward, backward) > len(s.Voltage)/4 && min(forward, backward) < max(forward, backward)/10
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

// judgeCapacitance judges the time of a sweep by the hysteresis that the module's technology would show. It returns the
// shortest sound time in s, and the relative uncertainty of the power. A sweep that runs both ways shows its own.
func judgeCapacitance(d *Setup, seconds float64, twoWay bool, n *notes) (shortest, u float64) {
	if d.Module.Technology == module.Crystalline {
		return 0, doubtKindOfCell(seconds, twoWay, n)
	}
	lag := d.Module.Technology.CapacitiveLag()
	// The two directions err by the same amount, with opposite signs.
	shortest = 2 * lag / cmp.Or(d.Gates.MaxHysteresis, notableHysteresis)
	if twoWay {
		return 2 * shortest, 0
	}
	if lag == 0 || !(seconds > 0) {
		return shortest, 0
	}
	loss := min(lag/seconds, mostExpectedLoss)
	isFatal := d.Gates.MaxHysteresis > 0 || loss > mostCapacitiveLoss
	n.reject(SweepTooFast, seconds < shortest && isFatal)
	n.warn(SweepTooFast, seconds < shortest && !isFatal)
	return shortest, loss / lossPerU
}

// doubtKindOfCell allows for cells that may have any capacitance from none to the highest: twice the uncertainty
// is the loss that those would have. Nothing is rejected, since the sweep may well be sound.
func doubtKindOfCell(seconds float64, twoWay bool, n *notes) (u float64) {
	if twoWay || !(seconds > 0) {
		return 0
	}
	loss := min(module.Heterojunction.CapacitiveLag()/seconds, mostExpectedLoss)
	n.warn(CellKindUnknown, loss > distortingLoss)
	return loss / 2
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
func isDistorted(s *Sweep, flaws curve.Flaws, uCapacitance float64) bool {
	lightChanged := s.Irradiance != nil && s.IrradianceAfter != nil && math.Abs(*s.IrradianceAfter-*s.Irradiance) > notableChange**s.Irradiance
	return lightChanged || flaws.Has(curve.ChangingLight|curve.CurrentDip) || lossPerU*uCapacitance > distortingLoss
}

// nearerTo moves key points towards an expected Voc: all voltages by at most the share scale, then Voc alone by at most the share own.
func nearerTo(k curve.KeyPoints, voc, scale, own float64) curve.KeyPoints {
	factor := min(max(voc/k.Voc, 1-scale), 1+scale)
	k.Voc, k.Vmp, k.Pmax = factor*k.Voc, factor*k.Vmp, factor*k.Pmax
	k.Voc *= min(max(voc/k.Voc, 1-own), 1+own)
	return k
}
