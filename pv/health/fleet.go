package health

import (
	"cmp"
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/lsq"
)

// fleet keeps a few numbers for each day, from which dirt and the absolute level are found.
type fleet struct {
	// Days has every calendar day from the first on.
	Days []fleetDay
	// Performance is the energy that a sound device gives for its nameplate and the irradiation on its front.
	Performance float64
	LastSnow    Day
	// Power is the level of its power by the records, on the last days without snow.
	Power float64
	// Cleanest is the best current seen by each source, and Dirt how far below it the fleet has lately been. Unlike
	// the dirt that is reported, this is never revised, so the tests for faults can use it.
	Cleanest [sources]float64
	Dirt     float64
}

type fleetDay struct {
	Day Day
	Weather
	Washed, Snowy bool
	Levels        [sources]fleetLevel
	// Station is the soiled device's current against the clean one's, and Hours the day's yield in kWh/kW. Either may be NaN.
	Station, Hours float64
}

// fleetLevel is the typical device at STC against the nameplate, dirt included, with its random uncertainty.
type fleetLevel struct {
	Rated bool
	Value signature
	U     float64
}

func (f *fleet) today() *fleetDay { return &f.Days[len(f.Days)-1] }

// beginDay adds the day to a fleet, and any that were skipped.
func (m *Monitor) beginDay(k int, in *Input, washed bool) {
	f, nan := &m.fleetStates[k], math.NaN()
	today := fleetDay{Weather: Weather{Irradiation: nan, Rain: nan}, Station: nan, Hours: nan}
	for len(f.Days) > 0 && f.today().Day+1 < in.Day {
		today.Day = f.today().Day + 1
		f.Days = append(f.Days, today)
	}
	today.Day, today.Washed = in.Day, washed
	if w, known := in.Weather[m.fleets[k].kind]; known {
		today.Weather = w
	}
	f.Days = append(f.Days, today)
}

// judgeSnow reports whether snow lies on a circle, or has lately, and notes that for its fleets.
func (m *Monitor) judgeSnow(circle []int, byGroup [][]*Sweep) (isSnowy bool) {
	var snowy, all float64
	for _, g := range circle {
		for _, s := range byGroup[g] {
			snowy, all = snowy+float64(count(s.Snowy)), all+float64(count(!s.RowShaded))
		}
		for _, device := range m.members[g] {
			if d := &m.days[device]; d.records != nil && d.records.Energy >= 0 {
				loss := m.fleetStates[m.fleetOf[g]].Power - d.uncovered()
				all++
				if d.records.Frost && d.records.Sensed && loss > snowLoss && len(m.devices[device].Open)+len(m.groups[g].Open) == 0 {
					snowy, d.snow = snowy+1, lossOf(-loss)
				}
			}
		}
	}
	for _, g := range circle {
		f := &m.fleetStates[m.fleetOf[g]]
		if snowy > 0 && snowy >= snowyShare*all {
			f.LastSnow = m.last
		}
		isSnowy = f.LastSnow != 0 && m.last-f.LastSnow <= thawDays
		f.today().Snowy = isSnowy
	}
	return isSnowy
}

// uncovered returns the power of a day's records over a sound device's: that of all its tracking, or of its typical hour if that is more.
// An inverter that clips all day tracks only under a low sun, where rows shade each other.
func (d *deviceDay) uncovered() float64 {
	power, hours := math.Log(d.records.Energy), d.tallies[byRecords].rated
	if len(hours) == 0 {
		return power
	}
	return max(power, medianOf(len(hours), func(k int) signature { return hours[k].signature }).power())
}

// endDay notes a fleet's level and its yield, and prices its faults.
func (m *Monitor) endDay(k int, byGroup [][]*Sweep) {
	f, l := &m.fleetStates[k], &m.fleets[k]
	if !f.today().Snowy {
		for by := range sources {
			m.noteLevel(k, by)
		}
		if level := f.today().Levels[byRecords]; level.Rated {
			f.Power += (level.Value.power() - f.Power) / levelDays
		}
		f.followDirt()
		m.measureYield(k, byGroup)
	}
	for _, g := range l.groups {
		for _, e := range m.groups[g].Open {
			f.price(e, m.days[m.members[g][0]].records, 0)
		}
		for _, device := range m.members[g] {
			isDead := m.devices[device].has(func(e *episode) bool { return e.Cause == OpenString && e.Loss == 1 })
			for _, e := range m.devices[device].Open {
				if isDead && e.Cause != OpenString {
					// The open string is priced with all that the device would give.
					e.Priced = m.last
					continue
				}
				f.price(e, m.days[device].records, m.drag(device, e))
			}
		}
	}
}

