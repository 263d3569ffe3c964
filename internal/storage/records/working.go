package records

import (
	"context"
	"fmt"
	"time"

	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/pv/operation"
)

// WorkingDay is a time through which a device's day surely had light: from the end of its first tracking record to the start of its last.
type WorkingDay struct {
	From  time.Time `ch:"first_end"`
	Until time.Time `ch:"last_start"`
}

// WorkingDays returns one for each device and day that matches and has such a time.
func WorkingDays(ctx context.Context, db *store.DB, where store.Where) (days []WorkingDay, err error) {
	query := fmt.Sprintf(`WITH indexOf(states, %[1]d) AS first, arrayLastIndex(s -> s = %[1]d, states) AS last
		SELECT toDateTime(ends[first], 'UTC') AS first_end, toDateTime(ends[last] - lengths[last], 'UTC') AS last_start
		FROM ivstream.labelled_rows FINAL WHERE last > first AND `, operation.Tracking) + where.SQL()
	err = db.Select(ctx, &days, query, where.Args()...)
	return days, err
}
