package curve

import (
	"cmp"
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/lsq"
)

// The tail is the last of the steep side, where tracers switch ranges, read Voc apart from the sweep, or run out of charge.
// It is compared with the diode's curve through the points above it.
const (
	// The tail lies below shortTail or, if the points above that are rough too, below longTail.
	shortTail, longTail = 0.12, 0.25
	// leastMiss is the least distance from the curve that is a flaw, and the tail of a real tracer stays within it.
	// Beyond mostMiss it is a bypassed substring's ledge, or a glitch.
	leastMiss, mostMiss = 0.005, 0.1
	// roughSide is the residual, beyond the noise, within which the diode's curve fits the steep side of a sound module.
	roughSide = 6e-4
)

// steepSide is V = Voc − Rs·I + a·ln(1 − I/Isc), fitted above the tail.
type steepSide struct {
	lsq.Fit
	// u is the standard deviation of a sound point on the axis from it.
	u float64
	// isThin says that so few points were fitted that a ledge may lie unseen among or below them.
	isThin bool
}

func steepRow(x float64) lsq.Vector { return lsq.Vector{1, x, math.Log(1-x) + x} }

// fitSteepSide fits the points above a current. It needs a few that lie below the knee.
func (c *Curve) fitSteepSide(above, noise float64) (s steepSide, ok bool) {
	// The fewest points determine the curve, and enough of them would show a ledge. They are taken from a width of current.
	const fewest, enough, width = 3, 6, 0.4
	// The side ends at the current knee. A thin one is followed up to thinKnee, where the diodes still take several times
	// what a sound module's shunt does.
	const knee, thinKnee = 0.85, 0.92
	s.N = 3
	lowest := 1.0
	for k := len(c.Points) - 1; k >= 0; k-- {
		x := c.Points[k].I / c.ScaleI
		if x > thinKnee || x > knee && s.Count > fewest || x > above+width && s.Count >= enough {
			break
		}
		if x > above {
			row := steepRow(x)
			s.Add(&row, c.Points[k].V/c.ScaleV-1)
			lowest = min(lowest, x)
		}
	}
	if s.Count < fewest {
		return s, false
	}
	s.isThin = s.Count < enough
	// Noisy points say little of the bend, so what cells are known to have counts as one more point.
	s.Add(&lsq.Vector{0, 0, noise / uSoftness}, typicalSoftness*noise/uSoftness)
	if !s.Solve() {
		return s, false
	}
	leverage := s.Leverage(&lsq.Vector{1})
	scatter, model := max(s.Sigma, noise), extrapolationError*lowest*lowest
	s.u = math.Sqrt(scatter*scatter*(1+leverage*leverage) + model*model + 2*c.Wander*c.Wander)
	return s, true
}

// checkTail names and drops a tail that leaves the curve.
func (c *Curve) checkTail() {
	// A fit with rougher times the residual of another, or of the noise, differs from it by more than chance.
	const rougher = 1.5
	// A sweep that runs on past Voc has no tail: its Voc lies between sound points.
	if c.Points[len(c.Points)-1].I < -shortTail/2*c.ScaleI {
		return
	}
	noise := max(c.NoiseSteep, c.NoiseFlat, leastNoise)
	if len(c.Points) <= sparsePoints {
		noise = min(noise, max(noiseRatio*c.NoiseFlat, roughSide))
	}
	side, ok := c.fitSteepSide(shortTail, noise)
	if !ok {
		return
	}
	top, tail := shortTail, c.tailBelow(shortTail, &side)
	if side.Sigma > rougher*noise && math.Abs(missesOf(tail, 0).worst.V) > leastMiss {
		if above, ok := c.fitSteepSide(longTail, noise); ok && above.Sigma < side.Sigma/rougher {
			side, top, tail = above, longTail, c.tailBelow(longTail, &above)
		}
	}
	// A steep side with a ledge in it says nothing of where the tail should be.
	if side.Sigma < roughSide+usualSigmas*(noise+c.Wander) {
		c.judgeTail(tail, top, &side)
	}
}

