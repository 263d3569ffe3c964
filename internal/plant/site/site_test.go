package site_test

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/sim/simulate"
)

const example = `site: {id: lab, timezone: "-05:00"}
gates: {min_irradiance: 700 W/m2}
module_types:
  - id: m
    cells_in_series: 60
    stc: {isc: 8.6 A, voc: 37.0 V, imp: 7.84 A, vmp: 30.0 V, pmax: 235 W}
    alpha: 0.053 %/K
    beta: {value: -0.351 %/K, standard: 0.015 %/K}
sensors:
  - {id: g, quantity: irradiance, uncertainty: [{name: calibration, expanded: 2.4 %, k: 2}]}
  - {id: t, quantity: module_temperature, back_to_cell: 3 K}
  - {id: t2, quantity: module_temperature}
instruments:
  - {id: tracer, current: [{name: shunt, half_width: 0.5 %}]}
devices:
  - &first {id: a, module_type: m, instrument: tracer, irradiance: g, temperature: t}
  - {<<: *first, id: b, series: 20, temperature: t2}
  - {id: c, module_type: m, reference: a, irradiance: {source: reference}}
`

func parse(t *testing.T, text string) *site.Site {
	t.Helper()
	s, err := site.Parse("site.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func changed(t *testing.T, old, replacement string) string {
	t.Helper()
	if !strings.Contains(example, old) {
		t.Fatalf("the example has no %q", old)
	}
	return strings.Replace(example, old, replacement, 1)
}

func TestExample(t *testing.T) {
	s := parse(t, example)
	b, g := s.Device("b"), s.Sensor("g").Uncertainty[0]
	_, offset := time.Now().In(s.Location).Zone()
	got := fmt.Sprintf("%d %g %s %s %g %s %.4g %.4g", offset, b.Nameplate(), b.Irradiance.Sensor.ID, b.Temperature.Sensors[0].ID,
		b.Gates.MinIrradiance, g.ID, g.Relative, b.Module.Beta.U)
	if want := "-18000 4700 g t2 700 sensor/g/calibration 0.012 0.00015"; got != want {
		t.Errorf("%s, want %s", got, want)
	}
}

func TestPmaxStandsInForImpAndVmp(t *testing.T) {
	if k := parse(t, changed(t, "imp: 7.84 A, vmp: 30.0 V, ", "")).ModuleType("m").Diode.KeyPoints(); math.Abs(k.Pmax-235) > 0.01 || math.Abs(k.Vmp/30-1) > 0.03 {
		t.Errorf("%+v", k)
	}
}

func TestErrorsNameTheLineAndTheCause(t *testing.T) {
	for _, c := range [][3]string{
		{"alpha:", "alfa:", `:7: module type "m": unknown key "alfa"`},
		{"0.053 %/K", "0.053", `:7: module type "m": alpha: "0.053" is missing its unit`},
		{"0.053 %/K", "0.053 V/K", `:7: module type "m": alpha: "0.053 V/K" has the wrong unit`},
		{"0.053 %/K", "0,053 %/K", `:7: module type "m": alpha: "0,053 %/K" has a comma`},
		{"8.6 A", "8,6 A", `:6: module type "m": stc: unknown key "6 A": write numbers with a decimal point`},
		{"-0.351 %/K", "0.351 %/K", `:8: module type "m": beta: "0.351 %/K" is 0.351 %/K, which is implausible`},
		{"235 W", "335 W", ":6: module type \"m\": stc: pmax is 335 W, but imp times vmp is 235.2 W"},
		{"series: 60", "series: 120", ":5: module type \"m\": cells_in_series: that gives 0.31 V a cell"},
		{"700 W/m2", "700", `:2: site file: gates: min_irradiance: "700" is missing its unit`},
		{"2.4 %, k: 2", "2.4 %", `:10: sensor "g": uncertainty: the key "k" is missing`},
		{"2.4 %", "2.4", `:10: sensor "g": uncertainty: expanded: "2.4" is missing its unit`},
		{"half_width: 0.5 %", "half_width: 0.5 %, standard: 1 %", ":14: instrument \"tracer\": current: give exactly one of"},
		{"half_width: 0.5 %", "half_width: 0.5 % of range", `needs the key "range"`},
		{"half_width: 0.5 %", "half_width: 0.5 %/year", "a drift is written with both parts"},
		{"id: t2", "id: t", `:12: site file: sensors: the id "t" is used twice`},
		{"irradiance: g,", "irradiance: h,", `:16: device "a": irradiance: "h" is not listed under sensors`},
		{"irradiance: g,", "irradiance: t,", `:16: device "a": irradiance: the sensor "t" measures module_temperature`},
		{"series: 20", "series: 0", `:17: device "b": series: "0" must be a whole number`},
		{"series: 20", "series: 20, series: 21", `:17: device: the key "series" appears twice`},
		{"series: 20", "reference: c", `"c" is the reference of "b", so it cannot have a reference of its own`},
		{"reference: a, ", "", `:18: device "c": its method or the source of its conditions needs the key "reference"`},
		{`"-05:00"`, "Mars/Olympus", `:1: site "lab": timezone`},
		{"    alpha", "\talpha", ":7: not valid YAML: indent and separate with plain spaces"},
		{"id: lab", "id: l\xe4b", ":1: the text is not UTF-8"},
		{"sensors:", "---\nsensors:", ":9: a second document"},
		{example, "# nothing\n", ": the site file is empty"},
		{"    alpha:", "    correction: {covariance: [[1, 2, 0, 0], [2, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]}\n    alpha:", "not a covariance matrix"},
		{"{<<: *first, id: b,", "&self {<<: *self, id: b,", "levels of merging"},
	} {
		_, err := site.Parse("site.yaml", []byte(changed(t, c[0], c[1])))
		if err == nil || !strings.HasPrefix(err.Error(), "site.yaml:") || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q: %v\nwant %s", c[1], err, c[2])
		}
	}
	if _, err := site.Parse("big", make([]byte, site.MaxBytes+1)); err == nil || !strings.Contains(err.Error(), "limit of 32 MiB") {
		t.Error(err)
	}
}

