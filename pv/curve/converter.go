package curve

import (
	"math"
	"slices"
)

// This file finds the step of the converter that some values came from.

// stepSample is how many points tell a converter's step.
const stepSample = 9

// converterStep returns the largest step of which the differences between some neighbouring values are all multiples.
func converterStep(points []Point, value func(Point) float64) float64 {
	// A difference may miss a multiple by the share slack of a step. Values are rounded when they are written, so each multiple adds to that.
	const slack, slackPerMultiple = 0.1, 0.03
	step := math.Inf(1)
	for range 2 {
		for k := 1; k < len(points); k++ {
			d := math.Abs(value(points[k]) - value(points[k-1]))
			if d <= sameValue*math.Abs(value(points[k])) {
				continue
			}
			if math.IsInf(step, 1) {
				step = d
			}
			multiple := math.Round(d / step)
			if rest := math.Abs(d - multiple*step); multiple == 0 || rest > (slack+slackPerMultiple*multiple)*step {
				step = rest
			}
		}
	}
	return step
}

// currentStep is [converterStep] for the currents of a few points that are many steps apart, the first of them the highest.
// It tries each step, up to the coarsest, that divides their span. The result is in A.
func currentStep(points []Point, coarsest float64) float64 {
	// No step under a tenth of the coarsest is tried, and a value may miss a multiple by the share slack of a step.
	const finest, slack = 0.1, 0.02
	span, digit := points[0].I-points[len(points)-1].I, lastDigit(points)
	for steps := math.Ceil(span / coarsest); steps > 0 && span/steps > finest*coarsest; steps++ {
		step := span / steps
		isOff := func(p Point) bool { return math.Abs(math.Remainder(points[0].I-p.I, step)) > max(digit, slack*step) }
		if !slices.ContainsFunc(points, isOff) {
			return step
		}
	}
	return finest * coarsest
}

// lastDigit returns the power of ten to which some currents were rounded when they were written, or 0 for one beyond their sixth digit.
func lastDigit(points []Point) float64 {
	// exact is the share of a digit within which binary fractions give a decimal one.
	const digits, exact = 6, 1e-3
	digit := math.Pow(10, math.Floor(math.Log10(math.Abs(points[0].I))))
	for range digits {
		if !slices.ContainsFunc(points, func(p Point) bool { return math.Abs(math.Remainder(p.I, digit)) > exact*digit }) {
			return digit
		}
		digit /= 10
	}
	return 0
}
