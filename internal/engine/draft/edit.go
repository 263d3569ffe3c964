package draft

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/plant/site"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// document is a site file that is being edited. Its comments are kept; blank lines and indentation may change.
type document struct{ file, root *yaml.Node }

func parse(text string) (document, error) {
	file := &yaml.Node{}
	if err := yaml.Unmarshal([]byte(text), file); err != nil {
		return document{}, err
	}
	if len(file.Content) == 0 || file.Content[0].Kind != yaml.MappingNode {
		return document{}, errors.New("the site file has no keys")
	}
	return document{file, file.Content[0]}, nil
}

func (d document) text() (string, error) {
	var b bytes.Buffer
	encoder := yaml.NewEncoder(&b)
	encoder.SetIndent(2)
	err := errors.Join(encoder.Encode(d.file), encoder.Close())
	return b.String(), err
}

func textNode(text string) *yaml.Node {
	return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: text}
}

func countNode(n int) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Value: strconv.Itoa(n)} }

// valueOf returns the value of a key, or nil. The mapping may be nil.
func valueOf(mapping *yaml.Node, key string) *yaml.Node {
	for k := 0; mapping != nil && mapping.Kind == yaml.MappingNode && k+1 < len(mapping.Content); k += 2 {
		if mapping.Content[k].Value == key {
			return mapping.Content[k+1]
		}
	}
	return nil
}

// set gives a key a value, unless that is nil.
func set(mapping *yaml.Node, key string, value *yaml.Node) {
	if value == nil {
		return
	}
	if old := valueOf(mapping, key); old != nil {
		*old = *value
		return
	}
	mapping.Content = append(mapping.Content, textNode(key), value)
}

// listOf returns the list under a key. It makes one of a missing key, and of a single item.
func listOf(mapping *yaml.Node, key string) *yaml.Node {
	if valueOf(mapping, key) == nil {
		set(mapping, key, &yaml.Node{Kind: yaml.SequenceNode})
	}
	list := valueOf(mapping, key)
	if only := *list; list.Kind != yaml.SequenceNode {
		*list = yaml.Node{Kind: yaml.SequenceNode}
		if only.Tag != "!!null" {
			list.Content = []*yaml.Node{&only}
		}
	}
	return list
}

// itemOf returns the item of a list that has an id, or nil.
func itemOf(list *yaml.Node, id string) *yaml.Node {
	for _, item := range list.Content {
		if own := valueOf(item, "id"); own != nil && own.Value == id {
			return item
		}
	}
	return nil
}

// builtAlike are the keys that a new device takes from the one that it is like. The others tell one device from another.
var builtAlike = []string{"instrument", "irradiance", "temperature", "reference", "method", "diode", "diffuse", "wind",
	"angle_of_incidence", "tilt", "azimuth", "window", "gates", "diagnosis", "uncertainty", "mount", "rear_irradiance", "peers"}

// AddDevice returns the text of a site's file with one more device, or one more name of a device.
func AddDevice(s *site.Site, text string, r *pb.AddDeviceRequest) (string, error) {
	like := s.Device(r.GetLike())
	switch {
	case r.GetDevice() == "":
		return "", errors.New("the device needs a name")
	case s.Knows(r.GetDevice()):
		return "", fmt.Errorf("the site file has the name %q already: edit the dates between which it holds there", r.GetDevice())
	case like == nil:
		return "", fmt.Errorf("the site has no device %q", r.GetLike())
	}
	d, err := parse(text)
	if err := cmp.Or(err, intake.CheckName("device", r.GetDevice())); err != nil {
		return "", err
	}
	devices := listOf(d.root, "devices")
	model := itemOf(devices, like.ID)
	if !r.GetIsAlias() {
		return d.withItem(text, devices, deviceLike(like, model, r))
	}
	if model == nil {
		return "", fmt.Errorf("%q is in the table of devices: give it the other name there, in a column \"aliases\"", like.ID)
	}
	aliases := listOf(model, "aliases")
	aliases.Style, aliases.Content = yaml.FlowStyle, append(aliases.Content, textNode(r.GetDevice()))
	return d.text()
}

// deviceLike returns a new device's keys. model is the other device in the site file, or nil if that is in the table of devices.
func deviceLike(like *site.Device, model *yaml.Node, r *pb.AddDeviceRequest) *yaml.Node {
	item := &yaml.Node{Kind: yaml.MappingNode, Style: yaml.FlowStyle}
	set(item, "id", textNode(r.GetDevice()))
	set(item, "module_type", textNode(like.Module.ID))
	set(item, "series", countNode(cmp.Or(int(r.GetSeries()), like.Series)))
	set(item, "parallel", countNode(cmp.Or(int(r.GetParallel()), like.Parallel)))
	if r.GetLocation() != "" {
		set(item, "location", textNode(r.GetLocation()))
	}
	if model == nil {
		setSensors(item, like)
	}
	for _, key := range builtAlike {
		set(item, key, bare(valueOf(model, key)))
	}
	return item
}

// setSensors names another device's sensors of the irradiance and the temperature.
func setSensors(item *yaml.Node, like *site.Device) {
	if sensor := like.Irradiance.Sensor; sensor != nil {
		set(item, "irradiance", textNode(sensor.ID))
	}
	for _, sensor := range like.Temperature.Sensors {
		list := listOf(item, "temperature")
		list.Content = append(list.Content, textNode(sensor.ID))
	}
}

// bare returns a copy of a value without its comments and anchors, or nil for nil.
func bare(n *yaml.Node) *yaml.Node {
	if n == nil {
		return nil
	}
	copied := &yaml.Node{Kind: n.Kind, Style: n.Style, Tag: n.Tag, Value: n.Value, Alias: n.Alias}
	for _, child := range n.Content {
		copied.Content = append(copied.Content, bare(child))
	}
	return copied
}

// withItem returns the text with an item at the end of a list at the top level. A list with a line for each item only gains a line.
func (d document) withItem(text string, list, item *yaml.Node) (string, error) {
	lines := strings.Split(strings.TrimRight(text, "\n"), "\n")
	if list.Line == 0 || list.Style == yaml.FlowStyle || list.Line > len(lines) {
		list.Content = append(list.Content, item)
		return d.text()
	}
	end := len(lines)
	if next := slices.Index(d.root.Content, list) + 1; next < len(d.root.Content) {
		end = min(end, d.root.Content[next].Line-1)
	}
	for end > list.Line && (strings.TrimSpace(lines[end-1]) == "" || strings.HasPrefix(lines[end-1], "#")) {
		end--
	}
	written, err := yaml.Marshal(item)
	indent, _, _ := strings.Cut(lines[list.Line-1], "-")
	line := indent + "- " + strings.ReplaceAll(strings.TrimSpace(string(written)), "\n", "\n"+indent+"  ")
	return strings.Join(slices.Insert(lines, end, line), "\n") + "\n", err
}
