package analysis_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// part returns the root sum of squares of the contributions whose source starts with prefix.
func part(r *pb.Result, prefix string) (u float64) {
	for _, c := range r.GetBudget() {
		if strings.HasPrefix(c.GetSource(), prefix) {
			u = math.Hypot(u, c.GetValue())
		}
	}
	return u
}

// thesisModule is the module of the IES-UPM thesis's Table 10, for which the sweeps are key points.
const thesisModule = `site: {id: lab}
module_types:
  - {id: m, cells_in_series: 60, stc: {isc: 8.61 A, voc: 37.53 V, imp: 8.06 A, vmp: 29.47 V}, alpha: 0.06 %/K, beta: -0.32 %/K, gamma: -0.43 %/K}
`

func withPreset(t *testing.T, preset string, s *pb.Sweep) *pb.Result {
	e := analysis.New(parse(t, thesisModule+`sensors: [{id: g, quantity: irradiance}, {id: t, quantity: cell_temperature}]
devices: [{id: d, module_type: m, irradiance: g, temperature: t, uncertainty: {preset: `+preset+`}}]`))
	return mustOK(t, e, s, nil, analysis.Options{})
}

// atSTC returns a dense, exact sweep of the thesis's module.
func atSTC(t *testing.T) *pb.Sweep {
	d := parse(t, thesisModule).ModuleTypes[0].Diode
	s := &pb.Sweep{Device: "d", Irradiance: new(1000.0), Temperature: new(25.0)}
	for k := range 300 {
		v := 37.53 * float64(k) / 299
		s.Voltage, s.Current = append(s.Voltage, v), append(s.Current, d.Current(v))
	}
	return s
}

// The thesis's eq. 20-23 and Tables 13-14, as recomputed from its components.
func TestSolarBox(t *testing.T) {
	r := withPreset(t, "solar_box", atSTC(t))
	t.Logf("u(T) %.3f K; measured I %.4f, V %.4f, P %.4f %%; at STC Pmax %.3f, Isc %.3f, Voc %.3f %%", r.GetUCellTemperature(),
		100*r.GetUIsc()/r.GetIsc(), 100*r.GetUVoc()/r.GetVoc(), 100*r.GetUPmax()/r.GetPmax(),
		100*r.GetUPmaxStc()/r.GetPmaxStc(), 100*r.GetUIscStc()/r.GetIscStc(), 100*r.GetUVocStc()/r.GetVocStc())
	near(t, "u(T)", r.GetUCellTemperature(), 1.07, 0.005)
	near(t, "u(I)", r.GetUIsc()/r.GetIsc(), 0.00311, 0.005)
	near(t, "u(V)", r.GetUVoc()/r.GetVoc(), 0.00116, 0.005)
	near(t, "u(P)", r.GetUPmax()/r.GetPmax(), 0.00332, 0.005)
	near(t, "u(Isc at STC)", r.GetUIscStc()/r.GetIscStc(), 0.00857, 0.005)
	near(t, "u(Voc at STC)", r.GetUVocStc()/r.GetVocStc(), 0.00395, 0.005)
	// The thesis takes Pmax to be proportional to G, as Osterwald does. In procedure 2 Rs makes it a little less so.
	near(t, "u(Pmax at STC)", r.GetUPmaxStc()/r.GetPmaxStc(), 0.00931, 0.03)
	e := analysis.New(parse(t, thesisModule+"devices: [{id: d, module_type: m, method: osterwald, uncertainty: {preset: solar_box}}]"))
	o := mustOK(t, e, atSTC(t), nil, analysis.Options{})
	near(t, "u(Pmax at STC) by Osterwald", o.GetUPmaxStc()/o.GetPmaxStc(), 0.00931, 0.002)
	// Welch-Satterthwaite: only the 0.31 % of 15 repeats has finite degrees of freedom.
	near(t, "the degrees of freedom", o.GetDofPmaxStc(), 14*math.Pow(0.931/0.31, 4), 0.01)
	if slices.Contains(r.GetWarnings(), stc.DefaultUncertainty) {
		t.Error("a preset is taken for a default")
	}
}

