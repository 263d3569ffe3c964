package site

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/pv/operation"
)

// Inverter is an item of the list "inverters".
type Inverter struct {
	ID string
	// ACLimit is the most that it delivers, in W; 0 if unknown.
	ACLimit float64
	// Names are its id, its name and its aliases.
	Names []string
	// States says what its logged states mean, by their text in lower case.
	States map[string]operation.State

	columns  []recordColumn
	isPolled bool
}

// recordColumn is where files have one quantity of the operating records, and in which unit. The unit may be "".
type recordColumn struct{ quantity, heading, unit string }

var (
	deviceColumnKeys   = []string{intake.DCCurrent, intake.DCVoltage, intake.DCPower}
	inverterColumnKeys = []string{intake.ACPower, intake.EnergyCounter, intake.IntervalEnergy, intake.PowerLimit, intake.State}
	// recordKeys are the keys of a device that only its operating records depend on.
	recordKeys   = append([]string{"inverter"}, deviceColumnKeys...)
	inverterKeys = append([]string{"id", "name", "aliases", "ac_limit", "states"}, inverterColumnKeys...)
	loggedStates = []operation.State{operation.Tracking, operation.Clipped, operation.Curtailed, operation.Stopped}
	placeholder  = regexp.MustCompile(`\{[a-z_]+\}`)
)

// maxStateTexts bounds the logged texts or numbers of one state.
const maxStateTexts = 100

// readRecords reads "records" and "inverters".
func (s *Site) readRecords(file Map) {
	m := file.Sub("records", "averaging", intake.PowerLimit)
	averaging := m.Sub("averaging", "period", "stamp")
	s.Averaging.Period = averaging.Duration("period", 0, time.Second, 24*time.Hour)
	s.Averaging.Ahead = map[string]float64{"start": 1, "middle": 0.5}[averaging.Choice("stamp", "end", "start", "middle", "end")]
	s.recordColumns = m.recordColumns([]string{intake.PowerLimit})

	s.readPolled(file)
	defaults := file.Sub("inverter_defaults", inverterKeys[3:]...)
	s.inverters = map[string]*Inverter{}
	s.Inverters = readAll(file, "inverters", map[string]*Inverter{}, func(file Map, node *yaml.Node) (string, *Inverter) {
		inverter := s.readInverter(file.Of(node, "inverter", inverterKeys...).over(defaults))
		return inverter.ID, inverter
	})
	for _, key := range [...]string{"site", "records", "inverters", "inverter_defaults", "weather", "sensors"} {
		s.recordsDigest = mix(s.recordsDigest, file.hash(file.Node(key), 0))
	}
}

func (s *Site) readInverter(m Map) *Inverter {
	inverter := &Inverter{ID: m.Name("id"), ACLimit: m.Quantity("ac_limit", Watts, 0, 1, 1e10), columns: m.recordColumns(inverterColumnKeys)}
	inverter.Names = append([]string{inverter.ID}, m.labels("aliases", maxAliases)...)
	for _, name := range inverter.Names {
		if other := s.inverters[name]; other != nil && other.ID != inverter.ID {
			m.Fail("aliases", "%q is a name of the inverter %q already", name, other.ID)
		}
		s.inverters[name] = inverter
		inverter.isPolled = inverter.isPolled || s.polled.inverters[name]
	}
	if name := m.Text("name"); name != "" {
		inverter.Names = append(inverter.Names, name)
	}
	var names []string
	for _, state := range loggedStates {
		names = append(names, state.String())
	}
	states := m.Sub("states", names...)
	inverter.States = map[string]operation.State{}
	for _, state := range loggedStates {
		for _, text := range states.Texts(state.String(), maxStateTexts) {
			inverter.States[strings.ToLower(text)] = state
		}
	}
	return inverter
}

// recordColumns reads those of some keys that the mapping has. Each is a heading, or a heading with its unit.
func (m Map) recordColumns(keys []string) (columns []recordColumn) {
	for _, key := range keys {
		if !m.Has(key) {
			continue
		}
		c, own := recordColumn{quantity: key}, m.Of(nil, m.what)
		if m.IsMap(key) {
			own = m.Sub(key, "column", "unit")
			own.Require("column")
			c.heading, c.unit = own.Text("column"), own.Text("unit")
		} else {
			c.heading = m.Text(key)
		}
		if c.unit != "" && !mapping.FitsUnit(key, c.unit) {
			own.Fail("unit", "%q is no known unit of %s", c.unit, key)
		}
		c.heading = placeholder.ReplaceAllStringFunc(c.heading, func(braced string) string {
			name := strings.Trim(braced, "{}")
			if !m.Has(name) {
				m.Fail(key, "the pattern %q needs the key %q, which is missing here", c.heading, name)
			}
			return m.Text(name)
		})
		columns = append(columns, c)
	}
	return columns
}

