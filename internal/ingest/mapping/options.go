// Package mapping holds what the user says about files: flags, saved mappings, and profiles of formats.
package mapping

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"strings"
	"time"
	_ "time/tzdata" // zones must resolve on machines without a zone database

	"github.com/spf13/pflag"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/legend"
)

// Options supply what a file does not say, and settle what it leaves open.
type Options struct {
	// Device names the sweeps' device. It replaces the file's own name for it,
	// unless the file names several.
	Device string
	// OwnDeviceFirst lets a file's own name for its device hold against Device.
	OwnDeviceFirst bool
	// Time is given to sweeps that have none.
	Time time.Time
	// Zone gives the zone of a device's or sensor's times that have no offset.
	// Where neither it nor Timezone does, they are read as UTC, with a notice.
	Zone func(deviceOrSensor string) *time.Location
	// Timezone overrides Zone.
	Timezone *time.Location
	// DateOrder is "dmy", "mdy", "ymd" or empty.
	DateOrder string
	// Encoding is a label of the WHATWG Encoding Standard, or empty.
	Encoding string
	// Columns gives, by role ("voltage", "irradiance", …) or by sensor id, a
	// heading or a column number from 1. The heading "none" reads nothing.
	Columns map[string]string
	// ColumnFlag is the flag that ReadTable's messages advise for Columns, if that is not --column.
	ColumnFlag string
	// Sensors holds the ids of the known sensors, each with the heading that the
	// site file gives it, or "". A column that is one of them is read under its id.
	Sensors map[string]string
	// SensorUnits holds, by id, what the site file says of the units of known sensors.
	SensorUnits map[string]SensorUnits
	// Channels are the columns of operating records that site files name.
	Channels []*Channels
	// Survey, if set, takes in the tables that look like operating records, which are then neither read nor refused.
	Survey *legend.Survey
	// Units gives, by role or by sensor id, the unit of a column. It holds against any that the file or the site file states.
	Units map[string]string
	// VoltageScale and CurrentScale, if not zero, turn the file's numbers into V
	// and A, in place of the headings' units.
	VoltageScale, CurrentScale float64
	// Area, in cm², turns a current density into a current.
	Area float64
	// InputFormat, if set, is the name of the only format that is tried.
	InputFormat string
	// Profiles are the user's own formats.
	Profiles []*Profile
	// Unchecked passes on curves that contradict the file's own key points, or have no curve's shape.
	Unchecked bool
	// Neighbours are further folders whose files count as standing beside the one that is read.
	Neighbours []string
	// Progress is told from time to time how many of the file's bytes have been read.
	Progress func(bytes int64)

	// WallTime is set when Time was given without an offset, and so awaits a zone.
	WallTime bool
	// Profile is the one whose table is being read, if any.
	Profile *Profile
}

// SensorUnits are the units of one sensor's readings.
type SensorUnits struct {
	// Stored is the unit that they are converted to.
	Stored cell.Unit
	// Written is the unit that files have them in, whatever those state, or "".
	Written string
}

// Mapping is the saved form of the options that describe a kind of file.
type Mapping struct {
	Device       string            `yaml:"device"`
	Timezone     string            `yaml:"timezone"`
	DateOrder    string            `yaml:"date_order"`
	Encoding     string            `yaml:"encoding"`
	Columns      map[string]string `yaml:"columns"`
	Units        map[string]string `yaml:"units"`
	VoltageScale float64           `yaml:"voltage_scale"`
	CurrentScale float64           `yaml:"current_scale"`
	Area         float64           `yaml:"area_cm2"`
	InputFormat  string            `yaml:"input_format"`
	Unchecked    bool              `yaml:"unchecked"`
	Profile      *Profile          `yaml:"-"`
}

// Apply fills in the options that are not set yet from a mapping.
func (o *Options) Apply(m Mapping) error {
	fill(&o.Device, m.Device)
	fill(&o.DateOrder, m.DateOrder)
	fill(&o.Encoding, m.Encoding)
	fill(&o.VoltageScale, m.VoltageScale)
	fill(&o.CurrentScale, m.CurrentScale)
	fill(&o.Area, m.Area)
	fill(&o.InputFormat, m.InputFormat)
	fill(&o.Unchecked, m.Unchecked)
	if m.Profile != nil {
		o.Profiles = append(o.Profiles, m.Profile)
	}
	o.Columns, o.Units = merged(m.Columns, o.Columns), merged(m.Units, o.Units)
	if o.Timezone == nil && m.Timezone != "" {
		if err := o.setZone(m.Timezone); err != nil {
			return err
		}
	}
	return o.check()
}

// merged returns the entries of both maps, and those of over where both have a key.
func merged(under, over map[string]string) map[string]string {
	all := map[string]string{}
	maps.Copy(all, under)
	maps.Copy(all, over)
	return all
}

func fill[T comparable](field *T, value T) {
	var zero T
	if *field == zero {
		*field = value
	}
}

