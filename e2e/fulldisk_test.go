package e2e

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

var fillRounds = flag.Int("fill-rounds", 0, "how often TestDiskFillsUnderLoad fills the disk; 0 skips it")

// upOnSmallDisk starts a server on a disk of its own. It also returns a path on that disk for a file that takes the space.
func upOnSmallDisk(t *testing.T, bytes int) (s *server, filler string) {
	t.Helper()
	mount := testenv.SmallDisk(t, bytes)
	s = &server{dir: filepath.Join(mount, "data")}
	s.daemon = background(t, nil, "up", "--ports", "auto", "--data-dir", s.dir)
	s.awaitReady()
	return s, filepath.Join(mount, "filler")
}

// bulkySiteFile returns a site file that needs new blocks on the disk, however well it is compressed.
func bulkySiteFile(t *testing.T) string {
	t.Helper()
	padding := make([]byte, 100<<10)
	_, _ = rand.NewChaCha8([32]byte{}).Read(padding)
	return write(t, "site.yaml", fmt.Sprintf("%s\n# %x\n", steadyPlant("q", 1).SiteYAML(), padding))
}

func TestStartsOverWhenNATSDoesNotStop(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	const size = 100 << 20
	s, filler := upOnSmallDisk(t, size)
	plant := steadyPlant("p", 3)
	// NATS writes this file as it stops. Opening a pipe that nobody reads takes for ever.
	trap := s.streamFiles("IVSTREAM_REGISTRY", "msgs/index.db")
	must(0, os.RemoveAll(trap))(t)
	must(0, syscall.Mkfifo(trap, 0o600))(t)
	s.applyPlant(plant)
	s.send(rounds(plant, 0, 2))
	if err := os.WriteFile(filler, make([]byte, size), 0o600); err == nil {
		t.Fatal("the disk is not full")
	}
	other := bulkySiteFile(t)
	s.run("apply", other).fails(t, 1, "disk is full")
	must(0, os.Remove(filler))(t)

	eventually(t, "the program to start over", func() bool { return strings.Contains(s.log(), "ivstream starts over") })
	// The new start may be reading the pipe already, and then finds it empty.
	pipe := must(os.OpenFile(trap, os.O_RDWR, 0))(t)
	must(0, errors.Join(os.Remove(trap), pipe.Close()))(t)
	eventually(t, "the second start", func() bool { return strings.Count(s.log(), "ivstream is ready") == 2 })
	s.awaitReady()
	s.do("apply", other)
	s.submit(rounds(plant, 2, 4))
	if n := s.number(okResults); n != 12 {
		t.Errorf("%v results, want 12", n)
	}
	if text := s.awaitStatus("All is well"); strings.Contains(text, "Damage") {
		t.Errorf("the status is:\n%s", text)
	}
	if engines := enginesOn(s.dir); len(engines) != 1 {
		t.Errorf("the engines are %v", engines)
	}
}

// holdFull takes all space of a disk, and whatever is freed on it, for a while.
func holdFull(t *testing.T, filler string, duration time.Duration) {
	t.Helper()
	file := must(os.Create(filler))(t)
	defer file.Close()
	block := make([]byte, 4<<20)
	var until time.Time
	for until.IsZero() || time.Now().Before(until) {
		if _, err := file.Write(block); err == nil {
			continue
		}
		if until.IsZero() {
			until = time.Now().Add(duration)
		}
		time.Sleep(time.Millisecond)
	}
}

// confirmAnywhere sends a request until it is confirmed. It looks for the server anew each time, since one that starts over moves.
func confirmAnywhere(ctx context.Context, dir string, r *pb.SubmitRequest) {
	batch := &pb.SubmitBatchRequest{Site: r.GetSite(), Sweeps: r.GetSweeps(), Frames: r.GetFrames()}
	attempt := func() error {
		ctx, cancel := context.WithTimeout(ctx, 15*time.Second)
		defer cancel()
		conn, err := (&cli.Server{DataDir: dir}).Dial(ctx)
		if err != nil {
			return err
		}
		defer conn.Close()
		_, err = pb.NewAcquisitionServiceClient(conn).SubmitBatch(ctx, batch)
		return err
	}
	for ctx.Err() == nil && attempt() != nil {
		time.Sleep(50 * time.Millisecond)
	}
}

// TestDiskFillsUnderLoad fills the disk to its last block at random moments, beside a sender that never pauses for long.
func TestDiskFillsUnderLoad(t *testing.T) {
	if *fillRounds == 0 {
		t.Skip("needs -fill-rounds")
	}
	const devices, minutesPerRound = 100, 60
	s, filler := upOnSmallDisk(t, 400<<20)
	plant := steadyPlant("p", devices)
	s.applyPlant(plant)
	var confirmed atomic.Int64
	allowed := make(chan int, *fillRounds*minutesPerRound)
	defer close(allowed)
	go func() {
		for minute := range allowed {
			confirmAnywhere(t.Context(), s.dir, rounds(plant, minute, minute+1))
			confirmed.Add(1)
			time.Sleep(30 * time.Millisecond)
		}
	}()
	rng := rand.New(rand.NewPCG(*faultSeed, 0))
	for round := range *fillRounds {
		first := round * minutesPerRound
		for minute := range minutesPerRound {
			allowed <- first + minute
		}
		fillAt := int64(first + 5 + rng.IntN(minutesPerRound/2))
		eventually(t, "the sender", func() bool { return confirmed.Load() >= fillAt })
		holdFull(t, filler, time.Duration(200+rng.IntN(4000))*time.Millisecond)
		must(0, os.Remove(filler))(t)
		freed, before := time.Now(), confirmed.Load()
		eventually(t, "ingest to go on", func() bool { return confirmed.Load() > before || before == int64(first+minutesPerRound) })
		t.Logf("round %d: ingest goes on after %.1f s", round, time.Since(freed).Seconds())
		eventually(t, "the round's sweeps to be confirmed", func() bool { return confirmed.Load() == int64(first+minutesPerRound) })
	}

	// The sums read every column, so a part with a cut file fails them.
	total := *fillRounds * minutesPerRound * devices
	for _, count := range []string{
		"SELECT countIf(NOT ignore(*)) AS n FROM ivstream.sweeps",
		"SELECT countIf(status = 'ok' AND NOT ignore(*)) AS n FROM ivstream.results",
		"SELECT sum(ok) AS n FROM ivstream.daily",
	} {
		var last outcome
		t.Cleanup(func() { t.Logf("%s: %s%s", count, last.stdout, last.stderr) })
		eventually(t, fmt.Sprint(total, " from ", count), func() bool {
			last = s.run("query", "--format", "json", count)
			return strings.Contains(last.stdout, fmt.Sprintf(`{"n":%d}`, total))
		})
	}
	t.Log(s.awaitStatus("All is well"))
	for _, event := range []string{"NATS could not write", "has locked up", "starts over", "has written a broken part", "ClickHouse died"} {
		t.Logf("%d times: %s", strings.Count(s.log(), event), event)
	}
}
