package stc

import (
	"math"
	"sort"
	"time"
)

// An inverter's record is mostly a mean over some minutes. A sensor's mean over the same minutes has seen the same clouds,
// so the two agree however the light changed, and no gate on its stability applies.
const (
	// longestMean is the longest period over which the sun's place and the cells' temperature are close to their means.
	longestMean = time.Hour
	// shortestImpliedMean is the least period of a sensor whose stamps show that a record is a mean too.
	// Loggers seldom store faster, and an instant value may fall on the stamp of a shorter one by chance.
	shortestImpliedMean = 5 * time.Minute
	// leastCover is the share of a record's interval that a sensor's readings must stand for.
	leastCover = 0.9
)

// interval is the time that a record is the mean of, in µs since 1970. It is zero for an instant.
type interval struct{ from, until int64 }

// findInterval returns the interval of an operating point and its middle, or else no interval and the point's own time.
func (j join) findInterval() (mean interval, middle time.Time) {
	stamp := j.sweep.Time
	if stamp.IsZero() {
		return interval{}, stamp
	}
	period, lead := j.setup.RecordPeriod, j.setup.RecordLead
	if period == 0 {
		period, lead = j.impliedAveraging()
	}
	if period == 0 || period > longestMean {
		return interval{}, stamp
	}
	start := stamp.Add(-lead)
	return interval{micros(start), micros(start.Add(period))}, start.Add(period / 2)
}

// impliedAveraging returns that of the irradiance sensor, if the record has the stamp or the middle of one of its means.
func (j join) impliedAveraging() (period, lead time.Duration) {
	s := j.setup.Irradiance.Sensor
	if s == nil || s.Period < shortestImpliedMean || j.sweep.brings(s, j.setup) {
		return 0, 0
	}
	for _, lead := range [...]time.Duration{s.Lead, s.Period / 2} {
		stamp := micros(j.sweep.Time.Add(s.Lead - lead))
		if len(j.samples(s, stamp, stamp)) > 0 {
			return s.Period, lead
		}
	}
	return 0, 0
}

// samples returns a sensor's readings from one stamp to another, both included, and notes that the result depends on them.
func (j join) samples(s *Sensor, first, last int64) []sample {
	j.dependOnSensor(s, first, last)
	all := j.options.Log.readings[s.ID]
	all = all[sort.Search(len(all), func(k int) bool { return all[k].at >= first }):]
	return all[:sort.Search(len(all), func(k int) bool { return all[k].at > last })]
}

// readOverInterval returns a sensor's mean over the record's interval. It is not found unless the readings cover that.
func (j join) readOverInterval(s *Sensor) reading {
	rows, cover := j.samplesWithin(s)
	if cover < leastCover*float64(j.mean.until-j.mean.from) {
		return reading{}
	}
	r, n := reading{found: true, compared: true}, float64(len(rows))
	low, high := math.Inf(1), math.Inf(-1)
	for _, row := range rows {
		r.value += row.value / n
		low, high = min(low, row.value), max(high, row.value)
	}
	// One reading more or less at the interval's edge would move the mean by this much.
	r.u = (high - low) / math.Sqrt(12) / n
	return j.doubted(r, rows...)
}

// samplesWithin returns the readings that belong to the record's interval, and how many µs of it they stand for.
func (j join) samplesWithin(s *Sensor) (rows []sample, cover float64) {
	period, lead, stamp := s.Period.Microseconds(), s.Lead.Microseconds(), micros(j.sweep.Time)
	first, last := j.mean.from+lead-period/2, j.mean.until+lead-period/2-1
	if period == 0 && stamp == j.mean.until {
		first, last = first+1, last+1
	}
	if period > j.mean.until-j.mean.from {
		return nil, 0
	}
	rows = j.samples(s, first, last)
	n := int64(len(rows))
	switch {
	case n == 0:
		return nil, 0
	case s.Period >= time.Minute:
		overlap := min(rows[n-1].at-lead+period, j.mean.until) - max(rows[0].at-lead, j.mean.from)
		return rows, float64(min(overlap, n*period))
	case n > 1:
		return rows, float64((rows[n-1].at - rows[0].at) * n / (n - 1))
	case period == 0 && rows[0].at == stamp:
		// A sensor without an averaging of its own shares that of the records.
		return rows, float64(j.mean.until - j.mean.from)
	}
	return nil, 0
}
