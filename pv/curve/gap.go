package curve

import (
	"math"

	"github.com/ivstream/ivstream/internal/lsq"
)

// A gap is a stretch of voltage with no point in it. Near the knee it may hide the maximum, which no local fit can then find.
// The true maximum lies between the best measured power and that under the lines that continue the curve from both sides.
const (
	// Across less than leastGap the local fits hold. From sureGap on they do not, however the other points are spaced.
	leastGap, sureGap = 0.04, 0.15
	// Between those, a gap is unevenGap times as wide as the steps beside it. One missing point doubles a step.
	unevenGap = 1.7
	// nearMaximum is the share of Pmax from which the corner of a gap can have misled the fit of the maximum.
	nearMaximum = 0.97
	// mostHidden is the largest share by which the power in a gap may exceed the best measured one. Beyond it there are no key points.
	mostHidden = 0.1
	// gapSamples is the number of places at which the power in a gap is tried.
	gapSamples = 64
)

// allowForGaps corrects a fitted maximum for the gaps beside it. best is the position of the point with most power, and top that power.
func (c *Curve) allowForGaps(f *Fit, best int, top float64) error {
	gap, ceiling := c.highestGap(f.Pmax)
	if gap == 0 {
		return nil
	}
	left, right := c.Points[gap-1], c.Points[gap]
	isInside := func(v float64) bool { return v > left.V && v < right.V }
	if f.KneePoints < fewestForQuartic {
		ceiling = max(ceiling, c.ceilingBefore(best), c.ceilingBefore(best+1))
	} else if ceiling < f.Pmax && !isInside(f.Vmp) {
		return nil
	}
	if ceiling > (1+mostHidden)*top {
		return ErrGapAtMaximum
	}
	ceiling = max(ceiling, top)
	if peak, ok := c.diodePeak(f, left, right); ok && isInside(peak.V) {
		f.Vmp, f.Pmax = peak.V, peak.V*peak.I
	}
	if f.Pmax < top {
		f.Vmp, f.Pmax = c.Points[best].V, top
	}
	f.Pmax = min(f.Pmax, ceiling)
	// The expanded uncertainty reaches both bounds, since a step may hide in the gap.
	f.UPmax = math.Hypot(max(f.Pmax-top, ceiling-f.Pmax)/2, top*pointPowerNoise*(c.NoiseFlat+leastNoise))
	f.UVmp = math.Hypot(f.UVmp, (right.V-left.V)/4)
	f.KneeGap = (right.V - left.V) / c.ScaleV
	return nil
}

// highestGap returns the position of the point after the gap that could hide most power, and that power.
// It returns 0 if no gap is near pmax.
func (c *Curve) highestGap(pmax float64) (gap int, ceiling float64) {
	least := (leastGap + sureSigmas*c.NoiseFlat) * c.ScaleV
	left := c.Points[0]
	for k, right := range c.Points {
		if right.V-left.V > least && right.V*left.I > nearMaximum*pmax && c.isGapBefore(k) {
			if power := c.ceilingBefore(k); power > ceiling {
				gap, ceiling = k, power
			}
		}
		left = right
	}
	return gap, ceiling
}

// isGapBefore reports whether the step to a point is a gap, and not merely one of a sweep with few points.
func (c *Curve) isGapBefore(k int) bool {
	const beside = 2 // steps on each side
	p := c.Points
	width := p[k].V - p[k-1].V
	if first := max(0, k-1-beside); first < k-1 && width > unevenGap*(p[k-1].V-p[first].V)/float64(k-1-first) {
		return true
	}
	if last := min(len(p)-1, k+beside); last > k && width > unevenGap*(p[last].V-p[k].V)/float64(last-k) {
		return true
	}
	return width > sureGap*c.ScaleV
}

// ceilingBefore returns the most power that a concave curve can have between a point and the one before it.
// A line that passes under the far end shows a step, and bounds nothing.
func (c *Curve) ceilingBefore(k int) (ceiling float64) {
	left, right := c.Points[k-1], c.Points[k]
	width := right.V - left.V
	if width <= 0 {
		return 0
	}
	chord := (right.I - left.I) / width
	slopeLeft, slopeRight := c.slopeFrom(k-1, -1), c.slopeFrom(k, 1)
	if !(slopeLeft > chord && slopeLeft < 0) {
		slopeLeft = 0
	}
	for n := range gapSamples + 1 {
		v := left.V + width*float64(n)/gapSamples
		i := left.I + slopeLeft*(v-left.V)
		if slopeRight < chord {
			i = min(i, right.I+slopeRight*(v-right.V))
		}
		ceiling = max(ceiling, v*i)
	}
	return ceiling
}

// slopeFrom returns dI/dV from a point to the nearest one, in a direction of ±1, that is far enough for the noise.
// It is NaN if there is none.
func (c *Curve) slopeFrom(k, direction int) float64 {
	// At these distances along the curve, noise tilts the line by less than a tenth.
	const shortest, perNoise = 0.02, 20
	from := c.Points[k]
	start, _ := c.Rotate(from)
	for k += direction; k >= 0 && k < len(c.Points); k += direction {
		p := c.Points[k]
		along, _ := c.Rotate(p)
		if math.Abs(along-start) > shortest+perNoise*c.NoiseFlat && (p.V-from.V)*float64(direction) > 0 {
			return (p.I - from.I) / (p.V - from.V)
		}
	}
	return math.NaN()
}

// diodePeak returns the maximum of a diode's curve through the points around a gap: V = V₀ − Rs·I + a·ln(d),
// where d is the current that the diode takes, and so the distance below the flat side's line.
func (c *Curve) diodePeak(f *Fit, left, right Point) (peak Point, ok bool) {
	// The flat side's line is good to uLine at the knee, and the model to uModel in the voltage.
	const uLine, uModel = 0.002, 0.001
	isc, slope := f.Isc/c.ScaleI, f.SlopeIsc*c.ScaleV/c.ScaleI
	uTaken := uLine + c.NoiseFlat
	fit := lsq.Fit{N: 3}
	for _, p := range c.Points {
		v, i := p.V/c.ScaleV, p.I/c.ScaleI
		if taken := isc + slope*v - i; taken > sureSigmas*uTaken && p.V >= min(left.V, c.ScaleV/2) {
			weight := 1 / (uModel + c.NoiseFlat + typicalSoftness*uTaken/taken)
			fit.Add(&lsq.Vector{weight, weight * i, weight * math.Log(taken)}, weight*v)
		}
	}
	fit.Add(&lsq.Vector{0, 0, 1 / uSoftness}, typicalSoftness/uSoftness)
	// A step leaves residuals of many standard deviations.
	if fit.Count <= fit.N || !fit.Solve() || fit.Sigma > sureSigmas {
		return Point{}, false
	}
	// Between these shares of the current, which the diode takes at the maximum of any cell, the samples are evenly spaced in ln(d).
	const leastTaken, mostTaken = 0.01, 0.5
	for n := range gapSamples + 1 {
		taken := leastTaken * math.Pow(mostTaken/leastTaken, float64(n)/gapSamples)
		v := (fit.Coef[0] + fit.Coef[1]*(isc-taken) + fit.Coef[2]*math.Log(taken)) / (1 - fit.Coef[1]*slope)
		if p := (Point{v * c.ScaleV, (isc + slope*v - taken) * c.ScaleI}); p.V*p.I > peak.V*peak.I {
			peak = p
		}
	}
	return peak, peak.I > right.I
}
