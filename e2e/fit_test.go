package e2e

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// fitted is the numbers of a command's JSON object.
type fitted map[string]any

func (f fitted) near(t testing.TB, name string, want, tolerance float64) {
	t.Helper()
	if got, ok := f[name].(float64); !ok || !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %v, want %.5g ± %.2g", name, f[name], want, tolerance)
	}
}

func offline(t testing.TB, args ...string) fitted {
	t.Helper()
	return lines[fitted](t, run(t, nil, append(args, "--format", "json")...).ok(t))[0]
}

type translatedPower struct {
	Irradiance      float64
	CellTemperature float64 `json:"cell_temperature"`
	PmaxSTC         float64 `json:"pmax_stc"`
}

// learnAndTranslate fits correction parameters to one file, and returns the results of another at 400 W/m² or more.
func learnAndTranslate(t *testing.T, site, learn, apply string, flags ...string) (bright []translatedPower) {
	learnt := filepath.Join(t.TempDir(), "learnt.yaml")
	run(t, nil, append([]string{"fit", "correction", "--site", write(t, "site.yaml", site), "--write-site", learnt, learn}, flags...)...).ok(t)
	for _, r := range lines[translatedPower](t, run(t, nil, "translate", "--site", learnt, "--format", "json", apply).ok(t)) {
		if r.Irradiance >= 400 && r.PmaxSTC > 0 {
			bright = append(bright, r)
		}
	}
	return bright
}

func TestSandiaCoefficientsFromOneHalfTranslateTheOther(t *testing.T) {
	t.Parallel()
	rows := strings.SplitAfter(string(must(os.ReadFile(testenv.Shared(t, "data/sandia/sweeps.csv")))(t)), "\n")
	order := rand.New(rand.NewPCG(1, 1)).Perm(3586)
	halves := [2][]string{rows[:1:1], rows[:1:1]}
	for _, row := range rows[1 : len(rows)-1] {
		half := order[must(strconv.Atoi(strings.Split(row, ",")[1]))(t)] % 2
		halves[half] = append(halves[half], row)
	}
	// The site file's coefficients were fitted to the whole set, so all of them go.
	site := regexp.MustCompile(`(?m)^ +(correction|alpha|beta|gamma):.*\n`).ReplaceAllString(string(must(os.ReadFile(testenv.Shared(t, "data/sandia/site.yaml")))(t)), "")
	var powers []float64
	for _, r := range learnAndTranslate(t, site, write(t, "a.csv", strings.Join(halves[0], "")), write(t, "b.csv", strings.Join(halves[1], ""))) {
		powers = append(powers, r.PmaxSTC)
	}
	mean, scatter := stat.MeanStdDev(powers, nil)
	t.Logf("%d sweeps give %.2f W with a scatter of %.3f %%", len(powers), mean, 100*scatter/mean)
	if len(powers) < 1600 || scatter/mean > 0.005 || math.Abs(mean/118-1) > 0.005 {
		t.Error("want over 1600 sweeps, 118.0 W and at most 0.5 %")
	}
}

func TestFlashMatricesTranslateToTheirSTCRow(t *testing.T) {
	t.Parallel()
	for module, stc := range map[string]string{"msi0188": "isc: 2.75 A, voc: 22.07 V, imp: 2.53 A, vmp: 18.15 V", "xsi12922": "isc: 5.116 A, voc: 22.05 V, imp: 4.66 A, vmp: 17.63 V"} {
		matrix := testenv.Shared(t, "data/nrel/"+module+"-flash-matrix.csv")
		rows := learnAndTranslate(t, fmt.Sprintf("site: {id: nrel, timezone: UTC}\nmodule_types: [{id: m, stc: {%s}}]\ndevices: [{id: %s, module_type: m}]\n", stc, module), matrix, matrix)
		var worst float64
		for _, r := range rows {
			worst = max(worst, math.Abs(r.PmaxSTC/map[string]float64{"msi0188": 45.91, "xsi12922": 82.14}[module]-1))
		}
		t.Logf("%s: %d rows, within %.2f %%", module, len(rows), 100*worst)
		if len(rows) != 14 || worst > 0.008 {
			t.Error("want 14 rows within 0.8 %")
		}
	}
}

// warmUps returns runs of 25 sweeps for each device of a plant, as CSV.
func warmUps(config simulate.Config, runs int, row func(*pb.Sweep) string) (plant *simulate.Plant, file string) {
	var b strings.Builder
	b.WriteString("device,campaign,time,voltage,current,irradiance,temperature,injected_voltage\n")
	for n := range runs {
		config.Sky, config.Inline, config.Series, config.Start = simulate.WarmUp, true, 1, noon.AddDate(0, 0, n)
		config.Sampling.Points = 80
		plant = simulate.NewPlant(config)
		for k := range 25 * plant.Len() {
			s := plant.Sweep(k/25, config.Start.Add(time.Duration(k%25)*30*time.Second))
			for p, v := range s.GetVoltage() {
				fmt.Fprintf(&b, "%s,run %d,%s,%g,%g,%g,%g,%s\n", s.GetDevice(), n, s.GetTime().AsTime().Format(time.RFC3339), v, s.GetCurrent()[p], s.GetIrradiance(), s.GetTemperature(), row(s))
			}
		}
	}
	return plant, b.String()
}

