package stc

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/curve"
)

// Budget propagates the errors of one sweep to first order (GUM, 5.1): each contributes
//
//	c = ∂f/∂z, where the inputs are x = x₀ + Σ z·u and z has a standard uncertainty of 1,
//
// and u²(f) = Σc². The zero value is ready for [Budget.Load]. It keeps its buffers, so a reused one hardly allocates.
type Budget struct {
	equations
	// scene is that of the reading that the irradiance rests on.
	scene, spare scene
	errors       []Source
	terms        []term
	// carried is the first part of the measurement function at the estimate, and estimated the whole.
	carried, estimated outcome
	// values are the outputs at the estimate, and contributions those of each error to them.
	values        Outputs[float64]
	contributions []Outputs[float64]
	moved         inputs
}

// Load finds every error of a sweep and propagates it. The set-up and the ledger must be those of its analysis; either may be nil.
func (b *Budget) Load(m *Model, setup *Setup, ledger Ledger) {
	b.open(m, setup, ledger)
	b.gather()
	b.propagate()
}

func (b *Budget) open(m *Model, setup *Setup, ledger Ledger) {
	b.equations = equations{Model: *m, setup: setup, ledger: ledger, lighting: uncorrected}
	// A set-up newer than the analysis may have lost what the model refers to.
	if setup == nil || setup.Reference == nil && (m.Reference.present() || m.usesReference()) {
		b.Stage = min(b.Stage, Measured)
	}
	b.loadEstimate()
	if b.anchored() && !b.Anchor.present() {
		b.Stage = min(b.Stage, Measured)
	}
	if b.Stage < Conditioned {
		return
	}
	b.lightCompanions(&b.scene)
	if b.IrradianceSource.measured() {
		b.scene.correct(setup, ledger, &b.Test, b.IrradianceSource)
		b.lighting = b.scene.lighting
	}
}

// step is the share of a standard uncertainty by which sensitivities are differenced.
const step = 1e-4

func (b *Budget) propagate() {
	b.values = b.estimated.outputs()
	b.contributions = slices.Grow(b.contributions[:0], len(b.errors))[:len(b.errors)]
	for k := range b.errors {
		b.moved = b.estimate
		isFinal := true
		for _, t := range b.terms {
			if t.error == k {
				t.move(&b.moved, step)
				isFinal = isFinal && t.input.isFinal
			}
		}
		moved, c := b.carried, &b.contributions[k]
		if !isFinal {
			b.carry(&b.moved, &moved)
		}
		moved.finish(&b.moved)
		c.Measured = slopes(&moved.measured, &b.values.Measured)
		c.STC = slopes(&moved.translated, &b.values.STC)
		c.Irradiance = slope(moved.at.G, b.values.Irradiance)
		c.CellTemperature = slope(moved.at.T, b.values.CellTemperature)
	}
}

func slope(moved, estimate float64) float64 { return (moved - estimate) * (1 / step) }

func slopes(moved *curve.KeyPoints, estimate *KeyPoints[float64]) KeyPoints[float64] {
	return KeyPoints[float64]{
		Isc: slope(moved.Isc, estimate.Isc), Voc: slope(moved.Voc, estimate.Voc), Imp: slope(moved.Imp, estimate.Imp),
		Vmp: slope(moved.Vmp, estimate.Vmp), Pmax: slope(moved.Pmax, estimate.Pmax), FF: slope(moved.FF(), estimate.FF),
	}
}

func addSquares(sum, c *KeyPoints[float64]) {
	sum.Isc += c.Isc * c.Isc
	sum.Voc += c.Voc * c.Voc
	sum.Imp += c.Imp * c.Imp
	sum.Vmp += c.Vmp * c.Vmp
	sum.Pmax += c.Pmax * c.Pmax
	sum.FF += c.FF * c.FF
}

// move shifts the term's input by z standard uncertainties.
func (t term) move(x *inputs, z float64) {
	s := &x.test
	if t.ofReference {
		s = &x.reference
	}
	*t.input.field(x, s) += z * t.u
}

