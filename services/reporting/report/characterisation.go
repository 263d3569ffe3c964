package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/plot/plotter"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/report/chart"
	"github.com/ivstream/ivstream/internal/report/wording"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// characterisation is the report of a module type's fitted coefficients. A fit that the data cannot support says so.
func (b *builder) characterisation() error {
	client := pb.NewFittingServiceClient(b.Host.Self)
	data := &pb.FitData{Filter: b.request.GetFilter(), ModuleType: b.request.GetModuleType()}
	tempco, tempcoErr := client.FitTempco(b.ctx, &pb.FitTempcoRequest{Site: b.site, Data: data})
	correction, correctionErr := client.FitCorrection(b.ctx, &pb.FitCorrectionRequest{Site: b.site, Data: data})
	efficiency, efficiencyErr := client.FitEfficiency(b.ctx, &pb.FitEfficiencyRequest{Site: b.site, Data: data})
	if tempcoErr != nil && correctionErr != nil && efficiencyErr != nil {
		return status.Errorf(cmp.Or(status.Code(tempcoErr), codes.Unknown), "nothing can be fitted: %s", status.Convert(tempcoErr).Message())
	}
	b.Title = "Characterisation report"
	b.Subtitle = fmt.Sprintf("Module type %s at %s", cmp.Or(tempco.GetModuleType(), correction.GetModuleType(), efficiency.GetModuleType()), cmp.Or(b.version.Site.Name, b.site))
	b.Say("Values are those of one module.")
	for _, part := range []struct {
		title    string
		err      error
		write    func()
		warnings []string
	}{
		{"Temperature coefficients", tempcoErr, func() { b.tempco(tempco) }, tempco.GetWarnings()},
		{"Correction parameters for IEC 60891:2021, procedure 2", correctionErr, func() { b.correction(correction) }, correction.GetWarnings()},
		{"Efficiency against irradiance", efficiencyErr, func() { b.efficiency(efficiency) }, efficiency.GetWarnings()},
	} {
		b.Heading(part.title)
		if given, err := b.optional("They", part.err); err != nil {
			return err
		} else if given {
			part.write()
		}
		for _, warning := range part.warnings[:min(len(part.warnings), 10)] {
			b.Say("Note: %s", warning)
		}
	}
	return nil
}

func (b *builder) tempco(fit *pb.FitTempcoResponse) {
	b.Say("By generalized Gauss-Markov regression over %d sweeps of %d devices, corrected to %.0f W/m².", fit.GetSweeps(),
		len(fit.GetModules()), fit.GetIrradiance())
	rows := [][]string{{"Of", "Coefficient", "Spread of what was averaged"}}
	for _, c := range fit.GetCoefficients() {
		name := strings.ToUpper(c.GetQuantity()[:1]) + c.GetQuantity()[1:]
		rows = append(rows, []string{strings.Replace(name, "Ff", "FF", 1), gum.Format(c.GetValue(), c.GetU(), "%/K"),
			wording.Number(c.Spread, "%.2g %%/K")})
	}
	b.Table(rows...)
	for _, run := range fit.GetRuns()[:min(len(fit.GetRuns()), 1)] {
		k := slices.IndexFunc(run.GetLines(), func(l *pb.TempcoLine) bool { return l.GetQuantity() == "pmax" })
		if k < 0 || len(run.GetTemperatures()) == 0 {
			continue
		}
		line := run.GetLines()[k]
		at := func(t float64) plotter.XY { return plotter.XY{X: t, Y: line.GetAt_25() + line.GetSlope()*(t-25)} }
		residuals, values := chart.Pairs(run.GetTemperatures(), line.GetResiduals()), plotter.XYs{}
		for _, r := range residuals {
			values = append(values, plotter.XY{X: r.X, Y: at(r.X).Y + r.Y})
		}
		left, right := chart.New("Cell temperature (°C)", "Pmax (W)"), chart.New("Cell temperature (°C)", "Residual (W)")
		chart.AddDots(left, values)
		chart.AddLine(left, "", plotter.XYs{at(run.GetMinTemperature()), at(run.GetMaxTemperature())}, chart.Orange)
		chart.AddDots(right, residuals)
		chart.AddLine(right, "", plotter.XYs{{X: run.GetMinTemperature()}, {X: run.GetMaxTemperature()}}, chart.Grey)
		b.Charts(left, right)
		b.Say("The fit of %s: χ² = %.1f with %d degrees of freedom. Ordinary least squares gives %s.", run.GetDevice(), line.GetChi2(),
			line.GetDof(), gum.Format(line.GetOls(), line.GetUOls(), "%/K"))
	}
}

func againstIrradiance(points []*pb.FitPoint) (xys plotter.XYs) {
	for _, p := range points {
		xys = append(xys, plotter.XY{X: p.GetIrradiance(), Y: p.GetValue()})
	}
	return xys
}

func (b *builder) correction(fit *pb.FitCorrectionResponse) {
	row := func(name string, value *float64, u float64, unit string) []string {
		if value == nil {
			return []string{name, "not determined by these data"}
		}
		return []string{name, gum.Format(*value, u, unit)}
	}
	b.Facts(row("Rs", fit.Rs, fit.GetURs(), "Ω"), row("κ", fit.Kappa, fit.GetUKappa(), "Ω/K"), row("B1", fit.B1, fit.GetUB1(), ""),
		row("B2", fit.B2, fit.GetUB2(), ""))
	b.Say("With these, the power at STC of %d sweeps scatters by %.2f %% within a device.", fit.GetSweeps(), fit.GetScatter())
	p := chart.New("Irradiance (W/m²)", "Pmax at STC (W)")
	chart.AddDots(p, againstIrradiance(fit.GetPoints()))
	b.Charts(p)
}

func (b *builder) efficiency(fit *pb.FitEfficiencyResponse) {
	b.Say("η/η(STC) = (1 + γ·(T − 25 °C))·(a1 + a2·G/1000 + a3·ln(G/1000)), with G in W/m², from %d sweeps.", fit.GetSweeps())
	b.Facts([]string{"a1", gum.Format(fit.GetA1(), fit.GetUA1(), "")}, []string{"a2", gum.Format(fit.GetA2(), fit.GetUA2(), "")},
		[]string{"a3", gum.Format(fit.GetA3(), fit.GetUA3(), "")},
		[]string{"At 200 W/m²", gum.Format(fit.GetEta_200(), fit.GetUEta_200(), "")}, []string{"At 600 W/m²", gum.Format(fit.GetEta_600(), fit.GetUEta_600(), "")})
	p, model := chart.New("Irradiance (W/m²)", "Relative efficiency at 25 °C"), plotter.XYs{}
	for g := 100.0; g <= 1200; g += 20 {
		model = append(model, plotter.XY{X: g, Y: fit.GetA1() + fit.GetA2()*g/1000 + fit.GetA3()*math.Log(g/1000)})
	}
	chart.AddDots(p, againstIrradiance(fit.GetPoints()))
	chart.AddLine(p, "", model, chart.Orange)
	b.Charts(p)
	rows := [][]string{{"Power matrix: W/m²", "°C", "Pmax", "Source"}}
	for _, c := range fit.GetMatrix() {
		rows = append(rows, []string{fmt.Sprint(c.GetIrradiance()), fmt.Sprint(c.GetTemperature()), gum.Format(c.GetPmax(), c.GetUPmax(), "W"), c.GetSource()})
	}
	b.Table(rows...)
}
