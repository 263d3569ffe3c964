package e2e

import (
	"bufio"
	"compress/gzip"
	"encoding/json"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// plantTruth is what the makers of the shared plant know of it. Its series go by Days.
type plantTruth struct {
	Healthy []string
	Faults  []struct {
		Kind, Start, Repaired string
		Devices               []string
	}
	Days    []string
	Soiling []float64 `json:"soiling_loss"`
	Devices map[string]struct {
		Rate  float64   `json:"degradation_percent_per_year"`
		Power []float64 `json:"pmax_stc"`
	}
}

type faultRow struct{ Device, Cause, Onset, Detected, Ended string }

func (s *server) faultRows() []faultRow {
	s.t.Helper()
	return query[faultRow](s, `SELECT device, cause, toString(onset) AS onset, toString(detected) AS detected,
		ifNull(toString(ended), '') AS ended FROM ivstream.faults ORDER BY device, detected`)
}

func daysBetween(t testing.TB, from, until string) float64 {
	return must(time.Parse(time.DateOnly, until))(t).Sub(must(time.Parse(time.DateOnly, from))(t)).Hours() / 24
}

// splitSweeps writes the sweeps before a day to one file, and the others to a second.
func splitSweeps(t testing.TB, path, day string) (before, after string) {
	file := must(os.Open(path))(t)
	defer func() { _ = file.Close() }()
	var parts [2]strings.Builder
	for rows := bufio.NewScanner(must(gzip.NewReader(file))(t)); rows.Scan(); {
		_, rest, _ := strings.Cut(rows.Text(), ",")
		for k := range parts {
			if strings.HasPrefix(rest, "time") || (rest < day) == (k == 0) {
				parts[k].WriteString(rows.Text() + "\n")
			}
		}
	}
	return write(t, "before.csv", parts[0].String()), write(t, "after.csv", parts[1].String())
}

func TestHealthOfTheSharedPlant(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	var truth plantTruth
	if err := json.Unmarshal(must(os.ReadFile(testenv.Shared(t, "data/plant/truth.json")))(t), &truth); err != nil {
		t.Fatal(err)
	}
	s := up(t)
	s.do("apply", testenv.Shared(t, "data/plant/site.yaml"))
	const cut = "2025-04-21"
	before, after := splitSweeps(t, testenv.Shared(t, "data/plant/sweeps.csv.gz"), cut)
	s.importFiles(testenv.Shared(t, "data/plant/sensors.csv.gz"))
	s.importFiles(before)
	early := s.faultRows()
	contains(t, s.do("alerts"), "block-1/INV01/row-03", "Tracker on 2 devices")
	s.importFiles(after)
	faults := s.faultRows()

	known := slices.DeleteFunc(slices.Clone(faults), func(f faultRow) bool { return f.Detected >= cut })
	if !slices.EqualFunc(early, known, func(a, b faultRow) bool { return a.Device == b.Device && a.Detected == b.Detected }) {
		t.Errorf("with the data up to %s the faults were %v, and with all data %v", cut, early, known)
	}
	truth.checkFaults(t, faults)
	open := lines[struct{ Subject string }](t, s.do("alerts", "--format", "json"))
	if len(open) != 4 {
		t.Errorf("want an alert for each of the four lasting faults, got %v", open)
	}
	truth.checkSoiling(s)
	truth.checkDegradation(s)
	truth.checkVerdicts(s)
	gap := s.number(`max(abs(pmax_nameplate - pmax_stc_effective - loss_ageing - loss_bypassed - loss_series_resistance - loss_shunting
		- loss_fast_degradation - loss_unknown - loss_open_string - loss_soiling - loss_snow - loss_shade - loss_tracker)) FROM ivstream.health`)
	if gap > 0.01 {
		t.Errorf("the losses miss the gap to the nameplate by %g W", gap)
	}
	contains(t, s.do("faults", "--all"), "bypassed (4)", "open_string (1)", "The repair gained 50.0")
	contains(t, s.do("soiling"), "half-cut-144", "(rain)")
	s.run("aggregate", "degradation", "--device", truth.Healthy[0], "--from", "2026-11-01").fails(t, 1, "too short")

	truth.checkTraceability(s)

	t.Run("from the map to the report", func(t *testing.T) {
		first := lines[struct {
			Place   string
			Devices []string
		}](t, s.do("faults", "--format", "json"))[0]
		s.followTheCostliestFault(openTab(t), costliest{place: first.Place, device: first.Devices[0]})
	})
}

func (truth *plantTruth) checkFaults(t *testing.T, found []faultRow) {
	targets := map[string]struct {
		cause         string
		delay, margin float64
	}{
		"open_string": {"open_string", 7, 5}, "shorted_diodes": {"bypassed", 7, 5}, "one_shorted_diode": {"bypassed", 7, 5},
		"stuck_tracker": {"tracker", 12, 12}, "pid": {"shunting", 100, 100},
		"series_resistance": {"series_resistance", 150, 150}, "fast_degradation": {"fast_degradation", 800, 800},
	}
	var expected int
	for _, f := range truth.Faults {
		for _, device := range f.Devices {
			expected++
			want := targets[f.Kind]
			k := slices.IndexFunc(found, func(row faultRow) bool { return row.Device == device && row.Cause == want.cause })
			if k < 0 {
				t.Errorf("%s on %s is not among %v", f.Kind, device, found)
				continue
			}
			got := found[k]
			delay := daysBetween(t, f.Start, got.Detected)
			t.Logf("%s on %s: detected after %.0f days", f.Kind, device, delay)
			if delay < 0 || delay > want.delay || math.Abs(daysBetween(t, f.Start, got.Onset)) > want.margin {
				t.Errorf("%s began on %s, got %v", f.Kind, f.Start, got)
			}
			if (got.Ended == "") != (f.Repaired == "") || f.Repaired != "" && math.Abs(daysBetween(t, f.Repaired, got.Ended)) > 12 {
				t.Errorf("%s was repaired on %q, got %v", f.Kind, f.Repaired, got)
			}
		}
	}
	if len(found) > expected+1 {
		t.Errorf("more than one false fault among %v", found)
	}
}

func (truth *plantTruth) checkSoiling(s *server) {
	var squares float64
	rows := query[struct {
		Day  string
		Loss float64
	}](s, "SELECT toString(day) AS day, soiling_loss AS loss FROM ivstream.soiling")
	for _, r := range rows {
		squares += math.Pow(r.Loss-truth.Soiling[slices.Index(truth.Days, r.Day)], 2)
	}
	rms := 100 * math.Sqrt(squares/float64(len(rows)))
	s.t.Logf("soiling on %d days: %.2f points rms", len(rows), rms)
	if len(rows) < len(truth.Days)-5 || !(rms <= 0.7) {
		s.t.Error("want nearly every day's soiling loss, within 0.7 points rms")
	}
}

func (truth *plantTruth) checkDegradation(s *server) {
	client := pb.NewUncertaintyServiceClient(s.dial())
	devices := append([]string{"INV02-R05S"}, truth.Healthy...)
	var squares, widest float64
	for _, device := range devices {
		request := &pb.AggregateRequest{Statistic: "degradation", Filter: &pb.ResultFilter{Devices: []string{device}}}
		rate := must(client.Aggregate(s.t.Context(), request))(s.t).GetEstimate()
		miss := rate.GetValue() - truth.Devices[device].Rate
		squares += miss * miss
		widest = max(widest, rate.GetK()*rate.GetU())
		if math.Abs(miss) > rate.GetK()*rate.GetU() {
			s.t.Errorf("%s ages by %g %%/year, got %s", device, truth.Devices[device].Rate, rate.GetText())
		}
	}
	rms := math.Sqrt(squares / float64(len(devices)))
	s.t.Logf("degradation: %.3f %%/year rms, U at most %.2f", rms, widest)
	if rms > 0.2 || widest > 0.6 {
		s.t.Error("want the degradation within 0.2 %/year rms, and U at most 0.6")
	}
}

func (truth *plantTruth) checkVerdicts(s *server) {
	client := pb.NewUncertaintyServiceClient(s.dial())
	var passed, covered, months int
	for month := time.Date(2023, 12, 1, 5, 0, 0, 0, time.UTC); month.Year() < 2026 || month.Month() < 12; month = month.AddDate(0, 1, 0) {
		filter := &pb.ResultFilter{From: timestamppb.New(month), Until: timestamppb.New(month.AddDate(0, 1, 0))}
		middle := slices.Index(truth.Days, month.AddDate(0, 0, 15).Format(time.DateOnly))
		months += len(truth.Healthy)
		for _, v := range must(client.Decide(s.t.Context(), &pb.DecideRequest{Against: "warranty", Filter: filter}))(s.t).GetVerdicts() {
			power := truth.Devices[v.GetDevice()].Power[middle]
			if v.GetDevice() == "INV01-R02P" {
				power = truth.Devices["INV01-R04P"].Power[middle] // its modules are sound while one string is open
			}
			if above := power >= v.GetLimit(); above && v.GetVerdict() == "fail" || !above && v.GetVerdict() == "pass" || !v.GetClean() {
				s.t.Errorf("the modules give %.0f W, got %v", power, v)
			}
			if !slices.Contains(truth.Healthy, v.GetDevice()) {
				continue
			}
			if strings.HasSuffix(v.GetVerdict(), "pass") {
				passed++
			}
			if math.Abs(v.GetPmaxStc()-power) <= v.GetK()*v.GetUPmaxStc() {
				covered++
			}
		}
	}
	s.t.Logf("of %d healthy months %d pass, and %d hold the truth", months, passed, covered)
	if passed*10 < months*8 || covered*10 < months*9 {
		s.t.Error("want 80 % to pass, and 90 % to hold the truth")
	}
	open := []string{"verdict", "--against", "warranty", "--device", "INV01-R02P", "--from", "2024-11-01", "--until", "2024-12-01"}
	contains(s.t, s.run(open...).stderr, "open strings")
}
