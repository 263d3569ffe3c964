package intake

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// The quantities of operating records. pb.RecordColumn gives their units.
const (
	DCCurrent         = "dc_current"
	DCVoltage         = "dc_voltage"
	DCPower           = "dc_power"
	Irradiance        = "irradiance"
	Temperature       = "temperature"
	ACPower           = "ac_power"
	EnergyCounter     = "energy"
	IntervalEnergy    = "interval_energy"
	State             = "state"
	PowerLimit        = "power_limit"
	PowerLimitPercent = "power_limit_percent"
)

var (
	deviceQuantities   = []string{DCCurrent, DCVoltage, DCPower, Irradiance, Temperature}
	inverterQuantities = []string{ACPower, EnergyCounter, IntervalEnergy, State, PowerLimit, PowerLimitPercent}
)

// MaxTableValues is the most values in one table of records.
const MaxTableValues = 4_000_000

// OfDevice reports whether a quantity is a device's, and not an inverter's.
func OfDevice(quantity string) bool { return slices.Contains(deviceQuantities, quantity) }

// CheckTable returns why t cannot be used, or nil.
func CheckTable(t *pb.RecordTable) error {
	rows, columns := len(t.GetTimes()), len(t.GetColumns())
	switch {
	case rows == 0 || columns == 0:
		return errors.New("the table of records is empty: it needs times and columns")
	case rows*columns > MaxTableValues:
		return fmt.Errorf("%d times in %d columns are more than the limit of %d values in one table", rows, columns, MaxTableValues)
	}
	for _, at := range t.GetTimes() {
		if err := CheckTime(at); err != nil {
			return err
		}
	}
	for k, c := range t.GetColumns() {
		if err := checkColumn(c, rows); err != nil {
			return fmt.Errorf("column %d: %w", k+1, err)
		}
	}
	return CheckName("site", t.GetSite())
}

func checkColumn(c *pb.RecordColumn, rows int) error {
	q, given, other := c.GetQuantity(), len(c.GetValues()), len(c.GetStates())
	if q == State {
		given, other = other, given
	}
	switch {
	case !OfDevice(q) && !slices.Contains(inverterQuantities, q):
		return fmt.Errorf("the quantity %.50q is none of %s", q, strings.Join(slices.Concat(deviceQuantities, inverterQuantities), ", "))
	case c.GetSource() == "" && q != PowerLimit && q != PowerLimitPercent:
		return errors.New("it names no device or inverter as its source")
	case other > 0:
		return errors.New("the quantity state has states, and any other has values")
	case given != rows:
		return fmt.Errorf("it has %d values for %d times: give NaN, or an empty state, for a missing one", given, rows)
	}
	for k, x := range c.GetValues() {
		if !usable(x) && !math.IsNaN(x) {
			return numberError(fmt.Sprintf("value %d", k+1), x)
		}
	}
	for _, state := range c.GetStates() {
		if err := CheckName("state", state); err != nil {
			return err
		}
	}
	return CheckName("source", c.GetSource())
}

// Tally counts the records of some tables.
type Tally struct{ ofDevices, ofInverters int }

// Add counts a table.
func (t *Tally) Add(table *pb.RecordTable) {
	t.ofDevices += countRows(table, DCCurrent, DCPower)
	t.ofInverters += countRows(table, ACPower, EnergyCounter, IntervalEnergy)
}

// Records returns one for each device and time that has a current or a power. Where there are none, it counts those of inverters.
func (t *Tally) Records() int { return cmp.Or(t.ofDevices, t.ofInverters) }

// CountRecords is [Tally.Records] of some tables.
func CountRecords(tables ...*pb.RecordTable) int {
	var tally Tally
	for _, table := range tables {
		tally.Add(table)
	}
	return tally.Records()
}

// countRows counts the pairs of a source and a time that have one of some quantities.
func countRows(t *pb.RecordTable, quantities ...string) (n int) {
	counted := map[string][]bool{}
	for _, c := range t.GetColumns() {
		if !slices.Contains(quantities, c.GetQuantity()) {
			continue
		}
		if counted[c.GetSource()] == nil {
			counted[c.GetSource()] = make([]bool, len(c.GetValues()))
		}
		rows := counted[c.GetSource()]
		for k, x := range c.GetValues() {
			if !rows[k] && !math.IsNaN(x) {
				rows[k], n = true, n+1
			}
		}
	}
	return n
}

// SpanOf returns the first and the last time of a table that has passed [CheckTable].
func SpanOf(t *pb.RecordTable) (first, last *timestamppb.Timestamp) {
	byTime := func(a, b *timestamppb.Timestamp) int { return cmp.Compare(a.GetSeconds(), b.GetSeconds()) }
	return &timestamppb.Timestamp{Seconds: slices.MinFunc(t.GetTimes(), byTime).GetSeconds()}, slices.MaxFunc(t.GetTimes(), byTime)
}
