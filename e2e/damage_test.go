package e2e

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/ingest/sender"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

const okResults = "countIf(status = 'ok') FROM ivstream.results"

// halve cuts each file that matches in half.
func halve(t *testing.T, pattern string) {
	t.Helper()
	paths := must(filepath.Glob(pattern))(t)
	if len(paths) == 0 {
		t.Fatalf("no file matches %s", pattern)
	}
	for _, path := range paths {
		must(0, os.Truncate(path, must(os.Stat(path))(t).Size()/2))(t)
	}
}

func (s *server) streamFiles(stream, pattern string) string {
	return filepath.Join(s.dir, "nats/jetstream/$G/streams", stream, pattern)
}

// newestPart returns the pattern of the data files in a table's newest part.
func (s *server) newestPart(table string) string {
	s.t.Helper()
	var path string
	must(0, s.owner().QueryRow(s.t.Context(), `SELECT path FROM system.parts WHERE database = 'ivstream' AND table = ? AND active
		ORDER BY max_block_number DESC LIMIT 1`, table).Scan(&path))(s.t)
	return filepath.Join(path, "*.bin")
}

// owner connects as the services' user.
func (s *server) owner() *store.DB {
	db := must(store.Open(store.Config{URL: s.ClickHouse}, slog.Default()))(s.t)
	s.t.Cleanup(func() { _ = db.Close() })
	return db
}

func (s *server) certify(number, factor string, flags ...string) {
	s.t.Helper()
	s.do(append([]string{
		"calibration", "add", number, "--wait", "--laboratory", "simulated", "--sensor", "g1", "--from", "2026-01-01",
		"--factor", factor + " ± 2 % (k=2)",
	}, flags...)...)
}

// awaitStatus waits until the status has the words, and returns it.
func (s *server) awaitStatus(words string) (text string) {
	s.t.Helper()
	defer func() {
		if s.t.Failed() {
			s.t.Log(text)
		}
	}()
	eventually(s.t, "the status to say "+words, func() bool {
		text = s.run("status").stdout
		return strings.Contains(text, words)
	})
	return text
}

func (s *server) dismissAll() {
	s.t.Helper()
	for _, match := range regexp.MustCompile(`damage dismiss (\w+)`).FindAllStringSubmatch(s.run("status").stdout, -1) {
		s.do("damage", "dismiss", match[1])
	}
}

func (s *server) crash() {
	s.t.Helper()
	for _, pid := range enginesOn(s.dir) {
		defer func() { _ = syscall.Kill(pid, syscall.SIGKILL) }()
	}
	s.kill()
}

func TestLostRawMessagesAreNamed(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	s, plant := up(t), steadyPlant("p", 3)
	s.applyPlant(plant)
	// With the engine frozen, what is confirmed stays in JetStream.
	must(0, syscall.Kill(enginesOn(s.dir)[0], syscall.SIGSTOP))(t)
	send := sender.New(s.dial())
	for minute := range 5 {
		must(send.Send(t.Context(), rounds(plant, minute, minute+1)))(t)
	}
	s.crash()
	halve(t, s.streamFiles("IVSTREAM_RAW", "msgs/*.blk"))
	s.restart()

	// Five equal messages, cut in the third.
	const advice = `site "p" from 2026-06-01T12:02:00Z to 2026-06-01T12:04:00Z (9 sweeps and 3 frames)`
	contains(t, s.log(), "stored data is damaged")
	s.stop()
	s.restart()
	if o := s.run("status"); o.code != 1 || !strings.Contains(o.stdout, advice) {
		t.Errorf("the status exits with %d:\n%s", o.code, o.stdout)
	}
	s.submit(rounds(plant, 2, 5))
	if n := s.number(okResults); n != 15 {
		t.Errorf("%v results, want 15", n)
	}
	s.run("damage", "dismiss", "nothing").fails(t, 1, "no damage has that id")
	s.dismissAll()
	s.awaitStatus("All is well")

	// A crash without damage raises no alarm.
	s.submit(rounds(plant, 5, 6))
	s.crash()
	s.restart()
	if text := s.awaitStatus("All is well"); strings.Contains(text, "Damage") {
		t.Errorf("after a crash the status is:\n%s", text)
	}
}

