package e2e

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// bench is a site of two 60-cell modules, a and b, with one sensor of each kind.
func bench(id, devices string) string {
	if devices == "" {
		devices = `
  - {id: a, module_type: m, irradiance: poa, temperature: back}
  - {id: b, module_type: m, irradiance: poa, temperature: back}`
	}
	return `site: {id: ` + id + `, timezone: UTC}
module_types:
  - {id: m, cells_in_series: 60, stc: {isc: 8.6 A, voc: 37.6 V, imp: 8.07 A, vmp: 30.4 V},
     alpha: 0.05 %/K, beta: -0.35 %/K, gamma: -0.47 %/K}
sensors:
  - {id: poa, quantity: irradiance}
  - {id: back, quantity: cell_temperature}
devices:` + devices + "\n"
}

// benchLight is the irradiance in W/m² some minutes after 10:00.
func benchLight(minute int) float64 { return 800 + float64(minute)/2 }

// benchSweeps is a file of sweeps, one every 20 minutes from 10:00 to 13:00 of a day.
type benchSweeps struct {
	day     string
	modules float64
	digits  int
	// irradiance, if not 0, is the share of the true one that the sweeps bring as their own.
	irradiance float64
	// power is the share of a healthy module's current.
	power float64
}

var usualSweeps = benchSweeps{day: "2026-06-10", modules: 1, digits: 5, power: 1}

func (b benchSweeps) file(t *testing.T) string {
	var text strings.Builder
	text.WriteString("time,voltage,current" + map[bool]string{true: ",irradiance"}[b.irradiance != 0] + "\n")
	for minute := 0; minute <= 180; minute += 20 {
		light := benchLight(minute)
		for k := range 81 {
			v := 37.3 * (1 - math.Pow(1-float64(k)/80, 2))
			i := b.power * 8.6 * light / 1000 * (1 - math.Exp((v-37.3)/2.45))
			fmt.Fprintf(&text, "%s %d:%02d:00,%.*f,%.*f", b.day, 10+minute/60, minute%60, b.digits, v*b.modules, b.digits, i)
			if b.irradiance != 0 {
				fmt.Fprintf(&text, ",%.1f", light*b.irradiance)
			}
			text.WriteString("\n")
		}
	}
	return write(t, "sweeps.csv", text.String())
}

// benchFrames is a logger's file of each minute from 10:00 to 13:00 of a day. At 11:00 it has the given reading, unless that is 0.
func benchFrames(t *testing.T, day, sensor string, atEleven float64) string {
	text := "time," + sensor + ",back\n"
	for minute := 0; minute <= 180; minute++ {
		light := benchLight(minute)
		if minute == 60 && atEleven != 0 {
			light = atEleven
		}
		text += fmt.Sprintf("%s %d:%02d:00,%.1f,25\n", day, 10+minute/60, minute%60, light)
	}
	return write(t, "frames.csv", text)
}

// imported runs an import that must succeed, and returns its id and its messages.
func (s *server) imported(site string, args ...string) (id, messages string) {
	s.t.Helper()
	o := s.run(append([]string{"import", "--wait", "--format", "json", "--site-id", site}, args...)...)
	return lines[struct{ Import string }](s.t, o.ok(s.t))[0].Import, o.stderr
}

// findings returns every value of a site's results that does not name the site or tell how the result came about.
func (s *server) findings(site string) string {
	s.t.Helper()
	return s.do("query", "--format", "csv", `SELECT * EXCEPT (site, sweep_id, revision, cause, registry_version, sent_as, stored_at)
		FROM ivstream.results WHERE site = '`+site+`' ORDER BY device, time, pmax`)
}

func (s *server) days(site string) string {
	s.t.Helper()
	return s.do("query", "--format", "csv", `SELECT day, device, sweeps, ok, waiting, round(pmax_stc, 6), round(u_pmax_stc, 6), last_sweep
		FROM ivstream.daily WHERE site = '`+site+`' ORDER BY day, device`)
}

