package backup

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/damage"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// A backup is cut at one instant of ClickHouse's clock. It holds the sweeps archived by then, each with its result,
// and no result of a later one. The other tables are copied in the order of their [damage.Stage].
// Work that was under way meanwhile is noted in the manifest, and a restore orders it again.

func (t Table) stage() damage.Stage { return damage.TableNamed(t.Name).Backup }

func byStage(x, y Table) int { return cmp.Compare(x.stage(), y.stage()) }

// summaryPatience is how long a backup waits for the daily summaries, which on a large site rest for minutes.
const summaryPatience = time.Second

// Arrived is data that came during a backup, which its results may not have seen. Times are in µs since 1970.
type Arrived struct {
	Site    string   `json:"site"`
	Sources []string `json:"sources"`
	From    int64    `json:"from"`
	Until   int64    `json:"until"`
}

// settle waits for the results of what is confirmed now, unless a service that has work is not running.
func settle(ctx context.Context, b *bus.Bus) error {
	for _, c := range bus.Consumers {
		backlog, err := b.Backlog(ctx, c)
		if err != nil {
			return err
		}
		derived := c.Stream == bus.Results || c.Stream == bus.Health || c.Stream == bus.Events || c.Stream == bus.Records
		if !backlog.Attended && backlog.Messages > 0 && backlog.Oldest > 10*time.Second && !derived {
			return fmt.Errorf("the %s service is not running, so confirmed data has not reached ClickHouse yet: start it first", c.Service)
		}
	}
	return b.Settle(ctx)
}

func summariesAreCurrent(ctx context.Context, b *bus.Bus) bool {
	ctx, cancel := context.WithTimeout(ctx, summaryPatience)
	defer cancel()
	return b.AwaitStored(ctx, bus.ResultsToReporting) == nil
}

// cut returns, for the tables at the cut, the condition that selects their rows. All those rows are stored when it returns.
func cut(ctx context.Context, db *store.DB, b *bus.Bus) (map[string]string, error) {
	now, err := db.NowMicros(ctx)
	if err != nil {
		return nil, err
	}
	// A sweep that is archived belongs to a message that the translator has begun.
	if err := b.AwaitDelivered(ctx, bus.RawToTranslator); err != nil {
		return nil, err
	}
	if err := b.AwaitStored(ctx, bus.TranslatedToUncertainty); err != nil {
		return nil, err
	}
	later := archive.StoredSince(now)
	// A result whose raw sweep is past its retention stays in.
	notOfLater := "sweep_id NOT IN (SELECT sweep_id FROM ivstream.sweep_rows FINAL WHERE " + later + ")"
	return map[string]string{"sweep_rows": "NOT " + later, "result_rows": notOfLater, "superseded_rows": notOfLater}, nil
}

// lastSequence returns the number of a stream's newest message.
func lastSequence(ctx context.Context, b *bus.Bus, name bus.Stream) (uint64, error) {
	stream, err := b.JetStream().Stream(ctx, string(name))
	if err != nil {
		return 0, fmt.Errorf("look up %s: %w", name, err)
	}
	return stream.CachedInfo().State.LastSeq, nil
}

// arrivedSince returns spans that hold all readings and sweeps archived since a time in µs. Readings carry no such time,
// so their parts' is taken, which after a merge covers older readings too.
func arrivedSince(ctx context.Context, db *store.DB, micros int64) (arrived []Arrived, err error) {
	const span = "toUnixTimestamp64Micro(min(time)), toUnixTimestamp64Micro(max(time))"
	query := fmt.Sprintf(`SELECT site, groupUniqArray(concat(?, sensor)), %[1]s FROM ivstream.reading_rows
		WHERE _part NOT IN (SELECT name FROM system.parts WHERE database = 'ivstream' AND table = 'reading_rows' AND modification_time < ?)
		GROUP BY site, toYYYYMM(time)
		UNION ALL SELECT site, groupUniqArray(concat(?, device)), %[1]s FROM ivstream.sweep_rows WHERE %[2]s GROUP BY site, toYYYYMM(time)`,
		span, archive.StoredSince(micros))
	err = db.Each(ctx, query, []any{results.SensorSource(""), micros/1e6 - 1, results.DeviceSource("")}, func(rows driver.Rows) error {
		var a Arrived
		err := rows.Scan(&a.Site, &a.Sources, &a.From, &a.Until)
		arrived = append(arrived, a)
		return err
	})
	return arrived, err
}

// announce has the results that depend on the data checked against it.
func (a Arrived) announce(ctx context.Context, b *bus.Bus) error {
	arrival := &pb.Arrival{Site: a.Site, Sources: a.Sources, From: a.From, Until: a.Until, ArchivedAt: math.MaxInt64}
	return b.Publish(ctx, bus.LaneOf(a.Site).Subject(bus.ArrivalJob), arrival)
}
