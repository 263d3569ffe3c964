package analysis_test

import (
	"compress/gzip"
	"encoding/csv"
	"encoding/json"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

var bothAnchored = analysis.Options{IrradianceSource: stc.FromAnchor, TemperatureSource: stc.FromAnchor}

// translateFiles passes on the result of each sweep, as the command line finds it.
func translateFiles(t *testing.T, s *site.Site, o analysis.Options, paths []string, visit func(*pb.Result)) {
	t.Helper()
	o.Diode = stc.NoDiode
	files := sweepquery.Files{Engine: analysis.New(s), Options: o, Report: func(string, bool) {}}
	err := files.Each(t.Context(), paths, func(q sweepquery.Question) error {
		visit(q.Translate(o, false).GetResult())
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

// accepted returns the results with status ok of some files of one shared data set.
func accepted(t *testing.T, s *site.Site, o analysis.Options, set string, names ...string) (all []*pb.Result, power []float64) {
	t.Helper()
	for k, name := range names {
		names[k] = testenv.Shared(t, "data/"+set+"/"+name)
	}
	translateFiles(t, s, o, names, func(r *pb.Result) {
		if r.GetStatus() == stc.OK {
			all = append(all, r)
			power = append(power, r.GetPmaxStc())
		}
	})
	return all, power
}

func TestHeterojunctionUnderAPyranometerAgreesWithItsFlash(t *testing.T) {
	const flash, uFlash = 214.48, 0.014 * 214.48
	s := sharedSite(t, "data/nrel/hit-clear-days/site.yaml")
	for mostScatter, o := range map[float64]analysis.Options{0.01: {}, 0.0075: bothAnchored} {
		all, _ := accepted(t, s, o, "nrel/hit-clear-days", "sweeps.csv", "sensors.csv")
		for _, band := range [][2]float64{{100, 400}, {400, 700}, {700, 1500}} {
			var power []float64
			agree := 0.0
			for _, r := range all {
				if r.GetIrradiance() < band[0] || r.GetIrradiance() >= band[1] {
					continue
				}
				power = append(power, r.GetPmaxStc())
				if math.Abs(r.GetPmaxStc()-flash) < 2*math.Hypot(r.GetUPmaxStc(), uFlash) {
					agree++
				}
			}
			share := agree / float64(len(power))
			t.Logf("%q, %v W/m²: %d sweeps, bias %+.1f %%, scatter %.2f %%, %.1f %% agree",
				o.IrradianceSource, band, len(power), 100*(median(power)/flash-1), 100*scatter(power), 100*share)
			if len(power) < 200 || share < 0.9 || band[0] == 700 && scatter(power) > mostScatter {
				t.Error("that misses the target")
			}
		}
	}
}

func TestAnchorsMakeACloudyDayUsable(t *testing.T) {
	s := sharedSite(t, "data/nist/site.yaml")
	gates := s.Devices[0].Gates
	gates.MinIrradiance, gates.MaxIrradianceChange = 200, 0
	_, power := accepted(t, s, bothAnchored, "nist", "sweeps.csv", "sensors.csv")
	t.Logf("%d sweeps: median %.1f W, scatter %.2f %%", len(power), median(power), 100*scatter(power))
	if len(power) < 550 || scatter(power) > 0.008 {
		t.Error("want 550 sweeps or more, at 0.8 % or less")
	}
}

func TestAnAnchoredTemperatureOnSweepsWithoutTimes(t *testing.T) {
	s := sharedSite(t, "data/sandia/site.yaml")
	_, power := accepted(t, s, analysis.Options{TemperatureSource: stc.FromAnchor}, "sandia", "sweeps.csv")
	t.Logf("%d sweeps: median %.1f W, scatter %.2f %%", len(power), median(power), 100*scatter(power))
	if len(power) < 3300 || scatter(power) > 0.0037 {
		t.Error("want 3,300 sweeps or more, at 0.37 % or less")
	}
}

// unpacked returns the path of a copy of one of the simulated plant's compressed files.
func unpacked(t *testing.T, name string) string {
	t.Helper()
	packed, err := os.Open(testenv.Shared(t, "data/plant/"+name+".gz"))
	if err != nil {
		t.Fatal(err)
	}
	defer packed.Close()
	var text []byte
	reader, err := gzip.NewReader(packed)
	if err == nil {
		text, err = io.ReadAll(reader)
	}
	path := filepath.Join(t.TempDir(), name)
	if err == nil {
		err = os.WriteFile(path, text, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// healthyTruth returns the true power of each sweep of a healthy device, by device and local time.
func healthyTruth(t *testing.T) map[string]float64 {
	t.Helper()
	var plant struct{ Healthy []string }
	text, err := os.ReadFile(testenv.Shared(t, "data/plant/truth.json"))
	if err == nil {
		err = json.Unmarshal(text, &plant)
	}
	f, err2 := os.Open(unpacked(t, "truth-sweeps.csv"))
	if err != nil || err2 != nil {
		t.Fatal(err, err2)
	}
	defer f.Close()
	rows, err := csv.NewReader(f).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	truth, column := map[string]float64{}, slices.Index(rows[0], "pmax_stc_soiled")
	for _, row := range rows[1:] {
		if slices.Contains(plant.Healthy, row[0]) {
			truth[row[0]+row[1]], _ = strconv.ParseFloat(row[column], 64)
		}
	}
	return truth
}

// The plant was simulated with pvlib, by other models than ours.
func TestBifacialTrackers(t *testing.T) {
	testenv.Trial(t)
	s, truth := sharedSite(t, "data/plant/site.yaml"), healthyTruth(t)
	var ok, within, far float64
	var expanded, errors []float64
	translateFiles(t, s, analysis.Options{}, []string{unpacked(t, "sweeps.csv"), unpacked(t, "sensors.csv")}, func(r *pb.Result) {
		want, healthy := truth[r.GetDevice()+r.GetTime().AsTime().In(s.Location).Format(time.DateTime)]
		if !healthy || r.GetStatus() != stc.OK {
			return
		}
		ok++
		switch off := math.Abs(r.GetPmaxStc()-want) / (2 * r.GetUPmaxStc()); {
		case off <= 1:
			within++
		case off > 3:
			far++
		}
		if r.GetIrradiance() >= 600 {
			expanded = append(expanded, 2*r.GetUPmaxStc()/r.GetPmaxStc())
			errors = append(errors, r.GetPmaxStc()/want-1)
		}
	})
	bias := median(errors)
	for k, x := range errors {
		errors[k] = 1.4826 * math.Abs(x-bias)
	}
	t.Logf("%.1f %% accepted, %.1f %% within U, %.2f %% beyond 3 U; from 600 W/m² U is %.2f %%, bias %+.2f %%, robust scatter %.2f %%",
		100*ok/float64(len(truth)), 100*within/ok, 100*far/ok, 100*median(expanded), 100*bias, 100*median(errors))
	if ok < 0.25*float64(len(truth)) || within < 0.9*ok || far >= 0.005*ok || median(expanded) > 0.045 || median(errors) > 0.015 {
		t.Error("that misses the target")
	}
}
