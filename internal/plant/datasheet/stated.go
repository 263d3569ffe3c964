package datasheet

import (
	"fmt"
	"math"

	"github.com/ivstream/ivstream/pv/conditions"
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/module"
)

// stated is what both kinds of file state of a module, which is checked before it is believed. A value of 0 is not stated.
type stated struct {
	curve.KeyPoints
	// irradiance and temperature are the conditions of the key points, in W/m² and °C.
	irradiance, temperature float64
	// alpha is in A/K, beta and its standard uncertainty in V/K, and gamma in 1/K.
	alpha, beta, uBeta, gamma float64
	cells                     int
	technology                module.Technology
	// diode is the file's own model, or nil.
	diode   *diodeModel
	notices []Notice
}

func (s *stated) notify(key, format string, args ...any) {
	s.notices = append(s.notices, Notice{key, fmt.Sprintf(format, args...)})
}

func (s *stated) isSilicon() bool { return s.technology != "" && !s.technology.ThinFilm() }

// sheet checks the values, and returns those that hold as keys.
func (s *stated) sheet(model string) (*Sheet, error) {
	if !(s.Isc > 0 && s.Voc > 0) {
		return nil, fmt.Errorf("a module cannot have an Isc of %g A and a Voc of %g V", s.Isc, s.Voc)
	}
	s.settleCells()
	s.alpha = s.plausible("alpha", s.alpha, s.Isc, AlphaRange)
	s.gamma = s.plausible("gamma", s.gamma, 1, GammaRange)
	s.settleBeta()
	if err := s.moveToSTC(); err != nil {
		return nil, err
	}
	hasMaximum := s.checkMaximum()
	sheet := &Sheet{Model: model, Notices: s.notices, STC: []Key{quantity("isc", s.Isc, "A"), quantity("voc", s.Voc, "V")}}
	if hasMaximum {
		sheet.STC = append(sheet.STC, quantity("imp", s.Imp, "A"), quantity("vmp", s.Vmp, "V"))
	}
	if s.Pmax != 0 {
		sheet.STC = append(sheet.STC, quantity("pmax", s.Pmax, "W"))
	}
	sheet.add("cells_in_series", float64(s.cells), "")
	sheet.add("alpha", s.alpha, "A/K")
	sheet.add("gamma", 100*s.gamma, "%/K")
	sheet.add("beta", s.beta, "V/K")
	if s.uBeta != 0 {
		sheet.Keys[len(sheet.Keys)-1].Standard = quantity("", s.uBeta, "V/K").Value
	}
	if s.technology != "" {
		sheet.Keys = append(sheet.Keys, Key{Name: "technology", Value: string(s.technology)})
	}
	return sheet, nil
}

// checkMaximum reports whether Imp and Vmp are to be kept. Makers round and bin them apart from Isc and Voc, so that
// their product may be the right power although no curve has its maximum just there.
func (s *stated) checkMaximum() bool {
	const rounding = 0.01
	d := module.Datasheet{Isc: s.Isc, Voc: s.Voc, Imp: s.Imp, Vmp: s.Vmp, Pmax: s.Pmax, Cells: s.cells}
	if _, err := module.New(d); err == nil || !s.Physical() || !(math.Abs(s.Imp*s.Vmp/s.Pmax-1) < rounding) {
		return true
	}
	d.Imp, d.Vmp = 0, 0
	if _, err := module.New(d); err != nil {
		return true // to be refused as they stand
	}
	s.notify("stc", "no curve has its maximum at its %.4g A and %.4g V, so those are derived from its power", s.Imp, s.Vmp)
	return false
}

// Range is the span of a value, with both ends.
type Range struct{ Low, High float64 }

// Holds reports whether x lies in the range.
func (r Range) Holds(x float64) bool { return x >= r.Low && x <= r.High }

// The temperature coefficients of every technology on the market, in 1/K.
var (
	AlphaRange = Range{-0.05e-2, 0.2e-2}
	BetaRange  = Range{-0.56e-2, -0.1e-2}
	GammaRange = Range{-0.8e-2, -0.08e-2}
)

// plausible returns a coefficient if its ratio to the rated value is in range, and else 0.
func (s *stated) plausible(key string, x, rated float64, r Range) float64 {
	if x == 0 || r.Holds(x/rated) {
		return x
	}
	s.notify(key, "its %s of %.3g %%/K is outside the range of real modules, %.2g to %.2g %%/K, so it is derived",
		key, 100*x/rated, 100*r.Low, 100*r.High)
	return 0
}

