package station

import (
	"fmt"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/ivstream/ivstream/internal/hardware/instrument"
	"github.com/ivstream/ivstream/internal/hardware/inverter"
	"github.com/ivstream/ivstream/internal/plant/site"
)

const (
	// Modbus has addresses for mostUnits, and mostInputs is more than any combiner has.
	mostUnits, mostInputs = 256, 256
	// unusedInput stands in a list of inputs for one that has no device.
	unusedInput = "-"
)

// GatewayConfig is a Modbus line or address with inverters, combiners or weather stations.
type GatewayConfig struct {
	ID string
	// Every is the time between two samples, and Interval that between two records.
	Every, Interval time.Duration
	Line            instrument.LoggerConfig
	Units           []*UnitConfig
}

// UnitConfig is one of them.
type UnitConfig struct {
	Number         uint8
	Profile        string
	StringsPerMPPT int
	// Inverter is the id of the one that it is, or "".
	Inverter string
	// Inputs has the device on each input, or unusedInput. If InFileOrder, they were not listed, and are the inverter's.
	Inputs      []string
	InFileOrder bool
	// Sensors has the ids of those on each of [inverter.Points].
	Sensors map[string][]string
}

func (u *UnitConfig) reader() inverter.Reader {
	switch u.Profile {
	case "huawei":
		return &inverter.Huawei{}
	case "sungrow":
		return inverter.Sungrow{Inputs: len(u.Inputs), StringsPerMPPT: u.StringsPerMPPT}
	}
	return &inverter.SunSpec{}
}

func (p parser) gateway(parent site.Map, node *yaml.Node) GatewayConfig {
	m := parent.Of(node, "gateway", "id", "address", "rtu_over_tcp", "baud", "parity", "stop_bits", "timeout", "every", "profile", "units")
	m.Require("units")
	g := GatewayConfig{ID: p.once(m, "id", "gateway", m.Name("id")), Interval: p.site.PolledInterval(), Line: p.line(m)}
	g.Every = m.Duration("every", min(10*time.Second, g.Interval/4), 100*time.Millisecond, g.Interval)
	if g.Interval%time.Second != 0 || g.Interval > time.Hour {
		m.Fail("units", "polled records need a period of whole seconds, up to an hour, and records.averaging.period is %s", g.Interval)
	}
	profiles := []string{"sunspec", "huawei", "sungrow"}
	usual := m.Choice("profile", profiles[0], profiles...)
	for _, item := range m.List("units", mostUnits) {
		keys := m.Of(item, "unit", "unit", "profile", "inverter", "inputs", "strings_per_mppt", "sensors")
		u := p.unit(keys, keys.Choice("profile", usual, profiles...))
		p.once(keys, "unit", "unit", fmt.Sprintf("%s/%d", g.ID, u.Number))
		g.Units = append(g.Units, u)
	}
	return g
}

func (p parser) unit(m site.Map, profile string) *UnitConfig {
	u := &UnitConfig{
		Number: uint8(m.Int("unit", 1, 0, 255)), Profile: profile, StringsPerMPPT: m.Int("strings_per_mppt", 0, 1, 24),
		Inputs: m.Texts("inputs", mostInputs), InFileOrder: !m.Has("inputs"), Sensors: map[string][]string{},
	}
	switch {
	case !m.Has("inverter") && !m.Has("inputs") && !m.Has("sensors"):
		m.Fail("unit", "say what this unit is: give its inverter, its inputs or its sensors")
	case m.Has("strings_per_mppt") && profile != "sungrow":
		m.Fail("strings_per_mppt", "only the profile sungrow needs this")
	case m.Has("sensors") && profile != "sunspec":
		m.Fail("sensors", "only the profile sunspec has sensors")
	case !m.Has("inverter"):
	case p.site.InverterNamed(m.Text("inverter")) == nil:
		m.Fail("inverter", "the site has no inverter %q", m.Text("inverter"))
	default:
		u.Inverter = p.once(m, "inverter", "inverter", p.site.InverterNamed(m.Text("inverter")).ID)
	}
	for _, id := range u.Inputs {
		if id != unusedInput && p.site.Device(p.once(m, "inputs", "input", id)) == nil {
			m.Fail("inputs", "the site has no device %q; write %q for an input that has none", id, unusedInput)
		}
	}
	sensors := m.Sub("sensors", inverter.Points...)
	for _, point := range inverter.Points {
		for _, id := range sensors.Texts(point, mostInputs) {
			if id != unusedInput && p.site.Sensor(p.once(sensors, point, "sensor", id)) == nil {
				sensors.Fail(point, "the site has no sensor %q", id)
			}
			u.Sensors[point] = append(u.Sensors[point], id)
		}
	}
	return u
}

// fillInputs gives each inverter whose inputs are not listed its devices, in the file's order.
// If a combiner reads any of them, the inverter's inputs are not these devices, and it gets none.
func (p parser) fillInputs(gateways []GatewayConfig) {
	if len(gateways) == 0 {
		return
	}
	devices, combined := map[string][]string{}, map[string]bool{}
	for _, d := range p.site.InService() {
		if d.Inverter != nil {
			devices[d.Inverter.ID] = append(devices[d.Inverter.ID], d.ID)
			combined[d.Inverter.ID] = combined[d.Inverter.ID] || d.IsListedInput()
		}
	}
	for _, g := range gateways {
		for _, u := range g.Units {
			if u.InFileOrder && !combined[u.Inverter] {
				u.Inputs = devices[u.Inverter]
			}
		}
	}
}
