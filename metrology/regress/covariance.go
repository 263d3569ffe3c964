package regress

import (
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Dense gives the covariance matrices of x and y, and the cross-covariance
// XY[i, j] = cov(xᵢ, yⱼ). A nil matrix is zero, and X may be singular.
type Dense struct {
	X, Y mat.Symmetric
	XY   mat.Matrix
}

func (d Dense) check(n int) error {
	for _, m := range []mat.Matrix{d.X, d.Y, d.XY} {
		if m == nil {
			continue
		}
		if r, c := m.Dims(); r != n || c != n {
			return fmt.Errorf("a covariance matrix is %d×%d, but there are %d points", r, c, n)
		}
	}
	if d.X == nil && d.Y == nil {
		return ErrSingular
	}
	return nil
}

func at(m mat.Matrix, i, j int) float64 {
	if m == nil {
		return 0
	}
	return m.At(i, j)
}

// worstCondition is the condition number beyond which a matrix counts as singular.
const worstCondition = 1e14

func (d Dense) weight(b float64) (func([]float64) []float64, error) {
	some := d.Y
	if some == nil {
		some = d.X
	}
	n := some.SymmetricDim()
	u := mat.NewSymDense(n, nil)
	for i := range n {
		for j := i; j < n; j++ {
			u.SetSym(i, j, at(d.Y, i, j)+b*b*at(d.X, i, j)-b*(at(d.XY, i, j)+at(d.XY, j, i)))
		}
	}
	return solver(u)
}

func solver(u *mat.SymDense) (func([]float64) []float64, error) {
	var factor mat.Cholesky
	if !factor.Factorize(u) || !(factor.Cond() < worstCondition) {
		return nil, ErrSingular
	}
	return func(v []float64) []float64 {
		out := mat.NewVecDense(len(v), nil)
		_ = factor.SolveVecTo(out, mat.NewVecDense(len(v), v)) // it fails only on a condition that was just checked
		return out.RawVector().Data
	}, nil
}

func (d Dense) shift(b float64, w []float64) []float64 {
	out := make([]float64, len(w))
	for i := range w {
		for j := range w {
			out[i] += (b*at(d.X, i, j) - at(d.XY, i, j)) * w[j]
		}
	}
	return out
}

// Errors holds a size of error for each point's x and y. A nil slice is all zeros.
type Errors struct{ X, Y []float64 }

func element(v []float64, k int) float64 {
	if v == nil {
		return 0
	}
	return v[k]
}

// Sources gives the covariances as independent sources of error.
type Sources struct {
	// Own holds the standard uncertainties that no two values share.
	Own Errors
	// Shared holds, for each error that the points have in common, the signed
	// effect of one standard deviation of it on every value.
	Shared []Errors
}

func (s Sources) check(n int) error {
	for _, e := range append([]Errors{s.Own}, s.Shared...) {
		if e.X != nil && len(e.X) != n || e.Y != nil && len(e.Y) != n {
			return fmt.Errorf("a source of error does not have a size for each of the %d points", n)
		}
	}
	if s.Own.X == nil && s.Own.Y == nil {
		return ErrSingular
	}
	return nil
}

// weight inverts a diagonal plus a few outer products by the Woodbury identity.
func (s Sources) weight(b float64) (func([]float64) []float64, error) {
	n, m := max(len(s.Own.X), len(s.Own.Y)), len(s.Shared)
	diagonal := make([]float64, n)
	for k := range n {
		ux, uy := element(s.Own.X, k), element(s.Own.Y, k)
		if diagonal[k] = uy*uy + b*b*ux*ux; !(diagonal[k] > 0) {
			return nil, ErrSingular
		}
	}
	if m == 0 {
		return func(v []float64) []float64 { return floats.DivTo(make([]float64, n), v, diagonal) }, nil
	}
	scaled, inner := make([][]float64, m), mat.NewSymDense(m, nil)
	for i, e := range s.Shared {
		effect := make([]float64, n)
		for k := range n {
			effect[k] = element(e.Y, k) - b*element(e.X, k)
		}
		scaled[i] = floats.DivTo(make([]float64, n), effect, diagonal)
		for j := range i {
			inner.SetSym(i, j, floats.Dot(effect, scaled[j]))
		}
		inner.SetSym(i, i, 1+floats.Dot(effect, scaled[i]))
	}
	solve, err := solver(inner)
	if err != nil {
		return nil, err
	}
	return func(v []float64) []float64 {
		out, projection := floats.DivTo(make([]float64, n), v, diagonal), make([]float64, m)
		for i := range m {
			projection[i] = floats.Dot(scaled[i], v)
		}
		for i, c := range solve(projection) {
			floats.AddScaled(out, -c, scaled[i])
		}
		return out
	}, nil
}

func (s Sources) shift(b float64, w []float64) []float64 {
	out := make([]float64, len(w))
	for k := range w {
		out[k] = b * element(s.Own.X, k) * element(s.Own.X, k) * w[k]
	}
	for _, e := range s.Shared {
		if e.X == nil {
			continue
		}
		var c float64
		for k := range w {
			c += (b*e.X[k] - element(e.Y, k)) * w[k]
		}
		floats.AddScaled(out, c, e.X)
	}
	return out
}

// Matrices returns the covariance matrices of x and y, and their cross-covariance, for n > 0 points.
func (s Sources) Matrices(n int) (x, y *mat.SymDense, xy *mat.Dense) {
	x, y, xy = mat.NewSymDense(n, nil), mat.NewSymDense(n, nil), mat.NewDense(n, n, nil)
	vector := func(v []float64) *mat.VecDense { return mat.NewVecDense(n, v) }
	for k := range n {
		x.SetSym(k, k, element(s.Own.X, k)*element(s.Own.X, k))
		y.SetSym(k, k, element(s.Own.Y, k)*element(s.Own.Y, k))
	}
	for _, e := range s.Shared {
		x.SymRankOne(x, 1, vector(e.X))
		y.SymRankOne(y, 1, vector(e.Y))
		xy.RankOne(xy, 1, vector(e.X), vector(e.Y))
	}
	return x, y, xy
}
