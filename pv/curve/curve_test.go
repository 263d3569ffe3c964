package curve_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/pv/curve"
)

// The expected values are those of the simulated module's own model.
var (
	module = simulate.Device{Module: simulate.Mono60}.At(900, 45)
	truth  = module.KeyPoints()
)

func check(t *testing.T, name string, v, i []float64, tolerance float64) *curve.Curve {
	t.Helper()
	var c curve.Curve
	if err := c.Load(v, i); err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	f, err := c.Fit()
	if err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	for what, miss := range map[string]float64{"Isc": f.Isc/truth.Isc - 1, "Voc": f.Voc/truth.Voc - 1, "Pmax": f.Pmax/truth.Pmax - 1} {
		if !(math.Abs(miss) <= tolerance) {
			t.Errorf("%s: %s is off by %.4f %%", name, what, 100*miss)
		}
	}
	return &c
}

func TestUntidySweeps(t *testing.T) {
	for _, c := range []struct {
		name    string
		change  func(v, i []float64) ([]float64, []float64)
		dropped int
	}{
		{"clean", func(v, i []float64) ([]float64, []float64) { return v, i }, 0},
		{"every point twice", func(v, i []float64) ([]float64, []float64) { return slices.Concat(v, v), slices.Concat(i, i) }, 100},
		{"no point near 0 V", func(v, i []float64) ([]float64, []float64) { return v[10:], i[10:] }, 0},
		{"ends before Voc", func(v, i []float64) ([]float64, []float64) { return v[:92], i[:92] }, 0},
		{"runs past Voc", func(v, i []float64) ([]float64, []float64) {
			d := simulate.Mono60.Diode(900, 45)
			return append(v, d.Voltage(-1), d.Voltage(-2), d.Voltage(-20)), append(i, -1, -2, -20)
		}, 1},
		{"steps on past Voc with no current", func(v, i []float64) ([]float64, []float64) {
			return append(v, 36, 38, 40), append(i, 0, 0, 0)
		}, 4},
		{"starts in reverse bias", func(v, i []float64) ([]float64, []float64) { return append(v, -9, -5), append(i, 12, 8) }, 2},
		{"swept further backwards than forwards", func(v, i []float64) ([]float64, []float64) {
			return append(v, -60, -40, -20), append(i, 8, 7.9, 7.85)
		}, 3},
		{"runs far past Voc", func(v, i []float64) ([]float64, []float64) { return append(v, 50, 70), append(i, -35, -85) }, 2},
		{"opening spike", func(v, i []float64) ([]float64, []float64) { i[0] *= 1.3; i[1] *= 1.05; return v, i }, 2},
		{"glitches", func(v, i []float64) ([]float64, []float64) { i[30], i[40] = 0, 2*i[40]; return v, i }, 2},
		{"a voltmeter out of range", func(v, i []float64) ([]float64, []float64) { v[30], v[95] = 9999, 9999; return v, i }, 2},
		{"at rest before the sweep", func(v, i []float64) ([]float64, []float64) { return append(v, 0, 0.01), append(i, 0, 0) }, 2},
	} {
		v, i := c.change(module.Sample(simulate.Sampling{Points: 100}, nil))
		if got := check(t, c.name, v, i, 3e-4); got.Dropped != c.dropped {
			t.Errorf("%s: %d points dropped, want %d", c.name, got.Dropped, c.dropped)
		}
	}
}

func TestSparseSweeps(t *testing.T) {
	for points := 12; points < 60; points++ {
		v, i := module.Sample(simulate.Sampling{Points: points}, nil)
		check(t, fmt.Sprint(points, " points"), v, i, 2e-3)
	}
}

func TestPointsThatMakeNoCurve(t *testing.T) {
	v, i := module.Sample(simulate.Sampling{Points: 100}, nil)
	for _, c := range []struct {
		v, i []float64
		want error
	}{
		{v[:5], i[:5], curve.ErrTooFewPoints}, {v, i[:99], curve.ErrInvalid}, {v, make([]float64, 100), curve.ErrNoPower},
		{v[:30], i[:30], curve.ErrNoMaximum}, {v[80:], i[80:], curve.ErrNoMaximum},
	} {
		var points curve.Curve
		err := points.Load(c.v, c.i)
		if err == nil {
			_, err = points.Fit()
		}
		if !errors.Is(err, c.want) {
			t.Errorf("%d points: %v, want %v", len(c.v), err, c.want)
		}
	}
}

