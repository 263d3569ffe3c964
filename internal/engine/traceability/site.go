package traceability

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/plant/ledger"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/store"
)

// kind is what devices must have in common for one's certificate to speak for the other.
type kind struct{ module, sensor string }

func kindOf(d *site.Device) kind {
	if d.Irradiance.Sensor == nil {
		return kind{module: d.Module.ID}
	}
	return kind{d.Module.ID, d.Irradiance.Sensor.ID}
}

// certificatesOf returns a site's certificates of a device's power that stand, by the kind of that device.
func certificatesOf(v *registry.Version) map[kind][]Certificate {
	all := map[kind][]Certificate{}
	for _, c := range v.Registry.GetCertificates() {
		entry, d := v.Engine.Ledger().Entry(c.GetNumber()), v.Site.Device(c.GetDevice())
		for _, value := range c.GetValues() {
			if d == nil || entry.Void() || value.GetQuantity() != ledger.Pmax {
				continue
			}
			then := d.At(entry.From)
			all[kindOf(then)] = append(all[kindOf(then)], Certificate{
				Number: c.GetNumber(), Laboratory: c.GetLaboratory(), Device: d.ID,
				Date: entry.From, BeforeLight: entry.From.Before(d.Commissioned),
				Power: value.GetValue() * float64(then.Series*then.Parallel), U: value.GetU() / value.GetValue(),
			})
		}
	}
	return all
}

// monthsQuery gives each device's months: its clean power on sound days, and the summed budgets of the sweeps that it rests on.
const monthsQuery = `
SELECT device, month, clean, u_fleet, power, contributions, random, seasonal FROM (
    SELECT d.device AS device, toStartOfMonth(d.day) AS month,
        ifNotFinite(avgIf(d.nameplate * d.modules * ifNull(f.power_level, 0),
            (NOT d.faulty AND f.power_level IS NOT NULL) AS sound), 0) AS clean,
        ifNull(avg(f.u_power_level), 0) AS u_fleet
    FROM ivstream.health_rows AS d FINAL
    INNER JOIN ivstream.fleet_rows AS f FINAL ON f.site = d.site AND f.fleet = d.fleet AND f.day = d.day
    WHERE d.site = ? AND d.device IN (?) GROUP BY device, month
) AS days LEFT JOIN (
    SELECT toString(device) AS device, toStartOfMonth(time) AS month, sum(assumeNotNull(pmax_stc)) AS power,
        sumMap(CAST(budget, 'Map(String, Float64)')) AS contributions,
        groupUniqArrayArray(CAST(budget_random, 'Array(String)')) AS random,
        groupUniqArrayArray(CAST(budget_seasonal, 'Array(String)')) AS seasonal
    FROM ivstream.results WHERE site = ? AND device IN (?) AND status = 'ok' AND pmax_stc > 0 AND irradiance >= 400
        AND NOT has(warnings, 'cloud_suspected') GROUP BY device, month
) AS sweeps USING (device, month) ORDER BY device, month`

// devicesAtOnce bounds the memory for their months, and the length of the query.
const devicesAtOnce = 500

// Months returns those of some devices, in order.
func Months(ctx context.Context, db *store.DB, siteID string, devices []string) (map[string][]Month, error) {
	all := map[string][]Month{}
	for some := range slices.Chunk(devices, devicesAtOnce) {
		err := db.Each(ctx, monthsQuery, []any{siteID, some, siteID, some}, func(rows driver.Rows) error {
			var device string
			var m Month
			var power float64
			var sums map[string]float64
			var random, seasonal []string
			err := rows.Scan(&device, &m.Start, &m.Clean, &m.UFleet, &power, &sums, &random, &seasonal)
			if power > 0 {
				m.Lasting, m.Seasonal = map[string]float64{}, map[string]float64{}
			}
			for source, sum := range sums {
				if slices.Contains(seasonal, source) {
					m.Seasonal[source] = sum / power
				} else if !slices.Contains(random, source) {
					m.Lasting[source] = sum / power
				}
			}
			all[device] = append(all[device], m)
			return err
		})
		if err != nil {
			return nil, fmt.Errorf("read the budgets of the months: %w", err)
		}
	}
	return all, nil
}

// Site is a site's certificates of power, held against its clean power.
type Site struct {
	db      *store.DB
	home    *site.Site
	anchors map[kind]*Anchor
}