// readRecordKeys reads where a device's operating records are.
func (s *Site) readRecordKeys(m Map, d *Device) {
	d.columns, d.isListedInput = m.recordColumns(deviceColumnKeys), s.polled.inputs[d.ID]
	// A table of devices may have a column "inverter" only as a part of the location.
	id := m.Text("inverter")
	if isFromTable := m.Has("inverter") && m.Node("inverter").Line < 0; isFromTable {
		d.Inverter = s.inverters[id]
	} else {
		d.Inverter = lookup(m, "inverter", id, "inverters", s.inverters)
	}
	hasPower := m.Has(intake.DCPower) || m.Has(intake.DCVoltage) || d.Inverter != nil && len(d.Inverter.columns) > 0
	switch {
	case m.Has(intake.DCVoltage) && !m.Has(intake.DCCurrent) && !m.Has(intake.DCPower):
		m.Fail(intake.DCVoltage, "a voltage alone gives no power: add dc_current or dc_power")
	case m.Has(intake.DCCurrent) && !hasPower && d.Module.PowerOnly:
		m.Fail(intake.DCCurrent, "a current alone gives no power: add dc_voltage, or give the module type %q its isc and voc", d.Module.ID)
	}
}

// InverterNamed returns the inverter with that id or alias, or nil.
func (s *Site) InverterNamed(name string) *Inverter { return s.inverters[name] }

// LogsDC reports whether the file names a column or a polled input of the device's own.
func (d *Device) LogsDC() bool { return len(d.columns) > 0 || d.isListedInput }

// MPPT returns what is equal for the devices that share one voltage, or "" if the device logs none.
func (d *Device) MPPT() string {
	k := slices.IndexFunc(d.columns, func(c recordColumn) bool { return c.quantity == intake.DCVoltage })
	if k < 0 || d.Inverter == nil {
		return ""
	}
	return d.Inverter.ID + "\n" + d.columns[k].heading
}

// HasRecords reports whether the file names a column from which the device's power can be had, or has it polled.
func (d *Device) HasRecords() bool {
	return d.LogsDC() || d.IsPolled() || d.Inverter != nil && len(d.Inverter.columns) > 0
}

// RecordsDigest covers everything in the file that can change the states and the energy of operating records.
func (s *Site) RecordsDigest() uint64 {
	digest := s.recordsDigest
	add := func(text string) {
		for k := range len(text) {
			digest = mix(digest, uint64(text[k]))
		}
	}
	for _, device := range s.Devices {
		for _, d := range device.Periods() {
			digest = mix(mix(mix(digest, d.digest), uint64(d.ValidFrom.Unix())), uint64(d.ValidUntil.Unix()))
			add(strings.Join(append([]string{d.Location, cmp.Or(d.Inverter, &Inverter{}).ID}, d.Aliases...), "\n"))
			digest = mix(digest, uint64(len(d.columns)))
		}
	}
	return digest
}

// Channels returns the columns of operating records that the file names, or nil if it names none.
func (s *Site) Channels() *mapping.Channels {
	if s.channels == nil {
		return nil
	}
	return s.channels()
}

func (s *Site) listChannels() *mapping.Channels {
	var all []*mapping.Channel
	add := func(columns []recordColumn, of mapping.Channel) {
		for _, c := range columns {
			channel := of
			channel.Quantity, channel.Heading, channel.Unit = c.quantity, c.heading, c.unit
			all = append(all, &channel)
		}
	}
	add(s.recordColumns, mapping.Channel{})
	for _, inverter := range s.Inverters {
		add(inverter.columns, mapping.Channel{Source: inverter.ID, Owners: inverter.Names})
	}
	for _, device := range s.Devices {
		for _, d := range device.Periods() {
			if d.LogsDC() {
				owners := slices.Concat([]string{d.ID}, d.Aliases, cmp.Or(d.Inverter, &Inverter{}).Names)
				add(d.columns, mapping.Channel{Source: d.ID, Owners: owners, From: d.ValidFrom, Until: d.ValidUntil})
			}
		}
	}
	if len(all) == 0 {
		return nil
	}
	channels, own := mapping.NewChannels(s.ID, s.Location, all), s.withOwnSensors(mapping.Options{})
	channels.Sensors, channels.SensorUnits = own.Sensors, own.SensorUnits
	return channels
}
