package summary

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/lsq"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/store"
)

const (
	// rowsLookedBack bounds the days read for a site: this many rows, but at least fewestDays.
	rowsLookedBack, fewestDays = 600_000, 15
	// fewestPeers is the smallest group that has a median worth comparing with.
	fewestPeers = 3
)

// Window says how much evidence makes a condition persistent.
type Window struct {
	Sweeps int
	Span   time.Duration
}

// Standing is what a device's latest days say.
type Standing struct {
	Device *site.Device
	// LastSweep is zero if there is none in the days looked back.
	LastSweep time.Time
	// Backfilled is when one of its past days last changed.
	Backfilled time.Time
	// Days counts the days with a sweep among those.
	Days int

	// Day is the latest with an ok result, and zero if there is none. Power is its mean and U the standard uncertainty, in W.
	Day      time.Time
	Power, U float64
	// K is the coverage factor of U.
	K float64
	// PeerShare is Share over the median of its module type on that day, or 0 with too few peers.
	PeerShare float64

	// The recent days are the fewest latest ones that fill the window. Persistent says whether they do.
	Persistent bool
	// Ceiling is the highest of their means and medians, plus the expanded uncertainty, in W.
	Ceiling float64
	// Findings is the share of their examined sweeps that has each finding, and Examined their number.
	Findings map[string]float64
	Examined int
}

// Share returns Power over the nameplate.
func (s *Standing) Share() float64 { return s.Power / s.Device.Nameplate() }

// Measured reports whether the device has an ok result.
func (s *Standing) Measured() bool { return !s.Day.IsZero() }

// Usual returns the findings that at least the given share of the recent sweeps have, in order.
func (s *Standing) Usual(share float64) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.Findings)), func(code string) bool { return s.Findings[code] < share })
}

// Plant is the standing of all of a site's devices. It is never changed.
type Plant struct {
	// Standings are worst first, and those not measured last.
	Standings []*Standing
	// Sweeps, OK and Waiting count the sweeps of the latest day.
	Sweeps, OK, Waiting uint64
	LastSweep           time.Time
}

// MedianShare returns the median share of those that are measured, or NaN, and how many they are.
func MedianShare(standings []*Standing) (median float64, n int) {
	var shares []float64
	for _, s := range standings {
		if s.Measured() {
			shares = append(shares, s.Share())
		}
	}
	return lsq.Median(shares), len(shares)
}

// recentQuery gives each device's standing. A day is recent if the newer ones do not yet fill the window.
const recentQuery = `
SELECT device, max(last_sweep), maxIf(computed_at, computed_at > last_sweep + INTERVAL 1 DAY), count(),
	maxIf(day, ok > 0), argMaxIf(ifNull(pmax_stc, 0), day, ok > 0), argMaxIf(ifNull(u_pmax_stc, 0), day, ok > 0),
	argMaxIf(ifNull(k_pmax_stc, 0), day, ok > 0),
	sumIf(ok, recent), toInt64(ifNull(maxIf(last_ok, recent) - minIf(first_ok, recent), 0)),
	ifNull(maxIf(greatest(pmax_stc, pmax_stc_median) + k_pmax_stc * u_pmax_stc, recent), 0),
	sumIf(diagnosed, examined), sumMapIf(findings, examined)
FROM (
	SELECT device, day, ok, pmax_stc, u_pmax_stc, k_pmax_stc, pmax_stc_median,
		first_ok, last_ok, last_sweep, diagnosed, findings, computed_at,
		sum(ok) OVER newer < %[1]d OR ifNull(max(last_ok) OVER newer - min(first_ok) OVER newer, 0) < %[2]d AS recent,
		recent AND sum(diagnosed - ok) OVER newer < 10 * %[1]d AS examined
	FROM ivstream.daily_rows FINAL WHERE %[4]s AND day > toDate(?) - %[3]d AND day <= today() + 2
	WINDOW newer AS (PARTITION BY device ORDER BY day DESC ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
) GROUP BY device`

// DaysLookedBack returns how many days before the latest are searched for the last sweeps of some devices.
func DaysLookedBack(devices int, latest time.Time) int {
	return min(max(rowsLookedBack/max(devices, 1), fewestDays), int(latest.Unix()/86400))
}

// Among adds that the device is one of some. With very many it adds nothing, since their names would cost more than they save.
func Among(where store.Where, devices []string) store.Where {
	const mostNamed = 2000
	if len(devices) > mostNamed {
		return where
	}
	return where.In("device", devices)
}

// LatestDay is the site's latest day with sweeps.
type LatestDay struct {
	Day time.Time
	// Sweeps, OK and Waiting count its sweeps.
	Sweeps, OK, Waiting uint64
	// LastSweep is zero if there is none.
	LastSweep time.Time
}

// ReadLatestDay reads it from the daily summaries.
func ReadLatestDay(ctx context.Context, db *store.DB, site string) (LatestDay, error) {
	return ReadLatestDayOf(ctx, db, store.Where{}.And("site = ?", site))
}

// ReadLatestDayOf reads that of the devices which a condition on the columns site, device and time selects.
func ReadLatestDayOf(ctx context.Context, db *store.DB, where store.Where) (d LatestDay, err error) {
	// A tracer whose clock is years ahead must not hide the others' days.
	err = db.QueryRow(ctx, `WITH last_sweep AS time SELECT max(day), sum(sweeps), sum(ok), sum(waiting), max(last_sweep)
		FROM ivstream.daily_rows FINAL WHERE `+where.SQL()+` AND day = (
			WITH last_sweep AS time SELECT max(day) FROM ivstream.daily_rows WHERE `+where.SQL()+` AND day <= today() + 2)`,
		append(where.Args(), where.Args()...)...,
	).Scan(&d.Day, &d.Sweeps, &d.OK, &d.Waiting, &d.LastSweep)
	if err != nil {
		return d, fmt.Errorf("read the latest day: %w", err)
	}
	if d.Sweeps == 0 {
		d.LastSweep = time.Time{}
	}
	return d, nil
}

