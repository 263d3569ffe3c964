package energy

import (
	"context"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/engine/health"
	"github.com/ivstream/ivstream/internal/storage/records"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/pv/sun"
)

// doubts returns notes on the data behind an account whose last day with records is given: its clock, and its gaps.
func (q *accounting) doubts(ctx context.Context, db *store.DB, last time.Time) (notes []string, err error) {
	atNight, err := q.worksAtNight(ctx, db, last)
	if err != nil {
		return nil, err
	}
	if atNight {
		notes = append(notes, "The plant gives power while the sun is down. Check the time zone and the sign of the longitude. "+
			"After correcting the zone, import the files again with --replace.")
	}
	inPeriod := store.Where{}.And("site = ? AND cause = 'no_data'", q.home.ID).
		And("onset <= ? AND (ended IS NULL OR ended > ?)", q.period.last.Format(time.DateOnly), q.period.first.Format(time.DateOnly))
	gaps, err := health.DataFaultNotes(ctx, db, inPeriod)
	return append(notes, gaps...), err
}

// worksAtNight reports whether most days of a sample begin before dawn or end after dusk.
func (q *accounting) worksAtNight(ctx context.Context, db *store.DB, last time.Time) (bool, error) {
	// A wrong clock shows on any device, so a few of them on a few days are enough.
	const devices, days = 10, 14
	// duskZenith is the sun's angle from the zenith, in degrees, at which the twilight is too weak for an inverter.
	const duskZenith = 93
	place := q.home.Position
	if place == nil {
		return false, nil
	}
	var sample []string
	for _, d := range q.home.Devices {
		if len(sample) < devices && d.At(last).HasRecords() {
			sample = append(sample, d.ID)
		}
	}
	where := store.Where{}.And("site = ?", q.home.ID).In("device", sample).
		And("day BETWEEN ? AND ?", last.AddDate(0, 0, 1-days).Format(time.DateOnly), last.Format(time.DateOnly))
	working, err := records.WorkingDays(ctx, db, where)
	isDark := func(t time.Time) bool { return sun.At(t, place.Latitude, place.Longitude).Zenith > duskZenith }
	all := len(working)
	dark := slices.DeleteFunc(working, func(d records.WorkingDay) bool { return !isDark(d.From) && !isDark(d.Until) })
	return 2*len(dark) > all, err
}
