package formats

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding/unicode"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// wanted is a sweep as it was simulated: Pmax in W, irradiance in W/m² and temperature in °C, or 0 for none.
type wanted struct {
	device, at                    string
	pmax, irradiance, temperature float64
}

// samples gives what each format's file in testdata holds. The powers are those of the curves that the files were simulated from.
var samples = map[string][]wanted{
	"canonical": {{"m1", "05-04 12:00", 218.5, 900, 47}, {"m1", "05-04 12:05", 194.5, 800, 46}},
	"ht-iv600": {
		{"ROOF-A", "05-14 12:20", 243.45, 910, 48}, {"ROOF-A", "05-14 12:15", 236.72, 880, 47}, {"ROOF-A", "05-14 11:30", 199.71, 720, 41},
	},
	"sinton-fmt":      {{"M-001", "", 287.24, 1000, 31}},
	"hzb-json":        {{"S1-A", "", 3.1353e-3, 1000, 25}, {"S1-B", "", 3.0515e-3, 1000, 25}, {"S1-C", "", 2.9534e-3, 1000, 25}},
	"esl-stand":       {{"stand_1", "05-14 12:00", 250.90, 930, 0}},
	"inverter-scan":   {{"11-1", "", 4724, 0, 0}, {"11-2", "", 4565, 0, 0}, {"12-1", "", 4246, 0, 0}, {"12-2", "", 4085, 0, 0}},
	"iv-swinger-2":    {{"", "", 244.14, 0, 0}},
	"keithley-buffer": {{"", "05-14 12:00", 30.713, 0, 0}},
	"loana":           {{"c1", "05-14 12:00", 0.0893, 1000, 25}},
	"mpert": {
		{"EX300", "05-14 16:00", 195.08, 700, 40}, {"EX300", "05-14 16:05", 230.92, 850, 45}, {"EX300", "05-14 16:10", 254.06, 960, 50},
	},
	"pva":  {{"Inverter1-Combiner2-String3", "05-14 16:56", 4697.5, 875, 45.3}},
	"toa5": nil,
	// Packages records and draft test the values of these.
	"record-table": nil, "records": nil, "sma": nil, "isolarcloud": nil, "solaredge": nil, "alsoenergy": nil, "meteocontrol": nil,
	"fusionsolar": nil, "fronius": nil,
	"guess": {
		{"S1", "05-14 12:00", 3.1353e-3, 1000, 24.9}, {"S1", "05-14 12:00", 3.0515e-3, 1000, 25}, {"S1", "05-14 12:00", 2.9534e-3, 1000, 25.1},
	},
}

func sampleOf(t testing.TB, format string) string {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join("testdata", format+".*"))
	if len(paths) != 1 {
		t.Fatalf("the format %s needs one sample in testdata, and has %v", format, paths)
	}
	data, err := os.ReadFile(paths[0])
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func checkSweeps(t *testing.T, name string, got contents, want []wanted) {
	t.Helper()
	if got.err != nil || got.layout.Refused > 0 || len(got.sweeps) != len(want) {
		t.Errorf("%s: %d sweeps, want %d\n%s", name, len(got.sweeps), len(want), got.messages)
		return
	}
	for k, s := range got.sweeps {
		read := wanted{s.GetDevice(), "", bestPower(s), s.GetIrradiance(), math.Round(s.GetTemperature()*100) / 100}
		if s.Time != nil {
			read.at = s.Time.AsTime().Format("01-02 15:04")
		}
		// The best point is as far from the true maximum as its spacing and rounding allow.
		if math.Abs(read.pmax/want[k].pmax-1) < 0.004 {
			read.pmax = want[k].pmax
		}
		if read != want[k] {
			t.Errorf("%s: sweep %d is %+v, want %+v", name, k+1, read, want[k])
		}
	}
}

func bestPower(s *pb.Sweep) (power float64) {
	short := 0
	for k, v := range s.Voltage {
		if math.Abs(v) < math.Abs(s.Voltage[short]) {
			short = k
		}
	}
	for k, v := range s.Voltage {
		power = max(power, max(v, 0)*s.Current[k]*math.Copysign(1, s.Current[short]))
	}
	return power
}

func TestEachFormatReadsItsSampleAndNoOther(t *testing.T) {
	for _, format := range All() {
		name := format.Describe().Name
		want, listed := samples[name]
		got := readText(sampleOf(t, name), Options{})
		if checkSweeps(t, name, got, want); !listed || got.layout.InputFormat != name ||
			len(got.sweeps)+len(got.frames)+got.layout.Tables == 0 {
			t.Errorf("the sample of %s is read as %v", name, got.layout)
		}
		checkSweeps(t, name+", forced", readText(sampleOf(t, name), Options{InputFormat: strings.ToUpper(name)}), want)
	}
}

