package module_test

import (
	"math"
	"testing"

	"github.com/ivstream/ivstream/pv/module"
)

// The expected values are those in the documentation of pvlib's marion_diffuse, for ASHRAE's formula with b = 0.04.
// It sums over a grid of 1°, which is coarse for the thin band of ground.
func TestATablesDiffuseFactorsAreMarions(t *testing.T) {
	var table []module.IncidencePoint
	for angle := 2.0; angle < 90; angle += 2 {
		table = append(table, module.IncidencePoint{Angle: angle, Factor: max(0, 1-0.04*(1/math.Cos(angle*math.Pi/180)-1))})
	}
	response, err := module.NewIncidence(table)
	if err != nil {
		t.Fatal(err)
	}
	for tilt, want := range map[float64][2]float64{20: {0.96749, 0.77004}, 30: {0.96938, 0.85224}} {
		if sky, ground := response.Diffuse(tilt); math.Abs(sky-want[0]) > 0.001 || math.Abs(ground-want[1]) > 0.003 {
			t.Errorf("at %g° the sky has %.5f and the ground %.5f, want %v", tilt, sky, ground, want)
		}
	}
	if sky, ground := response.Diffuse(0); !(sky > 0.9) || ground != 0 || response.Beam(120) != 0 {
		t.Errorf("a level plane has %g and %g", sky, ground)
	}
}
