package simulate

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/sun"
)

// Farm is a bifacial tracker plant through the years, with its weather, its dirt and its faults. Its devices are the inputs
// of inverters that sweep them all at once. Every value depends only on the fields and the time asked for.
type Farm struct {
	Site string
	Seed uint64
	// Devices is the number of inputs, each with two strings of [FarmSeries] modules.
	Devices int
	// HoursEast is its time zone and, at 15° an hour, its longitude.
	HoursEast int
	// Commissioned is the start of day 0, in its time zone.
	Commissioned time.Time
	// Washes are days on which all modules are washed before the first sweep.
	Washes []int
	// ClearDay is a day that has no clouds and no frost, whatever the seed.
	ClearDay int
	// Troubles are by device index.
	Troubles map[int]Trouble
	// Points is the number in a sweep; 0 gives an inverter's usual 50.
	Points int
	// MinuteMeans has the site file say that the logger gives means of a minute, stamped at its end.
	MinuteMeans bool
	// Logs has the site file name the inverters, for [Farm.Records]. Of their Events, GridLimit and Standstill act on those.
	Logs   bool
	Events []Event

	// dirt has the loss of each day so far.
	dirt []float64
}

// Trouble is something that goes wrong with a device of a [Farm].
type Trouble struct {
	// Cause names it as the analysis should.
	Cause string
	// It lasts from one day to before another. An Until of 0 is never.
	From, Until int
	// Apply changes the device and its row, when it has lasted for some days.
	Apply func(d *Device, row *Field, days float64)
}

// Lasts reports whether the trouble is there on a day.
func (t Trouble) Lasts(day int) bool {
	return t.Apply != nil && day >= t.From && (t.Until == 0 || day < t.Until)
}

// How a farm is built.
const (
	FarmSeries, FarmParallel = 28, 2
	farmLatitude             = 28
	// dirtPerDay is the share of the light that a dry day's dust takes, and dirtLeft the share of the dirt that rain leaves.
	dirtPerDay, dirtLeft = 0.0009, 0.1
	// ageingPerYear is the loss of a sound module, and binning the standard deviation of the devices' power.
	ageingPerYear, binning = 0.004, 0.004
)

// Day returns the number of the day that has a time.
func (f *Farm) Day(t time.Time) int { return int(math.Floor(t.Sub(f.Commissioned).Hours() / 24)) }

// At returns a time of a day, in hours from its start.
func (f *Farm) At(day int, hours float64) time.Time {
	return f.Commissioned.Add(time.Duration(day)*24*time.Hour + time.Duration(hours*float64(time.Hour)))
}

// ID returns the id of the device at an index from 0.
func (f *Farm) ID(device int) string { return fmt.Sprintf("string-%03d", device+1) }

// Rain returns the rain that falls before a day's first sweep, in mm. A third of each year is dry.
func (f *Farm) Rain(day int) float64 {
	rng := generator(f.Seed, "rain", int64(day))
	if season := day % 365; day == f.ClearDay || season < 80 || season >= 320 || rng.Float64() > 0.07 {
		return 0
	}
	return 4 + math.Round(20*rng.Float64())
}

// Dirt returns the share of the light that dirt takes on a day. It is not safe for concurrent use.
func (f *Farm) Dirt(day int) float64 {
	for d := len(f.dirt); d <= day; d++ {
		var loss float64
		if d > 0 {
			loss = f.dirt[d-1] + dirtPerDay
		}
		if f.Rain(d) > 0 {
			loss *= dirtLeft
		}
		for _, washed := range f.Washes {
			if washed == d {
				loss = 0
			}
		}
		f.dirt = append(f.dirt, loss)
	}
	if day < 0 {
		return 0
	}
	return f.dirt[day]
}

func (f *Farm) skyAt(t time.Time) sky {
	day := f.Day(t)
	rng := generator(f.Seed, "sky", int64(day))
	s := sky{transparency: 0.72 + 0.06*rng.Float64(), through: func(float64) float64 { return 1 }}
	now := t.Sub(f.At(day, 0)).Minutes() + 1000*rng.Float64()
	switch weather := rng.Float64(); {
	case day == f.ClearDay:
		s.mild = true
	case f.Rain(day) > 0 || weather < 0.08:
		s.cover = 1
		s.through = func(minutes float64) float64 { return 0.12 + 0.05*math.Sin((now+minutes)/20) }
	case weather < 0.3:
		s.cover = 0.4
		s.through = func(minutes float64) float64 { return min(1, max(0.1, 1.2+1.5*math.Sin((now+minutes)/7))) }
	}
	return s
}

