package overview

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	sitehealth "github.com/ivstream/ivstream/internal/engine/health"
	"github.com/ivstream/ivstream/internal/engine/work"
	"github.com/ivstream/ivstream/internal/registry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/health"
)

const findingsShown, devicesShown = 50, 10

// Overview returns the map, the losses and the faults of a place. Its errors are fit for gRPC.
func (c *Cache) Overview(ctx context.Context, v *registry.Version, r *pb.GetOverviewRequest) (*pb.GetOverviewResponse, error) {
	p, err := c.plant(ctx, v)
	if err != nil {
		return nil, err
	}
	n, err := p.find(r)
	if err != nil {
		return nil, err
	}
	response := &pb.GetOverviewResponse{Currency: v.Site.Price.Currency}
	var losses Losses
	var nameplate float64
	response.Total, nameplate, losses = p.describe(n)
	response.Losses = losses.message(nameplate)
	response.Losses.Outage = p.outageOf(n)
	response.Losses.Effective -= response.GetLosses().GetOutage()
	p.draw(n, response)
	findings, err := work.Listed(ctx, c.DB, v, p.findingsOf(n), true)
	if err != nil {
		return nil, err
	}
	p.addFindings(n, findings, response)
	p.addDataFaults(n, response)
	p.addNotes(n, response)
	return response, p.addLatestData(ctx, c.DB, v.Site.ID, n, response)
}

func (p *plant) find(r *pb.GetOverviewRequest) (*node, error) {
	n := p.places[strings.Trim(r.GetLocation(), "/")]
	if n == nil {
		return nil, status.Errorf(codes.NotFound, "no device in service is at %q", r.GetLocation())
	}
	if r.GetLimit() == 0 {
		return n, nil
	}
	first := n.first + int(r.GetOffset())
	if first >= n.end {
		return nil, status.Errorf(codes.NotFound, "the offset %d is past the %d devices of this place", r.GetOffset(), n.end-n.first)
	}
	return p.run(n.location, first, min(first+int(r.GetLimit()), n.end)), nil
}

// describe returns a node's cell, and the nameplate and the losses of its rated devices.
func (p *plant) describe(n *node) (cell *pb.MapCell, nameplate float64, losses Losses) {
	cell = &pb.MapCell{Label: n.label, Location: n.location, Devices: uint32(n.end - n.first)}
	if n.device != nil {
		cell.Device, cell.Name, cell.Location = n.device.ID, n.device.Name, n.device.Location
	}
	if n.isRun {
		cell.Offset, cell.Limit = uint32(n.first-p.places[n.location].first), cell.GetDevices()
	}
	var u float64
	p.countConditions(n, cell)
	for k := n.first; k < n.end; k++ {
		if s := &p.states[k]; s.nameplate > 0 {
			cell.Rated++
			nameplate += s.nameplate
			u += s.uClean
			losses.Add(&s.losses)
		}
	}
	if nameplate == 0 {
		return cell, 0, losses
	}
	clean := nameplate - losses.ofClean()
	cell.Clean, cell.UClean = new(float32(clean/nameplate)), new(float32(u/nameplate))
	cell.Loss = new(float32((losses.Total() + p.outageOf(n)) / nameplate))
	if p.dirtIsKnown && clean > 0 {
		cell.Soiling = new(float32(losses[soiling] / clean))
	}
	return cell, nameplate, losses
}

// outageOf returns the power that open outages take of a node, in W.
func (p *plant) outageOf(n *node) (watts float64) {
	for k := n.first; k < n.end; k++ {
		watts += p.states[k].outage
	}
	return watts
}

// countConditions counts in a node's cell the devices that must not be drawn as sound.
func (p *plant) countConditions(n *node, cell *pb.MapCell) {
	var latest time.Time
	now := time.Now()
	for k := n.first; k < n.end; k++ {
		s := &p.states[k]
		if len(s.faults) > 0 {
			cell.Faulty++
		} else if len(s.suspected) > 0 {
			cell.Suspected++
		}
		if slices.Contains(s.faults, string(health.Outage)) {
			cell.Stopped++
		}
		if p.isStale(p.devices[k], s.day, now) {
			cell.Stale++
		}
		if s.day.After(latest) {
			latest = s.day
		}
	}
	if !latest.IsZero() {
		cell.Day = latest.Format(time.DateOnly)
	}
}

