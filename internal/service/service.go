// Package service says what a service is given and what it must do.
package service

import (
	"context"
	"log/slog"

	"golang.org/x/sync/errgroup"

	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/platform/embedded"
	"github.com/ivstream/ivstream/internal/platform/host"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/damage"
	"github.com/ivstream/ivstream/internal/storage/store"
)

// Deps are a service's dependencies. A constructor only registers on Host; the others work once Run is called.
type Deps struct {
	Bus *bus.Bus
	// DB is nil for acquisition, which runs with NATS alone.
	DB       *store.DB
	Registry *registry.Follower
	Host     *host.Host
	Log      *slog.Logger
	// CheckSections checks the parts of a site file that single services own.
	CheckSections func(*site.Site) error
	// Engine is the embedded ClickHouse, if this process runs it.
	Engine *embedded.ClickHouse
}

// Inspector returns what finds and repairs damage.
func (d Deps) Inspector() damage.Inspector {
	return damage.Inspector{Bus: d.Bus, DB: d.DB, Registry: d.Registry, Log: d.Log, LocalFiles: d.Engine != nil}
}

// Service is one of the five services.
type Service interface {
	// Run works until ctx ends, finishes what it has in hand, and returns nil.
	Run(ctx context.Context) error
}

// Warmer is a Service that has something to read before its first call, so that the caller need not wait for it.
type Warmer interface {
	// Warm does what it can before ctx ends. A call meets any error again.
	Warm(ctx context.Context)
}

// Together runs the tasks until ctx ends or one fails, and waits for all of them.
func Together(ctx context.Context, tasks ...func(context.Context) error) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, task := range tasks {
		group.Go(func() error { return task(ctx) })
	}
	return group.Wait()
}

// Consumer returns the task that feeds a consumer's messages to handle.
func (d Deps) Consumer(c bus.Consumer, handle bus.Handler) func(context.Context) error {
	return func(ctx context.Context) error {
		return d.Bus.Consume(ctx, c, func(ctx context.Context, batch []*bus.Message) error {
			err := handle(ctx, batch)
			if store.RefusesWork(err) {
				return bus.Particular(err)
			}
			return err
		})
	}
}
