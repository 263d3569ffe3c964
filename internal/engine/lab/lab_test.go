package lab

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/metrology/decide"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

const benchSite = `site: {id: lab}
module_types:
  - {id: m, cells_in_series: 72, tolerance: 3 %, stc: {isc: 14 A, voc: 50 V, imp: 13.1 A, vmp: 41.985 V, pmax: 550 W},
     alpha: 0.05 %/K, beta: -0.27 %/K, gamma: -0.35 %/K}
sensors:
  - {id: cell, quantity: irradiance, sensitivity: 50 mV,
     uncertainty: [{name: calibration, standard: 0.4 %}, {name: noise, standard: 0.3 %, kind: random}]}
  - {id: g, quantity: irradiance, uncertainty: [{name: calibration, standard: 0.4 %}, {name: noise, standard: 0.3 %, kind: random}]}
  - {id: t, quantity: cell_temperature, uncertainty: [{name: sensor, standard: 0.001 K}]}
instruments:
  - {id: tracer, voltage: [{name: gain, standard: 0.001 %}], current: [{name: gain, standard: 0.001 %}]}
devices:
  - {id: bench, module_type: m, instrument: tracer, irradiance: g, temperature: t}
`

func bench(t *testing.T) *site.Site {
	known, err := site.ParseWith("site.yaml", []byte(benchSite), site.Beside("."))
	if err != nil {
		t.Fatal(err)
	}
	known.StandForAll(known.Devices[0])
	return known
}

var noon = time.Date(2026, 5, 4, 12, 0, 0, 0, time.UTC)

func serial(k int) string { return fmt.Sprintf("M%03d", k) }

func lotOf(t *testing.T, powers ...float64) *Lot {
	lot := &Lot{index: map[string]int{}}
	for k, p := range powers {
		if err := lot.add(Listed{Serial: serial(k), Flash: p}); err != nil {
			t.Fatal(err)
		}
	}
	return lot
}

// measured returns results of the first modules, with a shared standard uncertainty of 1 %.
func measured(powers ...float64) (results []*pb.Result) {
	for k, p := range powers {
		results = append(results, &pb.Result{
			Device: serial(k), Status: stc.OK, PmaxStc: &p, PmaxNameplate: new(550.0),
			Time:   timestamppb.New(noon.Add(time.Duration(k) * time.Minute)),
			Budget: []*pb.Contribution{{Source: "reference", Value: 0.01 * p}},
		})
	}
	return results
}

var usual = Terms{Rule: decide.FourWay, FlashUncertainty: 0.03, AcceptableShare: 0.01}

func inspect(t *testing.T, lot *Lot, results []*pb.Result, terms Terms) *Inspection {
	t.Helper()
	in, err := Inspect(lot, bench(t), results, terms)
	if err != nil {
		t.Fatal(err)
	}
	return in
}

// For 550 W, a tolerance of 3 % and U = 2 %, Gate 1 wants 550·0.97/1.02 = 523.04 W of each module, and 550/1.02 = 539.22 W of their mean.
func TestGateOne(t *testing.T) {
	for _, c := range []struct {
		powers        []float64
		failures      int
		mean, verdict decide.Verdict
	}{
		{[]float64{523.05, 555.41}, 0, decide.ConditionalFail, decide.ConditionalFail},
		{[]float64{523.05, 555.37}, 0, decide.Fail, decide.Fail},
		{[]float64{523.03, 580}, 1, decide.ConditionalPass, decide.Fail},
		{[]float64{562, 563}, 0, decide.Pass, decide.Pass},
	} {
		in := inspect(t, lotOf(t, 550, 550), measured(c.powers...), usual)
		if in.Failures != c.failures || in.MeanVerdict != c.mean || in.Verdict != c.verdict {
			t.Errorf("%v: %d fail, the mean is %s and the lot %s", c.powers, in.Failures, in.MeanVerdict, in.Verdict)
		}
	}
}

