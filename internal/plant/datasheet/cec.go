package datasheet

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/plain"
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/module"
)

const (
	// maxLibraryRows is some ten times the CEC list.
	maxLibraryRows = 250_000
	// modelsSuggested is how many names an error offers.
	modelsSuggested = 5
)

// cecTechnologies are the values of Technology that say enough. "Thin Film" does not, and the list's mono takes in all newer cells.
var cecTechnologies = map[string]module.Technology{
	"mono-c-si": module.Crystalline, "multi-c-si": module.MultiSi, "cdte": module.CdTe, "cigs": module.CIGS, "a-si": module.ASi,
}

var punctuation = regexp.MustCompile(`[^\pL\pN]+`)

// bare drops what pvlib and SAM spell differently in a module's name.
func bare(name string) string { return punctuation.ReplaceAllString(strings.ToLower(name), "") }

func rateLibrary(cells []string) int {
	for _, wanted := range []string{"name", "i_sc_ref", "v_oc_ref"} {
		if !slices.ContainsFunc(cells, func(cell string) bool { return strings.EqualFold(cell, wanted) }) {
			return 0
		}
	}
	return 1
}

func readCEC(name string, data []byte, model string) (*Sheet, error) {
	table, err := plain.ReadCells(name, data, maxLibraryRows, rateLibrary)
	if errors.Is(err, plain.ErrNoHeadings) {
		return nil, fmt.Errorf("%s is neither a PAN file nor a CEC library, which has the columns Name, I_sc_ref and V_oc_ref", name)
	}
	if err != nil {
		return nil, err
	}
	row, err := findModel(table, model)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", table.Place, err)
	}
	v := values{}
	for k, heading := range table.Headings {
		v[strings.ToLower(heading)] = row.Cells[k]
	}
	sheet, err := cecSheet(v)
	if err != nil {
		return nil, fmt.Errorf("%s:%d: %w", table.Place, row.Line, err)
	}
	var excerpt bytes.Buffer
	err = csv.NewWriter(&excerpt).WriteAll([][]string{table.Headings, row.Cells})
	sheet.Excerpt = excerpt.Bytes()
	return sheet, err
}

// cecSheet reads a row, whose units the format fixes.
func cecSheet(v values) (*Sheet, error) {
	r := numbers{values: v}
	s := stated{
		KeyPoints: curve.KeyPoints{
			Isc: r.required("I_sc_ref"), Voc: r.required("V_oc_ref"), Imp: r.required("I_mp_ref"), Vmp: r.required("V_mp_ref"),
			Pmax: r.optional("STC"),
		},
		irradiance: stcIrradiance, temperature: stcTemperature,
		alpha: r.optional("alpha_sc"), beta: r.optional("beta_oc"), gamma: cmp.Or(r.optional("gamma_r"), r.optional("gamma_pmp")) / 100,
		cells: r.count("N_s"), technology: cecTechnologies[strings.ToLower(v["technology"])],
	}
	area := r.optional("A_c")
	if r.err != nil {
		return nil, r.err
	}
	if v["bifacial"] == "1" || strings.EqualFold(v["bifacial"], "y") {
		s.notify("bifaciality", "it says that the module is bifacial, but not how much")
	}
	sheet, err := s.sheet(v["name"])
	if err == nil {
		sheet.add("area", area, "m2")
	}
	return sheet, err
}

// findModel returns the row with that very name, or else the only one whose name differs in no letter or digit.
func findModel(table *plain.Cells, model string) (plain.CellRow, error) {
	if model == "" {
		return plain.CellRow{}, errors.New("it is a library of modules: name one of them as the model")
	}
	column := slices.IndexFunc(table.Headings, func(heading string) bool { return strings.EqualFold(heading, "name") })
	var exact, alike []plain.CellRow
	var similar []string
	wanted := bare(model)
	for _, row := range table.Rows {
		name := row.Cells[column]
		if name == model {
			exact = append(exact, row)
		}
		if bare(name) == wanted {
			alike = append(alike, row)
		}
		if strings.Contains(bare(name), wanted) && len(similar) < modelsSuggested {
			similar = append(similar, fmt.Sprintf("%q", name))
		}
	}
	if len(exact) > 0 {
		alike = exact
	}
	alike = slices.CompactFunc(alike, func(a, b plain.CellRow) bool { return slices.Equal(a.Cells, b.Cells) })
	switch {
	case len(alike) == 1:
		return alike[0], nil
	case len(alike) > 1:
		return alike[0], fmt.Errorf("the model %q could be that of line %d or %d: write its name exactly, or remove one",
			model, alike[0].Line, alike[1].Line)
	case len(similar) > 0:
		return plain.CellRow{}, fmt.Errorf("it has no model %q: names with that text include %s", model, strings.Join(similar, ", "))
	}
	return plain.CellRow{}, fmt.Errorf("it has no model %q: write the name as its column Name has it", model)
}
