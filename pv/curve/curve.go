package curve

import (
	"errors"
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/lsq"
)

// MinPoints is the fewest distinct points that make a curve.
const MinPoints = 8

// The reasons why points give no curve.
var (
	ErrInvalid       = errors.New("the voltages and currents differ in number or are not all finite")
	ErrTooFewPoints  = errors.New("the sweep has too few distinct points")
	ErrNoPower       = errors.New("the points show no generated power above their noise")
	ErrNoMaximum     = errors.New("the sweep does not pass through its maximum power point")
	ErrGapAtMaximum  = errors.New("a gap between the points hides the maximum power point")
	ErrChangingLight = errors.New("the current rises with the voltage, so the light changed during the sweep")
)

// The part of a sweep that is kept.
const (
	// Beyond largestValue, or below smallestScale, in V or A, the squares in a fit would leave the range of a float64.
	largestValue, smallestScale = 1e100, 1e-30
	// Below lowestVoltage a point belongs to the pre-charge. Until a record is averaged it keeps more, down to lowestSample.
	lowestVoltage, lowestSample = -0.02, -0.08
	// Points past Voc are kept down to lowestCurrent and up to highestVoltage: enough to find Voc between them.
	lowestCurrent, highestVoltage = -0.3, 1.2
	// highestCurrent is more than a shaded string gives near 0 V, whose scale is that of a lower step.
	highestCurrent = 20
	// A sample below both restVoltage and restCurrent was taken before the switch closed: no curve passes so near the origin.
	restVoltage, restCurrent = 0.1, 0.3
)

// Point is a voltage and a generated current.
type Point struct{ V, I float64 }

// Curve is a cleaned sweep. The zero value is ready for [Curve.Load].
type Curve struct {
	// Points run along the curve from short circuit to open circuit, with
	// generated current positive. Noise can put neighbouring voltages out of order.
	Points []Point
	// Dropped counts the points left out: repeats, spikes, those that a flaw has spoilt, and those far outside
	// the first quadrant. Samples averaged into one point are not dropped.
	Dropped int
	// ScaleV and ScaleI are rough values of Voc and Isc.
	ScaleV, ScaleI float64
	// NoiseFlat and NoiseSteep are the scatter of a point across the curve before
	// and after the knee, as fractions of the scales.
	NoiseFlat, NoiseSteep float64
	// Resolution is the step of a converter so coarse that it repeats values, as
	// fractions of the scales; 0 for a channel that repeats few.
	Resolution Point
	// Rests says that the last point is the mean of a long rest at Voc.
	Rests bool
	// Wander is the part of the noise that neighbouring points share, so that no fit averages it away, as a fraction of ScaleI.
	Wander float64
	// SureWander is the part of Wander that a rise of the current proves. The rest may be small steps of the device's own.
	SureWander float64
	// Flaws are the faults of the measurement. They are set even if Load fails.
	Flaws Flaws

	// sampleStep is the least difference between the samples of a record that was averaged, as fractions of the scales.
	sampleStep Point
	// tilt is the slope with which the flat side rises, in units of the scales; 0 unless it is beyond doubt.
	tilt float64
	// isSmooth says that the noise is known, and that no spike or clipped corner is left to pass for a sudden fall.
	isSmooth bool

	work  []float64
	spare []Point
}

// Load replaces the curve with the cleaned points (v[k], i[k]). The result does
// not depend on their order or sign convention. Records of more than 1,000
// samples are averaged down to at most about 500 points.
func (c *Curve) Load(v, i []float64) error {
	*c = Curve{Points: c.Points[:0], work: c.work, spare: c.spare}
	if len(v) != len(i) {
		return ErrInvalid
	}
	c.Points = slices.Grow(c.Points, len(v))
	top := 0.0
	for k := range v {
		if x := math.Abs(v[k]); x > top {
			top = x
		}
		if !(math.Abs(v[k])+math.Abs(i[k]) < largestValue) {
			return ErrInvalid
		}
		c.Points = append(c.Points, Point{v[k], i[k]})
	}
	if len(v) < MinPoints {
		return ErrTooFewPoints
	}
	c.dropOverloads(top)
	if !c.orient() {
		return ErrNoPower
	}
	if err := c.checkLight(); err != nil {
		return err
	}
	if len(c.Points) > maxUnbinned {
		// The edge of a crop biases the bins beside it, so the final crop comes after them.
		c.crop(lowestSample)
		c.bin()
	}
	c.crop(lowestVoltage)
	if len(c.Points) < MinPoints && len(v) >= 2*MinPoints {
		return ErrNoPower
	}
	c.sort()
	if len(c.Points) < MinPoints {
		return ErrTooFewPoints
	}
	return c.clean()
}

