package health

import (
	"fmt"
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/lsq"
)

// Cause is what is wrong with a device, or with its data.
type Cause string

// The causes. Snow, row shade and dirt that all devices share are conditions, and no faults.
const (
	OpenString       Cause = "open_string"
	Bypassed         Cause = "bypassed"
	SeriesResistance Cause = "series_resistance"
	Shunting         Cause = "shunting"
	Shade            Cause = "shade"
	Tracker          Cause = "tracker"
	// Soiling is more dirt than on its peers.
	Soiling         Cause = "soiling"
	FastDegradation Cause = "fast_degradation"
	Unknown         Cause = "unknown"
	// Outage is an inverter that stands in daylight, lastingly or again and again.
	Outage Cause = "outage"
	// LowCurrent and LowVoltage are losses that records show, and that only a sweep can name further.
	LowCurrent Cause = "low_current"
	LowVoltage Cause = "low_voltage"
)

// Causes returns all those of a [Fault].
func Causes() []Cause {
	return []Cause{
		OpenString, Bypassed, SeriesResistance, Shunting, Shade, Tracker, Soiling, FastDegradation, Unknown, Outage, LowCurrent, LowVoltage,
	}
}

// external reports whether the cause lies outside the modules, so that no warranty covers it.
func (c Cause) external() bool {
	return c == OpenString || c == Shade || c == Tracker || c == Soiling || c == Meter
}

// unnamed reports whether a sweep could say more.
func (c Cause) unnamed() bool { return c == LowCurrent || c == LowVoltage }

var advice = map[Cause]string{
	OpenString:       "Check the string fuses, the connectors and the DC switch.",
	Bypassed:         "Find the modules by infrared or by their Voc; check their bypass diodes and junction boxes.",
	SeriesResistance: "Look for hot connectors, terminals and solder bonds by infrared, under load.",
	Shunting:         "Test the modules at the string's negative end for potential-induced degradation, by electroluminescence.",
	Shade:            "Look for plants, poles or debris that shade the modules.",
	Tracker:          "Check the tracker's drive, controller and angle.",
	Soiling:          "Look for soiling or droppings, and wash the modules.",
	FastDegradation:  "Have some modules flashed, and consider a warranty claim.",
	Unknown:          "Sweep the device by hand and inspect it, also by infrared.",
	Outage:           "Read the inverter's log, and check its breaker, its insulation resistance and the grid.",
	LowCurrent:       "Sweep the device: its curve will tell soiling, shade and damaged modules apart.",
	LowVoltage:       "Sweep the device: its curve will tell bypassed substrings, a bad connector and shunts apart.",
	Dead:             "Check the sensor, its cable and its power supply.",
	Drift:            "Clean the sensor, check how it is fixed, and have it calibrated.",
	Frozen:           "Restart the logger, or its link to the source.",
	NoData:           "Check the logger, its link, and whether the source has power.",
	ClockOffset:      "Set the logger's clock or its time zone, and import its files again with --timezone and --replace.",
	Meter:            "Check the input's current against a clamp meter.",
}

// Advice returns what a crew should check.
func (c Cause) Advice() string { return advice[c] }

// trait is something that a change, or its device, has or lacks.
type trait uint16

const (
	// logged says that records show it, and no curve.
	logged trait = 1 << iota
	onTracker
	// shared says that all the devices of a group have it. Diodes do not fail alike on one day, but a loose thermometer looks so.
	shared
	stepped
	// wholeStrings and wholeSubstrings say that a whole number of them is missing, and no more.
	wholeStrings
	wholeSubstrings
	// leads says that the factor fell far more than the other one of the curve's shape.
	leads
	slow
	// unmetered says that the AC power did not fall with it.
	unmetered
)

const (
	anyPace   = step | drift | ageing | inborn
	anyFactor = -1
)

// signatures are the causes by what they look like. The first that fits names a change.
var signatures = [...]struct {
	cause      Cause
	paces      pace
	factor     int
	has, lacks trait
}{
	{Tracker, hourlyDip, anyFactor, onTracker, stepped},
	{Shade, hourlyDip, anyFactor, 0, 0},
	{Meter, step, current, unmetered, 0},
	{OpenString, step | inborn, current, wholeStrings, 0},
	{Shade, step | drift, anyFactor, stepped, 0},
	{FastDegradation, ageing | drift, current, slow, 0},
	{LowCurrent, anyPace, current, logged, 0},
	{LowVoltage, anyPace, voltage, logged, 0},
	{Bypassed, step, voltage, wholeSubstrings, shared},
	{SeriesResistance, step | drift | ageing, voltageRatio, leads, 0},
	{Shunting, step | drift | ageing, currentRatio, leads, 0},
	{Soiling, drift, current, 0, 0},
	{Unknown, anyPace, anyFactor, 0, 0},
}

