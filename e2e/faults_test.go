package e2e

import (
	"context"
	"flag"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"google.golang.org/grpc"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

var (
	faultSeed   = flag.Uint64("fault-seed", 1, "seed of the fault test")
	faultRounds = flag.Int("fault-rounds", 1, "how often the fault test sends 100,000 sweeps and goes through all its faults")
)

const (
	faultStrings, faultMinutes = 500, 200
	// framesLate is how many minutes after its sweeps every fifth frame is sent, so that redoing meets the faults too.
	framesLate = 3
)

// fault is one mishap. It returns the function that ends it.
type fault struct {
	name  string
	begin func() (end func())
}

func killed(d *daemon) func() {
	d.kill()
	return d.start
}

func faultsOf(in *installation, b *bus.Bus, rng *rand.Rand) (faults []fault) {
	pick := func(service string) *replica { return in.of(service)[rng.IntN(len(in.of(service)))] }
	onLinks := func(r *replica, do func(*link)) func() {
		for _, l := range r.links {
			do(l)
		}
		return func() {
			for _, l := range r.links {
				l.mend()
			}
		}
	}
	for _, service := range serviceNames {
		faults = append(faults, fault{"kill " + service, func() func() { return killed(pick(service).daemon) }})
	}
	for _, service := range []string{"acquisition", "translator", "uncertainty"} {
		faults = append(faults, fault{"cut the links of " + service, func() func() { return onLinks(pick(service), (*link).cut) }})
	}
	return append(faults,
		fault{"kill ClickHouse", func() func() { return killed(in.clickHouse) }},
		fault{"kill the leader of RAW", func() func() {
			var leader *daemon
			eventually(in.t, "a leader", func() bool {
				if stream, err := b.JetStream().Stream(context.Background(), string(bus.Raw)); err == nil {
					leader = in.nats[stream.CachedInfo().Cluster.Leader+".nats"]
				}
				return leader != nil
			})
			return killed(leader)
		}},
		fault{"pause the links of uncertainty", func() func() { return onLinks(pick("uncertainty"), (*link).pause) }},
		fault{"freeze a translator until another has its work", func() func() {
			r := pick("translator")
			r.signal(syscall.SIGSTOP)
			time.Sleep(7 * time.Second)
			return func() { r.signal(syscall.SIGCONT) }
		}},
		fault{"send poison", func() func() {
			eventually(in.t, "the poison to be taken", func() bool { return b.PublishBytes(context.Background(), bus.RawSubject, []byte("\xffpoison")) == nil })
			return func() {}
		}})
}

func faultRequest(plant *simulate.Plant, minute int) *pb.SubmitRequest {
	request := rounds(plant, minute, minute+1)
	switch minute % 5 {
	case 0:
		request.Frames = nil
	case framesLate:
		request.Frames = append(request.Frames, plant.Frame(noon.Add(time.Duration(minute-framesLate)*time.Minute)))
	}
	return request
}

// confirm sends a request to one acquisition after another until one confirms it, and returns the ids confirmed.
func confirm(ctx context.Context, conns []*grpc.ClientConn, r *pb.SubmitRequest) []string {
	for k := int(r.GetSweeps()[0].GetTime().GetSeconds() / 60); ctx.Err() == nil; k++ {
		attempt, cancel := context.WithTimeout(ctx, 15*time.Second)
		response, err := pb.NewAcquisitionServiceClient(conns[k%len(conns)]).SubmitBatch(attempt, &pb.SubmitBatchRequest{Site: r.GetSite(), Sweeps: r.GetSweeps(), Frames: r.GetFrames()})
		if cancel(); err == nil {
			return response.GetReceipt().GetSweepIds()
		}
		time.Sleep(50 * time.Millisecond)
	}
	return nil
}

// TestNoLossUnderFaults runs the kustomization's installation, with two replicas of each service.
func TestNoLossUnderFaults(t *testing.T) {
	testenv.Trial(t)
	plant := simulate.NewPlant(simulate.Config{Site: "p", Seed: *faultSeed, Strings: faultStrings, Sky: simulate.Steady, Sampling: simulate.Sampling{Points: 32, Quantise: true}})
	site, minutes := write(t, "site.yaml", string(plant.SiteYAML())), faultMinutes**faultRounds
	// Every column but those that tell the path by which a result was reached.
	const digests = "SELECT sweep_id AS id, toString(cityHash64(toString(tuple(* EXCEPT (revision, cause, stored_at))))) AS digest " +
		"FROM ivstream.results"
	type result struct{ ID, Digest string }

	calm, want := up(t), map[string]string{}
	calm.do("apply", "--wait", site)
	for minute := 0; minute < minutes; minute += 50 {
		calm.submit(rounds(plant, minute, minute+50))
	}
	for _, r := range query[result](calm, digests) {
		want[r.ID] = r.Digest
	}
	calm.stop()

	in := install(t, loadKubernetes(t), 2)
	in.do("apply", "--wait", site)
	b := must(bus.Connect(bus.Config{URL: in.natsURL()}, slog.New(slog.DiscardHandler)))(t)
	defer b.Close()
	var conns []*grpc.ClientConn
	for _, r := range in.of("acquisition") {
		conns = append(conns, dialWith(t, r.grpc, in.admin))
	}

	// Each fault has its share of the minutes. Half are sent before it begins, and the rest while it lasts.
	rng := rand.New(rand.NewPCG(*faultSeed, 0))
	var faults []fault
	for range *faultRounds {
		faults = append(faults, faultsOf(in, b, rng)...)
	}
	rng.Shuffle(len(faults), func(i, j int) { faults[i], faults[j] = faults[j], faults[i] })
	var ledger []string
	var confirmed atomic.Int64
	allowed := make(chan int, minutes)
	go func() {
		for minute := range allowed {
			ledger = append(ledger, confirm(t.Context(), conns, faultRequest(plant, minute))...)
			confirmed.Add(1)
		}
	}()
	for k, f := range faults {
		from, until := k*minutes/len(faults), (k+1)*minutes/len(faults)
		for minute := from; minute < until; minute++ {
			allowed <- minute
		}
		for deadline := time.Now().Add(patience); confirmed.Load() < int64(from+until)/2; time.Sleep(time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("ingest is stuck before the fault %q", f.name)
			}
		}
		t.Logf("%s: %s", time.Now().Format(time.TimeOnly), f.name)
		end := f.begin()
		time.Sleep(time.Duration(500+rng.IntN(1500)) * time.Millisecond)
		end()
	}
	close(allowed)
	eventually(t, "all sweeps to be confirmed", func() bool { return confirmed.Load() == int64(minutes) })
	eventually(t, "the pipeline to settle", func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), patience/2)
		defer cancel()
		return b.Settle(ctx) == nil
	})
	eventually(t, "reporting to answer", func() bool { return in.run("query", "SELECT 1").code == 0 })

	got, rows := map[string]string{}, lines[result](t, in.do("query", "--format", "json", digests))
	for _, r := range rows {
		got[r.ID] = r.Digest
	}
	var lost, different int
	for _, id := range ledger {
		if got[id] == "" {
			lost++
		} else if got[id] != want[id] {
			different++
		}
	}
	if total := minutes * faultStrings; len(ledger) != total || len(rows) != total || len(got) != total || lost+different > 0 {
		t.Errorf("%d sweeps confirmed of %d: %d rows for %d sweeps, %d lost, %d unlike the undisturbed run", len(ledger), total, len(rows), len(got), lost, different)
	}
	eventually(t, "the summaries to count each sweep once", func() bool {
		return strings.Contains(in.run("query", "--format", "json", "SELECT sum(ok) AS n FROM ivstream.daily").stdout, fmt.Sprintf(`{"n":%d}`, len(ledger)))
	})
	letters := lines[struct{ Number int }](t, in.do("dead-letters", "list", "--format", "json"))
	if len(letters) < *faultRounds {
		t.Errorf("%d dead letters, want the %d poison messages", len(letters), *faultRounds)
	}
	contains(t, in.run("status").stdout, "dead-letters list")
	for _, letter := range letters {
		in.do("dead-letters", "discard", fmt.Sprint(letter.Number))
	}
	in.checkLogs()
}
