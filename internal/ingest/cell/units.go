package cell

import (
	"math"
	"regexp"
	"strconv"
	"strings"
)

// Quantity is what a unit measures.
type Quantity string

// The quantities, each with the base unit that its values are converted to.
const (
	Voltage     Quantity = "voltage"     // V
	Current     Quantity = "current"     // A, or A/cm² for a density
	Irradiance  Quantity = "irradiance"  // W/m²
	Temperature Quantity = "temperature" // °C
	Duration    Quantity = "duration"    // s
	Area        Quantity = "area"        // cm²
	Power       Quantity = "power"       // W
	Energy      Quantity = "energy"      // Wh
	Irradiation Quantity = "irradiation" // Wh/m²
	Speed       Quantity = "speed"       // m/s
	Rainfall    Quantity = "rainfall"    // mm
	Pressure    Quantity = "pressure"    // hPa
	Resistance  Quantity = "resistance"  // Ω
	Angle       Quantity = "angle"       // degrees
	Share       Quantity = "share"       // a fraction of 1
)

// Unit converts numbers to the base unit of its quantity. The zero unit leaves them as they are.
type Unit struct {
	Quantity      Quantity
	Scale, Offset float64
	// Density is set for a value that is given for each cm².
	Density bool
}

// Convert returns x·Scale + Offset, rounded to 13 digits, so that 320.15 K is exactly 47 °C.
func (u Unit) Convert(x float64) float64 {
	if u.Scale == 0 || u.Scale == 1 && u.Offset == 0 {
		return x
	}
	const digits, largestExactPower = 13, 22
	x = float64(x*u.Scale) + u.Offset
	decimals := digits - 1 - math.Floor(math.Log10(math.Abs(x)))
	if !(decimals >= 0 && decimals <= largestExactPower) {
		return x
	}
	shift := math.Pow10(int(decimals))
	return math.Round(x*shift) / shift
}

// To returns the unit that converts to another unit of the same quantity, in place of the base unit.
func (u Unit) To(other Unit) Unit {
	if u.Scale != 0 && other.Scale != 0 {
		u.Scale, u.Offset = u.Scale/other.Scale, (u.Offset-other.Offset)/other.Scale
	}
	return u
}

// The exact definitions of customary units, and the conventional ones of mercury's (NIST SP 811, appendix B.8).
const (
	metresPerMile         = 1609.344
	metresPerNauticalMile = 1852
	metresPerFoot         = 0.3048
	millimetresPerInch    = 25.4
	hectopascalsPerMmHg   = 1.333224
	hectopascalsPerPSI    = 68.94757
	secondsPerHour        = 3600.0
)

// spelling gives a unit's scale to each of some words, which are what [Squeeze] leaves of its spellings.
type spelling struct {
	scale float64
	words string
}

var spellings = map[Quantity][]spelling{
	Voltage: {
		{1, "v volt volts vdc vac voltdc voltios"}, {1e3, "kv"}, {1e-6, "uv"},
		{1e-3, "mv mvdc mvolts millivolt millivolts milivoltios"},
	},
	Current: {
		{1, "a amp amps ampere amperes adc aac ampdc amperios"}, {1e3, "ka"}, {1e-6, "ua microamp microamps"}, {1e-9, "na"},
		{1e-3, "ma madc milliamp milliamps milliampere milliamperes miliamperios"},
	},
	Irradiance: {
		{1, "wm2 wm wqm wsqm wattsm2 wattm2 wmeter2 wattsmeter2 wattssquaremeter wattssquaremetre wattsquaremeter wattsmetersquared"},
		{1e3, "kwm2 kwm kwmeter2 sun suns"}, {10, "mwcm2 mwcm"},
	},
	Temperature: {{1, "c degc oc celsius degreec degreesc gradc degreecelsius degreescelsius degcelsius centigrade"}},
	Duration:    {{1, "s sec second seconds"}, {1e-3, "ms"}, {1e-6, "us"}},
	Area:        {{1, "cm2 sqcm"}, {1e4, "m2"}, {0.01, "mm2"}},
	Power: {
		{1, "w wp wdc wac watt watts"}, {1e3, "kw kwp kwdc kwac kilowatt kilowatts"}, {1e6, "megawatts"},
		{1e-3, "mw"}, {1e-6, "uw"},
	},
	Energy: {
		{1, "wh watthours"}, {1e3, "kwh kwhr kilowatthours"}, {1e6, "mwh megawatthours"}, {1e9, "gwh"},
		{1e3 / secondsPerHour, "kj"}, {1e6 / secondsPerHour, "mj"},
	},
	Irradiation: {{1, "whm2"}, {1e3, "kwhm2"}, {1 / secondsPerHour, "jm2"}, {1e3 / secondsPerHour, "kjm2"}, {1e6 / secondsPerHour, "mjm2"}},
	Speed: {
		{1, "mps ms1 meterssecond metressecond metersecond metresecond meterspersecond meterssec"},
		{1e3 / secondsPerHour, "kmh kmh1 kph kmph kmhr kmhour kilometershour kilometreshour"},
		{metresPerMile / secondsPerHour, "mph mih mihr mileshour milehour mileshr"},
		{metresPerNauticalMile / secondsPerHour, "knot knots kts"}, {metresPerFoot, "fts feetsecond"},
	},
	Rainfall: {{1, "mm millimeters millimetres lm2 kgm2"}, {millimetresPerInch, "inch inches"}},
	Pressure: {
		{1, "hpa mbar millibar millibars"}, {10, "kpa"}, {hectopascalsPerMmHg, "mmhg torr"},
		{hectopascalsPerMmHg * millimetresPerInch, "inhg"}, {hectopascalsPerPSI, "psi"},
	},
	Resistance: {{1, "ohm ohms ω"}, {1e3, "kohm kohms kω"}},
}

