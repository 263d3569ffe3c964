package operation

import (
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/lsq"
)

// Memory is what [Label] carries from one day to the next, by the device's id. It can be saved as JSON.
type Memory map[string]Gains

// Gains are a device's power and voltage over the modelled ones, on each of the last days on which it tracked under a sound sensor.
type Gains struct {
	Power   []float64 `json:"p,omitempty"`
	Voltage []float64 `json:"v,omitempty"`
}

// learn adds a device's day. Light that the plant itself implies teaches nothing.
func (m Memory) learn(d *device) {
	for k, measured := range d.measured {
		if !measured && d.front[k] > brightLight {
			return
		}
	}
	if power, voltage := d.gainsToday(); known(power) {
		m[d.Setup.ID] = Gains{Power: remember(d.past.Power, power), Voltage: remember(d.past.Voltage, voltage)}
	}
}

// remember rounds a gain to a thousandth, so that a slight change of one day leaves the later ones as they are.
func remember(gains []float64, today float64) []float64 {
	if !known(today) || math.IsInf(today, 0) {
		return gains
	}
	return append(slices.Clone(gains[max(0, len(gains)+1-rememberedDays):]), math.Round(today*1000)/1000)
}

// usual returns the median of the past gains and today's, which may be NaN.
func usual(past []float64, today float64) float64 {
	gains := slices.Clone(past)
	if known(today) {
		gains = append(gains, today)
	}
	return lsq.Median(gains)
}
