package formats

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
)

// statedUnit is a spelling, with what x of the base unit comes to in it: x·per + zero. The factors are from NIST SP 811, appendix B.
type statedUnit struct {
	spelling  string
	per, zero float64
}

var statedUnits = map[cell.Quantity][]statedUnit{
	cell.Temperature: {{"°C", 1, 0}, {"Deg C", 1, 0}, {"°F", 1.8, 32}, {"degF", 1.8, 32}, {"K", 1, 273.15}},
	cell.Irradiance:  {{"W/m²", 1, 0}, {"W/m^2", 1, 0}, {"kW/m2", 1e-3, 0}, {"mW/cm²", 0.1, 0}, {"suns", 1e-3, 0}},
	cell.Speed: {
		{"m/s", 1, 0}, {"meters/second", 1, 0}, {"km/h", 3.6, 0}, {"mph", 1 / 0.44704, 0}, {"miles/hour", 1 / 0.44704, 0},
		{"knots", 1 / 0.5144444, 0}, {"ft/s", 1 / 0.3048, 0},
	},
	cell.Rainfall: {{"mm", 1, 0}, {"cm", 0.1, 0}, {"in", 1 / 25.4, 0}, {"inch", 1 / 25.4, 0}, {"l/m²", 1, 0}},
	cell.Pressure: {{"hPa", 1, 0}, {"mbar", 1, 0}, {"Pa", 100, 0}, {"kPa", 0.1, 0}, {"inHg", 1 / 33.86389, 0}, {"mmHg", 1 / 1.333224, 0}},
	cell.Power:    {{"W", 1, 0}, {"kW", 1e-3, 0}, {"MW", 1e-6, 0}, {"mW", 1e3, 0}},
	cell.Energy:   {{"Wh", 1, 0}, {"kWh", 1e-3, 0}, {"MWh", 1e-6, 0}, {"MJ", 0.0036, 0}},
	cell.Voltage:  {{"V", 1, 0}, {"mV", 1e3, 0}, {"kV", 1e-3, 0}},
	cell.Current:  {{"A", 1, 0}, {"mA", 1e3, 0}},
}

// headingWords hold many that are also units.
var headingWords = strings.Fields("Module temp Mast Array Pad Wind Rain Avg A B C F K V W in Sun suns mV mm inch mph kW Wh s h Pa 1 2")

func randomHeading(rng *rand.Rand) string {
	text := "Probe"
	for range rng.IntN(4) {
		text += []string{" ", "_", ", ", "-"}[rng.IntN(4)] + headingWords[rng.IntN(len(headingWords))]
	}
	return text
}

func TestAStatedUnitHoldsUnderAnyHeading(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 4))
	for _, q := range []cell.Quantity{
		cell.Temperature, cell.Irradiance, cell.Speed, cell.Rainfall, cell.Pressure, cell.Power, cell.Energy, cell.Voltage, cell.Current,
	} {
		units := statedUnits[q]
		for k := range 40 * len(units) {
			u, other := units[k%len(units)], units[rng.IntN(len(units))].spelling
			name, x := randomHeading(rng), 1+60*rng.Float64()
			// Each place that states the unit is contradicted by all that rank below it.
			for _, c := range []struct{ heading, below, site, flag string }{
				{name + " (" + u.spelling + ")", "", "", ""},
				{name, u.spelling, "", ""},
				{name + " [" + other + "]", u.spelling, "", ""},
				{name + " [" + other + "]", other, u.spelling, ""},
				{name, other, other, u.spelling},
			} {
				file := fmt.Sprintf("time,%q\n,%s\n2026-05-14 12:00,%.10e\n", c.heading, c.below, x*u.per+u.zero)
				got := readText(file, Options{
					Sensors:     map[string]string{"s": c.heading},
					SensorUnits: map[string]mapping.SensorUnits{"s": {Stored: cell.Unit{Quantity: q, Scale: 1}, Written: c.site}},
					Units:       map[string]string{"s": c.flag},
				})
				if len(got.frames) != 1 || !(math.Abs(got.frames[0].GetReadings()["s"]/x-1) < 1e-6) {
					t.Fatalf("%s, %+v: got %s %s, want %g", q, c, got.brief(), got.messages, x)
				}
			}
		}
	}
}

