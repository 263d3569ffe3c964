// Package inverter reads inverters, combiners and weather stations from their Modbus registers, and makes interval means of that.
// It follows the published SunSpec models and public maps of Huawei's and Sungrow's registers, and has met only simulated devices.
package inverter

import "math"

// Registers reads one unit's holding or input registers. The address counts from 0, as on the wire.
type Registers func(holding bool, address, count uint16) ([]uint16, error)

// Reader reads one unit.
type Reader interface {
	Read(Registers) (Sample, error)
}

// Sample is what a unit shows at one time. A number that it does not give is NaN.
type Sample struct {
	// ACPower and DCPower are the whole inverter's, in W.
	ACPower, DCPower float64
	// State is empty if the unit gives none.
	State State
	// Inputs are its strings, or else its MPPTs.
	Inputs []Input
	// Weather has the values of each of [Points], in the unit's order.
	Weather map[string][]float64
}

// Input is one DC input, in A, V and W.
type Input struct{ Current, Voltage, Power float64 }

// The points of a weather station, in W/m², °C, % and m/s.
const (
	PlaneIrradiance      = "plane_irradiance"
	HorizontalIrradiance = "horizontal_irradiance"
	DiffuseIrradiance    = "diffuse_irradiance"
	ModuleTemperature    = "module_temperature"
	AmbientTemperature   = "ambient_temperature"
	RelativeHumidity     = "relative_humidity"
	WindSpeed            = "wind_speed"
)

// Points lists them.
var Points = []string{
	PlaneIrradiance, HorizontalIrradiance, DiffuseIrradiance, ModuleTemperature, AmbientTemperature, RelativeHumidity, WindSpeed,
}

// State is an inverter's state, in words that the labelling of records knows.
type State string

// The states.
const (
	Off       State = "off"
	Sleeping  State = "sleeping"
	Starting  State = "starting"
	Tracking  State = "tracking"
	Throttled State = "throttled"
	Shutdown  State = "shutdown"
	Fault     State = "fault"
	Standby   State = "standby"
	// Scanning is an I-V scan, during which the inputs are off their maximum on purpose.
	Scanning State = "scanning"
)

// weight says which of an interval's states names it. A mean says nothing of the modules if the inverter was held back for any part of it.
func (s State) weight() int {
	return map[State]int{Fault: 5, Shutdown: 4, Off: 4, Throttled: 3, Tracking: 2, Sleeping: 1, Starting: 1, Standby: 1}[s]
}

func newSample() Sample {
	return Sample{ACPower: math.NaN(), DCPower: math.NaN(), Weather: map[string][]float64{}}
}

// words are registers. Its methods give NaN beyond its end, and for the value that stands for none in SunSpec.
type words []uint16

func (w words) uint16(at int) float64 {
	if at >= len(w) || w[at] == math.MaxUint16 {
		return math.NaN()
	}
	return float64(w[at])
}

func (w words) int16(at int) float64 {
	if at >= len(w) || int16(w[at]) == math.MinInt16 {
		return math.NaN()
	}
	return float64(int16(w[at]))
}

func (w words) float32(at int) float64 {
	if at+1 >= len(w) {
		return math.NaN()
	}
	x := float64(math.Float32frombits(uint32(w[at])<<16 | uint32(w[at+1])))
	if math.IsInf(x, 0) {
		return math.NaN()
	}
	return x
}

// factor returns ten to the power of a scale factor.
func (w words) factor(at int) float64 {
	const largest = 10 // as SunSpec allows
	if exponent := w.int16(at); math.Abs(exponent) <= largest {
		return math.Pow(10, exponent)
	}
	return math.NaN()
}

// known returns the first of the values that is a number, or NaN.
func known(values ...float64) float64 {
	for _, x := range values {
		if !math.IsNaN(x) {
			return x
		}
	}
	return math.NaN()
}
