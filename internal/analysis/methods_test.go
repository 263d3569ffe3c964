package analysis_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
	"github.com/ivstream/ivstream/pv/translate"
)

var modules = []simulate.Module{simulate.Poly36, simulate.Mono60, simulate.PERC72, simulate.BackContact96}

// grid returns exact sweeps over 650-1100 W/m² and 20-65 °C.
func grid(d simulate.Device) []*pb.Sweep {
	return gridOf(d, []float64{650, 800, 950, 1100}, []float64{20, 35, 50, 65})
}

func gridOf(d simulate.Device, irradiances, temperatures []float64) []*pb.Sweep {
	var sweeps []*pb.Sweep
	for _, g := range irradiances {
		for _, t := range temperatures {
			s := sweepOf(d, g, t)
			s.Time = timestamppb.New(noon.Add(time.Duration(len(sweeps)) * time.Minute))
			sweeps = append(sweeps, s)
		}
	}
	return sweeps
}

func TestModuleStringAndArrayReachTheirTruePower(t *testing.T) {
	for _, m := range modules {
		for _, size := range [][2]int{{1, 1}, {26, 1}, {20, 216}} {
			d := simulate.Device{Module: m, Series: size[0], Parallel: size[1]}
			e, truth := engineOf(t, d, ""), d.At(1000, 25).KeyPoints()
			for _, s := range grid(d) {
				r := mustOK(t, e, s, nil, analysis.Options{})
				at := fmt.Sprintf(" of %v %s at %g W/m², %g °C", size, m.Name, s.GetIrradiance(), s.GetTemperature())
				near(t, "Pmax"+at, r.GetPmaxStc(), truth.Pmax, 0.005)
				near(t, "Isc"+at, r.GetIscStc(), truth.Isc, 0.005)
				near(t, "Voc"+at, r.GetVocStc(), truth.Voc, 0.001)
				near(t, "Pmax a module"+at, r.GetPmaxStcModule(), truth.Pmax/float64(size[0]*size[1]), 0.005)
				if len(r.GetFindings())+len(r.GetWarnings()) > 0 {
					t.Errorf("findings %v and warnings %v%s", r.GetFindings(), r.GetWarnings(), at)
				}
			}
		}
	}
}

// ownU is the uncertainty of the method and its coefficients: all but sensors and meters.
func ownU(r *pb.Result) float64 {
	var u float64
	for _, c := range r.GetBudget() {
		if s := c.GetSource(); s[:6] != "sensor" && s[:6] != "instru" {
			u = math.Hypot(u, c.GetValue())
		}
	}
	return u
}

// The log is the table in docs/internals/validation.md.
// The simulator fits Rs and κ on the conditions of [grid], so none of those is scored.
func TestEachMethodsErrorLiesWithinItsBudget(t *testing.T) {
	t.Run("between", func(t *testing.T) {
		scoreMethods(t, []float64{675, 725, 875, 1025, 1075}, []float64{22, 28, 42, 57, 63}, false)
	})
	t.Run("beyond", func(t *testing.T) {
		scoreMethods(t, []float64{600, 725, 875, 1025, 1150}, []float64{15, 28, 42, 57, 70}, true)
	})
}

