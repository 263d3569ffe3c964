// Package sensors is the calibration service's SensorService, and its watch over the sensors.
package sensors

import (
	"context"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/engine/intercomparison"
	"github.com/ivstream/ivstream/internal/plant/ledger"
	"github.com/ivstream/ivstream/internal/service"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Server answers the SensorService. Its Run watches the sensors.
type Server struct {
	pb.UnimplementedSensorServiceServer
	service.Deps
	// checking keeps a check of older data from being recorded after one of newer.
	checking sync.Mutex
	// firstCheckAfter leaves the time after a start to the backlog.
	firstCheckAfter time.Duration
}

// Register adds the service to the host.
func Register(deps service.Deps) *Server {
	s := &Server{Deps: deps, firstCheckAfter: time.Minute}
	pb.RegisterSensorServiceServer(deps.Host.GRPC, s)
	return s
}

// refused gives a plain error the code of a request that cannot be answered.
func refused[T any](response T, err error) (T, error) {
	if _, ok := status.FromError(err); !ok {
		err = status.Error(codes.InvalidArgument, err.Error())
	}
	return response, err
}

func unavailable(err error) error {
	return status.Errorf(codes.Unavailable, "reading the stored data: %v", err)
}

// Combine implements pb.SensorServiceServer.
func (s *Server) Combine(ctx context.Context, r *pb.CombineRequest) (*pb.CombineResponse, error) {
	var certificates *ledger.Ledger
	if len(r.GetCertificates()) > 0 {
		v, err := s.Registry.Current(ctx, r.GetSite())
		if err != nil {
			return nil, err
		}
		certificates = v.Engine.Ledger()
	}
	return refused(intercomparison.Combine(r, certificates))
}

// Compare implements pb.SensorServiceServer.
func (s *Server) Compare(_ context.Context, r *pb.CompareRequest) (*pb.CompareResponse, error) {
	return refused(intercomparison.Compare(r))
}

// CompareSeries implements pb.SensorServiceServer.
func (s *Server) CompareSeries(_ context.Context, r *pb.CompareSeriesRequest) (*pb.CompareSeriesResponse, error) {
	return refused(intercomparison.Series(r))
}
