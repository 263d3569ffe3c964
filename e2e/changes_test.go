package e2e

import (
	"fmt"
	"math"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

func (s *server) applied(text string, flags ...string) outcome {
	s.t.Helper()
	o := s.run(append([]string{"apply", "--wait", write(s.t, "site.yaml", text)}, flags...)...)
	o.ok(s.t)
	return o
}

// cells returns the rows of a query as CSV, without the headings and with spaces between the rows.
func (s *server) cells(sql string) string {
	s.t.Helper()
	_, rows, _ := strings.Cut(s.do("query", "--format", "csv", sql), "\n")
	return strings.Join(strings.Fields(rows), " ")
}

func (s *server) wantCells(sql, want string) {
	s.t.Helper()
	if got := s.cells(sql); got != want {
		s.t.Errorf("%s\ngives %s\nwant  %s", sql, got, want)
	}
}

func TestARewiringLeavesJuneAsItWas(t *testing.T) {
	t.Parallel()
	s := up(t)
	site := func(keys string) string {
		return bench("p", "\n  - {module_type: m, irradiance: poa, temperature: back, "+keys+"}")
	}
	s.applied(site("id: a, series: 20"))
	for day, modules := range map[string]float64{"2026-06-10": 20, "2026-07-10": 19} {
		s.imported("p", "--device", "a", benchSweeps{day: day, modules: modules, digits: 4, power: 1}.file(t), benchFrames(t, day, "poa", 0))
	}
	const june = "SELECT * FROM ivstream.revisions WHERE time < '2026-07-01' ORDER BY time, revision"
	before := s.cells(june)

	contains(t, s.applied(site("id: a, series: 19"), "--dry-run").stderr,
		"reaches into the past", "20 stored sweeps", "changes: [{from: ", "series: 19}]")
	if said := s.applied(site("id: a, series: 20, changes: [{from: 2026-07-01, series: 19}]")).stderr; strings.Contains(said, "past") {
		t.Errorf("a dated change says %s", said)
	}
	if s.cells(june) != before {
		t.Error("June has changed")
	}
	// The modules are alike in both months, so each has the same power once they are counted rightly.
	s.wantCells("SELECT uniqExact(round(pmax_stc_module)), countIf(status = 'ok') FROM ivstream.results WHERE toHour(time) = 13", "1,2")
	s.wantCells("SELECT series, toDate(valid_from), valid_until IS NULL FROM ivstream.devices ORDER BY valid_from",
		"20,1970-01-01,0 19,2026-07-01,1")

	t.Log("the device and its sensor are renamed")
	const powers = "SELECT time, status, pmax_stc, u_pmax_stc, certificates FROM ivstream.results ORDER BY time"
	s.do("calibration", "add", "C-1", "--sensor", "poa", "--laboratory", "Lab",
		"--factor", "1.02 ± 1.5 % (k=2)", "--from", "2026-01-01", "--wait")
	history := s.cells(powers)
	const rewired = "series: 20, changes: [{from: 2026-07-01, series: 19}]"
	contains(t, s.applied(site("id: INV01-01, "+rewired), "--dry-run").stderr, "reaches into the past", `aliases: ["a"]`)
	renamed := strings.NewReplacer("id: poa,", "id: cell-1, aliases: [poa],", "irradiance: poa", "irradiance: cell-1").
		Replace(site("id: INV01-01, aliases: a, " + rewired))
	s.applied(renamed)
	if got := s.cells(powers); got != history {
		t.Errorf("the history was\n%s\nand is now\n%s", history, got)
	}
	s.wantCells("SELECT device, sent_as, count() FROM ivstream.results GROUP BY ALL", "INV01-01,a,20")
	eventually(t, "the summaries to move", func() bool {
		return s.cells("SELECT device, sum(ok) FROM ivstream.daily GROUP BY ALL") == "INV01-01,20"
	})
	s.do("budget", s.cells("SELECT min(sweep_id) FROM ivstream.results"))

	t.Log("data under the old names still arrives, and can be retracted under the new ones")
	s.imported("p", "--device", "a", benchSweeps{day: "2026-08-10", modules: 19, digits: 4, power: 1}.file(t))
	s.imported("p", benchFrames(t, "2026-08-10", "poa", 0))
	s.wantCells("SELECT device, status, count() FROM ivstream.results GROUP BY ALL", "INV01-01,ok,30")
	s.do("retract", "--device", "INV*", "--from", "2026-08-01", "--reason", "trial", "--wait")
	s.applied(site("id: a, decommissioned: 2026-07-01, series: 20"))
	s.wantCells("SELECT device, status, arrayStringConcat(reasons), count() FROM ivstream.results GROUP BY ALL ORDER BY ALL",
		"a,ok,,10 a,rejected,decommissioned,10")
}

func TestStructureSelectsAndTheLogExcludes(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	s := up(t)
	// On 1 July the modules x and y swap their channels and their rows.
	s.applied("device_defaults: {module_type: m, irradiance: poa, temperature: back}\n" + bench("p", `
  - {id: x, aliases: ch1, location: north/row-1, serial: SN-1, changes: {from: 2026-07-01, aliases: ch2, location: south/row-1}}
  - {id: y, aliases: ch2, location: south/row-1, tags: [edge], changes: {from: 2026-07-01, aliases: ch1, location: north/row-1}}
  - {id: z, location: north/row-10, tags: [edge, new], position: 4}`))
	for _, day := range []string{"2026-06-10", "2026-07-10"} {
		s.imported("p", benchFrames(t, day, "poa", 0))
		for name, power := range map[string]float64{"ch1": 1, "ch2": 0.95, "z": 0.9} {
			s.imported("p", "--device", name, benchSweeps{day: day, modules: 1, digits: 4, power: power}.file(t))
		}
	}
	for flags, want := range map[string]string{
		"--location north":                           "x/06 y/07 z/06 z/07",
		"--location north/row-1":                     "x/06 y/07",
		"--location */row-1 --tag edge":              "y/06 y/07",
		"--tag edge --tag n*":                        "z/06 z/07",
		"--serial SN-1 --from 2026-07-01":            "x/07",
		"--position 4 --device ? --until 2026-07-01": "z/06",
		"--location nort":                            "",
	} {
		months := map[string]int{}
		listed := s.do(strings.Fields("results --format json " + flags)...)
		for _, r := range lines[struct{ Device, Time string }](t, listed) {
			months[r.Device+"/"+r.Time[5:7]]++
		}
		wanted := map[string]int{}
		for _, month := range strings.Fields(want) {
			wanted[month] = 10
		}
		if fmt.Sprint(months) != fmt.Sprint(wanted) {
			t.Errorf("%s selects %v, want %v", flags, months, wanted)
		}
	}
	contains(t, s.do("aggregate", "mean", "--location", "south"), "sweeps: 20, devices: 2")
	// The north has x, at full power, in June and y, at full power, in July; z has 90 %. The south has 95 % in both months.
	type located struct {
		Location  string
		Aggregate struct{ Estimate struct{ Value float64 } }
	}
	means := lines[located](t, s.do("aggregate", "mean", "--by", "location", "--depth", "2", "--format", "json"))
	for k, want := range []float64{1, 0.9, 0.95} {
		if got := means[k].Aggregate.Estimate.Value / means[0].Aggregate.Estimate.Value; math.Abs(got-want) > 0.003 {
			t.Errorf("%s has %.4f of the power of north/row-1, want %v", means[k].Location, got, want)
		}
	}
	contains(t, s.do("aggregate", "ratio", "--by", "location", "--baseline-all-devices"), "north", "south")
	contains(t, s.do("devices", "--location", "south"), "2026-07-01T00:00:00Z", "ch2")
	if code, body := fetch(t, "GET", s.HTTP+"/v1/results?filter.location=north&filter.tags=new", ""); strings.Count(body, `"sweep_id"`) != 20 {
		t.Errorf("REST answers %d %.300s", code, body)
	}

	picture := "\xff\xd8\xff\x00 a simulated infrared picture"
	s.do("log", "add", "wash", "--location", "north", "--time", "2026-06-20")
	s.do("log", "add", "wash", "--location", "north", "--time", "2026-06-20")
	s.do("log", "add", "note", "hot cell", "--device", "z", "--attach", write(t, "ir.jpg", picture), "--reading", "insulation=250 Mohm")
	s.run("log", "add", "repair", "--device", "nobody").fails(t, 1, `no device "nobody"`)
	s.run("log", "add", "maintenance", "--device", "z").fails(t, 1, "--until")
	all := s.findings("p")
	s.do("log", "add", "maintenance", "--tag", "edge", "--from", "2026-06-10T10:00", "--until", "2026-06-10T11:00", "--wait")
	s.wantCells("SELECT id, kind, arrayStringConcat(devices, '+') FROM ivstream.log ORDER BY id", "1,wash,x+z 2,note,z 3,maintenance,y+z")
	s.wantCells("SELECT device, count(), count(pmax_stc) FROM ivstream.results WHERE reasons = ['maintenance'] GROUP BY ALL ORDER BY ALL",
		"y,3,0 z,3,0")
	contains(t, s.do("aggregate", "mean"), "sweeps: 54")
	eventually(t, "the summaries to follow", func() bool { return s.number("sum(ok) FROM ivstream.daily") == 54 })
	if listed := s.do("log", "list", "--device", "x"); !strings.Contains(listed, "wash") || strings.Contains(listed, "maintenance") {
		t.Errorf("the log of x is\n%s", listed)
	}

	folder := filepath.Join(t.TempDir(), "backup")
	s.do("backup", folder)
	restored := up(t)
	restored.do("restore", folder)
	if got := restored.do("log", "file", "2"); got != picture {
		t.Errorf("the restored picture is %q", got)
	}
	if code, body := fetch(t, "POST", restored.HTTP+"/v1/log/withdraw", `{"id": "3", "reason": "wrong day"}`); code != http.StatusOK {
		t.Fatal(code, body)
	}
	restored.settle()
	if restored.findings("p") != all {
		t.Error("withdrawing the maintenance does not bring its results back")
	}
	contains(t, restored.do("log", "list", "--withdrawn"), "wrong day", "insulation=250 Mohm", "[ir.jpg]")
}