func TestWarmUpsOfABatch(t *testing.T) {
	t.Parallel()
	plant, text := warmUps(simulate.Config{Seed: 4, Strings: 3}, 2, func(s *pb.Sweep) string { return fmt.Sprint(42 - 0.1*s.GetTemperature()) })
	site, file, plot := write(t, "site.yaml", string(plant.SiteYAML())), write(t, "runs.csv", text), filepath.Join(t.TempDir(), "fit.svg")
	truth := simulate.Mono60.Datasheet()
	f := offline(t, "fit", "tempco", "--warm-up", "--site", site, "--plot", plot, file)
	for name, want := range map[string]float64{"alpha": 100 * truth.Alpha, "beta": 100 * truth.Beta, "gamma": 100 * truth.Gamma, "pmax": truth.Pmax} {
		u, _ := f["u_"+name].(float64)
		if f.near(t, name, want, 3*u); u > 0.06*math.Abs(want) {
			t.Errorf("u_%s = %g", name, u)
		}
	}
	if runs, _ := f["runs"].([]any); len(runs) != 6 {
		t.Errorf("%d runs, want 6", len(runs))
	}
	contains(t, string(must(os.ReadFile(plot))(t)), "<svg", "Residual")

	injection := write(t, "injection.csv", "voltage,temperature,u_voltage,u_temperature\n40,20,0.01,0.1\n38,40,0.01,0.1\n36,60,0.01,0.1\n")
	offline(t, "fit", "tempco", "--injection", injection, file).near(t, "gamma", 100*truth.Gamma, 0.015)
	budget := write(t, "budget.csv", "temperature,u_calibration,u_acquisition,back_to_junction_range\n22,0.1,0.5,0.001\n62,0.1,0.5,8\n")
	// Offsets that grow by 4 K over 40 K stretch the temperatures by a tenth.
	offline(t, "fit", "tempco", "--temperature-budget", budget, "--correct-offsets", file).near(t, "gamma", 100*truth.Gamma/1.1, 0.015)

	ownVoc := write(t, "voc.yaml", regexp.MustCompile(`temperature: t\d}`).ReplaceAllString(string(plant.SiteYAML()), "temperature: {source: voc}}"))
	if o := run(t, nil, "fit", "tempco", "--site", ownVoc, "--format", "json", file); lines[fitted](t, o.ok(t))[0]["beta"] != nil || !strings.Contains(o.stderr, "β is refused") {
		t.Errorf("with the temperature from Voc: %s", o.stderr)
	}
}

func TestFitsSayWhatTheDataLack(t *testing.T) {
	t.Parallel()
	const head, row = "isc,voc,imp,vmp,irradiance,temperature\n", "8.6,%g,8,30,1000,%g\n"
	two := head + fmt.Sprintf(row, 37.0, 25.0) + fmt.Sprintf(row, 36.0, 35.0)
	run(t, nil, "fit", "tempco", write(t, "two.csv", two)).fails(t, 1, "at least three sweeps")
	same := write(t, "same.csv", head+strings.Repeat(fmt.Sprintf(row, 37.0, 25.0), 5))
	run(t, nil, "fit", "tempco", same).fails(t, 1, "single temperature")
	run(t, nil, "fit", "correction", same).fails(t, 1, "no correction parameter can be fitted")
	run(t, nil, "fit", "efficiency", same).fails(t, 1, "three or more irradiances")
	narrow := write(t, "narrow.csv", two+fmt.Sprintf(row, 36.5, 30.0))
	run(t, nil, "fit", "tempco", narrow).fails(t, 0, "spans only 10.0 K")
	run(t, nil, "fit", "correction", narrow).fails(t, 0, "cannot determine rs")
	exact := write(t, "exact.csv", "voltage,temperature,u_voltage,u_temperature\n40,20,0,0\n38,40,0,0\n36,60,0,0\n")
	run(t, nil, "fit", "tempco", "--injection", exact, narrow).fails(t, 1, "singular")
}

