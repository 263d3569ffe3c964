package recompute

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// A page is bounded by rows and by points, which bounds the memory of a replay.
const (
	pageRows   = 16_000
	pagePoints = 3_200_000
)

// Revision is a stored result beside its recomputation.
type Revision struct {
	// Old has the stored result's key, revision, status, pmax_stc with its uncertainty, registry version and cause.
	Old results.Row
	// New is the recomputed result, perhaps without its budget, or nil if the raw sweep is past its retention.
	New *pb.Result
	// Changed says whether New says anything else than Old.
	Changed bool
	// Next is what to store in Old's place, or nil if Old can stay.
	Next *pb.Translated
	// Withdrawal is the state that Old's own row must be given, or nil.
	Withdrawal *results.Withdrawal

	fingerprint, details uint64
	withdrawn            string
}

// InScope returns the condition that selects the results of a site that lie in any of the scopes.
func InScope(site string, scopes []registry.Scope) store.Where {
	terms, args := []string{"0"}, []any{}
	for _, s := range scopes {
		span := store.Span{Until: math.MaxInt64}
		if !s.From.IsZero() {
			span.From = s.From.UnixMicro()
		}
		if !s.Until.IsZero() {
			span.Until = s.Until.UnixMicro()
		}
		term := store.Where{}.In("device", s.Devices).Between(span.From, span.Until)
		terms, args = append(terms, term.SQL()), append(args, term.Args()...)
	}
	return store.Where{}.And("site = ?", site).And(strings.Join(terms[min(1, len(scopes)):], " OR "), args...)
}

// Page recomputes under v the next stored results of one site that match, after
// a position or, for nil, from the start. It returns the position to go on
// from, which is nil after the last page.
func Page(ctx context.Context, db *store.DB, v *registry.Version, where store.Where, after *pb.Position) ([]*Revision, *pb.Position, error) {
	page, more, err := stored(ctx, db, where, after)
	if err != nil || len(page) == 0 {
		return nil, nil, err
	}
	// For a moment after an alias has changed, a sweep can have a row under each of two devices.
	byID, keys := make(map[string][]*Revision, len(page)), make([]*pb.Result, len(page))
	for k, r := range page {
		keys[k] = r.Old.Result
		if r.State() != results.Moved {
			byID[r.Old.GetSweepId()] = append(byID[r.Old.GetSweepId()], r)
		}
	}
	sweeps := make([]*pb.PackedSweep, 0, len(page))
	err = archive.EachPacked(ctx, db, archive.Among(keys, (*pb.Result).GetSweepId), func(p *pb.PackedSweep) error {
		sweeps = append(sweeps, p)
		return nil
	})
	if err != nil {
		return nil, nil, err
	}
	fresh, err := Translate(ctx, db, v, sweeps)
	if err == nil {
		err = Parallel(len(sweeps), func(k int) error {
			follow(byID[sweeps[k].GetSweep().GetId()], fresh[k], v.Engine)
			return nil
		})
	}
	if err == nil {
		err = followWithoutSweeps(ctx, db, page)
	}
	if err != nil || !more {
		return page, nil, err
	}
	last := keys[len(keys)-1]
	return page, &pb.Position{Device: last.GetDevice(), Time: last.GetTime().AsTime().UnixMicro(), SweepId: last.GetSweepId()}, nil
}

func (r *Revision) compare(fresh *pb.Translated, engine *analysis.Engine) {
	result := fresh.GetTranslation().GetResult()
	// A power that has moved settles it. Otherwise the change may lie in the budget.
	if r.Changed = r.Old.PmaxStc != nil && float32(r.Old.GetPmaxStc()) != float32(result.GetPmaxStc()); !r.Changed {
		result = engine.Budget(proto.CloneOf(fresh.GetTranslation()))
		r.Changed = results.Fingerprint(result) != r.fingerprint
	}
	r.New = result
	old, next := r.Old.Lineage, fresh.GetLineage()
	if !r.Changed && r.withdrawn == "" && results.Details(result) == r.details &&
		slices.Equal(old.GetDependsOn(), next.GetDependsOn()) &&
		old.GetDependsFrom() <= next.GetDependsFrom() && old.GetDependsUntil() >= next.GetDependsUntil() {
		return
	}
	// Finishing a waiting result makes no new revision, so revisions do not show what arrived
	// first. Nor does filling in the conditions of a sweep that was rejected without them.
	unfinished := r.Old.GetStatus() == stc.Waiting || r.Old.GetStatus() == stc.Rejected && result.GetStatus() == stc.Rejected &&
		r.Old.PmaxStc == nil && r.Old.GetRegistryVersion() == result.GetRegistryVersion()
	next.Generation, next.Supersedes = old.GetGeneration()+1, r.Changed && !unfinished
	fresh.Translation.Result.Revision, fresh.Translation.Result.Cause = r.Old.GetRevision(), r.Old.GetCause()
	if next.GetSupersedes() {
		fresh.Translation.Result.Revision++
	}
	r.Next = fresh
}

func stored(ctx context.Context, db *store.DB, where store.Where, after *pb.Position) (page []*Revision, more bool, err error) {
	if after != nil {
		at := store.Micros(after.GetTime())
		// The terms on single columns are the ones that the index can use.
		where = where.And(fmt.Sprintf("toDate(time) > toDate(%s) OR toDate(time) = toDate(%[1]s) AND device >= ? AND (device, time, sweep_id) > (?, %[1]s, ?)", at),
			after.GetDevice(), after.GetDevice(), after.GetSweepId())
	}
	// Larger blocks and more threads would read far past the page. ClickHouse filters
	// before FINAL only by columns of the sorting key, which all versions of a row share.
	query := fmt.Sprintf(`SELECT site, device, time, sweep_id, revision, status, pmax_stc, registry_version, cause, points,
		generation, depends_on, depends_from, depends_until, fingerprint, details, withdrawn, sent_as, u_pmax_stc
		FROM ivstream.result_rows FINAL WHERE %s ORDER BY site, toDate(time), device, time, sweep_id LIMIT %d
		SETTINGS max_block_size = 2048, max_threads = 1, optimize_move_to_prewhere_if_final = 1`, where.SQL(), pageRows+1)
	points := 0
	err = db.Each(ctx, query, where.Args(), func(rows driver.Rows) error {
		if more = more || len(page) == pageRows || points >= pagePoints; more {
			return nil
		}
		var at time.Time
		r, l := &pb.Result{}, &pb.Lineage{}
		revision := &Revision{Old: results.Row{Result: r, Lineage: l}}
		err := rows.Scan(&r.Site, &r.Device, &at, &r.SweepId, &r.Revision, &r.Status, &r.PmaxStc, &r.RegistryVersion, &r.Cause, &r.Points,
			&l.Generation, &l.DependsOn, &l.DependsFrom, &l.DependsUntil, &revision.fingerprint, &revision.details, &revision.withdrawn, &r.SentAs,
			&r.UPmaxStc)
		r.Time = timestamppb.New(at)
		page, points = append(page, revision), points+int(r.GetPoints())
		return err
	})
	return page, more, err
}
