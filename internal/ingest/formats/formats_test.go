package formats

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/reader"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// contents is everything that one file gave.
type contents struct {
	layout   Layout
	sweeps   []*pb.Sweep
	frames   []*pb.Frame
	messages string
	err      error
}

func (c *contents) take(r Record) error {
	switch {
	case r.Sweep != nil:
		c.sweeps = append(c.sweeps, r.Sweep)
	case r.Frame != nil:
		c.frames = append(c.frames, r.Frame)
	case r.Err != nil:
		c.messages += fmt.Sprintf("%s: refused: %v\n", r.Place, r.Err)
	default:
		c.messages += r.Place + ": " + r.Notice + "\n"
	}
	return nil
}

func readText(text string, o Options) (c contents) {
	o.Timezone = cmp.Or(o.Timezone, time.UTC)
	if c.layout, c.err = ReadFrom("f", strings.NewReader(text), o, c.take); c.err != nil {
		c.messages += c.err.Error()
	}
	return c
}

func readShared(t testing.TB, name string, o Options) (c contents) {
	t.Helper()
	if c.layout, c.err = Read(testenv.Shared(t, name), o, c.take); c.err != nil || c.layout.Refused > 0 {
		t.Fatalf("%s: %v\n%s", name, c.err, c.messages)
	}
	return c
}

// The expected values are those of the samples' README.
func TestSharedLayouts(t *testing.T) {
	type stated struct{ isc, pmax, g, t float64 }
	ab := []stated{{8.094, 218.5, 900, 47}, {7.195, 194.5, 800, 46}}
	for _, c := range []struct {
		file       string
		kind       reader.Kind
		sweeps     int
		conditions bool
		cells      float64
	}{
		{"canonical.csv", reader.Points, 2, true, 1},
		{"lists-in-cells.csv", reader.Lists, 2, true, 1},
		{"negative-current-past-voc.csv", reader.Lists, 2, true, 1},
		{"packed-pairs-shuffled.csv", reader.Packed, 2, true, 1},
		{"header-block-latin1.txt", reader.Points, 1, true, 1},
		{"curves-in-rows.csv", reader.QuantityRows, 2, false, 1},
		{"cell-current-density.dat", reader.Points, 1, false, 60},
	} {
		got := readShared(t, "formats/"+c.file, Options{Timezone: time.UTC})
		if got.layout.Kind != c.kind || len(got.sweeps) != c.sweeps {
			t.Errorf("%s: %v", c.file, got.layout)
			continue
		}
		for k, s := range got.sweeps {
			isc := s.Current[slices.Index(s.Voltage, slices.Min(s.Voltage))]
			var pmax float64
			for n, v := range s.Voltage {
				pmax = max(pmax, c.cells*v*s.Current[n]*math.Copysign(1, isc))
			}
			if want := ab[k]; math.Abs(math.Abs(isc)/want.isc-1) > 0.002 || math.Abs(pmax/want.pmax-1) > 0.001 {
				t.Errorf("%s: Isc %g and Pmax %g, want %v", c.file, isc, pmax, want)
			}
			at := time.Date(2026, 5, 4, 12, 5*k, 0, 0, time.UTC)
			if c.conditions && (s.GetIrradiance() != ab[k].g || s.GetTemperature() != ab[k].t || !s.GetTime().AsTime().Equal(at)) {
				t.Errorf("%s: %g W/m², %g °C at %v", c.file, s.GetIrradiance(), s.GetTemperature(), s.GetTime().AsTime())
			}
		}
	}
}

func TestSharedTOA5(t *testing.T) {
	got := readShared(t, "formats/logger-toa5.dat", Options{Sensors: map[string]string{"poa": ""}})
	var text string
	for _, f := range got.frames {
		text += fmt.Sprint(f.GetTime().AsTime().Format("15:04"), f.GetReadings())
	}
	if want := "12:00map[Tmod_Avg(1):47 poa:900]12:01map[Tmod_Avg(1):47.1]12:05map[Tmod_Avg(1):46 poa:800]"; text != want {
		t.Errorf("got %s, want %s", text, want)
	}
}

