package gum_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/ivstream/ivstream/metrology/gum"
)

// JCGM 101, 9.2.3 and 9.2.4.
func TestSumOfRectangularInputs(t *testing.T) {
	inputs := []gum.Input{{Distribution: gum.Rectangular}, {Distribution: gum.Rectangular}, {Distribution: gum.Rectangular}, {Distribution: gum.Rectangular}}
	for _, c := range []struct {
		fourth, u, end, tolerance float64
		adequate                  bool
	}{{1, 2.00, 3.88, 0.015, true}, {10, 10.15, 17.0, 0.06, false}} {
		model := func(z []float64) float64 { return z[0] + z[1] + z[2] + c.fourth*z[3] }
		s, err := gum.MonteCarlo(model, inputs, 400_000, 1)
		again, _ := gum.MonteCarlo(model, inputs, 400_000, 1)
		first := gum.Quantity{Budget: []gum.Contribution{{Source: "abc", Value: math.Sqrt(3)}, {Source: "d", Value: c.fourth}}}
		if err != nil || s != again || math.Abs(s.U/c.u-1) > 0.003 || math.Abs(s.High-c.end) > c.tolerance || math.Abs(s.Low+c.end) > c.tolerance || s.Validates(first) != c.adequate {
			t.Errorf("%+v, %v; want %+v", s, err, c)
		}
	}
}

func TestTriangular(t *testing.T) {
	// 95 % of a triangle lies within 1 − √0.05 of its half-width.
	s, _ := gum.MonteCarlo(func(z []float64) float64 { return z[0] }, []gum.Input{{Distribution: gum.Triangular}}, 200_000, 1)
	if math.Abs(s.U-1) > 0.005 || math.Abs(s.High/math.Sqrt(6)-(1-math.Sqrt(0.05))) > 0.005 {
		t.Errorf("%+v", s)
	}
}

// JCGM 100, G.4.1 and Table G.2.
func TestDegreesOfFreedom(t *testing.T) {
	q := gum.Quantity{Budget: []gum.Contribution{{Value: 0.25, DoF: 9}, {Value: 0.57, DoF: 4}, {Value: 0.82, DoF: 14}}}
	if got := fmt.Sprintf("%.2f %.1f", q.U(), q.DoF()); got != "1.03 19.0" {
		t.Error(got)
	}
	for dof, want := range map[float64]float64{1: 13.97, 4: 2.87, 10: 2.28, 50: 2.05, 0: 2} {
		if got := gum.CoverageFactor(dof); got != want {
			t.Errorf("k for %v degrees is %v, want %v", dof, got, want)
		}
	}
}

// Mihaylov et al. 2016, eq. 8 and Table I.
func TestUncorrectedBias(t *testing.T) {
	kelvin := func(x float64) gum.Amount { return gum.Amount{Absolute: x} }
	for want, x := range map[string][3]float64{"0.555": {0.29, 0.08, 0.36}, "0.892": {0.50, 0.15, 0.66}, "1.806": {0.83, 0.83, 1.34}} {
		u := gum.Combine(0, gum.Standard(kelvin(0.06)), gum.Standard(kelvin(0.29)), gum.Bias(kelvin(-x[0])), gum.Standard(kelvin(x[1])), gum.Standard(kelvin(x[2])))
		if got := fmt.Sprintf("%.3f", u); got != want {
			t.Errorf("%s, want %s", got, want)
		}
	}
}

// IES-UPM thesis, eq. 21 and Table 11.
func TestTemperatureAt50Degrees(t *testing.T) {
	within := func(relative, absolute float64) gum.Component {
		return gum.HalfWidth(gum.Amount{Relative: relative, Absolute: absolute}, gum.Rectangular)
	}
	if got := fmt.Sprintf("%.2f", gum.Combine(50, within(0.005, 0.3), within(0, 3.5), within(0, 1), within(0, 0.06))); got != "2.13" {
		t.Error(got)
	}
}

func TestFormat(t *testing.T) {
	for _, c := range []struct {
		value, u   float64
		unit, want string
	}{
		{241.04, 2.149, "W", "241.0 W ± 4.3 W (k=2)"}, {8.61234, 0.0498, "A", "8.61 A ± 0.10 A (k=2)"},
		{241.04, 7, "W", "241 W ± 14 W (k=2)"}, {1_041_234, 11_111, "W", "1041 kW ± 22 kW (k=2)"},
		{1523, 61, "V", "1520 V ± 120 V (k=2)"}, {-0.001, 0.2, "%/year", "0.00 %/year ± 0.40 %/year (k=2)"}, {0.75312, 0.0016, "", "0.7531 ± 0.0032 (k=2)"},
	} {
		if got := gum.Format(c.value, c.u, c.unit); got != c.want {
			t.Errorf("%s, want %s", got, c.want)
		}
	}
}

func ExampleRatio() {
	before := gum.Quantity{Value: 240, Budget: []gum.Contribution{{Source: "reference cell", Value: 2.4}, {Source: "noise 1", Value: 0.24}}}
	after := gum.Quantity{Value: 228, Budget: []gum.Contribution{{Source: "reference cell", Value: 2.28}, {Source: "noise 2", Value: 0.24}}}
	fmt.Println(before.Format("W"))
	fmt.Println(gum.Ratio(after, before).Format(""))
	// Output:
	// 240.0 W ± 4.8 W (k=2)
	// 0.9500 ± 0.0028 (k=2)
}
