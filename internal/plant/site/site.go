// Package site reads the site file: the module types, sensors, instruments and
// devices of a plant or laboratory, with their uncertainties. A parsed [Site] is
// read-only and safe for concurrent use.
package site

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // A site's time zone must resolve on hosts without a zone database.
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/pv/module"
	"github.com/ivstream/ivstream/pv/operation"
	"github.com/ivstream/ivstream/pv/stc"
)

// Limits on a site file.
const (
	// MaxBytes is the size of the largest file.
	MaxBytes = 32 << 20
	// MaxDevices is the most devices, and the most sensors, module types or instruments.
	MaxDevices = 250_000

	maxComponents = 32
	maxKeys       = 100
	maxNodes      = 20_000_000
)

// Site is a parsed site file.
type Site struct {
	ID, Name string
	// Location is the zone of times written without one; nil if the file names none.
	Location *time.Location
	// Price is that of its energy.
	Price Price
	// Position is nil if the file gives none.
	Position    *stc.Position
	ModuleTypes []*ModuleType
	Sensors     []*Sensor
	Instruments []*stc.Instrument
	// Devices has each device as it is when the file is read, decommissioned or not.
	Devices []*Device
	// Notices say what was left out of the files that it names, or is missing there.
	Notices []string
	// Weather has the site's own sensors, by quantity.
	Weather map[stc.Quantity][]*Sensor
	// Averaging is that of its operating records.
	Averaging operation.Averaging
	Inverters []*Inverter

	file        string
	sections    map[string]*yaml.Node
	moduleTypes map[string]*ModuleType
	sensors     map[string]*Sensor
	instruments map[string]*stc.Instrument
	devices     map[string]*Device
	mounts      map[string]*mount
	// deviceAliases has, for each alias, the periods that it is a name of.
	deviceAliases    map[string][]*Device
	sensorAliases    map[string]*Sensor
	otherSensorNames map[string][]string
	// inverters has them by id and by alias.
	inverters     map[string]*Inverter
	recordColumns []recordColumn
	recordsDigest uint64
	polled        polled
	channels      func() *mapping.Channels
	// anyDevice is nil unless [Site.StandForAll] has set it.
	anyDevice *Device
	// open and opened serve the reading, and files is what is kept of it.
	open          Opener
	opened, files Files
	stored        bool
	// digests hash what the file says of each module type, sensor and instrument.
	digests map[part]uint64
	// columns and efficiencies hold keys that the measurement does not use, by the id of their sensor or module type.
	columns      map[string]sensorColumn
	efficiencies map[string]*yaml.Node
}

// part is an item of one of the top-level lists.
type part struct{ list, id string }

// The parts of a site, under the names that its file has for them.
type (
	// ModuleType is an item of module_types.
	ModuleType = module.Type
	// Sensor is an item of sensors.
	Sensor = stc.Sensor
)

// Device returns the device with that id as it is now, or nil. See [Device.At] and [Site.DeviceAt] for other times.
func (s *Site) Device(id string) *Device {
	if d := s.devices[id]; d == nil || d.periods == nil {
		return d
	}
	return s.devices[id].At(time.Now())
}

// Setup is [Site.SetupAt] for now.
func (s *Site) Setup(name string) *stc.Setup { return s.SetupAt(name, time.Time{}) }

// SetupAt returns the set-up of [Site.DeviceAt], or nil. The site may be nil.
func (s *Site) SetupAt(name string, t time.Time) *stc.Setup {
	if d := s.DeviceAt(name, t); d != nil {
		return &d.Setup
	}
	return nil
}

// Sensor returns the sensor with that id, or nil.
func (s *Site) Sensor(id string) *Sensor { return s.sensors[id] }

// ModuleType returns the module type with that id, or nil.
func (s *Site) ModuleType(id string) *ModuleType { return s.moduleTypes[id] }

// Instrument returns the instrument with that id, or nil.
func (s *Site) Instrument(id string) *stc.Instrument { return s.instruments[id] }

// Column returns the heading of a sensor's column in a logger's files, or "" if that is its id.
func (s *Site) Column(sensor string) string { return s.columns[sensor].heading }