// looseSpellings mean a unit only where its quantity is expected: "in" is also a word, and "ms" also a time.
var looseSpellings = map[Quantity][]spelling{
	Irradiance:  {{1, "w watts"}, {1e3, "kw"}},
	Temperature: {{1, "deg degree degrees grad"}},
	Duration:    {{60, "min minutes"}, {secondsPerHour, "h hours"}},
	Power:       {{1e6, "mw mwp mwac mwdc"}},
	Energy:      {{1 / secondsPerHour, "j ws"}},
	Speed:       {{1, "ms msec"}, {metresPerNauticalMile / secondsPerHour, "kn kt"}, {metresPerFoot, "fps"}},
	Rainfall:    {{millimetresPerInch, "in"}, {10, "cm"}},
	Pressure:    {{0.01, "pa"}, {1, "mb"}, {1e3, "bar"}, {1013.25, "atm"}},
	Angle:       {{1, "deg degree degrees grad"}, {180 / math.Pi, "rad radians"}},
	Share:       {{0.01, "percent pct rh"}, {1, "1 fraction ratio pu"}},
}

var looseScales = func() map[Quantity]map[string]float64 {
	all := map[Quantity]map[string]float64{}
	for q, list := range looseSpellings {
		all[q] = map[string]float64{}
		for _, s := range list {
			for word := range strings.FieldsSeq(s.words) {
				all[q][word] = s.scale
			}
		}
	}
	return all
}()

var units = func() map[string]Unit {
	all := map[string]Unit{}
	add := func(words string, u Unit) {
		for word := range strings.FieldsSeq(words) {
			all[word] = u
		}
	}
	for q, list := range spellings {
		for _, s := range list {
			add(s.words, Unit{Quantity: q, Scale: s.scale})
		}
	}
	for words, scale := range map[string]float64{"acm2 acm asqcm": 1, "macm2 macm masqcm": 1e-3, "uacm2": 1e-6, "am2": 1e-4} {
		add(words, Unit{Quantity: Current, Scale: scale, Density: true})
	}
	add("k kelvin degk", Unit{Quantity: Temperature, Scale: 1, Offset: -273.15})
	add("f degf fahrenheit degreef degreesf degreefahrenheit degreesfahrenheit",
		Unit{Quantity: Temperature, Scale: 5.0 / 9, Offset: -160.0 / 9})
	return all
}()

var (
	// unitNoise takes out "per", and what a wrong code page makes of ° and ².
	unitNoise = strings.NewReplacer(" per ", "/", "_per_", "/", " Per ", "/", "º", "", "Â", "", "â", "", "ø", "", "ý", "2", "¡", "")
	// Bracketed matches a text in any kind of brackets.
	Bracketed = regexp.MustCompile(`[(\[{]([^()\[\]{}]*)[)\]}]`)
	// ValueWithUnit matches a number and what follows it, as in "950 mA".
	ValueWithUnit = regexp.MustCompile(`^([-+]?[\d.,]+)\s*([^\d\s.,:/-].*)$`)
	// scaled matches the start of a unit with a factor, such as "0.1 mm" or "10^-3 A", whose letters alone would mislead.
	scaled = regexp.MustCompile(`^\W*\d`)
)

