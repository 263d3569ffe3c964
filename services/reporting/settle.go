package reporting

import (
	"context"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/platform/bus"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/alerts"
)

// settleDerived returns when the summaries, the health, the faults and the alerts are those of the results stored by now.
func (s *Service) settleDerived(ctx context.Context) error {
	ctx, done := context.WithCancel(ctx)
	defer done()
	go s.Bus.Hurry(ctx)
	// Each step makes work only for those after it.
	for _, step := range []struct {
		consumer bus.Consumer
		subject  string
		request  proto.Message
		// rest is the subject on which a job queues what it leaves to do, if it does.
		rest string
	}{
		{consumer: bus.RecordsToTranslator, rest: bus.LabelRestSubject},
		{consumer: bus.ResultsToUncertainty},
		{bus.HealthToUncertainty, bus.HealthSubject, &pb.HealthJob{}, bus.HealthRestSubject},
		{consumer: bus.ResultsToReporting},
		{bus.EventsToReporting, bus.EventsSubject, &pb.Event{Kind: alerts.ReviewNow, Time: timestamppb.Now()}, ""},
	} {
		if step.request != nil {
			if err := s.Bus.Publish(ctx, step.subject, step.request); err != nil {
				return err
			}
		}
		if err := s.Bus.AwaitChains(ctx, step.consumer, step.rest); err != nil {
			return err
		}
	}
	return nil
}
