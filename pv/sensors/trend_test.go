package sensors

import (
	"math"
	"testing"
)

func TestATrendFollowsTheSensorAndNotAFaultyWitness(t *testing.T) {
	const days, perDay = 40, 288
	series := func(gain func(day int) float64) (c Channel) {
		for slot := range days * perDay {
			c.Values = append(c.Values, gain(slot/perDay)*1000*math.Sin(math.Pi*float64(slot%perDay)/perDay))
		}
		return c
	}
	gain := func(day int) float64 { return 1 - 0.002*float64(max(0, day-15)) }
	sound, faulty := series(func(int) float64 { return 1.02 }), series(func(day int) float64 { return 1 + 0.1*float64(day/30) })
	sensor := series(gain)
	sensor.Since = 5 * perDay
	slots, changes := DefaultWatch().Trend(sensor, []Channel{faulty, sound}, -0.046)
	if len(slots) != days {
		t.Fatalf("the trend has %d of %d days", len(slots), days)
	}
	for k, slot := range slots {
		if want := gain(slot/perDay) - 1; math.Abs(changes[k]-want) > 1e-9 {
			t.Errorf("day %d: %.4f, want %.4f", slot/perDay, changes[k], want)
		}
	}
}
