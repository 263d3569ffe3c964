package e2e

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/sim/rig"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

// finding is a row of the view of faults, of suspected faults or of data faults.
type finding struct {
	ID, Source, Cause, Onset, Detected, Ended string
	Lost                                      float64
}

func (s *server) listed(view, site string) []finding {
	s.t.Helper()
	columns := "finding AS id, device AS source, ifNull(lost_kwh, 0) AS lost"
	if view == "data_faults" {
		columns = "source"
	}
	return query[finding](s, fmt.Sprintf(`SELECT %s, cause, toString(onset) AS onset, toString(detected) AS detected,
		ifNull(toString(ended), '') AS ended FROM ivstream.%s WHERE site = '%s' ORDER BY source, detected`, columns, view, site))
}

// brief returns each finding's source, cause and onset.
func brief(all []finding) string {
	var lines []string
	for _, f := range all {
		lines = append(lines, f.Source+" "+f.Cause+" "+f.Onset)
	}
	return strings.Join(lines, "; ")
}

type scadaFaults struct {
	Faults, Events []scadaFault
	Healthy        []string
}

type scadaFault struct {
	Kind, Start string
	Where       []string
	Lost        float64 `json:"lost_kwh"`
}

// scadaTargets has, for each kind of the truth, the right cause, the days allowed, and the error allowed in the lost energy.
var scadaTargets = map[string]struct {
	cause      string
	days, lost float64
}{
	"open_string": {"open_string", 3, 0.1}, "open_string_from_the_start": {"open_string", 7, 0.1}, "bypassed_modules": {"bypassed", 7, 0.1},
	"stuck_tracker": {"tracker", 10, 0.1}, "current_sensor": {"meter", 10, 0}, "outage": {"outage", 2, 0}, "late_start": {"outage", 7, 0},
	"pid": {"shunting", 130, 0}, "series_resistance": {"series_resistance", 200, 0}, "fast_degradation": {"fast_degradation", 900, 0},
	"no_data": {"no_data", 2, 0}, "frozen_data": {"frozen", 2, 0}, "no_irradiance": {"dead", 3, 0},
}

// checkScadaHealth holds the findings on the shared plant of records against its truth.
func (s *server) checkScadaHealth(t *testing.T, scada string) {
	truth := lines[scadaFaults](t, strings.ReplaceAll(string(must(os.ReadFile(filepath.Join(scada, "truth.json")))(t)), "\n", ""))[0]
	left := slices.Concat(s.listed("faults", "tracker"), s.listed("data_faults", "tracker"))
	for _, f := range slices.Concat(truth.Faults, truth.Events) {
		want := scadaTargets[f.Kind]
		is := func(got finding) bool {
			inverter, _, _ := strings.Cut(got.Source, "-")
			return got.Cause == want.cause && (slices.Contains(f.Where, got.Source) || slices.Contains(f.Where, inverter))
		}
		var lost float64
		delay := math.NaN()
		for _, got := range left {
			if is(got) {
				lost += got.Lost
				delay = daysBetween(t, f.Start, got.Detected)
			}
		}
		t.Logf("%s: detected after %.0f days; %.0f kWh for %.0f", f.Kind, delay, lost, f.Lost)
		if !(delay >= 0 && delay <= want.days) {
			t.Errorf("want %+v as %s within %g days", f, want.cause, want.days)
		}
		if want.lost > 0 {
			within(t, "the energy lost to "+f.Kind, lost, f.Lost, want.lost)
		}
		left = slices.DeleteFunc(left, is)
	}
	t.Logf("other findings: %s", brief(left))
	if left = slices.DeleteFunc(left, func(f finding) bool { return !slices.Contains(truth.Healthy, f.Source) }); len(left) > 1 {
		t.Errorf("sound strings have faults: %s", brief(left))
	}
}

