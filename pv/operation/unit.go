package operation

import (
	"cmp"
	"math"

	"github.com/ivstream/ivstream/internal/lsq"
)

// unit is the devices of one inverter, or one device whose inverter is unknown. Its slices have a value for each of its intervals.
// Sums over its devices are scaled up for those that lack a record, so that they compare with its AC power.
type unit struct {
	Inverter
	devices   []*device
	intervals []Interval
	// ac is the AC power in W, from either meter, and limit the share that it is held to. Both may be NaN.
	ac, limit []float64
	// byCurrent is the sum of the devices' currents times their rated voltages, in W. It is nil until it is needed.
	byCurrent []float64
	// power and available are DC powers in W, light is in W/m², and rise is that of the voltage. Any may be NaN.
	power, available, light, rise []float64
	// metered is its AC over its DC power by its meters, or NaN, and efficiency the same as far as it is believed.
	metered, efficiency float64
	logged, states      []State
}

func newUnit(inverter *Inverter) *unit {
	u := &unit{efficiency: typicalEfficiency}
	if inverter != nil {
		u.Inverter = *inverter
	}
	return u
}

// align puts what the inverter has logged on the intervals of its devices.
func (u *unit) align() {
	lists, nameplate := make([][]Interval, len(u.devices)), 0.0
	for k, d := range u.devices {
		lists[k], nameplate = d.Intervals, nameplate+d.nameplate
	}
	u.intervals, u.Nameplate = union(lists), max(u.Nameplate, nameplate)
	for _, d := range u.devices {
		d.slots = cover(u.intervals, d.Intervals)
		for k := range d.slots {
			d.slots[k] = max(d.slots[k], 0)
		}
	}
	u.ac = fill(u.Power.on(u.intervals), func() []float64 { return u.Metered.on(u.intervals) })
	u.limit = u.Limit.on(u.intervals)
	u.logged, u.states = make([]State, len(u.intervals)), make([]State, len(u.intervals))
	for k, covering := range cover(u.StateIntervals, u.intervals) {
		if covering >= 0 {
			u.logged[k] = u.States[covering]
		}
	}
}

// sum returns the sum of a value over the devices, scaled up for those that lack it or are frozen.
func (u *unit) sum(value func(d *device, k int) float64) []float64 {
	sums, nameplates := make([]float64, len(u.intervals)), make([]float64, len(u.intervals))
	for _, d := range u.devices {
		for k, slot := range d.slots {
			if x := value(d, k); known(x) && !d.frozen[k] {
				sums[slot] += x
				nameplates[slot] += d.nameplate
			}
		}
	}
	for k := range sums {
		sums[k] *= u.Nameplate / nameplates[k]
	}
	return sums
}

// mean returns the mean of a value over the devices, weighted by their nameplates.
func (u *unit) mean(value func(d *device, k int) float64) []float64 {
	return u.sum(func(d *device, k int) float64 { return value(d, k) * d.nameplate / u.Nameplate })
}

// shareOfAC returns the DC power that the AC power implies for a device's record: by its current if it logs one, and else by its nameplate.
func (u *unit) shareOfAC(d *device, k int) float64 {
	dc := u.ac[d.slots[k]] / typicalEfficiency
	if d.Current == nil || !known(dc) {
		return dc * d.nameplate / u.Nameplate
	}
	if u.byCurrent == nil {
		u.byCurrent = u.sum(func(d *device, k int) float64 { return max(at(d.Current, k), 0) * d.ratedVoltage() })
	}
	return or(dc*max(d.Current[k], 0)*d.ratedVoltage()/u.byCurrent[d.slots[k]], 0)
}

// sumPower adds up the devices' power, and holds it against the AC power. Of two meters, one that reads nothing is the broken one.
func (u *unit) sumPower() {
	u.power = u.sum(func(d *device, k int) float64 { return d.power[k] })
	u.light = u.mean(func(d *device, k int) float64 { return d.front[k] })
	modelled := u.sum(func(d *device, k int) float64 { return d.nameplate * d.yield[k] })
	ac, least := unknowns(len(u.ac)), idleShare*u.Nameplate
	var efficiencies []float64
	for k, dc := range u.power {
		if !(u.ac[k] < least && dc > offsetShare*max(or(modelled[k], 0), offsetShare*u.Nameplate)) {
			ac[k] = u.ac[k]
		}
		if dc > u.Nameplate*brightLight/1000 && known(ac[k]) {
			efficiencies = append(efficiencies, ac[k]/dc)
		}
	}
	repeats(u.intervals, func(k int) bool { return u.ac[k] == u.ac[k-1] }, func(first, end int) {
		dcVaries := varies(u.power[first:end])
		for k := first + 1; k < end && u.ac[first] > least; k++ {
			if dcVaries || !known(u.power[k]) {
				ac[k] = math.NaN()
			}
		}
	})
	u.metered = lsq.Median(efficiencies)
	if u.metered > leastEfficiency && u.metered < mostEfficiency {
		u.efficiency = u.metered
	}
	if u.devices[0].estimated {
		u.metered = math.NaN()
	}
	u.ac = ac
	for _, d := range u.devices {
		for k, slot := range d.slots {
			d.frozen[k] = d.frozen[k] || u.power[slot] < least && ac[slot] > offsetShare*u.Nameplate
		}
	}
}

func (u *unit) sumAvailable() {
	u.available = u.sum((*device).available)
	if u.rise == nil {
		u.rise = u.mean((*device).rise)
	}
}

// output returns the AC power in W, as measured or else as the DC power implies.
func (u *unit) output(k int) float64 { return or(u.ac[k], u.efficiency*u.power[k]) }

func (u *unit) idle(k int) bool { return u.output(k) < idleShare*u.Nameplate }

// limited reports whether the log has a limit in force.
func (u *unit) limited(k int) bool { return u.limit[k] < atLimit }

// ownLimit returns the most AC power that the inverter delivers, and setLimit the most that it is allowed. Either may be +Inf.
func (u *unit) ownLimit() float64 { return cmp.Or(u.ACLimit, math.Inf(1)) }

func (u *unit) setLimit(k int) float64 {
	if !u.limited(k) {
		return math.Inf(1)
	}
	return max(u.limit[k], 0) * cmp.Or(u.ACLimit, u.Nameplate)
}

// lacks reports whether the power is under a share of the available one.
func (u *unit) lacks(k int, share float64) bool { return u.power[k] < share*u.available[k] }
