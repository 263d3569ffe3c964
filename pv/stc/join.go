package stc

import (
	"math"
	"sort"
	"time"
)

// join reads the sensors at the time of a task's sweep. It notes the certificates and the readings that it uses.
type join struct {
	*task
	*notes
}

func (j join) certificateOf(s *Sensor) *Certificate { return j.use(Subject{Sensor: s.ID}, j.notes) }

func (j join) dependOnSensor(s *Sensor, from, until int64) {
	j.depends.add(&j.depends.sensors, s.ID, from, until)
}

// reading is a sensor's value at the time of a sweep.
type reading struct {
	value float64
	// change is the largest difference between the value and the readings around it.
	change float64
	// u is the standard uncertainty of taking it for the instant of the sweep.
	u float64
	// age is the distance to a lone reading on one side of the sweep.
	age   time.Duration
	found bool
	// compared says that there were readings to compare it with.
	compared bool
	// pending says that a neighbouring reading has yet to arrive.
	pending bool
}

func single(value float64) reading { return reading{value: value, found: true} }

// compare takes a neighbouring reading into the change.
func (r *reading) compare(neighbour float64) {
	r.change = max(r.change, math.Abs(neighbour-r.value))
	r.compared = true
}

// scaled returns the reading in another unit.
func (r reading) scaled(gain float64) reading {
	r.value *= gain
	r.change *= gain
	r.u *= gain
	return r
}

// beforeAndAfter returns the reading of a sweep that brings its own.
func beforeAndAfter(before float64, after *float64) reading {
	if after == nil {
		return single(before)
	}
	return between(before, *after, 0.5)
}

// between interpolates a share of the way from a to b. The whole difference counts as the change.
// The step may have come at any moment, so u = |b − a|·√(share·(1 − share)/3): rectangular at the midpoint, and 0 at the ends.
func between(a, b, share float64) reading {
	r := single(a + share*(b-a))
	r.change = math.Abs(b - a)
	r.compared = true
	r.u = r.change * math.Sqrt(share*(1-share)/3)
	return r
}

// read joins the sweep with a sensor, and with the neighbouring readings if asked. The reading is in the sensor's own unit.
func (j join) read(s *Sensor, neighbours bool) reading {
	if value, brought := j.sweep.Readings[s.ID]; brought {
		return single(value)
	}
	if j.mean != (interval{}) {
		if r := j.readOverInterval(s); r.found {
			return r
		}
	}
	switch {
	case j.sweep.Time.IsZero():
		return reading{}
	case s.Period > 0:
		return j.readAveraged(s, neighbours)
	}
	return j.readInstantaneous(s, neighbours)
}

// readInstantaneous takes the reading of the very instant, or else interpolates, or else takes a lone one within MaxGap.
func (j join) readInstantaneous(s *Sensor, neighbours bool) reading {
	all, t, gap := j.options.Log.readings[s.ID], micros(j.time), s.MaxGap.Microseconds()
	k := sort.Search(len(all), func(k int) bool { return all[k].at >= t })
	exact := k < len(all) && all[k].at == t
	if exact && !neighbours {
		j.dependOnSensor(s, t, t)
		return j.doubted(single(all[k].value), all[k])
	}
	next := k
	if exact {
		next++
	}
	before, after := sample{at: t - gap}, sample{at: t + gap}
	hasBefore := k > 0 && all[k-1].at >= before.at
	hasAfter := next < len(all) && all[next].at <= after.at
	if hasBefore {
		before = all[k-1]
	}
	if hasAfter {
		after = all[next]
	}
	j.dependOnSensor(s, before.at, after.at)
	switch {
	case exact:
		r := single(all[k].value)
		if hasBefore {
			r.compare(before.value)
		}
		if hasAfter {
			r.compare(after.value)
		}
		return j.doubted(r, all[k])
	case hasBefore && hasAfter:
		return j.doubted(between(before.value, after.value, float64(t-before.at)/float64(after.at-before.at)), before, after)
	case hasBefore:
		return j.doubted(lone(before, t), before)
	case hasAfter:
		return j.doubted(lone(after, t), after)
	}
	return reading{}
}

// lone returns a reading on only one side of the time t, in µs.
func lone(s sample, t int64) reading {
	r := single(s.value)
	r.age = (time.Duration(t-s.at) * time.Microsecond).Abs()
	r.pending = true
	return r
}

// readAveraged takes the row whose period holds the sweep; a period includes its start.
func (j join) readAveraged(s *Sensor, neighbours bool) reading {
	all, period := j.options.Log.readings[s.ID], s.Period.Microseconds()
	latest := micros(j.time) + s.Lead.Microseconds()
	k := sort.Search(len(all), func(k int) bool { return all[k].at > latest }) - 1
	if k < 0 || all[k].at <= latest-period {
		j.dependOnSensor(s, latest-period+1, latest)
		return reading{}
	}
	row := all[k]
	r := single(row.value)
	if !neighbours {
		j.dependOnSensor(s, row.at, latest)
		return j.doubted(r, row)
	}
	from, until := row.at-period*3/2, row.at+period*3/2
	hasBefore := k > 0 && all[k-1].at >= from
	hasAfter := k+1 < len(all) && all[k+1].at <= until
	if hasBefore {
		from = all[k-1].at
		r.compare(all[k-1].value)
	}
	if hasAfter {
		until = all[k+1].at
		r.compare(all[k+1].value)
	}
	r.pending = !hasBefore || !hasAfter
	// Within its period the quantity strays about half as far as the next row does.
	r.u = r.change / 2 / math.Sqrt(3)
	j.dependOnSensor(s, from, until)
	return j.doubted(r, row)
}

// doubted warns if a sample behind a reading is the mean of readings that disagree. One of those is right,
// so the mean is off by half their range, and that joins the reading's uncertainty.
func (j join) doubted(r reading, behind ...sample) reading {
	var spread float64
	for _, s := range behind {
		spread = max(spread, s.spread)
	}
	if spread > 0 {
		j.warn(ConflictingReadings, true)
		r.u = math.Hypot(r.u, spread/2)
	}
	return r
}
