package characterize

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ivstream/ivstream/internal/lsq"
)

// Efficiency is the model P = Pmax·G′·(1 + γ·(T − 25))·(a1 + a2·G′ + a3·ln G′), with
// G′ = G/1000 and a1 = 1 − a2 (IES-UPM thesis, eq. 10-13; a, b and c in the PVCROPS paper).
type Efficiency struct {
	Pmax, Gamma, A2, A3 float64
	// Covariance is that of Pmax, Gamma, A2 and A3, in this order.
	Covariance [4][4]float64
}

// A1 returns 1 − A2.
func (e Efficiency) A1() float64 { return 1 - e.A2 }

// Relative returns the efficiency at g > 0 and 25 °C over that at STC.
func (e Efficiency) Relative(g float64) Estimate {
	x, y := g/1000-1, math.Log(g/1000)
	return Estimate{1 + e.A2*x + e.A3*y, e.propagate([4]float64{0, 0, x, y})}
}

// Power returns the power at irradiance g and cell temperature t. It is never negative.
func (e Efficiency) Power(g, t float64) Estimate {
	p, gradient := e.power(g, t)
	return Estimate{p, e.propagate(gradient)}
}

func (e Efficiency) power(g, t float64) (p float64, gradient [4]float64) {
	x, y, thermal := g/1000-1, math.Log(g/1000), 1+e.Gamma*(t-25)
	relative := 1 + e.A2*x + e.A3*y
	if !(g > 0 && relative > 0 && thermal > 0) {
		return 0, gradient
	}
	p = e.Pmax * g / 1000 * thermal * relative
	return p, [4]float64{p / e.Pmax, p * (t - 25) / thermal, p * x / relative, p * y / relative}
}

func (e Efficiency) propagate(gradient [4]float64) float64 {
	var variance float64
	for i, a := range gradient {
		for j, b := range gradient {
			variance += a * b * e.Covariance[i][j]
		}
	}
	return math.Sqrt(max(0, variance))
}

func nearSTC(o Observation) bool { return math.Abs(o.G-1000) <= 20 && math.Abs(o.T-25) <= 2 }

// PowerErrors are the relative errors of some observations' Pmax/G.
type PowerErrors struct {
	// Random is drawn anew for each. It is a floor under what the residuals show.
	Random float64
	// Shared holds, for each error that they have in common, the effect of one standard deviation on each.
	Shared [][]float64
}

// FitEfficiency fits the model to the Pmax, G and T of observations of one module,
// for a known γ. The power at STC is that of the observations within 20 W/m² and
// 2 K of it, as in the thesis; with none it is fitted too. Give the
// observations in order of time: in a long series, errors that last for hours then count.
func FitEfficiency(obs []Observation, gamma Estimate, up PowerErrors) (Efficiency, error) {
	lo, hi := span(obs, irradiance)
	if len(obs) < 3 || hi < 1.5*lo || !slices.ContainsFunc(obs, func(o Observation) bool { return o.G > 1.1*lo && o.G < hi/1.1 }) {
		return Efficiency{}, fmt.Errorf("the efficiency model needs sweeps at three or more irradiances, such as 200, 600 and 1000 W/m²; there are %d, from %.0f to %.0f W/m²",
			len(obs), min(lo, max(hi, 0)), max(hi, 0))
	}
	e, ok := solveEfficiency(obs, gamma.Value, up)
	moved, okMoved := solveEfficiency(obs, gamma.Value+1e-6, PowerErrors{})
	if !ok || !okMoved {
		return Efficiency{}, errors.New("the sweeps do not determine the efficiency model: their irradiances are too close together")
	}
	byGamma := [4]float64{(moved.Pmax - e.Pmax) / 1e-6, 1, (moved.A2 - e.A2) / 1e-6, (moved.A3 - e.A3) / 1e-6}
	e.add(byGamma, gamma.U)
	return e, nil
}

// add includes an error of standard deviation u with the given effect on the parameters.
func (e *Efficiency) add(effect [4]float64, u float64) {
	for i, a := range effect {
		for j, b := range effect {
			e.Covariance[i][j] += a * b * u * u
		}
	}
}

