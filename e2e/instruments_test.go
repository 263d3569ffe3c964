package e2e

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/sim/rig"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func startBench(t *testing.T, c rig.Config) *rig.Bench {
	c.Plant.Series, c.Plant.Spread = 1, 0.03
	b := must(rig.Start(c))(t)
	t.Cleanup(b.Close)
	return b
}

// campaign returns a campaign's state, and its tracers by id.
func (s *server) campaign(id string) (state string, tracers map[string]*pb.InstrumentStatus) {
	tracers = map[string]*pb.InstrumentStatus{}
	conn := s.dial()
	defer conn.Close()
	for _, c := range must(pb.NewCampaignServiceClient(conn).ListCampaigns(s.t.Context(), &pb.ListCampaignsRequest{}))(s.t).GetCampaigns() {
		if c.GetCampaign().GetId() == id {
			state = c.GetState()
			for _, t := range c.GetTracers() {
				tracers[t.GetId()] = t
			}
		}
	}
	return state, tracers
}

func awaitDischarged(t *testing.T, b *rig.Bench) {
	t.Helper()
	for _, tracer := range b.Tracers {
		eventually(t, tracer.ID+" to be discharged", func() bool {
			volts, _, violations := tracer.State()
			return volts < 1 && violations == 0
		})
	}
}

func TestACampaignOfFiftyTracers(t *testing.T) {
	testenv.Trial(t)
	b := startBench(t, rig.Config{Plant: simulate.Config{Sky: simulate.Steady, Exact: true}, Tracers: 50, Twins: 1, SourceMeters: 1, Loads: 1})
	s := up(t)
	s.do("apply", write(t, "site.yaml", b.SiteYAML()))
	unplugged := b.Tracers[6]
	unplugged.SetFault(rig.Unplug)
	s.do("campaign", "start", "all", "--every", "1s", "--sweeps", "3")
	eventually(t, "the other tracers to finish", func() bool {
		_, tracers := s.campaign("all")
		done := 0
		for _, tracer := range tracers {
			done += int(tracer.GetStored() / 3)
		}
		return done == 52 && tracers[unplugged.ID].GetFailed() > 0
	})
	if state, tracers := s.campaign("all"); state != "running" || tracers[unplugged.ID].GetStored() > 0 || tracers[unplugged.ID].GetNote() == "" {
		t.Errorf("the campaign is %s, and the unplugged tracer has %v", state, tracers[unplugged.ID])
	}
	awaitDischarged(t, b)
	unplugged.SetFault("")
	eventually(t, "the campaign to finish", func() bool { state, _ := s.campaign("all"); return state == "finished" })
	s.settle()

	rows := query[struct {
		Device string
		N      int
		Power  float64
	}](s, "SELECT device, toInt32(count()) AS n, avg(pmax_stc) AS power FROM ivstream.results WHERE status = 'ok' AND campaign = 'all' GROUP BY device ORDER BY device")
	if len(rows) != b.Plant.Len() {
		t.Fatalf("%d devices have results, want %d", len(rows), b.Plant.Len())
	}
	var worst float64
	for k, row := range rows {
		want := b.Plant.TrueSTC(k, noon).Pmax
		if worst = max(worst, math.Abs(row.Power/want-1)); row.N != 3 || math.Abs(row.Power/want-1) > 0.005 {
			t.Errorf("%+v, want 3 sweeps of %.1f W", row, want)
		}
	}
	t.Logf("the worst device is %.2f %% from its true power", 100*worst)
	if got := s.number("uniqExact(time) FROM ivstream.results WHERE device IN ('string-051', 'string-052')"); got != 3 {
		t.Errorf("the twin's six sweeps have %g times, want 3", got)
	}

	s.do("campaign", "start", "night", "--every", "1s", "--tracer", "tracer-1", "--min-irradiance", "1500")
	eventually(t, "the campaign to wait", func() bool {
		_, tracers := s.campaign("night")
		return strings.Contains(tracers["tracer-1"].GetNote(), "waiting: the irradiance")
	})
	contains(t, s.do("campaign", "stop", "night"), "stopped")
	s.run("campaign", "start", "x", "--every", "1s", "--tracer", "nobody").fails(t, 1, `no tracer "nobody"`)

	// A signal in the midst of sweeping leaves every load safe, and a restart resumes only what was running.
	s.do("campaign", "start", "fast", "--every", "100ms", "--tracer", "tracer-2", "--tracer", "source-1")
	sweeping := func(past uint64) (stored uint64) {
		eventually(t, "sweeps", func() bool {
			_, tracers := s.campaign("fast")
			stored = tracers["tracer-2"].GetStored()
			return stored > past
		})
		return stored
	}
	stored := sweeping(0)
	s.stop()
	if volts, _, _ := b.Tracers[1].State(); volts > 5 || b.Sources[0].On() {
		t.Errorf("after SIGTERM a bank holds %g V, or the source is on", volts)
	}
	s.restart()
	sweeping(stored + 5)
	if got := s.number("countIf(campaign != 'fast') FROM ivstream.results"); got != float64(3*b.Plant.Len()) {
		t.Errorf("after a restart the ended campaigns have %g sweeps", got)
	}
}

