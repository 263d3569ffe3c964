package calibration

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/plant/ledger"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/registry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Apply implements pb.CalibrationServiceServer.
func (s *Service) Apply(ctx context.Context, r *pb.ApplyRequest) (*pb.ApplyResponse, error) {
	name := cmp.Or(r.GetName(), "the site file")
	parsed, err := site.ParseWith(name, []byte(r.GetText()), site.Files(r.GetFiles()).Open)
	if err == nil {
		err = s.CheckSections(parsed)
	}
	if err != nil {
		return nil, invalid(err)
	}
	if r.GetSite() != "" && r.GetSite() != parsed.ID {
		return nil, invalid(fmt.Errorf("%s is for the site %q, not %q", name, parsed.ID, r.GetSite()))
	}
	var past []string
	response := &pb.ApplyResponse{}
	apply := func(current *registry.Version, next *pb.Registry) (err error) {
		if err := s.checkBase(ctx, current, r.GetBasedOn()); err != nil {
			return err
		}
		response.Summary = summarize(current.Site, parsed)
		response.RelabelsRecords = current.Site.Channels() != nil && current.Site.RecordsDigest() != parsed.RecordsDigest()
		next.Text, next.Files, next.Change = r.GetText(), parsed.Files(), "applied "+name+": "+response.GetSummary()
		if r.GetNote() != "" {
			next.Change += ": " + r.GetNote()
		}
		if past, err = s.pastNotices(ctx, current.Site, parsed); err != nil {
			return status.Error(codes.Unavailable, err.Error())
		}
		return ledger.Check(parsed, next.GetCertificates())
	}
	change, err := s.change(ctx, edit{site: parsed.ID, fileName: name, parsed: parsed, dryRun: r.GetDryRun(), apply: apply})
	if err != nil {
		return nil, err
	}
	change.Notices = slices.Concat(parsed.Notices, past)
	response.Change = change
	return response, nil
}

// checkBase refuses an edit that would undo another. It began from the version base, or 0 if that is not known.
func (s *Service) checkBase(ctx context.Context, current *registry.Version, base uint64) error {
	if base == 0 || base == current.Number() {
		return nil
	}
	before, err := s.Registry.At(ctx, current.Registry.GetSite(), base)
	if err != nil {
		return err
	}
	if !registry.SameSiteFile(before.Registry, current.Registry) {
		return status.Errorf(codes.Aborted, "someone has changed the site file since version %d, which this edit began from: "+
			"keep a copy of yours, load the file again, and repeat the edit", base)
	}
	return nil
}

func summarize(before, after *site.Site) string {
	var added int
	for _, d := range after.Devices {
		if before.Device(d.ID) == nil {
			added++
		}
	}
	changed := map[string]bool{}
	for _, d := range site.Differences(before, after) {
		if before.Device(d.Name) != nil && after.Device(d.Name) != nil {
			changed[d.Name] = true
		}
	}
	return fmt.Sprintf("devices added %d, changed %d, removed %d", added, len(changed), len(before.Devices)+added-len(after.Devices))
}
