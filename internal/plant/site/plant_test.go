package site_test

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding/unicode"

	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/plant/site"
)

const plantHead = `site: {id: p, timezone: Europe/Madrid}
sensors: [{id: g1, quantity: irradiance}, {id: g2, quantity: irradiance}]
device_defaults: {module_type: m}
module_types:
  - {id: m, cells_in_series: 60, stc: {isc: 8.6 A, voc: 37.6 V, imp: 8.07 A, vmp: 30.4 V}}
`

func parsePlant(text string, files site.Files) (*site.Site, error) {
	return site.ParseWith("site.yaml", []byte(text), files.Open)
}

func mustPlant(t *testing.T, text string, files site.Files) *site.Site {
	t.Helper()
	s, err := parsePlant(text, files)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func wantError(t *testing.T, err error, words ...string) {
	t.Helper()
	for _, word := range words {
		if err == nil || !strings.Contains(err.Error(), word) {
			t.Errorf("got %v, want an error with %q", err, word)
		}
	}
}

// july is midnight of 1 July 2026 in Madrid.
var july = time.Date(2026, 6, 30, 22, 0, 0, 0, time.UTC)

func TestChangesHoldFromTheirDateInTheSitesZone(t *testing.T) {
	s := mustPlant(t, plantHead+`
changes: [{from: 2026-08-01, where: {location: north}, irradiance: g2}]
devices:
  - {id: a, series: 20, irradiance: g1, location: north/1, changes: [{from: 2026-07-01, series: 19}]}
  - {id: b, irradiance: g1, reference: a, location: south, decommissioned: 2026-09-01}`, nil)
	for at, want := range map[time.Time]string{july.Add(-time.Second): "20 g1", july: "19 g1", july.AddDate(0, 1, 1): "19 g2"} {
		a, b := s.DeviceAt("a", at), s.DeviceAt("b", at)
		if got := fmt.Sprint(a.Series, " ", a.Irradiance.Sensor.ID); got != want || b.Reference.Device != &a.Setup {
			t.Errorf("at %v the device has %s, want %s, and is the reference: %v", at, got, want, b.Reference.Device == &a.Setup)
		}
	}
	if got := fmt.Sprint(s.Select(selection.Selection{}, july), s.Select(selection.Selection{}, july.AddDate(1, 0, 0))); got != "[a b] [a]" {
		t.Errorf("in service are %s", got)
	}
}

func TestOnlyTheChangedSpanDiffers(t *testing.T) {
	before := mustPlant(t, plantHead+"devices: [{id: a, series: 20}, {id: b}]", nil)
	after := mustPlant(t, plantHead+"devices: [{id: a, series: 20, changes: {from: 2026-07-01, series: 19}}, {id: b, tags: x}]", nil)
	if d := site.Differences(before, after); len(d) != 1 || d[0].Name != "a" || !d[0].From.Equal(july) || !d[0].Until.IsZero() {
		t.Errorf("the differences are %+v", d)
	}
}

func TestANameStandsForOneDeviceAtATime(t *testing.T) {
	for devices, want := range map[string]string{
		"[{id: a, aliases: c}, {id: b, changes: {from: 2026-07-01, aliases: c}}]":              `"c" is an alias of "a" at the same time`,
		"[{id: a}, {id: b, aliases: a}]":                                                       `"a" is the id of another device`,
		"[{id: a, changes: [{from: 2026-07-01, series: 2}, {from: 2026-07-01, parallel: 2}]}]": "two changes from 2026-07-01",
		"[{id: a, changes: {from: 1.7.2026, series: 2}}]":                                      "not a date of the form",
		"[{id: a, changes: {from: 2026-07-01, series: 0}}]":                                    `device "a" from 2026-07-01: series`,
	} {
		_, err := parsePlant(plantHead+"devices: "+devices, nil)
		wantError(t, err, "site.yaml:6:", want)
	}
	s := mustPlant(t, plantHead+"devices: [{id: a, decommissioned: 2026-07-01}, {id: b, changes: {from: 2026-07-01, aliases: a}}]", nil)
	if got := s.DeviceAt("a", july.Add(-time.Hour)).ID + s.DeviceAt("a", july).ID; got != "ab" {
		t.Errorf("the name stands for %s", got)
	}
}

func tableOf(text string) (*site.Site, error) {
	return parsePlant(plantHead+"devices_file: t.csv", site.Files{"t.csv": []byte(text)})
}

func describe(s *site.Site) (text string) {
	for _, device := range s.Devices {
		for _, d := range device.Periods() {
			text += fmt.Sprintf("%s %s %d %.4f %v %s %s\n", d.ID, d.Location, d.Series, d.Cable.Value, d.Tags,
				d.Commissioned.Format(time.DateOnly), d.ValidFrom.Format(time.DateOnly))
		}
	}
	return text
}

func TestATableIsReadHoweverItWasSaved(t *testing.T) {
	const clean = "id,location,series,cable.length,cable.cross_section,tags,commissioned,from\n" +
		"Süd 1,b/INV1,20,42.5 m,6 mm2,\"x,y\",2025-03-14,\nSüd 2,b/INV2,18,30 m,6 mm2,,2025-04-02,\nSüd 1,,19,,,,,2026-07-01\n"
	// The cable's resistance is 2 × 42.5 m × 0.0175 Ω·mm²/m / 6 mm².
	const want = "Süd 1 b/INV1 20 0.2479 [x y] 2025-03-14 0001-01-01\nSüd 1 b/INV1 19 0.2479 [x y] 2025-03-14 2026-06-30\n" +
		"Süd 2 b/INV2 18 0.1750 [] 2025-04-02 0001-01-01\n"
	const german = "Stringliste;;\r\n\r\nSTRING ID;Block;Inverter;Modules per String;Cable length [m];Cross-section [mm²];Tags;Commissioned;" +
		"Valid from;Remark\r\nSüd 1;b;INV1;20,0;42,5;6;x, y;14.03.2025;;ok\r\n;;;;\r\nSüd 2;b;INV2;18;30;6;;02.04.2025;;\r\n" +
		"Süd 1;;;19;;;;;01.07.2026\r\nTotal;;;38\r\n"
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(german, ";", "\t"))
	book := excelize.NewFile()
	day := func(year int, month time.Month, day int) time.Time {
		return time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
	}
	for k, row := range [][]any{
		{"String list"}, {"Device", "Location", "Series", "Cable length (m)", "Cross section (mm2)", "Tags", "Commissioned", "From"},
		{"Süd 1", "b/INV1", 20, 42.5, 6, "x; y", day(2025, 3, 14)}, {"Süd 2", "b / INV2", 18, 30, 6, nil, day(2025, 4, 2)},
		{"Süd 1", nil, 19, nil, nil, nil, nil, day(2026, 7, 1)},
	} {
		if err := book.SetSheetRow("Sheet1", fmt.Sprint("A", k+1), &row); err != nil {
			t.Fatal(err)
		}
	}
	xlsx, _ := book.WriteToBuffer()
	for name, text := range map[string]string{
		"clean": clean, "German": german, "UTF-16": utf16, "xlsx": xlsx.String(), "with a BOM": "\ufeff" + clean,
		"Windows-1252": strings.NewReplacer("ü", "\xfc", "²", "\xb2").Replace(german),
		"in capitals and another order": strings.NewReplacer("Block;Inverter", "INVERTER;BLOCK", "b;INV1", "INV1;b", "b;INV2", "INV2;b",
			"[m]", "（M）").Replace(german),
		"American": strings.NewReplacer("2025-03-14", "3/14/2025", "2025-04-02", "4/2/2025", "2026-07-01", "7/1/2026").Replace(clean),
	} {
		if s, err := tableOf(text); err != nil {
			t.Errorf("%s: %v", name, err)
		} else if got := describe(s); got != want {
			t.Errorf("%s gives\n%s", name, got)
		}
	}
	if s, _ := tableOf(german); !strings.Contains(fmt.Sprint(s.Notices), "Remark") {
		t.Errorf("the notices are %v", s.Notices)
	}
}

