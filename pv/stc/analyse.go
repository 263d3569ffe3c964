package stc

import (
	"errors"
	"slices"
	"sync"

	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/diagnose"
	"github.com/ivstream/ivstream/pv/translate"
)

// This file runs the stages in their order. A stage reads the task and the outputs of earlier stages, and returns its own.
// It changes nothing else, except that it adds to the notes.

// Analyse cleans a sweep, finds its key points and conditions, applies the gates, translates it and diagnoses it.
// With a nil set-up it gives the measured key points, the steps and the diode parameters only.
// The set-up and the options must pass their Check.
func Analyse(s *Sweep, setup *Setup, o Options) Analysis {
	w := borrowWorkspace()
	defer w.release()
	t, n := newTask(s, setup, o)
	p := prepare(&t, w, &n)
	m, c := &p.measurement, &p.conditioning
	diode := fitDiode(t.diode, m, p.shape)
	moved := translateSweep(&t, &p, &diode, &w.moved, &n)
	found := diagnoseSweep(&t, &p, &diode, moved.Stage)

	slices.Sort(n.certificates)
	a := Analysis{
		Warnings: n.warnings, Certificates: n.certificates, Depends: n.dependence(s),
		Values: valuesOf(m, c, &moved), Light: lightOf(&p.readings, c), Bifacial: moved.bifacial(),
		Implied:    translate.Conditions{G: known(c.implied.G, c.implied.G > 0), T: known(c.implied.T, c.implied.G > 0)},
		Hysteresis: known(m.hysteresis, m.twoWay), Dropped: m.dropped, Steps: p.shape.steps, StepsCounted: p.shape.stepsCounted,
		Diode: diode, Diagnosis: found.report, Compared: found.compared, Model: moved.Model,
	}
	a.Status, a.Reasons = n.status()
	a.Model.Test.UCapacitance, a.Model.UOperating, a.Model.Departure = p.shape.uCapacitance, p.uOperating, found.departure
	return a
}

// prepared holds the outputs of the stages before the translation. A companion sweep goes only this far.
type prepared struct {
	measurement  measurement
	readings     readings
	conditioning conditioning
	shape        shape
	// uOperating is the relative uncertainty of taking an inverter's operating point for the maximum.
	uOperating float64
}

// prepare finds the key points and the conditions, and applies the gates. Its outputs point into the workspace.
func prepare(t *task, w *workspace, n *notes) (p prepared) {
	m, r, c := &p.measurement, &p.readings, &p.conditioning
	*m = measure(t, w, n)
	n.wait(NoSite, t.setup == nil)
	if t.setup == nil || errors.Is(m.fault, curve.ErrTooFewPoints) {
		c.equations = equationsOf(t, m, r)
	} else {
		*r = sense(t, m, n)
		*c = findConditions(t, m, r, w, n)
	}
	p.shape = judgeCurve(t, m, known(c.at.G, c.hasG), n)
	if t.setup != nil && isOperatingPoint(t.sweep.KeyPoints) {
		p.uOperating = judgeOperatingPoint(t, c, n)
	}
	if t.setup != nil && m.fault == nil {
		judgeSnow(t, &p, n)
	}
	return p
}

// observation returns what the sweep is to another's model, as its base module or its anchor.
func (p *prepared) observation() Observation {
	o := p.conditioning.Test
	o.UCapacitance = p.shape.uCapacitance
	return o
}

// workspace holds the buffers of one sweep's stages, which are pooled.
type workspace struct {
	// curve is the cleaned sweep, and moved the same at the target.
	curve, moved curve.Curve
	counter      diagnose.Counter
	// scene is that of the sweep's own reading.
	scene scene
}

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

func borrowWorkspace() *workspace { return workspaces.Get().(*workspace) }

func (w *workspace) release() { workspaces.Put(w) }
