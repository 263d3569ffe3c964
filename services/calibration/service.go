// Package calibration owns each site's registry, and orders the replays that follow a change.
package calibration

import (
	"context"
	"time"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/service"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/calibration/sensors"
)

// Service is the calibration service.
type Service struct {
	pb.UnimplementedCalibrationServiceServer
	service.Deps
	sensors *sensors.Server
	// viewsPatience is how long a change waits for the views to show it.
	viewsPatience time.Duration
}

// New registers the service on its host.
func New(deps service.Deps) *Service {
	s := &Service{Deps: deps, sensors: sensors.Register(deps), viewsPatience: 10 * time.Second}
	pb.RegisterCalibrationServiceServer(deps.Host.GRPC, s)
	pb.RegisterLedgerServiceServer(deps.Host.GRPC, ledgerServer{service: s})
	pb.RegisterPlantServiceServer(deps.Host.GRPC, plantServer{service: s})
	return s
}

// Run implements service.Service.
func (s *Service) Run(ctx context.Context) error {
	return service.Together(ctx, s.Consumer(bus.RegistryToCalibration, s.consume), s.sensors.Run, s.describeOlderSites)
}
