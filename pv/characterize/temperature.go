package characterize

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/ivstream/ivstream/metrology/regress"
)

// TemperatureErrors describes the errors of a run's temperatures, in K, with an element for each sweep.
type TemperatureErrors struct {
	// Own is the standard uncertainty that is drawn anew for each sweep.
	Own []float64
	// Shared holds the effect of one standard deviation of each systematic source.
	Shared [][]float64
	// Uncorrected holds known offsets that were not corrected for. Two sweeps
	// share the smaller of their offsets (Mihaylov et al. 2016, eq. 14).
	Uncorrected [][]float64
}

// Effective is the budget of a module's effective temperature at one indicated
// temperature At, all in K or °C (Mihaylov et al. 2016, eq. 2-8).
type Effective struct {
	At float64
	// Calibration and Acquisition are the standard uncertainties of the sensor and the logger.
	Calibration, Acquisition float64
	// BackToJunction and Uniformity are offsets to be added to the indicated
	// temperature, and UBackToJunction and UUniformity their standard uncertainties.
	BackToJunction, UBackToJunction, Uniformity, UUniformity float64
}

// SystemC is the budget of a module that warms under a steady simulator (Mihaylov et al. 2016, Table I).
func SystemC() []Effective {
	return []Effective{{25, .06, .29, .29, .08, 0, .36}, {40, .06, .29, .5, .15, 0, .66}, {60, .06, .29, .83, .83, 0, 1.34}}
}

// UniformityFromRange returns the standard uncertainty of the difference between
// a module's mean and middle temperatures, if both lie within ±r of a nominal one
// or, when oneSided, between it and r above (eq. 18 and 21).
func UniformityFromRange(r float64, oneSided bool) float64 {
	if oneSided {
		return r / math.Sqrt(6)
	}
	return r * math.Sqrt(2.0/3)
}

// BackToJunctionFromRange returns the offset and its standard uncertainty for a
// junction that is between 0 and r warmer than the back (eq. 22).
func BackToJunctionFromRange(r float64) (offset, u float64) { return r / 2, r / math.Sqrt(12) }

// EffectiveTemperatures applies a budget, which is linear between its rows and
// constant beyond them, to indicated temperatures. With correct, the offsets are
// added (eq. 6-7); otherwise they widen the uncertainty (eq. 8).
func EffectiveTemperatures(budget []Effective, indicated []float64, correct bool) ([]float64, TemperatureErrors, error) {
	if len(budget) == 0 {
		return nil, TemperatureErrors{}, errors.New("the temperature budget has no rows")
	}
	budget = slices.SortedFunc(slices.Values(budget), func(a, b Effective) int { return int(math.Copysign(1, a.At-b.At)) })
	n := len(indicated)
	out := slices.Clone(indicated)
	own, calibration, back, uniformity := make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
	for k, t := range indicated {
		next := slices.IndexFunc(budget, func(e Effective) bool { return e.At > t })
		a, b, w := budget[len(budget)-1], budget[0], 0.0
		if next == 0 {
			a = b
		} else if next > 0 {
			a, b = budget[next-1], budget[next]
			w = (t - a.At) / (b.At - a.At)
		}
		mix := func(x, y float64) float64 { return x + w*(y-x) }
		own[k] = math.Hypot(mix(a.Acquisition, b.Acquisition), math.Hypot(mix(a.UBackToJunction, b.UBackToJunction), mix(a.UUniformity, b.UUniformity)))
		calibration[k], back[k], uniformity[k] = mix(a.Calibration, b.Calibration), mix(a.BackToJunction, b.BackToJunction), mix(a.Uniformity, b.Uniformity)
		if correct {
			out[k] += back[k] + uniformity[k]
		}
	}
	e := TemperatureErrors{Own: own, Shared: [][]float64{calibration}}
	if !correct {
		e.Uncorrected = [][]float64{back, uniformity}
	}
	return out, e, nil
}

// sharedOffset is the covariance of two uncorrected offsets (eq. 14).
func sharedOffset(a, b float64) float64 {
	return math.Copysign(min(a*a, b*b), a*b)
}

// Covariance returns the covariance of the temperatures of sweeps i and j (eq. 9-14).
func (e TemperatureErrors) Covariance(i, j int) (c float64) {
	if i == j {
		c = e.Own[i] * e.Own[i]
	}
	for _, s := range e.Shared {
		c += s[i] * s[j]
	}
	for _, s := range e.Uncorrected {
		c += sharedOffset(s[i], s[j])
	}
	return c
}

// InjectionPoint is a module's voltage at a fixed injected current, in the dark
// at a known uniform temperature, with the standard uncertainties of both.
type InjectionPoint struct{ Voltage, Temperature, UVoltage, UTemperature float64 }

// InjectedTemperatures returns the effective temperatures that voltages at the
// same current stand for, by inverting the line through the calibration points.
// The line's uncertainty is shared by all of them, and that of a voltage is the calibration's largest.
func InjectedTemperatures(calibration []InjectionPoint, voltages []float64) ([]float64, TemperatureErrors, error) {
	var t, v []float64
	var own regress.Errors
	for _, p := range calibration {
		t, v, own.X, own.Y = append(t, p.Temperature), append(v, p.Voltage), append(own.X, p.UTemperature), append(own.Y, p.UVoltage)
	}
	line, err := regress.Fit(t, v, regress.Sources{Own: own})
	if err == nil && !(line.B < -3*line.UB) {
		err = errors.New("the voltage does not fall with temperature")
	}
	if err != nil {
		return nil, TemperatureErrors{}, fmt.Errorf("the calibration at the injected current: %w", err)
	}
	// About the pivot, the errors of the line's level and slope are independent.
	pivot := -line.Cov / (line.UB * line.UB)
	_, uLevel := line.At(pivot)
	n := len(voltages)
	out, level, slope := make([]float64, n), make([]float64, n), make([]float64, n)
	for k, voltage := range voltages {
		out[k] = (voltage - line.A) / line.B
		level[k], slope[k] = uLevel/line.B, (out[k]-pivot)*line.UB/line.B
	}
	return out, TemperatureErrors{Own: slices.Repeat([]float64{-slices.Max(own.Y) / line.B}, n), Shared: [][]float64{level, slope}}, nil
}
