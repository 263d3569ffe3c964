package summary

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAPageGetsTheLastStandingsAndThenTheNew(t *testing.T) {
	db := storetest.Open(t)
	v, err := registry.Compile("", &pb.Registry{Site: "demo", Version: 1, Text: string(simulate.NewPlant(simulate.Config{}).SiteYAML())}, nil)
	check(t, err)
	largeFrom = 0
	cache := &Cache{DB: db}
	sweeps := func() uint64 {
		plant, err := cache.Glance(t.Context(), v, Window{Sweeps: 1})
		check(t, err)
		return plant.Sweeps
	}
	sweeps()
	check(t, db.Exec(t.Context(), `INSERT INTO ivstream.daily_rows (site, day, device, sweeps, computed_at)
		VALUES ('demo', '2026-06-01', 'string-001', 7, now64(6))`))
	if n := sweeps(); n != 0 {
		t.Errorf("the page waited for the new standings, with %d sweeps", n)
	}
	for deadline := time.Now().Add(3 * time.Minute); sweeps() != 7; time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the standings are never computed anew")
		}
	}
}

func TestASketchRanksAsTheStandingsDo(t *testing.T) {
	db := storetest.Open(t)
	v, err := registry.Compile("", &pb.Registry{Site: "demo", Version: 1, Text: string(simulate.NewPlant(simulate.Config{}).SiteYAML())}, nil)
	if err != nil {
		t.Fatal(err)
	}
	err = db.Exec(t.Context(), `INSERT INTO ivstream.daily_rows (site, day, device, sweeps, ok, pmax_stc) VALUES
		('demo', '2026-06-02', 'string-001', 1, 1, 4900), ('demo', '2026-06-02', 'string-002', 1, 1, 4800),
		('demo', '2026-06-02', 'string-003', 1, 1, 4700), ('demo', '2026-06-02', 'string-004', 1, 0, NULL),
		('demo', '2026-06-01', 'string-001', 1, 1, 4000), ('demo', '2026-05-01', 'string-004', 1, 1, 4750)`)
	if err != nil {
		t.Fatal(err)
	}
	for name, read := range map[string]func(context.Context, *store.DB, *registry.Version, Window) (*Plant, error){
		"sketch": sketch, "Compute": Compute,
	} {
		plant, err := read(t.Context(), db, v, Window{Sweeps: 1})
		if err != nil {
			t.Fatal(err)
		}
		var got string
		for _, s := range plant.Standings[:4] {
			got += fmt.Sprintf("%s %.0f %.3f; ", s.Device.ID, s.Power, s.PeerShare)
		}
		// The device that was last accepted a month ago has no peers of its day.
		if want := "string-003 4700 0.979; string-004 4750 0.000; string-002 4800 1.000; string-001 4900 1.021; "; got != want {
			t.Errorf("%s gives %s", name, got)
		}
	}
}
