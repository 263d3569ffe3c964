package curve

import (
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/lsq"
)

// KeyPoints describe a curve, in A, V and W.
type KeyPoints struct{ Isc, Voc, Imp, Vmp, Pmax float64 }

// FF returns the fill factor, Pmax/(Isc·Voc).
func (k KeyPoints) FF() float64 { return k.Pmax / (k.Isc * k.Voc) }

// Physical reports whether the maximum power point lies inside the rectangle of Isc and Voc.
func (k KeyPoints) Physical() bool {
	return k.Imp > 0 && k.Vmp > 0 && k.Imp <= k.Isc && k.Vmp < k.Voc && k.Pmax > 0 && k.Isc*k.Voc < math.MaxFloat64
}

// Fit is the key points of a curve, with how well its points determine them.
type Fit struct {
	KeyPoints
	// UIsc, UVoc and UPmax are the standard uncertainties of the local fits, with
	// that of any extrapolation. UVmp is that of the maximum's position.
	UIsc, UVoc, UPmax, UVmp float64
	// IscGap is the lowest voltage as a fraction of Voc, and VocGap the lowest
	// current as a fraction of Isc: how far each was extrapolated. It is 1 for an end that the points say nothing of.
	IscGap, VocGap float64
	// SlopeIsc is dI/dV at Isc, and SlopeVoc is dV/dI at Voc.
	SlopeIsc, SlopeVoc float64
	// Bend is d²P/dV² at the maximum. It is negative.
	Bend float64
	// KneePoints counts the points around the maximum with at least 94 % of Pmax.
	KneePoints int
	// KneeGap is the width, as a fraction of the highest voltage, of a gap between the points in which the maximum may lie; 0 if none.
	KneeGap float64
}

// Fit finds the key points by local fits: a line at Isc, the diode's logarithm
// at Voc, and a quartic over the top 6 % of the power. That window is
// narrower than the one of ASTM E1036, whose quartic is biased on sharp knees.
func (c *Curve) Fit() (Fit, error) {
	var f Fit
	if len(c.Points) < MinPoints {
		return f, ErrTooFewPoints
	}
	if c.Flaws.Has(CurrentClipped) {
		// All that is known of Isc is that it lies above the plateau.
		f.Isc, f.UIsc, f.IscGap = c.ScaleI, c.ScaleI, 1
	} else {
		c.fitIsc(&f)
	}
	if !(f.Isc > 0) {
		return Fit{}, ErrNoPower
	}
	if err := c.fitMaximum(&f); err != nil {
		return Fit{}, err
	}
	c.fitVoc(&f)
	f.IscGap *= c.ScaleV / f.Voc
	// A resistor has five times leastFillFactor. A Voc below leastVoc means that the scale, and with it the noise, came from wild points.
	const leastFillFactor, leastVoc = 0.05, 0.25
	if !f.Physical() || f.FF() < leastFillFactor || f.Voc < leastVoc*c.ScaleV {
		return Fit{}, ErrNoPower
	}
	c.doubtNotch(&f)
	c.addWander(&f)
	c.Flaws.widen(&f)
	return f, nil
}

// addWander adds the noise that the points of each local fit share. The voltage is taken to wander as the current does,
// in proportion to its noise.
func (c *Curve) addWander(f *Fit) {
	if c.Wander == 0 {
		return
	}
	// A steep side with more than mostRatio times the noise shows its own bend. tiny keeps exact points from a division by 0.
	const mostRatio, tiny = 2, 1e-12
	current, voltage := c.Wander, c.Wander*min(c.NoiseSteep/(c.NoiseFlat+tiny), mostRatio)
	f.UIsc = math.Hypot(f.UIsc, current*c.ScaleI)
	f.UVoc = math.Hypot(f.UVoc, math.Hypot(voltage*c.ScaleV, current*c.ScaleI*f.SlopeVoc))
	power := math.Hypot(current*c.ScaleI/f.Imp, voltage*c.ScaleV/f.Vmp)
	f.UPmax = math.Hypot(f.UPmax, power*f.Pmax)
	// A tilt of the power across the knee, which is about the share kneeWidth of Vmp wide, moves its maximum.
	const kneeWidth = 0.1
	f.UVmp = math.Hypot(f.UVmp, power*f.Pmax/(kneeWidth*f.Vmp*-f.Bend))
}

// extrapolationError times the square of the gap in current is the standard error of Voc that the diode's curve leaves.
const extrapolationError = 0.02