// sameAs checks that a site has the results, and comes to have the summaries, of another.
func (s *server) sameAs(site, clean string) {
	s.t.Helper()
	if got, want := s.findings(site), s.findings(clean); got != want || strings.Count(want, ",ok,") == 0 {
		s.t.Fatalf("site %s has\n%s\nand the clean one\n%s", site, got, want)
	}
	eventually(s.t, "the summaries of "+site, func() bool { return s.days(site) == s.days(clean) })
}

func TestEachSlipIsPutRightWithOneCommand(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	s := up(t)
	day := usualSweeps.day
	with := func(change func(*benchSweeps)) string {
		b := usualSweeps
		change(&b)
		return b.file(t)
	}
	sweeps, frames := usualSweeps.file(t), benchFrames(t, day, "poa", 0)
	rightSweeps, rightFrames := []string{"--device", "a", sweeps}, []string{frames}
	ownLight := []string{"--device", "a", with(func(b *benchSweeps) { b.irradiance = 1 })}
	for site, files := range map[string][]string{"clean": rightSweeps, "own": ownLight} {
		s.do("apply", "--wait", write(t, "site.yaml", bench(site, "")))
		s.imported(site, rightFrames...)
		if _, messages := s.imported(site, files...); strings.Contains(messages, "conflict") || strings.Contains(messages, "unknown") {
			t.Errorf("a clean import says %s", messages)
		}
	}

	slips := []struct {
		name         string
		wrong, right []string
		// said is in the messages of the right import after the wrong one.
		said string
	}{
		{"frames in the wrong zone", []string{"--timezone", "-01:00", frames}, rightFrames, "readings conflict"},
		{"a wrong reading", []string{benchFrames(t, day, "poa", 760)}, rightFrames, "1 readings conflict"},
		{"a wrong scale", []string{"--device", "a", "--current-scale", "1.1", sweeps}, rightSweeps, "10 sweeps conflict"},
		{"a wrong device", []string{"--device", "b", sweeps}, rightSweeps, "10 sweeps nearly duplicate"},
		{"sweeps in the wrong zone", []string{"--device", "a", "--timezone", "+01:00", sweeps}, rightSweeps, "nearly duplicate"},
		{"fewer decimals", []string{"--device", "a", with(func(b *benchSweeps) { b.digits = 2 })}, rightSweeps, "10 sweeps conflict"},
	}
	for k, slip := range slips {
		site := fmt.Sprint("slip-", k)
		t.Log(slip.name)
		s.do("apply", "--wait", write(t, "site.yaml", bench(site, "")))
		if slip.right[0] == frames {
			s.imported(site, rightSweeps...)
		} else {
			s.imported(site, rightFrames...)
		}
		wrong, _ := s.imported(site, slip.wrong...)
		_, messages := s.imported(site, slip.right...)
		contains(t, messages, slip.said)
		mixed := s.findings(site)
		if slip.right[0] == frames {
			contains(t, mixed, "conflicting_readings")
		}
		if mixed == s.findings("clean") {
			t.Fatalf("%s changes nothing", slip.name)
		}

		made := lines[struct{ ID string }](t, s.do("retract", "--import", wrong, "--reason", slip.name, "--wait", "--format", "json"))[0].ID
		s.sameAs(site, "clean")
		s.do("retract", "--undo", made, "--wait")
		if s.findings(site) != mixed {
			t.Errorf("undoing the retraction of %s does not bring the old results back", slip.name)
		}
		s.imported(site, append(slip.right, "--replace")...)
		s.sameAs(site, "clean")
	}

	t.Log("a corrected irradiance")
	s.do("apply", "--wait", write(t, "site.yaml", bench("light", "")))
	s.imported("light", rightFrames...)
	s.imported("light", "--device", "a", with(func(b *benchSweeps) { b.irradiance = 0.9 }))
	s.run(append([]string{"import", "--site-id", "light"}, ownLight...)...).fails(t, 1, "another irradiance", "--replace")
	s.imported("light", append(ownLight, "--replace", "--reason", "the cell was dirty")...)
	s.sameAs("light", "own")
	if raw := s.number("min(irradiance) FROM ivstream.sweeps WHERE site = 'light'"); raw != 720 {
		t.Errorf("the raw sweep now has %v W/m²", raw)
	}
	contains(t, s.do("query", "SELECT DISTINCT cause FROM ivstream.revisions WHERE site = 'light'"), "the cell was dirty")

	t.Log("a site that does not exist")
	s.do("apply", "--wait", write(t, "site.yaml", bench("s", "")))
	s.imported("s", rightFrames...)
	_, messages := s.imported("S", rightSweeps...)
	contains(t, messages, `unknown site "S"`, `did you mean "s"`)
	s.imported("s", append(rightSweeps, "--replace")...)
	s.sameAs("s", "clean")
	if n := s.number("count() FROM ivstream.results WHERE site = 'S'"); n != 0 {
		t.Errorf("%v sweeps still wait under the wrong site", n)
	}

	t.Log("the future")
	late, messages := s.imported("s", "--device", "a", with(func(b *benchSweeps) { b.day, b.irradiance = "2099-06-10", 1 }))
	contains(t, messages, "June 2099 lies in the future")
	s.sameAs("s", "clean")
	if _, page := fetch(t, "GET", s.HTTP+"/v1/plant?site=s", ""); strings.Contains(page, "2099") || !strings.Contains(page, day) {
		t.Errorf("the plant page has %s", page)
	}
	// Module a now loses a fifth of its power, which the sweep of 2099 must not hide. Its summaries and alert follow the retraction too.
	var weak []string
	for _, day := range []string{"2026-06-11", "2026-06-12", "2026-06-13", "2026-06-14"} {
		weak = append(weak, with(func(b *benchSweeps) { b.day, b.power = day, 0.8 }), benchFrames(t, day, "poa", 0))
	}
	s.imported("s", append([]string{"--device", "a"}, weak...)...)
	const losses = "count() FROM ivstream.alerts WHERE site = 's' AND kind = 'loss' AND subject = 'a' AND closed IS NULL"
	eventually(t, "the loss to raise an alert", func() bool { return s.number(losses) == 1 })
	s.do("retract", "--site-id", "s", "--device", "a", "--from", "2026-06-11", "--until", "2027-01-01", "--reason", "clamp", "--wait")
	s.sameAs("s", "clean")
	eventually(t, "the alert to close", func() bool { return s.number(losses) == 0 })
	contains(t, s.do("retract", "--import", late, "--reason", "clock", "--wait"), "10 sweeps")
	_, messages = s.imported("s", "--device", "nobody", sweeps)
	contains(t, messages, `unknown device "nobody"`)
}

