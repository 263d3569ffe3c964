package stc

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/diagnose"
	"github.com/ivstream/ivstream/pv/translate"
)

// The statuses of a sweep.
const (
	// OK means that it has a power at STC.
	OK = "ok"
	// Rejected means that it is unfit for one.
	Rejected = "rejected"
	// Waiting means that something is missing which can still be supplied.
	Waiting = "waiting"
)

// Analysis is all that is found of a sweep but its uncertainties. A rejected or waiting sweep keeps what could be measured.
type Analysis struct {
	// Status is [OK], [Rejected] or [Waiting].
	Status string
	// Reasons say why the status is not OK, and Warnings name doubts that did not reject the sweep. See [Explain].
	Reasons, Warnings []string
	// Values holds NaN for what is unknown.
	Values Outputs[float64]
	// Implied is the conditions that the Isc and Voc of the reference, or else of the device, imply; NaN if unknown.
	Implied translate.Conditions
	// Light says how the irradiance was arrived at.
	Light    Light
	Bifacial Bifacial
	// Hysteresis is the backward less the forward Pmax of a two-way sweep, as a fraction; otherwise NaN.
	Hysteresis float64
	// Dropped counts the points that cleaning left out.
	Dropped int
	// Steps counts the notches in the curve, if StepsCounted.
	Steps        int
	StepsCounted bool
	// Diagnosis holds the findings. Only if Compared was the curve held against the rated one.
	Diagnosis diagnose.Report
	Compared  bool
	Diode     DiodeFit
	// Certificates are the numbers of those used, sorted.
	Certificates []string
	// Depends says which further data could change the analysis.
	Depends Dependence
	// Model is what a [Budget] is made from.
	Model Model
}

// Light is the way from a sensor's reading to the irradiance as used. What is unknown is NaN.
type Light struct {
	// Front is the reading, or the manual value, and Rear the irradiance on the rear of a bifacial module, in W/m².
	Front, Rear float64
	// Steps lead from Front to the irradiance as used: that is the product of their factors times Front.
	Steps []Step
	// Incidence is the sun's angle to the modules' normal, in degrees.
	Incidence float64
	// Shaded is the share of the row's width that the next row may shade.
	Shaded float64
	// Change is that of the reading around the sweep, as a fraction.
	Change float64
}

func lightOf(r *readings, c *conditioning) Light {
	g, weather := &r.irradiance, &r.weather
	l := Light{
		Front: known(g.value, g.found), Change: known(g.change, g.change > 0), Rear: math.NaN(),
		Incidence: known(weather.incidence, weather.incidence > 0), Shaded: known(c.shaded, weather.view.hasPose && c.hasG),
	}
	if c.scene == nil {
		return l
	}
	l.Rear = known(c.scene.rear, c.scene.rear > 0)
	if !c.hasG {
		return l
	}
	l.Steps = append(l.Steps, c.scene.steps...)
	if corrected := c.scene.irradiance(); !c.IrradianceSource.measured() && corrected >= leastIrradiance {
		l.Steps = append(l.Steps, Step{Name: string(c.IrradianceSource), Factor: c.at.G / corrected})
	}
	return l
}

func known(x float64, is bool) float64 {
	if !is {
		return math.NaN()
	}
	return x
}

func valuesOf(m *measurement, c *conditioning, tr *translation) Outputs[float64] {
	measured, translated := tr.Stage >= Measured, tr.Stage == Translated
	return Outputs[float64]{
		Measured:   m.withheld(m.fit.KeyPoints, measured, measured),
		STC:        m.withheld(tr.keyPoints, translated, translated && !tr.Method.powerOnly()),
		Irradiance: known(c.at.G, c.hasG), CellTemperature: known(c.at.T, c.hasT),
	}
}

// withheld blanks the key points that the stage or the method does not give, and the ends that the curve does not reach.
func (m *measurement) withheld(k curve.KeyPoints, power, rest bool) KeyPoints[float64] {
	isc, voc := rest && m.hasIsc(), rest && m.hasVoc()
	return KeyPoints[float64]{
		Isc: known(k.Isc, isc), Voc: known(k.Voc, voc), FF: known(k.FF(), isc && voc),
		Imp: known(k.Imp, rest), Vmp: known(k.Vmp, rest), Pmax: known(k.Pmax, power),
	}
}

// Result is a sweep's analysis with the budget of each output.
//
// The quantities stay correlated with those of other sweeps, so [gum.Ratio], [gum.Difference] and
// [gum.Mean] are right for them: an error that is not lasting has its draw in its name, as in
// "timing/irradiance @ 2026-05-04T11:00:00Z". A quantity that the sweep does not have is NaN.
type Result struct {
	Outputs[gum.Quantity]
	Analysis
}

// Translate analyses a sweep and propagates its errors. It fails only for a faulty set-up or options:
// what is wrong with the sweep is in the result's Status and Reasons.
func Translate(s *Sweep, setup *Setup, o Options) (*Result, error) {
	err := o.Check()
	if setup != nil {
		err = errors.Join(err, setup.Check())
	}
	if err != nil {
		return nil, err
	}
	r := &Result{Analysis: Analyse(s, setup, o)}
	var b Budget
	if r.Model.Stage >= Measured {
		b.Load(&r.Model, setup, o.Ledger)
		if b.Defaulted() {
			addOnce(&r.Warnings, DefaultUncertainty)
		}
	}
	draws := drawsOf(s, &r.Model)
	values := r.Values.fields()
	for k, q := range r.fields() {
		q.Value = *values[k]
		if math.IsNaN(q.Value) {
			continue
		}
		for _, line := range b.Lines(nil, outputNames[k]) {
			q.Budget = append(q.Budget, gum.Contribution{Source: line.ID + draws[line.Scope], Value: line.Contribution, DoF: line.DoF})
		}
	}
	return r, nil
}

// drawsOf returns, for each scope, what tells this sweep's draw of an error from another's.
func drawsOf(s *Sweep, m *Model) map[gum.Scope]string {
	// Two sweeps with the same name, time and measured power to the last bit are the same sweep.
	sweep := fmt.Sprintf(" @ %s %s%s %d %v", s.Device, s.ID, s.Label, micros(s.Time), m.Test.Pmax)
	if s.Time.IsZero() {
		return map[gum.Scope]string{gum.Instant: sweep, gum.Single: sweep}
	}
	t := s.Time.UTC()
	return map[gum.Scope]string{gum.Seasonal: " @ " + t.Format("2006-01"), gum.Instant: " @ " + t.Format(time.RFC3339Nano), gum.Single: sweep}
}
