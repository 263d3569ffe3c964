package operation

import (
	"math"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/lsq"
)

// Evidence is what a device's day says about its health.
type Evidence struct {
	// Hours are those in which it tracked its maximum under a high sun.
	Hours []Hour
	// Energy is that of all its tracking over a sound device's, or NaN. Open says that it gave nothing while its inverter worked.
	Energy float64
	Open   bool
	// Sensed says that a sound sensor in its plane gave the light, and Frost that snow could lie.
	Sensed, Frost bool
	// Efficiency is its inverter's AC over its DC power, or NaN, and Share its part of that inverter's nameplate.
	Efficiency, Share float64
	// These are in kWh/kW. Yield is what a sound device would have delivered, and Standstill what it lost while its inverter stood.
	// Spare is what a little more of its power would have added, and Room what all of a sound device's would.
	// Those two are less where the inverter is at a limit.
	Yield, Standstill, Spare, Room float64
	// Unwired says that it had no voltage while it stood, and Stuck that its records were frozen for hours.
	Unwired, Stuck bool
	// Whole says that the records cover the day.
	Whole bool
}

// Hour is the median of an hour's records.
type Hour struct {
	Time time.Time
	// Irradiance is in W/m². Current and Voltage are over a sound device's. A power alone counts as current.
	Irradiance, Current, Voltage float64
}

// evidence sums up a device's day, whose account is known.
func (p *plant) evidence(d *device, day *DeviceDay) Evidence {
	u, perKW := d.unit, 1000/d.nameplate
	e := Evidence{
		Hours: d.hours(), Efficiency: u.metered, Share: d.nameplate / u.Nameplate, Standstill: day.Outage * perKW,
		Sensed: true, Unwired: d.Voltage != nil, Whole: day.Coverage > wholeDay,
	}
	if day.Outage == 0 {
		// Nothing tells the light, which is at least this.
		e.Standstill = day.StoppedHours * 2 * daylight / 1000
	}
	var given, due, frozenHours float64
	lit, idle := 0, 0
	for k, interval := range d.Intervals {
		slot, hours := d.slots[k], interval.hours()
		sound := p.typicalGain * or(d.yield[k], 0)
		limit := min(u.ownLimit(), u.setLimit(slot)) / u.efficiency
		e.Yield += min(sound, limit/u.Nameplate) * hours
		e.Frost = e.Frost || d.thermometer[k] <= snowTemperature || d.air[k] <= snowTemperature
		switch state := day.States[k]; {
		case state == Frozen:
			frozenHours += hours
		case state == Stopped && u.idle(slot):
			e.Unwired = e.Unwired && !(d.Voltage[k] > offsetShare*d.ratedVoltage())
		case state == Tracking:
			given, due = given+d.power[k]*hours, due+d.nameplate*or(d.yield[k], 0)*hours
			e.Spare += sound * hours
			e.Room += max(0, min(sound, (limit-u.power[slot]+d.power[k])/d.nameplate)) * hours
		}
		if d.front[k] >= brightLight/2 && !d.frozen[k] && u.output(slot) > trickle*u.Nameplate {
			lit, e.Sensed = lit+1, e.Sensed && d.direct[k]
			if d.power[k] < openShare*d.nameplate*d.yield[k] {
				idle++
			}
		}
	}
	e.Energy, e.Open, e.Stuck = ratio(given, due), lit > 0 && idle == lit, frozenHours >= stuckHours
	return e
}

// hours returns the medians of the records that track under a high sun, for each hour that has any.
func (d *device) hours() (all []Hour) {
	var middles, lights, currents, voltages []float64
	end := func() {
		if len(lights) > 0 {
			all = append(all, Hour{time.Unix(int64(lsq.Median(middles)), 0), lsq.Median(lights), lsq.Median(currents), lsq.Median(voltages)})
		}
		middles, lights, currents, voltages = middles[:0], lights[:0], currents[:0], voltages[:0]
	}
	for k, interval := range d.Intervals {
		if k > 0 && interval.Middle()/3600 != d.Intervals[k-1].Middle()/3600 {
			end()
		}
		if !d.tracks(k) || !(d.front[k] >= brightLight) || d.suns != nil && d.suns[k].Zenith > clearSun {
			continue
		}
		voltage := or(at(d.Voltage, k)/(d.ratedVoltage()*d.voltage[k]), 1)
		if voltage <= 0 {
			voltage = 1
		}
		middles, lights = append(middles, float64(interval.Middle())), append(lights, d.front[k])
		currents, voltages = append(currents, d.power[k]/(d.nameplate*d.yield[k])/voltage), append(voltages, voltage)
	}
	end()
	return slices.DeleteFunc(all, func(h Hour) bool { return math.IsInf(h.Current, 0) || !known(h.Current) })
}