func TestDamagedRegistry(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	s, plant := up(t), steadyPlant("p", 3)
	s.applyPlant(plant)
	s.submit(rounds(plant, 0, 2))
	s.certify("FIRST", "1.02")
	history := s.rowsOf("registry_history")
	s.stop()
	halve(t, s.streamFiles("IVSTREAM_REGISTRY", "msgs/*.blk"))
	s.restart()
	contains(t, s.do("calibration", "list"), "FIRST")
	contains(t, s.awaitStatus("All is well"), `version 2 of the site "p"`)

	// The history is restored from the stream in turn.
	part := s.newestPart("registry_rows")
	s.stop()
	halve(t, part)
	s.restart()
	contains(t, s.awaitStatus("All is well"), "registry_rows")
	if got := s.rowsOf("registry_history"); got != history {
		t.Errorf("the history is now\n%.500s", got)
	}

	// A version that neither has leaves its number unused.
	s.certify("SECOND", "1.03", "--supersedes", "FIRST", "--reason", "measured again")
	for _, table := range []string{"registry_rows", "replay_rows"} {
		must(0, s.owner().Exec(t.Context(), "ALTER TABLE ivstream."+table+" DELETE WHERE version = 3 SETTINGS mutations_sync = 1"))(t)
	}
	must(0, s.owner().Exec(t.Context(), "TRUNCATE TABLE ivstream.calibrations"))(t)
	s.stop()
	halve(t, s.streamFiles("IVSTREAM_REGISTRY", "msgs/*.blk"))
	s.restart()
	s.awaitStatus(`Version 3 of the site "p" is lost`)
	s.certify("THIRD", "1.04", "--supersedes", "FIRST", "--reason", "measured again")
	got := s.do("query", "--format", "csv", "SELECT groupArraySorted(9)(version) FROM ivstream.registry_history")
	if !strings.Contains(got, "1,2,4") {
		t.Errorf("the versions are %s", got)
	}
	if n := s.number("countIf(has(certificates, 'SECOND')) FROM ivstream.results"); n != 0 {
		t.Errorf("%v results rest on the lost version", n)
	}
}

func TestBrokenParts(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	s, plant := up(t), steadyPlant("p", 3)
	s.applyPlant(plant)
	s.submit(rounds(plant, 0, 2))
	s.certify("FIRST", "1.02")
	revised := s.newestPart("result_rows")
	s.submit(rounds(plant, 2, 4))
	s.summarised()
	const values = "SELECT sweep_id, pmax_stc, u_pmax_stc, certificates FROM ivstream.results ORDER BY sweep_id"
	before := s.do("query", values)
	damage := func(parts ...string) {
		s.stop()
		for _, part := range parts {
			halve(t, part)
		}
		s.restart()
	}

	// Some results are gone, and for others an older revision is back in force.
	damage(revised, s.newestPart("result_rows"), s.newestPart("daily_rows"))
	contains(t, s.awaitStatus("All is well"), "result_rows for 2026-06", "repaired")
	if after := s.do("query", values); after != before {
		t.Errorf("the results were\n%s\nand are\n%s", before, after)
	}
	eventually(t, "the summaries", func() bool { return s.number("sum(ok) FROM ivstream.daily") == 12 })

	s.submit(rounds(plant, 4, 6))
	damage(s.newestPart("sweep_rows"), s.newestPart("reading_rows"))
	contains(t, s.awaitStatus(`site "p" from 2026-06-01T12:04:00Z to 2026-06-01T12:05:00Z (6 sweeps)`),
		`sensor readings are lost: site "p" on 2026-06-01 (12 of 36)`)

	// Without their raw sweeps, results cannot follow a new certificate, and say so until those are back.
	s.certify("SECOND", "1.05", "--supersedes", "FIRST", "--reason", "measured again")
	const outOfDate = "countIf(has(warnings, 'out_of_date')) FROM ivstream.results"
	reached := s.number("countIf(has(certificates, 'FIRST')) FROM ivstream.results")
	if n := s.number(outOfDate); n == 0 || n != reached {
		t.Errorf("%v results are out of date, and %v have the old certificate", n, reached)
	}
	contains(t, s.run("status").stdout, "Results out of date at p")
	s.submit(rounds(plant, 4, 6))
	eventually(t, "the recomputation", func() bool { return s.number(outOfDate) == 0 })
	if n := s.number("countIf(status != 'ok' OR has(certificates, 'FIRST')) FROM ivstream.results"); n != 0 {
		t.Errorf("%v results were not recomputed", n)
	}
	s.dismissAll()
	s.awaitStatus("All is well")
}

// TestLostDatabaseIsNamed stands for a lost volume, and for a wrong --clickhouse-url.
func TestLostDatabaseIsNamed(t *testing.T) {
	t.Parallel()
	s, plant := up(t), steadyPlant("p", 3)
	s.applyPlant(plant)
	s.stop()
	must(0, os.RemoveAll(filepath.Join(s.dir, "clickhouse")))(t)
	s.restart()
	if o := s.run("status"); o.code != 1 || !strings.Contains(o.stdout, `ClickHouse has none of the data of the sites ["p"]`) {
		t.Fatalf("the status exits with %d:\n%s", o.code, o.stdout)
	}
	eventually(t, "the devices to be listed again", func() bool { return s.number("count() FROM ivstream.devices") == 3 })
	contains(t, s.run("status").stdout, "PROBLEM", "restore a backup")
}

