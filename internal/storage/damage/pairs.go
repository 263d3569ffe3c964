package damage

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/store"
)

// pairPatience is how long a check waits for the sweeps under way to get their results.
const pairPatience = 30 * time.Second

// pairUp compares the sweeps with the results, which are each other's record. That finds a loss which came before any tally.
// It returns why it could not, or "".
func (in Inspector) pairUp(ctx context.Context, parts []store.Part) (hindrance string, err error) {
	now, clockErr := in.DB.NowMicros(ctx)
	dead, deadErr := in.Bus.CountDead(ctx)
	if err := cmp.Or(clockErr, deadErr); err != nil {
		return "", err
	}
	if dead > 0 {
		return "some wait in the dead letters", nil
	}
	brief, cancel := context.WithTimeout(ctx, pairPatience)
	defer cancel()
	if in.Bus.AwaitDelivered(brief, bus.RawToTranslator) != nil || in.Bus.AwaitStored(brief, bus.TranslatedToUncertainty) != nil {
		return "the services are behind", ctx.Err()
	}
	findings, err := in.List(ctx)
	if err != nil {
		return "", err
	}
	// A month that one of the tables lacks wholly is left to the tallies, since an earlier release's retention leaves no record.
	months := map[partition]bool{}
	for _, p := range parts {
		months[partition{p.Table, p.Partition}] = true
	}
	for sweeps := range months {
		results := partition{"result_rows", sweeps.id}
		known := func(f Finding) bool {
			return (f.Open() || f.Dismissed) && (f.Month == sweeps.id || f.Month == "" && f.Table == "") &&
				slices.Contains([]string{"", sweeps.table, results.table}, f.Table)
		}
		if sweeps.table != "sweep_rows" || !months[results] || slices.ContainsFunc(findings, known) {
			continue
		}
		err := cmp.Or(in.findUnpaired(ctx, results, sweeps, "NOT "+archive.StoredSince(now)),
			in.findUnpaired(ctx, sweeps, results, fmt.Sprint("inputs_at < ", now)))
		if err != nil {
			return "", err
		}
	}
	return "", nil
}

// findUnpaired records the sweeps that a partition lacks, of those that its witness has and that meet a condition.
func (in Inspector) findUnpaired(ctx context.Context, p, witness partition, condition string) error {
	counted := Table{Name: witness.table, Time: "time", Identity: "sweep_id"}
	unpaired, err := in.count(ctx, counted, witness.where().And(condition).
		And("cityHash64(sweep_id) NOT IN (SELECT cityHash64(sweep_id) FROM ivstream."+p.table+" WHERE _partition_id = ?)", p.id))
	if err != nil || len(unpaired) == 0 {
		return err
	}
	expiry, err := in.keptFrom(ctx, p.table)
	if err != nil || p.id < expiry.KeptFrom {
		return err
	}
	all, err := in.count(ctx, counted, witness.where().And(condition))
	if err != nil {
		return err
	}
	f := Finding{Table: p.table, Month: p.month(), What: fmt.Sprintf("%s lacks sweeps that %s has.", p.place(), witness.table)}
	whole := byKey(all)
	for _, c := range unpaired {
		f.Gaps = append(f.Gaps, Gap{Count: whole[c.key()], Missing: c.Rows})
	}
	f.Repair = cmp.Or(TableNamed(p.table).Rebuild, Awaited)
	if f.Repair == Awaited {
		f, err = in.advise(ctx, f)
	}
	if err != nil {
		return err
	}
	return in.record(ctx, fmt.Sprint(p, time.Now()), f)
}
