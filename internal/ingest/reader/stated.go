package reader

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/column"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

var StatedRoles = [...]heading.Role{heading.Isc, heading.Voc, heading.Pmax}

// StatedValue is an Isc, Voc or Pmax that a file gives beside the points.
type StatedValue struct {
	role       heading.Role
	name, text string
	// value is in A, V or W, or in those for each cm². rounding is half of its last digit.
	value, rounding  float64
	hasUnit, density bool
}

// StatedRole returns the one of StatedRoles that a name stands for, or "".
func StatedRole(name string) heading.Role {
	if name == "" || len(name) > 60 {
		return ""
	}
	if h := heading.Parse(name); h.Sure && (h.Role == heading.Isc || h.Role == heading.Voc) && h.Unknown == "" {
		return h.Role
	}
	if key, _ := heading.CutPowerUnit(name); pmaxNames[key] {
		return heading.Pmax
	}
	return ""
}

// maxStated is the most stated values that are kept for one block.
const maxStated = 600

// AppendStated adds a named value to a list, if it is a number other than zero in a unit of its role.
func AppendStated(list []StatedValue, r heading.Role, name, text string, mark byte) []StatedValue {
	return StatedColumn{role: r, name: name, unit: statedUnit(r, name)}.AppendTo(list, text, mark)
}

func statedUnit(r heading.Role, name string) cell.Unit {
	if r == heading.Pmax {
		_, u := heading.CutPowerUnit(name)
		return u
	}
	return heading.Parse(name).Unit
}

// StatedColumn is the name and unit under which stated values come.
type StatedColumn struct {
	role   heading.Role
	name   string
	unit   cell.Unit
	Column *column.Column
}

func (c StatedColumn) AppendTo(list []StatedValue, text string, mark byte) []StatedValue {
	x, st := cell.ParseNumber(text, mark)
	wanted := cmp.Or(heading.QuantityOf(c.role), cell.Power)
	if st != cell.IsNumber || x == 0 || len(list) >= maxStated || c.unit.Quantity != "" && c.unit.Quantity != wanted {
		return list
	}
	factor, rounding := 1.0, 0.5
	if c.unit.Scale != 0 {
		factor = c.unit.Scale
	}
	if at := strings.LastIndexAny(text, ".,"); strings.ContainsAny(text, "eE") {
		rounding = 0
	} else if at >= 0 {
		rounding *= math.Pow10(at + 1 - len(text))
	}
	return append(list, StatedValue{
		role: c.role, name: strings.Clone(c.name), text: strings.Clone(text), value: math.Abs(x) * factor, rounding: rounding * factor,
		hasUnit: c.unit.Scale != 0, density: c.unit.Density,
	})
}

// StatedColumns returns the columns of a table of curves that give their key points.
func StatedColumns(cols column.Columns) (found []StatedColumn) {
	for _, c := range cols {
		if c.Numbers == 0 || c.Role != "" && c.Role != heading.Isc && c.Role != heading.Voc || len(found) == 20 {
			continue
		}
		if r := StatedRole(c.Text); r != "" {
			found = append(found, StatedColumn{r, c.Text, statedUnit(r, c.Text), c})
		}
	}
	return found
}

// outline holds a curve's Isc, Voc and Pmax as its points show them, with no fit; 0 where they do not reach that far.
type outline struct {
	values map[heading.Role]float64
	// step is the distance in V from the point taken for Voc to the next.
	step float64
}

// How near to an axis a point must lie to stand for Isc or Voc.
const (
	nearShortCircuit = 0.3  // of the highest voltage
	nearOpenCircuit  = 0.15 // of Isc
)

