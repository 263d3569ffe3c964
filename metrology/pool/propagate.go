package pool

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/ivstream/ivstream/metrology/gum"
)

// weight is a statistic's derivative by a result of a group: level + slope·(t − MeanT).
type weight struct{ level, slope float64 }

// scatter sums what a random error brings to a statistic through each group. The error is
// drawn anew on each occasion, such as an instant or a day, for all devices measured on it.
type scatter [sides]struct{ variances, deviations, groups, draws float64 }

func (s *scatter) add(g *Group, variance float64, draws uint64) {
	variance = max(0, variance)
	side := &s[g.Side]
	side.variances += variance
	side.deviations += math.Sqrt(variance)
	side.groups++
	side.draws += float64(draws)
}

// independent returns the standard uncertainty if no two devices share a draw.
func (s *scatter) independent() float64 {
	var variance float64
	for _, side := range s {
		variance += side.variances
	}
	return math.Sqrt(variance)
}

// shared returns the standard uncertainty, given each side's distinct occasions. Two devices are correlated
// by the share of their occasions that they have in common. Nothing is taken to cancel between the sides.
func (s *scatter) shared(occasions [sides]uint64) float64 {
	var variance float64
	for k, side := range s {
		variance += side.variances
		if side.groups > 1 {
			correlation := (side.draws/float64(max(occasions[k], 1)) - 1) / (side.groups - 1)
			variance += max(0, min(1, correlation)) * (side.deviations*side.deviations - side.variances)
		}
	}
	return math.Sqrt(variance)
}

// origin is a source under one scope.
type origin struct {
	id    string
	scope gum.Scope
}

// effect is what one source does to a statistic.
type effect struct {
	origin
	dof float64
	// lasting is the one draw of a lasting source, seasons has those of a seasonal one, and scatter is for a random one.
	lasting float64
	seasons map[Month]float64
	scatter *scatter
}

func (e *effect) add(g *Group, source *Source, w weight) {
	a, b := w.level-w.slope*g.MeanT, w.slope // the weight is a + b·t
	e.dof = fewest(e.dof, source.DoF)
	if source.Scope.Random() {
		if e.scatter == nil {
			e.scatter = &scatter{}
		}
		m := source.Squares
		e.scatter.add(g, a*a*m[0]+2*a*b*m[1]+b*b*m[2], source.N)
		return
	}
	e.lasting += a*source.Lasting[0] + b*source.Lasting[1]
	for month, m := range source.Draws {
		if month == 0 {
			e.lasting += a*m[0] + b*m[1]
			continue
		}
		if e.seasons == nil {
			e.seasons = map[Month]float64{}
		}
		e.seasons[month] += a*m[0] + b*m[1]
	}
}

// contribution returns the source's part in the standard uncertainty. It has a sign if the source was drawn once.
func (e *effect) contribution(instants [sides]uint64) float64 {
	switch {
	case e.scope == gum.Single:
		return e.scatter.independent()
	case e.scope == gum.Instant:
		return e.scatter.shared(instants)
	case len(e.seasons) == 0:
		return e.lasting
	}
	u := math.Abs(e.lasting)
	for _, month := range slices.Sorted(maps.Keys(e.seasons)) {
		if len(e.seasons) == 1 && u == 0 {
			return e.seasons[month]
		}
		u = math.Hypot(u, e.seasons[month])
	}
	return u
}

// effects returns what each source does to a statistic with the given weights.
func (s *Sums) effects(weights []weight) []effect {
	effects := make([]effect, 0, len(s.Groups[0].Sources))
	index := make(map[origin]int, cap(effects))
	for k, g := range s.Groups {
		for j := range g.Sources {
			source := &g.Sources[j]
			at, known := j, j < len(effects) && effects[j].origin == origin{source.ID, source.Scope} // devices mostly list their sources alike
			if !known {
				at, known = index[origin{source.ID, source.Scope}]
			}
			if !known {
				at = len(effects)
				effects = append(effects, effect{origin: origin{source.ID, source.Scope}})
				index[effects[at].origin] = at
			}
			effects[at].add(g, source, weights[k])
		}
	}
	return effects
}

// propagate returns the statistic with the given value and weights. residual gives a group's sum of squares about the statistic's model.
func (s *Sums) propagate(value float64, weights []weight, residual func(*Group) float64) Statistic {
	effects := s.effects(weights)
	out := Statistic{Quantity: gum.Quantity{Value: value}, Scopes: make(map[string]gum.Scope, len(effects)+1)}
	out.Budget = make([]gum.Contribution, 0, len(effects)+1)
	slices.SortStableFunc(effects, func(widest, other effect) int { return cmp.Compare(widest.scope, other.scope) })
	for k := range effects {
		e := &effects[k]
		id := e.id
		if _, taken := out.Scopes[id]; taken { // the source's scope changed within the selection
			id += " (" + e.scope.String() + ")"
		}
		out.add(gum.Contribution{Source: id, Value: e.contribution(s.Instants), DoF: e.dof}, e.scope)
	}
	if excess := s.excess(weights, residual); excess.Value > 0 {
		out.add(excess, gum.Instant)
	}
	out.sortBudget()
	return out
}

func (q *Statistic) add(c gum.Contribution, scope gum.Scope) {
	q.Budget = append(q.Budget, c)
	q.Scopes[c.Source] = scope
}

func (q *Statistic) sortBudget() {
	slices.SortFunc(q.Budget, func(a, b gum.Contribution) int {
		return cmp.Or(cmp.Compare(math.Abs(b.Value), math.Abs(a.Value)), cmp.Compare(a.Source, b.Source))
	})
}
