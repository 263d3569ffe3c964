package uncertainty

import (
	"cmp"
	"context"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/engine/health"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/platform/retry"
	"github.com/ivstream/ivstream/internal/service"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

const (
	// jobsAtOnce is the most queued jobs that are worked in together.
	jobsAtOnce = 5000
	// lookEvery is how often all sites are checked for a change of their registry or log.
	lookEvery = time.Minute
	// After a run the worker rests for restFactor times its length, within bounds, unless a caller waits for it.
	restFactor, shortestRest, longestRest = 20, 2 * time.Second, 2 * time.Minute
)

// healthWorker keeps the views of health, soiling and faults up to date.
type healthWorker struct {
	service.Deps
	keeper    health.Keeper
	restUntil time.Time
}

func (w *healthWorker) run(ctx context.Context) error {
	w.keeper.DB = w.DB
	work := func(work context.Context, batch []*bus.Message) error { return w.work(work, batch[0], ctx.Done()) }
	return service.Together(ctx, w.Consumer(bus.ResultsToUncertainty, w.noteChanges), w.Consumer(bus.HealthToUncertainty, work),
		func(ctx context.Context) error {
			for going := true; going; going = retry.Sleep(ctx, lookEvery) {
				// A lost job is made up for by the next.
				_ = w.Bus.Publish(ctx, bus.HealthSubject, &pb.HealthJob{})
			}
			return nil
		})
}

// changes has, for each site, the time of the earliest result that has changed, in µs since 1970.
type changes map[string]int64

func (c changes) add(site string, at int64) {
	if earliest, known := c[site]; !known || at < earliest {
		c[site] = at
	}
}

// of returns a site's time, or the zero time.
func (c changes) of(site string) time.Time {
	if at, has := c[site]; has {
		return time.UnixMicro(at)
	}
	return time.Time{}
}

// noteChanges turns a batch of the RESULTS stream into one job for each site.
func (w *healthWorker) noteChanges(ctx context.Context, batch []*bus.Message) error {
	changed := changes{}
	for _, m := range batch {
		var r pb.Result
		if err := m.EachItem(&r, func() { changed.add(r.GetSite(), max(r.GetTime().AsTime().UnixMicro(), 1)) }); err != nil {
			return err
		}
	}
	for site, at := range changed {
		if err := w.Bus.Publish(ctx, bus.HealthSubject, &pb.HealthJob{Site: site, ChangedFrom: at}); err != nil {
			return err
		}
	}
	return nil
}

// work does a job and those queued behind it. JetStream gives out one at a time among all replicas.
func (w *healthWorker) work(ctx context.Context, m *bus.Message, stopping <-chan struct{}) error {
	w.Bus.Rest(w.restUntil, stopping)
	started := time.Now()
	changed, unfinished, last, err := w.gather(ctx, m)
	if err != nil {
		return err
	}
	sites, err := w.Registry.Snapshot(ctx)
	if err != nil {
		return err
	}
	// One site's failure does not keep the others from their update.
	var failure error
	goesOn := false
	for _, id := range sites.IDs() {
		rest, err := w.keeper.Update(ctx, sites[id], health.Change{From: changed.of(id), Unfinished: unfinished.of(id)})
		if !rest.IsZero() {
			goesOn, err = true, w.Bus.Publish(ctx, bus.HealthRestSubject, &pb.HealthJob{Site: id, ChangedFrom: rest.UnixMicro()})
		} else if err == nil && (!changed.of(id).IsZero() || !unfinished.of(id).IsZero()) {
			err = w.askForSweeps(ctx, sites[id].Site)
		}
		failure = cmp.Or(failure, err)
	}
	if w.restUntil = time.Now(); !goesOn {
		w.restUntil = w.restUntil.Add(min(max(restFactor*time.Since(started), shortestRest), longestRest))
	}
	if failure != nil || last == m.Sequence {
		return failure
	}
	return w.Bus.Discard(ctx, bus.Health, "", last)
}

// gather joins a job with those behind it, and returns the sequence of the last.
func (w *healthWorker) gather(ctx context.Context, m *bus.Message) (changed, unfinished changes, last uint64, err error) {
	changed, unfinished, last = changes{}, changes{}, m.Sequence
	var job pb.HealthJob
	note := func(subject string) {
		if subject == bus.HealthRestSubject {
			unfinished.add(job.GetSite(), job.GetChangedFrom())
		} else if job.GetChangedFrom() != 0 {
			changed.add(job.GetSite(), job.GetChangedFrom())
		}
	}
	if err := m.Decode(&job); err != nil {
		return nil, nil, 0, err
	}
	note(m.Subject)
	err = w.Bus.Peek(ctx, bus.Health, ">", last, jobsAtOnce, func(queued *jetstream.RawStreamMsg) error {
		if proto.Unmarshal(queued.Data, &job) == nil {
			note(queued.Subject)
		}
		last = queued.Sequence
		return nil
	})
	return changed, unfinished, last, err
}
