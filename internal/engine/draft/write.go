package draft

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/legend"
	"github.com/ivstream/ivstream/internal/plant/site"
	pvmodule "github.com/ivstream/ivstream/pv/module"
	"github.com/ivstream/ivstream/pv/stc"
)

// Mark starts each comment about something that the files could not tell.
const Mark = "# TODO"

// Draft is what a site file is written from.
type Draft struct {
	SiteID string
	// Timezone is "" if it is unknown.
	Timezone string
	Module   Module
	// ModulePath is how the site file, from where it will lie, names the module's file.
	ModulePath string
	// Files, if not nil, has the module's file, which is then not looked for on disk.
	Files  site.Files
	Survey Survey
	// Unusual is set by Write. It has the inputs whose guessed size is not that of most others.
	Unusual []string

	text  strings.Builder
	plant *legend.Plant
}

func (d *Draft) line(format string, args ...any) { fmt.Fprintf(&d.text, format+"\n", args...) }

// Write returns the site file. If the module is described, the file can be used as it is.
func (d *Draft) Write() (string, error) {
	var module *site.ModuleType
	var notices []string
	if d.Module.described() {
		s, err := d.Module.site(d.opener())
		if err != nil {
			return "", err
		}
		module, notices = s.ModuleTypes[0], s.Notices
	}
	return d.write(module, notices), nil
}

func (d *Draft) opener() site.Opener {
	if d.Files != nil {
		return d.Files.Open
	}
	return site.Beside(".")
}

func (d *Draft) write(module *site.ModuleType, notices []string) string {
	d.text.Reset()
	d.Unusual = nil
	d.plant = d.Survey.Records.Plant()
	d.line("# A draft. A comment that starts with TODO marks a guess, or something that the files could not tell.")
	d.writeHeader()
	d.writeModule(module)
	for _, notice := range notices {
		d.line("    %s: %s.", Mark, strings.Join(strings.Fields(notice), " "))
	}
	d.writeSensors()
	if d.hasRecords() {
		d.writeRecords()
	}
	d.writeUnused()
	if !d.hasRecords() || len(d.Survey.devices) > 0 {
		d.line("\n%s: describe the tracer's accuracy, and give each device \"instrument: tracer\". Until then defaults are used.", Mark)
		d.line("# instruments:")
		d.line("#   - {id: tracer, voltage: [{name: accuracy, half_width: 0.5 %%}], current: [{name: accuracy, half_width: 0.5 %%}]}")
	}
	d.writeDevices(module)
	return d.text.String()
}

func (d *Draft) writeHeader() {
	d.line("site:\n  id: %s", scalar(d.SiteID))
	if d.Timezone != "" {
		d.line("  timezone: %s", scalar(d.Timezone))
	} else {
		d.line("  %s: the zone of times that are written without one. Until then they are read as UTC.\n  # timezone: Europe/Madrid", Mark)
	}
	d.line("  %s: where the site is, in degrees north and east, for the sun's position.\n  # latitude: 40.4\n  # longitude: -3.7", Mark)
}

// moduleHints are what a draft says of a key that it has no value for.
var moduleHints = map[string][2]string{
	"cells_in_series": {"cells in series, which is half of all in a half-cut module", "72"},
	"alpha":           {"the temperature coefficient of Isc", "0.05 %/K"},
	"beta":            {"the temperature coefficient of Voc", "-0.29 %/K"},
	"gamma":           {"the temperature coefficient of Pmax", "-0.35 %/K"},
}

func (d *Draft) writeModule(module *site.ModuleType) {
	d.line("\nmodule_types:\n  - id: %s", moduleID)
	given := d.Module
	given.File = d.ModulePath
	if module == nil {
		d.line("    %s: the datasheet's values, each with its unit, as in \"isc: 13.8 A\". Or name a PAN file: \"file: module.pan\".", Mark)
		if d.hasRecords() {
			d.line("    # For devices that are never swept, pmax and gamma are enough.")
		}
		d.line("    stc: {isc: , voc: , imp: , vmp: , pmax: }")
	}
	for _, k := range given.keys() {
		if hint, wanted := moduleHints[k.name]; k.value != "" {
			d.line("    %s: %s", k.name, k.value)
		} else if wanted && given.File == "" {
			d.line("    %s: %s. Until then it is derived.\n    # %s: %s", Mark, hint[0], k.name, hint[1])
		}
	}
	if d.Module.Technology == "" && (module == nil || module.Technology == "" || module.Technology == pvmodule.Crystalline) {
		d.line("    %s: which kind of cell is it? Module files call mono_si (as PERC is), topcon, heterojunction and back_contact", Mark)
		d.line("    # all mono, but a fast sweep misreads the last three. The others are multi_si, cdte, cigs and a_si.")
		d.line("    # technology: topcon")
	}
	d.line("    %s: for verdicts, the power tolerance and the warranty.", Mark)
	d.line("    # tolerance: 0/+3 %%\n    # warranty: {first_year: 2 %%, per_year: 0.5 %%, years: 25}")
}

