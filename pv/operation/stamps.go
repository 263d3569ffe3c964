package operation

import (
	"slices"
	"time"
)

// Averaging says which interval a logger's time stamp stands for.
type Averaging struct {
	// Period is the interval's length. If it is 0, that is the spacing of the stamps.
	Period time.Duration
	// Ahead is the share of the interval that lies after its stamp: 0 if the stamp is its end, and 1 if it is its start.
	Ahead float64
}

const (
	// longestSpacing, in s, is the most that a record stands for unless its period is stated. Beyond it records are samples of a day.
	longestSpacing = 3600
	// loneSpacing, in s, is for a record with no neighbour.
	loneSpacing = 300
	// lateShare is how many times the usual spacing a record may follow the last, and not leave a gap.
	lateShare = 1.9
)

// Intervals returns the intervals of some stamps, which are in seconds since 1970, in order and distinct.
// No interval reaches into its neighbour's, so no energy is counted twice.
func (a Averaging) Intervals(stamps []int64) []Interval {
	intervals, n := make([]Interval, len(stamps)), len(stamps)
	gaps := make([]float64, 0, 6)
	for k, stamp := range stamps {
		length := a.Period.Seconds()
		late := length
		if length == 0 {
			gaps = gaps[:0]
			for j := max(k-2, 1); j < min(k+4, n); j++ {
				gaps = append(gaps, float64(stamps[j]-stamps[j-1]))
			}
			length = min(usualGap(gaps), longestSpacing)
			late = min(lateShare*length, longestSpacing)
		}
		reach := func(from, to int) float64 {
			if from >= 0 && to < n && float64(stamps[to]-stamps[from]) <= late {
				return float64(stamps[to] - stamps[from])
			}
			return length
		}
		before, after := reach(k-1, k), reach(k, k+1)
		intervals[k] = Interval{Start: stamp - int64(before) + int64(a.Ahead*before), End: stamp + int64(a.Ahead*after)}
	}
	return intervals
}

// usualGap returns the lower median, which is one of the gaps.
func usualGap(gaps []float64) float64 {
	if len(gaps) == 0 {
		return loneSpacing
	}
	slices.Sort(gaps)
	return gaps[(len(gaps)-1)/2]
}
