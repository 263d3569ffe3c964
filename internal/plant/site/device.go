package site

import (
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/stc"
	"github.com/ivstream/ivstream/pv/translate"
)

// Device is a module, string or array, as it is in one period between its changes.
type Device struct {
	stc.Setup
	// Commissioned is the start of the warranty; zero if unknown.
	Commissioned time.Time
	// Name is what people call it; empty if the file gives none.
	Name string
	// Location is a path such as "block-1/INV01/row-03"; empty if the file gives none.
	Location string
	// PositionLabel is its place within the location, and Serial its serial number.
	PositionLabel, Serial string
	Tags                  []string
	// Peers names the group within which its health is compared; empty to have that found.
	Peers string
	// Aliases are the other names that its sweeps may have in this period.
	Aliases []string
	// Decommissioned is when it went out of service; zero if it has not.
	Decommissioned time.Time
	// Inverter is nil if the file names none.
	Inverter *Inverter

	columns       []recordColumn
	isListedInput bool
	// periods are all of the device's, in order; nil if it has only this one.
	periods                 []*Device
	digest, referenceDigest uint64
}

var deviceKeys = []string{"id", "name", "module_type", "series", "parallel", "instrument", "irradiance", "temperature", "reference",
	"method", "diode", "diffuse", "wind", "angle_of_incidence", "tilt", "azimuth", "cable", "calibration", "window", "commissioned",
	"gates", "diagnosis", "uncertainty", "mount", "rear_irradiance", "signals", "location", "position", "tags", "serial", "aliases",
	"changes", "decommissioned", "peers", "inverter", "dc_current", "dc_voltage", "dc_power"}

// inertKeys can change no result of the period that has them.
var inertKeys = slices.Concat([]string{"peers", "commissioned", "changes", "decommissioned", "from", "where"}, structureKeys, recordKeys)

func (s *Site) readDevices(file Map) {
	base := Device{Setup: *stc.NewSetup("", &ModuleType{})}
	base.Position, base.Zone, base.Weather = s.Position, s.Location, s.Weather
	base.Method = choice(file, "method", base.Method, stc.Methods())
	base.Diode = choice(file, "diode", base.Diode, stc.DiodeMethods())
	base.Gates, base.Thresholds = file.gates(base.Gates), file.thresholds(base.Thresholds)
	for _, key := range [...]string{"method", "diode", "gates", "diagnosis"} {
		base.digest = mix(base.digest, file.hash(file.Node(key), 0))
	}
	if period := s.Averaging.Period; period > 0 {
		base.RecordPeriod, base.RecordLead = period, time.Duration((1-s.Averaging.Ahead)*float64(period))
		base.digest = mix(mix(base.digest, uint64(base.RecordPeriod)), uint64(base.RecordLead))
	}
	entries, byID := s.readEntries(file)
	starts, periods := make([][]time.Time, len(entries)), 0
	for k, e := range entries {
		starts[k] = e.starts(byID)
		periods += len(starts[k])
		if periods > maxPeriods {
			file.failPeriods()
			return
		}
	}
	file.budget += periodNodes * (periods - len(entries))
	var all []periodKeys
	for k, e := range entries {
		all = append(all, s.readPeriods(e, starts[k], base)...)
		if file.err != nil {
			return
		}
	}
	for _, p := range all {
		s.claimAliases(p.keys, p.Device)
		s.readReference(p.keys, p.Device)
		p.readExtras(p.keys)
	}
	for _, d := range all {
		if r := d.Reference; r != nil && r.Device.Reference != nil {
			file.Fail("devices", "%q is the reference of %q, so it cannot have a reference of its own", r.Device.ID, d.ID)
		}
	}
}

// readEntries returns the devices of the list and of the table, each with its changes.
func (s *Site) readEntries(file Map) (entries []*entry, byID map[string]*entry) {
	defaults := file.Sub("device_defaults", changeKeys[1:]...)
	for _, node := range file.List("devices", MaxDevices) {
		entries = append(entries, s.readEntry(file.Of(node, "device", deviceKeys...).over(defaults)))
	}
	if file.Has("devices_file") {
		entries = append(entries, s.readTable(file, defaults)...)
	}
	if len(entries) > MaxDevices {
		file.Fail("devices_file", "%d devices are more than the limit of %d", len(entries), MaxDevices)
	}
	byID = make(map[string]*entry, len(entries))
	for _, e := range entries {
		if byID[e.id] != nil {
			file.FailAt(e.first.node, "devices: the id %q is used twice", e.id)
		}
		byID[e.id] = e
	}
	s.addSiteChanges(file, entries, byID)
	return entries, byID
}

// periodKeys is a period with the keys that it was read from.
type periodKeys struct {
	*Device
	keys Map
}

