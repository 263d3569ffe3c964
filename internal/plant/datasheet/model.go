package datasheet

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/ivstream/ivstream/pv/conditions"
	"github.com/ivstream/ivstream/pv/diode"
	"github.com/ivstream/ivstream/pv/module"
)

// STC, in W/m² and °C.
const stcIrradiance, stcTemperature = 1000, 25

// diodeModel is the part of PVsyst's one-diode model that sets Voc: the diode factor, and its change in 1/K.
type diodeModel struct{ factor, perKelvin float64 }

// bandGap returns the gap in eV that PVsyst takes for a technology, or 0 if its model has more to it.
func bandGap(t module.Technology) float64 {
	switch t {
	case module.CdTe:
		return 1.5
	case module.CIGS:
		return 1.03
	case module.ASi, "":
		return 0
	default:
		return 1.12
	}
}

// betaPerGamma is what β is of γ in a sound model. Real files have 0.62 to 0.91.
var betaPerGamma = Range{0.55, 1.1}

// modelBeta returns β of the file's diode model in 1/K, or 0 if it has none that fits its γ. With Voc = a·ln(IL/I0),
// a = Ns·n·kT/q and I0 ∝ T³·exp(q·Eg/(n·k)·(1/Tref − 1/T)):
//
//	dVoc/dT = Voc·(1/T + n′/n) + a·(α − 3/T) − Ns·Eg/T
func (s *stated) modelBeta() float64 {
	gap := bandGap(s.technology)
	if s.diode == nil || gap == 0 || s.cells == 0 {
		return 0
	}
	n, cells, kelvin := s.diode.factor, float64(s.cells), s.temperature+conditions.ZeroCelsius
	a := cells * n * conditions.ThermalVoltage(s.temperature)
	beta := 1/kelvin + s.diode.perKelvin/n + (a*(s.alpha/s.Isc-3/kelvin)-cells*gap/kelvin)/s.Voc
	if !BetaRange.Holds(beta) || s.gamma != 0 && !betaPerGamma.Holds(beta/s.gamma) {
		return 0
	}
	return beta
}

// The conditions from which key points can be moved to STC, in W/m² and °C.
var (
	referenceIrradiance  = Range{400, 1500}
	referenceTemperature = Range{0, 80}
)

// moveToSTC translates key points that are stated for other conditions: by the temperature coefficients, and then
// by the photocurrent of the diode model through them.
func (s *stated) moveToSTC() error {
	warmer, brighter := stcTemperature-s.temperature, stcIrradiance/s.irradiance
	switch {
	case warmer == 0 && brighter == 1:
		return nil
	case !referenceIrradiance.Holds(s.irradiance) || !referenceTemperature.Holds(s.temperature):
		return fmt.Errorf("GRef and TRef are %g W/m² and %g °C, which is too far from STC to rate a module by", s.irradiance, s.temperature)
	case warmer != 0 && (s.beta == 0 || s.gamma == 0):
		return fmt.Errorf("its values are for %g °C, and it has no sound muVocSpec and muPmpReq to bring them to 25 °C", s.temperature)
	}
	k := s.KeyPoints
	power := k.Imp * k.Vmp
	k.Imp *= 1 + s.alpha/k.Isc*warmer
	k.Isc += s.alpha * warmer
	k.Voc += s.beta * warmer
	k.Pmax = power * (1 + s.gamma*warmer)
	k.Vmp = k.Pmax / k.Imp
	factor := 1.1 // typical of silicon
	if s.diode != nil {
		factor = s.diode.factor
	}
	cells := float64(cmp.Or(s.cells, module.CellsOf(k.Voc)))
	model, err := diode.FromDatasheet(k, cells*factor*conditions.ThermalVoltage(stcTemperature))
	if err != nil {
		return errors.New("no solar module has a curve through its Isc, Voc, Imp and Vmp")
	}
	model.IL *= brighter
	k = model.KeyPoints()
	// The nominal power may be that of either conditions.
	if math.Abs(s.Pmax-power) < math.Abs(s.Pmax-k.Pmax) {
		k.Pmax *= s.Pmax / power
	} else {
		k.Pmax = s.Pmax
	}
	s.KeyPoints, s.alpha, s.gamma = k, s.alpha*brighter, s.gamma/(1+s.gamma*warmer)
	s.notify("stc", "its values are for %g W/m² and %g °C, and are translated to STC, where they give %.4g W",
		s.irradiance, s.temperature, k.Pmax)
	return nil
}
