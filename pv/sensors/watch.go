package sensors

import (
	"math"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/lsq"
)

// Kind is what a check finds.
type Kind string

// The findings.
const (
	OK Kind = "ok"
	// Unchecked says that the sensor is alive, but has too few clear days in common with any other.
	Unchecked   Kind = "unchecked"
	Step        Kind = "step"
	Drift       Kind = "drift"
	Stuck       Kind = "stuck"
	Dead        Kind = "dead"
	ClockOffset Kind = "clock_offset"
	// Undecided says that the sensor and a witness have parted, and nothing tells which moved.
	Undecided Kind = "undecided"
	// StringLoss says that the strings have fallen against sensors that agree.
	StringLoss Kind = "string_loss"
)

// Channel is a sensor's series.
type Channel struct {
	Values []float64
	// Since is the slot from which it should be constant: that of its last calibration.
	Since int
}

// Finding is the state of one sensor, or of the strings.
type Finding struct {
	Kind Kind
	// Change is the relative change since the baseline; NaN if unknown.
	Change float64
	// Delay is how late the readings are stamped, for a ClockOffset.
	Delay time.Duration
	// From is the slot in which a fault began.
	From int
	// ByStrings says that the strings served as a witness.
	ByStrings bool
	// LikeDirt says of an Undecided that the strings have sunk under the sensor little by little, as dirt makes them do.
	LikeDirt bool
}

// Watch holds the length of a slot and the smallest faults that are reported.
type Watch struct {
	Slot time.Duration
	// Change is between two sensors, and StringChange between a sensor and the strings, as fractions.
	Change, StringChange float64
	Delay                time.Duration
}

// DefaultWatch returns the default thresholds, for slots of five minutes.
func DefaultWatch() Watch {
	return Watch{Slot: 5 * time.Minute, Change: 0.007, StringChange: 0.02, Delay: 3 * time.Minute}
}

func (w Watch) slots(d time.Duration) int { return max(1, int(d/w.Slot)) }

// comparison is the history of one sensor against one witness.
type comparison struct {
	witness int
	// days are the first slots of the clear days, and ratios the median log ratio on each.
	days          []int
	ratios        []float64
	change, limit float64
}

// compare returns how a's ratio to b has moved, from the first clear days to the last three.
func (w Watch) compare(a, b Channel, threshold float64) (c comparison, ok bool) {
	perDay := w.slots(24 * time.Hour)
	since := max(a.Since, b.Since)
	var day, jumps []float64
	for start := since - since%perDay; start < len(a.Values); start += perDay {
		day = day[:0]
		for k := max(start, since); k < min(start+perDay, len(a.Values)); k++ {
			if x, y := a.Values[k], b.Values[k]; max(x, y) > 500 && min(x, y) > 100 {
				day = append(day, math.Log(x/y))
			}
		}
		if ratio, spread := lsq.MedianAndSpread(day); len(day) >= 3 && spread < 0.02 {
			c.days, c.ratios = append(c.days, start), append(c.ratios, ratio)
		}
	}
	n := len(c.ratios)
	if n < 6 {
		return c, false
	}
	for k := 1; k < n; k++ {
		jumps = append(jumps, c.ratios[k]-c.ratios[k-1])
	}
	c.change = c.ratioOver(n-3, n) - c.baseline()
	_, spread := lsq.MedianAndSpread(jumps)
	c.limit = max(threshold, 4*spread/math.Sqrt2)
	return c, true
}

// ratioOver returns the median ratio of the clear days from one position to before another.
func (c comparison) ratioOver(from, until int) float64 {
	return lsq.Median(slices.Clone(c.ratios[from:until]))
}

// baseline returns the ratio of the first clear days.
func (c comparison) baseline() float64 { return c.ratioOver(0, min(10, len(c.ratios)/2)) }

// shape tells a step from a drift by which fits the daily ratios better, and returns the slot where it began.
func (c comparison) shape() (kind Kind, from int) {
	best := math.Inf(1)
	for k := range len(c.days) - 1 {
		for _, candidate := range []Kind{Step, Drift} {
			fit := lsq.Fit{N: 2}
			for j, r := range c.ratios {
				x := float64(max(0, c.days[j]-c.days[k]))
				if candidate == Step {
					x = min(x, 1)
				}
				fit.Add(&lsq.Vector{1, x}, r-c.ratios[0])
			}
			if fit.Solve() && fit.Sigma < best {
				best, kind, from = fit.Sigma, candidate, c.days[k]
				if candidate == Step {
					from = c.days[k+1]
				}
			}
		}
	}
	return kind, from
}