func TestARetractionIsARecord(t *testing.T) {
	t.Parallel()
	s := up(t)
	sweeps, frames := usualSweeps.file(t), benchFrames(t, usualSweeps.day, "poa", 0)
	s.do("apply", "--wait", write(t, "site.yaml", bench("p", "")))
	s.imported("p", frames)
	s.imported("p", "--device", "a", sweeps)
	whole, count := s.findings("p"), func(from string) float64 { return s.number("count() FROM ivstream." + from) }

	s.run("retract", "--device", "a").fails(t, 1, "--reason")
	s.run("retract", "--reason", "all").fails(t, 1, "--device")
	s.run("retract", "--device", "z*", "--reason", "none").fails(t, 1, "no stored data matches")
	morning := []string{"retract", "--device", "a", "--until", "2026-06-10T11:00", "--reason", "loose clamp"}
	contains(t, s.do(append(morning, "--dry-run")...), "3 sweeps and 0 readings")
	if s.findings("p") != whole || count("retractions") != 0 {
		t.Error("a dry run has stored something")
	}
	s.do(append(morning, "--wait")...)
	if results, raw, revisions := count("results"), count("sweeps"), count("revisions"); results != 7 || raw != 10 || revisions != 10 {
		t.Errorf("%v results, %v raw sweeps and %v revisions, want 7, 10 and 10", results, raw, revisions)
	}
	contains(t, s.do("aggregate", "mean"), "sweeps: 7")
	contains(t, s.do("retractions"), "loose clamp")

	// The server dies between confirming a retraction and working it in.
	s.do("retract", "--sensor", "po?", "--from", "2026-06-10T12:30", "--reason", "bird")
	s.kill()
	s.restart()
	eventually(t, "the retraction to finish", func() bool { return count("retractions WHERE finished") == 2 })
	if waiting, raw := count("results WHERE status = 'waiting'"), count("sensor_readings"); waiting != 2 || raw != 362 {
		t.Errorf("%v sweeps wait and %v raw readings are left, want 2 and 362", waiting, raw)
	}
	if counted := count("counted_readings"); counted != 362-31 {
		t.Errorf("%v readings count", counted)
	}

	folder := filepath.Join(t.TempDir(), "backup")
	s.do("backup", folder)
	restored := up(t)
	restored.do("restore", folder)
	restored.settle()
	if restored.findings("p") != s.findings("p") {
		t.Error("the restored results differ")
	}
	restored.do("retract", "--undo", "--device", "a", "--wait")
	restored.do("retract", "--undo", "--sensor", "po?", "--wait")
	if restored.findings("p") != whole {
		t.Error("undoing the restored retractions does not bring the results back")
	}

	// Importing the files again is a new delivery, which no retraction covers.
	s.imported("p", frames)
	s.imported("p", "--device", "a", sweeps)
	if s.findings("p") != whole {
		t.Error("importing the files again does not bring the results back")
	}
	if listed := lines[struct{ File string }](t, s.do("imports", "--format", "json")); len(listed) != 4 || listed[0].File != sweeps {
		t.Errorf("the imports are %v", listed)
	}
}

