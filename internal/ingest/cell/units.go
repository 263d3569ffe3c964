package cell

import (
	"strconv"
	"strings"

	"github.com/ivstream/ivstream/internal/platform/lazyregexp"
)

func IsUnit(text string) bool { return UnitOf(text).Quantity != "" || PowerUnitOf(text).Scale != 0 }

// HasUnit reports whether a cell is a number and its unit.
func HasUnit(cell string) bool {
	if len(cell) > 30 || !StartsNumber(cell) || cell[len(cell)-1]-'0' < 10 && !strings.HasSuffix(cell, "m2") {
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
		return strconv.FormatFloat((x*from.Scale+from.Offset-to.Offset)/to.Scale, 'e', 12, 64)
	}
}

var (
	powerUnits = map[string]Unit{
		"w": {Scale: 1}, "wp": {Scale: 1}, "kw": {Scale: 1e3}, "kwp": {Scale: 1e3}, "mw": {Scale: 1e-3}, "uw": {Scale: 1e-6},
		"wcm2": {Scale: 1, Density: true}, "mwcm2": {Scale: 1e-3, Density: true}, "wm2": {Scale: 1e-4, Density: true},
	}
)

func PowerUnitOf(text string) Unit {
	if len(text) > 12 || strings.Contains(text, "%") {
		return Unit{}
	}
	return powerUnits[Squeeze(text)]
}

// Quantity is what a unit measures.
type Quantity string

// The quantities, each with the unit that its values are converted to.
const (
	Voltage     Quantity = "voltage"     // V
	Current     Quantity = "current"     // A, or A/cm² for a density
	Irradiance  Quantity = "irradiance"  // W/m²
	Temperature Quantity = "temperature" // °C
	Duration    Quantity = "duration"    // s
	Area        Quantity = "area"        // cm²
)

// Unit converts numbers to the unit of its quantity. The zero unit leaves them as they are.
type Unit struct {
	Quantity      Quantity
	Scale, Offset float64
	Density       bool
}

func (u Unit) Convert(x float64) float64 {
	if u.Scale == 0 || u.Scale == 1 && u.Offset == 0 {
		return x
	}
	// Rounding takes off the binary residue of the conversion, so that 320.15 K is exactly 47 °C.
	x, _ = strconv.ParseFloat(strconv.FormatFloat(x*u.Scale+u.Offset, 'e', 12, 64), 64)
	return x
}

// Units is keyed by what UnitOf leaves of a spelling.
var Units = func() map[string]Unit {
	m := map[string]Unit{}
	for names, u := range map[string]Unit{
		"v volt volts vdc voltdc voltios":          {Voltage, 1, 0, false},
		"mv mvdc millivolt millivolts milivoltios": {Voltage, 1e-3, 0, false},
		"kv": {Voltage, 1e3, 0, false},
		"uv": {Voltage, 1e-6, 0, false},
		"a amp amps ampere amperes adc ampdc amperios":                     {Current, 1, 0, false},
		"ma madc milliamp milliamps milliampere milliamperes miliamperios": {Current, 1e-3, 0, false},
		"ua microamp microamps":                                            {Current, 1e-6, 0, false},
		"na":                                                               {Current, 1e-9, 0, false},
		"ka":                                                               {Current, 1e3, 0, false},
		"acm2 acm asqcm":                                                   {Current, 1, 0, true},
		"macm2 macm masqcm":                                                {Current, 1e-3, 0, true},
		"uacm2":                                                            {Current, 1e-6, 0, true},
		"am2":                                                              {Current, 1e-4, 0, true},
		"wm2 wm wqm wsqm wattsm2 wattm2 wmeter2 wattssquaremeter": {Irradiance, 1, 0, false},
		"kwm2 kwm sun suns": {Irradiance, 1e3, 0, false},
		"mwcm2 mwcm":        {Irradiance, 10, 0, false},
		"c degc oc celsius degreesc gradc degreescelsius": {Temperature, 1, 0, false},
		"k kelvin degk": {Temperature, 1, -273.15, false},
		"f degf fahrenheit degreesf degreesfahrenheit": {Temperature, 5.0 / 9, -160.0 / 9, false},
		"s sec second seconds":                         {Duration, 1, 0, false},
		"ms":                                           {Duration, 1e-3, 0, false},
		"us":                                           {Duration, 1e-6, 0, false},
		"cm2 sqcm":                                     {Area, 1, 0, false},
		"m2":                                           {Area, 1e4, 0, false},
		"mm2":                                          {Area, 0.01, 0, false},
	} {
		for name := range strings.FieldsSeq(names) {
			m[name] = u
		}
	}
	return m
}()

var (
	// unitNoise takes out "per", and what a wrong code page makes of ° and ².
	unitNoise = strings.NewReplacer(" per ", "", "_per_", "", "º", "", "Â", "", "ø", "", "ý", "2", "¡", "")
	Bracketed = lazyregexp.New(`[(\[{]([^()\[\]{}]*)[)\]}]`)
)

// UnitOf returns the unit that a text such as "in mA" or "[kW/m²]" spells, or the zero unit.
func UnitOf(text string) Unit {
	if len(text) > 30 || strings.Contains(text, "%") {
		return Unit{}
	}
	text = strings.TrimPrefix(strings.TrimPrefix(text, "in "), "en ")
	u := Units[Squeeze(unitNoise.Replace(text))]
	if u.Scale == 1 && (u.Quantity == Voltage || u.Quantity == Current) && !u.Density && strings.ContainsAny(text, "?\ufffdæ") {
		return Unit{} // a lost µ
	}
	return u
}

// ValueWithUnit matches a number and what follows it, as in "950 mA".
var ValueWithUnit = lazyregexp.New(`^([-+]?[\d.,]+)\s*([^\d\s.,:/-].*)$`)
