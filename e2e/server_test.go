package e2e

import (
	"context"
	"path/filepath"
	"testing"

	"google.golang.org/grpc"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/ingest/sender"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// server is a running "ivstream up", "demo" or edge.
type server struct {
	*daemon
	dir string
	cli.Endpoints
}

// up starts "ivstream up" on a new data directory, and returns when it is ready.
func up(t testing.TB, flags ...string) *server {
	t.Helper()
	return startServer(t, append([]string{"up", "--ports", "auto"}, flags...)...)
}

func startServer(t testing.TB, args ...string) *server {
	t.Helper()
	return startServerWith(t, nil, args...)
}

func startServerWith(t testing.TB, env []string, args ...string) *server {
	t.Helper()
	s := &server{dir: filepath.Join(t.TempDir(), "data")}
	// The engine ends a moment after a killed parent, and the directory can only be removed then.
	t.Cleanup(func() { eventually(t, "the engine to end", func() bool { return len(enginesOn(s.dir)) == 0 }) })
	s.daemon = background(t, env, append(args, "--data-dir", s.dir)...)
	s.awaitReady()
	return s
}

// restart starts the server again after a stop or kill.
func (s *server) restart() {
	s.t.Helper()
	s.start()
	s.awaitReady()
}

func (s *server) awaitReady() {
	s.t.Helper()
	eventually(s.t, "the server to be ready", func() bool {
		if !s.running() {
			s.t.Fatalf("the server ended:\n%s", s.log())
		}
		var err error
		s.Endpoints, err = cli.ReadEndpoints(s.dir)
		return err == nil && s.PID == s.cmd.Process.Pid
	})
}

// run runs a client command against the server.
func (s *server) run(args ...string) outcome {
	s.t.Helper()
	return run(s.t, []string{"IVSTREAM_DATA_DIR=" + s.dir}, args...)
}

// do runs a client command that must succeed, and returns its output.
func (s *server) do(args ...string) string {
	s.t.Helper()
	return s.run(args...).ok(s.t)
}

// query returns the rows of an SQL query.
func query[T any](s *server, sql string) []T {
	s.t.Helper()
	return lines[T](s.t, s.do("query", "--format", "json", sql))
}

// number returns the value of an SQL query for one number, such as "count() FROM ivstream.results".
func (s *server) number(sql string) float64 {
	s.t.Helper()
	for _, value := range query[map[string]float64](s, "SELECT "+sql)[0] {
		return value
	}
	return 0
}

// dial returns a gRPC connection with the server's own token.
func (s *server) dial() *grpc.ClientConn {
	s.t.Helper()
	conn := must((&cli.Server{DataDir: s.dir}).Dial(context.Background()))(s.t)
	s.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// submit sends requests that must be taken whole, and waits for their results.
func (s *server) submit(requests ...*pb.SubmitRequest) {
	s.t.Helper()
	s.send(requests...)
	s.settle()
}

// send returns once the requests are confirmed.
func (s *server) send(requests ...*pb.SubmitRequest) {
	s.t.Helper()
	send := sender.New(s.dial())
	defer send.Close()
	for _, request := range requests {
		if r := must(send.Send(s.t.Context(), request))(s.t); len(r.GetRefusedSweeps())+len(r.GetRefusedFrames()) > 0 {
			s.t.Fatalf("refused: %v %v", r.GetRefusedSweeps(), r.GetRefusedFrames())
		}
	}
}

// settle waits until all that was confirmed can be queried.
func (s *server) settle() {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	must(pb.NewReportingServiceClient(s.dial()).Settle(ctx, &pb.SettleRequest{}))(s.t)
}
