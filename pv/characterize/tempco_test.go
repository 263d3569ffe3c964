package characterize_test

import (
	"math"
	"math/rand/v2"
	"testing"

	. "github.com/ivstream/ivstream/pv/characterize"
)

// A long run's module bends slightly, and its thermometer's errors are not linear in
// temperature either. A fit that takes the one for a measure of the other misses the slope.
func TestCoverageOfLongRunsThatBend(t *testing.T) {
	const n, runs, gamma = 2000, 1000, -0.0043
	for name, c := range map[string]struct {
		from, to float64
		errors   func(t []float64) TemperatureErrors
	}{
		"system C's offsets": {22, 62, func(t []float64) TemperatureErrors {
			_, e, _ := EffectiveTemperatures(SystemC(), t, false)
			return e
		}},
		"0.3 K + 0.02 |T|": {-10, 62, func(t []float64) TemperatureErrors {
			e := TemperatureErrors{Shared: [][]float64{nil}}
			for _, x := range t {
				e.Own, e.Shared[0] = append(e.Own, 0.3), append(e.Shared[0], 0.3+0.02*math.Abs(x))
			}
			return e
		}},
	} {
		truth, exact, span := make([]float64, n), make([]float64, n), c.to-c.from
		for k := range n {
			// The slope changes by 5 % over the run. The bend is orthogonal to a line, so γ stays the best one's.
			x := float64(k)/(n-1) - 0.5
			truth[k] = c.from + span*(x+0.5)
			exact[k] = 240 * (1 + gamma*(truth[k]-25+0.025*span*(x*x-1.0/12)))
		}
		rng, e, covered := rand.New(rand.NewPCG(3, 3)), c.errors(truth), 0.0
		for range runs {
			temperatures, powers, shared := make([]float64, n), make([]float64, n), rng.NormFloat64()
			var walk, variance float64
			for k := range n {
				if e.Uncorrected != nil { // eq. 14 is the covariance of a random walk in the offset's square
					square := e.Uncorrected[0][k] * e.Uncorrected[0][k]
					walk, variance = walk+math.Sqrt(square-variance)*rng.NormFloat64(), square
				}
				temperatures[k] = truth[k] + walk + shared*e.Shared[0][k] + e.Own[k]*rng.NormFloat64()
				powers[k] = exact[k] * (1 + 0.00283*rng.NormFloat64())
			}
			fit, err := FitCoefficient(temperatures, powers, c.errors(temperatures), Relative{Random: 0.00283})
			if err != nil {
				t.Fatal(err)
			}
			if math.Abs(fit.Value-gamma) <= 1.96*fit.U {
				covered += 100.0 / runs
			}
		}
		t.Logf("with %s the 95 %% interval covers γ in %.1f %% of runs", name, covered)
		near(t, "coverage with "+name, covered, 95, 2)
	}
}

// The slope is linear in the temperatures' errors, so its variance is a double sum over their covariance.
func TestLongRunsPropagateEveryCovariance(t *testing.T) {
	const n, slope = 101, -1.0
	x, y, own, offsets := make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
	var squares, variance float64
	for k := range n {
		x[k] = float64(k*37%n - n/2)
		y[k], own[k], offsets[k], squares = 240+slope*x[k], 0.1, math.Round(4*math.Sin(x[k]/20))/5, squares+x[k]*x[k]
	}
	e := TemperatureErrors{Own: own, Uncorrected: [][]float64{offsets}}
	for i := range n {
		for j := range n {
			variance += x[i] * x[j] * e.Covariance(i, j) / (squares * squares)
		}
	}
	fit, err := FitCoefficient(x, y, e, Relative{})
	if err != nil {
		t.Fatal(err)
	}
	near(t, "u of the slope", fit.Line.UB, math.Sqrt(variance), 1e-12)
}
