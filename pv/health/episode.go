package health

import (
	"math"
	"slices"
)

// Fault is one cause on one device, from its onset to its end.
type Fault struct {
	// Device is its position in the monitor's list.
	Device int
	Cause  Cause
	// Onset is when it began, as the data show it. Detected is the first day whose data, with all before, revealed it.
	Onset, Detected Day
	// Ended is the first day on which it was gone; 0 while it lasts.
	Ended Day
	// Loss is the share of the device's energy that it takes, or took at its end.
	Loss float64
	// Count is the number of open strings or of bypassed substrings; otherwise 0.
	Count int
	// LostKWh is the energy lost so far, and YearlyKWh what a year of it costs; NaN if the irradiation is unknown.
	LostKWh, YearlyKWh float64
	// Gain is the share of the sound power that came back at its end, and UGain the standard uncertainty of that.
	Gain, UGain float64
	Basis       Basis
	Evidence    string
}

// episode is an open fault of a device or group.
type episode struct {
	Fault
	// By is the source that found it, which also measures it and sees it end. Factor is the one that shows it most there.
	By     source
	Pace   pace
	Factor int
	Views  [sources]view
	// Gone is the evidence of its end.
	Gone cusum
	// Light is that in which it has its size.
	Light float64
	// For a loss at some hours: their time of day, the deepest dip, and its mean with the number of days that this rests on.
	Hour                float32
	Deepest, Mean, Days float64
	// Today is the share that it took on the latest day.
	Today float64
	// LostHours is the energy lost over the nameplate, in kWh/kW, up to the day Priced. LostBefore is that before any sign of its end.
	LostHours, LostBefore float64
	Priced                Day
}

// view is a fault as one source sees it.
type view struct {
	Seen bool
	// Before is where the device would stand without it, and Shift how far it has moved each factor.
	Before, Shift signature
}

func (e *episode) gradual() bool { return e.Pace == drift || e.Pace == ageing }

// grows reports whether its size is free to change, so that it accounts for any slow loss.
func (e *episode) grows() bool {
	return e.Pace != hourlyDip && e.Cause != OpenString && e.Cause != Bypassed && e.Cause != Meter
}

// bends reports whether it changes the curve's shape, or may.
func (e *episode) bends() bool { return e.grows() && e.Factor != current }

// episodeOf returns the fault that an alarm stands for, or nil if it is no new one.
func (r *review) episodeOf(a alarm) *episode {
	o, factor, onset := r.today(), r.leading(a), a.Test.Since
	switch a.Pace {
	case drift:
		onset = max(min(onset, r.Sound[factor]), min(onset, r.Quiet))
	case ageing:
		onset = max(r.First, onset-365)
	case inborn:
		onset = r.First
	case step, hourlyDip:
	}
	e := &episode{
		Fault: Fault{Cause: causeOf(a.Pace, factor, r.traitsOf(a, factor, onset)), Onset: onset, Detected: o.Day, Basis: o.Basis},
		By:    r.by, Pace: a.Pace, Factor: factor, Light: o.Light, Hour: r.DipHour, Priced: onset - 1,
	}
	if e.Cause == FastDegradation {
		// It may have gone on for longer than the year that it is measured over.
		years := clip(r.Level.minus(r.Baseline).power()/a.Change.power(), 1, max(1, float64(o.Day-r.First)/365))
		if a.Pace == ageing {
			e.Onset, a.Reference, a.Change = o.Day-Day(365*years), a.Reference.minus(a.Change.times(years-1)), a.Change.times(years)
		}
		e.Priced = e.Onset - 1
	}
	known := r.has(func(other *episode) bool {
		return other.Cause == e.Cause || other.grows() && e.grows() && (e.Cause == Unknown || e.Cause.unnamed())
	})
	if known || factor == voltage && r.dragged() {
		return nil
	}
	e.Views[r.by] = view{Seen: true, Before: a.Reference}
	for _, day := range r.since(onset) {
		if a.Pace == hourlyDip && day.Day < o.Day {
			e.weigh(&day)
		}
	}
	r.measure(e, a.Change)
	return e
}

// begin opens a fault.
func (r *review) begin(e *episode, a alarm) {
	if !r.Learnt && e.Pace == inborn {
		// It gets the baseline of a typical peer, in all that its fault can have taken.
		sound := a.Change
		for f := range sound {
			if f != current || e.Factor == current {
				sound[f] = max(sound[f], 0)
			}
		}
		r.rebase(sound)
		e.Views[r.by].Before = sound
		r.measure(e, a.Change.minus(sound))
	}
	r.Open = append(r.Open, e)
	r.absorb(e)
}