// fewPoints is the size below which a fit's residuals are often small by luck,
// so that the noise of the whole curve bounds them from below.
const fewPoints = 16

// The line at Isc.
const (
	// It spans the voltage widestLine, or a half or a quarter of that if a knee lies within. It ends by lineTo, before any sound knee.
	widestLine, narrowestLine, lineTo = 0.2, widestLine / 4, 0.55
	// straightSide is the residual, beyond the noise, within which the flat side of a sound module is straight.
	straightSide = 0.001
	// unsweptError times the square of the gap in voltage is the standard error of Isc from a step in the part that was not swept.
	unsweptError = 0.03
	// uLonePoint is that of one point taken for Isc: about what a sound shunt takes over the flat side.
	uLonePoint = 0.01
)

func (c *Curve) fitIsc(f *Fit) {
	lowest := math.Inf(1)
	for _, p := range c.Points {
		if p.V < lowest {
			lowest = p.V
		}
	}
	f.IscGap = max(0, lowest/c.ScaleV)
	for _, width := range [...]float64{widestLine, widestLine / 2, narrowestLine} {
		line, ok := c.lineBelow(min(f.IscGap+width, max(f.IscGap+narrowestLine, lineTo))*c.ScaleV, c.Points[2].V)
		if !ok {
			break
		}
		noise := line.Sigma
		if line.Count < fewPoints {
			noise = max(noise, c.NoiseFlat)
		}
		f.Isc = (1 + line.Coef[0]) * c.ScaleI
		f.SlopeIsc = line.Coef[1] * c.ScaleI / c.ScaleV
		f.UIsc = c.ScaleI * math.Hypot(noise*line.Leverage(&lsq.Vector{1}), math.Hypot(unsweptError*f.IscGap*f.IscGap, c.rounding()))
		if line.Sigma <= straightSide+usualSigmas*c.NoiseFlat {
			return // Otherwise a knee lies in the window.
		}
	}
	if f.Isc == 0 {
		f.Isc, f.UIsc = c.Points[0].I, (uLonePoint+c.NoiseFlat)*c.ScaleI
	}
}

// lineBelow fits I(V), in units of the scales, up to the higher of two voltages.
func (c *Curve) lineBelow(a, b float64) (line lsq.Fit, ok bool) {
	line.N = 2
	limit := max(a, b)
	for _, p := range c.Points {
		if p.V <= limit {
			line.Add(&lsq.Vector{1, p.V / c.ScaleV}, p.I/c.ScaleI-1)
		}
	}
	ok = line.Solve()
	return line, ok
}

const (
	// ledgeSlope is the −dV/dI, in units of the scales, beyond which the end of a sweep is no steep side. A resistor's curve has 1.
	ledgeSlope = 1
	// bentSide is the residual, beyond the noise and as a share of ScaleV, from which a steep side has a ledge in it.
	bentSide = 0.001
)

// endSlope returns −dV/dI at the last point, in units of the scales. It is NaN if the points do not tell.
func (c *Curve) endSlope() float64 {
	return math.Abs(c.ScaleI / (c.ScaleV * c.slopeFrom(len(c.Points)-1, -1)))
}

// isBent reports whether a fit to the steep side misses its points.
func (c *Curve) isBent(fit *lsq.Fit) bool {
	return fit.Sigma > bentSide+usualSigmas*(max(c.NoiseSteep, c.NoiseFlat)+c.Wander)
}

// leaveVocOpen serves a sweep that stops on a ledge or just after one, from where no diode's curve leads to Voc.
// The value only continues the last points, and is as uncertain as that continuation is long.
func (c *Curve) leaveVocOpen(f *Fit) {
	last, slope := c.Points[len(c.Points)-1], c.endSlope()
	if !(slope < ledgeSlope) {
		slope = ledgeSlope
	}
	f.SlopeVoc = -slope * c.ScaleV / c.ScaleI
	f.Voc = last.V - f.SlopeVoc*last.I
	f.UVoc = math.Hypot(c.NoiseSteep*c.ScaleV, f.SlopeVoc*last.I)
	f.VocGap = 1
}

// The diode's curve at Voc. Currents are shares of Isc.
const (
	// It spans the current narrowestSide or twice the gap to the axis, but at most the share widestSide of the rest, to stay below the knee.
	narrowestSide, widestSide = 0.25, 0.75
	// Above highestOnSide the shunt takes as much as the diode, whose logarithm then fails.
	highestOnSide = 0.97
	// From fewestForResidual points on, the residual alone gives the noise: it has four degrees of freedom.
	fewestForResidual = 7
	// An uncertainty of Voc from undetermined on comes from points that share nearly one current.
	undetermined = 0.1
	// typicalSlope is a silicon module's dV/dI at Voc, in units of Voc/Isc.
	typicalSlope = -0.1
	// A rest at Voc is the mean of many samples, so it has at most the share restNoise of a point's noise.
	restNoise = 0.25
)

