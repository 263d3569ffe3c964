package analysis

import (
	"errors"
	"math"
	"slices"
	"sync"

	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// budgeter is pooled for its buffers.
type budgeter struct {
	stc.Budget
	lines []stc.Line
}

var budgeters = sync.Pool{New: func() any { return new(budgeter) }}

// Budget is the second half of [Engine.Result]. It sets the uncertainties and the budget in t's result, and returns that result.
func (e *Engine) Budget(t *pb.Translation) *pb.Result {
	r := t.GetResult()
	if r == nil {
		return nil
	}
	m := modelOf(t, e.setupOf(r))
	return e.complete(r, &m)
}

func (e *Engine) complete(r *pb.Result, m *stc.Model) *pb.Result {
	if m.Stage >= stc.Measured {
		b := budgeters.Get().(*budgeter)
		defer budgeters.Put(b)
		b.Load(m, e.setupOf(r), e.ledger)
		b.setUncertainties(r)
		if d := e.setupOf(r); r.EfficiencyStc != nil && r.UPmaxStc != nil && d != nil && d.Module.Area > 0 {
			r.UEfficiencyStc = new(r.GetEfficiencyStc() * math.Hypot(r.GetUPmaxStc()/r.GetPmaxStc(), d.Module.UArea/d.Module.Area))
		}
		if b.Defaulted() && !slices.Contains(r.GetWarnings(), stc.DefaultUncertainty) {
			r.Warnings = append(r.Warnings, stc.DefaultUncertainty)
		}
	}
	if r.PmaxStc != nil && r.UPmaxStc == nil {
		withhold(r)
	}
	return r
}

func (b *budgeter) setUncertainties(r *pb.Result) {
	n := make(numbers, 0, 18)
	of := func(value *float64, u float64) *float64 {
		if value == nil || u == 0 {
			return nil
		}
		return n.of(u)
	}
	u := b.U()
	r.UIsc, r.UVoc, r.UFf = of(r.Isc, u.Measured.Isc), of(r.Voc, u.Measured.Voc), of(r.Ff, u.Measured.FF)
	r.UImp, r.UVmp, r.UPmax = of(r.Imp, u.Measured.Imp), of(r.Vmp, u.Measured.Vmp), of(r.Pmax, u.Measured.Pmax)
	r.UIscStc, r.UVocStc, r.UFfStc = of(r.IscStc, u.STC.Isc), of(r.VocStc, u.STC.Voc), of(r.FfStc, u.STC.FF)
	r.UImpStc, r.UVmpStc, r.UPmaxStc = of(r.ImpStc, u.STC.Imp), of(r.VmpStc, u.STC.Vmp), of(r.PmaxStc, u.STC.Pmax)
	r.UIrradiance, r.UCellTemperature = of(r.Irradiance, u.Irradiance), of(r.CellTemperature, u.CellTemperature)
	if r.PmaxBnpi != nil {
		r.UPmaxBnpi = n.of(b.UBifacialPower(r.GetPmaxBnpi()))
	}
	r.Budget = nil
	if r.UPmaxStc == nil {
		return
	}
	b.lines = b.Lines(b.lines[:0], stc.PmaxSTC)
	parts := make([]pb.Contribution, len(b.lines))
	r.Budget = make([]*pb.Contribution, len(b.lines))
	var random, fourths float64
	for k, line := range b.lines {
		part, variance := &parts[k], line.Contribution*line.Contribution
		part.Source, part.Scope, part.Random, part.Dof = line.ID, line.Scope.String(), line.Scope.Random(), line.DoF
		// Six digits are more than any uncertainty has, and store far better than noise.
		part.Value = float64(float32(line.Contribution))
		r.Budget[k] = part
		if line.Scope.Random() {
			random += variance
		}
		if line.DoF > 0 {
			fourths += variance * variance / line.DoF
		}
	}
	r.UPmaxStcRandom = n.of(math.Sqrt(random))
	// The Welch-Satterthwaite formula. Infinitely many degrees of freedom are left out.
	r.DofPmaxStc = n.of(math.Pow(u.STC.Pmax, 4) / fourths)
}

// withhold takes back values at STC that have no uncertainty.
func withhold(r *pb.Result) {
	r.Status, r.Reasons, r.Budget = stc.Waiting, []string{stc.RegistryChanged}, nil
	r.IscStc, r.VocStc, r.ImpStc, r.VmpStc, r.PmaxStc, r.FfStc = nil, nil, nil, nil, nil, nil
	r.IscStcModule, r.VocStcModule, r.PmaxStcModule = nil, nil, nil
	r.Bifi, r.PmaxBnpi, r.EfficiencyStc = nil, nil, nil
}

// Detail is the budget of one output of one sweep.
type Detail struct {
	gum.Quantity
	// Lines are in falling order of size.
	Lines []stc.Line

	budget stc.Budget
	output stc.Output
}

// ErrNoValue says that a result does not have the output asked for.
var ErrNoValue = errors.New("the result has no such value")

// Detail returns the budget of one of a sweep's outputs.
func (e *Engine) Detail(s *pb.Sweep, c *Context, o Options, output stc.Output) (*Detail, error) {
	a := e.analyse(s, c, o)
	if value := a.Values.Field(output); value == nil || math.IsNaN(*value) || a.Model.Stage < stc.Measured {
		return nil, ErrNoValue
	}
	d := &Detail{output: output}
	d.budget.Load(&a.Model, e.setupOf(s), e.ledger)
	d.Value, d.Lines = d.budget.Table(output)
	if len(d.Lines) == 0 {
		return nil, ErrNoValue
	}
	for _, line := range d.Lines {
		d.Budget = append(d.Budget, gum.Contribution{Source: line.ID, Value: line.Contribution, DoF: line.DoF})
	}
	return d, nil
}

// MonteCarlo propagates the distributions of all errors to the output.
func (d *Detail) MonteCarlo(trials int, seed uint64) (gum.Simulation, error) {
	return d.budget.MonteCarlo(d.output, trials, seed)
}
