package sun_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/ivstream/ivstream/pv/sun"
)

// The worked example of NREL's Solar Position Algorithm (NREL/TP-560-34302).
func TestSPAExample(t *testing.T) {
	p := sun.At(time.Date(2003, 10, 17, 12, 30, 30, 0, time.FixedZone("", -7*3600)), 39.742476, -105.1786)
	for _, c := range []struct {
		name      string
		got, want float64
	}{{"zenith", p.Zenith, 50.11162}, {"azimuth", p.Azimuth, 194.34024}, {"incidence", p.Incidence(30, 170), 25.18700}} {
		if math.Abs(c.got-c.want) > 0.01 {
			t.Errorf("%s = %.5f°, want %.5f°", c.name, c.got, c.want)
		}
	}
}

func TestSouthernWinterNoonFacesNorth(t *testing.T) {
	// At the June solstice the noon zenith is the latitude plus the obliquity.
	p := sun.At(time.Date(2026, 6, 21, 12, 2, 0, 0, time.UTC), -30, 0)
	if math.Abs(p.Zenith-53.42) > 0.03 || math.Cos(p.Azimuth*math.Pi/180) < 0.9999 {
		t.Errorf("got %+v", p)
	}
}

func TestAirMass(t *testing.T) {
	// AM1.5 is defined at a zenith of 48.19°; the horizon has about 38.
	for zenith, want := range map[float64]float64{0: 1, 48.19: 1.5, 90: 37.92} {
		if got := (sun.Position{Zenith: zenith}).AirMass(0); math.Abs(got/want-1) > 0.002 {
			t.Errorf("air mass at %g° = %g, want %g", zenith, got, want)
		}
	}
}

func ExampleAt() {
	p := sun.At(time.Date(2003, 10, 17, 19, 30, 30, 0, time.UTC), 39.742476, -105.1786)
	fmt.Printf("zenith %.1f°, incidence %.1f°\n", p.Zenith, p.Incidence(30, 170))
	// Output: zenith 50.1°, incidence 25.2°
}