// A tracer may spoil one of pointsPerGlitch points, and fewSpikes more in a sweep of any length.
const pointsPerGlitch, fewSpikes = 10, 2

// clean drops the sorted points that are not the device's.
func (c *Curve) clean() error {
	c.measureNoise()
	if max(c.NoiseFlat, c.NoiseSteep) > maxNoise {
		return ErrNoPower
	}
	c.measureFlatSide()
	if c.dropClipped() {
		if len(c.Points) < MinPoints {
			return ErrNoMaximum
		}
		c.measureNoise()
	}
	if !c.Flaws.Has(VoltageClipped) {
		c.checkTail()
	}
	if len(c.Points) < MinPoints {
		return ErrTooFewPoints
	}
	// Sorting lends pure noise some order, but not that of a falling curve.
	mostSpikes := fewSpikes + len(c.Points)/pointsPerGlitch
	spikes := c.dropSpikes()
	if spikes > mostSpikes {
		return ErrNoPower
	}
	if spikes > 0 {
		c.measureFlatSide()
	}
	c.judgeTilt()
	c.isSmooth = len(c.Points) >= MinPoints && !c.Flaws.Has(CurrentClipped|ChangingLight)
	if c.isSmooth && c.suddenFall() > 0 {
		c.dropDips()
		// Where no dip ends after the fall, the light may have fallen for good.
		c.Flaws.dipFall += c.suddenFall()
	}
	c.dropInrush()
	c.dropClampedTail()
	if len(c.Points) < MinPoints {
		return ErrTooFewPoints
	}
	return nil
}

// outOfRange is how many times all other voltages an overload must be if as many as half of the points have it.
const outOfRange = 100

// dropOverloads drops voltages far beyond all others, such as the 9999 or
// 9.9e37 of a meter out of range, which would set the scale. top is the largest magnitude.
func (c *Curve) dropOverloads(top float64) {
	far, next := 0, 0.0
	for _, p := range c.Points {
		switch v := math.Abs(p.V); {
		case v > top/2:
			far++
		case v > top/4:
			return
		case v > next:
			next = v
		}
	}
	if far <= len(c.Points)/pointsPerGlitch || far <= len(c.Points)/2 && next < top/outOfRange {
		c.keep(func(p Point) bool { return math.Abs(p.V) <= top/2 })
	}
}

const (
	// The currents from the voltage levelFrom, which is past the inrush, to levelTo, which is before any knee, give ScaleI.
	levelFrom, levelTo = 0.03, 0.25
	// At each end of the voltages one of samplesPerGlitch is passed over, since it may be a glitch.
	samplesPerGlitch = 500
)

// orient turns the curve into the first quadrant and sets the scales.
func (c *Curve) orient() bool {
	skip := len(c.Points) / samplesPerGlitch
	c.work = slices.Grow(c.work[:0], len(c.Points))
	for _, p := range c.Points {
		c.work = append(c.work, p.V)
	}
	low, high := extremes(c.work)
	if skip > 0 {
		low, high = lsq.Select(c.work, skip), lsq.Select(c.work, len(c.work)-1-skip)
	}
	signV := 1.0
	if c.reversed(low, high) {
		signV, low, high = -1, -high, -low
	}
	low = max(low, 0)
	level := 0.0
	for _, share := range [...]float64{levelTo, 2 * levelTo} {
		c.work = c.work[:0]
		for _, p := range c.Points {
			if x := signV*p.V - low; x >= levelFrom*(high-low) && x <= share*(high-low) {
				c.work = append(c.work, p.I)
			}
		}
		if len(c.work) >= 2 {
			level = lsq.Median(c.work)
			break
		}
	}
	if level == 0 {
		level = c.sparseLevel(signV, low+levelFrom*(high-low))
	}
	signI := math.Copysign(1, level)
	c.ScaleV, c.ScaleI = high, math.Abs(level)
	reach := 0.0
	for k, p := range c.Points {
		p = Point{signV*p.V + 0, signI*p.I + 0}
		c.Points[k] = p
		if p.V > reach && p.I >= lowestCurrent*c.ScaleI {
			reach = p.V
		}
	}
	c.ScaleV = min(c.ScaleV, reach)
	return c.ScaleV > smallestScale && c.ScaleI > smallestScale
}

