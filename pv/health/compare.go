package health

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/lsq"
)

// tally gathers one day of a device or group, for one source.
type tally struct {
	// rated are against the nameplate, and scans against the peers of the same time.
	rated, scans []sample
	// sensed says that the rated ones rest on a sound sensor.
	sensed bool
}

// atSTC returns the mean of the rated samples, in which those under a steady sky count most, and its relative uncertainty.
func (t *tally) atSTC() (mean signature, u float64) {
	var weights float64
	for _, s := range t.rated {
		weight := 1 / (s.u*s.u + leastRandom*leastRandom)
		weights += weight
		mean = mean.plus(s.minus(mean).times(weight / weights))
	}
	return mean, 1 / math.Sqrt(weights)
}

// deviceDay is a device's input.
type deviceDay struct {
	tallies [sources]tally
	build   *Build
	records *Records
	sweeps  int
	// uLasting is the mean of its sweeps', and snow the largest share of the power that snow took.
	uLasting, snow float64
}

// sourceOf tells a curve from an inverter's operating point.
func sourceOf(s *Sweep) source {
	if s.Measured.Pmax > 0 && s.Measured.Isc <= 0 {
		return byRecords
	}
	return bySweeps
}

// add notes a sweep, apart from its comparison within a scan.
func (d *deviceDay) add(s *Sweep) {
	d.build, d.sweeps = s.Build, d.sweeps+1
	t := &d.tallies[sourceOf(s)]
	rated := sample{light: s.Irradiance / 1000, stepped: s.Stepped, u: s.URandom, hour: hourOf(s.Time)}
	switch {
	case s.Snowy && s.Irradiance > 0:
		d.snow = max(d.snow, clip(1-s.Measured.Pmax/(s.Build.Rated.Pmax*rated.light), 0, 1))
	case s.Snowy || s.RowShaded || rated.light < leastRatedLight:
	case s.STC.Pmax > 0:
		rated.signature = ratedSignature(s)
		t.rated, t.sensed = append(t.rated, rated), true
		d.uLasting += (s.ULasting - d.uLasting) / float64(len(t.rated))
	case s.Measured.Pmax == 0:
		rated.signature = signature{current: noPower}
		t.rated, t.sensed = append(t.rated, rated), true
	}
}

// ratedSignature returns the key points at STC. Where a method gives the power alone, the current is carried over by the light,
// and the voltage has the rest.
func ratedSignature(s *Sweep) signature {
	if s.STC.Imp > 0 {
		return signatureOf(s.STC, &s.Build.Rated)
	}
	ofCurrent := math.Log(s.Measured.Imp / s.Build.Rated.Imp * 1000 / s.Irradiance)
	return signature{current: ofCurrent, voltage: math.Log(s.STC.Pmax/s.Build.Rated.Pmax) - ofCurrent}
}

// log notes a day's records.
func (d *deviceDay) log(r *Records) {
	d.build, d.records = r.Build, r
	t := &d.tallies[byRecords]
	t.sensed = r.Sensed
	for _, h := range r.Hours {
		s := sample{signature: signature{current: noPower}, light: h.Irradiance / 1000, hour: hourOf(h.Time)}
		if h.Current > 0 && h.Voltage > 0 && !r.Open {
			s.signature = signature{current: math.Log(h.Current), voltage: math.Log(h.Voltage)}
		}
		t.rated = append(t.rated, s)
	}
}

// entrant is a device or a group in a comparison.
type entrant struct {
	*subject
	*tally
	sample
}

