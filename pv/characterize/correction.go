package characterize

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/ivstream/ivstream/internal/lsq"
	"github.com/ivstream/ivstream/pv/translate"
)

// Parameter names a coefficient that FitCorrection can find.
type Parameter int

// The parameters. The first four are in the order of a site file's covariance.
const (
	Rs Parameter = iota
	Kappa
	B1
	B2
	Alpha
	Beta
	parameters
)

// String returns the parameter's name in lower case.
func (p Parameter) String() string {
	return [...]string{"rs", "kappa", "b1", "b2", "alpha", "beta"}[p]
}

// In returns the parameter's field of c.
func (p Parameter) In(c *translate.Coefficients) *float64 {
	return [...]*float64{&c.Rs, &c.Kappa, &c.B1, &c.B2, &c.Alpha, &c.Beta}[p]
}

// Procedure is a translation of IEC 60891 that has correction parameters.
type Procedure int

// The procedures. In Edition2009, B1 stands for its a.
const (
	Procedure2 Procedure = iota
	Procedure1
	Edition2009
)

// CorrectionOptions say what FitCorrection fits.
type CorrectionOptions struct {
	Procedure Procedure
	// Start holds the values that are kept for whatever is not fitted.
	Start translate.Coefficients
	// Hold lists the parameters not to fit.
	Hold []Parameter
	// MinIrradiance leaves dimmer sweeps out of α, Rs and κ, but not out of the fit of Voc.
	MinIrradiance float64
}

// Correction is a set of correction parameters.
type Correction struct {
	translate.Coefficients
	// Fitted says which parameters come from the data, and Covariance is theirs. Both are indexed by Parameter.
	Fitted     [parameters]bool
	Covariance [parameters][parameters]float64
	// Undetermined says why each parameter that was wanted is not fitted.
	Undetermined []string
	// Used are the observations that Rs and κ rest on, and Pmax their power at STC.
	Used []Observation
	Pmax []float64
	// Scatter is the relative standard deviation of Pmax about each module's mean.
	Scatter float64
	// Outliers counts the observations left out for lying over five deviations from the rest.
	Outliers int
}

// U returns a parameter's standard uncertainty, or 0 if it is not fitted.
func (c *Correction) U(p Parameter) float64 { return math.Sqrt(c.Covariance[p][p]) }

// stage is one quantity whose values at STC are made to agree.
type stage struct {
	free  []Parameter
	value func(o *Observation, c *translate.Coefficients) float64
	// bright says that only observations above MinIrradiance count.
	bright bool
}

func (p Procedure) stages() [3]stage {
	stc := translate.STC()
	isc := stage{[]Parameter{Alpha}, func(o *Observation, c *translate.Coefficients) float64 {
		return o.Isc / o.G / (1 + c.Alpha*(o.T-25))
	}, true}
	voc := stage{[]Parameter{B1, Beta, B2}, func(o *Observation, c *translate.Coefficients) float64 { return c.VocSTC(o.Voc, o.Conditions) }, false}
	switch p {
	case Procedure1:
		voc.free = nil
	case Edition2009:
		voc = stage{[]Parameter{B1}, func(o *Observation, c *translate.Coefficients) float64 {
			return translate.Procedure2Of2009(*c, o.Voc, o.Conditions, stc).V0 + o.Voc
		}, true}
	}
	pmax := stage{[]Parameter{Rs, Kappa}, func(o *Observation, c *translate.Coefficients) float64 {
		var m translate.Map
		switch p {
		case Procedure1:
			m = translate.Procedure1(*c, o.Isc, o.Voc, o.Conditions, stc)
		case Edition2009:
			m = translate.Procedure2Of2009(*c, o.Voc, o.Conditions, stc)
		default:
			m = translate.Procedure2(*c, c.VocSTC(o.Voc, o.Conditions), o.Conditions, stc)
		}
		at := o.maximum(m)
		return at.V * at.I * o.Pmax / (o.Vmp * o.Imp)
	}, true}
	return [3]stage{isc, voc, pmax}
}

// deviations returns how far each value lies from the mean of its module, relatively.
func (s stage) deviations(obs []Observation, c translate.Coefficients) []float64 {
	out := make([]float64, len(obs))
	var sums, counts []float64
	for k := range obs {
		m := obs[k].Module
		for len(sums) <= m {
			sums, counts = append(sums, 0), append(counts, 0)
		}
		out[k] = math.Log(max(s.value(&obs[k], &c), 1e-300))
		sums[m], counts[m] = sums[m]+out[k], counts[m]+1
	}
	for k := range obs {
		out[k] -= sums[obs[k].Module] / counts[obs[k].Module]
	}
	return out
}

