package curve

import "math"

// Flaw is a set of faults of the measurement. None of them says anything of the device.
type Flaw uint16

// The flaws that [Curve.Load] finds.
const (
	// CurrentClipped is a flat side cut off at the end of the meter's range. Its points are dropped, so Isc is unknown.
	CurrentClipped Flaw = 1 << iota
	// VoltageClipped is the same on the steep side. Its points are dropped, so Voc is extrapolated.
	VoltageClipped
	// TailKicksOut is a tail that leaves the curve for higher voltages just before Voc. It is dropped.
	TailKicksOut
	// NoisyTail is a tail that scatters far more than the rest of the curve. It is dropped.
	NoisyTail
	// VocOvershoot is a curve that runs past its own Voc point. That point is dropped.
	VocOvershoot
	// VocUndershoot is a curve that reaches the axis short of its own Voc point. That point is dropped.
	VocUndershoot
	// ChangingLight is a current that rises with the voltage, as no device's does in steady light.
	ChangingLight
	// CurrentDip is a stretch in which the current falls and comes back. It is dropped.
	CurrentDip
	// SparseTail is a tail that misses the curve, with too few points to tell a flaw from a ledge of the device's own. It is dropped.
	SparseTail
)

// Flaws are the faults of a measurement, with what they leave open.
type Flaws struct {
	Found Flaw
	// UVoltageScale is the relative standard uncertainty of all voltages alike, where the curve and its Voc point
	// disagree. It may last from sweep to sweep, so it is not part of a [Fit]'s uncertainties.
	UVoltageScale float64

	// uVoc is what a doubtful tail adds to Voc, and uLight what a changing light adds to all currents. Both are relative.
	uVoc, uLight float64
	// dipFall is how far the current after the dips lies below that before them, as a share of ScaleI.
	dipFall float64
}

// Has reports whether any of some flaws was found.
func (f *Flaws) Has(flaws Flaw) bool { return f.Found&flaws != 0 }

const (
	// highestCurrentRatio is an Imp/Isc that no sound module exceeds.
	highestCurrentRatio = 0.97
	// leastLack is the share of the light that may be missing after a dip even then, since the ratio is itself uncertain.
	leastLack = 0.005
)

// widen adds what the flaws leave open to the uncertainties of a fit.
func (f *Flaws) widen(fit *Fit) {
	if f.uVoc > 0 {
		fit.UVoc = math.Hypot(fit.UVoc, f.uVoc*fit.Voc)
	}
	if f.uLight > 0 {
		fit.UIsc = math.Hypot(fit.UIsc, f.uLight*fit.Isc)
		fit.UPmax = math.Hypot(fit.UPmax, f.uLight*fit.Pmax)
		fit.UVoc = math.Hypot(fit.UVoc, f.uLight*typicalSoftness*fit.Voc)
	}
	if f.dipFall > 0 {
		// The light may not have come back in full. What it may lack is at most the fall across the dip, and at most
		// what would give the highest current ratio.
		lack := min(f.dipFall, max(highestCurrentRatio*fit.Isc/fit.Imp-1, leastLack))
		fit.UPmax = math.Hypot(fit.UPmax, lack/2*fit.Pmax)
	}
}
