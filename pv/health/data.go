package health

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/lsq"
	"github.com/ivstream/ivstream/pv/conditions"
)

// The causes of a [DataFault].
const (
	Dead        Cause = "dead"
	Drift       Cause = "drift"
	Frozen      Cause = "frozen"
	NoData      Cause = "no_data"
	ClockOffset Cause = "clock_offset"
	// Meter is a DC channel that the AC power contradicts.
	Meter Cause = "meter"
)

// DataFault is a fault of a sensor, a logger or a meter, and none of the plant.
type DataFault struct {
	// Source is the id of a sensor, an inverter or a device.
	Source string
	Cause  Cause
	// The days are as in a [Fault].
	Onset, Detected, Ended Day
	Evidence               string
}

// Readings are one sensor's means over the equal steps of a day. A missing one is NaN.
type Readings struct {
	Sensor string
	// Beside is the Sensor of the devices that it serves, or empty if that is itself.
	Beside string
	// Thermometer tells one on the modules, in °C, from an irradiance sensor, in W/m².
	Thermometer bool
	Start       time.Time
	Step        time.Duration
	Means       []float64
	// Air and Light have, for a thermometer, the air's temperature and its devices' irradiance in the same steps. Either may be nil.
	Air, Light []float64
}

// at returns the reading at a time, or NaN. A logger may write less often than the steps.
func (r *Readings) at(t time.Time) float64 {
	position := t.Sub(r.Start).Seconds()/r.Step.Seconds() - 0.5
	before, after := int(math.Floor(position)), int(math.Floor(position))+1
	if before < 1 || after+1 >= len(r.Means) {
		return math.NaN()
	}
	before, after = before-count(math.IsNaN(r.Means[before])), after+count(math.IsNaN(r.Means[after]))
	share := (position - float64(before)) / float64(after-before)
	return or(r.Means[before]+(r.Means[after]-r.Means[before])*share, r.Means[int(math.Round(position))])
}

// isSparse reports whether no two steps in a row have a reading.
func (r *Readings) isSparse() bool {
	for k := 1; k < len(r.Means); k++ {
		if !math.IsNaN(r.Means[k-1] + r.Means[k]) {
			return false
		}
	}
	return true
}

// dataState has the tests of each source that has ever given data.
type dataState struct {
	Sources map[string]dataTrack
	Ended   []DataFault
}

type dataTrack struct {
	// Fault has the cause that Test is about. It is open once it has a day of detection, and Gone is then the evidence of its end.
	Fault      DataFault
	Test, Gone cusum
	// Run counts the days in a row with data. A source that seldom has any is not missed.
	Run int
	// Best is the most that the plant usually gave for an irradiance sensor's reading, over Days days.
	Best float64
	Days int
	// Ceiling is the most that Best can become: a little more than in the first days, or than the nameplates give.
	Ceiling float64
	// Sound is the last day on which the plant gave about Best or less; 0 for other sources.
	Sound Day
}

func (s dataState) clone() dataState { return dataState{maps.Clone(s.Sources), slices.Clip(s.Ended)} }

// doubts reports whether a source's data is suspect.
func (s dataState) doubts(source string) bool {
	t := s.Sources[source]
	return t.Test.Sum >= suspected && t.Gone.Sum == 0 && t.Fault.Cause != NoData
}

// doubtsSensorsOf reports whether the irradiance sensor or the only thermometer of a group is suspect.
func (m *Monitor) doubtsSensorsOf(g int) bool {
	d := &m.list[m.members[g][0]]
	return m.data.doubts(d.Sensor) || m.data.doubts(d.Thermometer)
}

// verdict is what one day shows of a source. It has no cause for a sound one.
type verdict struct {
	cause    Cause
	evidence string
}

func (s *dataState) take(day Day, source string, v verdict) {
	t := s.Sources[source]
	if v.cause != NoData {
		t.Run++
	} else if t.Run < fewestDays {
		t.Run, v.cause = 0, ""
	}
	evidence := float64(fullCap)
	if cause := cmp.Or(v.cause, t.Fault.Cause); cause == Drift {
		evidence = driftCap
	}
	switch isOpen := t.Fault.Detected != 0; {
	case isOpen && v.cause == t.Fault.Cause:
		t.Gone = cusum{}
	case isOpen && t.Fault.Cause == NoData:
		t.Gone.add(day, evidence)
	case isOpen && v.cause == "":
		// A failing sensor comes back for a day or two at times.
		t.Gone.add(day, min(evidence, dipCap))
	case isOpen:
	case v.cause == "":
		t.Test.add(day, -evidence)
	case v.cause != t.Fault.Cause:
		t.Fault, t.Test = DataFault{Source: source, Cause: v.cause}, cusum{}
		fallthrough
	default:
		t.Test.add(day, evidence)
		if t.Test.Sum >= confirmed {
			t.Fault.Onset, t.Fault.Detected, t.Fault.Evidence = t.Test.Since, day, v.evidence
			if v.cause == Drift && t.Sound != 0 {
				t.Fault.Onset = min(t.Fault.Onset, t.Sound+1)
			}
		}
	}
	if t.Gone.Sum >= confirmed {
		t.Fault.Ended = t.Gone.Since
		s.Ended = append(s.Ended, t.Fault)
		t.Fault, t.Test, t.Gone = DataFault{}, cusum{}, cusum{}
	}
	s.Sources[source] = t
}

