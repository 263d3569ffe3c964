package uncertainty

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sitehealth "github.com/ivstream/ivstream/internal/engine/health"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/service"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/health"
	"github.com/ivstream/ivstream/pv/stc"
)

// healthServer answers from the views of health.
type healthServer struct {
	pb.UnimplementedHealthServiceServer
	service.Deps
}

var errOfSweeps = errors.New("health is kept by device and day: select by device, location, tag and time only")

// byDays reports whether a filter selects by devices and times alone, as days can be.
func byDays(f *pb.ResultFilter) bool {
	return f.GetStatus()+f.GetCode()+f.GetCampaign() == "" && len(f.GetExcludeCodes()) == 0 && (f == nil || f.MinIrradiance == nil)
}

// devicesOf returns a site, and the condition that selects a filter's devices at any time.
func (s *healthServer) devicesOf(ctx context.Context, id string, f *pb.ResultFilter) (*registry.Version, store.Where, error) {
	if !byDays(f) {
		return nil, store.Where{}, withCode(codes.InvalidArgument, errOfSweeps)
	}
	version, err := s.Registry.Current(ctx, id)
	if err != nil {
		return nil, store.Where{}, err
	}
	if err := version.Site.CheckLocation(f.GetLocation()); err != nil {
		return nil, store.Where{}, withCode(codes.NotFound, err)
	}
	timeless := &pb.ResultFilter{Devices: f.GetDevices(), Location: f.GetLocation(), Tags: f.GetTags()}
	where, err := results.Matching(ctx, version.Site.ID, timeless)
	return version, where, err
}

// ListFaults implements pb.HealthServiceServer.
func (s *healthServer) ListFaults(ctx context.Context, r *pb.ListFaultsRequest) (*pb.ListFaultsResponse, error) {
	f := r.GetFilter()
	version, devices, err := s.devicesOf(ctx, r.GetSite(), f)
	if err != nil {
		return nil, err
	}
	home, where := version.Site, devices
	if cause := r.GetCause(); cause != "" {
		if !slices.Contains(health.Causes(), health.Cause(cause)) {
			return nil, status.Errorf(codes.InvalidArgument, "unknown cause %q: use one of %s", cause,
				strings.Join(stc.Names(health.Causes()), ", "))
		}
		where = where.And("cause = ?", cause)
	}
	if f.GetFrom() != nil {
		where = where.And("ended IS NULL OR ended > toDate(?)", f.GetFrom().AsTime().Format(time.DateOnly))
	}
	if f.GetUntil() != nil {
		where = where.And("onset < toDate(?)", f.GetUntil().AsTime().Format(time.DateOnly))
	}
	if !r.GetWithEnded() && f.GetFrom() == nil && f.GetUntil() == nil {
		where = where.And("ended IS NULL")
	}
	response := &pb.ListFaultsResponse{}
	if response.Findings, err = sitehealth.Findings(ctx, s.DB, where); err != nil {
		return nil, err
	}
	if r.GetWithSuspected() {
		suspected, err := sitehealth.Suspected(ctx, s.DB, where)
		if err != nil {
			return nil, err
		}
		response.Findings = append(response.Findings, suspected...)
	}
	if err := s.addWork(ctx, home.ID, r, response); err != nil {
		return nil, err
	}
	if response.DataFaults, err = sitehealth.DataFaults(ctx, s.DB, home.ID); err != nil {
		return nil, err
	}
	if r.GetWithEnded() {
		past := store.Where{}.And("site = ? AND ended IS NOT NULL", home.ID)
		response.Notes, err = sitehealth.DataFaultNotes(ctx, s.DB, past)
		if err != nil {
			return nil, err
		}
	}
	coverage, err := sitehealth.Coverage(ctx, s.DB, home.ID, devices)
	response.Notes = slices.Concat(response.GetNotes(), coverage, s.Lag(ctx, home.ID))
	return response, err
}

// GetSoiling implements pb.HealthServiceServer.
func (s *healthServer) GetSoiling(ctx context.Context, r *pb.GetSoilingRequest) (*pb.GetSoilingResponse, error) {
	if r.WashCost != nil && !(r.GetWashCost() > 0 && r.GetWashCost() < math.MaxFloat32) {
		return nil, status.Error(codes.InvalidArgument, "the cost of a wash must be above 0")
	}
	version, devices, err := s.devicesOf(ctx, r.GetSite(), r.GetFilter())
	if err != nil {
		return nil, err
	}
	until := health.DayOf(time.Now()) + 1
	if t := r.GetFilter().GetUntil(); t != nil {
		until = min(until, max(0, health.DayOf(t.AsTime().Add(-time.Microsecond))))
	}
	home, response := version.Site, &pb.GetSoilingResponse{}
	response.Fleets, err = sitehealth.Soiling(ctx, s.DB, home, devices, until, r)
	if err == nil {
		err = sitehealth.NoteWashes(ctx, s.DB, version, devices, until, response.GetFleets())
	}
	switch settings, _ := sitehealth.SettingsOf(home); {
	case len(response.GetFleets()) == 0:
		response.Notes = append(response.Notes, "No selected device has a recent sweep or record, so nothing is known of their soiling.")
	case settings.Clean == "":
		response.Notes = append(response.Notes,
			"Soiling is found against the irradiance sensor, so soiling on that sensor hides as much on the modules.")
	}
	response.Notes = append(response.Notes, s.Lag(ctx, home.ID)...)
	return response, err
}
