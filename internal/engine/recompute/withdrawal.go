package recompute

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// State returns the withdrawal of Old's row once the revision is carried out.
func (r *Revision) State() results.Withdrawal {
	switch {
	case r.Withdrawal != nil:
		return *r.Withdrawal
	case r.Next != nil:
		return results.InForce
	}
	return results.Withdrawal(r.withdrawn)
}

// Lost reports whether the result counts, but cannot be recomputed because its raw sweep is gone.
func (r *Revision) Lost() bool { return r.New == nil && r.State() == results.InForce }

// withdrawAs notes the state that Old's row should have.
func (r *Revision) withdrawAs(state results.Withdrawal) {
	if state != results.Withdrawal(r.withdrawn) {
		r.Withdrawal = &state
	}
}

// follow decides what becomes of the stored rows of one sweep, given its recomputation.
func follow(rows []*Revision, fresh *pb.Translated, engine *analysis.Engine) {
	for _, r := range rows {
		if fresh.GetLineage().GetRetracted() {
			r.withdrawAs(results.Retracted)
			continue
		}
		own := fresh
		if len(rows) > 1 {
			own = proto.CloneOf(fresh)
		}
		r.compare(own, engine)
		if own.GetTranslation().GetResult().GetDevice() != r.Old.GetDevice() {
			// The device is part of a row's key, so the new row does not replace the old one.
			r.withdrawAs(results.Moved)
		}
	}
}

// followWithoutSweeps lets the results whose raw sweeps are gone follow the retractions.
func followWithoutSweeps(ctx context.Context, db *store.DB, page []*Revision) error {
	var orphans []*Revision
	var keys []*pb.Result
	for _, r := range page {
		if r.New == nil && r.Withdrawal == nil && r.State() != results.Moved {
			orphans, keys = append(orphans, r), append(keys, r.Old.Result)
		}
	}
	if len(orphans) == 0 {
		return nil
	}
	amendments, err := archive.AmendmentsOf(ctx, db, archive.Around(keys))
	if err != nil {
		return err
	}
	for _, r := range orphans {
		if amendments.Retracts(r.Old.GetSweepId()) {
			r.withdrawAs(results.Retracted)
		} else {
			r.withdrawAs(results.InForce)
		}
	}
	return nil
}
