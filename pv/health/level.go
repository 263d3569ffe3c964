package health

import (
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/lsq"
)

// FleetDay is the absolute level and the dirt of a fleet on one day. Later days revise it.
type FleetDay struct {
	Fleet string
	Day   Day
	// Power, Current and Voltage are the typical device's at STC when clean, over the nameplate's;
	// NaN if no sweep was accepted, or none for over [CarriedDays] while the sensors are silent.
	Power, Current, Voltage float64
	// U is the relative standard uncertainty of Power from scatter and dirt. The sensors' is in [DeviceDay.U].
	U float64
	Dirt
	// DirtIsKnown is false where the days with data are too far apart. The dirt is then taken as none.
	DirtIsKnown bool
	Weather
	// Index is the typical device's Isc at STC as it stood, over the nameplate's: what the dirt is found from. It is NaN if unknown.
	Index float64
	// Hours is a sound device's yield, in kWh/kW; NaN if unknown.
	Hours float64
}

const (
	// levelReach is the number of days either side over which a fleet's level is the median: enough to calm the weather's errors.
	levelReach = 30
	// CarriedDays is how long after its last accepted sweep a fleet's state is taken to hold while no sensor is read.
	CarriedDays = 7
	// Dirt comes and goes within weeks. It cannot be told from data that is usually more than sparseDays apart.
	// Nor can it be carried over more than longestGap days without data.
	sparseDays, longestGap = 10, 45
	// uUnknownDirt is the standard uncertainty of dirt that is taken as none, since it cannot be known.
	uUnknownDirt = 0.02
	// uCarried is that of a level which is carried over from other months, as while the irradiance sensor is at fault.
	uCarried = 0.01
)

// Fleets returns the last n days of each fleet, or all for n = 0.
func (m *Monitor) Fleets(n int) (all []FleetDay) {
	// runUp lets the filter of the dirt settle before the days that are asked for.
	const runUp = 180
	faults := m.DataFaults()
	for k, l := range m.fleets {
		days, skip := m.trusted(k, faults), 0
		by, offset := leadingSource(days)
		// Without rated currents and voltages, the first voltage counts as the nameplate's.
		first := slices.IndexFunc(days, func(d fleetDay) bool { return d.Levels[by].Rated })
		if b := m.seen[m.members[l.groups[0]][0]].Build; first >= 0 && b != nil && b.PowerOnly {
			offset[current], offset[voltage] = days[first].Levels[by].Value[voltage], -days[first].Levels[by].Value[voltage]
		}
		if n > 0 && len(days) > n {
			days = days[max(0, len(days)-n-runUp):]
			skip = len(days) - n
		}
		all = append(all, l.levels(days, by, offset)[skip:]...)
	}
	return all
}

// trusted returns a fleet's days, without the level of those that a sensor's drift turned out to have reached.
func (m *Monitor) trusted(k int, faults []DataFault) []fleetDay {
	days, first := m.fleetStates[k].Days, &m.list[m.members[m.fleets[k].groups[0]][0]]
	for _, f := range faults {
		if f.Cause != Drift || f.Source != first.Sensor && f.Source != first.Thermometer {
			continue
		}
		days = slices.Clone(days)
		for j := range days {
			if days[j].Day >= f.Onset && days[j].Day <= f.Detected {
				days[j].Levels = [sources]fleetLevel{}
			}
		}
	}
	return days
}

// leadingSource returns the source with the most days, and what the sweeps show beyond it on the days that have both.
func leadingSource(days []fleetDay) (by source, offset signature) {
	var both []signature
	more := 0
	for _, d := range days {
		sweeps, records := d.Levels[bySweeps], d.Levels[byRecords]
		more += count(records.Rated) - count(sweeps.Rated)
		if sweeps.Rated && records.Rated {
			both = append(both, sweeps.Value.minus(records.Value))
		}
	}
	if more <= 0 {
		return bySweeps, offset
	}
	if len(both) > 0 {
		offset = medianOf(len(both), func(k int) signature { return both[k] })
	}
	return byRecords, offset
}