// roseSlowly reports whether the ratio has risen, and never by much from three clear days to the next three.
func (c comparison) roseSlowly() bool {
	const days = 3
	for k := days; k+days <= len(c.ratios); k++ {
		if c.ratioOver(k, k+days)-c.ratioOver(k-days, k) > max(c.limit, c.change/2) {
			return false
		}
	}
	return c.change > 0
}

// agreed returns the median of a sensor's differences from two or more witnesses,
// if most of those agree better with each other than with the sensor.
func agreed(differences []float64) (float64, bool) {
	m, close := lsq.Median(slices.Clone(differences)), 0
	for _, d := range differences {
		if math.Abs(d-m) < math.Abs(m)/3 {
			close++
		}
	}
	return m, len(differences) >= 2 && 2*close > len(differences)
}

// Irradiance checks sensors that share a plane and a technology, as of the end of
// their series, against each other and against the irradiance that the strings' Isc
// implies, which may be nil. The last finding is that of the strings.
func (w Watch) Irradiance(channels []Channel, implied []float64) []Finding {
	n := len(channels)
	all := slices.Clone(channels)
	if implied != nil {
		all = append(all, Channel{Values: implied})
	}
	out := slices.Repeat([]Finding{{Kind: Unchecked, Change: math.NaN()}}, n+1)
	for i := range channels {
		if kind, from := w.alive(all, i); kind != OK {
			out[i].Kind, out[i].From = kind, from
		}
	}
	// witnesses are the other sound sensors and, unless there are two of those, the strings.
	witnesses := func(i int) (found []int) {
		for j := range all {
			if j != i && out[j].Kind != Stuck && out[j].Kind != Dead && out[j].Kind != ClockOffset && (j < n || len(found) < 2) {
				found = append(found, j)
			}
		}
		return found
	}
	clocks := slices.Clone(out)
	for i := range channels {
		if out[i].Kind == Unchecked {
			w.checkClock(all, i, witnesses(i), n, &clocks[i])
		}
	}
	copy(out, clocks)

	pairs := make([][]comparison, len(all))
	for i := range all {
		if out[i].Kind != Unchecked {
			continue
		}
		var changes []float64
		limit := math.Inf(1)
		for _, j := range witnesses(i) {
			threshold := w.Change
			if i == n || j == n {
				threshold = w.StringChange
			}
			if c, ok := w.compare(all[i], all[j], threshold); ok {
				c.witness, out[i].ByStrings = j, out[i].ByStrings || j == n
				pairs[i], changes, limit = append(pairs[i], c), append(changes, c.change), min(limit, c.limit)
			}
		}
		if len(changes) == 0 {
			continue
		}
		change, blamed := agreed(changes)
		out[i].Kind, out[i].Change = OK, math.Expm1(change)
		if blamed && math.Abs(change) > limit {
			out[i].Kind, out[i].From = pairs[i][0].shape()
		} else if len(changes) > 1 {
			out[i].Change = math.Expm1(slices.MinFunc(changes, func(a, b float64) int { return int(math.Copysign(1, math.Abs(a)-math.Abs(b))) }))
		}
	}
	explained := func(j int) bool { return out[j].Kind == Step || out[j].Kind == Drift }
	for i := range channels {
		for _, c := range pairs[i] {
			// With several witnesses a fault is pinned on one sensor soon after it shows, so the doubt waits longer.
			if margin := min(float64(len(pairs[i])), 1.5); out[i].Kind == OK && !explained(c.witness) && math.Abs(c.change) > margin*c.limit {
				_, out[i].From = c.shape()
				out[i].Kind, out[i].Change, out[i].ByStrings = Undecided, math.Expm1(c.change), c.witness == n
				out[i].LikeDirt = out[i].ByStrings && c.roseSlowly()
			}
		}
	}
	if strings := &out[n]; explained(n) {
		if strings.Kind = StringLoss; strings.Change > 0 {
			strings.Kind = OK // they were cleaned or repaired
		}
	}
	return out
}
