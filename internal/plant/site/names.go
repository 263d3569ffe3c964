package site

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/plant/selection"
)

// Limits on the lists of one device or sensor.
const (
	maxTags    = 32
	maxAliases = 32
)

// structureKeys say where a device is and what it is called. No result depends on them.
var structureKeys = []string{"name", "location", "position", "tags", "serial", "aliases"}

func (d *Device) readStructure(m Map) {
	if location := m.label("location"); location != "" {
		parts := strings.Split(location, "/")
		for k := range parts {
			parts[k] = strings.TrimSpace(parts[k])
		}
		d.Location = strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), "/")
	}
	if name := m.Node("name"); name != nil {
		d.Name = name.Value
	}
	d.Peers = m.label("peers")
	d.PositionLabel, d.Serial = strings.Join(m.labels("position", 3), ","), m.label("serial")
	d.Tags, d.Aliases = m.labels("tags", maxTags), m.labels("aliases", maxAliases)
}

// label returns an optional name.
func (m Map) label(key string) string {
	text := m.Text(key)
	if err := intake.CheckName(key, text); err != nil {
		m.Fail(key, "%v", err)
	}
	return text
}

// labels returns the names listed under a key, without repeats.
func (m Map) labels(key string, limit int) (labels []string) {
	for _, text := range m.Texts(key, limit) {
		if err := intake.CheckName(key, text); err != nil {
			m.Fail(key, "%v", err)
		}
		if text != "" && (key == "position" || !slices.Contains(labels, text)) {
			labels = append(labels, text)
		}
	}
	return labels
}

// Labels returns what a selection's tags are matched against.
func (d *Device) Labels() []string { return selection.Labels(d.Tags, d.Serial, d.PositionLabel) }

// claimAliases files a period under its aliases. At any time a name stands for one device.
func (s *Site) claimAliases(m Map, d *Device) {
	for _, alias := range d.Aliases {
		if alias == d.ID {
			continue
		}
		if owner := s.devices[alias]; owner != nil && !owner.RetiredAt(d.ValidFrom) {
			m.Fail("aliases", "%q is the id of another device: remove that one, or decommission it by the time that the alias begins", alias)
		}
		for _, other := range s.deviceAliases[alias] {
			if other.covers(d.ValidFrom) || d.covers(other.ValidFrom) {
				m.Fail("aliases", "%q is an alias of %q at the same time: end that with a change such as {from: 2026-07-01, aliases: []}",
					alias, other.ID)
			}
		}
		s.deviceAliases[alias] = append(s.deviceAliases[alias], d)
	}
}

// claimSensorAliases files a sensor under its aliases.
func (s *Site) claimSensorAliases(m Map, sensor *Sensor) {
	for _, alias := range m.labels("aliases", maxAliases) {
		if other := s.SensorNamed(alias); other != nil && other != sensor {
			m.Fail("aliases", "%q is a name of the sensor %q already", alias, other.ID)
		} else if other == nil {
			s.sensorAliases[alias] = sensor
			s.otherSensorNames[sensor.ID] = append(s.otherSensorNames[sensor.ID], alias)
		}
	}
}

// DeviceAt returns the device that has a name, as id or alias, at a time and as it is then; or nil.
// The zero time stands for now. The site may be nil.
func (s *Site) DeviceAt(name string, t time.Time) *Device {
	if s == nil {
		return nil
	}
	own, claims := s.devices[name], s.deviceAliases[name]
	if own == nil && s.anyDevice != nil {
		named := *s.anyDevice
		named.ID = name
		return &named
	}
	if len(claims) == 0 && (own == nil || own.periods == nil) {
		return own
	}
	if t.IsZero() {
		t = time.Now()
	}
	var retired *Device
	for _, d := range claims {
		if d.covers(t) {
			return d
		}
		if d.RetiredAt(t) && d == d.At(t) {
			retired = d
		}
	}
	if own == nil {
		return retired
	}
	return own.At(t)
}

// Knows reports whether a name is, at any time, that of a device, a sensor or an inverter.
func (s *Site) Knows(name string) bool {
	return s.devices[name] != nil || len(s.deviceAliases[name]) > 0 || s.SensorNamed(name) != nil || s.inverters[name] != nil
}

// SensorNamed returns the sensor with that id or alias, or nil.
func (s *Site) SensorNamed(name string) *Sensor {
	if sensor := s.sensors[name]; sensor != nil {
		return sensor
	}
	return s.sensorAliases[name]
}

// SensorAliases returns the other names of a sensor.
func (s *Site) SensorAliases(id string) []string { return s.otherSensorNames[id] }

// AliasesOfSensors returns the other names of the sensors whose ids match one of some ids or patterns.
func (s *Site) AliasesOfSensors(patterns []string) (aliases []string) {
	matcher := selection.Selection{Devices: patterns}.Matcher()
	for _, id := range slices.Sorted(maps.Keys(s.otherSensorNames)) {
		if matcher.MatchesID(id) {
			aliases = append(aliases, s.otherSensorNames[id]...)
		}
	}
	return aliases
}

// DeviceAliases returns the other names that a device has at any time.
func (s *Site) DeviceAliases(id string) (aliases []string) {
	if len(s.deviceAliases) == 0 || s.devices[id] == nil {
		return nil
	}
	for _, d := range s.devices[id].Periods() {
		aliases = append(aliases, d.Aliases...)
	}
	slices.Sort(aliases)
	return slices.Compact(aliases)
}

// LastingAliases returns those of a device's other names that never stand for another.
func (s *Site) LastingAliases(id string) []string {
	return slices.DeleteFunc(s.DeviceAliases(id), func(alias string) bool {
		return s.devices[alias] != nil || slices.ContainsFunc(s.deviceAliases[alias], func(d *Device) bool { return d.ID != id })
	})
}

// HasAliases reports whether any device or sensor has another name.
func (s *Site) HasAliases() bool { return len(s.deviceAliases)+len(s.sensorAliases) > 0 }

// SelectedBy reports whether a selection takes in the device, as it is in this period.
func (d *Device) SelectedBy(m *selection.Matcher) bool {
	return m.Matches(d.ID, d.Location, d.Labels())
}

// Select returns the ids of the devices that a selection takes in at a time, in the order of the file. That leaves out
// those decommissioned by then. For the zero time it returns those that the selection takes in at any time.
func (s *Site) Select(wanted selection.Selection, at time.Time) (ids []string) {
	matcher := wanted.Matcher()
	for _, d := range s.Devices {
		selected := func(period *Device) bool { return (at.IsZero() || period.covers(at)) && period.SelectedBy(matcher) }
		if slices.ContainsFunc(d.Periods(), selected) {
			ids = append(ids, d.ID)
		}
	}
	return ids
}

// StandForAll makes every name that the site does not know stand for a device like d. Call it before the site is in use.
func (s *Site) StandForAll(d *Device) { s.anyDevice = d }

// Locations returns the locations that the selected devices have at any time, in order, cut to depth parts.
// A depth of 0 is one more than the selection's own location has.
func (s *Site) Locations(wanted selection.Selection, depth int) []string {
	if depth == 0 {
		depth = 1 + len(strings.FieldsFunc(wanted.Location, func(r rune) bool { return r == '/' }))
	}
	found, matcher := map[string]bool{}, wanted.Matcher()
	for _, device := range s.Devices {
		for _, d := range device.Periods() {
			if parts := strings.Split(d.Location, "/"); d.Location != "" && d.SelectedBy(matcher) {
				found[strings.Join(parts[:min(depth, len(parts))], "/")] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(found))
}
