package store

import (
	"context"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
)

// DropMonthsBefore deletes a table's monthly partitions that are older than the month of t.
// Tell package damage first, which would take that for a loss.
func (db *DB) DropMonthsBefore(ctx context.Context, table string, t time.Time) error {
	var months []string
	err := db.Each(ctx, "SELECT DISTINCT _partition_id FROM ivstream."+table+" WHERE _partition_id < ?", []any{t.Format("200601")}, func(rows driver.Rows) error {
		months = append(months, "")
		return rows.Scan(&months[len(months)-1])
	})
	for _, month := range months {
		if err != nil {
			break
		}
		db.log.Info("deleting expired data", "table", table, "month", month)
		err = db.Exec(ctx, "ALTER TABLE ivstream."+table+" DROP PARTITION ID ? SETTINGS max_partition_size_to_drop = 0", month)
	}
	return err
}