// oscilloscope records a capacitor's charge from −5 V: rest, a ringing spike, the
// sweep, and a tail at Voc of over half the record, on a noisy 8-bit converter.
func oscilloscope(n int, rng *rand.Rand) (v, i []float64) {
	voltage, current := -5.0, 0.0
	for k := range n {
		since := float64(k)/float64(n) - 0.1
		if since > 0 && k%(1+n/20_000) == 0 {
			current = module.Current(max(voltage, 0))
		}
		spike := 0.0
		if since > 0 {
			voltage += current / truth.Isc * truth.Voc / (0.25 * float64(n))
			spike = 2 * truth.Isc * math.Exp(-since/0.008) * math.Cos(since*1500)
		}
		v = append(v, math.Round((voltage+0.15*rng.NormFloat64())/0.2)*0.2)
		i = append(i, math.Round((current+spike+0.05*rng.NormFloat64())/0.05)*0.05)
	}
	return v, i
}

func TestOscilloscopeRecords(t *testing.T) {
	for n, tolerance := range map[int]float64{2500: 4e-3, 100_000: 1e-3, 1_000_000: 1e-3} {
		rng := rand.New(rand.NewPCG(uint64(n), 1))
		v, i := oscilloscope(n, rng)
		c := check(t, fmt.Sprint(n, " samples"), v, i, tolerance)
		f, _ := c.Fit()
		var top float64
		for k := range v {
			top = max(top, v[k]*i[k])
		}
		t.Logf("%d samples: Pmax off by %.3f %%, the best sample by %.1f %%", n, 100*(f.Pmax/truth.Pmax-1), 100*(top/truth.Pmax-1))
		if _, twoWay := c.Hysteresis(v, i); twoWay {
			t.Error("a single charge is taken for a two-way sweep")
		}
	}
}

