package retraction

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/records"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Scope is the deliveries of one site that a selection covers, and that are not retracted yet.
type Scope struct {
	Site      string
	Selection *pb.DataSelection
	// SensorAliases are the other names of the selected sensors.
	SensorAliases []string
	// DeviceAliases are the other names of the selected devices.
	DeviceAliases []string
	// Span bounds the search, in µs. The zero value is no bound.
	Span store.Span
	// Superseded are, for a replacement, the earlier imports of the same file.
	Superseded []string
}

// query is SQL with its arguments.
type query struct {
	text string
	args []any
}

// period returns the conditions on the site and the time.
func (s Scope) period() store.Where {
	span := s.Span
	if span == (store.Span{}) {
		span.Until = math.MaxInt64
	}
	if from := s.Selection.GetFrom(); from != nil {
		span.From = max(span.From, from.AsTime().UnixMicro())
	}
	if until := s.Selection.GetUntil(); until != nil {
		span.Until = min(span.Until, until.AsTime().UnixMicro()-1)
	}
	return store.Where{}.And("site = ?", s.Site).Between(span.From, span.Until)
}

// ofImports adds the conditions on the import. A replacement is looked up in a table, by the column that names the device or sensor.
func (s Scope) ofImports(where store.Where, table, source string) store.Where {
	if id := s.Selection.GetImportId(); id != "" {
		where = where.And("import_id = ?", id)
	}
	replacement := s.Selection.GetReplacedBy()
	if replacement == "" {
		return where
	}
	own, superseded := s.period().And("import_id = ?", replacement), store.Where{}.In("import_id", s.Superseded)
	condition := fmt.Sprintf("(%[1]s, time) IN (SELECT %[1]s, time FROM ivstream.%s WHERE %s) OR %s",
		source, table, own.SQL(), superseded.SQL())
	return where.And("import_id != ?", replacement).And(condition, slices.Concat(own.Args(), superseded.Args())...)
}

// ofDevices adds that a sweep was sent under a selected name, or has its result under a selected device.
func (s Scope) ofDevices(where store.Where) store.Where {
	devices := selection.Of(s.Selection)
	if devices.IsEmpty() {
		return where
	}
	sent := results.Selected(store.Where{}, devices)
	filed := results.Selected(s.period(), devices).And("sent_as != '' AND withdrawn != ?", string(results.Moved))
	condition := sent.SQL() + " OR sweep_id IN (SELECT sweep_id FROM ivstream.result_rows FINAL WHERE " + filed.SQL() + ")"
	return where.And(condition, slices.Concat(sent.Args(), filed.Args())...)
}

// sweeps selects the columns of retracted_sweep_rows but the last.
func (s Scope) sweeps() query {
	period := s.period()
	where := s.ofImports(s.ofDevices(archive.CountedDeliveries(period)), "delivery_rows", "device")
	if s.hasOnlySensors() {
		where = store.Where{}.And("0")
	}
	raw := s.rawSweeps()
	// Once a raw sweep is gone, nothing tells which delivery was its first. Each then counts as the first, and so does its result.
	text := fmt.Sprintf(`SELECT site, device, time, sweep_id, import_id, is_first FROM (
		SELECT site, device, time, sweep_id, import_id, true AS is_first FROM ivstream.sweep_rows FINAL WHERE %[1]s
		UNION ALL SELECT site, device, time, sweep_id, import_id, sweep_id NOT IN (%[2]s) FROM ivstream.delivery_rows WHERE %[1]s
		UNION ALL SELECT site, if(sent_as = '', device, sent_as), time, sweep_id, '', true FROM ivstream.result_rows FINAL
			WHERE %[1]s AND withdrawn = '' AND sweep_id NOT IN (%[2]s)
		) WHERE %[3]s`, period.SQL(), raw.text, where.SQL())
	return query{text, slices.Concat(period.Args(), raw.args, period.Args(), period.Args(), raw.args, where.Args())}
}

// rawSweeps selects the ids of the raw sweeps that are still stored. To keep that set small, it leaves out devices beyond the scope.
func (s Scope) rawSweeps() query {
	where := s.ofDevices(s.period())
	if id := s.Selection.GetImportId() + s.Selection.GetReplacedBy(); id != "" {
		delivered := s.period().In("import_id", append([]string{id}, s.Superseded...))
		where = where.And("device IN (SELECT device FROM ivstream.delivery_rows WHERE "+delivered.SQL()+")", delivered.Args()...)
	}
	if s.hasOnlySensors() {
		where = store.Where{}.And("0")
	}
	return query{"SELECT sweep_id FROM ivstream.sweep_rows WHERE " + where.SQL(), where.Args()}
}

