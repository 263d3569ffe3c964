package conditions

import (
	"math"

	"github.com/ivstream/ivstream/internal/lsq"
)

// ZeroCelsius is 0 °C in K.
const ZeroCelsius = 273.15

// ThermalVoltage returns kT/q in V.
func ThermalVoltage(celsius float64) float64 {
	return 1.380649e-23 / 1.602176634e-19 * (celsius + ZeroCelsius)
}

// VocFactor returns f(G) = Voc(1000 W/m²)/Voc(G) = 1 + B1·ln(1000/G) + B2·ln²(1000/G), for G > 0.
func VocFactor(g, b1, b2 float64) float64 {
	if g == 1000 {
		return 1
	}
	x := math.Log(1000 / g)
	return 1 + x*(b1+x*b2)
}

// CellIrradiance returns the irradiance from a reference cell's signal. The
// sensitivity is the signal at STC, and alpha its relative temperature coefficient in 1/K.
func CellIrradiance(signal, sensitivity, alpha, celsius float64) float64 {
	return 1000 * signal / (sensitivity * (1 + alpha*(celsius-25)))
}

// Platinum returns the temperature of a platinum resistor, such as a Pt100
// (r0 = 100 Ω) or Pt1000, by the Callendar-Van Dusen equation. ok is false
// outside its range of −200 to 850 °C, as for a broken or shorted wire.
func Platinum(resistance, r0 float64) (celsius float64, ok bool) {
	const a, b, c = 3.9083e-3, -5.775e-7, -4.183e-12
	ratio := resistance / r0
	if !(ratio > 0.185 && ratio < 3.905) {
		return 0, false
	}
	t := (-a + math.Sqrt(a*a-4*b*(1-ratio))) / (2 * b)
	for k := 0; k < 3 && ratio < 1; k++ {
		t -= (1 + a*t + b*t*t + c*(t-100)*t*t*t - ratio) / (a + 2*b*t + c*(4*t-300)*t*t)
	}
	return t, true
}

// PlausibleTemperature reports whether a module can be at that temperature: −60 to 120 °C.
func PlausibleTemperature(celsius float64) bool { return celsius >= -60 && celsius <= 120 }

// In a plant, neither the air nor a module leaves this range, in °C. A thermometer that does is dead.
const coldestOutdoors, hottestOutdoors = -45, 95

// PlausibleOutdoors reports whether a thermometer in a plant can read that temperature: −45 to 95 °C.
// A laboratory's chambers go further, as [PlausibleTemperature] allows.
func PlausibleOutdoors(celsius float64) bool {
	return celsius > coldestOutdoors && celsius < hottestOutdoors
}

// MeanTemperature returns the mean and the range of the live readings, and a
// mask with bit k set if readings[k] is live. A channel is dead if it is not
// plausible or, among three or more, lies over 15 K from the middle one. Of two in the middle
// that is the warmer, since a thermometer that has come off reads low. Only the first 64 readings are used.
func MeanTemperature(readings []float64) (mean, spread float64, live uint64) {
	readings = readings[:min(len(readings), 64)]
	var buffer [64]float64
	plausible := buffer[:0]
	for _, t := range readings {
		if PlausibleTemperature(t) {
			plausible = append(plausible, t)
		}
	}
	if len(plausible) == 0 {
		return 0, 0, 0
	}
	middle := lsq.Select(plausible, len(plausible)/2)
	low, high, n := middle, middle, 0.0
	for k, t := range readings {
		if PlausibleTemperature(t) && (len(plausible) < 3 || math.Abs(t-middle) <= 15) {
			live |= 1 << k
			mean, low, high, n = mean+t, min(low, t), max(high, t), n+1
		}
	}
	return mean / n, high - low, live
}

// DistanceSpread returns how far, in K, the temperatures of two modules of an
// array can differ at a distance in m: min(3·√d, 10) (IES-UPM thesis, eq. 37).
func DistanceSpread(distance float64) float64 { return min(3*math.Sqrt(distance), 10) }

// TwinTemperature returns the cell temperature of a test module from that of a
// reference module and the temperatures at the centres of their backs. The
// IES-UPM thesis (eq. 35-36) prints the opposite sign, by which a hotter module
// would come out colder.
func TwinTemperature(referenceCell, referenceBack, testBack float64) float64 {
	return referenceCell + testBack - referenceBack
}

// Module is a calibrated module or string that serves as its own sensor.
type Module struct {
	// Isc and Voc are the values at STC, in A and V.
	Isc, Voc float64
	// Alpha and Beta are their relative temperature coefficients, in 1/K.
	Alpha, Beta float64
	// B1 and B2 are the irradiance correction factors of Voc.
	B1, B2 float64
	// Ideality, if not 0, selects eq. 14-16 of the IES-UPM thesis, with this diode
	// factor and Cells in series, instead of eq. 5-6 of Friesen and Bamberger 2021.
	Ideality, Cells float64
}

// Irradiance returns the effective irradiance that gives isc at a cell temperature.
func (m Module) Irradiance(isc, celsius float64) float64 {
	if m.Ideality != 0 {
		return 1000 * isc / (m.Isc * (1 + m.Alpha*(celsius-25)))
	}
	return 1000 * isc * (1 + m.Alpha*(25-celsius)) / m.Isc
}

// Temperature returns the equivalent cell temperature that gives voc at an
// irradiance g > 0. In the thesis's eq. 15 the logarithm's sign is corrected to minus.
func (m Module) Temperature(voc, g float64) float64 {
	if m.Ideality != 0 {
		// Voc − s·(T + T₀) = Voc*·(1 + β·(T − 25)), solved for T.
		s := m.Cells * m.Ideality * ThermalVoltage(1-ZeroCelsius) * math.Log(g/1000)
		return 25 + (voc-m.Voc-s*(25+ZeroCelsius))/(m.Voc*m.Beta+s)
	}
	f := VocFactor(g, m.B1, m.B2)
	return 25 + (voc/m.Voc*f-1)/(m.Beta*f*f)
}

// Solve returns the irradiance and cell temperature that give both isc > 0 and voc.
func (m Module) Solve(isc, voc float64) (g, celsius float64) {
	// Each round gains two digits, since Isc depends little on temperature.
	celsius = 25
	for range 4 {
		celsius = m.Temperature(voc, m.Irradiance(isc, celsius))
	}
	return m.Irradiance(isc, celsius), celsius
}
