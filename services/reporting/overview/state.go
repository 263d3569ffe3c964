package overview

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"golang.org/x/sync/errgroup"

	sitehealth "github.com/ivstream/ivstream/internal/engine/health"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/health"
	"github.com/ivstream/ivstream/services/reporting/summary"
)

// state is a device on its latest day with data.
type state struct {
	// day is zero if it has none in the days looked back.
	day time.Time
	// nameplate is 0 unless it has a power at STC. It, uClean and the losses are in W.
	nameplate, uClean float64
	losses            Losses
	basis             string
	watched           bool
	// faults and suspected are the causes of its open faults, and of those that are not confirmed.
	faults, suspected []string
	// outage is what an open outage takes of the power that the losses leave.
	outage float64
}

// plant is a site as one run of the health has left it. It is never changed.
type plant struct {
	*tree
	freshness
	// points and states go by the tree's order.
	points []point
	states []state
	// findings are the open ones, costliest first.
	findings, suspected []*pb.Finding
	dataFaults          []*pb.DataFault
	// dirtIsKnown says that some fleet's record is long enough.
	dirtIsKnown bool
}

// Cache keeps each site's state until its health or its registry changes. It is safe for concurrent use.
type Cache struct {
	DB    *store.DB
	sites sync.Map // site id → *cached
}

type cached struct {
	sync.Mutex
	plant    *plant
	registry uint64
	run      int64
}

func (c *Cache) plant(ctx context.Context, v *registry.Version) (*plant, error) {
	id := v.Site.ID
	value, _ := c.sites.LoadOrStore(id, &cached{})
	entry := value.(*cached)
	entry.Lock()
	defer entry.Unlock()
	var run int64
	var latest time.Time
	var recordDays uint64
	err := c.DB.QueryRow(ctx, `SELECT assumeNotNull((SELECT max(version) FROM ivstream.health_runs WHERE site = ?)), max(last), max(days)
		FROM (SELECT max(day) AS last, uniqExactIf(day, isc_index IS NOT NULL AND soiling_is_known) AS days
			FROM ivstream.fleet_rows WHERE site = ? GROUP BY fleet)`,
		id, id).Scan(&run, &latest, &recordDays)
	if err != nil {
		return nil, fmt.Errorf("read the health's last run: %w", err)
	}
	sameDevices := entry.plant != nil && entry.registry == v.Number()
	if sameDevices && entry.run == run {
		return entry.plant, nil
	}
	p := &plant{dirtIsKnown: recordDays >= sitehealth.FewestCleanDays}
	if sameDevices {
		p.tree, p.points = entry.plant.tree, entry.plant.points
	} else {
		p.tree = newTree(v.Site.InService())
		for _, d := range p.devices {
			p.points = append(p.points, pointOf(d))
		}
	}
	p.states = make([]state, len(p.devices))
	ofSite := store.Where{}.And("site = ?", id)
	var reads errgroup.Group
	reads.Go(func() error { return p.readStates(ctx, c.DB, ofSite, latest) })
	reads.Go(func() error { return p.readFindings(ctx, c.DB, id) })
	if err := reads.Wait(); err != nil {
		return nil, fmt.Errorf("read the health: %w", err)
	}
	p.markFaults()
	entry.plant, entry.registry, entry.run = p, v.Number(), run
	return p, nil
}

// readStates reads the latest day, which as a rule has all devices, and then looks further back for the rest.
func (p *plant) readStates(ctx context.Context, db *store.DB, ofSite store.Where, latest time.Time) error {
	day := latest.Format(time.DateOnly)
	if err := p.read(ctx, db, ofSite.And("day = toDate(?)", day), ""); err != nil {
		return err
	}
	var missing []string
	for k, d := range p.devices {
		if p.states[k].day.IsZero() {
			missing = append(missing, d.ID)
		}
	}
	if len(missing) == 0 {
		return nil
	}
	earlier := ofSite.And("day < toDate(?) AND day > toDate(?) - ?", day, day, summary.DaysLookedBack(len(missing), latest))
	earlier = summary.Among(earlier, missing)
	return p.read(ctx, db, earlier, "ORDER BY day DESC LIMIT 1 BY device")
}

func (p *plant) read(ctx context.Context, db *store.DB, where store.Where, tail string) error {
	query := `SELECT device, day, basis, watched, if(pmax_stc_clean IS NULL, 0, pmax_nameplate), ifNull(u_pmax_stc_clean, 0), ` +
		LossColumns("ifNull(#, 0)") + " FROM ivstream.health WHERE " + where.SQL() + " " + tail
	var device string
	var s state
	targets := append([]any{&device, &s.day, &s.basis, &s.watched, &s.nameplate, &s.uClean}, s.losses.Targets()...)
	return db.Each(ctx, query, where.Args(), func(rows driver.Rows) error {
		err := rows.Scan(targets...)
		if k, known := p.index[device]; known && p.states[k].day.IsZero() {
			p.states[k] = s
		}
		return err
	})
}

func (p *plant) readFindings(ctx context.Context, db *store.DB, site string) (err error) {
	open := store.Where{}.And("site = ? AND ended IS NULL", site)
	if p.findings, err = sitehealth.Findings(ctx, db, open); err != nil {
		return err
	}
	if p.suspected, err = sitehealth.Suspected(ctx, db, open); err != nil {
		return err
	}
	if p.dataFaults, err = sitehealth.DataFaults(ctx, db, site); err != nil {
		return err
	}
	p.freshness, err = readFreshness(ctx, db, site)
	return err
}

// markFaults gives the states the causes of their findings.
func (p *plant) markFaults() {
	for _, f := range slices.Concat(p.findings, p.suspected) {
		for _, device := range f.GetDevices() {
			switch k, known := p.index[device]; {
			case !known:
			case f.GetSuspected():
				p.states[k].suspected = append(p.states[k].suspected, f.GetCause())
			default:
				p.states[k].addFault(f)
			}
		}
	}
}

// addFault notes an open fault. A device that gives nothing has sound modules as far as its health knows, and must not be drawn so.
func (s *state) addFault(f *pb.Finding) {
	s.faults = append(s.faults, f.GetCause())
	cause := health.Cause(f.GetCause())
	if cause == health.Outage || cause == health.OpenString && s.losses[openString] == 0 {
		s.outage = max(s.outage, f.GetLoss()*(s.nameplate-s.losses.Total()))
	}
}