// Load holds the certificates of a site against what health has stored. It reads nothing if there are none.
func Load(ctx context.Context, db *store.DB, v *registry.Version) (*Site, error) {
	s := &Site{db: db, home: v.Site, anchors: map[kind]*Anchor{}}
	for k, certificates := range certificatesOf(v) {
		var devices []string
		for _, c := range certificates {
			devices = append(devices, c.Device)
		}
		slices.Sort(devices)
		months, err := Months(ctx, db, v.Site.ID, slices.Compact(devices))
		if err != nil {
			return nil, err
		}
		for _, c := range certificates {
			months[c.Device] = withSameModules(months[c.Device], v.Site.Device(c.Device), c.Date)
		}
		s.anchors[k] = NewAnchor(certificates, months)
	}
	return s, nil
}

// withSameModules leaves out the months in which a device was built otherwise than at a time.
func withSameModules(months []Month, d *site.Device, at time.Time) []Month {
	differs := func(t time.Time) bool {
		return d.At(t).Module != d.At(at).Module || d.At(t).Nameplate() != d.At(at).Nameplate()
	}
	return slices.DeleteFunc(months, func(m Month) bool { return differs(m.Start) || differs(m.Start.AddDate(0, 1, 0)) })
}

// Findings returns those of all certificates, by their numbers.
func (s *Site) Findings() (all []Finding) {
	byNumber := map[string]Finding{}
	for _, a := range s.anchors {
		for _, f := range a.Findings {
			byNumber[f.Number] = f
		}
	}
	for _, number := range slices.Sorted(maps.Keys(byNumber)) {
		all = append(all, byNumber[number])
	}
	return all
}

// Store writes the corrections of all devices under a version, and takes back those of earlier versions that no longer hold.
func (s *Site) Store(ctx context.Context, version int64) error {
	devices := map[kind][]string{}
	for _, d := range s.home.Devices {
		k := kindOf(d.At(time.Now()))
		devices[k] = append(devices[k], d.ID)
	}
	for k, anchor := range s.anchors {
		for some := range slices.Chunk(devices[k], devicesAtOnce) {
			if err := s.storeOf(ctx, anchor, some, version); err != nil {
				return err
			}
		}
	}
	const takeBack = `INSERT INTO ivstream.traced_rows (site, device, month, version)
		SELECT site, device, month, ? FROM ivstream.traced_rows FINAL WHERE site = ? AND u > 0 AND version < ?`
	return s.db.Exec(ctx, takeBack, version, s.home.ID, version)
}

func (s *Site) storeOf(ctx context.Context, anchor *Anchor, devices []string, version int64) error {
	if anchor.mean == nil {
		return nil
	}
	months, err := Months(ctx, s.db, s.home.ID, devices)
	if err != nil {
		return err
	}
	columns := []string{"site", "device", "month", "factor", "u", "u_before", "version"}
	return s.db.Insert(ctx, "traced_rows", columns, func(batch driver.Batch) error {
		for _, device := range devices {
			for _, c := range anchor.Correct(device, withSameModules(months[device], s.home.Device(device), time.Now())) {
				if err := batch.Append(s.home.ID, device, c.Month, c.Factor, c.U, c.UBefore, version); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// Notes says in plain words which certificates bear on the clean power, and which the plant contradicts.
func (s *Site) Notes() (notes []string) {
	// mostNamed keeps a flash list from filling the page.
	const mostNamed = 5
	var used []string
	for _, f := range s.Findings() {
		against := map[Standing]string{ContradictsPlant: "the plant", ContradictsOthers: "the other certificates"}[f.Standing]
		switch {
		case f.Standing == Used:
			used = append(used, f.Number)
		case against != "" && len(notes) < mostNamed:
			notes = append(notes, fmt.Sprintf("The certificate %s contradicts %s, and is not used: %s gives %+.1f %% ± %.1f %% (k=2) against it.",
				f.Number, against, f.Device, 100*f.Deviation, 200*f.UDeviation))
		}
	}
	if len(used) == 0 {
		return notes
	}
	const note = "The clean power of like devices is corrected by the certified power of some: %d certificates, the first %s."
	return append(notes, fmt.Sprintf(note, len(used), used[0]))
}
