package overview

import (
	"context"
	"time"

	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/storage/store"
)

const (
	oneDay = 24 * time.Hour
	// freshRecordDays is the age up to which a logged device's last day stands for today: a night and a late upload.
	freshRecordDays = 2
	// A swept device may miss one scan. Its last day stands for at least a week, and for a quarter of a year at most.
	fewestFreshDays, mostFreshDays = 7, 92
)

// freshness tells whether a device's last day still says how it is.
type freshness struct {
	// scanDays is the usual time from one of the site's days with data to the next.
	scanDays int
}

func readFreshness(ctx context.Context, db *store.DB, site string) (freshness, error) {
	var gap int64
	err := db.QueryRow(ctx, `SELECT toInt64(arrayReduce('medianExact', arrayPopFront(arrayDifference(arraySort(groupArray(toInt32(day)))))))
		FROM (SELECT DISTINCT day FROM ivstream.fleet_rows WHERE site = ? AND isc_index IS NOT NULL ORDER BY day DESC LIMIT 8)`, site).Scan(&gap)
	return freshness{int(gap)}, err
}

// isStale reports whether a device's last day, which is zero if it has none, is too long before now.
func (f freshness) isStale(d *site.Device, last, now time.Time) bool {
	days := min(max(2*f.scanDays, fewestFreshDays), mostFreshDays)
	if d.HasRecords() {
		days = freshRecordDays
	}
	return now.Sub(last) > time.Duration(days+1)*oneDay
}
