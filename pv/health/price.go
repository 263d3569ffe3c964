package health

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

// hoursBetween returns the yield from one day to another, both included, in kWh/kW. Days without
// one count as the mean of the others, and snowy ones as none. It is NaN if no day has one.
func (f *fleet) hoursBetween(from, until Day) float64 {
	start := f.Days[0].Day
	end := max(0, until-start+1)
	days := f.Days[min(max(0, from-start), end):end]
	var sum, known float64
	for _, d := range days {
		switch {
		case d.Snowy:
			known++
		case !math.IsNaN(d.Hours):
			sum += d.Hours
			known++
		}
	}
	if len(days) == 0 {
		return 0
	}
	return sum / known * float64(len(days))
}

// yearlyHours returns the yield of the last year, or of as much as there is of it scaled to a year, in kWh/kW.
func (f *fleet) yearlyHours() float64 {
	n := min(len(f.Days), 365)
	return f.hoursBetween(f.today().Day-Day(n)+1, f.today().Day) * 365 / float64(n)
}

// price adds to a fault what it has cost since it was last priced. Records, which may be nil, tell what its repair would have delivered.
// drag is the share of the device's energy that it also takes from others today.
func (f *fleet) price(e *episode, r *Records, drag float64) {
	day := f.today().Day
	share := e.Loss
	if e.Priced < e.Detected && e.gradual() {
		// It grew from nothing.
		share /= 2
	}
	today := f.hoursBetween(day, day)
	if r != nil && r.Whole && !f.today().Snowy {
		today = r.Spare + (r.Room-r.Spare)*e.Loss
	}
	if r == nil {
		e.Today = e.Loss
	}
	e.LostHours += or(share*f.hoursBetween(e.Priced+1, day-1), 0) + or((e.Today+drag)*today, 0)
	e.Priced = day
}

// faultOf returns an episode as one device's fault.
func (m *Monitor) faultOf(e *episode, device int) Fault {
	fault, f := e.Fault, &m.fleetStates[m.fleetOf[m.groupOf[device]]]
	fault.Device = device
	var kW float64
	if b := m.seen[device].Build; b != nil {
		kW = b.Rated.Pmax / 1000
	}
	fault.YearlyKWh, fault.LostKWh = e.Loss*kW*f.yearlyHours(), max(0, e.LostHours)*kW
	if math.IsNaN(fault.YearlyKWh) {
		fault.LostKWh = math.NaN()
	}
	return fault
}

// allFaults returns the confirmed faults of the plant and of its meters.
func (m *Monitor) allFaults() []Fault {
	all := slices.Clone(m.ended)
	for device := range m.devices {
		for _, e := range slices.Concat(m.devices[device].Open, m.groups[m.groupOf[device]].Open) {
			all = append(all, m.faultOf(e, device))
		}
		if m.devices[device].Standstill.Fault.Cause != "" {
			all = append(all, m.standstillOf(device))
		}
	}
	return all
}

// Faults returns every confirmed fault so far, those that have ended first.
func (m *Monitor) Faults() []Fault {
	return slices.DeleteFunc(m.allFaults(), func(f Fault) bool { return f.Cause == Meter })
}

// Suspected returns what the latest data point to, and do not yet confirm. Detected is the day of the latest evidence.
func (m *Monitor) Suspected() (all []Fault) {
	byPlace := func(a, b suspectKey) int {
		return cmp.Or(count(a.IsGroup)-count(b.IsGroup), a.Index-b.Index, int(a.By)-int(b.By))
	}
	for _, key := range slices.SortedFunc(maps.Keys(m.suspects), byPlace) {
		e, devices := m.suspects[key], []int{key.Index}
		if key.IsGroup {
			devices = m.members[key.Index]
		}
		m.fleetStates[m.fleetOf[m.groupOf[devices[0]]]].price(&e, nil, 0)
		for _, device := range devices {
			if e.Cause != Meter {
				all = append(all, m.faultOf(&e, device))
			}
		}
	}
	for device := range m.devices {
		if s := &m.devices[device].Standstill; s.Fault.Cause == "" && s.Test.Sum >= suspected {
			all = append(all, m.standstillOf(device))
		}
	}
	return all
}
