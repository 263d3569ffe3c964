package analysis_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// fieldKind is a kind of plant, and what its site file says.
type fieldKind struct {
	name                                    string
	tracking, pyranometer, bifacial, sensed bool
	// anchored takes both conditions from an anchor, and so all sweeps from one day.
	anchored bool
	// mostHeld is the largest share of intervals that may hold the truth.
	mostHeld float64
}

const fieldSensors = `sensors:
  - {id: g, quantity: irradiance, type: %s, uncertainty: [{name: calibration, standard: 1 %%}]}
  - {id: t, quantity: module_temperature, uncertainty: [{name: sensor, standard: 0.5 K}, {name: place, standard: 1.2 K}]}
  - {id: rear, quantity: rear_irradiance, uncertainty: [{name: calibration, standard: 2 %%}]}
  - {id: ghi, quantity: horizontal_irradiance}
  - {id: air, quantity: ambient_temperature}
  - {id: humidity, quantity: relative_humidity}
`

// draw returns a new plant of the kind, and its site file, which sets no gates.
func (k fieldKind) draw(rng *rand.Rand) (*simulate.Field, string) {
	f := &simulate.Field{
		Tracking: k.tracking, Pyranometer: k.pyranometer,
		Latitude: uniform(rng, 25, 50), Tilt: uniform(rng, 20, 35), GroundCoverage: uniform(rng, 0.3, 0.5),
	}
	f.Draw(rng)
	mount := fmt.Sprintf("kind: fixed, tilt: %.3f, azimuth: 180", f.Tilt)
	if k.tracking {
		mount = fmt.Sprintf("kind: single_axis, backtracking: true, max_angle: %d", simulate.MaxRotation)
	}
	sensor, build, weather, rear := "reference_cell", "    technology: mono_si\n", "", ""
	if k.pyranometer {
		sensor = "pyranometer"
		weather = "weather: {horizontal_irradiance: ghi, ambient_temperature: air, relative_humidity: humidity}\n"
	}
	if k.bifacial {
		f.Bifaciality, f.RearShade = uniform(rng, 0.65, 0.75), 0.08
		build += "    bifaciality: {value: 70 %, half_width: 0.05}\n"
	}
	if k.sensed {
		rear = ", rear_irradiance: rear"
	}
	text := siteOf(simulate.PERC72, fmt.Sprintf(fieldSensors, sensor)+weather+fmt.Sprintf(
		"mounts: [{id: rows, %s, ground_coverage: %.4f, rear_shade: 8 %%}]\n"+
			"devices: [{id: d, module_type: perc-72, series: 26, instrument: tracer, irradiance: g, temperature: t, mount: rows%s}]",
		mount, f.GroundCoverage, rear))
	text = strings.Replace(text, "{id: test}", fmt.Sprintf("{id: test, latitude: %.4f, longitude: 0}", f.Latitude), 1)
	return f, strings.Replace(text, "    cells_in_series", build+"    cells_in_series", 1)
}

// fieldSweeps returns sweeps at random times of some days, through sensors and meters with the errors that the site file declares.
func fieldSweeps(f *simulate.Field, d simulate.Device, n, days int, rng *rand.Rand) (sweeps []*pb.Sweep) {
	gainG, gainRear, offsetT := 1+0.01*rng.NormFloat64(), 1+0.02*rng.NormFloat64(), 1.3*rng.NormFloat64()
	gainV, gainI := uniform(rng, 0.998, 1.002), uniform(rng, 0.995, 1.005)
	first := noon
	if days == 1 {
		first = noon.Add(-12*time.Hour).AddDate(0, 0, rng.IntN(365))
	}
	for len(sweeps) < n {
		at := first.Add(time.Duration(rng.IntN(days*24*60)) * time.Minute)
		m, day := f.At(at, rng)
		if !day {
			continue
		}
		s := sampled(d.At(m.Effective, m.Cell), gainG*m.Before, m.Back+offsetT, simulate.Sampling{Points: 60, Noise: 5e-4}, rng)
		for k := range s.Voltage {
			s.Voltage[k], s.Current[k] = gainV*s.Voltage[k], gainI*s.Current[k]
		}
		s.Time, s.IrradianceAfter = timestamppb.New(at), new(gainG*m.After)
		s.Readings = map[string]float64{"rear": gainRear * m.Rear, "ghi": m.Horizontal, "air": m.Air, "humidity": m.Humidity}
		sweeps = append(sweeps, s)
	}
	return sweeps
}

// results returns those of n sweeps of a new plant of the kind.
func (k fieldKind) results(t *testing.T, d simulate.Device, n int, rng *rand.Rand) (all []*pb.Result) {
	f, text := k.draw(rng)
	o, days := analysis.Options{}, 365
	if k.anchored {
		o, days = bothAnchored, 1
	}
	o.Diode = stc.NoDiode
	e, sweeps := analysis.New(parse(t, text)), fieldSweeps(f, d, n, days, rng)
	companions := contextOf(sweeps...)
	for _, s := range sweeps {
		all = append(all, analyse(e, s, companions, o))
	}
	return all
}

func TestIntervalsHoldOnSimulatedPlants(t *testing.T) {
	testenv.Trial(t)
	const plants, sweeps = 600, 12
	d := simulate.Device{Module: simulate.PERC72, Series: 26, Loss: 0.01}
	truth := truePower(d)
	for _, kind := range []fieldKind{
		{name: "bifacial trackers with a rear sensor", tracking: true, pyranometer: true, bifacial: true, sensed: true, mostHeld: 0.975},
		// These exceed the aim of 97.5 %, as docs/internals/validation.md says.
		// The estimate of the rear light allows for more than these plants vary in.
		{name: "the same, anchored", tracking: true, pyranometer: true, bifacial: true, sensed: true, anchored: true, mostHeld: 0.98},
		{name: "bifacial trackers with none", tracking: true, pyranometer: true, bifacial: true, mostHeld: 0.995},
		{name: "fixed rows, a reference cell and no weather", mostHeld: 0.98},
	} {
		var all, bright, held, heldBright, far float64
		var errors, expanded []float64
		for seed := range uint64(plants) {
			rng := rand.New(rand.NewPCG(seed, 1))
			for _, r := range kind.results(t, d, sweeps, rng) {
				if r.GetStatus() != stc.OK {
					continue
				}
				z := math.Abs(r.GetPmaxStc()-truth) / r.GetUPmaxStc()
				all, held, far = all+1, held+count(z <= 1.96), far+count(z > 6)
				if r.GetIrradiance() >= 600 {
					bright, heldBright = bright+1, heldBright+count(z <= 1.96)
					errors, expanded = append(errors, r.GetPmaxStc()/truth-1), append(expanded, 2*r.GetUPmaxStc()/truth)
				}
			}
		}
		t.Logf("%s: %.0f %% accepted, %.1f %% held, %.2f %% beyond 3 U; from 600 W/m² %.1f %% held, U %.1f %%, bias %+.2f %%",
			kind.name, 100*all/(plants*sweeps), 100*held/all, 100*far/all, 100*heldBright/bright, 100*median(expanded), 100*median(errors))
		if held < 0.935*all || held > kind.mostHeld*all || far > 0.005*all || all < 0.25*plants*sweeps {
			t.Error("that misses the target")
		}
	}
}

func count(is bool) float64 {
	if is {
		return 1
	}
	return 0
}
