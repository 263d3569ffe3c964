package health_test

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/ivstream/ivstream/internal/testutil/testenv"
	"github.com/ivstream/ivstream/pv/health"
)

func wet() plant { return plant{inverters: 4, inputs: 8, days: 1095, dustRate: 0.001, rainChance: 0.1} }

func dusty() plant {
	return plant{inverters: 4, inputs: 8, days: 1095, dustRate: 0.002, rainChance: 0.02, noGauge: true}
}

func TestEachFaultIsFoundNamedAndPriced(t *testing.T) {
	p := wet()
	p.faults = []fault{
		{health.OpenString, []int{0}, 200, 260}, {health.Bypassed, []int{1}, 300, 700}, {health.Tracker, []int{8, 9}, 400, 450},
		{health.Shunting, []int{10}, 300, 0}, {health.SeriesResistance, []int{16}, 500, 0}, {health.FastDegradation, []int{17}, 0, 0},
	}
	limits := map[health.Cause]int{
		health.OpenString: 7, health.Bypassed: 7, health.Tracker: 14, health.Shunting: 100, health.SeriesResistance: 150,
		health.FastDegradation: 800,
	}
	delays, misses := map[health.Cause][]int{}, map[health.Cause][]float64{}
	for seed := range uint64(8) {
		o := simulate(p, seed)
		for _, f := range p.faults {
			for _, device := range f.devices {
				found := o.of(device)
				if len(found) != 1 || found[0].Cause != f.cause {
					t.Errorf("seed %d: %s was found as %+v", seed, f.cause, found)
					continue
				}
				got := found[0]
				delays[f.cause] = append(delays[f.cause], int(got.Detected-firstDay)-f.from)
				misses[f.cause] = append(misses[f.cause], math.Abs(got.LostKWh/o.lostKWh[device]-1))
				if late := int(got.Ended-firstDay) - f.upTo; f.upTo > 0 && (late < -12 || late > 12) || f.upTo == 0 && got.Ended != 0 {
					t.Errorf("seed %d: %s ended on %v", seed, f.cause, got.Ended)
				}
			}
		}
	}
	for cause, limit := range limits {
		slices.Sort(misses[cause])
		usual := misses[cause][len(misses[cause])/2]
		t.Logf("%s: detected after %d to %d days; lost energy off by %.0f %% (median), at most %.0f %%",
			cause, slices.Min(delays[cause]), slices.Max(delays[cause]), 100*usual, 100*slices.Max(misses[cause]))
		if slices.Max(delays[cause]) > limit || usual > 0.15 {
			t.Errorf("%s misses its target", cause)
		}
	}
}

func TestTheWeatherRepairsNothing(t *testing.T) {
	p := wet()
	p.inverters, p.days, p.spells = 2, 800, true
	p.faults = []fault{
		{health.SeriesResistance, []int{0}, 100, 0}, {health.Shunting, []int{1}, 100, 0},
		{health.SeriesResistance, []int{8}, 100, 660}, {health.Shunting, []int{9}, 100, 660},
	}
	for seed := range uint64(6) {
		o := simulate(p, seed)
		for _, f := range p.faults {
			found := o.of(f.devices[0])
			if len(found) != 1 || found[0].Cause != f.cause || (found[0].Ended == 0) != (f.upTo == 0) {
				t.Errorf("seed %d: %+v was found as %+v", seed, f, found)
			} else if late := int(found[0].Ended-firstDay) - f.upTo; f.upTo > 0 && (late < -12 || late > 12) {
				t.Errorf("seed %d: %+v ended %d days late", seed, f, late)
			}
		}
	}
}

func TestTheCleanPowerKeepsUpWithFastAgeing(t *testing.T) {
	p := wet()
	p.inverters, p.days, p.quiet = 1, 700, true
	p.faults = slices.Repeat([]fault{{health.FastDegradation, []int{0}, 0, 0}}, 3) // 4.5 % a year
	o := simulate(p, 1)
	aged, _ := o.cleanPower(0, 699)
	sound, _ := o.cleanPower(1, 699)
	if got, want := aged/sound, o.clean[0][699]/o.clean[1][699]; math.Abs(got-want) > 0.01 {
		t.Errorf("the device stands at %.3f of its neighbour, want %.3f", got, want)
	}
}

// score sums what is known of sound plants.
type score struct {
	falseFaults, stringYears         float64
	dirtSquares, days                float64
	covered, powers                  float64
	rateSquares, ratesCovered, rates float64
}