// U returns the standard uncertainty of each output. It is 0 or NaN for one that the sweep does not have.
func (b *Budget) U() Outputs[float64] {
	var u Outputs[float64]
	for k := range b.contributions {
		c := &b.contributions[k]
		addSquares(&u.Measured, &c.Measured)
		addSquares(&u.STC, &c.STC)
		u.Irradiance += c.Irradiance * c.Irradiance
		u.CellTemperature += c.CellTemperature * c.CellTemperature
	}
	for _, sum := range u.fields() {
		*sum = math.Sqrt(*sum)
	}
	return u
}

// Defaulted reports whether a default stands in for an uncertainty that nobody stated.
func (b *Budget) Defaulted() bool {
	return b.setup == nil || slices.ContainsFunc(b.errors, func(s Source) bool { return s.Role == RoleDefault })
}

// Line is one error in the budget of one output.
type Line struct {
	Source
	// Contribution is signed, and in the output's unit.
	Contribution float64
	// U is the error's own standard uncertainty, in Unit. Only [Budget.Table] sets these.
	U    float64
	Unit string
}

// negligible is the share of a value below which a contribution is rounding noise.
const negligible = 1e-7

// Lines appends the errors that act on an output, in an order that is the same for like sweeps.
func (b *Budget) Lines(dst []Line, name Output) []Line {
	output := slices.Index(outputNames[:], name)
	if output < 0 {
		return dst
	}
	least := negligible * math.Abs(*b.values.fields()[output])
	for k, source := range b.errors {
		if c := *b.contributions[k].fields()[output]; math.Abs(c) > least {
			dst = append(dst, Line{Source: source, Contribution: c})
		}
	}
	return dst
}

// Table returns an output's value, and its lines with the errors' own sizes, largest contribution first.
func (b *Budget) Table(name Output) (value float64, lines []Line) {
	field := b.values.Field(name)
	if field == nil {
		return math.NaN(), nil
	}
	lines = b.Lines(nil, name)
	for k := range lines {
		lines[k].U, lines[k].Unit = b.size(b.errorOf(lines[k].Source))
	}
	slices.SortStableFunc(lines, func(a, b Line) int { return cmp.Compare(math.Abs(b.Contribution), math.Abs(a.Contribution)) })
	return *field, lines
}

// size returns an error's standard uncertainty at the first input that it moves.
// The offset of a meter counts with its gain, at the maximum power point.
func (b *Budget) size(position int) (u float64, unit string) {
	first := b.terms[slices.IndexFunc(b.terms, func(t term) bool { return t.error == position })]
	for _, t := range b.terms {
		switch {
		case t.error != position || t.ofReference != first.ofReference:
		case t.input == first.input:
			u += t.u
		case first.input == inCurrentGain && t.input == inCurrentOffset && !t.ofReference:
			u += t.u / b.Test.Imp
		case first.input == inVoltageGain && t.input == inVoltageOffset && !t.ofReference:
			u += t.u / b.Test.Vmp
		}
	}
	return math.Abs(u) * first.input.scale, first.input.unit
}

// MonteCarlo propagates the distributions of all errors to an output, instead of their standard uncertainties (JCGM 101).
func (b *Budget) MonteCarlo(name Output, trials int, seed uint64) (gum.Simulation, error) {
	output := slices.Index(outputNames[:], name)
	if output < 0 {
		return gum.Simulation{}, fmt.Errorf("there is no output %q", name)
	}
	distributions := make([]gum.Input, len(b.errors))
	for k, s := range b.errors {
		distributions[k] = gum.Input{Distribution: s.Distribution, DoF: s.DoF}
	}
	return gum.MonteCarlo(func(z []float64) float64 {
		b.moved = b.estimate
		for _, t := range b.terms {
			t.move(&b.moved, z[t.error])
		}
		outputs := b.evaluate(&b.moved).outputs()
		return *outputs.fields()[output]
	}, distributions, trials, seed)
}