func scoreMethods(t *testing.T, irradiances, temperatures []float64, beyond bool) {
	for _, c := range []struct {
		method stc.Method
		input  string
		limit  float64
	}{
		{stc.Procedure2, "", 0.005}, {stc.Procedure2, "key points", 0.006}, {stc.Procedure2, "datasheet", 0.02},
		{stc.Procedure1, "", 0.02}, {stc.Procedure1, "key points", 0.02}, {stc.Procedure2Of2009, "", 0.035},
		{stc.Procedure3, "", 0.01}, {stc.Procedure4, "", 0.03}, {stc.Osterwald, "", 0.025}, {stc.AraujoGreen, "", 0.035},
	} {
		var worst, worstVoc, squares, n, worstZ float64
		for _, m := range modules {
			d := simulate.Device{Module: m}
			e, truth, sweeps := engineOf(t, d, ""), d.At(1000, 25).KeyPoints(), gridOf(d, irradiances, temperatures)
			if sheet := m.Datasheet(); c.input == "datasheet" {
				e = analysis.New(parse(t, sensors+fmt.Sprintf(`site: {id: test}
module_types: [{id: m, cells_in_series: %d, stc: {isc: %g A, voc: %g V, imp: %g A, vmp: %g V}, alpha: %g/K, beta: %g/K, gamma: %g/K}]
devices: [{id: d, module_type: m, irradiance: g, temperature: t}]`, m.Cells, sheet.Isc, sheet.Voc, sheet.Imp, sheet.Vmp, sheet.Alpha, sheet.Beta, sheet.Gamma)))
			}
			companions := contextOf(sweeps...)
			for _, s := range sweeps {
				if k := d.At(s.GetIrradiance(), s.GetTemperature()).KeyPoints(); c.input == "key points" {
					s.Voltage, s.Current, s.KeyPoints = nil, nil, &pb.KeyPoints{Isc: k.Isc, Voc: k.Voc, Imp: k.Imp, Vmp: k.Vmp}
				}
				r := mustOK(t, e, s, companions, analysis.Options{Method: c.method})
				miss := r.GetPmaxStc()/truth.Pmax - 1
				worst, squares, n = max(worst, math.Abs(miss)), squares+miss*miss, n+1
				worstZ = max(worstZ, math.Abs(miss)*truth.Pmax/ownU(r))
				if r.VocStc != nil {
					worstVoc = max(worstVoc, math.Abs(r.GetVocStc()/truth.Voc-1))
				}
				if r.GetMethod() != string(c.method) || slices.Contains(r.GetWarnings(), stc.DerivedCoefficients) != (c.input == "datasheet") {
					t.Errorf("%v: method %s, warnings %v", c, r.GetMethod(), r.GetWarnings())
				}
			}
		}
		t.Logf("%-16s %-10s Pmax rms %.2f %%, worst %.2f %% (%.1f u); Voc worst %.2f %%", c.method, c.input, 100*math.Sqrt(squares/n), 100*worst, worstZ, 100*worstVoc)
		// The limits are for the fitted range.
		if !beyond && worst > c.limit || worstZ > 2.5 {
			t.Errorf("%v misses by up to %.2f %%, and by up to %.1f of its own uncertainty", c, 100*worst, worstZ)
		}
	}
}

func TestProcedure3ExtrapolatesWithinItsBudget(t *testing.T) {
	for _, irradiances := range [][]float64{{450, 600, 750}, {650, 750, 850}, {300, 700, 1100}} {
		var worst, worstZ float64
		translated := 0
		for _, m := range modules {
			d := simulate.Device{Module: m}
			e, sweeps := engineOf(t, d, "gates: {min_irradiance: 200 W/m2}"), gridOf(d, irradiances, []float64{38, 50, 62})
			for _, s := range sweeps {
				r := analyse(e, s, contextOf(sweeps...), analysis.Options{Method: stc.Procedure3})
				if r.GetStatus() != stc.OK {
					continue
				}
				translated++
				miss := math.Abs(r.GetPmaxStc() - truePower(d))
				worst, worstZ = max(worst, miss/truePower(d)), max(worstZ, miss/ownU(r))
			}
		}
		t.Logf("from %v W/m²: %d sweeps, worst %.2f %% (%.1f u)", irradiances, translated, 100*worst, worstZ)
		if translated < 12 || worstZ > 2.5 {
			t.Error("want 12 sweeps or more, within 2.5 u")
		}
	}
}

func TestTranslatingToTheMeasuredConditionsChangesNothing(t *testing.T) {
	e := engineOf(t, mono, "")
	for _, s := range grid(mono) {
		for _, method := range stc.Methods()[:7] {
			r := mustOK(t, e, s, nil, analysis.Options{Method: method, Target: &translate.Conditions{G: s.GetIrradiance(), T: s.GetTemperature()}})
			near(t, string(method)+" Pmax", r.GetPmaxStc(), r.GetPmax(), 1e-9)
			if method != stc.Osterwald {
				near(t, string(method)+" Isc", r.GetIscStc(), r.GetIsc(), 1e-9)
				near(t, string(method)+" Voc", r.GetVocStc(), r.GetVoc(), 1e-9)
				near(t, string(method)+" Vmp", r.GetVmpStc(), r.GetVmp(), 1e-9)
			}
		}
	}
}

func TestAnyTarget(t *testing.T) {
	r := mustOK(t, engineOf(t, mono, ""), sweepOf(mono, 1000, 30), nil, analysis.Options{Target: &translate.Conditions{G: 800, T: 45}})
	near(t, "Pmax", r.GetPmaxStc(), mono.At(800, 45).KeyPoints().Pmax, 0.003)
}