func TestAForcedFormatRefusesAnotherFile(t *testing.T) {
	for _, name := range []string{"ht-iv600", "sinton-fmt", "hzb-json", "pva", "loana", "esl-stand", "mpert", "iv-swinger-2", "nonesuch"} {
		if got := readText(sampleOf(t, "canonical"), Options{InputFormat: name}); got.err == nil && got.layout.Refused == 0 || got.sweeps != nil {
			t.Errorf("%s reads a canonical file: %v", name, got.layout)
		}
	}
}

// cellsOf returns the rows of a text sample, or nil for one that no spreadsheet opens.
func cellsOf(text string) (rows [][]string) {
	if strings.HasPrefix(text, "{") || strings.Contains(text, "<size(s)") {
		return nil
	}
	separator := ","
	if strings.Contains(text, "\t") {
		separator = "\t"
	} else if strings.Contains(text[:20], ";") {
		separator = ";"
	}
	for line := range strings.Lines(text) {
		cells := strings.Split(strings.TrimRight(line, "\r\n"), separator)
		if strings.HasPrefix(line, `"`) && strings.Contains(line, ", ") {
			cells = strings.Split(strings.TrimRight(line, "\r\n"), `","`)
		}
		for k := range cells {
			cells[k] = strings.Trim(cells[k], `" `)
		}
		rows = append(rows, cells)
	}
	return rows
}

func joinCells(rows [][]string, separator string, change func(cell string) string) string {
	var b strings.Builder
	for _, cells := range rows {
		for k, cell := range cells {
			if cell = change(cell); strings.Contains(cell, separator) && cell[0] != '"' {
				cell = `"` + cell + `"`
			}
			b.WriteString(strings.Repeat(separator, min(k, 1)) + cell)
		}
		b.WriteString("\r\n")
	}
	return b.String()
}

func asWorkbook(t *testing.T, rows [][]string) string {
	f := excelize.NewFile()
	for n, cells := range rows {
		for k, cell := range cells {
			name, _ := excelize.CoordinatesToCellName(k+1, n+1)
			err := f.SetCellStr("Sheet1", name, cell)
			if x, notNumber := strconv.ParseFloat(cell, 64); notNumber == nil && !math.IsNaN(x) && !math.IsInf(x, 0) {
				err = f.SetCellFloat("Sheet1", name, x, -1, 64)
			}
			if err != nil {
				t.Fatal(err)
			}
		}
	}
	data, err := f.WriteToBuffer()
	if err != nil {
		t.Fatal(err)
	}
	return data.String()
}

// resaved returns a text sample as editors, spreadsheets and archivers save it again.
func resaved(t *testing.T, sample string) map[string]string {
	text := strings.ReplaceAll(container.DecodeLegacy(sample), "\r\n", "\n")
	var packed bytes.Buffer
	z := gzip.NewWriter(&packed)
	_, _ = z.Write([]byte(sample))
	_ = z.Close()
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	all := map[string]string{
		"UTF-8": text, "BOM": "\ufeff" + text, "UTF-16": utf16, "gzip": packed.String(),
		"CRLF": strings.ReplaceAll(text, "\n", "\r\n"), "CR": strings.ReplaceAll(text, "\n", "\r"),
		"no last line end": strings.TrimSpace(text), "empty lines around": "\n\n" + text + "\n\n",
		"empty lines between": strings.ReplaceAll(text, "\n", "\n\n"),
	}
	rows := cellsOf(text)
	if rows == nil {
		return all
	}
	same := func(cell string) string { return cell }
	decimal := regexp.MustCompile(`^(-?\d*)\.(\d+)$`)
	width := 0
	for _, cells := range rows {
		width = max(width, len(cells))
	}
	var padded [][]string
	for _, cells := range rows {
		padded = append(padded, append(cells[:len(cells):len(cells)], make([]string, width-len(cells))...))
	}
	all["commas"], all["tabs"], all["semicolons"] = joinCells(rows, ",", same), joinCells(rows, "\t", same), joinCells(rows, ";", same)
	all["decimal commas"] = joinCells(rows, ";", func(cell string) string { return decimal.ReplaceAllString(cell, "$1,$2") })
	all["quoted"] = joinCells(rows, ",", func(cell string) string { return `"` + cell + `"` })
	all["padded"], all["title"] = joinCells(padded, ",", same), "Measurements of the roof\n\n"+text
	all["xlsx"] = asWorkbook(t, rows)
	return all
}

