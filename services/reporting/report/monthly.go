package report

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"gonum.org/v1/plot/plotter"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/render/advice"
	"github.com/ivstream/ivstream/internal/report/chart"
	"github.com/ivstream/ivstream/internal/report/wording"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/summary"
)

// rowsShown is the most faults, places or entries of the log in one table.
const rowsShown = 100

// period is whole days in the site's zone, from the start of one to before another.
type period struct{ from, until time.Time }

func (p period) first() string { return p.from.Format(time.DateOnly) }
func (p period) last() string  { return p.until.Add(-time.Second).Format(time.DateOnly) }

func (p period) has(day string) bool { return day >= p.first() && day <= p.last() }

// latestDay returns the start of the last day on which a selected device was swept.
func (b *builder) latestDay() (time.Time, error) {
	given := b.request.GetFilter()
	where, err := results.Matching(b.ctx, b.site,
		&pb.ResultFilter{Devices: given.GetDevices(), Location: given.GetLocation(), Tags: given.GetTags(), Until: given.GetUntil()})
	if err != nil {
		return time.Time{}, err
	}
	var day time.Time
	if err := b.DB.QueryRow(b.ctx, "SELECT max(day) FROM ivstream.health_rows WHERE "+where.SQL(), where.Args()...).Scan(&day); err != nil {
		return day, err
	}
	if day.Unix() <= 0 {
		return day, status.Error(codes.NotFound, "no selected device has a sweep or a record yet: 'ivstream results' says what is stored")
	}
	return time.Date(day.Year(), day.Month(), day.Day(), 0, 0, 0, 0, summary.Zone(b.version)), nil
}

// month returns the request's month or period, or else the last whole month with data, or else the month of the data.
func (b *builder) month() (period, error) {
	if text := b.request.GetMonth(); text != "" {
		from, err := time.ParseInLocation("2006-01", text, summary.Zone(b.version))
		if err != nil {
			return period{}, status.Errorf(codes.InvalidArgument, "the month %q must be written as 2026-03", text)
		}
		return period{from, from.AddDate(0, 1, 0)}, nil
	}
	latest, err := b.latestDay()
	if err != nil {
		return period{}, err
	}
	next := latest.AddDate(0, 0, 1)
	if from := b.request.GetFilter().GetFrom(); from != nil {
		// A date on the command line or on the page is one in UTC.
		year, month, day := from.AsTime().Date()
		return period{time.Date(year, month, day, 0, 0, 0, 0, latest.Location()), next}, nil
	}
	start := next.AddDate(0, 0, 1-next.Day())
	var before uint64
	err = b.DB.QueryRow(b.ctx, "SELECT count() FROM ivstream.fleet_rows WHERE site = ? AND day < toDate(?)",
		b.site, start.Format(time.DateOnly)).
		Scan(&before)
	if before == 0 {
		return period{start, start.AddDate(0, 1, 0)}, err
	}
	return period{start.AddDate(0, -1, 0), start}, err
}

// monthly is the owner's report: the plant's energy over a month, then its losses, faults and soiling.
func (b *builder) monthly() error {
	p, err := b.month()
	if err != nil {
		return err
	}
	given := b.request.GetFilter()
	devices := &pb.ResultFilter{Devices: given.GetDevices(), Location: given.GetLocation(), Tags: given.GetTags()}
	where, err := results.Matching(b.ctx, b.site, devices)
	if err != nil {
		return err
	}
	where = where.And("day BETWEEN toDate(?) AND toDate(?)", p.first(), p.last())
	rated := where.And("pmax_stc_clean IS NOT NULL")
	b.Title, b.Subtitle = "Monthly report", fmt.Sprintf("%s, %s to %s", b.subject(), p.first(), p.last())
	power, err := b.readPower(rated)
	if err != nil {
		return err
	}
	// The services of energy and health read these times as plain dates.
	midnight := func(t time.Time) *timestamppb.Timestamp {
		return timestamppb.New(time.Date(t.Year(), t.Month(), t.Day(), 0, 0, 0, 0, time.UTC))
	}
	devices.From, devices.Until = midnight(p.from), midnight(p.until)
	hasEnergy, err := b.monthEnergy(devices, where, power)
	switch {
	case err != nil:
		return err
	case !hasEnergy && power.rows == 0:
		return status.Error(codes.NotFound, "no selected device has a power at STC or a record in that period: choose another month")
	case !hasEnergy:
		b.Heading("Energy")
		b.Say("The energy produced is not known, since no selected device has operating records in this period.")
	}
	if power.rows > 0 {
		b.monthLosses(power, hasEnergy)
	}
	devices.From = midnight(p.from.AddDate(0, 0, -1))
	if err := b.monthFaults(p, devices); err != nil {
		return err
	}
	if err := b.monthPlaces(rated, power.soilingIsKnown()); err != nil {
		return err
	}
	if err := b.monthSoiling(p, devices); err != nil {
		return err
	}
	return b.monthLog(p)
}

