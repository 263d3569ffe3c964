package summary

import (
	"context"
	"fmt"
	"time"

	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/store"
)

// RefreshAll computes the summary of every day that has results anew.
func RefreshAll(ctx context.Context, db *store.DB, follower *registry.Follower) error {
	sites, err := follower.Snapshot(ctx)
	if err != nil {
		return err
	}
	var spans []struct {
		Site        string
		First, Last time.Time
	}
	err = db.Select(ctx, &spans,
		"SELECT site AS Site, min(time) AS First, max(time) AS Last FROM ivstream.result_rows GROUP BY site, toYYYYMM(time)")
	if err != nil {
		return fmt.Errorf("find the days that have results: %w", err)
	}
	for _, span := range spans {
		zone := Zone(sites.Of(span.Site))
		var days []time.Time
		for day := dayOf(span.First, zone); !day.After(dayOf(span.Last, zone)); day = day.AddDate(0, 0, 1) {
			days = append(days, day)
		}
		if err := Refresh(ctx, db, span.Site, zone, days); err != nil {
			return err
		}
	}
	return nil
}