// glimpse is the irradiance in W/m² that a device's current implies at a time.
type glimpse struct {
	time  time.Time
	light float64
}

// glimpses returns some of the day's, by the sensor of their device.
func (m *Monitor) glimpses(in *Input) map[string][]glimpse {
	const most, leastLight = 400, 100
	all := map[string][]glimpse{}
	add := func(device int, at time.Time, light float64) {
		d := &m.list[device]
		if len(all[d.Sensor]) >= most || light < leastLight || len(m.devices[device].Open) > 0 {
			return
		}
		all[d.Sensor] = append(all[d.Sensor], glimpse{at, light})
	}
	for _, r := range in.Records {
		for _, h := range r.Hours {
			add(r.Device, h.Time, h.Irradiance*h.Current*h.Voltage)
		}
	}
	for k := range in.Sweeps {
		if s := &in.Sweeps[k]; !s.Snowy && !s.RowShaded && m.days[s.Device].records == nil {
			add(s.Device, s.Time, 1000*max(s.Measured.Isc/s.Build.Rated.Isc, s.Measured.Imp/s.Build.Rated.Imp))
		}
	}
	return all
}

// checkData holds the sensors against the plant, and looks for records that are missing or frozen.
func (m *Monitor) checkData(in *Input) {
	if m.data.Sources == nil {
		m.data.Sources = map[string]dataTrack{}
	}
	glimpses := m.glimpses(in)
	for k := range in.Readings {
		r := &in.Readings[k]
		known := slices.DeleteFunc(slices.Clone(r.Means), math.IsNaN)
		switch {
		case len(known) == 0 && len(in.Records)+len(in.Sweeps) > 0:
			m.data.take(in.Day, r.Sensor, verdict{NoData, "It has no readings, while the plant has data."})
		case len(known) == 0:
		case len(known) >= 2*fullDay && slices.Min(known) == slices.Max(known) && known[0] > 0:
			m.data.take(in.Day, r.Sensor, verdict{Frozen, fmt.Sprintf("It reads %.4g all day.", known[0])})
		case r.Thermometer:
			v := checkThermometer(r, known, in.Readings)
			// Only sunshine tells whether one that drifts is back on its module.
			if v.cause != "" || r.Air == nil || len(r.rises()) >= fewestPeers || m.data.Sources[r.Sensor].Fault.Cause != Drift {
				m.data.take(in.Day, r.Sensor, v)
			}
		default:
			m.checkLight(r, glimpses[cmp.Or(r.Beside, r.Sensor)])
		}
	}
	m.checkLoggers()
}

// rises returns how much warmer than the air a thermometer is in each sunny step, in K at 1000 W/m². Under snow a sound one stays cold.
func (r *Readings) rises() (all []float64) {
	for k := range min(len(r.Air), len(r.Light)) {
		if r.Light[k] >= 1000*sunny && r.Means[k] > thawing && !math.IsNaN(r.Air[k]) {
			all = append(all, (r.Means[k]-r.Air[k])*1000/r.Light[k])
		}
	}
	return all
}

func checkThermometer(r *Readings, known []float64, all []Readings) verdict {
	if typical := lsq.Median(known); !conditions.PlausibleOutdoors(typical) {
		return verdict{Dead, fmt.Sprintf("It reads %.4g °C.", typical)}
	}
	rises := r.rises()
	if rise := lsq.Median(rises); len(rises) >= fewestPeers && rise < leastRise {
		return verdict{Drift, fmt.Sprintf("In full sun it is only %.0f K warmer than the air, as if it had come off its module.", rise)}
	}
	var offsets []float64
	for k, own := range r.Means {
		var others []float64
		for _, other := range all {
			if other.Thermometer && conditions.PlausibleOutdoors(other.Means[k]) {
				others = append(others, other.Means[k])
			}
		}
		if len(others) >= fewestPeers && !math.IsNaN(own) {
			offsets = append(offsets, math.Abs(own-lsq.Median(others)))
		}
	}
	if offset := lsq.Median(offsets); offset > mostOffset {
		return verdict{Drift, fmt.Sprintf("It is %.0f K from the other thermometers.", offset)}
	}
	return verdict{}
}

