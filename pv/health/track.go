package health

import (
	"math"
	"slices"
)

// cusum is the evidence for one change (Page 1954).
type cusum struct {
	Sum float64
	// Since is the day from which it has been above 0.
	Since Day
}

// add takes in a day's evidence.
func (c *cusum) add(day Day, evidence float64) {
	if c.Sum == 0 {
		c.Since = day
	}
	c.Sum = max(0, c.Sum+evidence)
}

// evidenceOf returns that of a day whose value lies beyond a limit by excess, with a standard deviation and a cap.
func evidenceOf(excess, sigma, most float64) float64 {
	return most * clip(2*excess/sigma/stepCap, -1, 1)
}

// track is the memory of one device or group, for one source. All of it is against the typical peer.
type track struct {
	// Recent holds the last days with data, oldest first, and First is the day of the very first.
	Recent []observation
	First  Day
	// Baseline is where it stood when it was first seen sound; 0 until it is learnt.
	Baseline signature
	Learnt   bool
	// Level is where its modules stand now. It stays put while something outside them holds the device down.
	Level signature
	// Noise is the scatter from day to day, and Efficiency the usual one of its inverter, or NaN.
	Noise      signature
	Efficiency float64
	// Sound is the last day on which each factor was still where it belongs at that season.
	Sound [factors]Day
	// Months has the last year, without its faults.
	Months [monthsKept]month

	// These are the tests. DipHour is the time of day that Dips is about.
	Steps, Drifts      [factors]cusum
	Ageing, Dips, Rise cusum
	DipHour            float32
	// AgeingDay is the last day that could be held against the year before.
	AgeingDay Day
}

const (
	monthsKept = 14
	monthDays  = 365.25 / 12
)

// month is the mean of the days in a twelfth of a year.
type month struct {
	Number int32
	Days   float64
	Mean   signature
	// Voltage is the least that the year before allows.
	Voltage float64
}

// value returns where the month should have stood.
func (m *month) value() signature {
	value := m.Mean
	value[voltage] = max(value[voltage], m.Voltage)
	return value
}

// last returns the n latest days, or as many as there are.
func (t *track) last(n int) []observation { return t.Recent[max(0, len(t.Recent)-n):] }

// since returns the remembered days from one on, and at least the latest.
func (t *track) since(day Day) []observation {
	n := 1
	for n < len(t.Recent) && t.Recent[len(t.Recent)-1-n].Day >= day {
		n++
	}
	return t.last(n)
}

func (t *track) today() *observation { return &t.Recent[len(t.Recent)-1] }

// pause returns the number of days that the latest stands for, up to most.
func (t *track) pause(most int) float64 {
	return float64(min(max(1, int(t.today().Day-t.last(2)[0].Day)), most))
}

// usualLight returns the mean light of the remembered days.
func (t *track) usualLight() (light float64) {
	for k := range t.Recent {
		light += t.Recent[k].Light / float64(len(t.Recent))
	}
	return light
}

// remember adds a day, and follows the scatter.
func (t *track) remember(o observation) {
	switch {
	case len(t.Recent) == 0:
		t.First, t.Noise, t.Efficiency = o.Day, limitsOf[o.Basis].noise, o.Efficiency
	case t.today().Basis != o.Basis:
		t.Noise = limitsOf[o.Basis].noise
	case !o.Value.dead() && !t.today().Value.dead():
		// The mean size of the difference of two normal values is 1.13 standard deviations. A step counts as three at most.
		for f, change := range o.Value.minus(t.today().Value) {
			size := min(math.Abs(change)/1.13, 3*t.Noise[f])
			t.Noise[f] = max(t.Noise[f]+(size-t.Noise[f])/noiseDays, limitsOf[Scan].noise[f]/10)
		}
	}
	if len(t.Recent) == remembered {
		t.Recent = slices.Delete(t.Recent, 0, 1)
	}
	t.Recent = append(t.Recent, o)
}

// lastYear returns where it stood a year before a day, and whether that is known. If not, it returns the baseline.
func (t *track) lastYear(day Day) (signature, bool) {
	position := float64(day)/monthDays - 12 - 0.5
	number := int32(position)
	a, b := &t.Months[number%monthsKept], &t.Months[(number+1)%monthsKept]
	hasA, hasB := a.Number == number && a.Days >= monthCover, b.Number == number+1 && b.Days >= monthCover
	switch share := position - float64(number); {
	case hasA && hasB:
		return a.value().plus(b.value().minus(a.value()).times(share)), true
	case hasA:
		return a.value(), true
	case hasB && share > 0.5:
		return b.value(), true
	}
	// Where a year has a gap, the month nearest before it tells more than the first days do.
	nearest := month{Mean: t.Baseline, Voltage: noPower}
	for _, m := range t.Months {
		if m.Days >= monthCover && m.Number < number && m.Number > nearest.Number {
			nearest = m
		}
	}
	return nearest.value(), false
}

func (t *track) addToMonth(value signature) {
	number := int32(float64(t.today().Day) / monthDays)
	m := &t.Months[number%monthsKept]
	if m.Number != number {
		*m = month{Number: number, Voltage: noPower}
		if before := &t.Months[(number-12)%monthsKept]; before.Number == number-12 && before.Days >= monthCover {
			m.Voltage = before.value()[voltage] - voltageAgeing - t.Noise[voltage]/2
		}
	}
	days := t.pause(monthCover)
	m.Days += days
	m.Mean = m.Mean.plus(value.minus(m.Mean).times(days / m.Days))
}

// follow moves the level towards the latest day, by no more than a day can be trusted, and returns that day as far as it is.
func (t *track) follow(dirt float64) (trusted signature) {
	o := t.today()
	season, _ := t.lastYear(o.Day)
	pause := t.pause(ageingPause)
	// The better hours raise it only as far as the whole day bears them out. A sensor's wrong clock makes some hours look good.
	backed := max(0, o.Energy+limitsOf[o.Basis].alike-t.Level.power())
	for f, off := range o.Value.minus(t.Level) {
		// The reach does not shrink with the scatter of a very steady device, whose level could otherwise not keep up with its ageing.
		reach := 3 * max(t.Noise[f], limitsOf[Scan].noise[f]) * math.Sqrt(pause)
		trusted[f] = t.Level[f] + clip(off, -reach, min(reach, backed))
		days := float64(levelDays)
		if f == current {
			days = currentLevelDays * (1 + dirt*dirt/(someDirt*someDirt))
		}
		// Rare scans would leave the level months behind. They are precise enough for fewer to do.
		if o.Basis == Scan {
			days = max(days/pause, 2)
		}
		if t.Steps[f].Sum < suspected {
			t.Level[f] += (trusted[f] - t.Level[f]) / days
		}
		if t.Level[f] > season[f]-max(t.Noise[f]/2, limitsOf[o.Basis].drift[f]/4) {
			t.Sound[f] = o.Day
		}
	}
	return trusted
}

// learn takes the first sound days for the level, and at last for the baseline.
func (t *track) learn(sound []observation) {
	// One or two days may be a fault's first, which must not become the level that it is measured from.
	if len(sound) < fewestDays {
		return
	}
	t.Level = middleOf(sound)
	if len(sound) == remembered || t.today().Day-sound[0].Day >= learningSpan {
		t.rebase(t.Level)
	}
}

// rebase makes a level the device's sound state.
func (t *track) rebase(level signature) {
	t.Baseline, t.Level, t.Learnt = level, level, true
	t.Months, t.Ageing, t.Rise = [monthsKept]month{}, cusum{}, cusum{}
	for f := range t.Sound {
		t.Sound[f] = t.today().Day
	}
}
