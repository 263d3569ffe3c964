package curve

import (
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/lsq"
)

const (
	// sqrt12 is a converter's step over the standard deviation of its rounding.
	sqrt12 = 3.4641016151377544
	// eightBits is the step of an 8-bit converter whose range is a little beyond the scale.
	eightBits = 0.005
	// Within piledUp along the curve, points show the noise at rest, and not that along the sweep.
	piledUp = 1e-3
	// Fewer than fewOnSide points on one side show the curve's own bend, so the other side bounds their noise.
	fewOnSide = 8
)

// measureNoise takes the median distance of a point from the chord between its neighbours.
func (c *Curve) measureNoise() {
	n := len(c.Points)
	c.work = slices.Grow(c.work[:0], n)[:n]
	flat, steep := 0, n
	s0, t0 := c.Rotate(c.Points[0])
	s1, t1 := c.Rotate(c.Points[1])
	for _, p := range c.Points[2:] {
		s2, t2 := c.Rotate(p)
		if ds := s2 - s0; ds > piledUp {
			w, dt := (s1-s0)/ds, t2-t0
			d := t1 - t0 - w*dt
			square := d * d * ds * ds / (2 * (ds*ds + min(dt*dt, ds*ds)) * (1 + w*w + (1-w)*(1-w)))
			if s1 < 0 {
				c.work[flat] = square
				flat++
			} else {
				steep--
				c.work[steep] = square
			}
		}
		s0, t0, s1, t1 = s1, t1, s2, t2
	}
	c.NoiseFlat = lsq.SigmaPerMAD * math.Sqrt(typicalSize(c.work[:flat]))
	c.NoiseSteep = lsq.SigmaPerMAD * math.Sqrt(typicalSize(c.work[steep:]))
	if steep == n {
		// No point lies on the steep side between two others.
		c.NoiseSteep = c.NoiseFlat
	}
	if n-steep < fewOnSide && flat > n-steep {
		c.NoiseSteep = min(c.NoiseSteep, max(noiseRatio*c.NoiseFlat, usualNoise))
	} else if flat < fewOnSide && flat < n-steep {
		c.NoiseFlat = min(c.NoiseFlat, max(noiseRatio*c.NoiseSteep, usualNoise))
	}
	if max(c.NoiseFlat, c.NoiseSteep) > coarseNoise && c.isCoarseCurve() {
		c.NoiseFlat = min(c.NoiseFlat, coarseNoise)
		c.NoiseSteep = min(c.NoiseSteep, coarseNoise)
	}
	// Repeated values look free of noise. Both channels usually have the same kind of converter.
	c.measureResolution()
	c.NoiseFlat = max(c.NoiseFlat, c.Resolution.I/sqrt12)
	c.NoiseSteep = max(c.NoiseSteep, min(max(c.Resolution.V, c.Resolution.I), eightBits)/sqrt12)
}

// typicalSize returns the middle one of some sizes of noise, which it reorders, or 0 for none. Of two in the middle it takes the
// larger, unlike a median: there may be only a few, and noise that is taken too low makes false flaws and narrow uncertainties.
func typicalSize(sizes []float64) float64 {
	if len(sizes) == 0 {
		return 0
	}
	return lsq.Select(sizes, len(sizes)/2)
}

const (
	// coarsePoints is the most points of a sweep in which half of them may lie at a bend, so that their median distance is no noise.
	coarsePoints = 16
	// coarseNoise is the most scatter that such points are taken to have, if they are in the order of a falling curve within it.
	coarseNoise = 0.01
)

// isCoarseCurve reports whether few points fall in order from the flat side to the steep one, as pure noise hardly ever does.
func (c *Curve) isCoarseCurve() bool {
	first, last := c.Points[0], c.Points[len(c.Points)-1]
	hasBothSides := first.V < c.ScaleV/2 && last.I < c.ScaleI/2
	return len(c.Points) <= coarsePoints && hasBothSides && c.fallsWithin(coarseNoise*c.ScaleV, coarseNoise*c.ScaleI)
}

// measureResolution takes the least difference between neighbours, in each channel that repeats values.
func (c *Curve) measureResolution() {
	voltage := repetition{same: sameValue * c.ScaleV, least: math.Inf(1)}
	current := repetition{same: sameValue * c.ScaleI, least: math.Inf(1)}
	// A rest at Voc repeats its values on any converter.
	rest := onAxis * c.ScaleI
	previous := c.Points[0]
	for _, p := range c.Points[1:] {
		if p.I >= rest {
			voltage = voltage.after(p.V - previous.V)
			current = current.after(p.I - previous.I)
		}
		previous = p
	}
	// Fewer repeats may be chance.
	const fewest = 3
	if voltage.count >= fewest {
		c.Resolution.V = min(max(voltage.least/c.ScaleV, c.sampleStep.V), coarsestStep)
	}
	if current.count >= fewest {
		c.Resolution.I = min(max(current.least/c.ScaleI, c.sampleStep.I), coarsestStep)
	}
}

