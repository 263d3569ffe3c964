package changes

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/storage/store"
)

// pageEntries is how many entries are read at once. The results of a page take some 50 MB.
const pageEntries = 2000

// Entry says that a row of a view has changed.
type Entry struct {
	Place
	// Time is that of a result.
	Time time.Time `ch:"time"`
	// Hash is that of the row, and 0 if it has left the view.
	Hash uint64 `ch:"hash"`
}

// Withdrawn reports whether the row has left the view.
func (e Entry) Withdrawn() bool { return e.Hash == 0 }

// Key tells the row from the others of its view.
func (e Entry) Key() string { return e.Site + "\t" + e.Device + "\t" + e.Day + "\t" + e.ID }

// KeyColumns returns the values that name an entry's row, by their columns in the view.
func (v View) KeyColumns(e Entry) map[string]string {
	columns := map[string]string{"site": e.Site, "device": e.Device}
	if v.time == "time" {
		columns["time"] = e.Time.Format(time.RFC3339Nano)
	} else {
		columns[v.day] = e.Day
	}
	if e.ID != "" {
		columns[v.id] = e.ID
	}
	return columns
}

// Pages calls visit with the entries of some sites that follow a place, up to a horizon, in their order.
func (j *Journal) Pages(ctx context.Context, sites store.Where, after Place, horizon int64, visit func([]Entry) error) error {
	// An entry that has been replaced may still be seen here. That only widens the bounds.
	var rounds []struct {
		Last        int64
		Entries     uint64
		From, Until time.Time
	}
	where := sites.And("view = ?", j.Name).And("position >= ?", after.Position)
	known := where.And("position <= ?", horizon)
	err := j.DB.Select(ctx, &rounds, "SELECT position AS Last, count() AS Entries, min(day) AS From, max(day) AS Until "+
		"FROM ivstream.change_rows WHERE "+known.SQL()+" GROUP BY position ORDER BY position", known.Args()...)
	for err == nil && len(rounds) > 0 {
		// Small rounds are read together, and only their days are searched.
		var days []time.Time
		var last int64
		for entries := uint64(0); entries < pageEntries && len(rounds) > 0; rounds = rounds[1:] {
			entries += rounds[0].Entries
			days, last = append(days, rounds[0].From, rounds[0].Until), rounds[0].Last
		}
		from, until := slices.MinFunc(days, time.Time.Compare), slices.MaxFunc(days, time.Time.Compare)
		within := where.And("position <= ?", last).And("day BETWEEN ? AND ?", from.Format(time.DateOnly), until.Format(time.DateOnly))
		err = j.pages(ctx, within, after, visit)
		after = Place{Position: last + 1}
	}
	return err
}

func (j *Journal) pages(ctx context.Context, within store.Where, after Place, visit func([]Entry) error) error {
	const order = "position, stored, site_id, device, id, date"
	for {
		where := within.And("("+order+") > (?, ?, ?, ?, ?, ?)", after.Position, after.Stored, after.Site, after.Device, after.ID, after.Day)
		var page []Entry
		err := j.DB.Select(ctx, &page, fmt.Sprintf("SELECT position, stored, toString(site) AS site_id, device, id, toString(day) AS date, "+
			"time, hash FROM ivstream.change_rows FINAL WHERE %s ORDER BY %s LIMIT %d", where.SQL(), order, pageEntries), where.Args()...)
		if err != nil || len(page) == 0 {
			return err
		}
		if err := visit(page); err != nil || len(page) < pageEntries {
			return err
		}
		after = page[len(page)-1].Place
	}
}

// Among returns the condition that selects, in the view, the rows of those entries that are not withdrawals.
func (v View) Among(entries []Entry) store.Where {
	sites, devices, days := map[string]bool{}, map[string]bool{}, map[string]bool{}
	var keys []string
	for _, e := range entries {
		if !e.Withdrawn() {
			sites[e.Site], devices[e.Device], days[e.Day] = true, true, true
			keys = append(keys, e.Key())
		}
	}
	if len(keys) == 0 {
		return store.Where{}.And("0")
	}
	return store.Where{}.In("site", slices.Collect(maps.Keys(sites))).In("device", slices.Collect(maps.Keys(devices))).
		And(v.day+" IN ?", slices.Collect(maps.Keys(days))).In(v.keySQL(), keys)
}

// Rows reads the view's rows for some entries, as they are now. The last column is the row's hash, as text: see [Entry.HashText].
func (j *Journal) Rows(ctx context.Context, entries []Entry) (driver.Rows, error) {
	where := j.Among(entries)
	return j.DB.Query(ctx, "SELECT *, toString("+j.hashSQL()+") FROM ivstream."+j.Name+" WHERE "+where.SQL()+sameEachTime, where.Args()...)
}

// HashText is what [Journal.Rows] gives for a row that is still as the entry saw it.
func (e Entry) HashText() string { return fmt.Sprint(e.Hash) }
