package energy

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/storage/records"
	"github.com/ivstream/ivstream/pv/operation"
)

// series returns a quantity of some names around the day, times a factor.
func (d *blockDay) series(quantity string, factor float64, names ...string) operation.Series {
	c := d.channel(quantity, names...)
	if len(c.Stamps) == 0 {
		return operation.Series{}
	}
	s := operation.Series{Intervals: d.gridOf(c.Stamps).intervals, Values: slices.Clone(c.Values)}
	for k := range s.Values {
		s.Values[k] *= factor
	}
	return s
}

// limit returns the share of a capacity in W that a source is limited to.
func (d *blockDay) limit(capacity float64, names ...string) operation.Series {
	if percent := d.series(intake.PowerLimitPercent, 0.01, names...); len(percent.Values) > 0 {
		return percent
	}
	return d.series(intake.PowerLimit, 1/capacity, names...)
}

// ownInverter returns what stands for the unknown inverter of a device, or nil if nothing is known of it.
func (d *blockDay) ownInverter() *operation.Inverter {
	if limit := d.limit(d.capacity, ""); len(limit.Values) > 0 {
		return &operation.Inverter{Limit: limit}
	}
	return nil
}

// fillInverter adds to an inverter that has its nameplate what it has logged.
func (d *blockDay) fillInverter(listed *site.Inverter, inverter *operation.Inverter) {
	names := listed.Names
	inverter.ACLimit = listed.ACLimit
	inverter.Power = d.series(intake.ACPower, 1, names...)
	if inverter.Metered = d.series(intake.IntervalEnergy, 3600, names...); len(inverter.Metered.Values) == 0 {
		inverter.Metered = counted(d.channel(intake.EnergyCounter, names...))
	} else {
		for k, interval := range inverter.Metered.Intervals {
			inverter.Metered.Values[k] /= float64(interval.End - interval.Start)
		}
	}
	// Of its own limit and the site's, that which goes lower on this day holds.
	inverter.Limit = d.limit(cmp.Or(inverter.ACLimit, inverter.Nameplate), names...)
	if common := d.limit(d.capacity, ""); lowest(common) < lowest(inverter.Limit) {
		inverter.Limit = common
	}
	if states := d.channel(intake.State, names...); len(states.Stamps) > 0 {
		inverter.StateIntervals = d.gridOf(states.Stamps).intervals
		for k, text := range states.States {
			if k > 0 && text == states.States[k-1] {
				inverter.States = append(inverter.States, inverter.States[k-1])
			} else {
				inverter.States = append(inverter.States, stateOf(listed, text))
			}
		}
	}
}

func lowest(s operation.Series) float64 {
	if len(s.Values) == 0 {
		return math.Inf(1)
	}
	return slices.Min(s.Values)
}

// acIntervals returns the intervals of the day for which an inverter's AC power is known.
func (d *blockDay) acIntervals(inverter *operation.Inverter) []operation.Interval {
	intervals := inverter.Power.Intervals
	if len(intervals) == 0 {
		intervals = inverter.Metered.Intervals
	}
	first, end := d.within(intervals)
	return intervals[first:end]
}

// longestCount, in s, is the most time between two readings of a counter that still make an interval.
const longestCount = 3600

// counted returns the mean power in W between the readings of an energy counter in Wh. A counter that falls was reset, and tells nothing.
// One that counts in coarse steps stays for a while in dim light, so a single step is spread over the time since the last.
func counted(c records.Channel) (s operation.Series) {
	step := math.Inf(1)
	for k := 1; k < len(c.Values); k++ {
		if rise := c.Values[k] - c.Values[k-1]; rise > 0 {
			step = min(step, rise)
		}
	}
	for k := 1; k < len(c.Values); k++ {
		interval, rise := operation.Interval{Start: c.Stamps[k-1], End: c.Stamps[k]}, c.Values[k]-c.Values[k-1]
		// Some write 0 while they sleep, and their total again when they wake.
		wakes := c.Values[k-1] == 0 && k+1 < len(c.Values) && rise > 100*max(c.Values[k+1]-c.Values[k], step)
		if rise < 0 || wakes || interval.End-interval.Start > longestCount {
			continue
		}
		s.Intervals, s.Values = append(s.Intervals, interval), append(s.Values, 0)
		from := len(s.Values) - 1
		for rise > 0 && rise < 1.5*step && from > 0 && s.Values[from-1] == 0 && interval.End-s.Intervals[from-1].Start <= longestCount {
			from--
		}
		for j := from; j < len(s.Values); j++ {
			s.Values[j] = 3600 * rise / float64(interval.End-s.Intervals[from].Start)
		}
	}
	return s
}

// stateWords are what makers' logs call the states, in the order in which they are tried. Makers number them each in their own way,
// so a number means nothing unless the site file says what.
var stateWords = []struct {
	words *regexp.Regexp
	state operation.State
}{
	{regexp.MustCompile(`sleep|night|no irradia|no sun|standby|starting|initiali`), operation.Unstated},
	{regexp.MustCompile(`clip`), operation.Clipped},
	{regexp.MustCompile(`limit|throttl|derat|curtail|dispatch|abregel`), operation.Curtailed},
	{regexp.MustCompile(`fault|shutdown|shut down|stop|trip|error|^off$|st(ö|oe)rung`), operation.Stopped},
	{regexp.MustCompile(`mpp|track`), operation.Tracking},
}

func stateOf(inverter *site.Inverter, logged string) operation.State {
	logged = strings.ToLower(logged)
	if state, listed := inverter.States[strings.TrimSuffix(logged, ".0")]; listed {
		return state
	}
	for _, w := range stateWords {
		if w.words.MatchString(logged) {
			return w.state
		}
	}
	return operation.Unstated
}
