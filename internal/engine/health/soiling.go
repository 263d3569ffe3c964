package health

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/health"
)

// fewestDirtDays make a record.
const fewestDirtDays = 14

// dirtDay is one day of a fleet's record.
type dirtDay struct {
	day time.Time
	health.Dirt
	// hours is the yield in kWh/kW; nil if unknown.
	hours *float64
	// rain is in mm; nil if unknown.
	rain *float64
	// measured says that the day has an accepted sweep.
	measured bool
	// known says that such days are close enough to tell the dirt.
	known bool
}

// Soiling returns the dirt on some devices on the last day up to until, for each fleet. The request's filter is not read.
func Soiling(ctx context.Context, db *store.DB, s *site.Site, devices store.Where, until health.Day, r *pb.GetSoilingRequest,
) ([]*pb.Soiling, error) {
	// A device counts if it was swept within a week of the last day. Its own dirt beyond its fleet's is that of its last day.
	query := `SELECT fleet, count(), sum(kW), avg(own) FROM (
		SELECT argMax(fleet, day) AS fleet, argMax(nameplate, day) / 1000 AS kW, argMax(dirt, day) AS own FROM ivstream.health_rows FINAL
		WHERE ` + devices.SQL() + ` AND day <= toDate(?)
			AND day > (SELECT max(day) FROM ivstream.health_rows WHERE site = ? AND day <= toDate(?)) - 7 GROUP BY device
	) GROUP BY fleet ORDER BY sum(kW) DESC, fleet LIMIT 1000`
	var all []*pb.Soiling
	var kWs, owns []float64
	var selectedKW float64
	err := db.Each(ctx, query, append(devices.Args(), until.String(), s.ID, until.String()), func(rows driver.Rows) error {
		f := &pb.Soiling{Currency: s.Price.Currency}
		var kW, own float64
		err := rows.Scan(&f.Fleet, &f.Devices, &kW, &own)
		all, kWs, owns = append(all, f), append(kWs, kW), append(owns, own)
		selectedKW += kW
		return err
	})
	if err != nil {
		return nil, err
	}
	perKW := washCostPerKW(s)
	if r.WashCost != nil {
		perKW = r.GetWashCost() / selectedKW
	}
	for k, f := range all {
		record, err := dirtRecord(ctx, db, s.ID, f.GetFleet(), until)
		if err != nil {
			return nil, err
		}
		record, stale := measuredPart(record)
		switch {
		case len(record) == 0:
			f.Advice = "The soiling is not known, since no sweep has a power at STC. 'ivstream status' lists those that wait for readings."
		case !record[len(record)-1].known:
			f.Advice = "The soiling is not known: it comes and goes within weeks, and the days with data are further apart. " +
				"Log the inverters' records."
		case stale:
			if len(record) >= fewestDirtDays {
				describeDirt(f, record, owns[k])
			}
			f.Advice = "No day has had enough light and a working irradiance sensor for over a week, so today's soiling is not known."
		default:
			describeDirt(f, record, owns[k])
			adviseWash(f, record, kWs[k], s.Price.PerKWh, perKW*kWs[k])
		}
		if r.GetWithDays() && f.GetLoss() != nil {
			f.Days = soilingDays(record)
		}
	}
	return all, nil
}

// measuredPart returns a record up to its last measured day if that lies long back, and reports whether it does.
func measuredPart(record []dirtDay) (part []dirtDay, stale bool) {
	end := len(record)
	for end > 0 && !record[end-1].measured {
		end--
	}
	if end > 0 && len(record)-end <= health.CarriedDays {
		return record, false
	}
	return record[:end], true
}

func soilingDays(record []dirtDay) (days []*pb.SoilingDay) {
	for _, d := range record {
		days = append(days, &pb.SoilingDay{Day: d.day.Format(time.DateOnly), Loss: d.Loss, ULoss: d.ULoss, Cleaning: d.Cleaning, Rain: d.rain})
	}
	return days
}

func washCostPerKW(s *site.Site) float64 {
	settings, _ := SettingsOf(s)
	var watts float64
	for _, d := range s.Devices {
		watts += d.Nameplate()
	}
	return 1000 * settings.WashCost / watts
}

