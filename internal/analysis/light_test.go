package analysis_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/analysis"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// moduleM is a module whose single-diode model was solved with pvlib: 549.41 W at STC and,
// with a bifaciality of 0.7, a BiFi of 0.3750 W per W/m² and 600.10 W with 135 W/m² on its rear.
const moduleM = `
site: {id: test, latitude: 40, longitude: 0}
module_types:
  - id: m
    cells_in_series: 72
    stc: {isc: 14.0007 A, voc: 49.8816 V, imp: 13.2386 A, vmp: 41.5005 V}
    bifaciality: {value: 70 %, standard: 3 %}
    correction: {rs: 0.2 ohm, b1: 0.0371}
sensors:
  - {id: g, quantity: irradiance, uncertainty: [{name: c, standard: 1 %}]}
  - {id: r1, quantity: rear_irradiance, uncertainty: [{name: c, standard: 2 %}]}
  - {id: r2, quantity: rear_irradiance, uncertainty: [{name: c, standard: 2 %}]}
  - {id: air, quantity: ambient_temperature}
`

func sweepOfM(g float64, readings map[string]float64) *pb.Sweep {
	return &pb.Sweep{
		Device: "d", Time: timestamppb.New(noon), Irradiance: &g, Temperature: new(25.0), Readings: readings,
		KeyPoints: &pb.KeyPoints{Isc: 14.0007, Voc: 49.8816, Imp: 13.2386, Vmp: 41.5005},
	}
}

func TestBifacial(t *testing.T) {
	engine := func(keys string) *analysis.Engine {
		return analysis.New(parse(t, moduleM+"devices: [{id: d, module_type: m, irradiance: g, "+keys+"}]"))
	}
	// 930 W/m² on the front and 100 on the rear are one sun.
	r := mustOK(t, engine("rear_irradiance: [r1, r2]"), sweepOfM(930, map[string]float64{"r1": 80, "r2": 120}), nil, analysis.Options{})
	near(t, "G", r.GetIrradiance(), 1000, 1e-12)
	near(t, "Pmax", r.GetPmaxStc(), 549.41, 1e-4)
	near(t, "BiFi", r.GetBifi(), 0.3750, 0.005)
	near(t, "the power with 135 W/m² on the rear", r.GetPmaxBnpi(), 600.10, 5e-4)
	if !slices.Equal(r.GetIrradianceSteps(), []string{"rear"}) || r.GetUPmaxBnpi() <= 0 ||
		slices.Contains(r.GetWarnings(), stc.RearEstimated) {
		t.Errorf("got %v", r)
	}
	near(t, "the steps' product", r.GetIrradianceMeasured()*r.GetIrradianceFactors()[0], 1000, 1e-12)

	estimated := mustOK(t, engine("tilt: 30, azimuth: 180"), sweepOfM(930, nil), nil, analysis.Options{})
	if !slices.Contains(estimated.GetWarnings(), stc.RearEstimated) || estimated.GetUPmaxStc() < 1.5*r.GetUPmaxStc() ||
		math.Abs(estimated.GetPmaxStc()-549.41) > 2*estimated.GetUPmaxStc() {
		t.Errorf("without a rear sensor: %v", estimated)
	}
	// A wrong time zone puts the sweep into the night, where the model's sky explains nothing.
	atNight := sweepOfM(930, nil)
	atNight.Time = timestamppb.New(noon.Add(11 * time.Hour))
	misdated := analyse(engine("tilt: 30, azimuth: 180"), atNight, nil, analysis.Options{})
	near(t, "the rear light by a wrong clock", misdated.GetRearIrradiance(), 93, 1e-9)
	covered := mustOK(t, engine("rear_irradiance: none"), sweepOfM(1000, nil), nil, analysis.Options{})
	near(t, "Pmax with the rear covered", covered.GetPmaxStc(), 549.41, 1e-4)
}

