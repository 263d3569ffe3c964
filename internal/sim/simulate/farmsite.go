package simulate

import (
	"fmt"
	"math"
	"strings"
	"time"
)

// FarmName is the name of a farm's site.
const FarmName = "Simulated tracker plant"

// farmHeader is a farm's site file up to its sensors.
const farmHeader = `# A simulated plant.
site: {id: %q, name: ` + FarmName + `, timezone: "%+03d:00", latitude: %d, longitude: %d, energy_price: 60 EUR/MWh}
soiling: {wash_cost: %d EUR}
weather: {horizontal_irradiance: ghi, ambient_temperature: air, relative_humidity: humidity, rainfall: rain}

module_types:
%s    technology: mono_si
    bifaciality: {value: 70 %%, half_width: 5 %%}
    tolerance: 3 %%
    warranty: {first_year: 2 %%, per_year: 0.45 %%, years: 30}

mounts:
  - {id: rows, kind: single_axis, max_angle: %d, backtracking: true, ground_coverage: 0.35, rear_shade: 8 %%}

device_defaults: {module_type: %s, series: %d, parallel: %d, mount: rows, commissioned: %s,
  irradiance: poa, rear_irradiance: rear, temperature: tmod}
`

var farmSensors = []string{
	"id: poa, quantity: irradiance, type: pyranometer, uncertainty: [{name: calibration, standard: 0.67 %}]",
	"id: rear, quantity: rear_irradiance, uncertainty: [{name: calibration, standard: 0.67 %}]",
	"id: tmod, quantity: module_temperature, uncertainty: [{name: sensor, standard: 0.3 K}, {name: place, standard: 0.8 K}]",
	"id: ghi, quantity: horizontal_irradiance, type: pyranometer",
	"id: air, quantity: ambient_temperature",
	"id: humidity, quantity: relative_humidity",
	"id: rain, quantity: rainfall",
}

// layout returns the inputs of an inverter and the inverters of a block.
func (f *Farm) layout() (inputs, inverters int) {
	const smallPlant = 96
	inputs = 6
	if f.Devices > smallPlant {
		inputs = 20
	}
	return inputs, max(2, int(math.Sqrt(float64(f.Devices/inputs))))
}

// SiteYAML returns the farm's site file. Two devices share a tracker row, and each block is a band across the map.
func (f *Farm) SiteYAML() string {
	const washCostPerDevice = 12 // EUR
	var b strings.Builder
	fmt.Fprintf(&b, farmHeader, f.Site, f.HoursEast, farmLatitude, 15*f.HoursEast, washCostPerDevice*f.Devices, PERC72.YAML(), MaxRotation,
		PERC72.Name, FarmSeries, FarmParallel, f.Commissioned.Format(time.DateOnly))
	averaging := ""
	if f.MinuteMeans {
		averaging = ", averaging: {period: 60s, stamp: end}"
	}
	b.WriteString("\nsensors:\n")
	for _, sensor := range farmSensors {
		fmt.Fprintf(&b, "  - {%s%s}\n", sensor, averaging)
	}
	inputs, inverters := f.layout()
	b.WriteString("\ninstruments:\n")
	for k := range (f.Devices + inputs - 1) / inputs {
		fmt.Fprintf(&b, "  - {id: INV%02d, voltage: [{name: gain, standard: 0.15 %%}], current: [{name: gain, standard: 0.3 %%}]}\n", k+1)
	}
	if f.Logs {
		fmt.Fprintf(&b, "\nrecords: {averaging: {period: %s, stamp: middle}}\ninverter_defaults: {ac_limit: %.0f W}\ninverters:\n",
			fmt.Sprint(FarmStep.Minutes(), "m"), f.acLimit())
		for k := range (f.Devices + inputs - 1) / inputs {
			fmt.Fprintf(&b, "  - {id: %s}\n", inverterID(k))
		}
	}
	b.WriteString("\ndevices:\n")
	for k := range f.Devices {
		inverter, input := k/inputs, k%inputs
		block := inverter / inverters
		x, y := inverter%inverters*(inputs/2)+input/2, 2*block+input%2
		logged := ""
		if f.Logs {
			logged = ", inverter: " + inverterID(inverter)
		}
		fmt.Fprintf(&b, "  - {id: %s, name: INV%02[2]d input %[3]d, instrument: INV%02[2]d, location: block-%[4]d/INV%02[2]d/row-%02[5]d, "+
			"position: [%d, %d], serial: SIM-%06d%s}\n", f.ID(k), inverter+1, input+1, block+1, k/2+1, x+1, y+1, k+1, logged)
	}
	return b.String()
}
