// Package reporting answers questions about stored results, keeps the daily
// summaries and alerts, and serves the dashboard and the REST API.
package reporting

import (
	"context"
	"crypto/ed25519"
	"errors"
	"sync/atomic"
	"time"

	"github.com/spf13/pflag"

	"github.com/ivstream/ivstream/internal/engine/evidence"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/platform/sqllimit"
	"github.com/ivstream/ivstream/internal/service"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/alerts"
	"github.com/ivstream/ivstream/services/reporting/notify"
	"github.com/ivstream/ivstream/services/reporting/overview"
	"github.com/ivstream/ivstream/services/reporting/summary"
	"github.com/ivstream/ivstream/services/reporting/web"
)

// Config configures the service.
type Config struct {
	// ReadOnlyURL is the ClickHouse user that runs callers' SQL. If empty, the service's own user runs it in read-only mode.
	ReadOnlyURL   string
	SQL           sqllimit.Limits
	AlertInterval time.Duration
	Webhook       alerts.Webhook
	Notify        notify.Config
	// SigningKey is the file of the key that signs evidence. If empty, the key is kept in JetStream.
	SigningKey string
}

// AddFlags adds the service's flags.
func (c *Config) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&c.ReadOnlyURL, "clickhouse-readonly-url", "", "ClickHouse user that runs callers' SQL; give it SELECT on ivstream.* only")
	c.SQL.AddFlags(flags)
	c.Notify.AddFlags(flags)
	flags.DurationVar(&c.AlertInterval, "alert-interval", 5*time.Second, "how often the alerts are reviewed")
	flags.StringVar(&c.SigningKey, "signing-key", "", "`file` of the key that signs evidence, made if it is missing (default: kept in NATS)")
	flags.StringVar(&c.Webhook.URL, "webhook-url", "", "post each opening and closing of an alert here")
	flags.StringVar(&c.Webhook.Secret, "webhook-secret", "", "sign the webhook's bodies with this key")
}

// CheckSite checks the section of a site file that this service owns.
func CheckSite(s *site.Site) error {
	_, err := alerts.SettingsOf(s)
	return err
}

// Service is the reporting service.
type Service struct {
	pb.UnimplementedReportingServiceServer
	pb.UnimplementedOperationsServiceServer
	pb.UnimplementedDashboardServiceServer
	service.Deps
	config   Config
	analyst  *store.DB
	plants   *summary.Cache
	places   *overview.Cache
	notifier *notify.Notifier
	changes  changeServer
	// keyFromFile is nil unless Config.SigningKey names it.
	keyFromFile ed25519.PrivateKey
	// gathering is full while evidence is being gathered.
	gathering chan struct{}
	// mendFailure is the outcome of the last try to repair damage.
	mendFailure atomic.Pointer[error]
}

// New registers the service on its host.
func New(config Config, deps service.Deps) (*Service, error) {
	if config.AlertInterval < 100*time.Millisecond {
		return nil, errors.New("--alert-interval must be at least 100ms")
	}
	if err := errors.Join(config.Webhook.Check(), config.SQL.Check()); err != nil {
		return nil, err
	}
	s := &Service{Deps: deps, config: config, analyst: deps.DB, plants: &summary.Cache{DB: deps.DB}, places: &overview.Cache{DB: deps.DB}}
	var err error
	if s.notifier, err = notify.New(config.Notify, deps); err != nil {
		return nil, err
	}
	s.gathering = make(chan struct{}, 1)
	if config.SigningKey != "" {
		s.keyFromFile, err = evidence.KeyInFile(config.SigningKey)
		if err != nil {
			return nil, err
		}
	}
	if config.ReadOnlyURL != "" {
		if s.analyst, err = deps.DB.As(config.ReadOnlyURL); err != nil {
			return nil, err
		}
	}
	pb.RegisterReportingServiceServer(deps.Host.GRPC, s)
	pb.RegisterOperationsServiceServer(deps.Host.GRPC, s)
	pb.RegisterDashboardServiceServer(deps.Host.GRPC, s)
	s.changes = newChangeServer(deps)
	pb.RegisterChangeServiceServer(deps.Host.GRPC, s.changes)
	pb.RegisterEnergyServiceServer(deps.Host.GRPC, energyServer{Deps: deps})
	pb.RegisterWorkServiceServer(deps.Host.GRPC, workServer{Deps: deps})
	pb.RegisterPortfolioServiceServer(deps.Host.GRPC, portfolioServer{Deps: deps})
	pb.RegisterNotificationServiceServer(deps.Host.GRPC, notify.Server{Notifier: s.notifier})
	pb.RegisterPageServiceServer(deps.Host.GRPC, pageServer{Deps: deps})
	pb.RegisterIssueServiceServer(deps.Host.GRPC, issueServer{service: s})
	pb.RegisterBenchServiceServer(deps.Host.GRPC, benchServer{Deps: deps})
	return s, web.Register(deps.Host)
}

// Run implements service.Service.
func (s *Service) Run(ctx context.Context) error {
	if s.analyst != s.DB {
		defer s.analyst.Close()
	}
	keeper := &summary.Keeper{Bus: s.Bus, DB: s.DB, Registry: s.Registry}
	monitor := &alerts.Monitor{Deps: s.Deps, Plants: s.plants, Interval: s.config.AlertInterval, Webhook: s.config.Webhook}
	monitor.Notify = s.notifier.Deliver
	summarise := s.Consumer(bus.ResultsToReporting, func(work context.Context, batch []*bus.Message) error {
		return keeper.Consume(work, batch, ctx.Done())
	})
	return service.Together(ctx, monitor.Run, summarise, s.Inspector().Watch, s.Inspector().Patrol, s.mend, s.measureDisks)
}
