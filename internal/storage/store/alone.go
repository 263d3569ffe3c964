package store

import (
	"context"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/ivstream/ivstream/internal/platform/retry"
)

// queryIDInUse is ClickHouse's error code for a statement whose id another has that still runs.
const queryIDInUse = 216

// turnPause is the wait before a statement asks for its turn again.
const turnPause = 100 * time.Millisecond

// ExecAlone runs a statement once no other of that name runs, in any process. ClickHouse itself keeps the turns, by the query's id,
// so they also hold for a statement that outlives a killed client. Each server keeps its own, so this always asks the URL's first.
func (db *DB) ExecAlone(ctx context.Context, name, statement string, args ...any) error {
	defer db.writes.note()
	first := db.replicas[0]
	for {
		if err := db.catchUp(ctx, first.address, statement); err != nil {
			return err
		}
		err := first.Exec(clickhouse.Context(ctx, clickhouse.WithQueryID("ivstream-"+name)), statement, args...)
		if !hasCode(err, queryIDInUse) || !retry.Sleep(ctx, turnPause) {
			return db.noteFailure(err)
		}
	}
}
