// Package commission judges the strings of a new plant from one visit with a tracer, in the manner of IEC 62446-1:
// each against what its datasheet leads one to expect, and against its neighbours.
package commission

import (
	"math"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/lsq"
	"github.com/ivstream/ivstream/metrology/decide"
	"github.com/ivstream/ivstream/pv/curve"
)

const (
	// Agreement is the share within which like strings should agree in voltage and current, with each other and with the datasheet.
	Agreement = 0.05
	// LeastIrradiance, in W/m², is what a curve needs to be judged at STC.
	LeastIrradiance = 400
	// A missing module passes Agreement in any string of over 20. It is suspected from moduleShare of a module's voltage,
	// but not below leastShortfall, which is what 7 K of the cells' temperature do.
	moduleShare, leastShortfall = 0.6, 0.02
	// fewestNeighbours give a median that one faulty neighbour does not move.
	fewestNeighbours = 3
	// Without values at STC, a voltage is compared with those swept within sameWarmth, and a current within sameLight.
	sameWarmth, sameLight = 20 * time.Minute, 75 * time.Second
)

// String is one sweep of a string or of some strings in parallel. Units are V, A and W.
type String struct {
	// Kind names its module type, and Group the strings that stand beside it.
	Kind, Group string
	Series      int
	Time        time.Time
	// Rated is the whole device's, and Tolerance the share by which its power may lie below that.
	Rated     curve.KeyPoints
	Tolerance float64
	// Measured is zero where unknown. Reversed says that its voltages were recorded as negative.
	Measured curve.KeyPoints
	Reversed bool
	// STC is zero where unknown, and Expanded has its expanded uncertainties.
	STC, Expanded curve.KeyPoints
}

// Comparison is one quantity of a string. Its deviations are fractions, and NaN if they cannot be found.
type Comparison struct {
	// Expected is the deviation from the rating at STC, and Verdict what that gives with its uncertainty; "" if unknown.
	Expected float64
	Verdict  decide.Verdict
	// Neighbours is the deviation from the neighbours' median, each for its own rating. Errors that they share cancel in it.
	Neighbours float64
}

// Agrees reports whether it lies within [Agreement] of its neighbours, or has none.
func (c Comparison) Agrees() bool { return !(math.Abs(c.Neighbours) > Agreement) }

// Judgement is what a string's sweep shows.
type Judgement struct {
	Voc, Isc, Pmax Comparison
	// AsMeasured says that it has no values at STC, and was compared with those swept at nearly the same time.
	AsMeasured bool
	// ModulesShort is the number of modules whose absence would explain its Voc beside its neighbours'; negative for too many.
	ModulesShort int
	// Reversed says that its voltages are negative. If over three quarters of the strings' are, that is taken for the
	// tracer's convention, and the positive ones are reversed.
	Reversed bool
	// Raw is set only if AsMeasured.
	Raw RawComparison
}

// quantity is one of those compared. within is how close in time measured values must be.
type quantity struct {
	of     func(*curve.KeyPoints) float64
	within time.Duration
}

var (
	voc  = quantity{func(k *curve.KeyPoints) float64 { return k.Voc }, sameWarmth}
	isc  = quantity{func(k *curve.KeyPoints) float64 { return k.Isc }, sameLight}
	pmax = quantity{func(k *curve.KeyPoints) float64 { return k.Pmax }, sameLight}
)