func solveEfficiency(obs []Observation, gamma float64, up PowerErrors) (Efficiency, bool) {
	// z = Pmax·(1 + a2·x + a3·y) is linear in Pmax, Pmax·a2 and Pmax·a3. A heavy
	// weight on the sweeps near STC, shared among them, pins the line to their mean.
	anchors := 0.0
	for _, o := range obs {
		if nearSTC(o) {
			anchors++
		}
	}
	rows, z, weights := make([]lsq.Vector, len(obs)), make([]float64, len(obs)), make([]float64, len(obs))
	var normal lsq.Matrix
	for k, o := range obs {
		rows[k], z[k], weights[k] = lsq.Vector{1, o.G/1000 - 1, math.Log(o.G / 1000)}, o.Pmax*1000/o.G/(1+gamma*(o.T-25)), 1
		if nearSTC(o) && len(obs) <= 50 {
			weights[k] = 1e3 / anchors
		}
		for i := range 3 {
			for j := range i + 1 {
				normal[i][j] += weights[k] * rows[k][i] * rows[k][j]
			}
		}
	}
	if !normal.Factor(3) {
		return Efficiency{}, false
	}
	var c lsq.Vector
	influence := make([]lsq.Vector, len(obs))
	for k := range obs {
		influence[k] = normal.Solve(3, rows[k])
		for i := range 3 {
			influence[k][i] *= weights[k]
			c[i] += influence[k][i] * z[k]
		}
	}
	misses := make([]float64, len(obs))
	for k, r := range rows {
		misses[k] = z[k] - c[0] - c[1]*r[1] - c[2]*r[2]
	}
	e := Efficiency{Pmax: c[0], Gamma: gamma, A2: c[1] / c[0], A3: c[2] / c[0]}
	// effect returns how errors of z from one observation on move the parameters.
	effect := func(from int, errors ...float64) [4]float64 {
		var f lsq.Vector
		for k, x := range errors {
			floats.AddScaled(f[:], x, influence[from+k][:])
		}
		return [4]float64{f[0], 0, (f[1] - e.A2*f[0]) / c[0], (f[2] - e.A3*f[0]) / c[0]}
	}
	sigma, spells := max(up.Random*c[0], floats.Norm(misses, 2)/math.Sqrt(float64(max(1, len(obs)-3)))), e
	for k := range obs {
		e.add(effect(k, sigma), 1)
	}
	// Over a long series the scatter is at least what the pull of each of a few consecutive blocks shows.
	for b := 0; len(obs) > longestRun && b < blocks; b++ {
		from, to := b*len(obs)/blocks, (b+1)*len(obs)/blocks
		spells.add(effect(from, misses[from:to]...), math.Sqrt(blocks/(blocks-3.0)))
	}
	if spells.Relative(200).U > e.Relative(200).U {
		e = spells
	}
	for _, shared := range up.Shared {
		e.add(effect(0, floats.MulTo(misses, shared, z)...), 1)
	}
	return e, c[0] > 0
}

// Rated is a datasheet's efficiency at irradiance G and 25 °C, over that at STC.
type Rated struct{ G, Efficiency float64 }

// EfficiencyFromDatasheet returns the model through up to two rated efficiencies
// below 1000 W/m². With one, a2 is 0; with none the efficiency is constant.
// Each is taken as good to uRated.
func EfficiencyFromDatasheet(pmax, gamma Estimate, rated []Rated, uRated float64) (Efficiency, error) {
	e := Efficiency{Pmax: pmax.Value, Gamma: gamma.Value}
	e.add([4]float64{1}, pmax.U)
	e.add([4]float64{0, 1}, gamma.U)
	for _, r := range rated {
		if !(r.G > 0 && r.G < 950 && r.Efficiency > 0.5 && r.Efficiency < 1.3) {
			return e, fmt.Errorf("a relative efficiency of %.4g at %.4g W/m² is not plausible: it is near 1, such as 0.96", r.Efficiency, r.G)
		}
	}
	var effects [][4]float64
	switch len(rated) {
	case 0:
	case 1:
		effects = [][4]float64{{3: 1 / math.Log(rated[0].G/1000)}}
	case 2:
		x0, y0, x1, y1 := rated[0].G/1000-1, math.Log(rated[0].G/1000), rated[1].G/1000-1, math.Log(rated[1].G/1000)
		det := x0*y1 - x1*y0
		if math.Abs(det) < 1e-3 {
			return e, errors.New("the two rated efficiencies are at nearly the same irradiance")
		}
		effects = [][4]float64{{2: y1 / det, 3: -x1 / det}, {2: -y0 / det, 3: x0 / det}}
	default:
		return e, errors.New("the model has two parameters: give at most two rated efficiencies")
	}
	for k, effect := range effects {
		e.A2, e.A3 = e.A2+effect[2]*(rated[k].Efficiency-1), e.A3+effect[3]*(rated[k].Efficiency-1)
		e.add(effect, uRated)
	}
	return e, nil
}

// Cell is one power of the IEC 61853-1 matrix.
type Cell struct {
	G, T float64
	Pmax Estimate
	// Sweeps counts the observations within 5 % and 2.5 K that the cell is measured from; 0 if it is derived from the model.
	Sweeps int
	// Extrapolated says that a derived cell lies outside the range of the observations.
	Extrapolated bool
}

// Matrix returns the 22 cells of IEC 61853-1. A measured cell is the mean of the
// nearby observations, each moved onto it by the model; up is their uncertainty.
func (e Efficiency) Matrix(obs []Observation, up PowerErrors) []Cell {
	gLo, gHi := span(obs, irradiance)
	tLo, tHi := span(obs, temperature)
	var cells []Cell
	for _, g := range []float64{1100, 1000, 800, 600, 400, 200, 100} {
		for _, t := range []float64{15, 25, 50, 75} {
			if g == 1100 && t == 15 || g <= 400 && t == 75 || g <= 200 && t == 50 {
				continue
			}
			c := Cell{G: g, T: t, Pmax: e.Power(g, t)}
			sum, shared := 0.0, make([]float64, len(up.Shared))
			for k, o := range obs {
				if model, _ := e.power(o.G, o.T); model > 0 && math.Abs(o.G/g-1) <= 0.05 && math.Abs(o.T-t) <= 2.5 {
					sum, c.Sweeps = sum+o.Pmax*c.Pmax.Value/model, c.Sweeps+1
					for j, effect := range up.Shared {
						shared[j] += effect[k]
					}
				}
			}
			if n := float64(c.Sweeps); n > 0 {
				c.Pmax = Estimate{sum / n, sum / n * math.Hypot(floats.Norm(shared, 2)/n, up.Random/math.Sqrt(n))}
			} else {
				c.Extrapolated = g < gLo || g > gHi || t < tLo || t > tHi
			}
			cells = append(cells, c)
		}
	}
	return cells
}
