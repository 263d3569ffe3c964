package sensors

import (
	"math"
	"time"

	"github.com/ivstream/ivstream/internal/lsq"
	"github.com/ivstream/ivstream/pv/conditions"
)

// patience is how long a sensor may be still, or dark in sunshine, before that is a fault.
const patience = 2 * time.Hour

// frozen returns the slot from which a series has held its last value, if that has lasted for at least d and four readings.
func (w Watch) frozen(values []float64, d time.Duration) (from int, value float64, ok bool) {
	count, last := 0, 0
	for k := len(values) - 1; k >= 0; k-- {
		if x := values[k]; math.IsNaN(x) {
			continue
		} else if count == 0 {
			value, last = x, k
		} else if math.Abs(x-value) > 1e-9*math.Abs(value) {
			break
		}
		count, from = count+1, k
	}
	return from, value, count >= 4 && last-from >= w.slots(d)
}

// alive returns Stuck or Dead, with the slot where that began, or OK.
func (w Watch) alive(all []Channel, i int) (Kind, int) {
	own := all[i].Values
	if from, value, ok := w.frozen(own, patience); ok && value > 20 {
		return Stuck, from
	}
	// Going back through the sunny slots, as far as the sensor's last sign of life.
	count, from, last, zero := 0, 0, 0, false
	for k := len(own) - 1; k >= 0 && !(own[k] > 20); k-- {
		for j, other := range all {
			if j != i && other.Values[k] > 300 && (k == 0 || other.Values[k] != other.Values[k-1]) {
				count, from, last, zero = count+1, k, max(last, k), zero || !math.IsNaN(own[k])
				break
			}
		}
	}
	// Readings that are only missing get a day, since loggers upload at different times.
	if count >= 4 && (zero && last-from >= w.slots(patience) || last-from >= w.slots(24*time.Hour)) {
		return Dead, from
	}
	if from, _, ok := w.frozen(own, 48*time.Hour); ok {
		return Dead, from
	}
	return OK, 0
}

// Temperature checks a temperature sensor as of the end of its series. It finds only a stuck or dead channel.
func (w Watch) Temperature(values []float64) Finding {
	f := Finding{Kind: OK, Change: math.NaN(), From: len(values)}
	bad := 0
	for ; f.From > 0 && !conditions.PlausibleTemperature(values[f.From-1]); f.From-- {
		if !math.IsNaN(values[f.From-1]) {
			bad++
		}
	}
	// A calm night can hold a coarse reading for hours, but a module is never still for a day.
	switch from, _, frozen := w.frozen(values, 20*time.Hour); {
	case f.From == 0 && bad == 0:
		f.Kind = Unchecked
	case bad >= 4 || len(values)-f.From > w.slots(36*time.Hour):
		f.Kind = Dead
	case frozen:
		f.Kind, f.From = Stuck, from
	}
	return f
}

// delay returns how late a is stamped against b over the last three days: whole
// slots by the shift that matches best, and the rest from how the ratio follows b's slope.
func (w Watch) delay(a, b []float64) (seconds float64, ok bool) {
	start := max(0, len(a)-w.slots(72*time.Hour))
	ratios := func(shift int) (slots []int, values []float64) {
		for k := max(start, -shift); k < len(b) && k+shift < len(a); k++ {
			if min(a[k+shift], b[k]) > 200 {
				slots, values = append(slots, k), append(values, math.Log(a[k+shift]/b[k]))
			}
		}
		return slots, values
	}
	mismatchAt := func(shift int) float64 {
		_, values := ratios(shift)
		if len(values) < 20 {
			return math.Inf(1)
		}
		_, spread := lsq.MedianAndSpread(values)
		return spread
	}
	// Where the light is steady or repeats itself, many shifts match, and chance makes one of them the best.
	// So a shift must leave only the share clearlyLess of the mismatch. The slope finds a delay that is too small for that.
	const clearlyLess = 0.25
	unshifted := mismatchAt(0)
	best, shift, reach := unshifted, 0, w.slots(14*time.Hour)
	for step := 1; step <= 2*reach; step++ {
		s := (step + 1) / 2 * (step%2*2 - 1) // 1, −1, 2, …: the smaller shift wins a near tie
		if mismatch := mismatchAt(s); mismatch < 0.8*best && mismatch < clearlyLess*unshifted {
			best, shift = mismatch, s
		}
	}
	slots, values := ratios(shift)
	fit := lsq.Fit{N: 2}
	for k := 1; k+1 < len(slots); k++ {
		before, after := slots[k-1], slots[k+1]
		if left, right := slots[k]-before, after-slots[k]; left == right && left <= w.slots(time.Hour) {
			fit.Add(&lsq.Vector{1, -math.Log(b[after]/b[before]) / float64(after-before)}, values[k])
		}
	}
	if best > 0.1 || fit.Count < 10 || !fit.Solve() {
		return 0, false
	}
	rest := fit.Coef[1]
	if math.Abs(rest) < 5*fit.Sigma*fit.Leverage(&lsq.Vector{0, 1}) {
		rest = 0
	}
	return (float64(shift) + rest) * w.Slot.Seconds(), true
}

// checkClock sets f if sensor i is stamped at another time than its witnesses, among which strings stands for the strings.
func (w Watch) checkClock(all []Channel, i int, witnesses []int, strings int, f *Finding) {
	var delays []float64
	limit, byStrings := w.Delay, false
	for _, j := range witnesses {
		if d, ok := w.delay(all[i].Values, all[j].Values); ok {
			delays, byStrings = append(delays, d), byStrings || j == strings
		}
	}
	if byStrings {
		limit += w.Slot // a sweep can lie anywhere in its slot
	}
	// Against the strings alone it does not matter whose clock is wrong: the join is off either way.
	if d, blamed := agreed(delays); math.Abs(d) > limit.Seconds() && (blamed || len(delays) == 1) {
		f.Kind, f.Delay, f.ByStrings = ClockOffset, time.Duration(d)*time.Second, byStrings
		if f.From = max(0, len(all[i].Values)-w.slots(72*time.Hour)); !blamed && !byStrings {
			f.Kind = Undecided
		}
	}
}
