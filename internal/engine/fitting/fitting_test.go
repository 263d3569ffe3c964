package fitting_test

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/engine/fitting"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

var start = time.Date(2026, 5, 4, 12, 0, 0, 0, time.UTC)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func near(t *testing.T, what string, got, want, relative float64) {
	t.Helper()
	if !(math.Abs(got-want) <= relative*math.Abs(want)) {
		t.Errorf("%s is %.5g, want %.5g", what, got, want)
	}
}

// bench has a device whose meters and thermometer are all but exact, and an irradiance sensor with the given keys.
func bench(sensor string) *site.Site {
	return must(site.Parse("site.yaml", []byte(`site: {id: s}
module_types:
  - id: m
    stc: {isc: 8.5929 A, voc: 37.58 V, imp: 8.0721 A, vmp: 30.369 V, pmax: 245.14 W}
    alpha: {value: 0.05266 %/K, standard: 0.02 %/K}
    beta: -0.3541 %/K
    gamma: {value: -0.4743 %/K, standard: 0.0001 %/K}
    correction: {rs: 0.3064 ohm, kappa: 0.003069 ohm/K, b1: 0.04097, b2: 0.001795}
sensors:
  - {id: g, quantity: irradiance, `+sensor+`}
  - {id: t, quantity: cell_temperature, uncertainty: [{name: calibration, standard: 0.01 K}]}
instruments: [{id: i, voltage: [{name: gain, standard: 0.001 %}], current: [{name: gain, standard: 0.001 %}]}]
devices: [{id: d, module_type: m, instrument: i, irradiance: g, temperature: t}]`)))
}

const onePercent = "uncertainty: [{name: calibration, standard: 1 %}]"

// matrix returns exact sweeps from 200 to 1000 W/m² and 15 to 65 °C, each changed by change unless that is nil.
func matrix(engine *analysis.Engine, change func(*pb.Result)) *fitting.Data {
	d := must(fitting.NewData(engine, nil))
	for k := range 30 {
		g, temperature := float64(200+k%5*200), float64(15+k/5*10)
		p := simulate.Device{Module: simulate.Mono60}.At(g, temperature).KeyPoints()
		r := &pb.Result{
			Device: "d", Time: timestamppb.New(start.Add(time.Duration(k) * time.Minute)), Points: 100,
			Irradiance: &g, CellTemperature: &temperature, IrradianceSource: string(stc.FromSensor), TemperatureSource: string(stc.FromSensor),
			Isc: &p.Isc, Voc: &p.Voc, Imp: &p.Imp, Vmp: &p.Vmp, Pmax: &p.Pmax,
		}
		if change != nil {
			change(r)
		}
		must(0, d.AddResult(r))
	}
	return must(d, d.Finish())
}

func TestLevelsCarryTheSensorsUncertainty(t *testing.T) {
	certificate := func(sensor, quantity string, value, u float64) []*pb.Certificate {
		return []*pb.Certificate{{Number: "C", Sensor: sensor, ValidFrom: timestamppb.New(start.AddDate(0, -1, 0)), Values: []*pb.CertifiedValue{{Quantity: quantity, Value: value, U: u}}}}
	}
	for name, c := range map[string]struct {
		sensor       string
		certificates []*pb.Certificate
		want         float64
	}{
		"the site file":            {onePercent, nil, 0.01},
		"a certificate of 3 %":     {onePercent, certificate("g", "factor", 1, 0.03), 0.03},
		"a certificate of 4 K":     {onePercent, certificate("t", "offset", 0, 4), math.Hypot(0.01, 4*0.004743)},
		"a pyranometer's spectrum": {"type: pyranometer, " + onePercent, nil, math.Hypot(0.01, 0.015)},
	} {
		engine := analysis.New(bench(c.sensor), c.certificates...)
		tempco := must(matrix(engine, nil).Tempco(&pb.FitTempcoRequest{Window: 5}))
		near(t, "u of tempco's Pmax under "+name, tempco.GetUPmax()/tempco.GetPmax(), c.want, 0.05)
		efficiency := must(matrix(engine, nil).Efficiency(nil))
		near(t, "u of the efficiency's Pmax under "+name, efficiency.GetUPmaxStc()/efficiency.GetPmaxStc(), c.want, 0.05)
	}
}

