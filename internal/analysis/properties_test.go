package analysis_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

func TestOrderAndSignChangeNothing(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for n := range 200 {
		d := simulate.Device{Module: modules[n%4], Series: 1 + n%7}
		if n%10 == 0 {
			d.Fault = simulate.Fault{Kind: simulate.MaskedCell, Size: 0.5}
		}
		e, s := engineOf(t, d, ""), fieldSweep(d, rng)
		o := analysis.Options{Method: stc.Methods()[n%3]}
		want := analyse(e, s, nil, o)
		rng.Shuffle(len(s.Voltage), func(a, b int) {
			s.Voltage[a], s.Voltage[b], s.Current[a], s.Current[b] = s.Voltage[b], s.Voltage[a], s.Current[b], s.Current[a]
		})
		signV, signI := float64(2*rng.IntN(2)-1), float64(2*rng.IntN(2)-1)
		for k := range s.Voltage {
			s.Voltage[k], s.Current[k] = signV*s.Voltage[k], signI*s.Current[k]
		}
		if got := analyse(e, s, nil, o); !proto.Equal(got, want) {
			t.Fatalf("case %d:\n%v\n%v", n, got, want)
		}
	}
}

func TestScaleChangesNothing(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for range 100 {
		d := simulate.Device{Module: simulate.Mono60, Series: 1 + rng.IntN(40), Parallel: 1 + rng.IntN(300)}
		s := fieldSweep(mono, rng)
		one := mustOK(t, engineOf(t, mono, ""), s, nil, analysis.Options{})
		scaled := func(kv, ki float64) *pb.Sweep {
			c := proto.CloneOf(s)
			for k := range c.Voltage {
				c.Voltage[k], c.Current[k] = kv*c.Voltage[k], ki*c.Current[k]
			}
			return c
		}
		many := mustOK(t, engineOf(t, d, ""), scaled(float64(d.Series), float64(d.Parallel)), nil, analysis.Options{})
		near(t, "Pmax a module", many.GetPmaxStcModule(), one.GetPmaxStc(), 1e-8)
		near(t, "u(Pmax)/Pmax", many.GetUPmaxStc()/many.GetPmaxStc(), one.GetUPmaxStc()/one.GetPmaxStc(), 1e-5)

		kv, ki := math.Pow(10, uniform(rng, -4, 4)), math.Pow(10, uniform(rng, -6, 4))
		r := analyse(analysis.New(nil), scaled(kv, ki), nil, analysis.Options{})
		near(t, "the fill factor", r.GetFf(), one.GetFf(), 1e-8)
		near(t, "Rs", r.GetDiodeRs()*ki/kv, one.GetDiodeRs(), 1e-5)
		if r.GetSteps() != one.GetSteps() {
			t.Error("the scale changed the steps")
		}
	}
}

func TestUnitsOfTheSiteFileChangeNothing(t *testing.T) {
	result := func(module string) *pb.Result {
		return mustOK(t, analysis.New(parse(t, sensors+"site: {id: x}\ndevices: [{id: d, module_type: m, irradiance: g, temperature: t}]\nmodule_types: [{id: m, "+module+"}]")),
			sweepOf(mono, 800, 55), nil, analysis.Options{})
	}
	a := result("stc: {isc: 8 A, voc: 40 V, imp: 7.5 A, vmp: 32 V}, alpha: 0.05 %/K, beta: -0.3 %/K, gamma: -0.4 %/K, correction: {rs: 0.3 ohm}")
	b := result("stc: {isc: 8000mA, voc: 0.04 kV, imp: 7.5A, vmp: 32000 mV}, alpha: 4 mA/°C, beta: −120 mV/K, gamma: -0.96 W/°C, correction: {rs: 300 mΩ}")
	near(t, "Pmax", b.GetPmaxStc(), a.GetPmaxStc(), 1e-9)
	near(t, "u(Pmax)", b.GetUPmaxStc(), a.GetUPmaxStc(), 1e-6)
}

