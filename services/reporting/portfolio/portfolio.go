// Package portfolio says where each of several sites stands, and what has changed there.
package portfolio

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/engine/health"
	"github.com/ivstream/ivstream/internal/engine/work"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/alerts"
	"github.com/ivstream/ivstream/services/reporting/summary"
)

// The kinds of change.
const (
	Opened     = "opened"
	Stopped    = "stopped"
	FellSilent = "fell_silent"
	Ended      = "ended"
	SetAside   = "set_aside"
)

const (
	faultsShown, devicesShown, alertsShown = 5, 20, 200
	sitesAtOnce                            = 4
	// modestYield, in kWh a year for each W, is what a plant in northern Europe gives. It only places a stopped inverter in the order.
	modestYield = 1.0
)

// Of returns the sites, costliest first. A zero since stands for the start of yesterday at each.
func Of(ctx context.Context, db *store.DB, sites registry.Snapshot, since time.Time) ([]*pb.PortfolioSite, error) {
	all := make([]*pb.PortfolioSite, len(sites))
	reads, ctx := errgroup.WithContext(ctx)
	reads.SetLimit(sitesAtOnce)
	for k, id := range sites.IDs() {
		reads.Go(func() (err error) {
			all[k], err = ofSite(ctx, db, sites[id], since)
			return err
		})
	}
	if err := reads.Wait(); err != nil {
		return nil, err
	}
	rank(all, func(site string) float64 { return sites[site].Site.Price.PerKWh })
	return all, nil
}

func rank(all []*pb.PortfolioSite, price func(site string) float64) {
	kWh := func(s *pb.PortfolioSite) float64 { return s.GetYearlyKwh() + modestYield*s.GetStoppedNameplate() }
	currencies := map[string]bool{}
	for _, s := range all {
		if kWh(s) > 0 {
			currencies[s.GetCurrency()] = true
		}
	}
	cost := kWh
	if len(currencies) == 1 && !currencies[""] {
		cost = func(s *pb.PortfolioSite) float64 { return kWh(s) * price(s.GetSite()) }
	}
	troubles := func(s *pb.PortfolioSite) int { return int(s.GetOpenFaults()+s.GetDataFaults()) + len(s.GetSilent()) }
	slices.SortStableFunc(all, func(a, b *pb.PortfolioSite) int {
		return cmp.Or(cmp.Compare(cost(b), cost(a)), cmp.Compare(troubles(b), troubles(a)))
	})
}

func ofSite(ctx context.Context, db *store.DB, v *registry.Version, since time.Time) (*pb.PortfolioSite, error) {
	zone, now := summary.Zone(v), time.Now()
	if since.IsZero() {
		year, month, day := now.In(zone).Date()
		since = time.Date(year, month, day-1, 0, 0, 0, 0, zone)
	}
	s := &pb.PortfolioSite{
		Site: v.Site.ID, Name: v.Site.Name, Timezone: zone.String(), Currency: v.Site.Price.Currency, Since: timestamppb.New(since),
	}
	here := store.Where{}.And("site = ?", s.GetSite())
	findings, err := health.Findings(ctx, db, here.And("ended IS NULL"))
	if err != nil {
		return nil, err
	}
	if findings, err = work.Listed(ctx, db, v, findings, true); err != nil {
		return nil, err
	}
	recent, err := alerts.List(ctx, db, here.And("closed IS NULL OR closed >= "+store.Micros(since.UnixMicro())), "ORDER BY subject, id")
	if err != nil {
		return nil, err
	}
	addChanges(s, recent, addFaults(s, findings))
	addNameplates(s, v, recent)
	const counts = `SELECT toUInt32(assumeNotNull((SELECT count() FROM ivstream.data_faults WHERE site = $1 AND ended IS NULL))),
		(SELECT if(count() = 0, '', toString(max(day))) FROM (
			SELECT day FROM ivstream.daily WHERE site = $1 AND sweeps > 0 UNION ALL
			SELECT day FROM ivstream.label_memory_rows FINAL WHERE site = $1 AND records > 0))`
	if err := db.QueryRow(ctx, counts, s.GetSite()).Scan(&s.DataFaults, &s.LastDay); err != nil {
		return nil, fmt.Errorf("read the last day of %s: %w", s.GetSite(), err)
	}
	return s, nil
}

