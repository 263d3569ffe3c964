package health

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/health"
	"github.com/ivstream/ivstream/pv/stc"
)

// monthsQuery gives each device's months without their days of a fault, or with no sensor. A month needs a week of days.
const monthsQuery = `
SELECT device, toStartOfMonth(day) AS month, min(time), max(time), sum(sweeps),
    assumeNotNull(avg(pmax_stc_modules / traced_factor / pmax_nameplate)),
    assumeNotNull(avg(isc_stc_ratio)), assumeNotNull(avg(voc_stc_ratio))
FROM ivstream.health WHERE %s AND NOT faulty AND pmax_stc_modules IS NOT NULL
    AND (fleet, day) IN (SELECT fleet, day FROM ivstream.soiling WHERE site = ? AND isc_index IS NOT NULL)
GROUP BY device, month HAVING count() >= 7 ORDER BY device, month`

// The series whose rates are found.
const (
	ofPower = iota
	ofCurrent
	ofVoltage
	ofFillFactor
	seriesCount
)

// ageing gathers the year-on-year pairs of some devices.
type ageing struct {
	pairs       [seriesCount][]health.Pair
	series      [seriesCount][]health.Point
	device      string
	devices     uint64
	sweeps      uint64
	first, last time.Time
	uDrift      float64
}

func (a *ageing) endDevice(s *site.Site) {
	before := len(a.pairs[ofPower])
	for k, series := range a.series {
		a.pairs[k] = append(a.pairs[k], pairsOf(series)...)
		a.series[k] = series[:0]
	}
	if d := s.Device(a.device); d != nil && len(a.pairs[ofPower]) > before {
		a.devices++
		a.uDrift = max(a.uDrift, driftOf(d.Irradiance.Sensor))
	}
}

// pairsOf holds each month of a series against the same month one, two and three years before.
// The longer spans bridge gaps and calm the errors of single years, and a step in a long record still spoils few pairs.
func pairsOf(series []health.Point) []health.Pair {
	const mostYears = 3
	pairs, values := health.Pairs(series), map[health.Day]float64{}
	for _, p := range series {
		values[p.Day] = p.Value
		for years := 2; years <= mostYears; years++ {
			if before, has := values[health.DayOf(date(p.Day).AddDate(-years, 0, 0))]; has {
				pairs = append(pairs, health.Pair{Day: p.Day, Slope: (p.Value/before - 1) / float64(years)})
			}
		}
	}
	return pairs
}

// driftOf returns the standard uncertainty of a sensor's drift in a year: the stated one, or else the usual. The sensor may be nil.
func driftOf(s *stc.Sensor) float64 {
	var stated float64
	for k := 0; s != nil && k < len(s.Uncertainty); k++ {
		if c := &s.Uncertainty[k]; !c.Since.IsZero() {
			stated = math.Hypot(stated, c.At(1000)/1000)
		}
	}
	if stated == 0 {
		return health.UUnknownDrift
	}
	return stated
}

