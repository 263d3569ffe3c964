package rating

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

func near(t *testing.T, what string, got, want, share float64) {
	t.Helper()
	if !(math.Abs(got-want) <= share*math.Abs(want)) {
		t.Errorf("%s is %.8g, want %.8g", what, got, want)
	}
}

// The values are those of plain least squares in NumPy.
func TestTheRegressionOfSixPoints(t *testing.T) {
	records := []Record{
		{Conditions: Conditions{400, 15, 1}, Power: 36}, {Conditions: Conditions{600, 20, 3}, Power: 53},
		{Conditions: Conditions{800, 25, 2}, Power: 68}, {Conditions: Conditions{1000, 30, 4}, Power: 83},
		{Conditions: Conditions{900, 28, 1}, Power: 74}, {Conditions: Conditions{700, 22, 5}, Power: 62},
	}
	fit, err := regress(records, []int{0, 1, 2, 3, 4, 5}, true)
	if err != nil {
		t.Fatal(err)
	}
	for k, want := range []float64{0.1038503, 2.808407e-5, -1.691154e-3, 4.559775e-4} {
		near(t, "a coefficient", fit.Coef[k], want, 1e-6)
	}
	near(t, "the power", Regression(fit.Coef[:4]).At(Conditions{800, 25, 2}), 67.9605, 1e-6)
}

// simulated returns quarter-hours of a device of 1000 W. Each day has an error of 1 %, each record one of 0.5 %, and one in 25 is shaded.
func simulated(seed uint64, days int) (records []Record) {
	rng := rand.New(rand.NewPCG(seed, 1))
	for day := range days {
		common := 1 + 0.01*rng.NormFloat64()
		for range 25 {
			c := Conditions{450 + 600*rng.Float64(), 10 + 20*rng.Float64(), 5 * rng.Float64()}
			stc := 1000 * common * (1 + 0.005*rng.NormFloat64())
			if len(records)%25 == 0 {
				stc *= 0.7
			}
			power := stc / 1000 * c.Irradiance * (1.1 - 1e-4*c.Irradiance - 0.004*c.Air + 0.005*c.Wind)
			records = append(records, Record{Conditions: c, Day: day, Hours: 0.25, Power: power, PowerSTC: stc})
		}
	}
	return records
}

func TestTheIntervalsHoldTheTruth(t *testing.T) {
	const trials, trueCapacity = 300, 800 * (1.1 - 0.08 - 0.08 + 0.01)
	var heldSTC, heldCapacity float64
	for seed := range uint64(trials) {
		records := simulated(seed, 20)
		stc, err := PowerAtSTC(records)
		if err != nil {
			t.Fatal(err)
		}
		capacity, _, err := Capacity(records, Conditions{800, 20, 2})
		if err != nil {
			t.Fatal(err)
		}
		if math.Abs(stc.Power.Value-1000) < 2.09*stc.Power.U() {
			heldSTC++
		}
		if math.Abs(capacity.Power.Value-trueCapacity) < 2.09*capacity.Power.U() {
			heldCapacity++
		}
	}
	near(t, "the share of powers at STC within U", heldSTC/trials, 0.95, 0.04)
	near(t, "the share of capacities within U", heldCapacity/trials, 0.95, 0.04)
}

func TestTooLittleDataGivesNoNumber(t *testing.T) {
	refused := func(err error, words string) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("the error is %v, want %q", err, words)
		}
	}
	_, err := PowerAtSTC(simulated(1, 1)[:11])
	refused(err, "it takes 12")
	_, _, err = Capacity(simulated(1, 2), Conditions{800, 20, 2})
	refused(err, "12.5 hours")
	records := simulated(1, 10)
	_, _, err = Capacity(records, Conditions{800, -60, 2})
	refused(err, "far outside")
	for k := range records {
		records[k].Wind = 0
	}
	_, _, err = Capacity(records, Conditions{800, 20, 2})
	refused(err, "stuck")
	if at, err := Reporting(records); err != nil || !math.IsNaN(at.Wind) {
		t.Errorf("a dead anemometer gives %v, %v", at, err)
	}
	for k := range records {
		records[k].Air = math.NaN()
	}
	_, err = Reporting(records)
	refused(err, "air's temperature")
}

func TestWeakerLightCountsOnlyIfThereIsNoOther(t *testing.T) {
	var records []Record
	for k := range 24 {
		records = append(records, Record{Conditions: Conditions{Irradiance: 450}, Day: k, Hours: 0.25, PowerSTC: 990})
	}
	weak, _ := PowerAtSTC(records)
	near(t, "the power in weak light", weak.Power.Value, 990, 1e-9)
	for k := range 12 {
		records[k].Irradiance, records[k].PowerSTC = 900, 1000
	}
	bright, _ := PowerAtSTC(records)
	near(t, "the power beside bright records", bright.Power.Value, 1000, 1e-9)
}
