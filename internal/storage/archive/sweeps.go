// Package archive stores and reads raw sweeps and sensor readings. Only the translator writes.
package archive

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/storage/packing"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

var sweepColumns = []string{
	"site", "device", "time", "sweep_id", "sweep", "points", "irradiance", "temperature", "rest",
	"voltage_packed", "voltage_width", "voltage_first", "voltage_scale", "voltage_divisor",
	"current_packed", "current_width", "current_first", "current_scale", "current_divisor", "import_id",
}

// InsertSweeps archives sweeps that have their site, id and time. It does not change them.
func InsertSweeps(ctx context.Context, db *store.DB, sweeps []*pb.PackedSweep) error {
	if len(sweeps) == 0 {
		return nil
	}
	return db.Insert(ctx, "sweep_rows", sweepColumns, func(batch driver.Batch) error {
		for _, packed := range sweeps {
			s, v, i := packed.GetSweep(), packed.GetVoltage(), packed.GetCurrent()
			rest, err := proto.Marshal(withoutColumns(s))
			if err == nil {
				err = batch.Append(s.GetSite(), s.GetDevice(), s.GetTime().AsTime(), s.GetId(), s.GetLabel(), uint32(len(v.GetData()))/v.GetWidth(),
					s.Irradiance, s.Temperature, rest,
					v.GetData(), uint8(v.GetWidth()), v.GetFirst(), v.GetScale(), v.GetDivisor(),
					i.GetData(), uint8(i.GetWidth()), i.GetFirst(), i.GetScale(), i.GetDivisor(), packed.GetImportId())
			}
			if err == nil {
				err = store.Spill(batch)
			}
			if err != nil {
				return fmt.Errorf("sweep %s: %w", s.GetId(), err)
			}
		}
		return nil
	})
}

// withoutColumns returns the fields of s that have no column of their own.
func withoutColumns(s *pb.Sweep) *pb.Sweep {
	rest := &pb.Sweep{
		KeyPoints: s.GetKeyPoints(), IrradianceAfter: s.IrradianceAfter, TemperatureAfter: s.TemperatureAfter,
		Duration: s.Duration, Readings: s.GetReadings(), Campaign: s.GetCampaign(),
	}
	rest.ProtoReflect().SetUnknown(s.ProtoReflect().GetUnknown())
	return rest
}

// EachSweep calls visit once for each archived sweep that matches and is not retracted, in no particular order.
// A sweep has the conditions that count. The SQL conditions can use the columns site, device, time and sweep_id.
func EachSweep(ctx context.Context, db *store.DB, where store.Where, visit func(*pb.Sweep) error) error {
	amendments, err := AmendmentsOf(ctx, db, where)
	if err != nil {
		return err
	}
	return EachPacked(ctx, db, where, func(p *pb.PackedSweep) error {
		if amendments.Retracts(p.GetSweep().GetId()) {
			return nil
		}
		s, err := packing.Unpack(amendments.Apply(p))
		if err != nil {
			return fmt.Errorf("archived sweep %s: %w", s.GetId(), err)
		}
		return visit(s)
	})
}

// EachPacked calls visit with each archived sweep that matches as it was first delivered, retracted or not, with its points packed.
func EachPacked(ctx context.Context, db *store.DB, where store.Where, visit func(*pb.PackedSweep) error) error {
	const query = `SELECT site, device, time, sweep_id, sweep, irradiance, temperature, rest,
		voltage_packed, toUInt32(voltage_width), voltage_first, voltage_scale, voltage_divisor,
		current_packed, toUInt32(current_width), current_first, current_scale, current_divisor
		FROM ivstream.sweep_rows FINAL WHERE `
	return db.Each(ctx, query+where.SQL()+" SETTINGS max_block_size = 2048", where.Args(), func(rows driver.Rows) error {
		var (
			s    pb.Sweep
			at   time.Time
			rest []byte
			v, i pb.PackedValues
		)
		err := rows.Scan(&s.Site, &s.Device, &at, &s.Id, &s.Label, &s.Irradiance, &s.Temperature, &rest,
			&v.Data, &v.Width, &v.First, &v.Scale, &v.Divisor, &i.Data, &i.Width, &i.First, &i.Scale, &i.Divisor)
		if err != nil {
			return err
		}
		s.Time = timestamppb.New(at)
		if err := (proto.UnmarshalOptions{Merge: true}).Unmarshal(rest, &s); err != nil {
			return fmt.Errorf("archived sweep %s: %w", s.GetId(), err)
		}
		return visit(&pb.PackedSweep{Sweep: &s, Voltage: &v, Current: &i})
	})
}