// extremes returns the least and the greatest of some numbers. Unlike the built-in
// min and max it does not look for NaN, which makes it several times faster.
func extremes(x []float64) (low, high float64) {
	low, high = x[0], x[0]
	for _, v := range x {
		if v < low {
			low = v
		} else if v > high {
			high = v
		}
	}
	return low, high
}

// sparseLevel returns the current on a flat side that has hardly any points, as
// when a load steps the current: that of the first point above a voltage, or of one
// below it that is only a little higher, and so no inrush.
func (c *Curve) sparseLevel(signV, above float64) float64 {
	// leastInrush is a ratio of currents that no shunt gives.
	const leastInrush = 1.2
	first := Point{V: math.Inf(1)}
	for _, p := range c.Points {
		if v := signV * p.V; v >= above && (v < first.V || v == first.V && math.Abs(p.I) > math.Abs(first.I)) {
			first = Point{v, p.I}
		}
	}
	factor := 1.0
	for _, p := range c.Points {
		if ratio := p.I / first.I; math.Abs(p.V) < above && ratio < leastInrush {
			factor = max(factor, ratio)
		}
	}
	return factor * first.I
}

// reversed reports whether the forward side of a sweep from low to high is the
// negative one. That is the side swept further or, if both are swept far, as a
// cell's often are, the side on which the current falls.
func (c *Curve) reversed(low, high float64) bool {
	// A side is swept far from the share sweptFar of the other on; a pre-charge is less.
	const sweptFar = 0.05
	// Between these shares of its level the current is falling, whatever the noise.
	const fallFrom, fallTo = 0.8, 0.1
	near := min(-low, high)
	if near < sweptFar*max(-low, high) {
		return -low > high
	}
	c.work = c.work[:0]
	for _, p := range c.Points {
		if math.Abs(p.V) <= near/2 {
			c.work = append(c.work, math.Abs(p.I))
		}
	}
	level, balance := lsq.Median(c.work), 0.0
	for _, p := range c.Points {
		if i := math.Abs(p.I); i > fallTo*level && i < fallFrom*level {
			balance += math.Copysign(1, p.V)
		}
	}
	return balance < 0 || balance == 0 && -low > high
}

// keep drops the points for which wanted is false.
func (c *Curve) keep(wanted func(Point) bool) {
	kept := c.Points[:0]
	for _, p := range c.Points {
		if wanted(p) {
			kept = append(kept, p)
		}
	}
	c.Dropped += len(c.Points) - len(kept)
	c.Points = kept
}

// crop drops the pre-charge below a share of Voc, what lies far past Voc, and samples taken at rest
// near the origin before the switch closed.
func (c *Curve) crop(lowest float64) {
	v, i := c.ScaleV, c.ScaleI
	c.keep(func(p Point) bool {
		isAtRest := p.V <= restVoltage*v && p.I <= restCurrent*i
		return p.V >= lowest*v && p.V <= highestVoltage*v && p.I >= lowestCurrent*i && p.I <= highestCurrent*i && !isAtRest
	})
}

// Rotate returns a point's position along the curve, V/ScaleV − I/ScaleI, and
// across it, V/ScaleV + I/ScaleI. In this frame every I-V curve is a function
// with a slope between −1 and 1, on its flat side and its steep side alike.
func (c *Curve) Rotate(p Point) (along, across float64) {
	v, i := p.V/c.ScaleV, p.I/c.ScaleI
	return v - i, v + i
}

func (c *Curve) sort() {
	ratio := c.ScaleV / c.ScaleI
	if c.advances(ratio) {
		return
	}
	order := func(a, b Point) int {
		switch x, y := a.V-ratio*a.I, b.V-ratio*b.I; {
		case x < y || x == y && a.V < b.V:
			return -1
		case a == b:
			return 0
		}
		return 1
	}
	slices.SortFunc(c.Points, order)
	n := len(c.Points)
	c.Points = slices.Compact(c.Points)
	c.Dropped += n - len(c.Points)
}