// Efficiency returns the raw value of a module type's key "efficiency", or nil. Read it with [Site.Map].
func (s *Site) Efficiency(moduleType string) *yaml.Node { return s.efficiencies[moduleType] }

// Section returns the raw value of "acquisition", "alerts", "watch" or "soiling", or nil. Read it with [Site.Map].
func (s *Site) Section(name string) *yaml.Node { return s.sections[name] }

// Load reads the site file at a path, and returns it with its text. For the path "" it returns nil.
func Load(path string) (*Site, []byte, error) {
	if path == "" {
		return nil, nil, nil
	}
	text, err := readAtMost(path)
	if err != nil {
		return nil, nil, err
	}
	s, err := ParseWith(path, text, Beside(path))
	return s, text, err
}

// Gather returns the text of the site file at a path, and the files that it names. It checks all but the devices,
// which take most of the time and memory, so it suits a caller that sends the file to a server.
func Gather(path string) ([]byte, Files, error) {
	text, err := readAtMost(path)
	if err != nil {
		return nil, nil, err
	}
	s, m, err := parseAllButDevices(path, text, Beside(path), false)
	if err != nil {
		return nil, nil, err
	}
	if m.Has("devices_file") {
		s.files[m.Text("devices_file")] = s.openFile(m, "devices_file")
	}
	return text, s.files, m.err
}

// Parse reads a site file that names no other file. name is used in errors, which give the line and the cause.
func Parse(name string, text []byte) (*Site, error) { return ParseWith(name, text, Files{}.Open) }

// ParseWith is [Parse] for a site file that may name other files.
func ParseWith(name string, text []byte, open Opener) (*Site, error) {
	return parse(name, text, open, false)
}

// ParseStored reads a site file that a server has accepted. It leaves out the checks that later releases have added.
func ParseStored(name string, text []byte, files Files) (*Site, error) {
	return parse(name, text, files.Open, true)
}

func parse(name string, text []byte, open Opener, stored bool) (*Site, error) {
	s, m, err := parseAllButDevices(name, text, open, stored)
	if err != nil {
		return nil, err
	}
	s.readDevices(m)
	s.open, s.opened, s.channels = nil, nil, sync.OnceValue(s.listChannels)
	if m.err != nil {
		return nil, m.err
	}
	return s, nil
}

// parseAllButDevices returns the site so far, and the file's top-level mapping.
func parseAllButDevices(name string, text []byte, open Opener, stored bool) (*Site, Map, error) {
	if !stored {
		if err := checkBreadth(name, text); err != nil {
			return nil, Map{}, err
		}
	}
	root, err := document(name, text)
	if err != nil {
		return nil, Map{}, err
	}
	s := &Site{
		file: name, sections: map[string]*yaml.Node{}, moduleTypes: map[string]*ModuleType{},
		sensors: map[string]*Sensor{}, instruments: map[string]*stc.Instrument{}, devices: map[string]*Device{},
		mounts: map[string]*mount{}, digests: map[part]uint64{}, columns: map[string]sensorColumn{}, efficiencies: map[string]*yaml.Node{},
		deviceAliases: map[string][]*Device{}, sensorAliases: map[string]*Sensor{}, otherSensorNames: map[string][]string{},
		open: open, opened: Files{}, files: Files{}, stored: stored,
	}
	m := s.Map(root, "site file", "site", "gates", "diagnosis", "method", "diode", "module_types", "sensors", "instruments",
		"mounts", "weather", "devices", "devices_file", "device_defaults", "changes", "acquisition", "alerts", "watch", "soiling",
		"records", "inverters", "inverter_defaults")
	m.Require("site")
	s.readHeader(m.Of(m.Node("site"), "site", "id", "name", "timezone", "latitude", "longitude", "altitude", "energy_price"))
	for _, key := range [...]string{"acquisition", "alerts", "watch", "soiling"} {
		s.sections[key] = m.Node(key)
	}
	s.ModuleTypes = readAll(m, "module_types", s.moduleTypes, s.readModuleType)
	s.readSensors(m)
	s.Instruments = readAll(m, "instruments", s.instruments, s.readInstrument)
	readAll(m, "mounts", s.mounts, s.readMount)
	s.readWeather(m)
	s.readRecords(m)
	return s, m, m.err
}

