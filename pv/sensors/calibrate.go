package sensors

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat"
)

// MinSamples is the fewest samples that make a calibration.
const MinSamples = 10

// Sample is a simultaneous reading of a sensor and its reference.
type Sample struct {
	// Signal is in the sensor's own unit, and Global is the reference's irradiance.
	Signal, Global float64
	// Diffuse is the diffuse part of Global, and Temperature the sensor's own.
	Diffuse, Temperature float64
	// Incidence is the sun's angle to the normal, AirMass is corrected for pressure, and Day counts from 1 January.
	Incidence, AirMass, Day float64
}

// Corrections say what differs between a sensor and its reference. A zero value is not corrected for.
type Corrections struct {
	// Alpha is the sensor's temperature coefficient in 1/K, with its standard
	// uncertainty, and UTemperature that of the samples' temperatures in K.
	Alpha, UAlpha, UTemperature float64
	// Acceptance is the sensor's half angle of view, where the reference sees the whole sky.
	Acceptance float64
	// AirMass is for a crystalline silicon cell against a thermal reference.
	AirMass bool
}

// Calibration is a sensor's signal at 1000 W/m² and 25 °C.
type Calibration struct {
	Value, Uncorrected float64
	// Effects holds each correction's relative effect on the value, and Budget the
	// relative standard uncertainties, apart from the reference's own.
	Effects, Budget map[string]float64
}

// AirMassResponse returns the short-circuit current of crystalline silicon at an
// air mass over that at 1.5, for the same broadband irradiance (IES-UPM thesis, eq. 4-5).
func AirMassResponse(am float64) float64 {
	return 0.9315 + am*(0.05975+am*(-0.01067+am*(0.0008-am*0.0000224)))
}

// seen returns the irradiance that the sensor responds to at 25 °C.
func (c Corrections) seen(s Sample) float64 {
	direct := s.Global - s.Diffuse
	g := s.Global
	if c.Acceptance > 0 {
		// Hay's isotropic share of the diffuse light, of which a narrower view misses a part (eq. 2-3).
		beam := direct / math.Max(0.2, math.Cos(s.Incidence*math.Pi/180))
		isotropic := s.Diffuse * max(0, 1-beam/(1367*(1+0.033*math.Cos(2*math.Pi*s.Day/365))))
		g -= isotropic * (1 - math.Pow(math.Sin(c.Acceptance*math.Pi/180), 2))
	}
	if c.AirMass {
		g += direct * (AirMassResponse(s.AirMass) - 1)
	}
	return g * (1 + c.Alpha*(s.Temperature-25))
}

// slope is that of the line through the origin, per 1000 W/m².
func (c Corrections) slope(samples []Sample) float64 {
	var xy, xx float64
	for _, s := range samples {
		g := c.seen(s)
		xy, xx = xy+g*s.Signal, xx+g*g
	}
	return 1000 * xy / xx
}

// Calibrate fits the signal against the corrected reference (IES-UPM thesis, 3.2).
// As there, the Type A uncertainty is the whole scatter of the samples, since their
// errors last for hours. The optical corrections count as uncertain by their own size, rectangularly.
func Calibrate(samples []Sample, c Corrections) (Calibration, error) {
	if len(samples) < MinSamples {
		return Calibration{}, fmt.Errorf("a calibration needs at least %d samples, and %d pass the filters", MinSamples, len(samples))
	}
	out := Calibration{Value: c.slope(samples), Uncorrected: Corrections{}.slope(samples), Effects: map[string]float64{}}
	if !(out.Value > 0) {
		return Calibration{}, errors.New("the sensor's signal does not rise with the reference's irradiance")
	}
	ratios := make([]float64, len(samples))
	var rise float64
	for k, s := range samples {
		ratios[k], rise = 1000*s.Signal/c.seen(s)/out.Value, rise+(s.Temperature-25)/float64(len(samples))
	}
	out.Budget = map[string]float64{"scatter": stat.StdDev(ratios, nil)}
	for name, only := range map[string]Corrections{"temperature": {Alpha: c.Alpha}, "acceptance": {Acceptance: c.Acceptance}, "air_mass": {AirMass: c.AirMass}} {
		if only != (Corrections{}) {
			out.Effects[name] = only.slope(samples)/out.Uncorrected - 1
			out.Budget[name] = math.Abs(out.Effects[name]) / math.Sqrt(3)
		}
	}
	if c.Alpha != 0 {
		out.Budget["temperature"] = math.Hypot(c.UAlpha*rise, c.Alpha*c.UTemperature)
	}
	return out, nil
}

// Refinement brings one sensor onto the mean of its set.
type Refinement struct {
	// Factor multiplies its readings, and Scatter is their relative standard deviation about the mean then.
	Factor, Scatter float64
}

// Refine compares each of several series, which have no gaps, with their mean
// (IES-UPM thesis, 3.4.2). It also returns that mean.
func Refine(series [][]float64) ([]Refinement, []float64, error) {
	if len(series) < 2 || len(series[0]) < MinSamples {
		return nil, nil, fmt.Errorf("refining needs two or more sensors with at least %d simultaneous samples that pass the filters", MinSamples)
	}
	mean := make([]float64, len(series[0]))
	for _, values := range series {
		if len(values) != len(mean) {
			return nil, nil, errors.New("the series differ in length")
		}
		for k, x := range values {
			mean[k] += x / float64(len(series))
		}
	}
	out, ratios := make([]Refinement, len(series)), make([]float64, len(mean))
	for j, values := range series {
		for k, x := range values {
			ratios[k] = x / mean[k]
		}
		ratio, scatter := stat.MeanStdDev(ratios, nil)
		out[j] = Refinement{Factor: 1 / ratio, Scatter: scatter / ratio}
	}
	return out, mean, nil
}
