package health_test

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/plant/site"
	sim "github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/health"
	"github.com/ivstream/ivstream/pv/operation"
)

func loggedPlant(seed uint64, events ...sim.Event) *sim.Logged {
	return &sim.Logged{
		Site: "p", Seed: seed, Inverters: 3, Inputs: 4, Start: firstDay.Time(time.UTC), Step: 20 * time.Minute, ACShare: 0.85, Events: events,
	}
}

// logger turns a simulated plant's records into a monitor's inputs.
type logger struct {
	*sim.Logged
	home   *site.Site
	memory operation.Memory
	// only keeps only that many records a day around noon, unless it is 0.
	only int
}

func newLogger(t testing.TB, l *sim.Logged) *logger {
	home, err := site.Parse("site.yaml", []byte(l.SiteYAML()))
	if err != nil {
		t.Fatal(err)
	}
	return &logger{Logged: l, home: home, memory: operation.Memory{}}
}

func (l *logger) devices() (all []health.Device) {
	for _, d := range l.home.Devices {
		all = append(all, health.Device{ID: d.ID, Location: d.Location, Kind: "m", Inverter: d.Inverter.ID, Sensor: "poa"})
	}
	return all
}

func (l *logger) input(number int) *health.Input {
	day, _ := l.Operation(l.home, number)
	if l.only > 0 {
		thin(&day, l.only)
	}
	poa := day.Sensors["poa"]
	in := &health.Input{Day: firstDay + health.Day(number), Readings: []health.Readings{{
		Sensor: "poa", Start: time.Unix(day.Span.Start, 0), Step: l.Step, Means: poa.Values,
	}}}
	for k, d := range operation.Label(day, l.memory) {
		setup := day.Devices[k].Setup
		build := &health.Build{Rated: curve.KeyPoints{Pmax: setup.Nameplate()}, Strings: 1, Substrings: 60}
		device := slices.Index(l.home.Devices, l.home.Device(setup.ID))
		in.Records = append(in.Records, health.Records{Device: device, Build: build, Evidence: d.Evidence})
	}
	return in
}

// thin keeps some records of each device, two hours apart.
func thin(day *operation.Day, n int) {
	for k := range day.Devices {
		d, apart := &day.Devices[k], len(day.Devices[k].Intervals)/12
		all := *d
		d.Intervals, d.Current, d.Voltage = nil, nil, nil
		for j := len(all.Intervals)/2 - n/2*apart; len(d.Intervals) < n; j += apart {
			d.Intervals = append(d.Intervals, all.Intervals[j])
			d.Current, d.Voltage = append(d.Current, all.Current[j]), append(d.Voltage, all.Voltage[j])
		}
	}
}

func (l *logger) run(days int) *health.Monitor {
	m := health.NewMonitor(l.devices())
	for day := range days {
		m.Advance(l.input(day), func(*health.DeviceDay) {})
	}
	return m
}

// dust builds up by 0.15 % a day, and a rain that no gauge sees takes it away now and then.
func dust(day, inverter int) float64 {
	return (0.0015 + 0.0001*float64(inverter)) * float64(min(day%53, day%37+4))
}

func TestMoreRecordsMakeNoFalseFaults(t *testing.T) {
	testenv.Trial(t)
	for perDay, step := range map[int]time.Duration{3: 20 * time.Minute, 72: 20 * time.Minute, 288: 5 * time.Minute} {
		t.Run(fmt.Sprint(perDay, " a day"), func(t *testing.T) {
			t.Parallel()
			const days = 548
			plant := loggedPlant(uint64(perDay))
			plant.Inverters, plant.Inputs, plant.Step, plant.Outliers, plant.Dirt = 9, 8, step, 0.01, dust
			l := newLogger(t, plant)
			l.only = perDay * count(perDay == 3)
			m := l.run(days)
			var squares float64
			fleet := m.Fleets(0)
			for day, f := range fleet {
				squares += math.Pow(f.Loss-dust(day, 4), 2)
			}
			rms, years := math.Sqrt(squares/float64(len(fleet))), float64(plant.Inverters*plant.Inputs*days)/365
			t.Logf("%d false faults in %.0f string-years; dirt %.2f points rms", len(m.Faults()), years, 100*rms)
			if len(m.Faults())+len(m.DataFaults()) > 0 || rms > 0.015 {
				t.Errorf("that misses the target: %+v %+v", m.Faults(), m.DataFaults())
			}
		})
	}
}

