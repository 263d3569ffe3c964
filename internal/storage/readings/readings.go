// Package readings loads stored sensor readings as series on one grid of times, in W/m² and °C.
package readings

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/pv/stc"
)

// MaxSlots is the most slots of one grid.
const MaxSlots = 600_000

// Grid is N slots of one length, a whole number of seconds, from a time.
type Grid struct {
	From time.Time
	Step time.Duration
	N    int
}

// NewGrid returns the grid that covers two times, both included.
func NewGrid(from, until time.Time, step time.Duration) (Grid, error) {
	g := Grid{From: from.Truncate(step), Step: step}
	if g.N = int(until.Sub(g.From)/step) + 1; until.Before(from) || g.N > MaxSlots {
		return g, fmt.Errorf("the period from %s to %s is empty or longer than the limit of %d days", from.Format(time.DateOnly), until.Format(time.DateOnly), MaxSlots*step/(24*time.Hour))
	}
	return g, nil
}

// Time returns the middle of a slot.
func (g Grid) Time(slot int) time.Time { return g.From.Add(time.Duration(slot)*g.Step + g.Step/2) }

// Empty returns a series with no value.
func (g Grid) Empty() []float64 { return slices.Repeat([]float64{math.NaN()}, g.N) }

// Source is the stored data of one site.
type Source struct {
	DB      *store.DB
	Version *registry.Version
}

func (s Source) site() store.Where {
	return store.Where{}.And("site = ?", s.Version.Registry.GetSite())
}

// Span returns the times of the first and last reading of some sensors that are not in the future. ok is false if there is none.
func (s Source) Span(ctx context.Context, sensors ...string) (first, last time.Time, ok bool, err error) {
	where := archive.CountedReadings(s.site().In("sensor", slices.Concat(sensors, s.Version.Site.AliasesOfSensors(sensors))))
	err = s.DB.Each(ctx, "SELECT min(time), max(time) FROM ivstream.reading_rows WHERE "+where.SQL()+" HAVING count() > 0", where.Args(), func(rows driver.Rows) error {
		ok = true
		return rows.Scan(&first, &last)
	})
	return first, last, ok, err
}

// series runs an aggregate by slot, over rows whose stamps lie lag after the moment that they stand for.
func (s Source) series(ctx context.Context, g Grid, lag time.Duration, aggregate, table string, where store.Where) ([]float64, error) {
	from, step := g.From.Add(lag).UnixMicro(), g.Step.Microseconds()
	where = where.Between(from, from+int64(g.N)*step-1)
	out := g.Empty()
	query := fmt.Sprintf("SELECT toInt64(intDiv(toUnixTimestamp64Micro(time) - %d, %d)) AS slot, toFloat64(%s) FROM ivstream.%s WHERE %s GROUP BY slot", from, step, aggregate, table, where.SQL())
	return out, s.DB.Each(ctx, query, where.Args(), func(rows driver.Rows) error {
		var slot int64
		var value float64
		err := rows.Scan(&slot, &value)
		if err == nil {
			out[slot] = value
		}
		return err
	})
}

// Raw returns the mean of a sensor's readings in each slot, as received; NaN where it has none.
func (s Source) Raw(ctx context.Context, g Grid, sensor *site.Sensor) ([]float64, error) {
	names := append(s.Version.Site.AliasesOfSensors([]string{sensor.ID}), sensor.ID)
	return s.series(ctx, g, sensor.Lead-sensor.Period/2, "avg(value)", "counted_readings", s.site().In("sensor", names))
}

// Sums returns the sum of a sensor's readings in each slot, in its quantity's unit, as for a rain gauge.
func (s Source) Sums(ctx context.Context, g Grid, sensor *site.Sensor) ([]float64, error) {
	values, err := s.series(ctx, g, 0, "sum(value)", "sensor_readings", s.site().And("sensor = ?", sensor.ID))
	for k, signal := range values {
		values[k] = sensor.Convert(signal, math.NaN(), nil, g.Time(k))
	}
	return values, err
}

// Nominal is Raw in W/m² or °C, by the site file alone.
func (s Source) Nominal(ctx context.Context, g Grid, sensor *site.Sensor) ([]float64, error) {
	return s.converted(ctx, g, sensor, nil)
}

// Certified is Nominal with the certificate in force in each slot.
func (s Source) Certified(ctx context.Context, g Grid, sensor *site.Sensor) ([]float64, error) {
	return s.converted(ctx, g, sensor, s.Version.Engine.Ledger())
}

func (s Source) converted(ctx context.Context, g Grid, sensor *site.Sensor, certificates stc.Ledger) ([]float64, error) {
	values, err := s.Raw(ctx, g, sensor)
	if err != nil {
		return nil, err
	}
	ownTemperature := g.Empty()
	if sensor.Temperature != nil {
		if ownTemperature, err = s.converted(ctx, g, sensor.Temperature, certificates); err != nil {
			return nil, err
		}
	}
	for k, signal := range values {
		values[k] = sensor.Convert(signal, ownTemperature[k], certificates, g.Time(k))
	}
	return values, nil
}

// Implied returns the median, over the unshaded sweeps of some devices in each
// slot, of the irradiance that their Isc implies.
func (s Source) Implied(ctx context.Context, g Grid, devices []string) ([]float64, error) {
	return s.series(ctx, g, 0, "median(assumeNotNull(irradiance_from_isc))", "results",
		s.site().In("device", devices).And("irradiance_from_isc IS NOT NULL AND ifNull(steps, 0) = 0"))
}
