package analysis_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/pv/stc"
)

func TestARoleAndNotANameSaysThatTheSpectrumIsStated(t *testing.T) {
	for component, stated := range map[string]bool{
		"name: spectrum":                        false,
		"name: spectral mismatch":               true,
		"name: Spectral Mismatch":               true,
		"name: sky, role: spectral_mismatch":    true,
		"name: spectral response, role: none":   false,
		"name: SPECTRAL, role: non_uniformity ": false,
	} {
		e := analysis.New(parse(t, siteOf(mono.Module, fmt.Sprintf(`
sensors: [{id: g, quantity: irradiance, type: pyranometer, uncertainty: [{%s, standard: 0.3 %%}]}]
devices: [{id: d, module_type: mono-60, irradiance: g}]`, component))))
		r := mustOK(t, e, sweepOf(mono, 1000, 25), nil, analysis.Options{})
		want := math.Hypot(3, 15)
		if stated {
			want = 3
		}
		near(t, component, r.GetUIrradiance(), want, 1e-6)
		if slices.Contains(r.GetWarnings(), stc.DefaultSpectralError) == stated {
			t.Errorf("%s: the warnings are %v", component, r.GetWarnings())
		}
	}
}

func TestTheOrderOfTemperatureSensorsChangesNothing(t *testing.T) {
	for _, order := range []string{"a, b, c", "b, c, a", "c, a, b"} {
		e := analysis.New(parse(t, siteOf(mono.Module, `
sensors:
  - {id: a, quantity: cell_temperature, uncertainty: [{name: couple, standard: 1.2 K}]}
  - {id: b, quantity: cell_temperature, uncertainty: [{name: rtd, standard: 0.6 K}]}
  - {id: c, quantity: cell_temperature, uncertainty: [{name: rtd, standard: 0.6 K}]}
devices: [{id: d, module_type: mono-60, temperature: [`+order+`]}]`)))
		r := mustOK(t, e, sweepOf(mono, 1000, 25), nil, analysis.Options{})
		// The two of one make have their error in common: 1.2/3 and (0.6 + 0.6)/3.
		near(t, order, r.GetUCellTemperature(), math.Hypot(0.4, 0.4), 1e-6)
	}
}

func TestScopes(t *testing.T) {
	e := analysis.New(parse(t, siteOf(mono.Module, `
sensors:
  - id: g
    quantity: irradiance
    uncertainty:
      - {name: calibration, standard: 1 %}
      - {name: noise, standard: 1 %, kind: random}
      - {name: haze, standard: 1 %, scope: season}
devices:
  - id: d
    module_type: mono-60
    irradiance: g
    uncertainty: {pmax: [{name: contacts, standard: 1 %, kind: random}, {name: x, standard: 1 %, kind: random, shared: sky}]}`)))
	got := map[string]string{}
	for _, c := range mustOK(t, e, sweepOf(mono, 1000, 25), nil, analysis.Options{}).GetBudget() {
		got[c.GetSource()] = c.GetScope()
	}
	for source, want := range map[string]string{
		"sensor/g/calibration": "always", "sensor/g/noise": "instant", "sensor/g/haze": "season",
		"device/d/pmax/contacts": "sweep", "shared/sky": "instant",
	} {
		if got[source] != want {
			t.Errorf("%s has the scope %q, want %q", source, got[source], want)
		}
	}
}
