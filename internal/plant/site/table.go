package site

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/plain"
)

// deviceTable turns the rows of a table of devices into mappings, as if the site file had listed them.
// Their nodes have negative lines, by which an error names the table and not the site file.
type deviceTable struct {
	*plain.Cells
	columns   []tableColumn
	dateOrder string
}

// readTable reads the devices of "devices_file". A row with a date under "from" is a change of the device with its id.
func (s *Site) readTable(file, defaults Map) (entries []*entry) {
	data, name := s.openFile(file, "devices_file"), file.Text("devices_file")
	if data == nil {
		return nil
	}
	s.files[name] = data
	table, err := s.openTable(name, data)
	if err != nil {
		file.err = err
		return nil
	}
	file.table = table.Place
	byID := map[string]*entry{}
	var dated []Map
	for _, row := range table.Rows {
		m := table.mapping(file, defaults, row)
		if m.Has("from") {
			dated = append(dated, m)
			continue
		}
		table.checkBlanks(m, row, defaults)
		e := s.readEntry(m.over(defaults))
		if file.err != nil {
			return nil
		}
		entries, byID[e.id] = append(entries, e), e
	}
	for _, m := range dated {
		e := byID[m.Text("id")]
		if e == nil {
			m.Fail("from", "the row is a change, so the device needs another row with no date under \"from\"")
			return nil
		}
		if m.Has("decommissioned") {
			m.Fail("decommissioned", "it belongs in the device's row that has no date under \"from\"")
		}
		s.addChange(e, m)
	}
	return entries
}

func (s *Site) openTable(name string, data []byte) (*deviceTable, error) {
	cells, err := plain.ReadCells(name, data, MaxDevices, rateHeadings)
	if errors.Is(err, plain.ErrNoHeadings) {
		return nil, fmt.Errorf("%s: no row has the headings of a table of devices: it needs a column \"id\", and others such as series", name)
	}
	if err != nil {
		return nil, err
	}
	table := &deviceTable{Cells: cells}
	var ignored []string
	if table.columns, ignored, err = tableColumns(cells.Headings); err != nil {
		return nil, fmt.Errorf("%s: %w", cells.Place, err)
	}
	table.takeUnits()
	if len(cells.Rows) == 0 {
		return nil, fmt.Errorf("%s: there is no device under the headings", cells.Place)
	}
	if len(ignored) > 0 {
		s.Notices = append(s.Notices, fmt.Sprintf("%s: these columns are no keys of a device, and are left out: %s",
			cells.Place, strings.Join(ignored, ", ")))
	}
	var dates []int
	for _, c := range table.columns {
		if slices.Contains(dateKeys, c.key) {
			dates = append(dates, c.index)
		}
	}
	table.dateOrder = cells.DateOrder(dates...)
	return table, nil
}

// takeUnits takes off a first row of units, which then hold against those in the headings.
// Such a row names no device, has no number, and has a unit or a dash under a key that takes a number.
func (t *deviceTable) takeUnits() {
	if len(t.Rows) == 0 {
		return
	}
	units, found := t.Rows[0].Cells, false
	for _, c := range t.columns {
		text := units[c.index]
		if c.key == "id" && !heading.StatesNoUnit(text) && !strings.EqualFold(text, "text") || cell.Numeric(text) || cell.HasUnit(text) {
			return
		}
		found = found || text != "" && (slices.Contains(numberKeys, c.key) || slices.Contains(countKeys, c.key))
	}
	if !found {
		return
	}
	for k, c := range t.columns {
		if text := units[c.index]; !heading.StatesNoUnit(text) {
			t.columns[k].setUnit(strings.Trim(text, "[]() "))
		}
	}
	t.Rows = t.Rows[1:]
}

var (
	dateKeys   = []string{"from", "commissioned", "decommissioned"}
	listKeys   = []string{"tags", "aliases", "irradiance", "temperature", "rear_irradiance"}
	countKeys  = []string{"series", "parallel"}
	numberKeys = []string{"tilt", "azimuth", "window", "cable", "calibration"}
	// neededKeys have a default that would be silently wrong where a spreadsheet has merged cells.
	neededKeys = []string{"series", "parallel", locationPart}
)

func scalarNode(value string, line int) *yaml.Node {
	return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: value, Line: line}
}

