package health

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/ivstream/ivstream/internal/engine/traceability"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/readings"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/pv/health"
)

const (
	// openDays are the latest days, which each update goes through again since their data may still be coming.
	openDays = 3
	// revisedDays is how far back an update revises the dirt and the level of a fleet.
	revisedDays = 120
	// deviceDaysAtOnce bounds the memory of a run, for a few sweeps or a dozen hours a day and device.
	deviceDaysAtOnce, mostDaysAtOnce = 100_000, 90
	// turn is how long a site is worked on before the others have theirs.
	turn = 3 * time.Second
	// clockSlack is how far ahead a tracer's clock may be.
	clockSlack = 10 * time.Minute
	// never is later than any day that ClickHouse's Date holds.
	never = health.Day(math.MaxUint16)
)

// Keeper keeps the health of all sites up to date. Of all the replicas' keepers only one may work at a time.
//
// An update goes on from the latest state of the monitor that the change does not reach. That of a few days before
// the latest is kept in memory, and earlier ones in ClickHouse.
type Keeper struct {
	DB    *store.DB
	sites map[string]*progress
}

// progress is how far a site has come in this process.
type progress struct {
	*source
	// kept is the monitor before the open days, or nil, and keptInputs what it rests on. version is that of the run that left it.
	kept       *health.Monitor
	keptInputs uint64
	version    int64
	// unfinished is the run that awaits its next turn, if any.
	unfinished *run
}

// Change is what has happened to a site since its last update.
type Change struct {
	// From is the time of the earliest data that has changed, or zero if none has.
	From time.Time
	// Unfinished is the From of an update that has asked for another turn, or zero.
	Unfinished time.Time
}

// Update brings a site up to date, or works on that for one turn. It then returns the time to pass as Unfinished.
func (k *Keeper) Update(ctx context.Context, v *registry.Version, c Change) (unfinished time.Time, err error) {
	if len(v.Site.Devices) == 0 {
		return unfinished, nil
	}
	p := k.progressOf(v)
	r := p.unfinished
	p.unfinished = nil
	changed := p.dayOf(c.From)
	if r == nil || c.Unfinished.IsZero() || r.inputs != p.inputs(never) || changed <= r.last {
		if r != nil {
			changed = min(changed, r.from)
		}
		r, err = k.begin(ctx, p, min(changed, p.dayOf(c.Unfinished)))
		if err != nil || r == nil {
			return unfinished, err
		}
	} else if changed != never {
		// Later days have come meanwhile.
		if err := r.findDays(ctx); err != nil {
			return unfinished, err
		}
	}
	for giveWay := time.Now().Add(turn); len(r.days) > 0; {
		if time.Now().After(giveWay) {
			p.unfinished = r
			return r.from.Time(p.Zone).Add(12 * time.Hour), nil
		}
		if err := r.advance(ctx); err != nil {
			return unfinished, fmt.Errorf("update the health of site %s: %w", v.Site.ID, err)
		}
	}
	if err := r.conclude(ctx); err != nil {
		return unfinished, fmt.Errorf("update the health of site %s: %w", v.Site.ID, err)
	}
	p.kept, p.version = r.kept, r.version
	if r.kept != nil {
		p.keptInputs = p.inputs(r.kept.Day())
	}
	return unfinished, nil
}

func (k *Keeper) progressOf(v *registry.Version) *progress {
	if k.sites == nil {
		k.sites = map[string]*progress{}
	}
	p := k.sites[v.Site.ID]
	if p == nil {
		p = &progress{}
		k.sites[v.Site.ID] = p
	}
	if p.source == nil || p.Version.Number() != v.Number() {
		p.source = newSource(readings.Source{DB: k.DB, Version: v})
	}
	return p
}

func (p *progress) dayOf(t time.Time) health.Day {
	if t.IsZero() {
		return never
	}
	return min(max(p.Day(t), 0), never)
}

