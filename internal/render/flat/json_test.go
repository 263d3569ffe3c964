package flat

import (
	"math"
	"testing"
)

func TestNumbersAreShortJSON(t *testing.T) {
	for want, x := range map[string]float64{
		"0": 0, "118.4": 118.4, "-0.000001": -1e-6, "1.5e-07": 1.5e-7, "100000000": 1e8, "1e+21": 1e21, "null": math.NaN(),
	} {
		if got := string(appendFloat(nil, x)); got != want {
			t.Errorf("%g is written %s, want %s", x, got, want)
		}
	}
}
