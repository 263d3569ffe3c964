package aggregate

import (
	"context"
	"fmt"
	"slices"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/site"
	"github.com/ivstream/ivstream/internal/store"
)

// doubts are the warnings that bear on an aggregate.
var doubts = []string{analysis.CertificateExpired, analysis.DefaultUncertainty, analysis.NameplateAsReference, analysis.SteppedCurve}

// groupsSQL sums in ClickHouse, so that one row for each device comes back. A
// random source's id gets a leading "r" and any other's an "s".
const groupsSQL = `
SELECT device, selected, baseline, count(), uniqExact(toDate(time)), min(time), max(time), argMax(nameplate, time),
    avg(t), avg(y), count() * varPopStable(t), count() * covarPopStable(t, y), count() * varPopStable(y),
    (sumMap(ids, x, arrayMap(c -> c * t, x), arrayMap(c -> c * t * t, x), arrayMap(c -> toUInt64(1), x)) AS sums).1,
    sums.2, sums.3, sums.4, sums.5, sumForEach(doubted)
FROM (
    SELECT device, time, toBool(ifNull(%[1]s, 0)) AS selected, toBool(ifNull(%[2]s, 0)) AS baseline, assumeNotNull(pmax_nameplate) AS nameplate,
        %[3]s AS scale, assumeNotNull(pmax_stc) * scale AS y, (toUnixTimestamp64Micro(time) - %[4]d) / %[5]d AS t,
        CAST(mapKeys(budget), 'Array(String)') AS sources,
        arrayMap(s -> has(budget_random, s), sources) AS random,
        arrayMap((s, r) -> concat(if(r, 'r', 's'), s), sources, random) AS ids,
        arrayMap((c, r) -> if(r, c * c * scale * scale, c * scale), mapValues(budget), random) AS x,
        [%[6]s] AS doubted
    FROM ivstream.results WHERE status = 'ok' AND (%[1]s OR %[2]s)
)
GROUP BY device, selected, baseline ORDER BY device, selected, baseline`

// Load sums the results with status ok of a selection and, unless it is nil, a baseline.
func Load(ctx context.Context, db *store.DB, selected store.Where, baseline *store.Where, relative bool) (*Sums, error) {
	a, b, args := "("+selected.SQL()+")", "0", selected.Args()
	if baseline != nil {
		b, args = "("+baseline.SQL()+")", slices.Concat(args, baseline.Args())
	}
	scale := "1."
	if relative {
		scale = "100 / nameplate"
	}
	var doubted string
	for k, code := range doubts {
		if k > 0 {
			doubted += ", "
		}
		doubted += "toUInt64(has(warnings, '" + code + "'))"
	}
	s := &Sums{Relative: relative, Doubts: map[string]uint64{}}
	query := fmt.Sprintf(groupsSQL, a, b, scale, origin.UnixMicro(), site.Year.Microseconds(), doubted)
	err := db.Each(ctx, query, slices.Concat(args, args), func(rows driver.Rows) error {
		g := &Group{}
		var ids []string
		var moments [3][]float64
		var counts, doubted []uint64
		if err := rows.Scan(&g.Device, &g.Selected, &g.Baseline, &g.N, &g.Days, &g.First, &g.Last, &g.Nameplate,
			&g.MeanT, &g.MeanY, &g.Stt, &g.Sty, &g.Syy, &ids, &moments[0], &moments[1], &moments[2], &counts, &doubted); err != nil {
			return err
		}
		for k, id := range ids {
			g.Sources = append(g.Sources, Source{id[1:], id[0] == 'r', [3]float64{moments[0][k], moments[1][k], moments[2][k]}, counts[k]})
		}
		for k, n := range doubted {
			s.Doubts[doubts[k]] += n
		}
		s.Groups = append(s.Groups, g)
		return nil
	})
	if err == nil {
		err = db.Each(ctx, "SELECT uniq(time), uniqExact(toDate(time)) FROM ivstream.results WHERE status = 'ok' AND ("+a+" OR "+b+")", args,
			func(rows driver.Rows) error { return rows.Scan(&s.Instants, &s.Days) })
	}
	if err != nil {
		return nil, fmt.Errorf("sum the results: %w", err)
	}
	return s, nil
}
