package health

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/storage/readings"
	"github.com/ivstream/ivstream/internal/storage/records"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/pv/health"
	"github.com/ivstream/ivstream/pv/operation"
	"github.com/ivstream/ivstream/pv/stc"
)

// rowsQuery gives the [Row] of each result that says something of its device. It takes a device's first sweep in each ten minutes,
// which keeps the sweeps of a scan together and bounds the work for a tracer that sweeps without a pause.
const rowsQuery = `
WITH has(reasons, 'no_power') AS dead, pmax_stc IS NOT NULL AND NOT has(warnings, 'cloud_suspected') AS rated
SELECT device, time,
    if(dead, 0, ifNull(isc, 0)), if(dead, 0, ifNull(voc, 0)), if(dead, 0, ifNull(imp, 0)), if(dead, 0, ifNull(vmp, 0)),
    if(dead, 0, ifNull(pmax, 0)),
    if(rated, ifNull(isc_stc, 0), 0), if(rated, ifNull(voc_stc, 0), 0), if(rated, ifNull(imp_stc, 0), 0),
    if(rated, ifNull(vmp_stc, 0), 0), if(rated, ifNull(pmax_stc, 0), 0),
    ifNull(u_pmax_stc_random / pmax_stc, 0), ifNull(sqrt(greatest(0, pow(u_pmax_stc, 2) - pow(u_pmax_stc_random, 2))) / pmax_stc, 0),
    ifNull(irradiance, 0), coalesce(irradiance_measured, irradiance, 0),
    toBool(ifNull(steps, 0) > 0), toBool(has(reasons, 'snow')), toBool(has(reasons, 'row_shade'))
FROM ivstream.results WHERE %s AND (dead OR pmax IS NOT NULL) AND NOT hasAny(reasons, ?) AND NOT hasAny(warnings, ?)
ORDER BY site, toDate(time), device, time, sweep_id LIMIT 1 BY device, toStartOfTenMinutes(time)
SETTINGS max_block_size = 8192`

// source reads a monitor's inputs from ClickHouse.
type source struct {
	*Plant
	readings.Source
	// now bounds the data: what claims to be from the future counts nowhere.
	now time.Time
	// washes has, for each day, the positions of the devices that were washed.
	washes map[health.Day][]int
	// settings is a hash: see [source.hashSettings].
	settings uint64
	// traced is the latest day that the certified powers were held against.
	traced health.Day
}

func newSource(stored readings.Source) *source {
	s := &source{Plant: NewPlant(stored.Version.Site), Source: stored}
	s.readWashes()
	s.hashSettings()
	return s
}

func (s *source) where() store.Where { return store.Where{}.And("site = ?", s.Site.ID) }

