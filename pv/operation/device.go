package operation

import (
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/lsq"
)

// device is a Device at work. Its slices have a value for each record.
type device struct {
	*Device
	index     int
	nameplate float64
	past      Gains
	unit      *unit
	// slots has the index of each record's interval in its unit.
	slots []int
	plane *plane
	*exposure

	// power is in W. It is NaN where an estimate has nothing to rest on.
	power     []float64
	estimated bool
	frozen    []bool
	// gain is its usual power over the modelled one, and voltageGain the same for its voltage, or NaN.
	gain, voltageGain float64
}

func newDevice(logged *Device, index int, memory Memory) *device {
	return &device{
		Device: logged, index: index, nameplate: logged.Setup.Nameplate(), past: memory[logged.Setup.ID],
		frozen: make([]bool, len(logged.Intervals)), gain: 1, voltageGain: math.NaN(),
	}
}

func at(values []float64, k int) float64 {
	if values == nil {
		return math.NaN()
	}
	return values[k]
}

// ratedVoltage is the device's Vmp at STC.
func (d *device) ratedVoltage() float64 { return d.Setup.Module.Vmp * float64(d.Setup.Series) }

// findPower finds each record's power from what is logged. A current alone is multiplied by the modelled voltage, once that is known.
func (d *device) findPower() {
	d.power, d.estimated = make([]float64, len(d.Intervals)), d.Power == nil && (d.Current == nil || d.Voltage == nil)
	for k := range d.power {
		power := or(at(d.Power, k), at(d.Current, k)*at(d.Voltage, k))
		if !known(power) {
			power = d.unit.shareOfAC(d, k)
		}
		if !known(power) {
			power = at(d.Current, k) * d.ratedVoltage()
			if d.exposure != nil {
				power *= or(d.voltage[k], 1)
			}
		}
		d.power[k] = max(power, 0)
	}
}

func (d *device) idle(k int) bool { return d.power[k] < idleShare*d.nameplate }

// findFrozen marks the records that repeat the one before in all their channels, while the device produces and the light changes.
func (d *device) findFrozen() {
	repeated := func(values []float64, k int) bool { return values == nil || values[k] == values[k-1] }
	stays := func(k int) bool {
		if d.Current == nil && d.Power == nil {
			return repeated(d.power, k)
		}
		return repeated(d.Current, k) && repeated(d.Voltage, k) && repeated(d.Power, k)
	}
	repeats(d.Intervals, stays, func(first, end int) {
		isOffset := d.power[first] < trickle*d.nameplate && !d.couldBeCarriedOver(first, end)
		if isOffset || !d.lightChanges(first, end) || d.holdsLimit(first, end) {
			return
		}
		if first > 0 {
			first++ // the last true one
		}
		for k := first; k < end; k++ {
			d.frozen[k] = true
		}
	})
}

// couldBeCarriedOver tells the last reading of an evening, repeated through the next day, from the offset of a standing inverter's meter.
// The inverter's AC power is then frozen too, and above nothing.
func (d *device) couldBeCarriedOver(first, end int) bool {
	ac := d.unit.ac
	return !d.idle(first) && ac[d.slots[first]] > 0 && ac[d.slots[first]] == ac[d.slots[end-1]]
}

// lightChanges is true too where no sensor tells.
func (d *device) lightChanges(first, end int) bool {
	return !slices.Contains(d.measured[first:end], true) || varies(d.front[first:end])
}

// holdsLimit reports whether a power that stays may be a limit. Without a voltage beside it, that looks like a frozen channel.
func (d *device) holdsLimit(first, end int) bool {
	if d.Voltage != nil {
		return false
	}
	for k := first; k < end; k++ {
		if d.power[k] > d.nameplate*d.yield[k]/partStop {
			return false
		}
	}
	return d.power[first] >= lowestACLimit*d.nameplate || d.unit.limited(d.slots[first])
}

// tracks reports whether a record shows what the modules give.
func (d *device) tracks(k int) bool {
	return !d.frozen[k] && d.unit.states[d.slots[k]] == Tracking && known(d.power[k])
}

// available returns the power in W that the device would have given in a record's interval, had nothing held it back.
func (d *device) available(k int) float64 {
	return d.gain * d.nameplate * d.yield[k] * d.plane.correction(d, k)
}

// gainsToday returns the medians of the power and of the voltage over their models, in the brighter half of the records that track.
// Either is NaN if those are too few.
func (d *device) gainsToday() (power, voltage float64) {
	var light, powers, voltages []float64
	for k := range d.Intervals {
		if d.tracks(k) && d.front[k] >= brightLight/2 {
			light = append(light, d.front[k])
		}
	}
	if len(light) < leastRecords {
		return math.NaN(), math.NaN()
	}
	least := lsq.Median(light)
	for k := range d.Intervals {
		if !d.tracks(k) || !(d.front[k] >= least) {
			continue
		}
		powers = append(powers, d.power[k]/(d.nameplate*d.yield[k]))
		if at(d.Voltage, k) > 0 {
			voltages = append(voltages, d.Voltage[k]/(d.ratedVoltage()*d.voltage[k]))
		}
	}
	return lsq.Median(powers), lsq.Median(voltages)
}

// findGains gives each device its usual gains. One with neither a past nor a day of its own takes the others' gain in power.
func (p *plant) findGains() {
	var all []float64
	for _, d := range p.devices {
		power, voltage := d.gainsToday()
		d.gain, d.voltageGain = usual(d.past.Power, power), usual(d.past.Voltage, voltage)
		if known(d.gain) {
			all = append(all, d.gain)
		}
	}
	p.typicalGain = or(lsq.Median(all), 1)
	for _, d := range p.devices {
		d.gain = or(d.gain, p.typicalGain)
	}
}

// rise returns the share by which a record's voltage lies above the device's usual one, or NaN.
func (d *device) rise(k int) float64 {
	return at(d.Voltage, k)/(d.voltageGain*d.ratedVoltage()*d.voltage[k]) - 1
}
