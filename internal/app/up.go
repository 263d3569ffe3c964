package app

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/nats-io/nats.go"
	"github.com/spf13/pflag"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/platform/atomicfile"
	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/platform/embedded"
	"github.com/ivstream/ivstream/internal/service"
)

// The embedded servers' ports, unless they are chosen freely.
const natsPort, clickHousePort, clickHouseHTTPPort = 7622, 7690, 7623

// Local configures a process that keeps its own data directory.
type Local struct {
	Config
	DataDir string
	// Ports is "fixed" or "auto".
	Ports string
	// LeafAddress is where edges can join, if set.
	LeafAddress string
	// NoLandlock runs the embedded ClickHouse as on a system without Landlock.
	NoLandlock bool
	// Progress is told of the first download of the embedded ClickHouse.
	Progress io.Writer

	flags *pflag.FlagSet
}

// AddFlags adds the flags of "ivstream up".
func (l *Local) AddFlags(flags *pflag.FlagSet, dataDir, ports string) {
	l.flags = flags
	l.Config.AddFlags(flags)
	flags.StringVar(&l.DataDir, "data-dir", dataDir, "where the data is kept")
	flags.StringVar(&l.Ports, "ports", ports, "fixed, or auto to choose free ports; endpoints.json in the data directory lists them")
	flags.StringVar(&l.LeafAddress, "leaf-listen", "", "host:port at which edges can join the embedded NATS")
	flags.BoolVar(&l.NoLandlock, "no-landlock", false, "do not confine the embedded ClickHouse with Landlock; SQL still cannot read files")
}

// port returns the fixed port, or 0 to have one chosen.
func (l *Local) port(fixed int) int {
	if l.Ports == "auto" {
		return 0
	}
	return fixed
}

// Ready is called with a running process's endpoints. The process stops if it returns an error.
type Ready func(ctx context.Context, endpoints cli.Endpoints) error

// Up runs all five services until ctx ends, over embedded servers where no outside one is named.
func Up(ctx context.Context, l Local, log *slog.Logger, ready Ready) error {
	if l.Ports != "auto" && l.Ports != "fixed" {
		return cli.Usagef("--ports must be fixed or auto")
	}
	if l.Ports == "auto" && !l.flags.Changed("grpc-listen") {
		l.Host.GRPCAddress = "127.0.0.1:0"
	}
	if l.Ports == "auto" && !l.flags.Changed("http-listen") {
		l.Host.HTTPAddress = "127.0.0.1:0"
	}
	if err := l.Reporting.SQL.Check(); err != nil {
		return cli.Usagef("%w", err)
	}
	if err := embedded.CheckPlatform(); err != nil && l.Store.URL == "" {
		return err
	}
	release, err := claim(l.DataDir)
	if err != nil {
		return err
	}
	defer release()
	p := process{Config: l.Config, name: "ivstream", services: Services, log: log}
	endpoints := cli.Endpoints{Analyst: l.Reporting.ReadOnlyURL}

	if l.Store.URL == "" {
		library, err := embedded.Library(ctx, l.Progress)
		if err != nil {
			return err
		}
		engine, err := embedded.StartClickHouse(ctx, embedded.ClickHouseConfig{
			Dir: filepath.Join(l.DataDir, engineDir), Library: library, Port: l.port(clickHousePort), HTTPPort: l.port(clickHouseHTTPPort), Log: log,
			Limits: l.Reporting.SQL, NoLandlock: l.NoLandlock, TokenFile: l.Host.TokenFile,
		})
		if err != nil {
			return err
		}
		defer engine.Close()
		p.engine, p.Store.SoleWriter, p.Store.BeforeDial = engine, true, engine.AwaitRestart
		p.Store.URL, p.Reporting.ReadOnlyURL = engine.URL, engine.AnalystURL
		endpoints.Analyst, endpoints.AnalystHTTP = engine.AnalystURL, engine.AnalystHTTPURL
	}
	if l.Bus.URL == "" {
		config := embedded.NATSConfig{Dir: filepath.Join(l.DataDir, "nats"), Port: l.port(natsPort), Name: "hub", Domain: bus.HubDomain, Log: log}
		config.Stuck = func() { startOver(log) }
		if l.LeafAddress != "" {
			if config.Leaf, endpoints.Leaf, err = l.hubOptions(); err != nil {
				return err
			}
		}
		server, err := embedded.StartNATS(config)
		if err != nil {
			return err
		}
		defer server.Close()
		p.Bus.URL, p.natsOptions = server.URL, []nats.Option{server.InProcess()}
		p.Bus.DataDir = l.DataDir
	} else if l.LeafAddress != "" {
		return errors.New("--leaf-listen is for the embedded NATS: with --nats-url, edges join that server")
	}
	p.announce(l.DataDir, endpoints, ready)
	return p.run(ctx)
}

// announce makes the process write endpoints.json once it is ready, and then call ready.
func (p *process) announce(dataDir string, e cli.Endpoints, ready Ready) {
	p.Host.OwnToken = auth.NewSecret()
	p.Reporting.Notify.Token = p.Host.OwnToken
	e.Token, e.NATS, e.ClickHouse, e.PID = p.Host.OwnToken, p.Bus.URL, p.Store.URL, os.Getpid()
	if p.Host.TLS.Cert != "" {
		e.CA, _ = filepath.Abs(p.Host.TLS.Cert)
	}
	p.alongside = func(ctx context.Context, deps service.Deps) error {
		e.GRPC, e.HTTP = deps.Host.GRPCAddress(), deps.Host.URL()
		text, err := json.MarshalIndent(e, "", "  ")
		if err == nil {
			err = atomicfile.Write(cli.EndpointsPath(dataDir), append(text, '\n'), 0o600)
		}
		if err != nil {
			return err
		}
		return service.Together(ctx, func(ctx context.Context) error { return ready(ctx, e) }, func(ctx context.Context) error {
			if p.Bus.Edge == "" {
				return nil
			}
			return deps.Bus.Forward(ctx)
		})
	}
}