func (s *score) add(t *testing.T, o outcome) {
	s.falseFaults += float64(len(o.found))
	s.stringYears += float64(len(o.clean)*build.Strings*o.days) / 365
	for _, fleet := range o.fleets {
		for day, f := range fleet {
			s.dirtSquares += (f.Loss - o.dirt[day]) * (f.Loss - o.dirt[day])
			s.days++
		}
	}
	for device := range o.clean {
		var series []health.Point
		var uDirt float64
		for day := 0; day < o.days; day += 5 {
			power, u := o.cleanPower(device, day)
			series = append(series, health.Point{Day: firstDay + health.Day(day), Value: power})
			uDirt += o.fleets[o.states[device][firstDay].Fleet][day].ULoss * 5 / float64(o.days)
			s.powers++
			if math.Abs(power/o.clean[device][day]-1) < 2*u {
				s.covered++
			}
		}
		rate, u, err := health.YearOnYear(health.Pairs(series))
		if err != nil {
			t.Fatal(err)
		}
		u = health.UDegradation(u, health.UUnknownDrift, uDirt, float64(o.days)/365)
		s.rateSquares += (rate - o.ageing[device]) * (rate - o.ageing[device])
		s.rates++
		if math.Abs(rate-o.ageing[device]) < 2*u {
			s.ratesCovered++
		}
	}
}

func TestSoundPlants(t *testing.T) {
	testenv.Trial(t)
	inTurn, gauged, ungauged, lone := wet(), dusty(), wet(), wet()
	inTurn.inTurn, gauged.noGauge, ungauged.noGauge = true, false, true
	lone.inverters, lone.inputs = 1, 1
	for name, c := range map[string]struct {
		plant
		mostDirtError float64
	}{
		"wet": {wet(), 0.007}, "wet, no gauge": {ungauged, 0.012}, "dusty": {gauged, 0.012}, "dusty, no gauge": {dusty(), 0.016},
		"swept in turn": {inTurn, 0.007}, "one device": {lone, 0.008},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var s score
			for seed := range uint64(10) {
				s.add(t, simulate(c.plant, seed))
			}
			alarms, dirt := 100*s.falseFaults/s.stringYears, math.Sqrt(s.dirtSquares/s.days)
			t.Logf("%.2f false faults in 100 string-years; dirt %.2f points rms; clean power within U in %.1f %%; "+
				"degradation %.2f %%/year rms, within U in %.1f %%",
				alarms, 100*dirt, 100*s.covered/s.powers, 100*math.Sqrt(s.rateSquares/s.rates), 100*s.ratesCovered/s.rates)
			if alarms > 1 || dirt > c.mostDirtError || s.covered < 0.9*s.powers || s.ratesCovered < 0.9*s.rates {
				t.Error("that misses the target")
			}
		})
	}
}

func TestAWholeInverterIsOneFault(t *testing.T) {
	p := wet()
	p.days, p.faults = 300, []fault{{health.OpenString, []int{8, 9, 10, 11, 12, 13, 14, 15}, 200, 0}}
	found := simulate(p, 1).found
	if len(found) != 8 || slices.ContainsFunc(found,
		func(f health.Fault) bool { return f.Cause != health.OpenString || f.Onset != found[0].Onset }) {
		t.Errorf("got %+v", found)
	}
}

func TestAFaultFromTheFirstDayAndOneWithNoPeers(t *testing.T) {
	first, lone := wet(), wet()
	first.days, first.faults = 60, []fault{{health.OpenString, []int{3}, 0, 30}}
	lone.inverters, lone.inputs, lone.days, lone.faults = 1, 1, 200, []fault{{health.OpenString, []int{0}, 100, 150}}
	for basis, p := range map[health.Basis]plant{health.Scan: first, health.Sensors: lone} {
		found := simulate(p, 1).found
		if len(found) != 1 || found[0].Cause != health.OpenString || found[0].Basis != basis || math.Abs(found[0].Gain-0.5) > 0.03 {
			t.Errorf("against %s: %+v", basis, found)
		}
	}
}

