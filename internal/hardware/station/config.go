// Package station runs the instruments of one place of a site: it polls the
// loggers and the inverters, and makes the tracers sweep as campaigns ask.
package station

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode"

	"go.yaml.in/yaml/v3"

	"github.com/ivstream/ivstream/internal/hardware/instrument"
	"github.com/ivstream/ivstream/internal/plant/site"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// MaxInstruments is the most tracers, loggers, registers of a logger or campaigns of one station.
const MaxInstruments = 1000

// Config is one entry of a site file's section "acquisition".
type Config struct {
	Site *site.Site
	// Name says which acquisition service drives it.
	Name      string
	Tracers   []TracerConfig
	Loggers   []LoggerConfig
	Gateways  []GatewayConfig
	Campaigns []*pb.CampaignStatus
}

// TracerConfig is a tracer, and the device on each of its channels. One of Capacitive and Source is set.
type TracerConfig struct {
	ID         string
	Devices    []*site.Device
	Capacitive *instrument.CapacitiveConfig
	Source     *instrument.Source
	// Relays, if not nil, puts its devices on the first channel in turn. Devices then begins with the first of them.
	Relays *RelayConfig

	limits limits
}

// limits are a source's, in V and A, as far as the site file gives them.
type limits struct{ voltage, current float64 }

// of returns the limits for a device with this Isc and Voc at STC.
func (l limits) of(isc, voc float64) (voltage, current float64) {
	return cmp.Or(l.voltage, 1.3*voc), cmp.Or(l.current, 1.5*isc)
}

// allDevices returns every device that the tracer sweeps.
func (t *TracerConfig) allDevices() []*site.Device {
	all := slices.Clone(t.Devices)
	if t.Relays != nil {
		for _, p := range t.Relays.Positions[1:] {
			all = append(all, p.Device)
		}
	}
	return all
}

// SweptDevices returns every device that the station's tracers sweep.
func (c *Config) SweptDevices() (all []*site.Device) {
	for k := range c.Tracers {
		all = append(all, c.Tracers[k].allDevices()...)
	}
	return all
}

// LoggerConfig is a logger that is read at an interval.
type LoggerConfig struct {
	ID    string
	Every time.Duration
	instrument.LoggerConfig
}

// parser reads a section, and sees that no two instruments share an address or an id.
type parser struct {
	site *site.Site
	used map[string]bool
}

// Parse returns the stations of a site, by name.
func Parse(s *site.Site) (map[string]*Config, error) {
	section := s.Section("acquisition")
	if section == nil {
		return nil, nil
	}
	nodes := []*yaml.Node{section}
	if section.Kind == yaml.SequenceNode {
		nodes = section.Content
	}
	stations := map[string]*Config{}
	for _, node := range nodes {
		m := s.Map(node, "acquisition", "station", "tracers", "loggers", "gateways", "campaigns")
		p := parser{site: s, used: map[string]bool{}}
		c := &Config{Site: s, Name: m.Text("station")}
		if stations[c.Name] != nil {
			m.Fail("station", "two stations are named %q", c.Name)
		}
		for _, item := range m.List("tracers", MaxInstruments) {
			c.Tracers = append(c.Tracers, p.tracer(m, item))
		}
		for _, item := range m.List("loggers", MaxInstruments) {
			c.Loggers = append(c.Loggers, p.logger(m, item))
		}
		for _, item := range m.List("gateways", MaxInstruments) {
			c.Gateways = append(c.Gateways, p.gateway(m, item))
		}
		p.fillInputs(c.Gateways)
		for _, item := range m.List("campaigns", MaxInstruments) {
			c.Campaigns = append(c.Campaigns, p.campaign(m, item, c))
		}
		if err := m.Err(); err != nil {
			return nil, err
		}
		stations[c.Name] = c
	}
	return stations, nil
}

func (p parser) once(m site.Map, key, kind, value string) string {
	if p.used[kind+" "+value] {
		m.Fail(key, "the %s %q is used twice", kind, value)
	}
	p.used[kind+" "+value] = true
	return value
}

func (p parser) address(m site.Map, key string) string {
	m.Require(key)
	if err := instrument.CheckAddress(m.Text(key)); err != nil {
		m.Fail(key, "%v", err)
	}
	return p.once(m, key, "address", m.Text(key))
}