// Compute reads a site's standings from its daily summaries.
func Compute(ctx context.Context, db *store.DB, v *registry.Version, w Window) (*Plant, error) {
	r, err := newReading(ctx, db, v)
	if err != nil {
		return nil, err
	}
	err = r.readRecent(ctx, r.ofSite, w)
	rank(r.plant.Standings)
	return r.plant, err
}

// sketch is Compute for a page that must not wait. Of a device that has an accepted sweep on the site's latest day
// it reads that day's power alone, and so gives it no findings.
func sketch(ctx context.Context, db *store.DB, v *registry.Version, w Window) (*Plant, error) {
	r, err := newReading(ctx, db, v)
	if err != nil {
		return nil, err
	}
	where := r.ofSite.And("day = toDate(?) AND ok > 0", r.latest.Format(time.DateOnly))
	query := "SELECT device, last_sweep, ifNull(pmax_stc, 0), ifNull(u_pmax_stc, 0), ifNull(k_pmax_stc, 0) " +
		"FROM ivstream.daily_rows FINAL WHERE "
	var device string
	s := Standing{Day: r.latest, Days: 1}
	targets := []any{&device, &s.LastSweep, &s.Power, &s.U, &s.K}
	err = db.Each(ctx, query+where.SQL(), where.Args(), func(rows driver.Rows) error {
		err := rows.Scan(targets...)
		r.set(device, s)
		return err
	})
	var missing []string
	for _, s := range r.plant.Standings {
		if !s.Measured() {
			missing = append(missing, s.Device.ID)
		}
	}
	if err == nil && len(missing) > 0 {
		err = r.readRecent(ctx, Among(r.ofSite, missing), w)
	}
	rank(r.plant.Standings)
	return r.plant, err
}

// reading is a Plant while it is being read.
type reading struct {
	db     *store.DB
	ofSite store.Where
	latest time.Time
	plant  *Plant
	byID   map[string]*Standing
}

func newReading(ctx context.Context, db *store.DB, v *registry.Version) (*reading, error) {
	id, devices := v.Registry.GetSite(), v.Site.InService()
	latest, err := ReadLatestDay(ctx, db, id)
	r := &reading{
		db: db, ofSite: store.Where{}.And("site = ?", id), latest: latest.Day, byID: make(map[string]*Standing, len(devices)),
		plant: &Plant{Sweeps: latest.Sweeps, OK: latest.OK, Waiting: latest.Waiting},
	}
	for _, d := range devices {
		r.byID[d.ID] = &Standing{Device: d}
		r.plant.Standings = append(r.plant.Standings, r.byID[d.ID])
	}
	return r, err
}

// set gives a device its standing, if the site has it.
func (r *reading) set(device string, s Standing) {
	known := r.byID[device]
	if known == nil {
		return
	}
	s.Device = known.Device
	*known = s
	if s.LastSweep.After(r.plant.LastSweep) {
		r.plant.LastSweep = s.LastSweep
	}
}

func (r *reading) readRecent(ctx context.Context, where store.Where, w Window) error {
	query := fmt.Sprintf(recentQuery, w.Sweeps, int64(w.Span.Seconds()), DaysLookedBack(len(r.byID), r.latest), where.SQL())
	return r.db.Each(ctx, query, append(where.Args(), r.latest.Format(time.DateOnly)), func(rows driver.Rows) error {
		var (
			device             string
			s                  Standing
			days, ok, examined uint64
			span               int64
			findings           map[string]uint64
		)
		err := rows.Scan(&device, &s.LastSweep, &s.Backfilled, &days, &s.Day, &s.Power, &s.U, &s.K, &ok, &span, &s.Ceiling, &examined, &findings)
		if err != nil {
			return err
		}
		if s.Power == 0 {
			s.Day = time.Time{}
		}
		s.Days, s.Examined = int(days), int(examined)
		s.Persistent = int(ok) >= w.Sweeps && span >= int64(w.Span.Seconds())
		for code, n := range findings {
			if s.Findings == nil {
				s.Findings = map[string]float64{}
			}
			s.Findings[code] = float64(n) / float64(max(examined, n))
		}
		r.set(device, s)
		return nil
	})
}

func rank(standings []*Standing) {
	// Another day has other dirt and other light.
	type kind struct {
		module *site.ModuleType
		day    int64
	}
	peers := map[kind][]*Standing{}
	for _, s := range standings {
		k := kind{s.Device.Module, s.Day.Unix()}
		peers[k] = append(peers[k], s)
	}
	for _, group := range peers {
		if median, n := MedianShare(group); n >= fewestPeers {
			for _, s := range group {
				s.PeerShare = s.Share() / median
			}
		}
	}
	const unmeasured = 1e9
	slices.SortFunc(standings, func(a, b *Standing) int {
		if order := cmp.Compare(cmp.Or(a.Share(), unmeasured), cmp.Or(b.Share(), unmeasured)); order != 0 {
			return order
		}
		return strings.Compare(a.Device.ID, b.Device.ID)
	})
}
