package mapping

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/heading"
)

// maxMappingBytes is the size of the largest mapping file. It holds thousands of columns.
const maxMappingBytes = 1 << 20

const mappingKeys = "device, timezone, date_order, encoding, columns, units, voltage_scale, current_scale, area_cm2, " +
	"input_format, unchecked, profile"

// LoadMapping applies the Mapping in a YAML file. Its keys may have any letter case, and its errors give the line and the cause.
func (o *Options) LoadMapping(path string) error {
	return loadYAML(path, func(text []byte) error {
		m, err := parseMapping(text)
		if err != nil {
			return err
		}
		return o.Apply(m)
	})
}

// loadYAML passes a small file to use as UTF-8, and adds its path and line to an error.
func loadYAML(path string, use func(text []byte) error) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	text, err := io.ReadAll(transform.NewReader(io.LimitReader(f, maxMappingBytes+1), unicode.BOMOverride(transform.Nop)))
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if len(text) > maxMappingBytes {
		return fmt.Errorf("%s is larger than the limit of 1 MiB for a mapping or a profile", path)
	}
	if !utf8.Valid(text) {
		text, _ = charmap.Windows1252.NewDecoder().Bytes(text) // every byte has a meaning there
	}
	err = use(text)
	if at, located := errors.AsType[mappingError](err); located {
		return fmt.Errorf("%s:%d: %s", path, at.line, at.cause)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// mappingError is a fault on one line of a mapping file.
type mappingError struct {
	line  int
	cause string
}

func (e mappingError) Error() string { return e.cause }

func faultAt(node *yaml.Node, format string, args ...any) error {
	return mappingError{node.Line, fmt.Sprintf(format, args...)}
}

var (
	syntaxLine = regexp.MustCompile(`^(?:yaml: )?(?:line (\d+): )?`)
	// pasted matches what breaks YAML and cannot be seen, or comes along when it is pasted.
	pasted = regexp.MustCompile("(?m)^ *\t|^```|^[^#\n]*:\u00a0|^ *\u00a0")
)

func parseMapping(text []byte) (m Mapping, err error) {
	root, err := parseYAML(text)
	if err != nil {
		return m, err
	}
	if root == nil {
		return m, errors.New("the mapping is empty: it takes the keys " + mappingKeys)
	}
	err = eachPair(root, cell.Squeeze, m.set)
	return m, err
}

// parseYAML returns the root of a document, or nil for an empty one.
func parseYAML(text []byte) (*yaml.Node, error) {
	var doc yaml.Node
	err := yaml.Unmarshal(text, &doc)
	isMapping := err == nil && len(doc.Content) > 0 && doc.Content[0].Kind == yaml.MappingNode
	if at := pasted.FindIndex(text); at != nil && !isMapping {
		return nil, mappingError{1 + strings.Count(string(text[:at[0]]), "\n"),
			"not valid YAML: indent and separate with plain spaces, not tabs or non-breaking ones, and leave out any ``` fence"}
	}
	if err != nil {
		found := syntaxLine.FindStringSubmatch(err.Error())
		line, _ := strconv.Atoi(found[1])
		return nil, mappingError{max(line, 1), "not valid YAML: " + err.Error()[len(found[0]):]}
	}
	if len(doc.Content) == 0 {
		return nil, nil
	}
	return doc.Content[0], nil
}

// eachPair visits the keys that have a value, under their canonical names. It refuses a name that comes twice.
func eachPair(node *yaml.Node, canonical func(string) string, visit func(name string, key, value *yaml.Node) error) error {
	if node.Kind != yaml.MappingNode {
		return faultAt(node, "expected keys with values, each as in \"key: value\" with a space after the colon")
	}
	lines := map[string]int{}
	for k := 0; k < len(node.Content); k += 2 {
		key, value := node.Content[k], node.Content[k+1]
		name := canonical(key.Value)
		if lines[name] != 0 {
			return faultAt(key, "the key %q appears twice, first on line %d", key.Value, lines[name])
		}
		lines[name] = key.Line
		if value.Kind == yaml.AliasNode {
			value = value.Alias
		}
		if value.Tag == "!!null" {
			value = &yaml.Node{Kind: yaml.ScalarNode, Line: key.Line}
		}
		if err := visit(name, key, value); err != nil {
			return err
		}
	}
	return nil
}

func (m *Mapping) set(name string, key, value *yaml.Node) (err error) {
	if name == "columns" && (value.Kind != yaml.ScalarNode || value.Value != "") {
		return eachPair(value, columnName, m.setColumn)
	}
	if name == "units" && (value.Kind != yaml.ScalarNode || value.Value != "") {
		return eachPair(value, columnName, m.setUnit)
	}
	if name == "profile" {
		m.Profile, err = parseProfile(value)
		return err
	}
	switch text := value.Value; name {
	case "columns", "units":
	case "inputformat":
		m.InputFormat = text
	case "unchecked":
		if value.Decode(&m.Unchecked) != nil {
			err = fmt.Errorf("%q is not true or false", text)
		}
	case "device":
		m.Device = text
	case "timezone":
		m.Timezone, err = zoneName(text)
	case "dateorder":
		m.DateOrder = strings.ToLower(text)
		err = (&Options{DateOrder: m.DateOrder}).check()
	case "encoding":
		m.Encoding = text
		if _, unknown := htmlindex.Get(text); text != "" && unknown != nil {
			err = fmt.Errorf("%q is not an encoding such as utf-8, windows-1251 or shift_jis", text)
		}
	case "voltagescale":
		m.VoltageScale, err = mappingNumber(text)
	case "currentscale":
		m.CurrentScale, err = mappingNumber(text)
	case "areacm2":
		m.Area, err = mappingNumber(text)
		err = errors.Join(err, (&Options{Area: m.Area}).check())
	default:
		return faultAt(key, "unknown key %q: the keys here are %s", key.Value, mappingKeys)
	}
	if value.Kind != yaml.ScalarNode {
		err = errors.New("expected a single value")
	}
	if err != nil {
		return faultAt(value, "%s: %v", key.Value, err)
	}
	return nil
}

// columnName returns a role in lower case, and a sensor's id as it is.
func columnName(name string) string {
	if lower := strings.ToLower(name); heading.IsRole(lower) {
		return lower
	}
	return name
}

func (m *Mapping) setColumn(name string, key, value *yaml.Node) error {
	if value.Kind != yaml.ScalarNode {
		return faultAt(value, "columns: %s: expected one heading; put one with brackets or a comma in quotes", key.Value)
	}
	if m.Columns == nil {
		m.Columns = map[string]string{}
	}
	m.Columns[name] = value.Value
	if strings.EqualFold(value.Value, "none") {
		m.Columns[name] = "none"
	}
	return nil
}

func (m *Mapping) setUnit(name string, key, value *yaml.Node) error {
	if value.Kind != yaml.ScalarNode {
		return faultAt(value, "units: %s: expected one unit, with no brackets", key.Value)
	}
	m.Units = merged(m.Units, map[string]string{name: value.Value})
	return nil
}

// zoneName returns the name under which a zone is known, whatever its letter case.
func zoneName(name string) (string, error) {
	err := (&Options{}).setZone(name)
	if name == "" || err == nil {
		return name, nil
	}
	titled := regexp.MustCompile(`\pL+`).ReplaceAllStringFunc(strings.ToLower(name), func(word string) string {
		return strings.ToUpper(word[:1]) + word[1:]
	})
	for _, spelling := range []string{titled, strings.ToUpper(name)} {
		if (&Options{}).setZone(spelling) == nil {
			return spelling, nil
		}
	}
	return name, err
}

func mappingNumber(text string) (float64, error) {
	if text == "" {
		return 0, nil
	}
	x, err := strconv.ParseFloat(strings.NewReplacer("−", "-", "_", "").Replace(text), 64)
	if err != nil || math.IsNaN(x) || math.IsInf(x, 0) {
		return 0, fmt.Errorf("%q must be a plain number, with a decimal point and no unit", text)
	}
	return x, nil
}
