package inverter

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/hardware/instrument"
	"github.com/ivstream/ivstream/internal/sim/rig"
)

func near(got, want, tolerance float64) bool { return math.Abs(got-want) <= tolerance }

func TestEachMakeOverASocket(t *testing.T) {
	const inputs = 20 // more than fit into one request
	farm, err := rig.StartFarm(len(rig.Makes), inputs)
	if err != nil {
		t.Fatal(err)
	}
	defer farm.Close()
	line := instrument.NewGateway(instrument.LoggerConfig{Address: farm.Address, Timeout: 5 * time.Second})
	defer line.Close()
	read := func(r Reader, unit int) (Sample, error) {
		return r.Read(func(holding bool, address, count uint16) ([]uint16, error) {
			return line.Read(uint8(unit), holding, address, count)
		})
	}
	for k, name := range rig.Makes {
		reader := map[rig.Make]Reader{rig.Huawei: &Huawei{}, rig.Sungrow: Sungrow{Inputs: inputs, StringsPerMPPT: 2}}[name]
		if reader == nil {
			reader = &SunSpec{}
		}
		before := time.Now()
		s, err := read(reader, k+1)
		if err != nil || len(s.Inputs) != inputs || s.State != Tracking {
			t.Fatalf("%s: %+v, %v", name, s, err)
		}
		drift := 0.02 * time.Since(before).Seconds() // A, at the fastest that the light changes
		var dc float64
		for input, got := range s.Inputs {
			current, voltage := farm.Input(input, before)
			dc += current * voltage
			if !near(got.Current, current, 0.006+drift) || !near(got.Voltage, voltage, 0.06) {
				t.Errorf("%s, input %d: got %v, want %.3f A and %.1f V", name, input, got, current, voltage)
			}
		}
		if !near(s.ACPower/dc, 0.975, 0.001+drift) {
			t.Errorf("%s: %g W from %g W", name, s.ACPower, dc)
		}
		farm.Set(k, rig.Throttled)
		if s, err := read(reader, k+1); err != nil || s.State != Throttled {
			t.Errorf("%s, throttled: %q, %v", name, s.State, err)
		}
		farm.Set(k, rig.Tripped)
		if s, err := read(reader, k+1); err != nil || s.State != Fault && s.State != Shutdown || s.ACPower != 0 {
			t.Errorf("%s, tripped: %+v, %v", name, s, err)
		}
		farm.Set(k, rig.Running)
	}

	current, _ := farm.Input(18, time.Now())
	if s, err := read(Sungrow{Inputs: 10}, 4); err != nil || len(s.Inputs) != 10 || !near(s.Inputs[9].Current, 2*current, 0.2) {
		t.Errorf("Sungrow's MPPTs: %+v, %v", s, err)
	}
	if _, err := read(&SunSpec{}, 3); err == nil {
		t.Error("a Huawei passes for a SunSpec unit")
	}
	s, err := read(&SunSpec{}, rig.WeatherUnit)
	if err != nil || !near(s.Weather[PlaneIrradiance][0], 800, 31) || s.Weather[ModuleTemperature][0] != 45 ||
		s.Weather[AmbientTemperature][0] != 21.5 || !math.IsNaN(s.Weather[DiffuseIrradiance][0]) || farm.Refused.Load() > 0 {
		t.Errorf("the weather: %+v, %v", s, err)
	}
}

// unitOf returns a unit with the marker at 0, and then some registers.
func unitOf(w ...uint16) Registers {
	w = append([]uint16{0x5375, 0x6e53}, w...)
	return func(_ bool, address, count uint16) ([]uint16, error) {
		if int(address)+int(count) > len(w) {
			return nil, instrument.ErrNoSuchRegister
		}
		return w[address:][:count], nil
	}
}

// The offsets are those of the published models. Each combiner has one string with 8.25 A, on a bus of 612.3 V, and no end marker.
func TestCombiners(t *testing.T) {
	const hundredths, tenths, none = 0xFFFE, 0xFFFF, 0xFFFF
	for _, points := range []map[int]uint16{
		{0: 401, 1: 14 + 8, 2: hundredths, 4: tenths, 6: 1, 14: 6123, 16 + 5: 825},
		{0: 402, 1: 20 + 14, 2: hundredths, 4: tenths, 8: 1, 16: 6123, 22 + 5: 825, 22 + 8: none, 22 + 9: 7},
		{0: 403, 1: 16 + 2*8, 4: tenths, 6: 1, 14: 6123, 16: hundredths, 18 + 5: 825},
	} {
		w := make([]uint16, 2+points[1])
		for at, word := range points {
			w[at] = word
		}
		s, err := (&SunSpec{}).Read(unitOf(w...))
		var m Mean
		m.Add(s)
		if got := m.Sample().Inputs; err != nil || len(got) != 1 || !near(got[0].Power, 8.25*612.3, 1e-6) {
			t.Errorf("model %d: %+v, %v", w[0], got, err)
		}
	}
}

func TestAnyRegistersGiveFiniteValuesOrAnError(t *testing.T) {
	random, ids := rand.New(rand.NewPCG(1, 2)), []uint16{103, 113, 160, 302, 303, 307, 308, 401, 402, 403, 404, 701, 714}
	for range 3000 {
		w := []uint16{ids[random.IntN(len(ids))], uint16(random.IntN(400))}
		for range random.IntN(420) {
			w = append(w, uint16(random.Uint32()>>random.IntN(32)))
		}
		s, _ := (&SunSpec{}).Read(unitOf(w...))
		for _, input := range append(s.Inputs, Input{Power: s.ACPower}) {
			if math.IsInf(input.Current, 0) || math.IsInf(input.Voltage, 0) || math.IsInf(input.Power, 0) {
				t.Fatalf("%v gives %+v", w, s)
			}
		}
	}
}

func TestAMeanKeepsThePowerAndTheGravestState(t *testing.T) {
	var m Mean
	m.Add(Sample{ACPower: 900, State: Tracking, Inputs: []Input{{10, 100, 0}}})
	m.Add(Sample{ACPower: 100, State: Throttled, Inputs: []Input{{1, 120, 0}}})
	m.Add(Sample{ACPower: 0, State: Scanning, Inputs: []Input{{0, 130, 0}}})
	m.Add(Sample{ACPower: math.NaN(), State: Tracking})
	if s := m.Sample(); s.ACPower != 500 || s.State != Throttled || s.Inputs[0] != (Input{5.5, 110, 560}) {
		t.Errorf("got %+v", s)
	}
}
