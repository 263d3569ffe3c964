package translator

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/platform/retry"
	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// arrivalsAtOnce is the most queued arrivals that are worked in together.
const arrivalsAtOnce = 100

// longestLag is how long an arrival may wait its turn. One-minute means that wait longer pile up.
const longestLag = 30 * time.Second

// arrivals gathers, for each site, the sources and times of new data.
type arrivals map[string]*arrived

type arrived struct {
	sources map[string]bool
	spans   []store.Span
	// archivedAt has, for each span, a time in µs by which its data was in the archive.
	archivedAt []int64
}

func (a arrivals) add(site string, span store.Span, archivedAt int64, sources ...string) {
	if a[site] == nil {
		a[site] = &arrived{sources: map[string]bool{}}
	}
	for _, source := range sources {
		a[site].sources[source] = true
	}
	a[site].spans, a[site].archivedAt = append(a[site].spans, span), append(a[site].archivedAt, archivedAt)
}

// archiveInputs archives what other sweeps can depend on, and announces it.
func (s *Service) archiveInputs(ctx context.Context, frames []*pb.Frame, companions []*pb.PackedSweep) error {
	if len(frames)+len(companions) == 0 {
		return nil
	}
	if err := archive.InsertFrames(ctx, s.DB, frames); err != nil {
		return err
	}
	if err := archive.InsertSweeps(ctx, s.DB, companions); err != nil {
		return err
	}
	now, err := s.DB.NowMicros(ctx)
	if err != nil {
		return err
	}
	news := arrivals{}
	var sources []string
	for _, f := range frames {
		at := f.GetTime().AsTime().UnixMicro()
		sources = sources[:0]
		for sensor := range f.GetReadings() {
			sources = append(sources, results.SensorSource(sensor))
		}
		news.add(f.GetSite(), store.Span{From: at, Until: at}, now, sources...)
	}
	for _, packed := range companions {
		c := packed.GetSweep()
		at := c.GetTime().AsTime().UnixMicro()
		news.add(c.GetSite(), store.Span{From: at, Until: at}, now, results.DeviceSource(c.GetDevice()))
	}
	for site, a := range news {
		// Two spans keep live data apart from a backfill that came in the same batch.
		for _, span := range archive.Coalesce(a.spans, 2) {
			arrival := &pb.Arrival{Site: site, Sources: slices.Collect(maps.Keys(a.sources)), From: span.From, Until: span.Until, ArchivedAt: now}
			announce := func() error { return s.Bus.Publish(ctx, bus.LaneOf(site).Subject(bus.ArrivalJob), arrival) }
			if err := retry.Do(ctx, s.Log, "announce new readings", announce); err != nil {
				return err
			}
		}
	}
	return nil
}

// redoArrivals recomputes the results that were made without the data of this arrival, or of those queued behind it.
func (s *reviser) redoArrivals(ctx context.Context, m *bus.Message, joining int) error {
	var first pb.Arrival
	if err := m.Decode(&first); err != nil {
		return err
	}
	if err := s.awaitEndOfImport(ctx, &first); err != nil {
		return err
	}
	news, last, err := s.gather(ctx, &first, m.Sequence, joining)
	if err != nil {
		return err
	}
	sites, err := s.settle(ctx)
	if err != nil {
		return err
	}
	// If finishing live sweeps lags, it goes before the intake. The backlog then builds up in the raw
	// stream instead, where a sweep's frames can be read ahead, and the sweep is analysed only once.
	lags := isLive(&first) && time.Since(m.Stored) > longestLag
	for site, a := range news {
		if err := s.relabelUnder(ctx, site, slices.Clone(a.spans)); err != nil {
			return err
		}
		where, due, err := s.dependents(ctx, site, a)
		job := revision{under: sites.Of(site), where: where, staleBelow: math.MaxUint64, turn: &s.catchingUp, holdsIntake: lags}
		job.cause = fmt.Sprintf("sensor or reference data came late (registry version %d)", job.under.Number())
		for position := (*pb.Position)(nil); due && err == nil; due = position != nil {
			_, position, err = s.revise(ctx, job, position)
		}
		if err != nil {
			return err
		}
	}
	if last == m.Sequence {
		return nil
	}
	return s.Bus.Discard(ctx, s.lane.Stream(), s.lane.Subject(bus.ArrivalJob), last)
}

// isLive tells the arrival of present data from that of imported data.
func isLive(a *pb.Arrival) bool { return a.GetArchivedAt()-a.GetUntil() < backfillAge.Microseconds() }

// gather joins an arrival with up to joining of those queued behind it, and returns the sequence number of the last.
func (s *reviser) gather(ctx context.Context, first *pb.Arrival, sequence uint64, joining int) (news arrivals, last uint64, err error) {
	news, last = arrivals{}, sequence
	note := func(a *pb.Arrival) error {
		if bus.LaneOf(a.GetSite()) != s.lane {
			return s.passOn(ctx, a.GetSite(), bus.ArrivalJob, a)
		}
		news.add(a.GetSite(), store.Span{From: a.GetFrom(), Until: a.GetUntil()}, a.GetArchivedAt(), a.GetSources()...)
		return nil
	}
	if err := note(first); err != nil {
		return nil, 0, err
	}
	err = s.Bus.Peek(ctx, s.lane.Stream(), s.lane.Subject(bus.ArrivalJob), last, joining, func(queued *jetstream.RawStreamMsg) error {
		var arrival pb.Arrival
		last = queued.Sequence
		body, err := s.Bus.Body(ctx, queued.Header, queued.Data)
		if err == nil && proto.Unmarshal(body, &arrival) == nil {
			return note(&arrival)
		}
		return err
	})
	return news, last, err
}

// dependents returns the condition that selects the results which the new data
// can change, and whether there may be any. Mostly there are none, and the index on depends_until shows that cheaply.
func (s *Service) dependents(ctx context.Context, site string, a *arrived) (store.Where, bool, error) {
	var overlaps []string
	// Each span keeps its own time. Under the latest of them, results that did see the earlier data would be
	// recomputed too, and the more so the further this work is behind.
	for k, span := range a.spans {
		overlaps = append(overlaps, fmt.Sprintf("depends_until >= %d AND depends_from <= %d AND inputs_at <= %d", span.From, span.Until, a.archivedAt[k]))
	}
	where := store.Where{}.And("site = ?", site).And(strings.Join(overlaps, " OR ")).
		And("arrayExists(source -> source IN splitByChar('\\n', ?), depends_on)", strings.Join(slices.Sorted(maps.Keys(a.sources)), "\n"))
	// Rows that were replaced but not yet merged away match too. They are few and far apart, so their times are kept apart.
	var spans []store.Span
	err := s.DB.Each(ctx, "SELECT toUnixTimestamp64Micro(min(time)), toUnixTimestamp64Micro(max(time)) FROM ivstream.result_rows WHERE "+where.SQL()+
		" GROUP BY toStartOfSecond(time)", where.Args(), func(rows driver.Rows) error {
		spans = append(spans, store.Span{})
		return rows.Scan(&spans[len(spans)-1].From, &spans[len(spans)-1].Until)
	})
	if err != nil {
		return where, false, fmt.Errorf("find the results that wait for new data: %w", err)
	}
	return where.Within(archive.Coalesce(spans, 16)), len(spans) > 0, nil
}
