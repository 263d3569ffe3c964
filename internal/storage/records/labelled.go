package records

import (
	"context"
	"encoding/json"
	"fmt"
	"hash/fnv"
	"math"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/operation"
)

// DeviceDay is a device's day, to be stored.
type DeviceDay struct {
	// Day is the date at midnight UTC, and Noon the middle of that day at the site.
	Day, Noon time.Time
	Location  string
	Logged    *operation.Device
	operation.DeviceDay
}

// BlockDay is what labelling one day of a block of devices has left.
type BlockDay struct {
	Day     time.Time
	Records int
	// Before and After are the memory at its start and its end.
	Before, After Memory
}

// Memory is an operation.Memory as it is stored.
type Memory []byte

// Save returns a memory in its stored form.
func Save(m operation.Memory) (Memory, error) {
	if len(m) == 0 {
		return nil, nil
	}
	return json.Marshal(m)
}

// Open undoes [Save].
func (m Memory) Open() (operation.Memory, error) {
	memory := operation.Memory{}
	if len(m) == 0 {
		return memory, nil
	}
	return memory, json.Unmarshal(m, &memory)
}

func (m Memory) hash() uint64 {
	if len(m) == 0 {
		return 0
	}
	h := fnv.New64a()
	h.Write(m)
	return h.Sum64()
}

// Run is one labelling of a site's days from First to Last, which are dates at midnight UTC. Its rows replace those of earlier runs.
type Run struct {
	DB          *store.DB
	Site        string
	First, Last time.Time
	Version     int64
}

func date(day time.Time) string { return day.Format(time.DateOnly) }

// Memory returns what a block's last day before the run has left.
func (r Run) Memory(ctx context.Context, block int) (memory Memory, err error) {
	const query = `SELECT memory FROM ivstream.label_memory_rows FINAL WHERE site = ? AND block = ? AND day = (
		SELECT max(day) FROM ivstream.label_memory_rows FINAL WHERE site = ? AND block = ? AND day < ? AND records > 0) AND records > 0`
	err = r.DB.Each(ctx, query, []any{r.Site, block, r.Site, block, date(r.First)}, func(rows driver.Rows) error {
		return rows.Scan((*[]byte)(&memory))
	})
	return memory, err
}

// missing stands for a missing value in labelled_rows.
const missing = math.MinInt32

// thousandths returns values in thousandths of their unit.
func thousandths[T int32 | int64](values []float64) []T {
	stored := make([]T, len(values))
	for k, x := range values {
		rounded := math.Round(1000 * x)
		if stored[k] = T(rounded); float64(stored[k]) != rounded {
			stored[k] = missing
		}
	}
	return stored
}

func nullable(x float64) *float32 {
	if math.IsNaN(x) {
		return nil
	}
	return new(float32(x))
}

