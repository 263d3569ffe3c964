package analysis_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/diagnose"
	"github.com/ivstream/ivstream/pv/stc"
)

func uniform(rng *rand.Rand, low, high float64) float64 { return low + (high-low)*rng.Float64() }

// fieldSweep draws conditions, 100 to 300 points, noise of up to 0.1 %, and sensor errors of 1 % and 1 K.
func fieldSweep(d simulate.Device, rng *rand.Rand) *pb.Sweep {
	g, t := uniform(rng, 650, 1100), uniform(rng, 20, 65)
	how := simulate.Sampling{Points: 100 + rng.IntN(200), Noise: uniform(rng, 1e-4, 1e-3), Quantise: true}
	return sampled(d.At(g, t), g*(1+0.01*rng.NormFloat64()), t+rng.NormFloat64(), how, rng)
}

func TestFaultsAreFound(t *testing.T) {
	rng, total, alsoShunt := rand.New(rand.NewPCG(1, 2)), 0, 0
	for _, c := range []struct {
		kind      simulate.FaultKind
		series    int
		low, high float64
		want      string
	}{
		{simulate.MaskedCell, 1, 0.25, 0.95, diagnose.Steps},
		{simulate.MaskedCell, 10, 0.25, 0.95, diagnose.Steps},
		{simulate.ShadedModules, 20, 0.2, 0.9, diagnose.Steps},
		{simulate.BypassedSubstring, 1, 0, 0, diagnose.BypassedSubstring},
		{simulate.BypassedSubstring, 5, 0, 0, diagnose.BypassedSubstring},
		{simulate.MissingModule, 10, 0, 0, diagnose.MissingModules},
		{simulate.MissingModule, 26, 0, 0, diagnose.MissingModules},
		{simulate.SeriesResistance, 20, 0.07, 0.2, diagnose.LowVoltageRatio},
		{simulate.Shunt, 20, 4, 12, diagnose.LowCurrentRatio},
		{simulate.Soiling, 20, 0.1, 0.4, diagnose.LowCurrent},
	} {
		const each = 25
		found := 0
		for _, m := range modules {
			d := simulate.Device{Module: m, Series: c.series}
			e, sheet := engineOf(t, d, ""), m.Datasheet()
			for range each {
				d.Fault = simulate.Fault{Kind: c.kind, Size: uniform(rng, c.low, c.high)}
				if c.kind == simulate.SeriesResistance || c.kind == simulate.Shunt {
					d.Fault.Size *= sheet.Voc / sheet.Isc
				}
				findings := analyse(e, fieldSweep(d, rng), nil, analysis.Options{}).GetFindings()
				if slices.Contains(findings, c.want) {
					found++
				}
				if c.kind == simulate.SeriesResistance && slices.Contains(findings, diagnose.LowCurrentRatio) {
					alsoShunt++
				}
			}
		}
		t.Logf("%s in %d modules: %d of %d found", c.kind, c.series, found, each*len(modules))
		// In a string of ten, a masked back-contact cell shifts the voltage by less than the threshold.
		least := 95
		if c.kind == simulate.MaskedCell && c.series > 1 {
			least = 65
		}
		if total += found; found < least {
			t.Errorf("%s in %d modules: only %d %% found", c.kind, c.series, found)
		}
	}
	if alsoShunt > 2 {
		t.Errorf("%d of 100 series resistances are also taken for a shunt", alsoShunt)
	}
	if total < 950 {
		t.Errorf("%d of 1000 faults are found", total)
	}
}

func TestHealthyDevicesRaiseFewAlarms(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	alarms, n := map[string]int{}, 0
	for _, m := range modules {
		for _, series := range []int{1, 10, 26} {
			d := simulate.Device{Module: m, Series: series}
			e := engineOf(t, d, "")
			for range 250 {
				if r := mustOK(t, e, fieldSweep(d, rng), nil, analysis.Options{}); len(r.GetFindings()) > 0 {
					alarms[fmt.Sprint(r.GetFindings())]++
					n++
				}
			}
		}
	}
	if t.Logf("%d alarms in 3000 sweeps: %v", n, alarms); n > 30 {
		t.Error("more than 1 % are false alarms")
	}
}