func (d *Draft) writeSensors() {
	if len(d.Survey.sensors) == 0 && d.hasRecords() {
		d.line("\n%s: the files have no sensors. The expected energy needs one of the irradiance, under \"sensors\".", Mark)
		return
	} else if len(d.Survey.sensors) == 0 {
		d.line("\n# The files have no columns of named sensors, so each sweep's own irradiance and temperature are used.")
		return
	}
	d.line("\n%s: check each quantity, which is guessed from the name. Add each sensor's uncertainty from its certificate, as in", Mark)
	d.line("# \"uncertainty: [{name: calibration, expanded: 1.4 %%, k: 2}]\", and \"averaging\" if the logger writes means.\nsensors:")
	for _, id := range slices.Sorted(maps.Keys(d.Survey.sensors)) {
		if quantity := d.Survey.quantityOf(id); quantity != "" {
			d.line("  - {id: %s, quantity: %s} # reads up to %.4g", scalar(id), quantity, d.Survey.sensors[id])
		} else {
			d.line("  %s: say what this measures, if it is needed. It reads up to %.4g.", Mark, d.Survey.sensors[id])
			d.line("  # - {id: %s, quantity: }", scalar(id))
		}
	}
}

func (d *Draft) writeDevices(module *site.ModuleType) {
	irradiance := d.Survey.sensorsOf(stc.QuantityIrradiance)
	temperature := d.Survey.sensorsOf(stc.QuantityModuleTemperature)
	d.line("\ndevice_defaults:\n  module_type: %s", moduleID)
	devices := slices.Collect(maps.Values(d.Survey.devices))
	d.writeSource("irradiance", irradiance[:min(len(irradiance), 1)],
		slices.ContainsFunc(devices, func(d *device) bool { return d.lacksIrradiance }))
	d.writeSource("temperature", temperature[:min(len(temperature), stc.MaxChannels)],
		slices.ContainsFunc(devices, func(d *device) bool { return d.lacksTemperature }))
	if d.hasRecords() {
		d.writeRecordDefaults(len(temperature) > 0)
	}
	d.line("\ndevices:")
	d.writeInputs(module)
	if len(devices) == 0 && !d.hasRecords() {
		d.line("  - {id: device-1, series: %d} %s: the name that its sweeps have, and its modules in series", orOne(d.Module.Series), Mark)
	}
	for _, id := range slices.Sorted(maps.Keys(d.Survey.devices)) {
		if !slices.ContainsFunc(d.plant.Devices, func(input *legend.Device) bool { return input.ID == id }) {
			d.writeDevice(id, d.Survey.devices[id], module)
		}
	}
}

func (d *Draft) writeSource(key string, sensors []string, needed bool) {
	names := make([]string, len(sensors))
	for k, id := range sensors {
		names[k] = scalar(id)
	}
	switch {
	case len(sensors) > 0:
		d.line("  %s: [%s] %s: check that this is where the devices are; a device may name others", key, strings.Join(names, ", "), Mark)
	case needed:
		d.line("  %s: some sweeps have no %s, and no file has a sensor for it. They wait until you add one.\n  # %[2]s: SENSOR", Mark, key)
	}
}

func (d *Draft) writeDevice(id string, found *device, module *site.ModuleType) {
	series, parallel := cmp.Or(d.Module.Series, found.series, 1), cmp.Or(d.Module.Parallel, found.parallel, 1)
	note := fmt.Sprintf("# %d sweeps", found.sweeps)
	switch r := found.brightest; {
	case d.Module.Series != 0:
	case found.series != 0:
		note += "; its files state the modules in series"
	case module == nil || r == nil:
		note = fmt.Sprintf("%s: count its modules; its sweeps reach %.4g V", Mark, r.GetVoc())
	default:
		modules, strings := found.size(module)
		series = max(int(math.Round(modules)), 1)
		if d.Module.Parallel == 0 && found.parallel == 0 {
			parallel = max(int(math.Round(strings)), 1)
		}
		note = fmt.Sprintf("%s: count its modules, since a fault would hide some; %.4g V and %.3g A suggest %.1f in series and %.1f in parallel",
			Mark, r.GetVoc(), r.GetIsc(), modules, strings)
	}
	location := ""
	if found.location != "" {
		location = ", location: " + scalar(found.location)
	}
	d.line("  - {id: %s%s, series: %d, parallel: %d} %s", scalar(id), location, series, parallel, note)
}
