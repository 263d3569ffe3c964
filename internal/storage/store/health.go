package store

import "context"

// ForgetHealth has the health of all sites computed anew from their results, within a minute or at the next Settle.
func (db *DB) ForgetHealth(ctx context.Context) error {
	return db.Exec(ctx, "ALTER TABLE ivstream.health_runs DELETE WHERE 1 SETTINGS mutations_sync = 1")
}
