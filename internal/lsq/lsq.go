// Package lsq solves least-squares problems of up to five unknowns, and finds medians, without
// allocating. It serves the kernels that run for every sweep, where a general
// matrix library costs more than the arithmetic.
package lsq

import "math"

// Max is the largest number of unknowns.
const Max = 5

// Vector holds unknowns, or one row of a design matrix.
type Vector [Max]float64

// Matrix is symmetric; only its lower triangle is used.
type Matrix [Max]Vector

// Factor replaces the leading n×n block with its Cholesky factor, and reports
// whether the block is safely positive definite. The diagonal is kept inverted, which spares every later step its divisions.
func (m *Matrix) Factor(n int) bool {
	for j := range n {
		d := m[j][j]
		for k := range j {
			d -= m[j][k] * m[j][k]
		}
		if !(d > 1e-13*m[j][j]) {
			return false
		}
		d = 1 / math.Sqrt(d)
		m[j][j] = d
		for i := j + 1; i < n; i++ {
			s := m[i][j]
			for k := range j {
				s -= m[i][k] * m[j][k]
			}
			m[i][j] = s * d
		}
	}
	return true
}

func (m *Matrix) forward(n int, b Vector) Vector {
	for i := range n {
		for k := range i {
			b[i] -= m[i][k] * b[k]
		}
		b[i] *= m[i][i]
	}
	return b
}

// Solve returns x with M·x = b, for a factored matrix.
func (m *Matrix) Solve(n int, b Vector) Vector {
	b = m.forward(n, b)
	for i := n - 1; i >= 0; i-- {
		for k := i + 1; k < n; k++ {
			b[i] -= m[k][i] * b[k]
		}
		b[i] *= m[i][i]
	}
	return b
}

// Fit gathers the normal equations of a linear model with N unknowns.
type Fit struct {
	N int
	// Count is the number of rows added.
	Count int
	// Coef and Sigma, the residuals' standard deviation, are set by Solve.
	Coef  Vector
	Sigma float64

	normal Matrix
	right  Vector
	yy     float64
}

// Add adds the observation y of the given row.
func (f *Fit) Add(row *Vector, y float64) {
	a, b, c, d, e := row[0], row[1], row[2], row[3], row[4]
	// Written out, since this is the innermost step of every fit.
	switch m := &f.normal; f.N {
	case 5:
		m[4][0], m[4][1], m[4][2], m[4][3], m[4][4] = m[4][0]+e*a, m[4][1]+e*b, m[4][2]+e*c, m[4][3]+e*d, m[4][4]+e*e
		f.right[4] += e * y
		fallthrough
	case 4:
		m[3][0], m[3][1], m[3][2], m[3][3] = m[3][0]+d*a, m[3][1]+d*b, m[3][2]+d*c, m[3][3]+d*d
		f.right[3] += d * y
		fallthrough
	case 3:
		m[2][0], m[2][1], m[2][2] = m[2][0]+c*a, m[2][1]+c*b, m[2][2]+c*c
		f.right[2] += c * y
		fallthrough
	case 2:
		m[1][0], m[1][1] = m[1][0]+b*a, m[1][1]+b*b
		f.right[1] += b * y
		fallthrough
	case 1:
		m[0][0] += a * a
		f.right[0] += a * y
	}
	f.yy += y * y
	f.Count++
}

// Solve finds the coefficients, and reports whether the rows determine them. Call it once.
func (f *Fit) Solve() bool {
	if f.Count < f.N || !f.normal.Factor(f.N) {
		return false
	}
	f.Coef = f.normal.Solve(f.N, f.right)
	if f.Count > f.N {
		f.Sigma = math.Sqrt(max(0, f.yy-f.At(&f.right)) / float64(f.Count-f.N))
	}
	return true
}

// At returns the model's value for a row.
func (f *Fit) At(row *Vector) float64 {
	var y float64
	for i, c := range f.Coef[:f.N] {
		y += c * row[i]
	}
	return y
}

// Leverage returns the standard deviation of At(row) for observations with unit noise.
func (f *Fit) Leverage(row *Vector) float64 {
	z := f.normal.forward(f.N, *row)
	var sum float64
	for _, x := range z[:f.N] {
		sum += x * x
	}
	return math.Sqrt(sum)
}