func TestComponentsAsDatasheetsPrintThem(t *testing.T) {
	root3 := math.Sqrt(3)
	for keys, want := range map[string]float64{
		"standard: 20 mA":                                                  0.02,
		"expanded: ±0.6 %, k: 3":                                           0.01,
		"half_width: 0.06 A, distribution: triangular":                     0.06 / math.Sqrt(6),
		"half_width: 0.1 % of reading + 0.05 % of range, range: 20 A":      0.015 / root3,
		"half_width: 200 ppm + 1e-3 A":                                     0.002 / root3,
		"half_width: 0.3 A + 0.005 |T|":                                    0.325 / root3,
		"half_width: 10 mA, adder: {per_kelvin: 0.01 %, ambient: 8 °C}":    0.015 / root3,
		"half_width: 10 mA, adder: {per_kelvin: 0.01 %, ambient: 23 degC}": 0.01 / root3,
		"bits: 12, range: 20.48 A":                                         0.0025 / root3,
		"resolution: 10 mA":                                                0.005 / root3,
		"class: 0.5":                                                       0.025 / root3,
		"bias: -30 mA":                                                     0.03,
		"repeats: [9.9 A, 10 A, 10.1 A]":                                   0.05,
	} {
		c := parse(t, changed(t, "half_width: 0.5 %", keys)).Instrument("tracer").Current[0]
		if got := c.At(5); math.Abs(got-want) > 1e-12 {
			t.Errorf("%s: %v at 5 A, want %v", keys, got, want)
		}
	}
}

func TestDigestFollowsWhatCanChangeAResult(t *testing.T) {
	before := parse(t, example)
	for _, c := range [][3]string{
		{"sensors:", "# a comment\n\nsensors:", ""}, {"id: t2, quantity: module_temperature", "quantity: module_temperature, id: t2, column: T2", ""},
		{"    alpha:", "    tolerance: 3 %\n    alpha:", ""}, {"700 W", "600 W", "abc"}, {"0.053", "0.054", "abc"},
		{"3 K", "2 K", "ac"}, {"series: 20", "series: 21", "b"}, {"id: t2,", "id: t2, max_gap: 1 s,", "b"}, {"0.5 %", "0.2 %", "abc"},
	} {
		got := ""
		for _, d := range parse(t, changed(t, c[0], c[1])).Devices {
			if d.Digest() != before.Device(d.ID).Digest() {
				got += d.ID
			}
		}
		if got != c[2] {
			t.Errorf("%q changes %q, want %q", c[1], got, c[2])
		}
	}
}

func TestTheDocumentedExampleIsValid(t *testing.T) {
	page, err := os.ReadFile("../../../docs/reference/site-file.md")
	if err != nil {
		t.Fatal(err)
	}
	_, text, _ := strings.Cut(string(page), "```yaml\n")
	text, _, _ = strings.Cut(text, "```")
	if s := parse(t, text); len(s.Devices) != 3 {
		t.Errorf("%d devices", len(s.Devices))
	}
}

func TestFilesAsWindowsSavesThem(t *testing.T) {
	crlf := strings.ReplaceAll(example, "\n", "\r\n")
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)
	for _, text := range []string{crlf, "\ufeff" + crlf, utf16} {
		if parse(t, text).Device("c").Digest() != parse(t, example).Device("c").Digest() {
			t.Errorf("%.20q reads differently", text)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(example))
	f.Add([]byte("site: {id: x}\nmodule_types: [~, [], {id: m, stc: 1}]\ndevices: ~"))
	f.Fuzz(func(t *testing.T, text []byte) {
		s, err := site.Parse("site.yaml", text)
		if err != nil && !strings.HasPrefix(err.Error(), "site.yaml") || err == nil && s.ID == "" {
			t.Errorf("%v, %v", s, err)
		}
	})
}

func BenchmarkParse(b *testing.B) {
	for _, devices := range []int{4000, 40_000} {
		text := simulate.NewPlant(simulate.Config{Strings: devices}).SiteYAML()
		b.Run(fmt.Sprint(devices, " devices"), func(b *testing.B) {
			for b.Loop() {
				if _, err := site.Parse("plant", text); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func TestToleranceAsDatasheetsPrintIt(t *testing.T) {
	with := func(text string) string { return changed(t, "    alpha:", "    tolerance: "+text+"\n    alpha:") }
	for text, want := range map[string]float64{
		"3 %": 0.03, "±3 %": 0.03, "+/-3%": 0.03, "-3 %": 0.03, "-3/+5 %": 0.03, "−3 % ~ +5 %": 0.03, "±4.7 W": 0.02, "-4.7 W/+10 W": 0.02,
		"+3 %": 0, "0/+5 W": 0, "0~+3%": 0, "0 to +5 Wp": 0, "-0/+3 %": 0, "0-3 %": 0,
	} {
		if got := parse(t, with(text)).ModuleTypes[0].Tolerance; math.Abs(got-want) > 1e-12 {
			t.Errorf("%s allows %g below the nameplate, want %g", text, got, want)
		}
	}
	for _, text := range []string{"3", "60 %", "+5/-3 %", "3 V"} {
		if _, err := site.Parse("site.yaml", []byte(with(text))); err == nil || !strings.Contains(err.Error(), "site.yaml:7") || !strings.Contains(err.Error(), "0/+5 W") {
			t.Errorf("%s: %v", text, err)
		}
	}
}
