package results

import (
	"context"
	"fmt"

	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Withdrawal says why a row of result_rows is not in the view of results. It is the column "withdrawn".
type Withdrawal string

// The withdrawals.
const (
	// InForce is a row that is not withdrawn.
	InForce Withdrawal = ""
	// Retracted is the last result of a retracted sweep.
	Retracted Withdrawal = "retracted"
	// Moved is a result whose sweep now has its row under another device.
	Moved Withdrawal = "moved"
)

func withdrawalOf(l *pb.Lineage) string {
	if l.GetRetracted() {
		return string(Retracted)
	}
	return string(InForce)
}

// nextPrecedence is the SQL of a row's precedence in its next generation, which is in the bits from 44 up, if that is stored now.
const nextPrecedence = "toUInt64(bitShiftLeft(bitShiftRight(precedence, 44) + 1, 44) + 17592186044415 - toUnixTimestamp64Milli(now64(3)))"

// Withdraw sets the withdrawal of stored results, and leaves their values and revision as they are. It is safe to repeat.
// Only the holder of a REDO job may call it, since it takes the rows' next generation.
func Withdraw(ctx context.Context, db *store.DB, rows []*pb.Result, as Withdrawal) error {
	if len(rows) == 0 {
		return nil
	}
	// A sweep that has moved has a row under each of two devices, so its id is not enough.
	keys := make([]string, len(rows))
	for k, r := range rows {
		keys[k] = r.GetSweepId() + r.GetDevice()
	}
	where := archive.Around(rows).In("concat(sweep_id, device)", keys).And("withdrawn != ?", string(as))
	err := db.Exec(ctx, `INSERT INTO ivstream.result_rows
		SELECT * REPLACE (? AS withdrawn, generation + 1 AS generation, `+nextPrecedence+` AS precedence)
		FROM (SELECT * FROM ivstream.result_rows FINAL WHERE `+where.SQL()+")", append([]any{string(as)}, where.Args()...)...)
	if err != nil {
		return fmt.Errorf("withdraw results: %w", err)
	}
	return nil
}