// Sweeps returns the archived sweeps that match. See EachSweep.
func Sweeps(ctx context.Context, db *store.DB, where store.Where) (sweeps []*pb.Sweep, err error) {
	err = EachSweep(ctx, db, where, func(s *pb.Sweep) error {
		sweeps = append(sweeps, s)
		return nil
	})
	return sweeps, err
}

// StoredSince is the condition that a sweep was first archived at or after a time in µs. Its precedence counts down in ms.
func StoredSince(micros int64) string {
	const lastMilli = 1<<44 - 1
	return fmt.Sprintf("(precedence <= %d)", lastMilli-micros/1000)
}

// Key is what a sweep's rows are sorted by. Sweeps and results both have one.
type Key interface {
	GetSite() string
	GetDevice() string
	GetTime() *timestamppb.Timestamp
}

// Among returns the condition that selects the rows of these sweeps, by the tables' index.
func Among[K Key](keys []K, id func(K) string) store.Where {
	ids := make([]string, len(keys))
	for k, key := range keys {
		ids[k] = id(key)
	}
	return Around(keys).In("sweep_id", ids)
}

// Around returns the condition that selects the sites, devices and span of time of these sweeps.
func Around[K Key](keys []K) store.Where {
	if len(keys) == 0 {
		return store.Where{}.And("0")
	}
	sites, devices := map[string]bool{}, map[string]bool{}
	from, until := int64(math.MaxInt64), int64(0)
	for _, key := range keys {
		at := key.GetTime().AsTime().UnixMicro()
		sites[key.GetSite()], devices[key.GetDevice()] = true, true
		if r, isResult := Key(key).(interface{ GetSentAs() string }); isResult && r.GetSentAs() != "" {
			devices[r.GetSentAs()] = true
		}
		from, until = min(from, at), max(until, at)
	}
	return store.Where{}.In("site", slices.Collect(maps.Keys(sites))).In("device", slices.Collect(maps.Keys(devices))).Between(from, until)
}

// Known returns those of the sweeps that are archived, with only their id and the irradiance and temperature that count.
func Known(ctx context.Context, db *store.DB, sweeps []*pb.Sweep) (*pb.KnownSweeps, error) {
	where, known := Among(sweeps, (*pb.Sweep).GetId), &pb.KnownSweeps{}
	amendments, err := AmendmentsOf(ctx, db, Around(sweeps))
	if err != nil {
		return known, err
	}
	query := "SELECT sweep_id, irradiance, temperature FROM ivstream.sweep_rows FINAL WHERE " + where.SQL()
	return known, db.Each(ctx, query, where.Args(), func(rows driver.Rows) error {
		s := &pb.Sweep{}
		if err := rows.Scan(&s.Id, &s.Irradiance, &s.Temperature); err != nil {
			return err
		}
		if amendments.Retracts(s.GetId()) {
			known.Retracted = append(known.Retracted, s.GetId())
			return nil
		}
		if amended := amendments[s.GetId()]; amended != nil {
			s.Irradiance, s.Temperature = amended.Irradiance, amended.Temperature
		}
		known.Sweeps = append(known.Sweeps, s)
		return nil
	})
}