func (p *plant) draw(n *node, response *pb.GetOverviewResponse) {
	if n.first == n.end {
		return
	}
	places, cells := n.subplaces(), p.cells(n)
	positions := newLayout(p.points[n.first:n.end])
	response.Positioned = positions.shows(cells, n.first)
	describe := func(part *node) *pb.MapCell {
		cell, _, _ := p.describe(part)
		if response.GetPositioned() {
			cell.Box = positions[part.first-n.first : part.end-n.first].box()
		}
		return cell
	}
	for _, place := range places {
		response.Places = append(response.Places, describe(place))
	}
	for _, part := range cells {
		for len(places) > 0 && places[0].end <= part.first {
			places = places[1:]
		}
		cell := describe(part)
		if len(places) > 0 && places[0] != part && places[0].first <= part.first {
			cell.Group = places[0].label
		}
		response.Cells = append(response.Cells, cell)
	}
}

// within returns those of a finding's devices that lie in a node.
func (p *plant) within(n *node, f *pb.Finding) (devices []string) {
	for _, device := range f.GetDevices() {
		if k, known := p.index[device]; known && n.first <= k && k < n.end {
			devices = append(devices, device)
		}
	}
	return devices
}

// findingsOf returns copies of the open and the suspected faults that touch a node.
func (p *plant) findingsOf(n *node) (found []*pb.Finding) {
	for _, f := range slices.Concat(p.findings, p.suspected) {
		if len(p.within(n, f)) > 0 {
			found = append(found, proto.CloneOf(f))
		}
	}
	return found
}

// addFindings lists a node's faults. The sums count only the share of a fault that lies within it.
func (p *plant) addFindings(n *node, findings []*pb.Finding, response *pb.GetOverviewResponse) {
	for _, f := range findings {
		if work.IsSetAside(f) {
			response.SetAside++
			continue
		}
		within, devices := p.within(n, f), len(f.GetDevices())
		listed := &response.Findings
		if f.GetSuspected() {
			listed = &response.Suspected
			response.SuspectedFindings++
		} else {
			addCost(response, f, float64(len(within))/float64(devices))
		}
		if len(*listed) < findingsShown {
			f.Devices = within[:min(len(within), devicesShown)]
			*listed = append(*listed, &pb.OverviewFinding{
				Finding: f, Devices: uint32(devices), Name: p.devices[p.index[within[0]]].Name, RepairLogged: f.GetWork().GetRepairLogged(),
			})
		}
	}
}

// addCost counts an open fault, with a share of its cost.
func addCost(response *pb.GetOverviewResponse, f *pb.Finding, share float64) {
	response.OpenFindings++
	if f.YearlyKwh != nil {
		response.YearlyKwh = new(response.GetYearlyKwh() + share*f.GetYearlyKwh())
	}
	if f.YearlyMoney != nil {
		response.YearlyMoney = new(response.GetYearlyMoney() + share*f.GetYearlyMoney())
	}
}

func (p *plant) addNotes(n *node, response *pb.GetOverviewResponse) {
	var watch sitehealth.Watch
	var latest, oldest time.Time
	states := p.states[n.first:n.end]
	for k := range states {
		s := &states[k]
		if s.day.IsZero() {
			continue
		}
		watch.Add(s.watched, s.basis)
		if s.day.After(latest) {
			latest = s.day
		}
		if oldest.IsZero() || s.day.Before(oldest) {
			oldest = s.day
		}
	}
	if latest.IsZero() {
		return
	}
	response.Day, response.OldestDay = latest.Format(time.DateOnly), oldest.Format(time.DateOnly)
	note := func(count int, text string) {
		if count > 0 {
			response.Notes = append(response.Notes, fmt.Sprintf("%d of %d devices %s", count, len(states), text))
		}
	}
	note(len(states)-int(response.GetTotal().GetRated()), "have no power at STC, and count in no figure here.")
	note(int(response.GetTotal().GetStale()), "have no fresh data. The figures have them as they were on their last day.")
	if !p.dirtIsKnown {
		response.Notes = append(response.Notes,
			"The soiling is not known: the days with data are too few or too far apart. The clean power may still have soiling in it.")
	}
	response.Notes = append(response.Notes, watch.Notes()...)
}
