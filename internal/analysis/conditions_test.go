package analysis_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// readings are values by seconds after noon.
type readings map[int]float64

func framesOf(sensor string, r readings) *analysis.Context {
	c := analysis.NewContext()
	for seconds, v := range r {
		c.AddReading(sensor, noon.Add(time.Duration(seconds)*time.Second), v)
	}
	c.Seal()
	return c
}

func withSensor(t *testing.T, keys, gates string) *analysis.Engine {
	return analysis.New(parse(t, siteOf(simulate.Mono60, fmt.Sprintf(`gates: {%s}
sensors: [{id: g, quantity: irradiance, %s}]
devices: [{id: d, module_type: mono-60, irradiance: g}]`, gates, keys))))
}

func TestJoin(t *testing.T) {
	const gate = "max_irradiance_change: 2 %"
	for _, c := range []struct {
		name, sensor, gates string
		readings            readings
		want                float64
		reason              string
	}{
		{"same instant", "", "", readings{-10: 700, 0: 800, 10: 900}, 800, ""},
		{"interpolated", "", "", readings{-10: 800, 30: 808}, 802, ""},
		{"one side", "", "", readings{-10: 800}, 800, ""},
		{"one side, gated", "", gate, readings{-10: 800}, 800, stc.NoNeighbour},
		{"too far", "", "", readings{-61: 800, 61: 800}, 0, stc.NoIrradiance},
		{"wider gap", "max_gap: 5 min", "", readings{-200: 800, 200: 810}, 805, ""},
		{"cloud", "", gate, readings{-10: 790, 10: 810}, 800, stc.UnstableIrradiance},
		{"stamped at the end", "averaging: {period: 60s, stamp: end}", "", readings{0: 700, 60: 800}, 800, ""},
		{"stamped at the start", "averaging: {period: 1 min, stamp: start}", "", readings{-60: 700, 0: 800, 60: 900}, 800, ""},
		{"stamped in the middle", "averaging: {period: 60s, stamp: middle}", "", readings{-40: 700, 20: 800}, 800, ""},
		{"row missing", "averaging: {period: 60s, stamp: end}", "", readings{0: 800, 120: 800}, 0, stc.NoIrradiance},
		{"steady rows", "averaging: {period: 60s, stamp: end}", gate, readings{0: 790, 60: 800, 120: 812}, 800, ""},
		{"next row to come", "averaging: {period: 60s, stamp: end}", gate, readings{0: 790, 60: 800}, 800, stc.NoNeighbour},
		{"next row differs", "averaging: {period: 60s, stamp: end}", gate, readings{0: 790, 60: 800, 120: 770}, 800, stc.UnstableIrradiance},
	} {
		s := sweepOf(mono, 800, 40)
		s.Irradiance = nil
		r := analyse(withSensor(t, c.sensor, c.gates), s, framesOf("g", c.readings), analysis.Options{})
		if math.Abs(r.GetIrradiance()-c.want) > 1e-9 || fmt.Sprint(r.GetReasons()) != "["+c.reason+"]" || r.GetPmax() == 0 {
			t.Errorf("%s: %v W/m², reasons %v", c.name, r.GetIrradiance(), r.GetReasons())
		}
	}
}

// The pipeline loads only what Needs names, and redoes a sweep only for what arrives within its Dependence.
func TestNeedsAndDependenceAreComplete(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	s := sweepOf(mono, 800, 40)
	s.Irradiance = nil
	for _, sensor := range []string{"", "averaging: {period: 60s, stamp: end}", "averaging: {period: 30s, stamp: start}"} {
		for _, gates := range []string{"", "max_irradiance_change: 2 %"} {
			e := withSensor(t, sensor, gates)
			need := e.Needs(nil, s, analysis.Options{})[0]
			for range 300 {
				all, needed := readings{}, readings{}
				for range rng.IntN(14) {
					all[10*rng.IntN(50)-250] = uniform(rng, 790, 810)
				}
				within := func(seconds int, from, until time.Time) bool {
					at := noon.Add(time.Duration(seconds) * time.Second)
					return !at.Before(from) && !at.After(until)
				}
				for seconds, v := range all {
					if within(seconds, need.From, need.Until) {
						needed[seconds] = v
					}
				}
				want, depends := e.Translate(s, framesOf("g", needed), analysis.Options{})
				for seconds := -250; seconds < 250; seconds += 5 {
					if !within(seconds, depends.From, depends.Until) && rng.IntN(3) == 0 {
						all[seconds] = 500
					}
				}
				if got, _ := e.Translate(s, framesOf("g", all), analysis.Options{}); !proto.Equal(got, want) {
					t.Fatalf("%q, %q: readings %v outside %v changed the result of %v", sensor, gates, all, depends, needed)
				}
			}
		}
	}
}

