package lab_test

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/engine/lab"
	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func seriesOf(t *testing.T, list string, names ...string) (*lab.Series, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "list.csv")
	if err := os.WriteFile(path, []byte(list), 0o644); err != nil {
		t.Fatal(err)
	}
	return lab.SeriesOfList(path, formats.Options{}, names)
}

const table7 = "Module;Pmax [W];Voc [V];Isc [A]\nREF;257,03;38,96;8,80\nM1;259,62;39,11;8,86\nM2;256,62;38,88;8,82\n" +
	"M3;252,53;38,57;8,77\nM4;257,74;38,98;8,87\nM5;255,40;38,66;8,85\n"

// MARIE's Table 7 has no curves and states no loss. Its sums are 1281.91 W and 194.20 V, and its Isc spread by 0.41 % about their mean.
// The second order of P(I), which falls by about 9·σ², then gives a loss of 0.015 %, and a little more for the unlike fill factors.
func TestTheStringOfMARIEsTable7(t *testing.T) {
	s, err := seriesOf(t, table7, "M1", "M2", "M3", "M4", "m5")
	if err != nil {
		t.Fatal(err)
	}
	t.Logf("%.2f W less %.4f %% is %.2f W; %+v", s.Sum.Value, 100*s.Loss, s.Power.Value, s.KeyPoints)
	isRight := math.Abs(s.Sum.Value-1281.91) < 1e-6 && math.Abs(s.Voc-194.20) < 0.01 && s.Isc > 8.77 && s.Isc < 8.87
	if !isRight || s.Loss < 1e-4 || s.Loss > 3e-4 || math.Abs(s.Pmax/s.Power.Value-1) > 1e-4 {
		t.Error("that is not the string")
	}
}

func TestBadListsMakeNoString(t *testing.T) {
	for want, c := range map[string]struct {
		list  string
		names []string
	}{
		"no module \"M9\"":  {table7, []string{"M1", "M9"}},
		"not 1":             {table7, []string{"M1"}},
		"has no module":     {"serial,pmax,isc,voc\nmax,1,1,1\n", nil},
		"fill factor":       {strings.Replace(table7, "8,86", "8860", 1), nil},
		"correct its power": {table7 + "M6;25,540;3,866;8,85\n", nil},
		"listed twice":      {strings.Replace(table7, "M2", "M1", 1), nil},
	} {
		if _, err := seriesOf(t, c.list, c.names...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// Each of these rows has the mean of the five modules above it, and would pass for a sixth.
func TestSummariesAreNoModulesOfAString(t *testing.T) {
	five := strings.Replace(table7, "REF;257,03;38,96;8,80\n", "", 1)
	for _, row := range []string{"Average of 5;256,38;38,84;8,83\n", "Gemiddelde;256,38;38,84;8,83\n", "Keskiarvo;256,38;;\n"} {
		s, err := seriesOf(t, five+row)
		if err != nil || len(s.Members) != 5 || len(s.Notes) != 1 {
			t.Errorf("%q: got %+v, %v", row, s, err)
		}
	}
	if s, err := seriesOf(t, table7, "ref", "M1"); err != nil || math.Abs(s.Sum.Value-(257.03+259.62)) > 1e-6 {
		t.Errorf("a module that is asked for by name: got %+v, %v", s, err)
	}
}

func TestAnOddPowerInAStringIsNoted(t *testing.T) {
	s, err := seriesOf(t, strings.Replace(table7, "256,62", "226,62", 1), "M1", "M2")
	if err != nil || !strings.Contains(strings.Join(s.Notes, " "), "M2") {
		t.Errorf("got %+v, %v", s, err)
	}
}

// The string is simulated as a whole, with one module that has 12 % less current.
func TestAMeasuredStringAgreesWithItsModules(t *testing.T) {
	known, err := site.Parse("site.yaml", []byte("site: {id: s}\nmodule_types:\n"+simulate.Mono60.YAML()+`
devices: [{id: a, module_type: mono-60}, {id: b, module_type: mono-60}, {id: c, module_type: mono-60},
  {id: s, module_type: mono-60, series: 3}]`))
	if err != nil {
		t.Fatal(err)
	}
	weak, rng := simulate.Fault{Kind: simulate.ShadedModules, Size: 0.12}, rand.New(rand.NewPCG(1, 1))
	w, engine := lab.Swept{Site: known, Measured: "s"}, analysis.New(known)
	for name, d := range map[string]simulate.Device{"a": {}, "b": {}, "c": {Fault: weak}, "s": {Series: 3, Fault: weak}} {
		d.Module = simulate.Mono60
		s := &pb.Sweep{Id: name, Device: name, Irradiance: new(950.0), Temperature: new(30.0)}
		s.Voltage, s.Current = d.At(950, 30).Sample(simulate.Sampling{}, rng)
		w.Outcomes = append(w.Outcomes, sweepquery.Question{Engine: engine, Sweep: s}.Translate(analysis.Options{}, true))
	}
	s, err := w.Series()
	if err != nil {
		t.Fatal(err)
	}
	truth := simulate.Device{Module: simulate.Mono60, Series: 3, Fault: weak}.At(1000, 25).KeyPoints().Pmax
	t.Logf("loss %.2f %%: %s against %.1f W; measured %s", 100*s.Loss, s.Power.Format("W"), truth, s.Deviation.Format("%"))
	if s.Loss < 0.01 || math.Abs(s.Power.Value/truth-1) > 0.002 || math.Abs(s.Deviation.Value) > 0.2 {
		t.Error("they do not agree")
	}
	w.Measured = ""
	if _, err := w.Series(); err == nil || !strings.Contains(err.Error(), "--measured") {
		t.Errorf("a string passes for a module: %v", err)
	}
}