// tailBelow returns the points below a current, each with its distance from the steep side in the place of its voltage.
func (c *Curve) tailBelow(top float64, side *steepSide) []Point {
	c.spare = c.spare[:0]
	for k := len(c.Points) - 1; k >= 0 && c.Points[k].I < 2*longTail*c.ScaleI; k-- {
		if x := c.Points[k].I / c.ScaleI; x <= top {
			row := steepRow(x)
			c.spare = append(c.spare, Point{c.Points[k].V/c.ScaleV - 1 - side.At(&row), x})
		}
	}
	return c.spare
}

// misses sums up the points of a tail that lie too far from the curve.
type misses struct {
	count int
	// worst has the largest distance. least and most are the range of the distances.
	worst       Point
	least, most float64
	// highest is the greatest size of their currents, and lowestSound the least current of the other points.
	highest, lowestSound float64
}

func missesOf(tail []Point, limit float64) misses {
	m := misses{least: math.Inf(1), most: math.Inf(-1), lowestSound: 1}
	for _, p := range tail {
		if math.Abs(p.V) > math.Abs(m.worst.V) {
			m.worst = p
		}
		if math.Abs(p.V) <= limit {
			m.lowestSound = min(m.lowestSound, p.I)
			continue
		}
		m.count++
		m.least, m.most, m.highest = min(m.least, p.V), max(m.most, p.V), max(m.highest, math.Abs(p.I))
	}
	return m
}

// judgeTail drops a tail with a flaw.
func (c *Curve) judgeTail(tail []Point, top float64, side *steepSide) {
	u := side.u
	limit := max(leastMiss, strictSigmas*u)
	m := missesOf(tail, limit)
	miss := math.Abs(m.worst.V)
	switch {
	case m.count == 0:
		c.doubtTail(len(tail), m.worst, u)
		return
	case miss > mostMiss:
		return
	case m.highest <= atZero && m.least > 0 && m.most-m.least > leastMiss:
		return // steps past Voc, which dropClampedTail knows
	case m.count == 1 && m.highest <= onAxis && c.endsOnGrid(m.worst.V):
		c.Points = c.Points[:len(c.Points)-1]
		c.Dropped++
		if side.isThin {
			c.Flaws.uVoc = miss / 2 // it may be the true Voc, beyond a ledge
		}
		return
	}
	// Either the curve or the tail may be the right one, so the expanded uncertainty spans both, with a twentieth to spare.
	const spanPerU = 1.9
	flaw := c.nameTail(tail, &m, limit, (miss+usualSigmas*u)/spanPerU)
	if flaw == 0 {
		return
	}
	// A ledge can shift the last points either way from the fit, but it cannot turn the voltage back.
	mayBeLedge := flaw == TailKicksOut || flaw == VocOvershoot && !c.turnsBack(leastMiss)
	if mayBeLedge && len(c.Points) <= sparsePoints && (side.isThin || len(tail) < fewestInTail) {
		flaw = SparseTail
	}
	c.Flaws.Found |= flaw
	c.keep(func(p Point) bool { return p.I > top*c.ScaleI })
	c.Rests = false
}

// doubtTail widens the uncertainties for a tail of some points whose worst misses the curve by too little to be called a flaw.
func (c *Curve) doubtTail(points int, worst Point, u float64) {
	// Noise exceeds doubtfulSigmas in one sweep of 80. Up to fewToOutvote points cannot outweigh a wrong one in the fit at Voc.
	const doubtfulSigmas, fewToOutvote = 2.5, 3
	miss := math.Abs(worst.V)
	// Noise takes one point this many standard deviations from the curve in one sweep of twenty, and the worst of many as often.
	chance := float64(usualSigmas)
	if len(c.Points) > sparsePoints && points > fewestInTail {
		chance = sureSigmas
	}
	isQuiet := len(c.Points) <= sparsePoints && c.NoiseFlat <= usualNoise
	switch {
	case miss > max(chance*u, leastMiss) && (isQuiet || math.Abs(worst.I) <= onAxis && u < mostDoubted):
		// Few or noisy points leave so wide a limit that an overshoot can lie within it.
		c.Flaws.UVoltageScale = (miss + u) / 2
	case miss > doubtfulSigmas*u && points <= fewToOutvote:
		// A doubtful Voc point pulls the fit at Voc along with it.
		c.Flaws.uVoc = miss / 2
	}
}

