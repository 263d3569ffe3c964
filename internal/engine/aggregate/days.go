package aggregate

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/metrology/pool"
)

// Stored day sums prove themselves. Each row has the sum of its results' stamps, and a day's rows stand for its results
// only if the stamps of those that a request selects add up to the same on both sides. So a late sweep, a revision,
// a retraction, a lost part, or a filter that cuts through a row all lead to the same thing: that day is summed from its results.

// sides are the conditions of a selection and of its baseline.
type sides struct{ selected, baseline store.Where }

// nothing is the baseline of a request that has none.
var nothing = store.Where{}.And("0")

// of returns the rows of a subquery that are on either side and meet one more condition, with the columns selected and baseline.
func (s sides) of(from, condition string) (query string, args []any) {
	query = fmt.Sprintf(`(
    SELECT *, toBool(ifNull(%[1]s, 0)) AS selected, toBool(ifNull(%[2]s, 0)) AS baseline FROM %[3]s WHERE (%[1]s OR %[2]s) AND %[4]s
)`, "("+s.selected.SQL()+")", "("+s.baseline.SQL()+")", from, condition)
	return query, slices.Repeat(slices.Concat(s.selected.Args(), s.baseline.Args()), 2)
}

// day is a date in UTC, counted from 1970.
type day uint16

const daySeconds = 24 * 60 * 60

func (d day) start() time.Time { return time.Unix(int64(d)*daySeconds, 0).UTC() }

// stamps is the sum of a day's stamps on each side. It wraps around.
type stamps [pool.Both + 1]uint64

// census is what a light pass over the selected results finds.
type census struct {
	stamps   map[day]stamps
	instants [pool.Both + 1]uint64
	days     [pool.Both + 1]uint64
}

func takeCensus(ctx context.Context, db *store.DB, s sides) (census, error) {
	c := census{stamps: map[day]stamps{}}
	from, args := s.of(acceptedSQL, "1")
	query := `SELECT selected, baseline, uniqMerge(instants), groupArray(toUInt16(day)), groupArray(total)
		FROM (SELECT selected, baseline, day, uniqState(time) AS instants, sum(stamp) AS total FROM ` + from + ` GROUP BY selected, baseline, day)
		GROUP BY selected, baseline`
	err := db.Each(ctx, query, args, func(rows driver.Rows) error {
		var selected, baseline bool
		var instants uint64
		var days []uint16
		var totals []uint64
		err := rows.Scan(&selected, &baseline, &instants, &days, &totals)
		side := sideOf(selected, baseline)
		c.instants[side], c.days[side] = instants, uint64(len(days))
		for k, d := range days {
			sum := c.stamps[day(d)]
			sum[side] = totals[k]
			c.stamps[day(d)] = sum
		}
		return err
	})
	if err != nil {
		return c, fmt.Errorf("count the results' days: %w", err)
	}
	return c, nil
}

// provenDays returns the days whose stored sums are of exactly the results of the census, each with the time of that summing.
func (c census) provenDays(ctx context.Context, db *store.DB, s sides) (map[day]uint64, error) {
	proven := map[day]uint64{}
	from, args := s.of(keptSQL, "1")
	query := `SELECT toUInt16(day), summed_at, sumIf(stamp, NOT baseline), sumIf(stamp, NOT selected), sumIf(stamp, selected AND baseline)
		FROM ` + from + " GROUP BY day, summed_at ORDER BY summed_at"
	err := db.Each(ctx, query, args, func(rows driver.Rows) error {
		var d uint16
		var summedAt uint64
		var sum stamps
		err := rows.Scan(&d, &summedAt, &sum[pool.SelectionOnly], &sum[pool.BaselineOnly], &sum[pool.Both])
		if sum == c.stamps[day(d)] {
			proven[day(d)] = summedAt
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("read the days' sums: %w", err)
	}
	return proven, nil
}

// unproven returns the days of the census that are not among the proven ones, in order.
func (c census) unproven(proven map[day]uint64) (days []day) {
	for d := range c.stamps {
		if proven[d] == 0 {
			days = append(days, d)
		}
	}
	slices.Sort(days)
	return days
}

// onDays is the condition that the column "day" is one of some days.
func onDays(days []day) string {
	dates := make([]string, len(days))
	for k, d := range days {
		dates[k] = d.start().Format(time.DateOnly)
	}
	return "day IN ('" + strings.Join(dates, "', '") + "')"
}

// deviceDaysAtOnce bounds the memory of one summing, which is about 4 kB for each.
const deviceDaysAtOnce = 50_000

// SumDays stores the sums of a site's days from one time to another, where those stored are not of the present results.
// devices is about how many devices the site has.
func SumDays(ctx context.Context, db *store.DB, site string, from, until time.Time, devices int) error {
	ofSite := store.Where{}.And("site = ?", site)
	s := sides{ofSite.And("day BETWEEN ? AND ?", from.UTC().Format(time.DateOnly), until.UTC().Format(time.DateOnly)), nothing}
	c, err := takeCensus(ctx, db, s)
	if err != nil {
		return err
	}
	proven, err := c.provenDays(ctx, db, s)
	if err != nil {
		return err
	}
	columns, aggregates := sumsSQL(true)
	for days := range slices.Chunk(c.unproven(proven), max(1, deviceDaysAtOnce/max(1, devices))) {
		singles, args := sides{ofSite, nothing}.of(acceptedSQL, onDays(days))
		query := fmt.Sprintf(`INSERT INTO ivstream.day_sum_rows
			(site, day, device, layout, number, summed_at, stamp, warnings, findings, campaign, irradiance, sources, %s)
			SELECT site, day, device, layout, row_number() OVER (PARTITION BY day, device), %d, sum(stamp),
				any(warnings), any(findings), any(campaign), min(irradiance), %s, %s
			FROM %s GROUP BY site, day, device, layout, arraySort(%s) SETTINGS max_block_size = 4096`,
			columns, time.Now().UnixNano(), sourcesOfSingles, aggregates, singlesSQL(singles), notedSQL())
		if err := db.Exec(ctx, query, args...); err != nil {
			return fmt.Errorf("sum the days of site %s: %w", site, err)
		}
	}
	return nil
}
