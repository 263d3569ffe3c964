package site

import (
	"fmt"

	"go.yaml.in/yaml/v3"

	"github.com/ivstream/ivstream/internal/plant/datasheet"
	"github.com/ivstream/ivstream/pv/module"
)

// withDatasheet returns a module type's keys, completed from the PAN file or library that "file" names.
func (s *Site) withDatasheet(m Map) Map {
	if !m.Has("file") {
		if m.Has("model") {
			m.Fail("model", "it goes only with file, which names a CEC library")
		}
		return m
	}
	name, line := m.Text("file"), m.Node("file").Line
	data := s.openFile(m, "file")
	if data == nil {
		return m
	}
	sheet, err := datasheet.Read(name, data, m.Text("model"))
	if err != nil {
		m.Fail("file", "%v", err)
		return m
	}
	s.files[name] = datasheet.Join(s.files[name], sheet.Excerpt)
	for _, notice := range sheet.Notices {
		if !m.names(notice.Key) {
			s.Notices = append(s.Notices, fmt.Sprintf("%s: %s: %s; the key %s overrides that", m.what, name, notice.Text, notice.Key))
		}
	}
	keys := append(pairsOf(sheet.Keys, line), scalarNode("stc", line), mappingOf(sheet.STC, line))
	if sheet.Incidence != nil {
		keys = append(keys, scalarNode("incidence", line), mappingOf(sheet.Incidence, line))
	}
	m = m.over(Map{pairs: keys})
	m.what += " with the values of " + name + " (a key of its own overrides one)"
	return m
}

func pairsOf(keys []datasheet.Key, line int) (nodes []*yaml.Node) {
	for _, key := range keys {
		value := scalarNode(key.Value, line)
		if key.Standard != "" {
			value = mappingOf([]datasheet.Key{{Name: "value", Value: key.Value}, {Name: "standard", Value: key.Standard}}, line)
		}
		nodes = append(nodes, scalarNode(key.Name, line), value)
	}
	return nodes
}

func mappingOf(keys []datasheet.Key, line int) *yaml.Node {
	return &yaml.Node{Kind: yaml.MappingNode, Content: pairsOf(keys, line), Line: line}
}

// incidence reads a mapping from angles of incidence to the shares of the light that get through.
func (m Map) incidence() *module.Incidence {
	const mostPoints = 200 // a point for every half degree
	node := m.Node("incidence")
	if node == nil {
		return nil
	}
	if !m.IsMap("incidence") || len(node.Content) > 2*mostPoints {
		m.Fail("incidence", "write up to %d angles, each with its factor, as in {30: 1, 60: 0.96, 80: 0.66}", mostPoints)
		return nil
	}
	var table []module.IncidencePoint
	for k := 0; k+1 < len(node.Content); k += 2 {
		table = append(table, module.IncidencePoint{
			Angle:  m.Quantities("incidence", node.Content[k:k+1], Degrees.or(Number, 1))[0],
			Factor: m.Quantities("incidence", node.Content[k+1:k+2], share)[0],
		})
	}
	response, err := module.NewIncidence(table)
	if err != nil {
		m.Fail("incidence", "%v", err)
	}
	return response
}