// begin starts a run from the latest state before a day, or returns nil if there is nothing to do.
func (k *Keeper) begin(ctx context.Context, p *progress, changed health.Day) (*run, error) {
	var lastInputs, runs, ownRuns, others uint64
	var othersFrom time.Time
	err := k.DB.QueryRow(ctx, `SELECT argMax(inputs, version), count(), countIf(version = ?), countIf(version > ?),
			minIf(changed_from, version > ?)
		FROM ivstream.health_runs WHERE site = ? AND version >= ?`, p.version, p.version, p.version, p.Site.ID, p.version,
	).Scan(&lastInputs, &runs, &ownRuns, &others, &othersFrom)
	if err != nil || changed == never && lastInputs == p.inputs(never) {
		return nil, err
	}
	r := &run{source: p.source, inputs: p.inputs(never)}
	r.version, err = k.DB.NowMicros(ctx)
	if err != nil {
		return nil, err
	}
	r.sink = &sink{Plant: p.Plant, db: k.DB, version: r.version}
	// Another replica may have worked in a change that this one's monitor has not seen.
	seen := changed
	if others > 0 {
		seen = min(changed, health.DayOf(othersFrom))
	}
	switch kept := p.kept; {
	case runs == 0:
		r.monitor = health.NewMonitor(p.Devices)
	case kept != nil && ownRuns > 0 && kept.Day() < seen && p.keptInputs == p.inputs(kept.Day()):
		r.monitor = kept
	default:
		r.monitor, err = r.load(ctx, changed)
		if err != nil {
			return nil, err
		}
	}
	p.kept, r.from, r.last = nil, r.monitor.Day()+1, r.monitor.Day()
	if err := r.dropStates(ctx, r.from); err != nil {
		return nil, err
	}
	return r, r.findDays(ctx)
}

// run goes through all days after a monitor's last.
type run struct {
	*source
	sink    *sink
	monitor *health.Monitor
	// kept is the monitor as it was before the open days.
	kept *health.Monitor
	// from is the run's first day, last the latest that it has taken in, and days those with data that are left.
	from, last health.Day
	days       []health.Day
	version    int64
	inputs     uint64
}

func (r *run) findDays(ctx context.Context) (err error) {
	r.now = time.Now().Add(clockSlack)
	r.days, err = r.daysFrom(ctx, r.last+1)
	return err
}

// advance takes in the next days.
func (r *run) advance(ctx context.Context) error {
	latest := r.days[len(r.days)-1]
	// A long gap is jumped, and a short one gone through for its weather.
	first := max(r.last+1, r.days[0]-mostDaysAtOnce)
	if r.last == 0 {
		first = r.days[0]
	}
	until := min(latest, first+health.Day(min(deviceDaysAtOnce/len(r.Devices), mostDaysAtOnce)))
	inputs, err := r.read(ctx, first, until)
	if err != nil {
		return err
	}
	var rows []stated
	var states []saved
	for k := range inputs {
		day := inputs[k].Day
		if r.kept == nil && day > latest-openDays {
			r.kept = r.monitor.Clone()
		}
		r.monitor.Advance(&inputs[k], func(d *health.DeviceDay) { rows = append(rows, stated{*d, day}) })
		if isSaved(day, latest) {
			state, err := r.monitor.MarshalBinary()
			if err != nil {
				return err
			}
			states = append(states, saved{day, state})
		}
	}
	if err := r.sink.writeDays(ctx, rows); err != nil {
		return err
	}
	for r.last = until; len(r.days) > 0 && r.days[0] <= until; {
		r.days = r.days[1:]
	}
	return r.save(ctx, states, latest)
}

// conclude stores what rests on all days, and removes what no longer holds.
func (r *run) conclude(ctx context.Context) error {
	if m := r.monitor; m.Day() != 0 {
		revised := revisedDays + int(r.last-r.from)
		if err := r.sink.writeFleets(ctx, m.Fleets(revised)); err != nil {
			return err
		}
		if err := r.sink.writeFaults(ctx, m); err != nil {
			return err
		}
	}
	if err := r.sink.removeStale(ctx, r.from); err != nil {
		return err
	}
	if err := r.trace(ctx); err != nil {
		return err
	}
	return r.DB.Exec(ctx, "INSERT INTO ivstream.health_runs (site, version, changed_from, inputs) VALUES (?, ?, toDate(?), ?)",
		r.Site.ID, r.version, r.from.String(), r.inputs)
}

// trace corrects the clean power by the certified power of devices. That reads all months, so more data of one day does not repeat it.
func (r *run) trace(ctx context.Context) error {
	if r.traced == r.last && r.from > r.last-openDays {
		return nil
	}
	certified, err := traceability.Load(ctx, r.DB, r.Version)
	if err != nil {
		return err
	}
	if err := certified.Store(ctx, r.version); err != nil {
		return err
	}
	r.traced = r.last
	return nil
}
