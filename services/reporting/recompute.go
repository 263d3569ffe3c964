package reporting

import (
	"context"
	"fmt"
	"math"

	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// replaysLookedAt bounds the search for a recomputation among the queued replays, which have one step each.
const replaysLookedAt = 10_000

// Recompute implements pb.OperationsServiceServer.
func (s *Service) Recompute(ctx context.Context, r *pb.RecomputeRequest) (*pb.RecomputeResponse, error) {
	v, err := s.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	period := &pb.Recheck{From: r.GetFrom().AsTime().UnixMicro(), Until: math.MaxInt64, OnlyOlderMethods: true}
	if r.GetUntil() != nil {
		period.Until = r.GetUntil().AsTime().UnixMicro() - 1
	}
	if period.GetUntil() < period.GetFrom() {
		return nil, status.Error(codes.InvalidArgument, "the period ends before it begins")
	}
	// The queue is read first: once a recomputation has left it, the count has all of its results.
	running, err := s.recomputing(ctx, v.Site.ID, period)
	if err != nil {
		return nil, err
	}
	response, err := s.countOlder(ctx, v.Site.ID, period)
	if err != nil {
		return nil, err
	}
	response.Running = running
	if running || r.GetDryRun() || response.GetDue() == 0 {
		return response, nil
	}
	cause := fmt.Sprintf("recomputed with version %d of the methods", analysis.MethodsVersion)
	response.Running = true
	step := &pb.ReplayStep{Site: v.Site.ID, Cause: cause, Recheck: period}
	return response, s.Bus.Publish(ctx, bus.LaneOf(v.Site.ID).Subject(bus.ReplayJob), step)
}

// recomputing reports whether a recomputation that covers a period is queued.
func (s *Service) recomputing(ctx context.Context, site string, period *pb.Recheck) (queued bool, err error) {
	lane := bus.LaneOf(site)
	err = s.Bus.Peek(ctx, lane.Stream(), lane.Subject(bus.ReplayJob), 0, replaysLookedAt, func(m *jetstream.RawStreamMsg) error {
		var step pb.ReplayStep
		// A step that cannot be decoded is no recomputation, and its consumer reports it.
		_ = proto.Unmarshal(m.Data, &step)
		other := step.GetRecheck()
		covers := other.GetFrom() <= period.GetFrom() && other.GetUntil() >= period.GetUntil()
		queued = queued || step.GetSite() == site && other.GetOnlyOlderMethods() && covers
		return nil
	})
	return queued, err
}

// countOlder counts the results of earlier methods. Raw sweeps expire by age, so those before the oldest one cannot be recomputed.
func (s *Service) countOlder(ctx context.Context, site string, period *pb.Recheck) (*pb.RecomputeResponse, error) {
	where := store.Where{}.And("site = ? AND methods_version < ?", site, analysis.MethodsVersion).Between(period.GetFrom(), period.GetUntil())
	r := &pb.RecomputeResponse{MethodsVersion: analysis.MethodsVersion}
	query := `WITH ifNull(time >= (SELECT minOrNull(time) FROM ivstream.sweep_rows WHERE site = ?), 0)
			AND NOT has(warnings, 'out_of_date') AS has_raw
		SELECT countIf(has_raw), countIf(NOT has_raw) FROM ivstream.results WHERE ` + where.SQL()
	if err := s.DB.QueryRow(ctx, query, append([]any{site}, where.Args()...)...).Scan(&r.Due, &r.WithoutRawData); err != nil {
		return nil, fmt.Errorf("count the results of earlier methods: %w", err)
	}
	return r, nil
}

func (s *Service) noteRecomputationDue(ctx context.Context, r *pb.GetStatusResponse) error {
	var sites []string
	query := "SELECT arraySort(groupUniqArray(toString(site))) FROM ivstream.result_rows WHERE methods_version < ?"
	if err := s.DB.QueryRow(ctx, query, analysis.MethodsVersion).Scan(&sites); err != nil {
		return err
	}
	for _, site := range sites {
		older, err := s.countOlder(ctx, site, &pb.Recheck{Until: math.MaxInt64})
		if err != nil {
			return err
		}
		if older.GetDue() > 0 {
			r.Notes = append(r.Notes, fmt.Sprintf("Results at %s that an earlier release's methods computed: %d. "+
				"They keep their values until you run 'ivstream recompute --site-id %[1]s'.", site, older.GetDue()))
		}
	}
	return nil
}
