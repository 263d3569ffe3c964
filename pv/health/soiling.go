package health

import (
	"cmp"
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/lsq"
)

// Record is a daily series from which dirt is found.
type Record struct {
	// Days follow each other without a gap.
	Days []RecordDay
	// Station says that the index is a soiled device over a clean one, and not a device over the sensors.
	Station bool
}

// RecordDay is one day of a [Record].
type RecordDay struct {
	// Index is proportional to the current at STC; NaN if unknown.
	Index float64
	// U is its relative random uncertainty as far as that is known, which may be 0.
	U float64
	// Rain is in mm; NaN if unknown.
	Rain float64
	// Washed says that the log has a wash, and Snowy that snow lay on the modules.
	Washed, Snowy bool
}

// Dirt is the soiling on one day.
type Dirt struct {
	// Loss is the share of the power that dirt takes, and ULoss its standard uncertainty.
	Loss, ULoss float64
	// Rate is how much the loss grows in a day.
	Rate float64
	// Cleaning is "wash", "rain", "snow" or, if only the data show one, "data". It is empty on other days.
	Cleaning string
}

// The state of the filter: the dirt, its rate, the clean level, its slope, and the sensors' error of the season. The index is
//
//	ln(index) = clean + season − dirt + noise
const (
	dirtState = iota
	rateState
	cleanState
	slopeState
	seasonState
	states
)

// What is known before the data.
const (
	// A cleaning leaves this share of the dirt, give or take uResidue.
	residue, uResidue = 0.12, 0.12
	// washResidue is the same for a wash.
	washResidue = 0.02
	// The rate strays from the site's mean by uRateShare of it, and holds for about rateDays.
	uRateShare, rateDays = 0.5, 70
	// What is left of the spectrum's and the rear light's errors, and how long it lasts.
	uSeason, seasonDays = 0.006, 45
	// uFirstDirt is that of the first day, before any cleaning was seen.
	uFirstDirt = 0.01
	// The clean current changes by firstSlope ± uSlope in a day, and wanders by uWander in a year.
	firstSlope, uSlope = -0.003 / 365, 0.007 / 365
	uWander            = 0.002
	// Rain cleans from about 5 mm on, and hardly below 1 mm (Kimber et al. 2006 found thresholds of 5 to 10 mm).
	heavyRain, lightRain = 5.0, 1.0
	// ungaugedChance is that of a cleaning on any day where no gauge says; dryChance where the gauge stayed dry.
	ungaugedChance, dryChance = 0.04, 0.002
	// mostPaths bounds the histories of cleanings that are followed, and leastWeight drops those e⁻¹² times as likely as the best.
	mostPaths, leastWeight = 16, 12
	// tails is the degrees of freedom of the noise: an unseen cloud throws a day far off, and must not pull the level along.
	tails = 3
	// gustShare of the mean rate is the scatter of one day's dust.
	gustShare = 0.5
)

// meanRates are the sites that are tried, from a wet one to a desert, as the loss that a day adds.
var meanRates = [...]float64{0.0001, 0.0004, 0.001, 0.002, 0.004}

type (
	vector [states]float64
	matrix [states]vector
)

// belief is a Kalman filter's estimate of the state, with its covariance.
type belief struct {
	x vector
	p matrix
}

// model is the site that a filter assumes.
type model struct {
	meanRate, noise, uSeason, uSlope float64
}

var rateKept, seasonKept = math.Exp(-1.0 / rateDays), math.Exp(-1.0 / seasonDays)

// transition returns how much of each state is carried into the next day, if a share of the dirt is left.
// Besides, dirt gains the rate, and the clean level its slope.
func transition(left float64) vector { return vector{left, rateKept, 1, 1, seasonKept} }

// left returns the share of the dirt that a cleaning on a day leaves.
func (r *Record) left(day int) float64 {
	if r.Days[day].Washed || r.Days[max(day-1, 0)].Washed {
		return washResidue
	}
	return residue
}

