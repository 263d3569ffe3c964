package simulate

import (
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/pv/operation"
)

// Operation returns a day as package operation takes it, for the plant's own site, and its true energies.
// With any quantities it has only those.
func (l *Logged) Operation(home *site.Site, number int, quantities ...string) (operation.Day, Energies) {
	request, truth := l.Day(number)
	var stamps []int64
	var poa, tmod []float64
	for _, f := range request.GetFrames() {
		stamps = append(stamps, f.GetTime().GetSeconds())
		poa, tmod = append(poa, f.GetReadings()["poa"]), append(tmod, f.GetReadings()["tmod"])
	}
	intervals, logged := operation.Averaging{}.Intervals(stamps), map[string][]float64{}
	for _, table := range request.GetTables() {
		for _, c := range table.GetColumns() {
			if quantities == nil || slices.Contains(quantities, c.GetQuantity()) {
				logged[c.GetSource()+c.GetQuantity()] = c.GetValues()
			}
		}
	}
	series := func(values []float64, factor float64) (s operation.Series) {
		for k, x := range values {
			s.Intervals, s.Values = intervals[:k+1], append(s.Values, x*factor)
		}
		return s
	}
	day := operation.Day{
		Span:    operation.Interval{Start: intervals[0].Start, End: intervals[len(intervals)-1].End},
		Sensors: map[string]operation.Series{"poa": series(poa, 1), "tmod": series(tmod, 1)},
	}
	inverters := map[*site.Inverter]*operation.Inverter{}
	for _, i := range home.Inverters {
		inverters[i] = &operation.Inverter{
			ACLimit: i.ACLimit, Power: series(logged[i.ID+"ac_power"], 1), Limit: series(logged["power_limit_percent"], 0.01),
		}
	}
	for _, d := range home.Devices {
		if current := logged[d.ID+"dc_current"]; current == nil || !math.IsNaN(current[0]) {
			day.Devices = append(day.Devices, operation.Device{
				Setup: &d.Setup, Inverter: inverters[d.Inverter], Intervals: intervals, Current: current, Voltage: logged[d.ID+"dc_voltage"],
			})
		}
	}
	return day, truth
}
