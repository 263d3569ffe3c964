package e2e

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/ingest/sender"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func TestBadInputIsNamedAndStopsNothing(t *testing.T) {
	t.Parallel()
	s, plant := up(t), steadyPlant("p", 5)
	site := string(plant.SiteYAML())
	s.run("import", write(t, "early.csv", "device,time,voltage,current\nd,2026-06-01T12:00:00Z,0,1\n")).fails(t, 1, "early.csv:2", "ivstream apply")
	s.run("apply", write(t, "typo.yaml", strings.Replace(site, "cells_in_series", "cells_in_serie", 1))).fails(t, 1, "typo.yaml:", "cells_in_serie")
	s.run("apply", write(t, "bare.yaml", strings.Replace(site, " %/K", "", 1))).fails(t, 1, "bare.yaml:", "alpha", "unit")
	s.applyPlant(plant)

	request := rounds(plant, 0, 1)
	request.Sweeps[0].Current[3] = math.NaN()
	request.Sweeps[1].Current = request.Sweeps[1].Current[1:]
	request.Sweeps[2].Voltage, request.Sweeps[2].Current = nil, nil
	request.Frames = append(request.Frames, &pb.Frame{Readings: map[string]float64{"g1": 1}})
	response := must(sender.New(s.dial()).Send(t.Context(), request))(t)
	for k, cause := range []string{"current of point 4 is NaN", "60 voltages but 59 currents", "empty"} {
		if refusal := response.GetRefusedSweeps()[k]; refusal.GetIndex() != uint32(k) || !strings.Contains(refusal.GetReason(), cause) {
			t.Errorf("refusal %v, want sweep %d for %q", refusal, k, cause)
		}
	}
	if response.GetNewSweeps() != 2 || response.GetFrames() != 1 || response.GetRefusedFrames()[0].GetIndex() != 1 {
		t.Errorf("response %v", response)
	}

	const header = "device,time,voltage,current,irradiance,temperature\n"
	good := write(t, "good.csv", header+"string-001,2026-06-02 12:00:00,0,1,900,40\nstring-001,2026-06-02 12:00:00,NaN,1,900,40\n")
	s.run("import", "--wait", "absent.csv", write(t, "empty.csv", header+"string-001,2026-06-03 12:00:00,,,900,40\nstring-001,2026-06-02 12:00:00,0,1,900,40\n"), good).
		fails(t, 1, "absent.csv", "empty.csv:2", "good.csv:3", "NaN")
	s.run("import", write(t, "other.csv", header+"string-001,2026-06-02 12:00:00,0,1,800,40\n")).fails(t, 1, "other.csv:2", "another irradiance")
	if n := s.number("count() FROM ivstream.results"); n != 3 {
		t.Errorf("%v results, want the 3 good sweeps", n)
	}
}

// TestArrivalOrderDoesNotMatter sends the same site, frames and sweeps in each order, as sites of their own.
func TestArrivalOrderDoesNotMatter(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	s := up(t)
	orders := []string{"site frames sweeps", "site sweeps frames", "sweeps frames site", "frames sweeps site", "sweeps site frames"}
	for _, order := range orders {
		plant := steadyPlant(order, 3)
		data := rounds(plant, 0, 5)
		for step := range strings.FieldsSeq(order) {
			switch step {
			case "site":
				s.applyPlant(plant)
			case "sweeps":
				s.submit(&pb.SubmitRequest{Site: order, Sweeps: data.GetSweeps()})
			case "frames":
				s.submit(&pb.SubmitRequest{Site: order, Frames: data.GetFrames()})
			}
		}
	}
	const columns = "* EXCEPT (sweep_id, site, is_current)"
	if all, ok, distinct := s.number("count() FROM ivstream.revisions"), s.number("countIf(status = 'ok') FROM ivstream.results"),
		s.number("uniqExact(toString(tuple("+columns+"))) FROM ivstream.revisions"); all != 75 || ok != 75 || distinct != 15 {
		t.Errorf("%v revisions, %v ok, %v distinct; want 75, 75 and 15", all, ok, distinct)
	}
}

func TestListGetAndWatch(t *testing.T) {
	t.Parallel()
	s, plant := up(t), steadyPlant("p", 4)
	s.applyPlant(plant)
	client := pb.NewReportingServiceClient(s.dial())
	watch := must(client.WatchResults(t.Context(), &pb.WatchResultsRequest{Devices: []string{plant.ID(2)}}))(t)
	must(watch.Header())(t)
	data := rounds(plant, 0, 5)
	s.submit(data)
	for seen := 0; seen < 5; {
		for _, r := range must(watch.Recv())(t).GetResults() {
			if seen++; r.GetDevice() != plant.ID(2) || r.PmaxStc == nil {
				t.Fatalf("watched %v", r)
			}
		}
	}

	first := query[struct{ ID string }](s, "SELECT sweep_id AS id FROM ivstream.results ORDER BY time, device LIMIT 1")[0].ID
	got := must(client.GetResult(t.Context(), &pb.GetResultRequest{SweepId: first, WithSweep: true}))(t)
	if sent := data.GetSweeps()[0]; !slices.Equal(got.GetSweep().GetCurrent(), sent.GetCurrent()) || !proto.Equal(got.GetResult().GetTime(), sent.GetTime()) || len(got.GetResult().GetBudget()) == 0 {
		t.Errorf("got %v", got.GetResult())
	}
	contains(t, s.do("results", "--limit", "1"), first, " W ± ", "(k=2)")
	s.run("results", "nothing").fails(t, 1, `"nothing"`)
	s.run("results", "--status", "fine").fails(t, 1, "ok, rejected or waiting")
}

