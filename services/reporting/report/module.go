package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/engine/aggregate"
	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/render/advice"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// sweepsShown is the most sweeps in a module report.
const sweepsShown = 8

// module is the test report of one device. Its tables and curves follow Figure 13 of the IES-UPM thesis.
func (b *builder) module() error {
	var screen aggregate.Screen
	sweeps, filter, err := b.testSweeps(&screen)
	if err != nil {
		return err
	}
	last := sweeps[len(sweeps)-1]
	d := b.version.Site.Device(last.GetDevice()).At(last.GetTime().AsTime())
	if d == nil {
		return status.Errorf(codes.FailedPrecondition, "the site file no longer has the device %q", last.GetDevice())
	}
	client := pb.NewUncertaintyServiceClient(b.Host.Self)
	mean, err := client.Aggregate(b.ctx, &pb.AggregateRequest{Site: b.site, Statistic: "mean", Filter: filter})
	if err != nil {
		return err
	}
	if mean.GetSweeps() != uint64(len(sweeps)) {
		// Sweeps share a time, as those of a file without times do, so only the last can be singled out.
		budget, err := client.GetBudget(b.ctx, &pb.GetBudgetRequest{Site: b.site, Source: &pb.SweepSource{SweepId: last.GetSweepId()}})
		if err != nil {
			return err
		}
		sweeps, filter, mean = sweeps[len(sweeps)-1:], nil, &pb.AggregateResponse{Estimate: budget.GetEstimate(), Lines: budget.GetLines()}
	}
	b.Title, b.Subtitle = "Test report", fmt.Sprintf("%s at %s", b.whereIs(d.ID), cmp.Or(b.version.Site.Name, b.site))
	b.conclude("Power at STC: %s, %+.1f %% against the nameplate.", mean.GetEstimate().GetText(), 100*(mean.GetEstimate().GetValue()/d.Nameplate()-1))
	b.facts(
		[]string{"Module type", fmt.Sprintf("%s, %d cells in series", d.Module.ID, d.Module.Cells)},
		[]string{"Device", fmt.Sprintf("%d in series × %d in parallel, nameplate %.6g W", d.Series, d.Parallel, d.Nameplate())},
		[]string{"Measured", fmt.Sprintf("%s to %s; sweeps: %d", b.when(sweeps[0].GetTime()), b.when(last.GetTime()), len(sweeps))})
	b.notes(screen.Notes("selection"))
	b.finalValues(d, sweeps, mean.GetEstimate())
	if err := b.curves(last); err != nil {
		return err
	}
	b.heading("Verdict")
	decide := b.decision(aggregate.Nameplate, filter)
	if filter == nil {
		decide.SweepId = last.GetSweepId()
	}
	decision, err := client.Decide(b.ctx, decide)
	if given, err := b.optional("A verdict", err); err != nil {
		return err
	} else if given {
		b.verdict(decision.GetVerdicts()[0])
	}
	b.measurements(sweeps)
	b.method(d, sweeps)
	b.budget("Uncertainty budget of the power at STC", mean.GetEstimate(), mean.GetLines())
	return b.traceability(sweeps)
}

// testSweeps returns the report's results, oldest first, and the filter that spans them. It sets the screen that they passed.
func (b *builder) testSweeps(screen *aggregate.Screen) (sweeps []*pb.Result, filter *pb.ResultFilter, err error) {
	given := b.request.GetFilter()
	if id := b.request.GetSweepId(); id != "" {
		r, err := results.Get(b.ctx, b.DB, b.site, id)
		if err != nil {
			return nil, nil, err
		}
		if r.GetStatus() != stc.OK {
			return nil, nil, status.Errorf(codes.FailedPrecondition, "the sweep is %s (%s), so it has no power at STC to report", r.GetStatus(), strings.Join(r.GetReasons(), ", "))
		}
		sweeps, given = []*pb.Result{r}, nil
	} else {
		where, err := results.Matching(b.ctx, b.site, given)
		if err != nil {
			return nil, nil, err
		}
		if len(b.version.Site.Select(selection.Of(given), time.Time{})) > 1 {
			return nil, nil, status.Error(codes.InvalidArgument, "a module report is of one device: name it (--device), or a sweep (--sweep)")
		}
		if !given.GetKeepDoubtful() {
			*screen, err = aggregate.ScreenOf(b.ctx, b.DB, where)
			if err != nil {
				return nil, nil, err
			}
		}
		latest := fmt.Sprint("ORDER BY time DESC, sweep_id LIMIT ", sweepsShown)
		sweeps, err = results.List(b.ctx, b.DB, screen.Narrow(where).And("status = 'ok'"), latest)
		if err != nil {
			return nil, nil, err
		}
		if err := screen.AllLeftOut("selection"); err != nil && len(sweeps) == 0 {
			return nil, nil, status.Error(codes.FailedPrecondition, err.Error())
		}
		if len(sweeps) == 0 {
			return nil, nil, status.Error(codes.NotFound, "no result with status ok matches: 'ivstream results' says why sweeps were rejected")
		}
		slices.Reverse(sweeps)
	}
	filter = &pb.ResultFilter{
		Devices: []string{sweeps[0].GetDevice()}, From: sweeps[0].GetTime(), Until: timestamppb.New(sweeps[len(sweeps)-1].GetTime().AsTime().Add(time.Microsecond)),
		Code: given.GetCode(), Campaign: given.GetCampaign(), MinIrradiance: new(given.GetMinIrradiance()),
		// The screen has judged the whole selection, and must not judge this part of it anew.
		KeepDoubtful: true, ExcludeCodes: slices.AppendSeq(slices.Clone(given.GetExcludeCodes()), maps.Keys(screen.LeftOut())),
	}
	return sweeps, filter, nil
}

