package reporting

import (
	"cmp"
	"context"
	"encoding/base64"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/nats-io/nats.go"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

const defaultPage, largestPage = 100, 5000

// ListResults implements pb.ReportingServiceServer.
func (s *Service) ListResults(ctx context.Context, r *pb.ListResultsRequest) (*pb.ListResultsResponse, error) {
	where, err := results.Matching(ctx, r.GetSite(), r.GetFilter())
	if err != nil {
		return nil, err
	}
	order := "ORDER BY time, device, sweep_id"
	if r.GetNewestFirst() {
		order = "ORDER BY time DESC, device DESC, sweep_id DESC"
	}
	if r.GetPageToken() != "" {
		if where, err = resume(where, r.GetPageToken(), r.GetNewestFirst()); err != nil {
			return nil, err
		}
	}
	// Sorting only the keys spares reading every column of the rows that miss the page.
	size := int(min(cmp.Or(r.GetPageSize(), defaultPage), largestPage))
	var keys []*pb.Result
	err = s.DB.Each(ctx, fmt.Sprintf("SELECT site, device, time, sweep_id FROM ivstream.results WHERE %s %s LIMIT %d", where.SQL(), order, size+1), where.Args(), func(rows driver.Rows) error {
		var key pb.Result
		var at time.Time
		err := rows.Scan(&key.Site, &key.Device, &at, &key.SweepId)
		key.Time, keys = timestamppb.New(at), append(keys, &key)
		return err
	})
	if err != nil {
		return nil, err
	}
	response := &pb.ListResultsResponse{}
	if len(keys) > size {
		keys = keys[:size]
		last := keys[size-1]
		token, _ := proto.Marshal(&pb.Position{Device: last.GetDevice(), Time: last.GetTime().AsTime().UnixMicro(), SweepId: last.GetSweepId()})
		response.NextPageToken = base64.RawURLEncoding.EncodeToString(token)
	}
	response.Results, err = results.List(ctx, s.DB, archive.Among(keys, (*pb.Result).GetSweepId), order)
	return response, err
}

func resume(where store.Where, token string, newestFirst bool) (store.Where, error) {
	var after pb.Position
	data, err := base64.RawURLEncoding.DecodeString(token)
	if err != nil || proto.Unmarshal(data, &after) != nil || after.GetSweepId() == "" {
		return where, status.Error(codes.InvalidArgument, "the page token is not one that this server gave out")
	}
	beyond, from, until := ">", after.GetTime(), int64(math.MaxInt64)
	if newestFirst {
		beyond, from, until = "<", 0, after.GetTime()
	}
	return where.Between(from, until).And(fmt.Sprintf("(time, device, sweep_id) %s (%s, ?, ?)", beyond, store.Micros(after.GetTime())), after.GetDevice(), after.GetSweepId()), nil
}

// GetResult implements pb.ReportingServiceServer.
func (s *Service) GetResult(ctx context.Context, r *pb.GetResultRequest) (*pb.GetResultResponse, error) {
	result, err := results.Get(ctx, s.DB, r.GetSite(), r.GetSweepId())
	response := &pb.GetResultResponse{Result: result}
	if err == nil && r.GetWithSweep() {
		response.Sweep, err = results.SweepOf(ctx, s.DB, result)
	}
	if err == nil && r.GetWithRevisions() {
		response.Revisions, err = results.Revisions(ctx, s.DB, result)
	}
	return response, err
}

// WatchResults implements pb.ReportingServiceServer. It listens beside the
// stream's consumer, so a client sees every result whichever replica it asks.
func (s *Service) WatchResults(r *pb.WatchResultsRequest, stream grpc.ServerStreamingServer[pb.WatchResultsResponse]) error {
	if r.GetAfter() != "" {
		return s.changes.watchAfter(r, stream)
	}
	ctx := stream.Context()
	messages := make(chan *nats.Msg, 64)
	subscription, err := s.Bus.Conn().ChanSubscribe(bus.ResultsSubject, messages)
	if err != nil {
		return err
	}
	defer func() { _ = subscription.Unsubscribe() }()
	if err := s.Bus.Conn().Flush(); err != nil {
		return err
	}
	// The headers tell the client that nothing stored from now on is missed.
	if err := stream.SendHeader(nil); err != nil {
		return err
	}
	sites, err := s.Registry.Snapshot(ctx)
	if err != nil {
		return err
	}
	if err := selection.Of(r).Check(); err != nil {
		return status.Error(codes.InvalidArgument, err.Error())
	}
	caller, devices := auth.Caller(ctx), selection.Of(r).Matcher()
	unwanted := func(result *pb.Result) bool {
		return !caller.HasSite(result.GetSite()) || r.GetSite() != "" && result.GetSite() != r.GetSite() ||
			!sites.Of(result.GetSite()).Engine.Selects(devices, result)
	}
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.Host.Stopping():
			return status.Error(codes.Unavailable, "the server is stopping")
		case m := <-messages:
			if dropped, _ := subscription.Dropped(); dropped > 0 {
				return status.Error(codes.ResourceExhausted, "the client reads too slowly and has missed results: catch up with ListResults")
			}
			var batch pb.StoredBatch
			if proto.Unmarshal(m.Data, &batch) != nil {
				continue // the consumer makes it a dead letter
			}
			if wanted := slices.DeleteFunc(batch.GetResults(), unwanted); len(wanted) > 0 {
				if err := stream.Send(&pb.WatchResultsResponse{Results: wanted}); err != nil {
					return err
				}
			}
		}
	}
}

// Settle implements pb.ReportingServiceServer.
func (s *Service) Settle(ctx context.Context, _ *pb.SettleRequest) (*pb.SettleResponse, error) {
	err := s.Bus.Settle(ctx)
	if err == nil {
		err = s.settleDerived(ctx)
	}
	if err != nil {
		return nil, status.Error(codes.Unavailable, err.Error())
	}
	return &pb.SettleResponse{}, nil
}
