package uncertainty

import (
	"context"

	"google.golang.org/protobuf/proto"

	sitehealth "github.com/ivstream/ivstream/internal/engine/health"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/health"
)

// askForSweeps tells a site's stations, if it has any, which faults wait for a sweep to name them.
func (w *healthWorker) askForSweeps(ctx context.Context, s *site.Site) error {
	// mostAsked keeps a station within its limit of campaigns. The costliest come first.
	const mostAsked = 20
	if s.Section("acquisition") == nil {
		return nil
	}
	where := store.Where{}.And("site = ? AND ended IS NULL", s.ID).And("cause IN (?, ?)", string(health.LowCurrent), string(health.LowVoltage))
	findings, err := sitehealth.Findings(ctx, w.DB, where)
	if err != nil {
		return err
	}
	asked := &pb.ListFaultsResponse{}
	for _, f := range findings[:min(len(findings), mostAsked)] {
		asked.Findings = append(asked.Findings, &pb.Finding{Id: f.GetId(), Devices: f.GetDevices()})
	}
	data, err := proto.Marshal(asked)
	if err != nil {
		return err
	}
	bucket, err := w.Bus.Campaigns(ctx)
	if err != nil {
		return err
	}
	_, err = bucket.Put(ctx, bus.UnnamedKey(s.ID), data)
	return err
}
