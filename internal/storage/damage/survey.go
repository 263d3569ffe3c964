package damage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ivstream/ivstream/internal/storage/store"
)

// depth says which partitions a survey counts.
type depth int

const (
	// suspected are those that have lost a part.
	suspected depth = iota
	// changed adds the days that new parts hold.
	changed
	everything
)

// holding is all that is known of a partition before its rows are counted.
type holding struct {
	partition
	tally tally
	parts []store.Part
	// damaged are the findings of its parts that are in use, and setAside of those that no longer are.
	damaged, setAside []Finding
	// broken is what ClickHouse has set aside at a start, if no finding tells of it yet.
	broken brokenParts
	// deletions is as in the tally, but of now.
	deletions string
}

// vanished returns the counted parts that are neither in use nor merged into one that is.
func (h holding) vanished() []store.Part {
	return slices.DeleteFunc(slices.Clone(h.tally.Parts), func(p store.Part) bool { return heldBy(h.parts, p) })
}

func heldBy(parts []store.Part, p store.Part) bool {
	return slices.ContainsFunc(parts, func(other store.Part) bool { return other.Holds(p) })
}

// fresh returns the names of the parts that came after the last count.
func (h holding) fresh() (names []string) {
	for _, p := range h.parts {
		if !slices.ContainsFunc(h.tally.Parts, p.Is) {
			names = append(names, p.Name)
		}
	}
	return names
}

// brokenParts are the parts of one table and partition that ClickHouse has set aside. As printed, they are their finding's key.
type brokenParts struct {
	Table     string   `ch:"table"`
	Partition string   `ch:"partition"`
	Names     []string `ch:"names"`
}

// holdings returns those of all partitions.
func (in Inspector) holdings(ctx context.Context) (map[partition]*holding, error) {
	// The records are read before the tables, so that they can know of nothing newer.
	findings, err1 := in.List(ctx)
	tallies, err2 := in.tallies(ctx)
	deletions, err3 := in.deletions(ctx)
	parts, err4 := in.DB.Parts(ctx)
	var broken []brokenParts
	err5 := in.DB.Select(ctx, &broken, `SELECT table, ifNull(partition_id, '') AS partition,
			arraySort(groupArray(concat(name, ' ', toString(modification_time)))) AS names
		FROM system.detached_parts WHERE database = 'ivstream' AND startsWith(name, 'broken')
			AND table NOT IN (SELECT table FROM system.replicas WHERE database = 'ivstream') GROUP BY table, partition`)
	if err := cmp.Or(err1, err2, err3, err4, err5); err != nil {
		return nil, err
	}
	all := map[partition]*holding{}
	of := func(p partition) *holding {
		if all[p] == nil {
			all[p] = &holding{partition: p, tally: tallies[p], deletions: deletions(TableNamed(p.table))}
		}
		return all[p]
	}
	for p := range tallies {
		if p.id != expiryKey {
			of(p)
		}
	}
	for _, part := range parts {
		h := of(partition{part.Table, part.Partition})
		h.parts = append(h.parts, part)
	}
	for _, b := range broken {
		// The parts stay where they are after a repair, until an operator drops them.
		if !slices.ContainsFunc(findings, func(f Finding) bool { return f.ID == idOf(fmt.Sprint(b)) }) {
			of(partition{b.Table, cmp.Or(b.Partition, wholeTable)}).broken = b
		}
	}
	for _, f := range findings {
		if f.Part == nil {
			continue
		}
		if h := of(f.partition()); slices.ContainsFunc(h.parts, f.Part.Is) {
			h.damaged = append(h.damaged, f)
		} else {
			h.setAside = append(h.setAside, f)
		}
	}
	return all, nil
}

// survey compares the tables with their tallies, records what is lost, and brings the tallies up to date.
func (in Inspector) survey(ctx context.Context, d depth) error {
	holdings, err := in.holdings(ctx)
	for _, h := range holdings {
		if failure := in.surveyPartition(ctx, *h, d); !errors.Is(failure, errOvertaken) {
			err = cmp.Or(err, failure)
		}
	}
	return err
}

func (in Inspector) surveyPartition(ctx context.Context, h holding, d depth) (err error) {
	// Replicas fetch and merge at different moments, so only their rows can be compared.
	lacksPart := len(h.broken.Names)+len(h.setAside) > 0 || len(h.vanished()) > 0 && !in.DB.Replicated()
	isNew := len(h.fresh())+len(h.vanished()) > 0 || h.deletions != h.tally.Deletions
	due := lacksPart || d == everything || d == changed && isNew
	// A partition with a damaged part is counted when that is set aside.
	if !due || len(h.damaged) > 0 {
		return nil
	}
	t := TableNamed(h.table)
	whole := lacksPart || d == everything || len(h.vanished()) > 0 || h.deletions != h.tally.Deletions
	next := tally{Parts: h.parts, Deletions: h.deletions, Counted: time.Now().UTC(), revision: h.tally.revision}
	if whole {
		next.Counts, err = in.count(ctx, t, h.where())
	} else {
		next.Counts, err = in.countFreshDays(ctx, h)
	}
	if err != nil {
		return err
	}
	if lacksPart || d == everything || len(shortfall(h.tally.Counts, next.Counts)) > 0 {
		if err := in.recordAnyLoss(ctx, h); err != nil {
			return err
		}
	}
	if !isNew && !lacksPart && slices.Equal(next.Counts, h.tally.Counts) {
		return nil
	}
	return in.putTally(ctx, h.partition, next)
}

