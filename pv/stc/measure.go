package stc

import (
	"errors"
	"math"

	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/diagnose"
	"github.com/ivstream/ivstream/pv/translate"
)

var errKeyPoints = errors.New("the key points contradict each other")

// measurement is a sweep's key points, and what cleaning found in its points.
type measurement struct {
	fit curve.Fit
	// fault is why the sweep has no key points.
	fault error
	// curve is the cleaned sweep; nil unless the key points were found on it.
	curve   *curve.Curve
	flaws   curve.Flaws
	dropped int
	// notches is what the curve shows, whether or not they count against the device.
	notches    int
	hysteresis float64
	twoWay     bool
	// currentShare is the current over the rated one, or 1 for an unknown device.
	currentShare float64
}

// maxGap is the share of Isc or Voc beyond which an end of the curve is not extrapolated: the knee may lie in the gap.
const maxGap = 0.5

func (m *measurement) hasIsc() bool  { return m.fit.IscGap <= maxGap }
func (m *measurement) hasVoc() bool  { return m.fit.VocGap <= maxGap }
func (m *measurement) hasEnds() bool { return m.hasIsc() && m.hasVoc() }

// measure cleans the points and finds the key points.
func measure(t *task, w *workspace, n *notes) (m measurement) {
	gains, thresholds := translate.Map{VV: 1, II: 1}, diagnose.Thresholds{}
	if d := t.setup; d != nil {
		gains.VV = t.use(Subject{Instrument: d.Instrument.ID, Channel: VoltageChannel}, n).Factor.or(1)
		gains.II = t.use(Subject{Instrument: d.Instrument.ID, Channel: CurrentChannel}, n).Factor.or(1)
		thresholds = *d.Thresholds
	}
	switch reported := t.sweep.KeyPoints; {
	case isOperatingPoint(reported) && reported.Imp == 0:
		m.fault = curve.ErrNoPower
	case isOperatingPoint(reported):
		m.fit, m.fault = reportedFit(new(operatingFit(*reported, t.setup)), gains)
		m.fit.IscGap, m.fit.VocGap = 1, 1
	case reported != nil:
		m.fit, m.fault = reportedFit(reported, gains)
	default:
		m = measurePoints(t.sweep, gains, thresholds, w)
	}
	m.currentShare = currentShare(t, &m)
	return m
}

// reportedFit returns the key points that a tracer found itself.
func reportedFit(reported *curve.KeyPoints, gains translate.Map) (curve.Fit, error) {
	k := curve.KeyPoints{
		Isc: gains.II * math.Abs(reported.Isc), Voc: gains.VV * math.Abs(reported.Voc),
		Imp: gains.II * math.Abs(reported.Imp), Vmp: gains.VV * math.Abs(reported.Vmp),
	}
	k.Pmax = k.Imp * k.Vmp
	f := curve.Fit{
		KeyPoints: k, UIsc: uReportedEnd * k.Isc, UVoc: uReportedEnd * k.Voc, UPmax: uReportedPmax * k.Pmax, UVmp: uReportedVmp * k.Vmp,
	}
	if !k.Physical() || k.Pmax < 1e-30 {
		return f, errKeyPoints
	}
	return f, nil
}

func measurePoints(s *Sweep, gains translate.Map, thresholds diagnose.Thresholds, w *workspace) (m measurement) {
	c := &w.curve
	m.hysteresis, m.twoWay = c.Hysteresis(s.Voltage, s.Current)
	m.fault = c.Load(s.Voltage, s.Current)
	m.flaws, m.dropped = c.Flaws, c.Dropped
	if m.fault != nil {
		return m
	}
	if gains.VV != 1 || gains.II != 1 {
		gains.Curve(&w.moved, c)
		w.curve, w.moved = w.moved, w.curve
	}
	m.fit, m.fault = c.Fit()
	if m.fault != nil {
		return m
	}
	m.curve, m.notches = c, w.counter.Steps(c, thresholds)
	// More steps may lie in the rest of a sweep that stops among some, so nothing leads to Voc.
	if m.fit.VocGap > notableGap && m.notches > 0 && !m.flaws.Has(droppedTail) {
		m.fit.VocGap = 1
	}
	return m
}

// currentShare takes the current from Isc or, without key points, from the highest sample.
func currentShare(t *task, m *measurement) float64 {
	if t.setup == nil {
		return 1
	}
	current := max(m.fit.Isc, 0)
	if m.fault != nil {
		for _, i := range t.sweep.Current {
			current = max(current, math.Abs(i))
		}
	}
	return current / (t.setup.Module.Isc.Value * float64(t.setup.Parallel))
}
