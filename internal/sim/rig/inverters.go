package rig

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ivstream/ivstream/internal/sim/simulate"
)

// Make is the map of registers that a simulated unit has.
type Make string

// The makes of inverter.
const (
	SunSpec103 Make = "sunspec-103" // with the models 1, 103 and 160, and one of its maker's own, at 40000
	SunSpec113 Make = "sunspec-113" // with 1, 113 and the combiner 404, at 50000
	SunSpec701 Make = "sunspec-701" // with 1, 701 and 714, at 0
	Huawei     Make = "huawei"
	Sungrow    Make = "sungrow"
)

// Makes lists them, in the order in which a farm's inverters have them.
var Makes = []Make{SunSpec103, SunSpec701, Huawei, Sungrow, SunSpec113}

// Condition is what a simulated inverter does.
type Condition int32

// The conditions.
const (
	Running   Condition = iota
	Throttled           // to half its power
	Tripped             // it answers, and gives no power
	Dead                // it does not answer
)

// WeatherUnit is the Modbus address of a farm's weather station. Its inverters count from 1.
const WeatherUnit = 247

const (
	farmSeries     = 20
	farmEfficiency = 0.975
	farmCell       = 45.0 // °C
)

// Farm is inverters and a weather station behind one Modbus TCP gateway, in light of about 800 W/m² at any hour.
type Farm struct {
	// Address is the gateway's.
	Address string
	// Refused counts the requests that were not to read registers.
	Refused atomic.Int64

	inputs     int
	conditions []atomic.Int32
	ports      *Bench
}

// StartFarm serves some inverters, each with one string on each of its inputs.
func StartFarm(inverters, inputs int) (*Farm, error) {
	if inverters < 1 || inverters >= WeatherUnit || inputs < 1 || inputs > 24 {
		return nil, errors.New("a farm has from 1 to 246 inverters, with from 1 to 24 inputs")
	}
	f := &Farm{inputs: inputs, conditions: make([]atomic.Int32, inverters), ports: &Bench{}}
	f.ports.ctx, f.ports.cancel = context.WithCancel(context.Background())
	f.Address = f.ports.listen(f.serve)
	return f, f.ports.err
}

// Close ends all connections.
func (f *Farm) Close() { f.ports.Close() }

// Set changes what an inverter does. They count from 0.
func (f *Farm) Set(inverter int, c Condition) { f.conditions[inverter].Store(int32(c)) }

// Light returns the irradiance at a time, in W/m². It swings by a few per cent, as live values do.
func (*Farm) Light(at time.Time) float64 {
	const swing = 97 // s
	return 800 + 30*math.Sin(2*math.Pi*float64(at.UnixMilli())/1000/swing)
}

var farmString = sync.OnceValue(func() simulate.KeyPoints {
	return simulate.Device{Module: simulate.Mono60, Series: farmSeries}.At(800, farmCell).KeyPoints()
})

// Input returns the true current and voltage of a running inverter's input. Each is 0.5 % weaker than the one before, so that they differ.
func (f *Farm) Input(input int, at time.Time) (current, voltage float64) {
	return farmString().Imp * f.Light(at) / 800 * (1 - 0.005*float64(input)), farmString().Vmp
}

// operation is what an inverter measures at one time.
type operation struct {
	Condition
	currents         []float64
	voltage          float64
	dcPower, acPower float64
}

func (f *Farm) operation(c Condition, at time.Time) operation {
	o := operation{Condition: c, voltage: map[Condition]float64{
		Running: farmString().Vmp, Throttled: 0.93 * farmString().Voc, Tripped: farmString().Voc,
	}[c]}
	for k := range f.inputs {
		current, voltage := f.Input(k, at)
		power := map[Condition]float64{Running: 1, Throttled: 0.5}[c] * current * voltage
		o.currents = append(o.currents, power/o.voltage)
		o.dcPower += power
	}
	o.acPower = farmEfficiency * o.dcPower
	return o
}

func (f *Farm) serve(port io.ReadWriter) {
	for header := make([]byte, 7); ; {
		if _, err := io.ReadFull(port, header); err != nil {
			return
		}
		request := make([]byte, max(2, binary.BigEndian.Uint16(header[4:]))-1)
		if _, err := io.ReadFull(port, request); err != nil {
			return
		}
		if reply := f.answer(int(header[6]), request); reply != nil {
			binary.BigEndian.PutUint16(header[4:], uint16(len(reply)+1))
			_, _ = port.Write(append(header[:7:7], reply...)) // a client that has gone ends the next read
		}
	}
}

// answer returns a unit's reply, or nil if it gives none.
func (f *Farm) answer(unit int, request []byte) []byte {
	const holding, input, illegalFunction, illegalAddress, mostRegisters = 3, 4, 1, 2, 125
	function := request[0]
	if len(request) != 5 || function != holding && function != input {
		f.Refused.Add(1)
		return []byte{function | 0x80, illegalFunction}
	}
	var registers image
	table := byte(holding)
	switch k, now := unit-1, time.Now(); {
	case unit == WeatherUnit:
		registers = weatherImage(f.Light(now))
	case k < 0 || k >= len(f.conditions) || Condition(f.conditions[k].Load()) == Dead:
		return nil
	default:
		registers = f.operation(Condition(f.conditions[k].Load()), now).image(makeOf(k))
		if makeOf(k) == Sungrow {
			table = input
		}
	}
	first, count := int(binary.BigEndian.Uint16(request[1:])), int(binary.BigEndian.Uint16(request[3:]))
	reply := []byte{function, byte(2 * count)}
	for k := range count {
		word, exists := registers[first+k]
		if !exists || function != table || count > mostRegisters {
			return []byte{function | 0x80, illegalAddress}
		}
		reply = binary.BigEndian.AppendUint16(reply, word)
	}
	return reply
}

func makeOf(inverter int) Make { return Makes[inverter%len(Makes)] }

// SiteYAML returns the farm's site file, with records of an interval.
func (f *Farm) SiteYAML(site string, interval time.Duration) string {
	var inverters, devices, units strings.Builder
	for k := range f.conditions {
		id := fmt.Sprintf("INV%02d", k+1)
		fmt.Fprintf(&inverters, "  - {id: %s}\n", id)
		for input := range f.inputs {
			fmt.Fprintf(&devices, "  - {id: %s-%d, inverter: %[1]s, location: %[1]s}\n", id, input+1)
		}
		profile := map[Make]string{Huawei: ", profile: huawei", Sungrow: ", profile: sungrow, strings_per_mppt: 2"}[makeOf(k)]
		fmt.Fprintf(&units, "        - {unit: %d, inverter: %s%s}\n", k+1, id, profile)
	}
	return fmt.Sprintf(`# Simulated inverters.
site: {id: %s, timezone: UTC, energy_price: 60 EUR/MWh}
records: {averaging: {period: %g s}}
module_types:
%s
sensors: [{id: poa, quantity: irradiance}, {id: tmod, quantity: cell_temperature}]
device_defaults: {module_type: %s, series: %d, irradiance: poa, temperature: tmod}
inverters:
%sdevices:
%sacquisition:
  gateways:
    - id: gateway
      address: %s
      timeout: 500 ms
      units:
%s        - {unit: %d, sensors: {plane_irradiance: poa, module_temperature: tmod}}
`, site, interval.Seconds(), simulate.Mono60.YAML(), simulate.Mono60.Name, farmSeries, &inverters, &devices, f.Address, &units, WeatherUnit)
}