// Mihaylov et al. 2016, Table II, which leaves the module's temperature out.
func TestMihaylovSystemC(t *testing.T) {
	e := analysis.New(parse(t, thesisModule+"devices: [{id: d, module_type: m, method: osterwald, uncertainty: {preset: mihaylov_c}}]"))
	r := mustOK(t, e, atSTC(t), nil, analysis.Options{})
	var random, systematic float64
	for _, c := range r.GetBudget() {
		switch {
		case strings.Contains(c.GetSource(), "/temperature/"):
		case c.GetRandom():
			random = math.Hypot(random, c.GetValue()/r.GetPmaxStc())
		default:
			systematic = math.Hypot(systematic, c.GetValue()/r.GetPmaxStc())
		}
	}
	near(t, "the total", math.Hypot(random, systematic), 0.00986, 0.001)
	near(t, "the random part", random, 0.00283, 0.004)
	near(t, "the systematic part", systematic, 0.00945, 0.001)
	near(t, "u(T)", r.GetUCellTemperature(), 0.555, 0.001)
	// Table I splits the temperature's into 0.47 K random and 0.30 K systematic.
	detail, err := e.Detail(atSTC(t), nil, analysis.Options{}, "cell_temperature")
	if err != nil {
		t.Fatal(err)
	}
	parts := map[bool]float64{}
	for _, line := range detail.Lines {
		parts[line.Scope.Random()] = math.Hypot(parts[line.Scope.Random()], line.Contribution)
	}
	near(t, "the random part of u(T)", parts[true], 0.47, 0.005/0.47)
	near(t, "the systematic part of u(T)", parts[false], 0.30, 0.005/0.30)
}

// The Jaén tracer's eq. 5 and 8.
func TestJaenMeters(t *testing.T) {
	e := analysis.New(parse(t, thesisModule+"instruments: [{id: i, preset: jaen}]\ndevices: [{id: d, module_type: m, instrument: i}]"))
	for isc, want := range map[float64]float64{5.38: 0.0313, 6.82: 0.0396} {
		s := atSTC(t)
		for k := range s.Voltage {
			s.Voltage[k], s.Current[k] = s.Voltage[k]*33.81/37.53, s.Current[k]*isc/8.61
		}
		r := analyse(e, s, nil, analysis.Options{})
		near(t, "U(I)", 2*r.GetUIsc(), want, 0.002)
		near(t, "U(V)", 2*r.GetUVoc(), 0.00884, 0.002)
		// The shunt's 0.29 % is common to Isc and Pmax.
		if r.GetUFf()/r.GetFf() > 0.0002 {
			t.Errorf("u(FF) is %.3f %%", 100*r.GetUFf()/r.GetFf())
		}
	}
}

// Friesen and Bamberger 2021, Table 5.
func TestMARIEPresets(t *testing.T) {
	// The terms that Table 5 lists, expanded: in % of the irradiance, in K, and in % of the power.
	for preset, listed := range map[string]struct{ irradiance, temperature, power []float64 }{
		"marie_laboratory":     {[]float64{0.5, 1, 0.5, 0.17}, []float64{0.18, 0.5}, nil},
		"marie_flasher_best":   {[]float64{1.6, 0.1, 0.15}, []float64{1, 1}, []float64{0.65}},
		"marie_flasher_worst":  {[]float64{1.6, 1.09, 3, 0.37}, []float64{1, 1}, []float64{0.8}},
		"marie_daylight_best":  {[]float64{1.6, 0.5, 0.1}, []float64{1}, []float64{0.5}},
		"marie_daylight_worst": {[]float64{1.2, 0.5, 1, 2}, []float64{0.18, 4}, []float64{0.5}},
	} {
		r := withPreset(t, preset, atSTC(t))
		near(t, preset+": U(G)", 200*r.GetUIrradiance()/r.GetIrradiance(), floats.Norm(listed.irradiance, 2), 1e-4)
		near(t, preset+": U(T)", 2*r.GetUCellTemperature(), floats.Norm(listed.temperature, 2), 1e-4)
		var correction float64
		for _, c := range r.GetBudget() {
			if c.GetSource() == "preset/"+preset+"/pmax/correction" {
				correction = c.GetValue()
			}
		}
		near(t, preset+": the correction", 200*correction/r.GetPmaxStc(), floats.Norm(listed.power, 2), 1e-4)
		t.Logf("%s: U is %.2f %% in all", preset, 200*r.GetUPmaxStc()/r.GetPmaxStc())
	}
}