// level returns the day's typical value against the nameplate.
func (t *tally) level(by source) fleetLevel {
	if by == bySweeps || t.rated[0].u > 0 {
		value, u := t.atSTC()
		return fleetLevel{true, value, u}
	}
	// The brightest hours of records have the least of the model's errors, and of any shade.
	hours := slices.DeleteFunc(slices.Clone(t.rated), func(s sample) bool { return s.light < leastRatedLight })
	slices.SortStableFunc(hours, func(a, b sample) int { return cmp.Compare(b.light, a.light) })
	hours = hours[:min(len(hours), fullDay-1)]
	// Dirt takes the same at all hours.
	if len(hours) > 0 && slices.MaxFunc(hours, byPower).power()-slices.MinFunc(hours, byPower).power() > limitsOf[Sensors].alike {
		return fleetLevel{}
	}
	value := medianOf(len(hours), func(k int) signature { return hours[k].signature })
	return fleetLevel{len(hours) > 0, value, limitsOf[SameDay].noise[current] / math.Sqrt(float64(len(hours)))}
}

// noteLevel sets a fleet's level from the groups that nothing holds down, but for those seen under much less steady light.
func (m *Monitor) noteLevel(k int, by source) {
	l, today := &m.fleets[k], m.fleetStates[k].today()
	var levels []fleetLevel
	for _, g := range l.groups {
		t := &m.groupDays[g][by]
		if len(t.rated) == 0 || !t.sensed || m.groups[g].heldDown() || m.doubtsSensorsOf(g) {
			continue
		}
		if level := t.level(by); level.Rated && !level.Value.dead() {
			level.Value = level.Value.minus(m.standingOf(g, by))
			levels = append(levels, level)
		}
	}
	if len(levels) > 0 {
		slices.SortStableFunc(levels, func(a, b fleetLevel) int { return cmp.Compare(a.U, b.U) })
		// Of two in the middle the wider counts, so that neither of only two groups is left out.
		u := levels[len(levels)/2].U
		levels = slices.DeleteFunc(levels, func(level fleetLevel) bool { return level.U > 1.5*u })
		today.Levels[by] = fleetLevel{true, medianOf(len(levels), func(k int) signature { return levels[k].Value }), u}
	}
	if l.clean >= 0 && len(m.days[l.clean].tallies[by].rated) > 0 && len(m.days[l.soiled].tallies[by].rated) > 0 {
		clean, soiled := m.days[l.clean].tallies[by].level(by), m.days[l.soiled].tallies[by].level(by)
		if clean.Rated && soiled.Rated {
			today.Station = soiled.Value[current] - clean.Value[current]
		}
	}
}

// standingOf returns a group's modules against its fleet's. A fleet's only group is the fleet, but for its faults.
func (m *Monitor) standingOf(g int, by source) signature {
	if len(m.fleets[m.fleetOf[g]].groups) > 1 {
		return m.groups[g].Tracks[by].Level
	}
	return m.groups[g].shift(by, func(e *episode) bool { return !e.Cause.external() })
}

// followDirt brings Cleanest and Dirt up to date.
func (f *fleet) followDirt() {
	const (
		// The median of a few days calms the sensors' errors, which make up the first points of any difference.
		fewDays, reach, sensorsError = 5, 30, 0.015
		// fastestAgeing, in a day, lets the best current be forgotten. After rain the devices' levels need fading days to follow.
		fastestAgeing, fading = 0.02 / 365, 0.97
	)
	dirt := math.NaN()
	for by := range sources {
		var currents []float64
		for _, d := range slices.Backward(f.Days[max(0, len(f.Days)-reach):]) {
			if d.Levels[by].Rated && len(currents) < fewDays {
				currents = append(currents, d.Levels[by].Value[current])
			}
		}
		if len(currents) == fewDays {
			now := lsq.Median(currents)
			f.Cleanest[by] = max(now, cmp.Or(f.Cleanest[by], now)-fastestAgeing)
			dirt = or(dirt, f.Cleanest[by]-now-sensorsError)
		}
	}
	f.Dirt = or(max(dirt, fading*f.Dirt), f.Dirt)
}

// measureYield takes the day's yield from the records. Without whole days of them it finds it from the irradiation,
// and from what sound devices gave for their light, hot as they were.
func (m *Monitor) measureYield(k int, byGroup [][]*Sweep) {
	// performanceDays smooths over the few sweeps of one day. typicalPerformance serves until there are some.
	const performanceDays, typicalPerformance = 10, 0.92
	f := &m.fleetStates[k]
	var power, light float64
	var yields []float64
	for _, g := range m.fleets[k].groups {
		for _, s := range byGroup[g] {
			if s.STC.Pmax > 0 && s.Front > 0 && len(m.devices[s.Device].Open)+len(m.groups[g].Open) == 0 {
				power += s.Measured.Pmax / s.Build.Rated.Pmax
				light += s.Front / 1000
			}
		}
		if r := m.days[m.members[g][0]].records; r != nil && r.Whole {
			yields = append(yields, r.Yield)
		}
	}
	f.Performance = cmp.Or(f.Performance, typicalPerformance)
	if light > 0 {
		f.Performance += (power/light - f.Performance) / performanceDays
	}
	f.today().Hours = or(lsq.Median(yields), f.today().Irradiation*f.Performance)
}
