package traceability

import (
	"math"
	"slices"
	"testing"
	"time"
)

// A shared error of 2 % is seen through a certificate of 1 %.
// By hand: the gain is 4/5, and u² = 4 + 1 − 16/5 for a peer with 1 % of its own.
func TestConditioning(t *testing.T) {
	seen := comparison{deviation: 0.01, errors: budget{"sensor": 0.02, "laboratory": 0.01}}
	factor, u := seen.condition(budget{"sensor": 0.02, "own": 0.01})
	if math.Abs(math.Log(factor)+0.008) > 1e-12 || math.Abs(u-0.01*math.Sqrt(1.8)) > 1e-12 {
		t.Errorf("the factor is %g, and u %g", factor, u)
	}
	if factor, u := seen.condition(budget{"another sensor": 0.02}); factor != 1 || u != 0.02 {
		t.Errorf("a device that shares nothing gets %g, and u %g", factor, u)
	}
}

func TestContradictions(t *testing.T) {
	for name, c := range map[string]struct {
		deviations []float64
		want       []Standing
	}{
		"all agree":               {[]float64{0.01, 0.02, 0.005}, []Standing{Used, Used, Used}},
		"one of three stands out": {[]float64{0, 0.05, 0.005}, []Standing{Used, ContradictsOthers, Used}},
		"two differ":              {[]float64{-0.02, 0.03}, []Standing{ContradictsOthers, ContradictsOthers}},
		"one is far off":          {[]float64{0, 0.2}, []Standing{Used, ContradictsPlant}},
		"all are off alike":       {[]float64{0.05, 0.05}, []Standing{ContradictsPlant, ContradictsPlant}},
	} {
		var all []comparison
		for k, deviation := range c.deviations {
			all = append(all, comparison{deviation: deviation, errors: budget{"sensor": 0.02, string(rune('a' + k)): 0.005}})
		}
		got, mean := judge(all, slices.Repeat([]float64{0.008}, len(all)))
		if !slices.Equal(got, c.want) || (mean != nil) != slices.Contains(c.want, Used) {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestTwoLaboratoriesThatDifferAreBothRefused(t *testing.T) {
	date := time.Date(2025, 3, 1, 0, 0, 0, 0, time.UTC)
	months := []Month{{Start: date, Clean: 2600, Lasting: map[string]float64{"sensor": 0.02}}}
	for power, want := range map[float64]Standing{2640: Used, 2725: ContradictsOthers} {
		anchor := NewAnchor([]Certificate{
			{Device: "a", Laboratory: "one", Date: date, Power: 2600, U: 0.008},
			{Device: "b", Laboratory: "two", Date: date, Power: power, U: 0.008},
		}, map[string][]Month{"a": months, "b": months})
		if anchor.Findings[0].Standing != want || anchor.Findings[1].Standing != want {
			t.Errorf("%g W beside 2600 W gives %+v", power, anchor.Findings)
		}
	}
}
