package stc

import (
	"errors"
	"math"

	"github.com/ivstream/ivstream/pv/curve"
)

// The limits of what counts as a sound curve.
const (
	// notableGap is the share of Isc or Voc beyond which an extrapolation is worth a warning.
	notableGap = 0.05
	// fewKneePoints is the fewest points that determine a maximum.
	fewKneePoints = 3
	// notableHysteresis is the difference between the two directions that the gates of the presets allow.
	notableHysteresis = 0.005
	// A device gives no more than mostCurrent times its rated Isc, nor mostVoltage times its Voc, in any weather.
	mostCurrent = 3
	mostVoltage = 1.9
	// Below faintCurrent times the rated Isc a tracer sees only its own noise.
	faintCurrent = 0.02
	// Below dimCurrent times the rated Isc the cells' own differences make steps that are no fault.
	dimCurrent = 0.1
	// From brightLight on, in W/m², a device without current is faulty; below dusk it is dark.
	brightLight = 200
	dusk        = 50
)

// shape is the judgement of the curve itself.
type shape struct {
	dark bool
	// steps are the notches that count against the device, if stepsCounted.
	steps        int
	stepsCounted bool
	// uCapacitance is the relative uncertainty of the power after a sweep too fast for the cells.
	uCapacitance float64
}

// judgeCurve says what is wrong with the curve, counts its steps and applies the gates on it. irradiance is in W/m², or NaN if unknown.
func judgeCurve(t *task, m *measurement, irradiance float64, n *notes) (s shape) {
	current, erratic := m.currentShare, isErratic(t, m.fault)
	faint := current < faintCurrent || errors.Is(m.fault, curve.ErrNoPower) && !erratic
	bright := irradiance >= brightLight
	darkByCurve := faint && !bright && (current < brightLight/1000.0 || t.setup == nil)
	darkBySensor := irradiance < dusk && current < dimCurrent
	s.dark = darkByCurve || darkBySensor
	n.reject(TooDark, s.dark)
	n.reject(TooFewPoints, errors.Is(m.fault, curve.ErrTooFewPoints))
	n.reject(InvalidPoints, errors.Is(m.fault, curve.ErrInvalid))
	if s.dark {
		return s
	}
	n.reject(NoPower, faint)
	n.reject(ErraticCurve, erratic)
	if !faint {
		judgeFlaws(m, n)
	}
	n.reject(IncompleteCurve, errors.Is(m.fault, curve.ErrNoMaximum) && !m.flaws.Has(curve.CurrentClipped|curve.VoltageClipped))
	n.reject(SparseKnee, errors.Is(m.fault, curve.ErrGapAtMaximum))
	n.reject(InvalidKeyPoints, errors.Is(m.fault, errKeyPoints))
	if m.fault != nil || faint {
		return s
	}
	gates := &Gates{}
	if d := t.setup; d != nil {
		gates = d.Gates
		n.reject(WrongDevice, current > mostCurrent || m.fit.Voc > mostVoltage*d.Module.Voc.Value*float64(d.Series))
	}
	s.uCapacitance = judgeDuration(t, m.twoWay, gates, n)
	if m.curve == nil {
		return s
	}
	judgePoints(m, gates, n)
	s.stepsCounted = (current >= dimCurrent || bright) && !m.flaws.Has(curve.ChangingLight|curve.CurrentClipped)
	if s.stepsCounted {
		s.steps = m.notches
	}
	n.reject(SteppedCurve, s.steps > 0 && gates.RejectSteps)
	n.warn(SteppedCurve, s.steps > 0 && !gates.RejectSteps)
	return s
}

func judgeDuration(t *task, twoWay bool, gates *Gates, n *notes) (uCapacitance float64) {
	seconds := t.sweep.Duration
	if seconds == nil {
		n.warn(SweepTimeUnchecked, gates.MinSweepTime+gates.MaxSweepTime > 0)
		return 0
	}
	n.reject(SweepTooFast, *seconds < gates.MinSweepTime.Seconds())
	var shortest float64
	if t.setup != nil && !gates.Stepwise && !isOperatingPoint(t.sweep.KeyPoints) {
		shortest, uCapacitance = judgeCapacitance(t.setup, *seconds, twoWay, n)
	}
	// A limit that is meant for plain cells must leave room for those that need longer.
	longest := max(gates.MaxSweepTime.Seconds(), 2*shortest)
	n.reject(SweepTooSlow, gates.MaxSweepTime > 0 && *seconds > longest)
	return uCapacitance
}

func judgePoints(m *measurement, gates *Gates, n *notes) {
	n.warn(IscExtrapolated, m.fit.IscGap > notableGap && !m.flaws.Has(curve.CurrentClipped))
	n.warn(VocExtrapolated, m.fit.VocGap > notableGap)
	n.reject(SparseKnee, m.fit.KneePoints < gates.MinKneePoints)
	n.warn(SparseKnee, m.fit.KneePoints < fewKneePoints && gates.MinKneePoints == 0)
	n.warn(SparseKnee, m.fit.KneeGap > 0 && m.fit.KneePoints >= gates.MinKneePoints)
	n.reject(Capacitance, gates.MaxHysteresis > 0 && math.Abs(m.hysteresis) > gates.MaxHysteresis)
	n.warn(Capacitance, gates.MaxHysteresis == 0 && math.Abs(m.hysteresis) > notableHysteresis)
}
