package e2e

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// scans returns, for some days after noon's, a frame each half hour of the daytime and three scans.
func scans(plant *simulate.Plant, fromDay, untilDay int) *pb.SubmitRequest {
	request := &pb.SubmitRequest{}
	for day := fromDay; day < untilDay; day++ {
		for minute := -420; minute <= 420; minute += 30 {
			round := rounds(plant, day*1440+minute, day*1440+minute+1)
			if minute%90 != 0 || minute < -90 || minute > 90 {
				round.Sweeps = nil
			}
			proto.Merge(request, round)
		}
	}
	return request
}

// TestHealthFollowsEachChange takes a simulated plant through a fault, a restart, a retraction, a repair and a wash.
func TestHealthFollowsEachChange(t *testing.T) {
	t.Parallel()
	s, sound := up(t), steadyPlant("p", 12)
	config := sound.Config()
	config.Faults = map[int]simulate.Fault{2: {Kind: simulate.BypassedSubstring, Count: 2}}
	faulty := simulate.NewPlant(config)
	priced := strings.Replace(string(sound.SiteYAML()), "timezone: UTC", "timezone: UTC, energy_price: 50 EUR/MWh", 1)
	s.do("apply", write(t, "site.yaml", priced+"alerts: {silence: 0 s}\nsoiling: {wash_cost: 200 EUR}\n"))
	client := pb.NewHealthServiceClient(s.dial())
	findings := func() []*pb.Finding {
		return must(client.ListFaults(t.Context(), &pb.ListFaultsRequest{WithEnded: true}))(t).GetFindings()
	}

	s.submit(scans(sound, 0, 30))
	for day := 30; day < 36; day++ {
		s.submit(scans(faulty, day, day+1))
	}
	found := findings()
	if len(found) != 1 || len(s.openAlerts()) != 1 {
		t.Fatalf("want one fault and its alert as soon as Settle returns, got %v and %v", found, s.openAlerts())
	}
	var lostKWh float64
	for _, frame := range scans(faulty, 30, 36).GetFrames() {
		at := frame.GetTime().AsTime()
		lostKWh += (sound.Curve(2, at).KeyPoints().Pmax - faulty.Curve(2, at).KeyPoints().Pmax) / 1000 / 2
	}
	// Two of 60 substrings are gone.
	f := found[0]
	if f.GetPlace() != "string-003" || f.GetCause() != "bypassed" || f.GetCount() != 2 || f.GetOnset() != "2026-07-01" ||
		math.Abs(f.GetLoss()-2.0/60) > 0.003 || math.Abs(f.GetLostKwh()/lostKWh-1) > 0.15 || f.GetBasis() != "scan" ||
		math.Abs(f.GetLostMoney()/f.GetLostKwh()-0.05) > 1e-9 || f.GetCurrency() != "EUR" {
		t.Errorf("want %.1f kWh lost, got %v", lostKWh, f)
	}

	t.Run("on the dashboard", func(t *testing.T) {
		b := openTab(t)
		b.visit(s.HTTP, "Work list, costliest first", "2 bypassed substrings: string-003", "2026-07-01", "EUR")
		b.screenshot("faults")
		b.press("2 bypassed")
		b.await("Power at STC over time", "Evidence:")
	})

	// A change of the registry has all days gone through at once, which must give what day after day gave.
	const sum = "sum(pmax_stc_clean + loss_bypassed * toDayOfYear(day)) FROM ivstream.health"
	stepwise := s.number(sum)
	s.stop()
	s.restart()
	client = pb.NewHealthServiceClient(s.dial())
	s.do("log", "add", "note", "looked at it", "--wait")
	if whole := s.number(sum); math.Abs(whole/stepwise-1) > 1e-6 || !proto.Equal(findings()[0], f) {
		t.Errorf("day by day gave %g and %v, and all at once %g and %v", stepwise, f, whole, findings())
	}

	wrong := []string{"retract", "--device", "string-003", "--from", "2026-07-01", "--reason", "loose clamp", "--wait"}
	s.do(wrong...)
	s.settle()
	if left := s.number("count() FROM ivstream.health WHERE device = 'string-003'"); len(findings()) > 0 || left != 30 {
		t.Errorf("after the retraction %v and %g days are left", findings(), left)
	}
	s.do("calibration", "sensors") // the watch has now run in any case, and must have found nothing
	s.awaitAlerts()
	s.do(append(wrong, "--undo")...)

	s.submit(scans(sound, 36, 44))
	if f = findings()[0]; f.GetEnded() != "2026-07-07" || math.Abs(f.GetGain()-2.0/60) > 2*f.GetUGain() || len(s.openAlerts()) > 0 {
		t.Errorf("after the repair: %v, with the alerts %v", f, s.openAlerts())
	}
	s.do("log", "add", "wash", "--time", "2026-07-10T06:00Z", "--wait")
	contains(t, s.do("soiling"), "2026-07-10 (wash)")
	s.run("faults", "--cause", "rust").fails(t, 1, "unknown cause", "open_string")
	s.run("faults", "--status", "ok").fails(t, 1, "by device and day")
}