// The thesis prints 3.31 % and 1.94 %. At 50 °C its own model, Osterwald's, has a sensitivity of
// 0.43/(1 − 25·0.0043) % per K, and its u(γ) of 0.042 %/K adds 1.18 %: about 3.6 % and 2.3 %.
func TestThesisFieldProcedures(t *testing.T) {
	at50 := func(device string) *pb.Sweep {
		return &pb.Sweep{
			Device: device, Time: timestamppb.New(noon), Temperature: new(50.0),
			KeyPoints: &pb.KeyPoints{Isc: 8.61 * 1.015, Voc: 37.53 * 0.92, Imp: 8.06, Vmp: 29.47 * 0.8925},
		}
	}
	for preset, c := range map[string]struct {
		source string
		uT, u  float64
	}{"field_reference": {"reference", 6.78, 0.036}, "field_twin": {"twin", 3.59, 0.023}} {
		e := analysis.New(parse(t, thesisModule+fmt.Sprintf(`sensors: [{id: t, quantity: module_temperature}]
devices:
  - {id: ref, module_type: m, temperature: t, uncertainty: {preset: %s},
     calibration: {alpha: {value: 0.06 %%/K, standard: 1e-6 %%/K}, beta: {value: -0.32 %%/K, standard: 1e-6 %%/K}}}
  - {id: d, module_type: m, method: osterwald, reference: {device: ref, distance: 20 m}, irradiance: {source: reference},
     temperature: {source: %s, sensor: t}, uncertainty: {preset: %[1]s}}`, preset, c.source)))
		r := mustOK(t, e, at50("d"), contextOf(at50("ref")), analysis.Options{})
		// The thesis has no term for the method's own error.
		all, method, gamma := r.GetUPmaxStc()/r.GetPmaxStc(), part(r, "method/")/r.GetPmaxStc(), part(r, "module/m/gamma")/r.GetPmaxStc()
		u := math.Sqrt(all*all - method*method)
		t.Logf("%s: u(T) %.2f K, u(Pmax) %.2f %%; without the method's error %.2f %%, and without u(γ) too %.2f %%",
			preset, r.GetUCellTemperature(), 100*all, 100*u, 100*math.Sqrt(u*u-gamma*gamma))
		near(t, preset+": u(T)", r.GetUCellTemperature(), c.uT, 0.01)
		near(t, preset+": u(Pmax)", u, c.u, 0.0005/c.u)
	}
}

func TestNothingStatedGivesDefaultsAndAWarning(t *testing.T) {
	r := mustOK(t, analysis.New(parse(t, thesisModule+"devices: [{id: d, module_type: m}]")), atSTC(t), nil, analysis.Options{})
	if r.GetUPmaxStc() < 0.025*r.GetPmaxStc() || !slices.Contains(r.GetWarnings(), stc.DefaultUncertainty) {
		t.Errorf("u is %v, with warnings %v", r.GetUPmaxStc(), r.GetWarnings())
	}
}

// The budget comes from seven points. Here each error is put into the whole sweep instead.
func TestSensitivitiesAreThoseOfTheWholeAnalysis(t *testing.T) {
	scale := func(x []float64, f float64) {
		for k := range x {
			x[k] *= f
		}
	}
	e := engineOf(t, mono, "")
	for source, harm := range map[string]func(*pb.Sweep, float64){
		"sensor/g/calibration":               func(s *pb.Sweep, z float64) { *s.Irradiance *= 1 + z*0.01 },
		"sensor/t/sensor":                    func(s *pb.Sweep, z float64) { *s.Temperature += z },
		"instrument/tracer/current/shunt":    func(s *pb.Sweep, z float64) { scale(s.Current, 1+z*0.005/math.Sqrt(3)) },
		"instrument/tracer/voltage/accuracy": func(s *pb.Sweep, z float64) { scale(s.Voltage, 1+z*0.002/math.Sqrt(3)) },
	} {
		for _, method := range []stc.Method{stc.Procedure2, stc.Procedure1, stc.Procedure2Of2009, stc.Osterwald, stc.AraujoGreen} {
			result := func(z float64) *pb.Result {
				s := sampled(mono.At(750, 55), 750, 55, simulate.Sampling{Points: 400}, nil)
				harm(s, z)
				return mustOK(t, e, s, nil, analysis.Options{Method: method})
			}
			budget := result(0).GetBudget()
			k := slices.IndexFunc(budget, func(c *pb.Contribution) bool { return c.GetSource() == source })
			near(t, source+" in "+string(method), budget[k].GetValue(), (result(1).GetPmaxStc()-result(-1).GetPmaxStc())/2, 0.01)
		}
	}
}

