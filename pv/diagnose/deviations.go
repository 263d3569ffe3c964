package diagnose

import (
	"cmp"
	"math"

	"github.com/ivstream/ivstream/pv/curve"
)

// The codes of findings. The first six are the deviations of IEC 62446-1.
const (
	Steps             = "steps"
	LowCurrent        = "low_current"
	LowVoltage        = "low_voltage"
	RounderKnee       = "rounder_knee"
	LowVoltageRatio   = "low_voltage_ratio"
	LowCurrentRatio   = "low_current_ratio"
	MissingModules    = "missing_modules"
	BypassedSubstring = "bypassed_substring"
)

// Thresholds are fractions of the expected values. A zero field takes its default.
type Thresholds struct {
	// Step is the least depth of a notch on the flat side, as a fraction of Isc (0.012).
	Step float64
	// Ledge is the least depth of a notch on the steep side, as a fraction of Voc (0.004).
	Ledge float64
	// Current is the shortfall of Isc (0.07).
	Current float64
	// Voltage is the shortfall of Voc: by default 0.6 of one module, within 0.02 and 0.05.
	Voltage float64
	// VoltageRatio is the shortfall of Vmp/Voc (0.04).
	VoltageRatio float64
	// CurrentRatio is the shortfall of Imp/Isc (0.03).
	CurrentRatio float64
	// Knee is the loss of fill factor that the slopes at both ends do not explain (0.03).
	Knee float64
}

func (t Thresholds) orDefaults() Thresholds {
	t.Step, t.Ledge = cmp.Or(t.Step, 0.012), cmp.Or(t.Ledge, 0.004)
	t.Current, t.Knee = cmp.Or(t.Current, 0.07), cmp.Or(t.Knee, 0.03)
	t.VoltageRatio, t.CurrentRatio = cmp.Or(t.VoltageRatio, 0.04), cmp.Or(t.CurrentRatio, 0.03)
	return t
}

// Shape is a curve's key points and, if known, the sharpness of its knee.
type Shape struct {
	curve.KeyPoints
	// Softness is the diode's a over Voc, or 0 if unknown.
	Softness float64
}

// Expected is the curve of a healthy device, and how the device is built.
type Expected struct {
	Shape
	// Modules is the number in series, and Substrings the bypass diodes of each.
	Modules, Substrings int
}

// Report is what a comparison found.
type Report struct {
	Findings []string
	// MissingModules and BypassedSubstrings are the counts that explain a low voltage.
	MissingModules, BypassedSubstrings int
}

// Compare returns the deviations of a curve with the given number of steps from
// the expected one. Both must be at the same conditions. Steps move the maximum
// power point, so with them the knee and the ratios are not judged.
func Compare(got Shape, steps int, want Expected, t Thresholds) Report {
	var r Report
	t = t.orDefaults()
	found := func(code string, is bool) {
		if is {
			r.Findings = append(r.Findings, code)
		}
	}
	found(Steps, steps > 0)
	found(LowCurrent, got.Isc < (1-t.Current)*want.Isc)

	modules := float64(max(want.Modules, 1))
	if lost := 1 - got.Voc/want.Voc; lost > cmp.Or(t.Voltage, min(max(0.6/modules, 0.02), 0.05)) {
		// A count must explain the loss to within what temperature and binning leave open.
		whole := func(parts float64) int {
			if n := math.Round(lost * parts); n >= 1 && n < parts && math.Abs(lost-n/parts) <= min(0.04, 0.3/parts+0.002) {
				return int(n)
			}
			return 0
		}
		if r.MissingModules = whole(modules); r.MissingModules == 0 {
			r.BypassedSubstrings = whole(modules * float64(want.Substrings))
		}
		found(LowVoltage, true)
		found(MissingModules, r.MissingModules > 0)
		found(BypassedSubstring, r.BypassedSubstrings > 0)
	}
	if steps > 0 {
		return r
	}
	if got.Softness > 0 && want.Softness > 0 {
		loss := 1 - idealFF(got.Softness)/idealFF(want.Softness)
		found(RounderKnee, loss > t.Knee && got.FF() < (1-t.Knee)*want.FF())
	}
	// Datasheets trade one ratio against the other, so the fill factor must have fallen too.
	low := func(ratio, expected, limit float64) bool {
		return ratio < (1-limit)*expected && got.FF() < (1-0.75*limit)*want.FF()
	}
	found(LowVoltageRatio, low(got.Vmp/got.Voc, want.Vmp/want.Voc, t.VoltageRatio))
	// Series resistance also moves the maximum down the curve: Isc − Imp is about Imp·a/(Vmp − Imp·Rs).
	resisted := min(max(1-got.Vmp/got.Voc*want.Voc/want.Vmp, 0), 0.25)
	found(LowCurrentRatio, low(got.Imp/got.Isc, 1-(1-want.Imp/want.Isc)/(1-3.2*resisted), t.CurrentRatio))
	return r
}

// idealFF returns Green's fill factor of a diode without resistances.
func idealFF(softness float64) float64 {
	v := 1 / softness
	return (v - math.Log(v+0.72)) / (v + 1)
}