// advances reports whether each point lies further along the curve than the one before, as in most sweeps.
func (c *Curve) advances(ohms float64) bool {
	last := math.Inf(-1)
	for _, p := range c.Points {
		along := p.V - ohms*p.I
		if along <= last {
			return false
		}
		last = along
	}
	return true
}

// dropSpikes drops each point that no falling curve could join to most of its neighbours, and returns how many.
func (c *Curve) dropSpikes() int {
	// Sound points are out of order by up to leastSpike beyond their noise, and never by sureSpike.
	const leastSpike, sureSpike = 0.005, 0.06
	// window is the number of points that are compared: two on each side outvote one spike.
	const window = 5
	margin := min(leastSpike+spikeSigmas*max(c.NoiseFlat, c.NoiseSteep), sureSpike)
	dv, di := margin*c.ScaleV, margin*c.ScaleI
	clash := func(a, b Point) bool {
		// Of two points on a falling curve, neither has both more voltage and more current.
		v, i := a.V-b.V, a.I-b.I
		return v > dv && i > di || v < -dv && i < -di
	}
	if c.fallsWithin(dv, di) {
		return 0
	}
	// The sound points at the end of a shallow dip would pass for spikes.
	if !c.Flaws.Has(ChangingLight) {
		c.dropDips()
	}
	if len(c.Points) < MinPoints {
		return 0
	}
	c.spare = append(c.spare[:0], c.Points...)
	all := c.spare
	c.Points = c.Points[:0]
	for k, p := range all {
		first := max(0, min(k-window/2, len(all)-window))
		clashes := 0
		for _, q := range all[first : first+window] {
			if clash(p, q) {
				clashes++
			}
		}
		if clashes < 2 || clashes == 2 && !clash(p, all[max(k-1, 0)]) && !clash(p, all[min(k+1, len(all)-1)]) {
			c.Points = append(c.Points, p)
		}
	}
	c.Dropped += len(all) - len(c.Points)
	return len(all) - len(c.Points)
}

// fallsWithin reports whether no point's voltage falls, and no point's current rises, by more than a margin from any before it.
func (c *Curve) fallsWithin(dv, di float64) bool {
	v, i := c.Points[0].V, c.Points[0].I
	for _, p := range c.Points {
		if v-p.V > dv || p.I-i > di {
			return false
		}
		if p.V > v {
			v = p.V
		}
		if p.I < i {
			i = p.I
		}
	}
	return true
}

// dropInrush drops points near 0 V that leave the line through the next ones:
// the discharge of the module's and the cable's capacitance as the sweep opens.
func (c *Curve) dropInrush() {
	// The line is fitted up to the voltage to, before any knee. With a slope beyond steepest it lies on a step.
	const to, steepest = 0.22, 0.3
	// leastMiss is the current by which a sound flat side may leave that line.
	const leastMiss = 0.002
	line := lsq.Fit{N: 2}
	for _, p := range c.Points {
		if x := p.V / c.ScaleV; x > plateauFrom && x <= to {
			line.Add(&lsq.Vector{1, x}, p.I/c.ScaleI-1)
		}
	}
	if line.Count <= line.N || !line.Solve() || math.Abs(line.Coef[1]) > steepest {
		return
	}
	noise := max(line.Sigma, c.NoiseFlat)
	limit := leastMiss + strictSigmas*noise*math.Hypot(1, line.Leverage(&lsq.Vector{1}))
	c.keep(func(p Point) bool {
		return p.V > plateauFrom*c.ScaleV || math.Abs(p.I/c.ScaleI-1-line.Coef[0]-line.Coef[1]*p.V/c.ScaleV) <= limit
	})
}

// dropClampedTail drops the points of a tracer that keeps raising its voltage
// past Voc while it reports no current.
func (c *Curve) dropClampedTail() {
	// At no current, sound points span up to leastSpan of the voltage, and their noise spikeSigmas either way.
	const leastSpan = 0.008
	zero := atZero * c.ScaleI
	low, high := math.Inf(1), math.Inf(-1)
	for _, p := range c.Points {
		if math.Abs(p.I) <= zero {
			low, high = min(low, p.V), max(high, p.V)
		}
	}
	if high-low > (leastSpan+2*spikeSigmas*c.NoiseSteep)*c.ScaleV {
		c.keep(func(p Point) bool { return math.Abs(p.I) > zero })
	}
}