func TestCommonErrorsCancel(t *testing.T) {
	ref := sweepOf(mono, 900, 45)
	ref.Device = "ref"
	shunt := func(keys string) float64 {
		e := analysis.New(parse(t, siteOf(simulate.Mono60, `  - {id: other, voltage: [{name: accuracy, half_width: 0.2 %}], current: [{name: shunt, half_width: 0.5 %}]}`+sensors+`devices:
  - {id: ref, module_type: mono-60, instrument: tracer}
  - {id: d, module_type: mono-60, temperature: t, `+keys+`}`)))
		r := mustOK(t, e, sweepOf(mono, 900, 45), contextOf(ref), analysis.Options{})
		return math.Hypot(part(r, "instrument/tracer/current"), part(r, "instrument/other/current")) / r.GetPmaxStc() / (0.005 / math.Sqrt(3))
	}
	const byReference = "reference: ref, irradiance: {source: reference}, "
	near(t, "a shunt against a sensor", shunt("instrument: tracer, irradiance: g"), 1, 0.02)
	near(t, "two shunts", shunt(byReference+"instrument: other"), math.Sqrt2, 0.03)
	if own, shared := shunt("instrument: tracer, irradiance: {source: isc}"), shunt(byReference+"instrument: tracer"); own > 0.05 || shared > 0.05 {
		t.Errorf("%.3f of the shunt's error remains with the device's own Isc, and %.3f with a shared instrument", own, shared)
	}
}

func TestCovarianceOfCorrectionParameters(t *testing.T) {
	u := func(correlation float64) (own, rs, kappa float64) {
		text := strings.Replace(thesisModule, "%/K}", fmt.Sprintf(`%%/K, correction: {rs: 0.4 ohm, kappa: 0.003 ohm/K, b1: 0.045, b2: 0.002,
    covariance: [[1e-4, %g, 0, 0], [%[1]g, 4e-8, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]]}}`, correlation*2e-6), 1)
		r := mustOK(t, analysis.New(parse(t, text+"devices: [{id: d, module_type: m}]")), sweepOf(mono, 700, 55), nil, analysis.Options{})
		rs, kappa = part(r, "module/m/rs"), part(r, "module/m/kappa")
		return math.Hypot(rs, kappa), rs, kappa
	}
	// Going up in light and down in temperature, Rs lowers the power and κ raises it.
	_, rs, kappa := u(0)
	got, _, _ := u(0.9)
	near(t, "the correlated contribution", got, math.Sqrt(rs*rs+kappa*kappa-2*0.9*rs*kappa), 1e-3)
}

func TestDriftGrowsWithTime(t *testing.T) {
	e := withSensor(t, "uncertainty: [{name: drift, standard: 0.4 %/year, since: 2024-06-01}]", "")
	s := sweepOf(mono, 1000, 25)
	near(t, "u(G) after two years", mustOK(t, e, s, nil, analysis.Options{}).GetUIrradiance(), 8, 0.002)
	s.Time = timestamppb.New(time.Date(2024, 12, 1, 0, 0, 0, 0, time.UTC))
	near(t, "u(G) after half a year", mustOK(t, e, s, nil, analysis.Options{}).GetUIrradiance(), 2, 0.005)
}

func TestMonteCarloAgreesWithFirstOrder(t *testing.T) {
	e := engineOf(t, mono, "")
	sweep := fieldSweep(mono, rand.New(rand.NewPCG(1, 1)))
	for _, quantity := range stc.OutputNames() {
		first, err := e.Detail(sweep, nil, analysis.Options{}, quantity)
		s, err2 := first.MonteCarlo(30_000, 1)
		if err != nil || err2 != nil {
			t.Fatal(err, err2)
		}
		near(t, "u("+string(quantity)+")", s.U, first.U(), 0.015)
		if quantity == "pmax_stc" {
			t.Logf("Monte Carlo over first order: %.4f", s.U/first.U())
			near(t, "the stored u", analyse(e, sweep, nil, analysis.Options{}).GetUPmaxStc(), first.U(), 1e-9)
			if !s.Validates(first.Quantity) {
				t.Errorf("%+v does not validate %v", s, first.Format("W"))
			}
		}
	}
}

