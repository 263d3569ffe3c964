package health

import (
	"path"
	"time"

	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/operation"
)

// Day is a calendar day, counted from 1 January 1970.
type Day int32

// DayOf returns the day that a time falls on in its own zone.
func DayOf(t time.Time) Day {
	year, month, day := t.Date()
	return Day(time.Date(year, month, day, 0, 0, 0, 0, time.UTC).Unix() / 86400)
}

// Time returns the start of the day in a zone.
func (d Day) Time(zone *time.Location) time.Time {
	return time.Date(1970, 1, 1+int(d), 0, 0, 0, 0, zone)
}

// String returns the day as 2026-03-31.
func (d Day) String() string { return d.Time(time.UTC).Format(time.DateOnly) }

// Device is a module, string or array whose health is followed.
type Device struct {
	ID string
	// Location is a path such as "block-1/INV01/row-03". It may be empty.
	Location string
	// Kind is equal for devices that should give the same for their size: of one module type, mounted alike, under one sensor.
	Kind string
	// Plane is equal for devices that get the same light, whatever their modules; empty for that of its Kind alone.
	Plane string
	// Wash is equal for devices that have always been washed together. Those of one Kind that were not have their dirt apart.
	Wash string
	// Inverter, MPPT and Sensor, of the irradiance, are empty if unknown.
	Inverter, MPPT, Sensor string
	// Thermometer is empty unless it has exactly one.
	Thermometer string
	// Instrument is empty if unknown. Peers, if set, names its group and overrides the choice by instrument and location.
	Instrument, Peers string
	// Tracking says that it stands on a tracker.
	Tracking bool
	// KeptClean marks the device of a soiling station that is washed by hand, and Twin names the one beside it that is not.
	KeptClean bool
	Twin      string
}

// fleet names the devices that have its kind and its dirt.
func (d *Device) fleet() string {
	if d.Wash == "" {
		return d.Kind
	}
	return d.Kind + ", " + d.Wash
}

// Build is how a device is made at the time of a sweep.
type Build struct {
	// Rated is the whole device's key points at STC; its Pmax is the nameplate.
	Rated curve.KeyPoints
	// PowerOnly says that of those only Pmax is known.
	PowerOnly bool
	// Strings is the number in parallel, and Substrings the number of bypass diodes along one string.
	Strings, Substrings int
	// Cable is the resistance between the device and its tracer, in Ω.
	Cable float64
}

// Sweep is what the monitor needs of one result.
type Sweep struct {
	// Device is its position in the monitor's list.
	Device int
	Build  *Build
	Time   time.Time
	// Measured is zero for a device that gave no power in daylight. Isc and Voc are 0 for an inverter's operating point.
	Measured curve.KeyPoints
	// STC is zero unless the sweep was accepted.
	STC curve.KeyPoints
	// The relative standard uncertainty of STC.Pmax, in the part that is drawn anew for each sweep and the rest.
	URandom, ULasting float64
	// Irradiance is as used and Front as the sensor read it, in W/m²; 0 if unknown.
	Irradiance, Front float64
	// Stepped says that the curve has steps. Snowy says that snow seemed to cover it. RowShaded says that the next row may have shaded it.
	Stepped, Snowy, RowShaded bool
}

// Weather is one day's, at the devices of one Kind.
type Weather struct {
	// Irradiation is on the front of the modules, in kWh/m²; NaN if unknown.
	Irradiation float64
	// Rain is in mm; NaN if there is no gauge.
	Rain float64
}

// Records is what the monitor needs of one device's operating records on one day.
type Records struct {
	// Device is its position in the monitor's list.
	Device int
	Build  *Build
	operation.Evidence
}

// groupKeys returns, for each device, the name of its group of peers: the stated one, or else the
// first of its instrument, its location and the places above that which has enough devices of its kind.
func groupKeys(devices []Device) []string {
	candidates := func(d *Device) (names []string) {
		if d.Instrument != "" {
			names = append(names, "instrument "+d.Instrument)
		}
		if d.Inverter != "" && d.Location == "" {
			names = append(names, d.Inverter)
		}
		for place := d.Location; place != "." && place != "" && place != "/"; place = path.Dir(place) {
			names = append(names, place)
		}
		return append(names, "site")
	}
	keys := make([]string, len(devices))
	for k := range devices {
		if d := &devices[k]; d.KeptClean {
			keys[k] = d.fleet() + "\n" + d.ID
		} else if d.Peers != "" {
			keys[k] = d.fleet() + "\n" + d.Peers
		}
	}
	// Each pass settles the devices whose narrowest candidate is large enough, and widens it for the others.
	waiting := map[int][]string{}
	for k := range devices {
		if keys[k] == "" {
			waiting[k] = candidates(&devices[k])
		}
	}
	for len(waiting) > 0 {
		sizes := map[string]int{}
		for k, names := range waiting {
			sizes[devices[k].fleet()+"\n"+names[0]]++
		}
		for k, names := range waiting {
			switch key := devices[k].fleet() + "\n" + names[0]; {
			case sizes[key] >= fewestPeers:
				keys[k] = key
				delete(waiting, k)
			case len(names) == 1:
				keys[k] = devices[k].fleet() + "\n" + devices[k].ID
				delete(waiting, k)
			default:
				waiting[k] = names[1:]
			}
		}
	}
	return keys
}
