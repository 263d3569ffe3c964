package uncertainty

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/engine/aggregate"
	sitehealth "github.com/ivstream/ivstream/internal/engine/health"
	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/engine/sweepquery/stored"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/health"
	"github.com/ivstream/ivstream/pv/stc"
)

func withCode(code codes.Code, err error) error {
	if err == nil {
		return nil
	}
	return status.Error(code, err.Error())
}

// GetBudget implements pb.UncertaintyServiceServer.
func (s *Service) GetBudget(ctx context.Context, r *pb.GetBudgetRequest) (*pb.GetBudgetResponse, error) {
	if err := sweepquery.CheckBudget(r); err != nil {
		return nil, withCode(codes.InvalidArgument, err)
	}
	q, options, err := stored.Load(ctx, s.DB, s.Registry, r.GetSite(), r.GetSource(), r.GetChoices())
	if err != nil {
		return nil, err
	}
	response, err := q.Budget(options[0], r)
	return response, withCode(codes.FailedPrecondition, err)
}

// Aggregate implements pb.UncertaintyServiceServer.
func (s *Service) Aggregate(ctx context.Context, r *pb.AggregateRequest) (*pb.AggregateResponse, error) {
	if err := aggregate.CheckRequest(r); err != nil {
		return nil, withCode(codes.InvalidArgument, err)
	}
	version, err := s.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	selected, err := results.Matching(ctx, version.Site.ID, r.GetFilter())
	if err != nil {
		return nil, err
	}
	var notes []string
	var dirtTrend float64
	if r.GetStatistic() == "degradation" && !r.GetAsMeasured() && byDays(r.GetFilter()) {
		response, err := sitehealth.Degradation(ctx, s.DB, version.Site, selected)
		if !errors.Is(err, health.ErrShortRecord) {
			return response, err
		}
		if selected, notes, err = s.withoutFaulty(ctx, selected); err != nil {
			return nil, err
		}
		if dirtTrend, err = sitehealth.DirtTrend(ctx, s.DB, selected); err != nil {
			return nil, err
		}
	}
	var baseline *store.Where
	if r.GetBaseline() != nil {
		where, err := results.Matching(ctx, version.Site.ID, r.GetBaseline())
		if err != nil {
			return nil, err
		}
		baseline = &where
	}
	sums, err := s.load(ctx, version.Site.ID, selected, baseline, aggregate.Options{
		Relative: r.GetRelative(), KeepDoubtful: r.GetFilter().GetKeepDoubtful(), NoTrend: r.GetStatistic() != "degradation",
	})
	if err != nil {
		return nil, err
	}
	if len(sums.Groups) == 0 && len(notes) > 0 {
		return nil, status.Error(codes.FailedPrecondition, health.ErrShortRecord.Error()+", and no accepted sweep matches the selection")
	}
	sums.DirtTrend = dirtTrend
	response, err := sums.Answer(r.GetStatistic())
	if err == nil && notes != nil {
		response.Notes = append(notes, response.GetNotes()...)
	}
	return response, withCode(codes.FailedPrecondition, err)
}

// Decide implements pb.UncertaintyServiceServer.
func (s *Service) Decide(ctx context.Context, r *pb.DecideRequest) (*pb.DecideResponse, error) {
	if err := aggregate.CheckDecision(r); err != nil {
		return nil, withCode(codes.InvalidArgument, err)
	}
	site := r.GetSite()
	var sums *aggregate.Selection
	if r.GetSweepId() != "" {
		result, err := results.Get(ctx, s.DB, site, r.GetSweepId())
		if err != nil {
			return nil, err
		}
		if result.GetStatus() != stc.OK {
			return nil, status.Errorf(codes.FailedPrecondition, "the sweep %s has no power at STC: it is %s %v", r.GetSweepId(), result.GetStatus(), result.GetReasons())
		}
		site, sums = result.GetSite(), aggregate.Of([]*pb.Result{result})
	}
	version, err := s.Registry.Current(ctx, site)
	if err != nil {
		return nil, err
	}
	if sums == nil {
		selected, err := results.Matching(ctx, version.Site.ID, r.GetFilter())
		if err != nil {
			return nil, err
		}
		sums, err = s.load(ctx, version.Site.ID, selected, nil, aggregate.Options{KeepDoubtful: r.GetFilter().GetKeepDoubtful(), NoTrend: true})
		if err != nil {
			return nil, err
		}
	}
	notes, err := s.takeClean(ctx, version, r, sums)
	if err != nil {
		return nil, err
	}
	verdicts, err := sums.Decide(version.Site, r)
	if errors.Is(err, aggregate.ErrEmpty) && version.Site.Channels() != nil {
		err = fmt.Errorf("%w: this verdict needs sweeps; from records, 'ivstream rating' gives the power at STC", err)
	}
	notes = slices.Concat(notes, sums.Notes(), aggregate.SharedFailure(verdicts))
	return &pb.DecideResponse{Verdicts: verdicts, Notes: notes}, withCode(codes.FailedPrecondition, err)
}