func TestADoubtfulTableIsRefusedWithItsRow(t *testing.T) {
	for text, want := range map[string]string{
		"id,seires\na,20\n":                            `"seires" is unknown: if it means series`,
		"id,series\na,20\nb,\n":                        `t.csv:3: device "b": the cell under "series" is empty`,
		"id,inverter,row\na,I1,1\nb,,2\n":              `t.csv:3: device "b": the cell under "inverter" is empty`,
		"id,series\na,20\na,19\n":                      `t.csv:3: site file: devices: the id "a" is used twice`,
		"id,series\n,20\n":                             `t.csv:2: device: the key "id" is missing`,
		"id,commissioned\na,3/4/2025\n":                "could have the day or the month first",
		"id;cable length (m);cross section\na;1,200;6": "could mark decimals or thousands",
		"id,tilt\na,2,5\n":                             "t.csv:2: the row has more values",
		"id,series,modules\na,2,2\n":                   "both \"series\" and \"modules\"",
		"name,series\na,2\n":                           `it needs a column "id"`,
	} {
		_, err := tableOf(text)
		wantError(t, err, want)
	}
	_, err := parsePlant(plantHead+"devices_file: /etc/hostname", nil)
	wantError(t, err, "did not come with the site file")
}

// library has the layout of the CEC list, and two simulated modules.
const library = `Name,Technology,Bifacial,STC,A_c,N_s,I_sc_ref,V_oc_ref,I_mp_ref,V_mp_ref,alpha_sc,beta_oc,gamma_r
Units,,,,m2,,A,V,A,V,A/K,V/K,%/K
[0],cec_material,lib_is_bifacial,,cec_area,cec_n_s,cec_i_sc_ref,cec_v_oc_ref,cec_i_mp_ref,cec_v_mp_ref,cec_alpha_sc,cec_beta_oc,cec_gamma_r
"Example Co., Ltd. EX-245",Mono-c-Si,0,245.1,1.6368,60,8.593,37.58,8.072,30.37,0.00452,-0.1331,-0.474
Example Co. EX-250,Multi-c-Si,1,250,1.6368,60,8.7,37.7,8.2,30.5,0.0045,-0.13,-0.45
Example Co. EX-255,Multi-c-Si,0,255,1.6368,60,8.8,37.9,8.3,30.7,0.0045,-0.13,-0.45
`

