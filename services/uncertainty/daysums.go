package uncertainty

import (
	"context"
	"sync"
	"time"

	"github.com/ivstream/ivstream/internal/engine/aggregate"
	"github.com/ivstream/ivstream/internal/platform/retry"
	"github.com/ivstream/ivstream/internal/service"
	"github.com/ivstream/ivstream/internal/storage/store"
)

const (
	// sumAfterQuiet is how long no result must have come before days are summed. Until then an import would outdate them again.
	sumAfterQuiet = 2 * time.Second
	// sumAtLatest is how long days wait for such a pause, which a large plant never makes.
	sumAtLatest = 10 * time.Minute
	// sumRestFactor is how many times its own duration a summing is followed by rest, which bounds its share of the machine.
	sumRestFactor = 10
)

// daySummer keeps the day sums of aggregates up with the results. Nothing waits for it: a day that it has not reached only costs more.
type daySummer struct {
	service.Deps
	wake chan struct{}

	mutex sync.Mutex
	// due has, for each site, the span of time whose days may need summing.
	due       map[string][2]time.Time
	lastNoted time.Time
}

func newDaySummer(deps service.Deps) *daySummer {
	return &daySummer{Deps: deps, wake: make(chan struct{}, 1), due: map[string][2]time.Time{}}
}

// note says that the sums of a site's days from one time to another may be out of date.
func (d *daySummer) note(site string, from, until time.Time) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	span, known := d.due[site]
	if !known || from.Before(span[0]) {
		span[0] = from
	}
	if !known || until.After(span[1]) {
		span[1] = until
	}
	d.due[site], d.lastNoted = span, time.Now()
	select {
	case d.wake <- struct{}{}:
	default:
	}
}

func (d *daySummer) run(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-d.wake:
		}
		due := d.awaitQuiet(ctx)
		began := time.Now()
		for site, span := range due {
			d.sum(ctx, site, span)
		}
		retry.Sleep(ctx, min(sumRestFactor*time.Since(began), sumAtLatest))
	}
}

// awaitQuiet returns what is due, once results pause.
func (d *daySummer) awaitQuiet(ctx context.Context) map[string][2]time.Time {
	latest := time.Now().Add(sumAtLatest)
	for retry.Sleep(ctx, sumAfterQuiet/2) {
		d.mutex.Lock()
		due, ready := d.due, time.Since(d.lastNoted) >= sumAfterQuiet || time.Now().After(latest)
		if ready {
			d.due = map[string][2]time.Time{}
		}
		d.mutex.Unlock()
		if ready {
			return due
		}
	}
	return nil
}

func (d *daySummer) sum(ctx context.Context, site string, span [2]time.Time) {
	sites, err := d.Registry.Snapshot(ctx)
	if err == nil && sites[site] != nil {
		err = aggregate.SumDays(ctx, d.DB, site, span[0], span[1], len(sites[site].Site.Devices))
	}
	if err != nil && ctx.Err() == nil {
		d.Log.Warn("cannot sum the days, so aggregates read their results", "site", site, "error", err)
	}
}

// load is [aggregate.Load], and has the days that it found no sums of summed for the next time.
// That is how the results of an earlier release, a restore or a retraction come to be summed.
func (s *Service) load(ctx context.Context, site string, selected store.Where, baseline *store.Where, o aggregate.Options) (
	*aggregate.Selection, error,
) {
	sums, err := aggregate.Load(ctx, s.DB, selected, baseline, o)
	if err == nil && len(sums.Unsummed) > 0 {
		s.summer.note(site, sums.Unsummed[0], sums.Unsummed[len(sums.Unsummed)-1])
	}
	return sums, err
}
