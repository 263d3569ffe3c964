package stc

import (
	"math"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/translate"
)

// methodError is a method's own relative standard error on crystalline silicon: per unit of ln(G₂/G₁) and per K.
type methodError struct {
	pmaxG, pmaxT, vocG, vocT float64
	// placeG and placeT move the maximum along the curve: Vmp one way and Imp the other.
	placeG, placeT float64
	// farG adds to pmaxG for the part of the way that lies below farFromTarget.
	farG float64

	irradiance, temperature, place, far Source
}

// uOsterwaldDim is Osterwald's farG. That formula holds the efficiency constant, while in dim light the voltage falls
// with ln G and the shunt takes a growing share of the current. Two of these cover a poor module, which loses 15 % at 200 W/m².
const uOsterwaldDim = 0.1

// methodErrors cover the errors measured in docs/internals/validation.md, beyond what the coefficients' uncertainties explain.
var methodErrors = func() map[Method]*methodError {
	all := map[Method]*methodError{
		Procedure2:       {pmaxG: 0.002, pmaxT: 3e-5, vocG: 0.001, vocT: 2e-5, placeG: 0.015, placeT: 3e-4},
		Procedure1:       {pmaxG: 0.008, pmaxT: 8e-5, vocG: 0.01, vocT: 4e-5, placeG: 0.035, placeT: 3e-4, farG: 0.03},
		Procedure2Of2009: {pmaxG: 0.005, pmaxT: 3.5e-4, vocG: 0.002, vocT: 3e-4, placeG: 0.015, placeT: 3e-4},
		Procedure3:       {pmaxG: 0.005, pmaxT: 1e-4, vocG: 0.005, vocT: 5e-5, placeG: 0.015, placeT: 3e-4},
		Procedure4:       {pmaxG: 0.005, pmaxT: 3e-4, vocG: 0.003, vocT: 2e-4, placeG: 0.035, placeT: 3e-4, farG: 0.03},
		Osterwald:        {pmaxG: 0.035, pmaxT: 2e-4, farG: uOsterwaldDim},
		AraujoGreen:      {pmaxG: 0.035, pmaxT: 3e-4, vocG: 0.001, vocT: 2e-5, placeG: 0.015, placeT: 3e-4},
		BaseModule:       {pmaxG: 0.035, pmaxT: 2e-4},
	}
	for method, e := range all {
		e.irradiance.ID = gum.SourceID("method", string(method), "irradiance")
		e.temperature.ID = gum.SourceID("method", string(method), "temperature")
		e.place.ID = gum.SourceID("method", string(method), "place of the maximum")
		e.far.ID = gum.SourceID("method", string(method), "dim light")
	}
	return all
}()

// Every method takes the current to be proportional to the irradiance, and the diode's shape to be fixed. These
// relative standard errors say how far that fails. They were set on the flash matrices named in docs/internals/validation.md.
const (
	// uSiliconLinearity and uThinFilmLinearity are those of Isc, per unit of ln(G₂/G₁). Amorphous silicon has 7 %.
	uSiliconLinearity  = 0.005
	uThinFilmLinearity = 0.04
	// uThinFilmPower is that of Pmax, per unit of ln(G₂/G₁). A fitted Rs takes up the rest of the current's error.
	uThinFilmPower = 0.02
	// uThinFilmDim adds to it for the part of the way that lies below farFromTarget, where the shunt takes over.
	uThinFilmDim = 0.05
	// uThinFilmHeat is that of Pmax, per K: the fill factor of a thin film is not linear in the temperature.
	uThinFilmHeat = 2e-4
	// thinFilmPlace is how many times as far as silicon's the maximum of a thin film strays along the curve.
	thinFilmPlace = 2.5
)

// uNotResistance is the share of the fill factor's shortfall that comes from the diode or a shunt. Araujo and Green
// put all of it down to a series resistance, whose loss grows with the current.
const uNotResistance = 0.7

var notResistanceError = Source{ID: "method/araujo_green/resistance"}

// methodSuits reports whether the method's physics holds for this module and light. Two methods assume the diode of
// crystalline silicon, and Araujo and Green's also that no shunt matters, which fails in dim light.
func methodSuits(t *task, irradiance float64) bool {
	switch t.method {
	case Procedure4:
		return !t.setup.Module.LikelyThinFilm()
	case AraujoGreen:
		return !t.setup.Module.LikelyThinFilm() && irradiance >= farFromTarget*t.target.G
	}
	return true
}

// dimPart returns the part of a translation by dg = ln(G₂/G₁) that goes beyond the ratio farFromTarget.
func dimPart(dg float64) float64 {
	return math.Copysign(max(0, math.Abs(dg)+math.Log(farFromTarget)), dg)
}

// addMethod adds the method's own errors in a translation by dg = ln(G₂/G₁) and by dt in K.
func (b *Budget) addMethod(out *outcome, dg, dt float64) {
	test, e, film := b.test(), methodErrors[b.Method], b.setup.Module.ThinFilmShare()
	ownG, ownT := b.beyondReference(out, dg, dt)
	test.add(e.irradiance, inPmax, e.pmaxG*ownG)
	test.add(e.temperature, inPmax, e.pmaxT*ownT)
	test.add(e.far, inPmax, e.farG*dimPart(ownG))
	test.add(e.irradiance, inVoc, e.vocG*dg)
	test.add(e.temperature, inVoc, e.vocT*dt)
	test.add(e.temperature, inIsc, uIscPerKelvin*dt)
	test.add(e.place, inPlace, (1+film*(thinFilmPlace-1))*math.Hypot(e.placeG*dg, e.placeT*dt))

	if b.Method == AraujoGreen {
		loss := translate.FillFactorLoss(out.measured, float64(b.setup.Module.Cells*b.setup.Series), out.at.T)
		test.add(notResistanceError, inPmax, excess(uNotResistance*loss*math.Expm1(dg), e.pmaxG*dg))
	}

	linearity := Source{ID: gum.SourceID("module", b.setup.Module.ID, "linearity")}
	test.add(linearity, inIsc, max(uSiliconLinearity, film*uThinFilmLinearity)*dg)
	test.add(linearity, inPmax, film*(uThinFilmPower*ownG+uThinFilmDim*dimPart(ownG)))
	if film > 0 {
		test.add(Source{ID: gum.SourceID("module", b.setup.Module.ID, "fill factor with heat")}, inPmax, film*uThinFilmHeat*ownT)
	}
}
