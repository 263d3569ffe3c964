package damage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/platform/retry"
	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Rebuilders are the repairs that a service does, such as [Summaries]. Each must be safe to repeat.
type Rebuilders map[Repair]func(context.Context, Finding) error

// mending keeps one process from doing a repair twice at once.
var mending = make(chan struct{}, 1)

// Mend does the repairs that are due. Each is safe to repeat. With atOnce it also does those that are held back.
func (in Inspector) Mend(ctx context.Context, rebuilders Rebuilders, atOnce bool) error {
	select {
	case mending <- struct{}{}:
		defer func() { <-mending }()
	case <-ctx.Done():
		return ctx.Err()
	}
	findings, err := in.List(ctx)
	findings = slices.DeleteFunc(findings, func(f Finding) bool { return f.Repair == "" || !atOnce && time.Now().Before(f.NotBefore) })
	slices.SortStableFunc(findings, func(a, b Finding) int { return a.Repair.rank() - b.Repair.rank() })
	// One run serves all the findings that were known before it.
	type run struct {
		repair Repair
		month  string
	}
	outcomes := map[run]error{}
	for _, f := range findings {
		r := run{f.Repair, f.Month}
		if f.Repair == Summaries {
			r.month = "" // it is of all months
		}
		if _, done := outcomes[r]; !done {
			outcomes[r] = in.repair(ctx, f, rebuilders)
		}
		failure := outcomes[r]
		if failure == nil {
			failure = in.conclude(ctx, f)
		}
		if !errors.Is(failure, errOvertaken) && !errors.Is(failure, errUnfinished) { // those are still due
			err = cmp.Or(err, failure)
		}
	}
	return err
}

// rank puts a repair after those that it rests on. The repairs of services come after the results, and the counting last.
func (r Repair) rank() int {
	const ofAService = "other"
	order := []Repair{Schema, History, Results, OutOfDate, ofAService, Sweeps, Awaited}
	if !slices.Contains(order, r) {
		r = ofAService
	}
	return slices.Index(order, r)
}

// errUnfinished says that a repair waits for data.
var errUnfinished = errors.New("the repair is not finished")

func (in Inspector) repair(ctx context.Context, f Finding, rebuilders Rebuilders) error {
	if err := in.Bus.Settle(ctx); err != nil {
		return err
	}
	switch f.Repair {
	case Awaited, Sweeps, Nothing:
		return nil
	case Results:
		return in.rebuildResults(ctx, f.Month)
	case History:
		return errors.Join(in.Bus.Rewind(ctx, bus.RegistryToCalibration), in.Bus.AwaitStored(ctx, bus.RegistryToCalibration))
	case Schema:
		return in.DB.Migrate(ctx)
	case Journal:
		return in.DB.Exec(ctx, "ALTER TABLE ivstream.change_rows DELETE WHERE 1 SETTINGS mutations_sync = 1")
	case OutOfDate:
		none, err := in.recomputeOutOfDate(ctx)
		if err == nil && !none {
			return errUnfinished
		}
		return err
	}
	rebuild := rebuilders[f.Repair]
	if rebuild == nil {
		return fmt.Errorf("this release does not know the repair %q: run the release that ordered it", f.Repair)
	}
	return rebuild(ctx, f)
}

// conclude stores a finding as it stands after its repair.
func (in Inspector) conclude(ctx context.Context, f Finding) (err error) {
	next := f
	next.Repair = ""
	switch {
	case f.Repair == Sweeps:
		next.Advice, err = in.missingSweeps(ctx, f.Month)
		if next.Advice != "" {
			next.Repair = Sweeps
		}
	case f.Table == "":
	case !TableNamed(f.Table).keepsHistory():
		next.Gaps, next.Uncounted = nil, false
	default:
		if f.Refilled {
			next.Anew, next.Refilled = nil, false
		} else if f.Repair == TableNamed(f.Table).Rebuild {
			next.Anew = f.Gaps
		}
		next.Gaps, err = in.gaps(ctx, f.partition(), countsOf(f.Gaps))
		if err == nil {
			next, err = in.advise(ctx, next)
		}
	}
	if err != nil || next.Repair == f.Repair && next.Advice == f.Advice && !f.Refilled && slices.Equal(next.Gaps, f.Gaps) {
		return err
	}
	if err := in.put(ctx, next); err != nil {
		return err
	}
	if next.Repair == "" && f.What != "" {
		in.Log.Info("repaired: "+f.What, "id", f.ID)
	}
	return nil
}

func inMonth(month string) store.Where {
	if month == "" {
		return store.Where{}
	}
	return store.Where{}.And("toYYYYMM(time) = toUInt32(?)", month)
}

// missingSweeps names the results of a month that have no raw sweep, or returns "" if there are none.
func (in Inspector) missingSweeps(ctx context.Context, month string) (string, error) {
	where := inMonth(month)
	where = where.And("sweep_id NOT IN (SELECT sweep_id FROM ivstream.sweep_rows WHERE "+where.SQL()+")", where.Args()...)
	var loss bus.Loss
	query := "SELECT site, min(time), max(time), toInt64(count()) FROM ivstream.results WHERE " + where.SQL() + " GROUP BY site ORDER BY site"
	err := in.DB.Each(ctx, query, where.Args(), func(rows driver.Rows) error {
		var p bus.Period
		var sweeps int64
		err := rows.Scan(&p.Site, &p.From, &p.Until, &sweeps)
		p.Sweeps = int(sweeps)
		loss.Periods = append(loss.Periods, p)
		return err
	})
	if err != nil || len(loss.Periods) == 0 {
		return "", err
	}
	return Resend(loss), nil
}