func TestResavedSamplesReadTheSame(t *testing.T) {
	for name := range samples {
		sample := sampleOf(t, name)
		if strings.HasPrefix(sample, "PK") {
			continue // TestHTWorkbookVariants
		}
		want := readText(sample, Options{})
		for variant, file := range resaved(t, sample) {
			if got := readText(file, Options{}); !sameContents(got, want) {
				t.Errorf("%s, %s: got %v\n%s\n%s\nwant\n%s", name, variant, got.layout, got.brief(), got.messages, want.brief())
			}
		}
	}
}

func TestColumnsInReversedOrderReadTheSame(t *testing.T) {
	for _, name := range []string{"canonical", "inverter-scan", "iv-swinger-2", "keithley-buffer", "pva", "toa5"} {
		sample := sampleOf(t, name)
		for _, width := range []int{0, 30} {
			rows := cellsOf(sample)
			for k, cells := range rows {
				rows[k] = append(cells, make([]string, max(0, width-len(cells)))...)
				slices.Reverse(rows[k])
			}
			got := readText(joinCells(rows, ",", func(cell string) string { return cell }), Options{})
			if checkSweeps(t, name, got, samples[name]); !sameContents(got, readText(sample, Options{})) {
				t.Errorf("%s, padded to %d: got %v\n%s\n%s", name, width, got.layout, got.brief(), got.messages)
			}
		}
	}
}

func sameContents(a, b contents) bool {
	return a.err == nil && a.layout.Refused == 0 &&
		proto.Equal(&pb.SubmitRequest{Sweeps: a.sweeps, Frames: a.frames}, &pb.SubmitRequest{Sweeps: b.sweeps, Frames: b.frames})
}

func editedHT(t *testing.T, edit func(f *excelize.File) error) string {
	f, err := excelize.OpenReader(strings.NewReader(sampleOf(t, "ht-iv600")))
	if err == nil {
		err = edit(f)
	}
	if err != nil {
		t.Fatal(err)
	}
	data, err := f.WriteToBuffer()
	if err != nil {
		t.Fatal(err)
	}
	return data.String()
}

func TestHTWorkbookVariants(t *testing.T) {
	for name, edit := range map[string]func(f *excelize.File) error{
		"sheets renamed":        func(f *excelize.File) error { return f.SetSheetName("samples", "Muestras") },
		"without the full one":  func(f *excelize.File) error { return f.DeleteSheet("full") },
		"the points first":      func(f *excelize.File) error { return f.MoveSheet("samples", "min") },
		"an empty first column": func(f *excelize.File) error { return f.InsertCols("full", "A", 1) },
		"a date as a number": func(f *excelize.File) error {
			return f.SetCellValue("full", "F2", time.Date(2026, 5, 14, 12, 20, 0, 0, time.UTC))
		},
		"another language": func(f *excelize.File) error { return f.SetCellStr("full", "C4", "Irraggiamento frontale [W/m²]") },
	} {
		checkSweeps(t, name, readText(editedHT(t, edit), Options{}), samples["ht-iv600"])
	}
	swapped := editedHT(t, func(f *excelize.File) error { return f.SetCellStr("full", "D15", "200") })
	if got := readText(swapped, Options{}); len(got.sweeps) != 2 || !strings.Contains(got.messages, `states "Pmax@OPC [W]" as 200`) {
		t.Errorf("with the conditions of another sweep: %v\n%s", got.layout, got.messages)
	}
	short := editedHT(t, func(f *excelize.File) error {
		return f.SetSheetCol("samples", "A9", &[]string{"", "", ""})
	})
	got := readText(short, Options{})
	if len(got.sweeps) != 2 || got.sweeps[0].Irradiance != nil || !strings.Contains(got.messages, "3 blocks") {
		t.Errorf("with a curve fewer: %v\n%s", got.layout, got.messages)
	}
}

func TestPVA(t *testing.T) {
	sample := sampleOf(t, "pva")
	var location string
	_, err := ReadFrom("f", strings.NewReader(sample), Options{}, func(r Record) error {
		location += r.Location
		return nil
	})
	if err != nil || location != "Inverter1/Combiner2" {
		t.Errorf("the location is %q; %v", location, err)
	}
	loose := strings.Replace(sample, "45.6", "28.0", 1)
	if got := readText(loose, Options{}); got.sweeps[0].Temperature != nil || !strings.Contains(got.messages, "5 K apart") {
		t.Errorf("with a loose thermocouple: %s\n%s", got.brief(), got.messages)
	}
	o := Options{Columns: map[string]string{"temperature": "Temperature Thermocouple 1", "back-2": "Temperature Thermocouple 2"}}
	if got := readText(loose, o); !strings.HasSuffix(got.brief(), "G875 T45 map[back-2:28]") {
		t.Errorf("with the thermocouples chosen: %s\n%s", got.brief(), got.messages)
	}
	both := readText(sample+strings.Replace(sample, "String3", "String4", 1), Options{})
	if len(both.sweeps) != 2 || both.sweeps[1].Device != "Inverter1-Combiner2-String4" || len(both.sweeps[0].Voltage) != 100 {
		t.Errorf("two files joined: %s\n%s", both.brief(), both.messages)
	}
}