// typicalOf returns what a sound one of some entrants shows, each less its own usual offset, and whether enough are there to tell.
// Those with a fault count only where the sound ones are too few.
func typicalOf(entrants []entrant, by source) (signature, bool) {
	// mended are the faulty ones less the faults whose size is fixed, and steady those of them that have no other.
	var sound, faulty, mended, steady []signature
	for _, e := range entrants {
		own := e.minus(e.Tracks[by].Baseline)
		switch {
		case e.dead():
		case len(e.Open) == 0:
			sound = append(sound, own)
		case !e.has(func(f *episode) bool { return f.Pace == hourlyDip || f.Views[by].Shift.dead() }):
			faulty, mended = append(faulty, own), append(mended, own.minus(e.shift(by, func(f *episode) bool { return !f.grows() })))
			if !e.has((*episode).grows) {
				steady = append(steady, mended[len(mended)-1])
			}
		}
	}
	if len(sound) < fewestPeers && len(sound)+len(steady) >= fewestPeers {
		sound = append(sound, steady...)
	}
	if len(sound) >= fewestPeers {
		return medianOf(len(sound), func(k int) signature { return sound[k] }), true
	}
	// Two have no majority, and a fault only takes away, so the highest counts. One that was repaired must not seem higher still.
	if len(sound) == 0 {
		faulty = mended
	}
	slices.SortStableFunc(faulty, func(a, b signature) int { return cmp.Compare(b.power(), a.power()) })
	sound = append(sound, faulty...)
	if len(sound) < 2 {
		return signature{}, false
	}
	for f := range sound[0] {
		sound[0][f] = max(sound[0][f], sound[1][f])
	}
	return sound[0], true
}

// compareScans splits a group's sweeps of one source into scans, and holds each sweep against its scan.
func (m *Monitor) compareScans(sweeps []*Sweep, by source, dirt float64) {
	sweeps = slices.DeleteFunc(slices.Clone(sweeps), func(s *Sweep) bool { return s.RowShaded || s.Measured.Pmax > 0 && sourceOf(s) != by })
	slices.SortStableFunc(sweeps, func(a, b *Sweep) int { return a.Time.Compare(b.Time) })
	var scan []entrant
	var start time.Time
	for k, s := range sweeps {
		if len(scan) == 0 {
			start = s.Time
		}
		// The key points are those at the modules, with the cable's drop added back.
		measured := s.Measured
		measured.Vmp += s.Build.Cable * measured.Imp
		own := sample{signature: signatureOf(measured, &s.Build.Rated), stepped: s.Stepped, hour: hourOf(s.Time)}
		scan = append(scan, entrant{&m.devices[s.Device], &m.days[s.Device].tallies[by], own})
		if k+1 == len(sweeps) || sweeps[k+1].Time.Sub(s.Time).Seconds() > scanGapSeconds || sweeps[k+1].Time.Sub(start).Seconds() > scanSeconds {
			compareScan(scan, by, dirt)
			scan = scan[:0]
		}
	}
}

func compareScan(scan []entrant, by source, dirt float64) {
	typical, known := typicalOf(scan, by)
	var currents []float64
	var devices []*subject
	steps, isFresh := 0, false
	for _, e := range scan {
		steps += count(e.stepped)
		if len(e.Open) == 0 && !e.dead() {
			currents = append(currents, e.signature[current]-e.Tracks[by].Level[current])
			isFresh = isFresh || len(e.Tracks[by].Recent) < fewestDays
		}
		if len(devices) < fewestPeers && !slices.Contains(devices, e.subject) {
			devices = append(devices, e.subject)
		}
	}
	light, mostSpread := math.Exp(typical[current]), mostScanSpread+dirt/2
	if isFresh {
		// Until their levels are known, the scatter holds their own differences, such as the rear light of edge rows.
		mostSpread += limitsOf[Scan].step[current]
	}
	if !known || len(devices) < fewestPeers || light < leastScanLight || 2*steps > len(scan) || spread(currents) > mostSpread {
		return
	}
	for _, e := range scan {
		e.light = light
		e.note(typical)
	}
}

// note adds its sample against the typical one to its day.
func (e *entrant) note(typical signature) {
	if !e.dead() {
		e.signature = e.minus(typical)
	}
	e.scans = append(e.scans, e.sample)
}

