package reader

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Draft is a sweep being read, with its points still in the file's units.
type Draft struct {
	Line, Block                     int
	Key                             uint64
	Device, Label, Campaign, Suffix string
	At, End                         time.Time
	Facts                           Facts
	Pair                            [2]*column.Column
	Voltage, Current                []float64
	KeyPoints                       *pb.KeyPoints
	Conditions                      [len(heading.ConditionRoles)]Reading
	Trail                           []change // kept where the rows may turn out to be several sweeps
	Readings                        map[string]float64
	Done, converted                 bool
	Err                             error
	// Location is the device's place in the plant, and curve the sweep's among those side by side.
	Location string
	Curve    int
	// Series and Parallel are the counts of modules and strings that the file states, or 0.
	Series, Parallel int
	// Stated holds the key points in the sweep's own row.
	Stated []StatedValue
	// OnGrid is set when the headings are the voltages.
	OnGrid bool
}

func (s *Emitter) DeviceOf(d *Draft) string {
	own := cmp.Or(d.Device, d.Facts.Device)
	switch {
	case s.Options.Device == "" || (s.Surveying || s.Options.OwnDeviceFirst) && own != "":
		return own
	case s.Devices.several && own != "":
		s.Notice("the file names several devices, so --device renames none of them")
		return own
	case own != "" && own != s.Options.Device:
		s.Notice(fmt.Sprintf("the file's device %s is read as %q", cell.Quote(own), s.Options.Device))
	}
	return s.Options.Device
}

// Scales returns the factors that turn the numbers of two columns into V and A.
func (s *Emitter) Scales(d *Draft, voltage, current *column.Column) (v, i float64, err error) {
	v, i = cmp.Or(d.Facts.Values[heading.Voltage], 1), cmp.Or(d.Facts.Values[heading.Current], 1)
	if voltage != nil && voltage.Unit.Quantity == heading.Voltage {
		v = voltage.Unit.Scale
	}
	if current != nil && s.Options.CurrentScale == 0 {
		switch u, area := current.Unit, d.condition(areaCondition); {
		case u.Quantity != "" && u.Quantity != heading.Current:
			err = fmt.Errorf("the current column %s is not in amperes: give --current-scale, in A for each of its units", cell.Quote(current.Text))
		case u.Density && u.Scale == 0:
			err = fmt.Errorf("the current density %s has no unit: add one such as [mA/cm2], or give --current-scale", cell.Quote(current.Text))
		case u.Density && s.Options.Area > 0:
			i = u.Scale * s.Options.Area
		case u.Density && (area == nil || *area <= 0):
			err = fmt.Errorf("%s is a current density, and the file gives no area with a unit: give --area-cm2", cell.Quote(current.Text))
		case u.Density:
			i = u.Scale * *area
		case u.Scale != 0:
			i = u.Scale
		}
	}
	return cmp.Or(s.Options.VoltageScale, v), cmp.Or(s.Options.CurrentScale, i), err
}

// maxCurrentDensity, in A/cm², is fifty times what the best cell gives under one sun.
const maxCurrentDensity = 2

// checkDensity refuses currents with no unit that cannot be amperes on the area that the file states.
func (s *Emitter) checkDensity(d *Draft) error {
	area, suns := d.condition(areaCondition), 1.0
	unitless := d.Pair[1] != nil && d.Pair[1].Unit.Scale == 0 && d.Facts.Values[heading.Current] == 0 && s.Options.CurrentScale == 0
	if !s.Guessing || s.Options.Unchecked || !unitless || area == nil || *area <= 0 || len(d.Voltage) == 0 {
		return nil
	}
	if g := d.condition(0); g != nil {
		suns = max(1, *g/1000)
	}
	if isc := outlineOf(d.Voltage, d.Current).values[heading.Isc]; isc > maxCurrentDensity*suns**area {
		return fmt.Errorf("%s has no unit, and %.4g A cannot come from %g cm²: add the unit to its heading", cell.Quote(d.Pair[1].Text), isc,
			*area)
	}
	return nil
}

func scale(values []float64, factor float64) {
	if factor != 1 {
		for k := range values {
			values[k] *= factor
		}
	}
}

// Emit passes a finished sweep on, or the reason why it is refused.
func (s *Emitter) Emit(d *Draft) {
	if s.Surveying {
		return
	}
	line := s.Line
	s.Line = d.Line
	defer func() { s.Line = line }()

	var cuts []int
	if s.SplitsRuns && d.Label == "" && d.Err == nil {
		cuts = restarts(d.Voltage)
	}
	if cuts != nil {
		s.Notice("the voltage starts over with no new time or label, so the rows are read as several sweeps")
		if len(d.Readings) > 0 {
			s.Refuse(d.Line, errors.New("several sweeps with readings of their own follow each other with nothing to tell them apart: add a "+
				"sweep or time column"))
			return
		}
	}
	start := 0
	for _, end := range append(cuts, len(d.Voltage)) {
		if cuts != nil {
			d.narrowConditions(start, end)
		}
		sweep, err := s.build(d)
		if err != nil {
			s.Refuse(d.Line, err)
			return
		}
		sweep.Voltage, sweep.Current, start = d.Voltage[start:end:end], d.Current[start:end:end], end
		if err := intake.CheckSweep(sweep); err != nil {
			s.Refuse(d.Line, err)
		} else {
			s.examine(d, Record{Sweep: sweep, Location: d.Location, Series: d.Series, Parallel: d.Parallel, Place: s.Place(d.Line)})
		}
	}
}