func TestAFileBesideShowsTheDateOrder(t *testing.T) {
	dir, moved := t.TempDir(), t.TempDir()
	write := func(dir, name, text string) {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	dated := func(date string) string { return strings.Replace(sampleOf(t, "pva"), "5/14/2026", date, 1) }
	check := func(want string) {
		t.Helper()
		var c contents
		_, err := Read(filepath.Join(dir, "a.csv"), Options{Neighbours: []string{moved}}, c.take)
		if got := fmt.Sprint(c.brief(), err); !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	write(dir, "a.csv", dated("5/4/2026"))
	write(dir, "logger.csv", "time,g\n13/05/2026 12:00,1\n")
	check("ambiguous")
	write(moved, "b.csv", dated("5/14/2026"))
	check("|05-04 ")
	write(dir, "c.csv", dated("14/5/2026"))
	check("ambiguous")
}

const ownProfile = `name: bench
signature: [Bench 7, Curve]
points_after: Curve
columns: {voltage: 2, current: 1}
beside: {device: Specimen code, time: Began, irradiance: Light, isc: Short}
units: {current: mA, irradiance: kW/m2}
`

func TestAUsersProfile(t *testing.T) {
	const file = "Bench 7\nSpecimen code: m1\nBegan: 2026-05-14 12:00\nLight: 0,9\nCurve\n8000;0\n7500;30\n0;36\n"
	path := filepath.Join(t.TempDir(), "bench.yaml")
	load := func(text string, into func(*Options, string) error) (o Options, err error) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		err = into(&o, path)
		return o, err
	}
	alone, aloneErr := load(ownProfile, (*Options).LoadProfile)
	inner, innerErr := load("profile:\n  "+strings.ReplaceAll(ownProfile, "\n", "\n  "), (*Options).LoadMapping)
	if aloneErr != nil || innerErr != nil {
		t.Fatal(aloneErr, innerErr)
	}
	for _, o := range []Options{alone, inner} {
		if got := readText(file, o); got.brief() != "m1||05-14 12:00:00"+points+" G900" || got.layout.InputFormat != "bench" {
			t.Errorf("got %v\n%s\n%s", got.layout, got.brief(), got.messages)
		}
	}
	for change, want := range map[[2]string]string{
		{"units:", "unit:"}: `bench.yaml:6: unknown key "unit"`, {"mA", "mV"}: ":6: units", {"isc:", "ff:"}: `:5: "ff" is not one of`,
		{"name: bench", "title: bench"}: "needs a name", {"voltage: 2, ", ""}: "must give the voltage",
	} {
		_, err := load(strings.Replace(ownProfile, change[0], change[1], 1), (*Options).LoadProfile)
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("with %q: got %v, want %s", change[1], err, want)
		}
	}
}

// FuzzFormats gives each format's reader what it was not made for.
func FuzzFormats(f *testing.F) {
	all := All()
	for k, format := range all {
		f.Add(uint8(k), sampleOf(f, format.Describe().Name))
	}
	f.Fuzz(func(t *testing.T, k uint8, file string) {
		got := readText(file, Options{InputFormat: all[int(k)%len(all)].Describe().Name})
		if len(got.sweeps)+len(got.frames)+got.layout.Tables == 0 && got.messages == "" {
			t.Error("nothing was read and nothing was said")
		}
		for _, s := range got.sweeps {
			if err := intake.CheckSweep(s); err != nil {
				t.Error(err)
			}
		}
	})
}

func FuzzProfile(f *testing.F) {
	f.Add(ownProfile, "Bench 7\nCurve\n8;0\n0;36\n")
	for _, name := range []string{"pva", "loana", "esl-stand", "mpert", "inverter-scan"} {
		text, err := os.ReadFile("../named/profiles/" + name + ".yaml")
		if err != nil {
			f.Fatal(err)
		}
		f.Add(string(text), sampleOf(f, name))
	}
	f.Fuzz(func(t *testing.T, text, file string) {
		p, err := mapping.ParseProfile([]byte(text))
		if err != nil {
			return
		}
		if got := readText(file, Options{Profiles: []*mapping.Profile{p}}); len(got.sweeps)+len(got.frames) == 0 && got.messages == "" {
			t.Error("nothing was read and nothing was said")
		}
	})
}