func TestAWarmUpCampaignGivesTheCoefficients(t *testing.T) {
	testenv.Trial(t)
	s := up(t)
	// The module warms from its start on, so a slow machine only misses the first few kelvin.
	b := startBench(t, rig.Config{Plant: simulate.Config{Sky: simulate.WarmUp, Exact: true, Start: time.Now(), Warming: 90 * time.Second}, Tracers: 1, Serial: true})
	s.do("apply", write(t, "site.yaml", b.SiteYAML()+"  campaigns: [{id: warm-up, every_kelvin: 0.8 K, sweeps: 6}]\n"))
	eventually(t, "the warm-up to finish", func() bool { state, _ := s.campaign("warm-up"); return state == "finished" })
	s.settle()
	if least := s.number("arrayMin(arrayPopFront(arrayDifference(arraySort(groupArray(assumeNotNull(cell_temperature)))))) FROM ivstream.results"); least < 0.2 {
		t.Errorf("two sweeps are only %g K apart", least)
	}
	lines[fitted](t, s.do("fit", "tempco", "--campaign", "warm-up", "--format", "json"))[0].near(t, "beta", 100*simulate.Mono60.Datasheet().Beta, 0.08)
}

func TestTheEdgeDrivesSimulatedInstruments(t *testing.T) {
	t.Parallel()
	leaf, file := freeAddress(t), filepath.Join(t.TempDir(), "site.yaml")
	simulator := background(t, nil, "simulate", "--tracers", "2", "--fault", "tracer-2=open-resistor", "--write-site", file)
	hub := up(t, "--leaf-listen", leaf)
	edge := startServer(t, "serve", "acquisition", "--station", "roof", "--hub-url", hub.Leaf, "--grpc-listen", "127.0.0.1:0", "--http-listen", "127.0.0.1:0")
	eventually(t, "the simulator", func() bool { return strings.Contains(simulator.log(), "Serving") })
	text := strings.ReplaceAll(string(must(os.ReadFile(file))(t)), "precharge: 20 ms", "precharge: 20 ms\n      discharge_timeout: 1 s") + "  station: roof\n"
	hub.do("apply", write(t, "site.yaml", text))
	hub.run("campaign", "status").fails(t, 1, "ask the server that drives them")
	eventually(t, "the site to reach the edge", func() bool { return edge.run("campaign", "status").code == 0 })
	edge.do("campaign", "start", "one", "--every", "200ms", "--sweeps", "2", "--tracer", "tracer-1", "--wait")
	eventually(t, "the results", func() bool { return hub.number("countIf(status = 'ok') FROM ivstream.results") == 2 })
	edge.do("campaign", "start", "two", "--every", "200ms", "--tracer", "tracer-2")
	eventually(t, "the fault to show", func() bool { return strings.Contains(edge.do("campaign", "status", "two"), "discharge resistor") })
}

func TestOneReplicaAtATimeDrivesAStation(t *testing.T) {
	t.Parallel()
	b := startBench(t, rig.Config{Plant: simulate.Config{Sky: simulate.Steady}, Tracers: 1})
	s := up(t)
	s.do("apply", write(t, "site.yaml", b.SiteYAML()+"  station: roof\n  campaigns: [{id: c, every: 200 ms}]\n"))
	replica := func() *daemon {
		return background(t, nil, "serve", "acquisition", "--station", "roof", "--nats-url", s.NATS, "--grpc-listen", "127.0.0.1:0", "--http-listen", "127.0.0.1:0")
	}
	more := func(n float64) {
		before := s.number("count() FROM ivstream.results")
		eventually(t, "more sweeps", func() bool { return s.number("count() FROM ivstream.results") >= before+n })
	}
	first := replica()
	more(1)
	second := replica()
	eventually(t, "the second replica", func() bool { return strings.Contains(second.log(), "ready") })
	more(8)
	if strings.Contains(second.log(), "driving") && !strings.Contains(first.log(), "lease is lost") {
		t.Error("both replicas drive the tracer")
	}
	first.stop()
	more(3)
	contains(t, second.log(), "driving")
	second.stop()
	awaitDischarged(t, b)
}

func TestBadInstrumentSectionsAreRefused(t *testing.T) {
	t.Parallel()
	site := startBench(t, rig.Config{Tracers: 1}).SiteYAML()
	s := up(t)
	for change, want := range map[[2]string]string{
		{"shunt: 15 mohm", "shunt: 15"}:                                 "shunt",
		{"{device: string-001", "{device: other"}:                       `no device "other"`,
		{"sensor: g2", "sensor: g1"}:                                    "used twice",
		{"  loggers:", "  campaigns: [{id: c}]\n  loggers:"}:            "interval",
		{"  loggers:", "  campaigns: [{id: c, evry: 1 s}]\n  loggers:"}: "evry",
		{"\nacquisition:", "\nwatch: {ignore: [x]}\nacquisition:"}:      `no sensor "x"`,
	} {
		s.run("apply", write(t, "site.yaml", strings.Replace(site, change[0], change[1], 1))).fails(t, 1, "site.yaml:", want)
	}
	offline(t, "size-load", "--voc", "40", "--isc", "8", "--time", "50ms").near(t, "capacitance", 0.01, 1e-9)
}
