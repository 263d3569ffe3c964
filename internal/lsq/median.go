package lsq

import (
	"math"
	"slices"
)

// SigmaPerMAD is a normal distribution's standard deviation over its median absolute deviation.
const SigmaPerMAD = 1.4826

// Median returns the middle value of x, or the mean of the two in the middle, or NaN if x is empty.
// It reorders x, which must hold no NaN, and takes linear time.
func Median(x []float64) float64 {
	n := len(x)
	if n == 0 {
		return math.NaN()
	}
	upper := Select(x, n/2)
	if n%2 == 1 {
		return upper
	}
	return (slices.Max(x[:n/2]) + upper) / 2
}

// MedianAndSpread returns the median of x, and the standard deviation that its median absolute deviation implies. It overwrites x.
func MedianAndSpread(x []float64) (median, spread float64) {
	median = Median(x)
	for k := range x {
		x[k] = math.Abs(x[k] - median)
	}
	return median, SigmaPerMAD * Median(x)
}

// Select returns the k-th smallest value of x, counted from 0, and reorders x so that none before position k is greater.
func Select(x []float64, k int) float64 {
	for len(x) > 1 {
		a, b, c := x[len(x)/4], x[k], x[len(x)-1-len(x)/3]
		pivot := max(min(a, b), min(max(a, b), c))
		below := moveForward(x, func(v float64) bool { return v < pivot })
		if k < below {
			x = x[:below]
			continue
		}
		if below == 0 {
			// The pivot is the least value, and may be there many times.
			below = moveForward(x, func(v float64) bool { return !(v > pivot) })
			if k < below {
				return pivot
			}
		}
		x, k = x[below:], k-below
	}
	return x[k]
}

// moveForward moves the wanted values to the front, and counts them.
// It swaps every value, since on noise a branch would be mispredicted half of the time.
func moveForward(x []float64, wanted func(float64) bool) (n int) {
	for k, v := range x {
		x[k], x[n] = x[n], v
		step := 0
		if wanted(v) {
			step = 1
		}
		n += step
	}
	return n
}
