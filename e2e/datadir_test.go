package e2e

import (
	"flag"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/ivstream/ivstream/internal/ingest/sender"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// A folder under releasedDirectories holds what one release's own binary left of a small simulated plant:
// data.tar.gz is its data directory, stopped with work waiting in the streams; stopped/ has the rows that it held then,
// and finished/ those after the same binary had done that work. From the second release on, backup/ is its backup of that state.
// Once released, a folder is never made again.
const releasedDirectories = "testdata/directories"

var (
	saveDirectory = flag.String("save-directory", "", "save a data directory of -release-binary into this new folder")
	releaseBinary = flag.String("release-binary", "", "the released ivstream, for -save-directory and the benchmarks")
)

// keptViews are never recomputed, so their rows must stay as they are.
var keptViews = []string{"sweeps", "sensor_readings", "registry_history", "certificates"}

// upOn starts a binary on a data directory, which is unpacked from an archive if one is named.
func upOn(t testing.TB, program, archive string) *server {
	s := &server{dir: t.TempDir()}
	if archive != "" {
		tar(t, "-xzf", archive, "-C", s.dir)
	}
	t.Cleanup(func() { eventually(t, "the engine to end", func() bool { return len(enginesOn(s.dir)) == 0 }) })
	s.daemon = startDaemon(t, program, nil, "up", "--ports", "auto", "--data-dir", s.dir)
	s.awaitReady()
	return s
}

func tar(t testing.TB, args ...string) {
	if out, err := exec.Command("tar", args...).CombinedOutput(); err != nil {
		t.Fatalf("tar: %v\n%s", err, out)
	}
}

func saveViews(s *server, dir string, views ...string) {
	must(0, os.MkdirAll(dir, 0o755))(s.t)
	for _, view := range views {
		must(0, os.WriteFile(filepath.Join(dir, view+".jsonl"), []byte(s.rowsOf(view)), 0o644))(s.t)
	}
}

func TestSaveDirectory(t *testing.T) {
	if *saveDirectory == "" {
		t.Skip("a tool for releases: pass -save-directory and -release-binary")
	}
	plant := simulate.NewPlant(simulate.Config{
		Site: "Süd 1.2", Seed: 1, Strings: 2, Sky: simulate.Steady, Sampling: simulate.Sampling{Points: 30, Quantise: true},
	})
	s := upOn(t, *releaseBinary, "")
	s.applyPlant(plant)
	late := rounds(plant, 600, 601)
	s.submit(rounds(plant, 0, 1), &pb.SubmitRequest{Sweeps: late.GetSweeps()})
	certify := func(number, sensor string) {
		s.do("calibration", "add", number, "--laboratory", "simulated", "--sensor", sensor,
			"--from", "2026-01-01", "--factor", "1.02 ± 2 % (k=2)")
	}
	certify("SIM-1", "g1")
	s.summarised()

	// The consumers are paused from the end of the pipeline backwards, and each is left something. The pauses end by themselves.
	conn := must(nats.Connect(s.NATS))(t)
	defer conn.Close()
	js, resume := must(jetstream.New(conn))(t), time.Now().Add(time.Minute)
	send := sender.New(s.dial())
	defer send.Close()
	submit := func(request *pb.SubmitRequest) func() { return func() { must(send.Send(t.Context(), request))(t) } }
	for _, step := range []struct {
		bus.Consumer
		feed func()
	}{
		{bus.HealthToUncertainty, submit(rounds(plant, 5, 6))},
		{bus.ResultsToReporting, submit(rounds(plant, 10, 11))},
		{bus.TranslatedToUncertainty, submit(rounds(plant, 20, 21))},
		{bus.LaneOf("Süd 1.2").Consumer(), submit(&pb.SubmitRequest{Frames: late.GetFrames()})},
		{bus.RegistryToCalibration, func() { certify("SIM-2", "g2") }},
		{bus.RawToTranslator, submit(rounds(plant, 30, 31))},
	} {
		must(js.PauseConsumer(t.Context(), string(step.Stream), step.Service, resume))(t)
		step.feed()
		eventually(t, "work in "+string(step.Stream), func() bool {
			return must(js.Consumer(t.Context(), string(step.Stream), step.Service))(t).CachedInfo().NumPending > 0
		})
		time.Sleep(500 * time.Millisecond) // for the steps before it to finish
	}
	saveViews(s, *saveDirectory+"/stopped", "revisions")
	s.stop()
	if time.Now().After(resume) {
		t.Fatal("the pauses ended before the server did")
	}
	archive := *saveDirectory + "/data.tar.gz"
	tar(t, "-czf", archive, "--owner=0", "--group=0", "--exclude=engine.log*", "--exclude=status", "-C", s.dir, ".")

	time.Sleep(time.Until(resume))
	s = upOn(t, *releaseBinary, archive)
	s.summarised()
	saveViews(s, *saveDirectory+"/finished", append(keptViews, "results")...)
	if out, err := exec.Command(*releaseBinary, "backup", *saveDirectory+"/backup", "--data-dir", s.dir).CombinedOutput(); err != nil {
		t.Fatalf("backup: %v\n%s", err, out)
	}
}

func savedRows(t *testing.T, path string) []row {
	rows := lines[row](t, string(must(os.ReadFile(path))(t)))
	if len(rows) == 0 {
		t.Fatalf("%s is empty", path)
	}
	return rows
}

// holds checks that a view has a row like each saved one in the given columns or, with none given, in all that were saved.
func (s *server) holds(view string, saved []row, tolerance float64, columns ...string) {
	s.t.Helper()
	now := lines[row](s.t, s.rowsOf(view))
	for _, want := range saved {
		alike := func(got row) bool {
			for name, value := range want {
				x, isNumber := value.(float64)
				y, _ := got[name].(float64)
				same := reflect.DeepEqual(value, got[name]) || isNumber && math.Abs(x-y) < tolerance*math.Abs(x)
				if !same && (len(columns) == 0 || slices.Contains(columns, name)) {
					return false
				}
			}
			return true
		}
		if !slices.ContainsFunc(now, alike) {
			s.t.Errorf("the view %s lacks the row %.2000v", view, want)
		}
	}
}

// This build starts on each release's data directory, keeps all that it held, and finishes the work in its streams as that release did.
func TestReleasedDirectoriesOpenWhole(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	for _, release := range must(os.ReadDir(releasedDirectories))(t) {
		dir := filepath.Join(releasedDirectories, release.Name())
		s := upOn(t, binary, dir+"/data.tar.gz")
		s.summarised()
		for _, view := range keptViews {
			s.holds(view, savedRows(t, dir+"/finished/"+view+".jsonl"), 0)
		}
		revisions := savedRows(t, dir+"/stopped/revisions.jsonl")
		revisions = slices.DeleteFunc(revisions, func(r row) bool { return r["status"] == "waiting" })
		for _, r := range revisions {
			delete(r, "is_current")
		}
		s.holds("revisions", revisions, 0)
		results := savedRows(t, dir+"/finished/results.jsonl")
		s.holds("results", results, 1e-6, "sweep_id", "status", "certificates", "pmax_stc", "u_pmax_stc")
		eventually(t, "summaries of the finished results", func() bool {
			return s.number("toFloat64(abs((SELECT sum(pmax_stc * ok) FROM ivstream.daily) - "+
				"(SELECT sumIf(pmax_stc, status = 'ok') FROM ivstream.results)) < 0.001)") == 1
		})
		if got := s.number("count() FROM ivstream.results"); int(got) != len(results) {
			t.Errorf("%g results, want %d", got, len(results))
		}
		if letters := s.do("dead-letters", "list", "--format", "json"); strings.TrimSpace(letters) != "" {
			t.Errorf("messages of the release were set aside: %s", letters)
		}
		contains(t, s.do("status"), "All is well")
		s.checksClean()
	}
}

func TestReleasedBackupsRestoreWhole(t *testing.T) {
	t.Parallel()
	for _, backup := range must(filepath.Glob(releasedDirectories + "/*/backup"))(t) {
		s := up(t)
		s.do("restore", must(filepath.Abs(backup))(t))
		s.settle()
		for _, view := range append(keptViews, "results") {
			s.holds(view, savedRows(t, filepath.Dir(backup)+"/finished/"+view+".jsonl"), 0)
		}
		s.checksClean()
	}
}