func TestRowShadeAndSnowAreKnownWithoutSteps(t *testing.T) {
	e := analysis.New(parse(t, moduleM+`weather: {ambient_temperature: air}
mounts: [{id: rows, kind: fixed, tilt: 30, azimuth: 180, ground_coverage: 0.57}]
devices: [{id: d, module_type: m, irradiance: g, mount: rows, rear_irradiance: none}]`))
	// At 40° N such rows shade each other when the sun is below 29°: at noon in December, and not in March.
	december, march := time.Date(2026, 12, 21, 12, 0, 0, 0, time.UTC), time.Date(2026, 3, 21, 12, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		at           time.Time
		air, current float64
		want         []string
	}{
		{december, 10, 1, []string{stc.RowShade}}, {march, 10, 1, nil},
		{march, -2, 0.6, []string{stc.Snow}}, {march, -2, 1, nil},
		// The same loss in warm air is the device's own, and is reported.
		{march, 10, 0.6, nil},
	} {
		s := sweepOfM(950, map[string]float64{"air": c.air})
		s.Time = timestamppb.New(c.at)
		s.KeyPoints.Isc, s.KeyPoints.Imp = 13.3*c.current, 12.58*c.current
		if r := analyse(e, s, nil, analysis.Options{}); !slices.Equal(r.GetReasons(), c.want) {
			t.Errorf("%v: the reasons are %v", c, r.GetReasons())
		}
	}
}

// At 1000 W/m² and 50 °C module M has the key points below, by its coefficients. The air is at 22 °C.
func TestALooseThermometerWidensTheInterval(t *testing.T) {
	site := strings.Replace(moduleM, "    correction:", "    alpha: 0.05 %/K\n    beta: -0.27 %/K\n    correction:", 1)
	e := analysis.New(parse(t, site+`weather: {ambient_temperature: air}
devices: [{id: d, module_type: m, irradiance: g, rear_irradiance: none}]`))
	result := func(celsius, lightShare float64) *pb.Result {
		s := sweepOfM(1000, map[string]float64{"air": 22})
		s.Temperature = &celsius
		s.KeyPoints = &pb.KeyPoints{Isc: 14.176 * lightShare, Voc: 46.515, Imp: 13.31 * lightShare, Vmp: 38.05}
		return analyse(e, s, nil, analysis.Options{})
	}
	isLoose := func(r *pb.Result) bool { return slices.Contains(r.GetWarnings(), stc.LooseThermometer) }
	sound, loose := result(50, 1), result(25, 1)
	miss := sound.GetPmaxStc() - loose.GetPmaxStc()
	if isLoose(sound) || !isLoose(loose) || miss < 0.06*sound.GetPmaxStc() || miss > 2*loose.GetUPmaxStc() {
		t.Errorf("the loose thermometer takes %.1f W, with u = %.1f W and %v", miss, loose.GetUPmaxStc(), loose.GetWarnings())
	}
	// A module that a wind keeps at 35 °C has lost that Voc for good, and one under a cloud of its own is rightly cool.
	if isLoose(result(35, 1)) || isLoose(result(25, 0.3)) {
		t.Error("a sound thermometer is called loose")
	}
}

// A sensor whose cable is cut reads 0, and must count as one that has no reading.
func TestADeadWeatherSensorIsNoDarkness(t *testing.T) {
	e := analysis.New(parse(t, moduleM+`  - {id: ghi, quantity: horizontal_irradiance}
weather: {horizontal_irradiance: ghi}
mounts: [{id: rows, kind: fixed, tilt: 30, azimuth: 180, ground_coverage: 0.57}]
devices: [{id: d, module_type: m, irradiance: g, mount: rows, rear_irradiance: r1}]`))
	// In December the rows shade each other, and in June they do not.
	for _, month := range []time.Month{time.June, time.December} {
		result := func(readings map[string]float64) *pb.Result {
			s := sweepOfM(930, readings)
			s.Time = timestamppb.New(time.Date(2026, month, 21, 12, 0, 0, 0, time.UTC))
			return analyse(e, s, nil, analysis.Options{})
		}
		got, want := result(map[string]float64{"ghi": 0, "r1": 0.3}), result(nil)
		isSame := got.GetIrradiance() == want.GetIrradiance() && got.GetUPmaxStc() == want.GetUPmaxStc()
		if !isSame || !slices.Contains(got.GetWarnings(), stc.RearEstimated) || (got.GetStatus() == stc.OK) != (month == time.June) {
			t.Errorf("%v: %g W/m², %v, %v", month, got.GetIrradiance(), got.GetReasons(), got.GetWarnings())
		}
	}
}