// absorb puts the level where a new fault has left the modules, and starts the tests anew.
func (r *review) absorb(e *episode) {
	switch v := &e.Views[r.by]; {
	case e.Cause.external() && e.gradual():
		// The level has followed it part of the way.
		r.Level[e.Factor] = v.Before[e.Factor]
	case !e.Cause.external() && !e.gradual():
		r.Level = r.Level.plus(v.Shift)
	}
	r.Steps, r.Drifts, r.Ageing = [factors]cusum{}, [factors]cusum{}, cusum{}
}

// keepUp follows an open fault through the latest day, and reports whether it has ended.
func (r *review) keepUp(e *episode) bool {
	v := &e.Views[r.by]
	switch {
	case r.today().Value.dead() && e.Cause != OpenString && e.Cause != Meter:
		return false
	case !v.Seen:
		r.adopt(e)
		return false
	case e.By != r.by:
		v.Shift = r.own(e, r.now(e, r.last(1)))
		if r.by == byRecords && e.Pace != hourlyDip {
			// Records know what it costs in the light that there was.
			e.Today = lossOf(v.Shift.power())
		}
		r.rename(e)
		return false
	}
	if e.Gone.Sum == 0 {
		e.LostBefore = e.LostHours
	}
	e.Gone.add(r.today().Day, r.recovery(e))
	if e.Gone.Sum >= confirmed {
		r.end(e)
		return true
	}
	if e.Gone.Sum == 0 || e.Pace == hourlyDip {
		days := r.since(e.Onset)
		if !e.grows() || e.Cause == Soiling {
			days = days[max(0, len(days)-fewestDays):]
		}
		r.measure(e, r.now(e, days))
	}
	return false
}

// adopt shows a source a fault that the other has found.
func (r *review) adopt(e *episode) {
	v := &e.Views[r.by]
	v.Seen, v.Before = true, r.expected()
	if e.gradual() && r.Learnt {
		v.Before, _ = r.seasonal()
	}
	v.Shift = r.own(e, r.today().Value.minus(v.Before))
	r.rename(e)
	r.absorb(e)
}

// rename lets a sweep name what records have found.
func (r *review) rename(e *episode) {
	if r.by != bySweeps || !e.Cause.unnamed() {
		return
	}
	a := alarm{Pace: e.Pace, Change: r.now(e, r.last(1))}
	// The factor furthest beyond its limit leads.
	most := 1.0
	a.Factor = anyFactor
	for f, change := range a.Change {
		if beyond := -change / r.driftLimit(f, true); beyond > most {
			a.Factor, most = f, beyond
		}
	}
	if a.Factor != anyFactor {
		r.name(e, a)
	}
}

// renameAlone does the same by a sweep without peers, against the nameplate. The records give the size of the loss in Imp or Vmp,
// so the sweep need only tell which of its two factors holds most of that.
func (r *review) renameAlone(e *episode, swept signature) {
	size, ratio := e.Views[byRecords].Shift[e.Factor], currentRatio
	if e.Factor == voltage {
		ratio = voltageRatio
	}
	a := alarm{Pace: e.Pace, Factor: e.Factor}
	switch inLevel, inRatio := swept[e.Factor] < size/2, swept[ratio] < size/2; {
	case inLevel == inRatio:
		return
	case inRatio:
		a.Factor = ratio
	}
	a.Change[a.Factor] = size
	r.name(e, a)
}

func (r *review) name(e *episode, a alarm) {
	if a.Factor == voltage {
		a.Pace = step
	}
	e.Cause = causeOf(a.Pace, r.leading(a), r.traitsOf(a, r.leading(a), e.Onset))
	if e.Cause == Bypassed {
		e.Count = max(1, int(math.Round(r.substrings(a.Change[voltage]))))
	}
}

// now returns how far the device stands, on some days, from where it would without a fault.
func (r *review) now(e *episode, days []observation) signature {
	change := middleOf(days).minus(e.Views[r.by].Before)
	// Faults that came later have their own share.
	for _, other := range r.Open[slices.Index(r.Open, e)+1:] {
		change = change.minus(other.Views[r.by].Shift)
	}
	return change
}

// own returns the part of a change that belongs to a fault. A sweep's current belongs to dirt and light, unless it leads.
func (r *review) own(e *episode, change signature) signature {
	switch {
	case e.Pace == hourlyDip:
		return signature{}
	case e.Cause == OpenString || e.Cause == Meter || e.Cause == Soiling:
		return signature{current: max(change[current], noPower)}
	case r.by == bySweeps && e.Cause == Bypassed:
		return signature{voltage: change[voltage]}
	case r.by == bySweeps && e.Factor != current:
		change[current] = 0
	}
	return change
}

