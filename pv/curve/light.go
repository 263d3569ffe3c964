package curve

import (
	"cmp"
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/lsq"
)

// In steady light a device's current never rises with its voltage, whatever its faults. This file looks for a rise.
const (
	// A rise is sought between these voltages. Below them the opening of the sweep rings, and above them a faulty tail mixes the order.
	riseFrom, riseTo = 0.1, 0.9
	// notableRise is the least that counts. Real tracers in steady light show up to half of it.
	notableRise = 0.01
	// hiddenRise is what the shunt of a sound module takes from a rise before the knee.
	hiddenRise = 0.01
	// mostRise is the largest that an uncertainty can stand for. Beyond it there are no key points.
	mostRise = 0.03
)

// checkLight drops the dips of the current, and judges any other rise. The points may be in any order.
func (c *Curve) checkLight() error {
	if !c.mayRise() {
		return nil
	}
	left := c.dropDips()
	if left < notableRise {
		return nil
	}
	c.Flaws.Found |= ChangingLight
	// The knee hides the last of a rise, so the whole is wholeRise times what shows. The shunt hides some of the rest.
	const wholeRise = 1.3
	c.Flaws.uLight = wholeRise*left + hiddenRise/2
	if left > mostRise {
		return ErrChangingLight
	}
	return nil
}

// A steady rise of the light is too gentle for the medians, but tilts the whole flat side.
const (
	// leastTilt is the slope, in units of the scales, that a meter's own drift or rounding may give.
	leastTilt = 0.002
	// usualShunt is the slope that the shunt takes from a tilt. The medians of the modules at Sandia and NIST are 0.015 and 0.019.
	usualShunt = 0.02
)

// measureTilt takes the slope from a fit to the flat side. rise is the largest gain of current between its points.
func (c *Curve) measureTilt(fit *lsq.Fit, rise float64) {
	// A step at the end of the flat side tilts the fit, but lets no point rise.
	slope := min(fit.Coef[1], rise/(flatTo/2))
	if slope < leastTilt {
		return
	}
	u := max(fit.Sigma, c.NoiseFlat) * fit.Leverage(&lsq.Vector{0, 1})
	if slope > sureSigmas*u {
		c.tilt = slope
	}
}

// judgeTilt allows for the light that a tilt shows, and names it if noise that wanders cannot be the cause.
func (c *Curve) judgeTilt() {
	if c.tilt == 0 {
		return
	}
	// The expanded uncertainty spans the whole rise.
	c.Flaws.uLight = max(c.Flaws.uLight, (c.tilt+usualShunt)/2)
	if c.tilt > notableRise+sureSigmas*c.Wander/flatTo {
		c.Flaws.Found |= ChangingLight
	}
}

// mayRise is the quick test that most sweeps end with. It compares the mean currents in stretches of voltage.
func (c *Curve) mayRise() bool {
	// A stretch is narrower than a dip, and its mean may show as little as the share shown of a rise.
	const stretches, shown = 40, 0.8
	var sum, count [stretches]float64
	perVolt := stretches / c.ScaleV
	for _, p := range c.Points {
		if x := p.V * perVolt; x >= riseFrom*stretches && x < riseTo*stretches {
			sum[int(x)] += p.I
			count[int(x)]++
		}
	}
	lowest := math.Inf(1)
	for k, n := range count {
		if n == 0 {
			continue
		}
		mean := sum[k] / n
		if mean-lowest > shown*notableRise*c.ScaleI {
			return true
		}
		if mean < lowest {
			lowest = mean
		}
	}
	return false
}

// byVoltage returns the distinct points from riseFrom on, in units of the scales and in order of voltage.
func (c *Curve) byVoltage() []Point {
	c.spare = c.spare[:0]
	for _, p := range c.Points {
		if p.V >= riseFrom*c.ScaleV && p.V <= highestVoltage*c.ScaleV {
			c.spare = append(c.spare, Point{p.V / c.ScaleV, p.I / c.ScaleI})
		}
	}
	slices.SortFunc(c.spare, func(a, b Point) int {
		if a.V != b.V {
			return cmp.Compare(a.V, b.V)
		}
		return cmp.Compare(b.I, a.I)
	})
	return slices.Compact(c.spare)
}

// rise is a gain of current with the voltage.
type rise struct {
	size float64
	// trough is the position of the point at which it starts, and noise the scatter of one point.
	trough int
	noise  float64
	// returns says that the current was as high before.
	returns bool
}

// largestRise compares running medians, so that a glitch is no rise. It returns none for points that are no curve at all.
func (c *Curve) largestRise(points []Point) (r rise) {
	const (
		// A long sweep is reduced to about levels medians. One with less noise than quiet gets quietLevels,
		// since long medians would blunt the end of a dip at the knee.
		levels, quietLevels, quiet = 60, 240, notableRise / 10
		// Each has a margin of marginErrors standard errors, which noise exceeds once in 80. That of a median is medianError times
		// that of a mean. The noise is measured over around times as many points.
		marginErrors, medianError, around = 2.5, 1.25, 3
		// A curve starts above the share endShare of its highest current, and has lost as much at its end.
		endShare = 0.1
	)
	n := len(points)
	if n < MinPoints {
		return rise{}
	}
	noise := c.scatter(points)
	stride, reach := max(1, n/levels), 1+n/levels
	if n <= maxUnbinned && noise < quiet {
		stride, reach = 1+n/quietLevels, min(reach, 2+n/quietLevels)
	}
	first, last := c.medianCurrent(points[:2*reach+1]), c.medianCurrent(points[n-3:])
	var top, topAtTrough, trough, significance float64
	lowest, lowestAt := math.Inf(1), 0
	for k := reach; k < n-reach && points[k].V < riseTo; k += stride {
		level := c.medianCurrent(points[k-reach : k+reach+1])
		// The steep side, and the two branches of a two-way sweep, are rougher than the rest.
		local := c.scatter(points[max(0, k-around*reach):min(n, k+around*reach+1)])
		margin := marginErrors * medianError * max(noise, local) / math.Sqrt(float64(2*reach+1))
		if net := level - margin - lowest; net > significance {
			significance = net
			r = rise{size: level - trough, trough: lowestAt, noise: noise, returns: level-margin < topAtTrough+notableRise/2}
		}
		top = max(top, level)
		if level+margin < lowest {
			lowest, lowestAt, trough, topAtTrough = level+margin, k, level, top
		}
	}
	if isCurve := noise < maxNoise*top && first > endShare*top && last < (1-endShare)*top; !isCurve {
		return rise{}
	}
	return r
}

func (c *Curve) medianCurrent(points []Point) float64 {
	c.work = c.work[:0]
	for _, p := range points {
		c.work = append(c.work, p.I)
	}
	return lsq.Median(c.work)
}

// scatter returns the standard deviation of the currents' noise, from their second differences.
func (c *Curve) scatter(points []Point) float64 {
	// secondDifference is the median size of those of white noise, in standard deviations.
	const secondDifference = 1.65
	c.work = c.work[:0]
	for k := 2; k < len(points); k++ {
		c.work = append(c.work, math.Abs(points[k].I-2*points[k-1].I+points[k-2].I))
	}
	return typicalSize(c.work) / secondDifference
}