func forward(keep *vector, x vector) vector {
	return vector{keep[0]*x[0] + x[1], keep[1] * x[1], x[2] + x[3], x[3], keep[4] * x[4]}
}

// backward multiplies by the transposed transition.
func backward(keep *vector, x vector) vector {
	return vector{keep[0] * x[0], x[0] + keep[1]*x[1], x[2], x[2] + x[3], keep[4] * x[4]}
}

// sandwich returns A·p·Aᵀ for a symmetric p, where apply multiplies by A.
func sandwich(p *matrix, apply func(vector) vector) (out matrix) {
	var half matrix
	for i := range p {
		for j, x := range apply(p[i]) {
			half[j][i] = x
		}
	}
	for i := range half {
		out[i] = apply(half[i])
	}
	return out
}

func (m *model) first(index float64) (b belief) {
	b.x = vector{rateState: m.meanRate, cleanState: index, slopeState: firstSlope * m.uSlope / uSlope}
	for k, u := range (vector{uFirstDirt, uRateShare * m.meanRate, 0.1, m.uSlope, m.uSeason}) {
		b.p[k][k] = u * u
	}
	return b
}

func (m *model) predict(b *belief, left float64) (next belief) {
	keep := transition(left)
	next.x = forward(&keep, b.x)
	next.p = sandwich(&b.p, func(x vector) vector { return forward(&keep, x) })
	next.x[rateState] += (1 - keep[rateState]) * m.meanRate
	square := func(x float64) float64 { return x * x }
	next.p[dirtState][dirtState] += square(gustShare * m.meanRate)
	if left < 1 {
		next.p[dirtState][dirtState] += square(uResidue * b.x[dirtState])
	}
	next.p[rateState][rateState] += (1 - square(keep[rateState])) * square(uRateShare*m.meanRate)
	next.p[cleanState][cleanState] += square(uWander*m.uSlope/uSlope) / 365
	next.p[seasonState][seasonState] += (1 - square(keep[seasonState])) * square(m.uSeason)
	return next
}

func observed(x vector) float64 { return x[cleanState] + x[seasonState] - x[dirtState] }

// reading is a day's ln(index), NaN if unknown, with its own uncertainty.
type reading struct{ value, u float64 }

// update takes in a day's ln(index). It returns the innovation, its variance, the gain, and the logarithm of the likelihood.
func (m *model) update(b *belief, index reading) (innovation, variance float64, gain vector, likelihood float64) {
	var ph vector
	for k := range ph {
		ph[k] = observed(b.p[k])
	}
	noise := m.noise*m.noise + index.u*index.u
	innovation, variance = index.value-observed(b.x), observed(ph)+noise
	// Student's t, by giving a day as much more noise as it is far off.
	far := innovation * innovation / variance
	likelihood = -0.5*math.Log(variance) - (tails+1)/2*math.Log1p(far/tails)
	variance += noise * max(0, (far+tails)/(tails+1)-1)
	for i := range ph {
		gain[i] = ph[i] / variance
		b.x[i] += gain[i] * innovation
		for j := range ph {
			b.p[i][j] -= gain[i] * ph[j]
		}
	}
	return innovation, variance, gain, likelihood
}

// cleaning is a link in a history of cleanings.
type cleaning struct {
	day    int
	before *cleaning
}

// history is one sequence of cleanings, with what follows from it.
type history struct {
	belief
	weight float64
	last   *cleaning
}

// chance returns the probability of a cleaning on a day. Rain may fall before the day's sweeps or after them.
func (r *Record) chance(day int, cleanedYesterday bool) float64 {
	byRain := func(mm float64) float64 {
		switch {
		case math.IsNaN(mm):
			return ungaugedChance
		case mm >= heavyRain:
			return 0.9
		case mm >= lightRain:
			return 0.15
		}
		return dryChance
	}
	d := &r.Days[day]
	chance := byRain(d.Rain)
	if d.Washed {
		chance = 0.9
	}
	if day == 0 || cleanedYesterday {
		return chance
	}
	yesterday := &r.Days[day-1]
	switch {
	case yesterday.Washed:
		return 0.999
	case yesterday.Snowy && !d.Snowy:
		return max(chance, 0.5)
	}
	return max(chance, byRain(yesterday.Rain))
}

