package service

import (
	"context"
	"errors"

	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/platform/bus"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Lag returns a note if data of a site waits for its states or for health.
func (d Deps) Lag(ctx context.Context, site string) []string {
	const lookedAt = 200
	var job pb.HealthJob
	var label pb.LabelJob
	isBehind := false
	err := errors.Join(
		d.Bus.EachQueued(ctx, bus.HealthToUncertainty, lookedAt, func(m *jetstream.RawStreamMsg) error {
			isBehind = isBehind || proto.Unmarshal(m.Data, &job) == nil && job.GetSite() == site
			return nil
		}),
		d.Bus.EachQueued(ctx, bus.RecordsToTranslator, lookedAt, func(m *jetstream.RawStreamMsg) error {
			isBehind = isBehind || proto.Unmarshal(m.Data, &label) == nil && label.GetSite() == site
			return nil
		}))
	if err == nil && !isBehind {
		return nil
	}
	return []string{"Health is behind: it has not yet taken in this site's newest data, so this may yet change."}
}
