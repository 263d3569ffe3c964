package operation

import (
	"cmp"
	"math"
	"slices"
)

// Interval is the time that a record stands for, in seconds since 1970.
type Interval struct{ Start, End int64 }

// Middle returns the time that decides which day an interval belongs to.
func (i Interval) Middle() int64 { return (i.Start + i.End) / 2 }

func (i Interval) hours() float64 { return float64(i.End-i.Start) / 3600 }

// Series is a value for each of some intervals, which are in order and do not overlap. A missing value is NaN.
type Series struct {
	Intervals []Interval
	Values    []float64
}

func same(a, b []Interval) bool {
	return len(a) == len(b) && (len(a) == 0 || &a[0] == &b[0] || slices.Equal(a, b))
}

func known(x float64) bool { return !math.IsNaN(x) }

func unknowns(n int) []float64 { return slices.Repeat([]float64{math.NaN()}, n) }

func or(x, otherwise float64) float64 {
	if known(x) {
		return x
	}
	return otherwise
}

// on returns the series on other intervals: the mean of the values that lie within each, or else the value that covers it.
// The result may be the series' own values.
func (s Series) on(intervals []Interval) []float64 {
	if same(s.Intervals, intervals) {
		return s.Values
	}
	values, next := unknowns(len(intervals)), 0
	for k, covering := range cover(s.Intervals, intervals) {
		var sum, n float64
		for ; next < len(s.Intervals) && s.Intervals[next].Middle() < intervals[k].End; next++ {
			if s.Intervals[next].Middle() >= intervals[k].Start && known(s.Values[next]) {
				sum, n = sum+s.Values[next], n+1
			}
		}
		if n > 0 {
			values[k] = sum / n
		} else if covering >= 0 {
			values[k] = s.Values[covering]
		}
	}
	return values
}

// cover returns, for each of the inner intervals, the index of the outer one that holds its middle, or -1.
func cover(outer, inner []Interval) []int {
	indices, at := make([]int, len(inner)), 0
	for k, interval := range inner {
		for at < len(outer) && outer[at].End <= interval.Middle() {
			at++
		}
		indices[k] = -1
		if at < len(outer) && outer[at].Start <= interval.Middle() {
			indices[k] = at
		}
	}
	return indices
}

// union returns the intervals of the longest list, with those of the others that fall into its gaps.
func union(lists [][]Interval) []Interval {
	all := slices.MaxFunc(lists, func(a, b []Interval) int { return cmp.Compare(len(a), len(b)) })
	for _, list := range lists {
		if same(all, list) {
			continue
		}
		var added []Interval
		for k, covering := range cover(all, list) {
			if covering < 0 {
				added = append(added, list[k])
			}
		}
		if len(added) > 0 {
			all = slices.Concat(all, added)
			slices.SortFunc(all, func(a, b Interval) int { return cmp.Compare(a.Middle(), b.Middle()) })
		}
	}
	return all
}

// across combines, interval by interval, the known values of several series. It gives NaN where fewer than least are known.
func across(all []Series, least int, combine func([]float64) float64) Series {
	if len(all) == 0 {
		return Series{}
	}
	lists, columns := make([][]Interval, len(all)), make([][]float64, len(all))
	for k, s := range all {
		lists[k] = s.Intervals
	}
	intervals := union(lists)
	for k, s := range all {
		columns[k] = s.on(intervals)
	}
	combined, row := unknowns(len(intervals)), make([]float64, 0, len(all))
	for k := range intervals {
		row = row[:0]
		for _, column := range columns {
			if known(column[k]) {
				row = append(row, column[k])
			}
		}
		if len(row) >= least {
			combined[k] = combine(row)
		}
	}
	return Series{intervals, combined}
}

func mean(values []float64) (sum float64) {
	for _, x := range values {
		sum += x
	}
	return sum / float64(len(values))
}

// fill returns the values, with those of others where they are missing.
// It calls others only if it needs them, and changes neither.
func fill(values []float64, others func() []float64) []float64 {
	if !slices.ContainsFunc(values, math.IsNaN) {
		return values
	}
	filled := slices.Clone(values)
	for k, x := range others() {
		filled[k] = or(filled[k], x)
	}
	return filled
}

// spread returns at most n of some items, evenly spaced.
func spread[T any](items []T, n int) []T {
	if len(items) <= n {
		return items
	}
	chosen := make([]T, n)
	for k := range chosen {
		chosen[k] = items[k*len(items)/n]
	}
	return chosen
}

// repeats calls visit for each run of at least frozenRecords intervals and frozenSeconds, from first to before end, in which a value stays.
func repeats(intervals []Interval, stays func(k int) bool, visit func(first, end int)) {
	for first, end := 0, 1; end <= len(intervals); end++ {
		if end < len(intervals) && stays(end) {
			continue
		}
		if end-first >= frozenRecords && intervals[end-1].End-intervals[first].Start >= frozenSeconds {
			visit(first, end)
		}
		first = end
	}
}

// varies reports whether the known values differ by more than frozenLightChange, or none is known.
func varies(values []float64) bool {
	low, high := math.Inf(1), math.Inf(-1)
	for _, x := range values {
		if known(x) {
			low, high = min(low, x), max(high, x)
		}
	}
	return low > high || low < (1-frozenLightChange)*high
}
