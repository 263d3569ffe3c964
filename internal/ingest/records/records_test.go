package records_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/xuri/excelize/v2"

	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/plant/site"
)

const plant = `site: {id: s, timezone: Europe/Madrid}
module_types: [{id: m, stc: {pmax: 5 kW}, gamma: -0.4 %/K}]
sensors: [{id: poa, quantity: irradiance}]
device_defaults: {module_type: m}
`

const onePlant = plant + `inverters: [{id: inv, aliases: [X9], ac_power: Pac}]
devices: [{id: a, inverter: inv, dc_current: Idc, dc_voltage: Udc}]
`

// contents are the values by source, quantity and time in UTC, and the messages.
type contents struct {
	values   map[string]float64
	messages string
	layout   formats.Layout
	unmapped bool
}

func (c contents) String() string {
	var lines []string
	for _, key := range slices.Sorted(maps.Keys(c.values)) {
		lines = append(lines, fmt.Sprint(key, "=", c.values[key]))
	}
	return strings.Join(lines, "; ")
}

func (c *contents) take(r formats.Record) error {
	const layout = "01-02 15:04"
	for _, column := range r.Table.GetColumns() {
		for k, x := range column.GetValues() {
			if !math.IsNaN(x) {
				c.values[column.GetSource()+" "+column.GetQuantity()+" "+r.Table.GetTimes()[k].AsTime().Format(layout)] = x
			}
		}
	}
	for id, x := range r.Frame.GetReadings() {
		c.values[id+" "+r.Frame.GetTime().AsTime().Format(layout)] = x
	}
	if c.messages += r.Notice; r.Err != nil {
		c.messages += "refused: " + r.Err.Error()
		_, c.unmapped = errors.AsType[formats.UnmappedError](r.Err)
	}
	return nil
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, siteFile, file string, o formats.Options) contents {
	t.Helper()
	if siteFile != "" {
		s, err := site.ParseWith("site", []byte(siteFile), site.Beside("."))
		check(t, err)
		o = s.WithSensors(o)
		o.Zone = func(string) *time.Location { return s.Location }
	}
	c := contents{values: map[string]float64{}}
	var err error
	if c.layout, err = formats.ReadFrom("f", strings.NewReader(file), o, c.take); err != nil {
		c.messages += "failed: " + err.Error()
	}
	return c
}

const sma = "\ufeffsep=,\nVersion CSV3|Tool WebUI|Linebreaks CR/LF|Delimiter comma\n\n,N,N\n,M,M\n,X9,X9\n"

func TestATableGivesItsValues(t *testing.T) {
	const noon = "a dc_current 05-14 10:00=8.5; a dc_voltage 05-14 10:00=600"
	for _, c := range []struct{ name, file, want, message string }{
		{"decimal commas and a row of units", "Zeit;Idc;Udc;Pac\n;mA;V;kW\n14.05.2026 12:00;8500;600;4,5\n",
			noon + "; inv ac_power 05-14 10:00=4500", ""},
		{"a row of units above the headings", ",mA,V\ntime,Idc,Udc\n2026-05-14 12:00,8500,600\n", noon, ""},
		{"placeholders", "time,Idc,Udc,poa\n2026-05-14 12:00,8.5,600,-\n2026-05-14 12:15,-,--,N/A\n", noon, `the table lacks: "Pac"`},
		{"text", "time,Idc,Udc\n2026-05-14 12:00,8.5,600\n2026-05-14 12:15,err,\n", noon, `"err" under "Idc" is no number`},
		{"units in the cells", "time,Idc (A),Udc (V)\n2026-05-14 12:00,8500 mA,600 V\n", noon, ""},
		{"wide brackets", "time,Idc（mA）,Udc\n2026-05-14 12:00,8500,600\n", noon, ""},
		{"JSON", `{"time": "2026-05-14T10:00:00Z", "Idc": 8.5, "Udc": 600, "poa": 900}`, noon + "; poa 05-14 10:00=900", ""},
		{"standard headings", "time,device,dc_current,dc_voltage\n2026-05-14 12:00,a,8.5,600\n", noon, ""},
		{"a Campbell logger", `"TOA5","s","CR1000","1","os","p","1","t"` + "\nTIMESTAMP,RECORD,Idc,Udc\nTS,RN,Amps,Volts\n,,Avg,Avg\n" +
			"2026-05-14 12:00:00,1,8.5,600\n", noon, ""},
		{"the hour that summer time skips", "time,Idc\n2026-03-29 01:00,1\n2026-03-29 02:00,-\n2026-03-29 03:00,2\n",
			"a dc_current 03-29 00:00=1; a dc_current 03-29 01:00=2", ""},
		{"a value in that hour", "time,Idc\n2026-03-29 02:00,1\n", "", "refused: 2026-03-29 02:00:00 does not exist"},
		{"an SMA file under an alias", sma + ",Idc,Udc\n,Analog,Analog\nDD.MM.YYYY hh:mm:ss,[A],[V]\n14.05.2026 12:00:00,8.5,600\n", noon, ""},
		{"an SMA file of another inverter",
			strings.ReplaceAll(sma, "X9", "Y7") + ",Idc,Udc\n,Analog,Analog\nDD.MM.YYYY hh:mm:ss,[A],[V]\n14.05.2026 12:00:00,8.5,600\n",
			"", `the file is that of "Y7"`},
		{"rows of other inverters", "time,inverter,Idc\n2026-05-14 12:00,p,1\n2026-05-14 12:00,q,2\n", "", `refused: no record was read`},
		{"no values", "time,Idc,poa\n2026-05-14 12:00,-,900\n", "poa 05-14 10:00=900", "no record was read"},
		{"one heading twice", "time,Idc,Idc\n2026-05-14 12:00,1,2\n", "", "give each its own heading"},
		{"a RecordTable", `{"times": ["2026-05-14T10:00:00Z"], "columns": [{"source": "a", "quantity": "dc_power", "values": [7]}]}`,
			"a dc_power 05-14 10:00=7", ""},
		{"a short RecordTable", `{"times": ["2026-05-14T10:00:00Z"], "columns": [{"source": "a", "quantity": "dc_power"}]}`,
			"", "0 values for 1 times"},
	} {
		t.Run(c.name, func(t *testing.T) {
			got := read(t, onePlant, c.file, formats.Options{})
			isRefused := strings.Contains(got.messages, "refused: ") || strings.Contains(got.messages, "failed: ")
			if got.String() != c.want || !strings.Contains(got.messages, c.message) || isRefused != (c.want == "") {
				t.Errorf("got %v\nwith %s", got, got.messages)
			}
		})
	}
}

