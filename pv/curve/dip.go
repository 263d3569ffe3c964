package curve

import "math"

// A dip is a stretch in which the current falls and comes back. A step of the device's own sags below the curve too, so
// a dip is sought only at a clue: a change of current that no device can make. From there it reaches to its other edge or,
// if it has no sharp edges, as far as the points sag. All points here are those of [Curve.byVoltage].
const (
	// mostDips is the most in one sweep. More are hum, or the two branches of a two-way sweep.
	mostDips = 3
	// sureDipDepth is a loss of current that no tracer's noise reaches. Among quiet points a dip may be shallower.
	sureDipDepth = 0.03
	// widestDip is the most voltage that a dip spans, so that over half of the curve is left.
	widestDip = 0.45
	// lowestEdge is the current below which noise in the voltage alone puts points out of order.
	lowestEdge = 0.6
)

// dip holds the positions of the sound points on either side of one, and its depth in current.
type dip struct {
	before, after int
	depth         float64
}

// dropDips drops the dips, and returns the largest rise of the current that is left.
func (c *Curve) dropDips() float64 {
	for dropped := 0; ; dropped++ {
		points := c.byVoltage()
		r := c.largestRise(points)
		d, found := c.findDip(points, r)
		if !found || dropped == mostDips {
			return r.size
		}
		before, after := points[d.before], points[d.after]
		c.keep(func(p Point) bool { return p.V/c.ScaleV <= before.V || p.V/c.ScaleV >= after.V })
		// One low point is a spike, which needs no remedy.
		if d.after-d.before == 2 {
			continue
		}
		c.Flaws.Found |= CurrentDip
		c.Flaws.dipFall += math.Abs(before.I - after.I)
		if before.V < levelTo {
			c.ScaleI *= before.I // the level was taken partly from the dip
		}
	}
}

// findDip tries the clues in turn: a slow rise, and then each jump up and each fall that is too sudden for a diode.
func (c *Curve) findDip(points []Point, r rise) (d dip, found bool) {
	// At the knee the curve's own fall hides most of a dip's rise.
	const leastRise = notableRise / 3
	if r.size >= leastRise && r.returns {
		d = belowHull(points, r.trough, r.noise)
		found = d.holds(points, r.noise)
	}
	// The averaging of a long record takes out what spans only a few samples.
	if found || len(points) < MinPoints || len(c.Points) > maxUnbinned {
		return d, found
	}
	noise, jumps := c.scatter(points[:len(points)/2])+c.Wander, 0
	for k := 1; k < len(points)-2; k++ {
		direction := 0
		switch {
		case jumpsUp(points[k], points[k+1], noise):
			direction = -1
			jumps++
		case c.isSmooth && c.fallsSuddenly(points[k], points[k+1]):
			direction = 1
		}
		if direction != 0 && !found {
			d = betweenEdges(points, k, direction, noise)
			found = d.holds(points, noise)
		}
	}
	return d, found && jumps <= mostDips
}

// holds reports whether a stretch is deep and narrow enough for a dip, starts at a sound point, and ends no higher.
func (d dip) holds(points []Point, noise float64) bool {
	// Noise that wanders makes dips of its own, of up to wanderingDip times the scatter between neighbours.
	const wanderingDip = 20
	before, after := points[d.before], points[d.after]
	isDeep := d.depth >= min(notableRise+wanderingDip*noise, sureDipDepth)+hullMargin(noise)
	startsAtSpike := d.before > 0 && jumpsUp(points[d.before-1], before, noise)
	return isDeep && !startsAtSpike && after.V-before.V <= widestDip && after.I < before.I+notableRise
}

// jumpsUp reports whether the current rises from one point to the next by more than their noise.
func jumpsUp(a, b Point, noise float64) bool {
	return b.I >= lowestEdge && b.I-a.I >= notableRise+pairSigmas*noiseAt(a, noise)
}

// fallsSuddenly reports whether the current falls faster from one point to the next than any diode could make it. What the diodes
// take, Isc − I, grows at most e-fold over [sharpestKnee] of the voltage, and so does the loss at the start of any step.
func (c *Curve) fallsSuddenly(a, b Point) bool {
	if a.I-b.I < sureDipDepth || a.I < lowestEdge || a.V < levelTo {
		return false
	}
	// The steep side's noise holds the bend of a sparse curve.
	voltageNoise := c.NoiseSteep
	if len(c.Points) <= sparsePoints {
		voltageNoise = min(voltageNoise, noiseRatio*c.NoiseFlat)
	}
	const sureDifference = sureSigmas * math.Sqrt2
	scatter := sureDifference*c.NoiseFlat + c.Wander
	run := max(b.V-a.V, 0) + sureDifference*max(voltageNoise, c.NoiseFlat)
	// The scale lies below Isc by what the shunt takes before it.
	taken := max(1-a.I, 0) + hiddenRise/2 + scatter
	return 1+(a.I-b.I)/taken > math.Exp(run/(sharpestKnee*a.V)) && a.I-b.I > sureDipDepth+scatter
}

