package e2e

import (
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func loggedPlant(site string, events ...simulate.Event) *simulate.Logged {
	return &simulate.Logged{
		Site: site, Seed: 3, Inverters: 4, Inputs: 3, Start: time.Date(2026, 4, 20, 0, 0, 0, 0, time.UTC), Step: 15 * time.Minute,
		ACShare: 0.78, Events: events,
	}
}

var usualEvents = []simulate.Event{
	{Kind: simulate.GridLimit, From: 3.4, Until: 3.6, Size: 0.3}, {Kind: simulate.Standstill, Where: 1, From: 5.5, Until: 14},
	{Kind: simulate.NoLog, Where: 2, From: 16, Until: 18},
}

type account struct {
	Location, Day string
	DC            float64 `json:"dc_kwh"`
	Expected      float64 `json:"expected_kwh"`
	Outage        float64 `json:"outage_kwh"`
	Curtailment   float64 `json:"curtailment_kwh"`
	Clipping      float64 `json:"clipping_kwh"`
	Fault         float64 `json:"fault_kwh"`
	Soiling       float64 `json:"soiling_kwh"`
	Unexplained   float64 `json:"unexplained_kwh"`
	Ratio         float64 `json:"performance_ratio"`
	Availability  float64
	Coverage      float64
}

func (s *server) energy(site string, flags ...string) []account {
	s.t.Helper()
	return lines[account](s.t, s.do(append([]string{"energy", "--format", "json", "--site-id", site}, flags...)...))
}

func within(t testing.TB, what string, got, want, share float64) {
	t.Helper()
	if !(math.Abs(got-want) <= share*math.Abs(want)) {
		t.Errorf("%s is %.6g, want %.6g within %g %%", what, got, want, 100*share)
	}
}

// labels returns a site's rows in the views of records and energy.
func (s *server) labels(site string) map[string]string {
	s.t.Helper()
	all := map[string]string{}
	for _, view := range []string{"records", "energy"} {
		all[view] = s.do("query", "--format", "csv", "SELECT * EXCEPT (site, fault_kwh, soiling_kwh, unexplained_kwh, stored_at)"+
			" FROM ivstream."+view+" WHERE site = '"+site+"' ORDER BY time, device")
	}
	return all
}

func (s *server) labelledAs(t *testing.T, site string, clean map[string]string) {
	t.Helper()
	got := s.labels(site)
	sameViews(t, got, clean)
	if strings.Count(clean["energy"], "\n") < 2 || !maps.Equal(got, clean) {
		t.Errorf("the site %s has %d bytes of energy, and a clean run %d", site, len(got["energy"]), len(clean["energy"]))
	}
}

func (s *server) applyLogged(l *simulate.Logged) {
	s.t.Helper()
	s.do("apply", "--wait", write(s.t, "site.yaml", l.SiteYAML()))
}

func TestRecordsGiveTheSameViewsHoweverTheyArrive(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	const days = 20
	s, clean := up(t), loggedPlant("clean", usualEvents...)
	s.applyLogged(clean)
	table := write(t, "logger.csv", clean.CSV(0, days))
	s.imported("clean", table)
	var truth simulate.Energies
	for day := range days {
		_, energies := clean.Day(day)
		truth.Add(energies)
	}
	all, want := s.energy("clean")[0], s.labels("clean")
	within(t, "the stopped energy", all.Outage, truth.Stopped, 0.1)
	within(t, "the curtailed", all.Curtailment, truth.Curtailed, 0.05)
	within(t, "the account", all.DC+all.Outage+all.Curtailment+all.Clipping+all.Fault+all.Soiling+all.Unexplained, all.Expected, 1e-9)
	within(t, "the coverage", all.Coverage, 1-2.0/days/4, 0.002)
	within(t, "the stopped inverter's availability", s.energy("clean", "--by", "location")[1].Availability, 1-8.5/days, 0.03)

	t.Log("in any order, some twice, the readings last, and the site file after those")
	shuffled := loggedPlant("shuffled", usualEvents...)
	order := rand.New(rand.NewPCG(1, 2)).Perm(days)
	var readings []*pb.SubmitRequest
	for k, day := range append(order, order[:3]...) {
		request, _ := shuffled.Day(day)
		readings, request.Frames = append(readings, &pb.SubmitRequest{Site: "shuffled", Frames: request.GetFrames()}), nil
		if s.send(request); k == 4 {
			s.applyLogged(shuffled)
		} else if k%6 == 0 {
			s.settle()
		}
	}
	for k, request := range readings {
		if s.send(request); k%8 == 0 {
			s.settle()
		}
	}
	s.settle()
	s.labelledAs(t, "shuffled", want)

	t.Log("a wrong nameplate is put right")
	edited := loggedPlant("edited", usualEvents...)
	s.do("apply", "--wait", write(t, "site.yaml", strings.Replace(edited.SiteYAML(), "series: 20", "series: 10", 1)))
	s.imported("edited", table)
	contains(t, s.run("energy", "--site-id", "edited").stderr, "more than the sensor's light allows", "Check the nameplates")
	s.applyLogged(edited)
	s.settle()
	s.labelledAs(t, "edited", want)

	t.Log("a wrong file is retracted, or replaced")
	other := loggedPlant("edited")
	other.Seed++
	wrong, messages := s.imported("edited", write(t, "wrong.csv", other.CSV(2, days+2)))
	contains(t, messages, "values of records conflict")
	contains(t, s.do("retract", "--import", wrong, "--reason", "another plant's", "--wait"), "records")
	s.labelledAs(t, "edited", want)
	s.imported("edited", write(t, "wrong.csv", other.CSV(2, 5)))
	s.imported("edited", "--replace", table)
	s.labelledAs(t, "edited", want)

	t.Log("a device's records are retracted, and count again")
	s.do("retract", "--site-id", "edited", "--device", "INV01-1", "--reason", "bad meter", "--wait")
	if n := s.number("count() FROM ivstream.records WHERE site = 'edited' AND device = 'INV01-1'"); n != 0 {
		t.Errorf("%g of its records remain", n)
	}
	s.do("retract", "--undo", "--site-id", "edited", "--device", "INV01-1", "--wait")
	s.labelledAs(t, "edited", want)

	t.Log("a certificate reaches them")
	s.do("calibration", "add", "C-1", "--wait", "--site-id", "edited", "--laboratory", "simulated", "--sensor", "poa", "--from", "2026-01-01",
		"--factor", "1.05 ± 2 % (k=2)")
	s.settle()
	within(t, "the performance ratio", s.energy("edited")[0].Ratio, all.Ratio/1.05, 1e-4)

	t.Log("a backup has them")
	backup := filepath.Join(t.TempDir(), "backup")
	s.do("backup", backup)
	restored := up(t)
	restored.do("restore", backup)
	restored.settle()
	restored.labelledAs(t, "clean", want)
}

func TestRecordsSurviveKillsDuringAnImport(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	s := up(t)
	table := write(t, "logger.csv", loggedPlant("", usualEvents...).CSV(0, 200))
	for _, site := range []string{"clean", "killed"} {
		s.applyLogged(loggedPlant(site))
	}
	s.imported("clean", table)
	// The kills come while the records are sent, archived and labelled. An import that one cuts short is made again.
	for _, reached := range []string{"reading_rows", "record_rows", "energy_rows"} {
		sender := background(t, nil, "import", "--data-dir", s.dir, "--site-id", "killed", table)
		eventually(t, "rows in "+reached, func() bool {
			var n uint64
			return s.owner().QueryRow(t.Context(), "SELECT count() FROM ivstream."+reached+" WHERE site = 'killed'").Scan(&n) == nil && n > 0
		})
		s.kill()
		sender.kill()
		s.restart()
	}
	s.imported("killed", table)
	s.labelledAs(t, "killed", s.labels("clean"))
}

func TestEnergyOutlastsItsRawRecords(t *testing.T) {
	t.Parallel()
	s, l := up(t), loggedPlant("p")
	s.applyLogged(l)
	s.imported("p", write(t, "logger.csv", l.CSV(0, 3)))
	before := s.energy("p")[0]
	s.stop()
	s.args = append(s.args, "--keep-raw-months", "1")
	s.restart()
	eventually(t, "the records to expire", func() bool { return s.number("count() FROM ivstream.records") == 0 })
	s.do("apply", "--wait", write(t, "site.yaml", strings.Replace(l.SiteYAML(), "series: 20", "series: 19", 1)))
	s.settle()
	if after := s.energy("p")[0]; after != before {
		t.Errorf("the energy was %+v, and is %+v", before, after)
	}
}

// scadaTruth has the energies that the simulator of data/scada gives, by inverter and day.
type scadaTruth struct {
	DC map[string]map[string][]float64 `json:"dc_kwh"`
}

func (truth scadaTruth) sum(kind string) (kWh float64) {
	for _, inverter := range truth.DC {
		for _, x := range inverter[kind] {
			kWh += x
		}
	}
	return kWh
}

func TestTheEnergyAndHealthOfSharedPlants(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	s, scada := up(t), testenv.Shared(t, "data/scada")
	truth := lines[scadaTruth](t, strings.ReplaceAll(string(must(os.ReadFile(filepath.Join(scada, "truth.json")))(t)), "\n", ""))[0]
	text := string(must(os.ReadFile(filepath.Join(scada, "site.yaml")))(t))
	unlogged := strings.NewReplacer("id: tracker,", "id: unlogged,", ", power_limit: grid limit (%)", "").Replace(text)
	for site, c := range map[string]struct {
		text      string
		curtailed float64
	}{"tracker": {text, 0.05}, "unlogged": {unlogged, 0.07}} {
		s.do("apply", write(t, "site.yaml", c.text))
		s.imported(site, filepath.Join(scada, "records.csv.gz"))
		got := s.energy(site)[0]
		within(t, site+": the produced energy", got.DC, truth.sum("produced"), 0.01)
		within(t, site+": the curtailed", got.Curtailment, truth.sum("curtailment"), c.curtailed)
		within(t, site+": the stopped", got.Outage, truth.sum("outage"), 0.1)
		within(t, site+": the clipped", got.Clipping, truth.sum("clipping"), 0.2)
	}
	const tables = "('record_rows', 'labelled_rows', 'energy_rows', 'label_memory_rows')"
	var bytes uint64
	must(0, s.owner().QueryRow(t.Context(), "SELECT sum(bytes_on_disk) FROM system.parts WHERE active AND table IN "+tables).Scan(&bytes))(t)
	if each := float64(bytes) / s.number("count() FROM ivstream.records"); each > 12 {
		t.Errorf("a record takes %.1f bytes", each)
	}

	s.imported("tracker", filepath.Join(scada, "scans.csv.gz"))
	s.checkScadaHealth(t, scada)

	// The sums of the files' own columns: AC power, or else DC power, over the nameplate times the irradiance.
	// Of rtc these are the rows at the quarter hours: on two days it has one every 3 s.
	for site, c := range map[string]struct {
		file  string
		ratio float64
	}{"nist-ground": {"hourly.csv.gz", 0.8362}, "rtc": {"records.csv.gz", 0.8055}} {
		s.do("apply", testenv.Shared(t, "data/"+site+"/site.yaml"))
		s.imported(site, testenv.Shared(t, "data/"+site+"/"+c.file))
		within(t, site+": the performance ratio", s.energy(site)[0].Ratio, c.ratio, 0.005)
	}
}