// repetition counts the steps of a channel that are at most the size same, and keeps the least of the others.
type repetition struct {
	same, least float64
	count       int
}

func (r repetition) after(step float64) repetition {
	switch size := math.Abs(step); {
	case size <= r.same:
		r.count++
	case size < r.least:
		r.least = size
	}
	return r
}

// rounding returns the standard error, as a fraction of ScaleI, that a coarse converter
// gives all points of the flat side alike. Noise of half a step averages it away.
func (c *Curve) rounding() float64 {
	if c.NoiseFlat > c.Resolution.I/2 {
		return 0
	}
	return c.Resolution.I / sqrt12
}

// flatTo is the share of Voc up to which a line and the onset of the knee describe the flat side.
const flatTo = 0.65

// measureFlatSide finds the wander and the tilt, from one fit to the flat side.
func (c *Curve) measureFlatSide() {
	// fewest leaves the fit three degrees of freedom.
	const fewest = 6
	c.Wander = 0
	c.SureWander = 0
	c.tilt = 0
	perV, perI := 1/c.ScaleV, 1/c.ScaleI
	start, end := 0, 0
	lowest, rise := math.Inf(1), 0.0
	for ; end < len(c.Points) && c.Points[end].V*perV < flatTo; end++ {
		switch p := c.Points[end]; {
		case p.V*perV < plateauFrom:
			start = end + 1
		case p.I < lowest:
			lowest = p.I
		case p.I-lowest > rise:
			rise = p.I - lowest
		}
	}
	// A step or a bend leaves residuals too, but only noise or the light lets the current rise.
	flat := c.Points[start:end]
	if len(flat) < fewest || rise == 0 {
		return
	}
	fit := lsq.Fit{N: 3}
	for _, p := range flat {
		x := p.V * perV
		fit.Add(&lsq.Vector{1, x, kneeOnset(x)}, p.I*perI-1)
	}
	if fit.Solve() {
		c.measureWander(flat, &fit, rise*perI)
		c.measureTilt(&fit, rise*perI)
	}
}

// measureWander finds the noise that neighbouring points share, from the correlation ρ between the residuals of a fit
// to the flat side. It takes each point's noise to be ρ times that of the one before, plus some of its own.
// rise is the largest gain of current from one of those points to a later one.
func (c *Curve) measureWander(flat []Point, fit *lsq.Fit, rise float64) {
	// Among fewer than fewest points no correlation stands out from chance.
	const fewest = 12
	if len(flat) < fewest {
		return
	}
	perV, perI := 1/c.ScaleV, 1/c.ScaleI
	var squares, differences, previous float64
	for k, p := range flat {
		x := p.V * perV
		residual := p.I*perI - 1 - fit.Coef[0] - x*fit.Coef[1] - kneeOnset(x)*fit.Coef[2]
		squares += residual * residual
		if k > 0 {
			differences += (residual - previous) * (residual - previous)
		}
		previous = residual
	}
	n := float64(len(flat))
	correlation := 1 - differences/(2*squares)
	most := max(rise, min(wanderPerNoise*c.NoiseFlat, hiddenWander))
	// White noise exceeds this correlation in about one sweep of fifty. Larger residuals than noise can be are the curve's own shape.
	if !(correlation > usualSigmas/math.Sqrt(n)-2/n) || squares/n > most*most {
		return
	}
	// The fit takes up part of the noise, which lowers the correlation by about (3 + 5ρ)/n. One standard error is added
	// to that, since a correlation that is too low costs more than one that is too high.
	// Beyond the correlation highest, noise is a slope of the curve.
	const highest = 0.98
	correlation = min(correlation+(3+5*correlation)/n+math.Sqrt((1-correlation*correlation)/n), highest)
	// The differences keep their size, and the variance of such noise is theirs over 2·(1 − ρ).
	c.Wander = min(math.Sqrt(differences/n/(2*(1-correlation))*correlation), most)
	if sure := rise - whiteRise*c.NoiseFlat; math.Sqrt(squares/n) < sure {
		c.SureWander = min(c.Wander, sure)
	}
}

const (
	// whiteRise is the rise, in standard deviations, that white noise alone gives to most flat sides.
	whiteRise = 3
	// wanderPerNoise is the size of noise with ρ = 0.95, over the scatter that it shows between neighbours.
	wanderPerNoise = 5.5
	// hiddenWander is the most noise whose rises the slope of a shunt can hide.
	hiddenWander = 0.002
)

// kneeOnset follows the diode's exponential on the flat side closely enough, and costs less.
func kneeOnset(x float64) float64 {
	fourth := x * x * x * x
	return fourth * fourth * fourth
}