func TestRetractingAfterRawDataHasExpired(t *testing.T) {
	t.Parallel()
	s := up(t)
	on := func(day string, power float64) string {
		b := usualSweeps
		b.day, b.power, b.irradiance = day, power, 1
		return b.file(t)
	}
	const first, second, third = "2001-06-10", "2001-06-11", "2001-06-12"
	s.do("apply", write(t, "site.yaml", bench("p", `
  - {id: a, module_type: m, temperature: back, aliases: [channel-1]}`)))
	s.do("import", benchFrames(t, first, "poa", 0), benchFrames(t, second, "poa", 0), benchFrames(t, third, "poa", 0))
	s.do("import", "--device", "channel-1", on(first, 0.9), on(third, 1))
	ofSecond, _ := s.imported("p", "--device", "a", on(second, 1))
	s.stop()
	s.args = append(s.args, "--keep-raw-months", "1")
	s.restart()
	eventually(t, "the raw data to expire", func() bool {
		return s.number("count() FROM ivstream.sweeps")+s.number("count() FROM ivstream.sensor_readings") == 0
	})
	wantSweeps := func(days string) {
		t.Helper()
		s.wantCells(`SELECT arrayStringConcat(sumMap([toDayOfMonth(time)], [1]).2, ' ') FROM ivstream.results`, days)
		s.wantCells("SELECT arrayStringConcat(sumMap([day], [sweeps]).2, ' ') FROM ivstream.daily", days)
	}

	byImport := []string{"retract", "--import", ofSecond, "--reason", "wrong file", "--wait"}
	contains(t, s.do(byImport...), "10 sweeps")
	wantSweeps("10 10")
	s.run("retract", "--device", "a", "--from", second, "--until", third, "--reason", "again").fails(t, 1, "retracted already")
	s.do(append(byImport, "--undo")...)
	wantSweeps("10 10 10")
	s.run("retract", "--sensor", "back", "--reason", "loose").fails(t, 1, "expired")

	// A corrected file replaces the results of its day. Raw sweeps are then stored that are older than some expired ones.
	s.imported("p", "--device", "channel-1", "--replace", on(first, 1), benchFrames(t, first, "poa", 0))
	wantSweeps("10 10 10")
	s.wantCells("SELECT uniqExact(round(isc)) FROM ivstream.results WHERE toHour(time) = 13", "1")
	contains(t, s.do("retract", "--device", "a", "--from", third+"T12:00", "--reason", "clamp", "--wait"), "4 sweeps")
	wantSweeps("10 10 6")
}

