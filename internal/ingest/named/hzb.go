package named

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// hzbJSON is the JSON of a multiplexed solar simulator at Helmholtz-Zentrum Berlin: "parameters", and in "data" a sweep
// for each cell and direction. Its first version gives currents in mA without saying so.
type hzbJSON struct{}

func (hzbJSON) Describe() mapping.Description {
	return mapping.Description{Name: "hzb-json", Title: "HZB multiplexed solar simulator (JSON)", Tested: "3 real files, one of each version"}
}

type hzbFile struct {
	Parameters container.JSONObject
	Data       []hzbSweep
}

type hzbSweep struct {
	Card, Channel json.RawMessage
	Direction     string
	Sample, Cell  json.RawMessage
	// SampleName and Pin are the first version's Sample and Cell.
	SampleName   json.RawMessage `json:"sample_name"`
	Pin          json.RawMessage
	Results      container.JSONObject `json:"curve_parameters"`
	Measurements []container.JSONObject
}

func parseHZB(f *reader.File) (parsed hzbFile, ok bool) {
	text, err := f.Book.Whole()
	opening := container.JSONStart.FindStringIndex(text)
	if err != nil || opening == nil {
		return parsed, false
	}
	// Comments and a fence may stand around the object.
	object := text[opening[1]-1 : max(opening[1], strings.LastIndexByte(text, '}')+1)]
	if json.Unmarshal([]byte(container.QuoteLiterals(container.DecodeLegacy(object))), &parsed) != nil {
		return parsed, false
	}
	return parsed, len(parsed.Data) > 0 && parsed.Data[0].Card != nil && parsed.Data[0].Channel != nil && parsed.Data[0].Measurements != nil
}

// hzbKey matches a key that comes early in such a file, in whatever order they stand.
var hzbKey = regexp.MustCompile(`"(?:parameters|card|measurements)"`)

func (hzbJSON) Matches(f *reader.File) bool {
	if !f.Book.IsJSON() || !hzbKey.Match(f.Book.Start) {
		return false
	}
	_, ok := parseHZB(f)
	return ok
}

func (hzbJSON) Read(f *reader.File) error {
	parsed, ok := parseHZB(f)
	if !ok {
		return f.NotOfFormat(`it is no JSON object whose "data" lists sweeps with "card", "channel" and "measurements"`)
	}
	s := f.Begin(f.Book.Sheets[0], 0, reader.PointObjects, "")
	s.Line = 1
	s.Clock.Order = func() string { return f.Options.DateOrder } // its dates have dots, and so the day first
	var drafts []*reader.Draft
	for _, sweep := range parsed.Data {
		drafts = append(drafts, sweep.draft(s, parsed.Parameters))
	}
	return s.EmitAll(drafts)
}

func (h hzbSweep) draft(s *reader.Emitter, parameters container.JSONObject) *reader.Draft {
	d := reader.NewSweep(1)
	sample := cmp.Or(container.JSONCell(h.Sample), container.JSONCell(h.SampleName))
	d.Device = strings.Trim(sample+"-"+cmp.Or(container.JSONCell(h.Cell), container.JSONCell(h.Pin)), "-")
	d.Label = h.Direction
	if len(h.Measurements) == 0 {
		return d
	}
	// The second version repeats in each point what the third gives once for the sweep.
	first := h.Measurements[0]
	own := func(key string) string {
		return cmp.Or(container.JSONCell(h.Results[key]), container.JSONCell(first[key]))
	}
	voltage := cmp.Or(s.Options.Columns["voltage"], firstKey(first, "V_meas [V]", "V_corr [V]", "voltage"))
	current := cmp.Or(s.Options.Columns["current"], firstKey(first, "I [mA]", "I_corr [mA]", "current"))
	if first[voltage] == nil || first[current] == nil {
		d.Err = fmt.Errorf("the points of %s have no known keys for the voltage and the current", cell.Quote(d.Device))
		return d
	}
	d.Pair = [2]*column.Column{column.New(voltage), column.New(current)}
	if d.Pair[1].Unit.Quantity == "" {
		d.Pair[1].Unit = cell.UnitOf("mA")
	}
	s.Out.Layout.Columns["voltage"], s.Out.Layout.Columns["current"] = cell.Quote(voltage), cell.Quote(current)
	for _, point := range h.Measurements {
		s.AddPoint(d, container.JSONCell(point[voltage]), container.JSONCell(point[current]), '.', '.')
	}
	d.Facts.Date, d.Facts.Clock = own("date"), own("time")
	for r, key := range map[heading.Role]string{
		heading.Irradiance: "irradiance [mW/cm2]", heading.Temperature: "T_meas [°C]", heading.Area: "area [cm2]",
	} {
		value := own(key)
		if value == "" {
			key, value = string(r), container.JSONCell(parameters[string(r)])
		}
		if x, st := cell.ParseNumber(value, '.'); st == cell.IsNumber && s.Options.Columns[string(r)] != "none" {
			_, u, _ := heading.CutUnit(key)
			d.Facts.Values[r], s.Out.Layout.Columns[string(r)] = u.Convert(x), cell.Quote(key)
		}
	}
	return d
}

// firstKey returns the first of some keys that an object has, or "".
func firstKey(object container.JSONObject, keys ...string) string {
	for _, key := range keys {
		if object[key] != nil {
			return key
		}
	}
	return ""
}