// solve moves the free parameters until the values agree best, by Gauss-Newton
// steps, and returns the parameters' variances from the residuals.
func (s stage) solve(obs []Observation, c *translate.Coefficients, scale translate.Coefficients) (variances lsq.Vector, ok bool) {
	for range 30 {
		base := s.deviations(obs, *c)
		rows := make([]lsq.Vector, len(obs))
		for j, p := range s.free {
			moved := *c
			*p.In(&moved) += 1e-4 * *p.In(&scale)
			for k, d := range s.deviations(obs, moved) {
				rows[k][j] = (d - base[k]) / 1e-4
			}
		}
		fit := lsq.Fit{N: len(s.free)}
		for k := range rows {
			fit.Add(&rows[k], -base[k])
		}
		if len(obs) <= len(s.free) || !fit.Solve() {
			return variances, false
		}
		largest := 0.0
		for j, p := range s.free {
			var unit lsq.Vector
			unit[j] = *p.In(&scale)
			variances[j] = math.Pow(fit.Sigma*fit.Leverage(&unit), 2)
			*p.In(c) += max(-2, min(2, fit.Coef[j])) * unit[j]
			largest = max(largest, math.Abs(fit.Coef[j]))
		}
		if largest < 1e-4 {
			return variances, true
		}
	}
	return variances, false
}

// determinable returns why observations cannot determine a parameter, or "".
func determinable(p Parameter, obs []Observation) string {
	g, t := make([]float64, len(obs)), make([]float64, len(obs))
	for k, o := range obs {
		g[k], t[k] = o.G, o.T
	}
	if len(obs) < 3 {
		return fmt.Sprintf("there are only %d usable sweeps", len(obs))
	}
	gLo, gHi := span(obs, irradiance)
	tLo, tHi := span(obs, temperature)
	between := slices.ContainsFunc(g, func(x float64) bool { return x > 1.15*gLo && x < gHi/1.15 })
	switch thermal := p == Kappa || p == Alpha || p == Beta; {
	case thermal && tHi-tLo < 10:
		return fmt.Sprintf("the temperature spans only %.1f K, and it takes 10 K", tHi-tLo)
	case !thermal && gHi < 1.2*gLo:
		return fmt.Sprintf("the irradiance spans only %.0f to %.0f W/m², and it takes a ratio of 1.2", gLo, gHi)
	case p == B2 && (gHi < 2*gLo || !between || len(obs) < 5):
		return "it takes five sweeps at three or more irradiances with a ratio of 2 between them"
	case thermal && gHi >= 1.2*gLo && math.Abs(stat.Correlation(g, t, nil)) > 0.99:
		return "the temperature follows the irradiance too closely to tell their effects apart"
	}
	return ""
}

