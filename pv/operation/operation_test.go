package operation_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/pv/operation"
	"github.com/ivstream/ivstream/pv/stc"
)

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.6g, want %.6g ± %.2g", what, got, want, tolerance)
	}
}

// The values follow NREL report 57991, for 100 kW and γ = −0.35 %/K.
func TestPerformanceRatios(t *testing.T) {
	hours := operation.Averaging{Period: time.Hour}.Intervals([]int64{3600, 7200, 10800, 14400, 18000, 21600})
	series := func(values ...float64) operation.Series { return operation.Series{Intervals: hours, Values: values} }
	setup := array("plant", 100e3, -0.0035)
	setup.Temperature.Sensors = nil
	setup.Weather = map[stc.Quantity][]*stc.Sensor{stc.QuantityAmbientTemperature: {{ID: "air"}}, stc.QuantityWindSpeed: {{ID: "wind"}}}
	got := operation.Label(operation.Day{
		Span: operation.Interval{End: 24 * 3600},
		Sensors: map[string]operation.Series{
			"poa": series(400, 600, 800, 1000, 900, 700), "air": series(15, 20, 25, 30, 28, 22), "wind": series(1, 3, 2, 4, 1, 5),
		},
		Devices: []operation.Device{{
			Setup: setup, Intervals: hours, Inverter: &operation.Inverter{Power: series(36e3, 53e3, 68e3, 83e3, 74e3, 62e3)},
		}},
	}, operation.Memory{})[0]
	near(t, "the plain ratio", got.PerformanceRatio(), 0.854545, 1e-6)
	near(t, "that at 25 °C", got.CorrectedPerformanceRatio(-0.0035, 25), 0.919699, 1e-6)
	near(t, "that at 40 °C", got.CorrectedPerformanceRatio(-0.0035, 40), 0.870512, 1e-6)
	near(t, "that at the weighted temperature", got.CorrectedPerformanceRatio(-0.0035, 45.2406), 0.854545, 1e-6)
	near(t, "the coverage", got.Coverage, 0.25, 1e-9)
	// Of 1000 kWh that were expected, 50 fell in an outage, and the plant gives 98 % of what is expected.
	near(t, "the availability by energy", operation.Account{DC: 931, Outage: 49}.EnergyAvailability(), 0.95, 1e-9)
	near(t, "that of a day on which it stood", operation.Account{Clipping: 20, Outage: 900}.EnergyAvailability(), 0, 1e-9)
}

