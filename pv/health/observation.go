package health

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// Basis says what a device or group was compared with. Each is weaker than the one before.
type Basis uint8

// The bases.
const (
	// Scan is like peers, swept or logged at the same time.
	Scan Basis = iota
	// SameDay is peers of another kind, or swept at other times of the day with the sensors as the link between them.
	SameDay
	// Sensors is the sensors alone.
	Sensors
)

// String returns "scan", "day" or "sensors".
func (b Basis) String() string { return [...]string{"scan", "day", "sensors"}[b] }

// source is a kind of evidence. Records have only a current and a voltage, which are Imp and Vmp.
type source uint8

const (
	bySweeps source = iota
	byRecords
	sources
)

// sample is one sweep, or one hour of records, against the nameplate or against its peers.
type sample struct {
	signature
	// light is a share of that at STC, and u the random uncertainty of a power at STC.
	light, u float64
	// stepped says that the curve has steps where most of its peers have none.
	stepped bool
	// hour is the time of day in UTC, which keeps step with the sun all year. It is wholeDay for the energy of a day's records.
	hour float32
}

const wholeDay = -1

func hourOf(t time.Time) float32 { return float32(t.Sub(t.Truncate(24 * time.Hour)).Hours()) }

func byPower(a, b sample) int { return cmp.Compare(a.power(), b.power()) }

func (s signature) dead() bool { return s[current] < noPower/2 }

// observation is one day of a device or group against its reference.
type observation struct {
	Day   Day
	Basis Basis
	// Value is what it reaches in its better hours. Hours counts those, and Light is their mean.
	Value signature
	Hours int
	Light float64
	// Samples counts all its hours.
	Samples int
	// Energy is its power over the whole day, weighted by the light.
	Energy float64
	// Dip is the power in its weakest sunny hour, DipHour, against Value. It is NaN without such an hour.
	Dip     float64
	DipHour float32
	// Sunny has a bit for each hour of the day with a sunny sample.
	Sunny uint32
	// Stepped says that the better hours' curves have steps, and DipStepped that the weakest has.
	Stepped, DipStepped bool
	// Efficiency is the logarithm of its inverter's AC over its DC power, or NaN.
	Efficiency float64
}

// hourly joins the samples of each hour to their median, so that more samples do not make a day's extremes wider.
func hourly(all []sample) (hours []sample) {
	all = slices.Clone(all)
	slices.SortStableFunc(all, func(a, b sample) int { return cmp.Compare(a.hour, b.hour) })
	for len(all) > 0 {
		n := 1
		for n < len(all) && int(all[n].hour+1) == int(all[0].hour+1) {
			n++
		}
		joined := all[n/2]
		if n > 1 {
			joined.signature = medianOf(n, func(k int) signature { return all[k].signature })
		}
		hours, all = append(hours, joined), all[n:]
	}
	return hours
}

// observe sums up a day's samples. It reports false if there are none.
func observe(day Day, basis Basis, all []sample) (observation, bool) {
	o := observation{Day: day, Basis: basis, Energy: math.NaN(), Dip: math.NaN(), Efficiency: math.NaN()}
	hours := hourly(all)
	if len(hours) > 0 && hours[0].hour == wholeDay {
		o.Energy, hours = hours[0].power(), hours[1:]
	}
	if len(hours) == 0 {
		return o, false
	}
	slices.SortStableFunc(hours, func(a, b sample) int { return cmp.Compare(b.power(), a.power()) })
	// Of many hours, the best may be chance.
	best := hours[len(hours)/fullDay].power()
	o.Samples = len(hours)
	var energy, light float64
	stepped := 0
	for _, h := range hours {
		energy, light = energy+h.light*math.Exp(h.power()), light+h.light
		if h.power() >= best-limitsOf[basis].alike {
			o.Hours, o.Light, stepped = o.Hours+1, o.Light+h.light, stepped+count(h.stepped)
		}
	}
	o.Value = medianOf(o.Hours, func(k int) signature { return hours[k].signature })
	o.Light, o.Stepped = o.Light/float64(o.Hours), 2*stepped > o.Hours
	if math.IsNaN(o.Energy) {
		o.Energy = math.Log(energy / light)
	}
	for _, h := range hours {
		if h.light >= sunny && !h.dead() {
			o.Dip, o.DipHour, o.DipStepped = min(h.power()-o.Value.power(), 0), h.hour, h.stepped
			o.Sunny |= 1 << int(h.hour)
		}
	}
	return o, true
}

// saw reports whether the day had a sunny sample near an hour.
func (o *observation) saw(hour float32) bool {
	for h := range 24 {
		if o.Sunny&(1<<h) != 0 && nearHour(float32(h)+0.5, hour) {
			return true
		}
	}
	return false
}

func nearHour(a, b float32) bool { return math.Abs(math.Remainder(float64(a-b), 24)) <= sameHours }

func middleOf(days []observation) signature {
	return medianOf(len(days), func(k int) signature { return days[k].Value })
}

func count(is bool) int {
	if is {
		return 1
	}
	return 0
}
