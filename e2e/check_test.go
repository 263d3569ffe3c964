package e2e

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/storage/damage"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

var eachTable = flag.Bool("each-table", false, "damage one table at a time, instead of the derived ones together and then the raw ones")

// harm damages the folder of a part.
type harm func(t *testing.T, folder string)

func flipBit(t *testing.T, folder string) {
	path := filepath.Join(folder, "data.bin")
	data := must(os.ReadFile(path))(t)
	data[len(data)/2] ^= 4
	must(0, os.WriteFile(path, data, 0o600))(t)
}

func cutFile(t *testing.T, folder string) { halve(t, filepath.Join(folder, "data.bin")) }

func deleteFolder(t *testing.T, folder string) { must(0, os.RemoveAll(folder))(t) }

// largestPart returns the folder of the part of a table that has the most rows in force.
func (s *server) largestPart(table string) string {
	s.t.Helper()
	var path string
	err := s.owner().QueryRow(s.t.Context(), `SELECT path FROM system.parts WHERE database = 'ivstream' AND table = ? AND name IN
		(SELECT _part FROM ivstream.`+table+` FINAL GROUP BY _part ORDER BY count() DESC, _part LIMIT 1)`, table).Scan(&path)
	if err != nil {
		s.t.Fatalf("%s has no rows to damage, so fillEveryTable must give it some: %v", table, err)
	}
	return path
}

// check runs "ivstream check" and returns its exit code and its answer.
func (s *server) check(flags ...string) (int, *pb.CheckDataResponse) {
	s.t.Helper()
	o, r := s.run(append([]string{"check", "--format", "json"}, flags...)...), &pb.CheckDataResponse{}
	if err := protojson.Unmarshal([]byte(o.stdout), r); err != nil {
		s.t.Fatalf("check %v: %v\n%s%s", flags, err, o.stdout, o.stderr)
	}
	return o.code, r
}

func (s *server) checksClean() {
	s.t.Helper()
	if code, r := s.check(); code != 0 || len(r.GetDamage())+len(r.GetOmissions()) > 0 || r.GetRows() == 0 {
		s.t.Fatalf("check exits with %d: %v", code, r)
	}
}

// fillEveryTable gives the sites "p" and "q" a history that leaves rows in each table.
func (s *server) fillEveryTable(t *testing.T) {
	sound := steadyPlant("p", 8)
	config := sound.Config()
	config.Faults = map[int]simulate.Fault{2: {Kind: simulate.BypassedSubstring, Count: 4}}
	s.applyPlant(sound)
	// Health saves its state every 32 days, and finds that a sensor has no readings after two.
	late := scans(simulate.NewPlant(config), 36, 41)
	for _, frame := range late.GetFrames() {
		delete(frame.GetReadings(), simulate.TemperatureSensors[1])
	}
	s.submit(scans(sound, 0, 36), late)
	s.do("apply", "--wait", write(t, "site.yaml", bench("q", "")))
	s.imported("q", "--device", "a", usualSweeps.file(t), benchFrames(t, usualSweeps.day, "poa", 0))
	s.do("retract", "--site-id", "q", "--device", "a", "--from", "2026-06-10T12:50Z", "--reason", "loose clamp", "--wait")
	s.do("retract", "--site-id", "q", "--sensor", "poa", "--from", "2026-06-10T12:50Z", "--reason", "loose wire", "--wait")
	s.send(&pb.SubmitRequest{Site: "q", Tables: []*pb.RecordTable{{
		Times:   []*timestamppb.Timestamp{timestamppb.New(noon), timestamppb.New(noon.Add(5 * time.Minute))},
		Columns: []*pb.RecordColumn{{Source: "a", Quantity: "dc_power", Values: []float64{180, 190}}},
	}}})
	s.do("retract", "--site-id", "q", "--device", "a", "--from", noon.Add(5*time.Minute).Format(time.RFC3339),
		"--until", noon.Add(6*time.Minute).Format(time.RFC3339), "--reason", "a slip", "--wait")
	s.certifyPower("POWER", sound.ID(0), sound.TrueSTC(0, noon).Pmax/20, noon, "--site-id", "p")
	s.certify("FIRST", "1.02", "--site-id", "p", "--until", "2026-07-01")
	s.do("log", "add", "note", "looked at it", "--site-id", "p", "--attach", write(t, "photo.txt", "a photo"), "--wait")
	for _, site := range []string{"p", "q"} {
		s.run("calibration", "sensors", "--site-id", site) // its exit code tells of the sensors
	}
	s.settle()
	s.do("faults", "assign", s.workList()[0].ID, "--to", "the crew")
	s.do("report", "issue", "module", "--site-id", "q", "--device", "a", "--laboratory", "simulated", "--customer", "simulated")
	job := &pb.Job{Id: "J-1", Customer: "simulated", Samples: []*pb.Sample{{Serial: "SN-1", ModuleType: simulate.Mono60.Name}}}
	must(pb.NewBenchServiceClient(s.dial()).SaveJob(t.Context(), &pb.SaveJobRequest{Site: "p", Job: job}))(t)
	s.do("changes", "--view", "faults")
	// A route of its own would go on sending while the data is damaged.
	must(0, s.owner().Exec(t.Context(),
		"INSERT INTO ivstream.notification_rows VALUES ('p', 'morning', 'chat', 'digest', '2026-06-10', '2026-06-10 07:00:00')"))(t)
	eventually(t, "the sums of the days", func() bool {
		var n uint64
		return s.owner().QueryRow(t.Context(), "SELECT count() FROM ivstream.day_sum_rows").Scan(&n) == nil && n > 0
	})
}

