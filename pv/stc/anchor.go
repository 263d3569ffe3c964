package stc

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/ivstream/ivstream/internal/lsq"
	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/translate"
)

// Anchor ties a device's Isc and Voc to its sensors. Over the steady sweeps of a period,
//
//	Isc* = median of Isc·(1000/G)·(1 − α·(T − 25))      Voc* = median of Voc·f(G)/(1 + β·(T − 25)·f(G)²)
//
// with the sensors' G and T. Each sweep of the period then takes its conditions from its own Isc and Voc,
// as a reference module calibrated to Isc* and Voc* would give them (MARIE, eq. 5-6).
type Anchor struct {
	// Observation is the steady sweep of median irradiance, with the Isc and Voc that give Isc* and Voc* under its
	// conditions. The sensors' errors act through it. Its UIsc and UVoc are those of the two medians.
	Observation
	// Sweeps counts the steady sweeps.
	Sweeps int
}

// The choice of steady sweeps.
const (
	// steadyChange is the most that the irradiance changes around one.
	steadyChange = 0.02
	// brightShare keeps those with this share of the brightest one's light, in which the corrections are small.
	brightShare = 0.7
	// leastAnchorLight is in W/m².
	leastAnchorLight = 200
	// mostAnchorSweeps bounds the work for one period.
	mostAnchorSweeps = 5000
	// medianEfficiency is the standard error of a median over that of a mean.
	medianEfficiency = 1.253
	// uLinearity is the relative error of Isc as a measure of the light, per unit of ln(G/G of the anchor).
	uLinearity = 0.005
)

var (
	// An anchor's errors are drawn for each period. A month is the narrowest scope that holds a day.
	anchorIscError       = Source{ID: "anchor/isc", Scope: gum.Seasonal}
	anchorVocError       = Source{ID: "anchor/voc", Scope: gum.Seasonal}
	anchorLinearityError = Source{ID: "anchor/linearity"}
)

// DefaultAnchorPeriod is a day: dirt hardly changes within one.
const DefaultAnchorPeriod = 24 * time.Hour

