package draft

import (
	"cmp"
	"errors"
	"fmt"

	"go.yaml.in/yaml/v3"

	"github.com/ivstream/ivstream/internal/plant/site"
)

// Extend returns the text of a site's file with the surveyed columns of records mapped in it.
// An input becomes the device that names gives for its id, or the device of that id. If the site lacks that device, it is added,
// with the site's first module type.
func (d *Draft) Extend(s *site.Site, text string, names map[string]string) (string, error) {
	if len(s.ModuleTypes) == 0 {
		return "", errors.New("the site file has no module type")
	}
	drafted, draftErr := parse(d.write(s.ModuleTypes[0], nil))
	current, err := parse(text)
	if err := cmp.Or(draftErr, err); err != nil {
		return "", err
	}
	if !d.hasRecords() {
		return "", errors.New("these files have no operating records")
	}
	for _, key := range []string{"weather", "records"} {
		if valueOf(current.root, key) == nil {
			set(current.root, key, valueOf(drafted.root, key))
		}
	}
	for _, sensor := range listOf(drafted.root, "sensors").Content {
		if s.SensorNamed(valueOf(sensor, "id").Value) == nil {
			current.add("sensors", sensor)
		}
	}
	for _, inverter := range listOf(drafted.root, "inverters").Content {
		if own := itemOf(listOf(current.root, "inverters"), valueOf(inverter, "id").Value); own != nil {
			copyKeys(own, inverter, "ac_power", "energy", "power_limit", "state")
		} else {
			current.add("inverters", inverter)
		}
	}
	if err := current.mapInputs(s, drafted, names); err != nil {
		return "", err
	}
	return current.text()
}

func (d document) add(key string, item *yaml.Node) {
	list := listOf(d.root, key)
	list.Style, list.Content = 0, append(list.Content, item)
}

func copyKeys(to, from *yaml.Node, keys ...string) {
	for _, key := range keys {
		set(to, key, valueOf(from, key))
	}
}

func (d document) mapInputs(s *site.Site, drafted document, names map[string]string) error {
	taken := map[string]bool{}
	for _, input := range listOf(drafted.root, "devices").Content {
		id := valueOf(input, "id")
		name := cmp.Or(names[id.Value], id.Value)
		own := itemOf(listOf(d.root, "devices"), name)
		switch {
		case taken[name]:
			return fmt.Errorf("two inputs are given to the device %q", name)
		case own != nil:
			for _, key := range []string{"inverter", "dc_current", "dc_voltage", "dc_power"} {
				set(own, key, bare(valueOf(input, key)))
			}
		case s.Device(name) != nil:
			return fmt.Errorf("%q is in the table of devices: name its columns there, or by a pattern under device_defaults", name)
		default:
			*id = *textNode(name)
			d.addInput(s, input, valueOf(drafted.root, "device_defaults"))
		}
		taken[name] = true
	}
	return nil
}

// addInput adds a device. It gets the drafted defaults' sensors where the site's own defaults name none.
func (d document) addInput(s *site.Site, input, drafted *yaml.Node) {
	defaults := valueOf(d.root, "device_defaults")
	if valueOf(defaults, "module_type") == nil {
		set(input, "module_type", textNode(s.ModuleTypes[0].ID))
	}
	for _, key := range []string{"irradiance", "temperature"} {
		if valueOf(defaults, key) == nil {
			set(input, key, bare(valueOf(drafted, key)))
		}
	}
	d.add("devices", input)
}
