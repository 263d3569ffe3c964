package work

import (
	"context"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/plant/logbook"
	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// repairs returns, for each finding, the last repair or replacement that was logged on one of its devices since its onset.
func (b *Book) repairs(ctx context.Context, findings []*pb.Finding) ([]repair, error) {
	repairs := make([]repair, len(findings))
	for _, e := range b.version.Registry.GetLog() {
		mends := e.GetKind() == logbook.Repair || e.GetKind() == logbook.Replacement
		if !mends || e.GetWithdrawn() != nil || e.GetTime().AsTime().After(b.now) {
			continue
		}
		day, matcher := e.GetTime().AsTime().In(b.zone).Format(time.DateOnly), selection.Of(e).Matcher()
		covered := func(id string) bool {
			d := b.version.Site.Device(id)
			return d != nil && d.SelectedBy(matcher)
		}
		for k, f := range findings {
			during := day >= f.GetOnset() && (f.GetEnded() == "" || day <= f.GetEnded())
			if during && day > repairs[k].day && slices.ContainsFunc(f.GetDevices(), covered) {
				repairs[k].day = day
			}
		}
	}
	return repairs, b.countDaysSince(ctx, findings, repairs)
}

func (b *Book) countDaysSince(ctx context.Context, findings []*pb.Finding, repairs []repair) error {
	var devices, days []string
	byDevice := map[string][]*repair{}
	for k, f := range findings {
		if repairs[k].day != "" && f.GetEnded() == "" {
			device := f.GetDevices()[0]
			devices, days = append(devices, device), append(days, repairs[k].day)
			byDevice[device] = append(byDevice[device], &repairs[k])
		}
	}
	if len(devices) == 0 {
		return nil
	}
	where := store.Where{}.And("site = ? AND day > toDate(?)", b.version.Site.ID, slices.Min(days)).In("device", devices)
	query := "SELECT DISTINCT device, toString(day) FROM ivstream.health_rows WHERE " + where.SQL()
	return b.db.Each(ctx, query, where.Args(), func(rows driver.Rows) error {
		var device, day string
		err := rows.Scan(&device, &day)
		for _, r := range byDevice[device] {
			if day > r.day {
				r.daysSince++
			}
		}
		return err
	})
}
