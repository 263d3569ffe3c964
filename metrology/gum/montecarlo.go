package gum

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// Limits on the number of Monte Carlo trials.
const (
	MinTrials = 1000
	MaxTrials = 2_000_000
)

// Input is the distribution of one independent error. A normal input with
// finite degrees of freedom is drawn from Student's t (JCGM 101, 6.4.9).
type Input struct {
	Distribution Distribution
	DoF          float64
}

func (in Input) draw(r *rand.Rand) float64 {
	if in.Distribution == Normal && in.DoF > 0 {
		return distuv.StudentsT{Sigma: 1, Nu: in.DoF, Src: r}.Rand()
	}
	return in.Distribution.Draw(r)
}

// Simulation summarises the distribution of a model's output.
type Simulation struct {
	Trials int
	Mean   float64
	// U is the standard deviation.
	U float64
	// Low and High bound the probabilistically symmetric 95 % interval.
	Low, High float64
}

// MonteCarlo propagates distributions through a model, as JCGM 101 describes.
// The model gets one error for each input, in units of that input's standard
// uncertainty. The same seed gives the same result.
func MonteCarlo(model func(errors []float64) float64, inputs []Input, trials int, seed uint64) (Simulation, error) {
	if trials < MinTrials || trials > MaxTrials {
		return Simulation{}, fmt.Errorf("%d trials are outside the range of %d to %d", trials, MinTrials, MaxTrials)
	}
	r := rand.New(rand.NewPCG(seed, 101))
	z, y := make([]float64, len(inputs)), make([]float64, trials)
	for n := range y {
		for k, in := range inputs {
			z[k] = in.draw(r)
		}
		if y[n] = model(z); math.IsNaN(y[n]) || math.IsInf(y[n], 0) {
			return Simulation{}, errors.New("the model has no value for some of the drawn errors: an uncertainty is too large for it")
		}
	}
	slices.Sort(y)
	mean, u := stat.MeanStdDev(y, nil)
	return Simulation{
		Trials: trials, Mean: mean, U: u,
		Low: stat.Quantile(0.025, stat.LinInterp, y, nil), High: stat.Quantile(0.975, stat.LinInterp, y, nil),
	}, nil
}

// Validates reports whether the first-order result q is adequate: both ends of
// its 95 % interval must lie within a tolerance of the simulated ends (JCGM 101,
// clause 8). The tolerance departs from that clause, where it jumps with the
// leading digit of u: it is a tenth of u.
func (s Simulation) Validates(q Quantity) bool {
	k := distuv.UnitNormal.Quantile(0.975)
	if dof := q.DoF(); dof > 0 && dof < 1000 {
		k = distuv.StudentsT{Sigma: 1, Nu: dof}.Quantile(0.975)
	}
	u := q.U()
	return math.Abs(q.Value-k*u-s.Low) <= u/10 && math.Abs(q.Value+k*u-s.High) <= u/10
}
