package health

import (
	"cmp"
	"math"
	"slices"
)

// DeviceDay is a device's state on one day, relative to its fleet. With the [FleetDay] of that day,
//
//	the modules' clean power = Nameplate · FleetDay.Power · Modules
//	the device's clean power = that · (1 − OpenStrings)
//
// Only the fleet's part is revised by much later days, so a day's update does not touch the devices' past.
type DeviceDay struct {
	Device int
	Day    Day
	// Fleet is the name of its fleet.
	Fleet     string
	Nameplate float64
	Sweeps    int
	// Basis says what it was compared with, and PeerRatio is its power over that of its typical peer; NaN if it was not compared today.
	Basis     Basis
	PeerRatio float64
	// Watched says that its baseline is learnt, so that small faults would be seen.
	Watched bool
	// Modules is its modules' power over the fleet's. Current and Voltage are the same for Isc and Voc.
	Modules, Current, Voltage float64
	// U is the relative standard uncertainty of its clean power, without that of the fleet's level.
	U float64
	// These are the parts of the fleet's power that faults of the modules have taken from Modules.
	Bypassed, SeriesResistance, Shunting, FastDegradation, Unknown float64
	// These are shares of the power that is left, taken in this order. Dirt is what it has beyond its fleet, and may be negative.
	OpenStrings, Dirt, Snow, Shade, Tracker float64
	// Faulty says that a fault is open, other than fast degradation or a slow loss that may be that.
	Faulty bool
}

// uLogged is the lasting relative uncertainty of a power from records: that of an inverter's meters, of an uncalibrated
// irradiance sensor, and of a model that knows nothing of the spectrum.
const uLogged = 0.035

// report passes on a device's day, and the earlier ones whose picture it has changed.
func (m *Monitor) report(device int, emit func(*DeviceDay)) {
	d, past := m.stateOf(device), &m.seen[device]
	emit(&d)
	for _, day := range past.Days {
		if from := m.changed[device]; from != 0 && day.Day >= from {
			earlier := d
			earlier.Day, earlier.Sweeps, earlier.Nameplate, earlier.PeerRatio, earlier.Snow = day.Day, day.Sweeps, day.Nameplate, day.PeerRatio, 0
			emit(&earlier)
		}
	}
	past.Days = append(past.Days[max(0, len(past.Days)+1-remembered):], seenDay{d.Day, d.Sweeps, d.Nameplate, d.PeerRatio})
}

func (m *Monitor) stateOf(device int) DeviceDay {
	g, today := m.groupOf[device], &m.days[device]
	own, group, f := &m.devices[device], &m.groups[g], m.fleetOf[g]
	// Sweeps give the power that a warranty is about. What records have found since the last is added.
	by, uLasting := byRecords, uLogged
	if m.seen[device].Swept {
		uLasting = m.seen[device].ULasting
	}
	if len(own.Tracks[bySweeps].Recent)+len(group.Tracks[bySweeps].Recent) > 0 {
		by = bySweeps
	}
	standing := own.Tracks[by].Level.plus(m.standingOf(g, by))
	if t := &own.Tracks[by]; !t.Learnt && t.Level == (signature{}) && len(own.Open) == 0 && len(t.Recent) > 0 && !middleOf(t.Recent).dead() {
		// Until it has a level, its first days say more than its peers do.
		standing = standing.plus(middleOf(t.Recent))
	}
	open := slices.Concat(own.Open, group.Open)
	for _, e := range open {
		if !e.Views[by].Seen && !e.Cause.external() {
			standing = standing.plus(e.Views[e.By].Shift)
		}
	}
	d := DeviceDay{
		Device: device, Day: m.last, Fleet: m.fleets[f].name, Nameplate: today.build.Rated.Pmax, Sweeps: today.sweeps,
		Basis: Sensors, PeerRatio: math.NaN(),
		Modules: math.Exp(standing.power()), Current: math.Exp(standing[current]), Voltage: math.Exp(standing[voltage]),
	}
	if m.fleetStates[f].today().Snowy {
		d.Snow = today.snow
	}
	variance := uLasting * uLasting
	for _, s := range []*subject{group, own} {
		t := s.busiest()
		if len(t.Recent) == 0 {
			continue
		}
		d.Watched = s.Tracks[bySweeps].Learnt || s.Tracks[byRecords].Learnt
		d.Basis = t.today().Basis
		if d.Basis != Sensors && t.today().Day == m.last {
			d.PeerRatio = math.Exp(t.today().Value.power())
		}
		if s == own || len(m.fleets[f].groups) > 1 {
			// A level rests on about as many days as it follows over.
			variance += t.Noise[current] * t.Noise[current] / float64(min(len(t.Recent), levelDays))
			d.Dirt += s.ownDirt()
		}
	}
	d.U = math.Sqrt(variance)
	d.addFaults(open)
	if stands := own.Standstill.Fault.Cause; stands != "" {
		d.Faulty, d.OpenStrings = true, max(d.OpenStrings, float64(count(stands == OpenString)))
	}
	return d
}

// busiest returns the track whose remembered days are the closest together.
func (s *subject) busiest() *track {
	sweeps, records := &s.Tracks[bySweeps], &s.Tracks[byRecords]
	if len(records.Recent) > 0 && (len(sweeps.Recent) == 0 || records.today().Day >= sweeps.today().Day) {
		return records
	}
	return sweeps
}

// ownDirt returns how far the current has lately been below its level, which dirt does from week to week.
func (s *subject) ownDirt() float64 {
	// dirtDays smooths the day's noise, and mostDirt leaves larger losses to the faults.
	const dirtDays, mostDirt = 7, 0.04
	t := s.busiest()
	days := t.last(dirtDays)
	if !t.Learnt || len(s.Open) > 0 || t.Steps[current].Sum > 0 || t.today().Day-days[0].Day > sparseDays*dirtDays {
		return 0
	}
	return clip(t.Level[current]-middleOf(days)[current], -mostDirt, mostDirt)
}

func (d *DeviceDay) addFaults(open []*episode) {
	open = slices.DeleteFunc(open, func(e *episode) bool { return e.Cause == Meter })
	sound := d.Modules
	for _, e := range open {
		if !e.Cause.external() {
			sound /= 1 - min(e.Loss, 0.99)
		}
	}
	shares := map[Cause]*float64{
		OpenString: &d.OpenStrings, Soiling: &d.Dirt, Shade: &d.Shade, Tracker: &d.Tracker, Bypassed: &d.Bypassed,
		SeriesResistance: &d.SeriesResistance, Shunting: &d.Shunting, FastDegradation: &d.FastDegradation,
	}
	for _, e := range open {
		d.Faulty = d.Faulty || e.Cause != FastDegradation && (!e.Cause.unnamed() || !e.gradual())
		share := cmp.Or(shares[e.Cause], &d.Unknown)
		if e.Cause.external() {
			*share += (1 - *share) * e.Loss
			continue
		}
		*share += sound * e.Loss
		sound *= 1 - e.Loss
	}
}