// Judge returns a judgement for each string.
// Its neighbours are the others of its kind in its group or, if those are too few, in all groups.
func Judge(strings []String) []Judgement {
	type key struct{ kind, group string }
	groups, kinds := map[key][]*String{}, map[string][]*String{}
	for k := range strings {
		s := &strings[k]
		groups[key{s.Kind, s.Group}] = append(groups[key{s.Kind, s.Group}], s)
		kinds[s.Kind] = append(kinds[s.Kind], s)
	}
	for _, pool := range groups {
		slices.SortStableFunc(pool, byTime)
	}
	for _, pool := range kinds {
		slices.SortStableFunc(pool, byTime)
	}
	judged := make([]Judgement, len(strings))
	negative := isNegativeUsual(strings)
	for k := range strings {
		s := &strings[k]
		pools := [][]*String{s.nearest(groups[key{s.Kind, s.Group}]), s.nearest(kinds[s.Kind])}
		j := Judgement{Voc: s.compare(voc, pools), Isc: s.compare(isc, pools), Pmax: s.compare(pmax, pools), AsMeasured: s.STC.Pmax == 0}
		j.Voc.Verdict = verdict(Agreement-math.Abs(j.Voc.Expected), s.Expanded.Voc/s.Rated.Voc)
		j.Isc.Verdict = verdict(Agreement-math.Abs(j.Isc.Expected), s.Expanded.Isc/s.Rated.Isc)
		j.Pmax.Verdict = verdict(s.Tolerance+j.Pmax.Expected, s.Expanded.Pmax/s.Rated.Pmax)
		if j.AsMeasured {
			j.Raw = s.compareRaw(pools)
		}
		if j.Raw.explainsVoc(j.Voc.Neighbours) {
			j.Voc.Neighbours = math.NaN()
		}
		if off := j.Voc.Neighbours; math.Abs(off) > max(moduleShare/float64(s.Series), leastShortfall) {
			j.ModulesShort = int(math.Round(-off * float64(s.Series)))
		}
		j.Reversed = s.hasPolarity() && s.Reversed != negative
		judged[k] = j
	}
	return judged
}

// hasPolarity reports whether the string gave a voltage whose sign is not that of noise.
func (s *String) hasPolarity() bool {
	const leastShare = 0.1 // of the rated Voc
	return s.Measured.Voc > leastShare*s.Rated.Voc || s.Measured.Vmp > leastShare*s.Rated.Voc
}

// isNegativeUsual reports whether so many strings have negative voltages that the tracer must record them so.
func isNegativeUsual(strings []String) bool {
	var negative, positive int
	for k := range strings {
		switch s := &strings[k]; {
		case !s.hasPolarity():
		case s.Reversed:
			negative++
		default:
			positive++
		}
	}
	return negative >= fewestNeighbours && negative > fewestNeighbours*positive
}

func byTime(a, b *String) int { return a.Time.Compare(b.Time) }

// nearest returns those of a pool in order of time that were swept closest to the string, in the most nearly equal conditions.
func (s *String) nearest(pool []*String) []*String {
	const eachSide = 20
	at, _ := slices.BinarySearchFunc(pool, s, byTime)
	return pool[max(0, at-eachSide):min(len(pool), at+eachSide+1)]
}

// verdict judges how far a value lies within its limit, by the four-way rule.
func verdict(margin, expanded float64) decide.Verdict {
	if math.IsNaN(margin) {
		return ""
	}
	return decide.FourWay.Lower(margin, 0, expanded)
}

func (s *String) compare(q quantity, pools [][]*String) Comparison {
	c := Comparison{Expected: math.NaN(), Neighbours: math.NaN()}
	atSTC := q.of(&s.STC) > 0
	share := func(other *String) float64 {
		if atSTC {
			return q.of(&other.STC) / q.of(&other.Rated)
		}
		if other.Time.Sub(s.Time).Abs() > q.within || s.Time.IsZero() && q.within == sameLight {
			return 0
		}
		return q.of(&other.Measured) / q.of(&other.Rated)
	}
	if atSTC {
		c.Expected = share(s) - 1
	}
	if share(s) > 0 {
		c.Neighbours = share(s)/s.usual(share, pools) - 1
	}
	return c
}

// usual returns the median of a value among the others of the first pool in which enough have one above 0, or NaN.
func (s *String) usual(value func(*String) float64, pools [][]*String) float64 {
	for _, pool := range pools {
		var values []float64
		for _, other := range pool {
			if other != s && value(other) > 0 {
				values = append(values, value(other))
			}
		}
		if len(values) >= fewestNeighbours {
			return lsq.Median(values)
		}
	}
	return math.NaN()
}
