package stc

import (
	"cmp"
	"slices"
	"time"
)

// Need is a span of one sensor's readings or one device's sweeps. Both ends are included.
type Need struct {
	Sensor, Device string
	From, Until    time.Time
}

// Needs appends what a [Log] must hold for the analysis of a sweep.
func Needs(dst []Need, s *Sweep, setup *Setup, o Options) []Need {
	if setup == nil || s.Time.IsZero() {
		return dst
	}
	own := span{s.Time, s.Time}
	if isOperatingPoint(s.KeyPoints) {
		period := min(setup.RecordPeriod, longestMean)
		if sensor := setup.Irradiance.Sensor; period == 0 && sensor != nil && sensor.Period >= shortestImpliedMean {
			period = sensor.Period
		}
		own = own.widened(period, period)
	}
	if cmp.Or(o.Method, setup.Method) == Procedure3 {
		own = own.widened(setup.Window, setup.Window)
	}
	if setup.Anchored(o) {
		own = span{setup.anchorPeriod(own.from).from, setup.anchorPeriod(own.until).until}
	}
	if setup.OwnCompanion(o) {
		dst = own.needSweeps(dst, setup)
	} else {
		dst = own.needReadings(dst, setup, s)
	}
	if r := setup.Reference; r != nil {
		dst = own.widened(r.MaxDelay, r.MaxDelay).needSweeps(dst, r.Device)
	}
	return dst
}

// SelfContained reports whether a sweep's result is the same with every [Log].
func SelfContained(s *Sweep, setup *Setup, o Options) bool {
	return setup == nil || setup.Reference == nil && !setup.OwnCompanion(o) && len(Needs(nil, s, setup, o)) == 0
}

// OwnCompanion reports whether a sweep's result can depend on other sweeps of the same device.
func (s *Setup) OwnCompanion(o Options) bool {
	return cmp.Or(o.Method, s.Method) == Procedure3 || s.Anchored(o)
}

// Anchored reports whether the irradiance or the temperature comes from an [Anchor].
func (s *Setup) Anchored(o Options) bool {
	irradiance, temperature := o.origins(s)
	return irradiance == FromAnchor || temperature == FromAnchor
}

// span is a stretch of time with both ends included.
type span struct{ from, until time.Time }

func (s span) widened(before, after time.Duration) span {
	return span{s.from.Add(-before), s.until.Add(after)}
}

// needSweeps appends a device's sweeps in the span, and the readings that those need.
func (s span) needSweeps(dst []Need, setup *Setup) []Need {
	dst = append(dst, Need{Device: setup.ID, From: s.from, Until: s.until})
	return s.needReadings(dst, setup, &Sweep{})
}

// needReadings appends the readings that a sweep in the span needs, but for those that it brings.
func (s span) needReadings(dst []Need, setup *Setup, sweep *Sweep) []Need {
	for _, sensor := range setup.Sensors() {
		if sweep.brings(sensor, setup) {
			continue
		}
		reach := s.widened(sensor.reach())
		dst = append(dst, Need{Sensor: sensor.ID, From: reach.from, Until: reach.until})
	}
	return dst
}

// brings reports whether the sweep has a reading of its own in the sensor's place.
func (s *Sweep) brings(sensor *Sensor, setup *Setup) bool {
	_, named := s.Readings[sensor.ID]
	return named ||
		s.Irradiance != nil && (sensor == setup.Irradiance.Sensor || slices.Contains(setup.Irradiance.Others, sensor)) ||
		s.Temperature != nil && slices.Contains(setup.Temperature.Sensors, sensor)
}

// reach returns how long before and after a sweep the sensor's stamps can matter.
func (s *Sensor) reach() (before, after time.Duration) {
	if s.Period == 0 {
		return s.MaxGap, s.MaxGap
	}
	return s.Period*5/2 - s.Lead, s.Period*3/2 + s.Lead
}

// Dependence is the span, both ends included, in which a new reading of one of
// the sensors, or a new sweep of one of the devices, could change a result.
type Dependence struct {
	Sensors, Devices []string
	From, Until      time.Time
	// Due is set instead of all that for a provisional anchor: the sweep is to be analysed once more after that time.
	Due time.Time
}

// dependence gathers a [Dependence], with times in µs.
type dependence struct {
	sensors, devices []string
	from, until      int64
}

func (d *dependence) empty() bool { return len(d.sensors)+len(d.devices) == 0 }

func (d *dependence) add(list *[]string, id string, from, until int64) {
	if d.empty() {
		d.from, d.until = from, until
	}
	d.from = min(d.from, from)
	d.until = max(d.until, until)
	addOnce(list, id)
}

// inherit adds what a companion sweep depends on.
func (d *dependence) inherit(other *dependence) {
	for _, id := range other.sensors {
		d.add(&d.sensors, id, other.from, other.until)
	}
	for _, id := range other.devices {
		d.add(&d.devices, id, other.from, other.until)
	}
}
