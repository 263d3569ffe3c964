package health

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/plant/logbook"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/health"
)

// NoteWashes amends the answer of [Soiling] by the logged washes that no later day of data has shown yet.
func NoteWashes(ctx context.Context, db *store.DB, v *registry.Version, devices store.Where, until health.Day, fleets []*pb.Soiling) error {
	washed := lastWashes(v, until)
	if len(washed) == 0 {
		return nil
	}
	members := map[string][]string{}
	query := `SELECT device, argMax(fleet, day) FROM ivstream.health_rows FINAL WHERE ` + devices.SQL() + ` AND day <= toDate(?)
		AND day > (SELECT max(day) FROM ivstream.fleet_rows WHERE site = ? AND day <= toDate(?)) - 7 GROUP BY device`
	err := db.Each(ctx, query, append(devices.Args(), until.String(), v.Site.ID, until.String()), func(rows driver.Rows) error {
		var device, fleet string
		err := rows.Scan(&device, &fleet)
		members[fleet] = append(members[fleet], device)
		return err
	})
	for _, f := range fleets {
		if f.GetLoss() != nil {
			noteWash(f, members[f.GetFleet()], washed)
		}
	}
	return err
}

// lastWashes returns the day of each device's last logged wash up to a day.
func lastWashes(v *registry.Version, until health.Day) map[string]string {
	zone, washed := v.Site.Location, map[string]string{}
	if zone == nil {
		zone = time.UTC
	}
	for _, e := range v.Registry.GetLog() {
		day := e.GetTime().AsTime().In(zone).Format(time.DateOnly)
		if e.GetKind() != logbook.Wash || e.GetWithdrawn() != nil || day > until.String() {
			continue
		}
		for _, id := range logbook.Covered(v.Site, e) {
			washed[id] = max(washed[id], day)
		}
	}
	return washed
}

func noteWash(f *pb.Soiling, members []string, washed map[string]string) {
	days, count := map[string]bool{}, 0
	for _, id := range members {
		if washed[id] >= f.GetDay() {
			days[washed[id]] = true
			count++
		}
	}
	if count == 0 {
		return
	}
	last := slices.Max(slices.Collect(maps.Keys(days)))
	// The advice was for devices that are no longer as the data show them.
	f.WashPays, f.WashGain, f.DaysUntilWashPays = nil, nil, nil
	if count < len(members) {
		f.Advice = fmt.Sprintf("%d of these %d devices were washed by %s, which the data do not show yet. Select the others.",
			count, len(members), last)
		return
	}
	f.LastCleaning, f.CleanedBy, f.WashPays = last, "wash", new(false)
	f.Advice = fmt.Sprintf("They were washed on %s. The next day's data will show what that has gained.", last)
}
