package health

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/pv/health"
)

// sink stores what one run finds. Its rows replace those of earlier runs.
type sink struct {
	*Plant
	db *store.DB
	// version is the run's.
	version int64
}

// known returns nil for NaN.
func known(x float64) *float64 {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return nil
	}
	return &x
}

func date(d health.Day) time.Time { return d.Time(time.UTC) }

// insert stores n rows, whose values are in the order of the columns.
func (s *sink) insert(ctx context.Context, table, columns string, n int, row func(k int) []any) error {
	if n == 0 {
		return nil
	}
	return s.db.Insert(ctx, table, strings.Fields(columns), func(batch driver.Batch) error {
		for k := range n {
			if err := batch.Append(row(k)...); err != nil {
				return fmt.Errorf("a row of %s: %w", table, err)
			}
			if err := store.Spill(batch); err != nil {
				return err
			}
		}
		return nil
	})
}

// stated is a device's day, as the monitor saw it when it had reached some day.
type stated struct {
	health.DeviceDay
	reached health.Day
}

func (s *sink) writeDays(ctx context.Context, days []stated) error {
	const columns = `site day device time location fleet nameplate sweeps basis peer_ratio watched faulty modules current voltage u
		bypassed series_resistance shunting fast_degradation unknown open_strings dirt snow shade tracker version`
	return s.insert(ctx, "health_rows", columns, len(days), func(k int) []any {
		d, device := &days[k], &s.Devices[days[k].Device]
		var ratio *float32
		if !math.IsNaN(d.PeerRatio) {
			ratio = new(float32(d.PeerRatio))
		}
		row := append(make([]any, 0, 27), s.Site.ID, date(d.Day), device.ID, d.Day.Time(s.Zone).Add(12*time.Hour), device.Location,
			d.Fleet, d.Nameplate, uint32(d.Sweeps), d.Basis.String(), ratio, d.Watched, d.Faulty)
		for _, x := range [...]float64{
			d.Modules, d.Current, d.Voltage, d.U, d.Bypassed, d.SeriesResistance, d.Shunting, d.FastDegradation, d.Unknown,
			d.OpenStrings, d.Dirt, d.Snow, d.Shade, d.Tracker,
		} {
			row = append(row, float32(x))
		}
		// A later look at a day wins. That adds a few µs at most, which is far less than lies between two runs.
		return append(row, s.version+int64(d.reached-d.Day))
	})
}

func (s *sink) writeFleets(ctx context.Context, days []health.FleetDay) error {
	const columns = `site fleet day soiling_loss u_soiling_loss soiling_rate cleaning rain irradiation specific_yield
		isc_index power_level u_power_level isc_level voc_level version soiling_is_known`
	return s.insert(ctx, "fleet_rows", columns, len(days), func(k int) []any {
		d := &days[k]
		return []any{
			s.Site.ID, d.Fleet, date(d.Day), d.Loss, d.ULoss, d.Rate, d.Cleaning, known(d.Rain), known(d.Irradiation), known(d.Hours),
			known(d.Index), known(d.Power), known(d.U), known(d.Current), known(d.Voltage), s.version, d.DirtIsKnown,
		}
	})
}

func (s *sink) writeFaults(ctx context.Context, m *health.Monitor) error {
	before, err := s.listed(ctx)
	if err != nil {
		return err
	}
	findings := slices.Concat(s.Place(m.Faults(), false), s.Place(m.Suspected(), true))
	s.identify(findings, before)
	if err := s.writePlaced(ctx, slices.Concat(findings...)); err != nil {
		return err
	}
	ofData := m.DataFaults()
	return s.insert(ctx, "data_fault_rows", "site source cause onset detected ended evidence version", len(ofData), func(k int) []any {
		f := &ofData[k]
		var ended *time.Time
		if f.Ended != 0 {
			ended = new(date(f.Ended))
		}
		return []any{s.Site.ID, f.Source, string(f.Cause), date(f.Onset), date(f.Detected), ended, f.Evidence, s.version}
	})
}

func (s *sink) writePlaced(ctx context.Context, faults []Placed) error {
	const columns = `site device location finding place cause onset detected ended loss count lost_kwh yearly_kwh
		lost_money yearly_money currency gain u_gain basis evidence version suspected`
	price := s.Site.Price.PerKWh
	if price == 0 {
		price = math.NaN()
	}
	return s.insert(ctx, "fault_rows", columns, len(faults), func(k int) []any {
		f, device := &faults[k], &s.Devices[faults[k].Device]
		var ended *time.Time
		var gain, uGain *float64
		if f.Ended != 0 && f.Cause != health.Outage { // the end of an outage is no gain that was measured
			gain, uGain = &f.Gain, &f.UGain
		}
		if f.Ended != 0 {
			ended = new(date(f.Ended))
		} else if out := s.Site.Devices[f.Device].Decommissioned; !out.IsZero() && out.UnixMicro() < s.version {
			ended = new(date(s.Day(out)))
		}
		return []any{
			s.Site.ID, device.ID, device.Location, f.Finding, f.Place, string(f.Cause), date(f.Onset), date(f.Detected), ended,
			f.Loss, uint32(f.Count), known(f.LostKWh), known(f.YearlyKWh), known(price * f.LostKWh), known(price * f.YearlyKWh),
			s.Site.Price.Currency, gain, uGain, f.Basis.String(), f.Evidence, s.version, f.Suspected,
		}
	})
}

// removeStale takes out the faults, and the days from one on, that the run has not written again, as after a retraction.
func (s *sink) removeStale(ctx context.Context, from health.Day) error {
	for table, source := range map[string]string{"fault_rows": "device", "data_fault_rows": "source"} {
		statement := fmt.Sprintf(`INSERT INTO ivstream.%[1]s (site, %[2]s, cause, detected, gone, version)
			SELECT site, %[2]s, cause, detected, true, ? FROM ivstream.%[1]s FINAL WHERE site = ? AND NOT gone AND version < ?`, table, source)
		if err := s.db.Exec(ctx, statement, s.version, s.Site.ID, s.version); err != nil {
			return err
		}
	}
	for _, table := range [...]string{"health_rows", "fleet_rows"} {
		where := store.Where{}.And("site = ?", s.Site.ID).And("day >= toDate(?)", from.String())
		var stale uint64
		query := "SELECT countIf(version < ?) FROM ivstream." + table + " FINAL WHERE " + where.SQL()
		if err := s.db.QueryRow(ctx, query, append([]any{s.version}, where.Args()...)...).Scan(&stale); err != nil {
			return err
		}
		if stale == 0 {
			continue
		}
		where = where.And("version < ?", s.version)
		err := s.db.Exec(ctx, "ALTER TABLE ivstream."+table+" DELETE WHERE "+where.SQL()+" SETTINGS mutations_sync = 1", where.Args()...)
		if err != nil {
			return err
		}
	}
	return nil
}