func (c *Curve) fitVoc(f *Fit) {
	last := c.Points[len(c.Points)-1]
	lowest := math.Inf(1)
	for _, p := range c.Points {
		if p.I < lowest {
			lowest = p.I
		}
	}
	gap := max(0, lowest/f.Isc)
	f.VocGap = gap
	// The window grows with the gap, and until it holds a point off the axis for each unknown.
	fit := lsq.Fit{N: 3}
	limit := min(gap+max(narrowestSide, 2*gap), gap+widestSide*(1-gap))
	for k, off := len(c.Points)-1, 0; k >= 0 && off < fit.N; k-- {
		if x := c.Points[k].I / f.Isc; x > onAxis && x < highestOnSide {
			limit = max(limit, x)
			off++
		}
	}
	// V = Voc − Rs·I + a·ln(1 − I/Isc), with the logarithm's linear part taken out.
	var near Point
	nearCount := 0.0
	for _, p := range c.Points {
		if x := p.I / f.Isc; x <= limit && x < highestOnSide {
			r := steepRow(x)
			fit.Add(&r, p.V/c.ScaleV-1)
			if math.Abs(x) <= onAxis {
				near.V, near.I, nearCount = near.V+p.V, near.I+p.I, nearCount+1
			}
		}
	}
	f.SlopeVoc = typicalSlope * c.ScaleV / f.Isc
	solved := fit.Solve() && fit.Coef[1] < 0
	if solved {
		noise := fit.Sigma
		if fit.Count < fewestForResidual {
			noise = max(noise, c.NoiseSteep)
		} else {
			noise *= math.Sqrt(float64(fit.Count-fit.N) / float64(fit.Count-fit.N-2)) // the spread of Student's t
		}
		f.Voc = (1 + fit.Coef[0]) * c.ScaleV
		f.SlopeVoc = fit.Coef[1] * c.ScaleV / f.Isc
		f.UVoc = c.ScaleV * math.Hypot(noise*fit.Leverage(&lsq.Vector{1}), extrapolationError*gap*gap)
		solved = f.UVoc < undetermined*c.ScaleV
	}
	switch {
	case c.Rests && math.Abs(last.I) < onAxis*f.Isc:
		f.Voc = last.V - f.SlopeVoc*last.I
		f.UVoc = math.Hypot(c.NoiseSteep*c.ScaleV*restNoise, f.SlopeVoc*last.I/2)
	case gap > atZero && (c.endSlope() > ledgeSlope || nearCount == 0 && c.isBent(&fit)):
		c.leaveVocOpen(f)
	case nearCount > 0 && (!solved || fit.Sigma > leastNoise+usualSigmas*c.NoiseSteep):
		// A ledge bends the window: trust the points on the axis.
		f.Voc = (near.V - f.SlopeVoc*near.I) / nearCount
		f.UVoc = math.Hypot(c.NoiseSteep*c.ScaleV/math.Sqrt(nearCount), f.SlopeVoc*near.I/nearCount/2)
	case !solved || gap > 0 && f.Voc < last.V-sureSigmas*c.NoiseSteep*c.ScaleV:
		f.SlopeVoc = typicalSlope * c.ScaleV / f.Isc
		f.Voc = last.V - f.SlopeVoc*last.I
		f.UVoc = math.Hypot(c.NoiseSteep*c.ScaleV, f.SlopeVoc*last.I)
	}
}

// The quartic at the maximum. Powers are shares of the best.
const (
	// pointPowerNoise is the relative scatter of the power of a point at the knee, over that of each channel as a share of its scale.
	pointPowerNoise = 1.7
	// fewestForQuartic leaves the quartic two degrees of freedom.
	fewestForQuartic = 7
	// The window reaches down to the power kneeFloor, and noise lowers that by up to mostLowering: as far as the window is deep.
	kneeFloor, mostLowering = 0.94, 0.06
	// If the quartic misses by quarticMisfit beyond the noise, the knee is too sharp for it, and the window ends at narrowFloor.
	quarticMisfit, narrowFloor = 2e-5, 0.975
	// quarticError is the standard error that the quartic leaves on exact points. Points with less noise are better interpolated.
	quarticError = 5e-5
	// Both ends of a sweep that passes its maximum lie below highestEnd, and below their noise of up to mostEndNoise.
	highestEnd, mostEndNoise = 0.99, 0.03
	// The running mean takes in a neighbour on each side for each noisePerNeighbour of noise, which is what the power
	// falls within 1.3 % of Vmp. It takes at most one for each pointsPerNeighbour, so that it stays within the window.
	noisePerNeighbour, pointsPerNeighbour = 0.0015, 40
	// A bend that is flattest times less than the typical one is noise.
	flattest = 10
)

