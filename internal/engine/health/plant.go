// Package health joins pv/health to a site: it feeds a monitor with results, readings and
// the plant's log, stores what that finds, and answers questions about it.
package health

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/health"
	"github.com/ivstream/ivstream/pv/stc"
)

// Plant is a site as a monitor sees it. It is not safe for concurrent use.
type Plant struct {
	Site    *site.Site
	Zone    *time.Location
	Devices []health.Device
	index   map[string]int
	builds  map[*stc.Setup]*health.Build
	// sensors has the irradiance sensor of each kind of device, or nil.
	sensors map[string]*stc.Sensor
	// watched are the irradiance sensors and the thermometers of the devices.
	watched []*stc.Sensor
	// beside has, for each of those, the first irradiance sensor of devices that it serves.
	beside map[string]string
}

// NewPlant lists a site's devices.
func NewPlant(s *site.Site) *Plant {
	p := &Plant{Site: s, Zone: zoneOf(s), index: map[string]int{}, builds: map[*stc.Setup]*health.Build{}, sensors: map[string]*stc.Sensor{}}
	p.beside = map[string]string{}
	kinds, used := map[kind]string{}, map[string]bool{}
	// The settings were checked when the site was applied.
	station, _ := SettingsOf(s)
	for k, d := range s.Devices {
		device := health.Device{ID: d.ID, Location: d.Location, Peers: d.Peers, Kind: p.kindOf(d, kinds)}
		device.Tracking = d.Mount != nil && d.Mount.Tracking
		if d.Instrument.ID != unknownInstrument {
			device.Instrument = d.Instrument.ID
		}
		device.Plane, device.MPPT = planeOf(d), d.MPPT()
		if d.Inverter != nil {
			device.Inverter = d.Inverter.ID
		}
		if d.Irradiance.Sensor != nil {
			device.Sensor = d.Irradiance.Sensor.ID
			p.beside[device.Sensor] = device.Sensor
			for _, other := range slices.Concat(d.Irradiance.Others, d.Temperature.Sensors) {
				p.beside[other.ID] = cmp.Or(p.beside[other.ID], device.Sensor)
			}
		}
		for _, id := range slices.Concat([]string{device.Sensor}, idsOf(d.Irradiance.Others), idsOf(d.Temperature.Sensors)) {
			used[id] = true
		}
		if thermometers := d.Temperature.Sensors; len(thermometers) == 1 {
			device.Thermometer = thermometers[0].ID
		}
		if d.ID == station.Clean {
			device.KeptClean, device.Twin = true, station.Soiled
		}
		p.Devices = append(p.Devices, device)
		p.index[d.ID] = k
	}
	p.watched = slices.DeleteFunc(slices.Clone(s.Sensors), func(sensor *stc.Sensor) bool { return !used[sensor.ID] })
	return p
}

func idsOf(sensors []*stc.Sensor) (ids []string) {
	for _, sensor := range sensors {
		ids = append(ids, sensor.ID)
	}
	return ids
}

// planeOf returns what is equal for devices that get the same light: their mounting or, if that is unknown, their sensor.
func planeOf(d *site.Device) string {
	switch {
	case d.Mount != nil && d.Mount.Tracking:
		return fmt.Sprint("trackers ", d.Mount.AxisAzimuth, d.Mount.AxisTilt, d.Mount.MaxAngle, d.Mount.Backtracking)
	case d.Plane != nil:
		return fmt.Sprint("fixed ", *d.Plane)
	case d.Irradiance.Sensor != nil:
		return "under " + d.Irradiance.Sensor.ID
	}
	return "unknown"
}

func zoneOf(s *site.Site) *time.Location { return cmp.Or(s.Location, time.UTC) }

var unknownInstrument = stc.DefaultInstrument().ID

// kind is what devices must share to give the same for their size.
type kind struct {
	module, sensor string
	plane          stc.Plane
	tracking       bool
}

// kindOf returns a name for the device's kind, such as "half-cut-144 under poa".
func (p *Plant) kindOf(d *site.Device, names map[kind]string) string {
	k := kind{module: d.Module.ID, tracking: d.Mount != nil && d.Mount.Tracking}
	if d.Irradiance.Sensor != nil {
		k.sensor = d.Irradiance.Sensor.ID
	}
	if d.Plane != nil {
		k.plane = *d.Plane
	}
	if name, known := names[k]; known {
		return name
	}
	name := k.module
	if k.tracking {
		name += " on trackers"
	}
	if d.Plane != nil {
		name += fmt.Sprintf(" at %g° facing %g°", k.plane.Tilt, k.plane.Azimuth)
	}
	if k.sensor != "" {
		name += " under " + k.sensor
	}
	p.sensors[name] = d.Irradiance.Sensor
	names[k] = name
	return name
}

// Row is the columns of a result that health rests on. What is unknown is 0.
type Row struct {
	Device            string
	Time              time.Time
	Measured, STC     curve.KeyPoints
	URandom, ULasting float64
	Irradiance, Front float64
	Stepped, Snowy    bool
	RowShaded         bool
}

// unfit are the reasons that say a sweep's key points are not the device's.
var unfit = []string{
	stc.TooDark, stc.TooFewPoints, stc.InvalidPoints, stc.InvalidKeyPoints, stc.IncompleteCurve, stc.WrongDevice, stc.UnknownDevice,
	stc.Maintenance, stc.OffMaximum, stc.CurrentClipped, stc.VoltageClipped, stc.ChangingLight, stc.ErraticCurve, stc.NoDatasheet,
}

// wrongVoc are the warnings that put a tracer's error into Voc, where it would pass for bypassed substrings.
var wrongVoc = []string{stc.VocOvershoot, stc.VocUndershoot}

// Day returns the site's calendar day of a time.
func (p *Plant) Day(t time.Time) health.Day { return health.DayOf(t.In(p.Zone)) }

// Sweep returns a row for the monitor, or false if the site does not have its device.
func (p *Plant) Sweep(r *Row) (health.Sweep, bool) {
	setup := p.Site.SetupAt(r.Device, r.Time)
	if setup == nil {
		return health.Sweep{}, false
	}
	return health.Sweep{
		Device: p.index[setup.ID], Build: p.buildOf(setup), Time: r.Time, Measured: r.Measured, STC: r.STC,
		URandom: r.URandom, ULasting: r.ULasting,
		Irradiance: r.Irradiance, Front: r.Front, Stepped: r.Stepped, Snowy: r.Snowy, RowShaded: r.RowShaded,
	}, true
}

func (p *Plant) buildOf(s *stc.Setup) *health.Build {
	if b := p.builds[s]; b != nil {
		return b
	}
	k, series, parallel := s.Module.KeyPoints(), float64(s.Series), float64(s.Parallel)
	b := &health.Build{
		Rated:   curve.KeyPoints{Isc: k.Isc * parallel, Voc: k.Voc * series, Imp: k.Imp * parallel, Vmp: k.Vmp * series, Pmax: s.Nameplate()},
		Strings: s.Parallel, Substrings: s.Series * s.Module.BypassDiodes, Cable: s.Cable.Value, PowerOnly: s.Module.PowerOnly,
	}
	p.builds[s] = b
	return b
}
