package operation

import (
	"math"
	"slices"
)

// labelPlain gives the states that need no model of the power: those that the log or the meters state outright.
func (u *unit) labelPlain() {
	sunHigh := u.sunWithin(0, highSun)
	trustsSun := !u.worksAtNight()
	for k := range u.states {
		idle, lit := u.idle(k), u.light[k] >= daylight || !known(u.light[k]) && trustsSun && sunHigh[k] > 0
		switch output := u.output(k); {
		case !known(u.power[k]):
			u.states[k] = Frozen
		case idle && !lit:
			u.states[k] = Night
		case idle && u.logged[k] != Stopped && (u.logged[k] == Curtailed || u.setLimit(k) < trickle*u.Nameplate):
			u.states[k] = Curtailed
		case idle:
			u.states[k] = Stopped
		case output >= atLimit*u.ownLimit():
			u.states[k] = Clipped
		case output >= atLimit*u.setLimit(k) || u.logged[k] == Curtailed:
			u.states[k] = Curtailed
		case u.logged[k] == Clipped:
			u.states[k] = Clipped
		default:
			u.states[k] = Tracking
		}
	}
}

// sunWithin returns, for each interval, the share of the nameplate whose sun lies between two zenith angles.
func (u *unit) sunWithin(least, most float64) []float64 {
	return u.mean(func(d *device, k int) float64 {
		if d.suns != nil && d.suns[k].Zenith >= least && d.suns[k].Zenith < most {
			return 1
		}
		return 0
	})
}

// worksAtNight reports whether the inverter gives power while the sun is down. The clock or the position is then wrong.
func (u *unit) worksAtNight() bool {
	for k, down := range u.sunWithin(nightSun, 180) {
		if down > 0 && known(u.output(k)) && !u.idle(k) {
			return true
		}
	}
	return false
}

// labelLimits finds the intervals that were limited or stopped for a part of their time, and limits of unknown height.
func (u *unit) labelLimits() {
	before, peak := slices.Clone(u.states), 0.0
	for k := range before {
		peak = max(peak, or(u.output(k), 0))
	}
	beside := func(k int, s State) bool { return k > 0 && before[k-1] == s || k+1 < len(before) && before[k+1] == s }
	for k, state := range before {
		switch {
		case state != Tracking || !(u.light[k] >= daylight):
		case u.limited(k) && u.reaches(k, u.lowestSetLimit(k)):
			u.states[k] = Curtailed
		case (beside(k, Stopped) || u.logged[k] == Stopped) && u.lacks(k, partStop):
			u.states[k] = Stopped
		case u.ACLimit > 0 && u.output(k) >= nearLimit*u.ACLimit && u.reaches(k, u.ACLimit):
			u.states[k] = Clipped
		case u.ACLimit == 0 && u.output(k) >= max(atLimit*peak, lowestACLimit*u.Nameplate) && u.sheds(k):
			u.states[k] = Clipped
		}
	}
}

// lowestSetLimit is setLimit for the smallest inverter that it may be a share of.
func (u *unit) lowestSetLimit(k int) float64 {
	if u.ACLimit == 0 {
		return lowestACLimit * u.setLimit(k)
	}
	return u.setLimit(k)
}

// reaches reports whether an inverter whose mean is under a limit in W was held at it at times.
func (u *unit) reaches(k int, limit float64) bool {
	above := u.efficiency*u.available[k] > limit
	if u.ACLimit == 0 {
		return above && u.lacks(k, shortfall)
	}
	return u.lacks(k, 1) && (above || u.rise[k] > slightRise && u.output(k) >= nearLimit*limit)
}

// sheds reports whether an inverter holds its power level below the available one. A logged voltage must show that too.
func (u *unit) sheds(k int) bool {
	level := func(j int) bool {
		return j >= 0 && j < len(u.states) && math.Abs(u.output(j)-u.output(k)) < flat*u.output(k)
	}
	if known(u.rise[k]) {
		return (level(k-1) || level(k+1)) && u.rise[k] > clearRise && u.lacks(k, atLimit)
	}
	// Noon is flat too, but then the available power is as well.
	from, end := k, k+1
	for level(from - 1) {
		from--
	}
	for level(end) {
		end++
	}
	available := u.available[from:end]
	return end-from >= leastRecords && u.lacks(k, shortfall) && slices.Min(available) < shortfall*slices.Max(available)
}

// votes returns the share of the units with a record for which something holds, if at least some have one.
func (p *plant) votes(least int, holds func(u *unit, k int) bool) Series {
	var all []Series
	for _, u := range spread(p.units, 4*mostPeers) {
		votes := unknowns(len(u.states))
		for k, state := range u.states {
			if holds(u, k) {
				votes[k] = 1
			} else if state != Frozen {
				votes[k] = 0
			}
		}
		all = append(all, Series{u.intervals, votes})
	}
	return across(all, least, mean)
}

// labelCommon finds what befalls most of the plant at once: snow, and a curtailment that no log tells of.
func (p *plant) labelCommon() {
	starved := p.votes(1, func(u *unit, k int) bool { return u.lacks(k, snowShare) })
	shedding := p.votes(1, func(u *unit, k int) bool { return u.states[k] == Tracking && u.lacks(k, shortfall) && u.sheds(k) })
	pausing := p.votes(leastVoters, (*unit).pauses)
	for _, u := range p.units {
		starved, shedding, pausing := starved.on(u.intervals), shedding.on(u.intervals), pausing.on(u.intervals)
		var curtailed []int
		for k, state := range u.states {
			isUnlogged := !known(u.limit[k]) && u.logged[k] == Unstated
			switch {
			case state == Stopped && starved[k] > 0.5 && u.underSnow(k, len(p.units) >= leastVoters):
				u.states[k] = Tracking
			case isUnlogged && state == Tracking && shedding[k] >= 0.5 && u.lacks(k, shortfall), isUnlogged && pausing[k] > 0.5 && u.pauses(k):
				curtailed = append(curtailed, k)
			}
		}
		for _, k := range curtailed {
			u.curtail(k)
		}
	}
}

// pauses reports whether an inverter that can be curtailed stands at open circuit, between times of work on the same day.
// A whole plant does that when it is curtailed to nothing. A short failure of the grid looks the same, and only a log tells them apart.
func (u *unit) pauses(k int) bool {
	works := func(s State) bool { return s == Tracking || s == Clipped || s == Curtailed }
	return u.states[k] == Stopped && u.ACLimit > 0 && u.rise[k] > clearRise &&
		slices.ContainsFunc(u.states[:k], works) && slices.ContainsFunc(u.states[k:], works)
}

// curtail marks an interval, and those around it for as long as the voltage is raised and power is missing.
func (u *unit) curtail(k int) {
	u.states[k] = Curtailed
	for _, step := range [...]int{-1, 1} {
		for j := k + step; j >= 0 && j < len(u.states); j += step {
			held := u.states[j] == Tracking || u.states[j] == Stopped && !u.idle(j)
			if !held || !(u.rise[j] > slightRise) || !u.lacks(j, atLimit) {
				break
			}
			u.states[j] = Curtailed
		}
	}
}

// underSnow reports whether the modules stay at freezing in bright light. Where many inverters starve at once, freezing air is enough.
func (u *unit) underSnow(k int, many bool) bool {
	d := u.devices[0]
	record, found := slices.BinarySearch(d.slots, k)
	if !found {
		return false
	}
	return d.thermometer[record] <= snowTemperature && d.front[record] > brightLight || many && d.air[record] <= snowTemperature
}
