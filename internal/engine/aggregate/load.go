package aggregate

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/metrology/pool"
)

// Load sums the stored results that count in a selection and, unless it is nil, in a baseline.
func Load(ctx context.Context, db *store.DB, selected store.Where, baseline *store.Where, o Options) (*Selection, error) {
	var screens [2]Screen
	narrowed := [2]store.Where{nothing, nothing}
	for k, where := range []*store.Where{&selected, baseline} {
		if where == nil {
			continue
		}
		if !o.KeepDoubtful {
			var err error
			screens[k], err = ScreenOf(ctx, db, *where)
			if err != nil {
				return nil, err
			}
		}
		narrowed[k] = screens[k].Narrow(*where)
	}
	l := loader{db: db, sides: sides{narrowed[0], narrowed[1]}, options: o}
	c, err := takeCensus(ctx, db, l.sides)
	if err != nil {
		return nil, err
	}
	proven, err := c.provenDays(ctx, db, l.sides)
	if err != nil {
		return nil, err
	}
	s, err := l.load(ctx, c, proven)
	if err == nil && l.keptStamp != c.stampOf(proven) { // a newer summing has replaced some rows meanwhile
		s, err = l.load(ctx, c, nil)
	}
	if err != nil {
		return nil, fmt.Errorf("sum the results: %w", err)
	}
	s.screens, s.Instants, s.Days = screens, c.instants, c.days
	for _, d := range c.unproven(proven) {
		s.Unsummed = append(s.Unsummed, d.start())
	}
	return s, nil
}

// stampOf returns the sum of all stamps on some days.
func (c census) stampOf(days map[day]uint64) (sum uint64) {
	for d := range days {
		for _, stamp := range c.stamps[d] {
			sum += stamp
		}
	}
	return sum
}

// loader gathers a selection's sums.
type loader struct {
	db      *store.DB
	sides   sides
	options Options

	parts []part
	// keptStamp is the sum of the stamps of the stored sums that were read.
	keptStamp uint64
}

// load takes the proven days from their stored sums, and the others from their results.
func (l *loader) load(ctx context.Context, c census, proven map[day]uint64) (*Selection, error) {
	l.parts, l.keptStamp = nil, 0
	if len(proven) > 0 {
		var pairs []string
		for d, summedAt := range proven {
			pairs = append(pairs, fmt.Sprintf("(%d, %d)", d, summedAt))
		}
		condition := onDays(slices.Collect(maps.Keys(proven))) + " AND (toUInt16(day), summed_at) IN [" + strings.Join(pairs, ", ") + "]"
		from, args := l.sides.of(keptSQL, condition)
		stamp, err := l.read(ctx, from, sourcesOfKept, args)
		if err != nil {
			return nil, err
		}
		l.keptStamp = stamp
	}
	if days := c.unproven(proven); len(days) > 0 {
		from, args := l.sides.of(acceptedSQL, onDays(days))
		if _, err := l.read(ctx, singlesSQL(from), sourcesOfSingles, args); err != nil {
			return nil, err
		}
	}
	return l.selection(), nil
}

// read adds the parts of some rows, and returns the sum of their stamps.
func (l *loader) read(ctx context.Context, from, sources string, args []any) (stamp uint64, err error) {
	_, aggregates := sumsSQL(!l.options.NoTrend)
	query := fmt.Sprintf(`SELECT device, selected, baseline, layout, total, listed, sum_dofs, CAST(warned, 'Map(String, UInt64)'), %s FROM (
		SELECT device, selected, baseline, layout, sum(stamp) AS total, groupUniqArray(toUInt16(day)) AS days, %s AS listed, %s,
			sumMap(CAST(warnings, 'Array(String)'), arrayWithConstant(length(warnings), n)) AS warned
		FROM %s GROUP BY device, selected, baseline, layout) SETTINGS max_block_size = 8192`, packedSQL, sources, aggregates, from)
	err = l.db.Each(ctx, query, args, func(rows driver.Rows) error {
		var (
			selected, baseline bool
			own                uint64
			listed, packed     string
			dofs               map[string]float64
		)
		p := part{Group: &pool.Group{}}
		if err := rows.Scan(&p.Device, &selected, &baseline, &p.layout, &own, &listed, &dofs, &p.warned, &packed); err != nil {
			return err
		}
		p.Side, p.Sources = sideOf(selected, baseline), sourcesOf(listed)
		p.unpack(packed, dofs, l.options.Relative)
		l.parts = append(l.parts, p)
		stamp += own
		return nil
	})
	return stamp, err
}

// sourcesOf returns the ids and scopes that the column "sources" lists.
func sourcesOf(listed string) []pool.Source {
	sources := make([]pool.Source, 0, strings.Count(listed, "\n")+1)
	for line := range strings.Lines(listed) {
		source := pool.Source{ID: strings.TrimSuffix(line[1:], "\n"), Scope: gum.Lasting}
		switch line[0] {
		case instantLetter:
			source.Scope = gum.Instant
		case singleLetter:
			source.Scope = gum.Single
		case seasonalLetter:
			source.Scope = gum.Seasonal
		}
		sources = append(sources, source)
	}
	return sources
}

// selection merges the parts of each device and side, in an order that does not depend on ClickHouse's threads.
func (l *loader) selection() *Selection {
	s := newSelection(l.options.Relative)
	slices.SortStableFunc(l.parts, func(a, b part) int {
		return cmp.Or(cmp.Compare(a.Device, b.Device), cmp.Compare(a.Side, b.Side), cmp.Compare(a.layout, b.layout))
	})
	var g *pool.Group
	var days []float64
	for _, p := range l.parts {
		s.noteNameplate(p.Device, nameplate{power: p.nameplate, at: p.Last, mean: p.nameplate, n: float64(p.N)})
		for code, n := range p.warned {
			s.noted[code] += n
		}
		if g != nil && g.Device == p.Device && g.Side == p.Side {
			g.Merge(p.Group)
			days = append(days, p.days...)
			slices.Sort(days)
			days = slices.Compact(days)
		} else {
			g, days = p.Group, p.days
			s.Groups = append(s.Groups, g)
		}
		g.Days = uint64(len(days))
	}
	return s
}
