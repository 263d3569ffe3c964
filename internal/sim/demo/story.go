package demo

import (
	"time"

	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/pv/health"
)

// Age is the plant's age in days when the demo first starts. Its story ends on that day.
const Age = 730

// The days of the entries in the plant's log.
const washDay, repairDay = 395, 350

// repaired is the index of the device whose fuse is replaced.
const repaired = 19

// troubles are the planted faults, by the index of their device.
var troubles = map[int]simulate.Trouble{
	3: {Cause: string(health.Bypassed), From: Age - 100, Apply: func(d *simulate.Device, _ *simulate.Field, _ float64) {
		// One module of each string, so that neither feeds the other.
		d.Series--
	}},
	8: stuckTracker,
	9: stuckTracker,
	13: {Cause: string(health.SeriesResistance), From: Age - 300, Apply: func(d *simulate.Device, _ *simulate.Field, days float64) {
		d.Fault = simulate.Fault{Kind: simulate.SeriesResistance, Size: 0.25 * min(days/300, 2)}
	}},
	16: {Cause: string(health.FastDegradation), Apply: func(d *simulate.Device, _ *simulate.Field, days float64) {
		d.Loss = min(d.Loss+0.05*days/365, 0.5)
	}},
	repaired: {Cause: string(health.OpenString), From: 310, Until: repairDay, Apply: func(d *simulate.Device, _ *simulate.Field, _ float64) {
		d.Parallel--
	}},
	22: {Cause: string(health.Shunting), From: Age - 220, Apply: func(d *simulate.Device, _ *simulate.Field, days float64) {
		d.Fault = simulate.Fault{Kind: simulate.Shunt, Size: 70 / min(max(days, 1)/220, 2)}
	}},
}

var stuckTracker = simulate.Trouble{
	Cause: string(health.Tracker), From: Age - 40,
	Apply: func(_ *simulate.Device, row *simulate.Field, _ float64) { row.StuckAt = new(20.0) },
}

// events are what the inverters' records show and no sweep does. Each lasts from noon to half past two, between two scans.
var events = []simulate.Event{
	afterNoon(simulate.GridLimit, 0, Age-16), afterNoon(simulate.GridLimit, 0, Age-9), afterNoon(simulate.GridLimit, 0, Age-8),
	afterNoon(simulate.Standstill, 1, Age-2), afterNoon(simulate.GridLimit, 0, Age-1),
}

func afterNoon(kind simulate.EventKind, inverter, day int) simulate.Event {
	const from, until, gridLimit = 11.9, 14.6, 0.3
	return simulate.Event{Kind: kind, Where: inverter, From: float64(day) + from/24, Until: float64(day) + until/24, Size: gridLimit}
}

// troublesEvery is the number of devices after which a larger plant has the same troubles again. It is a whole number of inverters.
const troublesEvery = 1220

// NewFarm returns the demo's plant, whose story ends on the day that starts at a time. That time's zone is the plant's.
func NewFarm(seed uint64, devices int, lastDay time.Time) *simulate.Farm {
	_, east := lastDay.Zone()
	f := &simulate.Farm{
		Site: Site, Seed: seed, Devices: devices, HoursEast: east / 3600, Commissioned: lastDay.AddDate(0, 0, -Age),
		Washes: []int{washDay}, ClearDay: Age, Troubles: map[int]simulate.Trouble{}, Events: events,
	}
	for first := 0; first < devices; first += troublesEvery {
		for k, trouble := range troubles {
			if first+k < devices {
				f.Troubles[first+k] = trouble
			}
		}
	}
	return f
}

// morningAt returns the start of the present day in the time zone in which it is now between 10 and 11.
// A plant there has the sun, and so something to show, at whatever hour the demo starts.
func morningAt(now time.Time) time.Time {
	const hour = 10
	east := (hour-now.UTC().Hour()+36)%24 - 12
	return startOfDay(now.In(time.FixedZone("", east*3600)))
}

func startOfDay(t time.Time) time.Time {
	return time.Date(t.Year(), t.Month(), t.Day(), 0, 0, 0, 0, t.Location())
}

// scanHours are the local times of a past day's scans.
var scanHours = []float64{9.25, 11.75, 14.75}