func TestAnOffsetOfTheSensorWeighsInDimLight(t *testing.T) {
	fit := must(matrix(analysis.New(bench("uncertainty: [{name: zero, standard: 8 W/m2}]")), nil).Efficiency(nil))
	near(t, "u of the efficiency at 200 W/m²", fit.GetUEta_200()/fit.GetEta_200(), 8.0/200-8.0/1000, 0.1)
}

func TestGammaCarriesTheAlphaThatGaveTheIrradiance(t *testing.T) {
	d := matrix(analysis.New(bench(onePercent)), func(r *pb.Result) { r.IrradianceSource = string(stc.FromIsc) })
	near(t, "u(γ)", must(d.Tempco(&pb.FitTempcoRequest{Window: 5})).GetUGamma(), 0.02, 0.05)
}

func TestEfficiencyWarnsOfASensorThatSeesOtherLight(t *testing.T) {
	for extra, want := range map[float64]bool{0: false, 20: true} {
		d := matrix(analysis.New(bench(onePercent)), func(r *pb.Result) { *r.Irradiance += extra })
		if warnings := must(d.Efficiency(nil)).GetWarnings(); strings.Contains(strings.Join(warnings, ""), "in dim light Isc") != want {
			t.Errorf("with %g W/m² too many: %q", extra, warnings)
		}
	}
}

// Ten modules lose 0.5 % a year. They are swept daily for a year that begins in spring.
func TestAgeingDoesNotPassForAlpha(t *testing.T) {
	d := must(fitting.NewData(analysis.New(nil), nil))
	for k := range 3650 {
		year := float64(k/10) / 365
		temperature := 45 + 12*math.Sin(2*math.Pi*year) + 5*math.Sin(float64(k/10))
		p := simulate.Device{Module: simulate.Mono60, Loss: 0.005 * year}.At(1000, temperature).KeyPoints()
		must(0, d.AddResult(&pb.Result{
			Device: fmt.Sprint(k % 10), Time: timestamppb.New(start.AddDate(0, 0, k/10)), Irradiance: new(1000.0), CellTemperature: &temperature,
			Isc: &p.Isc, Voc: &p.Voc, Imp: &p.Imp, Vmp: &p.Vmp, Pmax: &p.Pmax,
		}))
	}
	must(0, d.Finish())
	fit := must(d.Tempco(&pb.FitTempcoRequest{TemperatureBudget: []*pb.TemperatureBudget{{UCalibration: 0.1, UAcquisition: 0.05}}}))
	near(t, "u(α), which must be its error,", fit.GetUAlpha(), fit.GetAlpha()-100*simulate.Mono60.Datasheet().Alpha, 0.1)
	if !strings.Contains(strings.Join(fit.GetWarnings(), ""), "isc drifts over time") {
		t.Errorf("warnings %q", fit.GetWarnings())
	}
}

func TestYieldOfUnevenSeries(t *testing.T) {
	// yield returns that of a 1 kW module at STC, sampled at the given minutes.
	yield := func(minutes ...int) *pb.EstimateYieldResponse {
		r := &pb.EstimateYieldRequest{Datasheet: &pb.Datasheet{Pmax: new(1000.0), Gamma: new(-0.4), Eta_200: new(0.96)}}
		for _, m := range minutes {
			r.Series = append(r.Series, &pb.Weather{Time: timestamppb.New(start.Add(time.Duration(m) * time.Minute)), Irradiance: 1000, Temperature: 25})
		}
		return must(fitting.Yield(nil, r))
	}
	near(t, "three hours sampled in bursts", yield(0, 1, 2, 60, 61, 62, 120, 121, 122, 179).GetEnergyKwh(), 3, 1e-9)
	if warnings := yield(0, 1440, 2880).GetWarnings(); len(warnings) != 1 || !strings.Contains(warnings[0], "24 hours apart") {
		t.Errorf("with a sample each noon: %q", warnings)
	}
}
