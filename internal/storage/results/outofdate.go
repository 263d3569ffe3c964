package results

import (
	"context"
	"fmt"

	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// OutOfDateCode is the warning on a result that a change has reached, but whose raw sweep is gone.
const OutOfDateCode = stc.OutOfDate

// OutOfDate adds the condition that a result has that warning.
func OutOfDate(where store.Where) store.Where { return where.And("has(warnings, ?)", OutOfDateCode) }

// MarkOutOfDate gives stored results that warning, and leaves their values and revision as they are. It is safe to repeat.
// Only the holder of a REDO job may call it, since it takes the rows' next generation.
func MarkOutOfDate(ctx context.Context, db *store.DB, stale []*pb.Result) error {
	where := archive.Among(stale, (*pb.Result).GetSweepId).And("NOT has(warnings, ?)", OutOfDateCode)
	// Without its fingerprint, any recomputation replaces the row.
	err := db.Exec(ctx, `INSERT INTO ivstream.result_rows
		SELECT * REPLACE (arrayPushBack(warnings, '`+OutOfDateCode+`') AS warnings, generation + 1 AS generation,
			`+nextPrecedence+` AS precedence, 0 AS fingerprint)
		FROM (SELECT * FROM ivstream.result_rows FINAL WHERE `+where.SQL()+")", where.Args()...)
	if err != nil {
		return fmt.Errorf("mark results as out of date: %w", err)
	}
	return nil
}