func (b *builder) monthFaults(p period, filter *pb.ResultFilter) error {
	listing, err := b.findings(filter, true)
	if err != nil {
		return err
	}
	opened := [][]string{{"Found in the period", "Cause", "Since", "Found", "Loss", "kWh a year"}}
	closed := [][]string{{"Ended in the period", "Cause", "Since", "Ended", "Gain", "kWh lost in all"}}
	lasting := [][]string{{"Open throughout", "Cause", "Since", "Found", "Loss", "kWh a year"}}
	suspected := [][]string{{"Suspected, and not confirmed", "Cause", "Since", "Found", "Loss", "kWh a year"}}
	for _, f := range listing.GetFindings() {
		row := []string{b.placeOf(f), causeOf(f), f.GetOnset(), f.GetDetected(), fmt.Sprintf("%.1f %%", 100*f.GetLoss()),
			wording.Rough(f.YearlyKwh)}
		if f.GetSuspected() {
			suspected = append(suspected, row)
			continue
		}
		ended := p.has(f.GetEnded())
		if p.has(f.GetDetected()) {
			opened = append(opened, row)
		} else if !ended && f.GetDetected() < p.first() {
			lasting = append(lasting, row)
		}
		if ended {
			gain := "–"
			if f.Gain != nil {
				gain = wording.PercentWithU(f.GetGain(), f.GetUGain())
			}
			closed = append(closed, []string{row[0], row[1], row[2], f.GetEnded(), gain, wording.Rough(f.LostKwh)})
		}
	}
	b.Heading("Faults")
	b.Say("Opened: %d. Closed: %d. Open throughout: %d. A fault's loss and its yearly energy are as they are known today.",
		len(opened)-1, len(closed)-1, len(lasting)-1)
	for _, rows := range [][][]string{opened, closed, lasting, suspected} {
		b.firstRows(rows)
	}
	b.dataFaults(slices.DeleteFunc(listing.GetDataFaults(), func(f *pb.DataFault) bool { return f.GetOnset() > p.last() }))
	return nil
}

// firstRows adds a table that has rows below its header, cut to rowsShown.
func (b *builder) firstRows(rows [][]string) {
	if len(rows) > 1 {
		b.Table(rows[:min(len(rows), rowsShown+1)]...)
	}
	if len(rows) > rowsShown+1 {
		b.Say("These are the first %d of %d.", rowsShown, len(rows)-1)
	}
}

// monthPlaces compares the places at the first level of the locations that has more than one.
func (b *builder) monthPlaces(where store.Where, soilingIsKnown bool) error {
	const deepest = 3
	for depth := 1; depth <= deepest; depth++ {
		rows := [][]string{{"Place", "Devices", "Clean power", "Soiling", "As it stood"}}
		query := fmt.Sprintf(`SELECT arrayStringConcat(arraySlice(splitByChar('/', location), 1, %d), '/') AS place, uniqExact(device),
				assumeNotNull(sum(pmax_stc_clean) / sum(pmax_nameplate)), assumeNotNull(sum(loss_soiling) / sum(pmax_nameplate)),
				assumeNotNull(sum(pmax_stc_effective) / sum(pmax_nameplate)) AS effective
			FROM ivstream.health WHERE %s GROUP BY place ORDER BY effective`, depth, where.SQL())
		err := b.DB.Each(b.ctx, query, where.Args(), func(r driver.Rows) error {
			var place string
			var devices uint64
			var clean, dirt, effective float64
			err := r.Scan(&place, &devices, &clean, &dirt, &effective)
			soiling := notKnown
			if soilingIsKnown {
				soiling = wording.Percent(dirt)
			}
			rows = append(rows,
				[]string{cmp.Or(place, "no location"), fmt.Sprint(devices), wording.Percent(clean), soiling, wording.Percent(effective)})
			return err
		})
		if err != nil {
			return err
		}
		if len(rows) > 2 {
			b.Heading("Places, as shares of their nameplate, the lowest first")
			b.firstRows(rows)
			break
		}
	}
	return nil
}