// measure brings a fault's size up to date.
func (r *review) measure(e *episode, change signature) {
	v := &e.Views[r.by]
	v.Shift = r.own(e, change)
	e.Loss = max(0, lossOf(v.Shift.power()))
	switch {
	case e.Pace == hourlyDip:
		e.weigh(r.today())
	case e.Cause == OpenString:
		e.Count = max(1, int(math.Round(e.Loss*float64(r.build.Strings))))
		e.Loss = min(1, float64(e.Count)/float64(r.build.Strings))
		v.Shift = signature{current: max(noPower, math.Log(1-e.Loss))}
	case e.Cause == Bypassed && r.by == bySweeps:
		e.Count = max(1, int(math.Round(r.substrings(change[voltage]))))
		e.Loss = min(0.99, float64(e.Count)/float64(max(r.build.Substrings, 1)))
		v.Shift = signature{voltage: math.Log(1 - e.Loss)}
	}
	if e.Pace != hourlyDip {
		e.Today = e.Loss
	}
	e.Light = r.usualLight()
	e.Evidence = r.evidence(e)
}

// weigh takes a day into the mean of a loss at some hours. Sunny days bring most of the energy.
func (e *episode) weigh(o *observation) {
	// memory, in days, lets the mean follow the seasons.
	const memory = 45
	e.Today = lossOf(o.Energy - e.Views[e.By].Before.power())
	e.Days = min(e.Days+o.Light, memory)
	e.Mean += (e.Today - e.Mean) * o.Light / e.Days
	e.Loss, e.Deepest = max(e.Mean, 0), min(e.Deepest, or(o.Dip, 0))
}

// recovery returns the latest day's evidence that a fault is gone.
func (r *review) recovery(e *episode) float64 {
	o := r.today()
	if e.Pace == hourlyDip {
		switch {
		case r.dipped():
			return -confirmed
		case !o.saw(e.Hour):
			return 0
		case e.Cause == Shade:
			// It returns when the sun's path does.
			return seldom
		}
		return dipCap
	}
	size := e.Views[r.by].Shift.power()
	limit := size * leftOver
	switch {
	case e.Count > 0 && (e.Cause == OpenString || r.by == bySweeps):
		// Not even one may be left.
		limit = math.Log(1 - e.Loss/float64(e.Count)/2)
	case e.bends():
		// What a resistance takes falls with the light, and what a shunt takes rises. In other light it may be that much smaller.
		limit *= min(o.Light/e.Light, e.Light/o.Light)
	}
	most := stepCap * r.pause(fewestDays)
	if e.Cause == FastDegradation {
		// A device that gathers less dirt than its peers would seem to have grown younger.
		most = ageingCap * r.pause(ageingPause) * float64(count(r.fleetDirt < someDirt))
	}
	sigma := r.Noise[e.Factor]
	if e.bends() {
		sigma = math.Hypot(r.Noise[currentRatio], r.Noise[voltageRatio]) + r.Noise[voltage]
	}
	now := r.own(e, r.now(e, r.last(1)))
	excess := now.power() - limit
	if e.Cause.unnamed() && r.by == byRecords {
		// It is also gone once the factor that showed it is back, whatever shade or dirt do to the other.
		excess = max(excess, now[e.Factor]+r.limits().drift[voltage]/2)
	}
	return evidenceOf(excess, sigma, most)
}

// end closes a fault, and states what its repair gained.
func (r *review) end(e *episode) {
	e.Ended, e.LostHours = max(e.Gone.Since, e.Detected), e.LostBefore
	days := r.since(e.Ended)
	after := r.own(e, r.now(e, days))
	e.Gain = e.Loss - lossOf(after.power())
	var variance float64
	for f, noise := range r.Noise {
		if after[f] != 0 {
			// The level after rests on these few days, and the loss before on at least as many.
			variance += 2 * noise * noise / float64(len(days))
		}
	}
	e.UGain = math.Sqrt(variance)
	if e.Pace == hourlyDip {
		// A few samples a day give its energy only roughly.
		e.UGain = 0.2 * e.Loss
	}
	r.Open = slices.DeleteFunc(r.Open, func(other *episode) bool { return other == e })
	if e.Cause.external() {
		return
	}
	for f, value := range middleOf(days).minus(r.expected()) {
		if after[f] != 0 {
			r.Level[f] += value
		}
	}
	if other := &r.Tracks[1-r.by]; e.Views[1-r.by].Seen {
		other.Level = other.Level.minus(e.Views[1-r.by].Shift)
	}
}
