package compare

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"
)

// MaxMeasurements is the most measurements that are combined at once.
const MaxMeasurements = 500

// Measurement is a value with its standard uncertainty U, in the same unit.
type Measurement struct {
	Name     string
	Value, U float64
	// Shared holds the parts of U that come from named sources, such as a common
	// ancestor in the chain of calibrations. Equal names mean the same error.
	Shared map[string]float64
}

// Mean is the best estimate from several measurements.
type Mean struct {
	Value, U float64
	// Weights add up to 1. Strong correlation can make one negative.
	Weights []float64
	// Chi2 has len(Weights) − 1 degrees of freedom, and P is the chance of a larger one.
	Chi2, P float64
	// Birge is √(χ²/degrees of freedom): the factor on U that would explain the scatter.
	Birge float64
	// Correlated says that some of the measurements share a source.
	Correlated bool
}

// Consistent reports whether the measurements agree within their uncertainties, at the 5 % level.
func (m Mean) Consistent() bool { return m.P >= 0.05 }

func covariance(a, b Measurement) (c float64) {
	sources := make([]string, 0, len(a.Shared))
	for source := range a.Shared {
		sources = append(sources, source)
	}
	slices.Sort(sources)
	for _, source := range sources {
		c += a.Shared[source] * b.Shared[source]
	}
	return c
}

func check(all []Measurement) error {
	if len(all) < 2 || len(all) > MaxMeasurements {
		return fmt.Errorf("there are %d measurements: it takes from 2 to %d", len(all), MaxMeasurements)
	}
	for _, m := range all {
		switch {
		case !(math.Abs(m.Value) < 1e100):
			return fmt.Errorf("the value of %q is not a finite number", m.Name)
		case !(m.U > 1e-100 && m.U < 1e100):
			return fmt.Errorf("the uncertainty of %q is %g: it must be positive", m.Name, m.U)
		case !(covariance(m, m) <= m.U*m.U*(1+1e-9)):
			return fmt.Errorf("%q inherits more uncertainty (%g) than its whole uncertainty (%g)", m.Name, math.Sqrt(covariance(m, m)), m.U)
		}
	}
	return nil
}

// Combine returns the generalized least-squares mean. For independent
// measurements that is Σ(x/u²)/Σ(1/u²), with u = 1/√Σ(1/u²) (IES-UPM thesis, eq. 6-7).
func Combine(all []Measurement) (Mean, error) {
	if err := check(all); err != nil {
		return Mean{}, err
	}
	n := len(all)
	mean := Mean{Weights: make([]float64, n)}
	correlation, inverseU := mat.NewSymDense(n, nil), mat.NewVecDense(n, nil)
	for i, a := range all {
		inverseU.SetVec(i, 1/a.U)
		for j, b := range all[:i] {
			// Stopping just short of 1 lets copies of one calibration count as that one.
			r := covariance(a, b) / (a.U * b.U) * (1 - 1e-8)
			correlation.SetSym(i, j, r)
			mean.Correlated = mean.Correlated || r != 0
		}
		correlation.SetSym(i, i, 1)
	}
	var factor mat.Cholesky
	var w, wr mat.VecDense
	if !factor.Factorize(correlation) || factor.SolveVecTo(&w, inverseU) != nil {
		return Mean{}, errors.New("the covariance matrix is singular: the measurements share all of their uncertainty")
	}
	total := mat.Dot(&w, inverseU)
	for k, m := range all {
		mean.Weights[k] = w.AtVec(k) / m.U / total
		mean.Value += mean.Weights[k] * m.Value
	}
	residuals := mat.NewVecDense(n, nil)
	for k, m := range all {
		residuals.SetVec(k, (m.Value-mean.Value)/m.U)
	}
	if err := factor.SolveVecTo(&wr, residuals); err != nil {
		return Mean{}, err
	}
	mean.U, mean.Chi2 = 1/math.Sqrt(total), max(0, mat.Dot(residuals, &wr))
	mean.P, mean.Birge = distuv.ChiSquared{K: float64(n - 1)}.Survival(mean.Chi2), math.Sqrt(mean.Chi2/float64(n-1))
	return mean, nil
}

// Score is how one participant stands against the reference value.
type Score struct {
	Measurement
	// Included says that the participant is part of the reference value.
	Included bool
	// D is (x − reference)/reference, in percent; NaN for a reference of 0.
	D float64
	// EnPlus is (x − reference)/√(U² + Uref²), at k = 2. It is right for an
	// independent participant that is not included, and lenient for one that is.
	EnPlus float64
	// EnMinus has √(U² − Uref²), which is right for one that is included. It is NaN otherwise.
	EnMinus float64
}

// Compare scores each participant against the weighted mean of those not
// excluded (Mihaylov et al. 2016, eq. 46-50).
func Compare(all []Measurement, excluded []string) (Mean, []Score, error) {
	if err := check(all); err != nil {
		return Mean{}, nil, err
	}
	for _, name := range excluded {
		if !slices.ContainsFunc(all, func(m Measurement) bool { return m.Name == name }) {
			return Mean{}, nil, fmt.Errorf("there is no participant %q to exclude", name)
		}
	}
	reference, err := Combine(slices.DeleteFunc(slices.Clone(all), func(m Measurement) bool { return slices.Contains(excluded, m.Name) }))
	if err != nil {
		return Mean{}, nil, fmt.Errorf("after the exclusions: %w", err)
	}
	scores := make([]Score, len(all))
	for k, m := range all {
		d := m.Value - reference.Value
		s := Score{Measurement: m, Included: !slices.Contains(excluded, m.Name), D: math.NaN(), EnMinus: math.NaN(), EnPlus: d / (2 * math.Hypot(m.U, reference.U))}
		if reference.Value != 0 {
			s.D = 100 * d / reference.Value
		}
		if rest := m.U*m.U - reference.U*reference.U; s.Included && rest > 1e-6*m.U*m.U {
			s.EnMinus = d / (2 * math.Sqrt(rest))
		}
		scores[k] = s
	}
	return reference, scores, nil
}

// Errors summarises how values differ from their references.
type Errors struct {
	// MBE is the mean difference and RMSE its root mean square, in the values' unit.
	MBE, RMSE float64
	// The rest are in percent, of each difference over its own reference. They are NaN if a reference is 0.
	RelativeMBE, RelativeRMSE, MeanAbsolute, Largest float64
}

// Differences compares two series of the same samples.
func Differences(values, references []float64) (Errors, error) {
	if len(values) == 0 || len(values) != len(references) {
		return Errors{}, fmt.Errorf("there are %d values and %d references: it takes the same number, and at least one", len(values), len(references))
	}
	var e Errors
	n := float64(len(values))
	for k, x := range values {
		d := x - references[k]
		relative := 100 * d / references[k]
		if references[k] == 0 {
			relative = math.NaN()
		}
		e.MBE, e.RMSE = e.MBE+d/n, e.RMSE+d*d/n
		e.RelativeMBE, e.RelativeRMSE = e.RelativeMBE+relative/n, e.RelativeRMSE+relative*relative/n
		e.MeanAbsolute, e.Largest = e.MeanAbsolute+math.Abs(relative)/n, max(e.Largest, math.Abs(relative))
	}
	e.RMSE, e.RelativeRMSE = math.Sqrt(e.RMSE), math.Sqrt(e.RelativeRMSE)
	return e, nil
}