// misfit returns the median and the scatter of the logarithm of the plant's light over a sensor's, with the sensor's clock moved.
func misfit(r *Readings, glimpses []glimpse, shift time.Duration) (gain, scatter float64) {
	var ratios []float64
	for _, g := range glimpses {
		if reading := r.at(g.time.Add(shift)); !math.IsNaN(reading) {
			ratios = append(ratios, math.Log(g.light/max(reading, 1)))
		}
	}
	if 2*len(ratios) < max(len(glimpses), 2*fewestPeers) {
		return math.NaN(), math.NaN()
	}
	gain = lsq.Median(ratios)
	for _, ratio := range ratios {
		scatter += math.Abs(ratio-gain) / float64(len(ratios))
	}
	return gain, scatter
}

func (m *Monitor) checkLight(r *Readings, glimpses []glimpse) {
	gain, scatter := misfit(r, glimpses, 0)
	if math.IsNaN(gain) {
		return
	}
	if r.isSparse() {
		// A mean over two steps may be stamped at either end, and then lies in the step that follows its stamp.
		for _, shift := range [...]time.Duration{3 * r.Step / 2, -r.Step / 2} {
			if shifted, fit := misfit(r, glimpses, shift); fit < scatter {
				gain, scatter = shifted, fit
			}
		}
	}
	var v verdict
	t, best := m.data.Sources[r.Sensor], betterFit*scatter
	for _, hours := range [...]time.Duration{-1, 1, -2, 2, -3, 3} {
		if shifted, fit := misfit(r, glimpses, hours*time.Hour); fit < best && scatter > leastMisfit && math.Exp(-shifted) > deadShare {
			best, v = fit, verdict{ClockOffset, fmt.Sprintf("Its readings fit the plant if its stamps are moved by %+d h.", -hours)}
		}
	}
	switch {
	case v.cause != "":
	case gain-t.Best > -math.Log(deadShare) && (t.Days > 0 || gain > -2*math.Log(deadShare)):
		v = verdict{Dead, fmt.Sprintf("It reads %.0f %% of the light that the plant's current implies.", 100*math.Exp(t.Best-gain))}
	case t.Days >= remembered && gain > t.Best+mostGain:
		v = verdict{Drift, fmt.Sprintf("It reads %.0f %% less than it did for the same current.", 100*lossOf(t.Best-gain))}
	case t.Days < remembered:
		t.Days++
		t.Best += (gain - t.Best) / float64(t.Days)
		t.Ceiling = max(t.Best, 0) + mostGain/4
	case gain > t.Best && t.Days < 365:
		// The first year's best season sets it.
		t.Days, t.Best = t.Days+1, min(t.Best+(gain-t.Best)/currentLevelDays, t.Ceiling)
	default:
		t.Days++
	}
	if gain < t.Best+mostGain/4 {
		t.Sound = m.last
	}
	m.data.Sources[r.Sensor] = t
	m.data.take(m.last, r.Sensor, v)
}

// checkLoggers judges each inverter, or each device whose inverter is unknown, by the best of its devices.
func (m *Monitor) checkLoggers() {
	verdicts := map[string]verdict{}
	for device, d := range m.list {
		source := cmp.Or(d.Inverter, d.ID)
		_, isLogged := m.data.Sources[source]
		switch r, before := m.days[device].records, verdicts[source]; {
		case r == nil && isLogged && before.evidence == "":
			verdicts[source] = verdict{NoData, "It has no records."}
		case r == nil:
		case !r.Stuck:
			verdicts[source] = verdict{evidence: "sound"}
		case before.cause != "" || before.evidence == "":
			verdicts[source] = verdict{Frozen, "Its records repeat while the light changes."}
		}
	}
	for _, source := range slices.Sorted(maps.Keys(verdicts)) {
		m.data.take(m.last, source, verdicts[source])
	}
}

// DataFaults returns every fault of the data so far, those that have ended first.
func (m *Monitor) DataFaults() []DataFault {
	all := slices.Clone(m.data.Ended)
	for _, f := range m.allFaults() {
		if f.Cause == Meter {
			all = append(all, DataFault{m.list[f.Device].ID, Meter, f.Onset, f.Detected, f.Ended, f.Evidence})
		}
	}
	for _, source := range slices.Sorted(maps.Keys(m.data.Sources)) {
		if f := m.data.Sources[source].Fault; f.Detected != 0 {
			all = append(all, f)
		}
	}
	return all
}
