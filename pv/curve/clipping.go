package curve

import (
	"math"

	"github.com/ivstream/ivstream/internal/lsq"
)

// A channel at the end of its range stays at one value, and then joins the curve at a corner. A coarse converter
// repeats values too, but leaves no corner that a diode could not make.
const (
	// steepestSide is the least |dV/dI| that any cell has at Voc.
	steepestSide = 0.025
	// leastClip is the loss of current from which clipping matters. Tracers that smooth their points cut off less.
	leastClip = 0.005
	// fewestClipped is the fewest points that make a plateau of current.
	fewestClipped = 5
)

// dropClipped drops the points at which a channel was at the end of its range, and reports whether there were any.
func (c *Curve) dropClipped() bool {
	first := 0
	for first < len(c.Points)-1 && c.Points[first].V < plateauFrom*c.ScaleV {
		first++
	}
	c.dropPlateau(max(c.exactPlateau(first), c.noisyPlateau(first)))
	if len(c.Points) < MinPoints {
		return c.Flaws.Has(CurrentClipped)
	}
	if start := min(c.exactWall(), c.noisyWall()); start < len(c.Points) {
		c.Flaws.Found |= VoltageClipped
		c.Dropped += len(c.Points) - start
		c.Points = c.Points[:start]
	}
	mayHideCorner := len(c.Points) <= sparsePoints || c.Resolution.I > 0
	if mayHideCorner && !c.Flaws.Has(CurrentClipped|VoltageClipped) {
		c.dropPlateau(c.overlongPlateau())
	}
	return c.Flaws.Has(CurrentClipped | VoltageClipped)
}

// dropPlateau drops the points up to the last of a clipped flat side. An end of 0 means that there is none.
func (c *Curve) dropPlateau(end int) {
	if end == 0 {
		return
	}
	c.Flaws.Found |= CurrentClipped
	c.Dropped += end + 1
	c.Points = append(c.Points[:0], c.Points[end+1:]...)
}

// overlongPlateau returns the position of the last point of a flat side that stays level nearer to Voc than any cell's, or 0.
// It serves where the corner falls between two points, or two steps of a converter.
func (c *Curve) overlongPlateau() (end int) {
	// At longestLevel of Voc the sharpest knee has lost 2.3 % of its current, which is over twice the share level.
	const longestLevel, level = 0.875, 0.01
	n := len(c.Points)
	if c.Points[n-1].I > shortTail*c.ScaleI || c.Flaws.Has(ChangingLight) {
		return 0
	}
	isLevel := func(p Point) bool { return math.Abs(p.I/c.ScaleI-1) < level }
	for k := n - 1; k >= fewestClipped && c.Points[k].V > longestLevel*c.ScaleV; k-- {
		if isLevel(c.Points[k]) && isLevel(c.Points[k-1]) {
			return k
		}
	}
	return 0
}

// exactPlateau returns the position of the last point of a clipped flat side whose currents are all the same, or 0.
func (c *Curve) exactPlateau(first int) (end int) {
	// Spikes may interrupt a plateau: one for each samePerStray of its points, and one more.
	const samePerStray = 4
	level, same := c.Points[first].I, 0
	for k := first; k < len(c.Points); k++ {
		if math.Abs(c.Points[k].I-level) <= sameValue*level {
			end = k
			same++
		} else if k-first-same > 1+same/samePerStray {
			break
		}
	}
	if same < fewestClipped {
		return 0
	}
	if !c.hasCorner(end, Point{c.Points[end].V, level}, c.hiddenByRounding(end), 0) {
		return 0
	}
	return end
}

// hiddenByRounding returns the share of the current that the diodes may have taken, unseen, at the end of an exact plateau.
// That is one step of the converter, with a margin that is wider where the step is known only roughly.
func (c *Curve) hiddenByRounding(end int) float64 {
	// The margins are in steps.
	const roughMargin, closeMargin = 2, 1.25
	after := c.Points[end:min(end+stepSample, len(c.Points))]
	step := converterStep(after, func(p Point) float64 { return p.I }) / c.ScaleI
	// Where the points span more than the current farApart, their least difference says nothing of the converter.
	const farApart = 0.3
	if after[0].I-after[len(after)-1].I > farApart*c.ScaleI && len(c.Points) <= sparsePoints {
		return min(roughMargin*step, closeMargin*currentStep(after, coarsestStep*c.ScaleI)/c.ScaleI, coarsestStep)
	}
	return max(roughMargin*step, closeMargin*c.sampleStep.I)
}

// noisyPlateau is [Curve.exactPlateau] for a limit ahead of the noise, such as an amplifier's or a load's.
func (c *Curve) noisyPlateau(first int) (end int) {
	// The search ends where the current has fallen by mostSag beyond its noise, which is more than any limiter sags.
	// lastStretch is a voltage within which a diode's current changes less than e-fold.
	const mostSag, lastStretch = 0.02, 0.03
	noise := c.NoiseFlat + c.Wander
	for k := first; k < len(c.Points) && c.Points[k].I > (1-mostSag-spikeSigmas*noise)*c.ScaleI; k++ {
		if c.Points[k].I > (1+spikeSigmas*noise+leastNoise)*c.ScaleI {
			return 0
		}
		if c.Points[k].I >= (1-usualSigmas*noise)*c.ScaleI {
			end = k
		}
	}
	// A plateau that ends before half of Voc is too like a step.
	if end-first < fewestClipped || c.Points[end].V < c.ScaleV/2 || c.Flaws.Has(ChangingLight) {
		return 0
	}
	// The mean of the last points bounds what the diodes took there.
	var mean Point
	n := 0.0
	for k := end; k >= first && c.Points[end].V-c.Points[k].V < lastStretch*c.ScaleV; k-- {
		mean.V, mean.I, n = mean.V+c.Points[k].V, mean.I+c.Points[k].I, n+1
	}
	lack, margin := 1-mean.I/n/c.ScaleI, sureSigmas*c.NoiseFlat/math.Sqrt(n)+usualSigmas*c.Wander+c.Resolution.I+leastNoise
	if math.Abs(lack) > margin || !c.hasCorner(end, Point{mean.V / n, c.ScaleI}, max(lack, 0)+margin, sureSigmas*noise) {
		return 0
	}
	return end
}

