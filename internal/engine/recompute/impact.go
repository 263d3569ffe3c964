package recompute

import (
	"context"
	"math"

	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Impact recomputes, without storing anything, the results that a change of the registry can reach.
func Impact(ctx context.Context, db *store.DB, before, after *registry.Version) (*pb.Impact, error) {
	where := InScope(after.Registry.GetSite(), registry.Affected(before, after))
	impact := &pb.Impact{}
	var shifted float64
	for position, first := (*pb.Position)(nil), true; first || position != nil; first = false {
		var page []*Revision
		var err error
		if page, position, err = Page(ctx, db, after, where, position); err != nil {
			return nil, err
		}
		for _, r := range page {
			if impact.Examined++; !r.Changed {
				continue
			}
			if impact.Changed++; r.Old.GetStatus() != r.New.GetStatus() {
				impact.StatusChanged++
			}
			if r.Old.GetPmaxStc() <= 0 || r.New.PmaxStc == nil {
				continue
			}
			shift := 100 * (r.New.GetPmaxStc()/r.Old.GetPmaxStc() - 1)
			if shifted++; shifted == 1 {
				impact.MinShift, impact.MaxShift = proto.Float64(shift), proto.Float64(shift)
			}
			impact.MeanShift = proto.Float64(impact.GetMeanShift() + (shift-impact.GetMeanShift())/shifted)
			if int(shifted)%budgetEvery == 1 {
				addU(impact, r.Old.Result, after.Engine.Budget(r.Next.GetTranslation()), math.Ceil(shifted/budgetEvery))
			}
			*impact.MinShift, *impact.MaxShift = min(impact.GetMinShift(), shift), max(impact.GetMaxShift(), shift)
		}
	}
	return impact, nil
}

// budgetEvery thins the results whose new uncertainty is computed, since that costs more than their power.
const budgetEvery = 7

// addU takes the nth pair of results into the mean uncertainties.
func addU(impact *pb.Impact, old, fresh *pb.Result, n float64) {
	before, after := 100*old.GetUPmaxStc()/old.GetPmaxStc(), 100*fresh.GetUPmaxStc()/fresh.GetPmaxStc()
	impact.MeanUBefore = new(impact.GetMeanUBefore() + (before-impact.GetMeanUBefore())/n)
	impact.MeanUAfter = new(impact.GetMeanUAfter() + (after-impact.GetMeanUAfter())/n)
}