func TestEachModuleMeetsItsOwnListedPower(t *testing.T) {
	listed := []float64{551, 552, 553, 554, 555, 556, 557, 558, 559, 560}
	powers := slices.Clone(listed)
	for k, share := range []float64{0.99, 0.991, 0.989, 0.99, 0.992, 0.988, 0.99, 0.97, 0.95, 1.04} {
		powers[k] *= share
	}
	var got []Agreement
	for _, m := range inspect(t, lotOf(t, listed...), measured(powers...), usual).Modules {
		got = append(got, m.Agreement)
	}
	if want := append(slices.Repeat([]Agreement{Agrees}, 7), Outlier, Below, Above); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestOnlyTheDrawnSampleCountsAndAllOfItMust(t *testing.T) {
	lot, terms := lotOf(t, slices.Repeat([]float64{560}, 30)...), usual
	terms.Drawn = lot.Modules[:3]
	results := measured(570, 571, 572, 400)
	results = append(results, &pb.Result{Device: "stranger", Status: stc.OK, PmaxStc: new(1.0)})
	if in := inspect(t, lot, results, terms); in.Power.Value != 571 || in.Verdict != decide.Pass || len(in.Modules) != 4 {
		t.Errorf("with a module too many: %v", in.Findings())
	}
	results[2].Status = stc.Rejected
	if in := inspect(t, lot, results, terms); in.Verdict != Incomplete || !slices.Equal(in.Unmeasured, []string{"M002"}) {
		t.Errorf("with a sweep rejected: %v", in.Findings())
	}
}

func TestFlashListsAsTheyAreSaved(t *testing.T) {
	for text, want := range map[string]string{
		"Serial number,Pmax (W)\n0012,551.5\nab3,552\n":                                     "[{0012 551.5 0} {ab3 552 0}]",
		"Flash report\n\nNo.;SN;Pmpp [kW];Power class\n1;12;0,5515;550 W\n\n;Max;0,5515;\n": "[{12 551.5 550}]",
		"Barcode\tIsc\tPm\nA\t14\t551\nA\t14\t551\n":                                        "[{A 551 0}]",
		"sn,pmax\nA,551\na,552\n":                                                           `list.csv:3: the module "a" is listed twice`,
		"sn,pmax\n2.61713E+12,551\n":                                                        "a spreadsheet has rounded",
		"sn,pmax\nA,551\nB,\n":                                                              "list.csv:3: pmax is",
		"sn,isc\nA,14\n":                                                                    "--list-column pmax=HEADING",
	} {
		lot, err := readList(t, text)
		if got := fmt.Sprint(lot.Modules, err); !strings.Contains(got, want) || err != nil && want[0] == '[' {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

func readList(t *testing.T, text string) (*Lot, error) {
	path := filepath.Join(t.TempDir(), "list.csv")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return ReadLot(path, formats.Options{})
}

const fiveModules = "No.,Barcode,Pmax\n1,MAX-01,551\n2,X2,552\n3,X3,553\n4,X4,554\n5,X5,555\n"

func TestAListMayHaveNoPlainNumber(t *testing.T) {
	lot, err := readList(t, "Serial number,Pmax\nX1,246.18 W\nX2,0.2455 kW\nX3,247W\n")
	if err != nil || len(lot.Modules) != 3 || lot.Modules[0].Flash != 246.18 || lot.Modules[1].Flash != 245.5 {
		t.Errorf("got %+v, %v", lot, err)
	}
}

func TestSummaryRowsAreNoModules(t *testing.T) {
	for _, row := range []string{
		",Grand Total,2765", ",Mittelwert,553", "Grand Total,,2765", "Grand Total,5,2765", ",Std. Dev.,1.6", ",Summe Palette 1,2765",
		",Écart-type,1.6", ",合计,2765", ",Total: 5 pcs,2765", ",Keskiarvo,553", ",Average (W),",
	} {
		lot, err := readList(t, fiveModules+row+"\n")
		if mean, _ := lot.Flashes(); err != nil || len(lot.Modules) != 5 || mean != 553 || len(lot.Notes) != 1 {
			t.Errorf("%s: got %v, %q, %v", row, lot.Modules, lot.Notes, err)
		}
	}
}

func TestAMistypedPowerIsRemarked(t *testing.T) {
	for power, want := range map[string]string{
		"55300": `"X3" has 55300 W, but most have about 554 W`, "5.53": `"X3" has 5.53 W`,
		"353": `from its median of 552 W: "X3"`, "535": "[] <nil>",
	} {
		lot, err := readList(t, strings.Replace(fiveModules, "553", power, 1))
		if got := fmt.Sprint(lot.Notes, err); !strings.Contains(got, want) || (err == nil) != (len(power) == 3) {
			t.Errorf("%s: got %s, want %s", power, got, want)
		}
	}
	if lot, err := readList(t, "sn,pmax,label\nA1,551,550\nA2,552,550\nB1,201,200\n"); err != nil || lot.Notes != nil {
		t.Errorf("with two labels: %q, %v", lot.Notes, err)
	}
}

func TestARowCounterIsNoSerialNumber(t *testing.T) {
	for text, want := range map[string]string{
		strings.Replace(fiveModules, "No.", "S/N", 1):                    "MAX-01",
		"S/N,Barcode,Pmax\n31,A7,551\n32,A3,552\n33,A9,553\n":            "A7",
		"S/N,Module,Pmax\n1,EX-550,551\n2,EX-550,552\n3,EX-550,553\n":    "1",
		"S/N,Barcode,Pmax\n26000001,A7,551\n26000002,A3,552\n":           "26000001",
		"S/N,Barcode,Pmax\n1,2600000001,551\n2,2600000002,552\n,Max,552": "2600000001",
	} {
		if lot, err := readList(t, text); err != nil || lot.Modules[0].Serial != want {
			t.Errorf("%q: got %v, %v", text, lot.Modules, err)
		}
	}
}

func TestUsualSizes(t *testing.T) {
	for size, want := range map[int]int{20: 20, 3000: 50, 10_000: 50, 35_000: 175} {
		if got := (&Lot{Modules: make([]Listed, size)}).UsualSize(); got != want {
			t.Errorf("of %d: got %d, want %d", size, got, want)
		}
	}
}

// sweepAtSTC analyses a sweep of a module at STC, whose irradiance is misread by the errors that the site file states.
func sweepAtSTC(e *analysis.Engine, rng *rand.Rand, device string, at time.Time, power, calibration float64) *pb.Result {
	share := power / (13.1 * 41.985)
	return e.Result(&pb.Sweep{
		Device: device, Time: timestamppb.New(at), KeyPoints: &pb.KeyPoints{Isc: 14 * share, Voc: 50, Imp: 13.1 * share, Vmp: 41.985},
		Irradiance: new(1000 * (1 + calibration + 0.003*rng.NormFloat64())), Temperature: new(25.0),
	}, nil, analysis.Options{Diode: stc.NoDiode})
}

func checkCoverage(t *testing.T, covered, trials int) {
	share := 100 * float64(covered) / float64(trials)
	if t.Logf("%.1f %%", share); share < 93.5 || share > 97.5 {
		t.Errorf("the interval covers %.1f %%", share)
	}
}

func TestALotsIntervalCovers(t *testing.T) {
	const lots, lotSize, sampleSize = 1000, 100, 8
	known, rng, covered := bench(t), rand.New(rand.NewPCG(2, 2)), 0
	engine := analysis.New(known)
	for n := range lots {
		powers, mean := make([]float64, lotSize), 0.0
		for k := range powers {
			powers[k] = 555 + 7*rng.NormFloat64()
			mean += powers[k] / lotSize
		}
		lot, terms, calibration := lotOf(t, powers...), usual, 0.004*rng.NormFloat64()
		terms.Drawn = lot.Draw(sampleSize, fmt.Sprint(n))
		var results []*pb.Result
		for k, m := range terms.Drawn {
			results = append(results, sweepAtSTC(engine, rng, m.Serial, noon.Add(time.Duration(k)*time.Minute), m.Flash, calibration))
		}
		in, err := Inspect(lot, known, results, terms)
		if err != nil {
			t.Fatal(err)
		}
		if math.Abs(in.Power.Value-mean) <= Expanded(in.Power.Quantity) {
			covered++
		}
	}
	checkCoverage(t, covered, lots)
}

func TestAChangesIntervalCovers(t *testing.T) {
	const soaks = 1000
	engine, rng, covered := analysis.New(bench(t)), rand.New(rand.NewPCG(3, 3)), 0
	for range soaks {
		calibration := 0.004 * rng.NormFloat64()
		s, err := Stabilise(Soak{
			Before: []*pb.Result{sweepAtSTC(engine, rng, "a", noon, 550, calibration)},
			After:  []*pb.Result{sweepAtSTC(engine, rng, "a", noon.AddDate(0, 0, 10), 550*0.98, calibration)},
			Rule:   decide.FourWay, MaxLoss: 0.05,
		})
		if err != nil {
			t.Fatal(err)
		}
		// Only the noise of two readings is left: 0.3 % · √2.
		if change := s.Mean.Percent; math.Abs(change.U()-0.42) > 0.03 {
			t.Fatalf("the change is %s", change.Format("%"))
		} else if math.Abs(change.Value+2) <= Expanded(change) {
			covered++
		}
	}
	checkCoverage(t, covered, soaks)
}

func TestTheDoseOfASoak(t *testing.T) {
	known := bench(t)
	if _, err := NewLight(known, ""); !strings.Contains(fmt.Sprint(err), "--dose-sensor") {
		t.Errorf("with two sensors: %v", err)
	}
	light, err := NewLight(known, "cell")
	if err != nil {
		t.Fatal(err)
	}
	// 40 mV are 800 W/m². The lamp burns for 100 hours, but the log ends after 80.
	for hour := -5; hour <= 80; hour++ {
		light.Add(known, &pb.Frame{Time: timestamppb.New(noon.Add(time.Duration(hour) * time.Hour)), Readings: map[string]float64{"cell": 40}})
	}
	soak := Soak{Before: measured(550, 550), After: measured(517), Light: light, RequiredDose: 60, MaxLoss: 0.05, Rule: decide.FourWay}
	soak.After[0].Time = timestamppb.New(noon.Add(100 * time.Hour))
	s, err := Stabilise(soak)
	if err != nil {
		t.Fatal(err)
	}
	c := s.Devices[0]
	if c.Dose.Format("") != "64.00 ± 0.51 (k=2)" || !c.Soaked || c.Unrecorded != 20*time.Hour || c.Verdict != decide.Fail {
		t.Errorf("got %s, %+v", c.Dose.Format(""), c)
	}
	if notes := strings.Join(s.Notes, " "); !strings.Contains(notes, `left out: "M001"`) || !strings.Contains(notes, "20 hours") {
		t.Errorf("the notes are: %s", notes)
	}
	soak.Before, soak.After = soak.After, soak.Before
	if _, err := Stabilise(soak); !strings.Contains(fmt.Sprint(err), "exchanged") {
		t.Errorf("with the files exchanged: %v", err)
	}
	soak.Before[0].IrradianceSource = string(stc.FromIsc)
	if _, err := Stabilise(soak); !strings.Contains(fmt.Sprint(err), "own current") {
		t.Errorf("with the irradiance from Isc: %v", err)
	}
}