// anchorPeriod returns the period that holds a time. Periods start at local midnight.
func (s *Setup) anchorPeriod(t time.Time) span {
	const day = 24 * time.Hour
	length, zone := cmp.Or(s.AnchorPeriod, DefaultAnchorPeriod), s.Zone
	switch {
	case zone != nil:
	case s.Position != nil:
		zone = time.FixedZone("", int(s.Position.Longitude*3600/15))
	default:
		zone = time.UTC
	}
	year, month, date := t.In(zone).Date()
	days := max(1, int(length/day))
	date -= int(time.Date(year, month, date, 0, 0, 0, 0, time.UTC).Unix()/86400) % days
	from, until := time.Date(year, month, date, 0, 0, 0, 0, zone), time.Date(year, month, date+days, 0, 0, 0, 0, zone)
	if length < day {
		from = from.Add(t.Sub(from).Truncate(length))
		until = earlier(until, from.Add(length))
	}
	if from.Before(s.ValidFrom) {
		from = s.ValidFrom
	}
	if !s.ValidUntil.IsZero() {
		until = earlier(until, s.ValidUntil)
	}
	return span{from, until.Add(-time.Microsecond)}
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

// anchorKey is all that an anchor depends on within one log.
type anchorKey struct {
	setup                   *Setup
	from                    int64
	file                    string
	irradiance, temperature Origin
	manual                  translate.Conditions
}

// anchoring is the outcome of the search for an anchor, which the sweeps of a period share.
type anchoring struct {
	once sync.Once
	Anchor
	// sensed says that some sweep had its sensors' readings.
	sensed bool
	notes  notes
}

// findAnchor returns the anchor of a sweep's period, or notes why there is none. device has the coefficients.
func findAnchor(t *task, device *side, n *notes) Anchor {
	key := anchorKey{setup: t.setup, irradiance: t.irradianceSource, temperature: t.temperatureSource}
	if g := t.options.Irradiance; g != nil {
		key.manual.G = *g
	}
	if temperature := t.options.Temperature; temperature != nil {
		key.manual.T = *temperature
	}
	var period span
	if t.sweep.Time.IsZero() {
		key.file = t.sweep.File
	} else {
		period = t.setup.anchorPeriod(t.sweep.Time)
	}
	key.from = micros(period.from)
	a := t.options.Log.anchoring(key)
	a.once.Do(func() { a.search(t, device, period) })
	n.adopt(&a.notes)
	n.warn(AnchoredConditions, true)
	open := !t.options.Now.IsZero() && t.options.Now.Before(period.until)
	if open {
		n.due = period.until
	}
	n.warn(AnchorProvisional, open)
	n.wait(NoAnchor, a.Sweeps == 0 && (open || !a.sensed))
	n.reject(NoAnchor, a.Sweeps == 0 && !open && a.sensed)
	return a.Anchor
}

// steadySweep is what an anchor takes from one sweep.
type steadySweep struct {
	Observation
	at translate.Conditions
}

func (a *anchoring) search(t *task, device *side, period span) {
	from, until, depends := micros(period.from), micros(period.until), &a.notes.depends
	depends.add(&depends.devices, t.setup.ID, from, until)
	sweeps := t.options.Log.sweepsWithin(t.setup.ID, from, until)
	if t.sweep.Time.IsZero() {
		sweeps = slices.DeleteFunc(slices.Clone(sweeps), func(s *Sweep) bool { return s.File != t.sweep.File })
	}
	if len(sweeps) == 0 {
		sweeps = []*Sweep{t.sweep}
	}
	o, w := t.options, borrowWorkspace()
	defer w.release()
	o.IrradianceSource, o.TemperatureSource = t.irradianceSource.behind(), t.temperatureSource.behind()
	var steady []steadySweep
	for _, s := range thin(sweeps, mostAnchorSweeps) {
		other, its := t.companion(s, t.setup, o)
		other.forAnchor = true
		p := prepare(&other, w, &its)
		depends.inherit(&its.depends)
		a.sensed = a.sensed || p.conditioning.Stage == Conditioned
		if its.usable() && p.isSteady() {
			steady = append(steady, p.steadySweep())
			a.notes.adopt(&its)
		}
	}
	if len(steady) > 0 {
		a.Anchor = anchorOn(steady, device)
	}
}

// isSteady reports whether the sensors can be trusted to have seen what the device saw.
func (p *prepared) isSteady() bool {
	m, c := &p.measurement, &p.conditioning
	isSound := m.hasEnds() && p.shape.steps == 0 && !m.flaws.Has(curve.ChangingLight)
	isClear := p.readings.irradiance.change <= steadyChange && c.at.G >= leastAnchorLight && !c.cloudSuspected
	return c.Stage == Conditioned && isSound && isClear
}

func (p *prepared) steadySweep() steadySweep {
	c := &p.conditioning
	s := steadySweep{p.observation(), c.at}
	s.Sensed.T = c.at.T
	s.UTiming.G = math.Hypot(s.UTiming.G, c.UCloud*s.Sensed.G)
	if !c.IrradianceSource.measured() {
		s.Sensed.G = c.at.G
	}
	return s
}

// anchorOn returns the anchor of one or more steady sweeps.
func anchorOn(steady []steadySweep, device *side) Anchor {
	slices.SortStableFunc(steady, func(a, b steadySweep) int { return cmp.Compare(a.at.G, b.at.G) })
	least := brightShare * steady[len(steady)-1].at.G
	steady = slices.DeleteFunc(steady, func(s steadySweep) bool { return s.at.G < least })
	isc, voc := make([]float64, len(steady)), make([]float64, len(steady))
	for k := range steady {
		isc[k], voc[k] = device.ratingBy(steady[k].KeyPoints, steady[k].at)
	}
	middle := len(steady) / 2
	a := Anchor{Observation: steady[middle].Observation, Sweeps: len(steady)}
	ownIsc, ownVoc := isc[middle], voc[middle]
	ratedIsc, uIsc := medianWithError(isc)
	ratedVoc, uVoc := medianWithError(voc)
	a.Isc *= ratedIsc / ownIsc
	a.Voc *= ratedVoc / ownVoc
	a.UIsc, a.UVoc = uIsc, uVoc
	return a
}

// medianWithError returns the median of positive values and its relative standard error. It changes them.
func medianWithError(values []float64) (median, u float64) {
	median, spread := lsq.MedianAndSpread(values)
	return median, medianEfficiency * spread / median / math.Sqrt(float64(len(values)))
}

// ratingBy returns the whole device's Isc and Voc at STC that key points under known conditions imply.
func (s *side) ratingBy(k curve.KeyPoints, at translate.Conditions) (isc, voc float64) {
	c := translate.Coefficients{Beta: s.beta, B1: s.b1, B2: s.b2}
	return k.Isc * 1000 / at.G * (1 - s.alpha*(at.T-25)), c.VocSTC(k.Voc, at)
}

// anchoredRating is [side.ratingBy] for the anchor, with the errors of the meters and the sensors.
func (q *equations) anchoredRating(x *inputs) (isc, voc float64) {
	ends := x.test.metered(curve.Point{V: q.Anchor.Voc * (1 + x.anchorVoc), I: q.Anchor.Isc * (1 + x.anchorIsc)})
	return x.test.ratingBy(curve.KeyPoints{Isc: ends.I, Voc: ends.V}, x.test.sensed(&q.Anchor.Observation, q.anchorLighting))
}

// anchorParty stands for the steady sweeps, over which the random errors of their sensors have averaged.
func (b *Budget) anchorParty() party {
	return party{Budget: b, device: b.setup, Observation: &b.Anchor.Observation, averaged: b.Anchor.Sweeps}
}

// addAnchor adds the errors of the tie itself.
func (b *Budget) addAnchor(at translate.Conditions) {
	test := b.test()
	if b.IrradianceSource == FromAnchor {
		test.add(anchorIscError, inAnchorIsc, b.Anchor.UIsc)
		test.add(anchorLinearityError, inIrradiance, uLinearity*math.Log(at.G/b.anchorLighting.of(b.Anchor.Sensed.G)))
	}
	if b.TemperatureSource == FromAnchor {
		test.add(anchorVocError, inAnchorVoc, b.Anchor.UVoc)
	}
}
