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
	// strayIrradiance is how far from the median of three or more sensors one is taken to be dead, dirty or shaded.
	strayIrradiance = 0.1
	// Of two sensors, one that reads under deadOfTwo times the other is dead. One under dimOfTwo is dirty or shaded,
	// if the device's current bears out at least witnessedOfTwo of the other's reading.
	deadOfTwo, dimOfTwo, witnessedOfTwo = 0.1, 0.7, 0.85
	// impossibleIrradiance, in W/m², is beyond what the edge of a cloud can add to the sun.
	impossibleIrradiance = 2000
)

// readIrradiance returns a sensor's reading in W/m², with its certificate applied.
func (j *job) readIrradiance(s *Sensor, neighbours bool) reading {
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
	return r.scaled(gain * s.certifiedGain(j.use(Subject{Sensor: s.ID})))
}

// frontReading returns the irradiance in the plane of the modules: the sweep's own reading, or else the sensors'.
func (j *job) frontReading(neighbours bool) reading {
	g := &j.setup.Irradiance
	if own := j.sweep.Irradiance; own != nil {
		r := beforeAndAfter(*own, j.sweep.IrradianceAfter)
		if g.Sensor != nil {
			r = r.scaled(g.Sensor.certifiedGain(j.use(Subject{Sensor: g.Sensor.ID})))
		}
		for k := range g.Others {
			j.Test.DeadIrradianceSensors = append(j.Test.DeadIrradianceSensors, k+1)
		}
		return r
	}
	switch {
	case g.Sensor == nil:
		return reading{}
	case len(g.Others) == 0:
		return j.readIrradiance(g.Sensor, neighbours)
	}
	return j.meanIrradiance(g.sensors(), neighbours)
}

// meanIrradiance returns the mean of the sensors that have a sound reading, and notes their range and the others.
func (j *job) meanIrradiance(sensors []*Sensor, neighbours bool) reading {
	readings := make([]reading, len(sensors))
	var values []float64
	for k, s := range sensors {
		readings[k] = j.readIrradiance(s, neighbours)
		if readings[k].found {
			values = append(values, readings[k].value)
		}
	}
	if len(values) == 0 {
		return reading{}
	}
	median, enough := lsq.Median(values), len(values) >= 3
	isStray := func(g float64) bool {
		return enough && math.Abs(g-median) > max(strayIrradiance*median, leastIrradiance)
	}
	if len(values) == 2 {
		dead := j.deadOfTwo(slices.Min(values), slices.Max(values))
		isStray = func(g float64) bool { return g == dead }
	}
	mean, live := reading{found: true}, values[:0]
	for k, r := range readings {
		if !r.found || isStray(r.value) {
			j.Test.DeadIrradianceSensors = append(j.Test.DeadIrradianceSensors, k)
			continue
		}
		live = append(live, r.value)
		mean.value += r.value
		mean.change, mean.u, mean.age = max(mean.change, r.change), max(mean.u, r.u), max(mean.age, r.age)
		mean.compared = mean.compared || r.compared
		mean.pending = mean.pending || r.pending
	}
	if len(live) == 0 {
		// They disagree in two camps, as under the edge of a cloud.
		j.reject(UnstableIrradiance, j.IrradianceSource == FromSensor)
		return single(median)
	}
	mean.value /= float64(len(live))
	j.Test.IrradianceSpread = slices.Max(live) - slices.Min(live)
	j.warn(DeadIrradianceChannel, len(live) < len(sensors) && j.IrradianceSource == FromSensor)
	return mean
}

// deadOfTwo returns the one of two readings, in W/m², that cannot be the device's light, or NaN if both may be.
// Two have no majority, so the device's current is the third witness. Where it does not decide, their spread is in the budget.
func (j *job) deadOfTwo(low, high float64) float64 {
	implied := 1000 * j.currentShare()
	lowIsBorneOut := low >= leastIrradiance && implied < (1+mostSurplus)*low
	switch {
	case high > impossibleIrradiance && low < impossibleIrradiance:
		return high
	case high < dusk || lowIsBorneOut:
		return math.NaN()
	case low < deadOfTwo*high, low < dimOfTwo*high && implied > witnessedOfTwo*high:
		return low
	}
	return math.NaN()
}

// senseIrradiance sets the sensed irradiance and, if it is the one used, judges its stability.
func (j *job) senseIrradiance() {
	if j.IrradianceSource == FromManual {
		j.takeManualIrradiance()
		return
	}
	s, gate := j.setup.Irradiance.Sensor, j.setup.Gates.MaxIrradianceChange
	used := j.IrradianceSource == FromSensor
	averaged := s != nil && s.Period > 0
	// In a plant the sensor may stand far from the device, so only steady light is the same on both.
	inPlant := j.setup.Mount != nil
	r := j.frontReading(used && (gate > 0 || averaged || inPlant || j.anchoring))
	j.Test.Sensed.G = r.value
	j.sensedG = r.found
	if !used {
		return
	}
	j.wait(NoIrradiance, !r.found)
	if r.value < leastIrradiance {
		return
	}
	j.Test.UTiming.G = math.Hypot(r.u, clearSkyDrift*r.value*r.age.Minutes())
	j.change = r.change / r.value
	if gate == 0 {
		j.reject(UnstableIrradiance, j.change > j.setup.mostChange())
		j.warn(UnstableIrradiance, j.change > notableChange && j.change <= j.setup.mostChange())
		j.warn(StabilityUnchecked, r.age > freshReading)
		return
	}
	j.reject(UnstableIrradiance, j.change > gate)
	j.wait(NoNeighbour, r.pending)
	j.warn(StabilityUnchecked, !r.compared && !r.pending)
}

func (j *job) takeManualIrradiance() {
	manual := &j.setup.Irradiance.Manual
	j.Test.Sensed.G = manual.Value
	j.IrradianceByHand = j.options.Irradiance != nil
	if j.IrradianceByHand {
		j.Test.Sensed.G = *j.options.Irradiance
	}
	j.sensedG = manual.Given || j.IrradianceByHand
	j.wait(NoIrradiance, !j.sensedG)
}
