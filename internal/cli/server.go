package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/pflag"
	"go.opentelemetry.io/contrib/instrumentation/google.golang.org/grpc/otelgrpc"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/platform/auth"
)

// DefaultDataDir is where "ivstream up" keeps its data unless told otherwise.
const DefaultDataDir = "ivstream-data"

// Endpoints is the content of endpoints.json, which "ivstream up" writes when it is ready.
type Endpoints struct {
	// GRPC is the host and port of the API.
	GRPC string `json:"grpc"`
	// HTTP is the URL of the dashboard and the REST API.
	HTTP string `json:"http"`
	// Token is an admin token for this run.
	Token string `json:"token"`
	// CA is the file of the certificate that the server's chain leads to, if it speaks TLS.
	CA string `json:"ca,omitempty"`
	// NATS is the URL of NATS, with its credentials.
	NATS string `json:"nats"`
	// Leaf is the URL by which edges join, if they can.
	Leaf string `json:"leaf,omitempty"`
	// ClickHouse is the services' own URL, with the right to write.
	ClickHouse string `json:"clickhouse"`
	// Analyst is the URL of the read-only user over the native protocol.
	Analyst string `json:"clickhouse_readonly,omitempty"`
	// AnalystHTTP is the URL of the read-only user over HTTP.
	AnalystHTTP string `json:"clickhouse_readonly_http,omitempty"`
	PID         int    `json:"pid"`
}

// EndpointsPath returns the path of a data directory's endpoints.json.
func EndpointsPath(dataDir string) string { return filepath.Join(dataDir, "endpoints.json") }

// ReadEndpoints reads the endpoints of the server that runs on a data directory.
func ReadEndpoints(dataDir string) (Endpoints, error) {
	var e Endpoints
	text, err := os.ReadFile(EndpointsPath(dataDir))
	if errors.Is(err, fs.ErrNotExist) {
		return e, fmt.Errorf("no server runs on %s: start one with 'ivstream up --data-dir %[1]s', or name another with --data-dir or --server", dataDir)
	}
	if err == nil {
		err = json.Unmarshal(text, &e)
	}
	if err != nil {
		return e, fmt.Errorf("read %s: %w", EndpointsPath(dataDir), err)
	}
	return e, nil
}

// Server says how to reach a running ivstream.
type Server struct {
	DataDir, Address, Token string
	TLS                     auth.ClientTLS
}

// AddFlags adds --data-dir, --server, --token and the TLS flags.
func (s *Server) AddFlags(flags *pflag.FlagSet) {
	var own pflag.FlagSet
	own.StringVar(&s.DataDir, "data-dir", DefaultDataDir, "data directory of a running 'ivstream up'")
	own.StringVar(&s.Address, "server", "", "host:port of the gRPC API, instead of --data-dir")
	own.StringVar(&s.Token, "token", "", "access token; prefer IVSTREAM_TOKEN, which other users cannot see")
	s.TLS.AddFlags(&own, "")
	own.VisitAll(func(f *pflag.Flag) {
		f.Annotations = map[string][]string{connecting: nil}
		flags.AddFlag(f)
	})
}

// Dial connects to the server and checks that it answers.
func (s *Server) Dial(ctx context.Context) (*grpc.ClientConn, error) {
	target := *s
	if target.Address == "" {
		e, err := ReadEndpoints(s.DataDir)
		if err != nil {
			return nil, err
		}
		target.Address = e.GRPC
		if target.Token == "" {
			target.Token = e.Token
		}
		if target.TLS.CA == "" {
			target.TLS.CA = e.CA
		}
	}
	transport, err := target.TLS.Credentials()
	if err != nil {
		return nil, err
	}
	conn, err := grpc.NewClient(target.Address, grpc.WithTransportCredentials(transport),
		grpc.WithPerRPCCredentials(auth.Bearer(target.Token)), grpc.WithStatsHandler(otelgrpc.NewClientHandler()),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(256<<20)))
	if err != nil {
		return nil, fmt.Errorf("connect to %s: %w", target.Address, err)
	}
	_, err = grpc_health_v1.NewHealthClient(conn).Check(ctx, &grpc_health_v1.HealthCheckRequest{})
	if status.Code(err) == codes.Unavailable {
		_ = conn.Close()
		return nil, fmt.Errorf("no ivstream answers at %s; is it running, and do both sides agree on TLS? (%w)", target.Address, err)
	}
	return conn, nil
}