// suddenFall returns the first fall of current that is too sudden for a diode, or 0. It is the quick test that a sound sweep ends with.
func (c *Curve) suddenFall() float64 {
	perV, perI := 1/c.ScaleV, 1/c.ScaleI
	least, lowest := sureDipDepth*c.ScaleI, lowestEdge*c.ScaleI
	a := c.Points[0]
	for _, b := range c.Points[1:] {
		if a.I < lowest {
			break
		}
		if a.I-b.I > least && c.fallsSuddenly(Point{a.V * perV, a.I * perI}, Point{b.V * perV, b.I * perI}) {
			return (a.I - b.I) * perI
		}
		a = b
	}
	return 0
}

// betweenEdges returns the dip that has one edge after a point, and its other one at the next edge in a direction of ±1.
// It has no depth if there is no such edge.
func betweenEdges(points []Point, at, direction int, noise float64) (d dip) {
	// Each edge has at least the share leastMatch of the other's size. After a step of the device's own the current does not come back.
	const leastMatch = 1.0 / 3
	sign := float64(direction)
	own := -sign*edgeAfter(points, at) - sureSigmas*noiseAt(points[at], noise)
	if own <= 0 {
		return dip{}
	}
	largest := leastMatch * own
	for k := at + direction; k >= 0 && k < len(points)-2 && math.Abs(points[k].V-points[at].V) < widestDip; k += direction {
		other := sign*edgeAfter(points, k) - sureSigmas*noiseAt(points[k], noise)
		if k == at+direction {
			other -= own / 2 // an edge shows beside itself with half of its size
		}
		if other > largest {
			largest = other
			d = dip{before: min(at, k), after: max(at, k) + 1, depth: (own + other) / 2}
		} else if d.depth > 0 {
			break
		}
	}
	return d
}

// noiseAt returns the scatter of a point's current. That of its voltage shows by the curve's slope, which grows with what the diodes take.
func noiseAt(p Point, noise float64) float64 {
	return noise * math.Hypot(1, (1-p.I)/(2*typicalSoftness))
}

// edgeAfter returns by how much the current jumps up after a point, beyond what the slopes on both sides would have it do.
func edgeAfter(points []Point, k int) float64 {
	if k == 0 {
		return points[1].I - points[0].I // the flat side is level
	}
	return sagBelow(points[k-1], points[k], points[k+1]) - sagBelow(points[k], points[k+1], points[k+2])
}

// sagBelow returns the current by which p lies below the chord from a to b. Their voltages are in order.
func sagBelow(a, p, b Point) float64 {
	if a.V == b.V {
		return 0
	}
	return a.I + (b.I-a.I)*(p.V-a.V)/(b.V-a.V) - p.I
}

// hullMargin returns how far below the concave hull sound points may lie, since it rests on lucky ones.
func hullMargin(noise float64) float64 {
	// The hull of some dozens of points lies luckySigmas above their mean, and exact ones follow it within leastMargin.
	const leastMargin, luckySigmas = 0.0005, 2.5
	return leastMargin + luckySigmas*noise
}

// belowHull returns the stretch around a low point that sags below the concave hull. It has no depth if its ends are in doubt.
func belowHull(points []Point, low int, noise float64) dip {
	a, b, ok := bridge(points, low)
	if !ok {
		return dip{}
	}
	// A step of the device's own, further left, would lift the hull off sound points.
	first := levelBefore(points, low, b.I, noise)
	if points[first].V > a.V {
		a, b, _ = bridge(points[first:], low-first)
	}
	d := dip{before: low, after: low, depth: sagBelow(a, points[low], b)}
	for d.before > 0 && points[d.before].V > a.V && sagBelow(a, points[d.before], b) > hullMargin(noise) {
		d.before--
	}
	for d.after < len(points)-1 && sagBelow(a, points[d.after], b) > hullMargin(noise) {
		d.after++
	}
	// Across a greater fall than mostFall, the chord may hide a lasting loss of light.
	const mostFall = 0.1
	if before := points[d.before]; before.I-points[d.after].I > mostFall || before.V < riseFrom+levelRun {
		return dip{}
	}
	return d
}

// levelRun is the voltage over which the current must be level for a dip to have begun after it.
const levelRun = 0.05

// levelBefore returns the position at which the last level stretch before a low point begins, if it has at least some current.
func levelBefore(points []Point, low int, least, noise float64) int {
	// levelSlope is four times what a usual shunt takes.
	const levelSlope = 4 * usualShunt
	from := low
	for k := low - 1; k > 0; k-- {
		for from > 0 && points[k].V-points[from].V < levelRun {
			from--
		}
		isLevel := math.Abs(points[from].I-points[k].I) < levelSlope*(points[k].V-points[from].V)+usualSigmas*noise
		if isLevel && points[k].I >= least && points[from].V < points[low].V {
			return from
		}
	}
	return 0
}

// bridge returns the ends of the concave hull's edge above a point.
func bridge(points []Point, under int) (a, b Point, ok bool) {
	at := points[under].V
	a, b = points[0], points[len(points)-1]
	if !(a.V < at && at < b.V) {
		return a, b, false
	}
	// Each pass lifts the edge at the point, and a few settle it. A point within rounding of the edge does not move it.
	const passes, rounding = 8, 1e-12
	isAbove := func(p Point) bool { return (p.I-a.I)*(b.V-a.V) > (b.I-a.I)*(p.V-a.V)+rounding }
	for range passes {
		for _, p := range points {
			switch {
			case !isAbove(p):
			case p.V < at:
				a = p
			case p.V > at:
				b = p
			}
		}
	}
	return a, b, true
}