func TestSignalsAndDeadChannels(t *testing.T) {
	e := analysis.New(parse(t, siteOf(simulate.Mono60, `sensors:
  - {id: cell, quantity: irradiance, sensitivity: 90 mV/(kW/m2), alpha: 0.065 %/K, temperature: own}
  - {id: own, quantity: cell_temperature, signal: pt1000}
  - {id: a, quantity: module_temperature, back_to_cell: 3 K, signal: pt100}
  - {id: b, quantity: module_temperature, back_to_cell: 3 K}
  - {id: c, quantity: module_temperature, back_to_cell: 3 K}
  - {id: open, quantity: module_temperature, back_to_cell: 3 K, signal: pt100}
  - {id: loose, quantity: module_temperature, back_to_cell: 3 K}
devices: [{id: d, module_type: mono-60, irradiance: {sensor: cell, spectral_mismatch: 1.01}, temperature: [a, b, c, open, loose]}]`)))
	s := bare(sweepOf(mono, 808, 44))
	// By the tables for platinum, 119.40 Ω is 50 °C and 115.54 Ω is 40 °C.
	s.Readings = map[string]float64{"cell": 72 * (1 + 0.00065*25), "own": 1194.0, "a": 115.54, "b": 41, "c": 42, "open": 1e6, "loose": 20}
	r := mustOK(t, e, s, nil, analysis.Options{})
	near(t, "the irradiance", r.GetIrradiance(), 808, 1e-5)
	near(t, "the temperature", r.GetCellTemperature(), 44, 1e-4)
	if !slices.Equal(r.GetWarnings(), []string{stc.DeadChannel, stc.DefaultUncertainty}) {
		t.Errorf("warnings %v", r.GetWarnings())
	}
	// Three sensors with the same default do not average it down; their spread of 2 K adds to it.
	near(t, "u(T)", r.GetUCellTemperature(), math.Hypot(3, 1/math.Sqrt(3)), 1e-3)
}

// calibration returns a device's key that states the module's true ratings.
func calibration(m simulate.Module, u string) string {
	k := m.Datasheet()
	return fmt.Sprintf("calibration: {isc: {value: %.8g A, standard: %s}, voc: {value: %.8g V, standard: %[2]s}, pmax: {value: %.8[4]g W, standard: %[2]s}}", k.Isc, u, k.Voc, k.Pmax)
}

func TestConditionsFromModules(t *testing.T) {
	aged := simulate.Device{Module: simulate.Mono60, Series: 10, Loss: 0.04}
	ref := sweepOf(mono, 850, 48)
	ref.Device, ref.Irradiance, *ref.Temperature = "ref", nil, 45
	for _, c := range []struct {
		keys        string
		device      simulate.Device
		temperature float64
	}{
		{"irradiance: {source: isc}, temperature: {source: voc}", mono, 48},
		{"irradiance: {source: isc}, temperature: {source: voc, ideality: 1}", mono, 48},
		{"irradiance: {value: 850 W/m2}, temperature: {source: voc}", mono, 48},
		{"irradiance: {source: isc}, temperature: {value: 48 °C}", mono, 48},
		{"reference: ref, irradiance: {source: reference}, temperature: {source: reference}", aged, 48},
		{"reference: ref, irradiance: {source: reference}, temperature: {source: twin, sensor: t}", aged, 53},
		{"reference: {device: ref, power_ratio: true}, irradiance: {source: reference}, temperature: {source: twin, sensor: t}", aged, 53},
		// The ratio takes out a wrong irradiance and temperature.
		{"reference: {device: ref, power_ratio: true}, irradiance: {value: 880 W/m2}, temperature: {value: 44 °C}", aged, 48},
	} {
		e := analysis.New(parse(t, siteOf(simulate.Mono60, sensors+fmt.Sprintf(`devices:
  - {id: d, module_type: mono-60, instrument: tracer, series: %d, %s, %s}
  - {id: ref, module_type: mono-60, instrument: tracer, temperature: t, %[3]s}`, max(1, c.device.Series), c.keys, calibration(simulate.Mono60, "0.5 %")))))
		s := sweepOf(c.device, 850, c.temperature)
		s.Irradiance, *s.Temperature = nil, c.temperature-3
		r := mustOK(t, e, s, contextOf(ref), analysis.Options{})
		near(t, c.keys, r.GetPmaxStc(), truePower(c.device), 0.004)
		if r.GetIrradianceSource() != "manual" {
			near(t, c.keys+": G", r.GetIrradiance(), 850, 0.002)
			near(t, c.keys+": T", r.GetCellTemperature(), c.temperature, 0.01)
		}
		if c.device != aged {
			continue
		}
		translation, depends := e.Translate(s, nil, analysis.Options{})
		if !slices.Equal(translation.GetResult().GetReasons(), []string{stc.NoReferenceSweep}) ||
			!slices.Equal(depends.Devices, []string{"ref"}) || !e.IsCompanion("ref") {
			t.Errorf("without the reference's sweep: %v, %v", translation.GetResult().GetReasons(), depends)
		}
	}
}

