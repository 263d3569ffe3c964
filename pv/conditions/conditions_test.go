package conditions_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/ivstream/ivstream/pv/conditions"
)

// The module is Table 8 of Friesen and Bamberger 2021; the output was computed apart from this code.
func ExampleModule() {
	m := conditions.Module{Isc: 8.799, Voc: 38.953, Alpha: 0.000559, Beta: -0.003053, B1: 0.046109, B2: 0.001998}
	fmt.Printf("%.3f °C, %.2f W/m²\n", m.Temperature(36.2, 800), m.Irradiance(7.1, 45))
	// Output: 44.578 °C, 797.89 W/m²
}

func TestThesisEquations(t *testing.T) {
	m := conditions.Module{Isc: 8.61, Voc: 37.53, Alpha: 0.0006, Beta: -0.0032, Ideality: 1.3, Cells: 60}
	// Eq. 14-16 run forwards from 400 W/m² and 40 °C: less light gives less voltage.
	isc := 8.61 * 0.4 * (1 + 0.0006*15)
	voc := 37.53*(1-0.0032*15) + 60*1.3*8.617333e-5*313.15*math.Log(0.4)
	if g, celsius := m.Solve(isc, voc); math.Abs(g-400) > 1e-3 || math.Abs(celsius-40) > 1e-3 {
		t.Errorf("%v W/m², %v °C", g, celsius)
	}
	if got := conditions.TwinTemperature(50, 47, 49); got != 52 {
		t.Errorf("a module 2 K hotter than one at 50 °C is at %v °C", got)
	}
	if near, far := conditions.DistanceSpread(1), conditions.DistanceSpread(50); near != 3 || far != 10 {
		t.Errorf("%v K at 1 m, %v K at 50 m", near, far)
	}
}

// The resistances are those of the published tables for a Pt100.
func TestPlatinum(t *testing.T) {
	for ohms, want := range map[float64]float64{60.26: -100, 84.27: -40, 100: 0, 109.73: 25, 138.51: 100} {
		if got, ok := conditions.Platinum(10*ohms, 1000); !ok || math.Abs(got-want) > 0.02 {
			t.Errorf("%v Ω is %v °C, want %v", ohms, got, want)
		}
	}
	if _, ok := conditions.Platinum(0, 100); ok {
		t.Error("a short circuit has a temperature")
	}
}

func TestSpectralMismatch(t *testing.T) {
	line := func(a, b float64) conditions.Spectrum {
		return conditions.Spectrum{Wavelengths: []float64{400, 1000}, Values: []float64{a, b}}
	}
	// On a unit interval: ∫x·x = 1/3 and ∫x = 1/2, so M = (1/3 · 1)/(1/2 · 1/2).
	if m, err := conditions.SpectralMismatch(line(0, 5), line(2, 2), line(0, 1), line(3, 3)); err != nil || math.Abs(m-4.0/3) > 1e-12 {
		t.Errorf("%v, %v", m, err)
	}
	micrometres := conditions.Spectrum{Wavelengths: []float64{0.4, 1}, Values: []float64{1, 1}}
	if _, err := conditions.SpectralMismatch(line(0, 5), line(2, 2), micrometres, line(3, 3)); err == nil {
		t.Error("spectra that do not overlap are accepted")
	}
}
