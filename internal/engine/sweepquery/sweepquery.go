// Package sweepquery answers requests about one sweep, alike for the services and
// for the commands that need no server.
package sweepquery

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/stc"
	"github.com/ivstream/ivstream/pv/translate"
)

// AllMethods asks for one result by each method.
const AllMethods = "all"

// Options returns the checked options, one set for each method that the choices ask for.
func Options(c *pb.Choices) ([]analysis.Options, error) {
	if c == nil {
		return []analysis.Options{{}}, nil
	}
	o := analysis.Options{
		Diode:            stc.DiodeMethod(c.GetDiode()),
		IrradianceSource: stc.Origin(c.GetIrradianceSource()), TemperatureSource: stc.Origin(c.GetTemperatureSource()),
		Irradiance: c.Irradiance, Temperature: c.Temperature,
	}
	if c.TargetIrradiance != nil || c.TargetTemperature != nil {
		standard := translate.STC()
		o.Target = &translate.Conditions{G: *cmp.Or(c.TargetIrradiance, &standard.G), T: *cmp.Or(c.TargetTemperature, &standard.T)}
	}
	methods := []stc.Method{stc.Method(c.GetMethod())}
	if c.GetMethod() == AllMethods {
		// The base module is a way of measuring, not a choice to make afterwards.
		methods = slices.DeleteFunc(stc.Methods(), func(m stc.Method) bool { return m == stc.BaseModule })
	}
	var all []analysis.Options
	for _, o.Method = range methods {
		if err := o.Check(); err != nil {
			return nil, err
		}
		all = append(all, o)
	}
	return all, nil
}

// Question is a sweep with all that is needed to analyse it.
type Question struct {
	Engine  *analysis.Engine
	Sweep   *pb.Sweep
	Context *analysis.Context
}

// Translate returns the sweep's result and, if asked, its curves.
func (q Question) Translate(o analysis.Options, withCurves bool) *pb.Outcome {
	out := &pb.Outcome{Result: q.Engine.Result(q.Sweep, q.Context, o)}
	if withCurves {
		c := q.Engine.Curves(q.Sweep, q.Context, o)
		out.Measured, out.Translated, out.Expected = message(c.Measured), message(c.Translated), message(c.Expected)
	}
	return out
}

func message(points []curve.Point) *pb.Curve {
	c := &pb.Curve{}
	for _, p := range points {
		c.Voltage, c.Current = append(c.Voltage, p.V), append(c.Current, p.I)
	}
	return c
}

var units = map[string]string{"isc": "A", "imp": "A", "voc": "V", "vmp": "V", "pmax": "W", "irradiance": "W/m²", "cell_temperature": "°C"}

// CheckBudget returns what is wrong with a request for a budget, apart from its sweep.
func CheckBudget(r *pb.GetBudgetRequest) error {
	switch quantity, trials := r.GetQuantity(), r.GetTrials(); {
	case quantity != "" && !slices.Contains(stc.Names(stc.OutputNames()), quantity):
		return fmt.Errorf("unknown quantity %q: use one of %s", quantity, strings.Join(stc.Names(stc.OutputNames()), ", "))
	case trials != 0 && (trials < gum.MinTrials || trials > gum.MaxTrials):
		return fmt.Errorf("%d trials are outside the range of %d to %d", trials, gum.MinTrials, gum.MaxTrials)
	case r.GetChoices().GetMethod() == AllMethods:
		return fmt.Errorf("a budget is for one method, not %q", AllMethods)
	}
	return nil
}

// Budget answers a checked request. It fails if the result lacks the quantity.
func (q Question) Budget(o analysis.Options, r *pb.GetBudgetRequest) (*pb.GetBudgetResponse, error) {
	quantity := cmp.Or(r.GetQuantity(), "pmax_stc")
	result := q.Engine.Result(q.Sweep, q.Context, o)
	detail, err := q.Engine.Detail(q.Sweep, q.Context, o, stc.Output(quantity))
	if err != nil {
		why := "its method or its points do not give one"
		if reasons := result.GetReasons(); len(reasons) > 0 {
			why = fmt.Sprintf("it is %s (%s). %s", result.GetStatus(), reasons[0], strings.TrimSuffix(stc.Explain(reasons[0]), "."))
		}
		if result.Pmax != nil && result.PmaxStc == nil {
			why += ". The quantity pmax, as measured, does have a budget"
		}
		return nil, fmt.Errorf("the sweep %s has no %s: %s", result.GetSweepId(), quantity, why)
	}
	u, largest := detail.U(), detail.Lines[0]
	response := &pb.GetBudgetResponse{
		SweepId: result.GetSweepId(), Device: result.GetDevice(), Quantity: quantity, Warnings: result.GetWarnings(),
		Estimate:     Estimate(detail.Quantity, units[strings.TrimSuffix(quantity, "_stc")]),
		ImproveFirst: largest.ID, UIfHalved: math.Sqrt(u*u - 0.75*largest.Contribution*largest.Contribution),
	}
	for _, l := range detail.Lines {
		line := &pb.BudgetLine{
			Source: l.ID, Contribution: l.Contribution, Share: l.Contribution * l.Contribution / (u * u), Random: l.Scope.Random(),
			U: &l.U, Unit: l.Unit, Sensitivity: new(l.Contribution / l.U), Distribution: l.Distribution.String(),
		}
		if l.DoF > 0 {
			line.Dof = &l.DoF
		}
		response.Lines = append(response.Lines, line)
	}
	if r.GetTrials() > 0 {
		s, err := detail.MonteCarlo(int(r.GetTrials()), r.GetSeed())
		if err != nil {
			return nil, err
		}
		response.MonteCarlo = &pb.MonteCarlo{
			Trials: r.GetTrials(), Seed: r.GetSeed(), Mean: s.Mean, U: s.U, Low: s.Low, High: s.High, FirstOrderAdequate: s.Validates(detail.Quantity),
		}
	}
	return response, nil
}

// Estimate returns a quantity as a message.
func Estimate(q gum.Quantity, unit string) *pb.Estimate {
	return &pb.Estimate{Value: q.Value, U: q.U(), K: gum.CoverageFactor(q.DoF()), Unit: unit, Text: q.Format(unit)}
}
