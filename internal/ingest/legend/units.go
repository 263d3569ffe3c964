package legend

import (
	"cmp"
	"fmt"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/intake"
)

func scaleOf(unit string) float64 { return cmp.Or(cell.UnitOf(unit).Scale, 1) }

func (c *Column) doubtUnit(unit string) {
	c.doubt(fmt.Sprintf("no unit is stated, so it is read as %s; it reaches %.4g", unit, c.Highest))
}

// asLimit settles the unit of a limit that states none.
func (c *Column) asLimit() *Column {
	// Some inverters allow 110 % of their rating.
	const highestPercent = 110
	if c.unit == "" {
		c.Unit, c.Withheld = "%", c.Highest < 100 || c.Highest > highestPercent
		c.doubt(fmt.Sprintf("no unit is stated, and it may be %%, W or kW; it reaches %.4g", c.Highest))
	}
	return c.as(intake.PowerLimit)
}

// asEnergy tells a counter from the energy of each interval.
func (c *Column) asEnergy() *Column {
	// The energy of an interval falls about as often as it rises, and a counter that starts anew each day far more rarely.
	const risesForEachFall = 4
	switch {
	case c.has[interval]:
		return c.as(intake.IntervalEnergy)
	case c.has[total] && c.falls*risesForEachFall <= c.rises:
		return c.as(intake.EnergyCounter)
	case c.falls*risesForEachFall > c.rises:
		c.doubt("it rises and falls, so it is taken for the energy of each interval; the key of a counter is energy")
		return c.as(intake.IntervalEnergy)
	}
	c.Withheld = c.falls > 0
	c.doubt("it may be a counter that never starts anew; the key for the energy of each interval is interval_energy")
	return c.as(intake.EnergyCounter)
}

// settleUnits finds the units that are not stated: the AC power's from the DC power, and the energy's from the AC power.
func (in *Inverter) settleUnits(devices []*Device) {
	if in.Power != nil && in.Power.unit == "" {
		watts := 0.0
		for _, d := range devices {
			watts += d.Watts()
		}
		if !in.Power.matchUnit(watts/in.Power.Highest, "W", "the DC power") {
			in.Power.doubtUnit("W")
		}
	}
	e := in.Energy
	if e == nil || e.unit != "" {
		return
	}
	amount := e.travel
	if e.Key == intake.IntervalEnergy {
		amount = e.sum
	}
	if in.Power == nil || !e.matchUnit(in.Power.integral*in.Power.Scale/amount, "Wh", "the AC power") {
		e.Unit, e.Withheld = "kWh", true
		e.doubt("no unit is stated")
	}
}

// matchUnit gives the column the multiple of a base unit that is near a ratio, and reports whether there is one.
func (c *Column) matchUnit(ratio float64, base, witness string) bool {
	// Losses and gaps change the ratio by less than this factor, and the next unit by a thousand.
	const leeway = 5
	for _, unit := range []string{base, "k" + base, "M" + base} {
		if scale := scaleOf(unit); ratio > scale/leeway && ratio < scale*leeway {
			c.Unit, c.Scale = unit, scale
			c.doubt(fmt.Sprintf("no unit is stated; %s suggests %s", witness, unit))
			return true
		}
	}
	return false
}

// Watts returns about the highest DC power of the device, or 0 if its columns do not tell.
func (d *Device) Watts() float64 {
	switch {
	case d.Current != nil && d.Voltage != nil:
		return d.Current.Highest * d.Current.Scale * d.Voltage.Typical() * d.Voltage.Scale
	case d.Power != nil && d.Power.unit != "":
		return d.Power.Highest * d.Power.Scale
	}
	return 0
}
