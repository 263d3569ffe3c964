package characterize

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ivstream/ivstream/internal/lsq"
	"github.com/ivstream/ivstream/metrology/regress"
)

// Relative is a relative standard uncertainty, in its parts that are drawn anew
// for each sweep and common to all (Mihaylov et al. 2016, eq. 34).
type Relative struct{ Random, Systematic float64 }

// Plus returns the uncertainty of a product of independent factors.
func (r Relative) Plus(other Relative) Relative {
	return Relative{math.Hypot(r.Random, other.Random), math.Hypot(r.Systematic, other.Systematic)}
}

// Coefficient is how one quantity depends on temperature.
type Coefficient struct {
	// Estimate is the slope over the value at 25 °C, in 1/K.
	Estimate
	// URandom is the part of U that repeating the run would average out.
	URandom float64
	// At25 is the line's value at 25 °C.
	At25 Estimate
	// Line is the fit. Its Chi2 is that under the stated uncertainties.
	Line regress.Line
	// Ordinary is the coefficient by ordinary least squares, for comparison.
	Ordinary Estimate
	// Widened is the relative scatter that was added to each value because the
	// stated uncertainties do not explain the residuals (P < 1 %); otherwise 0.
	Widened float64
	// Curved says that a parabola fits significantly better, and that its slope
	// changes by more than a tenth over the run.
	Curved bool
}

// denseLimit is the most sweeps for which uncorrected offsets get their exact
// covariance. Beyond it they count as fully correlated, which allows a linear cost.
const denseLimit = 300

// FitCoefficient fits values at one irradiance against temperatures by
// generalized Gauss-Markov regression, with the covariance matrices of Mihaylov
// et al. 2016 (eq. 11 and 40).
func FitCoefficient(temperatures, values []float64, ut TemperatureErrors, uv Relative) (Coefficient, error) {
	n := len(temperatures)
	if n < 3 {
		return Coefficient{}, fmt.Errorf("a temperature coefficient needs at least three sweeps, and there are %d", n)
	}
	if lo, hi := slices.Min(temperatures), slices.Max(temperatures); hi-lo < 3 {
		return Coefficient{}, fmt.Errorf("the sweeps are all at a single temperature (%.1f to %.1f °C): a coefficient needs a span, best 30 K or more", lo, hi)
	}
	ordinary, err := regress.Ordinary(temperatures, values)
	if err != nil {
		return Coefficient{}, err
	}
	var c Coefficient
	c.Ordinary.Value, c.Ordinary.U = ordinary.Relative(25)
	// The errors scale with the line, not with the values, whose own noise would bias the weights.
	scaled := func(relative float64) []float64 {
		v := make([]float64, n)
		for k := range v {
			v[k] = relative * (values[k] - ordinary.Residuals[k])
		}
		return v
	}
	own := func() regress.Sources {
		return regress.Sources{Own: regress.Errors{X: ut.Own, Y: scaled(math.Hypot(uv.Random, c.Widened))}}
	}
	fit := func() (regress.Line, error) {
		return regress.Fit(temperatures, values, withShared(own(), ut, scaled(uv.Systematic)))
	}
	if c.Line, err = fit(); err != nil {
		return Coefficient{}, err
	}
	if stated := c.Line; stated.P() < 0.01 {
		scatter := math.Sqrt(ordinary.Chi2/float64(ordinary.DoF)) / stat.Mean(values, nil)
		c.Widened = scatter * math.Sqrt(1-float64(stated.DoF)/stated.Chi2)
		if c.Line, err = fit(); err != nil {
			return Coefficient{}, err
		}
		c.Line.Chi2 = stated.Chi2
	}
	c.Value, c.U = c.Line.Relative(25)
	c.At25.Value, c.At25.U = c.Line.At(25)
	if random, err := regress.Fit(temperatures, values, own()); err == nil {
		_, c.URandom = random.Relative(25)
		c.URandom = min(c.URandom, c.U)
	}
	c.Curved = curved(temperatures, values, c.Line.B)
	return c, nil
}

func withShared(s regress.Sources, ut TemperatureErrors, systematic []float64) regress.Covariance {
	n := len(systematic)
	s.Shared = []regress.Errors{{Y: systematic}}
	if len(ut.Uncorrected) > 0 && n <= denseLimit {
		x, y, _ := s.Matrices(n)
		for i := range n {
			for j := i; j < n; j++ {
				x.SetSym(i, j, ut.Covariance(i, j))
			}
		}
		return regress.Dense{X: x, Y: y}
	}
	for _, effect := range slices.Concat(ut.Shared, ut.Uncorrected) {
		s.Shared = append(s.Shared, regress.Errors{X: effect})
	}
	return s
}

func curved(x, y []float64, slope float64) bool {
	fit, mean := lsq.Fit{N: 3}, stat.Mean(x, nil)
	for k := range x {
		fit.Add(&lsq.Vector{1, x[k] - mean, (x[k] - mean) * (x[k] - mean)}, y[k]-y[0])
	}
	if len(x) < 5 || !fit.Solve() {
		return false
	}
	bend, limit := math.Abs(fit.Coef[2]), distuv.StudentsT{Sigma: 1, Nu: float64(len(x) - 3)}.Quantile(0.995)
	return bend > limit*fit.Sigma*fit.Leverage(&lsq.Vector{0, 0, 1}) && 2*bend*(slices.Max(x)-slices.Min(x)) > 0.1*math.Abs(slope)
}

// Pooled is a mean over repeated runs, or over the modules of a batch.
type Pooled struct {
	Estimate
	// URandom is the part of U that more members would average out.
	URandom float64
	// Spread is the members' standard deviation; 0 for a single one.
	Spread float64
}

// Pool averages members that were measured with the same equipment. Their
// systematic uncertainty does not shrink. The random one is the larger of what
// they state and what their spread shows (Type A).
func Pool(members []Pooled) Pooled {
	if len(members) == 1 {
		return Pooled{Estimate: members[0].Estimate, URandom: members[0].URandom}
	}
	n := float64(len(members))
	values := make([]float64, len(members))
	var systematic, stated float64
	for k, m := range members {
		values[k] = m.Value
		systematic += math.Sqrt(max(0, m.U*m.U-m.URandom*m.URandom)) / n
		stated += m.URandom * m.URandom / (n * n)
	}
	var p Pooled
	p.Value, p.Spread = stat.MeanStdDev(values, nil)
	p.URandom = max(math.Sqrt(stated), p.Spread/math.Sqrt(n))
	p.U = math.Hypot(systematic, p.URandom)
	return p
}