func count(is bool) int {
	if is {
		return 1
	}
	return 0
}

var mixedEvents = []sim.Event{
	{Kind: sim.CurrentLoss, Where: 0, From: 30, Until: 50, Size: 1}, {Kind: sim.CurrentLoss, Where: 1, From: 35, Size: 0.1},
	{Kind: sim.VoltageLoss, Where: 5, From: 40, Size: 0.05}, {Kind: sim.CurrentMisread, Where: 6, From: 45, Size: 0.12},
	{Kind: sim.Standstill, Where: 2, From: 55, Until: 60}, {Kind: sim.SensorError, From: 63, Until: 68},
	{Kind: sim.NoLog, Where: 0, From: 75, Until: 79}, {Kind: sim.FrozenLog, Where: 1, From: 80.5, Until: 81},
}

func TestRecordsShowFaultsOfThePlantAndOfTheData(t *testing.T) {
	m := newLogger(t, loggedPlant(1, mixedEvents...)).run(90)
	var got []string
	note := func(source string, cause health.Cause, onset, detected, ended health.Day) {
		got = append(got, fmt.Sprint(source, " ", cause, " ", int(onset-firstDay), " ", int(max(ended-firstDay, 0))))
		if detected > onset+3 {
			t.Errorf("%s was found after %d days", got[len(got)-1], detected-onset)
		}
	}
	for _, f := range m.Faults() {
		note(fmt.Sprint(f.Device), f.Cause, f.Onset, f.Detected, f.Ended)
	}
	for _, f := range m.DataFaults() {
		note(f.Source, f.Cause, f.Onset, f.Detected, f.Ended)
	}
	want := []string{
		"0 open_string 30 50", "1 low_current 35 0", "10 outage 55 60", "11 outage 55 60", "5 low_voltage 40 0",
		"8 outage 55 60", "9 outage 55 60",
		"INV01 no_data 75 79", "INV02-3 meter 45 0", "poa dead 63 68",
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
}

func TestTripsAddUpToAnOutage(t *testing.T) {
	var trips []sim.Event
	for day := 20.0; day < 60; day += 3 {
		trips = append(trips, sim.Event{Kind: sim.Standstill, Where: 1, From: day + 0.45, Until: day + 0.6})
	}
	found := newLogger(t, loggedPlant(2, trips...)).run(80).Faults()
	if len(found) != 4 || found[0].Cause != health.Outage || found[0].Onset != firstDay+20 || found[0].Ended != firstDay+60 {
		t.Errorf("got %+v", found)
	}
}

func TestLostVoltageIsNeverDirt(t *testing.T) {
	plant := loggedPlant(3)
	plant.Inverters, plant.Inputs, plant.ACShare = 1, 1, 1.2
	for day := 120; day > 20; day-- {
		plant.Events = append(plant.Events, sim.Event{Kind: sim.VoltageLoss, From: float64(day), Size: 0.002 * float64(day-20)})
	}
	m := newLogger(t, plant).run(150)
	days := m.Fleets(0)
	found, last := m.Faults(), days[len(days)-1]
	if len(found) != 1 || found[0].Cause != health.LowVoltage || last.Loss > 2*last.ULoss || last.Loss > 0.02 {
		t.Errorf("the dirt is %.3f, and the faults are %+v", last.Loss, found)
	}
}

func TestASavedMonitorGoesOnAlike(t *testing.T) {
	l := newLogger(t, loggedPlant(1, mixedEvents...))
	m, ignore := health.NewMonitor(l.devices()), func(*health.DeviceDay) {}
	again := m.Clone()
	for day := range 90 {
		in := l.input(day)
		m.Advance(in, ignore)
		again.Advance(in, ignore)
		saved, err := again.MarshalBinary()
		if again = health.NewMonitor(l.devices()); err != nil || again.UnmarshalBinary(saved) != nil {
			t.Fatal("the state does not come back", err)
		}
	}
	if !reflect.DeepEqual(m.Faults(), again.Faults()) || !reflect.DeepEqual(m.DataFaults(), again.DataFaults()) || len(m.Faults()) == 0 {
		t.Errorf("the saved monitor has %+v, and the other %+v", again.Faults(), m.Faults())
	}
}

func TestOneScanRaisesSuspicionAndOneShowsADeadString(t *testing.T) {
	p := wet()
	p.inverters, p.restDays, p.spells, p.faults = 1, 29, false, []fault{{wrongModules, []int{1}, 170, 0}}
	w := newWorld(p, 1)
	m := health.NewMonitor(w.devices())
	for day := range 181 {
		in := w.day(day)
		for k := range in.Sweeps {
			if s := &in.Sweeps[k]; day == 180 && s.Device == 2 {
				s.Measured, s.STC = curve.KeyPoints{}, curve.KeyPoints{}
			}
		}
		m.Advance(in, func(*health.DeviceDay) {})
	}
	found, suspected := m.Faults(), m.Suspected()
	if len(found) != 1 || found[0].Device != 2 || found[0].Cause != health.OpenString || len(suspected) != 1 || suspected[0].Device != 1 {
		t.Errorf("confirmed are %+v, and suspected %+v", found, suspected)
	}
	if last := m.Fleets(1)[0]; last.DirtIsKnown || last.Loss != 0 {
		t.Errorf("monthly scans give the dirt as %+v", last.Dirt)
	}
}

// Shade on 4 modules of 28 leaves Isc and Voc, takes their share of Vmp, and puts a step in the curve.
func TestALastingShadeIsNamedAndHidesNoOpenString(t *testing.T) {
	p := wet()
	p.inverters, p.faults = 1, []fault{{health.OpenString, []int{3}, 80, 0}}
	w := newWorld(p, 1)
	m := health.NewMonitor(w.devices())
	for day := range 100 {
		in := w.day(day)
		for k := range in.Sweeps {
			if s := &in.Sweeps[k]; day >= 50 && s.Device == 3 {
				s.Stepped, s.Measured.Vmp, s.Measured.Pmax = true, s.Measured.Vmp*24/28, s.Measured.Pmax*24/28
			}
		}
		m.Advance(in, func(*health.DeviceDay) {})
	}
	found := m.Faults()
	if len(found) != 2 || found[0].Cause != health.Shade || math.Abs(found[0].Loss-4.0/28) > 0.01 || found[1].Cause != health.OpenString {
		t.Errorf("got %+v", found)
	}
}

func TestALoneSweepNamesWhatRecordsFound(t *testing.T) {
	rated := curve.KeyPoints{Isc: 9, Voc: 760, Imp: 8.5, Vmp: 620, Pmax: 8.5 * 620}
	for want, voc := range map[health.Cause]float64{health.Bypassed: 0.95, health.SeriesResistance: 1, health.LowVoltage: 1} {
		l := newLogger(t, loggedPlant(4, sim.Event{Kind: sim.VoltageLoss, Where: 5, From: 20, Size: 0.05}))
		m, in := l.run(30), l.input(30)
		swept := curve.KeyPoints{Isc: rated.Isc, Voc: rated.Voc * voc, Imp: rated.Imp, Vmp: rated.Vmp * 0.95, Pmax: rated.Pmax * 0.95}
		if want == health.LowVoltage {
			swept = rated // a sweep that shows nothing names nothing
		}
		in.Sweeps = []health.Sweep{{
			Device: 5, Build: &health.Build{Rated: rated, Strings: 1, Substrings: 60}, Time: in.Day.Time(time.UTC).Add(12 * time.Hour),
			Measured: swept, STC: swept, Irradiance: 1000, Front: 1000,
		}}
		m.Advance(in, func(*health.DeviceDay) {})
		m.Advance(l.input(31), func(*health.DeviceDay) {})
		if found := m.Faults(); len(found) != 1 || found[0].Cause != want || found[0].Onset != firstDay+20 {
			t.Errorf("want %s, got %+v", want, found)
		}
	}
}

func TestTripsCostTheirShareOfAllDays(t *testing.T) {
	var trips []sim.Event
	for day := 20.0; day < 80; day += 2 {
		trips = append(trips, sim.Event{Kind: sim.Standstill, Where: 1, From: day, Until: day + 1})
	}
	if found := newLogger(t, loggedPlant(2, trips...)).run(80).Faults(); len(found) != 4 || math.Abs(found[0].Loss-0.5) > 0.1 {
		t.Errorf("an inverter that stands on every second day gives %+v", found)
	}
}

func TestASensorThatSinksIsFoundInHourlyRecords(t *testing.T) {
	plant := loggedPlant(5)
	for day := 120; day > 20; day-- {
		plant.Events = append(plant.Events, sim.Event{Kind: sim.SensorError, From: float64(day), Size: 1 - 0.0025*float64(day-20)})
	}
	plant.Step = time.Hour
	l := newLogger(t, plant)
	m := health.NewMonitor(l.devices())
	for day := range 120 {
		in := l.input(day)
		// The pipeline gives half hours, of which every second is then empty.
		r := &in.Readings[0]
		halves := slices.Repeat([]float64{math.NaN()}, 2*len(r.Means))
		for k, mean := range r.Means {
			halves[2*k+1] = mean
		}
		r.Means, r.Step = halves, time.Hour/2
		m.Advance(in, func(*health.DeviceDay) {})
	}
	if found := m.DataFaults(); len(found) != 1 || found[0].Cause != health.Drift || len(m.Faults()) > 0 {
		t.Errorf("got %+v and %+v", found, m.Faults())
	}
	if days := m.Fleets(0); math.Abs(days[119].Power/days[0].Power-1) > 0.04 {
		t.Errorf("the clean level has gone from %.3f to %.3f", days[0].Power, days[119].Power)
	}
}

func TestAThermometerAtTheAirsTemperatureHasComeOff(t *testing.T) {
	for rise, want := range map[float64]int{0.003: 1, 0.02: 0} {
		l := newLogger(t, loggedPlant(6))
		m := health.NewMonitor(l.devices())
		for day := range 30 {
			in := l.input(day)
			r := in.Readings[0]
			r.Sensor, r.Thermometer, r.Light, r.Air, r.Means = "t", true, r.Means, slices.Repeat([]float64{15}, len(r.Means)), nil
			for _, g := range r.Light {
				r.Means = append(r.Means, 15+rise*g)
			}
			in.Readings = append(in.Readings, r)
			m.Advance(in, func(*health.DeviceDay) {})
		}
		if found := m.DataFaults(); len(found) != want {
			t.Errorf("a rise of %g K m²/W gives %+v", rise, found)
		}
	}
}

func TestAWeakStringHasItsOwnPowerFromItsFirstDay(t *testing.T) {
	p := wet()
	p.inverters, p.faults = 1, []fault{{wrongModules, []int{1}, 0, 0}}
	w, powers := newWorld(p, 1), map[int]float64{}
	health.NewMonitor(w.devices()).Advance(w.day(0), func(d *health.DeviceDay) { powers[d.Device] = d.Modules })
	if math.Abs(powers[1]-0.91) > 0.025 {
		t.Errorf("a string that gives 9 %% less stands at %.3f", powers[1])
	}
}