// row returns the field of the row that has the sensors.
func (f *Farm) row() Field {
	return Field{
		Tracking: true, Latitude: farmLatitude, GroundCoverage: 0.35, Bifaciality: 0.7, RearShade: 0.08, Pyranometer: true,
		albedo: 0.2, edge: 1, index: 1.4, cellIndex: 1.5, redness: 1, cellRedness: 1, backToCell: 3, cloudLag: 0.1,
	}
}

func (f *Farm) moment(row *Field, t time.Time) (m Moment, ok bool) {
	at := sun.At(t, farmLatitude, 15*float64(f.HoursEast))
	if at.Zenith > lowestSun {
		return m, false
	}
	day := f.Day(t)
	return row.under(f.skyAt(t), at, f.At(day, 12), generator(f.Seed, "air", int64(day))), true
}

// Frame returns what the logger records at a time, or nil at night. It has the day's rain at noon.
func (f *Farm) Frame(t time.Time) *pb.Frame {
	row := f.row()
	m, ok := f.moment(&row, t)
	if !ok {
		return nil
	}
	gain := 1 + 0.004*generator(f.Seed, "gain", 0).NormFloat64()
	noise := generator(f.Seed, "logger", t.UnixMicro())
	tenths := func(x float64) float64 { return math.Round(10*x) / 10 }
	readings := map[string]float64{
		"poa": tenths(gain * m.Front * (1 + 0.001*noise.NormFloat64())), "rear": tenths(m.Rear), "ghi": tenths(m.Horizontal),
		"tmod": tenths(m.Back + 0.1*noise.NormFloat64()), "air": tenths(m.Air), "humidity": tenths(m.Humidity),
	}
	if day := f.Day(t); t.Equal(f.At(day, 12)) {
		readings["rain"] = f.Rain(day)
	}
	return &pb.Frame{Site: f.Site, Time: timestamppb.New(t), Readings: readings}
}

// state returns a device and its row at a time, without dirt.
func (f *Farm) state(device int, t time.Time) (Device, Field) {
	days := t.Sub(f.Commissioned).Hours() / 24
	kept := 1.005 + binning*generator(f.Seed, "bin", int64(device)).NormFloat64()
	d := Device{Module: PERC72, Series: FarmSeries, Parallel: FarmParallel, Loss: 1 - kept*(1-ageingPerYear*days/365)}
	row := f.row()
	row.edge += 0.04 * generator(f.Seed, "edge", int64(device/2)).NormFloat64()
	if trouble := f.Troubles[device]; trouble.Lasts(f.Day(t)) {
		trouble.Apply(&d, &row, days-float64(trouble.From))
	}
	return d, row
}

// TruePower returns a device's power at STC in W, with the dirt of that time. It is not safe for concurrent use.
func (f *Farm) TruePower(device int, t time.Time) float64 {
	d, _ := f.state(device, t)
	return d.At(1000*(1-f.Dirt(f.Day(t))), 25).KeyPoints().Pmax
}

// Sweep returns what an inverter records for a device at a time, or nil at night. It is not safe for concurrent use.
func (f *Farm) Sweep(device int, t time.Time) *pb.Sweep {
	d, row := f.state(device, t)
	m, ok := f.moment(&row, t)
	if !ok {
		return nil
	}
	rng := generator(f.Seed, f.ID(device), t.UnixMicro())
	light := m.Effective * (1 - f.Dirt(f.Day(t))) * (1 + 0.001*rng.NormFloat64())
	v, i := d.At(light, m.Cell+0.3*rng.NormFloat64()).Sample(Sampling{Points: cmp.Or(f.Points, 50), Noise: 0.0003, Quantise: true}, rng)
	return &pb.Sweep{Site: f.Site, Device: f.ID(device), Time: timestamppb.New(t), Voltage: v, Current: i}
}