// Degradation returns the yearly change of the clean power over the rows of the view of health
// that match. Its error is [health.ErrShortRecord] if too few months have a twin a year before.
func Degradation(ctx context.Context, db *store.DB, s *site.Site, where store.Where) (*pb.AggregateResponse, error) {
	var a ageing
	err := db.Each(ctx, fmt.Sprintf(monthsQuery, where.SQL()), append(where.Args(), s.ID), func(rows driver.Rows) error {
		var device string
		var month, first, last time.Time
		var sweeps uint64
		var v [seriesCount]float64
		err := rows.Scan(&device, &month, &first, &last, &sweeps, &v[ofPower], &v[ofCurrent], &v[ofVoltage])
		if device != a.device {
			a.endDevice(s)
			a.device = device
		}
		v[ofFillFactor] = v[ofPower] / v[ofCurrent] / v[ofVoltage]
		for k, value := range v {
			a.series[k] = append(a.series[k], health.Point{Day: health.DayOf(month), Value: value})
		}
		if a.first.IsZero() || first.Before(a.first) {
			a.first = first
		}
		if last.After(a.last) {
			a.last = last
		}
		a.sweeps += sweeps
		return err
	})
	if err != nil {
		return nil, err
	}
	a.endDevice(s)
	if _, _, err := health.YearOnYear(a.pairs[ofPower]); err != nil {
		return nil, err
	}
	var uDirt float64
	query := `SELECT avg(if(rain IS NULL OR u_soiling_loss < (? AS unseen), u_soiling_loss, sqrt(pow(u_soiling_loss, 2) - pow(unseen, 2))))
		FROM ivstream.soiling WHERE site = ? AND isc_index IS NOT NULL AND day BETWEEN toDate(?) AND toDate(?)
		AND fleet IN (SELECT fleet FROM ivstream.health_rows WHERE ` + where.SQL() + ")"
	args := append([]any{health.UUnseenDirt, s.ID, a.first.Format(time.DateOnly), a.last.Format(time.DateOnly)}, where.Args()...)
	err = db.QueryRow(ctx, query, args...).Scan(&uDirt)
	return a.answer(uDirt), err
}

// DirtTrend returns how fast dirt has grown on the rows of the view of health that match, as a share of the power a year.
// It is 0 if they are too few to have a trend, or span so long that cleanings have kept the dirt from having one.
func DirtTrend(ctx context.Context, db *store.DB, where store.Where) (perYear float64, err error) {
	// longRecordDays is where comparing month with month takes over. A thinner record cannot tell slow dirt from ageing.
	const longRecordDays = 500
	query := "SELECT ifNotFinite(simpleLinearRegression(toFloat64(day - toDate('2020-01-01')), soiling_loss).1, 0), " +
		"toInt64(max(day) - min(day)) FROM ivstream.health WHERE "
	var perDay float64
	var days int64
	if err := db.QueryRow(ctx, query+where.SQL(), where.Args()...).Scan(&perDay, &days); err != nil || days > longRecordDays {
		return 0, err
	}
	return perDay * stc.Year.Hours() / 24, nil
}

func (a *ageing) answer(uDirt float64) *pb.AggregateResponse {
	years := float64(a.last.Sub(a.first)) / float64(stc.Year)
	rate := func(series int) gum.Quantity {
		value, u, _ := health.YearOnYear(a.pairs[series])
		q := gum.Quantity{Value: 100 * value, Budget: []gum.Contribution{{Source: "scatter of the months", Value: 100 * u}}}
		// The irradiance sensor and the dirt act on the current alone.
		if series == ofPower || series == ofCurrent {
			q.Budget = append(q.Budget,
				gum.Contribution{Source: "drift of the irradiance sensor", Value: 100 * a.uDrift},
				gum.Contribution{Source: "dirt", Value: 100 * health.UDegradation(0, 0, uDirt, years)})
		}
		return q
	}
	const unit = "%/year"
	power := rate(ofPower)
	r := &pb.AggregateResponse{
		Statistic: "degradation", Estimate: sweepquery.Estimate(power, unit), Sweeps: a.sweeps, Devices: a.devices,
		First: timestamppb.New(a.first), Last: timestamppb.New(a.last),
		Current: sweepquery.Estimate(rate(ofCurrent), unit), Voltage: sweepquery.Estimate(rate(ofVoltage), unit),
		FillFactor: sweepquery.Estimate(rate(ofFillFactor), unit),
	}
	for _, c := range power.Budget {
		r.Lines = append(r.Lines, &pb.BudgetLine{Source: c.Source, Contribution: c.Value, Share: math.Pow(c.Value/power.U(), 2)})
	}
	r.Notes = []string{
		"This is the clean power, each month against the same month of the years before, without soiling and without the days of a fault.",
		fmt.Sprintf("Of it, the current changes by %s, the voltage by %s and the fill factor by %s.",
			r.GetCurrent().GetText(), r.GetVoltage().GetText(), r.GetFillFactor().GetText()),
	}
	return r
}