func TestCableLossIsAddedBack(t *testing.T) {
	const resistance = 2 * 50 * 0.0175 / 4
	e := engineOf(t, mono, "cable: {length: 50 m, cross_section: 4 mm²}")
	direct, behind := sweepOf(mono, 900, 45), sweepOf(mono, 900, 45)
	for k, i := range behind.Current {
		behind.Voltage[k] -= resistance * i
	}
	for _, method := range []stc.Method{stc.Procedure2, stc.Procedure1, stc.Procedure4} {
		o := analysis.Options{Method: method}
		want, got := mustOK(t, engineOf(t, mono, ""), direct, nil, o), mustOK(t, e, behind, nil, o)
		near(t, string(method), got.GetPmaxStc(), want.GetPmaxStc(), 0.0005)
		if got.GetPmax() > 0.92*want.GetPmax() || got.GetUPmaxStc() <= want.GetUPmaxStc() || len(got.GetFindings()) > 0 {
			t.Errorf("%s behind a cable: %v", method, got)
		}
	}
}

func TestStringWithAMissingModule(t *testing.T) {
	d := simulate.Device{Module: simulate.Mono60, Series: 10, Fault: simulate.Fault{Kind: simulate.MissingModule}}
	r := mustOK(t, engineOf(t, d, ""), sweepOf(d, 950, 60), nil, analysis.Options{})
	near(t, "Pmax", r.GetPmaxStc(), 9*truePower(mono), 0.007)
	if r.GetMissingModules() != 1 {
		t.Errorf("%d missing modules, findings %v", r.GetMissingModules(), r.GetFindings())
	}
}

func TestBaseModule(t *testing.T) {
	// These modules lose far more with heat than their datasheet says.
	odd := simulate.Device{Module: simulate.Mono60}
	odd.Module.RsTempco = 0.012
	aged := odd
	aged.Loss = 0.05
	base := func(temperature float64) *pb.Sweep {
		s := sweepOf(odd, 1000, temperature)
		s.Device, s.Time = "base", timestamppb.New(noon.Add(time.Duration(temperature)*time.Minute))
		return s
	}
	engine := func(keys string) *analysis.Engine {
		return analysis.New(parse(t, siteOf(simulate.Mono60, sensors+`devices:
  - {id: d, module_type: mono-60, instrument: tracer, irradiance: g, temperature: t, method: base_module, reference: base}
  - {id: base, module_type: mono-60, instrument: tracer, irradiance: g, temperature: t, `+keys+`}`)))
	}
	s, calibrated := sweepOf(aged, 1000, 12), engine(fmt.Sprintf("calibration: {pmax: {value: %g W, standard: 0.8 %%}}", truePower(odd)))
	r := mustOK(t, calibrated, s, contextOf(base(13), base(30)), analysis.Options{})
	near(t, "Pmax with a calibrated base", r.GetPmaxStc(), truePower(aged), 0.001)
	near(t, "its uncertainty, where the sensors' errors cancel", r.GetUPmaxStc()/r.GetPmaxStc(), 0.0085, 0.05)
	if plain := mustOK(t, calibrated, s, nil,
		analysis.Options{Method: stc.Osterwald}); math.Abs(plain.GetPmaxStc()/truePower(aged)-1) < 0.005 || r.IscStc != nil {
		t.Error("the datasheet's γ should miss, and the base module give Pmax alone")
	}
	r = mustOK(t, engine(""), s, contextOf(base(13), base(25)), analysis.Options{})
	near(t, "Pmax with the base warmed to 25 °C", r.GetPmaxStc(), truePower(aged), 0.001)
	if r.GetUPmaxStc() < 0.01*r.GetPmaxStc() {
		t.Error("without a calibration the reference cell's 1 % must remain")
	}
	if r := analyse(calibrated, s, contextOf(base(15)), analysis.Options{}); !slices.Equal(r.GetReasons(), []string{stc.NoBaseSweep}) {
		t.Errorf("with the base 3 K away: %v", r.GetReasons())
	}
}

func TestCurves(t *testing.T) {
	c := engineOf(t, mono, "").Curves(sweepOf(mono, 800, 50), nil, analysis.Options{})
	if len(c.Measured) != 100 || len(c.Translated) != 100 || len(c.Expected) != 100 || len(c.Rated) != 100 {
		t.Fatalf("%d, %d, %d and %d points", len(c.Measured), len(c.Translated), len(c.Expected), len(c.Rated))
	}
	field, stc := mono.At(800, 50), mono.At(1000, 25)
	for k := range 30 {
		near(t, "the translated current", c.Translated[k].I, stc.Current(c.Translated[k].V), 0.01)
		near(t, "the expected current", c.Expected[k].I, field.Current(c.Expected[k].V), 0.01)
	}
	near(t, "the expected Voc", c.Expected[99].V, field.Voc(), 0.005)
}
