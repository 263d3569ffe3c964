// Package decide states whether a measured value conforms with a lower limit, by
// the decision rules of ILAC-G8, for a normally distributed error.
package decide

import "gonum.org/v1/gonum/stat/distuv"

// Rule says how the uncertainty enters a decision.
type Rule string

// The rules, for a value y, a limit L and a guard band w.
const (
	// Simple passes at y ≥ L.
	Simple Rule = "simple"
	// Guarded passes at y ≥ L + w.
	Guarded Rule = "guarded"
	// FourWay passes at y ≥ L + w, passes conditionally down to L, and fails conditionally down to L − w.
	FourWay Rule = "four_way"
)

// Known reports whether r is one of the rules.
func (r Rule) Known() bool { return r == Simple || r == Guarded || r == FourWay }

// Verdict is a statement of conformity.
type Verdict string

// The verdicts.
const (
	Pass            Verdict = "pass"
	ConditionalPass Verdict = "conditional_pass"
	ConditionalFail Verdict = "conditional_fail"
	Fail            Verdict = "fail"
)

// Lower judges y against a lower limit. The guard band is usually the expanded uncertainty.
func (r Rule) Lower(y, limit, guardBand float64) Verdict {
	switch {
	case y >= limit+guardBand, r == Simple && y >= limit:
		return Pass
	case r == FourWay && y >= limit:
		return ConditionalPass
	case r == FourWay && y >= limit-guardBand:
		return ConditionalFail
	}
	return Fail
}

// Probability returns the probability that the true value is at or above the
// limit, Φ((y − limit)/u), for a standard uncertainty u > 0. As in the coverage factor,
// Student's t stands for Φ below 100 degrees of freedom; 0 means infinitely many.
func Probability(y, u, dof, limit float64) float64 {
	if dof > 0 && dof < 100 {
		return distuv.StudentsT{Sigma: 1, Nu: max(1, dof)}.CDF((y - limit) / u)
	}
	return distuv.UnitNormal.CDF((y - limit) / u)
}
