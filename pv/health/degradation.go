package health

import (
	"errors"
	"math"
	"sort"
	"time"

	"github.com/ivstream/ivstream/internal/lsq"
)

// Point is a positive value on a day.
type Point struct {
	Day   Day
	Value float64
}

// Pair is the change of a series over about a year.
type Pair struct {
	// Day is the later of the two.
	Day Day
	// Slope is the change in a year, as a share of the first year's median.
	Slope float64
}

// Pairs holds each point of a series, which is in order, against the latest one that is a year older, or up to
// eight days more (Jordan et al. 2018). The same season is then on both sides, and a step spoils only one year's pairs.
func Pairs(series []Point) (pairs []Pair) {
	const slack = 8
	var firstYear []float64
	for _, p := range series {
		if p.Day-series[0].Day < 365 {
			firstYear = append(firstYear, p.Value)
		}
	}
	if len(firstYear) == 0 {
		return nil
	}
	initial := lsq.Median(firstYear)
	for _, p := range series {
		yearBefore := DayOf(p.Day.Time(time.UTC).AddDate(-1, 0, 0))
		k := sort.Search(len(series), func(k int) bool { return series[k].Day > yearBefore }) - 1
		if k >= 0 && yearBefore-series[k].Day <= slack {
			pairs = append(pairs, Pair{p.Day, (p.Value - series[k].Value) / initial * 365 / float64(p.Day-series[k].Day)})
		}
	}
	return pairs
}

// ErrShortRecord says that too few months have a twin a year before.
var ErrShortRecord = errors.New("the record is too short for a degradation rate, which needs at least 16 months")

// YearOnYear returns the median slope of some pairs, which may be of several series, and its standard uncertainty from their scatter.
func YearOnYear(pairs []Pair) (rate, u float64, err error) {
	const (
		fewestMonths = 4
		// The weather's and the dirt's errors last for about this many months, so fewer of them are independent.
		monthsAlike = 3
		// leastScatter is that of months' pairs under the best sensors.
		leastScatter = 0.003
	)
	byMonth := map[int][]float64{}
	all := make([]float64, len(pairs))
	for k, p := range pairs {
		year, month, _ := p.Day.Time(time.UTC).Date()
		byMonth[12*year+int(month)] = append(byMonth[12*year+int(month)], p.Slope)
		all[k] = p.Slope
	}
	if len(byMonth) < fewestMonths {
		return 0, 0, ErrShortRecord
	}
	rate = lsq.Median(all)
	var squares float64
	for _, slopes := range byMonth {
		squares += math.Pow(lsq.Median(slopes)-rate, 2)
	}
	n := float64(len(byMonth))
	scatter := max(math.Sqrt(squares/(n-1)), leastScatter)
	return rate, scatter / math.Sqrt(n/monthsAlike), nil
}

// UUnknownDrift is the standard uncertainty of an irradiance sensor's drift in a year, where none is stated:
// good pyranometers and reference cells are specified to stay within ±0.3 to ±0.5 % a year.
const UUnknownDrift = 0.002

// UDegradation returns the standard uncertainty of a yearly rate, from that of its scatter, that of the sensor's yearly drift, and
// that of the dirt over a record of some years. The dirt's error at the start and at the end are taken as independent.
func UDegradation(uScatter, uDrift, uDirt, years float64) float64 {
	// A year has a few dry spells, whose errors average.
	const spellsInAYear = 4
	return math.Sqrt(uScatter*uScatter + uDrift*uDrift + 2*uDirt*uDirt/spellsInAYear/math.Pow(max(years-1, 1), 2))
}
