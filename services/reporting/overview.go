package reporting

import (
	"context"

	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/alerts"
	"github.com/ivstream/ivstream/services/reporting/overview"
)

// Warm implements service.Warmer: it reads what the first page of each site shows.
func (s *Service) Warm(ctx context.Context) {
	sites, _ := s.Registry.Snapshot(ctx)
	for _, v := range sites {
		_, _ = s.places.Overview(ctx, v, &pb.GetOverviewRequest{})
		if settings, err := alerts.SettingsOf(v.Site); err == nil {
			_, _ = s.plants.Plant(ctx, v, settings.Window)
		}
	}
}

// GetOverview implements pb.DashboardServiceServer.
func (s *Service) GetOverview(ctx context.Context, r *pb.GetOverviewRequest) (*pb.GetOverviewResponse, error) {
	v, err := s.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	response, err := s.places.Overview(ctx, v, r)
	if err != nil {
		return nil, err
	}
	if r.GetLocation() == "" && r.GetLimit() == 0 {
		open, err := alerts.CountOpen(ctx, s.DB, v.Site.ID)
		response.OpenAlerts = uint32(open)
		return response, err
	}
	open, err := alerts.Open(ctx, s.DB, v.Site.ID)
	if err != nil {
		return nil, err
	}
	open, err = s.places.AlertsWithin(ctx, v, r, open)
	response.OpenAlerts = uint32(len(open))
	return response, err
}

// alertsOfPlace returns the latest of the alerts that match and concern a request's location.
func (s *Service) alertsOfPlace(ctx context.Context, r *pb.ListAlertsRequest, where store.Where, limit uint32) ([]*pb.Alert, error) {
	v, err := s.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	found, err := alerts.List(ctx, s.DB, where, "ORDER BY opened DESC, subject, kind LIMIT 50000")
	if err != nil {
		return nil, err
	}
	found, err = s.places.AlertsWithin(ctx, v, &pb.GetOverviewRequest{Location: r.GetLocation()}, found)
	return found[:min(len(found), int(limit))], err
}

// GetDeviceHealth implements pb.DashboardServiceServer.
func (s *Service) GetDeviceHealth(ctx context.Context, r *pb.GetDeviceHealthRequest) (*pb.GetDeviceHealthResponse, error) {
	v, err := s.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	return overview.DeviceHealth(ctx, s.DB, v.Site, r.GetDevice())
}

// GetEvidence implements pb.DashboardServiceServer.
func (s *Service) GetEvidence(ctx context.Context, r *pb.GetEvidenceRequest) (*pb.GetEvidenceResponse, error) {
	v, err := s.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	return overview.Evidence(asCaller(ctx), s.Deps, v.Site, r)
}