// TestDamagedBookkeeping cuts the files of JetStream that hold no message.
func TestDamagedBookkeeping(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	s, plant := up(t), steadyPlant("p", 3)
	s.applyPlant(plant)
	s.submit(rounds(plant, 0, 1))
	for k, files := range []string{"msgs/index.db", "obs/*/o.dat", "obs/*/meta.inf", "meta.inf", "msgs/*.blk"} {
		s.stop()
		halve(t, s.streamFiles("IVSTREAM_*", files))
		s.restart()
		s.submit(rounds(plant, k+1, k+2))
		if n := s.number(okResults); n != float64(3*(k+2)) {
			t.Fatalf("%v results after damage to %s, want %d", n, files, 3*(k+2))
		}
	}
}

func TestFullDisk(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	const size = 200 << 20
	s, filler := upOnSmallDisk(t, size)
	plant := steadyPlant("p", 30)
	s.applyPlant(plant)
	s.submit(rounds(plant, 0, 1))

	must(0, os.WriteFile(filler, make([]byte, size*83/100), 0o600))(t)
	contains(t, s.run("status").stdout, "PROBLEM: The disk is nearly full")
	eventually(t, "a warning in the log", func() bool { return strings.Contains(s.log(), "the disk is nearly full") })
	s.submit(rounds(plant, 1, 2))

	if err := os.WriteFile(filler, make([]byte, size), 0o600); err == nil {
		t.Fatal("the disk is not full")
	}
	contains(t, s.run("status").stdout, "PROBLEM: The disk is full")
	refused := rounds(plant, 2, 3)
	_, err := pb.NewAcquisitionServiceClient(s.dial()).SubmitBatch(t.Context(), &pb.SubmitBatchRequest{Site: "p", Sweeps: refused.GetSweeps()})
	if status.Code(err) != codes.ResourceExhausted || !strings.Contains(err.Error(), "disk is full") {
		t.Errorf("a sender gets %v", err)
	}
	// This write reaches NATS, which then refuses all others to its stream.
	other := bulkySiteFile(t)
	s.run("apply", other).fails(t, 1, "disk is full")

	must(0, os.Remove(filler))(t)
	s.awaitStatus("All is well")
	eventually(t, "a change of the registry", func() bool { return s.run("apply", other).code == 0 })
	s.submit(refused)
	if n := s.number(okResults); n != 90 {
		t.Errorf("%v results, want 90", n)
	}
	contains(t, s.log(), "the disk has room again", "could not write, and is started again")
}

func TestBackupBesideASender(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	s, plant := up(t), steadyPlant("p", 20)
	s.applyPlant(plant)
	s.submit(rounds(plant, 0, 1))
	ctx, stop := context.WithCancel(t.Context())
	send, stopped := sender.New(s.dial()), make(chan struct{})
	go func() {
		defer close(stopped)
		// Each frame comes after its sweeps, so some results always wait.
		for step := 0; ctx.Err() == nil && step < 5000; step++ {
			at := noon.Add(time.Minute + time.Duration(step)*time.Second)
			request := &pb.SubmitRequest{Site: "p", Frames: []*pb.Frame{plant.Frame(at.Add(-time.Second))}}
			request.Sweeps = append(request.Sweeps, plant.Sweep(step%20, at))
			_, _ = send.Send(ctx, request)
			time.Sleep(10 * time.Millisecond)
		}
	}()
	eventually(t, "the sender", func() bool { return s.number(okResults) > 50 })
	folder := filepath.Join(t.TempDir(), "backup")
	s.do("backup", folder)
	select {
	case <-stopped:
		t.Error("the backup outlasted the sender")
	default:
	}
	stop()
	<-stopped
	s.stop()

	restored := up(t)
	restored.do("restore", folder)
	restored.settle()
	sweeps, results := restored.number("count() FROM ivstream.sweeps"), restored.number("count() FROM ivstream.results")
	paired := restored.number("count() FROM ivstream.results WHERE sweep_id IN (SELECT sweep_id FROM ivstream.sweeps)")
	if sweeps <= 50 || results != sweeps || paired != sweeps {
		t.Errorf("%v sweeps and %v results, of which %v have their sweep", sweeps, results, paired)
	}
	const overdue = "countIf(status = 'waiting' AND time < (SELECT max(time) FROM ivstream.sensor_readings)) FROM ivstream.results"
	if n := restored.number(overdue); n > 0 {
		t.Errorf("%v results wait for readings that are there", n)
	}
	eventually(t, "the summaries", func() bool { return restored.number("sum(sweeps) FROM ivstream.daily") == results })
}
