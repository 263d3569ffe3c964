package overview

import (
	"context"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/records"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/alerts"
	"github.com/ivstream/ivstream/services/reporting/summary"
)

// rowsOf returns the condition on the columns site, device and time that selects a node's devices.
func (p *plant) rowsOf(site string, n *node) store.Where {
	where := store.Where{}.And("site = ?", site)
	if n == p.places[""] {
		return where
	}
	const mostNamed = 2000
	if n.end-n.first > mostNamed {
		return results.Selected(where, selection.Selection{Location: n.location})
	}
	var ids []string
	for _, d := range p.devices[n.first:n.end] {
		ids = append(ids, d.ID)
	}
	return where.In("device", ids)
}

// addLatestData sets when a node's last sweep and last record came.
func (p *plant) addLatestData(ctx context.Context, db *store.DB, site string, n *node, response *pb.GetOverviewResponse) error {
	where := p.rowsOf(site, n)
	latest, err := summary.ReadLatestDayOf(ctx, db, where)
	if err != nil {
		return err
	}
	if !latest.LastSweep.IsZero() {
		response.LastSweep = timestamppb.New(latest.LastSweep)
	}
	response.Sweeps, response.Ok, response.Waiting = uint32(latest.Sweeps), uint32(latest.OK), uint32(latest.Waiting)
	first, last, err := records.LabelledDays(ctx, db, site)
	if err != nil || last.Unix() <= 0 {
		return err
	}
	response.FirstRecordDay, response.LastRecordDay = first.Format(time.DateOnly), last.Format(time.DateOnly)
	// The last record lies on the last day that health has of the node, or after it.
	where = where.And("day >= toDate(?)", min(response.GetLastRecordDay(), max(response.GetDay(), response.GetFirstRecordDay())))
	var end uint32
	err = db.QueryRow(ctx, `SELECT max(last) FROM (SELECT site, day, device, ends[-1] AS last, toDateTime64(last, 6) AS time
		FROM ivstream.labelled_rows FINAL) WHERE `+where.SQL(), where.Args()...).Scan(&end)
	if end > 0 {
		response.LastRecord = &timestamppb.Timestamp{Seconds: int64(end)}
	}
	return err
}

// sources returns the ids of a node's devices, and of their inverters, sensors and tracers.
func (p *plant) sources(n *node) map[string]bool {
	ids := map[string]bool{}
	for _, d := range p.devices[n.first:n.end] {
		ids[d.ID] = true
		if d.Inverter != nil {
			ids[d.Inverter.ID] = true
		}
		if d.Instrument != nil && d.Instrument.ID != "" {
			ids[d.Instrument.ID] = true
		}
		for _, sensor := range d.Sensors() {
			ids[sensor.ID] = true
		}
	}
	return ids
}

func (p *plant) addDataFaults(n *node, response *pb.GetOverviewResponse) {
	found := p.dataFaults
	if n != p.places[""] && len(found) > 0 {
		sources := p.sources(n)
		found = slices.DeleteFunc(slices.Clone(found), func(f *pb.DataFault) bool { return !sources[f.GetSource()] })
	}
	response.OpenDataFaults, response.DataFaults = uint32(len(found)), found[:min(len(found), findingsShown)]
}

// AlertsWithin returns those of some alerts that concern a place: itself, what lies in it or around it, and what its devices depend on.
func (c *Cache) AlertsWithin(ctx context.Context, v *registry.Version, r *pb.GetOverviewRequest, all []*pb.Alert) ([]*pb.Alert, error) {
	p, err := c.plant(ctx, v)
	if err != nil {
		return nil, err
	}
	n, err := p.find(r)
	if err != nil || n == p.places[""] {
		return all, err
	}
	sources := p.sources(n)
	hasDataFault := slices.ContainsFunc(p.dataFaults, func(f *pb.DataFault) bool { return sources[f.GetSource()] })
	return slices.DeleteFunc(all, func(a *pb.Alert) bool {
		if a.GetKind() == alerts.Sensor && a.GetSubject() == "" { // it stands for many faults of the data
			return !hasDataFault
		}
		if sources[a.GetSubject()] {
			return false
		}
		if place := p.places[strings.Trim(a.GetSubject(), "/")]; place != nil {
			return place.end <= n.first || n.end <= place.first
		}
		return true
	}), nil
}

// Conditions returns a function that adds to a device's standing what health knows of it.
func (c *Cache) Conditions(ctx context.Context, v *registry.Version) (func(*pb.DeviceStanding), error) {
	p, err := c.plant(ctx, v)
	now := time.Now()
	return func(d *pb.DeviceStanding) {
		k, known := p.index[d.GetDevice()]
		if !known {
			return
		}
		s := &p.states[k]
		d.Faults, d.Suspected, d.Stale = s.faults, s.suspected, p.isStale(p.devices[k], s.day, now)
		if !s.day.IsZero() {
			d.HealthDay = s.day.Format(time.DateOnly)
		}
		if s.nameplate > 0 {
			d.HealthShare = new(1 - (s.losses.Total()+s.outage)/s.nameplate)
		}
	}, err
}