func TestTheSiteFilesHeadingLendsItsUnit(t *testing.T) {
	got := read(t, plant+"devices: [{id: a, dc_power: East (kW)}]\n", "time,East\n2026-05-14 12:00,4.5\n", formats.Options{})
	if got.String() != "a dc_power 05-14 10:00=4500" {
		t.Errorf("got %v with %s", got, got.messages)
	}
}

func TestATableThatNoSiteMapsIsRefused(t *testing.T) {
	const wide = "time,poa,INV1 PV1 current (A),INV1 PV2 current (A),INV1 power (kW)\n2026-05-14 12:00,900,8,7,9\n"
	got := read(t, onePlant, wide, formats.Options{})
	if !got.unmapped || got.String() != "poa 05-14 10:00=900" || !strings.Contains(got.messages, "ivstream init") {
		t.Errorf("got %v with %s", got, got.messages)
	}
	if got = read(t, "", wide, formats.Options{InputFormat: "guess"}); len(got.values) != 4 {
		t.Errorf("the guesser gives %v", got)
	}
	got = read(t, onePlant, "time,poa,air,wind,power\n2026-05-14 12:00,900,20,3,4000\n", formats.Options{})
	if got.unmapped || len(got.values) != 4 || !strings.Contains(got.messages, "ivstream init") {
		t.Errorf("a weather log gives %v with %s", got, got.messages)
	}
}

func TestAPortalsColumnsAreSensorsWithNoSite(t *testing.T) {
	file := sma + ",Metering.TotWhOut,DcMs.Vol[A] (Avg)\n,Analog,Analog\nDD.MM.YYYY hh:mm:ss,[Wh],[V]\n01.05.2026 12:00:00,1200,553.2\n"
	got := read(t, "", file, formats.Options{})
	if got.String() != "DcMs.Vol[A] (Avg) 05-01 12:00=553.2; Metering.TotWhOut 05-01 12:00=1200" || got.layout.InputFormat != "sma" {
		t.Errorf("got %v in %v", got, got.layout)
	}
}

func TestChosenColumnsOfImpAndVmpAreDCRecords(t *testing.T) {
	o := formats.Options{Columns: map[string]string{"vmp": "PV voltage 1 [V]", "imp": "PV current 1 [A]"}}
	const file = "time,device,Grid voltage [V],Grid current [A],PV voltage 1 [V],PV current 1 [A]\n" +
		"2026-05-14T12:00Z,1,233,11.4,552.1,7.31\n2026-05-14T12:10Z,1,234,11.5,551.7,7.33\n"
	var powers []float64
	_, err := formats.ReadFrom("f", strings.NewReader(file), o, func(r formats.Record) error {
		powers = append(powers, r.Sweep.GetKeyPoints().GetImp(), r.Sweep.GetKeyPoints().GetVmp())
		return r.Err
	})
	if err != nil || !slices.Equal(powers, []float64{7.31, 552.1, 7.33, 551.7}) {
		t.Errorf("got %v, %v", powers, err)
	}
	got := read(t, "", strings.Replace(file, "device", "no", 1), o)
	if !strings.Contains(got.messages, "device of these DC records is missing") {
		t.Errorf("with no device: %s", got.messages)
	}
}

