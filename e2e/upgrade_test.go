package e2e

import (
	"flag"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// firstRelease holds what the first release stored for a small simulated plant: its
// schema, a backup, and the rows of each view. It is never made again once released.
const firstRelease = "testdata/first"

var saveRelease = flag.String("save-release", "", "save this build's schema, a backup and its views' rows into this new folder")

const listViews = "SELECT name FROM system.tables WHERE database = 'ivstream' AND engine = 'View' ORDER BY name"

func (s *server) rowsOf(view string) string {
	return s.do("query", "--format", "json", "SELECT * FROM ivstream."+view+" ORDER BY toString(tuple(*))")
}

func TestSaveRelease(t *testing.T) {
	if *saveRelease == "" {
		t.Skip("a tool for releases: pass -save-release")
	}
	s, plant := up(t), simulate.NewPlant(simulate.Config{Site: "Süd 1.2", Seed: 1, Strings: 2, Sky: simulate.Steady, Sampling: simulate.Sampling{Points: 30, Quantise: true}})
	s.applyPlant(plant)
	s.submit(rounds(plant, 0, 1), &pb.SubmitRequest{Sweeps: rounds(plant, 600, 601).GetSweeps()[:1]})
	s.do("calibration", "add", "SIM-1", "--wait", "--laboratory", "simulated", "--sensor", "g1", "--from", "2026-01-01", "--factor", "1.02 ± 2 % (k=2)")
	s.summarised()
	s.do("backup", filepath.Join(*saveRelease, "backup"))
	save := func(name, text string) {
		must(0, os.WriteFile(filepath.Join(*saveRelease, name), []byte(text), 0o644))(t)
	}
	var schema strings.Builder
	db := must(store.Open(store.Config{URL: s.ClickHouse}, slog.Default()))(t)
	defer db.Close()
	var statements []struct{ SQL string }
	must(0, db.Select(t.Context(), &statements, `SELECT SQL FROM (
		SELECT create_table_query AS SQL, (engine = 'View') + (name IN ('revisions', 'budgets')) AS rank FROM system.tables WHERE database = 'ivstream'
		UNION ALL SELECT format('INSERT INTO ivstream.schema_migrations (version, name) VALUES ({}, \'{}\')', version, name), 3 FROM ivstream.schema_migrations FINAL) ORDER BY rank, SQL`))(t)
	for _, statement := range statements {
		schema.WriteString(statement.SQL + ";\n")
	}
	save("schema.sql", schema.String())
	for _, view := range query[struct{ Name string }](s, listViews) {
		save(view.Name+".jsonl", s.rowsOf(view.Name))
	}
}

// TestFirstReleaseOpensWhole starts this build on the first release's schema, and loads its backup.
func TestFirstReleaseOpensWhole(t *testing.T) {
	t.Parallel()
	address := freeAddress(t)
	startClickHouse(t, address)
	url := "clickhouse://ivstream:" + clickHousePassword + "@" + address
	db := must(store.Open(store.Config{URL: url}, slog.Default()))(t)
	defer db.Close()
	eventually(t, "ClickHouse", func() bool { return db.Exec(t.Context(), "CREATE DATABASE ivstream") == nil })
	for statement := range strings.Lines(string(must(os.ReadFile(firstRelease + "/schema.sql"))(t))) {
		must(0, db.Exec(t.Context(), statement))(t)
	}
	s, fresh := up(t, "--clickhouse-url", url), up(t)
	const columns = "SELECT table, name, type FROM system.columns WHERE database = 'ivstream' ORDER BY table, name"
	if s.do("query", columns) != fresh.do("query", columns) {
		t.Error("the migrated schema is not that of a new installation")
	}
	// Without a read-only user of its own, callers' SQL still cannot write.
	s.run("query", "TRUNCATE TABLE ivstream.result_rows").fails(t, 1, "readonly")
	s.run("query", "SELECT * FROM file('users.xml', 'LineAsString')").fails(t, 1, "ClickHouse refuses")

	s.do("restore", must(filepath.Abs(firstRelease+"/backup"))(t))
	s.settle()
	for _, file := range must(filepath.Glob(firstRelease + "/*.jsonl"))(t) {
		view := strings.TrimSuffix(filepath.Base(file), ".jsonl")
		now := lines[row](t, s.rowsOf(view))
	saved:
		for _, want := range lines[row](t, string(must(os.ReadFile(file))(t))) {
			for _, got := range now {
				kept := row{}
				for name := range want { // later columns are welcome
					kept[name] = got[name]
				}
				if reflect.DeepEqual(kept, want) {
					continue saved
				}
			}
			t.Errorf("the view %s has lost the row %.300v", view, want)
		}
	}
	s.checksClean()
	// Its registry and raw sweeps still serve for a recomputation.
	site := s.do("calibration", "site")
	contains(t, s.do("apply", "--wait", write(t, "site.yaml", strings.Replace(site, "irradiance: g2", "irradiance: g3", 1))), "version 3", "changed 1 results")
}
