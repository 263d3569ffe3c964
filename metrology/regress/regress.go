package regress

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// The reasons why points give no line.
var (
	ErrTooFewPoints = errors.New("a line with an uncertainty needs at least three points")
	ErrNoSpread     = errors.New("all points have the same x, so they have no slope")
	ErrSingular     = errors.New("the covariance matrix is singular: give each point some uncertainty of its own, not shared with the others")
)

// Line is y = A + B·x, with the standard uncertainties and covariance of A and B.
type Line struct {
	A, B, UA, UB, Cov float64
	// Chi2 is rᵀ·W·r, to be compared with DoF. For Ordinary it is the sum of squared residuals.
	Chi2 float64
	DoF  int
	// Residuals are y − A − B·x.
	Residuals []float64
}

// At returns the line's value at x, and its standard uncertainty.
func (l Line) At(x float64) (y, u float64) {
	return l.A + l.B*x, math.Sqrt(max(0, l.UA*l.UA+x*x*l.UB*l.UB+2*x*l.Cov))
}

// Relative returns B/(A + B·x), the slope as a share of the value at x, and its
// standard uncertainty (Mihaylov et al. 2016, eq. 42-45).
func (l Line) Relative(x float64) (slope, u float64) {
	y := l.A + l.B*x
	ca, cb := -l.B/(y*y), l.A/(y*y)
	return l.B / y, math.Sqrt(max(0, ca*ca*l.UA*l.UA+cb*cb*l.UB*l.UB+2*ca*cb*l.Cov))
}

// P returns the probability of a larger χ² if the line and the covariances are right.
func (l Line) P() float64 { return distuv.ChiSquared{K: float64(l.DoF)}.Survival(max(0, l.Chi2)) }

// Ordinary returns the ordinary least-squares line, with uncertainties from the residuals alone.
func Ordinary(x, y []float64) (Line, error) {
	switch {
	case len(x) != len(y):
		return Line{}, fmt.Errorf("there are %d values of x but %d of y", len(x), len(y))
	case len(x) < 3:
		return Line{}, ErrTooFewPoints
	case !finite(floats.Sum(x) + floats.Sum(y)):
		return Line{}, errors.New("a value is not finite")
	case slices.Max(x) == slices.Min(x):
		return Line{}, ErrNoSpread
	}
	l := Line{DoF: len(x) - 2}
	l.A, l.B = stat.LinearRegression(x, y, nil, false)
	l.setResiduals(x, y)
	l.Chi2 = floats.Dot(l.Residuals, l.Residuals)
	n, variance := float64(len(x)), l.Chi2/float64(l.DoF)
	mean, spread := stat.PopMeanVariance(x, nil)
	l.UB = math.Sqrt(variance / (n * spread))
	l.UA, l.Cov = math.Sqrt(variance/n+mean*mean*l.UB*l.UB), -mean*l.UB*l.UB
	return l, nil
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

func (l *Line) setResiduals(x, y []float64) {
	l.Residuals = make([]float64, len(x))
	for k := range x {
		l.Residuals[k] = y[k] - l.A - l.B*x[k]
	}
}

// Covariance describes the errors of the points. It is a Dense or a Sources.
type Covariance interface {
	check(n int) error
	// weight returns the product with W = (Uy + b²·Ux − b·(C + Cᵀ))⁻¹.
	weight(b float64) (func(v []float64) []float64, error)
	// shift returns (b·Ux − C)·w, the estimated errors of x with their sign changed.
	shift(b float64, w []float64) []float64
}

// Fit returns the line that minimises rᵀ·W·r, by Gauss-Newton steps from the ordinary one.
func Fit(x, y []float64, c Covariance) (Line, error) {
	l, err := Ordinary(x, y)
	if err != nil {
		return l, err
	}
	if err := c.check(len(x)); err != nil {
		return Line{}, err
	}
	// x is counted from its mean, which keeps the normal equations well conditioned.
	mean, ones := stat.Mean(x, nil), slices.Repeat([]float64{1}, len(x))
	for range 200 {
		weigh, err := c.weight(l.B)
		if err != nil {
			return Line{}, err
		}
		wr := weigh(l.Residuals)
		h := c.shift(l.B, wr)
		floats.Add(h, x)
		floats.AddConst(-mean, h)
		w1, wh := weigh(ones), weigh(h)
		s11, s1h, shh := floats.Sum(w1), floats.Sum(wh), floats.Dot(h, wh)
		det := s11*shh - s1h*s1h
		if !(det > 0) || !finite(det) {
			return Line{}, ErrSingular
		}
		vaa, vab, vbb := shh/det, -s1h/det, s11/det
		g1, gh := floats.Sum(wr), floats.Dot(h, wr)
		da, db := vaa*g1+vab*gh, vab*g1+vbb*gh
		l.Chi2 = floats.Dot(l.Residuals, wr)
		l.A, l.B = l.A+da-db*mean, l.B+db
		l.UA, l.UB, l.Cov = math.Sqrt(vaa-2*mean*vab+mean*mean*vbb), math.Sqrt(vbb), vab-mean*vbb
		l.setResiduals(x, y)
		if math.Abs(db) <= 1e-7*l.UB+1e-13*math.Abs(l.B) && math.Abs(da) <= 1e-7*l.UA+1e-13*math.Abs(l.A) {
			return l, nil
		}
	}
	return Line{}, errors.New("the fit does not converge: the uncertainty of x is too large for its spread")
}
