// Package testservice runs one service in a test's own process, over a real NATS.
package testservice

import (
	"context"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/platform/host"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/service"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	"github.com/ivstream/ivstream/internal/testutil/teststack"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Deps returns all of a service's dependencies but ClickHouse, which storetest gives. The host
// takes registrations and answers no call, so a test calls the service's methods itself.
func Deps(t testing.TB) service.Deps {
	t.Helper()
	log := teststack.Log(t)
	b, err := bus.Connect(bus.Config{URL: teststack.NATS(t)}, log)
	check(t, err)
	t.Cleanup(b.Close)
	check(t, b.Setup(t.Context()))
	h, err := host.Listen(host.Config{GRPCAddress: "127.0.0.1:0", HTTPAddress: "127.0.0.1:0"}, http.NotFoundHandler(), log)
	check(t, err)
	// Serving under a context that has ended closes the ports.
	t.Cleanup(func() { _ = h.Serve(t.Context()) })
	return service.Deps{Bus: b, Registry: registry.Follow(b), Host: h, Log: log, CheckSections: func(*site.Site) error { return nil }}
}

// Run runs a service until the test ends.
func Run(t testing.TB, s service.Service) {
	var running sync.WaitGroup
	running.Go(func() {
		if err := s.Run(t.Context()); err != nil && context.Cause(t.Context()) == nil {
			t.Error(err)
		}
	})
	t.Cleanup(running.Wait)
}

// ExampleSite returns the site file of examples/module: the site "example", with the device "module-1" and the sensors "cell" and "back".
func ExampleSite(t testing.TB) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(testenv.Root(t), "examples", "module", "site.yaml"))
	check(t, err)
	return string(text)
}

// ApplyExample stores ExampleSite as version 1 of its registry.
func ApplyExample(t testing.TB, deps service.Deps) {
	t.Helper()
	v, err := registry.Compile("site.yaml", &pb.Registry{Site: "example", Version: 1, Text: ExampleSite(t)}, nil)
	check(t, err)
	check(t, deps.Registry.Store(t.Context(), v))
}