// readPeriods reads a device as it is from each of some times on, and adds it to the site.
// It returns the periods that have keys which can be read only once all devices are known.
func (s *Site) readPeriods(e *entry, starts []time.Time, base Device) (read []periodKeys) {
	base.Decommissioned = s.instant(e.first, "decommissioned")
	var periods []*Device
	for from, m := range e.history(starts) {
		if base.RetiredAt(from) {
			break
		}
		base.ValidFrom, base.ValidUntil = from, base.Decommissioned
		d := s.readDevice(m, base)
		if m.err != nil {
			return nil
		}
		if len(periods) > 0 {
			periods[len(periods)-1].ValidUntil = from
		}
		periods = append(periods, d)
		if m.Has("aliases") || m.Has("reference") || m.Has("uncertainty") {
			read = append(read, periodKeys{d, m})
		}
	}
	for _, d := range periods {
		if len(periods) > 1 {
			d.periods = periods
		}
	}
	now := periods[0].At(time.Now())
	s.devices[e.id], s.Devices = now, append(s.Devices, now)
	return read
}

func (s *Site) readDevice(m Map, d Device) *Device {
	d.ID = m.Name("id")
	d.Module = lookup(m, "module_type", m.Name("module_type"), "module_types", s.moduleTypes)
	if m.err != nil {
		return nil
	}
	d.Series, d.Parallel = m.Int("series", 1, 1, 1000), m.Int("parallel", 1, 1, 100_000)
	if in := lookup(m, "instrument", m.Text("instrument"), "instruments", s.instruments); in != nil {
		d.Instrument = in
	}
	d.Method, d.Diode = choice(m, "method", d.Method, stc.Methods()), choice(m, "diode", d.Diode, stc.DiodeMethods())
	d.Gates, d.Thresholds = m.gates(d.Gates), m.thresholds(d.Thresholds)
	d.Window = m.Duration("window", d.Window, time.Second, 48*time.Hour)
	d.Commissioned = m.Date("commissioned")
	d.Diffuse = s.sensorOf(m, "diffuse", m.Text("diffuse"), stc.QuantityDiffuseIrradiance)
	d.Wind = s.sensorOf(m, "wind", m.Text("wind"), stc.QuantityWindSpeed)
	d.Angle = s.sensorOf(m, "angle_of_incidence", m.Text("angle_of_incidence"), stc.QuantityAngleOfIncidence)
	d.readStructure(m)
	s.readMounting(m, &d)
	s.readIrradiance(m, &d)
	s.readTemperature(m, &d)
	s.readSignals(m, &d)
	s.readRecordKeys(m, &d)
	if d.Anchored(stc.Options{}) && s.Location != nil {
		d.digest = mix(d.digest, m.hash(&yaml.Node{Value: s.Location.String()}, 0))
	}
	if !m.Has("reference") && (d.Irradiance.Source == stc.FromReference || d.Temperature.Source == stc.FromReference ||
		d.Temperature.Source == stc.FromTwin || d.Method == stc.BaseModule) {
		m.FailAt(nil, "its method or the source of its conditions needs the key \"reference\", such as reference: {device: my-reference}")
	}
	d.readCable(m)
	d.readCalibration(m)
	d.digest = mix(d.digest, m.digest(inertKeys...))
	d.digest = mix(d.digest, s.digests[part{"module_types", d.Module.ID}])
	d.digest = mix(d.digest, s.digests[part{"instruments", d.Instrument.ID}])
	for _, sensor := range d.Sensors() {
		d.digest = mix(d.digest, s.digests[part{"sensors", sensor.ID}])
	}
	return &d
}

func (d *Device) readCable(device Map) {
	if !device.Has("cable") {
		return
	}
	m := device.Sub("cable", "length", "cross_section", "resistivity", "resistance")
	if d.Cable = m.value("resistance", Ohms, 0, 1000, gum.SourceID("device", d.ID, "cable")); !d.Cable.Given {
		m.Require("length", "cross_section")
		const copper = 0.0175 // Ω·mm²/m at 25 °C
		d.Cable.Value = translate.CableResistance(m.Quantity("length", Metres, 0, 0, 10_000),
			1e6*m.Quantity("cross_section", SquareMetres, 1, 1e-8, 1e-2), m.Quantity("resistivity", Resistivity, copper, 0.005, 1))
	} else if m.Has("length") || m.Has("cross_section") || m.Has("resistivity") {
		m.Fail("resistance", "give either the resistance or the cable's dimensions")
	}
	// Copper changes by 4 % in 10 K, and the cable's temperature is unknown.
	d.Cable = d.Cable.OrU(0.08 * d.Cable.Value)
}

