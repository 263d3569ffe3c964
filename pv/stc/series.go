package stc

import (
	"math"

	"github.com/ivstream/ivstream/pv/conditions"
)

// Logged returns the irradiance, in W/m², and the cell temperature, in °C, that a device's sensors give where there is no sweep,
// as in the series of a yield. irradiance and temperatures, one for each of the set-up's sensors, come from [Sensor.Convert].
//
// As for a sweep, the stated spectral mismatch factor and the back-to-cell offset are applied, and dead channels are left out.
// The corrections that need the sun's position or the weather are not. ok is false if no temperature is plausible.
func (s *Setup) Logged(irradiance float64, temperatures []float64) (g, t float64, ok bool) {
	cells := make([]float64, len(temperatures))
	for k, sensor := range s.Temperature.Sensors {
		offset, _ := s.Temperature.backToCell(sensor, math.Max(irradiance, 0))
		cells[k] = temperatures[k] + offset
	}
	t, _, live := conditions.MeanTemperature(cells)
	if s.Irradiance.Mismatch != nil {
		irradiance *= s.Irradiance.Mismatch.Value
	}
	return irradiance, t, live != 0
}