// dirtOf returns each day's dirt, and whether the days with data are close enough to tell it.
func (l *fleetLayout) dirtOf(days []fleetDay, by source, rated []int) (dirt []Dirt, known []bool) {
	if l.keptClean {
		return make([]Dirt, len(days)), slices.Repeat([]bool{true}, len(days))
	}
	dirt, known = slices.Repeat([]Dirt{{ULoss: uUnknownDirt}}, len(days)), make([]bool, len(days))
	record := Record{Station: slices.ContainsFunc(days, func(d fleetDay) bool { return !math.IsNaN(d.Station) })}
	for _, d := range days {
		index, u := math.NaN(), 0.0
		if record.Station {
			index = math.Exp(d.Station)
		} else if d.Levels[by].Rated {
			index, u = math.Exp(d.Levels[by].Value[current]), d.Levels[by].U
		}
		record.Days = append(record.Days, RecordDay{Index: index, U: u, Rain: d.Rain, Washed: d.Washed, Snowy: d.Snowy})
	}
	// The filter would pile up dirt through a long gap, so each stretch of data is filtered by itself.
	for len(rated) > 0 {
		var gaps []float64
		for n := 1; n < len(rated) && rated[n]-rated[n-1] <= longestGap; n++ {
			gaps = append(gaps, float64(rated[n]-rated[n-1]))
		}
		first, end := max(0, rated[0]-CarriedDays), min(len(days), rated[len(gaps)]+1+longestGap/2)
		rated = rated[len(gaps)+1:]
		if lsq.Median(gaps) <= sparseDays || len(gaps) == 0 && len(days) <= longestGap {
			stretch := Record{Days: record.Days[first:end], Station: record.Station}
			copy(dirt[first:], stretch.Dirt())
			copy(known[first:], slices.Repeat([]bool{true}, end-first))
		}
	}
	return dirt, known
}

func (l *fleetLayout) levels(days []fleetDay, by source, offset signature) []FleetDay {
	var rated []int
	// Days whose light was much less steady than usual are left out.
	limit := 0.0
	for k := range days {
		if days[k].Levels[by].Rated {
			rated = append(rated, k)
			limit += 1.5 * days[k].Levels[by].U
		}
	}
	limit /= float64(len(rated))
	carriedUntil := -1
	if len(rated) > 0 {
		carriedUntil = rated[len(rated)-1] + CarriedDays
	}
	dirt, known := l.dirtOf(days, by, rated)
	rated = slices.DeleteFunc(rated, func(k int) bool { return days[k].Levels[by].U > limit })
	out := make([]FleetDay, len(days))
	for k, d := range days {
		out[k] = FleetDay{Fleet: l.name, Day: d.Day, Dirt: dirt[k], DirtIsKnown: known[k], Weather: d.Weather, Hours: d.Hours, Index: math.NaN()}
		if d.Levels[by].Rated {
			out[k].Index = math.Exp(d.Levels[by].Value[current] + offset[current])
		}
		chosen := near(rated, k)
		if k > carriedUntil && math.IsNaN(d.Irradiation) {
			// Peers show nothing of a loss that they all share.
			chosen = nil
		}
		out[k].setLevel(chosen, func(k int) (signature, Dirt) { return days[k].Levels[by].Value.plus(offset), dirt[k] })
		if !slices.ContainsFunc(chosen, func(j int) bool { return max(j-k, k-j) <= levelReach }) {
			out[k].U = math.Hypot(out[k].U, uCarried)
		}
	}
	return out
}

// near returns the positions within levelReach of k or, failing that, within levelReach of the nearest on each side.
func near(positions []int, k int) []int {
	from, _ := slices.BinarySearch(positions, k-levelReach)
	until, _ := slices.BinarySearch(positions, k+levelReach+1)
	if from == until && len(positions) > 0 {
		before, after := positions[max(0, from-1)], positions[min(len(positions)-1, until)]
		from, _ = slices.BinarySearch(positions, before-levelReach)
		until, _ = slices.BinarySearch(positions, after+levelReach+1)
	}
	return positions[from:until]
}

// setLevel takes the median of some days with their dirt taken out.
func (d *FleetDay) setLevel(chosen []int, day func(k int) (signature, Dirt)) {
	n := float64(len(chosen))
	var powers, currents, voltages []float64
	var uDirt float64
	for _, k := range chosen {
		level, dirt := day(k)
		level[current] -= math.Log(1 - dirt.Loss)
		powers, currents, voltages = append(powers, level.power()), append(currents, level[current]), append(voltages, level[voltage])
		uDirt += dirt.ULoss / n
	}
	d.Power, d.Current, d.Voltage = math.Exp(lsq.Median(powers)), math.Exp(lsq.Median(currents)), math.Exp(lsq.Median(voltages))
	d.U = math.NaN()
	if n > 0 {
		d.U = math.Hypot(uDirt, max(spread(powers), limitsOf[SameDay].noise[current])*1.25/math.Sqrt(n))
	}
}
