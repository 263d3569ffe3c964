package wording

import (
	"fmt"
	"strings"
)

// fixedSources are the sources of uncertainty whose ids name nothing of the site.
var fixedSources = map[string]string{
	"air/mounting": "Heating of the cells in this mounting, as modelled", "air/weather": "Weather in the model of the temperature",
	"anchor/isc": "Isc of the anchor", "anchor/voc": "Voc of the anchor", "anchor/linearity": "Linearity of Isc from the anchor",
	"default/back to cell": "Cells' temperature over the back's, assumed", "default/linearity": "Linearity, assumed",
	"default/irradiance": "Irradiance, assumed", "default/temperature": "Temperature, assumed",
	"dirt": "Soiling", "manual/irradiance": "Irradiance as entered", "manual/temperature": "Temperature as entered",
	"incidence/alignment": "Alignment of the sensor with the modules", "incidence/cover": "Reflection at the cover",
	"incidence/diffuse share": "Diffuse share of the light", "incidence/unknown": "Unknown angle of incidence",
	"rear/estimate": "Estimate of the rear light", "rear/place of the sensors": "Place of the rear sensors",
	"rear/season": "Rear light over the seasons", "rear/uneven light": "Uneven rear light",
	"spectrum/model": "Model of the spectrum", "spectrum/season": "Spectrum over the seasons",
	"spectrum/sky": "Spectrum under clouds", "spectrum/water": "Water vapour in the model of the spectrum",
	"spread/irradiance": "Spread between the irradiance sensors", "spread/temperature": "Spread between the thermometers",
	"timing/irradiance": "Change of the light between reading and sweep", "reference/delay": "Delay between device and reference",
	"timing/temperature": "Change of the temperature between reading and sweep",
}

// ownedSources word a source by the start of its id. %[1]s is the owner's id, and %[2]s the rest.
var ownedSources = map[string]string{
	"sensor": "Sensor %s: %s", "instrument": "Tracer %s: %s", "module": "Module type %s: %s", "device": "Device %s: %s",
	"certificate": "Certificate %s: its %s", "method": "Translation by %s: its error with the %s",
}

// sourceTerms spell out the parts of an id that are symbols.
var sourceTerms = map[string]string{
	"alpha": "temperature coefficient of Isc", "beta": "temperature coefficient of Voc", "gamma": "temperature coefficient of Pmax",
	"rs": "series resistance", "kappa": "change of the series resistance with heat", "b1": "change of Voc with light",
	"b2": "curvature of Voc with light", "isc": "Isc", "voc": "Voc", "pmax": "Pmax", "vmp": "Vmp", "imp": "Imp",
	"default": "assumed uncertainty",
}

// SourceInWords says what a source of uncertainty is, to a reader who does not know its id.
func SourceInWords(id string) string {
	if fixed, known := fixedSources[id]; known || id == "" {
		return fixed
	}
	parts := strings.Split(id, "/")
	spelled := func(parts []string) string {
		var terms []string
		for _, part := range parts {
			if term, known := sourceTerms[part]; known {
				part = term
			}
			terms = append(terms, Words(part))
		}
		return strings.Join(terms, ", ")
	}
	switch {
	case len(parts) == 2 && parts[0] == "fit":
		return "Fit of " + spelled(parts[1:]) + " to the curve's points"
	case len(parts) == 2 && parts[0] == "extrapolation":
		return "Extrapolation of the curve to " + spelled(parts[1:])
	case len(parts) > 2 && ownedSources[parts[0]] != "":
		return fmt.Sprintf(ownedSources[parts[0]], parts[1], spelled(parts[2:]))
	}
	letters := []rune(spelled(parts))
	return strings.ToUpper(string(letters[:1])) + string(letters[1:])
}