// compareHours holds the rated samples of some entrants against those of the others in the same hour. It returns the typical ones.
// usual follows their voltage.
func compareHours(entrants []entrant, by source, usual *usualVoltage) (typicals []sample) {
	var byHour [25][]entrant
	for _, e := range entrants {
		for _, e.sample = range hourly(e.rated) {
			if baseline := e.Tracks[by].Baseline; e.hour == wholeDay {
				// An energy has no factors, so all that it lacks is put on one.
				e.signature = baseline.plus(signature{current: e.power() - baseline.power()})
			}
			byHour[int(e.hour+1)] = append(byHour[int(e.hour+1)], e)
		}
	}
	for _, hour := range byHour {
		typical, known := typicalOf(hour, by)
		if !known || len(hour) < fewestPeers {
			continue
		}
		for _, e := range hour {
			e.note(usual.referenceFor(&e, by, typical))
		}
		typicals = append(typicals, sample{signature: typical, light: hour[0].light, u: hour[0].u, hour: hour[0].hour})
	}
	usual.follow(typicals)
	return typicals
}

// usualVoltage is what some peers' voltage against the nameplate has been over the last months.
type usualVoltage struct {
	Value float64
	Days  float64
}

func (u *usualVoltage) follow(typicals []sample) {
	// A winter's shade must not become usual.
	const days = 120
	var voltages []float64
	for _, s := range typicals {
		if s.hour != wholeDay {
			voltages = append(voltages, s.signature[voltage])
		}
	}
	if len(voltages) > 0 {
		u.Days = min(u.Days+1, days)
		u.Value += clip(lsq.Median(voltages)-u.Value, -limitsOf[Scan].alike*days/u.Days, math.Inf(1)) / u.Days
	}
}

// referenceFor returns what an entrant is held against. Shade that takes voltage from most of its peers does not raise it.
func (u *usualVoltage) referenceFor(e *entrant, by source, typical signature) signature {
	if t := &e.Tracks[by]; t.Learnt && u.Days > 0 && e.hour != wholeDay {
		own := e.signature[voltage] - t.Baseline[voltage]
		typical[voltage] = max(typical[voltage], min(own, u.Value-limitsOf[Scan].alike/2))
	}
	return typical
}

// compareDays holds the rated samples of some entrants, which were taken at different times, against the others' whole day.
// It returns those of the entrant with the median swing, moved to the typical level: their course is the group's.
func compareDays(entrants []entrant, by source) (typicals []sample) {
	entrants = slices.DeleteFunc(slices.Clone(entrants), func(e entrant) bool { return len(e.rated) == 0 })
	for k := range entrants {
		entrants[k].signature, entrants[k].u = entrants[k].atSTC()
	}
	typical, known := typicalOf(entrants, by)
	if !known {
		return nil
	}
	swing := func(e entrant) float64 {
		return slices.MinFunc(e.rated, byPower).power() - slices.MaxFunc(e.rated, byPower).power()
	}
	most := len(slices.MaxFunc(entrants, func(a, b entrant) int { return len(a.rated) - len(b.rated) }).rated)
	lenders := slices.DeleteFunc(slices.Clone(entrants), func(e entrant) bool { return len(e.Open) > 0 || len(e.rated) < most || e.dead() })
	if len(lenders) == 0 {
		return []sample{{signature: typical, light: entrants[0].rated[0].light, u: entrants[0].u, hour: entrants[0].rated[0].hour}}
	}
	slices.SortStableFunc(lenders, func(a, b entrant) int { return cmp.Compare(swing(a), swing(b)) })
	lender := lenders[len(lenders)/2]
	for _, s := range lender.rated {
		s.signature = s.minus(lender.signature).plus(typical)
		typicals = append(typicals, s)
	}
	return typicals
}

// against returns some samples less the typical ones: less that of the same hour if it stands out, and else less their mean.
func against(own, typicals []sample) []sample {
	mean, _ := (&tally{rated: typicals}).atSTC()
	own = slices.Clone(own)
	for k := range own {
		reference := mean
		for _, t := range typicals {
			if math.Abs(float64(t.hour-own[k].hour)) < 1 && math.Abs(t.power()-mean.power()) > limitsOf[SameDay].alike/2 {
				reference = t.signature
			}
		}
		if !own[k].dead() {
			own[k].signature = own[k].minus(reference)
		}
	}
	return own
}
