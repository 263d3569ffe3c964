package regress_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ivstream/ivstream/metrology/regress"
)

// The worked examples of ISO/TS 28037, to their printed digits.
func TestISOExamples(t *testing.T) {
	ux := mat.NewSymDense(7, []float64{
		0.50, 0, 0.25, 0, 0.25, 0, 0.25,
		0, 1.25, 1, 0, 0, 1, 1,
		0.25, 1, 1.50, 0, 0.25, 1, 1.25,
		0, 0, 0, 1.25, 1, 1, 1,
		0.25, 0, 0.25, 1, 1.50, 1, 1.25,
		0, 1, 1, 1, 1, 2.25, 2,
		0.25, 1, 1.25, 1, 1.25, 2, 2.50,
	})
	uy := mat.NewSymDense(7, slices.Repeat([]float64{1}, 49))
	for k := range 7 {
		uy.SetSym(k, k, 5)
	}
	for _, c := range []struct {
		x, y   []float64
		cov    regress.Covariance
		digits int
		want   string
	}{
		{[]float64{1, 2, 3, 4, 5, 6}, []float64{3.2, 4.3, 7.6, 8.6, 11.7, 12.8},
			regress.Sources{Own: regress.Errors{Y: []float64{.5, .5, .5, 1, 1, 1}}}, 3, "[0.885 2.057 0.530 0.178 -0.082] 4.131"},
		{[]float64{1.2, 1.9, 2.9, 4.0, 4.7, 5.9}, []float64{3.4, 4.4, 7.2, 8.5, 10.8, 13.5},
			regress.Sources{Own: regress.Errors{X: slices.Repeat([]float64{.2}, 6), Y: []float64{.2, .2, .2, .4, .4, .4}}}, 4, "[0.5788 2.1597 0.4764 0.1355 -0.0577] 2.743"},
		{[]float64{50.4, 99.0, 149.9, 200.4, 248.5, 299.7, 349.1}, []float64{52.3, 97.8, 149.7, 200.1, 250.4, 300.9, 349.2},
			regress.Dense{X: ux, Y: uy}, 4, "[0.3424 1.0012 2.0569 0.0090 -0.0129] 1.772"},
	} {
		l, err := regress.Fit(c.x, c.y, c.cov)
		if got := fmt.Sprintf("%.*f %.3f", c.digits, []float64{l.A, l.B, l.UA, l.UB, l.Cov}, l.Chi2); err != nil || got != c.want {
			t.Errorf("got %s, %v; want %s", got, err, c.want)
		}
	}
}

func TestSourcesEqualTheirMatrices(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	const n = 12
	draw := func(lo, hi float64) []float64 {
		v := make([]float64, n)
		for k := range v {
			v[k] = lo + (hi-lo)*rng.Float64()
		}
		return v
	}
	for range 50 {
		x, y := draw(0, 50), draw(-1, 1)
		for k := range y {
			y[k] += 3 - 2*x[k]
		}
		s := regress.Sources{Own: regress.Errors{X: draw(0, 1), Y: draw(.1, 1)}, Shared: []regress.Errors{{X: draw(-1, 1), Y: draw(-1, 1)}, {Y: draw(0, 2)}, {X: draw(0, 1)}}}
		ux, uy, c := s.Matrices(n)
		a, errA := regress.Fit(x, y, s)
		b, errB := regress.Fit(x, y, regress.Dense{X: ux, Y: uy, XY: c})
		if errA != nil || errB != nil || math.Abs(a.B-b.B)+math.Abs(a.UB-b.UB)+math.Abs(a.Cov-b.Cov)+math.Abs(a.Chi2-b.Chi2) > 1e-6 {
			t.Fatalf("%+v, %v by sources; %+v, %v by matrices", a, errA, b, errB)
		}
	}
}

func TestRefusals(t *testing.T) {
	ones := regress.Sources{Own: regress.Errors{Y: []float64{1, 1, 1}}}
	for _, c := range []struct {
		x    []float64
		cov  regress.Covariance
		want error
	}{
		{[]float64{1, 2}, ones, regress.ErrTooFewPoints},
		{[]float64{1, 1, 1}, ones, regress.ErrNoSpread},
		{[]float64{1, 2, 3}, regress.Dense{Y: mat.NewSymDense(3, slices.Repeat([]float64{1}, 9))}, regress.ErrSingular},
		{[]float64{1, 2, 3}, regress.Sources{Own: regress.Errors{Y: []float64{1, 0, 1}}}, regress.ErrSingular},
	} {
		if _, err := regress.Fit(c.x, []float64{1, 2, 4}[:len(c.x)], c.cov); !errors.Is(err, c.want) {
			t.Errorf("got %v, want %v", err, c.want)
		}
	}
}

func ExampleFit() {
	x, y := []float64{1, 2, 3, 4, 5, 6}, []float64{3.2, 4.3, 7.6, 8.6, 11.7, 12.8}
	line, _ := regress.Fit(x, y, regress.Sources{Own: regress.Errors{Y: []float64{.5, .5, .5, 1, 1, 1}}})
	fmt.Printf("b = %.3f, u = %.3f\n", line.B, line.UB)
	// Output: b = 2.057, u = 0.178
}
