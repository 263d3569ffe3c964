package stc_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/light"
	"github.com/ivstream/ivstream/pv/stc"
)

// recordAt returns an operating point at 25 °C whose power is in proportion to an irradiance.
func recordAt(at time.Time, irradiance float64) *stc.Sweep {
	return &stc.Sweep{Time: at, Temperature: new(25.0), KeyPoints: &curve.KeyPoints{Imp: 8.5 * irradiance / 1000, Vmp: 31}}
}

func TestAMeanSharesItsCloudsWithTheSensor(t *testing.T) {
	const quarter = 15 * time.Minute
	// The quarter of an hour before noon has a mean of 700 W/m², between one of 300 and one of 950.
	means := func(first time.Duration) *stc.Log {
		l := &stc.Log{}
		for k, g := range []float64{300, 700, 950} {
			l.AddReading("g", noon.Add(first+time.Duration(k)*quarter), g)
		}
		return l
	}
	atEnd, atStart := means(-quarter), means(-2*quarter)
	var minutes stc.Log
	for k := -29; k <= 15; k++ {
		g := 950.0
		if k <= -10 {
			g = 200
		}
		minutes.AddReading("g", noon.Add(time.Duration(k)*time.Minute), g)
	}
	for name, c := range map[string]struct {
		log                      *stc.Log
		stamp                    time.Time
		period, lead             time.Duration
		recordPeriod, recordLead time.Duration
	}{
		"both stamped at the end":      {atEnd, noon, quarter, quarter, 0, 0},
		"both stamped at the start":    {atStart, noon.Add(-quarter), quarter, 0, 0, 0},
		"stamped at the middle":        {atEnd, noon.Add(-quarter / 2), quarter, quarter, 0, 0},
		"stamped at opposite ends":     {atStart, noon, quarter, 0, quarter, quarter},
		"a sensor of the same table":   {atEnd, noon, 0, 0, quarter, quarter},
		"a sensor of one-minute means": {&minutes, noon, time.Minute, time.Minute, quarter, quarter},
		"a faster sensor":              {&minutes, noon, 0, 0, quarter, quarter},
	} {
		setup := setupWith(t, percent(1, gum.Lasting))
		setup.Mount, setup.RecordPeriod, setup.RecordLead = &light.Mount{}, c.recordPeriod, c.recordLead
		setup.Irradiance.Sensor.Period, setup.Irradiance.Sensor.Lead = c.period, c.lead
		c.log.Seal()
		record := recordAt(c.stamp, 700)
		a := stc.Analyse(record, setup, stc.Options{Log: c.log})
		if a.Status != stc.OK {
			t.Errorf("%s: %v", name, a.Reasons)
		}
		near(t, name, a.Values.STC.Pmax, 8.5*31, 1e-6)
		need := stc.Needs(nil, record, setup, stc.Options{})[0]
		if a.Depends.From.Before(need.From) || a.Depends.Until.After(need.Until) {
			t.Errorf("%s: it depends on %v, and asks only for %v", name, a.Depends, need)
		}
		// An instant value within the interval has seen another light than the mean.
		setup.RecordPeriod = 0
		instant := stc.Analyse(recordAt(noon.Add(-4*time.Minute), 700), setup, stc.Options{Log: c.log})
		if c.period == quarter && !slices.Contains(instant.Reasons, stc.UnstableIrradiance) {
			t.Errorf("%s: an instant value has the reasons %v", name, instant.Reasons)
		}
	}
}

func TestADimRecordHoldsTheTruePower(t *testing.T) {
	// A module with a poor shunt keeps these shares of its efficiency.
	for irradiance, kept := range map[float64]float64{100: 0.78, 200: 0.86, 400: 0.94} {
		record := recordAt(noon, irradiance)
		record.Irradiance, record.KeyPoints.Vmp = &irradiance, 31*kept
		got := power(t, record, setupWith(t, percent(1, gum.Lasting)))
		near(t, "the power", got.Value, 8.5*31, 2*got.U())
	}
}

func TestOneDeadIrradianceSensorOfTwo(t *testing.T) {
	setup := setupWith(t, percent(1, gum.Lasting))
	other := stc.Component{Source: stc.Source{ID: "other"}, Amount: gum.Amount{Relative: 0.01}}
	setup.Irradiance.Others = []*stc.Sensor{{ID: "h", Quantity: stc.QuantityIrradiance, Uncertainty: []stc.Component{other}}}
	for _, c := range []struct {
		second, current, irradiance, u float64
		warns                          bool
	}{
		{1000, 1, 1000, 10 / math.Sqrt2, false},
		{0, 1, 1000, 10, true},
		{-9999, 1, 1000, 10, true},
		{6553, 1, 1000, 10, true},
		{500, 1, 1000, 10, true},
		{0, 0.5, 1000, 10, true},
		// Either the device is under the second sensor's cloud, or both are faulty.
		{500, 0.5, 750, math.Hypot(7.5/math.Sqrt2, 500/math.Sqrt(12)), false},
	} {
		s := sweepAt("", noon)
		s.Irradiance, s.Readings = nil, map[string]float64{"g": 1000, "h": c.second}
		s.KeyPoints.Isc, s.KeyPoints.Imp = 9*c.current, 8.5*c.current
		r, err := stc.Translate(s, setup, stc.Options{})
		if err != nil || r.Status != stc.OK || slices.Contains(r.Warnings, stc.DeadIrradianceChannel) != c.warns {
			t.Fatal(c, err, r.Reasons, r.Warnings)
		}
		near(t, "G", r.Irradiance.Value, c.irradiance, 1e-9)
		near(t, "u(G)", r.Irradiance.U(), c.u, 1e-3)
	}
}