// TestInverterRecordsStandInForSweeps reads a simulated inverter's DC records from a file.
// Its meters read 1.5 % high. It clips on one day, and from day 30 one input has lost a string of two.
func TestInverterRecordsStandInForSweeps(t *testing.T) {
	t.Parallel()
	config := steadyPlant("p", 12).Config()
	config.Parallel = 2
	s, plant := up(t), simulate.NewPlant(config)
	s.do("apply", write(t, "site.yaml", string(plant.SiteYAML())+"alerts: {silence: 0 s}\n"))
	request := scans(plant, 0, 36)
	records := "Device;Time;Vmp [V];Imp [A]\n"
	for n, sweep := range request.GetSweeps() {
		at := sweep.GetTime().AsTime()
		day, curve := int(at.Sub(noon).Hours()/24+0.5), plant.Curve(n%12, at)
		v := curve.KeyPoints().Vmp
		if day == 20 {
			v *= 1.1
		}
		i := 1.015 * curve.Current(v)
		if day >= 30 && n%12 == 4 {
			i /= 2
		}
		records += fmt.Sprintf("%s;%s;%.1f;%.2f\n", sweep.GetDevice(), at.Format(time.RFC3339), v, i)
	}
	request.Sweeps = nil
	s.submit(request)
	s.importFiles(write(t, "inverter.csv", records))

	if n := s.number("countIf(has(reasons, 'off_maximum')) FROM ivstream.results"); n != 36 {
		t.Errorf("%g records are rejected as clipped, want those of one day", n)
	}
	truth := plant.Device(0, noon).At(1000, 25).KeyPoints().Pmax
	held := s.number(fmt.Sprintf(`countIf(abs(pmax_stc - %g) < 2 * u_pmax_stc AND u_pmax_stc < 0.04 * pmax_stc AND isc IS NULL AND voc IS NULL
		AND has(warnings, 'operating_point')) FROM ivstream.results WHERE device = 'string-001'`, truth))
	if held != 35*3 {
		t.Errorf("%g of the other 105 records hold the true power", held)
	}
	if faults := s.faultRows(); len(faults) != 1 || faults[0].Device != "string-005" || faults[0].Cause != "open_string" {
		t.Errorf("want the open string alone, got %v", faults)
	}
}

// TestDirtIsNeitherAgeingNorASensorsFault dims all strings by 0.1 % a day, and then retracts the logger's file.
func TestDirtIsNeitherAgeingNorASensorsFault(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	s, plant := up(t), steadyPlant("p", 6)
	oneSensor := strings.NewReplacer("g2, temperature: t2", "g1, temperature: t1", "g3, temperature: t3", "g1, temperature: t1")
	s.do("apply", write(t, "site.yaml", oneSensor.Replace(string(plant.SiteYAML()))+"alerts: {silence: 0 s}\n"))
	request := scans(plant, 0, 100)
	for n, sweep := range request.GetSweeps() {
		day := n / 18
		share := 1 - 0.001*float64(day%60)
		if n%6 == 0 && day >= 90 {
			share /= 2
		}
		for k := range sweep.GetCurrent() {
			sweep.Current[k] *= share
		}
	}
	logger := "time,g1,t1\n"
	for _, f := range request.GetFrames() {
		logger += fmt.Sprintf("%s,%g,%g\n", f.GetTime().AsTime().Format(time.RFC3339), f.GetReadings()["g1"], f.GetReadings()["t1"])
	}
	request.Frames = nil
	s.importFiles(write(t, "logger.csv", logger))
	s.submit(request)
	s.settle()

	s.run("aggregate", "degradation", "--device", "string-002").fails(t, 1, "too short")
	contains(t, s.do("calibration", "sensors"), "as soiling on the modules does")
	s.settle()
	s.awaitAlerts("loss string-001")

	s.do("retract", "--device", "string-001", "--reason", "wrong channel", "--wait")
	s.awaitAlerts()

	s.do("retract", "--sensor", "g1", "--from", "2026-07-01", "--reason", "loose wire", "--wait")
	const lastKnown = "toFloat64(max(day) - toDate('2026-06-30')) FROM ivstream.health WHERE pmax_stc_clean IS NOT NULL"
	if days := s.number(lastKnown); days != 7 {
		t.Errorf("the clean power is carried on for %g days after the last reading, want a week", days)
	}
	contains(t, s.do("soiling"), "2026-06-30", "today's soiling is not known")
	s.do("retract", "--sensor", "g1", "--reason", "wrong zone", "--wait")
	if text := s.do("soiling"); !strings.Contains(text, "not known") || strings.Contains(text, "±") {
		t.Errorf("with no readings, soiling prints %s", text)
	}
	if n := s.number("count() FROM ivstream.health WHERE pmax_stc_clean IS NOT NULL"); n > 0 {
		t.Errorf("%g days keep a power with no irradiance", n)
	}
}
