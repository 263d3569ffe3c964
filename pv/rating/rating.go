// Package rating finds the power of a string or a plant from its inverter's records, with no sweep.
//
// [PowerAtSTC] is the method of the IES-UPM thesis, section 4.4, and [Capacity] follows the regression of ASTM E2848.
// Both take only records at the maximum of power. They give the uncertainty that the records' scatter shows;
// that of the sensors and meters comes from package stc.
package rating

import (
	"fmt"
	"math"

	"github.com/ivstream/ivstream/internal/lsq"
	"github.com/ivstream/ivstream/metrology/gum"
)

// Conditions are the irradiance on the front in W/m², the air's temperature in °C, and the wind in m/s. What is unknown is NaN.
type Conditions struct{ Irradiance, Air, Wind float64 }

// Record is one interval of a device at its maximum of power.
type Record struct {
	Conditions
	// Day is any number that tells its day from others, and Hours the time that it stands for.
	Day   int
	Hours float64
	// Power is as measured, and PowerSTC the same translated to STC, in W.
	Power, PowerSTC float64
}

// Result is a power, with the records that it rests on.
type Result struct {
	// Power is in W. Its budget has the one source [Scatter].
	Power gum.Quantity
	// Used has the positions of those records, and Outliers counts the ones left out for lying far from the others.
	Used     []int
	Outliers int
}

// Scatter is the source that stands for the scatter of the records. Devices under one sky share it.
const Scatter = "scatter of the records"

const (
	// brightForSTC, in W/m², keeps the loss of efficiency in weaker light to about 1 %.
	brightForSTC = 600
	// The thesis rests on one-minute records of more than an hour. A dozen are the fewest in which an outlier shows.
	leastHoursForSTC, leastRecordsForSTC = 1, 12
	// An outlier lies outlierSigmas robust standard deviations from the median, and leastOutlier of it at least.
	outlierSigmas, leastOutlier = 3, 0.02
	// leastDays is the fewest days whose means show how days differ.
	leastDays = 3
)

// PowerAtSTC returns the slope at 1000 W/m² of the line through the origin that fits the power at 25 °C against the irradiance:
//
//	P* = Σ G²·PowerSTC / Σ G²
//
// It needs 12 records that last an hour. It takes those from 600 W/m² on or, if they are too few,
// as in winter or where the inverter clips early, those from 400 W/m² on.
func PowerAtSTC(records []Record) (Result, error) {
	tooFew := func(r Result) bool { return len(r.Used) < leastRecordsForSTC || r.hours(records) < leastHoursForSTC }
	r := choose(records, func(c Conditions) bool { return c.Irradiance >= brightForSTC })
	if tooFew(r) {
		r = choose(records, func(c Conditions) bool { return c.Irradiance >= leastIrradiance })
	}
	if tooFew(r) {
		return Result{}, fmt.Errorf("it takes %d sound records and %d hour at %d W/m² or more, and there are %d in %.1f hours",
			leastRecordsForSTC, leastHoursForSTC, leastIrradiance, len(r.Used), r.hours(records))
	}
	var sum, weights float64
	for _, k := range r.Used {
		weight := records[k].Irradiance * records[k].Irradiance
		sum += weight * records[k].PowerSTC
		weights += weight
	}
	power := sum / weights
	scatter := r.scatter(records, func(x Record) float64 { return x.PowerSTC - power })
	r.Power = gum.Quantity{Value: power, Budget: []gum.Contribution{scatter}}
	return r, nil
}

// choose returns the records under some conditions, less the outliers among them.
func choose(records []Record, wanted func(Conditions) bool) (r Result) {
	var powers []float64
	for _, x := range records {
		if wanted(x.Conditions) {
			powers = append(powers, x.PowerSTC)
		}
	}
	median, spread := lsq.MedianAndSpread(powers)
	limit := max(outlierSigmas*spread, leastOutlier*median)
	for k, x := range records {
		if wanted(x.Conditions) && math.Abs(x.PowerSTC-median) <= limit {
			r.Used = append(r.Used, k)
		}
	}
	r.Outliers = len(powers) - len(r.Used)
	return r
}

func (r Result) hours(records []Record) (hours float64) {
	for _, k := range r.Used {
		hours += records[k].Hours
	}
	return hours
}

// scatter returns the standard error of the mean residual. The records of a day share its spectrum, wind and dirt,
// so each day counts as one draw. With too few days to tell, the records' own scatter is not divided at all.
func (r Result) scatter(records []Record, residual func(Record) float64) gum.Contribution {
	var days []float64
	var squares float64
	position, n := map[int]int{}, float64(len(r.Used))
	for _, k := range r.Used {
		x := records[k]
		if _, seen := position[x.Day]; !seen {
			position[x.Day] = len(days)
			days = append(days, 0)
		}
		e := residual(x)
		days[position[x.Day]] += e
		squares += e * e
	}
	if len(days) < leastDays {
		return gum.Contribution{Source: Scatter, Value: math.Sqrt(squares / (n - 1)), DoF: n - 1}
	}
	var between float64
	for _, sum := range days {
		between += sum * sum
	}
	m := float64(len(days))
	return gum.Contribution{Source: Scatter, Value: math.Sqrt(between*m/(m-1)) / n, DoF: m - 1}
}