// siteMonth is a site's rows in one partition.
type siteMonth struct {
	Site  string `ch:"site"`
	Month string `ch:"month"`
	From  int64  `ch:"first"`
	Until int64  `ch:"last"`
}

func (in Inspector) monthsOf(ctx context.Context, table string, where store.Where) (months []siteMonth, err error) {
	err = in.DB.Select(ctx, &months, `SELECT site, toString(toYYYYMM(time)) AS month,
		toUnixTimestamp64Micro(min(time)) AS first, toUnixTimestamp64Micro(max(time)) AS last
		FROM ivstream.`+table+" WHERE "+where.SQL()+" GROUP BY site, month ORDER BY site, month", where.Args()...)
	return months, err
}

func (m siteMonth) where() store.Where { return inMonth(m.Month).And("site = ?", m.Site) }

// rebuildResults sends the archived sweeps that have no result through the pipeline again. It rechecks
// the others too, since the loss of a revision can leave an older one in force.
func (in Inspector) rebuildResults(ctx context.Context, month string) error {
	months, err := in.monthsOf(ctx, "sweep_rows", inMonth(month))
	if err != nil {
		return err
	}
	for _, m := range months {
		if err := in.recheck(ctx, m, false); err != nil {
			return err
		}
		where := m.where()
		where = where.And("sweep_id NOT IN (SELECT sweep_id FROM ivstream.result_rows WHERE "+where.SQL()+")", where.Args()...)
		out := in.Bus.Outbox(bus.RawSubject)
		if err := archive.EachPacked(ctx, in.DB, where, func(p *pb.PackedSweep) error { return out.Add(ctx, p) }); err != nil {
			return fmt.Errorf("send the sweeps of %s in %s through again: %w", m.Site, m.Month, err)
		}
		if err := out.Flush(ctx); err != nil {
			return err
		}
	}
	if err := in.awaitReplays(ctx); err != nil {
		return err
	}
	in.recheckSensors(ctx, months)
	return nil
}

// recheckSensors has the sites' sensors checked again, since a check during the loss has judged them by what was left.
// A calibration service that is away or slow is not waited for: it checks all sites after its start, and then by its schedule.
func (in Inspector) recheckSensors(ctx context.Context, months []siteMonth) {
	const patience = time.Minute
	for _, m := range slices.CompactFunc(months, func(a, b siteMonth) bool { return a.Site == b.Site }) {
		brief, cancel := context.WithTimeout(ctx, patience)
		_, err := in.Bus.Conn().RequestWithContext(brief, bus.SensorsSubject, []byte(m.Site))
		cancel()
		if err != nil {
			in.Log.Warn("the sensors are not checked again for now", "site", m.Site, "error", err)
			return
		}
	}
}

// recomputeOutOfDate rechecks the results that are out of date and have their raw sweep again. It reports whether none is out of date.
func (in Inspector) recomputeOutOfDate(ctx context.Context) (none bool, err error) {
	months, err := in.monthsOf(ctx, "results", results.OutOfDate(store.Where{}))
	if err != nil {
		return false, err
	}
	for _, m := range months {
		marked := results.OutOfDate(m.where())
		back, err := in.monthsOf(ctx, "sweep_rows",
			m.where().And("sweep_id IN (SELECT sweep_id FROM ivstream.results WHERE "+marked.SQL()+")", marked.Args()...))
		if err == nil && len(back) > 0 {
			err = errors.Join(in.recheck(ctx, back[0], true), in.awaitReplays(ctx))
		}
		if err != nil {
			return false, err
		}
	}
	return len(months) == 0, nil
}

func (in Inspector) recheck(ctx context.Context, m siteMonth, onlyOutOfDate bool) error {
	step := &pb.ReplayStep{Site: m.Site, Cause: "recomputed after damage", Recheck: &pb.Recheck{From: m.From, Until: m.Until}}
	if onlyOutOfDate {
		step.Cause, step.Recheck.OnlyOutOfDate = "its raw sweep was sent again", true
	}
	return in.Bus.Publish(ctx, bus.LaneOf(m.Site).Subject(bus.ReplayJob), step)
}

// awaitReplays returns when no replay has a step left, and their results are stored.
func (in Inspector) awaitReplays(ctx context.Context) error {
	for {
		queued := false
		for _, lane := range bus.Lanes() {
			err := in.Bus.Peek(ctx, lane.Stream(), lane.Subject(bus.ReplayJob), 0, 1, func(*jetstream.RawStreamMsg) error {
				queued = true
				return nil
			})
			if err != nil {
				return err
			}
		}
		if !queued {
			return in.Bus.Settle(ctx)
		}
		if !retry.Sleep(ctx, 250*time.Millisecond) {
			return ctx.Err()
		}
	}
}