func TestReuseDoesNotAllocate(t *testing.T) {
	v, i := module.Sample(simulate.Sampling{}, nil)
	var c curve.Curve
	if n := testing.AllocsPerRun(5, func() { _ = c.Load(v, i); _, _ = c.Fit() }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkLoadAndFit(b *testing.B) {
	v, i := module.Sample(simulate.Sampling{Noise: 2e-4}, rand.New(rand.NewPCG(1, 1)))
	var c curve.Curve
	for b.Loop() {
		_ = c.Load(v, i)
		_, _ = c.Fit()
	}
}

func Example() {
	var v, i []float64
	for x := 0.5; x < 37.5; x += 0.5 {
		v, i = append(v, x), append(i, -8*(1-math.Exp((x-37.5)/1.8)))
	}
	var c curve.Curve
	if err := c.Load(v, i); err != nil {
		fmt.Println(err)
	}
	f, _ := c.Fit()
	fmt.Printf("Isc %.2f A, Voc %.1f V, Pmax %.1f W\n", f.Isc, f.Voc, f.Pmax)
	// Output: Isc 8.00 A, Voc 37.5 V, Pmax 244.0 W
}

// A load that steps its duty cycle leaves no point between 0.4 V and the knee. The curve's true maximum is 71.75 mW.
func TestAGapBesideTheKneeDoesNotLowerTheMaximum(t *testing.T) {
	v := []float64{0.008, 0.008, 0.012, 0.016, 0.024, 0.032, 0.048, 0.068, 0.096, 0.136, 0.196, 0.28, 0.4, 4.4, 5.032, 5.272, 5.412, 5.512,
		5.584, 5.64, 5.68, 5.716, 5.744, 5.764, 5.784, 5.8, 5.812, 5.82, 5.828, 5.836, 5.84, 5.844, 5.848, 5.852, 5.856, 5.86, 5.864, 5.864,
		5.868, 5.868}
	mA := []float64{17.1, 17.3, 17.3, 17.3, 17.3, 17.3, 17.3, 17.3, 17.3, 17.3, 17.3, 17.3, 17.3, 16.1, 13.4, 11.2, 9.3, 7.8,
		6.5, 5.4, 4.5, 3.7, 3.1, 2.6, 2.2, 1.8, 1.5, 1.3, 1, 0.9, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.2, 0.1, 0.1, 0}
	var c curve.Curve
	if err := c.Load(v, mA); err != nil {
		t.Fatal(err)
	}
	f, err := c.Fit()
	if err != nil || f.Pmax < 4.4*16.1-1e-9 || math.Abs(f.Pmax-71.75) > 2*f.UPmax {
		t.Errorf("got %g ± %g mW, %v", f.Pmax, 2*f.UPmax, err)
	}
}

func TestADipAfterAStepIsDropped(t *testing.T) {
	v, i := module.Sample(simulate.Sampling{Points: 60}, nil)
	for k := range v {
		switch x := v[k] / truth.Vmp; {
		case x < 0.3:
			i[k] *= 1.03
		case x > 0.75 && x < 0.96:
			i[k] *= 0.88
		}
	}
	var c curve.Curve
	err := c.Load(v, i)
	f, _ := c.Fit()
	if err != nil || c.Flaws.Found != curve.CurrentDip || math.Abs(f.Pmax/truth.Pmax-1) > 0.002 {
		t.Errorf("got %g W with the flaws %b, %v", f.Pmax, c.Flaws.Found, err)
	}
}

func TestTheStretchBetweenTwoSpikesIsNoDip(t *testing.T) {
	for _, factor := range []float64{0.85, 1.15} {
		v, i := module.Sample(simulate.Sampling{Points: 100}, nil)
		i[25] *= factor
		i[31] *= factor
		var c curve.Curve
		if err := c.Load(v, i); err != nil || c.Flaws.Found != 0 || c.Dropped != 2 {
			t.Errorf("spikes of %g: %d points dropped, with the flaws %b, %v", factor, c.Dropped, c.Flaws.Found, err)
		}
	}
}

// Too shallow for the current to rise again, the dip still pulls the quartic down.
func TestADipBesideTheKneeDoesNotLowerTheMaximum(t *testing.T) {
	for _, depth := range []float64{0.01, 0.03, 0.12} {
		v, i := module.Sample(simulate.Sampling{Points: 200}, nil)
		best := 0.0
		for k := range v {
			if v[k] > 0.9*truth.Vmp && v[k] < 0.995*truth.Vmp {
				i[k] *= 1 - depth
			}
			best = max(best, v[k]*i[k])
		}
		var c curve.Curve
		if err := c.Load(v, i); err != nil {
			t.Fatal(err)
		}
		f, err := c.Fit()
		if err != nil || f.Pmax < best*(1-1e-4) || math.Abs(f.Pmax-truth.Pmax) > 2*f.UPmax {
			t.Errorf("a dip of %g: got %g ± %g W, %v; the best point has %g W", depth, f.Pmax, 2*f.UPmax, err, best)
		}
	}
}

// Faults of the measurement come together, and in sweeps too short for any one test.
func TestNoMixOfFaultsGivesAnUnphysicalFit(t *testing.T) {
	rng := rand.New(rand.NewPCG(9, 9))
	var c curve.Curve
	for trial := range 20_000 {
		v, i := module.Sample(simulate.Sampling{Points: 8 + rng.IntN(1+rng.IntN(90)), Noise: 0.02 * math.Pow(rng.Float64(), 6)}, rng)
		for range rng.IntN(4) {
			values := [][]float64{v, i}[rng.IntN(2)]
			from, level, step := rng.IntN(len(v)), slices.Max(values)*rng.Float64(), 0.5*rng.Float64()
			change := []func(x float64) float64{
				func(x float64) float64 { return min(x, level) }, func(float64) float64 { return level },
				func(x float64) float64 { return x * (0.75 + step) }, func(x float64) float64 { return step * math.Round(x/step) },
			}[rng.IntN(4)]
			for k := from * rng.IntN(2); k < min(len(v), from+rng.IntN(2*len(v))); k++ {
				values[k] = change(values[k])
			}
		}
		if c.Load(v, i) != nil {
			continue
		}
		if f, err := c.Fit(); err == nil && (!f.Physical() || !(f.UIsc+f.UVoc+f.UPmax+f.UVmp+c.Flaws.UVoltageScale < math.Inf(1))) {
			t.Fatalf("trial %d: %+v from %v, %v", trial, f, v, i)
		}
	}
}