// The units stand in a row of their own, so the heading that a user copies from the file has none.
func TestATOA5ColumnIsFoundByItsHeading(t *testing.T) {
	for _, o := range []Options{
		{Sensors: map[string]string{"cell": "POA_Avg", "back": "Tmod_Avg(1)"}},
		{Columns: map[string]string{"cell": "POA_Avg", "back": "Tmod_Avg(1)"}},
	} {
		got := readText(sampleOf(t, "toa5"), o)
		if len(got.frames) == 0 || fmt.Sprint(got.frames[0].GetReadings()) != "map[back:47 cell:900]" {
			t.Errorf("got %v, %v", got.frames, got.err)
		}
	}
}

// The logger's program was changed between the two files, and with it the unit.
func TestJoinedTOA5FilesKeepTheirOwnUnits(t *testing.T) {
	first := sampleOf(t, "toa5")
	for unit, want := range map[string]float64{"kW/m^2": 900, "W/m^2": 0.9} {
		second := strings.NewReplacer("2026-05-04", "2026-05-05", "kW/m^2", unit).Replace(first)
		got := readText(first+second, Options{})
		if len(got.frames) != 6 || got.layout.Refused > 0 || got.frames[3].GetReadings()["POA_Avg"] != want {
			t.Errorf("%s: got %v\n%s", unit, got.frames, got.messages)
		}
	}
}

func TestNISTAsPublishedEqualsCanonical(t *testing.T) {
	o := Options{Device: "ground-108", Timezone: time.FixedZone("", -5*3600), Sensors: map[string]string{"refcell5": "", "rtd13": ""}}
	want, got := readShared(t, "data/nist/sweeps.csv", o), readShared(t, "data/nist/native/ivcurves-Ground-108-2015-07-01.csv", o)
	if len(got.sweeps) != 1118 || len(want.sweeps) != 1118 {
		t.Fatalf("%d and %d sweeps, want 1118", len(got.sweeps), len(want.sweeps))
	}
	// The canonical file keeps six digits.
	near := func(a, b float64) bool { return math.Abs(a-b) <= 1e-5*math.Abs(b)+1e-9 }
	for k, s := range got.sweeps {
		w := want.sweeps[k]
		if s.Time.Seconds != w.Time.Seconds || !slices.EqualFunc(s.Voltage, w.Voltage, near) || !slices.EqualFunc(s.Current, w.Current, near) {
			t.Fatalf("sweep %d: got %v, want %v", k, s, w)
		}
	}
	frames := readShared(t, "data/nist/sensors.csv", o).frames
	for sensor, file := range map[string]string{"refcell5": "WS_1", "rtd13": "WS_2"} {
		native := readShared(t, "data/nist/native/onemin-"+file+"-2015-07-01.csv", o).frames
		if !slices.EqualFunc(native, frames, func(a, b *pb.Frame) bool {
			return a.Time.Seconds == b.Time.Seconds && near(a.Readings[sensor], b.Readings[sensor])
		}) {
			t.Errorf("%s differs", sensor)
		}
	}
}

func TestSharedDataSets(t *testing.T) {
	for name, want := range map[string]int{
		"sandia/sweeps.csv": 3585, "sandia/tracer-key-points.csv": 3585, "nrel/msi0188-flash-matrix.csv": 18, "cracked-minimodule/209_s0_FM_1000.csv": 1,
	} {
		if got := readShared(t, "data/"+name, Options{Timezone: time.UTC}); len(got.sweeps) != want || got.messages != "" {
			t.Errorf("%s: %d sweeps, want %d; %s", name, len(got.sweeps), want, got.messages)
		}
	}
}

func BenchmarkReadSandia(b *testing.B) {
	path := testenv.Shared(b, "data/sandia/sweeps.csv")
	for b.Loop() {
		if _, err := Read(path, Options{}, func(Record) error { return nil }); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(b.Elapsed().Seconds()*1e6/float64(b.N)/3585, "µs/sweep")
}
