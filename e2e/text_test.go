package e2e

import (
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/xuri/excelize/v2"
)

// awkward are device names that some format would like to run. They are in the order that ClickHouse sorts them.
var awkward = []string{"<script>alert(1)</script>", "=1+1", "Süd 1.2", "a'b", `q"\?&#%`}

func TestNamesStayText(t *testing.T) {
	t.Parallel()
	s, plant := up(t), steadyPlant("Süd <b>&", len(awkward))
	site, file := string(plant.SiteYAML()), &strings.Builder{}
	table := csv.NewWriter(file)
	_ = table.Write([]string{"device", "time", "voltage", "current", "irradiance", "temperature"})
	for k, name := range awkward {
		site = strings.Replace(site, plant.ID(k), fmt.Sprintf("%q", name), 1)
		for minute := range 3 {
			at := noon.Add(time.Duration(minute) * time.Minute)
			sweep := plant.Sweep(k, at)
			g, temperature := plant.Conditions(at)
			for n, v := range sweep.GetVoltage() {
				_ = table.Write([]string{name, at.Format(time.RFC3339), fmt.Sprint(v), fmt.Sprint(sweep.GetCurrent()[n]), fmt.Sprint(g), fmt.Sprint(temperature)})
			}
		}
	}
	table.Flush()

	b := openTab(t)
	b.visit(s.HTTP, "There is no site yet")
	s.do("apply", write(t, "site.yaml", site))
	b.await("No data yet", "Süd <b>&")
	b.drop(map[string]string{"sweeps.csv": file.String(), "<i>.csv": "no table"})
	b.await("15 new sweeps", "<i>.csv")
	s.summarised()

	b.press("Plant")
	b.await(append([]string{"15 of that day’s 15 accepted"}, awkward...)...)
	for _, name := range awkward {
		b.press("Devices")
		b.await("To nameplate")
		b.press(name)
		b.await("3 of 3 sweeps")
		b.press("2026")
		b.await("Key points")
		if heading := b.texts("h1")[0]; !strings.HasPrefix(heading, name+", ") || len(b.texts("main script, main b:empty, main i")) > 0 {
			t.Errorf("the sweep of %q is headed %q", name, heading)
		}
	}
	dir := t.TempDir()
	out := func(name string) string { return filepath.Join(dir, name) }
	s.do("report", "plant", "-o", out("plant.html"))
	b.visit("file://"+out("plant.html"), awkward...)
	s.do("report", "plant", "-o", out("plant.pdf"))
	contains(t, pdfText(t, out("plant.pdf")), awkward...)
	s.run("report", "module", "-o", out("none.pdf")).fails(t, 1, "--device")
	if _, err := os.Stat(out("none.pdf")); err == nil {
		t.Error("a failed report left a file")
	}

	type exported struct {
		Device  string             `parquet:"device"`
		Time    time.Time          `parquet:"time,timestamp(microsecond)"`
		PmaxSTC *float64           `parquet:"pmax_stc" json:"pmax_stc"`
		Unknown *float64           `parquet:"hysteresis" json:"hysteresis"`
		Budget  map[string]float64 `parquet:"budget"`
	}
	want := query[exported](s, "SELECT * FROM ivstream.results ORDER BY device, time")
	for _, format := range []string{"csv", "xlsx", "parquet"} {
		s.do("export", "-o", out("results."+format))
	}
	columnar := must(parquet.ReadFile[exported](out("results.parquet")))(t)
	book := must(excelize.OpenFile(out("results.xlsx")))(t)
	defer book.Close()
	sheet := must(book.GetRows("results", excelize.Options{RawCellValue: true}))(t)
	text := must(csv.NewReader(strings.NewReader(string(must(os.ReadFile(out("results.csv")))(t)))).ReadAll())(t)
	if len(want) != 15 || len(columnar) != 15 || len(sheet) != 16 || len(text) != 16 {
		t.Fatalf("%d results, but %d, %d and %d exported", len(want), len(columnar), len(sheet)-1, len(text)-1)
	}
	device, power := slices.Index(text[0], "device"), slices.Index(text[0], "pmax_stc")
	for k, r := range want {
		formula := must(book.GetCellFormula("results", must(excelize.CoordinatesToCellName(device+1, k+2))(t)))(t)
		p := columnar[k]
		if r.Device != awkward[k/3] || p.Device != r.Device || sheet[k+1][device] != r.Device || formula != "" || text[k+1][device] != strings.Replace(r.Device, "=", "'=", 1) {
			t.Errorf("%q is exported as %q, %q and %q", r.Device, p.Device, sheet[k+1][device], text[k+1][device])
		}
		// A spreadsheet has 15 digits.
		if watts := fmt.Sprint(*r.PmaxSTC); *p.PmaxSTC != *r.PmaxSTC || !p.Time.Equal(r.Time) || p.Unknown != nil || fmt.Sprint(p.Budget) != fmt.Sprint(r.Budget) ||
			math.Abs(must(strconv.ParseFloat(sheet[k+1][power], 64))(t) / *r.PmaxSTC - 1) > 1e-14 || text[k+1][power] != watts {
			t.Errorf("row %d differs: %+v, %q, %q", k, p, sheet[k+1][power], text[k+1][power])
		}
	}
}
