package acquisition

import (
	"context"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/hardware/station"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/platform/retry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

const (
	// A sweep that names a fault needs askedIrradiance W/m², below which the translation to STC errs.
	askedIrradiance = 400
	// It is tried every askedEvery until the light allows, and taken askedSweeps times, since a cloud may spoil one.
	askedEvery, askedSweeps = 10 * time.Minute, 3
)

// sweepUnnamed starts one campaign for each fault on the station's devices that only a sweep can name, until ctx ends.
// All its tracers take part, so that the device has peers.
func (s *Service) sweepUnnamed(ctx context.Context, c *station.Config) {
	const pause = 3 * time.Second
	swept := c.SweptDevices()
	for retry.Sleep(ctx, pause) {
		for _, f := range s.shared.unnamed(ctx, c.Site.ID) {
			if !slices.ContainsFunc(swept, func(d *site.Device) bool { return slices.Contains(f.GetDevices(), d.ID) }) {
				continue
			}
			if err := s.orderOnce(ctx, c.Site.ID, "fault-"+f.GetId()); err != nil && status.Code(err) != codes.AlreadyExists {
				s.Log.Warn("the sweep for a fault is not taken", "site", c.Site.ID, "fault", f.GetId(), "error", err)
			}
		}
	}
}

func (s *Service) orderOnce(ctx context.Context, siteID, id string) error {
	_, err := s.order(ctx, siteID, id, func(_ *station.Config, present *pb.CampaignStatus) (*pb.CampaignStatus, error) {
		if present != nil {
			return nil, status.Error(codes.AlreadyExists, id)
		}
		campaign := &pb.Campaign{Id: id, Every: askedEvery.Seconds(), MinIrradiance: askedIrradiance, Sweeps: askedSweeps}
		return &pb.CampaignStatus{Campaign: campaign, State: station.Running, Started: timestamppb.Now()}, nil
	})
	return err
}
