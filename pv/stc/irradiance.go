package stc

import (
	"math"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/lsq"
)

// Limits on readings of the irradiance.
const (
	// leastIrradiance, in W/m², is within the zero offset of a pyranometer.
	leastIrradiance = 10
	// notableChange is the change around a sweep that a clear sky does not cause, as a fraction.
	notableChange = 0.02
	// freshReading is the age up to which a lone reading counts as simultaneous.
	freshReading = 5 * time.Second
	// strayIrradiance is how far from the middle one of three or more sensors one is taken to be dead, dirty or shaded.
	strayIrradiance = 0.1
	// Of two sensors, one that reads under deadOfTwo times the other is dead. One under dimOfTwo is dirty or shaded,
	// if the device's current bears out at least witnessedOfTwo of the other's reading.
	deadOfTwo, dimOfTwo, witnessedOfTwo = 0.1, 0.7, 0.85
	// impossibleIrradiance, in W/m², is beyond what the edge of a cloud can add to the sun.
	impossibleIrradiance = 2000
)

// sensedIrradiance is the irradiance on the front, before any correction.
type sensedIrradiance struct {
	sensed
	// change is that around the sweep, as a fraction; 0 unless the sensors are the source of the irradiance.
	change float64
}

// readIrradiance returns a sensor's reading in W/m², with its certificate applied.
func (j join) readIrradiance(s *Sensor, neighbours bool) reading {
	r := j.read(s, neighbours)
	ownTemperature := math.NaN()
	if s.Temperature != nil {
		if own := j.readTemperature(s.Temperature, false); own.found {
			ownTemperature = own.value
		}
	}
	gain := s.signalGain(ownTemperature)
	if !r.found || math.IsNaN(gain) {
		return reading{}
	}
	return r.scaled(gain * s.certifiedGain(j.certificateOf(s)))
}

// frontReading returns the irradiance in the plane of the modules: the sweep's own reading, or else the sensors'.
func (j join) frontReading(neighbours bool, byCurrent float64) (r reading, spread float64, dead []int) {
	g := &j.setup.Irradiance
	if own := j.sweep.Irradiance; own != nil {
		r = beforeAndAfter(*own, j.sweep.IrradianceAfter)
		if g.Sensor != nil {
			r = r.scaled(g.Sensor.certifiedGain(j.certificateOf(g.Sensor)))
		}
		for k := range g.Others {
			dead = append(dead, k+1)
		}
		return r, 0, dead
	}
	switch {
	case g.Sensor == nil:
		return reading{}, 0, nil
	case len(g.Others) == 0:
		return j.readIrradiance(g.Sensor, neighbours), 0, nil
	}
	return j.meanIrradiance(g.sensors(), neighbours, byCurrent)
}

// meanIrradiance returns the mean of the sensors that have a sound reading, their range, and the positions of the others.
func (j join) meanIrradiance(sensors []*Sensor, neighbours bool, byCurrent float64) (mean reading, spread float64, dead []int) {
	readings := make([]reading, len(sensors))
	var values []float64
	for k, s := range sensors {
		readings[k] = j.readIrradiance(s, neighbours)
		if readings[k].found {
			values = append(values, readings[k].value)
		}
	}
	if len(values) == 0 {
		return reading{}, 0, nil
	}
	// Dead and shaded sensors read low, so of two in the middle the brighter is believed.
	middle, enough := lsq.Select(values, len(values)/2), len(values) >= 3
	isStray := func(g float64) bool {
		return enough && math.Abs(g-middle) > max(strayIrradiance*middle, leastIrradiance)
	}
	if len(values) == 2 {
		stray := strayOfTwo(slices.Min(values), slices.Max(values), byCurrent)
		isStray = func(g float64) bool { return g == stray }
	}
	mean.found = true
	live := values[:0]
	for k, r := range readings {
		if !r.found || isStray(r.value) {
			dead = append(dead, k)
			continue
		}
		live = append(live, r.value)
		mean.value += r.value
		mean.change, mean.u, mean.age = max(mean.change, r.change), max(mean.u, r.u), max(mean.age, r.age)
		mean.compared = mean.compared || r.compared
		mean.pending = mean.pending || r.pending
	}
	mean.value /= float64(len(live))
	j.warn(DeadIrradianceChannel, len(live) < len(sensors) && j.irradianceSource == FromSensor)
	return mean, slices.Max(live) - slices.Min(live), dead
}

// strayOfTwo returns the one of two readings, in W/m², that cannot be the device's light, or NaN if both may be.
// Two have no majority, so the device's current is the third witness. Where it does not decide, their spread is in the budget.
func strayOfTwo(low, high, byCurrent float64) float64 {
	lowIsBorneOut := low >= leastIrradiance && byCurrent < (1+mostSurplus)*low
	switch {
	case high > impossibleIrradiance && low < impossibleIrradiance:
		return high
	case high < dusk || lowIsBorneOut:
		return math.NaN()
	case low < deadOfTwo*high, low < dimOfTwo*high && byCurrent > witnessedOfTwo*high:
		return low
	}
	return math.NaN()
}

// senseIrradiance reads the irradiance and, if it is the one used, judges its stability.
// byCurrent is the irradiance in W/m² that the device's current suggests.
func (j join) senseIrradiance(byCurrent float64) (g sensedIrradiance) {
	if j.irradianceSource == FromManual {
		g.sensed = manualValue(j.options.Irradiance, &j.setup.Irradiance.Manual)
		j.wait(NoIrradiance, !g.found)
		return g
	}
	s, gate := j.setup.Irradiance.Sensor, j.setup.Gates.MaxIrradianceChange
	used := j.irradianceSource == FromSensor
	averaged := s != nil && s.Period > 0
	// In a plant the sensor may stand far from the device, so only steady light is the same on both.
	inPlant := j.setup.Mount != nil
	r, spread, dead := j.frontReading(used && (gate > 0 || averaged || inPlant || j.forAnchor), byCurrent)
	g.sensed = sensed{value: r.value, found: r.found, spread: spread, dead: dead}
	j.wait(NoIrradiance, used && !r.found)
	if !used || r.value < leastIrradiance {
		return g
	}
	g.uTiming = math.Hypot(r.u, clearSkyDrift*r.value*r.age.Minutes())
	g.change = r.change / r.value
	if gate == 0 {
		j.reject(UnstableIrradiance, g.change > j.setup.mostChange())
		j.warn(UnstableIrradiance, g.change > notableChange && g.change <= j.setup.mostChange())
		j.warn(StabilityUnchecked, r.age > freshReading)
		return g
	}
	j.reject(UnstableIrradiance, g.change > gate)
	j.wait(NoNeighbour, r.pending)
	j.warn(StabilityUnchecked, !r.compared && !r.pending)
	return g
}
