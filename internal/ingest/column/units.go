package column

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/heading"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
)

// Expect sets the unit of a column that holds the quantity q, by the rule of [heading.UnitFor]. name is the role or the sensor
// under which the user may have chosen its unit. A column of currents may also hold their densities.
func (c *Column) Expect(q cell.Quantity, name string, o *mapping.Options) error {
	u, err := heading.UnitFor(c.joined, q, cmp.Or(o.Units[name], o.SensorUnits[name].Written))
	if err != nil {
		return fmt.Errorf("%w: if that is not its unit, give the right one with --unit %s=UNIT", err, name)
	}
	u.Density = u.Density || u.Scale == 0 && c.Unit.Density
	c.Unit = u
	return nil
}

// ExpectRole is [Column.Expect] for the quantity that a role has, if it has one.
func (c *Column) ExpectRole(r heading.Role, o *mapping.Options) error {
	if q := heading.QuantityOf(r); q != "" {
		return c.Expect(q, string(r), o)
	}
	return nil
}

// ExpectCurve sets the unit of the voltages or currents of a curve. Unless the user gives their scale, it refuses any text in brackets
// that is no known unit, and voltages in a unit of something else.
func (c *Column) ExpectCurve(r heading.Role, o *mapping.Options) error {
	scale, symbol := o.VoltageScale, "V"
	if r == heading.Current {
		scale, symbol = o.CurrentScale, "A"
	}
	switch {
	case scale != 0:
	case o.Units[string(r)] != "":
		return c.ExpectRole(r, o)
	case c.Unit.Quantity == "" && c.Unknown != "":
		return fmt.Errorf("the unit of %s is not known: give --%s-scale, in %s for each of its units", cell.Quote(c.Text), r, symbol)
	case r == heading.Voltage && c.Unit.Quantity != "" && c.Unit.Quantity != r && cell.Bracketed.MatchString(c.Text):
		return fmt.Errorf("the voltage column %s is not in volts", cell.Quote(c.Text))
	}
	return nil
}

// ExpectSensor sets the unit so that it converts to the one in which a sensor's readings are stored.
func (c *Column) ExpectSensor(id string, o *mapping.Options) error {
	stored := o.SensorUnits[id].Stored
	if stored.Quantity == "" {
		return c.expectUnknownSensor(id, o)
	}
	if err := c.Expect(stored.Quantity, id, o); err != nil {
		return fmt.Errorf("the sensor %s: %w, or as the sensor's \"unit\" in the site file%s", cell.Quote(id), err, c.signalAdvice(stored))
	}
	c.Unit = c.Unit.To(stored)
	return nil
}

// keyLessUnit returns the squeezed heading without what is a unit only where q is expected, as in "rain (in)" or "Rain_in_Tot".
// A lone letter stays, since it may name a side.
func (c *Column) keyLessUnit(q cell.Quantity) string {
	name, _, _ := strings.Cut(c.joined, "\n")
	words := strings.FieldsFunc(name, func(r rune) bool { return strings.ContainsRune(" _()[]", r) })
	for len(words) > 1 {
		last := words[len(words)-1]
		_, isUnit := q.Unit(last)
		isLogged := q == cell.Rainfall && strings.EqualFold(last, "tot") // a Campbell logger's sum over the interval
		if !isLogged && (!isUnit || len(last) == 1 && cell.Squeeze(last) != "") {
			break
		}
		words = words[:len(words)-1]
	}
	return cell.Squeeze(strings.Join(words, ""))
}

// signalAdvice returns the end of a message for a column that may be a raw signal where the site file has none, or the reverse.
func (c *Column) signalAdvice(stored cell.Unit) string {
	switch [2]cell.Quantity{c.Unit.Quantity, stored.Quantity} {
	case [2]cell.Quantity{cell.Voltage, cell.Irradiance}, [2]cell.Quantity{cell.Irradiance, cell.Voltage}:
		return `; a sensor gives millivolts if it has a "sensitivity" there, and else W/m²`
	case [2]cell.Quantity{cell.Resistance, cell.Temperature}, [2]cell.Quantity{cell.Temperature, cell.Resistance}:
		return `; a sensor gives ohms if it has a "signal" there, and else °C`
	}
	return ""
}

// weatherNames tell the quantity where the unit alone does not, as for "Rain (in)".
var weatherNames = map[cell.Quantity]*regexp.Regexp{
	cell.Rainfall: regexp.MustCompile(`rain|precip|niederschlag|lluvia|pluie`),
	cell.Speed:    regexp.MustCompile(`wind|^ws|viento`),
	cell.Pressure: regexp.MustCompile(`press|baro|^bp|druck`),
}

// expectUnknownSensor converts to the base unit of what the column's unit measures, since a site file may claim the readings later.
// Millivolts and microvolts are a sensor's signal, which is stored in mV.
func (c *Column) expectUnknownSensor(id string, o *mapping.Options) error {
	chosen := o.Units[id]
	for _, q := range slices.Sorted(maps.Keys(weatherNames)) {
		if u, err := heading.UnitFor(c.joined, q, chosen); err == nil && u.Quantity == q && weatherNames[q].MatchString(c.Bare) {
			c.Unit = u
			return nil
		}
	}
	if chosen != "" {
		if c.Unit = cell.UnitOf(chosen); c.Unit.Quantity == "" {
			return fmt.Errorf("--unit %s=%s: the unit is not known, and no site file says what the sensor measures", id, chosen)
		}
	}
	isStated := chosen != "" || cell.Bracketed.MatchString(c.Text)
	_, doubt := heading.UnitFor(c.joined, c.Unit.Quantity, chosen)
	switch q := c.Unit.Quantity; {
	case doubt != nil: // such as "hundredths of an inch"
		c.Unit = cell.Unit{}
	case q == cell.Voltage && c.Unit.Scale < 1:
		c.Unit = c.Unit.To(cell.UnitOf("mV"))
	case q == cell.Duration || q == cell.Area || c.Unit.Density || (q == cell.Voltage || q == cell.Current) && !isStated:
		c.Unit = cell.Unit{}
	}
	return nil
}

// PowerUnit returns the unit of a column, which may be nil, of one device's power. chosen is the user's unit, or "".
func (c *Column) PowerUnit(chosen string) (cell.Unit, error) {
	if c == nil {
		return cell.Unit{}, nil
	}
	u, err := heading.UnitFor(c.joined, cell.Power, chosen)
	if u == cell.UnitOf("MW") {
		u = cell.PowerUnitOf("MW")
	}
	return u, err
}