func TestMeasuredAndDerivedConditionsDisagree(t *testing.T) {
	for want, harm := range map[string]func(*pb.Sweep){
		stc.IrradianceDisagrees:  func(s *pb.Sweep) { *s.Irradiance *= 1.1 },
		stc.TemperatureDisagrees: func(s *pb.Sweep) { *s.Temperature += 10 },
	} {
		s := sweepOf(mono, 900, 45)
		harm(s)
		if r := mustOK(t, engineOf(t, mono, ""), s, nil, analysis.Options{}); !slices.Equal(r.GetWarnings(), []string{want}) {
			t.Errorf("warnings %v, want %s", r.GetWarnings(), want)
		}
	}
}

// twoWay adds a backward branch with more current at the knee, as capacitance gives.
func twoWay(s *pb.Sweep, excess float64) {
	for k := len(s.Voltage) - 2; k >= 0; k-- {
		s.Voltage, s.Current = append(s.Voltage, s.Voltage[k]), append(s.Current, s.Current[k]*(1+excess))
	}
}

func TestGates(t *testing.T) {
	set := func(sensor string, v float64) func(*pb.Sweep) { return func(s *pb.Sweep) { s.Readings[sensor] = v } }
	for _, c := range []struct {
		gates  string
		g, t   float64
		change func(*pb.Sweep)
		want   string
	}{
		{"preset: solar_box", 950, 25, set("b", 27.5), ""},
		{"preset: solar_box", 950, 25, set("b", 28.5), stc.TemperatureSpread},
		{"preset: solar_box", 950, 50, set("b", 56), ""},
		{"preset: solar_box", 950, 50, set("b", 58), stc.TemperatureSpread},
		{"preset: solar_box", 890, 25, set("wind", 9), stc.LowIrradiance},
		{"preset: field", 610, 40, set("wind", 4), ""},
		{"preset: field", 610, 40, set("wind", 6), stc.HighWind},
		{"preset: field", 800, 40, set("diffuse", 170), stc.DiffuseLight},
		{"preset: field", 800, 40, func(s *pb.Sweep) { delete(s.Readings, "wind") }, stc.NoWeather},
		{"preset: field", 800, 40, func(s *pb.Sweep) { *s.Duration = 0.01 }, stc.SweepTooFast},
		{"preset: field", 800, 40, func(s *pb.Sweep) { *s.Duration = 0.3 }, stc.SweepTooSlow},
		{"preset: field", 800, 40, func(s *pb.Sweep) { s.IrradianceAfter = new(812.0) }, stc.UnstableIrradiance},
		{"preset: field", 800, 40, func(s *pb.Sweep) { twoWay(s, 0.02) }, stc.Capacitance},
		{"preset: field", 800, 40, func(s *pb.Sweep) { twoWay(s, 0.001) }, ""},
		{"min_knee_points: 30", 800, 40, set("wind", 0), stc.SparseKnee},
		{"max_irradiance: 1000 W/m2", 1100, 40, set("wind", 0), stc.HighIrradiance},
		{"max_temperature: 35 °C", 800, 40, set("wind", 0), stc.TemperatureRange},
		{"max_temperature_change: 1 K", 800, 40, func(s *pb.Sweep) { clear(s.Readings); s.TemperatureAfter = new(42.0) },
			stc.UnstableTemperature},
		{"", 800, 40, func(s *pb.Sweep) { s.Readings["a"], s.Readings["b"] = 850, -200 }, stc.DeadTemperatureSensor},
	} {
		e := analysis.New(parse(t, siteOf(simulate.Mono60, `sensors:
  - {id: a, quantity: cell_temperature}
  - {id: b, quantity: cell_temperature}
  - {id: wind, quantity: wind_speed}
  - {id: diffuse, quantity: diffuse_irradiance}
devices: [{id: d, module_type: mono-60, temperature: [a, b], wind: wind, diffuse: diffuse, gates: {`+c.gates+`}}]`)))
		s := sweepOf(mono, c.g, c.t)
		s.Duration, s.Readings = new(0.1), map[string]float64{"a": c.t, "b": c.t, "wind": 1, "diffuse": 100}
		c.change(s)
		if r := analyse(e, s, nil, analysis.Options{}); fmt.Sprint(r.GetReasons()) != "["+c.want+"]" {
			t.Errorf("%s at %g W/m², %g °C: reasons %v, want %q", c.gates, c.g, c.t, r.GetReasons(), c.want)
		} else if c.want == stc.Capacitance {
			near(t, "the hysteresis", r.GetHysteresis(), 0.02/1.01, 1e-3)
		}
	}
}

