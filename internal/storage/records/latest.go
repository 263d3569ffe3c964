package records

import (
	"context"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/pv/operation"
)

// Latest is how a device's records end.
type Latest struct {
	// Days counts the days with records, and End is that of the last record or, if that is older than the recent days, of its day in UTC.
	Days int
	End  time.Time

	// The rest is from the recent days only. Length is the last record's, and Share its power over the nameplate.
	Length time.Duration
	Share  float64
	// Worked is the end of the last record in which it tracked or was limited. Stood counts the stopped records after that, from Since on.
	Worked, Since time.Time
	Stood         int
	// InDimLight says that its last day's standstill could have given under a tenth of its nameplate, on average.
	InDimLight bool
}

const latestQuery = `SELECT device, toInt64(ends[-1]), toInt64(lengths[-1]),
		greatest(0, powers[-1] / 1000, greatest(0, currents[-1]) / 1000 * greatest(0, voltages[-1]) / 1000),
		toInt64(ends[worked]), toInt64(countEqual(after, %[1]d)), toInt64(ends[first]) - lengths[first]
	FROM (
		SELECT *, arrayLastIndex(s -> s IN (%[2]d, %[3]d, %[4]d), states) AS worked, arraySlice(states, worked + 1) AS after,
			worked + indexOf(after, %[1]d) AS first
		FROM ivstream.labelled_rows FINAL WHERE records > 0 AND %[5]s)
	ORDER BY day`

// LatestOf returns how the records of some of a site's devices end. It looks back to one date, and closely from a more recent one on.
func LatestOf(ctx context.Context, db *store.DB, site string, devices []string, from, recent time.Time) (map[string]*Latest, error) {
	where := store.Where{}.And("site = ? AND day <= today() + 1", site).In("device", devices)
	days := where.And("day >= toDate(?)", from.Format(time.DateOnly))
	all, nameplates := map[string]*Latest{}, map[string]float64{}
	err := db.Each(ctx, `SELECT device, toInt64(count()), max(day), argMax(nameplate, day),
			toBool(argMaxIf(stopped_hours > 0 AND 1000 * outage < 0.1 * nameplate * stopped_hours, day, stopped > 0))
		FROM ivstream.energy_rows FINAL WHERE records > 0 AND `+days.SQL()+" GROUP BY device", days.Args(), func(rows driver.Rows) error {
		var device string
		var n int64
		var nameplate float64
		var l Latest
		err := rows.Scan(&device, &n, &l.End, &nameplate, &l.InDimLight)
		l.Days, l.End = int(n), l.End.AddDate(0, 0, 1)
		all[device], nameplates[device] = &l, nameplate
		return err
	})
	if err != nil || len(all) == 0 {
		return nil, err
	}
	days = where.And("day >= toDate(?)", recent.Format(time.DateOnly))
	query := fmt.Sprintf(latestQuery, operation.Stopped, operation.Tracking, operation.Clipped, operation.Curtailed, days.SQL())
	return all, db.Each(ctx, query, days.Args(), func(rows driver.Rows) error {
		var device string
		var end, length, worked, stood, since int64
		var power float64
		if err := rows.Scan(&device, &end, &length, &power, &worked, &stood, &since); err != nil || all[device] == nil {
			return err
		}
		l := all[device]
		l.End, l.Length, l.Share = time.Unix(end, 0), time.Duration(length)*time.Second, power/nameplates[device]
		if worked > 0 {
			l.Worked, l.Stood = time.Unix(worked, 0), 0
		}
		if l.Stood == 0 {
			l.Since = time.Unix(since, 0)
		}
		l.Stood += int(stood)
		return nil
	})
}