func TestHealthOfTheSharedCases(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	s, cases := up(t), func(name string) string { return testenv.Shared(t, "cases/"+name) }

	s.do("apply", cases("records/dead-inverter.yaml"))
	s.imported("dead", cases("records/dead-inverter-weather.csv"), cases("records/dead-inverter.csv"))
	found := s.listed("faults", "dead")
	contains(t, brief(found), "INV03-1 outage 2026-12-12", "INV04-1 open_string 2026-11-20")
	for _, f := range found {
		if f.Lost <= 0 || f.Source != "INV04-1" && !strings.HasPrefix(f.Source, "INV03") {
			t.Errorf("got %+v", f)
		}
	}
	if left := s.number("argMax(pmax_stc_effective, day) FROM ivstream.health WHERE device = 'INV04-1'"); left != 0 {
		t.Errorf("the open string is left with %g W", left)
	}

	s.do("apply", cases("records/monthly-scans.yaml"))
	s.imported("gamma", cases("records/monthly-scans.jsonl.gz"))
	found = s.listed("faults", "gamma")
	k := slices.IndexFunc(found, func(f finding) bool { return f.Source == "G5-09" })
	if k < 0 || found[k].Detected != "2026-09-15" {
		t.Errorf("the dead string is no fault after one scan: %+v", found)
	}
	contains(t, s.do("faults", "--site-id", "gamma", "--suspected"), "G1-05", "G2-03")
	contains(t, s.do("soiling", "--site-id", "gamma", "--until", "2026-10-01"), "is not known")
	if n := s.number("countIf(soiling_is_known OR soiling_loss > 0) FROM ivstream.soiling WHERE site = 'gamma'"); n > 0 {
		t.Errorf("monthly scans give the soiling on %g days", n)
	}

	s.do("apply", cases("files/standard-time-logger/site.yaml"))
	s.imported("clock", cases("files/standard-time-logger/logger.csv"), cases("files/standard-time-logger/sweeps.csv"))
	contains(t, brief(s.listed("data_faults", "clock")), "clock_offset")
	contains(t, s.do("alerts", "--site-id", "clock"), "clock_offset", "1 h")
}

// NREL measured the soiling of a module beside this one. The second site has only what an inverter would log.
func TestTheSoilingAtGoldenHoldsNRELsValue(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	read := func(name string) string {
		return string(must(os.ReadFile(testenv.Shared(t, "data/nrel/golden/"+name)))(t))
	}
	measured, logged := map[string]float64{}, ""
	for _, line := range strings.Fields(read("soiling.csv"))[1:] {
		cells := strings.Split(line, ",")
		measured[cells[0]] = 1 - must(strconv.ParseFloat(cells[1], 64))(t)
	}
	for line := range strings.Lines(read("keypoints.csv")) {
		logged += strings.Join(slices.Delete(strings.Split(line, ","), 2, 4), ",")
	}
	s := up(t)
	for site, points := range map[string]string{"swept": read("keypoints.csv"), "logged": logged} {
		s.do("apply", write(t, "site.yaml", strings.Replace(read("site.yaml"), "id: golden", "id: "+site, 1)))
		s.imported(site, write(t, "frames.csv", read("frames.csv")), write(t, "points.csv", points))
		var days, held float64
		for _, r := range query[struct {
			Day     string
			Loss, U float64
		}](s, "SELECT toString(day) AS day, soiling_loss AS loss, u_soiling_loss AS u FROM ivstream.soiling WHERE site = '"+site+"'") {
			if want, known := measured[r.Day]; known {
				days++
				held += max(0, math.Copysign(1, 1.96*r.U-math.Abs(r.Loss-want)))
			}
		}
		t.Logf("%s: the interval holds on %.0f of %.0f days", site, held, days)
		if days < 300 || held < 0.9*days {
			t.Error("want 90 % of at least 300 days")
		}
	}
}

