package characterize_test

import (
	"math"
	"math/rand/v2"
	"testing"

	. "github.com/ivstream/ivstream/pv/characterize"
)

// Each run has 40 days. Its sensor has an offset and a gain error, and sees each day's dim light a little differently.
func TestCoverageOfEfficiencyOutdoors(t *testing.T) {
	const days, hours, runs = 40, 25, 1000
	truth := Efficiency{Pmax: 240, Gamma: -0.004, A2: -0.1, A3: 0.08}
	for name, c := range map[string]struct{ offset, daily float64 }{"an offset of 3 W/m²": {3, 0}, "each day's own light": {0, 0.02}} {
		rng, covered, level := rand.New(rand.NewPCG(4, 4)), 0.0, 0.0
		for range runs {
			obs, up := make([]Observation, days*hours), PowerErrors{Random: 0.003, Shared: make([][]float64, 2)}
			offset, gain, day := c.offset*rng.NormFloat64(), 0.01*rng.NormFloat64(), 0.0
			for k := range obs {
				if k%hours == 0 {
					day = c.daily * rng.NormFloat64()
				}
				g := 150 + 900*rng.Float64()
				obs[k].G, obs[k].T = g*(1+gain)+offset, 25
				obs[k].Pmax = truth.Power(g, 25).Value * (1 + day*(1-g/1000) + 0.003*rng.NormFloat64())
				up.Shared[0], up.Shared[1] = append(up.Shared[0], 0.01), append(up.Shared[1], c.offset/obs[k].G)
			}
			e, err := FitEfficiency(obs, Estimate{Value: truth.Gamma}, up)
			if err != nil {
				t.Fatal(err)
			}
			if got := e.Relative(200); math.Abs(got.Value-truth.Relative(200).Value) <= 2*got.U {
				covered += 100.0 / runs
			}
			if got := e.Power(1000, 25); math.Abs(got.Value-240) <= 2*got.U {
				level += 100.0 / runs
			}
		}
		t.Logf("with %s the interval covers the efficiency at 200 W/m² in %.1f %% of runs", name, covered)
		near(t, "coverage with "+name, covered, 95, 2)
		near(t, "that of Pmax", level, 95, 2)
	}
}