// views returns the rows of the sites "p" and "q" in each view. With history it also has the columns that tell how a row came about.
func (s *server) views(history bool) map[string]string {
	s.t.Helper()
	var names []struct{ Name string }
	db, all := s.owner(), map[string]string{}
	must(0, db.Select(s.t.Context(), &names, `SELECT DISTINCT table AS Name FROM system.columns
		WHERE database = 'ivstream' AND name = 'site' AND table IN (SELECT name FROM system.tables WHERE engine = 'View')`))(s.t)
	for _, view := range names {
		columns, where := "* EXCEPT (stored_at)", "site IN ('p', 'q')"
		switch {
		case view.Name == "alerts": // they follow the data while it is damaged too
			columns, where = "site, kind, subject, message", where+" AND closed IS NULL"
		case view.Name == "revisions" && !history:
			continue
		case view.Name == "results" && !history:
			columns = "* EXCEPT (revision, cause, registry_version, stored_at)"
		}
		var rows string
		must(0, db.QueryRow(s.t.Context(), fmt.Sprintf("SELECT arrayStringConcat(arraySort(groupArray(formatRow('CSV', *)))) "+
			"FROM (SELECT %s FROM ivstream.%s WHERE %s)", columns, view.Name, where)).Scan(&rows))(s.t)
		all[view.Name] = rows
	}
	return all
}

func sameViews(t *testing.T, got, want map[string]string) {
	t.Helper()
	for view, rows := range want {
		gotLines, wantLines := strings.Split(got[view], "\n"), strings.Split(rows, "\n")
		for k, line := range wantLines {
			if k >= len(gotLines) || gotLines[k] != line {
				t.Fatalf("the view %s has the row\n%s\nin place of\n%s", view, gotLines[min(k, len(gotLines)-1)], line)
			}
		}
	}
}

// batchesOfTables returns the tables to damage together.
func batchesOfTables() (batches [][]damage.Table) {
	var derived, raw []damage.Table
	for _, table := range damage.Tables {
		switch {
		case *eachTable:
			batches = append(batches, []damage.Table{table})
		case table.Rebuild == "":
			raw = append(raw, table)
		default:
			derived = append(derived, table)
		}
	}
	if *eachTable {
		return batches
	}
	return [][]damage.Table{derived, raw}
}

