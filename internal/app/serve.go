// Package app wires services to their dependencies and runs them, all five or one.
package app

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/spf13/pflag"

	"github.com/ivstream/ivstream/internal/engine/fitting"
	"github.com/ivstream/ivstream/internal/engine/health"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/platform/embedded"
	"github.com/ivstream/ivstream/internal/platform/host"
	"github.com/ivstream/ivstream/internal/platform/retry"
	"github.com/ivstream/ivstream/internal/platform/telemetry"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/service"
	"github.com/ivstream/ivstream/internal/storage/damage"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/services/acquisition"
	"github.com/ivstream/ivstream/services/calibration"
	"github.com/ivstream/ivstream/services/calibration/sensors"
	"github.com/ivstream/ivstream/services/reporting"
	"github.com/ivstream/ivstream/services/translator"
	"github.com/ivstream/ivstream/services/uncertainty"
)

// Services are the names of the five services.
var Services = []string{"acquisition", "translator", "uncertainty", "calibration", "reporting"}

// Config configures a process. All services take the same flags, so one environment can serve them all.
type Config struct {
	Bus       bus.Config
	Store     store.Config
	Host      host.Config
	Telemetry telemetry.Config

	Acquisition acquisition.Config
	Translator  translator.Config
	Uncertainty uncertainty.Config
	Reporting   reporting.Config
}

// AddFlags adds the flags of every part.
func (c *Config) AddFlags(flags *pflag.FlagSet) {
	c.Bus.AddFlags(flags)
	c.Store.AddFlags(flags)
	c.Host.AddFlags(flags)
	c.Telemetry.AddFlags(flags)
	c.Acquisition.AddFlags(flags)
	c.Translator.AddFlags(flags)
	c.Uncertainty.AddFlags(flags)
	c.Reporting.AddFlags(flags)
}

func (c *Config) build(name string, deps service.Deps) (service.Service, error) {
	switch name {
	case "acquisition":
		deps.DB = nil
		return acquisition.New(c.Acquisition, deps), nil
	case "translator":
		return translator.New(c.Translator, deps), nil
	case "uncertainty":
		return uncertainty.New(c.Uncertainty, deps), nil
	case "calibration":
		return calibration.New(deps), nil
	case "reporting":
		return reporting.New(c.Reporting, deps)
	}
	return nil, fmt.Errorf("there is no service %q", name)
}

// checkSections checks the parts of a site file that single services own.
func checkSections(s *site.Site) error {
	return errors.Join(acquisition.CheckSite(s), fitting.CheckSite(s), sensors.CheckSite(s), reporting.CheckSite(s), health.CheckSite(s))
}

// Serve runs one service against outside servers until ctx ends.
func Serve(ctx context.Context, config Config, name string, log *slog.Logger) error {
	return process{Config: config, name: "ivstream-" + name, services: []string{name}, log: log}.run(ctx)
}

// process is a set of services that share their connections and listeners.
type process struct {
	Config
	name        string
	services    []string
	natsOptions []nats.Option
	log         *slog.Logger
	// engine is set if ClickHouse is embedded.
	engine *embedded.ClickHouse
	// alongside, if set, runs once the services are ready.
	alongside func(context.Context, service.Deps) error
}

func (p process) run(ctx context.Context) error {
	go tuneCollector(ctx)
	metrics, flush, err := p.Telemetry.Start(ctx, p.name, p.log)
	if err != nil {
		return err
	}
	defer flush()
	deps := service.Deps{Log: p.log, CheckSections: checkSections, Engine: p.engine}
	if deps.Bus, err = bus.Connect(p.Bus, p.log, p.natsOptions...); err != nil {
		return err
	}
	defer deps.Bus.Close()
	deps.Registry = registry.Follow(deps.Bus)
	if !slices.Equal(p.services, []string{"acquisition"}) {
		if deps.DB, err = store.Open(p.Store, p.log); err != nil {
			return err
		}
		defer deps.DB.Close()
	}
	if deps.Host, err = host.Listen(p.Host, metrics, p.log); err != nil {
		return err
	}
	tasks := []func(context.Context) error{deps.Bus.WatchDisk}
	if deps.DB != nil {
		tasks = append(tasks, deps.Inspector().Attend)
	}
	var warmers []service.Warmer
	for _, name := range p.services {
		own := deps
		own.Log = p.log.With("service", name)
		s, err := p.build(name, own)
		if err != nil {
			return err
		}
		tasks = append(tasks, s.Run)
		if w, warms := s.(service.Warmer); warms {
			warmers = append(warmers, w)
		}
	}
	if p.alongside != nil {
		tasks = append(tasks, func(ctx context.Context) error { return p.alongside(ctx, deps) })
	}

	err = service.Together(ctx, deps.Host.Serve, func(ctx context.Context) error {
		if err := p.prepare(ctx, deps, warmers); err != nil {
			return err
		}
		p.log.Info("ready", "services", p.services, "grpc", deps.Host.GRPCAddress(), "http", deps.Host.URL())
		defer p.tally(ctx, deps)
		return service.Together(ctx, tasks...)
	})
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

// tally counts what the services have written last, so that a loss while they are stopped can be seen.
func (p process) tally(ctx context.Context, deps service.Deps) {
	// patience suffices for the day of a large site, and does not hold up a stop while a server is away.
	const patience = 3 * time.Second
	if !slices.Contains(p.services, "reporting") {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
	defer cancel()
	if err := deps.Inspector().Tally(ctx); err != nil {
		p.log.Warn("the newest rows are not counted until the next start", "error", err)
	}
}

// prepare waits for the servers, sets them up, looks for damage, and opens the host for calls.
// Readiness then rests on NATS alone: with ClickHouse away sweeps are still
// taken in, and "ivstream status" must still be able to say so.
func (p process) prepare(ctx context.Context, deps service.Deps, warmers []service.Warmer) error {
	if deps.DB != nil {
		if err := deps.DB.Migrate(ctx); err != nil {
			return err
		}
		if err := retry.Do(ctx, deps.Log, "check the grants", func() error { return deps.DB.CheckGrants(ctx) }); err != nil {
			return err
		}
	}
	if err := p.engine.Observe(); err != nil {
		return err
	}
	if err := deps.Bus.Setup(ctx); err != nil {
		return err
	}
	if err := retry.Do(ctx, deps.Log, "look for damage", func() error { return p.inspect(ctx, deps) }); err != nil {
		return err
	}
	warm(ctx, warmers)
	deps.Host.Ready(deps.Bus.Check)
	return deps.Bus.Observe()
}

func warm(ctx context.Context, warmers []service.Warmer) {
	// longestWarming suffices for 40,000 strings. Senders should not wait longer for a page's sake.
	const longestWarming = 3 * time.Second
	ctx, cancel := context.WithTimeout(ctx, longestWarming)
	defer cancel()
	for _, w := range warmers {
		w.Warm(ctx)
	}
}

func (p process) inspect(ctx context.Context, deps service.Deps) error {
	if p.Bus.Edge == "" {
		return deps.Inspector().AtStart(ctx)
	}
	// An edge has no status, and its hub may be away.
	return deps.Bus.Verify(ctx, func(loss bus.Loss) error {
		deps.Log.Error("stored data is damaged: this edge has lost confirmed messages", "messages", loss.Messages, "advice", damage.Resend(loss))
		return nil
	})
}