// The Voc of one cell in series, in V. That of a thin film may be the sum of three junctions'.
var (
	siliconCell = Range{0.54, 0.78}
	anyCell     = Range{0.45, 3.5}
	// singleJunction is where a count of parallel cells is expected to lead.
	singleJunction = Range{0.55, 0.95}
)

// settleCells makes a count of all half cells, shingles or strips that of the cells in series. It drops a count that fits neither.
func (s *stated) settleCells() {
	const (
		// mostInParallel is above the six strips into which a cell is cut for shingles.
		mostInParallel = 8
		// vocPerKelvin is near enough to any module's fall of Voc for counting.
		vocPerKelvin = 0.003
	)
	whole, parallel := anyCell, singleJunction
	if s.isSilicon() {
		whole, parallel = siliconCell, siliconCell
	}
	all := s.cells
	perCell := s.Voc * (1 + vocPerKelvin*(s.temperature-stcTemperature)) / float64(all)
	if all == 0 || whole.Holds(perCell) {
		return
	}
	for k := 2; k <= mostInParallel; k++ {
		if all%k == 0 && parallel.Holds(float64(k)*perCell) {
			s.cells = all / k
			s.notify("cells_in_series", "its %d cells would give %.2f V each, so they are taken as %d in series and %d in parallel",
				all, perCell, s.cells, k)
			return
		}
	}
	s.cells = 0
	s.notify("cells_in_series", "its %d cells would give %.2f V each, which no such cell does, so their number is derived from Voc", all,
		perCell)
}

// SiliconBeta returns the range of β, in 1/K, of a silicon cell with this Voc in V.
func SiliconBeta(voc float64) Range {
	const below, above = 0.55, 1.65
	return Range{above * siliconBeta(voc), below * siliconBeta(voc)}
}

// siliconBeta is the expected value: dVoc/dT = −(Vg0 − Voc + 3kT/q)/T, with Vg0 = 1.206 V.
func siliconBeta(voc float64) float64 {
	const gapAndThermal = 1.283
	return -(gapAndThermal - voc) / (stcTemperature + conditions.ZeroCelsius) / voc
}

// In 1/K. Where real PAN files state β, it differs from that of their model by about 0.035 %/K, root mean square.
const (
	uModelBeta = 0.04e-2
	// contradiction is twice that difference.
	contradiction = 0.07e-2
)

// settleBeta checks β against the file's diode model, and takes the model's if it is absent or contradicted.
// PVsyst fits that model to γ and simulates with it; the stated β serves only for sizing, so that a wrong one goes unnoticed.
func (s *stated) settleBeta() {
	own, model := s.beta/s.Voc, s.modelBeta()
	switch {
	case model == 0:
		s.settleBetaAlone()
		return
	case own == 0:
		s.uBeta = uModelBeta * s.Voc
		s.notify("beta", "it states no beta, so that of its diode model is used: %.3g %%/K", 100*model)
	case math.Abs(own-model) > contradiction || s.gamma != 0 && own < s.gamma && model > s.gamma:
		s.uBeta = uModelBeta * s.Voc
		if BetaRange.Holds(own) {
			// Either could be the wrong one, so twice the uncertainty reaches the other.
			s.uBeta = max(uModelBeta, math.Abs(own-model)/2) * s.Voc
		}
		s.notify("beta", "its beta of %.3g %%/K contradicts its own diode model, whose %.3g %%/K is used", 100*own, 100*model)
	default:
		return
	}
	s.beta = model * s.Voc
}

// settleBetaAlone drops a β that no such module has. Silicon loses more in power than in voltage, since its fill factor falls too.
func (s *stated) settleBetaAlone() {
	if s.beta == 0 {
		s.notify("beta", "it states no beta, so that is derived")
	}
	if !s.isSilicon() || s.cells == 0 {
		s.beta = s.plausible("beta", s.beta, s.Voc, BetaRange)
		return
	}
	perCell := s.Voc / float64(s.cells)
	possible := SiliconBeta(perCell)
	s.beta = s.plausible("beta", s.beta, s.Voc, Range{max(possible.Low, BetaRange.Low), min(possible.High, BetaRange.High)})
	if own := s.beta / s.Voc; s.gamma != 0 && own < s.gamma && own < siliconBeta(perCell)-contradiction {
		s.notify("beta", "its beta of %.3g %%/K is steeper than its gamma, as no silicon's is, so it is derived", 100*own)
		s.beta = 0
	}
}