func TestUnderAnAnchorNeitherShadeNorACloudIsSnow(t *testing.T) {
	e := analysis.New(parse(t, moduleM+`weather: {ambient_temperature: air}
mounts: [{id: rows, kind: fixed, tilt: 30, azimuth: 180, ground_coverage: 0.57}]
devices: [{id: d, module_type: m, irradiance: {source: anchored, sensor: g}, mount: rows, rear_irradiance: none}]`))
	december, march := time.Date(2026, 12, 21, 12, 0, 0, 0, time.UTC), time.Date(2026, 3, 21, 12, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		at time.Time
		// after is the irradiance after the sweep, which was 950 W/m² before it.
		after float64
		want  []string
	}{
		{december, 950, []string{stc.NoAnchor, stc.RowShade}},
		{march, 800, []string{stc.NoAnchor}},
		{march, 950, []string{stc.NoAnchor, stc.Snow}},
	} {
		s := sweepOfM(950, map[string]float64{"air": -2})
		s.Time = timestamppb.New(c.at)
		s.IrradianceAfter = &c.after
		s.KeyPoints.Isc, s.KeyPoints.Imp = 0.6*13.3, 0.6*12.58
		if r := analyse(e, s, nil, analysis.Options{}); !slices.Equal(r.GetReasons(), c.want) {
			t.Errorf("%v: the reasons are %v", c, r.GetReasons())
		}
	}
}

func TestACloudOverTheSensorNeverGivesANarrowInterval(t *testing.T) {
	e := engineOf(t, mono, "")
	for seen := 300.0; seen <= 900; seen += 20 {
		s := sweepOf(mono, 900, 45)
		s.Irradiance = &seen
		r := analyse(e, s, nil, analysis.Options{})
		// Within 8 % a cloud cannot be told from a module above its nameplate.
		if off := math.Abs(r.GetPmaxStc() - truePower(mono)); r.GetStatus() == stc.OK && off > 2*r.GetUPmaxStc() && seen < 0.92*900 {
			t.Errorf("at %g W/m² the power is %.1f W off, with u %.1f W", seen, off, r.GetUPmaxStc())
		}
	}
}

func TestSeveralIrradianceSensors(t *testing.T) {
	text := "sensors:\n"
	for _, id := range "abc" {
		text += fmt.Sprintf("  - {id: %c, quantity: irradiance, uncertainty: [{name: calibration, standard: 1 %%}]}\n", id)
	}
	e := analysis.New(parse(t, siteOf(mono.Module, text+"devices: [{id: d, module_type: mono-60, irradiance: [a, b, c]}]")))
	s := sweepOf(mono, 900, 45)
	s.Irradiance, s.Readings = nil, map[string]float64{"a": 900, "b": 900, "c": 900}
	near(t, "u(G) of three", mustOK(t, e, s, nil, analysis.Options{}).GetUIrradiance(), 9/math.Sqrt(3), 1e-6)
	s.Readings = map[string]float64{"a": 500, "b": 894, "c": 906}
	r := mustOK(t, e, s, nil, analysis.Options{})
	near(t, "G without the shaded one", r.GetIrradiance(), 900, 1e-9)
	near(t, "u(G) of two", r.GetUIrradiance(), math.Hypot(9/math.Sqrt2, 12/math.Sqrt(12)), 1e-6)
	if !slices.Contains(r.GetWarnings(), stc.DeadIrradianceChannel) {
		t.Error(r.GetWarnings())
	}
}

func TestTemperatureFromTheAirAndInProportion(t *testing.T) {
	// pvlib's values at 900 W/m², in air of 25 °C and a wind of 2 m/s.
	for keys, want := range map[string]float64{
		"{source: ambient, sensor: air, noct: 45 °C}": 53.125,
		"{source: ambient, sensor: air}, wind: wind":  48.268,
		"{sensor: back, offset: proportional}":        52.568,
		"back":                                        52.868,
	} {
		e := analysis.New(parse(t, siteOf(mono.Module, `sensors:
  - {id: air, quantity: ambient_temperature, uncertainty: [{name: c, standard: 0.2 K}]}
  - {id: back, quantity: module_temperature, back_to_cell: 3 K, uncertainty: [{name: c, standard: 0.2 K}]}
  - {id: wind, quantity: wind_speed}
devices: [{id: d, module_type: mono-60, temperature: `+keys+"}]")))
		s := sweepOf(mono, 900, 50)
		s.Temperature, s.Readings = nil, map[string]float64{"air": 25, "wind": 2, "back": 49.868}
		r := mustOK(t, e, s, nil, analysis.Options{})
		near(t, keys, r.GetCellTemperature(), want, 2e-5)
		if modelled := r.GetTemperatureSource() == "ambient"; modelled != (r.GetUCellTemperature() > 4) {
			t.Errorf("%s: u(T) is %g K", keys, r.GetUCellTemperature())
		}
	}
}