// Each trial is a new plant, with every declared error drawn afresh. The coefficients keep their default uncertainties.
func TestIntervalsCoverTheTruth(t *testing.T) {
	const trials, uIsc, uVoc = 4000, 0.009, 0.004
	sheet, aged := simulate.Mono60.Datasheet(), simulate.Device{Module: simulate.Mono60, Series: 12, Loss: 0.03}
	truth := truePower(aged)
	for name, keys := range map[string]string{
		"sensors":          "irradiance: g, temperature: t",
		"reference module": "reference: {device: ref, distance: 2 m}, irradiance: {source: reference}, temperature: {source: reference}",
		"twin":             "reference: ref, irradiance: {source: reference}, temperature: {source: twin, sensor: t}",
		"twin with ratio":  "reference: {device: ref, power_ratio: true}, irradiance: {source: reference}, temperature: {source: twin, sensor: t}",
	} {
		rng := rand.New(rand.NewPCG(7, 7))
		within := func(a float64) float64 { return uniform(rng, -a, a) }
		s := parse(t, siteOf(simulate.Mono60, `sensors:
  - {id: g, quantity: irradiance, uncertainty: [{name: calibration, expanded: 2.4 %, k: 2}, {name: spectrum, standard: 0.5 %, kind: random}]}
  - {id: t, quantity: module_temperature, back_to_cell: 3 K, uncertainty: &rtd [{name: sensor, half_width: 0.55 K}, {name: place, half_width: 2 K, kind: random}]}
  - {id: tr, quantity: module_temperature, back_to_cell: 3 K, uncertainty: *rtd}
devices:
  - {id: ref, module_type: mono-60, instrument: tracer, temperature: tr}
  - {id: d, module_type: mono-60, series: 12, instrument: tracer, `+keys+`}`))
		covered := 0
		for range trials {
			certified := func(quantity string, value, u float64) *pb.CertifiedValue {
				return &pb.CertifiedValue{Quantity: quantity, Value: value * (1 + u*rng.NormFloat64()), U: value * u}
			}
			e := analysis.New(s, &pb.Certificate{Number: "1", Device: "ref", ValidFrom: timestamppb.New(noon), Values: []*pb.CertifiedValue{
				certified("isc", sheet.Isc, uIsc), certified("voc", sheet.Voc, uVoc), certified("pmax", sheet.Pmax, uIsc),
			}})
			g, temperature, gainV, gainI := uniform(rng, 700, 1100), uniform(rng, 25, 60), 1+within(0.002), 1+within(0.005)
			measure := func(d simulate.Device, id string, temperature float64) *pb.Sweep {
				s := sampled(d.At(g, temperature), g*(1+0.012*rng.NormFloat64()+0.005*rng.NormFloat64()), temperature-3+within(0.55)+within(2),
					simulate.Sampling{Points: 80, Noise: 5e-4}, rng)
				for k := range s.Voltage {
					s.Voltage[k], s.Current[k] = gainV*s.Voltage[k], gainI*s.Current[k]
				}
				s.Device = id
				return s
			}
			r := mustOK(t, e, measure(aged, "d", temperature+within(3*math.Sqrt2)), contextOf(measure(mono, "ref", temperature)), analysis.Options{Diode: "none"})
			if math.Abs(r.GetPmaxStc()-truth) <= 1.96*r.GetUPmaxStc() {
				covered++
			}
		}
		share := 100 * float64(covered) / trials
		if t.Logf("%s: %.1f %%", name, share); share < 93.5 || share > 97.5 {
			t.Errorf("%s: the 95 %% intervals cover %.1f %%", name, share)
		}
	}
}

