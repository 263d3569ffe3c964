package summary

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/store"
)

// largeFrom is the number of device-days from which standings are costly, and so may be stale. Tests lower it.
var largeFrom = 50_000

// sketchFrom is the number of devices from which even the first standings keep a page waiting.
const sketchFrom = 5000

// Cache keeps each site's Plant for as long as its summaries and registry stay the same. It is safe for concurrent use.
type Cache struct {
	DB    *store.DB
	sites sync.Map // site id → *cached
}

type cached struct {
	sync.Mutex
	rows       uint64
	plant      *Plant
	version    uint64
	computedAt time.Time // of the summaries
	restUntil  time.Time
	// slow is set while the standings are costly enough to keep a page waiting. It can be read without the lock.
	slow atomic.Pointer[snapshot]
}

type snapshot struct {
	plant   *Plant
	version uint64
	at      time.Time
}

// Glance is Plant for a page. While a large site's standings are computed anew it returns the last ones,
// if they are under five minutes old, and otherwise a sketch.
func (c *Cache) Glance(ctx context.Context, v *registry.Version, w Window) (*Plant, error) {
	entry := c.entry(v)
	last := entry.slow.Load()
	switch {
	case last != nil && last.version == v.Number() && time.Since(last.at) <= 5*time.Minute:
	case len(v.Site.Devices) < sketchFrom:
		return c.Plant(ctx, v, w)
	default:
		plant, err := sketch(ctx, c.DB, v, w)
		if err != nil {
			return nil, err
		}
		last = &snapshot{plant: plant}
	}
	if entry.TryLock() {
		go func() {
			defer entry.Unlock()
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
			defer cancel()
			if _, err := entry.refresh(ctx, c.DB, v, w); err != nil {
				entry.slow.Store(nil) // so that the next page meets the error
			}
		}()
	}
	return last.plant, nil
}

func (c *Cache) entry(v *registry.Version) *cached {
	value, _ := c.sites.LoadOrStore(v.Registry.GetSite(), &cached{})
	return value.(*cached)
}

// Plant returns a site's standings. Those of a large site may be up to two minutes old.
func (c *Cache) Plant(ctx context.Context, v *registry.Version, w Window) (*Plant, error) {
	entry := c.entry(v)
	entry.Lock()
	defer entry.Unlock()
	return entry.refresh(ctx, c.DB, v, w)
}

// Expire has the next call of [Cache.Plant] compute a site's standings anew.
func (c *Cache) Expire(v *registry.Version) {
	entry := c.entry(v)
	entry.Lock()
	defer entry.Unlock()
	entry.restUntil = time.Time{}
}

func (entry *cached) refresh(ctx context.Context, db *store.DB, v *registry.Version, w Window) (*Plant, error) {
	current := entry.plant != nil && entry.version == v.Number()
	if current && time.Now().Before(entry.restUntil) {
		return entry.plant, nil
	}
	var computedAt time.Time
	// A retraction can delete summaries and write none, which only their number shows.
	var rows uint64
	const query = "SELECT max(computed_at), count() FROM ivstream.daily_rows WHERE site = ?"
	if err := db.QueryRow(ctx, query, v.Registry.GetSite()).Scan(&computedAt, &rows); err != nil {
		return nil, fmt.Errorf("read the summaries: %w", err)
	}
	// An insert that began earlier can end later, so a recent stamp proves nothing yet.
	if current && computedAt.Equal(entry.computedAt) && rows == entry.rows && entry.restUntil.Sub(computedAt) > longestRest {
		if entry.slow.Load() != nil {
			entry.slow.Store(&snapshot{entry.plant, entry.version, time.Now()})
		}
		return entry.plant, nil
	}
	started := time.Now()
	plant, err := Compute(ctx, db, v, w)
	if err == nil {
		entry.plant, entry.version, entry.computedAt, entry.rows = plant, v.Number(), computedAt, rows
		days := 0
		for _, s := range plant.Standings {
			days += s.Days
		}
		if days < largeFrom && len(plant.Standings) < sketchFrom {
			entry.restUntil = started
			entry.slow.Store(nil)
		} else {
			entry.restUntil = RestAfter(started)
			entry.slow.Store(&snapshot{plant, v.Number(), started})
		}
	}
	return plant, err
}