// namedDevice returns the device that a mapping names, or nil.
func (p parser) namedDevice(m site.Map) *site.Device {
	d := p.site.Device(p.once(m, "device", "device", m.Name("device")))
	if d == nil {
		m.Fail("device", "the site has no device %q", m.Text("device"))
	}
	return d
}

// device adds a channel's device to a tracer, and returns its rated Isc and Voc. A relay board lends the first channel its first one.
func (p parser) device(m site.Map, t *TracerConfig) (isc, voc float64) {
	var d *site.Device
	switch {
	case t.Relays == nil || t.Devices != nil:
		d = p.namedDevice(m)
	case m.Has("device"):
		m.Fail("device", "with a relay board, the devices of this channel are listed under relays")
	default:
		d = t.Relays.Positions[0].Device
	}
	if d == nil {
		return 1, 1
	}
	t.Devices = append(t.Devices, d)
	return ratingOf(d)
}

func ratingOf(d *site.Device) (isc, voc float64) {
	return d.Rating.Isc.Value * float64(d.Parallel), d.Rating.Voc.Value * float64(d.Series)
}

var tracerKeys = map[string][]string{
	"capacitive":      {"controller", "channels", "precharge", "discharge_timeout"},
	"source_meter":    {"address", "baud", "device", "direction", "dwell", "max_voltage", "max_current", "stepwise", "four_wire"},
	"electronic_load": {"address", "baud", "device", "direction", "dwell", "max_voltage", "commands"},
}

func (p parser) tracer(parent site.Map, node *yaml.Node) TracerConfig {
	kinds, common := slices.Sorted(maps.Keys(tracerKeys)), []string{"id", "type", "points", "relays"}
	m := parent.Of(node, "tracer", slices.Concat(common, tracerKeys[kinds[0]], tracerKeys[kinds[1]], tracerKeys[kinds[2]])...)
	m.Require("type")
	kind := m.Choice("type", "", kinds...)
	m = parent.Of(node, "tracer of type "+kind, slices.Concat(common, tracerKeys[kind])...)
	t := TracerConfig{ID: p.once(m, "id", "tracer", m.Name("id")), Relays: p.relays(m)}
	if kind == "capacitive" {
		t.Capacitive = p.capacitive(m, &t)
		return t
	}
	isc, voc := p.device(m, &t)
	t.Source = &instrument.Source{
		Address: p.address(m, "address"), Baud: m.Int("baud", 9600, 300, 4_000_000), Points: m.Int("points", 100, 10, 2500),
		Direction: instrument.Direction(m.Choice("direction", "forward", "forward", "backward", "both")), Dwell: m.Duration("dwell", time.Millisecond, 0, 10*time.Second),
		Stepwise: m.Bool("stepwise", false), FourWire: m.Bool("four_wire", false),
	}
	t.limits = limits{m.Quantity("max_voltage", site.Volts, 0, 1e-3, 3000), m.Quantity("max_current", site.Amperes, 0, 1e-9, 1e4)}
	t.Source.MaxVoltage, t.Source.MaxCurrent = t.limits.of(isc, voc)
	if kind == "electronic_load" {
		c, given := instrument.DefaultLoadCommands(), m.Sub("commands", "mode", "set", "on", "off", "voltage", "current")
		for key, command := range map[string]*string{"mode": &c.Mode, "set": &c.Set, "on": &c.On, "off": &c.Off, "voltage": &c.Voltage, "current": &c.Current} {
			if *command = cmp.Or(given.Text(key), *command); len(*command) > 100 || strings.ContainsFunc(*command, func(r rune) bool { return r < ' ' || r >= unicode.MaxASCII }) {
				given.Fail(key, "a command is one line of at most 100 ASCII characters")
			}
		}
		t.Source.Load = &c
	}
	return t
}

