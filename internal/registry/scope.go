package registry

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/plant/ledger"
	"github.com/ivstream/ivstream/internal/plant/logbook"
	"github.com/ivstream/ivstream/internal/plant/site"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// Scope is a set of sweeps of one site.
type Scope struct {
	Devices []string
	// From and Until are both included. A zero time is no bound.
	From, Until time.Time
}

// Scopes gathers scopes, and joins those of the same span. The zero value is empty.
type Scopes struct {
	list  []Scope
	index map[[2]int64]int
}

// Add adds the sweeps of some devices from a time to before another, widened by slack on both sides. A zero time is no bound.
func (s *Scopes) Add(from, until time.Time, slack time.Duration, devices ...string) {
	if !from.IsZero() {
		from = from.Add(-slack)
	}
	if !until.IsZero() {
		until = until.Add(slack - time.Microsecond)
	}
	span := [2]int64{from.UnixMicro(), until.UnixMicro()}
	k, known := s.index[span]
	if !known {
		if s.index == nil {
			s.index = map[[2]int64]int{}
		}
		k, s.list = len(s.list), append(s.list, Scope{From: from, Until: until})
		s.index[span] = k
	}
	s.list[k].Devices = append(s.list[k].Devices, devices...)
}

// mostScopes bounds the terms of a query. More scopes become one, which selects more sweeps than need be.
const mostScopes = 200

// List returns the scopes, each with its devices in order.
func (s *Scopes) List() []Scope {
	if len(s.list) > mostScopes {
		var all Scope
		for _, scope := range s.list {
			all.Devices = append(all.Devices, scope.Devices...)
		}
		s.list, s.index = []Scope{all}, nil
	}
	for k := range s.list {
		slices.Sort(s.list[k].Devices)
		s.list[k].Devices = slices.Compact(s.list[k].Devices)
	}
	return s.list
}

// Affected returns the sweeps whose result can differ between two versions of a site.
func Affected(before, after *Version) []Scope {
	var scopes Scopes
	scopes.addCertified(before, after)
	scopes.addMaintained(before, after)
	for _, d := range site.Differences(before.Site, after.Site) {
		// A result is stored under its device's id or, if it has none, under the name that it was sent with.
		scopes.Add(d.From, d.Until, 0, d.Name)
		for _, device := range []*site.Device{d.Before, d.After} {
			if device != nil {
				scopes.Add(d.From, d.Until, slackOf(device), device.ID)
			}
		}
	}
	return scopes.List()
}

// slackOf returns how far from a device's sweep another one can lie that its result depends on.
func slackOf(device *site.Device) (slack time.Duration) {
	for _, d := range device.Periods() {
		var own time.Duration
		if d.Reference != nil {
			own = d.Reference.MaxDelay
		}
		if d.Method == stc.Procedure3 {
			own += d.Window
		}
		if d.Anchored(stc.Options{}) {
			// A day that ends summer time has an hour more.
			own += cmp.Or(d.AnchorPeriod, stc.DefaultAnchorPeriod) + time.Hour
		}
		slack = max(slack, own)
	}
	return slack
}

// addCertified adds the sweeps for which another certificate is in force.
func (s *Scopes) addCertified(before, after *Version) {
	changes := ledger.Changes(before.Engine.Ledger(), after.Engine.Ledger())
	if len(changes) == 0 {
		return
	}
	for _, device := range after.Site.Devices {
		for _, d := range device.Periods() {
			for _, subject := range ledger.SubjectsOf(&d.Setup) {
				for _, period := range changes[subject] {
					s.Add(period.From, period.Until, slackOf(d), d.ID)
				}
			}
		}
	}
}

// addMaintained adds the sweeps that are under maintenance in only one of the versions, and those that depend on them.
// A log only grows, so an entry has the same index in both.
func (s *Scopes) addMaintained(before, after *Version) {
	for k, e := range after.Registry.GetLog() {
		if e.GetKind() != logbook.Maintenance {
			continue
		}
		var earlier *pb.LogEntry
		if k < len(before.Registry.GetLog()) {
			earlier = before.Registry.GetLog()[k]
		}
		if before.Site == after.Site && proto.Equal(earlier, e) {
			continue
		}
		changed := maintained(before.Site, earlier)
		for id := range maintained(after.Site, e) {
			changed[id] = !changed[id]
		}
		for _, device := range after.Site.Devices {
			d := device.At(e.GetTime().AsTime())
			if changed[d.ID] || d.Reference != nil && changed[d.Reference.Device.ID] {
				s.Add(e.GetTime().AsTime(), e.GetUntil().AsTime(), slackOf(d), d.ID)
			}
		}
	}
}

// maintained returns the set of devices that an entry, which may be nil or withdrawn, puts under maintenance.
func maintained(s *site.Site, e *pb.LogEntry) map[string]bool {
	set := map[string]bool{}
	if e == nil || e.GetWithdrawn() != nil {
		return set
	}
	for _, id := range logbook.Covered(s, e) {
		set[id] = true
	}
	return set
}
