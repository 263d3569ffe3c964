package diode

import (
	"math"

	"github.com/ivstream/ivstream/pv/curve"
)

// Slopes are the inputs of the analytic methods: the key points, and −dV/dI in Ω
// at Voc (Rs0) and at Isc (Rsh0).
type Slopes struct {
	curve.KeyPoints
	Rs0, Rsh0 float64
}

// SlopesOf returns the inputs of the analytic methods for a fitted curve.
func SlopesOf(f curve.Fit) Slopes { return Slopes{f.KeyPoints, -f.SlopeVoc, -1 / f.SlopeIsc} }

// Phang returns the parameters by the method of Phang, Chan and Phillips.
func Phang(s Slopes) (Params, error) {
	c := s.Isc - s.Voc/s.Rsh0
	a := (s.Vmp + s.Imp*s.Rs0 - s.Voc) / (math.Log((s.Isc-s.Vmp/s.Rsh0-s.Imp)/c) + s.Imp/c)
	return s.complete(c*math.Exp(-s.Voc/a), s.Rs0-a/c, a)
}

// Khan returns the parameters by the method of Khan and others, which neglects the shunt at the knee.
func Khan(s Slopes) (Params, error) {
	l := math.Log(1 - s.Imp/s.Isc)
	rs := s.Rs0 - (s.Vmp+s.Rs0*s.Imp-s.Voc)/(s.Imp+s.Isc*l)
	a := (s.Vmp + rs*s.Imp - s.Voc) / l
	return s.complete(a*math.Exp(-s.Voc/a)/(s.Rs0-rs), rs, a)
}

func (s Slopes) complete(i0, rs, a float64) (Params, error) {
	return Params{IL: s.Isc*(1+rs/s.Rsh0) + i0*math.Expm1(s.Isc*rs/a), I0: i0, Rs: rs, Rsh: s.Rsh0, A: a}.checked()
}

// DeBlas returns the parameters by the iteration of de Blas and others.
func DeBlas(s Slopes) (Params, error) {
	var rs float64
	for range 500 {
		rsh := s.Rsh0 - rs
		c := s.Isc*(1+rs/rsh) - s.Voc/rsh
		a := (s.Vmp + s.Imp*rs - s.Voc) / math.Log(((s.Isc-s.Imp)*(1+rs/rsh)-s.Vmp/rsh)/c)
		next := (s.Rs0*(s.Voc/a-1) + s.Rsh0*(1-s.Isc*s.Rs0/a)) * a / (s.Voc - s.Isc*s.Rsh0)
		if math.Abs(next-rs) <= 1e-10*s.Rs0 {
			i0 := c * math.Exp(-s.Voc/a)
			return Params{IL: i0*math.Expm1(s.Voc/a) + s.Voc/rsh, I0: i0, Rs: rs, Rsh: rsh, A: a}.checked()
		}
		rs = next
	}
	return Params{}, ErrUnphysical
}
