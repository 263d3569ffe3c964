package characterize

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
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

// longestRun is the most sweeps that are fitted with the full covariance matrices.
// Over many more, that fit would take any slight bend of the module's own for a
// measure of the shared errors. The sweeps are then weighted by their own errors
// alone, and the shared ones are propagated through that fit.
const longestRun = 60

// FitCoefficient fits values at one irradiance against temperatures by
// generalized Gauss-Markov regression, with the covariance matrices of Mihaylov
// et al. 2016 (eq. 11 and 40). As a departure, the matrices are built from fitted
// and not from measured values, whose noise would bias the line. Give the sweeps in order of time.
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
	own := regress.Errors{X: ut.Own, Y: make([]float64, n)}
	if own.X == nil {
		own.X = make([]float64, n)
	}
	fitOwn := func() (regress.Line, error) {
		for k := range n {
			own.Y[k] = math.Hypot(uv.Random, c.Widened) * (values[k] - ordinary.Residuals[k])
		}
		return regress.Fit(temperatures, values, regress.Sources{Own: own})
	}
	stated, err := fitOwn()
	line := stated
	if err == nil && stated.P() < 0.01 {
		scatter := math.Sqrt(ordinary.Chi2/float64(ordinary.DoF)) / stat.Mean(values, nil)
		c.Widened = scatter * math.Sqrt(1-float64(stated.DoF)/stated.Chi2)
		line, err = fitOwn()
	}
	if err != nil {
		return Coefficient{}, err
	}
	if n > longestRun {
		line = allowForSpells(line, temperatures, own)
		c.Line = propagateShared(line, temperatures, own, ut, uv.Systematic)
	} else if c.Line, err = regress.Fit(temperatures, values, fullCovariance(line, temperatures, own, ut, uv.Systematic)); err != nil {
		return Coefficient{}, err
	}
	if c.Widened > 0 {
		c.Line.Chi2 = stated.Chi2
	}
	c.Value, c.U = c.Line.Relative(25)
	c.At25.Value, c.At25.U = c.Line.At(25)
	_, c.URandom = line.Relative(25)
	c.URandom = min(c.URandom, c.U)
	// The fit takes the temperatures' noise to be in the readings. If it is instead the
	// module that wanders about a true reading, the ordinary slope is the right one.
	if n > longestRun {
		c.U = math.Hypot(c.U, (c.Value-c.Ordinary.Value)/math.Sqrt(3))
	}
	c.Curved = curved(temperatures, values, c.Line.B)
	return c, nil
}

// weights returns each point's weight under its own errors, for a slope b.
func weights(own regress.Errors, b float64) []float64 {
	w := make([]float64, len(own.Y))
	for k := range w {
		w[k] = 1 / (own.Y[k]*own.Y[k] + b*b*own.X[k]*own.X[k])
	}
	return w
}

// fullCovariance returns the matrices at the true temperatures and values that a first line estimates.
func fullCovariance(l regress.Line, x []float64, own regress.Errors, ut TemperatureErrors, systematic float64) regress.Dense {
	n := len(x)
	shift, scale := weights(own, l.B), make([]float64, n)
	for k := range n {
		shift[k] *= l.B * own.X[k] * own.X[k] * l.Residuals[k]
		scale[k] = systematic * (l.A + l.B*(x[k]+shift[k]))
	}
	moved := func(effects [][]float64) (out [][]float64) {
		for _, effect := range effects {
			_, slope := stat.LinearRegression(x, effect, nil, false)
			out = append(out, floats.AddScaledTo(make([]float64, n), effect, slope, shift))
		}
		return out
	}
	ut = TemperatureErrors{Own: own.X, Shared: moved(ut.Shared), Uncorrected: moved(ut.Uncorrected)}
	ux, uy, _ := regress.Sources{Own: own, Shared: []regress.Errors{{Y: scale}}}.Matrices(n)
	for i := range n {
		for j := i; j < n; j++ {
			ux.SetSym(i, j, ut.Covariance(i, j))
		}
	}
	return regress.Dense{X: ux, Y: uy}
}

// allowForSpells widens a line's covariance to what the pull of each of a few
// consecutive blocks shows, since outdoor errors last for hours and do not average out sweep by sweep.
func allowForSpells(l regress.Line, x []float64, own regress.Errors) regress.Line {
	w := weights(own, l.B)
	mean, spread := stat.PopMeanVariance(x, w)
	total := floats.Sum(w)
	var vaa, vab, vbb float64
	for b := range blocks {
		var level, slope float64
		for k := b * len(x) / blocks; k < (b+1)*len(x)/blocks; k++ {
			level, slope = level+w[k]*l.Residuals[k]/total, slope+w[k]*l.Residuals[k]*(x[k]-mean)/(total*spread)
		}
		intercept := level - slope*mean
		vaa, vab, vbb = vaa+intercept*intercept, vab+intercept*slope, vbb+slope*slope
	}
	if vbb > l.UB*l.UB {
		l.UA, l.UB, l.Cov = math.Sqrt(vaa), math.Sqrt(vbb), vab
	}
	return l
}

// propagateShared adds to a line's covariance how the shared errors and uncorrected offsets move it.
func propagateShared(l regress.Line, x []float64, own regress.Errors, ut TemperatureErrors, systematic float64) regress.Line {
	vaa, vab, vbb := l.UA*l.UA, l.Cov, l.UB*l.UB
	add := func(da, db float64) { vaa, vab, vbb = vaa+da*da, vab+da*db, vbb+db*db }
	add(systematic*l.A, systematic*l.B)
	// byA and byB are the derivatives of A and B by each temperature, but for their sign.
	w := weights(own, l.B)
	floats.Scale(1/floats.Sum(w), w)
	mean, spread := stat.PopMeanVariance(x, w)
	byA, byB := make([]float64, len(x)), make([]float64, len(x))
	for k := range x {
		byB[k] = l.B * w[k] * (x[k] - mean) / spread
		byA[k] = l.B*w[k] - mean*byB[k]
	}
	for _, effect := range ut.Shared {
		add(floats.Dot(byA, effect), floats.Dot(byB, effect))
	}
	// Eq. 14 is a sum of independent steps, each shared by the sweeps whose offsets are at least that large.
	for _, offsets := range ut.Uncorrected {
		squares, order := floats.MulTo(make([]float64, len(x)), offsets, offsets), make([]int, len(x))
		floats.Argsort(squares, order)
		var da, db float64
		for rank, k := range slices.Backward(order) {
			sign, step := math.Copysign(1, offsets[k]), squares[rank]
			if da, db = da+sign*byA[k], db+sign*byB[k]; rank > 0 {
				step -= squares[rank-1]
			}
			add(math.Sqrt(step)*da, math.Sqrt(step)*db)
		}
	}
	l.UA, l.UB, l.Cov = math.Sqrt(vaa), math.Sqrt(vbb), vab
	return l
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
