// Package uncertainty gives each translation its budget and stores the result, and follows the health of the devices.
package uncertainty

import (
	"context"

	"github.com/spf13/pflag"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/service"
	"github.com/ivstream/ivstream/internal/storage/damage"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Config configures the service.
type Config struct {
	// KeepResultsMonths is how many whole months of results are kept before the current one; 0 keeps all.
	KeepResultsMonths uint
}

// AddFlags adds the service's flags.
func (c *Config) AddFlags(flags *pflag.FlagSet) {
	flags.UintVar(&c.KeepResultsMonths, "keep-results-months", 0, "delete results and their revisions older than this many whole months; 0 keeps all")
}

// Service is the uncertainty service.
type Service struct {
	pb.UnimplementedUncertaintyServiceServer
	service.Deps
	config Config
	summer *daySummer
}

// New registers the service on its host.
func New(config Config, deps service.Deps) *Service {
	s := &Service{Deps: deps, config: config, summer: newDaySummer(deps)}
	pb.RegisterUncertaintyServiceServer(deps.Host.GRPC, s)
	pb.RegisterHealthServiceServer(deps.Host.GRPC, &healthServer{Deps: deps})
	pb.RegisterTraceabilityServiceServer(deps.Host.GRPC, &traceabilityServer{Deps: deps})
	return s
}

// Run implements service.Service.
func (s *Service) Run(ctx context.Context) error {
	return service.Together(ctx, s.Consumer(bus.TranslatedToUncertainty, newWriter(s.Deps, s.summer).consume),
		(&healthWorker{Deps: s.Deps}).run, s.summer.run, s.Expire(s.config.KeepResultsMonths, damage.OfResults))
}
