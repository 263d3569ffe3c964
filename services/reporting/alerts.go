package reporting

import (
	"cmp"
	"context"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/storage/results"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/alerts"
)

// ListAlerts implements pb.DashboardServiceServer.
func (s *Service) ListAlerts(ctx context.Context, r *pb.ListAlertsRequest) (*pb.ListAlertsResponse, error) {
	where := results.OfSite(ctx, r.GetSite())
	if !r.GetWithClosed() {
		where = where.And("closed IS NULL")
	}
	if r.GetSubject() != "" {
		where = where.And("subject = ?", r.GetSubject())
	}
	limit := min(cmp.Or(r.GetLimit(), 200), 50_000)
	if r.GetLocation() != "" {
		found, err := s.alertsOfPlace(ctx, r, where, limit)
		return &pb.ListAlertsResponse{Alerts: found}, err
	}
	found, err := alerts.List(ctx, s.DB, where, fmt.Sprint("ORDER BY opened DESC, subject, kind LIMIT ", limit))
	return &pb.ListAlertsResponse{Alerts: found}, err
}

// AcknowledgeAlert implements pb.DashboardServiceServer.
func (s *Service) AcknowledgeAlert(ctx context.Context, r *pb.AcknowledgeAlertRequest) (*pb.AcknowledgeAlertResponse, error) {
	found, err := alerts.List(ctx, s.DB, results.OfSite(ctx, r.GetSite()).And("id = ?", r.GetId()), "")
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		return nil, status.Errorf(codes.NotFound, "there is no alert %q: 'ivstream alerts' lists them", r.GetId())
	}
	return &pb.AcknowledgeAlertResponse{Alert: found[0]}, alerts.Acknowledge(ctx, s.DB, found[0], auth.Caller(ctx).Name)
}
