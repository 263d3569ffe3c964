package e2e

import (
	"context"
	"encoding/hex"
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	metricspb "go.opentelemetry.io/proto/otlp/collector/metrics/v1"
	tracepb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/grpc"
	reflection "google.golang.org/grpc/reflection/grpc_reflection_v1"

	"github.com/ivstream/ivstream/internal/ingest/sender"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// collector is an OTLP receiver.
type collector struct {
	tracepb.UnimplementedTraceServiceServer
	address string

	mu sync.Mutex
	// services holds the services in each trace, and traces the traces that name each sweep.
	services map[string]map[string]bool
	traces   map[string][]string
	metrics  map[string]bool
}

type metricsCollector struct {
	metricspb.UnimplementedMetricsServiceServer
	c *collector
}

func newCollector(t *testing.T) *collector {
	listener, server := must(net.Listen("tcp", freeAddress(t)))(t), grpc.NewServer()
	c := &collector{address: listener.Addr().String(), services: map[string]map[string]bool{}, traces: map[string][]string{}, metrics: map[string]bool{}}
	tracepb.RegisterTraceServiceServer(server, c)
	metricspb.RegisterMetricsServiceServer(server, metricsCollector{c: c})
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	return c
}

func (c *collector) Export(_ context.Context, r *tracepb.ExportTraceServiceRequest) (*tracepb.ExportTraceServiceResponse, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, resource := range r.GetResourceSpans() {
		for _, scope := range resource.GetScopeSpans() {
			for _, span := range scope.GetSpans() {
				id := hex.EncodeToString(span.GetTraceId())
				if c.services[id] == nil {
					c.services[id] = map[string]bool{}
				}
				c.services[id][resource.GetResource().GetAttributes()[0].GetValue().GetStringValue()] = true
				for _, attribute := range span.GetAttributes() {
					for _, sweep := range attribute.GetValue().GetArrayValue().GetValues() {
						c.traces[sweep.GetStringValue()] = append(c.traces[sweep.GetStringValue()], id)
					}
				}
			}
		}
	}
	return &tracepb.ExportTraceServiceResponse{}, nil
}

func (m metricsCollector) Export(_ context.Context, r *metricspb.ExportMetricsServiceRequest) (*metricspb.ExportMetricsServiceResponse, error) {
	m.c.mu.Lock()
	defer m.c.mu.Unlock()
	for _, resource := range r.GetResourceMetrics() {
		for _, scope := range resource.GetScopeMetrics() {
			for _, metric := range scope.GetMetrics() {
				m.c.metrics[metric.GetName()] = true
			}
		}
	}
	return &metricspb.ExportMetricsServiceResponse{}, nil
}

// follows reports whether one trace has the sweep and passes through that many services.
func (c *collector) follows(sweep string, services int) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.ContainsFunc(c.traces[sweep], func(id string) bool { return len(c.services[id]) >= services })
}

const everyResult = "SELECT * FROM ivstream.revisions ORDER BY sweep_id, revision"