func TestLaterDaysChangeNoDetection(t *testing.T) {
	p := wet()
	p.days, p.faults = 400, []fault{{health.OpenString, []int{0}, 100, 160}, {health.Shunting, []int{10}, 50, 0}}
	w := newWorld(p, 3)
	m, ignore := health.NewMonitor(w.devices()), func(*health.DeviceDay) {}
	detections := func(m *health.Monitor, until health.Day) (all []string) {
		for _, f := range m.Faults() {
			if f.Detected <= until {
				all = append(all, fmt.Sprint(f.Device, f.Cause, f.Onset, f.Detected))
			}
		}
		slices.Sort(all)
		return all
	}
	var cuts []*health.Monitor
	var inputs []*health.Input
	for day := range p.days {
		inputs = append(inputs, w.day(day))
		m.Advance(inputs[day], ignore)
		if day%37 == 0 {
			cuts = append(cuts, m.Clone())
		}
	}
	for _, cut := range cuts {
		if got, want := detections(cut, cut.Day()), detections(m, cut.Day()); !slices.Equal(got, want) {
			t.Errorf("up to %v: %v, and later %v", cut.Day(), got, want)
		}
		for _, in := range inputs[cut.Day()-firstDay+1:] {
			cut.Advance(in, ignore)
		}
		if !reflect.DeepEqual(cut.Faults(), m.Faults()) || len(m.Faults()) != 2 {
			t.Fatalf("a clone came to %+v, and the original to %+v", cut.Faults(), m.Faults())
		}
	}
}

// RdTools gives −0.5012 %/year for this series, where least squares gives −0.9154.
func TestYearOnYear(t *testing.T) {
	var series []health.Point
	for d := range 1095 {
		x := float64(d) / 365
		series = append(series, health.Point{Day: health.Day(18628 + d), Value: (1 - 0.005*x) * (1 + 0.02*math.Sin(2*math.Pi*x))})
	}
	if rate, _, err := health.YearOnYear(health.Pairs(series)); err != nil || math.Abs(100*rate+0.5012) > 0.001 {
		t.Error(rate, err)
	}
	if _, _, err := health.YearOnYear(health.Pairs(series[:400])); !errors.Is(err, health.ErrShortRecord) {
		t.Error(err)
	}
}

// A saw-tooth of 0.1 % a day, cleaned every 60 days, has a mean ratio of 0.9705.
func TestDirtOfASawTooth(t *testing.T) {
	// The data cannot say what every cleaning leaves. Unless the log calls it a wash, 12 % of the dirt is assumed: 0.8 points.
	for logged, tolerance := range map[bool]float64{true: 0.003, false: 0.01} {
		var r health.Record
		for d := range 360 {
			index := 1 - 0.001*float64(d%60) + 0.002*math.Sin(2.4*float64(d))
			r.Days = append(r.Days, health.RecordDay{Index: index, Rain: math.NaN(), Washed: logged && d > 0 && d%60 == 0})
		}
		var ratio, rate float64
		var cleanings []int
		for d, dirt := range r.Dirt() {
			ratio += (1 - dirt.Loss) / 360
			rate += dirt.Rate / 360
			if dirt.Cleaning != "" {
				cleanings = append(cleanings, d)
			}
		}
		if math.Abs(ratio-0.9705) > tolerance || math.Abs(rate-0.001) > 1e-4 || !slices.Equal(cleanings, []int{60, 120, 180, 240, 300}) {
			t.Errorf("ratio %.4f, rate %.5f, cleanings %v", ratio, rate, cleanings)
		}
	}
	if days := health.BestWashInterval(3000, 2000, 0.001); math.Abs(days-54.8) > 0.05 {
		t.Error(days)
	}
}

// BenchmarkDay is one day's update. Compare the sizes, and the lengths of the history, within one run.
func BenchmarkDay(b *testing.B) {
	for _, c := range []struct{ strings, history int }{{4000, 30}, {4000, 600}, {40_000, 30}} {
		b.Run(fmt.Sprintf("%d strings after %d days", c.strings, c.history), func(b *testing.B) {
			w := newWorld(plant{inverters: c.strings / 20, inputs: 20, dustRate: 0.001, rainChance: 0.1}, 1)
			m, ignore := health.NewMonitor(w.devices()), func(*health.DeviceDay) {}
			for day := range c.history {
				m.Advance(w.day(day), ignore)
			}
			next := w.day(c.history)
			for b.Loop() {
				today := m.Clone()
				today.Advance(next, ignore)
				today.Faults()
			}
		})
	}
}

func TestASecondFaultAmongThreeSparesTheSoundDevice(t *testing.T) {
	p := wet()
	p.inverters, p.inputs, p.days = 1, 3, 330
	p.faults = []fault{{health.OpenString, []int{0}, 100, 0}, {health.Bypassed, []int{1}, 300, 0}}
	for seed := range uint64(6) {
		found := simulate(p, seed).found
		if len(found) != 2 || slices.ContainsFunc(found, func(f health.Fault) bool { return f.Device == 2 || f.Ended != 0 }) {
			t.Errorf("seed %d: got %+v", seed, found)
		}
	}
}