func (c *Curve) fitMaximum(f *Fit) error {
	points := c.Points
	// Among noisy points the best is a lucky one, so a running mean finds the knee.
	reach := min(len(points)/pointsPerNeighbour, int(c.NoiseFlat/noisePerNeighbour))
	c.work = c.work[:0]
	best, top := 0, 0.0
	for k, p := range points {
		mean := p.V * p.I
		if reach > 0 {
			mean = c.meanPower(k, reach)
		}
		c.work = append(c.work, mean)
		if p.I > 0 && mean > top {
			best, top = k, mean
		}
	}
	if top == 0 {
		return ErrNoPower
	}
	noise := max(c.NoiseFlat, c.NoiseSteep)
	power := func(k int) float64 { return c.work[k] / top }
	if end := highestEnd - min(sureSigmas*noise, mostEndNoise); power(0) > end || power(len(points)-1) > end {
		return ErrNoMaximum
	}
	// One low point does not end the window: it may be noise.
	floor := kneeFloor - min(sureSigmas*c.NoiseFlat/math.Sqrt(float64(2*reach+1)), mostLowering)
	lo, hi := best, best
	for lo > 0 && (power(lo-1) >= floor || lo > 1 && power(lo-2) >= floor) {
		lo--
	}
	for n := len(points); hi < n-1 && (power(hi+1) >= floor || hi < n-2 && power(hi+2) >= floor); {
		hi++
	}
	f.KneePoints = hi - lo + 1
	peak := Point{points[best].V, top / points[best].V}
	misfit, ok := c.fitQuartic(f, points[lo:hi+1], peak)
	if ok && misfit > quarticMisfit+sureSigmas*c.NoiseFlat {
		for power(lo) < narrowFloor {
			lo++
		}
		for power(hi) < narrowFloor {
			hi--
		}
		_, narrower := c.fitQuartic(f, points[lo:hi+1], peak)
		if !narrower && c.NoiseFlat < quarticError {
			c.interpolateKnee(f, best)
		}
	}
	if !ok && reach == 0 {
		ok = c.interpolateKnee(f, best)
	}
	if !ok {
		width := math.Abs(points[best+1].V-points[best-1].V) / 2
		f.Vmp, f.Pmax, f.UVmp = peak.V, top, math.Hypot(width/2, peak.V*math.Sqrt(noise/typicalBend))
		f.UPmax = top * math.Hypot(pointPowerNoise*noise, min(width/peak.V, 1)/4)
	}
	c.raiseToSoundPoint(f, points[best])
	if err := c.allowForGaps(f, best, top); err != nil {
		return err
	}
	f.Imp = f.Pmax / f.Vmp
	if typical := -typicalBend * f.Pmax / (f.Vmp * f.Vmp); !(f.Bend < typical/flattest) {
		f.Bend = typical
	}
	return nil
}

// raiseToSoundPoint lifts a maximum that low points beside it have pulled below a measured one. A point is sound if it lies
// under the line through its two neighbours on either side, as it must on a concave curve. A spike lies above both.
func (c *Curve) raiseToSoundPoint(f *Fit, p Point) {
	excess := p.V*p.I - f.Pmax
	if excess <= (strictSigmas*c.NoiseFlat+sureSigmas*c.Wander+leastNoise/2)*f.Pmax {
		return
	}
	// The low points of a dip lie among the sound ones along the curve, but not in order of voltage.
	points, own := c.byVoltage(), Point{p.V / c.ScaleV, p.I / c.ScaleI}
	at := slices.Index(points, own)
	if at < 2 || at > len(points)-3 {
		return
	}
	// The steep side's noise holds the curve's own bend, so the points beside the best may show that there is less.
	steep := min(c.NoiseSteep, powerScatter(points[at:min(at+sidePoints, len(points))]), powerScatter(points[max(0, at+1-sidePoints):at+1]))
	scatter := strictSigmas*math.Hypot(c.NoiseFlat, steep) + sureSigmas*c.Wander
	isUnder := func(near, far Point) bool {
		return near.V != far.V && own.I <= near.I+(near.I-far.I)*(own.V-near.V)/(near.V-far.V)+scatter
	}
	if excess <= scatter*f.Pmax || !isUnder(points[at-1], points[at-2]) && !isUnder(points[at+1], points[at+2]) {
		return
	}
	f.UVmp = math.Hypot(f.UVmp, p.V-f.Vmp)
	f.Vmp, f.Pmax, f.UPmax = p.V, p.V*p.I, math.Hypot(f.UPmax, excess)
}

