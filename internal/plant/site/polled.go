package site

import (
	"cmp"
	"time"

	"go.yaml.in/yaml/v3"
)

// polled has the names of the inverters and the inputs that the section "acquisition" has polled. Its owner checks that section.
type polled struct{ inverters, inputs map[string]bool }

func (s *Site) readPolled(file Map) {
	s.polled = polled{map[string]bool{}, map[string]bool{}}
	for _, station := range file.itemsOf(file.Node("acquisition")) {
		for _, gateway := range file.itemsUnder(station, "gateways") {
			for _, unit := range file.itemsUnder(gateway, "units") {
				s.polled.add(file, unit)
			}
		}
	}
}

func (p polled) add(file Map, unit *yaml.Node) {
	for _, name := range file.itemsUnder(unit, "inverter") {
		p.inverters[name.Value] = true
	}
	for _, name := range file.itemsUnder(unit, "inputs") {
		p.inputs[name.Value] = true
	}
}

// itemsOf returns the items of a list, or else the node itself, if there is one.
func (m Map) itemsOf(node *yaml.Node) (items []*yaml.Node) {
	given := []*yaml.Node{node}
	if node != nil && node.Kind == yaml.SequenceNode {
		given = node.Content
	}
	if !m.spend(node, len(given)) {
		return nil
	}
	for _, item := range given {
		item = resolve(item)
		if item != nil {
			items = append(items, item)
		}
	}
	return items
}

// itemsUnder is itemsOf for a key of a node, which need not be a mapping.
func (m Map) itemsUnder(node *yaml.Node, key string) []*yaml.Node {
	if node.Kind != yaml.MappingNode {
		return nil
	}
	keys := Map{reader: m.reader, node: node, what: "acquisition"}
	keys.collect(node, 0)
	return m.itemsOf(keys.Node(key))
}

// IsListedInput reports whether a polled unit lists the device among its inputs.
func (d *Device) IsListedInput() bool { return d.isListedInput }

// IsPolled reports whether acquisition polls the device or its inverter.
func (d *Device) IsPolled() bool { return d.isListedInput || d.Inverter != nil && d.Inverter.isPolled }

// PolledInterval returns the length of a polled record.
func (s *Site) PolledInterval() time.Duration {
	const usual = 5 * time.Minute
	return cmp.Or(s.Averaging.Period, usual)
}

// LongestRest bounds the rest of a step that lies between a polled record and its alert. A stop takes two intervals to show,
// and the two steps that rest then leave half an interval for their work.
func (s *Site) LongestRest(otherwise time.Duration) time.Duration {
	if len(s.polled.inverters)+len(s.polled.inputs) == 0 {
		return otherwise
	}
	return min(otherwise, s.PolledInterval()/4)
}