func dirtRecord(ctx context.Context, db *store.DB, site, fleet string, until health.Day) (record []dirtDay, err error) {
	err = db.Each(ctx, `SELECT day, soiling_loss, u_soiling_loss, soiling_rate, cleaning, specific_yield, rain,
		toBool(isc_index IS NOT NULL), soiling_is_known FROM ivstream.soiling
		WHERE site = ? AND fleet = ? AND day <= toDate(?) ORDER BY day`, []any{site, fleet, until.String()}, func(rows driver.Rows) error {
		var d dirtDay
		err := rows.Scan(&d.day, &d.Loss, &d.ULoss, &d.Rate, &d.Cleaning, &d.hours, &d.rain, &d.measured, &d.known)
		record = append(record, d)
		return err
	})
	return record, err
}

func describeDirt(f *pb.Soiling, record []dirtDay, own float64) {
	today := record[len(record)-1]
	loss := max(0, 1-(1-today.Loss)*(1-own))
	f.Day, f.Rate = today.day.Format(time.DateOnly), 100*today.Rate
	f.Loss = sweepquery.Estimate(gum.Quantity{Value: 100 * loss, Budget: []gum.Contribution{{Value: 100 * today.ULoss}}}, "%")
	for _, d := range record {
		if d.Cleaning != "" {
			f.LastCleaning, f.CleanedBy = d.day.Format(time.DateOnly), d.Cleaning
		}
	}
	f.DaysUntilCleaned = daysUntilCleaned(record)
}

// daysUntilCleaned returns the mean wait for a cleaning that costs nothing, from the days of the record
// that lie in the coming two months of the year, or from all if it has none of those.
func daysUntilCleaned(record []dirtDay) float64 {
	// A wash is judged over no more than longest days: a dry record says little about next season.
	const season, longest = 60, 120
	today := record[len(record)-1].day.YearDay()
	var all, seasonal struct{ sum, days float64 }
	wait := 0.0
	for k := len(record) - 1; k >= 0; k-- {
		d := record[k]
		wait = min(wait+1, longest)
		if d.Cleaning != "" && d.Cleaning != "wash" {
			wait = 1
		}
		all.sum += wait
		all.days++
		if (d.day.YearDay()-today+365)%365 < season && len(record)-k > season {
			seasonal.sum += wait
			seasonal.days++
		}
	}
	if seasonal.days > 0 {
		return seasonal.sum / seasonal.days
	}
	return all.sum / all.days
}

// adviseWash sets what the dirt costs, and whether a wash pays: it removes today's dirt for all the days until nature would have.
func adviseWash(f *pb.Soiling, record []dirtDay, kW, price, cost float64) {
	// recentDays make the yield of a day.
	const recentDays = 30
	var hours, days float64
	for _, d := range record[max(0, len(record)-recentDays):] {
		if d.hours != nil {
			hours += *d.hours
			days++
		}
	}
	loss := f.GetLoss().GetValue() / 100
	switch {
	case len(record) < fewestDirtDays:
		f.Loss, f.Advice = nil, "The record is too short to tell soiling from the modules' own level: that takes two weeks, and a cleaning."
		return
	case days == 0:
		f.Advice = "Without readings of the irradiance through the day, the soiling cannot be priced."
		return
	}
	energy := kW * hours / days
	f.DailyKwh = new(loss * energy)
	if price == 0 {
		f.Advice = "Give the site an energy_price to learn whether a wash pays."
		return
	}
	f.DailyMoney = new(price * f.GetDailyKwh())
	f.WashGain = new(f.GetDailyMoney() * f.GetDaysUntilCleaned())
	gain := fmt.Sprintf("A wash today would gain about %s %s in the %.0f days until a cleaning is likely to come by itself",
		twoDigits(f.GetWashGain()), f.GetCurrency(), f.GetDaysUntilCleaned())
	if cost == 0 {
		f.Advice = gain + ". Give a wash_cost to compare that with."
		return
	}
	f.WashCost, f.WashPays = &cost, new(f.GetWashGain() > cost)
	if worth := price * energy * f.GetDaysUntilCleaned(); worth > cost {
		f.BreakEvenLoss = new(100 * cost / worth)
	}
	if f.BreakEvenLoss != nil && !f.GetWashPays() && f.GetRate() > 0 {
		f.DaysUntilWashPays = new((f.GetBreakEvenLoss() - 100*loss) / f.GetRate())
	}
	if interval := health.BestWashInterval(cost, price*energy, f.GetRate()/100); !math.IsInf(interval, 0) {
		f.BestIntervalDays = &interval
	}
	verdict := "does not pay yet"
	if f.GetWashPays() {
		verdict = "pays"
	}
	f.Advice = fmt.Sprintf("%s, and costs %.0f %s: it %s.", gain, cost, f.GetCurrency(), verdict)
}
