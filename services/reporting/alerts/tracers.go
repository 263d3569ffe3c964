package alerts

import (
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/hardware/station"
	"github.com/ivstream/ivstream/internal/plant/site"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// withoutRemovedTracers drops the events of tracers that have left the site file, since no station will end them.
func withoutRemovedTracers(s *site.Site, events []*pb.Event) []*pb.Event {
	isOfTracer := func(e *pb.Event) bool { return strings.HasPrefix(e.GetKind(), Tracer) }
	if !slices.ContainsFunc(events, isOfTracer) {
		return events
	}
	stations, _ := station.Parse(s) // a section that cannot be read drives no tracer
	driven := map[string]bool{}
	for _, c := range stations {
		for _, t := range c.Tracers {
			driven[t.ID] = true
		}
	}
	return slices.DeleteFunc(events, func(e *pb.Event) bool { return isOfTracer(e) && !driven[e.GetSubject()] })
}