// addFaults sums the open faults, which come costliest first, and returns the ids of those that are set aside.
func addFaults(s *pb.PortfolioSite, findings []*pb.Finding) (setAside map[string]bool) {
	setAside = map[string]bool{}
	for _, f := range findings {
		if work.IsSetAside(f) {
			setAside[f.GetId()] = true
			continue
		}
		s.OpenFaults++
		if f.YearlyKwh != nil {
			s.YearlyKwh = new(s.GetYearlyKwh() + f.GetYearlyKwh())
		}
		if f.YearlyMoney != nil {
			s.YearlyMoney = new(s.GetYearlyMoney() + f.GetYearlyMoney())
		}
		if len(s.GetCostliest()) < faultsShown {
			f.Devices = f.GetDevices()[:min(len(f.GetDevices()), devicesShown)]
			s.Costliest = append(s.Costliest, f)
		}
	}
	s.SetAside = uint32(len(setAside))
	return setAside
}

// ChangeOf returns the latest thing that happened to an alert, given whether its fault is set aside.
func ChangeOf(a *pb.Alert, setAside bool) *pb.PortfolioChange {
	c := &pb.PortfolioChange{Kind: Opened, Time: a.GetOpened(), Alert: a}
	switch {
	case a.GetClosed() != nil && setAside:
		c.Kind, c.Time = SetAside, a.GetClosed()
	case a.GetClosed() != nil:
		c.Kind, c.Time = Ended, a.GetClosed()
	case a.GetKind() == alerts.Stopped:
		c.Kind = Stopped
	case a.GetKind() == alerts.Silent || a.GetKind() == alerts.NoRecords:
		c.Kind = FellSilent
	}
	return c
}

func addChanges(s *pb.PortfolioSite, recent []*pb.Alert, setAside map[string]bool) {
	// A fault that was set aside and reopened has had several alerts, and has not ended with the earlier ones.
	latest := map[string]*pb.Alert{}
	for _, a := range recent {
		if other := latest[a.GetFault()]; other == nil || a.GetOpened().AsTime().After(other.GetOpened().AsTime()) {
			latest[a.GetFault()] = a
		}
	}
	counts := map[string]uint32{}
	for _, a := range recent {
		if a.GetFault() != "" && latest[a.GetFault()] != a {
			continue
		}
		c := ChangeOf(a, setAside[a.GetFault()])
		switch {
		case c.GetKind() == Stopped && len(s.GetStopped()) < alertsShown:
			s.Stopped = append(s.Stopped, a)
		case c.GetKind() == FellSilent && len(s.GetSilent()) < alertsShown:
			s.Silent = append(s.Silent, a)
		}
		if !c.GetTime().AsTime().Before(s.GetSince().AsTime()) {
			s.Changes = append(s.Changes, c)
			counts[c.GetKind()]++
		}
	}
	s.Opened, s.Ended, s.FellSilent = counts[Opened]+counts[Stopped], counts[Ended], counts[FellSilent]
	slices.SortStableFunc(s.Changes, func(a, b *pb.PortfolioChange) int { return b.GetTime().AsTime().Compare(a.GetTime().AsTime()) })
	s.Changes = s.GetChanges()[:min(len(s.GetChanges()), alertsShown)]
}

func addNameplates(s *pb.PortfolioSite, v *registry.Version, recent []*pb.Alert) {
	stopped := map[string]bool{}
	for _, a := range recent {
		if a.GetKind() == alerts.Stopped && a.GetClosed() == nil {
			stopped[a.GetSubject()] = true
		}
	}
	for _, d := range v.Site.InService() {
		s.Nameplate += d.Nameplate()
		if stopped[""] && d.HasRecords() || stopped[d.ID] || d.Inverter != nil && stopped[d.Inverter.ID] {
			s.StoppedNameplate += d.Nameplate()
		}
	}
}
