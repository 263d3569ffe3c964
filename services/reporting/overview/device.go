package overview

import (
	"context"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/engine/health"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// DeviceHealth returns a device's days.
func DeviceHealth(ctx context.Context, db *store.DB, s *site.Site, device string) (*pb.GetDeviceHealthResponse, error) {
	query := `SELECT day, time, fleet, basis, watched, pmax_nameplate, assumeNotNull(pmax_stc_clean), assumeNotNull(u_pmax_stc_clean), ` +
		LossColumns("ifNull(#, 0)") + " FROM ivstream.health WHERE site = ? AND device = ? AND pmax_stc_clean IS NOT NULL ORDER BY day"
	response, d := &pb.GetDeviceHealthResponse{}, s.Device(device)
	var (
		day, noon           time.Time
		fleet               string
		nameplate, clean, u float64
		losses              Losses
		nameplates          []float64
	)
	targets := append([]any{&day, &noon, &fleet, &response.Basis, &response.Watched, &nameplate, &clean, &u}, losses.Targets()...)
	err := db.Each(ctx, query, []any{s.ID, device}, func(rows driver.Rows) error {
		err := rows.Scan(targets...)
		response.Days = append(response.Days, &pb.HealthDay{
			Day: day.Format(time.DateOnly), Clean: float32(clean), UClean: float32(u), Warranted: warranted(d.At(noon), noon),
		})
		nameplates = append(nameplates, nameplate)
		return err
	})
	if err != nil || len(response.GetDays()) == 0 {
		return response, err
	}
	response.Losses = losses.message(nameplate)
	fresh, err := readFreshness(ctx, db, s.ID)
	if err != nil {
		return nil, err
	}
	response.Stale = d != nil && fresh.isStale(d, day, time.Now())
	levels, ratedDays := map[string]float64{}, 0
	err = db.Each(ctx, "SELECT toString(day), ifNull(power_level, 0), toBool(isc_index IS NOT NULL AND soiling_is_known) "+
		"FROM ivstream.soiling WHERE site = ? AND fleet = ?",
		[]any{s.ID, fleet}, func(rows driver.Rows) error {
			var day string
			var level float64
			var rated bool
			err := rows.Scan(&day, &level, &rated)
			levels[day] = level
			if rated {
				ratedDays++
			}
			return err
		})
	response.DirtIsKnown = ratedDays >= health.FewestCleanDays
	for k, day := range response.GetDays() {
		day.Typical = float32(nameplates[k] * levels[day.GetDay()])
	}
	return response, err
}

// warranted returns the power that a device's warranty promises at a time, in W, or nil. The device may be nil.
func warranted(d *site.Device, at time.Time) *float32 {
	if d == nil || d.Module.Warranty == nil || d.Commissioned.IsZero() {
		return nil
	}
	share, runs := d.Module.Warranty.Share(float64(at.Sub(d.Commissioned)) / float64(stc.Year))
	if !runs {
		return nil
	}
	return new(float32(share * d.Nameplate()))
}
