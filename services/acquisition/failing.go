package acquisition

import (
	"context"
	"fmt"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/hardware/station"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/platform/retry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// failuresToAlert in a row are more than a dropped connection explains.
const failuresToAlert = 3

// failingTracers returns what is wrong with each tracer that keeps failing in a running campaign.
func failingTracers(state *pb.ListCampaignsResponse) map[string]string {
	failing := map[string]string{}
	for _, c := range state.GetCampaigns() {
		for _, t := range c.GetTracers() {
			if c.GetState() == station.Running && t.GetFailedInARow() >= failuresToAlert {
				failing[t.GetId()] = fmt.Sprintf("At least %d sweeps in a row have failed in the campaign %q: %s",
					failuresToAlert, c.GetCampaign().GetId(), t.GetNote())
			}
		}
	}
	return failing
}

// announceFailures tells the alerts of each tracer's state, at first and then whenever it begins or ceases to fail.
func (s *Service) announceFailures(ctx context.Context, c *station.Config) {
	const pause = 2 * time.Second
	told := map[string]bool{}
	for len(c.Tracers) > 0 && retry.Sleep(ctx, pause) {
		state, err := s.campaigns(ctx, c)
		if err != nil {
			continue
		}
		failing := failingTracers(state)
		for _, t := range c.Tracers {
			message, fails := failing[t.ID]
			if failed, known := told[t.ID]; known && failed == fails {
				continue
			}
			event := &pb.Event{Site: c.Site.ID, Kind: "tracer_failing", Subject: t.ID, Active: fails, Time: timestamppb.Now(), Message: message}
			if s.Bus.Publish(ctx, bus.EventsSubject, event) != nil {
				break // the next round tries again
			}
			told[t.ID] = fails
		}
	}
}
