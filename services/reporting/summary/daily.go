// Package summary condenses results into days, and days into each device's standing.
package summary

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

const (
	// daysAtOnce is the most days in one refresh.
	daysAtOnce = 60
	// restFactor is how many times its own duration a refresh is followed by rest, which bounds its share of the machine.
	restFactor = 40
	// longestRest bounds how stale a summary gets.
	longestRest = 2 * time.Minute
)

// RestAfter returns when work that began at started, and has just ended, may be
// done again. What a small site costs is mostly waiting, and needs no rest.
func RestAfter(started time.Time) time.Time {
	const free = 150 * time.Millisecond
	return time.Now().Add(min(restFactor*max(time.Since(started)-free, 0), longestRest))
}

// Zone returns the time zone whose days a site is summarised by.
func Zone(v *registry.Version) *time.Location { return cmp.Or(v.Site.Location, time.UTC) }

// dayOf returns the calendar day of t in a zone, as midnight UTC.
func dayOf(t time.Time, zone *time.Location) time.Time {
	year, month, day := t.In(zone).Date()
	return time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
}

// startOf returns when a calendar day begins in a zone.
func startOf(day time.Time, zone *time.Location) time.Time {
	start := time.Date(day.Year(), day.Month(), day.Day(), 0, 0, 0, 0, zone)
	if dayOf(start, zone).Before(day) { // where summer time skips midnight
		start = start.Add(time.Hour)
	}
	return start
}

type siteDay struct {
	site string
	day  time.Time
}

// Keeper keeps ivstream.daily up to date. It is not safe for concurrent use.
type Keeper struct {
	Bus      *bus.Bus
	DB       *store.DB
	Registry *registry.Follower

	// covered is, for each day, the last message of the stream whose results its summary has.
	covered   map[siteDay]uint64
	restUntil time.Time
}

// Consume is the handler of the RESULTS stream: it computes anew each day that a batch touches.
func (k *Keeper) Consume(ctx context.Context, batch []*bus.Message, stopping <-chan struct{}) error {
	sites, err := k.Registry.Snapshot(ctx)
	if err != nil {
		return err
	}
	due := map[string]map[time.Time]bool{}
	for _, m := range batch {
		var r pb.Result
		err := m.EachItem(&r, func() {
			zone := time.UTC
			if v := sites[r.GetSite()]; v != nil {
				zone = Zone(v)
			}
			if day := dayOf(r.GetTime().AsTime(), zone); k.covered[siteDay{r.GetSite(), day}] < m.Sequence {
				if due[r.GetSite()] == nil {
					due[r.GetSite()] = map[time.Time]bool{}
				}
				due[r.GetSite()][day] = true
			}
		})
		if err != nil {
			return err
		}
	}
	if len(due) == 0 {
		return nil
	}
	k.Bus.Rest(k.restUntil, stopping)
	stream, err := k.Bus.JetStream().Stream(ctx, string(bus.Results))
	if err != nil {
		return err
	}
	if len(k.covered) == 0 || len(k.covered) > 100_000 {
		k.covered = map[siteDay]uint64{}
	}
	started := time.Now()
	for site, days := range due {
		deleting, err := refresh(ctx, k.DB, site, Zone(sites.Of(site)), slices.SortedFunc(maps.Keys(days), time.Time.Compare))
		if err != nil {
			return err
		}
		// A deletion is rare and mostly waiting, so it earns no rest.
		started = started.Add(deleting)
		for day := range days {
			k.covered[siteDay{site, day}] = stream.CachedInfo().State.LastSeq
		}
	}
	k.restUntil = RestAfter(started)
	return nil
}

// resultsByDay gives each result its day as the period. It takes the days' starts and their numbers.
const resultsByDay = `(
	WITH CAST(? AS Array(Int64)) AS starts
	SELECT *, toDate(0) + transform(roundDown(toInt64(toDateTime(time)), starts), starts, CAST(? AS Array(Int64)), toInt64(0)) AS period
	FROM ivstream.results AS r WHERE %s
)`