// damage returns a sweep with one kind of harm done to it.
func damage(s *pb.Sweep, rng *rand.Rand) *pb.Sweep {
	odd := func() float64 {
		return []float64{0, 1, -1, 1e-300, 1e12, -1e12, 1e-9, rng.NormFloat64(), 40 * rng.Float64(), 1000 * rng.Float64()}[rng.IntN(10)]
	}
	n := len(s.Voltage)
	if n == 0 {
		return s
	}
	switch from, to := rng.IntN(n), rng.IntN(n+1); rng.IntN(9) {
	case 0:
		s.Voltage, s.Current = s.Voltage[min(from, to):max(from, to)], s.Current[min(from, to):max(from, to)]
	case 1:
		s.Voltage[from], s.Current[rng.IntN(n)] = odd(), odd()
	case 2:
		x, values := odd(), [][]float64{s.Voltage, s.Current}[rng.IntN(2)]
		for k := min(from, to); k < max(from, to); k++ {
			values[k] = x
		}
	case 3:
		size := math.Pow(10, uniform(rng, -3, 1))
		for k := range n {
			s.Voltage[k] += 4 * size * rng.NormFloat64()
			s.Current[k] += size * rng.NormFloat64()
		}
	case 4:
		*s.Irradiance = odd()
	case 5:
		*s.Temperature = odd()
	case 6:
		s.Voltage, s.Current, s.KeyPoints = nil, nil, &pb.KeyPoints{Isc: 9 * rng.Float64(), Voc: odd(), Imp: 8 * rng.Float64(), Vmp: odd()}
	case 7:
		stride := 2 + rng.IntN(25)
		for k := 0; k*stride < n; k++ {
			s.Voltage[k], s.Current[k] = s.Voltage[k*stride], s.Current[k*stride]
		}
		s.Voltage, s.Current = s.Voltage[:n/stride], s.Current[:n/stride]
	case 8:
		x, values := odd(), [][]float64{s.Voltage, s.Current}[rng.IntN(2)]
		for k := range values {
			values[k] *= x
		}
	}
	return s
}

func checkSound(t *testing.T, r *pb.Result) {
	t.Helper()
	fields := r.ProtoReflect().Descriptor().Fields()
	r.ProtoReflect().Range(func(f protoreflect.FieldDescriptor, v protoreflect.Value) bool {
		if f.Kind() == protoreflect.DoubleKind && !f.IsList() && (math.IsNaN(v.Float()) || math.IsInf(v.Float(), 0)) {
			t.Fatalf("%s is %v", f.Name(), v.Float())
		}
		if u := fields.ByName("u_" + f.Name()); u != nil && r.GetStatus() == stc.OK && !r.ProtoReflect().Has(u) {
			t.Fatalf("%s has no uncertainty: %v", f.Name(), r)
		}
		return true
	})
	if ok := r.GetStatus() == stc.OK; ok != (len(r.GetReasons()) == 0) || ok != (r.GetPmaxStc() > 0) ||
		slices.Contains(r.GetReasons(), stc.RegistryChanged) {
		t.Fatalf("status, reasons and power disagree: %v", r)
	}
	if r.DiodeRs != nil && !(r.GetDiodeRs() >= 0 && r.GetDiodeRsh() > 0 && r.GetDiodeI0() > 0 && r.GetDiodeA() > 0) || (r.DiodeRs == nil) == (r.GetDiodeReason() == "") {
		t.Fatalf("the diode parameters are neither physical nor explained: %v", r)
	}
	for _, code := range slices.Concat(r.GetReasons(), r.GetWarnings(), r.GetFindings()) {
		if stc.Explain(code) == code {
			t.Fatalf("%s has no explanation", code)
		}
	}
}

func TestNoInputPanicsOrYieldsNaN(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	e := analysis.New(parse(t, siteOf(simulate.Mono60, sensors+`gates: {min_irradiance: 0 W/m2}
devices:
  - {id: d, module_type: mono-60, irradiance: g, temperature: t, cable: {resistance: 0.1 ohm}}
  - {id: twin, module_type: mono-60, temperature: t, reference: {device: d, power_ratio: true, max_delay: 1 h}}`)))
	pick := func(list []string) string { return list[rng.IntN(len(list))] }
	companions, statuses := grid(mono)[:6], map[string]int{}
	for range 20_000 {
		s := damage(damage(fieldSweep(mono, rng), rng), rng)
		s.Device = pick([]string{"d", "d", "twin", "other"})
		o := analysis.Options{
			Method: stc.Method(pick(stc.Names(stc.Methods()))), Diode: stc.DiodeMethods()[rng.IntN(4)],
			IrradianceSource:  stc.Origin(pick(stc.Names(stc.IrradianceOrigins()))),
			TemperatureSource: stc.Origin(pick(stc.Names(stc.TemperatureOrigins()))),
		}
		companions[0] = damage(proto.CloneOf(companions[1]), rng)
		companions[0].Time = s.Time
		r := analyse(e, s, contextOf(companions...), o)
		checkSound(t, r)
		statuses[r.GetStatus()]++
	}
	if statuses[stc.OK] < 500 || statuses[stc.Rejected] < 1000 || statuses[stc.Waiting] < 1000 {
		t.Errorf("the cases are one-sided: %v", statuses)
	}
	for _, s := range []*pb.Sweep{{}, {Device: "d", Voltage: make([]float64, 20)}, {Device: "d", Voltage: slices.Repeat([]float64{math.NaN()}, 20), Current: make([]float64, 20)}} {
		checkSound(t, analyse(e, s, nil, analysis.Options{}))
	}
}

