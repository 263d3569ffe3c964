package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// feedKeys are the columns that name a row in each view that has a feed, besides the site and the device.
var feedKeys = map[string][]string{"results": {"sweep_id"}, "faults": {"cause", "detected"}, "health": {"day"}, "energy": {"day"}}

// follower keeps a copy of a view from what "ivstream changes" prints.
type follower struct {
	view, cursor string
	rows         map[string]row
	withdrawals  int
	process      *daemon
}

func (f *follower) key(r row) string {
	key := fmt.Sprintln(r["site"], r["device"])
	for _, column := range feedKeys[f.view] {
		key += fmt.Sprintln(r[column])
	}
	return key
}

// take applies the lines of an output up to the first that is no whole row.
func (f *follower) take(output string) {
	for line := range strings.Lines(output) {
		var r row
		if json.Unmarshal([]byte(line), &r) != nil {
			return
		}
		f.cursor = r["cursor"].(string)
		if r["withdrawn"].(bool) {
			f.withdrawals++
			delete(f.rows, f.key(r))
			continue
		}
		delete(r, "cursor")
		delete(r, "withdrawn")
		f.rows[f.key(r)] = r
	}
}

func (f *follower) command() []string {
	return []string{"changes", "--view", f.view, "--format", "json", "--after", f.cursor}
}

func (f *follower) start(s *server) {
	f.process = background(s.t, []string{"IVSTREAM_DATA_DIR=" + s.dir}, append(f.command(), "--follow")...)
}

func (f *follower) kill() {
	f.process.kill()
	f.take(f.process.log())
}

// catchUp reads up to the present, and compares the copy with the view.
func (f *follower) catchUp(s *server) {
	s.t.Helper()
	f.take(s.do(f.command()...))
	want := query[row](s, "SELECT * FROM ivstream."+f.view)
	if len(want) != len(f.rows) || len(want) == 0 {
		s.t.Errorf("the view %s has %d rows, and its copy %d", f.view, len(want), len(f.rows))
	}
	for _, r := range want {
		if got := f.rows[f.key(r)]; !reflect.DeepEqual(got, r) {
			s.t.Fatalf("the view %s has\n%v\nand its copy\n%v", f.view, r, got)
		}
	}
}

// twins returns two servers over one NATS and one ClickHouse.
func twins(t *testing.T) []*server {
	clickHouse, nats := freeAddress(t), freeAddress(t)
	startClickHouse(t, clickHouse)
	startNATS(t, fmt.Sprintf("listen: %q\njetstream {store_dir: %q}\n", nats, t.TempDir()), nil)
	flags := []string{"--clickhouse-url", "clickhouse://ivstream:" + clickHousePassword + "@" + clickHouse, "--nats-url", "nats://" + nats}
	return []*server{up(t, flags...), up(t, flags...)}
}

// revisions stores a plant with a fault and a bench with records, and returns things to do to them in any order.
func revisions(t *testing.T, s *server) map[string]func(*server) {
	sound := steadyPlant("p", 8)
	config := sound.Config()
	config.Faults = map[int]simulate.Fault{2: {Kind: simulate.BypassedSubstring, Count: 4}}
	s.applyPlant(sound)
	s.do("apply", "--wait", write(t, "site.yaml", bench("q", "")))
	records := &pb.RecordTable{Times: []*timestamppb.Timestamp{timestamppb.New(noon), timestamppb.New(noon.Add(5 * time.Minute))}}
	for _, device := range []string{"a", "b"} {
		records.Columns = append(records.Columns, &pb.RecordColumn{Source: device, Quantity: "dc_power", Values: []float64{180, 190}})
	}
	s.send(scans(sound, 0, 36), scans(simulate.NewPlant(config), 36, 41), &pb.SubmitRequest{Site: "q", Tables: []*pb.RecordTable{records}})
	sweeps := usualSweeps.file(t)
	s.imported("q", "--device", "a", sweeps)
	s.imported("q", "--device", "b", "--current-scale", "1.1", sweeps)
	faulty := query[struct{ Device string }](s, "SELECT device FROM ivstream.faults")[0].Device

	var retraction string
	retractOrUndo := func(s *server) {
		if retraction != "" {
			s.do("retract", "--undo", retraction, "--wait")
			return
		}
		made := s.do("retract", "--site-id", "p", "--device", faulty, "--reason", "loose clamp", "--wait", "--format", "json")
		retraction = lines[struct{ ID string }](t, made)[0].ID
		s.settle()
	}
	renamed := strings.Replace(bench("q", ""), "id: a,", "id: first, aliases: [a],", 1)
	return map[string]func(*server){
		"late readings": func(s *server) { s.do("import", "--site-id", "q", benchFrames(t, usualSweeps.day, "poa", 0)) },
		"certificate":   func(s *server) { s.certify("FIRST", "1.02", "--site-id", "p") },
		"replace":       func(s *server) { s.imported("q", "--device", "b", "--replace", sweeps) },
		"rename":        func(s *server) { s.do("apply", "--wait", write(t, "site.yaml", renamed)) },
		"retraction 1":  retractOrUndo,
		"retraction 2":  retractOrUndo,
	}
}