// likeliest returns the most probable history of cleanings. Of all that have their last one on the same day it follows only the best.
func (m *model) likeliest(r *Record, indices []reading, first float64) history {
	paths := []history{{belief: m.first(first)}}
	for day, index := range indices {
		var next []history
		best := history{weight: math.Inf(-1)}
		for k := range paths {
			p := &paths[k]
			chance := r.chance(day, p.last != nil && p.last.day == day-1)
			next = append(next, m.extended(p, index, 1, 1-chance))
			if cleaned := m.extended(p, index, r.left(day), chance); cleaned.weight > best.weight {
				best = cleaned
			}
		}
		best.last = &cleaning{day, best.last}
		next = append(next, best)
		slices.SortStableFunc(next, func(a, b history) int { return cmp.Compare(b.weight, a.weight) })
		paths = next[:min(len(next), mostPaths)]
		for paths[len(paths)-1].weight < paths[0].weight-leastWeight {
			paths = paths[:len(paths)-1]
		}
	}
	return paths[0]
}

func (m *model) extended(p *history, index reading, left, chance float64) history {
	next := history{belief: m.predict(&p.belief, left), weight: p.weight + math.Log(chance), last: p.last}
	if !math.IsNaN(index.value) {
		_, _, _, likelihood := m.update(&next.belief, index)
		next.weight += likelihood
	}
	// Dirt does not leave by itself, and no module is cleaner than clean.
	for _, k := range [...]int{dirtState, rateState} {
		if below := min(0, next.x[k]); below < 0 {
			next.weight -= below * below / next.p[k][k] / 2
			next.x = scaledSum(next.x, -below/next.p[k][k], next.p[k])
		}
	}
	return next
}

// smooth returns each day's state given all days, for known cleanings (Durbin and Koopman 2012, 4.4).
func (m *model) smooth(indices []reading, first float64, left []float64) []belief {
	type step struct {
		innovation, variance float64
		gain                 vector
	}
	before, steps := make([]belief, len(indices)), make([]step, len(indices))
	b := m.first(first)
	for day, index := range indices {
		b = m.predict(&b, left[day])
		before[day] = b
		if s := &steps[day]; !math.IsNaN(index.value) {
			s.innovation, s.variance, s.gain, _ = m.update(&b, index)
		}
	}
	h := vector{dirtState: -1, cleanState: 1, seasonState: 1}
	var r vector
	var n matrix
	for day := len(indices) - 1; day >= 0; day-- {
		if s := &steps[day]; s.variance > 0 {
			through := func(x vector) vector { return scaledSum(x, -dot(s.gain, x), h) }
			r = scaledSum(through(r), s.innovation/s.variance, h)
			n = sandwich(&n, through)
			for i := range n {
				n[i] = scaledSum(n[i], h[i]/s.variance, h)
			}
		}
		b := &before[day]
		explained := sandwich(&n, func(x vector) vector { return b.p.times(x) })
		b.x = scaledSum(b.x, 1, b.p.times(r))
		b.p[dirtState][dirtState] -= explained[dirtState][dirtState]
		keep := transition(left[day])
		r = backward(&keep, r)
		n = sandwich(&n, func(x vector) vector { return backward(&keep, x) })
	}
	return before
}

func dot(a, b vector) (sum float64) {
	for k := range a {
		sum += a[k] * b[k]
	}
	return sum
}

// scaledSum returns a + factor·b.
func scaledSum(a vector, factor float64, b vector) vector {
	for k := range a {
		a[k] += factor * b[k]
	}
	return a
}

func (p *matrix) times(x vector) (out vector) {
	for k := range out {
		out[k] = dot(p[k], x)
	}
	return out
}

// fewestRecordDays with an index are needed to say anything of dirt.
const fewestRecordDays = 10

