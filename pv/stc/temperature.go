package stc

import (
	"math"
	"slices"

	"github.com/ivstream/ivstream/pv/conditions"
)

const (
	// deadChannel is a temperature that no module has.
	deadChannel = -999
	// wildTiming is the uncertainty of an interpolation, in K, that shows one of its ends to be a dead reading.
	wildTiming = 5
	// platinumSlope is the relative change of a platinum resistor per K.
	platinumSlope = 0.00385
	// nearSTC is how close to 25 °C, in K, the gate MaxSpreadAtSTC applies.
	nearSTC = 2
)

// sensedTemperature is the cell temperature, with the offset from back to cell.
type sensedTemperature struct {
	sensed
	// rise is the part of it that is modelled, in K.
	rise float64
}

// readTemperature returns a sensor's reading in °C, with its certificate applied.
func (j join) readTemperature(s *Sensor, neighbours bool) reading {
	r := j.read(s, neighbours)
	if !r.found {
		return r
	}
	celsius := s.celsius(r.value)
	if s.R0 != 0 {
		r = r.scaled(1 / (platinumSlope * s.R0))
	}
	if !conditions.PlausibleTemperature(celsius) || r.u > wildTiming {
		return single(deadChannel)
	}
	r.value = celsius + j.certificateOf(s).Offset.or(0)
	return r
}

// readChannel returns the reading of one of the device's sensors.
// The sweep's own temperature takes its place, unless the sweep has a reading of that very sensor.
func (j join) readChannel(s *Sensor, neighbours bool) reading {
	own := j.sweep.Temperature
	if _, named := j.sweep.Readings[s.ID]; own == nil || named {
		return j.readTemperature(s, neighbours)
	}
	r := beforeAndAfter(*own, j.sweep.TemperatureAfter)
	r.value += j.certificateOf(s).Offset.or(0)
	return r
}

// backToCell returns what is added to a sensor's reading at an irradiance in W/m², in K, and whether that is only assumed.
// It is the sensor's offset or, in proportion, ΔT·G/1000 (King et al. 2004).
func (t *TemperatureSetup) backToCell(s *Sensor, irradiance float64) (offset float64, assumed bool) {
	suns := irradiance / 1000
	switch {
	case !t.ProportionalOffset || s.Quantity != QuantityModuleTemperature:
		return s.BackToCell, false
	case s.BackToCellStated:
		return s.BackToCell * suns, false
	}
	return typicalBackToCell * suns, true
}

// senseTemperature returns the mean of the live sensors at an irradiance in W/m² and, if it is used, applies the gates on them.
func (j join) senseTemperature(irradiance float64) (t sensedTemperature) {
	setup := &j.setup.Temperature
	switch j.temperatureSource {
	case FromManual:
		t.sensed = manualValue(j.options.Temperature, &setup.Manual)
		j.wait(NoTemperature, !t.found)
		return t
	case FromAir:
		return j.senseFromAir(irradiance)
	}
	used := j.temperatureSource == FromSensor || j.temperatureSource == FromTwin
	var buffer [MaxChannels]reading
	channels := buffer[:max(1, len(setup.Sensors))]
	if own := j.sweep.Temperature; own != nil && len(setup.Sensors) == 0 {
		channels[0] = beforeAndAfter(*own, j.sweep.TemperatureAfter)
	}
	for k, s := range setup.Sensors {
		offset, assumed := setup.backToCell(s, irradiance)
		if assumed {
			t.rise = offset
		}
		channels[k] = j.readChannel(s, used && j.setup.Gates.MaxTemperatureChange > 0)
		channels[k].value += offset
	}
	t.sensed = averageChannels(channels)
	if used {
		t.uTiming = j.judgeChannels(channels, &t.sensed)
	}
	return t
}

func averageChannels(channels []reading) (mean sensed) {
	var values [MaxChannels]float64
	for k, r := range channels {
		values[k] = r.value
		if !r.found {
			values[k] = deadChannel
		}
	}
	var alive uint64
	mean.value, mean.spread, alive = conditions.MeanTemperature(values[:len(channels)])
	mean.found = alive != 0
	for k := range channels {
		if alive&(1<<k) == 0 {
			mean.dead = append(mean.dead, k)
		}
	}
	return mean
}

// judgeChannels applies the gates on the temperature sensors, and returns the uncertainty of their timing, in K.
func (j join) judgeChannels(channels []reading, mean *sensed) (uTiming float64) {
	missing := slices.ContainsFunc(channels, func(r reading) bool { return !r.found })
	j.wait(NoTemperature, !mean.found && missing)
	j.reject(DeadTemperatureSensor, !mean.found && !missing)
	j.warn(DeadChannel, mean.found && len(mean.dead) > 0)
	gates := j.setup.Gates
	gated := gates.MaxTemperatureChange > 0
	for k, r := range channels {
		if slices.Contains(mean.dead, k) {
			continue
		}
		uTiming = max(uTiming, math.Hypot(r.u, openAirDrift*r.age.Minutes()))
		j.reject(UnstableTemperature, gated && r.change > gates.MaxTemperatureChange)
		j.wait(NoNeighbour, gated && r.pending)
	}
	limit := gates.MaxSpread
	if gates.MaxSpreadAtSTC > 0 && math.Abs(mean.value-25) <= nearSTC {
		limit = gates.MaxSpreadAtSTC
	}
	j.reject(TemperatureSpread, limit > 0 && mean.spread > limit)
	return uTiming
}
