package gum

import (
	"errors"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// Distribution is the shape of an error's probability density.
type Distribution uint8

// The distributions of JCGM 100, 4.3.
const (
	Normal Distribution = iota
	Rectangular
	Triangular
)

// String returns the distribution's name in lower case.
func (d Distribution) String() string {
	switch d {
	case Rectangular:
		return "rectangular"
	case Triangular:
		return "triangular"
	}
	return "normal"
}

// Divisor returns the ratio of a half-width to the standard uncertainty: √3,
// √6, or 1 for a normal distribution, which has no half-width.
func (d Distribution) Divisor() float64 {
	switch d {
	case Rectangular:
		return math.Sqrt(3)
	case Triangular:
		return math.Sqrt(6)
	}
	return 1
}

// Draw returns a sample with mean 0 and standard deviation 1.
func (d Distribution) Draw(r *rand.Rand) float64 {
	switch d {
	case Rectangular:
		return (2*r.Float64() - 1) * d.Divisor()
	case Triangular:
		return (r.Float64() - r.Float64()) * d.Divisor()
	}
	return r.NormFloat64()
}

// Amount is a size that may grow with the reading, such as "0.004 % of reading
// + 0.6 mV" or the tolerance 0.3 + 0.005·|T|.
type Amount struct {
	// Relative is a fraction of the reading.
	Relative float64
	// Absolute is in the reading's unit.
	Absolute float64
}

// At returns Relative·|reading| + Absolute.
func (a Amount) At(reading float64) float64 { return a.Relative*math.Abs(reading) + a.Absolute }

// Plus returns the linear sum, which is how datasheets add their terms.
func (a Amount) Plus(b Amount) Amount {
	return Amount{a.Relative + b.Relative, a.Absolute + b.Absolute}
}

// Times returns the amount scaled by f.
func (a Amount) Times(f float64) Amount { return Amount{a.Relative * f, a.Absolute * f} }

// Component is one source of error in a reading.
type Component struct {
	// Amount is the standard uncertainty.
	Amount
	Distribution Distribution
	// DoF is the degrees of freedom; 0 stands for infinitely many.
	DoF float64
	// Random says that the error is drawn anew for each measurement.
	Random bool
}

// Standard returns a normal component with standard uncertainty u.
func Standard(u Amount) Component { return Component{Amount: u} }

// Expanded returns the normal component of a certificate that states U with coverage factor k.
func Expanded(u Amount, k float64) Component { return Component{Amount: u.Times(1 / k)} }

// HalfWidth returns the component of an error that lies within ±a.
func HalfWidth(a Amount, d Distribution) Component {
	return Component{Amount: a.Times(1 / d.Divisor()), Distribution: d}
}

// Resolution returns the rounding error of a display or converter with the given step.
func Resolution(step float64) Component {
	c := HalfWidth(Amount{Absolute: step / 2}, Rectangular)
	c.Random = true
	return c
}

// Bits returns the rounding error of a converter that divides span into 2^bits steps.
func Bits(bits int, span float64) Component { return Resolution(math.Ldexp(span, -bits)) }

// Bias returns the component of a known offset that is left uncorrected: the
// offset itself enters the root sum of squares (Mihaylov et al. 2016, eq. 8).
func Bias(offset Amount) Component {
	return Standard(Amount{math.Abs(offset.Relative), math.Abs(offset.Absolute)})
}

// TypeA returns the mean of repeated readings and the component of one such
// reading: their standard deviation, with n − 1 degrees of freedom.
func TypeA(readings []float64) (mean float64, c Component, err error) {
	if len(readings) < 2 {
		return 0, c, errors.New("a Type A evaluation needs at least two readings")
	}
	mean, s := stat.MeanStdDev(readings, nil)
	return mean, Component{Amount: Amount{Absolute: s}, DoF: float64(len(readings) - 1), Random: true}, nil
}

// Combine returns the standard uncertainty of a reading with independent components.
func Combine(reading float64, components ...Component) float64 {
	var sum float64
	for _, c := range components {
		u := c.At(reading)
		sum += u * u
	}
	return math.Sqrt(sum)
}

// CoverageFactor returns the k of a 95.45 % interval with the given degrees of
// freedom, to two decimals (JCGM 100, Table G.2). It is 2 from 100 degrees on,
// and for 0, which stands for infinitely many.
func CoverageFactor(dof float64) float64 {
	if dof <= 0 || dof >= 100 || math.IsNaN(dof) {
		return 2
	}
	t := distuv.StudentsT{Sigma: 1, Nu: max(1, math.Floor(dof+1e-9))}
	return math.Round(100*t.Quantile(distuv.UnitNormal.CDF(2))) / 100
}
