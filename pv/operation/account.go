package operation

import "math"

// Account is the energy of a device, or of many, over some time. Energies are in kWh.
type Account struct {
	// DC is what the modules gave, of which Estimated is that of frozen records. AC is the device's share of its inverter's, or NaN.
	DC, Estimated, AC float64
	// Expected is what sound and clean modules of their nameplate would have given in the same intervals.
	Expected float64
	// These are what the modules, as they are, could have given and were not allowed to. They are taken in this order.
	Clipping, Curtailment, Outage float64

	// Delivered is the AC energy, or without that the DC energy, of the intervals with a sound record and a sound irradiance sensor.
	// Reference is the nameplate times their irradiation over 1000 W/m².
	Delivered, Reference float64
	// Corrected is Reference with each interval weighted by 1 + γ·(T − 25 °C). It is NaN if no sensor gave the temperature.
	Corrected float64

	// DaylightHours is the time with a sound record and at least 50 W/m². The inverter stood for StoppedHours of it.
	DaylightHours, StoppedHours float64
	// Coverage is the share of the time between sunrise and sunset that has a sound record.
	Coverage float64
}

// PerformanceRatio returns Delivered over Reference, or NaN.
func (a Account) PerformanceRatio() float64 { return ratio(a.Delivered, a.Reference) }

// CorrectedPerformanceRatio returns the performance ratio as it would be with the cells at a temperature in °C, or NaN:
//
//	PR = ΣP / Σ(P₀·G/1000·(1 + γ·(T − reference)))
func (a Account) CorrectedPerformanceRatio(gamma, reference float64) float64 {
	return ratio(a.Delivered, a.Corrected-gamma*(reference-25)*a.Reference)
}

// Availability returns the share of the daylight in which the inverter did not stand, or NaN. Curtailment counts as available.
func (a Account) Availability() float64 { return 1 - ratio(a.StoppedHours, a.DaylightHours) }

// EnergyAvailability returns the share of the energy that the inverter could have taken which no outage took, or NaN.
func (a Account) EnergyAvailability() float64 {
	return 1 - ratio(a.Outage, a.DC+a.Curtailment+a.Outage)
}

func ratio(a, b float64) float64 {
	if !(b > 0) {
		return math.NaN()
	}
	return a / b
}

// losses returns the shares of the available power that clipping, curtailment and an outage took in one interval.
func (u *unit) losses(k int) (clipping, curtailment, outage float64) {
	available := u.available[k]
	if !(available > u.power[k]) {
		return 0, 0, 0
	}
	// Each limit takes what lies between it and the one before, but nothing that was delivered.
	under := func(level, limit float64) float64 { return max(min(level, limit/u.efficiency), u.power[k]) }
	unclipped := under(available, u.ownLimit())
	allowed := under(unclipped, u.setLimit(k))
	switch u.states[k] {
	case Clipped:
		unclipped, allowed = u.power[k], u.power[k]
	case Curtailed:
		allowed = u.power[k]
	case Stopped:
	default:
		return 0, 0, 0
	}
	return 1 - unclipped/available, (unclipped - allowed) / available, (allowed - u.power[k]) / available
}

// account adds up a device's day.
func (p *plant) account(d *device, u *unit) DeviceDay {
	day := DeviceDay{States: make([]State, len(d.power)), Power: d.power, PowerEstimated: d.estimated}
	var withAC, withoutAC ratioSums
	var sound []Interval
	for k, interval := range d.Intervals {
		slot, kWh := d.slots[k], interval.hours()/1000
		day.Expected += or(d.nameplate*d.yield[k], 0) * kWh
		if d.frozen[k] || !known(d.power[k]) {
			day.States[k] = Frozen
			day.Estimated += d.standIn(k) * kWh
			day.AC += or(u.ac[slot]*d.nameplate/u.Nameplate, 0) * kWh
			continue
		}
		day.States[k], sound = u.states[slot], append(sound, interval)
		day.add(d, k)
		ac := u.ac[slot] * d.nameplate / u.Nameplate
		if u.power[slot] > 0 {
			ac = u.ac[slot] * d.power[k] / u.power[slot]
		}
		day.AC += or(ac, 0) * kWh
		withAC.add(d, k, ac)
		withoutAC.add(d, k, d.power[k])
	}
	day.DC += day.Estimated
	sums := withAC
	if withAC.records == 0 {
		day.AC, sums = math.NaN(), withoutAC
	}
	day.Delivered, day.Reference, day.Corrected = sums.delivered, sums.reference, sums.corrected
	if sums.guessed > sums.reference/10 {
		day.Corrected = math.NaN()
	}
	for _, covering := range cover(sound, p.sunlit) {
		if covering >= 0 {
			day.Coverage += 1 / float64(len(p.sunlit))
		}
	}
	return day
}

// add counts a sound record.
func (a *Account) add(d *device, k int) {
	slot, hours := d.slots[k], d.Intervals[k].hours()
	state := d.unit.states[slot]
	if state == Night {
		return
	}
	a.DC += d.power[k] * hours / 1000
	if state == Stopped || d.front[k] >= daylight {
		a.DaylightHours += hours
	}
	if state == Tracking {
		return
	}
	clipping, curtailment, outage := d.unit.losses(slot)
	available := or(d.available(k), 0) * hours / 1000
	a.Clipping += clipping * available
	a.Curtailment += curtailment * available
	a.Outage += outage * available
	if state == Stopped && d.unit.idle(slot) {
		a.StoppedHours += hours
	} else if state == Stopped {
		a.StoppedHours += outage * hours
	}
}

// standIn returns the power in W that is assumed for a frozen record: what the AC meter implies, or else what the limits allow.
func (d *device) standIn(k int) float64 {
	u, slot := d.unit, d.slots[k]
	share := d.nameplate / u.Nameplate / u.efficiency
	allowed := min(or(d.available(k), 0), share*u.ownLimit(), share*u.setLimit(slot))
	if d.estimated {
		return allowed
	}
	return max(or(share*u.ac[slot], allowed), 0)
}

// ratioSums are the sums of a performance ratio, in kWh. guessed is the part of the reference that had no measured temperature.
type ratioSums struct {
	records                                  int
	delivered, reference, corrected, guessed float64
}

// add counts a record with a power in W, unless that is NaN.
func (s *ratioSums) add(d *device, k int, power float64) {
	if !known(power) {
		return
	}
	s.records++
	if !d.measured[k] {
		return
	}
	hours := d.Intervals[k].hours()
	reference := d.nameplate / 1000 * d.front[k] / 1000 * hours
	s.delivered += power / 1000 * hours
	s.reference += reference
	s.corrected += reference * (1 + d.Setup.Module.Gamma.Value*(d.cell[k]-25))
	if !known(d.thermometer[k]) && !known(d.air[k]) {
		s.guessed += reference
	}
}
