// Package reporting answers questions about stored results.
package reporting

import (
	"context"

	"github.com/spf13/pflag"

	"github.com/ivstream/ivstream/internal/bus"
	"github.com/ivstream/ivstream/internal/service"
	"github.com/ivstream/ivstream/internal/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Config configures the service.
type Config struct {
	// ReadOnlyURL is the ClickHouse user that runs callers' SQL. If empty, the service's own user runs it in read-only mode.
	ReadOnlyURL string
}

// AddFlags adds the service's flags.
func (c *Config) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&c.ReadOnlyURL, "clickhouse-readonly-url", "", "ClickHouse user that runs callers' SQL; give it SELECT on ivstream.* only")
}

// Service is the reporting service.
type Service struct {
	pb.UnimplementedReportingServiceServer
	pb.UnimplementedOperationsServiceServer
	service.Deps
	analyst *store.DB
}

// New registers the service on its host.
func New(config Config, deps service.Deps) (*Service, error) {
	s := &Service{Deps: deps, analyst: deps.DB}
	if config.ReadOnlyURL != "" {
		var err error
		if s.analyst, err = store.Open(store.Config{URL: config.ReadOnlyURL}, deps.Log); err != nil {
			return nil, err
		}
	}
	pb.RegisterReportingServiceServer(deps.Host.GRPC, s)
	pb.RegisterOperationsServiceServer(deps.Host.GRPC, s)
	return s, nil
}

// Run implements service.Service.
func (s *Service) Run(ctx context.Context) error {
	if s.analyst != s.DB {
		defer s.analyst.Close()
	}
	ignore := func(context.Context, []*bus.Message) error { return nil }
	return service.Together(ctx, s.Consumer(bus.ResultsToReporting, ignore), s.Consumer(bus.EventsToReporting, ignore))
}
