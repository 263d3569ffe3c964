package health

import (
	"math"
	"slices"
)

// subject is the memory of a device, or of a group as far as its members have something in common.
type subject struct {
	Tracks [sources]track
	Open   []*episode
	// Quiet is the day from which no fault has been open, and LastScan the last with a scan.
	Quiet, LastScan Day
	Standstill      standstill
	// Members and Circle are those of a group's members, and of the circle whose first group it is.
	Members, Circle usualVoltage
}

func (s *subject) clone() subject {
	c := *s
	for k := range c.Tracks {
		c.Tracks[k].Recent = slices.Clone(s.Tracks[k].Recent)
	}
	c.Open = slices.Clone(s.Open)
	for k, e := range c.Open {
		c.Open[k] = new(*e)
	}
	return c
}

func (s *subject) has(is func(*episode) bool) bool { return slices.ContainsFunc(s.Open, is) }

// heldDown reports whether a fault outside the modules is open.
func (s *subject) heldDown() bool { return s.has(func(e *episode) bool { return e.Cause.external() }) }

// shift returns how far the open faults of some kind have moved a source's factors.
func (s *subject) shift(by source, is func(*episode) bool) (sum signature) {
	for _, e := range s.Open {
		if is(e) {
			sum = sum.plus(e.Views[by].Shift)
		}
	}
	return sum
}

func anyFault(*episode) bool { return true }

// review is one source's day of a subject, with what the tests need to know.
type review struct {
	*subject
	*track
	by    source
	build *Build
	// traits are those that it has whatever the change is.
	traits trait
	// peers are the standard deviations of the sound peers' currents about their baselines, and of their powers.
	peers struct{ current, power float64 }
	// dirt is how much dirt may set it apart from its peers, and fleetDirt what they have.
	dirt, fleetDirt float64
	// unlike says that its peers are of other kinds, and share is its part of its inverter's nameplate.
	unlike bool
	share  float64
	// dragged reports whether another string on its MPPT has lost current against it, and so sets the voltage of both.
	dragged func() bool
}

// pace is how a change comes about.
type pace uint8

const (
	step pace = 1 << iota
	drift
	ageing
	// inborn is a loss that it has had since its first day, and hourlyDip one that returns at the same hour.
	inborn
	hourlyDip
)

// alarm is a test that has gone off.
type alarm struct {
	Pace   pace
	Factor int
	Test   *cusum
	// Reference is where the device should stand, and Change how far it is from there.
	Reference, Change signature
}

func (r *review) limits() *limits { return &limitsOf[r.today().Basis] }

// rated reports whether the nameplates tell where it should stand before it has a past.
func (r *review) rated() bool { return !r.unlike && !r.build.PowerOnly }

// expected returns where the device should stand, given the faults that are known.
func (r *review) expected() signature {
	return r.Level.plus(r.shift(r.by, func(e *episode) bool { return e.Cause.external() }))
}

// seasonal returns where it should stand by the same season a year ago, and whether there was one.
func (r *review) seasonal() (signature, bool) {
	reference, known := r.lastYear(r.today().Day)
	return reference.plus(r.shift(r.by, anyFault)), known
}

func (r *review) stepLimit(f int) float64 {
	o, limit := r.today(), r.limits().step[f]
	if r.by == byRecords && f == voltage {
		limit *= wanderingVoltage
	}
	limit = max(limit, stepSigmas*r.Noise[f])
	if !r.Learnt {
		limit = max(limit, r.limits().fresh[f])
	}
	if f != current {
		return limit
	}
	// What takes much at one hour may take some at all.
	if o.Dip < -r.limits().dip {
		limit -= o.Dip / 2
	}
	return limit + r.dirt
}

func (r *review) driftLimit(f int, seasoned bool) float64 {
	limit := r.limits().drift[f]
	if r.unlike && !seasoned {
		limit *= unseasoned
	} else if r.unlike {
		// What sets them apart from day to day also differs between two years.
		limit += driftSigmas * r.Noise[f]
	}
	if f == currentRatio {
		// Sound modules differ in their shunts, and what a shunt takes grows as the light fades.
		limit *= max(1, sunny/r.usualLight())
	}
	limit = max(limit, driftSigmas*r.Noise[f])
	if f == current {
		return max(limit, dirtSigmas*r.peers.current) + r.dirt
	}
	return limit
}

// cap returns the most that the latest day says of a sudden change.
func (r *review) cap() float64 {
	if r.today().Basis == Scan && (r.today().Hours >= fullDay || r.pause(ageingPause) > driftPause) {
		return fullCap
	}
	return stepCap
}