// hasCorner reports whether the current falls faster after a plateau than any diode could make it. At the plateau's
// point the diodes took at most the share hidden of the current, and a point's current may be off by the share scatter.
func (c *Curve) hasCorner(end int, plateau Point, hidden, scatter float64) bool {
	// Over cornerWidth times the diode's a its current grows 55-fold, so a fall after that proves nothing.
	// No sound module's knee begins below the voltage kneeFrom. leastLoss is the current that a plateau must hide in all.
	const cornerWidth, kneeFrom, leastLoss = 4, 0.6, 4 * leastClip
	length := plateau.V / c.ScaleV
	for _, p := range c.Points[end+1:] {
		fall, run := (plateau.I-p.I)/c.ScaleI-scatter, (p.V-plateau.V)/c.ScaleV
		if run > cornerWidth*sharpestKnee*length {
			return false
		}
		if fall < leastClip || run <= 0 || fall < hidden*math.Exp((run+scatter)/(sharpestKnee*length)) {
			continue
		}
		// What is cut off follows from the slope: over the diode's a at the knee, and over the whole plateau before it.
		// A tracer that pads the start of a sweep with its first current cuts off less than either.
		slope := fall / run
		return slope*length > leastLoss && (length < kneeFrom || slope*typicalSoftness > leastClip)
	}
	return false
}

// leastWall is the least span of current over which the voltage must stay put.
const leastWall = 0.04

// exactWall returns the position of the first point of a clipped steep side whose voltages are all the same, or the number of points.
func (c *Curve) exactWall() int {
	// Glitches may interrupt a wall: one for each samePerStray of its points.
	const samePerStray = 3
	n := len(c.Points)
	last, start, same := c.Points[n-1], n-1, 0
	for k := n - 1; k >= 0; k-- {
		if math.Abs(c.Points[k].V-last.V) <= sameValue*last.V {
			start = k
			same++
		} else if n-1-k-same >= same/samePerStray {
			break
		}
	}
	wall := c.Points[start]
	height := (wall.I - max(last.I, 0)) / c.ScaleI
	if start < stepSample || height < leastWall+strictSigmas*c.NoiseFlat || last.V < (1-sameValue)*c.ScaleV {
		return n
	}
	// Towards Voc the curve would have kept at least the share keptSlope of the slope that it had over slopePoints before.
	// More than mostSlope is that of the knee or a ledge.
	const keptSlope, slopePoints, mostSlope = 0.4, 3, 0.25
	// Rounding can hide one step of the converter, so the voltage must have been due to rise by leastSteps.
	const leastSteps = 1.2
	before := c.Points[start-slopePoints]
	slope := min((wall.V-before.V)/c.ScaleV/max((before.I-wall.I)/c.ScaleI, sameValue), mostSlope)
	step := converterStep(c.Points[start-stepSample+1:start+1], func(p Point) float64 { return p.V }) / c.ScaleV
	step = max(step, 2*c.sampleStep.V)
	// Two values may agree by chance within the noise.
	if same == 2 {
		step += pairSigmas * c.NoiseSteep
	}
	if height*max(steepestSide, keptSlope*slope) < leastSteps*step {
		return n
	}
	return start
}

// noisyWall is [Curve.exactWall] for a limit ahead of the noise.
func (c *Curve) noisyWall() int {
	// fewest leaves a line through the wall one degree of freedom.
	const fewest = 3
	n := len(c.Points)
	noise := max(c.NoiseSteep, c.NoiseFlat, leastNoise)
	c.work = c.work[:0]
	for k := n - 1; k >= 0 && (k >= n-fewest || c.Points[k].I < 2*leastWall*c.ScaleI); k-- {
		c.work = append(c.work, c.Points[k].V)
	}
	top := lsq.Median(c.work)
	// One low point does not end the wall: it may be noise.
	start, floor := n, top-sureSigmas*noise*c.ScaleV
	for start > 1 && (c.Points[start-1].V >= floor || c.Points[start-2].V >= floor) {
		start--
	}
	if n-start < fewest || c.Points[start].I < 2*leastWall*c.ScaleI {
		return n
	}
	line := lsq.Fit{N: 2}
	for _, p := range c.Points[start:] {
		line.Add(&lsq.Vector{1, p.I / c.ScaleI}, (p.V-top)/c.ScaleV)
	}
	height := (c.Points[start].I - c.Points[n-1].I) / c.ScaleI
	if !line.Solve() || height <= 0 || line.Sigma > usualSigmas*noise+c.Wander {
		return n
	}
	margin := sureSigmas*noise*line.Leverage(&lsq.Vector{0, 1}) + (usualSigmas*c.Wander+c.Resolution.V)/height
	if math.Abs(line.Coef[1])+margin > steepestSide {
		return n
	}
	return start
}