func (o *Options) check() error {
	switch o.DateOrder {
	case "", "dmy", "mdy", "ymd":
	default:
		return fmt.Errorf("the date order %q is not dmy, mdy or ymd", o.DateOrder)
	}
	if sum := o.VoltageScale + o.CurrentScale + o.Area; math.IsNaN(sum) || math.IsInf(sum, 0) || o.Area < 0 {
		return errors.New("scales must be finite, and the area positive")
	}
	return nil
}

func (o *Options) setZone(name string) error {
	if offset, ok := cell.ParseOffset(name); ok && (offset == 0 || strings.ContainsAny(name, "+-")) {
		o.Timezone = time.FixedZone(name, offset)
		return nil
	}
	zone, err := time.LoadLocation(name)
	if err != nil {
		return fmt.Errorf("%q is not a time zone: write it like Europe/Madrid or +01:00", name)
	}
	o.Timezone = zone
	return nil
}

// SetTime sets Time from text. Without an offset it is read in each device's zone.
func (o *Options) SetTime(text string) error {
	s, err := cell.ParseStamp(text, func() string { return o.DateOrder })
	if err != nil {
		return err
	}
	o.Time, o.WallTime = s.Wall, !s.Absolute
	return nil
}

func (o *Options) setColumn(role, heading string) {
	if o.Columns == nil {
		o.Columns = map[string]string{}
	}
	o.Columns[columnName(role)] = heading
}

// AddFlags adds the flags that set the options of sweep and frame files.
func (o *Options) AddFlags(f *pflag.FlagSet) {
	f.StringVar(&o.Device, "device", "", "`id` of the device, for files that name none or one")
	f.Func("time", "`time` of sweeps that have none, such as 2026-05-04T12:00:00Z", o.SetTime)
	o.AddTableFlags(f)
	for _, role := range []heading.Role{heading.Voltage, heading.Current, heading.Irradiance, heading.Temperature} {
		f.Func(string(role)+"-column", "`heading` or number of the "+string(role)+" column", func(heading string) error {
			o.setColumn(string(role), heading)
			return nil
		})
	}
	f.Float64Var(&o.VoltageScale, "voltage-scale", 0, "volts for each unit of the voltage column")
	f.Float64Var(&o.CurrentScale, "current-scale", 0, "amperes for each unit of the current column, as for a shunt's voltage")
	f.Float64Var(&o.Area, "area-cm2", 0, "cell area in cm², for files of current density")
	f.StringVar(&o.InputFormat, "input-format", "", "`name` of the files' format, as 'ivstream formats' lists them (default: by signature)")
	f.Func("input-profile", "YAML `file` that declares a format of your own; may be repeated", o.LoadProfile)
	f.BoolVar(&o.Unchecked, "unchecked", false, "read curves even if they contradict the file's own Isc, Voc or Pmax")
	f.Func("mapping", "YAML `file` with saved choices of columns, scales, zone and date order", o.LoadMapping)
}

// NamesFile reports whether a flag of AddFlags takes a path, which a server must not open for a sender.
func NamesFile(flag string) bool { return flag == "mapping" || flag == "input-profile" }

// AddTableFlags adds the part of those flags that ReadTable uses.
func (o *Options) AddTableFlags(f *pflag.FlagSet) {
	f.Func("timezone", "`zone` of times without an offset (default: the site's)", o.setZone)
	f.Func("date-order", "`order` of ambiguous dates: dmy, mdy or ymd", func(order string) error {
		o.DateOrder = strings.ToLower(order)
		return o.check()
	})
	f.StringVar(&o.Encoding, "encoding", "", "text encoding, such as windows-1251 (default: detected)")
	f.Func("column", "`NAME=HEADING`: the column of a role or sensor id; may be repeated", func(pair string) error {
		name, heading, ok := strings.Cut(pair, "=")
		if !ok || name == "" || heading == "" {
			return errors.New("write it as NAME=HEADING, such as refcell=POA_Avg")
		}
		o.setColumn(name, heading)
		return nil
	})
	f.Func("unit", "`NAME=UNIT`: the unit of a role's or a sensor's column, whatever the file states; may be repeated",
		func(pair string) error {
			name, unit, ok := strings.Cut(pair, "=")
			if !ok || name == "" || unit == "" {
				return errors.New("write it as NAME=UNIT, such as wind=mph")
			}
			o.Units = merged(o.Units, map[string]string{columnName(name): unit})
			return nil
		})
}

// zoneOf returns the zone of a device's or a sensor's times, or nil.
func (o *Options) zoneOf(owner string) *time.Location {
	if o.Timezone != nil || o.Zone == nil {
		return o.Timezone
	}
	if zone := o.Zone(owner); zone != nil || o.Device == "" {
		return zone
	}
	return o.Zone(o.Device)
}

// NewClock returns a clock for one pass through a file.
func (o *Options) NewClock(order func() string, notice func(string)) *cell.Clock {
	ignores := o.Columns[string(heading.Zone)] == "none"
	return &cell.Clock{Zone: o.zoneOf, Order: order, Notice: notice, OrderChosen: o.DateOrder != "", IgnoresStated: ignores}
}

// Open checks the options, and opens a file's container with them.
func (o *Options) Open(in container.Input) (*container.Book, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	return container.Open(in, container.Options{Encoding: o.Encoding, Sensors: o.Sensors})
}