// sidePoints is how many points on one side of the maximum tell their own scatter.
const sidePoints = 9

// powerScatter returns the relative residual of some points' powers from a cubic, or infinity if they are too few to tell.
func powerScatter(points []Point) float64 {
	first, span := points[0], points[len(points)-1].V-points[0].V
	fit := lsq.Fit{N: 4}
	for _, p := range points {
		x := (p.V - first.V) / span
		fit.Add(&lsq.Vector{1, x, x * x, x * x * x}, p.V*p.I/(first.V*first.I)-1)
	}
	if len(points) < sidePoints || !fit.Solve() || math.IsNaN(fit.Sigma) {
		return math.Inf(1)
	}
	return fit.Sigma
}

// meanPower returns that of a point and of its close neighbours, up to reach on each side.
func (c *Curve) meanPower(k, reach int) (mean float64) {
	around := c.closeNeighbours(k, reach)
	for _, p := range c.Points[k-around : k+around+1] {
		mean += p.V * p.I / float64(2*around+1)
	}
	return mean
}

// closeNeighbours returns how many points on each side of one, up to reach, lie near enough to be averaged with it.
func (c *Curve) closeNeighbours(k, reach int) int {
	// A wider span of voltage, as across a gap, holds points of quite another power.
	const widest = 0.25
	around := min(reach, k, len(c.Points)-1-k)
	for around > 0 && c.Points[k+around].V-c.Points[k-around].V > widest*c.ScaleV {
		around--
	}
	return around
}

// fitQuartic returns the fit's relative residual. It changes f only if it succeeds.
func (c *Curve) fitQuartic(f *Fit, window []Point, peak Point) (misfit float64, ok bool) {
	if len(window) < fewestForQuartic {
		return 0, false
	}
	// Noise in the voltage is in the power too, and would pull the maximum of P(V) down the flat side.
	// That of the position along the curve, v − i, is independent of the power's. Clean points fit P(V) better.
	// From the scatter noisy on, the position alone is used.
	const noisy = 0.003
	tilt := min(1, max(c.NoiseFlat, c.NoiseSteep)/noisy)
	perV, perI := 1/peak.V, tilt/peak.I
	low, high := math.Inf(1), math.Inf(-1)
	for _, p := range window {
		s := p.V*perV - p.I*perI
		low, high = min(low, s), max(high, s)
	}
	mid, half, top := (low+high)/2, (high-low)/2, peak.V*peak.I
	row := func(x float64) lsq.Vector { return lsq.Vector{1, x, x * x, x * x * x, x * x * x * x} }
	fit := lsq.Fit{N: 5}
	for _, p := range window {
		r := row((p.V*perV - p.I*perI - mid) / half)
		fit.Add(&r, p.V*p.I/top-1)
	}
	if !fit.Solve() {
		return 0, false
	}
	a := &fit.Coef
	value := func(x float64) float64 { return a[0] + x*(a[1]+x*(a[2]+x*(a[3]+x*a[4]))) }
	// The best place on a grid starts Newton's method, which settles within newtonSteps.
	const gridPerUnit, newtonSteps = 8, 5
	x := -1.0
	for k := range 2*gridPerUnit + 1 {
		if try := float64(k)/gridPerUnit - 1; value(try) > value(x) {
			x = try
		}
	}
	var bend float64
	for range newtonSteps {
		bend = 2*a[2] + x*(6*a[3]+x*12*a[4])
		if !(bend < 0) {
			return 0, false
		}
		x -= (a[1] + x*(2*a[2]+x*(3*a[3]+x*4*a[4]))) / bend
	}
	// A quartic that rises above the best power by the share mostOvershoot swings between its points.
	const mostOvershoot = 0.01
	if !(math.Abs(x) < 1) || value(x) > mostOvershoot {
		return 0, false
	}
	r := row(x)
	// In units of the peak, v − tilt·i = s and v·i = p. At the maximum, di/dv = −i/v.
	s, p := mid+x*half, 1+value(x)
	v := (s + math.Sqrt(s*s+4*tilt*p)) / 2
	volts := half * peak.V / (1 + tilt*p/(v*v)) // per unit of x
	f.Vmp, f.Pmax = v*peak.V, p*top
	f.Bend = bend * top / (volts * volts)
	noise := fit.Sigma
	if fit.Count < fewPoints {
		// The power has the noise of both channels; on the steep side, bend may pass for more.
		// Vmp and Imp lie below the scales, so their relative noise is larger by the factor atKnee.
		const atKnee = 1.1
		noise = max(noise, atKnee*math.Hypot(c.NoiseFlat, min(c.NoiseSteep, c.NoiseFlat)))
	}
	// The window crosses some of a converter's steps, which makes its rounding roundingGain times smaller.
	// uPlace is the error of the quartic's own maximum on exact points, in half widths of the window.
	const roundingGain, uPlace = 3, 0.015
	f.UPmax = top * math.Hypot(noise*fit.Leverage(&r), quarticError+c.rounding()/roundingGain)
	// Noise that sharpens the top does not pin it down, so the bend counts no more than that of the whole window.
	bend = max(bend, min(2*(a[2]+a[4]), bend/2))
	f.UVmp = volts * math.Hypot(noise*fit.Leverage(&lsq.Vector{0, 1, 2 * x, 3 * x * x, 4 * x * x * x})/bend, uPlace)
	return fit.Sigma, true
}

