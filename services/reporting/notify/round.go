package notify

import (
	"context"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/engine/health"
	"github.com/ivstream/ivstream/internal/engine/work"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/alerts"
	"github.com/ivstream/ivstream/services/reporting/portfolio"
)

// round is one look at what is due. It reads each thing once for all recipients.
type round struct {
	*Notifier
	now   time.Time
	sites registry.Snapshot
	// alerts are the open ones, and those that closed in the last three days, for which time a closing is tried.
	alerts []*pb.Alert
	// faults are those of the alerts, by id.
	faults  map[string]*pb.Finding
	history history
	digests map[digestKey][]*pb.PortfolioSite
	reports map[told][]byte
}

func (n *Notifier) newRound(ctx context.Context) (r *round, err error) {
	r = &round{
		Notifier: n, now: time.Now(), faults: map[string]*pb.Finding{}, digests: map[digestKey][]*pb.PortfolioSite{}, reports: map[told][]byte{},
	}
	if r.sites, err = n.deps.Registry.Snapshot(ctx); err != nil {
		return nil, err
	}
	recent := store.Where{}.And("closed IS NULL OR closed > now() - INTERVAL 3 DAY").In("site", r.sites.IDs())
	if r.alerts, err = alerts.List(ctx, n.deps.DB, recent, "ORDER BY opened, site, subject"); err != nil {
		return nil, err
	}
	var ids []string
	faults := map[string][]string{}
	for _, a := range r.alerts {
		ids = append(ids, a.GetId())
		if a.GetFault() != "" {
			faults[a.GetSite()] = append(faults[a.GetSite()], a.GetFault())
		}
	}
	for site, ids := range faults {
		if err := r.readFaults(ctx, site, ids); err != nil {
			return nil, err
		}
	}
	r.history, err = readHistory(ctx, n.deps.DB, ids)
	return r, err
}

func (r *round) readFaults(ctx context.Context, site string, ids []string) error {
	found, err := health.Findings(ctx, r.deps.DB, store.Where{}.And("site = ?", site).In("finding", ids))
	if err == nil {
		found, err = work.Listed(ctx, r.deps.DB, r.sites[site], found, true)
	}
	// Of a fault that has ended on some devices only, the part that lasts comes first, and so is kept.
	for _, f := range slices.Backward(found) {
		r.faults[f.GetId()] = f
	}
	return err
}

// due returns the next message for a recipient, or nil.
func (r *round) due(ctx context.Context, to recipient) (*message, error) {
	switch to.route.Send {
	case digest:
		return r.dueDigest(ctx, to)
	case monthlyReport:
		return r.dueReport(ctx, to), nil
	}
	return r.dueNews(to), nil
}

// wants reports whether a route is for an alert. One whose cost is unknown is never held back for its cost.
func (r *round) wants(route *route, a *pb.Alert) bool {
	if !route.hasSite(a.GetSite()) || len(route.Kinds) > 0 && !slices.Contains(route.Kinds, a.GetKind()) {
		return false
	}
	f := r.faults[a.GetFault()]
	if f == nil {
		return a.GetFault() == "" || !route.hasThreshold()
	}
	return (f.YearlyMoney == nil || f.GetYearlyMoney() >= route.MinYearlyCost) &&
		(f.YearlyKwh == nil || f.GetYearlyKwh() >= route.MinYearlyKWh)
}

// dueNews returns one message with all that a recipient has yet to hear of. Whoever heard of an opening hears of its end.
func (r *round) dueNews(to recipient) *message {
	known, m := r.history.of(to), &message{}
	var changes []*pb.PortfolioChange
	for _, a := range r.alerts {
		opening, closing := told{a.GetSite(), openedEvent, a.GetId()}, told{a.GetSite(), closedEvent, a.GetId()}
		isNew, isClosed := known[opening].IsZero(), a.GetClosed() != nil
		// A fault that lasts although its alert has closed was set aside, even if it has since been reopened.
		f := r.faults[a.GetFault()]
		setAside := isClosed && f != nil && f.GetEnded() == ""
		if isNew && (!r.wants(to.route, a) || setAside) || !isNew && (!isClosed || !known[closing].IsZero()) {
			continue
		}
		if isNew {
			m.tells = append(m.tells, opening)
		}
		if isClosed {
			m.tells = append(m.tells, closing)
		}
		changes = append(changes, portfolio.ChangeOf(a, setAside))
	}
	if len(changes) == 0 {
		return nil
	}
	m.subject, m.body = r.news(changes)
	return m
}
