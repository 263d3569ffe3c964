package health

import (
	"math"
	"slices"
)

// Strings on one MPPT share their voltage. One that has lost some pulls the others off their maximum,
// and shows itself by giving less current than they do.

// lowersVoltage reports whether records show a fault to have moved the voltage.
func (e *episode) lowersVoltage() bool {
	return e.Views[byRecords].Shift[voltage] < -limitsOf[Scan].step[voltage]
}

// shortfall returns how far a device's records lie below their season today, or NaN.
func (m *Monitor) shortfall(device int) signature {
	t := &m.devices[device].Tracks[byRecords]
	o, has := observe(m.last, Scan, m.days[device].tallies[byRecords].scans)
	if !has || o.Value.dead() || !t.Learnt {
		return signature{current: math.NaN()}
	}
	season, _ := t.lastYear(m.last)
	return season.minus(o.Value)
}

// dragged reports whether another string sets a device's voltage.
func (m *Monitor) dragged(device int) bool {
	return slices.ContainsFunc(m.sharers[device], func(other int) bool {
		isWeaker := m.shortfall(other)[current] > m.shortfall(device)[current]+limitsOf[Scan].drift[voltage]
		return other != device && (isWeaker || m.devices[other].has((*episode).lowersVoltage))
	})
}

// drag returns the share of a device's energy that its fault takes from the other strings on its MPPT today.
func (m *Monitor) drag(device int, e *episode) (share float64) {
	for _, other := range m.sharers[device] {
		if other != device && e.lowersVoltage() && len(m.devices[other].Open) == 0 {
			share += or(lossOf(-m.shortfall(other).power()), 0)
		}
	}
	return share
}
