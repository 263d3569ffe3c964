package service

import (
	"context"
	"time"

	"github.com/ivstream/ivstream/internal/platform/retry"
	"github.com/ivstream/ivstream/internal/storage/damage"
)

// Expire returns the task that, once an hour, drops what the tables of a retention hold from
// before the last given number of whole months. With 0 months it does nothing.
func (d Deps) Expire(months uint, retention damage.Retention) func(context.Context) error {
	return func(ctx context.Context) error {
		for more := months > 0; more; more = retry.Sleep(ctx, time.Hour) {
			keepFrom := KeptFrom(months)
			for _, table := range damage.Tables {
				if table.Retention != retention {
					continue
				}
				if err := d.Inspector().Expire(ctx, table.Name, keepFrom); err != nil && ctx.Err() == nil {
					d.Log.Warn("cannot delete expired data", "table", table.Name, "error", err)
				}
			}
		}
		return nil
	}
}

// KeptFrom returns the start of the last given number of whole months, or the zero time for 0 months.
func KeptFrom(months uint) time.Time {
	if months == 0 {
		return time.Time{}
	}
	now := time.Now().UTC()
	return time.Date(now.Year(), now.Month()-time.Month(months), 1, 0, 0, 0, 0, time.UTC)
}
