package e2e

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

// imported is a line of import's summary.
type imported struct{ New, Duplicate, Frames, Refused int }

func (s *server) importFiles(args ...string) imported {
	s.t.Helper()
	var total imported
	for _, file := range lines[imported](s.t, s.do(append([]string{"import", "--wait", "--format", "json"}, args...)...)) {
		total = imported{total.New + file.New, total.Duplicate + file.Duplicate, total.Frames + file.Frames, total.Refused + file.Refused}
	}
	return total
}

// checkPower checks the median and scatter, in percent, of the STC power of the results that match.
func checkPower(s *server, where string, want, tolerance, maxScatter float64) {
	s.t.Helper()
	var powers []float64
	for _, row := range query[struct{ P float64 }](s, "SELECT pmax_stc AS p FROM ivstream.results WHERE "+where) {
		powers = append(powers, row.P)
	}
	slices.Sort(powers)
	median := stat.Quantile(0.5, stat.Empirical, powers, nil)
	scatter := 100 * stat.StdDev(powers, nil) / median
	s.t.Logf("%d results: median %.2f W, scatter %.3f %%", len(powers), median, scatter)
	if math.Abs(100*(median/want-1)) > tolerance || !(scatter < maxScatter) {
		s.t.Errorf("want a median within %g %% of %g W and a scatter under %g %%", tolerance, want, maxScatter)
	}
}

// row is a result as JSON, with any columns.
type row = map[string]any

// checkAgreement checks that the stored results are those that translate printed, in every column that it prints.
func checkAgreement(s *server, translated string, except ...string) {
	s.t.Helper()
	stored := map[any]row{}
	for _, r := range query[row](s, "SELECT * FROM ivstream.results") {
		stored[r["sweep_id"]] = r
	}
	offline := lines[row](s.t, translated)
	if len(offline) != len(stored) {
		s.t.Fatalf("translate gives %d results, the pipeline %d", len(offline), len(stored))
	}
	for _, want := range offline {
		for _, name := range except {
			delete(want, name)
		}
		for name, value := range want {
			if got, ok := stored[want["sweep_id"]][name]; !ok || name != "registry_version" && !reflect.DeepEqual(got, value) {
				s.t.Fatalf("sweep %v at %v: %s is %v in the pipeline but %v in translate", want["sweep_id"], want["time"], name, got, value)
			}
		}
	}
}

// The reference figures in these tests come from a NumPy implementation of procedure 2.

func TestNISTSweepsBeforeTheirSensors(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	site, sweeps, sensors := testenv.Shared(t, "data/nist/site.yaml"), testenv.Shared(t, "data/nist/sweeps.csv"), testenv.Shared(t, "data/nist/sensors.csv")
	s := up(t)
	s.do("apply", site)
	if got := s.importFiles(sweeps); got != (imported{New: 1118}) {
		t.Errorf("the first import gives %+v", got)
	}
	if ok, waiting := s.number("countIf(status = 'ok') FROM ivstream.results"), s.number("countIf(status = 'waiting') FROM ivstream.results"); ok != 0 || waiting < 500 {
		t.Errorf("without sensors %v are ok and %v wait", ok, waiting)
	}
	if got := s.importFiles(sensors); got != (imported{Frames: 1440}) {
		t.Errorf("the sensors' import gives %+v", got)
	}
	if got := s.importFiles(sweeps, sensors); got != (imported{Duplicate: 1118, Frames: 1440}) {
		t.Errorf("the second import gives %+v", got)
	}
	for sql, want := range map[string]float64{
		"count() FROM ivstream.results":                                             1118,
		"count() FROM ivstream.revisions":                                           1118,
		"count() FROM ivstream.sweeps":                                              1118,
		"count() FROM ivstream.sensor_readings":                                     2880,
		"countIf(status != 'ok' AND empty(reasons)) FROM ivstream.results":          0,
		"countIf(points <= 2 AND status != 'rejected') FROM ivstream.results":       0,
		"countIf(status = 'ok' AND NOT (u_pmax_stc > 0)) FROM ivstream.results":     0,
		"countIf(isNaN(pmax) OR isNaN(pmax_stc) OR pmax = 0) FROM ivstream.results": 0,
	} {
		if got := s.number(sql); got != want {
			t.Errorf("%s is %v, want %v", sql, got, want)
		}
	}
	if ok := s.number("countIf(status = 'ok') FROM ivstream.results"); ok < 150 {
		t.Errorf("only %v results are ok", ok)
	}
	checkPower(s, "status = 'ok'", 240.9, 1, 0.8)
	checkAgreement(s, run(t, nil, "translate", "--format", "json", "--site", site, "--sensors", sensors, sweeps).ok(t))
}

func TestSandiaSurvivesSIGKILL(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	site, sweeps := testenv.Shared(t, "data/sandia/site.yaml"), testenv.Shared(t, "data/sandia/sweeps.csv")
	s := up(t)
	s.do("apply", site)
	s.run("import", sweeps).fails(t, 1, "sweeps.csv:2", "--time")
	s.do("import", "--time", "2014-06-01T12:00:00Z", sweeps)
	s.kill() // confirmed, but not waited for
	s.restart()
	s.settle()
	if rows, ids := s.number("count() FROM ivstream.results"), s.number("uniqExact(sweep_id) FROM ivstream.results"); rows != 3585 || ids != 3585 {
		t.Fatalf("%v rows of %v sweeps, want 3585 of each", rows, ids)
	}
	if got := s.importFiles("--time", "2014-06-01T12:00:00Z", sweeps); got != (imported{Duplicate: 3585}) {
		t.Errorf("after the restart a second import gives %+v", got)
	}
	checkPower(s, "irradiance >= 400", 118.0, 0.5, 0.5)
	checkAgreement(s, run(t, nil, "translate", "--format", "json", "--site", site, "--time", "2014-06-01T12:00:00Z", sweeps).ok(t))
}