// longestUnit is the length in bytes of the longest spelling.
const longestUnit = 30

func unitKey(text string) string {
	return Squeeze(unitNoise.Replace(strings.TrimPrefix(strings.TrimPrefix(text, "in "), "en ")))
}

// UnitOf returns the unit that a text such as "in mA" or "[kW/m²]" spells beyond doubt, or the zero unit.
// Letter case counts only between mW and MW.
func UnitOf(text string) Unit {
	if len(text) > longestUnit || strings.Contains(text, "%") {
		return Unit{}
	}
	key := unitKey(text)
	u := units[key]
	switch {
	case u.Scale == 1 && (u.Quantity == Voltage || u.Quantity == Current) && !u.Density && strings.ContainsAny(text, "?\ufffdæ"):
		return Unit{} // a lost µ
	case key == "ms" && strings.Contains(text, "/"):
		return units["mps"]
	case key == "mw" && strings.Contains(text, "MW"):
		return units["megawatts"]
	case key == "na" && strings.Contains(text, "/"):
		return Unit{} // not applicable
	}
	return u
}

// Unit returns the unit of this quantity that a text spells, and whether it spells one. It knows more spellings than [UnitOf].
func (q Quantity) Unit(text string) (Unit, bool) {
	key := unitKey(text)
	switch {
	case q == Share && strings.Contains(text, "%"):
		key = "percent"
	case q == Rainfall && (text == `"` || text == "″"):
		key = "in"
	case key == "" && strings.ContainsAny(text, "°º\ufffd"):
		key = "deg"
	case len(text) > longestUnit || strings.Contains(text, "%") || q != Share && scaled.MatchString(text):
		return Unit{}, false
	}
	if scale := looseScales[q][key]; scale != 0 && !strings.Contains(text, "mW") {
		return Unit{Quantity: q, Scale: scale}, true
	}
	if u := UnitOf(text); u.Quantity == q {
		return u, true
	}
	return Unit{}, false
}

// IsUnit reports whether a text spells a unit beyond doubt.
func IsUnit(text string) bool { return UnitOf(text).Quantity != "" || PowerUnitOf(text).Scale != 0 }

// IsLooseUnit reports whether a word, such as "in" or "Pa", is a unit where its quantity is expected.
// "Min" is left out, since loggers write it under the heading of a minimum.
func IsLooseUnit(text string) bool {
	if len(text) > longestUnit || text == "" || StartsNumber(text) {
		return false
	}
	key := unitKey(text)
	for q, scales := range looseScales {
		if scales[key] != 0 && q != Duration {
			return true
		}
	}
	return false
}

// PowerUnitOf returns the unit of one device's power, or the zero unit. That may be a density, and MW is mW in capitals.
func PowerUnitOf(text string) Unit {
	u := UnitOf(text)
	switch key := unitKey(text); {
	case key == "mw":
		return units[key]
	case key == "wcm2":
		return Unit{Quantity: Power, Scale: 1, Density: true}
	case key == "mwcm2" || key == "wm2":
		return Unit{Quantity: Power, Scale: u.Scale / 1e4, Density: true}
	case u.Quantity == Power:
		return u
	}
	return Unit{}
}

// HasUnit reports whether a cell is a number and its unit.
func HasUnit(cell string) bool {
	if len(cell) > longestUnit || !StartsNumber(cell) || cell[len(cell)-1]-'0' < 10 && !strings.HasSuffix(cell, "m2") {
		return false
	}
	m := ValueWithUnit.FindStringSubmatch(cell)
	return m != nil && UnitOf(m[2]).Quantity != ""
}

// InUnit returns the number of a cell such as "950 mA" in another unit of the same quantity, or else the cell.
func InUnit(cell string, to Unit) string {
	m := ValueWithUnit.FindStringSubmatch(cell)
	if m == nil {
		return cell
	}
	x, st := ParseNumber(m[1], ListMark(m[1]))
	switch from := UnitOf(m[2]); {
	case from == to:
		return m[1]
	case st != IsNumber || from.Quantity != to.Quantity || from.Density != to.Density:
		return cell
	default:
		return strconv.FormatFloat(from.To(to).Convert(x), 'e', 12, 64)
	}
}
