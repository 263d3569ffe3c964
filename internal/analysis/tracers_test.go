package analysis_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// tracer is a plain instrument that steps the voltage, or the current, evenly.
type tracer struct {
	points, bits int
	byCurrent    bool
	// noiseI and noiseV are fractions of Isc and Voc.
	noiseI, noiseV float64
}

// sweep measures a diode whose voltage is lower by shift above a share of Isc, as behind a masked cell.
func (tr tracer) sweep(d simulate.Diode, shift, above float64, rng *rand.Rand) *pb.Sweep {
	s, isc, voc := &pb.Sweep{Device: "d"}, d.Current(0), d.Voltage(0)
	for k := range tr.points {
		x := float64(k) / float64(tr.points-1)
		v := x * voc
		i := max(d.Current(v+shift), min(d.Current(v), above*isc))
		if tr.byCurrent {
			v, i = d.Voltage(x*isc), x*isc
		}
		v, i = v+tr.noiseV*voc*rng.NormFloat64(), i+tr.noiseI*isc*rng.NormFloat64()
		if tr.bits > 0 {
			stepV, stepI := math.Ldexp(80, -tr.bits), math.Ldexp(10, -tr.bits)
			v, i = stepV*math.Round(v/stepV), stepI*math.Round(i/stepI)
		}
		s.Voltage, s.Current = append(s.Voltage, v), append(s.Current, i)
	}
	return s
}

// With nearly exact meters, the uncertainty of a measured key point is that of its fit.
func TestPlainTracers(t *testing.T) {
	e := analysis.New(parse(t, siteOf(simulate.BackContact96, fmt.Sprintf(
		`  - {id: exact, voltage: [{name: gain, standard: 0.01 %%}], current: [{name: gain, standard: 0.01 %%}]}
devices: [{id: d, module_type: %s, instrument: exact}]`, simulate.BackContact96.Name))))
	for _, tr := range []tracer{
		{points: 15}, {points: 20, noiseI: 0.004, noiseV: 0.002}, {points: 30, bits: 8}, {points: 50, noiseI: 0.005, noiseV: 0.005},
		{points: 40, byCurrent: true, noiseI: 0.001, noiseV: 0.0005},
	} {
		const sweeps = 200
		rng, outside, stepped, widest := rand.New(rand.NewPCG(2, 2)), map[string]int{}, 0, 0.0
		for range sweeps {
			g, temperature := uniform(rng, 650, 1100), uniform(rng, 20, 65)
			truth := simulate.Device{Module: simulate.BackContact96}.At(g, temperature).KeyPoints()
			s := tr.sweep(simulate.BackContact96.Diode(g, temperature), 0, 1, rng)
			s.Irradiance, s.Temperature = &g, &temperature
			r := mustOK(t, e, s, nil, analysis.Options{})
			for name, z := range map[string]float64{
				"Isc": (r.GetIsc() - truth.Isc) / r.GetUIsc(), "Voc": (r.GetVoc() - truth.Voc) / r.GetUVoc(), "Pmax": (r.GetPmax() - truth.Pmax) / r.GetUPmax(),
			} {
				if !(math.Abs(z) <= 2) {
					outside[name]++
				}
			}
			stepped, widest = stepped+min(1, int(r.GetSteps())), max(widest, r.GetUVoc()/r.GetVoc())
		}
		t.Logf("%+v: outside U %v, %d with steps, u(Voc) up to %.2f %%", tr, outside, stepped, 100*widest)
		if max(outside["Isc"], outside["Voc"], outside["Pmax"]) > sweeps/10 || stepped > sweeps/100 || widest > 0.015 {
			t.Fail()
		}
	}
}

func TestLedgeBetweenPointsOrUnderNoise(t *testing.T) {
	e, d := analysis.New(nil), simulate.BackContact96.Diode(950, 40)
	for _, tr := range []tracer{{points: 100, noiseI: 0.0005}, {points: 150, bits: 12, noiseI: 0.003}, {points: 256, noiseI: 0.003, noiseV: 0.001}} {
		rng, found := rand.New(rand.NewPCG(4, 4)), 0
		for level := 5; level <= 75; level++ {
			if analyse(e, tr.sweep(d, 1, float64(level)/100, rng), nil, analysis.Options{}).GetSteps() == 1 {
				found++
			}
		}
		if t.Logf("%+v: %d of 71", tr, found); found < 68 {
			t.Fail()
		}
	}
}

// A thin-film datasheet has a low fill factor that is the diode's, and not that of a series resistance.
func TestSoftKneeFromItsDatasheet(t *testing.T) {
	for _, film := range []struct{ n, rs, rsh float64 }{{1.9, 9, 900}, {1.5, 5, 1500}, {2.4, 4, 700}, {1.3, 12, 2000}} {
		const cells, light, voc = 116, 1.25, 88
		at := func(g float64) simulate.Diode {
			a := film.n * cells * 0.025693
			return simulate.Diode{IL: light * g / 1000, I0: (light - voc/film.rsh) / math.Expm1(voc/a), Rs: film.rs, Rsh: film.rsh * math.Sqrt(1000/g), A: a}
		}
		var vmp, imp float64
		for v := 50.0; v < voc; v += 0.02 {
			if i := at(1000).Current(v); v*i > vmp*imp {
				vmp, imp = v, i
			}
		}
		e := analysis.New(parse(t, fmt.Sprintf(`site: {id: s}
module_types: [{id: m, cells_in_series: 116, stc: {isc: %.3f A, voc: 88 V, imp: %.3f A, vmp: %.2f V}, alpha: 0.04 %%/K, beta: -0.28 %%/K, gamma: -0.3 %%/K}]
devices: [{id: d, module_type: m}]`, at(1000).Current(0), imp, vmp)))
		s := tracer{points: 100}.sweep(at(600), 0, 1, rand.New(rand.NewPCG(1, 1)))
		s.Irradiance, s.Temperature = new(600.0), new(25.0)
		r := mustOK(t, e, s, nil, analysis.Options{})
		miss, u := r.GetPmaxStc()/(vmp*imp)-1, math.Hypot(part(r, "module/"), part(r, "method/"))/r.GetPmaxStc()
		if t.Logf("%+v: off by %.1f %%, U %.1f %%, findings %v", film, 100*miss, 200*u, r.GetFindings()); math.Abs(miss) > 2*u || len(r.GetFindings()) > 0 {
			t.Fail()
		}
	}
}