// Dirt returns the soiling on each day. A Kalman filter follows the dirt and the clean level together, along every likely history
// of cleanings and for several mean rates. The likeliest is then smoothed, so that a later cleaning tells how much had been dirt.
func (r *Record) Dirt() []Dirt {
	out := make([]Dirt, len(r.Days))
	indices, known := make([]reading, len(r.Days)), []float64(nil)
	for k, d := range r.Days {
		indices[k] = reading{math.Log(d.Index), d.U}
		if !math.IsNaN(d.Index) {
			known = append(known, indices[k].value)
		}
		out[k].ULoss = uFirstDirt
	}
	if len(known) < fewestRecordDays {
		return out
	}
	m, best := r.bestModel(indices, known)
	left := slices.Repeat([]float64{1}, len(indices))
	for c := best.last; c != nil; c = c.before {
		left[c.day] = r.left(c.day)
		out[c.day].Cleaning = r.reason(c.day)
	}
	for day, b := range m.smooth(indices, known[0], left) {
		d := &out[day]
		d.Loss = lossOf(-max(0, b.x[dirtState]))
		d.Rate = max(0, b.x[rateState])
		d.ULoss = math.Hypot(math.Sqrt(max(0, b.p[dirtState][dirtState])), r.uHistory(day, d.Loss))
	}
	return out
}

func (r *Record) bestModel(indices []reading, known []float64) (model, history) {
	changes := make([]float64, len(known)-1)
	for k := range changes {
		changes[k] = known[k+1] - known[k]
	}
	// leastNoise is what the best pair of devices reaches.
	const leastNoise = 0.001
	var stated []float64
	for _, index := range indices {
		if !math.IsNaN(index.value) {
			stated = append(stated, index.u)
		}
	}
	// The days' own uncertainties are scaled to the scatter, so they say only which days are better.
	noise := max(spread(changes)/math.Sqrt2, leastNoise)
	if usual := lsq.Median(stated); usual > 0 {
		noise /= 2
		for k := range indices {
			indices[k].u *= noise / usual
		}
	}
	m := model{noise: noise, uSeason: uSeason, uSlope: uSlope}
	if r.Station {
		// Twins share the season, and age nearly alike.
		m.uSeason, m.uSlope = uSeason/6, uSlope/4
	}
	chosen, best := m, history{weight: math.Inf(-1)}
	for _, m.meanRate = range meanRates {
		if h := m.likeliest(r, indices, known[0]); h.weight > best.weight {
			chosen, best = m, h
		}
	}
	return chosen, best
}

// UUnseenDirt is the part of [Dirt.ULoss] that is there however clean the modules seem, unless a station measures them.
// Beside a rain gauge it lasts only for weeks, and so leaves a rate over years alone.
const UUnseenDirt = 0.007

// uHistory is the uncertainty that the choice of one history of cleanings leaves. Snow, dew and wind clean with no reading of a gauge,
// and against the sensors the little dirt between such cleanings cannot be told from their seasons. Without a gauge, rain goes unseen too.
func (r *Record) uHistory(day int, loss float64) float64 {
	const gauged, ungauged = 0.15, 0.25
	switch {
	case r.Station:
		return gauged * loss
	case math.IsNaN(r.Days[day].Rain):
		return math.Hypot(ungauged*loss, UUnseenDirt)
	}
	return math.Hypot(gauged*loss, UUnseenDirt)
}

func (r *Record) reason(day int) string {
	d, yesterday := &r.Days[day], &r.Days[max(day-1, 0)]
	switch {
	case d.Washed || yesterday.Washed:
		return "wash"
	case d.Rain >= lightRain || yesterday.Rain >= lightRain:
		return "rain"
	case yesterday.Snowy:
		return "snow"
	}
	return "data"
}

// BestWashInterval returns the days between washes at which they and the dirt cost least together, where no rain
// cleans: √(2·cost/(revenue·rate)). The revenue is a day's, and the rate is the loss that a day adds.
func BestWashInterval(cost, revenue, rate float64) float64 {
	return math.Sqrt(2 * cost / (revenue * rate))
}
