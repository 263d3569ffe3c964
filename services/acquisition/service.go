// Package acquisition takes in sweeps and sensor frames, checks them and stores
// them in JetStream. It needs no ClickHouse, so it can run at the edge.
package acquisition

import (
	"context"

	"github.com/spf13/pflag"

	"github.com/ivstream/ivstream/internal/service"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Config configures the service.
type Config struct{}

// AddFlags adds the service's flags.
func (c *Config) AddFlags(*pflag.FlagSet) {}

// Service is the acquisition service.
type Service struct {
	pb.UnimplementedAcquisitionServiceServer
	service.Deps
	config Config
	ingest *ingest
}

// New registers the service on its host.
func New(config Config, deps service.Deps) *Service {
	s := &Service{Deps: deps, config: config, ingest: newIngest(deps)}
	pb.RegisterAcquisitionServiceServer(deps.Host.GRPC, s)
	return s
}

// Run implements service.Service.
func (s *Service) Run(ctx context.Context) error {
	<-ctx.Done()
	return nil
}