// Procedure 3 takes its sensitivities from procedure 2. The errors go into each sweep that it combines.
func TestProcedure3IntervalsCoverTheTruth(t *testing.T) {
	const trials = 3000
	for name, u := range map[string]struct{ g, t, randomG, randomT float64 }{
		"systematic": {0.012, 1.5, 0.001, 0.1}, "random": {0.001, 0.1, 0.005, 0.7},
	} {
		rng, truth := rand.New(rand.NewPCG(3, 3)), truePower(mono)
		e := analysis.New(parse(t, siteOf(simulate.Mono60, fmt.Sprintf(`sensors:
  - {id: g, quantity: irradiance, uncertainty: [{name: calibration, standard: %g %%}, {name: spectrum, standard: %g %%, kind: random}]}
  - {id: t, quantity: cell_temperature, uncertainty: [{name: sensor, standard: %g K}, {name: place, standard: %g K, kind: random}]}
devices: [{id: d, module_type: mono-60, instrument: tracer, irradiance: g, temperature: t, method: procedure3}]`, 100*u.g, 100*u.randomG, u.t, u.randomT))))
		var curves [30]struct {
			simulate.Curve
			g, t float64
		}
		for k := range curves {
			c := &curves[k]
			c.g, c.t = uniform(rng, 700, 1100), uniform(rng, 25, 60)
			c.Curve = mono.At(c.g, c.t)
		}
		covered := 0
		for n := 0; n < trials; {
			gainG, offsetT, gainV, gainI := 1+u.g*rng.NormFloat64(), u.t*rng.NormFloat64(), uniform(rng, 0.998, 1.002), uniform(rng, 0.995, 1.005)
			var sweeps []*pb.Sweep
			for minute, k := range rng.Perm(len(curves))[:4] {
				c := curves[k]
				s := sampled(c.Curve, c.g*(gainG+u.randomG*rng.NormFloat64()), c.t+offsetT+u.randomT*rng.NormFloat64(), simulate.Sampling{Points: 80, Noise: 5e-4}, rng)
				for k := range s.Voltage {
					s.Voltage[k], s.Current[k] = gainV*s.Voltage[k], gainI*s.Current[k]
				}
				s.Time = timestamppb.New(noon.Add(time.Duration(minute) * time.Minute))
				sweeps = append(sweeps, s)
			}
			if r := analyse(e, sweeps[0], contextOf(sweeps...), analysis.Options{Diode: "none"}); r.GetStatus() == stc.OK {
				if n++; math.Abs(r.GetPmaxStc()-truth) <= 1.96*r.GetUPmaxStc() {
					covered++
				}
			} else if !slices.Equal(r.GetReasons(), []string{stc.NoCompanionSweeps}) {
				t.Fatal(r.GetReasons())
			}
		}
		share := 100 * float64(covered) / trials
		if t.Logf("mostly %s errors: %.1f %%", name, share); share < 93.5 || share > 97.5 {
			t.Errorf("mostly %s errors: the 95 %% intervals cover %.1f %%", name, share)
		}
	}
}

func certificate(number, sensor, parent string, from time.Time, quantity string, value, u float64) *pb.Certificate {
	return &pb.Certificate{
		Number: number, Sensor: sensor, Parent: parent, ValidFrom: timestamppb.New(from), ValidUntil: timestamppb.New(from.AddDate(0, 0, 30)),
		Values: []*pb.CertifiedValue{{Quantity: quantity, Value: value, U: u}},
	}
}

func TestCertificateInForceAtTheSweepsTime(t *testing.T) {
	meter := certificate("M", "", "", noon, "factor", 1.001, 1e-4)
	meter.Instrument, meter.Channel, meter.Component = "tracer", "current", "shunt"
	e := engineOf(t, mono, "", certificate("P", "", "", noon, "factor", 1, 0.003), certificate("G", "g", "P", noon, "factor", 1.02, 0.0051),
		certificate("T", "t", "", noon, "offset", -0.5, 0.1), meter)
	at := func(when time.Time) *pb.Result {
		s := sweepOf(mono, 900, 45)
		s.Time = timestamppb.New(when)
		return mustOK(t, e, s, nil, analysis.Options{})
	}
	before, during, after := at(noon.Add(-time.Microsecond)), at(noon), at(noon.AddDate(0, 0, 30))
	near(t, "G", during.GetIrradiance(), 918, 1e-12)
	near(t, "u(G)", during.GetUIrradiance(), 918*0.005, 1e-6)
	near(t, "T", during.GetCellTemperature(), 44.5, 1e-12)
	near(t, "Isc", during.GetIsc(), 1.001*before.GetIsc(), 1e-9)
	near(t, "the parent's share against the certificate's own", part(during, "certificate/P/")/part(during, "certificate/G/"), 3.0/4, 1e-4)
	if part(during, "sensor/g/")+part(during, "instrument/tracer/current")+part(before, "certificate/") != 0 || before.GetIrradiance() != 900 {
		t.Errorf("budgets before and during:\n%v\n%v", before.GetBudget(), during.GetBudget())
	}
	if got := fmt.Sprint(before.GetCertificates(), during.GetCertificates(), during.GetWarnings(), after.GetWarnings()); got != "[] [G M T] [] [certificate_expired]" || after.GetPmaxStc() != during.GetPmaxStc() {
		t.Error(got)
	}
}
