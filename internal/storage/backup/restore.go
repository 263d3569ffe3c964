package backup

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/damage"
	"github.com/ivstream/ivstream/internal/storage/records"
	"github.com/ivstream/ivstream/internal/storage/retraction"
	"github.com/ivstream/ivstream/internal/storage/store"
)

// Restore loads a backup into an installation that has no site yet. If it is
// cut short it can be run again: no row counts twice.
func Restore(ctx context.Context, db *store.DB, b *bus.Bus, dir string) (*Manifest, error) {
	m, err := readManifest(dir)
	if err != nil {
		return nil, err
	}
	if err := db.Migrate(ctx); err != nil {
		return nil, err
	}
	// Streams that are there keep the settings that their services gave them.
	if _, err := b.JetStream().Stream(ctx, string(bus.Registry)); err != nil {
		if err := b.Setup(ctx); err != nil {
			return nil, err
		}
	}
	if err := m.check(ctx, db, dir); err != nil {
		return nil, err
	}
	follower := registry.Follow(b)
	sites, err := follower.Snapshot(ctx)
	if err != nil {
		return nil, err
	}
	for _, id := range sites.IDs() {
		// A site that an earlier try restored is older than the backup; one applied to the new installation is not.
		if sites[id].Registry.GetTime().AsTime().After(m.Time) {
			return nil, fmt.Errorf("the target already has the site %q: restore into a new installation, before any 'ivstream apply'", id)
		}
	}
	// Running services take up a site as soon as its history is there, so that is loaded last.
	for _, t := range slices.SortedStableFunc(slices.Values(m.Tables), byStage) {
		if err := t.eachChunk(dir, func(chunk []byte) error { return t.insert(ctx, db, chunk, store.Where{}) }); err != nil {
			return nil, fmt.Errorf("restore %s: %w", t.Name, err)
		}
	}
	// The tables of health were copied at other moments than the results.
	if err := db.ForgetHealth(ctx); err != nil {
		return nil, err
	}
	if err := restoreRegistry(ctx, db, follower); err != nil {
		return nil, err
	}
	// No backup takes so long that an older retraction could have been under way during it.
	const longestBackup = 7 * 24 * time.Hour
	if err := retraction.Resume(ctx, db, b, m.Time.Add(-longestBackup)); err != nil {
		return nil, err
	}
	// Labels may have been under way, and cost little.
	if err := records.Relabel(ctx, db, b); err != nil {
		return nil, err
	}
	return m, m.resume(ctx, b)
}

// resume orders the work that was under way during the backup.
func (m *Manifest) resume(ctx context.Context, b *bus.Bus) error {
	for _, a := range m.Arrived {
		if err := a.announce(ctx, b); err != nil {
			return err
		}
	}
	inspector := damage.Inspector{Bus: b}
	if m.SummariesDue {
		if err := inspector.Order(ctx, damage.Summaries); err != nil {
			return err
		}
	}
	return inspector.Order(ctx, damage.OutOfDate)
}

func restoreRegistry(ctx context.Context, db *store.DB, follower *registry.Follower) error {
	return db.Each(ctx, "SELECT message FROM ivstream.registry_rows FINAL ORDER BY site, version", nil, func(rows driver.Rows) error {
		var message []byte
		if err := rows.Scan(&message); err != nil {
			return err
		}
		r, err := registry.Decode(message)
		if err != nil {
			return err
		}
		if err = follower.Restore(ctx, r, message); !errors.Is(err, registry.ErrConflict) {
			return err
		}
		if there, err := follower.Message(ctx, r.GetSite(), r.GetVersion()); err != nil || slices.Equal(there, message) {
			return err
		}
		return fmt.Errorf("the target has another version %d of the site %q: restore into a new installation", r.GetVersion(), r.GetSite())
	})
}

func readManifest(dir string) (*Manifest, error) {
	var m Manifest
	text, err := os.ReadFile(filepath.Join(dir, manifestFile))
	if err == nil {
		err = json.Unmarshal(text, &m)
	}
	if err != nil {
		return nil, fmt.Errorf("%s is not a finished backup: %w", dir, err)
	}
	if m.Format != format {
		return nil, fmt.Errorf("the backup has format %d, but this ivstream knows format %d: run the release that made it", m.Format, format)
	}
	return &m, nil
}

// check refuses a backup that is damaged or does not fit, before anything is written.
func (m *Manifest) check(ctx context.Context, db *store.DB, dir string) error {
	known, err := tablesOf(ctx, db)
	if err != nil {
		return err
	}
	for _, t := range m.Tables {
		if !t.fits(known) {
			return fmt.Errorf("the backup's table %q does not fit this ivstream: it has schema version %d, so run the release that made it, or a later one", t.Name, m.Schema)
		}
		if err := t.verify(dir); err != nil {
			return err
		}
	}
	return nil
}