// Each table has the same records, at random spacings and in either order, across the end of summer time.
func TestWideLongAndTaggedTablesAgree(t *testing.T) {
	madrid, err := time.LoadLocation("Europe/Madrid")
	check(t, err)
	const devices = "devices: [{id: a}, {id: b}, {id: c}]\n"
	bySource := strings.Replace(plant, "module_type: m}", `module_type: m, dc_power: "{id} power"}`, 1) + devices
	byRow := strings.Replace(plant, "module_type: m}", "module_type: m, dc_power: power}", 1) + devices
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 1))
		step := []time.Duration{5, 15, 30, 60}[random.IntN(4)] * time.Minute
		want := map[string]float64{}
		var wide, long, tagged []string
		for at := time.Date(2026, 10, 24, 22, 0, 0, 0, time.UTC); at.Hour() != 4; at = at.Add(step) {
			stamp := at.In(madrid).Format(time.DateTime)
			wide = append(wide, stamp)
			for _, id := range []string{"a", "b", "c"} {
				text := "-"
				if random.IntN(10) > 0 {
					x := float64(random.IntN(50000)) / 10
					text, want[id+" dc_power "+at.Format("01-02 15:04")] = fmt.Sprint(x), x
				}
				wide[len(wide)-1] += "," + text
				long, tagged = append(long, stamp+","+id+","+text), append(tagged, stamp+","+id+" power,"+text)
			}
		}
		for _, form := range []struct {
			site, head string
			rows       []string
		}{{bySource, "time,a power,b power,c power", wide}, {byRow, "time,device,power", long}, {bySource, "time,tag,value", tagged}} {
			if seed%2 == 1 {
				slices.Reverse(form.rows)
			}
			if got := read(t, form.site, form.head+"\n"+strings.Join(form.rows, "\n"), formats.Options{}); !maps.Equal(got.values, want) {
				t.Fatalf("seed %d, %s: got %v\nwant %v\n%s", seed, form.head, got, contents{values: want}, got.messages)
			}
		}
	}
}

func TestRowsSortedByTheClockKeepBothHours(t *testing.T) {
	got := read(t, onePlant, "time,Idc\n2026-10-25 02:00,1\n2026-10-25 02:00,3\n2026-10-25 02:30,2\n2026-10-25 02:30,4\n", formats.Options{})
	const want = "a dc_current 10-25 00:00=1; a dc_current 10-25 00:30=2; a dc_current 10-25 01:00=3; a dc_current 10-25 01:30=4"
	if got.String() != want {
		t.Errorf("got %v", got)
	}
}

func TestAWorkbookHasRecordsAndWeatherOnTwoSheets(t *testing.T) {
	book := excelize.NewFile()
	_, err := book.NewSheet("weather")
	check(t, err)
	noon := time.Date(2026, 5, 14, 12, 0, 0, 0, time.UTC)
	check(t, errors.Join(
		book.SetSheetRow("Sheet1", "A1", &[]string{"Report"}), book.SetSheetRow("Sheet1", "A4", &[]string{"Start Time", "Idc(A)"}),
		book.SetCellValue("Sheet1", "A5", noon), book.SetCellValue("Sheet1", "B5", 8.5),
		book.SetSheetRow("weather", "A1", &[]string{"time", "poa"}), book.SetCellValue("weather", "A2", noon),
		book.SetCellValue("weather", "B2", 900)))
	file, err := book.WriteToBuffer()
	check(t, err)
	if got := read(t, onePlant, file.String(), formats.Options{}); got.String() != "a dc_current 05-14 10:00=8.5; poa 05-14 10:00=900" {
		t.Errorf("got %v with %s", got, got.messages)
	}
}

func TestParquetIsReadPastColumnsThatAreNotWanted(t *testing.T) {
	type row struct {
		Before float64   `parquet:"before"`
		Time   time.Time `parquet:"time"`
		Other  *float64  `parquet:"other"`
		Idc    *float64  `parquet:"Idc"`
		After  string    `parquet:"after"`
	}
	noon := time.Date(2026, 5, 14, 10, 0, 0, 0, time.UTC)
	var file bytes.Buffer
	check(t, parquet.Write(&file, []row{
		{1, noon, nil, new(8.5), "x"}, {2, noon.Add(time.Hour), new(3.0), nil, "y"}, {3, noon.Add(2 * time.Hour), nil, new(7.0), "z"},
	}))
	got := read(t, onePlant, file.String(), formats.Options{})
	if got.String() != "a dc_current 05-14 10:00=8.5; a dc_current 05-14 12:00=7" {
		t.Errorf("got %v with %s", got, got.messages)
	}
}
