package sensors

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

func TestSteadyOrRepeatingLightShowsNoClockOffset(t *testing.T) {
	const day = 24 * time.Hour
	w := DefaultWatch()
	rng := rand.New(rand.NewPCG(1, 2))
	// A lamp burns for 14 hours a day, and is read each half hour with noise of 0.2 %.
	// Its light may swing every three hours.
	lamp := func(swing float64) []float64 {
		readings := make([]float64, w.slots(3*day))
		for k := range readings {
			readings[k] = math.NaN()
			if k%w.slots(day) <= w.slots(14*time.Hour) && k%w.slots(30*time.Minute) == 0 {
				readings[k] = 900 * (1 + swing*math.Sin(2*math.Pi*float64(k)/float64(w.slots(3*time.Hour))) + 0.002*rng.NormFloat64())
			}
		}
		return readings
	}
	for n := range 200 {
		swing := 0.05 * float64(n%2)
		if seconds, found := w.delay(lamp(swing), lamp(swing)); found && seconds != 0 {
			t.Fatalf("found a delay of %g s", seconds)
		}
	}
}