// test gives the latest day to each test that no open fault stands in the way of, and returns the alarms of all, the plainest first.
func (r *review) test() (alarms []alarm) {
	o := r.today()
	add := func(p pace, factor int, test *cusum, reference signature, evidence float64) {
		test.add(o.Day, evidence)
		if test.Sum >= suspected {
			days := r.since(test.Since)
			alarms = append(alarms, alarm{p, factor, test, reference, middleOf(days[len(days)/3:]).minus(reference)})
		}
	}
	expected := r.expected()
	if o.Value.dead() {
		if evidence := float64(confirmed); !expected.dead() {
			if o.Basis == Sensors {
				evidence = fullCap
			}
			add(step, current, &r.Steps[current], expected, evidence)
		}
		return alarms
	}
	if expected.dead() {
		return nil
	}
	r.testDips(func(evidence float64) { add(hourlyDip, current, &r.Dips, expected, evidence) })
	if r.hidesDip() {
		return alarms
	}
	bent := r.has((*episode).bends)
	// A shunt takes from Voc too, and the more the dimmer the light is.
	leaks := r.has(func(e *episode) bool { return e.bends() && e.Cause != SeriesResistance })
	for _, f := range [...]int{current, voltage, voltageRatio, currentRatio} {
		if f == current || f == voltage && !leaks || !bent {
			add(step, f, &r.Steps[f], expected, evidenceOf(r.fall(expected, f)-r.stepLimit(f), r.Noise[f], r.cap()))
		}
	}
	if !r.Learnt {
		if limit := max(r.limits().weak, weakSigmas*r.peers.power) + r.dirt; r.rated() && len(r.Open) == 0 {
			add(inborn, current, &r.Ageing, signature{}, evidenceOf(-o.Value.power()-limit, r.Noise[current], driftCap*r.pause(driftPause)))
		}
		return alarms
	}
	if !r.isAlarmed() && !r.heldDown() {
		r.testSeason(add)
	}
	return alarms
}

// testSeason gives the latest day to the tests of slow losses, which hold it against the same season a year before.
func (r *review) testSeason(add func(p pace, factor int, test *cusum, reference signature, evidence float64)) {
	o := r.today()
	seasonal, seasoned := r.seasonal()
	growing, bent := r.has((*episode).grows), r.has((*episode).bends)
	for _, f := range [...]int{currentRatio, voltageRatio, voltage, current} {
		if !bent && (!growing || f != current && r.by == bySweeps) {
			excess := seasonal[f] - o.Value[f] - r.driftLimit(f, seasoned)
			add(drift, f, &r.Drifts[f], seasonal, evidenceOf(excess, r.Noise[f], driftCap*r.pause(driftPause)))
		}
	}
	// Like peers in one scan have next to no seasons, so the nearest clean month does for a dirty one.
	if (seasoned || o.Basis == Scan && o.Day-r.First > 365) && !growing {
		days := float64(min(o.Day-r.AgeingDay, ageingPause))
		r.AgeingDay = o.Day
		limit := max(r.limits().ageing, 2*r.peers.current, r.dirt/3)
		excess := seasonal.power() - o.Value.power() - limit
		if r.unlike {
			excess -= r.Noise.power()
		}
		// A day on which dirt could hide the ageing, or pass for it, says little either way.
		days *= math.Pow(or(r.limits().ageing/limit, 1), 2)
		add(ageing, current, &r.Ageing, seasonal, evidenceOf(excess, r.Noise[current], ageingCap*days))
	}
}

// fall returns how far a factor of the latest day lies below a reference. An inverter trades current for voltage,
// so in records it counts only as far as the power shows half of it.
func (r *review) fall(reference signature, f int) float64 {
	fall := reference.minus(r.today().Value)
	if r.by == byRecords {
		return min(fall[f], 2*fall.power())
	}
	return fall[f]
}

// hidesDip reports whether the latest day has too few samples to tell a loss at some hours, which is under way, from one at all.
func (r *review) hidesDip() bool {
	return r.today().Samples < fewestPeers && (r.Dips.Sum > 0 || r.has(func(e *episode) bool { return e.Pace == hourlyDip }))
}

// dipped reports whether the latest day's weakest hour is far down. What a fault of the modules takes varies with the light too.
func (r *review) dipped() bool {
	dip, limit := r.today().Dip, r.limits().dip
	if r.hidesDip() {
		dip += r.today().Value.minus(r.expected()).power()
	}
	for _, e := range r.Open {
		if e.grows() || e.Cause == Bypassed {
			limit += 2 * e.Loss
		}
	}
	// A whole day of records also tells what the dip costs. Rows shade each other for a while at next to no cost.
	isPriced := r.by == byRecords || r.today().Samples >= fullDay
	season, _ := r.seasonal()
	return dip < -limit && (!isPriced || r.today().Energy < min(r.expected().power(), season.power())-leastShade)
}