// Write stores the days of a block.
func (r Run) Write(ctx context.Context, block int, days []BlockDay, devices []DeviceDay) error {
	if len(days) == 0 {
		return nil
	}
	if err := r.writeRecords(ctx, devices); err != nil {
		return err
	}
	if err := r.writeEnergy(ctx, devices); err != nil {
		return err
	}
	columns := []string{"site", "day", "block", "records", "before", "after", "memory", "version"}
	return r.DB.Insert(ctx, "label_memory_rows", columns, func(batch driver.Batch) error {
		for _, d := range days {
			err := batch.Append(r.Site, d.Day, uint32(block), uint32(d.Records), d.Before.hash(), d.After.hash(), string(d.After), r.Version)
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func (r Run) writeRecords(ctx context.Context, devices []DeviceDay) error {
	columns := []string{"site", "day", "device", "records", "ends", "lengths", "currents", "voltages", "powers", "states",
		"power_estimated", "version"}
	return r.DB.Insert(ctx, "labelled_rows", columns, func(batch driver.Batch) error {
		for _, d := range devices {
			n := len(d.States)
			ends, lengths, states := make([]uint32, n), make([]uint32, n), make([]uint8, n)
			for k, interval := range d.Logged.Intervals {
				ends[k], lengths[k], states[k] = uint32(interval.End), uint32(interval.End-interval.Start), uint8(d.States[k])
			}
			powers := d.Logged.Power
			if d.PowerEstimated {
				powers = d.Power
			}
			err := batch.Append(r.Site, d.Day, d.Logged.Setup.ID, uint32(n), ends, lengths, thousandths[int32](d.Logged.Current),
				thousandths[int32](d.Logged.Voltage), thousandths[int64](powers), states, d.PowerEstimated, r.Version)
			if err == nil {
				err = store.Spill(batch)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func (r Run) writeEnergy(ctx context.Context, devices []DeviceDay) error {
	columns := []string{"site", "day", "device", "records", "time", "location", "nameplate", "gamma",
		"tracking", "clipped", "curtailed", "stopped", "night", "frozen", "dc", "estimated", "ac", "expected", "clipping", "curtailment",
		"outage", "delivered", "reference", "corrected", "daylight_hours", "stopped_hours", "coverage", "version", "evidence"}
	return r.DB.Insert(ctx, "energy_rows", columns, func(batch driver.Batch) error {
		for _, d := range devices {
			var count [operation.Frozen + 1]uint32
			for _, state := range d.States {
				count[state]++
			}
			setup := d.Logged.Setup
			err := batch.Append(r.Site, d.Day, setup.ID, uint32(len(d.States)), d.Noon, d.Location, setup.Nameplate(),
				float32(setup.Module.Gamma.Value), count[operation.Tracking], count[operation.Clipped], count[operation.Curtailed],
				count[operation.Stopped], count[operation.Night], count[operation.Frozen],
				float32(d.DC), float32(d.Estimated), nullable(d.AC), float32(d.Expected), float32(d.Clipping), float32(d.Curtailment),
				float32(d.Outage), float32(d.Delivered), float32(d.Reference), nullable(d.Corrected),
				float32(d.DaylightHours), float32(d.StoppedHours), float32(d.Coverage), r.Version, packEvidence(&d.Evidence, d.Noon))
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// Finish takes out the rows of the run's days that it has not written anew.
func (r Run) Finish(ctx context.Context) error {
	for _, t := range []struct{ table, key string }{{"labelled_rows", "device"}, {"energy_rows", "device"}, {"label_memory_rows", "block"}} {
		statement := fmt.Sprintf(`INSERT INTO ivstream.%[1]s (site, day, %[2]s, version) SELECT site, day, %[2]s, ? FROM ivstream.%[1]s FINAL
			WHERE site = ? AND day BETWEEN ? AND ? AND records > 0 AND version < ?`, t.table, t.key)
		if err := r.DB.Exec(ctx, statement, r.Version, r.Site, date(r.First), date(r.Last), r.Version); err != nil {
			return fmt.Errorf("take out outdated rows of %s: %w", t.table, err)
		}
	}
	return nil
}

// Stale returns the first day after the run that was labelled with another memory than the one which it now follows, if there is one.
func (r Run) Stale(ctx context.Context) (day time.Time, found bool, err error) {
	const query = `WITH day > toDate(?) AS later
		SELECT minIf(day, later) AS next FROM ivstream.label_memory_rows FINAL WHERE site = ? AND records > 0 GROUP BY block
		HAVING countIf(later) > 0 AND argMaxIf(after, day, NOT later) != argMinIf(before, day, later) ORDER BY next LIMIT 1`
	err = r.DB.Each(ctx, query, []any{date(r.Last), r.Site}, func(rows driver.Rows) error {
		found = true
		return rows.Scan(&day)
	})
	return day, found, err
}

// Ordered returns, by site, the settings under which all its records were last ordered to be labelled.
func Ordered(ctx context.Context, db *store.DB) (map[string]uint64, error) {
	orders := map[string]uint64{}
	return orders, db.Each(ctx, "SELECT site, settings FROM ivstream.label_orders FINAL", nil, func(rows driver.Rows) error {
		var site string
		var settings uint64
		err := rows.Scan(&site, &settings)
		orders[site] = settings
		return err
	})
}

// NoteOrder records what [Ordered] returns.
func NoteOrder(ctx context.Context, db *store.DB, site string, settings uint64) error {
	return db.Exec(ctx, "INSERT INTO ivstream.label_orders (site, settings) VALUES (?, ?)", site, settings)
}

// Relabel has the records of all sites labelled anew.
func Relabel(ctx context.Context, db *store.DB, b *bus.Bus) error {
	if err := db.Exec(ctx, "INSERT INTO ivstream.label_orders (site, settings) SELECT site, 0 FROM ivstream.label_orders FINAL"); err != nil {
		return fmt.Errorf("order the records to be labelled anew: %w", err)
	}
	return b.Publish(ctx, bus.LabelSubject, &pb.LabelJob{})
}
