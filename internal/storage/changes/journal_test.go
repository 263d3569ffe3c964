package changes

import (
	"fmt"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// readAll returns the entries after a cursor, which it moves.
func readAll(t *testing.T, j *Journal, c *Cursor) (all []Entry) {
	t.Helper()
	horizon, err := j.Update(t.Context())
	check(t, err)
	check(t, j.Pages(t.Context(), store.Where{}, c.Place, horizon, func(page []Entry) error {
		all = append(all, page...)
		return nil
	}))
	*c = c.Beyond(horizon)
	return all
}

func TestJournal(t *testing.T) {
	db := storetest.Open(t)
	results, health := &Journal{View: Views[0], DB: db}, &Journal{View: Views[2], DB: db}
	exec := func(t *testing.T, statement string, args ...any) { check(t, db.Exec(t.Context(), statement, args...)) }
	const insert = `INSERT INTO ivstream.result_rows (site, device, time, sweep_id) SELECT 's', ?,
		toDateTime('2026-01-01', 'UTC') + number * 3600, toString(number) FROM numbers(?)`
	var cursor Cursor

	t.Run("replicas that update at once enter each row once", func(t *testing.T) {
		const rows = 2*pageEntries + 7
		exec(t, insert, "a", rows)
		var replicas errgroup.Group
		for range 4 {
			replicas.Go(func() error {
				_, err := (&Journal{View: Views[0], DB: db}).Update(t.Context())
				return err
			})
		}
		check(t, replicas.Wait())
		var rounds uint64
		check(t, db.QueryRow(t.Context(), "SELECT uniqExact(position) FROM ivstream.change_rows WHERE view = 'results'").Scan(&rounds))
		if got := len(readAll(t, results, &cursor)); got != rows || rounds != 1 {
			t.Errorf("%d entries in %d rounds, want %d in one", got, rounds, rows)
		}
	})
	t.Run("a writer that began first and finishes last", func(t *testing.T) {
		exec(t, insert, "quick", 1)
		first := readAll(t, results, &cursor)
		// The highest precedence stands for the earliest time of storing.
		exec(t, "INSERT INTO ivstream.result_rows (site, device, time, sweep_id, precedence) VALUES ('s', 'slow', '2026-01-01', '0', ?)", 1<<44-1)
		second := readAll(t, results, &cursor)
		if len(first) != 1 || len(second) != 1 || second[0].Device != "slow" || second[0].Stored >= first[0].Stored {
			t.Errorf("got %+v and then %+v", first, second)
		}
	})
	t.Run("health follows the tables that it is joined with", func(t *testing.T) {
		var cursor Cursor
		exec(t, "INSERT INTO ivstream.health_rows (site, day, device, fleet, nameplate, modules, version) "+
			"VALUES ('s', '2026-01-01', 'a', 'f', 9, 1, 9)")
		const fleet = "INSERT INTO ivstream.fleet_rows (site, fleet, day, power_level, version) VALUES ('s', 'f', '2026-01-01', %g, %d)"
		for k, statement := range []string{
			fmt.Sprintf(fleet, 1.0, 1), fmt.Sprintf(fleet, 0.9, 2),
			"INSERT INTO ivstream.traced_rows (site, device, month, factor, u, version) VALUES ('s', 'a', '2026-01-01', 1.01, 0.01, 3)",
			"ALTER TABLE ivstream.health_rows DELETE WHERE 1 SETTINGS mutations_sync = 1",
		} {
			exec(t, statement)
			if got := readAll(t, health, &cursor); len(got) != 1 || got[0].Withdrawn() != (k == 3) {
				t.Errorf("%s gives %+v", statement, got)
			}
		}
	})
	t.Run("an emptied journal refuses its cursors, and fills again", func(t *testing.T) {
		check(t, results.Check(t.Context(), cursor))
		exec(t, "ALTER TABLE ivstream.change_rows DELETE WHERE 1 SETTINGS mutations_sync = 1")
		if got := len(readAll(t, results, &Cursor{})); got != 2*pageEntries+9 || results.Check(t.Context(), cursor) == nil {
			t.Errorf("%d entries, or the old cursor is taken", got)
		}
	})
}