func TestAStatedUnitThatDoesNotFitIsRefused(t *testing.T) {
	o := Options{
		Sensors:     map[string]string{"wind": ""},
		SensorUnits: map[string]mapping.SensorUnits{"wind": {Stored: cell.Unit{Quantity: cell.Speed, Scale: 1}}},
	}
	for head, unit := range map[string]string{
		"time,wind\n,Beaufort": "Beaufort", "time,wind (°F)": "°F", "time,wind [0.1 m/s]": "0.1 m/s", "time,wind,poa\n,furlongs,W/m2": "furlongs",
	} {
		got := readText(head+"\n2026-05-14 12:00,4\n", o)
		if len(got.frames) > 0 || !strings.Contains(got.messages, `is in "`+unit+`", which is no known unit of speed`) {
			t.Errorf("%q: got %s %s", head, got.brief(), got.messages)
		}
	}
}

func TestASensorIsFoundUnderItsUnit(t *testing.T) {
	o := Options{
		Sensors:     map[string]string{"rain": ""},
		SensorUnits: map[string]mapping.SensorUnits{"rain": {Stored: cell.Unit{Quantity: cell.Rainfall, Scale: 1}}},
	}
	for head, want := range map[string]string{
		"rain (in)": "map[rain:50.8]", `rain (")`: "map[rain:50.8]", "Rain_in_Tot": "map[rain:50.8]", "Rain_mm_Tot": "map[rain:2]",
		"rain (hundredths of an inch)": "map[rain (hundredths of an inch):2]", "rain (mm/h)": "map[rain (mm/h):2]",
	} {
		got := readText("time,"+head+"\n2026-05-14 12:00,2\n", o)
		if got.brief() != "05-14 12:00:00 "+want || strings.Contains(got.messages, "not read as the sensor") == strings.Contains(want, "rain:") {
			t.Errorf("%s: got %s %s, want %s", head, got.brief(), got.messages, want)
		}
	}
}

func TestUnitsAndTimesOfLoggers(t *testing.T) {
	for _, c := range []struct{ name, file, want string }{
		{"weather with no site", "time,Rain (in),Wind (mph),Pressure (inHg),P (kW),E (kWh)\n2026-05-14 12:00,0.3,10,30,1.5,2\n",
			"05-14 12:00:00 map[E (kWh):2000 P (kW):1500 Pressure (inHg):1015.916688 Rain (in):7.62 Wind (mph):4.4704]"},
		{"a channel's letter in a sweep", "V,I,Module temp A\nV,A,°F\n0,8,77\n30,7.5,77\n36,0,77\n", "||" + points + " T25"},
		{"a row of units against brackets", "U (V),I (A)\nV,mA\n0,8000\n30,7500\n36,0\n", "||" + points},
		{"hhmm", "Year,DOY,hhmm,g\n2026,134,5,1\n2026,134,1230,2\n2026,134,2400,3\n",
			"05-14 00:05:00 map[g:1]\n05-14 12:30:00 map[g:2]\n05-15 00:00:00 map[g:3]"},
		{"hhmm under its zone", "Year,DOY,MST,g\n2026,134,500,1\n", "05-14 12:00:00 map[g:1]"},
		{"a leap year's day", "Year,Julian Day,Time,g\n2024,61,1200,1\n", "03-01 12:00:00 map[g:1]"},
		{"zones' names with offsets", "time,g\n2026-05-14 14:00:00 CEST+0200,1\n2026-05-14 07:01:00 -0500 CDT,2\n" +
			"2026-05-14T14:02:00+02:00[Europe/Madrid],3\n2026-05-14 17:33 IST +05:30,4\n",
			"05-14 12:00:00 map[g:1]\n05-14 12:01:00 map[g:2]\n05-14 12:02:00 map[g:3]\n05-14 12:03:00 map[g:4]"},
	} {
		if got := readText(c.file, Options{}); got.brief() != c.want {
			t.Errorf("%s: got\n%s\n%s\nwant\n%s", c.name, got.brief(), got.messages, c.want)
		}
	}
}

func TestARowOfUnitsMayStandAboveTheHeadings(t *testing.T) {
	o := Options{
		Sensors:     map[string]string{"tm": ""},
		SensorUnits: map[string]mapping.SensorUnits{"tm": {Stored: cell.Unit{Quantity: cell.Temperature, Scale: 1}}},
	}
	for above, want := range map[string]float64{
		",W/m2,°F": 40, "Units,W/m2,°F": 40, "Station 7\n-,[W/m2],[degF]": 40, ",,°F": 40, ",E,F": 104, "Display,in,°F": 104,
	} {
		got := readText(above+"\ntime,g,tm\n2026-05-14 12:00,800,104\n", o)
		if len(got.frames) != 1 || !(math.Abs(got.frames[0].GetReadings()["tm"]-want) < 1e-9) {
			t.Errorf("%q: got %s %s, want %g", above, got.brief(), got.messages, want)
		}
	}
}
