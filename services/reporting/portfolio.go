package reporting

import (
	"context"
	"time"

	"github.com/ivstream/ivstream/internal/service"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/portfolio"
)

// portfolioServer answers for all the caller's sites at once.
type portfolioServer struct {
	pb.UnimplementedPortfolioServiceServer
	service.Deps
}

// GetPortfolio implements pb.PortfolioServiceServer.
func (s portfolioServer) GetPortfolio(ctx context.Context, r *pb.GetPortfolioRequest) (*pb.GetPortfolioResponse, error) {
	sites, err := s.Registry.Visible(ctx)
	if err != nil {
		return nil, err
	}
	var since time.Time
	if r.GetSince() != nil {
		since = r.GetSince().AsTime()
	}
	all, err := portfolio.Of(ctx, s.DB, sites, since)
	return &pb.GetPortfolioResponse{Sites: all}, err
}