// keyPoint is one of the six quantities of a curve.
type keyPoint struct {
	name, unit          string
	measured, stc, uSTC func(*pb.Result) *float64
}

var keyPoints = []keyPoint{
	{"Isc", "A", func(r *pb.Result) *float64 { return r.Isc }, func(r *pb.Result) *float64 { return r.IscStc }, func(r *pb.Result) *float64 { return r.UIscStc }},
	{"Voc", "V", func(r *pb.Result) *float64 { return r.Voc }, func(r *pb.Result) *float64 { return r.VocStc }, func(r *pb.Result) *float64 { return r.UVocStc }},
	{"Imp", "A", func(r *pb.Result) *float64 { return r.Imp }, func(r *pb.Result) *float64 { return r.ImpStc }, func(r *pb.Result) *float64 { return r.UImpStc }},
	{"Vmp", "V", func(r *pb.Result) *float64 { return r.Vmp }, func(r *pb.Result) *float64 { return r.VmpStc }, func(r *pb.Result) *float64 { return r.UVmpStc }},
	{"Pmax", "W", func(r *pb.Result) *float64 { return r.Pmax }, func(r *pb.Result) *float64 { return r.PmaxStc }, func(r *pb.Result) *float64 { return r.UPmaxStc }},
	{"FF", "", func(r *pb.Result) *float64 { return r.Ff }, func(r *pb.Result) *float64 { return r.FfStc }, func(r *pb.Result) *float64 { return r.UFfStc }},
}

func (b *builder) finalValues(d *site.Device, sweeps []*pb.Result, power *pb.Estimate) {
	m, series, parallel := d.Module, float64(d.Series), float64(d.Parallel)
	rated := []float64{m.Isc.Value * parallel, m.Voc.Value * series, m.Imp * parallel, m.Vmp * series, d.Nameplate(), m.Pmax.Value / (m.Isc.Value * m.Voc.Value)}
	rows := [][]string{{"At STC", "Mean and expanded uncertainty", "Standard deviation", "Nameplate", "Difference"}}
	for k, q := range keyPoints {
		var values, uncertainties []float64
		for _, r := range sweeps {
			if q.stc(r) != nil && q.uSTC(r) != nil {
				values, uncertainties = append(values, *q.stc(r)), append(uncertainties, *q.uSTC(r))
			}
		}
		if len(values) == 0 {
			continue // the method gives the power only
		}
		mean, spread := stat.Mean(values, nil), "–"
		text := gum.Format(mean, stat.Mean(uncertainties, nil), q.unit)
		if q.name == "Pmax" {
			text = power.GetText()
		}
		if len(values) > 1 {
			_, spread = gum.Round(mean, stat.StdDev(values, nil))
			spread += " " + q.unit
		}
		rows = append(rows, []string{q.name, text, spread, fmt.Sprintf("%s %s", digits(&rated[k]), q.unit), fmt.Sprintf("%+.1f %%", 100*(mean/rated[k]-1))})
	}
	b.heading("Final values")
	b.table(rows...)
	if len(sweeps) > 1 {
		b.say("The uncertainty of Pmax is that of the mean. The others are those of a single sweep, which averaging could only lower.")
	}
}

// digits writes a value to four significant digits, without an exponent.
func digits(x *float64) string {
	if x == nil || *x == 0 {
		return "–"
	}
	return fmt.Sprintf("%.*f", max(0, 3-int(math.Floor(math.Log10(math.Abs(*x))))), *x)
}