// FitCorrection finds the parameters under which the observations translate to
// the same values at STC: α from Isc, then β, B1 and B2 from Voc, then Rs and κ
// from Pmax. Two laboratory series, one in irradiance and one in temperature,
// and ordinary outdoor sweeps are treated alike.
//
// The covariance comes from refitting without each of up to 20 consecutive blocks
// in turn, so give the observations in order of time: errors that last for hours then count.
func FitCorrection(obs []Observation, o CorrectionOptions) (Correction, error) {
	if len(obs) < 3 {
		return Correction{}, fmt.Errorf("correction parameters need at least three sweeps, and there are %d", len(obs))
	}
	out := Correction{Coefficients: o.Start}
	scale := Typical(obs[0].KeyPoints, obs[0].G)
	subset := func(s stage, from []Observation) []Observation {
		return slices.DeleteFunc(slices.Clone(from), func(x Observation) bool { return s.bright && x.G < o.MinIrradiance })
	}
	stages := o.Procedure.stages()
	for k, s := range stages {
		stages[k].free = slices.DeleteFunc(s.free, func(p Parameter) bool {
			if slices.Contains(o.Hold, p) {
				return true
			}
			why := determinable(p, subset(s, obs))
			if out.Fitted[p] = why == ""; why != "" {
				out.Undetermined = append(out.Undetermined, fmt.Sprintf("the data cannot determine %s: %s", p, why))
			}
			return why != ""
		})
	}
	if !slices.Contains(out.Fitted[:Alpha], true) {
		return out, fmt.Errorf("no correction parameter can be fitted: it takes sweeps at several irradiances or temperatures (%s)", slices.Concat(out.Undetermined, []string{"all are held"})[0])
	}
	var classical [parameters]float64
	solve := func(from []Observation, c *translate.Coefficients) bool {
		for _, s := range stages {
			if len(s.free) == 0 {
				continue
			}
			variances, ok := s.solve(subset(s, from), c, scale)
			if !ok {
				return false
			}
			for j, p := range s.free {
				classical[p] = variances[j]
			}
		}
		return true
	}
	for round := 0; ; round++ {
		if !solve(obs, &out.Coefficients) {
			return out, errors.New("the sweeps do not determine the correction parameters: there are too few at different conditions, or they disagree")
		}
		kept := withoutOutliers(obs, stages[1:], out.Coefficients, o.MinIrradiance)
		if len(kept) == len(obs) || round == 3 {
			break
		}
		out.Outliers, obs = out.Outliers+len(obs)-len(kept), kept
	}
	floor := classical
	if refits := out.jackknife(obs, solve); refits < blocks {
		// Few refits can agree by chance, so the residuals' own estimate is a floor.
		for p := range parameters {
			out.Covariance[p][p] = max(out.Covariance[p][p], floor[p])
		}
	}

	out.score(stages[2], subset(stages[2], obs))
	return out, nil
}

// Score sets Used, Pmax and Scatter to those of other observations, translated by procedure 2 with the parameters as they are.
func (c *Correction) Score(obs []Observation) { c.score(Procedure2.stages()[2], obs) }

func (c *Correction) score(power stage, obs []Observation) {
	c.Used, c.Pmax, c.Scatter = obs, nil, 0
	for k := range obs {
		c.Pmax = append(c.Pmax, power.value(&obs[k], &c.Coefficients))
	}
	if len(obs) > 1 {
		c.Scatter = stat.StdDev(power.deviations(obs, c.Coefficients), nil)
	}
}

// withoutOutliers drops what passing clouds and shade leave in outdoor data. A small set is left whole.
func withoutOutliers(obs []Observation, stages []stage, c translate.Coefficients, minIrradiance float64) []Observation {
	if len(obs) < 30 {
		return obs
	}
	for _, s := range stages {
		var counted, kept []Observation
		counts := func(o Observation) bool { return !s.bright || o.G >= minIrradiance }
		for _, o := range obs {
			if counts(o) {
				counted = append(counted, o)
			}
		}
		d := s.deviations(counted, c)
		far := Outliers(d, 0.005)
		for _, o := range obs {
			if !counts(o) || !far[0] {
				kept = append(kept, o)
			}
			if counts(o) {
				far = far[1:]
			}
		}
		obs = kept
	}
	return obs
}

// Outliers marks the residuals that lie further from their median than both
// floor and five robust standard deviations.
func Outliers(residuals []float64, floor float64) []bool {
	median, spread := lsq.MedianAndSpread(slices.Clone(residuals))
	limit := max(floor, 5*spread)
	far := make([]bool, len(residuals))
	for k, r := range residuals {
		far[k] = math.Abs(r-median) > limit
	}
	return far
}

// blocks is the number of consecutive parts of a series whose errors count as independent.
const blocks = 20

// jackknife sets the covariance, and returns the number of refits that it rests on.
func (c *Correction) jackknife(obs []Observation, solve func([]Observation, *translate.Coefficients) bool) int {
	var refits [parameters][]float64
	for b := range blocks {
		refit, from, to := c.Coefficients, b*len(obs)/blocks, (b+1)*len(obs)/blocks
		if to > from && solve(slices.Concat(obs[:from], obs[to:]), &refit) {
			for p := range parameters {
				refits[p] = append(refits[p], *p.In(&refit))
			}
		}
	}
	n := float64(len(refits[0]))
	for p := range parameters {
		for q := range parameters {
			if n > 1 && c.Fitted[p] && c.Fitted[q] {
				c.Covariance[p][q] = stat.Covariance(refits[p], refits[q], nil) * (n - 1) * (n - 1) / n
			}
		}
	}
	return len(refits[0])
}
