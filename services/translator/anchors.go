package translator

import (
	"context"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/storage/results"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// An anchored result depends on every sweep of its period. So that it is recomputed once and not for
// each of them, a live period is recomputed when it has ended, and a past one when its import has.

const (
	// periodsEvery is how often ended periods are looked for.
	periodsEvery = 20 * time.Second
	// periodGrace leaves time for the last sweeps and one-minute means of a period to arrive.
	periodGrace = 70 * time.Second
	// importPause is the silence that ends an import, and longestImport the most that a recomputation waits for it.
	importPause   = 700 * time.Millisecond
	longestImport = 2 * time.Minute
	// backfillAge tells imported data from live data.
	backfillAge = time.Hour
)

// closePeriods has the provisional results of ended periods recomputed, until the context ends.
func (s *Service) closePeriods(ctx context.Context) error {
	// The first look reaches back over all the time that the service may have been down.
	var from int64
	for ticks := time.Tick(periodsEvery); ; {
		until, err := s.announceEndedPeriods(ctx, from)
		if err == nil {
			// A result that was under way is stored within the hour.
			from = until - time.Hour.Microseconds()
		} else if ctx.Err() == nil {
			s.Log.Warn("anchored results stay provisional for now", "error", err)
		}
		select {
		case <-ctx.Done():
			return nil
		case <-ticks:
		}
	}
}

// announceEndedPeriods queues a job for each site with provisional results that are due, from a time in µs on.
func (s *Service) announceEndedPeriods(ctx context.Context, from int64) (until int64, err error) {
	sites, err := s.Registry.Snapshot(ctx)
	if err != nil {
		return 0, err
	}
	now, err := s.DB.NowMicros(ctx)
	if err != nil {
		return 0, err
	}
	until = now - periodGrace.Microseconds()
	for site, v := range sites {
		if !v.Engine.Anchored() {
			continue
		}
		var due uint64
		err := s.DB.QueryRow(ctx,
			"SELECT count() FROM ivstream.result_rows WHERE site = ? AND depends_until BETWEEN ? AND ? AND depends_on = [?]",
			site, from, until, results.ClockSource).Scan(&due)
		if err == nil && due > 0 {
			arrival := &pb.Arrival{Site: site, Sources: []string{results.ClockSource}, From: from, Until: until, ArchivedAt: now}
			once := jetstream.WithMsgID(fmt.Sprint("periods of ", site, " ", now/periodsEvery.Microseconds()))
			err = s.Bus.Publish(ctx, bus.LaneOf(site).Subject(bus.ArrivalJob), arrival, once)
		}
		if err != nil {
			return 0, err
		}
	}
	return until, nil
}

// awaitEndOfImport waits while more past data may follow an arrival at a site with anchors.
func (s *Service) awaitEndOfImport(ctx context.Context, a *pb.Arrival) error {
	sites, err := s.Registry.Snapshot(ctx)
	if err != nil {
		return err
	}
	if !sites.Of(a.GetSite()).Engine.Anchored() || isLive(a) {
		return nil
	}
	for deadline := time.UnixMicro(a.GetArchivedAt()).Add(longestImport); time.Now().Before(deadline); {
		raw, err := s.Bus.JetStream().Stream(ctx, string(bus.Raw))
		if err != nil {
			return err
		}
		rest := importPause - time.Since(raw.CachedInfo().State.LastTime)
		if rest <= 0 {
			return s.Bus.AwaitStored(ctx, bus.RawToTranslator)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(min(rest, importPause)):
		}
	}
	return nil
}