// daysFrom returns, in order, the site's days from one on that may have results or records.
func (s *source) daysFrom(ctx context.Context, from health.Day) (days []health.Day, err error) {
	where := s.where().Between(from.Time(s.Zone).UnixMicro(), s.now.UnixMicro())
	query := "SELECT min(time), max(time) FROM ivstream.results WHERE " + where.SQL() + " GROUP BY toDate(time) AS date ORDER BY date"
	err = s.DB.Each(ctx, query, where.Args(), func(rows driver.Rows) error {
		var first, last time.Time
		err := rows.Scan(&first, &last)
		for _, day := range []health.Day{s.Day(first), s.Day(last)} {
			if day > 0 && (len(days) == 0 || day > days[len(days)-1]) {
				days = append(days, day)
			}
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	logged, err := records.Days(ctx, s.DB, s.Site.ID, date(from))
	for _, day := range logged {
		if day := health.DayOf(day); day <= s.Day(s.now) {
			days = append(days, day)
		}
	}
	slices.Sort(days)
	return slices.Compact(days), err
}

// read returns each day from one to another, both included.
func (s *source) read(ctx context.Context, from, until health.Day) ([]health.Input, error) {
	inputs := make([]health.Input, until-from+1)
	for k := range inputs {
		day := from + health.Day(k)
		inputs[k] = health.Input{Day: day, Weather: map[string]health.Weather{}, Washed: s.washes[day]}
	}
	end := min((until+1).Time(s.Zone).UnixMicro()-1, s.now.UnixMicro())
	where := s.where().Between(from.Time(s.Zone).UnixMicro(), end)
	var r Row
	m, t := &r.Measured, &r.STC
	targets := []any{
		&r.Device, &r.Time, &m.Isc, &m.Voc, &m.Imp, &m.Vmp, &m.Pmax, &t.Isc, &t.Voc, &t.Imp, &t.Vmp, &t.Pmax,
		&r.URandom, &r.ULasting, &r.Irradiance, &r.Front, &r.Stepped, &r.Snowy, &r.RowShaded,
	}
	err := s.DB.Each(ctx, fmt.Sprintf(rowsQuery, where.SQL()), append(where.Args(), unfit, wrongVoc), func(rows driver.Rows) error {
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		k := int(s.Day(r.Time) - from)
		if sweep, known := s.Sweep(&r); known && k >= 0 && k < len(inputs) {
			inputs[k].Sweeps = append(inputs[k].Sweeps, sweep)
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("read the results: %w", err)
	}
	err = records.EachEvidence(ctx, s.DB, s.Site.ID, date(from), date(until), func(device string, noon time.Time, e operation.Evidence) {
		setup, k := s.Site.SetupAt(device, noon), int(s.Day(noon)-from)
		if setup != nil && k >= 0 && k < len(inputs) {
			inputs[k].Records = append(inputs[k].Records, health.Records{Device: s.index[setup.ID], Build: s.buildOf(setup), Evidence: e})
		}
	})
	if err != nil {
		return nil, fmt.Errorf("read the days of the records: %w", err)
	}
	return inputs, s.addWeather(ctx, inputs)
}

// addWeather sums the site's own readings over each day.
func (s *source) addWeather(ctx context.Context, inputs []health.Input) error {
	from, until := inputs[0].Day, inputs[len(inputs)-1].Day
	// Half hours meet the midnight of nearly every time zone.
	grid, err := readings.NewGrid(from.Time(s.Zone), (until + 1).Time(s.Zone).Add(-time.Second), 30*time.Minute)
	if err != nil {
		return err
	}
	slots := grid.Empty()
	if gauges := s.Site.Weather[stc.QuantityRainfall]; len(gauges) > 0 {
		if slots, err = s.Sums(ctx, grid, gauges[0]); err != nil {
			return err
		}
	}
	rain := s.byDay(grid, slots, from, len(inputs))
	light := map[string][][]float64{}
	for _, sensor := range s.watched {
		if slots, err = s.Certified(ctx, grid, sensor); err != nil {
			return err
		}
		light[sensor.ID] = s.byDay(grid, slots, from, len(inputs))
		for k, means := range light[sensor.ID] {
			inputs[k].Readings = append(inputs[k].Readings, health.Readings{
				Sensor: sensor.ID, Beside: s.beside[sensor.ID], Thermometer: sensor.IsTemperature(),
				Start: inputs[k].Day.Time(s.Zone), Step: grid.Step, Means: means,
			})
		}
	}
	if thermometers := s.Site.Weather[stc.QuantityAmbientTemperature]; len(thermometers) > 0 {
		if slots, err = s.Certified(ctx, grid, thermometers[0]); err != nil {
			return err
		}
		s.addAir(inputs, s.byDay(grid, slots, from, len(inputs)), light)
	}
	for kind, sensor := range s.sensors {
		for k := range inputs {
			w := health.Weather{Rain: rainOf(rain[k]), Irradiation: math.NaN()}
			if sensor != nil {
				w.Irradiation = irradiationOf(light[sensor.ID][k], grid.Step)
			}
			inputs[k].Weather[kind] = w
		}
	}
	return nil
}

// addAir gives each thermometer's readings the air and the light of their day.
func (s *source) addAir(inputs []health.Input, air [][]float64, light map[string][][]float64) {
	for k := range inputs {
		for j := range inputs[k].Readings {
			if r := &inputs[k].Readings[j]; r.Thermometer && light[r.Beside] != nil {
				r.Air, r.Light = air[k], light[r.Beside][k]
			}
		}
	}
}

func (s *source) byDay(grid readings.Grid, slots []float64, from health.Day, days int) [][]float64 {
	all := make([][]float64, days)
	for k, x := range slots {
		if day := int(s.Day(grid.Time(k)) - from); day >= 0 && day < days {
			all[day] = append(all[day], x)
		}
	}
	return all
}

// rainOf returns the sum of a day's slots, or NaN if none has a reading.
func rainOf(slots []float64) float64 {
	sum, read := 0.0, false
	for _, mm := range slots {
		if mm >= 0 {
			sum += mm
			read = true
		}
	}
	if !read {
		return math.NaN()
	}
	return sum
}

// irradiationOf integrates a day's mean irradiances, to kWh/m². It bridges short gaps, takes the time before the
// first reading and after the last as night, and returns NaN if that leaves too little of the day.
func irradiationOf(slots []float64, step time.Duration) float64 {
	const longestGap, shortestDay = 2 * time.Hour, 5 * time.Hour
	var sum float64
	first, last := -1, -1
	for k, g := range slots {
		if math.IsNaN(g) {
			continue
		}
		if last >= 0 {
			if time.Duration(k-last)*step > longestGap && max(g, slots[last]) > 50 {
				return math.NaN()
			}
			sum += float64(k-last-1) * (max(g, 0) + max(slots[last], 0)) / 2
		} else {
			first = k
		}
		sum += max(g, 0)
		last = k
	}
	if time.Duration(last-first)*step < shortestDay {
		return math.NaN()
	}
	return sum * step.Hours() / 1000
}
