package calibration

import (
	"context"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/platform/retry"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/results"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// consume records each new version in ClickHouse and orders its replay. Doing
// that from the stream, not in Apply, means that a crash cannot skip either.
func (s *Service) consume(ctx context.Context, batch []*bus.Message) error {
	m := batch[0]
	r, err := registry.Decode(m.Data)
	if err != nil {
		return retry.Permanent(err)
	}
	err = s.DB.Insert(ctx, "registry_rows", []string{"site", "version", "time", "author", "change", "text", "message"}, func(rows driver.Batch) error {
		return rows.Append(r.GetSite(), r.GetVersion(), r.GetTime().AsTime(), r.GetAuthor(), r.GetChange(), r.GetText(), m.Data)
	})
	if err == nil {
		err = s.storeCertificates(ctx, r)
	}
	if err == nil {
		err = s.describe(ctx, r)
	}
	if err != nil {
		return err
	}
	step := &pb.ReplayStep{Site: r.GetSite(), Version: r.GetVersion(), Cause: fmt.Sprintf("registry version %d by %s: %s", r.GetVersion(), r.GetAuthor(), r.GetChange())}
	return s.Bus.Publish(m.Context(ctx), bus.LaneOf(r.GetSite()).Subject(bus.ReplayJob), step, jetstream.WithMsgID(m.Subject))
}

// GetRegistry implements pb.CalibrationServiceServer.
func (s *Service) GetRegistry(ctx context.Context, r *pb.GetRegistryRequest) (*pb.GetRegistryResponse, error) {
	v, err := s.Registry.Current(ctx, r.GetSite())
	if err == nil && r.GetVersion() != 0 {
		v, err = s.Registry.At(ctx, v.Registry.GetSite(), r.GetVersion())
	}
	if err != nil {
		return nil, err
	}
	return &pb.GetRegistryResponse{Registry: v.Registry}, nil
}

// ListChanges implements pb.CalibrationServiceServer.
func (s *Service) ListChanges(ctx context.Context, r *pb.ListChangesRequest) (*pb.ListChangesResponse, error) {
	if err := s.Bus.AwaitStored(ctx, bus.RegistryToCalibration); err != nil {
		return nil, err
	}
	response, where := &pb.ListChangesResponse{}, results.OfSite(ctx, r.GetSite())
	return response, s.DB.Each(ctx, "SELECT site, version, time, author, change FROM ivstream.registry_history WHERE "+where.SQL()+" ORDER BY time DESC, version DESC",
		where.Args(), func(rows driver.Rows) error {
			var c pb.Registry
			var at time.Time
			err := rows.Scan(&c.Site, &c.Version, &at, &c.Author, &c.Change)
			c.Time, response.Changes = timestamppb.New(at), append(response.Changes, &c)
			return err
		})
}

// ListReplays implements pb.CalibrationServiceServer.
func (s *Service) ListReplays(ctx context.Context, r *pb.ListReplaysRequest) (*pb.ListReplaysResponse, error) {
	response, where := &pb.ListReplaysResponse{}, results.OfSite(ctx, r.GetSite())
	return response, s.DB.Each(ctx, "SELECT site, version, cause, total, examined, changed, finished, updated FROM ivstream.replay_rows FINAL WHERE "+where.SQL()+" ORDER BY updated DESC LIMIT 1000",
		where.Args(), func(rows driver.Rows) error {
			var p pb.Replay
			var at time.Time
			err := rows.Scan(&p.Site, &p.Version, &p.Cause, &p.Total, &p.Examined, &p.Changed, &p.Finished, &at)
			p.Updated, response.Replays = timestamppb.New(at), append(response.Replays, &p)
			return err
		})
}
