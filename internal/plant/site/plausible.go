package site

import (
	"fmt"
	"strconv"

	"github.com/ivstream/ivstream/internal/plant/datasheet"
)

// coefficient is a temperature coefficient with the values that real modules have, in 1/K.
type coefficient struct {
	key string
	datasheet.Range
	// absolute are the units other than %/K that datasheets give it in, and unit reads them all.
	absolute []string
	unit     Unit
}

// coefficients returns the plausible ranges for a module. They take in every technology on the market. To catch a wrong unit,
// they are narrower for a β or γ that was typed among the own keys, where the stated number of cells shows a voltage like silicon's.
func (m Map) coefficients(t *ModuleType, pmax float64, own Map) []coefficient {
	alpha := coefficient{"alpha", datasheet.AlphaRange, []string{"mA/K", "A/K"}, PerKelvin.or(amperesPerKelvin, 1/t.Isc.Value)}
	beta := coefficient{"beta", datasheet.BetaRange, []string{"V/K", "mV/K"}, PerKelvin.or(voltsPerKelvin, 1/t.Voc.Value)}
	gamma := coefficient{"gamma", datasheet.GammaRange, []string{"W/K"}, PerKelvin.or(wattsPerKelvin, 1/pmax)}
	const lowestSilicon, highestSilicon = 0.45, 0.77 // V a cell
	perCell := t.Voc.Value / float64(t.Cells)
	likeSilicon := m.Has("cells_in_series") && perCell >= lowestSilicon && perCell <= highestSilicon && !t.Technology.ThinFilm()
	if likeSilicon && own.Has("beta") {
		beta.Range = datasheet.SiliconBeta(perCell)
	}
	if likeSilicon && own.Has("gamma") {
		gamma.High = -0.17e-2
	}
	return []coefficient{alpha, beta, gamma}
}

// checkCoefficients refuses a temperature coefficient that no such module has, and names the unit or sign that would make it plausible.
// A site file that a server has stored is not checked, so that it still opens.
func (m Map) checkCoefficients(t *ModuleType, pmax float64, own Map) {
	if m.stored {
		return
	}
	for _, c := range m.coefficients(t, pmax, own) {
		text := m.valueText(c.key)
		x, err := ParseQuantity(text, c.unit)
		if err != nil || c.Holds(x) {
			continue // an unreadable value gets its error where it is read
		}
		m.Fail(c.key, "%q is %.3g %%/K, which is implausible for this module, outside the range of %.2g to %.2g %%/K: %s",
			text, 100*x, 100*c.Low, 100*c.High, c.remedy(text))
	}
}

// valueText returns a key's value without its uncertainty, or "".
func (m Map) valueText(key string) string {
	node := m.Node(key)
	if node == nil {
		return ""
	}
	for k := 0; m.IsMap(key) && k+1 < len(node.Content); k += 2 {
		if value := resolve(node.Content[k+1]); node.Content[k].Value == "value" && value != nil {
			return value.Value
		}
	}
	return node.Value
}

func (c coefficient) remedy(text string) string {
	number, written, _ := split(text)
	units := append(append([]string{"%/K"}, c.absolute...), "1/K")
	try := func(number float64, unit string) string {
		guess := strconv.FormatFloat(number, 'f', -1, 64) + " " + unit
		if x, err := ParseQuantity(guess, c.unit); err != nil || !c.Holds(x) {
			return ""
		}
		return fmt.Sprintf("check its sign and unit; it is likely %s", guess)
	}
	if hint := try(-number, written); hint != "" {
		return hint
	}
	for _, sign := range []float64{1, -1} {
		for _, unit := range units {
			if hint := try(sign*number, unit); hint != "" {
				return hint
			}
		}
	}
	return "check its sign and unit against the datasheet"
}