func outlineOf(voltage, current []float64) outline {
	o := outline{values: map[heading.Role]float64{}}
	polarity := 1.0
	if -slices.Min(voltage) > 3*slices.Max(voltage) {
		polarity = -1
	}
	short, highest := 0, 0.0
	for k, v := range voltage {
		if math.Abs(v) < math.Abs(voltage[short]) {
			short = k
		}
		highest = max(highest, polarity*v)
	}
	// Some tracers begin with a point at 0 V and 0 A, so Isc is the largest current near the axis.
	near := math.Abs(voltage[short]) + 0.03*highest
	for k, v := range voltage {
		if math.Abs(v) <= near && math.Abs(current[k]) > math.Abs(current[short]) {
			short = k
		}
	}
	isc, sign := math.Abs(current[short]), math.Copysign(1, current[short])
	// Voc lies between the last point that generates and the first that does not.
	last, beyond, least := 0.0, math.Inf(1), isc
	for k, v := range voltage {
		v, i := polarity*v, sign*current[k]
		o.values[heading.Pmax] = max(o.values[heading.Pmax], max(v, 0)*i)
		if i > nearOpenCircuit*isc {
			last = max(last, v)
		}
	}
	for k, v := range voltage {
		if v, i := polarity*v, sign*current[k]; v > last && i <= 0 {
			beyond, least = min(beyond, v), 0
		} else if v > last {
			least = min(least, i)
		}
	}
	if math.Abs(voltage[short]) <= nearShortCircuit*highest {
		o.values[heading.Isc] = isc
	}
	if least > nearOpenCircuit*isc {
		delete(o.values, heading.Pmax) // the points may end before the knee
	} else {
		o.values[heading.Voc] = last
		o.step = min(beyond, highest) - last
	}
	return o
}

const (
	// statedTolerance is how far the points may be from a value that the file states. Fits and smoothing explain a few percent;
	// a wrong column or unit gives far more.
	statedTolerance = 0.1
	// A value at STC may also differ by this much, once the irradiance is allowed for: about 60 K of cell temperature.
	standardTolerance = 0.3
)

// contradiction returns an error if, for Isc, Voc or Pmax, none of the stated values agrees with the points.
// tested is false if nothing could be compared. area is in cm², or 0.
func contradiction(stated []StatedValue, sweep *pb.Sweep, area float64) (tested bool, err error) {
	points := outlineOf(sweep.GetVoltage(), sweep.GetCurrent())
	for _, r := range StatedRoles {
		var against *StatedValue
		for k := range stated {
			s := &stated[k]
			if s.role != r || points.values[r] == 0 || s.density && area == 0 {
				continue
			}
			if tested = true; s.agrees(points, sweep, area) {
				against = nil
				break
			}
			if against == nil {
				against = s
			}
		}
		if against != nil {
			return true, against.errorAgainst(points.values[r], area)
		}
	}
	return tested, nil
}

func (s *StatedValue) agrees(points outline, sweep *pb.Sweep, area float64) bool {
	scales := []float64{1}
	if !s.hasUnit {
		scales = []float64{1, 1e-3, 1e3, 1e-6}
	}
	found, slack := points.values[s.role], 0.0
	if s.role == heading.Voc {
		found, slack = found+points.step/2, points.step/2
	}
	return slices.ContainsFunc(scales, func(scale float64) bool {
		if s.density {
			scale *= area
		}
		value := s.value * scale
		if math.Abs(found-value) <= statedTolerance*value+s.rounding*scale+slack {
			return true
		}
		// Tracers also list a datasheet's values, or their own translation to STC, under the plain names.
		suns := sweep.GetIrradiance() / 1000
		if s.role != heading.Voc {
			value *= suns
		}
		return suns > 0 && !isAtSTC(sweep) && math.Abs(found-value) <= standardTolerance*value
	})
}

// isAtSTC reports whether a sweep is so near to STC that values at STC and as measured are the same.
func isAtSTC(sweep *pb.Sweep) bool {
	return math.Abs(sweep.GetIrradiance()-1000) < 20 && sweep.Temperature != nil && math.Abs(sweep.GetTemperature()-25) < 5
}

func (s *StatedValue) errorAgainst(found, area float64) error {
	symbol := map[heading.Role]string{heading.Isc: "A", heading.Voc: "V", heading.Pmax: "W"}[s.role]
	if s.density {
		symbol += fmt.Sprintf(" on %g cm²", area)
	}
	return fmt.Errorf("the file states %s as %s, but its points, as read, give %.4g %s: a column or a unit is misread, "+
		"or that value belongs to another curve; 'ivstream import --dry-run' shows the columns", cell.Quote(s.name), s.text, found, symbol)
}

var pmaxNames = cell.WordSet("pmax pmp pmpp pm mpppower powermpp maxpower maximumpower peakpower maximalleistung potenciamaxima " +
	"puissancemaximale")