// A damaged sweep may be rejected or doubted, but must not pass as a good one with the wrong power.
func TestCutSweepsStayHonest(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	e, passed := engineOf(t, mono, ""), 0
	for range 1000 {
		g, temperature := uniform(rng, 650, 1100), uniform(rng, 20, 65)
		c := mono.At(g, temperature)
		s := sampled(c, g, temperature, simulate.Sampling{Points: 12 + rng.IntN(150), Noise: 5e-4}, rng)
		from, to := rng.IntN(len(s.Voltage)/3), len(s.Voltage)-rng.IntN(len(s.Voltage)/2)
		s.Voltage, s.Current = s.Voltage[from:to], s.Current[from:to]
		r := analyse(e, s, nil, analysis.Options{})
		if r.GetStatus() != stc.OK {
			continue
		}
		passed++
		k := c.KeyPoints()
		for _, q := range []struct {
			name         string
			got, u, want float64
		}{{"Isc", r.GetIsc(), r.GetUIsc(), k.Isc}, {"Voc", r.GetVoc(), r.GetUVoc(), k.Voc}, {"Pmax", r.GetPmax(), r.GetUPmax(), k.Pmax}, {"Pmax at STC", r.GetPmaxStc(), r.GetUPmaxStc(), truePower(mono)}} {
			if q.got != 0 && math.Abs(q.got-q.want) > 3*q.u {
				t.Errorf("%s of %d points is %.4g ± %.2g, not %.4g; %v", q.name, len(s.Voltage), q.got, q.u, q.want, r.GetWarnings())
			}
		}
	}
	if passed < 500 {
		t.Errorf("only %d of 1000 passed, though most still hold their maximum", passed)
	}
}

func TestEveryCodeIsDocumented(t *testing.T) {
	page, err := os.ReadFile("../../docs/reference/codes.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, code := range stc.Codes() {
		if row := fmt.Sprintf("| `%s` | %s |", code, stc.Explain(code)); !strings.Contains(string(page), row) {
			t.Errorf("docs/reference/codes.md lacks the row %s", row)
		}
	}
}

func BenchmarkAnalyse(b *testing.B) {
	d := simulate.Device{Module: simulate.Mono60, Series: 20}
	e, rng := engineOf(b, d, ""), rand.New(rand.NewPCG(5, 5))
	for _, points := range []int{56, 200, 2000, 20_000, 100_000, 1_000_000} {
		b.Run(fmt.Sprint(points, " points"), func(b *testing.B) {
			sweeps := make([]*pb.Sweep, 1+10_000/points)
			for k := range sweeps {
				sweeps[k] = sampled(d.At(900, 50), 900, 50, simulate.Sampling{Points: points, Noise: 2e-4, Quantise: true}, rng)
			}
			b.ReportAllocs()
			for k := 0; b.Loop(); k++ {
				analyse(e, sweeps[k%len(sweeps)], nil, analysis.Options{})
			}
		})
	}
}

// Buffers are pooled, so nothing of one sweep may reach the next.
func TestResultsDoNotDependOnWhatWasAnalysedBefore(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 6))
	meter := certificate("M", "", "", noon, "factor", 1.001, 1e-4)
	meter.Instrument, meter.Channel = "tracer", "current"
	e, companions := engineOf(t, mono, "", meter), contextOf(grid(mono)...)
	sweeps, want := make([]*pb.Sweep, 300), make([]*pb.Result, 300)
	result := func(k int) *pb.Result {
		return analyse(e, sweeps[k], companions, analysis.Options{Method: stc.Methods()[k%7]})
	}
	for k := range sweeps {
		s := fieldSweep(mono, rng)
		for rest := 0; k%5 == 0 && rest < 3000; rest++ {
			s.Voltage, s.Current = append(s.Voltage, s.Voltage[len(s.Voltage)-1]+1e-4*rng.NormFloat64()), append(s.Current, 1e-3*rng.NormFloat64())
		}
		if sweeps[k] = s; k%3 == 0 {
			damage(s, rng)
		}
		want[k] = result(k)
	}
	var workers sync.WaitGroup
	for range 4 {
		order := rng.Perm(len(sweeps))
		workers.Go(func() {
			for _, k := range order {
				if !proto.Equal(result(k), want[k]) {
					t.Errorf("sweep %d gives another result in another order", k)
				}
			}
		})
	}
	workers.Wait()
}