func TestReplayAfterAChangedCoefficient(t *testing.T) {
	t.Parallel()
	s, plant := up(t), steadyPlant("p", 3)
	s.applyPlant(plant)
	s.submit(rounds(plant, 0, 10))
	const state = "SELECT sweep_id, pmax_stc, u_pmax_stc FROM ivstream.results ORDER BY sweep_id"
	before := s.do("query", state)

	// Only the second string uses g2.
	changed := write(t, "site.yaml", strings.Replace(string(plant.SiteYAML()), "irradiance: g2", "irradiance: g3", 1))
	contains(t, s.do("apply", "--dry-run", changed), "reach 10 sweeps and change 10 results", "on average")
	if s.do("query", state) != before || s.number("max(version) FROM ivstream.registry_history") != 1 {
		t.Error("the dry run changed something")
	}
	contains(t, s.do("apply", "--wait", "--note", "g2 was unplugged", changed), "reached 10 sweeps and changed 10")
	contains(t, s.do("apply", changed), "unchanged")
	s.submit(rounds(plant, 0, 10)) // a resend must not touch the history
	if rows, revised := s.number("count() FROM ivstream.results"), s.number("countIf(revision = 2 AND device = 'string-002' AND cause LIKE '%unplugged') FROM ivstream.results"); rows != 30 || revised != 10 {
		t.Errorf("%v rows, %v revised", rows, revised)
	}
	if s.do("query", strings.Replace(state, "results", "revisions WHERE revision = 1", 1)) != before {
		t.Error("the first revisions were not kept as they were")
	}
	s.applyPlant(plant)
	if s.do("query", state) != before || s.number("count() FROM ivstream.revisions") != 50 {
		t.Error("undoing the change does not restore the values as a third revision")
	}
	contains(t, s.do("calibration", "history"), "local", "g2 was unplugged", "changed 1")
}

func TestLongReplaySurvivesSIGKILLBesideLiveData(t *testing.T) {
	testenv.Trial(t)
	s, plant := up(t), steadyPlant("p", 250)
	s.applyPlant(plant)
	s.submit(rounds(plant, 0, 70), rounds(plant, 70, 140))
	s.do("apply", write(t, "site.yaml", strings.ReplaceAll(string(plant.SiteYAML()), "standard: 0.67 %", "standard: 1 %")))
	eventually(t, "the replay to begin", func() bool { return s.number("count() FROM ivstream.replay_rows WHERE version = 2") > 0 })
	s.kill()
	s.restart()
	s.submit(rounds(plant, 140, 141))
	eventually(t, "the replay to end", func() bool { return s.number("countIf(finished) FROM ivstream.replay_rows WHERE version = 2") > 0 })
	if rows, revised, kept := s.number("countIf(registry_version = 2) FROM ivstream.results"), s.number("countIf(revision = 2) FROM ivstream.results"),
		s.number("count() FROM ivstream.revisions"); rows != 35_250 || revised != 35_000 || kept != 70_250 {
		t.Errorf("%v results, %v revised, %v revisions", rows, revised, kept)
	}
}

// oscilloscopeSweep returns a sweep of the plant that is too large for one NATS message.
func oscilloscopeSweep(plant *simulate.Plant, points int) *pb.SubmitRequest {
	config := plant.Config()
	config.Strings, config.Inline, config.Sampling = 1, true, simulate.Sampling{Points: points}
	return &pb.SubmitRequest{Site: config.Site, Sweeps: []*pb.Sweep{simulate.NewPlant(config).Sweep(0, noon.Add(-time.Hour))}}
}

func TestMillionPointSweep(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	s, plant := up(t), steadyPlant("p", 1)
	s.applyPlant(plant)
	s.submit(oscilloscopeSweep(plant, 1_000_000))
	got, want := s.number("pmax_stc FROM ivstream.results WHERE status = 'ok'"), plant.TrueSTC(0, noon).Pmax
	if math.Abs(got/want-1) > 0.025 || s.number("length(voltage) FROM ivstream.sweeps") != 1e6 {
		t.Errorf("%v W, true %v W", got, want)
	}
}