func (d *Device) readCalibration(device Map) {
	if d.Rating = &d.Module.Rating; !device.Has("calibration") {
		return
	}
	m := device.Sub("calibration", "isc", "voc", "pmax", "alpha", "beta")
	r, owner := d.Module.Rating, gum.SourceID("device", d.ID)
	replace := func(v *gum.Value, own gum.Value, u float64) {
		if own.Given {
			*v = own.OrU(u)
		}
	}
	near := func(v *gum.Value, key string, unit Unit) {
		replace(v, m.value(key, unit, v.Value/2, v.Value*1.5, owner), v.U)
	}
	near(&r.Isc, "isc", Amperes)
	near(&r.Voc, "voc", Volts)
	near(&r.Pmax, "pmax", Watts)
	m.checkCoefficients(d.Module, r.Pmax.Value, m)
	replace(&r.Alpha, m.alpha(r.Isc.Value, owner), r.Alpha.U)
	replace(&r.Beta, m.beta(r.Voc.Value, owner), r.Beta.U)
	d.Rating, d.Calibrated = &r, m.Has("pmax")
}

func (s *Site) readReference(device Map, d *Device) {
	if !device.Has("reference") {
		return
	}
	id, m := "", device.Of(nil, device.what)
	if device.IsMap("reference") {
		m = device.Sub("reference", "device", "distance", "max_delay", "power_ratio")
		id = m.Name("device")
	} else {
		id = device.Name("reference")
	}
	delay := time.Second
	if d.Method == stc.BaseModule {
		delay = 2 * time.Hour
	}
	other := lookup(device, "reference", id, "devices", s.devices).At(d.ValidFrom)
	r := &stc.Reference{
		// Beyond 11 m the temperatures of two modules differ no further.
		Distance:   m.Quantity("distance", Metres, 12, 0, 1e5),
		MaxDelay:   m.Duration("max_delay", delay, 0, 24*time.Hour),
		PowerRatio: m.Bool("power_ratio", false),
	}
	switch {
	case other == nil:
		return
	case other.ID == d.ID:
		device.Fail("reference", "a device cannot be its own reference: use {source: isc} and {source: voc} instead")
	case other.Signals != nil && (r.PowerRatio || d.Method == stc.BaseModule):
		device.Fail("reference", "%q is logged and not swept, so it has no power to compare with", id)
	case d.Temperature.Source == stc.FromTwin && (len(d.Temperature.Sensors) == 0 || len(other.Temperature.Sensors) == 0):
		device.Fail("temperature", "the twin method needs a temperature sensor on both this device and %q", id)
	}
	r.Device = &other.Setup
	d.Reference = r
	d.referenceDigest = other.digest
	if !other.Decommissioned.IsZero() || len(other.Aliases) > 0 {
		// They say which sweeps are the reference's.
		names := strings.Join(append([]string{other.Decommissioned.String()}, other.Aliases...), "\n")
		d.referenceDigest = mix(d.referenceDigest, device.hash(&yaml.Node{Value: names}, 0))
	}
}

func (m Map) extras(owner string) stc.Extras {
	return stc.Extras{
		Irradiance:  m.components("irradiance", Irradiance, owner+"/irradiance", gum.Single),
		Temperature: m.components("temperature", Kelvins, owner+"/temperature", gum.Single),
		Isc:         m.components("isc", Amperes, owner+"/isc", gum.Single),
		Voc:         m.components("voc", Volts, owner+"/voc", gum.Single),
		Pmax:        m.components("pmax", Watts, owner+"/pmax", gum.Single),
	}
}

// readExtras reads the device's own components, and puts a preset's in the
// place of the defaults of its sensors and instrument.
func (d *Device) readExtras(device Map) {
	if !device.Has("uncertainty") {
		return
	}
	m := device.Sub("uncertainty", "preset", "irradiance", "temperature", "isc", "voc", "pmax")
	x := m.extras(gum.SourceID("device", d.ID))
	d.Extras = &x
	p := m.preset()
	if p == nil {
		return
	}
	// A procedure's own errors are common to all the devices that follow it.
	owner := gum.SourceID("preset", m.Choice("preset", "", Presets()...))
	x.Isc, x.Voc, x.Pmax = adopt(owner+"/isc", p.Isc, x.Isc), adopt(owner+"/voc", p.Voc, x.Voc), adopt(owner+"/pmax", p.Pmax, x.Pmax)
	d.Instrument = p.completeInstrument(d.Instrument)
	reference := gum.SourceID("device", d.ID)
	if d.Reference != nil {
		reference = gum.SourceID("device", d.Reference.Device.ID)
	}
	x.ReferenceIrradiance = adopt(reference+"/irradiance", p.Irradiance, nil)
	x.ReferenceTemperature = adopt(reference+"/temperature", p.Temperature, nil)
	d.Irradiance.Sensor = p.completeSensor(d.Irradiance.Sensor)
	for k, s := range d.Irradiance.Others {
		d.Irradiance.Others[k] = p.completeSensor(s)
	}
	for k, s := range d.Temperature.Sensors {
		d.Temperature.Sensors[k] = p.completeSensor(s)
	}
}