func causeOf(p pace, factor int, traits trait) Cause {
	for _, s := range signatures {
		if s.paces&p != 0 && (s.factor == anyFactor || s.factor == factor) && traits&s.has == s.has && traits&s.lacks == 0 {
			return s.cause
		}
	}
	return Unknown
}

// leading returns the factor that tells most of a change. Whatever bends the curve moves the others too, so the one that
// set off a test is not always it.
func (r *review) leading(a alarm) int {
	switch {
	case a.Pace == ageing || a.Pace == inborn:
		return slices.Index(a.Change[:], slices.Min(a.Change[:]))
	case a.Factor > voltage && a.Change[currentRatio] < a.Change[voltageRatio]:
		return currentRatio
	case a.Factor > voltage:
		return voltageRatio
	}
	return a.Factor
}

// traitsOf returns those of a change that a factor leads, and that began on a day.
func (r *review) traitsOf(a alarm, factor int, onset Day) trait {
	o, change, traits := r.today(), a.Change, r.traits
	missing := lossOf(change[current])
	efficiency := make([]float64, 0, remembered)
	for _, day := range r.since(onset) {
		// A day without the inverter's AC power counts against a fault of its DC meter.
		efficiency = append(efficiency, or(day.Efficiency-r.Efficiency, math.Inf(-1)))
	}
	for t, has := range map[trait]bool{
		stepped:      o.Stepped || a.Pace == hourlyDip && o.DipStepped,
		wholeStrings: r.openStrings(change[current]) > 0,
		wholeSubstrings: r.substrings(change[voltage]) > leastSubstring &&
			change[currentRatio]+change[voltageRatio] > change[voltage]-r.limits().drift[voltageRatio],
		leads:     factor > voltage && change[factor] < dominant*change[currentRatio+voltageRatio-factor],
		slow:      a.Pace == ageing || o.Day-onset > slowDays && r.fleetDirt < muchDirt,
		unmetered: lsq.Median(efficiency) > max(r.share*missing/2, leastEfficiencyStep),
	} {
		if has {
			traits |= t
		}
	}
	return traits
}

// openStrings returns how many open strings explain a change of current, or 0 if no whole number does.
func (r *review) openStrings(change float64) int {
	strings, missing := float64(r.build.Strings), lossOf(change)
	open := math.Round(missing * strings)
	if r.by == byRecords && strings > countedStrings && open < strings {
		return 0
	}
	if math.Abs(missing-open/strings) > min(0.25/strings, r.stepLimit(current)) || open == strings && change > noPower/2 {
		return 0
	}
	return int(open)
}

// substrings returns the number of bypassed ones that a change of voltage stands for.
func (r *review) substrings(change float64) float64 {
	return lossOf(change) * float64(r.build.Substrings)
}

// evidence returns what was seen, in plain words.
func (r *review) evidence(e *episode) string {
	against := [...]string{
		Scan:    "its peers in the same scans",
		SameDay: "its peers on the same days, through the sensors, which is about three times less sharp than a common scan",
		Sensors: "the sensors alone, which is about five times less sharp than peers in a common scan",
	}[e.Basis]
	percent := func(f int) float64 { return -100 * lossOf(e.Views[r.by].Shift[f]) }
	seen := fmt.Sprintf("Isc %+.1f %%, Voc %+.1f %%, Imp/Isc %+.1f %% and Vmp/Voc %+.1f %%",
		percent(current), percent(voltage), percent(currentRatio), percent(voltageRatio))
	if r.by == byRecords {
		seen = fmt.Sprintf("Current %+.1f %% and voltage %+.1f %%", percent(current), percent(voltage))
		against = [...]string{Scan: "its peers' records", SameDay: "the records of other kinds of device", Sensors: against}[e.Basis]
	}
	switch {
	case e.Pace == hourlyDip:
		seen = fmt.Sprintf("A loss that changes with the time of day, by up to %.0f %%", 100*lossOf(e.Deepest))
	case e.Cause == OpenString:
		seen = fmt.Sprintf("%d of %d strings give no current: Isc %+.1f %%", e.Count, r.build.Strings, percent(current))
	case e.Cause == Bypassed && r.by == bySweeps:
		seen = fmt.Sprintf("%d of %d substrings are missing from Voc: %s", e.Count, r.build.Substrings, seen)
	case e.Cause == Meter:
		seen += ", which the AC power does not show"
	}
	if e.Pace == inborn {
		seen += " since its first day"
	}
	return seen + ", against " + against + "."
}
