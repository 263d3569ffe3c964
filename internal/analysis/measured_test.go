package analysis_test

import (
	"math"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/analysis"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// The reference figures in this file come with the data, from a plain NumPy procedure 2.

func TestNIST(t *testing.T) {
	s := sharedSite(t, "data/nist/site.yaml")
	sweeps, c := readShared(t, s, "data/nist/sweeps.csv", "data/nist/sensors.csv")
	e := analysis.New(s)
	var power, u []float64
	tally := map[string]int{}
	for _, sweep := range sweeps {
		r := analyse(e, sweep, c, analysis.Options{})
		tally[r.GetStatus()+" "+strings.Join(r.GetReasons(), ",")+" "+strings.Join(r.GetFindings(), ",")]++
		if r.GetStatus() == stc.OK {
			power, u = append(power, r.GetPmaxStc()), append(u, r.GetUPmaxStc())
		} else if r.GetStatus() == stc.Waiting || len(r.GetReasons()) == 0 || r.PmaxStc != nil {
			t.Errorf("%s: %s with reasons %v and power %v", sweep.GetTime().AsTime(), r.GetStatus(), r.GetReasons(), r.GetPmaxStc())
		}
	}
	if len(sweeps) != 1118 || len(power) < 150 {
		t.Fatalf("%d sweeps, %d ok: %v", len(sweeps), len(power), tally)
	}
	t.Logf("%d ok, median %.2f W, u %.2f W, scatter %.3f %%; %v", len(power), median(power), median(u), 100*scatter(power), tally)
	near(t, "the median power", median(power), 240.9, 0.002)
	if scatter(power) >= 0.008 {
		t.Errorf("the scatter is %.3f %%", 100*scatter(power))
	}
}

func TestSandia(t *testing.T) {
	s := sharedSite(t, "data/sandia/site.yaml")
	sweeps, _ := readShared(t, s, "data/sandia/sweeps.csv")
	e := analysis.New(s)
	var power, residual []float64
	tally, stepped := map[string]int{}, 0
	for _, sweep := range sweeps {
		r := analyse(e, sweep, nil, analysis.Options{})
		tally[strings.Join(append(append(r.GetReasons(), r.GetFindings()...), r.GetWarnings()...), ",")+" "+r.GetDiodeReason()]++
		if r.GetStatus() == stc.OK {
			power = append(power, r.GetPmaxStc())
		}
		if r.GetSteps() > 0 {
			stepped++
		}
		if residual = append(residual, math.Inf(1)); r.DiodeRmse != nil {
			residual[len(residual)-1] = r.GetDiodeRmse() / r.GetIsc()
		}
	}
	if len(sweeps) != 3585 || len(power) != 3388 {
		t.Fatalf("%d sweeps, %d ok: %v", len(sweeps), len(power), tally)
	}
	t.Logf("median %.2f W, scatter %.3f %%, diode residual %.4f %%, %d with steps; %v", median(power), 100*scatter(power), 100*median(residual), stepped, tally)
	near(t, "the median power", median(power), 118.0, 0.002)
	if scatter(power) > 0.005 || median(residual) > 0.00055 || stepped >= len(sweeps)/100 {
		t.Error("the scatter, the diode residual or the count of steps is too large")
	}
	for _, method := range []stc.Method{"procedure1", "procedure2_2009", "procedure4", "osterwald", "araujo_green"} {
		power = power[:0]
		covered := 0
		for _, sweep := range sweeps {
			if r := analyse(e, sweep, nil, analysis.Options{Method: method}); r.GetStatus() == stc.OK {
				power = append(power, r.GetPmaxStc())
				// The sensors' gains are common to all methods, and procedure 2's scatter is the data's own.
				if math.Abs(r.GetPmaxStc()-118) <= 2*math.Hypot(ownU(r), 0.0045*118) {
					covered++
				}
			}
		}
		t.Logf("%s: median %.2f W, scatter %.2f %%, %d of %d within the method's own U", method, median(power), 100*scatter(power), covered, len(power))
		if covered < 9*len(power)/10 {
			t.Errorf("the uncertainty of %s is too small", method)
		}
		near(t, string(method), median(power), 118.0, 0.025)
		if method == "osterwald" {
			near(t, "Osterwald's scatter", scatter(power), 0.0093, 0.05)
		}
	}
}

// The module type is the flash matrix's STC row and nothing else, so every coefficient is derived.
func TestNRELYearAgreesWithFlash(t *testing.T) {
	s := parse(t, `
site: {id: nrel}
gates: {min_irradiance: 700 W/m2}
module_types: [{id: m, cells_in_series: 36, stc: {isc: 2.75 A, voc: 22.07 V, imp: 2.53 A, vmp: 18.15 V}}]
sensors:
  - {id: g, quantity: irradiance, uncertainty: [{name: calibration, standard: 1 %}]}
  - {id: t, quantity: module_temperature, back_to_cell: 3 K, uncertainty: [{name: sensor, standard: 1 K}]}
devices: [{id: msi0188, module_type: m, irradiance: g, temperature: t}]`)
	sweeps, _ := readShared(t, s, "data/nrel/msi0188-outdoor.csv")
	e := analysis.New(s)
	var power, systematic []float64
	for _, sweep := range sweeps {
		if r := analyse(e, sweep, nil, analysis.Options{}); r.GetStatus() == stc.OK {
			power = append(power, r.GetPmaxStc())
			systematic = append(systematic, math.Sqrt(math.Pow(r.GetUPmaxStc(), 2)-math.Pow(r.GetUPmaxStcRandom(), 2)))
		}
	}
	const flash, flashU = 45.91, 0.028 * 45.91
	en := (median(power) - flash) / math.Hypot(flashU, 2*median(systematic))
	t.Logf("%d sweeps, median %.2f W, U %.2f W, En %.2f", len(power), median(power), 2*median(systematic), en)
	if len(power) < 100 || math.Abs(median(power)-flash) > flashU {
		t.Error("the outdoor year lies outside the flash value's own uncertainty")
	}
}

func TestCrackedMinimodule(t *testing.T) {
	var results []*pb.Result
	for name, sampled := range map[string]float64{"209_s0_FM_1000.csv": 33.85, "209_s2_FM_1000.csv": 30.43} {
		sweeps, _ := readShared(t, nil, "data/cracked-minimodule/"+name)
		r := analyse(analysis.New(nil), sweeps[0], nil, analysis.Options{})
		near(t, name, r.GetPmax(), sampled, 0.0005)
		results = append(results, r)
		t.Logf("%s: %.3f W, %d steps, diode %q", name, r.GetPmax(), r.GetSteps(), r.GetDiodeReason())
	}
	for _, r := range results {
		if r.GetStatus() != stc.Waiting || r.GetReasons()[0] != stc.NoSite || r.GetUPmax() <= 0 || r.Steps == nil {
			t.Errorf("without a site: %v", r)
		}
	}
}

func BenchmarkSandia(b *testing.B) {
	s := sharedSite(b, "data/sandia/site.yaml")
	sweeps, _ := readShared(b, s, "data/sandia/sweeps.csv")
	e := analysis.New(s)
	b.ReportAllocs()
	for k := 0; b.Loop(); k++ {
		analyse(e, sweeps[k%len(sweeps)], nil, analysis.Options{})
	}
}
