package damage

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
	"github.com/ivstream/ivstream/internal/testutil/teststack"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newInspector returns one over an empty NATS and ClickHouse, with no service.
func newInspector(t *testing.T) Inspector {
	log := teststack.Log(t)
	b, err := bus.Connect(bus.Config{URL: teststack.NATS(t)}, log)
	check(t, err)
	t.Cleanup(b.Close)
	check(t, b.Setup(t.Context()))
	return Inspector{Bus: b, DB: storetest.Open(t), Registry: registry.Follow(b), Log: log, LocalFiles: true}
}

// sendReading stores a reading of a day, in a part of its own.
func (in Inspector) sendReading(t *testing.T, day string) {
	t.Helper()
	check(t, in.DB.Exec(t.Context(), "INSERT INTO ivstream.reading_rows (site, sensor, time, value) VALUES ('p', 'g', ?, 800)", day))
}

// folderOf counts all rows, and returns the folder of a table's newest part.
func (in Inspector) folderOf(t *testing.T, table string) (path string) {
	t.Helper()
	check(t, in.Tally(t.Context()))
	check(t, in.DB.QueryRow(t.Context(), `SELECT path FROM system.parts WHERE database = 'ivstream' AND table = ? AND active
		ORDER BY max_block_number DESC LIMIT 1`, table).Scan(&path))
	return path
}

// open runs a check, and returns the findings that are then open.
func (in Inspector) open(t *testing.T, setAside bool) []Finding {
	t.Helper()
	_, err := in.Check(t.Context(), setAside)
	check(t, err)
	findings, err := in.List(t.Context())
	check(t, err)
	return slices.DeleteFunc(findings, func(f Finding) bool { return !f.Open() })
}

func only(t *testing.T, findings []Finding, words string) Finding {
	t.Helper()
	if len(findings) != 1 || !strings.Contains(findings[0].What+" "+findings[0].Advice, words) {
		t.Fatalf("want one finding with %q, got %+v", words, findings)
	}
	return findings[0]
}

func (in Inspector) wantSound(t *testing.T) {
	t.Helper()
	if findings := in.open(t, false); len(findings) > 0 {
		t.Fatalf("the findings are %+v", findings)
	}
}

func flipBit(folder string) error {
	path := filepath.Join(folder, "data.bin")
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	data[len(data)/2] ^= 4
	return os.WriteFile(path, data, 0o600)
}

func cutFile(folder string) error { return os.Truncate(filepath.Join(folder, "data.bin"), 20) }

func TestDamageIsNamedUntilItIsMadeGood(t *testing.T) {
	t.Parallel()
	in := newInspector(t)
	in.sendReading(t, "2026-06-01")
	in.wantSound(t)
	for _, c := range []struct {
		name, day string
		harm      func(folder string) error
	}{{"a flipped bit", "2026-06-02", flipBit}, {"a cut file", "2026-06-03", cutFile}, {"a deleted folder", "2026-06-04", os.RemoveAll}} {
		t.Run(c.name, func(t *testing.T) {
			in.sendReading(t, c.day)
			check(t, c.harm(in.folderOf(t, "reading_rows")))
			only(t, in.open(t, false), "of reading_rows for 2026-06 is damaged")
			loss := `These sensor readings are lost: site "p" on ` + c.day + " (1 of 1). Send them again"
			only(t, in.open(t, true), loss)
			check(t, in.Mend(t.Context(), nil, true))
			only(t, in.open(t, false), loss)
			in.sendReading(t, c.day)
			check(t, in.Mend(t.Context(), nil, true))
			in.wantSound(t)
		})
	}
	t.Run("a derived table is rebuilt", in.checkRebuilding)
	t.Run("a loss for good is dismissed", in.checkDismissal)
	t.Run("expiry is no damage", func(t *testing.T) {
		check(t, in.Expire(t.Context(), "reading_rows", time.Date(2026, 7, 1, 0, 0, 0, 0, time.UTC)))
		var left uint64
		if err := in.DB.QueryRow(t.Context(), "SELECT count() FROM ivstream.reading_rows").Scan(&left); err != nil || left > 0 {
			t.Errorf("%d readings are left: %v", left, err)
		}
		in.wantSound(t)
	})
}

func (in Inspector) checkRebuilding(t *testing.T) {
	summarise := func(ctx context.Context, _ Finding) error {
		return in.DB.Exec(ctx, "INSERT INTO ivstream.daily_rows (site, day, device, sweeps) VALUES ('p', '2026-06-01', 'a', 7)")
	}
	check(t, summarise(t.Context(), Finding{}))
	check(t, cutFile(in.folderOf(t, "daily_rows")))
	if f := only(t, in.open(t, true), "daily_rows"); f.Advice != "" {
		t.Errorf("the operator is asked to act: %s", f.Advice)
	}
	failure := errors.New("the rebuilding fails")
	failing := Rebuilders{Summaries: func(context.Context, Finding) error { return failure }}
	if err := in.Mend(t.Context(), failing, true); !errors.Is(err, failure) {
		t.Errorf("a failed repair gives %v", err)
	}
	only(t, in.open(t, false), "daily_rows")
	check(t, in.Mend(t.Context(), Rebuilders{Summaries: summarise}, true))
	in.wantSound(t)
}

func (in Inspector) checkDismissal(t *testing.T) {
	check(t, in.DB.Exec(t.Context(), "INSERT INTO ivstream.attachment_rows VALUES ('p', 'hash', 'a photo')"))
	check(t, cutFile(in.folderOf(t, "attachment_rows")))
	f := only(t, in.open(t, true), "No other copy is kept")
	if err := in.Dismiss(t.Context(), "nothing"); !errors.Is(err, ErrNoFinding) {
		t.Errorf("an unknown id gives %v", err)
	}
	check(t, in.Dismiss(t.Context(), f.ID))
	in.wantSound(t)
	if wanted, err := in.Wanted(t.Context()); err != nil || !slices.Equal(wanted, []string{"attachment_rows"}) {
		t.Errorf("a backup is still of use for %v, want the attachments: %v", wanted, err)
	}
}
