package stc_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/pv/diagnose"
	"github.com/ivstream/ivstream/pv/stc"
)

// These tests are about where a sweep's points lie: few, far apart, or ending early. The truth is the simulated module's own model.

// tally holds percentages of some sweeps.
type tally struct {
	// codes counts each reason, warning and finding. flawed is any fault of the measurement, and blamed any finding.
	codes          map[string]float64
	flawed, blamed float64
	// wrong is outside U, and withheld has no value. They are of Isc, Voc and Pmax.
	wrong, withheld [3]float64
	// highestFF is a fraction.
	highestFF float64
}

const ofIsc, ofVoc, ofPmax = 0, 1, 2

// count sweeps the benches with some points, or 0 for 80 to 300. A defect has 10 to 100 % of its size.
func count(t *testing.T, name string, points int, defect simulate.Fault, fault func(*trace)) tally {
	t.Helper()
	const sweeps = 180
	all, rng := benches(t), rand.New(rand.NewPCG(20, uint64(points)))
	if defect.Count > 1 && defect.Kind == simulate.ShadedModules {
		all = slices.DeleteFunc(all, func(b bench) bool { return b.device.Series < defect.Count })
	}
	n := tally{codes: map[string]float64{}}
	percent := func(is bool) float64 { return 100 * share(is) / sweeps }
	for k := range sweeps {
		b := all[k%len(all)]
		b.points, b.device.Fault = points, defect
		b.device.Fault.Size *= 0.1 + 0.9*rng.Float64()
		r, truth := b.sweep(t, k, rng, fault)
		for _, code := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(r.Reasons, r.Warnings, r.Diagnosis.Findings)))) {
			n.codes[code] += percent(true)
		}
		n.flawed += percent(len(flawsOf(r)) > 0)
		n.blamed += percent(len(r.Diagnosis.Findings) > 0)
		m := r.Measured
		for q, is := range [...]bool{isWithinU(m.Isc, truth.Isc), isWithinU(m.Voc, truth.Voc), isWithinU(m.Pmax, truth.Pmax)} {
			n.wrong[q] += percent(!is)
			n.withheld[q] += percent(math.IsNaN([...]float64{m.Isc.Value, m.Voc.Value, m.Pmax.Value}[q]))
		}
		if m.FF.Value > n.highestFF {
			n.highestFF = m.FF.Value
		}
		if math.IsNaN(m.Pmax.Value) && len(r.Reasons) == 0 {
			t.Errorf("%s: Pmax is withheld without a cause", name)
		}
	}
	t.Logf("%s, %d points: a code in %.0f %%, a finding in %.0f %%; Isc, Voc and Pmax outside U %.0f %%, withheld %.0f %%",
		name, points, n.flawed, n.blamed, n.wrong, n.withheld)
	return n
}

var (
	sound  = simulate.Fault{}
	shaded = simulate.Fault{Kind: simulate.ShadedModules, Size: 0.75, Count: 5}
)

func TestAGapAtTheKneeLeavesPmaxRightOrWithheld(t *testing.T) {
	for _, width := range []float64{0.06, 0.1, 0.2, 0.35} {
		gap := func(s *trace) {
			from := s.vmp - width*s.between(0, 1)
			s.keep(func(v, _ float64) bool { return v < from || v > from+width || v > 0.999 })
		}
		for _, c := range []struct {
			points int
			defect simulate.Fault
		}{{30, sound}, {0, sound}, {0, shaded}} {
			n := count(t, fmt.Sprintf("a gap of %g %s", width, c.defect.Kind), c.points, c.defect, gap)
			isLost := width < 0.1 && n.withheld[ofPmax] > 2
			if n.wrong[ofPmax] > 3 || isLost || n.codes[stc.SparseKnee] < 90 || c.defect == sound && n.blamed > 2 {
				t.Errorf("got %+v", n)
			}
		}
	}
}

func TestASteppedCurveThatStopsEarlyHasNoVoc(t *testing.T) {
	stop := func(s *trace) { s.keep(func(_, i float64) bool { return i > 0.2 }) }
	for _, points := range []int{30, 0} {
		if n := count(t, "shaded", points, shaded, stop); n.wrong[ofVoc] > 0 || n.codes[stc.VocExtrapolated] < 99 {
			t.Errorf("got %+v", n)
		}
		if n := count(t, "sound", points, sound, stop); n.wrong[ofVoc] > 5 || n.withheld[ofVoc] > 0 {
			t.Errorf("got %+v", n)
		}
	}
}

func TestFaultsOfTheMeasurementAreNamedAmongThirtyPoints(t *testing.T) {
	least := map[string]float64{
		"current clipped": 95, "the same by 5-40": 93, "tail kicks": 88, "curve over": 75, "curve under": 80, "a dip": 90,
	}
	for _, fault := range tracerFaults {
		n := count(t, fault.name, 30, sound, fault.act)
		for name, percent := range least {
			// No silicon module has a fill factor of 0.88.
			if strings.HasPrefix(fault.name, name) && (n.flawed < percent || n.blamed > 4 || n.highestFF > 0.88 || slices.Max(n.wrong[:]) > 12) {
				t.Errorf("got %+v", n)
			}
		}
		isVocApart := strings.HasPrefix(fault.name, "curve ")
		if fault.codes == nil && n.flawed > 0 || isVocApart && n.wrong[ofPmax] > 7.5 {
			t.Errorf("got %+v", n)
		}
	}
}

