package rating

import (
	"errors"
	"fmt"
	"math"

	"github.com/ivstream/ivstream/internal/lsq"
	"github.com/ivstream/ivstream/metrology/gum"
)

// The filters of the capacity test are the defaults of pvcaptest.
const (
	// The irradiance lies from leastIrradiance to mostIrradiance, in W/m², and within the share band of the reporting one.
	leastIrradiance, mostIrradiance, band = 400, 1400, 0.2
	// A test needs leastHours of records: 750 of a minute, or leastRecords of a quarter of an hour.
	leastHours, leastRecords = 12.5, 50
	// reportingQuantile is the share of the records with less light than the reporting conditions.
	reportingQuantile = 0.6
	// mostLeverage is the error of a prediction, over that of one record, beyond which it is an extrapolation.
	mostLeverage = 1
)

// Regression holds a₁ to a₄ of
//
//	P = G·(a₁ + a₂·G + a₃·T_air + a₄·wind)
//
// for G in W/m², T_air in °C and the wind in m/s.
type Regression [4]float64

// row returns the regression's terms. An unknown wind adds nothing.
func (c Conditions) row() *lsq.Vector {
	g := c.Irradiance
	if math.IsNaN(c.Wind) {
		return &lsq.Vector{g, g * g, g * c.Air}
	}
	return &lsq.Vector{g, g * g, g * c.Air, g * c.Wind}
}

// At returns the power under some conditions.
func (a Regression) At(c Conditions) (power float64) {
	for k, term := range c.row()[:len(a)] {
		power += a[k] * term
	}
	return power
}

// regress fits some records by least squares, with no intercept.
func regress(records []Record, used []int, withWind bool) (lsq.Fit, error) {
	fit := lsq.Fit{N: len(Regression{})}
	if !withWind {
		fit.N--
	}
	for _, k := range used {
		fit.Add(records[k].row(), records[k].Power)
	}
	if !fit.Solve() {
		return fit, errors.New("the irradiance, the air's temperature or the wind never changes, so a sensor may be stuck")
	}
	return fit, nil
}

func (c Conditions) testable() bool {
	return c.Irradiance >= leastIrradiance && c.Irradiance <= mostIrradiance && !math.IsNaN(c.Air)
}

// Reporting returns typical conditions of some records from 400 W/m² on: the 60th percentile of the irradiance,
// and the means of the air's temperature and the wind. The wind is NaN unless most records have one that changes.
func Reporting(records []Record) (Conditions, error) {
	var light []float64
	var air, wind, winds, strongest float64
	for _, x := range records {
		if !x.testable() {
			continue
		}
		light = append(light, x.Irradiance)
		air += x.Air
		if !math.IsNaN(x.Wind) {
			wind += x.Wind
			winds++
			strongest = max(strongest, x.Wind)
		}
	}
	if len(light) == 0 {
		return Conditions{}, fmt.Errorf("no record from %d W/m² on has a reading of the air's temperature", leastIrradiance)
	}
	n := float64(len(light))
	c := Conditions{Irradiance: lsq.Select(light, int(reportingQuantile*n)), Air: air / n, Wind: wind / winds}
	if winds < n/2 || c.Wind >= strongest*(1-1e-9) {
		c.Wind = math.NaN()
	}
	return c, nil
}

// Capacity returns the power under reporting conditions, by the regression of the records within 20 % of their irradiance.
// If their wind is NaN, a₄ is 0. It fails with fewer than 50 records or 12.5 hours, and for conditions far from the records'.
func Capacity(records []Record, at Conditions) (Result, Regression, error) {
	withWind := !math.IsNaN(at.Wind)
	r := choose(records, func(c Conditions) bool {
		return c.testable() && math.Abs(c.Irradiance/at.Irradiance-1) <= band && (!withWind || !math.IsNaN(c.Wind))
	})
	if hours := r.hours(records); len(r.Used) < leastRecords || hours < leastHours {
		return Result{}, Regression{}, fmt.Errorf(
			"it takes %d sound records and %g hours within 20 %% of %.0f W/m², and there are %d in %.1f hours",
			leastRecords, leastHours, at.Irradiance, len(r.Used), hours)
	}
	fit, err := regress(records, r.Used, withWind)
	if err != nil {
		return Result{}, Regression{}, err
	}
	leverage := fit.Leverage(at.row())
	if leverage > mostLeverage {
		return Result{}, Regression{}, errors.New("the reporting conditions lie far outside those of the records")
	}
	a := Regression(fit.Coef[:len(Regression{})])
	scatter := r.scatter(records, func(x Record) float64 { return x.Power - a.At(x.Conditions) })
	// Away from the middle of the records the error grows, as it does for independent ones.
	scatter.Value = max(fit.Sigma/math.Sqrt(float64(fit.Count)), scatter.Value) * leverage * math.Sqrt(float64(fit.Count))
	r.Power = gum.Quantity{Value: a.At(at), Budget: []gum.Contribution{scatter}}
	return r, a, nil
}
