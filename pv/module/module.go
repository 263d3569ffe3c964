// Package module describes a type of solar module, and derives from its
// datasheet what the translation to STC needs and the datasheet leaves out.
package module

import (
	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/diode"
	"github.com/ivstream/ivstream/pv/translate"
)

// Rating is what is known of one module at STC, in A, V, W and 1/K.
type Rating struct{ Isc, Voc, Pmax, Alpha, Beta gum.Value }

// Type describes one module. [New] and [Type.Complete] derive what is not given, with a wide uncertainty.
type Type struct {
	ID         string
	Technology Technology
	// Cells is the number in series, and BypassDiodes the number of substrings.
	Cells, BypassDiodes int
	// Area and its standard uncertainty are in m²; 0 if unknown.
	Area, UArea float64
	Rating
	// Imp and Vmp are in A and V.
	Imp, Vmp float64
	// Gamma is the temperature coefficient of Pmax, in 1/K.
	Gamma gum.Value
	// Bifaciality is the rear's Isc over the front's, each at STC; 0 for a module that takes light on its front alone.
	Bifaciality gum.Value
	// Incidence is the response to slanting light; nil for that of plain glass.
	Incidence *Incidence
	// Correction is for procedure 2, Procedure1 for procedure 1, and Edition2009 for procedure 2 of 2009.
	Correction, Procedure1, Edition2009 Correction
	// Characterised says that the coefficients were measured on this type, and not copied from its datasheet.
	Characterised bool
	// PowerOnly says that of the key points only Pmax is known. The others are those of a typical module, and no sweep can be judged.
	PowerOnly bool
	// Diode is the curve at STC through the rated key points.
	Diode diode.Params
	// Tolerance is how far the power may lie below the nameplate, as a fraction.
	Tolerance float64
	// Warranty is nil if unknown.
	Warranty *Warranty
}

// Correction holds correction parameters: Rs in Ω, Kappa in Ω/K. In the 2009 edition B1 is a.
type Correction struct {
	Rs, Kappa, B1, B2 gum.Value
	// Factor, if the parameters have a covariance, is its Cholesky factor in the order
	// Rs, Kappa, B1, B2. Column k is the error that the k-th value's Source stands for.
	Factor *[4][4]float64
}

// KeyPoints returns the rated key points of one module.
func (t *Type) KeyPoints() curve.KeyPoints {
	return curve.KeyPoints{Isc: t.Isc.Value, Voc: t.Voc.Value, Imp: t.Imp, Vmp: t.Vmp, Pmax: t.Pmax.Value}
}

// Coefficients returns the coefficients of one module for procedure 2.
func (t *Type) Coefficients() translate.Coefficients {
	c := &t.Correction
	return translate.Coefficients{
		Alpha: t.Alpha.Value, Beta: t.Beta.Value, Gamma: t.Gamma.Value,
		Rs: c.Rs.Value, Kappa: c.Kappa.Value, B1: c.B1.Value, B2: c.B2.Value, Cells: float64(t.Cells),
	}
}

// Derived reports whether a coefficient of procedure 2 is derived and not given.
func (t *Type) Derived() bool {
	c := &t.Correction
	return !t.Alpha.Given || !t.Beta.Given || !c.Rs.Given || !c.Kappa.Given || !c.B1.Given
}

// Softness returns the highest a/Voc of a healthy module's diode that the datasheet leaves open.
func (t *Type) Softness() float64 {
	return t.Diode.A / t.Voc.Value * (1 + 0.3*t.softKnee())
}

// softKnee is 0 for the fill factors of crystalline silicon and rises to 1 for those of
// thin films, whose datasheets do not say how much is lost in Rs and how much in the diode.
func (t *Type) softKnee() float64 {
	const crystalline, thinFilm = 0.74, 0.64
	fillFactor := t.Imp * t.Vmp / (t.Isc.Value * t.Voc.Value)
	return min(max((crystalline-fillFactor)/(crystalline-thinFilm), 0), 1)
}

// AssumeCurve gives a type of which only the power is known the key points of a typical module, and marks it as PowerOnly.
// Call it before [Type.Complete].
func (t *Type) AssumeCurve(pmax gum.Value) {
	const voc, fillFactor = 40, 0.77
	t.Pmax, t.PowerOnly = pmax, true
	t.Voc.Value, t.Isc.Value = voc, pmax.Value/(fillFactor*voc)
}