func TestAReplacementSurvivesKills(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	s := up(t)
	sweeps, frames := usualSweeps.file(t), benchFrames(t, usualSweeps.day, "poa", 0)
	for _, site := range []string{"clean", "p"} {
		s.do("apply", "--wait", write(t, "site.yaml", bench(site, "")))
		s.imported(site, frames)
	}
	s.imported("clean", "--device", "a", sweeps)
	for _, delay := range []time.Duration{60 * time.Millisecond, 250 * time.Millisecond} {
		s.imported("p", "--device", "b", "--current-scale", "1.1", sweeps)
		replace := []string{"import", "--site-id", "p", "--device", "a", "--replace", sweeps}
		cut := background(t, []string{"IVSTREAM_DATA_DIR=" + s.dir}, replace...)
		time.Sleep(delay)
		s.kill()
		cut.kill()
		s.restart()
		// A command that did not finish is run again. One that did needs nothing more.
		if cut.cmd.ProcessState.ExitCode() != 0 {
			s.do(replace...)
		}
		eventually(t, "the retractions to finish", func() bool {
			s.settle()
			return s.number("count() FROM ivstream.retractions WHERE NOT finished") == 0
		})
		s.sameAs("p", "clean")
	}
}

func TestCorrectionsOverRESTKeepToRolesAndSites(t *testing.T) {
	t.Parallel()
	g := newGuarded(t)
	g.do("apply", "--wait", write(t, "site.yaml", bench("ours", "")))
	call := func(token, method, path, body string, want int) string {
		t.Helper()
		code, answer := fetch(t, method, g.HTTP+path, body, "Authorization", "Bearer "+token, "Content-Type", "application/json")
		if code != want {
			t.Fatalf("%s %s: %d %s", method, path, code, answer)
		}
		return answer
	}
	upload := func(token, site, more string, share float64, want int) (answer struct{ Import string }) {
		t.Helper()
		b := usualSweeps
		b.irradiance = share
		text := call(token, "POST", "/v1/files?name=s.csv&device=a&site="+site+more, string(must(os.ReadFile(b.file(t)))(t)), want)
		_ = json.Unmarshal([]byte(text), &answer)
		return answer
	}
	upload(g.ingest, "ours", "", 0.9, http.StatusOK)
	theirs := upload(g.ingest, "theirs", "", 1, http.StatusOK).Import
	upload(g.ingest, "ours", "&replace=true", 1, http.StatusForbidden)
	// The other site has the same file, which this token's replacement must not reach.
	upload(g.ours, "ours", "&replace=true", 1, http.StatusOK)
	g.settle()
	if light := g.number("min(irradiance) FROM ivstream.results WHERE site = 'ours' AND device = 'a'"); light != 800 {
		t.Errorf("the replaced sweep has %v W/m²", light)
	}
	call(g.ours, "POST", "/v1/retractions", `{"selection": {"import_id": "`+theirs+`"}, "reason": "x"}`, http.StatusNotFound)
	call(g.read, "POST", "/v1/retractions", `{"site": "ours", "selection": {"devices": ["a"]}, "reason": "x"}`, http.StatusForbidden)
	if n := g.number("count() FROM ivstream.results WHERE site = 'theirs' AND device = 'a'"); n != 10 {
		t.Errorf("the other site has %v sweeps left", n)
	}
	contains(t, call(g.read, "GET", "/v1/retractions?site=ours", "", http.StatusOK), `"tenant"`, "replaced by import")
	if list := call(g.ours, "GET", "/v1/imports", "", http.StatusOK); strings.Contains(list, theirs) || !strings.Contains(list, `"logger"`) {
		t.Errorf("the tenant sees %s", list)
	}

	// Sweeps that a sender brought with no import are retracted by device, and a resend does not bring them back.
	live := rounds(steadyPlant("ours", 1), 0, 3)
	request := &pb.RetractRequest{Selection: &pb.DataSelection{Devices: []string{live.GetSweeps()[0].GetDevice()}}, Reason: "test"}
	made := must(pb.NewCorrectionServiceClient(dialWith(t, g.GRPC, g.ours)).Retract(t.Context(), request))(t)
	g.submit(live)
	if n := g.number("count() FROM ivstream.results WHERE site = 'ours'"); n != 10 || made.GetRetractions()[0].GetSweeps() != 3 {
		t.Errorf("%v results are left after %v", n, made)
	}
}