func (b *builder) monthSoiling(p period, filter *pb.ResultFilter) error {
	// fleetsShown each get a chart, which starts leadDays early to show how the month began.
	const fleetsShown, leadDays = 4, 60
	answer, err := pb.NewHealthServiceClient(b.Host.Self).GetSoiling(b.ctx,
		&pb.GetSoilingRequest{Site: b.site, Filter: filter, WithDays: true})
	if err != nil {
		return err
	}
	b.Heading("Soiling")
	for _, f := range answer.GetFleets()[:min(len(answer.GetFleets()), fleetsShown)] {
		if f.GetLoss() == nil {
			b.Say("%s: %s", f.GetFleet(), f.GetAdvice())
			continue
		}
		var loss chart.Band
		var cleanings []string
		var rain float64
		for _, d := range f.GetDays() {
			if d.GetDay() >= p.from.AddDate(0, 0, -leadDays).Format(time.DateOnly) {
				loss.Add(chart.DayAxis(d.GetDay()), 100*d.GetLoss(), 200*d.GetULoss())
			}
			if p.has(d.GetDay()) {
				rain += d.GetRain()
			}
			if p.has(d.GetDay()) && d.GetCleaning() != "" {
				cleanings = append(cleanings, fmt.Sprintf("%s (%s)", d.GetDay(), d.GetCleaning()))
			}
		}
		b.Say("%s: soiling took %s on %s, and grew by %.2f points a day. Rain on record: %.0f mm. Cleanings: %s. As of that day: %s",
			f.GetFleet(), f.GetLoss().GetText(), f.GetDay(), f.GetRate(), rain, cmp.Or(wording.Listed(cleanings), "none"), f.GetAdvice())
		drawn := chart.NewCalendar("Soiling loss (%)")
		loss.Draw(drawn, "Soiling loss")
		start := chart.DayAxis(p.first())
		chart.AddLine(drawn, "Start of the period", plotter.XYs{{X: start}, {X: start, Y: drawn.Y.Max}}, chart.Grey, chart.Dashed...)
		drawn.Y.Min, drawn.Y.Max, drawn.Legend.Top, drawn.Legend.YOffs = 0, 1.3*drawn.Y.Max, true, 0
		b.Charts(drawn)
	}
	b.Notes(answer.GetNotes())
	return nil
}

func (b *builder) monthLog(p period) error {
	given := b.request.GetFilter()
	log, err := pb.NewPlantServiceClient(b.Host.Self).ListLog(b.ctx, &pb.ListLogRequest{
		Site: b.site, Devices: given.GetDevices(), Location: given.GetLocation(), Tags: given.GetTags(),
		From: timestamppb.New(p.from), Until: timestamppb.New(p.until),
	})
	rows := [][]string{{"Day", "Work", "On", "Note"}}
	for _, e := range log.GetEntries() {
		on := cmp.Or(e.GetLocation(), wording.Listed(e.GetDevices()), wording.Listed(e.GetTags()), "the whole site")
		rows = append(rows, []string{b.date(e.GetTime()), e.GetKind(), on, wording.Shortened(e.GetText())})
	}
	if len(rows) > 1 {
		b.Heading("Log")
		b.firstRows(rows)
	}
	return err
}

// dataFaults lists the open faults of sensors, loggers and meters.
func (b *builder) dataFaults(all []*pb.DataFault) {
	rows := [][]string{{"The site's data, at fault today", "Cause", "Since", "What to check"}}
	for _, f := range all {
		rows = append(rows, []string{f.GetSource(), wording.Words(f.GetCause()), f.GetOnset(), advice.WithoutCommands(f.GetAdvice())})
	}
	b.firstRows(rows)
}
