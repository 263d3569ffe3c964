package e2e

import (
	"math"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

const casesFolder = "testdata/cases/"

// variant returns a copy of a case's file with one text replaced.
func variant(t *testing.T, name, from, to string) string {
	text := string(must(os.ReadFile(casesFolder + name))(t))
	contains(t, text, from)
	return write(t, name, strings.ReplaceAll(text, from, to))
}

func fromHere(t *testing.T, name string) string {
	return testenv.Root(t) + "/e2e/" + casesFolder + name
}

func TestSmallCasesOnFiles(t *testing.T) {
	t.Parallel()
	do := func(args ...string) string { return run(t, nil, args...).ok(t) }
	for _, site := range []string{fromHere(t, "shared-error.yaml"), variant(t, "shared-error.yaml", ", shared: sky", "")} {
		contains(t, do("verdict", "--batch", "--site", site, fromHere(t, "shared-error.csv")), "± 11 W")
	}
	fit := func(site string) string { return do("fit", "tempco", "--site", site, fromHere(t, "sensor-order.csv")) }
	if a, b := fit(fromHere(t, "sensor-order.yaml")), fit(variant(t, "sensor-order.yaml", "[t2, t1]", "[t1, t2]")); a != b {
		t.Errorf("the order of the sensors matters:\n%s\n%s", a, b)
	}
	for _, name := range []string{"spectral mismatch", "Spectral mismatch", "sky, role: spectral_mismatch"} {
		site := variant(t, "component-name.yaml", "name: spectrum", "name: "+name)
		contains(t, do("translate", "--site", site, testenv.Root(t)+"/examples/module/sweeps.csv"), "± 4.6 W")
	}
	run(t, nil, "calibration", "combine", fromHere(t, "capital-u.csv")).fails(t, 1, "expanded", "column k")
	// Two values of U = 4.9 give 4.9/√2.
	contains(t, do("calibration", "combine", write(t, "k.csv", "name,value,U,k\nA,245.3,4.9,2\nB,244.1,4.9,2\n")), "244.7 ± 3.5")
}

func TestFewDegreesOfFreedomGiveOneAnswer(t *testing.T) {
	t.Parallel()
	site, sweeps := fromHere(t, "few-degrees.yaml"), testenv.Root(t)+"/examples/module/sweeps.csv"
	s := up(t)
	s.do("apply", site)
	s.importFiles(sweeps)
	s.summarised()
	contains(t, s.do("results"), "± 14 W (k=3.31)")
	onFiles := run(t, nil, "aggregate", "mean", "--site", site, sweeps).ok(t)
	contains(t, s.do("aggregate", "mean"), regexp.MustCompile(`mean: .*`).FindString(onFiles))
	mean := lines[struct{ Estimate struct{ U, K float64 } }](t, s.do("aggregate", "mean", "--format", "json"))[0].Estimate
	for _, view := range []string{"daily", "means(site = 'example', since = '2026-01-01', until = '2027-01-01')"} {
		if got := s.number("k_pmax_stc * u_pmax_stc FROM ivstream." + view); math.Abs(got-mean.K*mean.U) > 1e-6 || mean.K < 3 {
			t.Errorf("%s has U = %g, and aggregate %+v", view, got, mean)
		}
	}
}

func TestNoTwoMonthsOfARealModuleDiffer(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	data := testenv.Shared(t, "data/nrel/hit-clear-days") + "/"
	starts := regexp.MustCompile(`20\d\d-\d\d`).FindAllString(string(must(os.ReadFile(data+"sweeps.csv"))(t)), -1)
	var months []string
	for _, month := range starts {
		if len(months) == 0 || months[len(months)-1] != month {
			months = append(months, month)
		}
	}
	months = append(months, "2100-01")
	s := up(t)
	s.do("apply", data+"site.yaml")
	s.importFiles(data+"sensors.csv", data+"sweeps.csv")
	worst, pairs := math.Inf(-1), 0
	for a := range len(months) - 1 {
		for b := range a {
			text := s.do("aggregate", "ratio", "--format", "json", "--from", months[a]+"-01", "--until", months[a+1]+"-01",
				"--baseline-from", months[b]+"-01", "--baseline-until", months[b+1]+"-01")
			ratio := lines[struct{ Estimate struct{ Value, U, K float64 } }](t, text)[0].Estimate
			worst = max(worst, math.Abs(ratio.Value-1)-ratio.K*ratio.U)
			pairs++
		}
	}
	t.Logf("of %d pairs of months, the worst exceeds its U by %.2f %%", pairs, 100*worst)
	if pairs < 6 || worst > 0.02 {
		t.Fail()
	}
}

func TestRecomputeBringsAReleasesResultsUpToDate(t *testing.T) {
	t.Parallel()
	release := must(os.ReadDir(releasedDirectories))(t)[0].Name()
	s := upOn(t, binary, releasedDirectories+"/"+release+"/data.tar.gz")
	s.summarised()
	const older = "count() FROM ivstream.results WHERE methods_version = 0"
	sites := lines[struct{ Site string }](t, s.do("query", "--format", "json", "SELECT DISTINCT site FROM ivstream.results"))
	before := s.number("count() FROM ivstream.results")
	contains(t, s.do("status"), "All is well", "ivstream recompute")
	for _, site := range sites {
		s.do("recompute", "--dry-run", "--wait", "--site-id", site.Site)
	}
	if s.number(older) == 0 {
		t.Error("a dry run has recomputed the results")
	}
	for _, site := range sites {
		contains(t, s.do("recompute", "--wait", "--site-id", site.Site), "No result is due")
	}
	if s.number(older) > 0 || s.number("count() FROM ivstream.results") != before || strings.Contains(s.do("status"), "ivstream recompute") {
		t.Errorf("%g results are still of the old methods", s.number(older))
	}
}