func TestALoggedReferenceModule(t *testing.T) {
	e := analysis.New(parse(t, siteOf(mono.Module, `sensors:
  - {id: i, quantity: short_circuit_current, uncertainty: [{name: shunt, standard: 0.3 %}]}
  - {id: v, quantity: open_circuit_voltage}
devices:
  - {id: ref, module_type: mono-60, signals: {isc: i, voc: v}}
  - {id: d, module_type: mono-60, irradiance: {source: reference}, temperature: {source: reference}, reference: ref}`)))
	s, k := bare(sweepOf(mono, 850, 48)), mono.At(850, 48).KeyPoints()
	if r := analyse(e, s, nil, analysis.Options{}); r.GetStatus() != stc.Waiting || len(e.Needs(nil, s, analysis.Options{})) < 2 {
		t.Errorf("without its signals: %v", r)
	}
	c := analysis.NewContext()
	c.AddFrame(&pb.Frame{Time: s.GetTime(), Readings: map[string]float64{"i": k.Isc, "v": k.Voc}})
	c.Seal()
	r := mustOK(t, e, s, c, analysis.Options{})
	near(t, "G", r.GetIrradiance(), 850, 0.002)
	near(t, "T", r.GetCellTemperature(), 48, 0.01)
	if !slices.ContainsFunc(r.GetBudget(), func(c *pb.Contribution) bool { return c.GetSource() == "sensor/i/shunt" }) {
		t.Errorf("the shunt is not in %v", r.GetBudget())
	}
}

func TestAnchoredConditions(t *testing.T) {
	anchored := analysis.Options{IrradianceSource: stc.FromAnchor, TemperatureSource: stc.FromAnchor}
	e := engineOf(t, mono, "")
	// The sensors read 2 % and 1 K high. One sweep is under a cloud that they do not see, and one has no readings.
	var day []*pb.Sweep
	for k := range 7 {
		s := sweepOf(mono, 800+20*float64(k), 45)
		s.Time = timestamppb.New(noon.Add(time.Duration(k) * time.Minute))
		*s.Irradiance *= 1.02
		*s.Temperature++
		day = append(day, s)
	}
	cloudy, unread := sweepOf(mono, 400, 38), bare(sweepOf(mono, 600, 40))
	cloudy.Label, cloudy.Irradiance, cloudy.IrradianceAfter = "cloudy", new(900.0), new(500.0)
	c := contextOf(append(day, cloudy, unread)...)
	bySensors := mustOK(t, e, day[3], nil, analysis.Options{})
	for _, s := range []*pb.Sweep{day[0], cloudy, unread} {
		r := mustOK(t, e, s, c, anchored)
		near(t, "Pmax", r.GetPmaxStc(), bySensors.GetPmaxStc(), 0.006)
		// The sensors' calibrations stay in the budget, and the nameplate's uncertainty does not enter it.
		near(t, "u(Pmax)", r.GetUPmaxStc(), bySensors.GetUPmaxStc(), 0.15)
		if !slices.Contains(r.GetWarnings(), stc.AnchoredConditions) {
			t.Error(r.GetWarnings())
		}
	}
	next := bare(sweepOf(mono, 600, 40))
	next.Time = timestamppb.New(noon.Add(24 * time.Hour))
	if r := analyse(e, next, c, anchored); r.GetStatus() != stc.Waiting || !slices.Contains(r.GetReasons(), stc.NoAnchor) {
		t.Errorf("the next day: %v", r)
	}
	anchored.Now = noon.Add(time.Hour)
	live, depends := e.Translate(day[0], c, anchored)
	if !slices.Contains(live.GetResult().GetWarnings(), stc.AnchorProvisional) || depends.Due.Sub(noon).Round(time.Second) != 12*time.Hour {
		t.Errorf("while the day lasts: %v, %+v", live.GetResult().GetWarnings(), depends)
	}
}

func TestDaylightAtNightIsWarnedOf(t *testing.T) {
	e := analysis.New(parse(t, moduleM+`mounts: [{id: rows, kind: single_axis}]
devices: [{id: d, module_type: m, irradiance: g, mount: rows}]`))
	for later, want := range map[time.Duration]bool{0: false, 11 * time.Hour: true} {
		s := sweepOfM(930, nil)
		s.Time = timestamppb.New(noon.Add(later))
		if warnings := analyse(e, s, nil, analysis.Options{}).GetWarnings(); slices.Contains(warnings, stc.SunIsDown) != want {
			t.Errorf("%v after noon: %v", later, warnings)
		}
	}
}
