package draft

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/legend"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/pv/stc"
)

func (d *Draft) hasRecords() bool { return len(d.plant.Devices) > 0 }

// writeRecords writes the weather, the keys of all records, and the inverters.
func (d *Draft) writeRecords() {
	var weather []string
	for _, quantity := range []stc.Quantity{
		stc.QuantityHorizontalIrradiance, stc.QuantityAmbientTemperature, stc.QuantityWindSpeed, stc.QuantityRainfall,
	} {
		if ids := d.Survey.sensorsOf(quantity); len(ids) > 0 {
			weather = append(weather, fmt.Sprintf("%s: %s", quantity, scalar(ids[0])))
		}
	}
	if weather != nil {
		d.line("\nweather: {%s}", strings.Join(weather, ", "))
	}
	stamp := "end"
	if d.Survey.Records.Daily {
		stamp = "start"
	}
	d.line("\nrecords:\n  averaging: {stamp: %s} %s: does a row's time mark the start, the middle or the end of its interval?", stamp, Mark)
	d.writeColumn("  ", d.plant.Limit)
	if len(d.plant.Inverters) > 0 {
		d.line("\ninverters:")
	}
	for _, inverter := range d.plant.Inverters {
		d.writeInverter(inverter)
	}
}

func (d *Draft) writeInverter(inverter *legend.Inverter) {
	d.line("  - id: %s", scalar(inverter.ID))
	reached := ""
	if p := inverter.Power; p != nil {
		reached = fmt.Sprintf(" It reaches %.4g kW in the files.", p.Highest*p.Scale/1000)
	}
	d.line("    %s: give ac_limit, the most that it can deliver, from its nameplate.%s", Mark, reached)
	for _, c := range []*legend.Column{inverter.Power, inverter.Energy, inverter.Limit, inverter.State} {
		d.writeColumn("    ", c)
	}
	if inverter.State != nil {
		d.line("    %s: say what its states mean. The files have %s.", Mark, quoted(inverter.State.Texts))
		d.line("    # states: {tracking: [], clipped: [], curtailed: [], stopped: []}")
	}
}

// writeColumn writes the key of a column, unless that is nil.
func (d *Draft) writeColumn(indent string, c *legend.Column) {
	if c == nil {
		return
	}
	// A brace in a heading would pass for a pattern.
	value := strconv.Quote(strings.NewReplacer("{", "(", "}", ")").Replace(c.Heading))
	if c.Unit != "" {
		value = fmt.Sprintf("{column: %s, unit: %q}", value, c.Unit)
	}
	if c.Withheld {
		indent += "# "
	}
	if c.Doubt != "" {
		value += " " + Mark + ": " + c.Doubt
	}
	d.line("%s%s: %s", indent, c.Key, value)
}

// mostListed is how many texts a comment lists.
const mostListed = 40

func quoted(texts []string) string {
	var all []string
	for _, text := range texts[:min(len(texts), mostListed)] {
		all = append(all, strconv.Quote(text))
	}
	if len(texts) > mostListed {
		all = append(all, fmt.Sprintf("and %d more", len(texts)-mostListed))
	}
	return strings.Join(all, ", ")
}

func (d *Draft) writeUnused() {
	if len(d.plant.Unused) > 0 {
		d.line("\n%s: these columns are not used, since they are totals, phases or of unknown meaning:\n# %s", Mark, quoted(d.plant.Unused))
	}
}

// writeRecordDefaults adds to the devices' defaults.
func (d *Draft) writeRecordDefaults(hasTemperature bool) {
	if !hasTemperature && len(d.Survey.sensorsOf(stc.QuantityAmbientTemperature)) > 0 {
		d.line("  temperature: {source: ambient} %s: no sensor of the modules' temperature was found, so it comes from the air's", Mark)
	}
	d.line("  %s: how the modules face, in degrees, with the azimuth from north.\n  # tilt: 30\n  # azimuth: 180", Mark)
}

// writeInputs writes the devices of the records. Those with nothing plugged in are only named, unless the files hold just a night.
func (d *Draft) writeInputs(module *site.ModuleType) {
	isDay := slices.ContainsFunc(d.plant.Devices, func(input *legend.Device) bool { return !isDark(input) })
	sizes := sizesOf(d.plant.Devices, module)
	usual, hasUsual := usualSize(sizes)
	for k, input := range d.plant.Devices {
		if isDay && isDark(input) {
			d.line("  %s: %q and its voltage read zero throughout, so that input is left out. If it has modules, add it: they are dead.",
				Mark, cmp.Or(input.Current, input.Power).Heading)
		} else {
			d.writeInput(input, sizes[k])
			if hasUsual && d.given(sizes[k]) != d.given(usual) {
				d.line("    %s: most inputs have %d in series and %d in parallel. If this one has too, correct it, or its fault stays hidden.",
					Mark, d.given(usual).series, d.given(usual).parallel)
				d.Unusual = append(d.Unusual, input.ID)
			}
		}
	}
}

// given returns a guessed size with the user's counts in its place, and without its evidence.
func (d *Draft) given(guessed size) size {
	return size{series: cmp.Or(d.Module.Series, guessed.series), parallel: cmp.Or(d.Module.Parallel, guessed.parallel)}
}

func (d *Draft) writeInput(input *legend.Device, guessed size) {
	d.line("  - id: %s", scalar(input.ID))
	if input.Inverter != nil {
		d.line("    inverter: %s", scalar(input.Inverter.ID))
	}
	d.line("    series: %d\n    parallel: %d", d.given(guessed).series, d.given(guessed).parallel)
	if d.Module.Series == 0 || d.Module.Parallel == 0 {
		d.line("    %s: count its modules and strings, since a fault or a dull day would hide some%s.", Mark, guessed.evidence)
	}
	for _, c := range []*legend.Column{input.Current, input.Voltage, input.Power} {
		d.writeColumn("    ", c)
	}
	if input.Doubt != "" {
		d.line("    %s: %s.", Mark, input.Doubt)
	}
}

// isDark reports whether an input has neither a current nor a voltage, as one with nothing plugged in.
func isDark(input *legend.Device) bool {
	flow := cmp.Or(input.Current, input.Power)
	return flow != nil && flow.Highest == 0 && input.Voltage != nil && input.Voltage.Highest == 0
}