func (b *builder) curves(r *pb.Result) error {
	answer, err := pb.NewTranslatorServiceClient(b.Host.Self).Translate(b.ctx, &pb.TranslateRequest{Site: b.site, Source: &pb.SweepSource{SweepId: r.GetSweepId()}, WithCurves: true})
	if given, err := b.optional("The curves", err); !given {
		return err
	}
	outcome := answer.GetOutcomes()[0]
	if len(outcome.GetMeasured().GetVoltage()) == 0 {
		b.say("The tracer reported key points only, so there is no curve.")
		return nil
	}
	current, power := newChart("Voltage (V)", "Current (A)"), newChart("Voltage (V)", "Power (W)")
	for k, c := range []*pb.Curve{outcome.GetMeasured(), outcome.GetTranslated()} {
		points, watts := pairs(c.GetVoltage(), c.GetCurrent()), plotter.XYs{}
		for _, p := range points {
			watts = append(watts, plotter.XY{X: p.X, Y: p.X * p.Y})
		}
		if k == 0 {
			addLine(current, fmt.Sprintf("Last sweep: %.0f W/m², %.1f °C", r.GetIrradiance(), r.GetCellTemperature()), points, blue)
			addLine(power, "", watts, blue)
		} else {
			addLine(current, "Translated to STC", points, orange, vg.Length(5), vg.Length(2))
			addLine(power, "", watts, orange, vg.Length(5), vg.Length(2))
		}
	}
	for _, chart := range []*plot.Plot{current, power} {
		chart.X.Min, chart.Y.Min, chart.Y.Max = 0, 0, 1.05*chart.Y.Max
	}
	b.charts(current, power)
	return nil
}

func (b *builder) measurements(sweeps []*pb.Result) {
	row := func(name string, cell func(*pb.Result) string) []string {
		cells := []string{name}
		for _, r := range sweeps {
			cells = append(cells, cell(r))
		}
		return cells
	}
	rows := [][]string{
		row("Day", func(r *pb.Result) string { return b.local(r.GetTime()).Format(time.DateOnly) }),
		row("Time", func(r *pb.Result) string { return b.local(r.GetTime()).Format(time.TimeOnly) }),
		row("G (W/m²)", func(r *pb.Result) string { return number(r.Irradiance, "%.0f") }),
		row("Cell (°C)", func(r *pb.Result) string { return number(r.CellTemperature, "%.1f") }),
	}
	var translated [][]string
	for _, q := range keyPoints {
		unit := strings.TrimSuffix(" ("+q.unit+")", " ()")
		rows = append(rows, row(q.name+unit, func(r *pb.Result) string { return digits(q.measured(r)) }))
		translated = append(translated, row(q.name+" at STC"+unit, func(r *pb.Result) string { return digits(q.stc(r)) }))
	}
	b.heading("Measurements")
	b.table(append(rows, translated...)...)
}

var methodNames = map[stc.Method]string{
	stc.Procedure1: "Follows IEC 60891, procedure 1", stc.Procedure2: "Follows IEC 60891:2021, procedure 2",
	stc.Procedure2Of2009: "Follows IEC 60891:2009, procedure 2",
	stc.Procedure3:       "Follows IEC 60891, procedure 3", stc.Procedure4: "Follows IEC 60891:2021, procedure 4",
	stc.Osterwald: "Osterwald", stc.AraujoGreen: "Araujo-Green", stc.BaseModule: "Against a base module",
}

// methodOf names a device's method of translation.
func methodOf(d *site.Device) string { return cmp.Or(methodNames[d.Method], string(d.Method)) }

func (b *builder) method(d *site.Device, sweeps []*pb.Result) {
	last, m, c := sweeps[len(sweeps)-1], d.Module, d.Module.Correction
	switch stc.Method(last.GetMethod()) {
	case stc.Procedure1:
		c = m.Procedure1
	case stc.Procedure2Of2009:
		c = m.Edition2009
	}
	origin := "as in the site file"
	if m.Derived() {
		origin = "partly derived from the datasheet"
	}
	rows := [][]string{
		{"Translation", cmp.Or(methodNames[stc.Method(last.GetMethod())], last.GetMethod()) + ", to 1000 W/m² and 25 °C"},
		{"Irradiance from", last.GetIrradianceSource()},
		{"Temperature from", last.GetTemperatureSource()},
		{"Module type's coefficients", fmt.Sprintf("α %.4f %%/K, β %.4f %%/K, γ %.4f %%/K, Rs %.4g Ω, κ %.4g Ω/K, B1 %.4g, B2 %.4g; %s",
			100*m.Alpha.Value, 100*m.Beta.Value, 100*m.Gamma.Value, c.Rs.Value, c.Kappa.Value, c.B1.Value, c.B2.Value, origin)},
	}
	noted, ids := map[string]int{}, []string{}
	for _, r := range sweeps {
		ids = append(ids, fmt.Sprintf("%s (revision %d)", r.GetSweepId(), r.GetRevision()))
		for _, code := range slices.Concat(r.GetFindings(), r.GetWarnings()) {
			noted[code]++
		}
	}
	for _, code := range slices.Sorted(maps.Keys(noted)) {
		rows = append(rows, []string{fmt.Sprintf("In %d of %d sweeps", noted[code], len(sweeps)), advice.WithoutCommands(stc.Explain(code))})
	}
	b.heading("Method and findings")
	b.facts(append(rows, []string{"Sweeps", strings.Join(ids, ", ")})...)
}