// mostDoubted is the standard deviation of a point on the axis beyond which chance makes more wide misses than tracers do.
const mostDoubted = 0.012

// fewestInTail is the fewest points that show both a ledge and the fall from it to the axis.
const fewestInTail = 5

// endsOnGrid reports whether the last point is merely the first of a grid of even voltages that lies past Voc.
func (c *Curve) endsOnGrid(miss float64) bool {
	// jitter is the share by which the steps of such a grid differ.
	const jitter = 0.05
	p := c.Points[len(c.Points)-3:]
	step := p[2].V - p[1].V
	return miss > 0 && miss*c.ScaleV < (1+2*jitter)*step && math.Abs(step-(p[1].V-p[0].V)) < jitter*step
}

// nameTail returns the flaw of a tail with misses and notes what it leaves open, or returns 0 for the device's own ledge.
func (c *Curve) nameTail(tail []Point, m *misses, limit, doubt float64) Flaw {
	// Noise brings a tail back by at least the share leastReturn of its way out, which a kick does not.
	// wholeShift is the share of the worst miss that counts as all of it.
	const leastReturn, wholeShift = 1.0 / 3, 0.85
	slices.SortFunc(tail, func(a, b Point) int { return cmp.Or(cmp.Compare(b.I, a.I), cmp.Compare(a.V, b.V)) })
	if isApart := m.highest <= onAxis && m.most-m.least <= limit && !leadsUpTo(tail, m, limit); isApart {
		c.Flaws.UVoltageScale = doubt
		switch {
		case m.worst.V < 0:
			return VocOvershoot
		case m.lowestSound <= 2*onAxis:
			return VocUndershoot
		}
		return TailKicksOut // with no point near the axis, an undershoot looks the same
	}
	if m.least > 0 && c.steepensAgain() {
		return 0
	}
	var inmost, outmost, out, in float64
	for _, p := range tail {
		inmost, outmost = min(inmost, p.V), max(outmost, p.V)
		out, in = max(out, p.V-inmost), max(in, outmost-p.V)
	}
	switch {
	case min(in, out) > limit && (in > out*leastReturn || inmost < -limit), m.count == 1 && m.lowestSound < m.highest:
		return NoisyTail
	case m.worst.V < 0 && c.turnsBack(limit):
		c.Flaws.uVoc = doubt
		return VocOvershoot
	case m.worst.V < 0:
		return 0 // a ledge just above the tail has tilted the fit
	}
	// Below a masked cell's ledge the curve is steep again, so it has its whole shift before it reaches the axis.
	for _, p := range tail {
		if p.I > onAxis && p.V > wholeShift*m.worst.V {
			return 0
		}
	}
	c.Flaws.uVoc = doubt
	return TailKicksOut
}

// steepensAgain reports whether the last points are a ledge: a level stretch off the axis, and then a steep fall to it.
func (c *Curve) steepensAgain() bool {
	// The fall is steeper times as steep as the ledge, which no single diode's curve is from one point to the next.
	const steeper = 3
	p := c.Points[len(c.Points)-3:]
	level, fall := Point{p[1].V - p[0].V, p[0].I - p[1].I}, Point{p[2].V - p[1].V, p[1].I - p[2].I}
	isLevel := level.V > leastMiss*c.ScaleV && math.Abs(level.I)*fall.V < fall.I*level.V/steeper
	return isLevel && fall.V > 0 && p[1].I > onAxis*c.ScaleI
}

// turnsBack reports whether a point on the axis has less voltage than the curve has reached, by more than a share.
func (c *Curve) turnsBack(share float64) bool {
	return slices.ContainsFunc(c.Points, func(p Point) bool { return p.I <= onAxis*c.ScaleI && p.V < (1-share)*c.ScaleV })
}

// leadsUpTo reports whether the points before the misses already bend towards them.
func leadsUpTo(tail []Point, m *misses, limit float64) bool {
	// A point bends towards the worst miss from the share partOfTheWay on, which noise within the limit seldom reaches.
	const partOfTheWay = 0.4
	bent := 0
	for _, p := range tail {
		if math.Abs(p.V) <= limit && p.V/m.worst.V > partOfTheWay {
			bent++
		}
	}
	return bent > 1 && 2*bent > len(tail)-m.count
}