func (p parser) capacitive(m site.Map, t *TracerConfig) *instrument.CapacitiveConfig {
	m.Require("channels")
	c := &instrument.CapacitiveConfig{
		Controller: p.address(m, "controller"), Points: m.Int("points", 500, 50, 50_000),
		Precharge: m.Duration("precharge", time.Second, time.Millisecond, 30*time.Second), Discharge: m.Duration("discharge_timeout", 15*time.Second, 100*time.Millisecond, 10*time.Minute),
	}
	for _, node := range m.List("channels", 2) {
		ch := m.Of(node, "channel", "device", "voltmeter", "ammeter", "capacitance", "shunt")
		ch.Require("capacitance", "shunt")
		channel := instrument.Channel{
			Voltmeter: p.address(ch, "voltmeter"), Ammeter: p.address(ch, "ammeter"),
			Capacitance: ch.Quantity("capacitance", site.Farads, 0, 1e-7, 100), Shunt: ch.Quantity("shunt", site.Ohms, 0, 1e-6, 1e4),
		}
		channel.Isc, channel.Voc = p.device(ch, t)
		for _, d := range t.allDevices() {
			if _, voc := ratingOf(d); 1.1*voc > 1000 {
				ch.Fail("device", "its Voc of %.0f V can exceed the multimeter's 1000 V", voc)
			}
		}
		c.Channels = append(c.Channels, channel)
	}
	if len(c.Channels) == 0 {
		m.Fail("channels", "it needs one channel, or two for a twin load")
	}
	return c
}

// line reads how a Modbus instrument is reached.
func (p parser) line(m site.Map) instrument.LoggerConfig {
	return instrument.LoggerConfig{
		Address: p.address(m, "address"), RTUOverTCP: m.Bool("rtu_over_tcp", false), Baud: m.Int("baud", 19200, 300, 4_000_000),
		Parity: m.Choice("parity", "even", "none", "even", "odd"), StopBits: m.Int("stop_bits", 1, 1, 2),
		Timeout: m.Duration("timeout", time.Second, 10*time.Millisecond, 10*time.Second),
	}
}

func (p parser) logger(parent site.Map, node *yaml.Node) LoggerConfig {
	m := parent.Of(node, "logger", "id", "address", "rtu_over_tcp", "baud", "parity", "stop_bits", "timeout", "unit", "every", "registers")
	m.Require("registers")
	l := LoggerConfig{ID: p.once(m, "id", "logger", m.Name("id")), Every: m.Duration("every", 10*time.Second, 100*time.Millisecond, 24*time.Hour)}
	l.LoggerConfig = p.line(m)
	for _, item := range m.List("registers", MaxInstruments) {
		r := m.Of(item, "register", "sensor", "unit", "address", "table", "type", "word_order", "scale", "offset", "missing")
		r.Require("address", "type")
		if p.site.Sensor(r.Name("sensor")) == nil {
			r.Fail("sensor", "the site has no sensor %q", r.Text("sensor"))
		}
		l.Registers = append(l.Registers, instrument.Register{
			Sensor: p.once(r, "sensor", "sensor", r.Text("sensor")), Unit: uint8(r.Int("unit", m.Int("unit", 1, 0, 255), 0, 255)), Address: uint16(r.Int("address", 0, 0, 65535)),
			Holding: r.Choice("table", "input", "input", "holding") == "holding", Type: r.Choice("type", "", instrument.RegisterTypes...),
			LowWordFirst: r.Choice("word_order", "high_first", "high_first", "low_first") == "low_first",
			Scale:        r.Quantity("scale", site.Number, 1, -1e9, 1e9), Offset: r.Quantity("offset", site.Number, 0, -1e9, 1e9),
			Missing: r.Quantities("missing", r.List("missing", 16), site.Number),
		})
	}
	return l
}

func (p parser) campaign(parent site.Map, node *yaml.Node, c *Config) *pb.CampaignStatus {
	m := parent.Of(node, "campaign", "id", "tracers", "every", "every_kelvin", "hours", "min_irradiance", "sweeps", "start")
	status := &pb.CampaignStatus{State: Running, Campaign: &pb.Campaign{
		Id: p.once(m, "id", "campaign", m.Name("id")), Tracers: m.Texts("tracers", MaxInstruments), Hours: m.Text("hours"),
		Every: m.Duration("every", 0, 0, longestInterval).Seconds(), EveryKelvin: m.Quantity("every_kelvin", site.Kelvins, 0, 0, 100),
		MinIrradiance: m.Quantity("min_irradiance", site.Irradiance, 0, 0, 2000), Sweeps: uint32(m.Int("sweeps", 0, 0, 1e9)),
	}}
	if m.Choice("start", "automatic", "automatic", "manual") == "manual" {
		status.State = Stopped
	}
	if m.Err() == nil {
		if err := c.Check(status.GetCampaign()); err != nil {
			m.FailAt(nil, "%v", err)
		}
	}
	return status
}