// drill is a server with rows in every table, their backup, and one more site that goes on sending.
type drill struct {
	*server
	backup          string
	live            *simulate.Plant
	minutes         int
	values, history map[string]string
}

func TestCheckFindsAndRepairsDamageInEveryTable(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	d := drill{server: up(t), backup: filepath.Join(t.TempDir(), "backup"), live: steadyPlant("live", 2)}
	d.fillEveryTable(t)
	d.applyPlant(d.live)
	d.checksClean()
	d.values, d.history = d.views(false), d.views(true)
	harms := map[string]harm{"a flipped bit": flipBit, "a cut file": cutFile, "a deleted folder": deleteFolder}
	for k, name := range slices.Sorted(maps.Keys(harms)) {
		for j, tables := range batchesOfTables() {
			stopped := (k+j)%2 == 0
			t.Logf("%s in %s and %d more; stopped: %v", name, tables[0].Name, len(tables)-1, stopped)
			d.do("changes", "--view", "faults") // a repair empties the feed's journal, and only a reader fills it
			must(0, os.RemoveAll(d.backup))(t)
			d.do("backup", d.backup)
			d.inflict(t, harms[name], tables, stopped)
			d.recover(t, tables)
		}
	}
	contains(t, d.do("status"), "All is well", "It is repaired")
}

func (d *drill) inflict(t *testing.T, harm harm, tables []damage.Table, stopped bool) {
	// A part that is merged away meanwhile would take no harm.
	merges := func(verb string) {
		db := d.owner()
		for _, table := range tables {
			must(0, db.Exec(t.Context(), "SYSTEM "+verb+" MERGES ivstream."+table.Name))(t)
		}
	}
	merges("STOP")
	// A part that was merged since the last count is new to the tally, which could then name only its month.
	d.checksClean()
	var folders []string
	for _, table := range tables {
		folders = append(folders, d.largestPart(table.Name))
	}
	if stopped {
		d.stop()
		defer d.restart()
	} else {
		defer merges("START")
	}
	for _, folder := range folders {
		harm(t, folder)
	}
}

func (d *drill) recover(t *testing.T, tables []damage.Table) {
	code, found := d.check()
	for _, table := range tables {
		if code != 1 || !slices.ContainsFunc(found.GetDamage(), func(c *pb.Damage) bool { return c.GetTable() == table.Name }) {
			t.Fatalf("check exits with %d, and does not name %s: %v", code, table.Name, found)
		}
	}
	d.minutes++
	d.send(rounds(d.live, d.minutes, d.minutes+1))
	eventually(t, "a result of the other site", func() bool {
		newest := fmt.Sprintf("toUnixTimestamp(time) = %d", noon.Unix()+60*int64(d.minutes))
		return d.run("query", "--format", "csv", "SELECT count() AS n FROM ivstream.results WHERE site = 'live' AND status = 'ok' AND "+newest).
			stdout == "n\n2\n"
	})

	code, repaired := d.check("--repair")
	if tables[0].Rebuild != "" {
		if code != 0 {
			t.Fatalf("what is derived is not rebuilt: %v", repaired)
		}
		sameViews(t, d.views(false), d.values)
	} else if code == 0 {
		sameViews(t, d.views(true), d.history)
	}
	for _, c := range repaired.GetDamage() {
		dated := slices.ContainsFunc(tables, func(table damage.Table) bool { return table.Name == c.GetTable() && table.Time != "" })
		if !c.GetRepaired() && (len(c.GetGaps()) == 0 || c.GetGaps()[0].GetSite() == "" || dated && c.GetGaps()[0].GetDay() == "") {
			t.Fatalf("the loss is not named by site and day: %v", c)
		}
	}

	if code, r := d.check("--repair", "--backup", d.backup); code != 0 {
		t.Fatalf("the backup does not make the loss good: %v", r)
	}
	sameViews(t, d.views(true), d.history)
	d.checksClean()
}
