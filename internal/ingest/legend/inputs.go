package legend

import (
	"slices"
	"strconv"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/intake"
)

// inputs are the DC columns of one inverter or combiner.
type inputs struct {
	name     string
	inverter *Inverter
	columns  []*Column
}

// isInput reports whether a column may be the current, voltage or power of an input. One that may be a phase's is not.
func isInput(c *Column, ofOwner []*Column) bool {
	switch {
	case c.used || c.measure == unknown || c.measure > power || c.has[phase] || c.has[grid]:
		return false
	case sideOf(c) != unknown:
		return sideOf(c) == dc
	case slices.ContainsFunc(c.meaning.owner, func(text string) bool { return len(text) == 1 && text[0] > '9' }):
		return false // as in "B current"
	}
	isPlaced := func(other *Column) bool { return other.measure == c.measure && sideOf(other) == dc }
	return !slices.ContainsFunc(ofOwner, isPlaced) && !slices.ContainsFunc(ofOwner, func(other *Column) bool {
		return other.measure != unknown && other.measure <= current && sideOf(other) == unknown && arePhases(other, ofOwner)
	})
}

// groupInputs sorts the DC columns by their owners, and settles what each loose number counts.
func (p *planner) groupInputs(columns []*Column) (groups []*inputs) {
	owned, byKey := byOwner(columns), map[string]*inputs{}
	// Beside the inverters' powers, one that names no side is a total or a meter's.
	hasInverters := len(p.Inverters) > 0
	isOther := func(c *Column) bool {
		return !isInput(c, owned[keyOf(c.owner)]) || hasInverters && c.measure == power && sideOf(c) == unknown && c.Device == ""
	}
	for _, c := range slices.DeleteFunc(slices.Clone(columns), isOther) {
		key, name := c.owner, c.ownerText
		if c.loose != "" && c.path == nil && p.byKey[keyOf(c.wholeKey())] != nil {
			key = c.wholeKey()
		} else if c.loose != "" {
			c.path = append(slices.Clip(c.path), step{c.level(), c.loose})
		}
		if byKey[keyOf(key)] == nil {
			group := &inputs{name: name, inverter: p.inverterOver(key)}
			isNameless := group.inverter == nil || len(group.inverter.key) == 0
			if isNameless && len(key) > 0 && (c.has[inverter] || c.Inverter != "" && c.path != nil) {
				group.inverter = p.inverterFor(c, false)
			}
			if group.inverter != nil && len(group.inverter.key) == len(key) && len(key) > 0 {
				group.name = group.inverter.ID
			}
			byKey[keyOf(key)], groups = group, append(groups, group)
		}
		byKey[keyOf(key)].columns = append(byKey[keyOf(key)].columns, c)
	}
	return groups
}

// level returns the smallest part of an array that a heading speaks of.
func (c *Column) level() sense {
	if c.has[stringOf] {
		return stringOf
	} else if c.has[tracker] {
		return tracker
	}
	return input
}

// depth orders paths by how small a part they name.
func depth(path []step) int {
	if len(path) == 0 {
		return 0
	}
	return len(path)*int(filler) + int(path[len(path)-1].level)
}

func startsWith(path, start []step) bool {
	return len(start) <= len(path) &&
		slices.EqualFunc(path[:len(start)], start, func(a, b step) bool { return a.level == b.level && a.number == b.number })
}

func samePath(a, b []step) bool { return len(a) == len(b) && startsWith(a, b) }

// addDevices makes a device of each of the smallest parts that has a current or a power. Larger ones would count the same modules again.
func (p *planner) addDevices(group *inputs) {
	var voltages []*Column
	deepest := 0
	for _, c := range group.columns {
		if c.measure == voltage {
			voltages = append(voltages, c)
		} else {
			deepest = max(deepest, depth(c.path))
		}
	}
	var devices []*Device
	for _, c := range group.columns {
		if c.measure == voltage || depth(c.path) < deepest {
			continue
		}
		k := slices.IndexFunc(devices, func(d *Device) bool { return samePath(d.path, c.path) })
		if k < 0 {
			k = len(devices)
			devices = append(devices, &Device{ID: p.newID(group.idOf(c)), Inverter: group.inverter, path: c.path, index: c.index})
		}
		devices[k].take(c)
	}
	for k, d := range devices {
		d.findVoltage(voltages, devices, k)
		// A current and a voltage leave no doubt of their units.
		if d.Power != nil && d.Power.unit == "" && d.Current != nil && d.Voltage != nil {
			d.Power.used, d.Power = false, nil
		}
	}
	p.Devices = append(p.Devices, devices...)
}

func (group *inputs) idOf(c *Column) string {
	parts := []string{group.name}
	for _, s := range c.path {
		switch {
		case c.Device != "" && s.number == c.Device && len(s.number) > len(group.name) && strings.HasPrefix(s.number, group.name):
			parts = []string{s.number}
		case c.Device != "" && s.number == c.Device:
			parts = append(parts, s.number)
		default:
			parts = append(parts, map[sense]string{tracker: "MPPT", input: "PV", stringOf: "S"}[s.level]+s.number)
		}
	}
	if len(c.path) == 0 && (group.inverter != nil && group.name == group.inverter.ID || group.name == "") {
		parts = append(parts, "array")
	}
	return joinName(parts...)
}

func (d *Device) take(c *Column) {
	switch {
	case c.measure == current && d.Current == nil:
		d.Current = c.as(intake.DCCurrent)
	case c.measure == power && d.Power == nil:
		d.Power = c.as(intake.DCPower)
	default:
		return
	}
	if sideOf(c) == unknown {
		d.Doubt = "the heading does not say that this is DC"
	}
}

// findVoltage gives the k-th of some devices its own voltage, or that of the part that it is in, or else the likeliest, with a doubt.
func (d *Device) findVoltage(voltages []*Column, devices []*Device, k int) {
	var found *Column
	for _, v := range voltages {
		if startsWith(d.path, v.path) && (found == nil || len(v.path) > len(found.path)) {
			found = v
		}
	}
	numbered := slices.DeleteFunc(slices.Clone(voltages), func(v *Column) bool { return len(v.path) == 0 })
	if len(numbered) > 0 && len(d.path) > 0 && (found == nil || len(found.path) == 0) {
		found = d.likeliestVoltage(numbered, devices, k)
		d.Doubt = "the headings do not say which voltage is this input's"
	}
	if found != nil {
		d.Voltage = found.as(intake.DCVoltage)
	}
}

func (d *Device) likeliestVoltage(voltages []*Column, devices []*Device, k int) (found *Column) {
	number := func(path []step) int {
		n, _ := strconv.Atoi(path[len(path)-1].number) // a letter counts as 0
		return n
	}
	fits := func(v *Column) bool { return v.index < d.index }
	over, _, isDotted := strings.Cut(d.path[len(d.path)-1].number, ".")
	switch {
	case isDotted:
		fits = func(v *Column) bool { return v.path[len(v.path)-1].number == over }
	case depth(voltages[0].path) == depth(d.path):
		// Only the first input of each tracker has its voltage logged.
		fits = func(v *Column) bool { return number(v.path) < number(d.path) }
	case voltages[0].index < devices[0].index && voltages[len(voltages)-1].index > devices[0].index && len(devices) > len(voltages) &&
		voltages[1].index > devices[1].index:
		// Each voltage stands before its currents.
	case len(devices)%len(voltages) == 0:
		return voltages[k/(len(devices)/len(voltages))]
	default:
		return nil
	}
	for _, v := range voltages {
		if fits(v) {
			found = v
		}
	}
	return found
}