// countFreshDays returns the tally's counts, with those days counted anew that the new parts hold.
func (in Inspector) countFreshDays(ctx context.Context, h holding) ([]Count, error) {
	t := TableNamed(h.table)
	if len(h.tally.Counts) == 0 || t.Time == "" {
		return in.count(ctx, t, h.where())
	}
	var days []string
	var parts uint64
	query := fmt.Sprintf("SELECT groupUniqArray(toString(day_of_row)), uniqExact(part) FROM "+
		"(SELECT DISTINCT toDate(%s) AS day_of_row, _part AS part FROM ivstream.`%s` WHERE _part IN ?)", t.Time, t.Name)
	if err := in.DB.QueryRow(ctx, query, h.fresh()).Scan(&days, &parts); err != nil {
		return nil, fmt.Errorf("find the days of the new parts of %s: %w", t.Name, err)
	}
	if int(parts) < len(h.fresh()) { // some are merged already
		return in.count(ctx, t, h.where())
	}
	counts, err := in.count(ctx, t, h.where().And("toDate("+t.Time+") IN ?", days))
	for _, c := range h.tally.Counts {
		if !slices.Contains(days, c.Day) {
			counts = append(counts, c)
		}
	}
	slices.SortFunc(counts, func(a, b Count) int { return cmp.Or(strings.Compare(a.Site, b.Site), strings.Compare(a.Day, b.Day)) })
	return counts, err
}

// recordAnyLoss records what a partition lacks of its tally, unless that was deleted on purpose.
func (in Inspector) recordAnyLoss(ctx context.Context, h holding) (err error) {
	if err := in.stillAside(ctx, h); err != nil {
		return err
	}
	f := Finding{Table: h.table, Month: h.month()}
	f.Gaps, err = in.gaps(ctx, h.partition, h.tally.Counts)
	if err != nil {
		return err
	}
	vanished := h.vanished()
	key := fmt.Sprint(h.partition, h.tally.Counted, vanished)
	switch {
	case len(h.broken.Names) > 0:
		key = fmt.Sprint(h.broken)
		f.What = fmt.Sprintf("ClickHouse has set aside broken parts of %s: %d.", h.place(), len(h.broken.Names))
		f.Uncounted = len(vanished) == 0
	case len(h.setAside) > 0:
		f.What = fmt.Sprintf("Damaged parts of %s are set aside: %d.", h.place(), len(h.setAside))
	case len(vanished) > 0 && !in.DB.Replicated():
		f.What = fmt.Sprintf("Parts of %s have vanished: %d.", h.place(), len(vanished))
	case len(f.Gaps) > 0:
		f.What = fmt.Sprintf("Rows of %s have vanished.", h.place())
	default:
		return nil
	}
	for _, aside := range h.setAside {
		f.Uncounted = f.Uncounted || !heldBy(h.tally.Parts, *aside.Part) && !in.DB.Replicated()
	}
	if len(h.broken.Names)+len(h.setAside) == 0 {
		if intended, err := in.deletedOnPurpose(ctx, h); err != nil || intended {
			return err
		}
	}
	f.Repair = cmp.Or(TableNamed(h.table).Rebuild, Awaited)
	if f.Repair == Awaited {
		f, err = in.advise(ctx, f)
	}
	if err == nil {
		err = in.record(ctx, key, f)
	}
	for _, aside := range h.setAside {
		if err == nil {
			err = in.forget(ctx, aside)
		}
	}
	return err
}

// stillAside returns errOvertaken if another survey has dealt with a part that was set aside.
// That one forgets the part before it writes the tally, so the holding may have the part beside a tally that no longer counts it.
func (in Inspector) stillAside(ctx context.Context, h holding) error {
	if len(h.setAside) == 0 {
		return nil
	}
	findings, err := in.List(ctx)
	if err != nil {
		return err
	}
	for _, aside := range h.setAside {
		if !slices.ContainsFunc(findings, func(f Finding) bool { return f.ID == aside.ID && f.Part != nil }) {
			return errOvertaken
		}
	}
	return nil
}

// deletedOnPurpose reports whether a retention or the table's writer may have deleted from a partition since its tally.
// Both say so before they delete, so it is asked after the rows are counted.
func (in Inspector) deletedOnPurpose(ctx context.Context, h holding) (bool, error) {
	expiry, expiryErr := in.keptFrom(ctx, h.table)
	deletions, err := in.deletions(ctx)
	if err := cmp.Or(expiryErr, err); err != nil {
		return false, err
	}
	now := deletions(TableNamed(h.table))
	return h.id < expiry.KeptFrom || now == underWay || now != h.tally.Deletions, nil
}
