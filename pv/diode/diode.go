package diode

import (
	"errors"
	"math"

	"github.com/ivstream/ivstream/pv/curve"
)

// ErrUnphysical says that no physical parameters describe the data.
var ErrUnphysical = errors.New("no physical single-diode parameters describe the curve")

// Params are the five parameters of the model.
type Params struct {
	// IL is the photocurrent and I0 the saturation current, in A.
	IL, I0 float64
	// Rs and Rsh are the series and shunt resistances, in Ω.
	Rs, Rsh float64
	// A is n·Ns·kT/q, in V.
	A float64
}

// checked returns p if its values are finite and of the right sign and order.
func (p Params) checked() (Params, error) {
	if p.I0 > 0 && p.IL > p.I0 && p.Rs >= 0 && p.Rsh > p.Rs && p.A > 0 && p.IL+p.Rsh+p.A < math.MaxFloat64 {
		return p, nil
	}
	return Params{}, ErrUnphysical
}

// Current returns the current at a voltage.
func (p Params) Current(v float64) float64 {
	if p.Rs == 0 {
		return p.IL - p.I0*math.Expm1(v/p.A) - v/p.Rsh
	}
	d := 1 + p.Rs/p.Rsh
	x := math.Log(p.Rs*p.I0/(p.A*d)) + (p.Rs*(p.IL+p.I0)+v)/(p.A*d)
	return (p.IL+p.I0-v/p.Rsh)/d - p.A/p.Rs*omega(x)
}

// Voltage returns the voltage at a current.
func (p Params) Voltage(i float64) float64 {
	// With w = W(exp(x)), the junction voltage is a·ln(w·a/(I0·Rsh)); that form loses no digits.
	offset := math.Log(p.I0 * p.Rsh / p.A)
	x := offset + (p.IL+p.I0-i)*p.Rsh/p.A
	if x < -30 {
		return (p.IL+p.I0-i)*p.Rsh - i*p.Rs
	}
	return p.A*(math.Log(omega(x))-offset) - i*p.Rs
}

// omega returns Lambert's W of exp(x), without overflow.
func omega(x float64) float64 {
	if x < -36 {
		return math.Exp(x)
	}
	var w float64
	if x > 1 {
		w = x - math.Log(x)
	} else {
		w = math.Log1p(math.Exp(x))
	}
	for range 20 {
		step := w * (x - w - math.Log(w)) / (1 + w)
		if w += step; math.Abs(step) < 1e-9*w {
			break
		}
	}
	return w
}

// KeyPoints returns the model's key points.
func (p Params) KeyPoints() curve.KeyPoints {
	k := curve.KeyPoints{Isc: p.Current(0), Voc: p.Voltage(0)}
	// Bisect dP = 0 over the junction voltage, in which the model is explicit.
	lo, hi := 0.0, k.Voc
	for range 52 {
		u := (lo + hi) / 2
		d := p.I0 * math.Exp(u/p.A)
		k.Imp = p.IL + p.I0 - d - u/p.Rsh
		k.Vmp = u - k.Imp*p.Rs
		if g := d/p.A + 1/p.Rsh; k.Imp*(1+g*p.Rs) > k.Vmp*g {
			lo = u
		} else {
			hi = u
		}
	}
	k.Pmax = k.Imp * k.Vmp
	return k
}

// RMSE returns the root mean square of the points' residuals in current, in A.
func (p Params) RMSE(points []curve.Point) float64 {
	var sum float64
	for _, q := range points {
		r := p.Current(q.V) - q.I
		sum += r * r
	}
	return math.Sqrt(sum / float64(max(1, len(points))))
}

// FromDatasheet returns the model through the key points whose maximum lies at
// Vmp. Those four conditions leave one parameter free: a is taken as given, or
// lowered until both resistances are positive.
func FromDatasheet(k curve.KeyPoints, a float64) (Params, error) {
	if !k.Physical() {
		return Params{}, ErrUnphysical
	}
	for range 40 {
		// For a given Rs the three points are linear in the other parameters.
		through := func(rs float64) (p Params, excess float64) {
			u0, um := k.Isc*rs, k.Vmp+k.Imp*rs
			e0, em := math.Exp((u0-k.Voc)/a), math.Exp((um-k.Voc)/a)
			det := (1-e0)*(k.Voc-um) - (1-em)*(k.Voc-u0)
			d := (k.Isc*(k.Voc-um) - k.Imp*(k.Voc-u0)) / det
			g := ((1-e0)*k.Imp - (1-em)*k.Isc) / det
			i0 := d * math.Exp(-k.Voc/a)
			return Params{IL: d - i0 + g*k.Voc, I0: i0, Rs: rs, Rsh: 1 / g, A: a}, (d*em/a+g)*(k.Vmp-k.Imp*rs) - k.Imp
		}
		if _, excess := through(0); excess < 0 {
			lo, hi := 0.0, min(k.Voc-k.Vmp, k.Vmp)/k.Imp
			for range 50 {
				if _, excess := through((lo + hi) / 2); excess < 0 {
					lo = (lo + hi) / 2
				} else {
					hi = (lo + hi) / 2
				}
			}
			if p, excess := through(lo); math.Abs(excess) < 1e-6*k.Imp {
				if p, err := p.checked(); err == nil {
					return p, nil
				}
			}
		}
		a *= 0.97
	}
	return Params{}, ErrUnphysical
}