func TestIntervals(t *testing.T) {
	for name, c := range map[string]struct {
		averaging operation.Averaging
		stamps    []int64
		want      []operation.Interval
	}{
		"a gap is not filled": {
			operation.Averaging{}, []int64{300, 600, 900, 3000, 3300}, spans(0, 300, 300, 600, 600, 900, 2700, 3000, 3000, 3300),
		},
		"a late row leaves no gap": {operation.Averaging{}, []int64{300, 600, 930, 1200}, spans(0, 300, 300, 600, 600, 930, 930, 1200)},
		"stamps at the start":      {operation.Averaging{Period: time.Hour, Ahead: 1}, []int64{0, 7200}, spans(0, 3600, 7200, 10800)},
		"stamps in the middle":     {operation.Averaging{Period: time.Minute, Ahead: 0.5}, []int64{30, 90}, spans(0, 60, 60, 120)},
		"rows closer than stated":  {operation.Averaging{Period: 15 * time.Minute}, []int64{900, 1200}, spans(0, 900, 900, 1200)},
		"samples of a day":         {operation.Averaging{}, []int64{30000, 60000}, spans(26400, 30000, 56400, 60000)},
	} {
		if got := c.averaging.Intervals(c.stamps); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func spans(bounds ...int64) (all []operation.Interval) {
	for pair := range slices.Chunk(bounds, 2) {
		all = append(all, operation.Interval{Start: pair[0], End: pair[1]})
	}
	return all
}

func TestIntervalsNeverOverlap(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		averaging := operation.Averaging{Period: time.Duration(rng.IntN(3)) * 5 * time.Minute, Ahead: float64(rng.IntN(3)) / 2}
		stamps := make([]int64, 1+rng.IntN(12))
		for k := range stamps {
			stamps[k] = stamps[max(k-1, 0)] + []int64{2, 61, 300, 300, 900, 5000}[rng.IntN(6)]
		}
		intervals := averaging.Intervals(stamps)
		for k, interval := range intervals {
			if interval.End <= interval.Start || k > 0 && interval.Start < intervals[k-1].End {
				t.Fatalf("%+v makes %v of %v", averaging, intervals, stamps)
			}
		}
	}
}

func plantWith(events ...simulate.Event) *simulate.Logged {
	return &simulate.Logged{
		Site: "p", Seed: 3, Inverters: 4, Inputs: 3, Start: time.Date(2026, 4, 1, 0, 0, 0, 0, time.UTC), Step: 15 * time.Minute,
		ACShare: 0.78, Events: events,
	}
}

// outcome is a simulated plant's labelled days.
type outcome struct {
	operation.Account
	truth  simulate.Energies
	states map[operation.State]int
	// sensed is the account of the days before day 6 and after day 8.
	sensed operation.Account
}

// label labels ten days, with only some of the quantities.
func label(t *testing.T, l *simulate.Logged, quantities ...string) outcome {
	t.Helper()
	home, err := site.Parse("site.yaml", []byte(l.SiteYAML()))
	if err != nil {
		t.Fatal(err)
	}
	o, memory := outcome{states: map[operation.State]int{}}, operation.Memory{}
	for number := range 10 {
		day, truth := l.Operation(home, number, quantities...)
		o.truth.Add(truth)
		for _, d := range operation.Label(day, memory) {
			o.DC, o.Clipping, o.Curtailment, o.Outage = o.DC+d.DC, o.Clipping+d.Clipping, o.Curtailment+d.Curtailment, o.Outage+d.Outage
			o.Delivered, o.Reference = o.Delivered+d.Delivered, o.Reference+d.Reference
			if number < 6 || number > 8 {
				o.sensed.Delivered, o.sensed.Reference = o.sensed.Delivered+d.Delivered, o.sensed.Reference+d.Reference
			}
			for _, state := range d.States {
				o.states[state]++
			}
		}
	}
	return o
}

var troubles = []simulate.Event{
	{Kind: simulate.GridLimit, From: 3.4, Until: 3.6, Size: 0.3},
	{Kind: simulate.GridLimit, From: 4.45, Until: 4.55, Size: 0.15},
	{Kind: simulate.Standstill, Where: 1, From: 5.5, Until: 8},
}

func TestEachLossIsFoundFromWhateverIsLogged(t *testing.T) {
	for name, quantities := range map[string][]string{
		"everything":        nil,
		"no limit":          {"dc_current", "dc_voltage", "ac_power"},
		"the DC side alone": {"dc_current", "dc_voltage", "power_limit_percent"},
		"currents and AC":   {"dc_current", "ac_power", "power_limit_percent"},
		"AC alone":          {"ac_power", "power_limit_percent"},
	} {
		t.Run(name, func(t *testing.T) {
			o := label(t, plantWith(troubles...), quantities...)
			near(t, "the produced energy", o.DC/o.truth.Produced, 1, 0.01)
			near(t, "the clipped", o.Clipping/o.truth.Clipped, 1, 0.2)
			near(t, "the curtailed", o.Curtailment/o.truth.Curtailed, 1, 0.05)
			near(t, "the stopped", o.Outage/o.truth.Stopped, 1, 0.1)
			if o.states[operation.Frozen] > 0 {
				t.Errorf("a limit is taken for %d frozen records", o.states[operation.Frozen])
			}
		})
	}
}

func TestASoundPlantOnlyTracksAndSleeps(t *testing.T) {
	l := plantWith()
	l.ACShare, l.HidesLimit, l.Outliers = 1.2, true, 0.01
	if o := label(t, l); len(o.states) != 2 || o.states[operation.Tracking] == 0 || o.states[operation.Night] == 0 {
		t.Errorf("its states are %v", o.states)
	}
}

func TestADeadSensorSpoilsNeitherTheRatioNorTheOutage(t *testing.T) {
	sound := label(t, plantWith(troubles[2]))
	for _, reads := range []float64{0, 0.03} {
		o := label(t, plantWith(troubles[2], simulate.Event{Kind: simulate.SensorError, From: 6, Until: 9, Size: reads}))
		near(t, "the stopped energy", o.Outage/o.truth.Stopped, 1, 0.1)
		near(t, "the produced", o.DC/o.truth.Produced, 1, 0.01)
		near(t, "the performance ratio", o.PerformanceRatio(), sound.sensed.PerformanceRatio(), 0.001)
	}
}

func TestAFrozenLogIsNeitherEnergyNorAnOutage(t *testing.T) {
	l := plantWith(simulate.Event{Kind: simulate.FrozenLog, Where: 2, From: 4.5, Until: 5})
	o := label(t, l)
	near(t, "the frozen records", float64(o.states[operation.Frozen]), 3*48, 3)
	near(t, "the produced energy", o.DC/o.truth.Produced, 1, 0.005)
	near(t, "the stopped", o.Outage, 0, 0)
}

func TestAnOpenStringIsNoOutage(t *testing.T) {
	o := label(t, plantWith(simulate.Event{Kind: simulate.CurrentLoss, Where: 4, From: 3, Size: 1}))
	near(t, "the stopped energy", o.Outage, 0, 0)
}