func TestModuleFilesGiveTheirValuesInTheirOwnUnits(t *testing.T) {
	pan, err := os.ReadFile("../../../examples/plant/module.pan")
	if err != nil {
		t.Fatal(err)
	}
	windows := strings.NewReplacer("\n", "\r\n", ".", ",", "nobody", "n\xf6body").Replace(string(pan))
	files := site.Files{"a.pan": pan, "b.PAN": []byte(windows), "cec.csv": []byte(library), "old.pan": {1, 0, 2}}
	const head = "site: {id: p}\nmodule_types:\n"
	text := head + `  - {id: a, file: a.pan}
  - {id: b, file: b.PAN}
  - {id: c, file: cec.csv, model: Example_Co___Ltd__EX_245, tolerance: 3 %}
  - {id: d, file: cec.csv, model: Example Co. EX-250, gamma: -0.4 %/K}`
	first := mustPlant(t, text, files)
	// What is kept of the files must be enough to read the site again.
	s := mustPlant(t, text, first.Files())
	for _, m := range s.ModuleTypes[:3] {
		got := []float64{m.Pmax.Value, m.Vmp, m.Alpha.Value, m.Beta.Value, m.Gamma.Value, m.Area, m.Tolerance, float64(m.Cells)}
		for k, want := range []float64{245.1, 30.37, 4.52e-3 / 8.593, -0.1331 / 37.58, -0.00474, 0.992 * 1.65, 0.03, 60} {
			if math.Abs(got[k]/want-1) > 1e-9 || m.Technology != "crystalline" {
				t.Errorf("value %d of %s (%s) is %v, want %v", k, m.ID, m.Technology, got[k], want)
			}
		}
	}
	kept := string(first.Files()["cec.csv"])
	if s.ModuleType("d").Gamma.Value != -0.004 || strings.Contains(kept, "EX-255") || !strings.Contains(fmt.Sprint(s.Notices), "bifacial") {
		t.Errorf("γ is %v, the notices are %v, and of the library is kept\n%s", s.ModuleType("d").Gamma.Value, s.Notices, kept)
	}
	for keys, want := range map[string]string{
		"file: cec.csv": "name one of them", "file: cec.csv, model: EX-25": `include "Example Co. EX-250"`, "file: old.pan": "before PVsyst 6.40",
	} {
		_, err := parsePlant(head+"  - {id: a, "+keys+"}", files)
		wantError(t, err, "site.yaml:3:", want)
	}
}

func TestImplausibleCoefficientsAreRefusedWithTheLikelyUnit(t *testing.T) {
	const sixty = "cells_in_series: 60, stc: {isc: 8.6 A, voc: 37.6 V, imp: 8.07 A, vmp: 30.4 V}, "
	const halfCut = "stc: {isc: 13.8 A, voc: 49.6 V, imp: 13.1 A, vmp: 41.6 V}, "
	for keys, likely := range map[string]string{
		sixty + "beta: -0.31 V/K": "-0.31 %/K", sixty + "beta: {value: -0.125 %/K, standard: 3 %}": "-0.125 V/K",
		sixty + "beta: -125 V/K": "-125 mV/K", sixty + "beta: 125 mV/K": "-125 mV/K", sixty + "beta: -0.0031 %/K": "-0.0031 1/K",
		sixty + "alpha: 0.05 A/K": "0.05 %/K", sixty + "alpha: 4.5 %/K": "4.5 mA/K", sixty + "gamma: -0.4 W/K": "-0.4 %/K",
		halfCut + "beta: -0.29 V/K": "-0.29 %/K", halfCut + "gamma: -0.35 W/K": "-0.35 %/K",
		halfCut + "beta: -144 mV/K, gamma: -1.9 W/K, alpha: 6.5 mA/K": "",
	} {
		text := "site: {id: p}\nmodule_types: {id: m, " + keys + "}"
		_, err := parsePlant(text, nil)
		if likely != "" {
			wantError(t, err, "implausible", "likely "+likely)
		} else if err != nil {
			t.Error(err)
		}
	}
	// The first release accepted this one, so a server may have stored it.
	if _, err := site.ParseStored("old", []byte("site: {id: p}\nmodule_types: {id: m, "+sixty+"beta: -0.31 V/K}"), nil); err != nil {
		t.Error(err)
	}
}

func BenchmarkTableOfDevices(b *testing.B) {
	for _, n := range []int{4000, 40_000} {
		var text strings.Builder
		text.WriteString("id,location,series,irradiance,serial\n")
		for k := range n {
			fmt.Fprintf(&text, "s%d,block-%d/INV%d,20,g1,SN%[1]d\n", k, k/1000, k/25)
		}
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			for b.Loop() {
				if _, err := tableOf(text.String()); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
