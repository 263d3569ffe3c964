package diagnose

import (
	"math"

	"github.com/ivstream/ivstream/internal/lsq"
)

// row is a point of the steep side, where a diode's voltage is linear in 1, I and ln(Isc − I).
type row struct {
	x lsq.Vector
	v float64
}

// shunted reports whether the flat side falls so fast that the steep side is no plain diode's.
func shunted(points []node) bool {
	for _, p := range points {
		if p.v >= 0.5 {
			return p.i < 0.94
		}
	}
	return false
}

// shifted reports whether the steep side, given from the knee on, is a diode's
// curve whose upper part lies at a lower voltage. That is what a masked cell does,
// and it shows even when the ledge falls between two points or drowns in their noise.
// A shift counts from least on, as a fraction of Voc.
func shifted(rows []row, least float64) bool {
	freedom := float64(len(rows) - 4)
	if freedom < 2 {
		return false
	}
	fit := lsq.Fit{N: 3}
	for k := range rows {
		fit.Add(&rows[k].x, rows[k].v)
	}
	if !fit.Solve() {
		return false
	}
	total := fit.Sigma * fit.Sigma * (freedom + 1)
	if total < least*least/16 {
		return false
	}
	// What a shift of the rows so far would explain follows from running sums.
	// They grow by half a row at a time, since a point may lie on the ledge itself.
	var sum lsq.Vector
	var residual, explained, shift float64
	for k := range rows[:len(rows)-1] {
		r := &rows[k]
		for _, square := range [...]float64{0.25, 1} {
			residual += r.v / 2
			for j := range fit.N {
				sum[j] += r.x[j] / 2
				residual -= fit.Coef[j] * r.x[j] / 2
			}
			// At the knee a shunt or a second diode bends the curve as a shift would.
			if k == 0 || r.x[1] > 0.8 && rows[k+1].x[1] > 0.75 {
				continue
			}
			leverage := fit.Leverage(&sum)
			if room := float64(k) + square - leverage*leverage; room > 1e-6 && residual*residual/room > explained {
				explained, shift = residual*residual/room, -residual/room
			}
		}
	}
	// Student's t, with a limit that grows where few points tell the noise.
	t := math.Sqrt(explained * freedom / max(total-explained, 1e-12))
	return shift > least && t > 5+60/(freedom*freedom) && explained > total/2
}