func TestShadeAmongThirtyPointsIsNoFaultOfTheTracer(t *testing.T) {
	for _, kind := range []simulate.FaultKind{simulate.ShadedModules, simulate.MaskedCell} {
		n := count(t, string(kind), 30, simulate.Fault{Kind: kind, Size: 0.98}, func(*trace) {})
		if n.codes[stc.TailKicksOut] > 0 || n.flawed-n.codes[stc.SparseTail] > 1 || n.codes[stc.SparseTail] > 5 || n.wrong[ofPmax] > 7 {
			t.Errorf("got %+v", n)
		}
	}
}

func TestADipOfAFewPointsBesideTheKneeIsNoStep(t *testing.T) {
	for _, c := range []struct {
		points int
		// at is the dip's middle, as a share of Vmp.
		at float64
	}{{30, 0.9}, {60, 0.9}, {60, 0.97}, {100, 0.97}, {100, 1.02}, {200, 1.02}} {
		n := count(t, fmt.Sprintf("a dip at %g", c.at), c.points, sound, func(s *trace) {
			width := 2 + s.rng.IntN(4)
			first := slices.IndexFunc(s.v, func(v float64) bool { return v > c.at*s.vmp }) - width/2
			for k := range width {
				s.i[first+k] *= 0.9
			}
		})
		if n.codes[stc.CurrentDip] < 80 || n.codes[diagnose.Steps] > 8 || n.wrong[ofPmax] > 8 {
			t.Errorf("got %+v", n)
		}
	}
}

// 0.1 A is about 1.2 % of these modules' current.
func TestACoarseCurrentInALongRecordIsNotClipped(t *testing.T) {
	round := func(s *trace) {
		s.addNoise()
		step := s.between(0.008, 0.025)
		for k, i := range s.i {
			s.i[k] = step * math.Round(i/step)
		}
	}
	if n := count(t, "rounded", 2000, sound, round); n.flawed+n.blamed > 0 || slices.Max(n.wrong[:]) > 5 {
		t.Errorf("got %+v", n)
	}
	clipAndRound := func(s *trace) {
		clip(s.i, s.between(0.6, 0.9))
		round(s)
	}
	// A clip of only a few of the converter's steps can pass for its rounding.
	if n := count(t, "clipped too", 2000, sound, clipAndRound); n.codes[stc.CurrentClipped] < 90 {
		t.Errorf("got %+v", n)
	}
}

// The shunt hides some of a steady rise. docs/internals/validation.md gives these figures.
func TestHowMuchTheLightMustRiseToShow(t *testing.T) {
	for rise, least := range map[float64]float64{0.02: 20, 0.03: 90, 0.04: 98, 0.05: 98} {
		ramp := func(s *trace) { s.light(func(v float64) float64 { return 1 + rise*v }) }
		n := count(t, fmt.Sprintf("light rises by %g", rise), 0, sound, ramp)
		if n.codes[stc.ChangingLight] < least || n.wrong[ofPmax] > 101-n.codes[stc.ChangingLight] || n.blamed > 0 {
			t.Errorf("got %+v", n)
		}
	}
}

// At these places the curve falls faster than the end of the dip rises. Some of them cannot be told from a step.
func TestADipWithNoRiseLeavesPmaxWithinU(t *testing.T) {
	n := count(t, "a dip at the maximum", 30, sound, func(s *trace) {
		width, depth := 2+s.rng.IntN(3), s.between(0.04, 0.12)
		first := slices.IndexFunc(s.v, func(v float64) bool { return v > s.vmp }) - width/2
		for k := range width {
			s.i[first+k] *= 1 - depth
		}
	})
	if n.codes[stc.CurrentDip] < 40 || n.wrong[ofPmax] > 7 {
		t.Errorf("got %+v", n)
	}
}

func TestEightPointsAreACurveUnlessTheyAreNoise(t *testing.T) {
	for _, defect := range []simulate.Fault{sound, shaded} {
		n := count(t, "few "+string(defect.Kind), 8, defect, func(*trace) {})
		if n.codes[stc.NoPower]+n.codes[stc.ErraticCurve]+n.codes[stc.TooDark] > 0 || slices.Max(n.wrong[:]) > 7 {
			t.Errorf("got %+v", n)
		}
	}
	noise := func(s *trace) {
		for k := range s.v {
			s.i[k] = 0.05 * s.rng.NormFloat64()
		}
	}
	if n := count(t, "noise", 8, sound, noise); n.withheld[ofPmax] < 98 {
		t.Errorf("got %+v", n)
	}
}

// The noise of each channel follows x(k) = 0.9·x(k−1) + white noise, and has a standard deviation of 0.3 %.
func TestNoiseThatWandersIsNoStep(t *testing.T) {
	const correlation, deviation = 0.9, 0.003
	n := count(t, "wandering", 300, sound, func(s *trace) {
		s.noise = 0
		for _, values := range [][]float64{s.v, s.i} {
			x := s.rng.NormFloat64()
			for k := range values {
				x = correlation*x + math.Sqrt(1-correlation*correlation)*s.rng.NormFloat64()
				values[k] += deviation * x
			}
		}
	})
	if n.codes[diagnose.Steps] > 5 {
		t.Errorf("got %+v", n)
	}
}
