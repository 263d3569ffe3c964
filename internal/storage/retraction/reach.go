package retraction

import (
	"context"
	"fmt"

	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Reach returns the condition that selects the rows of result_rows which a retraction can change: those of its sweeps,
// and those that depend on its sweeps or readings. For a retraction without an id it selects the retracted results of its span.
func Reach(ctx context.Context, db *store.DB, r *pb.Retraction) (store.Where, error) {
	site := store.Where{}.And("site = ?", r.GetSite())
	first, last := r.GetFirst().AsTime().UnixMicro(), r.GetLast().AsTime().UnixMicro()
	if r.GetId() == "" {
		return site.Between(first, last).And("withdrawn = ?", string(results.Retracted)), nil
	}
	listed := site.And("retraction = ?", r.GetId())
	sources := fmt.Sprintf(`SELECT concat('%s', device) FROM ivstream.retracted_sweep_rows WHERE %s
		UNION ALL SELECT concat('%s', sensor) FROM ivstream.retracted_reading_rows WHERE %[2]s`,
		results.DeviceSource(""), listed.SQL(), results.SensorSource(""))
	dependent := store.Where{}.And(fmt.Sprintf("depends_until >= %d AND depends_from <= %d", first, last)).
		And("arrayExists(source -> source IN ("+sources+"), depends_on)", append(listed.Args(), listed.Args()...)...)

	// A page is read in the order of time, which the times of the dependents must therefore bound.
	var dependents uint64
	var from, until int64
	where := site.And(dependent.SQL(), dependent.Args()...)
	err := db.QueryRow(ctx, `SELECT count(), toUnixTimestamp64Micro(min(time)), toUnixTimestamp64Micro(max(time))
		FROM ivstream.result_rows WHERE `+where.SQL(), where.Args()...).Scan(&dependents, &from, &until)
	if err != nil {
		return where, fmt.Errorf("find the results that a retraction reaches: %w", err)
	}
	if dependents > 0 {
		first, last = min(first, from), max(last, until)
	}
	own := "sweep_id IN (SELECT sweep_id FROM ivstream.retracted_sweep_rows WHERE " + listed.SQL() + ")"
	return site.Between(first, last).And(own+" OR "+dependent.SQL(), append(listed.Args(), dependent.Args()...)...), nil
}
