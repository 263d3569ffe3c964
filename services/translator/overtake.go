package translator

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/platform/bus"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// mostOvertaking is how far behind a failing job those of other sites are looked for.
const mostOvertaking = 10_000

// handle does a lane's job. While that keeps failing, it does those of the lane's other sites, which would wait behind it.
func (s *reviser) handle(ctx context.Context, batch []*bus.Message) error {
	held := batch[0]
	if !held.Repeats() {
		return s.do(ctx, held, arrivalsAtOnce)
	}
	failure := s.do(ctx, held, 0)
	if failure == nil {
		return nil
	}
	// Each site's jobs keep their order.
	failing := map[string]bool{s.siteOf(held): true}
	err := s.Bus.Overtake(ctx, s.lane.Consumer(), held, mostOvertaking, func(m *bus.Message) bool {
		site := s.siteOf(m)
		if !failing[site] {
			failing[site] = bus.Contain(func() error { return s.do(ctx, m, 0) }) != nil
		}
		return !failing[site]
	})
	if err != nil && ctx.Err() == nil {
		s.Log.Warn("cannot do the jobs behind one that fails", "error", err)
	}
	return failure
}

// siteOf returns the site of a job, or "" for one that cannot be decoded.
func (s *reviser) siteOf(m *bus.Message) string {
	switch m.Subject {
	case s.lane.Subject(bus.RetractionJob):
		var step pb.RetractionStep
		_ = proto.Unmarshal(m.Data, &step)
		return step.GetRetraction().GetSite()
	case s.lane.Subject(bus.ArrivalJob):
		var arrival pb.Arrival
		_ = proto.Unmarshal(m.Data, &arrival)
		return arrival.GetSite()
	}
	var step pb.ReplayStep
	_ = proto.Unmarshal(m.Data, &step)
	return step.GetSite()
}
