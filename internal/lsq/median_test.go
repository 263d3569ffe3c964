package lsq

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTheMedianIsThatOfTheSortedValues(t *testing.T) {
	if m := Median(nil); !math.IsNaN(m) {
		t.Errorf("the median of nothing is %g", m)
	}
	rng := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		// Few different values make many ties.
		x, different := make([]float64, 1+rng.IntN(40)), 1+rng.IntN(60)
		for k := range x {
			x[k] = float64(rng.IntN(different))
		}
		sorted, n := slices.Sorted(slices.Values(x)), len(x)
		if got, want := Median(x), (sorted[(n-1)/2]+sorted[n/2])/2; got != want {
			t.Fatalf("the median of %v is %g, want %g", sorted, got, want)
		}
	}
}

func TestTheSpreadIgnoresAnOutlier(t *testing.T) {
	// The distances from 3 are 2, 1, 0, 1 and 997.
	if median, spread := MedianAndSpread([]float64{1, 2, 3, 4, 1000}); median != 3 || spread != SigmaPerMAD {
		t.Errorf("got %g and %g", median, spread)
	}
}
