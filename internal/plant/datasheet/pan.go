package datasheet

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/module"
)

// panTechnologies are the values of Technol that say enough. Makers also write mtSiMono for TOPCon, heterojunction and back contacts.
var panTechnologies = map[string]module.Technology{
	"mtsimono": module.Crystalline, "mtsipoly": module.MultiSi, "mthit": module.Heterojunction, "mtcdte": module.CdTe, "mtcis": module.CIGS,
}

// panValues reads lines of Key=value, and keeps those of the object pvIAM apart.
// Other nested objects repeat some keys, such as Flags, but none that is used here.
func panValues(text string) (own, incidence values, err error) {
	own, incidence = values{}, values{}
	v := own
	for line := range strings.Lines(strings.ReplaceAll(text, "\r", "\n")) {
		key, value, _ := strings.Cut(line, "=")
		key, value = strings.ToLower(strings.TrimSpace(key)), strings.TrimSpace(value)
		switch old := v[key]; {
		case (key == "isc" || key == "pnom") && old != "" && old != value:
			return nil, nil, errors.New("it holds more than one module: save each in a file of its own")
		case key == "pvobject_iam":
			v = incidence
		case strings.HasPrefix(key, "end of pvobject"):
			v = own
		case old == "":
			v[key] = value
		}
	}
	if !strings.EqualFold(own["pvobject_"], "pvModule") {
		return nil, nil, fmt.Errorf("it describes a %s, not a pvModule", own["pvobject_"])
	}
	return own, incidence, nil
}

// readPAN reads a PAN file. Its key Gamma is the diode factor of PVsyst's model, and not a temperature coefficient.
func readPAN(text string) (*Sheet, error) {
	v, incidence, err := panValues(text)
	if err != nil {
		return nil, err
	}
	r := numbers{values: v}
	s := stated{
		KeyPoints: curve.KeyPoints{
			Isc: r.required("Isc"), Voc: r.required("Voc"), Imp: r.required("Imp"), Vmp: r.required("Vmp"), Pmax: r.required("PNom"),
		},
		irradiance: cmp.Or(r.optional("GRef"), stcIrradiance), temperature: cmp.Or(r.optional("TRef"), stcTemperature),
		alpha: r.optional("muISC") / 1000, beta: r.optional("muVocSpec") / 1000, gamma: r.optional("muPmpReq") / 100,
		cells: r.count("NCelS"), technology: panTechnologies[strings.ToLower(v["technol"])],
	}
	if factor := r.optional("Gamma"); factor > 0 {
		s.diode = &diodeModel{factor, r.optional("muGamma")}
	}
	area, bifaciality, diodes := r.optional("Width")*r.optional("Height"), r.optional("BifacialityFactor"), r.optional("NDiode")
	low, up := r.optional("PNomTolLow"), r.optional("PNomTolUp")
	if r.err != nil {
		return nil, r.err
	}
	sheet, err := s.sheet(v["model"])
	if err != nil {
		return nil, err
	}
	sheet.add("area", max(area, 0), "m2")
	sheet.add("bifaciality", 100*max(bifaciality, 0), "%")
	if v["ndiode"] != "" {
		sheet.Keys = append(sheet.Keys, quantity("bypass_diodes", diodes, ""))
	}
	if v["pnomtollow"] != "" && v["pnomtolup"] != "" {
		sheet.Keys = append(sheet.Keys, Key{Name: "tolerance", Value: fmt.Sprintf("-%g/+%g %%", math.Abs(low), math.Abs(up))})
	}
	sheet.addIncidence(incidence)
	return sheet, nil
}
