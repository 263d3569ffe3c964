package analysis_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

var noon = time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)

func parse(t testing.TB, text string) *site.Site {
	t.Helper()
	s, err := site.Parse("site.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// sensors are the default ones of a test site.
const sensors = `
sensors:
  - {id: g, quantity: irradiance, uncertainty: [{name: calibration, standard: 1 %}]}
  - {id: t, quantity: cell_temperature, uncertainty: [{name: sensor, standard: 1 K}]}
`

var moduleYAML = map[string]string{}

// siteOf returns a site file with one simulated module type, the instrument "tracer", and more text.
func siteOf(m simulate.Module, more string) string {
	if moduleYAML[m.Name] == "" {
		moduleYAML[m.Name] = m.YAML()
	}
	return "site: {id: test}\nmodule_types:\n" + moduleYAML[m.Name] + `
instruments:
  - {id: tracer, voltage: [{name: accuracy, half_width: 0.2 %}], current: [{name: shunt, half_width: 0.5 %}]}
` + more
}

// engineOf returns an engine whose one device, "d", has the sensors g and t and more keys.
func engineOf(t testing.TB, d simulate.Device, keys string, certificates ...*pb.Certificate) *analysis.Engine {
	t.Helper()
	return analysis.New(parse(t, siteOf(d.Module, sensors+fmt.Sprintf(
		"devices: [{id: d, module_type: %s, series: %d, parallel: %d, instrument: tracer, irradiance: g, temperature: t, %s}]",
		d.Module.Name, max(1, d.Series), max(1, d.Parallel), keys))), certificates...)
}

var mono = simulate.Device{Module: simulate.Mono60}

// sweepOf returns an exact sweep of the device "d" at noon, with its true conditions.
func sweepOf(d simulate.Device, g, t float64) *pb.Sweep {
	return sampled(d.At(g, t), g, t, simulate.Sampling{Points: 100}, nil)
}

func sampled(c simulate.Curve, g, t float64, how simulate.Sampling, rng *rand.Rand) *pb.Sweep {
	s := &pb.Sweep{Device: "d", Time: timestamppb.New(noon), Irradiance: &g, Temperature: &t}
	s.Voltage, s.Current = c.Sample(how, rng)
	return s
}

// bare returns the sweep without its own readings.
func bare(s *pb.Sweep) *pb.Sweep {
	s.Irradiance, s.Temperature = nil, nil
	return s
}

func contextOf(sweeps ...*pb.Sweep) *analysis.Context {
	c := analysis.NewContext()
	for _, s := range sweeps {
		c.AddSweep(s)
	}
	c.Seal()
	return c
}

func analyse(e *analysis.Engine, s *pb.Sweep, c *analysis.Context, o analysis.Options) *pb.Result {
	translation, _ := e.Translate(s, c, o)
	return e.Budget(translation)
}

func mustOK(t testing.TB, e *analysis.Engine, s *pb.Sweep, c *analysis.Context, o analysis.Options) *pb.Result {
	t.Helper()
	r := analyse(e, s, c, o)
	if r.GetStatus() != stc.OK {
		t.Fatalf("%s: %v", r.GetStatus(), r.GetReasons())
	}
	return r
}

func truePower(d simulate.Device) float64 { return d.At(1000, 25).KeyPoints().Pmax }

func near(t testing.TB, what string, got, want, relative float64) {
	t.Helper()
	if !(math.Abs(got-want) <= relative*math.Abs(want)) {
		t.Errorf("%s is %.7g, want %.7g within %.3g %%", what, got, want, 100*relative)
	}
}

func median(x []float64) float64 { return slices.Sorted(slices.Values(x))[len(x)/2] }

// scatter is the relative standard deviation.
func scatter(x []float64) float64 { mean, s := stat.MeanStdDev(x, nil); return s / mean }

func sharedSite(t testing.TB, name string) *site.Site {
	t.Helper()
	text, err := os.ReadFile(testenv.Shared(t, name))
	if err != nil {
		t.Fatal(err)
	}
	return parse(t, string(text))
}

func readShared(t testing.TB, s *site.Site, names ...string) ([]*pb.Sweep, *analysis.Context) {
	t.Helper()
	var sweeps []*pb.Sweep
	var o formats.Options
	if s != nil {
		o.Timezone = s.Location
	}
	c := analysis.NewContext()
	for _, name := range names {
		if _, err := formats.Read(testenv.Shared(t, name), o, func(r formats.Record) error {
			if c.AddFrame(r.Frame); r.Sweep != nil {
				sweeps = append(sweeps, r.Sweep)
			}
			return r.Err
		}); err != nil {
			t.Fatal(err)
		}
	}
	c.Seal()
	return sweeps, c
}