func TestAngleOfIncidenceWidensTheBudget(t *testing.T) {
	text := siteOf(simulate.Mono60, sensors+"devices: [{id: d, module_type: mono-60, irradiance: g, temperature: t, tilt: 0, azimuth: 180}]")
	e := analysis.New(parse(t, "site: {id: test, latitude: 22, longitude: 0}"+text[len("site: {id: test}"):]))
	s := sweepOf(mono, 800, 40)
	overhead := mustOK(t, e, s, nil, analysis.Options{})
	s.Time = timestamppb.New(noon.Add(5 * time.Hour))
	low := mustOK(t, e, s, nil, analysis.Options{})
	if slices.Contains(overhead.GetWarnings(), stc.HighIncidence) || !slices.Contains(low.GetWarnings(), stc.HighIncidence) ||
		low.GetUIrradiance() < 2*overhead.GetUIrradiance() {
		t.Errorf("u(G) is %.1f at noon and %.1f at 17:00, with warnings %v", overhead.GetUIrradiance(), low.GetUIrradiance(), low.GetWarnings())
	}
}

func TestPyranometerAndSpectra(t *testing.T) {
	result := func(irradiance string) *pb.Result {
		return mustOK(t, analysis.New(parse(t, siteOf(simulate.Mono60, `sensors: [{id: g, quantity: irradiance, type: pyranometer, uncertainty: [{name: calibration, standard: 1 %}]}]
devices: [{id: d, module_type: mono-60, irradiance: `+irradiance+`}]`))), sweepOf(mono, 1000, 25), nil, analysis.Options{})
	}
	near(t, "u(G) with no spectral correction", result("g").GetUIrradiance(), math.Hypot(10, 15), 1e-6)
	// With light 0.9 + 0.2·x and a responsivity x over a unit span, M = (0.45 + 0.2/3)/0.5.
	const flat, mismatch = "[[400, 1], [1000, 1]]", 31.0 / 30
	r := result("{sensor: g, spectra: {light: [[400, 0.9], [1000, 1.1]], standard: " + flat + ", device: [[400, 0], [1000, 1]], sensor: " + flat + "}}")
	near(t, "G", r.GetIrradiance(), 1000*mismatch, 1e-9)
	near(t, "u(G)", r.GetUIrradiance(), math.Hypot(10*mismatch, 5), 1e-6)
}

func TestAnalyticDiodeMethodsOnASweep(t *testing.T) {
	truth := simulate.Mono60.Diode(900, 45)
	for method, tolerance := range map[stc.DiodeMethod]float64{"least_squares": 1e-4, "phang": 0.01, "de_blas": 0.01, "khan": 0.1} {
		r := analyse(analysis.New(nil), sweepOf(mono, 900, 45), nil, analysis.Options{Diode: method})
		near(t, string(method)+": Rs", r.GetDiodeRs(), truth.Rs, tolerance)
		near(t, string(method)+": a", r.GetDiodeA(), truth.A, tolerance)
	}
}