// build converts a draft's points to V and A, once, and returns the sweep without them.
func (s *Emitter) build(d *Draft) (*pb.Sweep, error) {
	if d.Err != nil {
		return nil, d.Err
	}
	if len(d.Voltage) == 0 && d.KeyPoints == nil {
		return nil, errors.New("the sweep is empty: it has no point with both a voltage and a current")
	}
	if !d.converted {
		v, i, err := s.Scales(d, d.Pair[0], d.Pair[1])
		if err != nil {
			return nil, err
		}
		scale(d.Voltage, v)
		scale(d.Current, i)
		d.converted = true
		if err := s.checkDensity(d); err != nil {
			return nil, err
		}
	}
	sweep := &pb.Sweep{
		Device: s.DeviceOf(d), Label: cmp.Or(d.Label, d.Facts.Label), Campaign: cmp.Or(d.Campaign, d.Facts.Campaign),
		KeyPoints: d.KeyPoints, Readings: d.Readings,
		Irradiance: d.condition(0), Temperature: d.condition(1), IrradianceAfter: d.condition(2), TemperatureAfter: d.condition(3), Duration: d.condition(4),
	}
	if g := &d.Conditions[0]; g.Hi > 0 && g.Hi-g.Lo > 0.02*g.Hi {
		s.Notice("the irradiance changes by more than 2 % within a sweep")
		if sweep.IrradianceAfter == nil && math.Abs(g.last-g.first) > 0.01*g.Hi {
			sweep.Irradiance, sweep.IrradianceAfter = new(g.first), new(g.last)
		}
	}
	for _, t := range [...]*float64{sweep.Temperature, sweep.TemperatureAfter} {
		if t != nil && *t > 230 && *t < 400 {
			s.Notice("the temperature is above 230, so it is read in kelvin")
			*t = cell.UnitOf("K").Convert(*t)
		}
	}
	if span := d.End.Sub(d.At).Seconds(); sweep.Duration == nil && span > 0 {
		sweep.Duration = &span
	}

	at, err := d.At, error(nil)
	if at.IsZero() && d.Facts.Date != "" {
		at, err = s.Clock.Parse(cell.JoinStamp(d.Facts.Date, d.Facts.Clock), d.Facts.Zone, sweep.Device)
		if d.Facts.Clock == "" && !strings.Contains(d.Facts.Date, ":") && !cell.Numeric(d.Facts.Date) {
			at, err = time.Time{}, nil
			s.Notice("the date " + cell.Quote(d.Facts.Date) + " comes with no time of day that can be read, so the sweep has no time: give --time")
		}
	}
	if at.IsZero() && sweep.Label == "" {
		sweep.Label = s.Sheet.Label
	}
	if d.Suffix != "" {
		sweep.Label = strings.TrimSpace(sweep.Label + " " + d.Suffix)
	}
	if at.IsZero() && err == nil && !s.Options.Time.IsZero() {
		at, err = s.Clock.Resolve(cell.Stamp{Wall: s.Options.Time, Absolute: !s.Options.WallTime}, s.Clock.Zone(sweep.Device), sweep.Device)
	}
	if !at.IsZero() {
		sweep.Time = timestamppb.New(at)
	}
	return sweep, err
}

// NewSweep starts the draft of a sweep that a format puts together itself.
func NewSweep(line int) *Draft {
	return &Draft{Line: line, Facts: Facts{Values: map[heading.Role]float64{}}}
}

// JoinLevels returns a location as the site file writes it.
func JoinLevels(levels []string) string {
	var parts []string
	for _, level := range levels {
		if level = strings.TrimSpace(strings.ReplaceAll(level, "/", "-")); level != "" {
			parts = append(parts, level)
		}
	}
	return strings.Join(parts, "/")
}

// DraftCost is the memory of a sweep without points, counted in points.
const DraftCost = 40

// restarts returns where a run of points starts over, if it is plainly several
// sweeps one after another: each part crosses the voltage range once, in order.
func restarts(v []float64) []int {
	if len(v) < 20 {
		return nil
	}
	lo, hi := v[0], v[0]
	for _, x := range v {
		if x < lo {
			lo = x
		} else if x > hi {
			hi = x
		}
	}
	span := hi - lo
	var cuts []int
	start, travel := 0, 0.0
	for k := 1; k <= len(v); k++ {
		if k < len(v) && math.Abs(v[k]-v[k-1]) < 0.6*span {
			travel += math.Abs(v[k] - v[k-1])
			continue
		}
		if net := math.Abs(v[k-1] - v[start]); k-start < 10 || net < 0.6*span || travel > 1.5*net {
			return nil
		}
		if start, travel = k, 0; k < len(v) {
			cuts = append(cuts, k)
		}
	}
	return cuts
}
