package records

import (
	"context"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/pv/operation"
)

// Tracked is a record of a device at its maximum of power.
type Tracked struct {
	Day time.Time
	operation.Interval
	// Power is in W. Voltage is in V, and 0 if it is not logged.
	Power, Voltage float64
	// Estimated says that the power is not measured on the DC side.
	Estimated bool
	// StandsFor is the device's number of such records over the number returned.
	StandsFor float64
}

// dimShare is the share of a day's highest power under which a record is too dim for any rating.
const dimShare = 0.25

// Tracking returns the brighter tracking records that match a condition on site, day and device, by device.
// Of a device with more than most, it returns a sample that depends on their times alone.
func Tracking(ctx context.Context, db *store.DB, where store.Where, most int) (map[string][]Tracked, error) {
	query := fmt.Sprintf(`SELECT device, day, toInt64(record.1), toInt64(record.2), record.3, record.4, power_estimated,
			greatest(1, count() OVER (PARTITION BY device) / %[1]d)
		FROM (
			WITH arrayMap(v -> greatest(v, 0) / 1000, arrayResize(voltages, records)) AS volts,
				arrayMap((p, i, v) -> if(p >= 0, p / 1000, if(i >= 0 AND v > 0, i / 1000 * v, -1)),
					arrayResize(powers, records, -1), arrayResize(currents, records, -1), volts) AS watts
			SELECT toString(device) AS device, day, power_estimated, arrayMax(watts) AS highest,
				arrayFilter((r, state) -> state = %[2]d AND r.3 >= 0, arrayZip(ends, lengths, watts, volts), states) AS tracking
			FROM ivstream.labelled_rows FINAL WHERE records > 0 AND %[3]s)
		ARRAY JOIN tracking AS record WHERE record.3 >= %[4]g * highest
		ORDER BY device, intHash64(record.1) LIMIT %[1]d BY device`, most, operation.Tracking, where.SQL(), dimShare)
	all := map[string][]Tracked{}
	err := db.Each(ctx, query, where.Args(), func(rows driver.Rows) error {
		var device string
		var t Tracked
		var length int64
		err := rows.Scan(&device, &t.Day, &t.End, &length, &t.Power, &t.Voltage, &t.Estimated, &t.StandsFor)
		t.Start = t.End - length
		all[device] = append(all[device], t)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("read the tracking records: %w", err)
	}
	return all, nil
}