// refreshQuery joins each day's counts with its mean. Rows with a budget are wide, so small blocks save much memory.
const refreshQuery = `
INSERT INTO ivstream.daily_rows (site, day, device, sweeps, ok, rejected, waiting, pmax_stc_median, first_ok, last_ok, last_sweep,
	diagnosed, findings, reasons, certificates, pmax_stc, u_pmax_stc, k_pmax_stc, averaged, is_doubtful, zone, computed_at)
SELECT counts.*, means.pmax_stc, means.u_pmax_stc, means.k_pmax_stc, means.averaged, means.is_doubtful, ?, now64(6)
FROM (
	WITH status = 'ok' AS good, good OR reasons = ['stepped_curve'] AS examined
	SELECT site, period, device, count(), countIf(good), countIf(status = 'rejected'), countIf(status = 'waiting'),
		medianExactIf(toFloat32(pmax_stc), good), minIfOrNull(time, good), maxIfOrNull(time, good), max(time), countIf(examined),
		CAST(sumMapIf(CAST(findings, 'Array(String)'), arrayMap(x -> 1, findings), examined), 'Map(String, UInt32)') AS found,
		CAST(sumMap(CAST(reasons, 'Array(String)'), arrayMap(x -> 1, reasons)), 'Map(String, UInt32)') AS refused,
		argMaxIf(certificates, time, good)
	FROM %s GROUP BY site, period, device
) AS counts LEFT JOIN (%s) AS means ON counts.period = means.period AND counts.device = means.device
SETTINGS max_block_size = 4096, max_bytes_before_external_group_by = 500000000, max_bytes_before_external_sort = 500000000`

// Refresh computes a site's summaries of the given days, which are in order, from its results.
func Refresh(ctx context.Context, db *store.DB, site string, zone *time.Location, days []time.Time) error {
	_, err := refresh(ctx, db, site, zone, days)
	return err
}

// refresh is [Refresh], and also returns the time that went into deleting summaries.
func refresh(ctx context.Context, db *store.DB, site string, zone *time.Location, days []time.Time) (deleting time.Duration, err error) {
	began, err := db.NowMicros(ctx)
	if err != nil {
		return 0, err
	}
	for part := range slices.Chunk(days, daysAtOnce) {
		var spans []store.Span
		var starts, numbers []int64
		for _, day := range part {
			start := startOf(day, zone)
			spans = append(spans, store.Span{From: start.UnixMicro(), Until: startOf(day.AddDate(0, 0, 1), zone).UnixMicro() - 1})
			starts, numbers = append(starts, start.Unix()), append(numbers, day.Unix()/86400)
		}
		where := store.Where{}.And("r.site = ?", site).Within(spans)
		args := slices.Concat([]any{starts, numbers}, where.Args())
		from := fmt.Sprintf(resultsByDay, where.SQL())
		err := db.Exec(ctx, fmt.Sprintf(refreshQuery, from, store.Means(from)), slices.Concat([]any{zone.String()}, args, args)...)
		if err == nil {
			summarised := time.Now()
			err = dropEmptied(ctx, db, site, part, began)
			deleting += time.Since(summarised)
		}
		if err != nil {
			return 0, fmt.Errorf("summarise the days of site %s: %w", site, err)
		}
	}
	return deleting, nil
}

// FollowZone computes all of a site's days anew if any was cut by another time zone than the site has now.
func FollowZone(ctx context.Context, db *store.DB, v *registry.Version) error {
	site, zone := v.Registry.GetSite(), Zone(v)
	var stale uint64
	var first, last time.Time
	err := db.QueryRow(ctx, "SELECT count(), min(day), max(day) FROM ivstream.daily_rows WHERE site = ? AND zone != ?", site, zone.String()).Scan(&stale, &first, &last)
	if err != nil || stale == 0 {
		return err
	}
	var days []time.Time
	for day := dayOf(first, first.Location()).AddDate(0, 0, -2); !day.After(last.AddDate(0, 0, 2)); day = day.AddDate(0, 0, 1) {
		days = append(days, day)
	}
	if err := Refresh(ctx, db, site, zone, days); err != nil {
		return err
	}
	return db.Exec(ctx, "ALTER TABLE ivstream.daily_rows DELETE WHERE site = ? AND zone != ? SETTINGS mutations_sync = 1", site, zone.String())
}
