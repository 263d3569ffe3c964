package mapping

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/heading"
)

// Description says what a format is.
type Description struct {
	// Name is the value of --input-format.
	Name string `json:"name"`
	// Title says what writes such files.
	Title string `json:"title"`
	// Tested says on which files the reader has been run.
	Tested string `json:"tested"`
	// Generic is set if any instrument may write such files.
	Generic bool `json:"-"`
}

// Profile declares a format of text files or sheets: its signature, and where its values stand.
// docs/reference/files.md describes its keys.
type Profile struct {
	About     Description
	Signature []Mark
	// PointsAfter marks the last line above the points. Without it the file is a table, which is streamed.
	PointsAfter Mark
	// HeadingLines is the name, less their numbers, of lines that give the columns' headings.
	HeadingLines string
	// Columns gives a heading or a column's number for each role.
	Columns map[string]string
	// Lines gives the names of the values around the points. Those of below stand under their names, and not beside them.
	Lines map[heading.Role][]string
	Below map[heading.Role]bool
	Units map[heading.Role]cell.Unit
	// DateOrder is the usual one, for a date that nothing else settles.
	DateOrder string
	// LevelSeparator divides a device's name into its location and its own part.
	LevelSeparator string
	// Nested says that the name of a device is unique only with those of the inverter and the like beside it.
	Nested bool
}

// LoadProfile adds the format that a YAML file declares. It is tried before the built-in ones.
func (o *Options) LoadProfile(path string) error {
	return loadYAML(path, func(text []byte) error {
		p, err := ParseProfile(text)
		if err == nil {
			o.Profiles = append(o.Profiles, p)
		}
		return err
	})
}

const profileKeys = "name, title, tested, signature, points_after, heading_lines, columns, beside, below, units, date_order, " +
	"level_separator, nested"

func ParseProfile(text []byte) (*Profile, error) {
	root, err := parseYAML(text)
	if err != nil {
		return nil, err
	}
	if root == nil {
		return nil, errors.New("the profile is empty: it takes the keys " + profileKeys)
	}
	return parseProfile(root)
}

func parseProfile(node *yaml.Node) (*Profile, error) {
	p := &Profile{
		Columns: map[string]string{}, Lines: map[heading.Role][]string{},
		Below: map[heading.Role]bool{}, Units: map[heading.Role]cell.Unit{},
	}
	if err := eachPair(node, cell.Squeeze, p.set); err != nil {
		return nil, err
	}
	manyNames := slices.ContainsFunc(slices.Collect(maps.Values(p.Lines)), func(names []string) bool { return len(names) > 1 })
	switch {
	case p.About.Name == "" || p.Signature == nil:
		return nil, faultAt(node, "a profile needs a name and a signature")
	case p.PointsAfter != nil && (p.Columns[string(heading.Voltage)] == "" || p.Columns[string(heading.Current)] == ""):
		return nil, faultAt(node, "with points_after, columns must give the voltage and the current")
	case p.PointsAfter != nil && len(p.Columns) > 2:
		return nil, faultAt(node, "with points_after, columns gives only the voltage and the current: name the rest under beside or below")
	case p.PointsAfter == nil && (len(p.Units) > 0 || p.HeadingLines+p.LevelSeparator != "" || manyNames):
		return nil, faultAt(node, "units, heading_lines, level_separator and lists of names need points_after")
	}
	p.About.Tested = cmp.Or(p.About.Tested, "not stated")
	return p, nil
}

func (p *Profile) set(name string, key, value *yaml.Node) error {
	if !slices.Contains(parseMark(profileKeys), name) {
		return faultAt(key, "unknown key %q: the keys here are %s", key.Value, profileKeys)
	}
	switch name {
	case "signature":
		return p.setSignature(value)
	case "columns":
		m := Mapping{Columns: p.Columns}
		return eachPair(value, columnName, m.setColumn)
	case "beside", "below":
		return eachPair(value, strings.ToLower, func(r string, key, names *yaml.Node) error {
			p.Below[heading.Role(r)] = name == "below"
			return p.setLine(heading.Role(r), key, names)
		})
	case "units":
		return eachPair(value, strings.ToLower, p.setUnit)
	}
	if value.Kind != yaml.ScalarNode {
		return faultAt(value, "%s: expected a single value; put one with brackets or a colon in quotes", key.Value)
	}
	return p.setText(name, value)
}

func (p *Profile) setText(name string, value *yaml.Node) error {
	switch text := value.Value; name {
	case "name":
		p.About.Name = text
	case "title":
		p.About.Title = text
	case "tested":
		p.About.Tested = text
	case "pointsafter":
		if p.PointsAfter = parseMark(text); p.PointsAfter == nil {
			return faultAt(value, "points_after: %q has no letter or digit by which to find the line", text)
		}
	case "headinglines":
		p.HeadingLines = text
	case "levelseparator":
		p.LevelSeparator = text
	case "nested":
		if value.Decode(&p.Nested) != nil {
			return faultAt(value, "nested: %q is not true or false", text)
		}
	case "dateorder":
		p.DateOrder = strings.ToLower(text)
		if err := (&Options{DateOrder: p.DateOrder}).check(); err != nil {
			return faultAt(value, "%v", err)
		}
	}
	return nil
}

// textsOf returns the one text, or the list of texts, that a node holds.
func textsOf(node *yaml.Node) (texts []string, err error) {
	items := []*yaml.Node{node}
	if node.Kind == yaml.SequenceNode && len(node.Content) > 0 {
		items = node.Content
	}
	for _, item := range items {
		if item.Kind != yaml.ScalarNode || cell.Squeeze(item.Value) == "" {
			return nil, faultAt(item, "expected a name or a list of names; put one with brackets or a colon in quotes")
		}
		texts = append(texts, item.Value)
	}
	return texts, nil
}

func (p *Profile) setSignature(value *yaml.Node) error {
	lines, err := textsOf(value)
	for _, line := range lines {
		p.Signature = append(p.Signature, parseMark(line))
	}
	return err
}

// lineRoles are what a profile can find in the lines around the points.
var lineRoles = []heading.Role{
	heading.Device, heading.Label, heading.Campaign, heading.Date, heading.Time, heading.Zone, heading.Irradiance, heading.Temperature,
	heading.IrradianceAfter, heading.TemperatureAfter, heading.Duration, heading.Area, heading.Isc, heading.Voc, heading.Pmax,
	heading.Series, heading.Parallel,
}

func (p *Profile) setLine(r heading.Role, key, value *yaml.Node) (err error) {
	if !slices.Contains(lineRoles, r) {
		return faultAt(key, "%q is not one of %v", key.Value, lineRoles)
	}
	p.Lines[r], err = textsOf(value)
	return err
}

func (p *Profile) setUnit(name string, key, value *yaml.Node) error {
	u := cell.UnitOf(value.Value)
	if string(u.Quantity) != name {
		return faultAt(value, "units: %q is not a known unit of the %s", value.Value, key.Value)
	}
	p.Units[u.Quantity] = u
	return nil
}

// Mark is a line of a signature: the keys of names that stand in one row, in any order.
type Mark []string

// parseMark reads names that commas separate.
func parseMark(names string) (m Mark) {
	for name := range strings.SplitSeq(names, ",") {
		if key := cell.Squeeze(name); key != "" {
			m = append(m, key)
		}
	}
	return m
}

func (m Mark) IsIn(keys []string) bool {
	return len(m) > 0 && !slices.ContainsFunc(m, func(key string) bool { return !slices.Contains(keys, key) })
}