func TestSmallCloudsAreNoTrackerFault(t *testing.T) {
	p := wet()
	p.days, p.cloudChance = 365, 0.015
	for seed := range uint64(4) {
		if found := simulate(p, seed).found; len(found) > 0 {
			t.Errorf("seed %d: %+v", seed, found)
		}
	}
}

func TestOvercastDaysRepairNoResistance(t *testing.T) {
	p := wet()
	p.inverters, p.days, p.faults = 1, 700, []fault{{badConnector, []int{2}, 50, 650}}
	for seed := range uint64(8) {
		found := simulate(p, seed).found
		if len(found) != 1 || found[0].Cause != health.SeriesResistance || math.Abs(float64(found[0].Ended-firstDay)-650) > 12 {
			t.Errorf("seed %d: %+v", seed, found)
		}
	}
}

// A thermometer that reads too low takes the same share of every device's voltage at STC.
func TestALooseThermometerIsNoBypassedSubstring(t *testing.T) {
	p := wet()
	p.inverters = 1
	w := newWorld(p, 1)
	m := health.NewMonitor(w.devices())
	for day := range 200 {
		in := w.day(day)
		for k := range in.Sweeps {
			if stc := &in.Sweeps[k].STC; day >= 100 {
				stc.Voc, stc.Vmp, stc.Pmax = 0.95*stc.Voc, 0.95*stc.Vmp, 0.95*stc.Pmax
			}
		}
		m.Advance(in, func(*health.DeviceDay) {})
	}
	found := m.Faults()
	if len(found) != p.inputs || slices.ContainsFunc(found, func(f health.Fault) bool { return f.Cause != health.Unknown }) {
		t.Errorf("got %+v", found)
	}
}

func TestAStringThatIsWeakFromItsFirstDay(t *testing.T) {
	const loss = 1 - 0.92*0.99
	p := wet()
	p.inverters, p.days, p.faults = 1, 300, []fault{{wrongModules, []int{2}, 0, 200}}
	for seed := range uint64(6) {
		o := simulate(p, seed)
		if len(o.found) != 1 {
			t.Fatalf("seed %d: %+v", seed, o.found)
		}
		f := o.found[0]
		if f.Device != 2 || f.Onset != firstDay || f.Detected > firstDay+20 || f.Ended != firstDay+200 || math.Abs(f.Gain-loss) > 0.01 {
			t.Errorf("seed %d: %+v", seed, f)
		}
		for _, day := range []int{5, 100, 290} {
			if power, u := o.cleanPower(2, day); math.Abs(power/o.clean[2][day]-1) > 3*u {
				t.Errorf("seed %d, day %d: the clean power is %.3f, want %.3f", seed, day, power, o.clean[2][day])
			}
		}
	}
}

func TestATrackerThatIsStuckFromTheFirstDayTakesNoCleanPower(t *testing.T) {
	p := wet()
	p.inverters, p.days, p.faults = 1, 120, slices.Repeat([]fault{{health.Tracker, []int{2}, 0, 80}}, 2)
	for seed := range uint64(8) {
		o := simulate(p, seed)
		if len(o.found) != 1 || o.found[0].Cause != health.Tracker || o.found[0].Ended == 0 {
			t.Errorf("seed %d: %+v", seed, o.found)
		}
		for _, day := range []int{5, 60, 110} {
			if power, u := o.cleanPower(2, day); math.Abs(power/o.clean[2][day]-1) > 3*u {
				t.Errorf("seed %d, day %d: the clean power is %.3f, want %.3f", seed, day, power, o.clean[2][day])
			}
		}
	}
}

// of returns the faults that were found on a device.
func (o outcome) of(device int) []health.Fault {
	return slices.DeleteFunc(slices.Clone(o.found), func(f health.Fault) bool { return f.Device != device })
}

func TestARepairIsSeenWithOneSoundPeer(t *testing.T) {
	p := wet()
	p.inverters, p.inputs, p.days = 1, 3, 200
	p.faults = []fault{{health.OpenString, []int{0}, 50, 150}, {health.Bypassed, []int{1}, 100, 0}}
	for seed := range uint64(6) {
		o := simulate(p, seed)
		if len(o.found) != 2 || o.of(0)[0].Ended != firstDay+150 || o.of(1)[0].Ended != 0 {
			t.Errorf("seed %d: %+v", seed, o.found)
		}
	}
}