func TestACopyThatFollowsTheFeedEqualsTheView(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	replicas, rng := twins(t), rand.New(rand.NewPCG(*faultSeed, 0))
	anyReplica := func() *server { return replicas[rng.IntN(len(replicas))] }
	s := replicas[0]
	steps := revisions(t, s)
	var followers []*follower
	for _, view := range []string{"results", "faults", "health", "energy"} {
		f := &follower{view: view, rows: map[string]row{}}
		f.catchUp(anyReplica())
		f.start(anyReplica())
		followers = append(followers, f)
	}
	results := followers[0]
	early, before := results.cursor, maps.Clone(results.rows)

	killServer := func(s *server) {
		s.kill()
		s.restart()
	}
	steps["kill 1"], steps["kill 2"] = killServer, killServer
	order := []string{"late readings", "certificate", "replace", "rename", "retraction 1", "retraction 2", "kill 1", "kill 2"}
	rng.Shuffle(len(order), func(i, j int) { order[i], order[j] = order[j], order[i] })
	for _, name := range order {
		t.Log(name)
		steps[name](anyReplica())
		for _, f := range followers {
			// Each follower must see the retraction before it is undone, or it would have no withdrawal to get right.
			mustSee := strings.HasPrefix(name, "retraction")
			if f.process.running() && !mustSee && rng.IntN(2) == 0 {
				continue
			}
			f.kill()
			if mustSee {
				f.take(anyReplica().do(f.command()...))
			}
			f.start(anyReplica())
		}
	}
	s.settle()
	for _, f := range followers {
		f.kill()
		f.catchUp(anyReplica())
		if f.withdrawals == 0 {
			t.Errorf("nothing was withdrawn from %s", f.view)
		}
		if again := anyReplica().do(f.command()...); again != "" {
			t.Errorf("after its last cursor, %s has %.300s", f.view, again)
		}
	}

	t.Log("a watch from a cursor")
	watch := must(pb.NewReportingServiceClient(s.dial()).WatchResults(t.Context(), &pb.WatchResultsRequest{After: early}))(t)
	for {
		response := must(watch.Recv())(t)
		if len(response.GetResults())+len(response.GetWithdrawn()) == 0 {
			break
		}
		for _, r := range response.GetWithdrawn() {
			delete(before, fmt.Sprintln(r.GetSite(), r.GetDevice())+fmt.Sprintln(r.GetSweepId()))
		}
		for _, r := range response.GetResults() {
			before[fmt.Sprintln(r.GetSite(), r.GetDevice())+fmt.Sprintln(r.GetSweepId())] = row{"revision": float64(r.GetRevision())}
		}
	}
	if !maps.EqualFunc(before, results.rows, func(a, b row) bool { return a["revision"] == b["revision"] }) {
		t.Error("the watch does not lead to the view's revisions")
	}
	_, answer := fetch(t, "GET", s.HTTP+"/v1/changes?view=faults", "")
	contains(t, answer, `"bypassed"`, `"cursor"`)

	digests := regexp.MustCompile("(?s)```sql\n(.*?)```").FindStringSubmatch(string(must(os.ReadFile("../docs/how-to/use-the-data.md"))(t)))[1]
	loaded := query[row](s, digests+" ORDER BY ALL")
	s.do("retract", "--site-id", "q", "--device", "b", "--from", "2026-06-10T12:50Z", "--reason", "shade", "--wait")
	now, last := query[row](s, digests+" ORDER BY ALL"), len(loaded)-1
	if !reflect.DeepEqual(now[:last], loaded[:last]) || reflect.DeepEqual(now[last], loaded[last]) {
		t.Error("the manual's digests do not differ on just the day of a retraction")
	}

	t.Log("cursors that cannot serve")
	s.run("changes", "--after", "yesterday").fails(t, 1, "not one that ivstream gave out")
	s.run("changes", "--view", "health", "--after", early).fails(t, 1, "another view or site")
	s.run("changes", "--site-id", "mistyped").fails(t, 1, `there is no site "mistyped"`)
	s.run("export", "--view", "energy", "--site-id", "mistyped", "-o", t.TempDir()+"/e.csv").fails(t, 1, `there is no site "mistyped"`)
	s.run("changes", "--view", "sweeps").fails(t, 1, "has no feed")
	folder, restored := filepath.Join(t.TempDir(), "backup"), up(t)
	s.do("backup", folder)
	restored.do("restore", folder)
	restored.do("changes")
	restored.run(results.command()...).fails(t, 1, "before a restore", "no cursor")
}
