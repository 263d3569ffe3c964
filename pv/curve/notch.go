package curve

import (
	"math"
	"slices"
)

const (
	// leastNotch is how far a point must lie below the chord between its neighbours to be in a notch. Real tracers stay within it.
	leastNotch = 0.004
	// mostInNotch is the most points in a notch that may be a dip. More of them show a ledge.
	mostInNotch = 5
	// deepestHiddenDip is the share of Pmax beyond which a dip would have ended in a rise.
	deepestHiddenDip = 0.15
)

// doubtNotch widens the uncertainty of Pmax for a notch of a few points at the knee. Among sparse points a step and a dip look
// alike, so the expanded uncertainty reaches the power that a knee without the notch could have.
func (c *Curve) doubtNotch(f *Fit) {
	notch, found := c.deepestNotch()
	if !found {
		return
	}
	points := c.byVoltage()
	at := slices.Index(points, notch)
	if at < 0 {
		return
	}
	left, right, ok := bridge(points, at)
	from, to := slices.Index(points, left), slices.Index(points, right)
	if !ok || to-from-1 > mostInNotch || right.I < lowestEdge {
		return
	}
	// The hull may rest on the dip's last point.
	right = points[min(to+1, len(points)-1)]
	// The sharpest knee that leads from the level on the left to that point has V = V_right + a·ln(share of the fall).
	var ceiling float64
	for n := 1; n <= gapSamples; n++ {
		share := float64(n) / gapSamples
		ceiling = max(ceiling, (right.V+sharpestKnee*math.Log(share))*(left.I-share*(left.I-right.I)))
	}
	if hidden := ceiling*c.ScaleV*c.ScaleI - f.Pmax; hidden > 0 && hidden < deepestHiddenDip*f.Pmax {
		f.UPmax = math.Hypot(f.UPmax, hidden/2)
	}
}

// deepestNotch returns the point of a sparse sweep, around the knee, that lies furthest below the chord between its neighbours.
func (c *Curve) deepestNotch() (notch Point, found bool) {
	if len(c.Points) > sparsePoints {
		return notch, false
	}
	deepest := (leastNotch + strictSigmas*c.NoiseFlat + usualSigmas*c.SureWander) * c.ScaleI
	points, from, lowest := c.Points, c.ScaleV/2, lowestEdge*c.ScaleI
	for k := 1; k < len(points)-1 && points[k].I > lowest; k++ {
		// A point cannot sag by more than the current has fallen to it, or rises after it.
		p := points[k]
		if p.V < from || points[k-1].I-p.I < deepest && points[k+1].I-p.I < deepest {
			continue
		}
		isBetween := points[k-1].V < p.V && p.V < points[k+1].V
		if depth := sagBelow(points[k-1], p, points[k+1]); isBetween && depth > deepest {
			deepest = depth
			notch = Point{p.V / c.ScaleV, p.I / c.ScaleI}
		}
	}
	return notch, notch != Point{}
}
