package named

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/internal/ingest/reader"
)

// htIV600 is the workbook that HT Instruments' software exports for the I-V600. One sheet has the rows VOpc, IOpc and POpc
// of each sweep; "OPC" means as measured. Other sheets have a block of named values for each sweep, in the same order.
// The names are in the user's language, so the values are found by their units and forms.
type htIV600 struct{}

func (htIV600) Describe() mapping.Description {
	return mapping.Description{Name: "ht-iv600", Title: "HT Instruments I-V600 workbook", Tested: "2 real workbooks with 7 sweeps, in Spanish"}
}

var htSignature = []mapping.Mark{{"vopc"}, {"iopc"}}

func (htIV600) Matches(f *reader.File) bool {
	return slices.ContainsFunc(f.SheetsBearing(htSignature...), func(sh reader.SplitSheet) bool {
		return !f.Head(sh.Sheet, sh.Separator).Bears([]mapping.Mark{{"vopc", "iopc"}}) // those would be columns
	})
}

func (htIV600) Read(f *reader.File) error {
	sheets := f.SheetsBearing(htSignature...)
	if len(sheets) != 1 {
		return f.NotOfFormat("it must have one sheet with the rows VOpc and IOpc")
	}
	points := sheets[0]
	tests, details, err := htTests(f)
	if err != nil {
		return err
	}
	s := f.Begin(points.Sheet, points.Separator, reader.QuantityRows, "")
	s.Clock.Order = f.DateOrder(details.Sheet, details.Separator, htDateOrder(tests))
	drafts, err := htCurves(s, points)
	if err != nil {
		return fmt.Errorf("%s: %w", points.Place, err)
	}
	f.Out.Layout.Columns["voltage"], f.Out.Layout.Columns["current"] = `the rows "VOpc"`, `the rows "IOpc"`
	if len(tests) != len(drafts) {
		f.Out.Notice(points.Place, fmt.Sprintf("there are %d curves but %d blocks of conditions, so the sweeps are read without "+
			"their times and conditions: export the workbook with all its sheets, and only the I-V tests", len(drafts), len(tests)))
		return s.EmitAll(drafts)
	}
	for k, d := range drafts {
		s.Line = d.Line
		tests[k].describe(s, d)
	}
	return s.EmitAll(drafts)
}

// htCurves pairs each row of voltages with the row of currents after it.
func htCurves(s *reader.Emitter, sh reader.SplitSheet) (drafts []*reader.Draft, err error) {
	var voltage []string
	err = sh.Each(func(r *container.Row) {
		s.Line = r.Line
		values := trimEmpty(r.Cells)
		if len(values) == 0 {
			return
		}
		switch cell.Squeeze(values[0]) {
		case "vopc":
			voltage = values[1:]
			drafts = append(drafts, reader.NewSweep(r.Line))
		case "iopc":
			if voltage == nil {
				drafts = append(drafts, reader.NewSweep(r.Line))
			}
			d := drafts[len(drafts)-1]
			d.Err = s.AddPoints(d, voltage, values[1:])
			voltage = nil
		}
	})
	return drafts, err
}

// trimEmpty takes the empty cells off both ends of a row.
func trimEmpty(cells []string) []string {
	for len(cells) > 0 && cells[0] == "" {
		cells = cells[1:]
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

// htTest holds the named values of one sweep, in the order of the sheet.
type htTest []entry

// htTests returns the blocks of the sheet that has the most to say. Each block ends with the row of the powers.
func htTests(f *reader.File) (tests []htTest, details reader.SplitSheet, err error) {
	most := 0
	details = reader.SplitSheet{Sheet: f.Book.Sheets[0], Separator: f.Book.Sheets[0].Separators[0]}
	for _, sh := range f.SheetsBearing(mapping.Mark{"pmaxopc"}) {
		var found []htTest
		var test htTest
		entries := 0
		err := sh.Each(func(r *container.Row) {
			cells := trimEmpty(r.Cells)
			for k := 0; k+1 < len(cells); k += 2 {
				test = append(test, entry{cells[k], cells[k+1]})
			}
			if slices.Contains(reader.KeysOf(r), "pmaxopc") {
				entries += len(test)
				found, test = append(found, test), nil
			}
		})
		if err != nil {
			return nil, details, fmt.Errorf("%s: %w", sh.Place, err)
		}
		if entries > most {
			tests, details, most = found, sh, entries
		}
	}
	return tests, details, nil
}

// htDateOrder returns the order of the dates in the one language in which it has been seen.
func htDateOrder(tests []htTest) string {
	if len(tests) > 0 && slices.ContainsFunc(tests[0], func(e entry) bool { return cell.Squeeze(e.name) == "fechayhora" }) {
		return "dmy"
	}
	return ""
}

var (
	// htMarker matches the names of the three labels that the user gives a measurement, such as "Marcador 1".
	htMarker = regexp.MustCompile(`^\pL+ [123]$`)
	// htMeasured matches "Isc@OPC [A]" and the like.
	htMeasured = regexp.MustCompile(`(?i)^(isc|voc|pmax) ?@ ?opc`)
)

// The places of the values that have no unit to tell them by.
const (
	htNumberEntry = 2
	htTimeEntry   = 5
)

// describe gives a sweep its names, time and conditions. Of the values in W/m² and °C the device's come first.
func (t htTest) describe(s *reader.Emitter, d *reader.Draft) {
	if len(t) > htTimeEntry {
		d.Label, d.Facts.Date = t[htNumberEntry].value, t[htTimeEntry].value
		s.Out.Layout.Columns["sweep"], s.Out.Layout.Columns["time"] = cell.Quote(t[htNumberEntry].name), cell.Quote(t[htTimeEntry].name)
	}
	var markers []string
	seen := map[heading.Role]bool{}
	for _, e := range t {
		_, u, _ := heading.CutUnit(e.name)
		switch r := u.Quantity; {
		case htMarker.MatchString(e.name) && !cell.IsBlank(e.value):
			markers = append(markers, e.value)
		case htMeasured.MatchString(e.name):
			d.Facts.Stated = reader.AppendStated(d.Facts.Stated, heading.Role(cell.Squeeze(htMeasured.FindStringSubmatch(e.name)[1])), e.name,
				e.value, '.')
		case strings.Contains(e.value, "|") && strings.ContainsAny(e.value, "123456789"):
			s.Notice(cell.Quote(e.name) + " is not read: give the rear irradiance as a sensor's readings")
		case (r == heading.Irradiance || r == heading.Temperature) && !seen[r] && t.isChosen(s.Options, r, e):
			seen[r] = true
			if x, st := cell.ParseNumber(e.value, cell.ListMark(e.value)); st == cell.IsNumber {
				d.Facts.Values[r], s.Out.Layout.Columns[string(r)] = u.Convert(x), cell.Quote(e.name)
			}
		}
	}
	if markers != nil {
		d.Device, d.Location = strings.Join(markers, "-"), reader.JoinLevels(markers[:len(markers)-1])
		s.Out.Layout.Columns["device"] = "the markers"
	}
}

// isChosen reports whether the user's options allow an entry for a role. A coefficient in %/°C has no role.
func (htTest) isChosen(o *mapping.Options, r heading.Role, e entry) bool {
	choice := o.Columns[string(r)]
	return choice == "" || isNamed(e.name, cell.Squeeze(choice))
}
