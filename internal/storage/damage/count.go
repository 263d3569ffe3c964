package damage

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/storage/store"
)

// Count is what a table holds of one site and day. Merges leave it as it is, and inserts only raise it.
type Count struct {
	Site string `ch:"of_site" json:"site"`
	// Day is in UTC, and empty for a table that is not counted by day.
	Day  string `ch:"of_day" json:"day,omitempty"`
	Rows uint64 `ch:"n" json:"rows"`
	// Blanks is how many of the rows are [Table.Blank].
	Blanks uint64 `ch:"blanks" json:"blanks,omitempty"`
	// Versions is the sum of the rows' [Table.Version].
	Versions uint64 `ch:"versions" json:"versions,omitempty"`
	// Until is the latest of the rows' times, in µs since 1970.
	Until int64 `ch:"latest" json:"until,omitempty"`
}

func (c Count) key() string { return c.Day + " " + c.Site }

// Gap is a site and day of which a table holds less than it did.
type Gap struct {
	// Count is what it held.
	Count
	// Missing is 0 if no row is gone but blank ones, and some may be back at an earlier version.
	Missing uint64 `json:"missing"`
}

// partition names the rows of a table that ClickHouse keeps together: those of a month, as 202606, or "all".
type partition struct{ table, id string }

func (p partition) where() store.Where { return store.Where{}.And("_partition_id = ?", p.id) }

// count returns the counts of a table's rows that match, by site and day.
func (in Inspector) count(ctx context.Context, t Table, where store.Where) (counts []Count, err error) {
	rows := "count()"
	if t.Identity != "" {
		rows = "uniqExact(cityHash64(" + t.Identity + "))"
	}
	query := fmt.Sprintf("SELECT %s AS of_site, %s AS of_day, %s AS n, countIf(%s) AS blanks, sum(toUInt64(%s)) AS versions, "+
		"max(%s) AS latest FROM ivstream.`%s` FINAL WHERE %s GROUP BY of_site, of_day ORDER BY of_site, of_day SETTINGS max_threads = 1",
		t.siteSQL(), t.daySQL(), rows, cmp.Or(t.Blank, "0"), cmp.Or(t.Version, "0"), t.microsSQL(), t.Name, where.SQL())
	if err := in.DB.Select(ctx, &counts, query, where.Args()...); err != nil {
		return nil, fmt.Errorf("count the rows of %s: %w", t.Name, err)
	}
	return counts, nil
}

// gaps returns where a partition holds less than some earlier counts. Rows that are later than a count make up for none of it.
func (in Inspector) gaps(ctx context.Context, p partition, earlier []Count) ([]Gap, error) {
	if len(earlier) == 0 {
		return nil, nil
	}
	t := TableNamed(p.table)
	keys, untils := make([]string, len(earlier)), make([]int64, len(earlier))
	for k, c := range earlier {
		keys[k], untils[k] = c.key(), c.Until
	}
	notLater := t.microsSQL() + " <= transform(" + t.keySQL() + ", CAST(? AS Array(String)), CAST(? AS Array(Int64)), toInt64(-1))"
	now, err := in.count(ctx, t, p.where().And(notLater, keys, untils))
	return shortfall(earlier, now), err
}

// shortfall returns the earlier counts that are above the present ones.
func shortfall(earlier, now []Count) (gaps []Gap) {
	present := byKey(now)
	for _, was := range earlier {
		is := present[was.key()]
		fellBack := int64(is.Versions-was.Versions) < 0 // the sums may have wrapped around
		if is.Rows < was.Rows || fellBack {
			gone, goneBlank := was.Rows-min(is.Rows, was.Rows), was.Blanks-min(is.Blanks, was.Blanks)
			gaps = append(gaps, Gap{Count: was, Missing: gone - min(goneBlank, gone)})
		}
	}
	return gaps
}

func byKey(counts []Count) map[string]Count {
	indexed := make(map[string]Count, len(counts))
	for _, c := range counts {
		indexed[c.key()] = c
	}
	return indexed
}

func countsOf(gaps []Gap) []Count {
	counts := make([]Count, len(gaps))
	for k, g := range gaps {
		counts[k] = g.Count
	}
	return counts
}

// withRowsMissing leaves out the gaps that are only of versions.
func withRowsMissing(gaps []Gap) []Gap {
	return slices.DeleteFunc(slices.Clone(gaps), func(g Gap) bool { return g.Missing == 0 })
}

// gapsInWords is how many gaps a sentence names. "ivstream check" lists them all.
const gapsInWords = 40

// listGaps names sites and days.
func listGaps(gaps []Gap) string {
	var names []string
	for _, g := range gaps[:min(len(gaps), gapsInWords)] {
		name := fmt.Sprintf("site %q", g.Site)
		if g.Day != "" {
			name += " on " + g.Day
		}
		if g.Missing == 0 {
			names = append(names, name+" (later versions of some)")
		} else {
			names = append(names, fmt.Sprintf("%s (%d of %d)", name, g.Missing, g.Rows))
		}
	}
	if len(gaps) > gapsInWords {
		names = append(names, fmt.Sprintf("and %d more, which 'ivstream check' lists", len(gaps)-gapsInWords))
	}
	return strings.Join(names, "; ")
}
