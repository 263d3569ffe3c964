package stc

import (
	"math"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/conditions"
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/translate"
)

// An operating point is an inverter's record of its DC voltage and current: key points that have neither Isc nor Voc.
// It is taken for the maximum of power, and carried to STC by Osterwald's formula, as in the thesis, section 4.4.
const (
	// mostOverVoltage is how far above the expected Vmp an inverter may work. It sheds power by raising the
	// voltage, when it clips or is curtailed. A sound record is off by less, for its meter, nameplate and thermometer.
	mostOverVoltage = 0.04
	// uInverterMeter is that of a DC power from meters that serve control and are not calibrated: ±3 % at most.
	uInverterMeter = 0.017
	// uTracking is what the search for the maximum and the mismatch between the strings of one input may cost.
	uTracking = 0.007
)

var (
	trackingError      = Source{ID: "tracking of the maximum", Scope: gum.Seasonal}
	inverterMeterError = Source{ID: "inverter's DC meters"}
)

func isOperatingPoint(k *curve.KeyPoints) bool {
	return k != nil && k.Isc == 0 && k.Voc == 0 && k.Vmp != 0
}

// operatingFit completes an operating point with the Isc and Voc of a typical curve, which only serve
// to judge whether it is plausible. They are marked as not reached, so no result shows or rests on them.
func operatingFit(k curve.KeyPoints, d *Setup) curve.KeyPoints {
	shape := curve.KeyPoints{Isc: 1, Voc: 1, Imp: 0.94, Vmp: 0.83}
	if d != nil {
		shape = d.Module.KeyPoints()
	}
	k.Isc = k.Imp * shape.Isc / shape.Imp
	k.Voc = k.Vmp * shape.Voc / shape.Vmp
	return k
}

// expectedVmp returns a sound device's: its power follows γ while its current hardly changes, and it falls with ln G as Voc does.
func expectedVmp(d *Setup, at translate.Conditions) float64 {
	m := d.Module
	thermal := m.Diode.A * (at.T + conditions.ZeroCelsius) / (25 + conditions.ZeroCelsius)
	rated := m.KeyPoints()
	// A smaller current loses less in the series resistance.
	byLight := thermal*math.Log(at.G/1000) + m.Diode.Rs*rated.Imp*(1-at.G/1000)
	return float64(d.Series) * (rated.Vmp*(1+m.Gamma.Value*(at.T-25)) + byLight)
}

// judgeOperatingPoint rejects a record of an inverter that sheds power, and returns the relative uncertainty of any other,
// with what a lesser excess of voltage may cost.
func judgeOperatingPoint(t *task, c *conditioning, n *notes) (u float64) {
	n.warn(OperatingPoint, true)
	if !c.hasG || !c.hasT || c.at.G < dusk {
		return 0
	}
	excess := max(0, math.Abs(t.sweep.KeyPoints.Vmp)/expectedVmp(t.setup, c.at)-1)
	n.reject(OffMaximum, excess > mostOverVoltage)
	return math.Hypot(uTracking, typicalBend/2*excess*excess)
}

// addOperatingPoint adds the errors of taking an inverter's record for the maximum.
// The device's instrument may be a tracer, so what it states says nothing of the inverter's meters.
func (p party) addOperatingPoint() {
	p.add(trackingError, inPmax, p.UOperating)
	if p.UOperating > 0 {
		p.add(inverterMeterError, inCurrentGain, uInverterMeter)
	}
}
