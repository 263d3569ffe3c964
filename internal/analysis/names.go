package analysis

import (
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/plant/site"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// Data is stored under the names that it was sent with. Package stc knows each device and sensor by its id alone.

// timed is a sweep or a result.
type timed interface {
	GetDevice() string
	GetTime() *timestamppb.Timestamp
}

// deviceOf returns the device that a sweep was sent for, as it was then, or nil.
func (e *Engine) deviceOf(s timed) *site.Device {
	return e.site.DeviceAt(s.GetDevice(), timeOfMessage(s))
}

// timeOfMessage returns the zero time for a sweep that has none.
func timeOfMessage(s timed) time.Time {
	if s.GetTime() == nil {
		return time.Time{}
	}
	return s.GetTime().AsTime()
}

// setupOf returns the set-up that a sweep or a result was measured with, or nil.
func (e *Engine) setupOf(s timed) *stc.Setup {
	if d := e.deviceOf(s); d != nil {
		return &d.Setup
	}
	return nil
}

// underIDs gives a sweep the ids of its device and sensors in place of their aliases.
func (e *Engine) underIDs(s *stc.Sweep) *stc.Sweep {
	if e.site == nil || !e.site.HasAliases() {
		return s
	}
	if d := e.site.DeviceAt(s.Device, s.Time); d != nil {
		s.Device = d.ID
	}
	sent := s.Readings
	s.Readings = maps.Clone(sent)
	for _, name := range slices.Sorted(maps.Keys(sent)) {
		id := e.sensorID(name)
		if _, taken := s.Readings[id]; !taken {
			s.Readings[id] = sent[name]
		}
	}
	return s
}

func (e *Engine) sensorID(name string) string {
	if sensor := e.site.SensorNamed(name); sensor != nil {
		return sensor.ID
	}
	return name
}

// UnderMaintenance reports whether the plant's log has a device under maintenance at a time.
func (e *Engine) UnderMaintenance(d *site.Device, at time.Time) bool { return e.downtime.Covers(d, at) }

// exclusion returns the reason why a device's sweep counts for nothing, whatever it shows, or "".
func (e *Engine) exclusion(d *site.Device, at time.Time) string {
	switch {
	case d != nil && d.Module.PowerOnly:
		return stc.NoDatasheet
	case d == nil || at.IsZero():
		return ""
	case d.RetiredAt(at):
		return stc.Decommissioned
	case e.UnderMaintenance(d, at):
		return stc.Maintenance
	}
	return ""
}

// Refile files the data of a sealed context under the ids of its devices and sensors, and drops the sweeps that count for nothing.
// The engine's methods do it themselves, and only the first call has an effect.
func (e *Engine) Refile(c *Context) {
	if e.site == nil {
		return
	}
	c.refiled.Do(func() {
		c.Refile(e.sensorID, func(s *stc.Sweep) bool {
			excluded := e.exclusion(e.site.DeviceAt(s.Device, s.Time), s.Time) != ""
			e.underIDs(s)
			return !excluded
		})
	})
}

// withAliases appends, for each need from an index on, the same need under the other names of its sensor or device.
func (e *Engine) withAliases(needs []stc.Need, from int) []stc.Need {
	if e.site == nil || !e.site.HasAliases() {
		return needs
	}
	for _, n := range needs[from:] {
		for _, alias := range e.site.SensorAliases(n.Sensor) {
			needs = append(needs, stc.Need{Sensor: alias, From: n.From, Until: n.Until})
		}
		for _, alias := range e.site.DeviceAliases(n.Device) {
			needs = append(needs, stc.Need{Device: alias, From: n.From, Until: n.Until})
		}
	}
	return needs
}

// dependenceWithAliases adds the other names under which data could change a result.
func (e *Engine) dependenceWithAliases(d stc.Dependence) stc.Dependence {
	if e.site == nil || !e.site.HasAliases() {
		return d
	}
	for _, id := range d.Sensors {
		d.Sensors = append(slices.Clip(d.Sensors), e.site.SensorAliases(id)...)
	}
	for _, id := range d.Devices {
		d.Devices = append(slices.Clip(d.Devices), e.site.DeviceAliases(id)...)
	}
	return d
}

// certificatesUnderIDs keeps the certificates of a renamed sensor or device in force.
func certificatesUnderIDs(s *site.Site, certificates []*pb.Certificate) []*pb.Certificate {
	if s == nil || !s.HasAliases() {
		return certificates
	}
	renamed := make([]*pb.Certificate, len(certificates))
	for k, c := range certificates {
		renamed[k] = proto.CloneOf(c)
		if sensor := s.SensorNamed(c.GetSensor()); sensor != nil {
			renamed[k].Sensor = sensor.ID
		}
		if d := s.DeviceAt(c.GetDevice(), c.GetValidFrom().AsTime()); d != nil && s.Device(c.GetDevice()) == nil {
			renamed[k].Device = d.ID
		}
	}
	return renamed
}

// SetupOf returns the set-up that a result was measured with, or nil.
func (e *Engine) SetupOf(r *pb.Result) *stc.Setup { return e.setupOf(r) }

// Selects reports whether a selection takes in a result's device, as it was then.
func (e *Engine) Selects(m *selection.Matcher, r *pb.Result) bool {
	if d := e.deviceOf(r); d != nil {
		return d.SelectedBy(m)
	}
	return m.Matches(r.GetDevice(), "", nil)
}
