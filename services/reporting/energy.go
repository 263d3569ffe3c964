package reporting

import (
	"context"
	"errors"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/engine/energy"
	"github.com/ivstream/ivstream/internal/service"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

type energyServer struct {
	pb.UnimplementedEnergyServiceServer
	service.Deps
}

// GetEnergy implements pb.EnergyServiceServer.
func (s energyServer) GetEnergy(ctx context.Context, r *pb.GetEnergyRequest) (*pb.GetEnergyResponse, error) {
	if err := energy.Check(r); err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	version, err := s.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	if err := version.Site.CheckLocation(r.GetFilter().GetLocation()); err != nil {
		return nil, status.Error(codes.NotFound, err.Error())
	}
	response, err := energy.Accounts(ctx, s.DB, version.Site, r)
	if err != nil {
		return nil, err
	}
	response.Notes = append(response.Notes, s.Lag(ctx, version.Site.ID)...)
	return response, nil
}

// GetRating implements pb.EnergyServiceServer.
func (s energyServer) GetRating(ctx context.Context, r *pb.GetRatingRequest) (*pb.GetRatingResponse, error) {
	if err := energy.CheckRating(r); err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	version, err := s.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	if err := version.Site.CheckLocation(r.GetFilter().GetLocation()); err != nil {
		return nil, status.Error(codes.NotFound, err.Error())
	}
	response, err := energy.Rate(ctx, s.DB, version, r)
	if errors.Is(err, energy.ErrNoRating) {
		return nil, status.Error(codes.FailedPrecondition, strings.Join(append([]string{err.Error()}, s.Lag(ctx, version.Site.ID)...), "\n"))
	}
	if err != nil {
		return nil, err
	}
	response.Notes = append(response.Notes, s.Lag(ctx, version.Site.ID)...)
	return response, nil
}