func (s Scope) hasOnlySensors() bool {
	return len(s.Selection.GetSensors()) > 0 && selection.Of(s.Selection).IsEmpty()
}

// readings selects the columns of retracted_reading_rows but the last.
func (s Scope) readings() query {
	named := results.Named(s.period(), "sensor", slices.Concat(s.Selection.GetSensors(), s.SensorAliases))
	where := s.ofImports(archive.UnretractedReadings(named), "reading_rows", "sensor")
	if len(s.Selection.GetSensors()) == 0 && !selection.Of(s.Selection).IsEmpty() {
		where = store.Where{}.And("0")
	}
	return query{"SELECT site, sensor, time, value, import_id FROM ivstream.reading_rows WHERE " + where.SQL(), where.Args()}
}

// records selects the columns of retracted_record_rows but the last. An inverter is selected by its id, as a device is.
func (s Scope) records() query {
	where := s.ofImports(records.Unretracted(s.period()), "record_rows", "source")
	if s.hasOnlySensors() {
		where = store.Where{}.And("0")
	}
	const columns = "site, source, quantity, time, value, text, import_id"
	selected := results.Selected(store.Where{}, selection.Of(s.Selection))
	if len(s.DeviceAliases) > 0 {
		aliases := store.Where{}.In("device", s.DeviceAliases)
		selected = store.Where{}.And(selected.SQL()+" OR "+aliases.SQL(), slices.Concat(selected.Args(), aliases.Args())...)
	}
	text := fmt.Sprintf("SELECT %[1]s FROM (SELECT %[1]s, source AS device FROM ivstream.record_rows WHERE %s) WHERE %s",
		columns, where.SQL(), selected.SQL())
	return query{text, slices.Concat(where.Args(), selected.Args())}
}

// Count sets in r how much the scope covers.
func (s Scope) Count(ctx context.Context, db *store.DB, r *pb.Retraction) error {
	return count(ctx, db, r, s.sweeps(), s.readings(), s.records())
}

// WriteLists stores what the scope covers as the lists of r, and sets in r how much that is. They count from [Record] on.
func (s Scope) WriteLists(ctx context.Context, db *store.DB, r *pb.Retraction) error {
	lists := map[string]query{"retracted_sweep_rows": s.sweeps(), "retracted_reading_rows": s.readings(), "retracted_record_rows": s.records()}
	for table, q := range lists {
		err := db.Exec(ctx, "INSERT INTO ivstream."+table+" SELECT *, ? FROM ("+q.text+")", append([]any{r.GetId()}, q.args...)...)
		if err != nil {
			return fmt.Errorf("list what is to be retracted: %w", err)
		}
	}
	listed := func(table string) query {
		return query{"SELECT * FROM ivstream." + table + " WHERE site = ? AND retraction = ?", []any{s.Site, r.GetId()}}
	}
	return count(ctx, db, r, listed("retracted_sweep_rows"), listed("retracted_reading_rows"), listed("retracted_record_rows"))
}

func count(ctx context.Context, db *store.DB, r *pb.Retraction, sweeps, readings, records query) error {
	var first, last time.Time
	// Records are counted as on their way in: those of devices or, if there are none, the others.
	text := fmt.Sprintf(`SELECT uniqExactIf(item, kind = 'sweep'), uniqExactIf(item, kind = 'reading'),
			ifNull(nullIf(uniqExactIf(item, kind = 'record'), 0), uniqExactIf(item, kind = 'other')), min(time), max(time) FROM (
		SELECT 'sweep' AS kind, cityHash64(sweep_id) AS item, time FROM (%s)
		UNION ALL SELECT 'reading', cityHash64(sensor, time, value), time FROM (%s)
		UNION ALL SELECT if(quantity IN ('%s', '%s'), 'record', 'other'), cityHash64(source, time), time FROM (%s))`,
		sweeps.text, readings.text, intake.DCCurrent, intake.DCPower, records.text)
	row := db.QueryRow(ctx, text, slices.Concat(sweeps.args, readings.args, records.args)...)
	if err := row.Scan(&r.Sweeps, &r.Readings, &r.Records, &first, &last); err != nil {
		return fmt.Errorf("count what is to be retracted: %w", err)
	}
	r.First, r.Last = timestamppb.New(first), timestamppb.New(last)
	return nil
}