func TestAWashReachesOnlyItsPlaceAndFaultsKeepTheirIDs(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	const washDay, days = 50, 60
	s, plant := up(t), loggedPlant("p",
		simulate.Event{Kind: simulate.VoltageLoss, Where: 7, From: 25, Size: 0.06}, simulate.Event{Kind: simulate.Standstill, Where: 3, From: 55})
	plant.ACShare = 1
	plant.Dirt = func(day, inverter int) float64 {
		if inverter == 0 && day >= washDay {
			day -= washDay
		}
		return 0.001 * float64(day)
	}
	s.applyLogged(plant)
	s.imported("p", write(t, "late.csv", plant.CSV(10, days)))
	before := s.listed("faults", "p")
	if got, want := brief(before), "INV03-2 low_voltage 2026-05-15; INV04-1 outage 2026-06-14; INV04-2 outage 2026-06-14; "+
		"INV04-3 outage 2026-06-14"; got != want || before[1].ID != before[3].ID {
		t.Fatalf("want %s, got %+v", want, before)
	}

	runs := func() (n uint64) {
		must(0, s.owner().QueryRow(t.Context(), "SELECT count() FROM ivstream.health_runs").Scan(&n))(t)
		return n
	}
	ranBefore := runs()
	s.do("log", "add", "note", "looked at it", "--time", "2026-05-01", "--wait")
	if runs() != ranBefore {
		t.Error("a note has replayed the site's health")
	}
	s.stop()
	s.restart()
	s.imported("p", write(t, "early.csv", plant.CSV(0, 10)))
	s.do("log", "add", "wash", "--device", "INV01-*", "--time", "2026-06-09T03:00Z", "--wait")
	after := s.listed("faults", "p")
	if !slices.EqualFunc(before, after, func(a, b finding) bool { return a.ID == b.ID && a.Cause == b.Cause }) {
		t.Errorf("the faults were %+v, and are %+v", before, after)
	}
	if n := s.number("count() FROM ivstream.alerts WHERE fault != ''"); n != 2 {
		t.Errorf("two faults have had %g alerts", n)
	}
	verdicts := lines[struct {
		Device string
		Power  float64 `json:"pmax_stc"`
	}](t, s.do("verdict", "--against", "warranty", "--first-year", "2", "--per-year", "0.5", "--commissioned", "2026-01-01",
		"--device", "INV03-*", "--from", "2026-06-10", "--format", "json"))
	within(t, "the power judged after the loss of voltage", verdicts[1].Power, 0.94*verdicts[0].Power, 0.03)
	for device, want := range map[string]float64{"INV01-1": 0.005, "INV02-1": 0.055} {
		got := s.number("sum(loss_soiling / pmax_stc_clean) FROM ivstream.health WHERE day = '2026-06-14' AND device = '" + device + "'")
		if math.Abs(got-want) > 0.015 {
			t.Errorf("the soiling of %s is %.3f, want %.3f", device, got, want)
		}
	}
}

func TestATracerIsSentToWhatRecordsCannotName(t *testing.T) {
	t.Parallel()
	b := startBench(t, rig.Config{Plant: simulate.Config{Sky: simulate.Steady, Exact: true}, Tracers: 4})
	s := up(t)
	s.do("apply", "--wait", write(t, "site.yaml", b.SiteYAML()))
	// The records of the last twelve days, in which the first module loses a third of its voltage.
	table := "device,time,vmp,imp,irradiance,temperature\n"
	for day := range 12 {
		for hour := range 7 {
			for k := range b.Plant.Len() {
				at, point := time.Now().AddDate(0, 0, day-12).Format(time.DateOnly), b.Plant.TrueSTC(k, noon)
				if k == 0 && day >= 7 {
					point.Vmp *= 2.0 / 3
				}
				light := 1 - 0.01*float64(hour*day%7)
				table += fmt.Sprintf("%s,%sT%02d:00Z,%.2f,%.3f,%.0f,25\n", b.Plant.ID(k), at, 9+hour, point.Vmp, point.Imp*light, 1000*light)
			}
		}
	}
	s.importFiles(write(t, "inverter.csv", table))
	found := s.listed("faults", b.Plant.Config().Site)
	if len(found) != 1 || found[0].Cause != "low_voltage" {
		t.Fatalf("got %+v", found)
	}
	id := found[0].ID
	eventually(t, "the sweeps for the fault", func() bool {
		return s.number("uniqExact(device) FROM ivstream.results WHERE campaign = 'fault-"+id+"'") == 4
	})
}
