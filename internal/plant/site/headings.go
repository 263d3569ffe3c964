package site

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/unicode/norm"
)

// tableColumn is a column of a table of devices.
type tableColumn struct {
	index int
	// key is the device's key, and part the key within it, as in cable.length.
	key, part string
	// unit is the heading's, for cells that have none.
	unit string
	// level orders the parts of the location; -1 for any other column.
	level   int
	keyNode *yaml.Node
}

func (c *tableColumn) setUnit(unit string) {
	c.unit = norm.NFKC.String(unit)
	if c.part == "length" || c.part == "cross_section" {
		c.unit = strings.ToLower(c.unit) // no unit of these has a capital, and headings are often all capitals
	}
}

// locationPart is the key of the columns that make up the location, in a table that has no column for it.
const locationPart = "part of the location"

// locationLevels are the headings of those columns, from the largest part of a plant to the smallest.
var locationLevels = []string{"zone", "field", "block", "station", "transformer", "inverter", "mppt", "combiner", "combinerbox",
	"row", "tracker", "table"}

// headingKeys gives, for a heading in lower case with only its letters and digits, the key that it stands for.
var headingKeys = func() map[string]string {
	keys := map[string]string{}
	for key, headings := range map[string]string{
		"id":                  "device deviceid devicename string stringid stringname stringno stringnumber stringcode stringlabel",
		"module_type":         "module moduletype modulemodel model paneltype",
		"series":              "modules modulesperstring modulesstring modulesinseries modulecount numberofmodules noofmodules stringlength",
		"parallel":            "strings stringsinparallel parallelstrings numberofstrings",
		"serial":              "serialnumber serialno sn",
		"tags":                "tag",
		"aliases":             "alias",
		"instrument":          "tracer",
		"irradiance":          "irradiancesensor",
		"temperature":         "temperaturesensor temperaturesensors",
		"commissioned":        "commissioning commissioningdate",
		"decommissioned":      "decommissioning decommissioningdate",
		"from":                "from validfrom",
		"cable.length":        "cablelength",
		"cable.cross_section": "cablecrosssection crosssection",
		"cable.resistance":    "cableresistance",
		"cable.resistivity":   "cableresistivity",
		"calibration.isc":     "calibrationisc",
		"calibration.voc":     "calibrationvoc",
		"calibration.pmax":    "calibrationpmax",
	} {
		for _, heading := range strings.Fields(headings) {
			keys[heading] = key
		}
	}
	for _, key := range deviceKeys {
		keys[strings.ReplaceAll(key, "_", "")] = key
	}
	for _, level := range locationLevels {
		keys[level], keys[level+"id"], keys[level+"no"] = locationPart, locationPart, locationPart
	}
	return keys
}()

var (
	headingUnit = regexp.MustCompile(`\s*[(\[]([^)\]]*)[)\]]\s*$`)
	notWord     = regexp.MustCompile(`[^\pL\pN]+`)
)

// splitHeading returns a heading as headingKeys has it, and its unit.
func splitHeading(heading string) (name, unit string) {
	heading = norm.NFKC.String(heading)
	if found := headingUnit.FindStringSubmatch(heading); found != nil {
		heading, unit = strings.TrimSuffix(heading, found[0]), found[1]
	}
	return notWord.ReplaceAllString(strings.ToLower(heading), ""), unit
}

// rateHeadings counts the known headings of a row that has one for the id.
func rateHeadings(cells []string) (known int) {
	hasID := false
	for _, cell := range cells {
		name, _ := splitHeading(cell)
		if key := headingKeys[name]; key != "" {
			known++
			hasID = hasID || key == "id"
		}
	}
	if !hasID {
		return 0
	}
	return known
}

// tableColumns returns the columns that are keys, and the headings of the others.
func tableColumns(headings []string) (columns []tableColumn, ignored []string, err error) {
	seen, unknown := map[string]string{}, map[string]string{}
	for index, heading := range headings {
		name, unit := splitHeading(heading)
		key := headingKeys[name]
		if key == "" {
			if heading != "" {
				ignored, unknown[heading] = append(ignored, heading), name
			}
			continue
		}
		if other := seen[key]; other != "" && key != locationPart {
			return nil, nil, fmt.Errorf("both %q and %q stand for the key %s: rename or remove one", other, heading, key)
		}
		seen[key] = heading
		c := tableColumn{index: index, level: -1}
		if key == locationPart {
			c.level = slices.IndexFunc(locationLevels, func(level string) bool { return strings.HasPrefix(name, level) })
		}
		c.key, c.part, _ = strings.Cut(key, ".")
		c.setUnit(unit)
		c.keyNode = scalarNode(c.key, 0)
		columns = append(columns, c)
	}
	// The inverter is both a part of the location and a key of its own.
	if k := slices.IndexFunc(columns, func(c tableColumn) bool { return c.level == slices.Index(locationLevels, "inverter") }); k >= 0 {
		columns = append(columns, tableColumn{index: columns[k].index, key: "inverter", level: -1, keyNode: scalarNode("inverter", 0)})
	}
	for _, heading := range ignored {
		if key := misspeltKey(unknown[heading]); key != "" && seen[key] == "" {
			return nil, nil, fmt.Errorf("the heading %q is unknown: if it means %s, write that; if not, give it a name less like it", heading, key)
		}
	}
	slices.SortStableFunc(columns, func(a, b tableColumn) int { return a.level - b.level })
	if seen["location"] == "" {
		return columns, ignored, nil
	}
	for _, c := range columns {
		if c.key == locationPart && locationLevels[c.level] != "inverter" {
			ignored = append(ignored, headings[c.index])
		}
	}
	return slices.DeleteFunc(columns, func(c tableColumn) bool { return c.key == locationPart }), ignored, nil
}

// misspeltKey returns the key of a device that a name is one slip of the finger away from, or "".
func misspeltKey(name string) string {
	// Short words are too easily alike.
	const shortest = 5
	for _, key := range deviceKeys {
		if len(key) >= shortest && !slices.Contains(recordKeys, key) && oneSlipApart(name, strings.ReplaceAll(key, "_", "")) {
			return key
		}
	}
	return ""
}

// oneSlipApart reports whether a letter added, dropped, changed or swapped with the next turns one word into the other.
func oneSlipApart(a, b string) bool {
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	return len(a) <= 1 && len(b) <= 1 || len(a) == 2 && len(b) == 2 && a[0] == b[1] && a[1] == b[0]
}