// testDips weighs a loss that returns at one time of day. A small cloud also dims one device, but at any hour.
func (r *review) testDips(add func(evidence float64)) {
	switch o := r.today(); {
	case r.has(func(e *episode) bool { return e.Pace == hourlyDip }):
		r.Dips = cusum{}
	case r.dipped() && (r.Dips.Sum < dipCap || nearHour(o.DipHour, r.DipHour)):
		if !nearHour(o.DipHour, r.DipHour) {
			r.Dips = cusum{}
		}
		r.DipHour = o.DipHour
		add(dipCap)
	case r.dipped():
		// A stuck tracker loses both mornings and evenings.
		add(0)
	case o.saw(r.DipHour):
		add(-dipCap)
	default:
		add(0)
	}
}

// take takes in a day: it ends the faults that are gone, measures the others, and opens new ones. It returns those that have ended,
// the one that it suspects, if any, and the first day whose picture has changed, or 0.
func (r *review) take(o observation) (ended []*episode, suspect *episode, changedFrom Day) {
	r.remember(o)
	if len(r.Recent) <= fewestDays && !r.rated() && !o.Value.dead() {
		r.Level, r.Baseline = middleOf(r.Recent), middleOf(r.Recent)
	}
	for _, e := range slices.Backward(slices.Clone(r.Open)) {
		if r.keepUp(e) {
			ended, changedFrom = append(ended, e), e.Ended
		}
	}
	for _, a := range r.test() {
		e := r.episodeOf(a)
		switch {
		case e == nil && a.Test.Sum >= confirmed:
			r.accept(a)
		case e == nil:
		case a.Test.Sum >= confirmed:
			r.begin(e, a)
			r.settle()
			if !e.gradual() {
				changedFrom = e.Onset
			}
			return ended, nil, changedFrom
		case suspect == nil:
			suspect = e
		}
	}
	r.settle()
	return ended, suspect, changedFrom
}

// accept takes a change for part of an open fault, or for another string's doing.
func (r *review) accept(a alarm) {
	*a.Test = (cusum{})
	if a.Pace == step && !r.heldDown() {
		r.Level[a.Factor] += a.Change[a.Factor]
	}
}

// isAlarmed reports whether a sudden change is suspected.
func (r *review) isAlarmed() bool {
	return slices.ContainsFunc(r.Steps[:], func(c cusum) bool { return c.Sum >= suspected }) || r.Dips.Sum >= suspected
}

// settle lets the level and the seasons follow the day.
func (r *review) settle() {
	o := r.today()
	if len(r.Open) > 0 {
		r.Quiet = o.Day + 1
	}
	if r.Steps[current].Sum == 0 && !math.IsNaN(o.Efficiency) && !r.heldDown() {
		r.Efficiency = or(r.Efficiency+(o.Efficiency-r.Efficiency)/levelDays, o.Efficiency)
	}
	switch {
	case o.Value.dead():
	case !r.Learnt && len(r.Open) == 0 && !r.isAlarmed() && r.Ageing.Sum < suspected:
		r.learn(r.since(r.Quiet))
	case !r.Learnt:
	case r.heldDown():
		if reference, known := r.lastYear(o.Day); known {
			r.addToMonth(reference)
		}
	default:
		if trusted := r.follow(r.fleetDirt); r.fleetDirt < muchDirt {
			r.addToMonth(r.withoutFaults(trusted))
		}
		r.testRise()
	}
}

// withoutFaults returns a value as it would be without the open faults.
func (r *review) withoutFaults(value signature) signature {
	for _, e := range slices.Backward(r.Open) {
		for f, shift := range e.Views[r.by].Shift {
			value[f] -= shift
			if shift != 0 && e.grows() {
				value[f] = e.Views[r.by].Before[f]
			}
		}
	}
	return value
}

// testRise finds a device that stands clearly above its level, as after new modules. A wash does that to the current.
func (r *review) testRise() {
	o, evidence := r.today(), -stepCap
	for f := voltage; f < factors && len(r.Open) == 0; f++ {
		evidence = max(evidence, evidenceOf(o.Value[f]-r.Level[f]-r.stepLimit(f), r.Noise[f], stepCap))
	}
	r.Rise.add(o.Day, evidence)
	if r.Rise.Sum >= confirmed {
		r.rebase(middleOf(r.since(r.Rise.Since)))
	}
}

func or(x, otherwise float64) float64 {
	if math.IsNaN(x) {
		return otherwise
	}
	return x
}