// TestComposeInstallation moves an embedded store to the Compose file's installation, and operates that.
func TestComposeInstallation(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	otlp, plant := newCollector(t), steadyPlant("p", 6)
	m := loadCompose(t)
	in := install(t, m, 1, "IVSTREAM_OTLP_URL=http://"+otlp.address, "IVSTREAM_BACKLOG_BYTES=2500000")
	changed := write(t, "site.yaml", strings.Replace(string(plant.SiteYAML()), "irradiance: g2", "irradiance: g3", 1))

	t.Run("restore from the embedded store", func(t *testing.T) {
		old, folder := up(t), filepath.Join(t.TempDir(), "backup")
		old.applyPlant(plant)
		old.submit(rounds(plant, 0, 5), oscilloscopeSweep(plant, 200_000))
		old.do("apply", "--wait", changed)
		old.do("backup", folder)
		old.run("backup", folder).fails(t, 1, "not empty")
		restore := []string{"restore", folder, "--nats-url", in.natsURL(), "--clickhouse-url", in.clickHouseURL()}
		file := filepath.Join(folder, "sweep_rows.zst")
		whole := must(os.ReadFile(file))(t)
		must(0, os.WriteFile(file, whole[1:], 0o600))(t)
		run(t, nil, restore...).fails(t, 1, "sweep_rows.zst is damaged")
		must(0, os.WriteFile(file, whole, 0o600))(t)
		run(t, nil, restore...).ok(t)
		run(t, nil, restore...).ok(t)
		for _, sql := range []string{everyResult, "SELECT sweep_id, cityHash64(voltage, current) FROM ivstream.sweeps ORDER BY 1", "SELECT * FROM ivstream.sensor_readings ORDER BY ALL",
			"SELECT * FROM ivstream.registry_history ORDER BY version", "SELECT * FROM ivstream.daily ORDER BY device"} {
			if got := in.do("query", "--format", "json", sql); got == "" || got != old.do("query", "--format", "json", sql) {
				t.Errorf("%s differs after the restore", sql)
			}
		}
		contains(t, in.do("apply", changed), "unchanged, at version 2")
		contains(t, in.do("apply", "--wait", write(t, "site.yaml", string(plant.SiteYAML()))), "version 3", "changed 5 results")
	})

	t.Run("one address reaches every service", func(t *testing.T) {
		run(t, []string{"IVSTREAM_TOKEN=" + in.admin}, append(in.localise("demo", m.services["demo"].args, nil), "--once", "--days", "1", "--strings", "4")...).ok(t)
		report := filepath.Join(t.TempDir(), "report.html")
		in.do("report", "module", "--site-id", "p", "--device", plant.ID(0), "--output", report)
		contains(t, string(must(os.ReadFile(report))(t)), "Verdict", "Traceability")
		stream := must(reflection.NewServerReflectionClient(dialWith(t, in.address("reporting:7600"), in.admin)).ServerReflectionInfo(t.Context()))(t)
		must(0, stream.Send(&reflection.ServerReflectionRequest{MessageRequest: &reflection.ServerReflectionRequest_ListServices{}}))(t)
		contains(t, must(stream.Recv())(t).String(), "ivstream.v1.ReportingService")
	})

	t.Run("traces and metrics", func(t *testing.T) {
		request := rounds(plant, 5, 6)
		request.Sweeps[1].Voltage, request.Sweeps[1].Current = []float64{0, 1}, []float64{1, 0}
		request.Sweeps[2].Device = ""
		ids := must(sender.New(dialWith(t, in.address("acquisition:7600"), in.admin)).Send(t.Context(), request))(t).GetSweepIds()
		// Calibration has no part in a sweep's path.
		eventually(t, "a trace through four services", func() bool { return otlp.follows(ids[0], 4) })
		var scraped string
		for _, r := range in.replicas {
			_, body := fetch(t, "GET", r.http+"/metrics", "")
			scraped += body
		}
		contains(t, scraped, `ivstream_rejections_total{reason="too_few_points"} 1`, `ivstream_consumer_lag{consumer="translator",stream="IVSTREAM_RAW"}`)
		rules := string(must(os.ReadFile("../deploy/monitoring/rules.yml"))(t))
		for _, metric := range regexp.MustCompile(`ivstream_\w+`).FindAllString(rules, -1) {
			contains(t, scraped, "# TYPE "+metric+" ")
		}
		for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(rules, -1) {
			contains(t, string(must(os.ReadFile("../docs/how-to/runbook.md"))(t)), "## "+alert[1])
		}
	})

	t.Run("back-pressure while ClickHouse is down", func(t *testing.T) {
		before := lines[struct{ N int }](t, in.do("query", "--format", "json", "SELECT count() AS n FROM ivstream.results"))[0].N
		in.clickHouse.kill()
		eventually(t, "status to tell", func() bool { return strings.Contains(in.run("status").stdout, "ClickHouse does not answer") })
		held, sent := make(chan struct{}), make(chan error)
		send := sender.New(dialWith(t, in.address("acquisition:7600"), in.admin))
		once := sync.OnceFunc(func() { close(held) })
		send.Held = func(error) { once() }
		const requests, minutes = 14, 120 // about 4 MB, packed
		go func() {
			var err error
			for k := 0; k < requests && err == nil; k++ {
				_, err = send.Send(t.Context(), rounds(plant, 100+k*minutes, 100+(k+1)*minutes))
			}
			sent <- err
		}()
		select {
		case <-held:
		case err := <-sent:
			t.Fatalf("the sender was never held back: %v", err)
		}
		contains(t, in.run("status").stdout, "IVSTREAM_RAW is", "% full")
		in.clickHouse.start()
		must(0, <-sent)(t)
		must(pb.NewReportingServiceClient(dialWith(t, in.address("reporting:7600"), in.admin)).Settle(t.Context(), &pb.SettleRequest{}))(t)
		contains(t, in.do("query", "SELECT count() FROM ivstream.results"), fmt.Sprint(before+requests*minutes*plant.Len()))
	})

	t.Run("a stopped service is named", func(t *testing.T) {
		in.of("uncertainty")[0].stop()
		eventually(t, "status to tell", func() bool { return strings.Contains(in.run("status").stdout, "No uncertainty service is running") })
		otlp.mu.Lock()
		defer otlp.mu.Unlock()
		if !otlp.metrics["ivstream.results"] {
			t.Errorf("its last metrics did not arrive by OTLP, only %v", slices.Sorted(maps.Keys(otlp.metrics)))
		}
	})
	in.checkLogs()
}
