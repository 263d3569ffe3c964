package stc

import (
	"math"

	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/translate"
)

// The bounds of procedure 3's search.
const (
	maxCandidates = 24
	// maxWeight bounds the sum of the weights' magnitudes, which is 1 without extrapolation.
	maxWeight = 6
	// minOwnWeight keeps the result a statement about this sweep.
	minOwnWeight = 0.2
	// Conditions within closeG W/m² and closeT K count as the target's.
	closeG = 10
	closeT = 1
)

// neighbour is a sweep that procedure 3 may combine with others.
type neighbour struct {
	translate.Weighted
	at    translate.Conditions
	notes *notes
}

func neighbourOf(p *prepared, n *notes) neighbour {
	return neighbour{translate.Weighted{Curve: p.measurement.curve, Isc: p.measurement.fit.Isc}, p.conditioning.at, n}
}

// interpolate follows procedure 3 with the one or two other sweeps of the device that need the least extrapolation.
// With weights w that add up to 1 and give Σw·G and Σw·T of the target, the curve is Σw·(V, I) over paired points.
func (tr *translation) interpolate(t *task, own *prepared, buffer *curve.Curve, n *notes) {
	d, m, at := t.setup, &own.measurement, own.conditioning.at
	if m.curve == nil {
		n.reject(NoCurve, true)
		return
	}
	var others []neighbour
	for _, s := range thin(t.sweepsOf(d, d.Window, n), maxCandidates) {
		w := borrowWorkspace()
		defer w.release()
		other, its := t.companion(s, d, t.options)
		p := prepare(&other, w, &its)
		n.depends.inherit(&its.depends)
		if its.usable() && p.conditioning.Stage == Conditioned && p.measurement.curve != nil && p.shape.steps == own.shape.steps {
			others = append(others, neighbourOf(&p, &its))
		}
	}
	used := chooseNeighbours(neighbourOf(own, &notes{}), others, t.target)
	if used == nil {
		n.wait(NoCompanionSweeps, true)
		return
	}
	parts := make([]translate.Weighted, len(used))
	var reached translate.Conditions
	for k, other := range used {
		parts[k] = other.Weighted
		reached.G += other.Weight * other.at.G
		reached.T += other.Weight * other.at.T
		tr.Amplification = math.Hypot(tr.Amplification, other.Weight)
		n.adopt(other.notes)
	}
	var sum curve.Curve
	translate.Procedure3(&sum, parts...)
	// Two curves reach the target only nearly; procedure 2 goes the rest of the way.
	c := tr.estimate.test.coefficients(d)
	translate.Procedure2(c, c.VocSTC(m.fit.Voc, at), reached, t.target).Behind(d.Cable.Value).Curve(buffer, &sum)
	tr.fitMoved(buffer, tr.affine(&tr.estimate, m.fit.KeyPoints, at), n)
}

// chooseNeighbours returns the sweeps to combine with their weights, the own one first; nil if none will do.
func chooseNeighbours(own neighbour, others []neighbour, target translate.Conditions) (used []neighbour) {
	away := func(to translate.Conditions) (g, t float64) {
		return (to.G - own.at.G) / closeG, (to.T - own.at.T) / closeT
	}
	dg, dt := away(target)
	if math.Hypot(dg, dt) <= 1 {
		own.Weight = 1
		return []neighbour{own}
	}
	best := float64(maxWeight)
	try := func(w []float64, companions ...neighbour) {
		var sum float64
		for _, x := range w {
			sum += math.Abs(x)
		}
		if sum < best-1e-9 && math.Abs(w[0]) >= minOwnWeight {
			best = sum
			used = append([]neighbour{own}, companions...)
			for k := range used {
				used[k].Weight = w[k]
			}
		}
	}
	for k, a := range others {
		ag, at := away(a.at)
		if w := (ag*dg + at*dt) / (ag*ag + at*at); math.Hypot(dg-w*ag, dt-w*at) <= 1 {
			try([]float64{1 - w, w}, a)
		}
		for _, b := range others[:k] {
			if w, ok := translate.Weights(own.at, a.at, b.at, target); ok {
				try(w[:], a, b)
			}
		}
	}
	return used
}