// interpolateKnee finds the maximum between sparse points. It draws a parabola
// through ln(Isc − I) of the best three, which for a diode is nearly straight.
func (c *Curve) interpolateKnee(f *Fit, best int) bool {
	p := c.Points[best-1 : best+2]
	if !(p[0].V < p[1].V && p[1].V < p[2].V) {
		return false
	}
	// The ceiling lies above all currents by a plain tracer's noise and their own, so that each has a logarithm.
	ceiling := max(f.Isc, p[0].I, p[1].I, p[2].I) * (1 + usualNoise + sureSigmas*c.NoiseFlat)
	y0, y1, y2 := math.Log(ceiling-p[0].I), math.Log(ceiling-p[1].I), math.Log(ceiling-p[2].I)
	d1 := (y1 - y0) / (p[1].V - p[0].V)
	d2 := ((y2-y1)/(p[2].V-p[1].V) - d1) / (p[2].V - p[0].V)
	power := func(v float64) float64 { return v * (ceiling - math.Exp(y0+(v-p[0].V)*(d1+(v-p[1].V)*d2))) }
	lo, hi := p[0].V, p[2].V
	// The golden section narrows the search to 10⁻⁸ of its width.
	const sections, golden = 40, 0.618
	for range sections {
		if a, b := lo+(1-golden)*(hi-lo), lo+golden*(hi-lo); power(a) < power(b) {
			lo = a
		} else {
			hi = b
		}
	}
	v := (lo + hi) / 2
	width := (p[2].V - p[0].V) / (2 * v)
	if top := p[1].V * p[1].I; !(power(v) >= top*(1-leastNoise) && power(v) < top*(1+width)) {
		return false
	}
	f.Vmp, f.Pmax = v, power(v)
	// The bend is taken over the share beside of Vmp on each side.
	const beside = 0.01
	f.Bend = (power((1-beside)*v) + power((1+beside)*v) - 2*f.Pmax) / (beside * beside * v * v)
	// On exact points Pmax errs by uPower times the square of the relative width, and Vmp by one part in widthPerU of it.
	const uPower, widthPerU = 0.2, 10
	f.UPmax = f.Pmax * math.Hypot(pointPowerNoise*c.NoiseFlat, uPower*width*width)
	f.UVmp = v * math.Hypot(pointPowerNoise*c.NoiseFlat/(typicalBend/2*width), width/widthPerU)
	// A diode's logarithm is about as steep on both sides, and no steeper than the sharpest knee allows. The knee of a step is neither.
	const mostUneven = 2
	d0 := (y2 - y1) / (p[2].V - p[1].V)
	if d0 > mostUneven*d1 || max(d0, d1)*v > 1/sharpestKnee {
		highest := max(c.ceilingBefore(best), c.ceilingBefore(best+1))
		f.UPmax = math.Hypot(f.UPmax, max(f.Pmax-p[1].V*p[1].I, highest-f.Pmax)/2)
	}
	return true
}
