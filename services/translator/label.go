package translator

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/engine/energy"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/platform/retry"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/service"
	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/records"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

const (
	// labelJobsAtOnce is the most queued jobs that are worked in together, and spansAtOnce how many spans of one site they make.
	labelJobsAtOnce, spansAtOnce = 5000, 4
	// When all is done the labeller rests for labelRestFactor times its last round, within bounds, unless a caller waits for it.
	// New records rewrite their whole day, so that bounds its share of the machine.
	labelRestFactor, shortestLabelRest, longestLabelRest = 10, 2 * time.Second, 5 * time.Minute
	// recordsPause is how long no record must have come before the days of an import are labelled, and longestRecordsWait ends that wait.
	recordsPause, longestRecordsWait = 500 * time.Millisecond, time.Minute
)

// labeller keeps the views of records and energy up to date.
type labeller struct {
	*Service
	restUntil time.Time
}

func (l *labeller) run(ctx context.Context) error {
	// A new release may label otherwise.
	_ = retry.Do(ctx, l.Log, "check the labels of records", func() error { return l.Bus.Publish(ctx, bus.LabelSubject, &pb.LabelJob{}) })
	return l.Consumer(bus.RecordsToTranslator, func(work context.Context, batch []*bus.Message) error {
		l.Bus.Rest(l.restUntil, ctx.Done())
		return l.round(work, batch[0])
	})(ctx)
}

// round does one page for each site that has a job, and queues the rest. JetStream gives out one job at a time among all replicas.
func (l *labeller) round(ctx context.Context, m *bus.Message) error {
	if err := l.awaitPause(ctx); err != nil {
		return err
	}
	started := time.Now()
	jobs, last, err := l.gather(ctx, m)
	if err != nil {
		return err
	}
	sites, err := l.Registry.Snapshot(ctx)
	if err != nil {
		return err
	}
	worker := energy.Labeller{DB: l.DB, KeptFrom: service.KeptFrom(l.config.KeepRawMonths), Announce: l.announce}
	if jobs.registry {
		err = l.orderChanged(ctx, worker, sites)
	}
	goesOn := jobs.registry
	// One site's failure does not keep the others from their labels.
	for _, site := range slices.Sorted(maps.Keys(jobs.spans)) {
		for _, span := range archive.Coalesce(jobs.spans[site], spansAtOnce) {
			more, failure := l.page(ctx, worker, sites[site], span)
			goesOn, err = goesOn || more, cmp.Or(err, failure)
		}
	}
	if l.restUntil = time.Now(); !goesOn {
		rest := min(max(labelRestFactor*time.Since(started), shortestLabelRest), longestLabelRest)
		for _, v := range sites {
			rest = v.Site.LongestRest(rest)
		}
		l.restUntil = l.restUntil.Add(rest)
	}
	if err != nil || last == m.Sequence {
		return err
	}
	return l.Bus.Discard(ctx, bus.Records, "", last)
}

// announce tells health of days whose records have changed.
func (l *labeller) announce(ctx context.Context, site string, from time.Time) error {
	return l.Bus.Publish(ctx, bus.HealthSubject, &pb.HealthJob{Site: site, ChangedFrom: from.UnixMicro()})
}

// awaitPause lets an import finish, whose later tables would outdate the labels of its earlier ones.
func (l *labeller) awaitPause(ctx context.Context) error {
	for giveUp := time.Now().Add(longestRecordsWait); time.Now().Before(giveUp); {
		if l.importing.Load() == 0 && time.Since(time.UnixMicro(l.lastImported.Load())) > recordsPause {
			return nil
		}
		if !retry.Sleep(ctx, recordsPause/5) {
			return ctx.Err()
		}
	}
	return nil
}

// page labels one page of a span, and queues the rest. v is nil for a site that was never applied, whose records wait.
func (l *labeller) page(ctx context.Context, worker energy.Labeller, v *registry.Version, span store.Span) (more bool, err error) {
	if v == nil {
		return false, nil
	}
	var rest store.Span
	err = bus.Contain(func() (err error) {
		rest, more, err = worker.Page(ctx, v, span)
		return err
	})
	if err != nil || !more {
		return false, err
	}
	return true, l.Bus.Publish(ctx, bus.LabelRestSubject, &pb.LabelJob{Site: v.Site.ID, From: rest.From, Until: rest.Until})
}

// orderChanged queues all the records of each site whose settings are not those that they were labelled under.
func (l *labeller) orderChanged(ctx context.Context, worker energy.Labeller, sites registry.Snapshot) error {
	ordered, err := records.Ordered(ctx, l.DB)
	if err != nil {
		return err
	}
	for _, site := range sites.IDs() {
		settings, err := energy.Settings(sites[site])
		if err != nil {
			return err
		}
		if settings == ordered[site] {
			continue
		}
		all, hasRecords, err := worker.Everything(ctx, site)
		if err == nil && hasRecords {
			err = l.Bus.Publish(ctx, bus.LabelRestSubject, &pb.LabelJob{Site: site, From: all.From, Until: all.Until})
		}
		if err == nil {
			err = records.NoteOrder(ctx, l.DB, site, settings)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// labelJobs are some jobs together.
type labelJobs struct {
	// registry says that the settings of a site may have changed.
	registry bool
	spans    map[string][]store.Span
}

func (j *labelJobs) add(job *pb.LabelJob) {
	if job.GetUntil() == 0 {
		j.registry = true
		return
	}
	j.spans[job.GetSite()] = append(j.spans[job.GetSite()], store.Span{From: job.GetFrom(), Until: job.GetUntil()})
}

// gather joins a job with those behind it, and returns the sequence of the last.
func (l *labeller) gather(ctx context.Context, m *bus.Message) (jobs labelJobs, last uint64, err error) {
	jobs, last = labelJobs{spans: map[string][]store.Span{}}, m.Sequence
	var job pb.LabelJob
	if err := m.Decode(&job); err != nil {
		return jobs, 0, err
	}
	jobs.add(&job)
	err = l.Bus.Peek(ctx, bus.Records, bus.LabelSubjects, last, labelJobsAtOnce, func(queued *jetstream.RawStreamMsg) error {
		if proto.Unmarshal(queued.Data, &job) == nil {
			jobs.add(&job)
		}
		last = queued.Sequence
		return nil
	})
	return jobs, last, err
}