// A masked back-contact cell breaks down at a low voltage, so its ledge is narrow.
func TestNarrowLedge(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	d := simulate.Device{Module: simulate.BackContact96}
	d.Module.Breakdown = 0.5 // With the cell's own 0.6 V the ledge is about 1 V wide.
	e, found, n := analysis.New(nil), 0, 0
	for level := 0.05; level < 0.755; level += 0.01 {
		d.Fault = simulate.Fault{Kind: simulate.MaskedCell, Size: 1 - level}
		c := d.At(950, 40)
		for _, points := range []int{100, 200, 400} {
			r := analyse(e, sampled(c, 950, 40, simulate.Sampling{Points: points, Noise: 5e-4}, rng), nil, analysis.Options{})
			if n++; r.GetSteps() == 1 {
				found++
			} else {
				t.Logf("%d steps at %.0f %% of Isc with %d points", r.GetSteps(), 100*level, points)
			}
		}
	}
	if t.Logf("%d of %d ledges counted as one step", found, n); found*100 < 95*n {
		t.Error("fewer than 95 % are found")
	}
}

func TestRounderKnee(t *testing.T) {
	// The same Voc with a diode factor of 1.6.
	d := mono
	d.Module.N, d.Module.I0 = 1.6, 2.06e-6
	r := mustOK(t, engineOf(t, mono, ""), sweepOf(d, 1000, 25), nil, analysis.Options{})
	if !slices.Contains(r.GetFindings(), diagnose.RounderKnee) || slices.Contains(r.GetFindings(), diagnose.LowVoltage) {
		t.Errorf("findings %v", r.GetFindings())
	}
}

func TestNoiseIsDarknessOrAnOpenStringButNoShapeFault(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 8))
	for range 200 {
		s := sweepOf(mono, uniform(rng, 0.5, 5), 15)
		for k := range s.Current {
			s.Current[k] += 0.03 * rng.NormFloat64()
		}
		for _, e := range []*analysis.Engine{analysis.New(nil), engineOf(t, mono, "")} {
			if r := analyse(e, s, nil, analysis.Options{}); !slices.Contains(r.GetReasons(), stc.TooDark) || len(r.GetFindings()) > 0 ||
				r.DiodeRs != nil {
				t.Fatalf("at dawn: %v", r)
			}
		}
		*s.Irradiance = 900
		if r := analyse(engineOf(t, mono, ""), s, nil, analysis.Options{}); !slices.Equal(r.GetReasons(), []string{stc.NoPower}) {
			t.Fatalf("in full sun: %v", r)
		}
	}
}

// The coefficients of a healthy module carry a faulty one's power to STC with an error of several percent.
func TestFaultsWidenTheUncertainty(t *testing.T) {
	e := engineOf(t, mono, "")
	for kind, size := range map[simulate.FaultKind][2]float64{
		simulate.MaskedCell: {0.1, 0.95}, simulate.SeriesResistance: {0.2, 1.5}, simulate.Shunt: {8, 60},
	} {
		rng := rand.New(rand.NewPCG(9, 9))
		covered, worst := 0, 0.0
		for range 100 {
			d := mono
			d.Fault = simulate.Fault{Kind: kind, Size: uniform(rng, size[0], size[1])}
			r := mustOK(t, e, sweepOf(d, uniform(rng, 650, 1100), uniform(rng, 20, 65)), nil, analysis.Options{})
			miss := math.Abs(r.GetPmaxStc() - truePower(d))
			if worst = max(worst, miss/r.GetPmaxStc()); miss <= 2*ownU(r) {
				covered++
			}
		}
		if t.Logf("%s: off by up to %.1f %%, %d of 100 within the method's own U", kind, 100*worst, covered); covered < 90 {
			t.Fail()
		}
	}
}

func TestCoarseAndNoisyTracers(t *testing.T) {
	rng, e := rand.New(rand.NewPCG(8, 8)), engineOf(t, mono, "")
	for _, c := range []struct {
		points      int
		noise, step float64
	}{{100, 0.005, 0}, {500, 0.01, 0}, {200, 0, 1.0 / 256}} {
		bias, alarms := 0.0, 0
		for range 200 {
			g, temperature := uniform(rng, 650, 1100), uniform(rng, 20, 65)
			truth := mono.At(g, temperature)
			s := sampled(truth, g, temperature, simulate.Sampling{Points: c.points, Noise: c.noise}, rng)
			for k := 0; k < c.points && c.step > 0; k++ {
				s.Voltage[k], s.Current[k] = math.Round(s.Voltage[k]/(50*c.step))*50*c.step, math.Round(s.Current[k]/(12*c.step))*12*c.step
			}
			r := mustOK(t, e, s, nil, analysis.Options{})
			bias, alarms = bias+(r.GetPmax()/truth.KeyPoints().Pmax-1)/200, alarms+min(1, len(r.GetFindings()))
		}
		// Noise in the voltage blurs the knee, which costs about 9σ² of its height.
		if t.Logf("%+v: Pmax biased by %.3f %%, %d alarms in 200", c, 100*bias, alarms); math.Abs(bias) > 0.0006+9*c.noise*c.noise || alarms > 2 {
			t.Fail()
		}
	}
}
