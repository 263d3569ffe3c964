package curve

import (
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/lsq"
)

const (
	// maxUnbinned is the most points that are used one by one.
	maxUnbinned = 1000
	// binsPerUnit is the resolution along the curve, which is two units long.
	binsPerUnit = 200
	// firstBin and lastBin are the positions along the curve between which samples are kept.
	firstBin, lastBin = -1.5, 1.5
	bins              = int((lastBin - firstBin) * binsPerUnit)
	// noiseBins is how many bins the noise of the samples at one place may spread over.
	noiseBins = binsPerUnit / 8
)

// bin averages an oscilloscope record in short stretches along the curve. The
// tail at Voc, however long, becomes one point, and the mean of a stretch
// leaves out samples far from its median, such as those of the opening spike.
func (c *Curve) bin() {
	// Up to the voltage ringsTo the current rings, so the voltage alone decides the stretch. From there it fades in at the rate fade.
	const ringsTo, fade = 0.15, 3
	index := func(p Point) int {
		v := p.V / c.ScaleV
		along := v - 1 + min(max(fade*(v-ringsTo), 0), 1)*(1-p.I/c.ScaleI)
		return int(math.Floor((along - firstBin) * binsPerUnit))
	}
	c.keep(func(p Point) bool { k := index(p); return k >= 0 && k < bins })
	var start [bins + 1]int
	for _, p := range c.Points {
		start[index(p)+1]++
	}
	for k := range bins {
		start[k+1] += start[k]
	}
	c.spare = slices.Grow(c.spare[:0], len(c.Points))[:len(c.Points)]
	next := start
	for _, p := range c.Points {
		k := index(p)
		c.spare[next[k]] = p
		next[k]++
	}
	c.measureSampleStep(c.spare)
	c.Points = c.Points[:0]
	tail := tailOf(start[:])
	c.Rests = tail < bins-1
	if c.Rests {
		start[tail+1] = len(c.spare)
	} else {
		tail = endOf(start[:])
		c.Dropped += len(c.spare) - start[tail+1]
	}
	for k := range tail + 1 {
		if samples := c.spare[start[k]:start[k+1]]; len(samples) > 0 {
			c.Points = append(c.Points, c.clippedMean(samples))
		}
	}
}

// measureSampleStep notes the converter's step, which the means no longer show. The samples are in order along the curve.
func (c *Curve) measureSampleStep(samples []Point) {
	least := Point{coarsestStep * c.ScaleV, coarsestStep * c.ScaleI}
	for k := 1; k < len(samples); k++ {
		if d := math.Abs(samples[k].V - samples[k-1].V); d > 0 && d < least.V {
			least.V = d
		}
		if d := math.Abs(samples[k].I - samples[k-1].I); d > 0 && d < least.I {
			least.I = d
		}
	}
	c.sampleStep = Point{least.V / c.ScaleV, least.I / c.ScaleI}
}

// endOf returns the last bin of the sweep itself. Noise throws a few samples
// beyond it, into bins that hold under half of the usual number.
func endOf(start []int) int {
	last := bins - 1
	for last > 0 && start[last] == start[bins] {
		last--
	}
	for end := last; end > max(last-noiseBins, 2*noiseBins); end-- {
		if 2*noiseBins*(start[end+1]-start[end]) >= start[end]-start[end-noiseBins] {
			return end
		}
	}
	return last
}

// tailOf returns the bin from which on samples are those of a long rest at Voc,
// given where each bin starts; without such a rest, the last bin. Noise spreads
// the rest over many bins, as far back along the curve as it does forward.
func tailOf(start []int) int {
	// A rest lies beyond restFrom along the curve, and has no more than mostEmpty empty bins in a row.
	// Its fullest bin has leastCrowding times the usual samples, which a capacitor that merely slows down does not give.
	const restFrom, mostEmpty, leastCrowding = 0.9, 1, 10
	const knee, nearVoc = (0 - firstBin) * binsPerUnit, int((restFrom - firstBin) * binsPerUnit)
	count := func(k int) int { return start[k+1] - start[k] }
	peak, last := nearVoc, nearVoc
	for k := nearVoc; k < bins; k++ {
		if count(k) > count(peak) {
			peak = k
		}
		if count(k) > 0 && k <= max(last, peak)+1+mostEmpty {
			last = k
		}
	}
	usual := (start[knee+binsPerUnit/2] - start[knee]) / (binsPerUnit / 2)
	if count(peak) < leastCrowding*(usual+1) || last-peak > noiseBins {
		return bins - 1
	}
	return peak - (last - peak)
}

func (c *Curve) clippedMean(samples []Point) Point {
	c.work = c.work[:0]
	for _, p := range samples {
		_, across := c.Rotate(p)
		c.work = append(c.work, across)
	}
	centre := lsq.Median(c.work)
	for k, across := range c.work {
		c.work[k] = math.Abs(across - centre)
	}
	// mostDeviations, in median deviations, are four standard ones. The floor spans a few steps of an 8-bit converter,
	// where the median deviation can be 0.
	const mostDeviations, floor = 6, 0.04
	limit := mostDeviations*lsq.Median(c.work) + floor
	var sum Point
	n := 0
	for _, p := range samples {
		if _, across := c.Rotate(p); math.Abs(across-centre) <= limit {
			sum.V += p.V
			sum.I += p.I
			n++
		}
	}
	c.Dropped += len(samples) - n
	return Point{sum.V / float64(n), sum.I / float64(n)}
}

// Hysteresis returns (Pmax backward − Pmax forward)/their mean for a record that
// sweeps both ways, in the order measured. Capacitance makes it positive. ok is
// false for any other record. It uses c as its buffer.
func (c *Curve) Hysteresis(v, i []float64) (difference float64, ok bool) {
	// A record that comes back ends within the share mostApart of its span from its start.
	// Each of its branches has at least one in shortestBranch of the samples.
	const mostApart, shortestBranch = 0.3, 5
	n := len(v)
	if n < 2*MinPoints || len(i) != n {
		return 0, false
	}
	low, high := extremes(v)
	span := high - low
	if !(math.Abs(v[0]-v[n-1]) < mostApart*span) {
		return 0, false
	}
	turn := slices.Index(v, high)
	if high-v[0] < v[0]-low {
		turn = slices.Index(v, low)
	}
	if min(turn, n-turn) < n/shortestBranch || !steady(v[:turn+1], span) || !steady(v[turn:], span) {
		return 0, false
	}
	var pmax [2]float64
	for k, part := range [2][2]int{{0, turn + 1}, {turn, n}} {
		if c.Load(v[part[0]:part[1]], i[part[0]:part[1]]) != nil {
			return 0, false
		}
		fit, err := c.Fit()
		if err != nil {
			return 0, false
		}
		pmax[k] = fit.Pmax
	}
	difference = 2 * (pmax[1] - pmax[0]) / (pmax[0] + pmax[1])
	if math.Abs(v[turn]) < math.Abs(v[0]) {
		difference = -difference
	}
	return difference, true
}

// steady reports whether v runs from its first value to its last without turning back.
func steady(v []float64, span float64) bool {
	// mostJitter is the share of the span by which noise may set the voltage back.
	const mostJitter = 0.05
	sign := math.Copysign(1, v[len(v)-1]-v[0])
	furthest := sign * v[0]
	for _, x := range v {
		furthest = max(furthest, sign*x)
		if furthest-sign*x > mostJitter*span {
			return false
		}
	}
	return true
}
