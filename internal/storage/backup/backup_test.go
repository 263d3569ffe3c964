package backup

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/service"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
	"github.com/ivstream/ivstream/internal/testutil/testservice"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want an error with %q", err, words)
	}
}

// servers are an empty NATS and ClickHouse, with no service.
type servers struct{ service.Deps }

func newServers(t *testing.T) servers {
	deps := testservice.Deps(t)
	deps.DB = storetest.Open(t)
	return servers{deps}
}

// fill stores three readings, each in a part of its own, and two attachments, of which the first fills a chunk.
func (s servers) fill(t *testing.T) {
	for _, day := range []string{"2026-06-01", "2026-06-02", "2026-07-01"} {
		check(t, s.DB.Exec(t.Context(), "INSERT INTO ivstream.reading_rows (site, sensor, time, value) VALUES ('Süd', 'g', ?, 800.5)", day))
	}
	check(t, s.DB.Exec(t.Context(), `INSERT INTO ivstream.attachment_rows
		SELECT 'Süd', toString(number), repeat(unhex('FFD8FF0027000A5C01'), if(number = 0, 1000000, 1)) FROM numbers(2)`))
}

// contents returns the number of readings and attachments, and a hash of each kind.
func (s servers) contents(t *testing.T) (text string) {
	t.Helper()
	check(t, s.DB.QueryRow(t.Context(), `SELECT toString(assumeNotNull((
		(SELECT (count(), sum(cityHash64(*))) FROM ivstream.reading_rows FINAL),
		(SELECT (count(), sum(cityHash64(*))) FROM ivstream.attachment_rows FINAL))))`).Scan(&text))
	return text
}

func (s servers) firstPartOf(t *testing.T, table string) store.Part {
	t.Helper()
	parts, err := s.DB.Parts(t.Context())
	check(t, err)
	for _, part := range parts {
		if part.Table == table {
			return part
		}
	}
	t.Fatalf("%s has no rows", table)
	return store.Part{}
}

func rewrite(t *testing.T, path string, change func([]byte) []byte) {
	t.Helper()
	data, err := os.ReadFile(path)
	check(t, err)
	check(t, os.WriteFile(path, change(data), 0o600))
}

func flipBit(data []byte) []byte {
	data[len(data)/2] ^= 4
	return data
}

func replacing(old, other string) func([]byte) []byte {
	return func(data []byte) []byte { return bytes.ReplaceAll(data, []byte(old), []byte(other)) }
}

func TestBackup(t *testing.T) {
	source, dir := newServers(t), t.TempDir()
	source.fill(t)
	want := source.contents(t)
	made, err := Create(t.Context(), source.DB, source.Bus, dir)
	check(t, err)
	if len(made.Damage) > 0 || !strings.HasPrefix(want, "((3,") {
		t.Fatalf("the backup of %s names the damage %q", want, made.Damage)
	}
	_, err = Create(t.Context(), source.DB, source.Bus, dir)
	wantError(t, err, "is not empty")

	target := newServers(t)
	t.Run("a bad one is refused before anything is written", func(t *testing.T) { target.checkRefusals(t, dir) })
	t.Run("a second restore doubles nothing", func(t *testing.T) {
		for range 2 {
			_, err := Restore(t.Context(), target.DB, target.Bus, dir)
			if got := target.contents(t); err != nil || got != want {
				t.Errorf("restored are %s, want %s: %v", got, want, err)
			}
		}
	})
	t.Run("a target with a newer site is refused", func(t *testing.T) {
		applied := &pb.Registry{Site: "example", Version: 1, Time: timestamppb.New(made.Time.Add(time.Second)), Text: testservice.ExampleSite(t)}
		v, err := registry.Compile("site.yaml", applied, nil)
		check(t, err)
		check(t, target.Registry.Store(t.Context(), v))
		_, err = Restore(t.Context(), target.DB, target.Bus, dir)
		wantError(t, err, `already has the site "example"`)
	})
	t.Run("a loss is named, and an earlier backup makes it good", func(t *testing.T) {
		source.checkLoss(t, dir)
		if got := source.contents(t); got != want {
			t.Errorf("refilled are %s, want %s", got, want)
		}
	})
	t.Run("none is made of a damaged part", func(t *testing.T) {
		rewrite(t, filepath.Join(source.firstPartOf(t, "reading_rows").Path, "data.bin"), flipBit)
		refused := t.TempDir()
		_, err := Create(t.Context(), source.DB, source.Bus, refused)
		wantError(t, err, "no backup is made of damaged data")
		wantError(t, err, "reading_rows")
		_, err = Open(refused)
		wantError(t, err, "not a finished backup")
	})
}

func (s servers) checkRefusals(t *testing.T, sound string) {
	empty := s.contents(t)
	for want, c := range map[string]struct {
		file   string
		change func([]byte) []byte
	}{
		"reading_rows.zst is damaged":       {"reading_rows.zst", flipBit},
		"not a finished backup":             {manifestFile, func(data []byte) []byte { return data[:len(data)/2] }},
		"has format 2":                      {manifestFile, replacing(`"format": 1`, `"format": 2`)},
		`table "later_rows" does not fit`:   {manifestFile, replacing(`"reading_rows"`, `"later_rows"`)},
		"so run the release that made it, ": {manifestFile, replacing(`"sensor"`, `"later_column"`)},
	} {
		dir := t.TempDir()
		check(t, os.CopyFS(dir, os.DirFS(sound)))
		rewrite(t, filepath.Join(dir, c.file), c.change)
		_, err := Restore(t.Context(), s.DB, s.Bus, dir)
		wantError(t, err, want)
	}
	if got := s.contents(t); got != empty {
		t.Errorf("the refused backups have left %s", got)
	}
}

func (s servers) checkLoss(t *testing.T, earlier string) {
	check(t, s.DB.Exec(t.Context(), "ALTER TABLE ivstream.reading_rows DROP PARTITION 202607"))
	lacking, err := Create(t.Context(), s.DB, s.Bus, t.TempDir())
	check(t, err)
	if len(lacking.Damage) != 1 || !strings.Contains(lacking.Damage[0], `sensor readings are lost: site "Süd" on 2026-07-01`) {
		t.Errorf("the manifest names the damage %q", lacking.Damage)
	}
	folder, err := Open(earlier)
	check(t, err)
	wanted, err := s.Inspector().Wanted(t.Context())
	check(t, err)
	check(t, folder.Read(wanted, func(table Table, chunk []byte) error { return Refill(t.Context(), s.Inspector(), table, chunk) }))
	if err := Refill(t.Context(), s.Inspector(), Table{Name: "later_rows"}, nil); !errors.Is(err, ErrUnfit) {
		t.Errorf("a table of a later release gives %v", err)
	}
}