// mapping returns a row's keys. An empty cell gives none.
func (t *deviceTable) mapping(file, defaults Map, row plain.CellRow) Map {
	line := -row.Line
	m := Map{reader: file.reader, node: &yaml.Node{Kind: yaml.MappingNode, Line: line}, what: "device"}
	var path []string
	for _, c := range t.columns {
		cell := row.Cells[c.index]
		switch {
		case cell == "" || cell == "-":
		case c.key == locationPart:
			path = append(path, cell)
		default:
			value, err := t.value(c, cell, line)
			if err != nil {
				m.FailAt(nil, "%s: %v", t.Headings[c.index], err)
				return m
			}
			m.set(c, value, defaults)
		}
	}
	if len(path) > 0 {
		m.pairs = append(m.pairs, scalarNode("location", line), scalarNode(strings.Join(path, "/"), line))
	}
	m.what = fmt.Sprintf("device %q", m.Name("id"))
	return m
}

// set adds a column's value, within the mapping of its key if the column is only a part of that.
// The defaults give the other parts.
func (m *Map) set(c tableColumn, value *yaml.Node, defaults Map) {
	if c.part == "" {
		m.pairs = append(m.pairs, c.keyNode, value)
		return
	}
	whole := m.Node(c.key)
	if whole == nil {
		whole = &yaml.Node{Kind: yaml.MappingNode, Line: value.Line}
		if defaults.IsMap(c.key) {
			whole.Content = []*yaml.Node{scalarNode("<<", value.Line), defaults.Node(c.key)}
		}
		m.pairs = append(m.pairs, c.keyNode, whole)
	}
	whole.Content = append(whole.Content, scalarNode(c.part, value.Line), value)
}

// checkBlanks refuses an empty cell where the row would otherwise be misread.
func (t *deviceTable) checkBlanks(m Map, row plain.CellRow, defaults Map) {
	for k, c := range t.columns {
		if row.Cells[c.index] != "" || !slices.Contains(neededKeys, c.key) || defaults.Has(c.key) {
			continue
		}
		deeper := func(other tableColumn) bool { return other.key == locationPart && row.Cells[other.index] != "" }
		if c.key != locationPart || slices.ContainsFunc(t.columns[k:], deeper) {
			m.FailAt(nil, "the cell under %q is empty: fill in every row, also where cells are merged, or write - for none", t.Headings[c.index])
		}
	}
}

var (
	wholeNumber = regexp.MustCompile(`^(\d+)[.,]0{1,2}$`)
	// thousands matches a number whose comma could be either a decimal mark or a separator of thousands.
	thousands    = regexp.MustCompile(`^[1-9]\d{0,2},\d{3}(\D|$)`)
	decimalComma = regexp.MustCompile(`^([-+]?\d+),(\d+)`)
	bareNumber   = regexp.MustCompile(`^[-+]?[\d.]+([eE][-+]?\d+)?$`)
)

func (t *deviceTable) value(c tableColumn, cell string, line int) (*yaml.Node, error) {
	switch {
	case c.key != "id" && (cell[0] == '{' || cell[0] == '['):
		return flowValue(cell, line)
	case slices.Contains(dateKeys, c.key):
		date, err := plain.ParseDate(cell, t.dateOrder)
		return scalarNode(date, line), err
	case slices.Contains(countKeys, c.key):
		return scalarNode(wholeNumber.ReplaceAllString(cell, "$1"), line), nil
	case slices.Contains(numberKeys, c.key):
		if thousands.MatchString(cell) {
			return nil, fmt.Errorf("the comma in %q could mark decimals or thousands: write the number with a decimal point or none", cell)
		}
		if cell = decimalComma.ReplaceAllString(cell, "$1.$2"); bareNumber.MatchString(cell) {
			cell = strings.TrimSpace(cell + " " + c.unit)
		}
	case slices.Contains(listKeys, c.key) && strings.ContainsAny(cell, ",;|"):
		list := &yaml.Node{Kind: yaml.SequenceNode, Line: line}
		for _, item := range strings.FieldsFunc(cell, func(r rune) bool { return strings.ContainsRune(",;|", r) }) {
			list.Content = append(list.Content, scalarNode(strings.TrimSpace(item), line))
		}
		return list, nil
	}
	return scalarNode(cell, line), nil
}

// flowValue reads a cell that holds YAML, such as {source: anchored, sensor: poa}.
func flowValue(cell string, line int) (*yaml.Node, error) {
	var doc yaml.Node
	if err := yaml.Unmarshal([]byte(cell), &doc); err != nil || len(doc.Content) != 1 {
		return nil, fmt.Errorf("%q starts like YAML, but is none", cell)
	}
	var place func(*yaml.Node)
	place = func(node *yaml.Node) {
		node.Line = line
		for _, child := range node.Content {
			place(child)
		}
	}
	place(doc.Content[0])
	return doc.Content[0], nil
}