// A tracer that sweeps in turn has no scans, so a tracker's dips can be put on the device or on its group.
func TestAStuckTrackerIsPutOnItsOwnStringsWithoutScans(t *testing.T) {
	for _, stuck := range [][]int{{0}, {0, 1, 2, 3, 4, 5}} {
		p := wet()
		p.inputs, p.days, p.inTurn, p.faults = 6, 220, true, []fault{{health.Tracker, stuck, 60, 180}}
		for seed := range uint64(6) {
			found := simulate(p, seed).found
			wrong := func(f health.Fault) bool {
				return f.Cause != health.Tracker || !slices.Contains(stuck, f.Device) || f.Ended < firstDay+180 || f.Ended > firstDay+192
			}
			if len(found) != len(stuck) || slices.ContainsFunc(found, wrong) {
				t.Errorf("seed %d: %+v", seed, found)
			}
		}
	}
}

func TestADullSpellEndsNoTrackerFault(t *testing.T) {
	p := wet()
	p.inverters, p.days, p.spells, p.faults = 1, 130, true, []fault{{health.Tracker, []int{0}, 50, 100}}
	for seed := range uint64(6) {
		if found := simulate(p, seed).found; len(found) != 1 || found[0].Ended < firstDay+100 || found[0].Ended > firstDay+112 {
			t.Errorf("seed %d: %+v", seed, found)
		}
	}
}

// A step of 6 % in a whole inverter is under the daily limit. It may go unseen, but it is one fault at most, and no ageing.
func TestASmallStepIsNoAgeing(t *testing.T) {
	p := wet()
	p.inputs, p.days, p.faults = 3, 600, []fault{{lostCurrent, []int{0, 1, 2}, 300, 520}}
	seen := 0
	for seed := range uint64(8) {
		found := simulate(p, seed).of(0)
		seen += len(found)
		if len(found) > 1 || len(found) == 1 && (found[0].Cause == health.FastDegradation || found[0].Ended == 0) {
			t.Errorf("seed %d: %+v", seed, found)
		}
	}
	if seen < 6 {
		t.Errorf("the step was seen in %d of 8 plants", seen)
	}
}

func TestWeeklySweepsShowFastAgeing(t *testing.T) {
	p := wet()
	p.inverters, p.days, p.restDays = 1, 701, 6
	p.faults = slices.Repeat([]fault{{health.FastDegradation, []int{0}, 0, 0}}, 3) // 4.5 % a year
	for seed := range uint64(4) {
		o := simulate(p, seed)
		if len(o.found) != 1 || o.found[0].Cause != health.FastDegradation {
			t.Errorf("seed %d: %+v", seed, o.found)
		}
		if power, u := o.cleanPower(0, 700); math.Abs(power/o.clean[0][700]-1) > 3*u {
			t.Errorf("seed %d: the clean power is %.3f, want %.3f", seed, power, o.clean[0][700])
		}
	}
}

// Under uneven dust the ageing device seems for a while to have recovered.
// These sites lose 6 to 13 % to dirt on average, and have no rain gauge.
func TestDustEndsNoAgeing(t *testing.T) {
	testenv.Trial(t)
	p := dusty()
	p.faults = []fault{{health.FastDegradation, []int{0}, 0, 0}}
	var delays []int
	for seed := range uint64(10) {
		for _, f := range simulate(p, seed).found {
			if f.Device != 0 || f.Cause != health.FastDegradation || f.Ended != 0 {
				t.Errorf("seed %d: got %+v", seed, f)
			}
			delays = append(delays, int(f.Detected-firstDay))
		}
	}
	t.Logf("found after %v days", delays)
	if len(delays) < 9 {
		t.Error("want it found on nine sites of ten")
	}
}

func TestWinterIsNoShunting(t *testing.T) {
	p := wet()
	p.inverters, p.days, p.winterFrom, p.faults = 1, 150, 60, []fault{{lowShunt, []int{0}, 0, 0}}
	for seed := range uint64(8) {
		if found := simulate(p, seed).found; len(found) > 0 {
			t.Errorf("seed %d: %+v", seed, found)
		}
	}
}

func TestAResistanceHidesNoShortedDiode(t *testing.T) {
	p := wet()
	p.inverters, p.days, p.faults = 1, 120, []fault{{badConnector, []int{0}, 40, 0}, {health.Bypassed, []int{0}, 100, 0}}
	for seed := range uint64(4) {
		found := simulate(p, seed).found
		if len(found) != 2 || found[0].Cause != health.SeriesResistance || found[1].Cause != health.Bypassed || found[1].Count != 1 {
			t.Errorf("seed %d: %+v", seed, found)
		}
	}
}