var (
	yamlLine = regexp.MustCompile(`^(?:yaml: )?(?:line (\d+): )?`)
	// unseen matches what breaks YAML and cannot be seen, or comes along when it is pasted.
	unseen = regexp.MustCompile("(?m)^ *\t|^```|^[^#\n]*:\u00a0|^ *\u00a0")
)

func syntaxError(name string, text []byte, err error) error {
	if at := unseen.FindIndex(text); at != nil {
		return fmt.Errorf("%s:%d: not valid YAML: indent and separate with plain spaces, not tabs or non-breaking ones, and leave out any ``` fence",
			name, 1+bytes.Count(text[:at[0]], []byte("\n")))
	}
	found := yamlLine.FindStringSubmatch(err.Error())
	return fmt.Errorf("%s: not valid YAML: %s", strings.TrimSuffix(name+":"+found[1], ":"), err.Error()[len(found[0]):])
}

func document(name string, text []byte) (*yaml.Node, error) {
	if len(text) > MaxBytes {
		return nil, fmt.Errorf("%s: its %d bytes are more than the limit of %d MiB: split the plant into several sites", name, len(text), MaxBytes>>20)
	}
	if utf16 := bytes.HasPrefix(text, []byte{0xff, 0xfe}) || bytes.HasPrefix(text, []byte{0xfe, 0xff}); !utf16 {
		line := 0
		for row := range bytes.Lines(text) {
			if line++; !utf8.Valid(row) || bytes.IndexByte(row, 0) >= 0 {
				return nil, fmt.Errorf("%s:%d: the text is not UTF-8: save the file in that encoding", name, line)
			}
		}
	}
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	var root *yaml.Node
	for {
		var doc yaml.Node
		err := decoder.Decode(&doc)
		switch {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, fmt.Errorf("%s: the site file is empty: it needs at least a line such as \"site: {id: my-plant}\"", name)
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, syntaxError(name, text, err)
		case len(doc.Content) == 0 || resolve(doc.Content[0]) == nil:
		case root != nil:
			return nil, fmt.Errorf("%s:%d: a second document starts here: a file holds one site", name, doc.Line)
		default:
			root = doc.Content[0]
		}
	}
}

func (s *Site) readHeader(m Map) {
	s.ID, s.Name = m.Name("id"), m.Text("name")
	s.Price = m.price("energy_price")
	if zone := m.Text("timezone"); zone != "" {
		if s.Location = location(zone); s.Location == nil {
			m.Fail("timezone", "%q is neither a zone such as Europe/Madrid nor an offset such as \"-05:00\"", zone)
		}
	}
	if m.Has("latitude") || m.Has("longitude") {
		m.Require("latitude", "longitude")
		s.Position = &stc.Position{
			Latitude:  m.Quantity("latitude", angle, 0, -90, 90),
			Longitude: m.Quantity("longitude", angle, 0, -180, 180),
			Altitude:  m.Quantity("altitude", Metres, 0, -500, 9000),
		}
	}
}

// angle takes degrees with or without their unit, since coordinates are seldom written with one.
var angle = Degrees.or(Number, 1)

func location(zone string) *time.Location {
	for _, layout := range [...]string{"-07:00", "-0700", "-07"} {
		if t, err := time.Parse(layout, strings.TrimPrefix(zone, "UTC")); err == nil {
			_, offset := t.Zone()
			return time.FixedZone(zone, offset)
		}
	}
	if loc, err := time.LoadLocation(zone); err == nil && zone != "Local" {
		return loc
	}
	return nil
}

// readAll reads the items of a top-level list and indexes them by id.
func readAll[T any](m Map, key string, index map[string]*T, read func(Map, *yaml.Node) (string, *T)) []*T {
	var all []*T
	for _, node := range m.List(key, MaxDevices) {
		id, item := read(m, node)
		if index[id] != nil {
			m.FailAt(node, "%s: the id %q is used twice", key, id)
		}
		if m.err != nil {
			return nil
		}
		index[id], all = item, append(all, item)
	}
	return all
}

// lookup returns what a key refers to, or nil if the key is absent.
func lookup[T any](m Map, key, id, list string, index map[string]*T) *T {
	item := index[id]
	if item == nil && id != "" {
		m.Fail(key, "%q is not listed under %s", id, list)
	}
	return item
}
