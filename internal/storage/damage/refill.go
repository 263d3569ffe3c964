package damage

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/ivstream/ivstream/internal/storage/store"
)

// wantsBackup reports whether a backup may have rows that the finding's table lacks. A dismissed loss can still be made good.
func (f Finding) wantsBackup() bool {
	return f.Table != "" && TableNamed(f.Table).keepsHistory() && (len(f.Gaps)+len(f.Anew) > 0 || f.Uncounted && !f.Dismissed)
}

// Wanted returns the tables that lack rows which a backup may have.
func (in Inspector) Wanted(ctx context.Context) (tables []string, err error) {
	findings, err := in.List(ctx)
	for _, f := range findings {
		if f.wantsBackup() && !slices.Contains(tables, f.Table) {
			tables = append(tables, f.Table)
		}
	}
	return tables, err
}

// Refill has insert put back those rows of a backup that match a condition: the sites and days that a table has lost.
// It then orders the repairs that follow.
func (in Inspector) Refill(ctx context.Context, table string, insert func(store.Where) error) error {
	findings, err := in.List(ctx)
	if err != nil {
		return err
	}
	findings = slices.DeleteFunc(findings, func(f Finding) bool { return f.Table != table || !f.wantsBackup() })
	if len(findings) == 0 {
		return nil
	}
	t := TableNamed(table)
	terms, keys, months := []string{"has(CAST(? AS Array(String)), " + t.keySQL() + ")"}, []string{}, []string{}
	for _, f := range findings {
		for _, g := range slices.Concat(f.Gaps, f.Anew) {
			keys = append(keys, g.key())
		}
		switch {
		case !f.Uncounted:
		case f.Month == "" || t.Time == "":
			terms = append(terms, "1")
		default:
			months = append(months, f.Month)
		}
	}
	args := []any{keys}
	if len(months) > 0 {
		terms, args = append(terms, "toString(toYYYYMM("+t.Time+")) IN ?"), append(args, months)
	}
	if err := insert(store.Where{}.And(strings.Join(terms, " OR "), args...)); err != nil {
		return err
	}
	for _, f := range findings {
		if err := in.followRefill(ctx, t, f); err != nil {
			return err
		}
	}
	return nil
}

// refillPause is long enough for the other tables of a backup to follow. No result should be computed from half of them.
const refillPause = 10 * time.Minute

func (in Inspector) followRefill(ctx context.Context, t Table, f Finding) error {
	now := time.Now().UTC()
	for _, repair := range t.Feeds {
		order := Finding{ID: string(repair) + "-" + f.Month, Found: now, NotBefore: now.Add(refillPause), Repair: repair, Month: f.Month}
		if err := in.put(ctx, order); err != nil {
			return err
		}
	}
	// It is counted again, also if it was closed.
	f.Repair, f.Refilled, f.NotBefore, f.revision = cmp.Or(f.Repair, Awaited), true, now.Add(refillPause), 0
	return in.put(ctx, f)
}