func TestEfficiencyAndYieldFromFiles(t *testing.T) {
	t.Parallel()
	// The IES-UPM thesis, Table 8.
	table := write(t, "table.csv", "irradiance,temperature,pmax\n1000,25,237.4\n190,12,45\n370,15.6,90.7\n566,19.5,140.6\n780,22.7,189.1\n")
	plot := filepath.Join(t.TempDir(), "fit.png")
	model := run(t, nil, "fit", "efficiency", "--gamma", "-0.43", "--plot", plot, "--format", "json", table).ok(t)
	for name, want := range map[string]float64{"a1": 1.22, "a2": -0.22, "a3": 0.14, "eta_200": 0.95} {
		lines[fitted](t, model)[0].near(t, name, want, 0.005)
	}
	contains(t, string(must(os.ReadFile(plot))(t)[:4]), "PNG")
	offline(t, "fit", "efficiency", "--pmax", "245 W", "--gamma", "-0.43 %/K", "--eta-200", "96 %", "--noct-power", "178").near(t, "eta_200", 0.96, 1e-9)

	// Two hours at STC and a dark one, for ten modules behind a 10 % loss.
	weather := write(t, "weather.csv", "time,irradiance,temperature\n2026-05-04 10:00,1000,25\n2026-05-04 11:00,1000,25\n2026-05-04 12:00,0,10\n")
	y := offline(t, "yield", "--measured", write(t, "model.json", model), "--pmax", "245", "--gamma", "-0.43", "--modules", "10", "--dc-loss", "10", weather)
	y.near(t, "energy_kwh", 2*2.374*0.9, 0.001)
	y.near(t, "difference", 100*(237.4/245-1), 0.01)
}

func TestFitsFromStoredSweeps(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	plant := simulate.NewPlant(simulate.Config{Seed: 2, Strings: 3, Spread: 0.02, Sky: simulate.Clear, Sampling: simulate.Sampling{Points: 80}})
	s := up(t)
	s.do("apply", write(t, "site.yaml", regexp.MustCompile(`(?m)^ +correction:.*\n`).ReplaceAllString(string(plant.SiteYAML()), "")))
	request := &pb.SubmitRequest{}
	for k := range 12 * 48 {
		at := time.Date(2025, time.Month(1+k/48), 10, 0, 30*(k%48), 0, 0, time.UTC)
		request.Frames = append(request.Frames, plant.Frame(at))
		if g, _ := plant.Conditions(at); g > 100 {
			request.Sweeps = append(request.Sweeps, plant.Sweep(k%3, at))
		}
	}
	s.submit(request)
	stored := func(args ...string) fitted { return lines[fitted](t, s.do(append(args, "--format", "json")...))[0] }
	truth := simulate.Mono60.Datasheet()
	stored("fit", "tempco").near(t, "gamma", 100*truth.Gamma, 0.02)
	stored("fit", "tempco", "--warm-up", "--device", plant.ID(0)).near(t, "beta", 100*truth.Beta, 0.03)

	const budget = "avg(abs(budget['module/mono-60/rs'])) FROM ivstream.results WHERE status = 'ok'"
	before := s.number(budget)
	f := stored("fit", "correction", "--store", "--wait")
	f.near(t, "b1", truth.B1, 0.004)
	f.near(t, "scatter", 0.35, 0.15)
	contains(t, s.do("calibration", "site"), "covariance:", "edition2009:")
	if after := s.number(budget); !(after > 0 && after < before/2) {
		t.Errorf("Rs gave the budgets %g W before the fit and %g W after", before, after)
	}

	at := func(g float64) float64 {
		return simulate.Device{Module: simulate.Mono60}.At(g, 25).KeyPoints().Pmax / g
	}
	efficiency := stored("fit", "efficiency", "--store")
	efficiency.near(t, "eta_200", at(200)/at(1000), 0.015)
	cells, _ := efficiency["matrix"].([]any)
	stc, _ := cells[4].(map[string]any)
	fitted(stc).near(t, "voc", truth.Voc, 0.3)
	var want float64
	for k := range 48 {
		g, temperature := plant.Conditions(time.Date(2025, 6, 10, 0, 30*k, 0, 0, time.UTC))
		want += plant.Device(0, noon).At(g, temperature).KeyPoints().Pmax / 2000
	}
	y := stored("yield", "--device", plant.ID(0), "--from", "2025-06-10", "--until", "2025-06-11")
	y.near(t, "energy_kwh", want, 0.04*want)
	y.near(t, "difference", 0, 4)
}

func TestVerdictOnFilesSaysWhatItLeavesOut(t *testing.T) {
	t.Parallel()
	site := write(t, "site.yaml", "site: {id: s}\ngates: {min_irradiance: 600 W/m2}\nmodule_types: [{id: m, stc: {isc: 8.6 A, voc: 37 V, imp: 8 A, vmp: 30 V}}]\ndevices: [{id: d, module_type: m}]\n")
	dim := write(t, "dim.csv", "isc,voc,imp,vmp,irradiance,temperature\n0.86,33,0.8,28,100,25\n")
	run(t, nil, "verdict", "--site", site, dim).fails(t, 1, "1 of 1 sweeps are left out: 1 low_irradiance")
}
