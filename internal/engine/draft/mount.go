package draft

import (
	"fmt"
	"slices"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/ivstream/ivstream/internal/plant/site"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// benchKeys are those that belong to a channel, and not to the sample on it.
var benchKeys = append([]string{"cable"}, builtAlike...)

// Mount returns the text of a site's file in which a sample is on the channel that another device was on.
// The sample is a device of one module, named by its serial number, with that channel's tracer, sensors and cable.
func Mount(s *site.Site, text string, sample *pb.Sample, inPlaceOf string) (string, error) {
	d, err := parse(text)
	if err != nil {
		return "", err
	}
	devices, serial := listOf(d.root, "devices"), sample.GetSerial()
	model, channel := itemOf(devices, inPlaceOf), channelOf(valueOf(d.root, "acquisition"), inPlaceOf)
	isMeasuredAgainst := func(other *site.Device) bool { return other.Reference != nil && other.Reference.Device.ID == inPlaceOf }
	switch {
	case model == nil || channel == nil:
		return "", fmt.Errorf("%q must be listed under devices, and named on a tracer, in the site file itself", inPlaceOf)
	case slices.ContainsFunc(s.Devices, isMeasuredAgainst):
		return "", fmt.Errorf("%q is the reference of other devices, so no sample can take its place", inPlaceOf)
	case channelOf(valueOf(d.root, "acquisition"), serial) != nil:
		return "", fmt.Errorf("%q is on a channel already: mount another sample there first", serial)
	}
	bench := benchOf(model)
	item := itemOf(devices, serial)
	if item == nil {
		item = &yaml.Node{Kind: yaml.MappingNode, Style: yaml.FlowStyle}
		set(item, "id", textNode(serial))
		set(item, "serial", textNode(serial))
		set(item, "module_type", textNode(sample.GetModuleType()))
		set(item, "series", countNode(1))
		set(item, "parallel", countNode(1))
		item.Content = append(item.Content, bench.Content...)
		devices.Content = append(devices.Content, item)
	} else if known := s.Device(serial); known.Module.ID != sample.GetModuleType() {
		return "", fmt.Errorf("the site has %q already, as a module of type %q", serial, known.Module.ID)
	} else {
		moveTo(item, bench)
	}
	*channel = *textNode(serial)
	return d.text()
}

// channelOf returns the value that puts a device on a tracer or a relay, or nil.
func channelOf(n *yaml.Node, device string) *yaml.Node {
	if n == nil {
		return nil
	}
	if value := valueOf(n, "device"); value != nil && value.Value == device {
		return value
	}
	for k, child := range n.Content {
		if n.Kind == yaml.MappingNode && k%2 == 1 && n.Content[k-1].Value == "gateways" {
			continue
		}
		if found := channelOf(child, device); found != nil {
			return found
		}
	}
	return nil
}

// benchOf returns a device's [benchKeys] after its own changes.
func benchOf(device *yaml.Node) *yaml.Node {
	bench, stages := &yaml.Node{Kind: yaml.MappingNode, Style: yaml.FlowStyle}, []*yaml.Node{device}
	if changes := valueOf(device, "changes"); changes != nil {
		stages = append(stages, changes.Content...)
	}
	for _, stage := range stages {
		for _, key := range benchKeys {
			set(bench, key, bare(valueOf(stage, key)))
		}
	}
	return bench
}

// moveTo gives a device another bench from now on, so that its earlier sweeps keep their sensors.
func moveTo(device, bench *yaml.Node) {
	was := benchOf(device)
	change := &yaml.Node{Kind: yaml.MappingNode, Style: yaml.FlowStyle}
	for _, key := range benchKeys {
		switch old, value := valueOf(was, key), valueOf(bench, key); {
		case sameValue(old, value):
		case value == nil:
			set(change, key, &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!null", Value: "null"})
		default:
			set(change, key, value)
		}
	}
	if len(change.Content) > 0 {
		set(change, "from", textNode(time.Now().UTC().Format(time.RFC3339)))
		changes := listOf(device, "changes")
		changes.Content = append(changes.Content, change)
	}
}

func sameValue(a, b *yaml.Node) bool {
	if a == nil || b == nil {
		return a == b
	}
	return a.Value == b.Value && slices.EqualFunc(a.Content, b.Content, sameValue)
}
