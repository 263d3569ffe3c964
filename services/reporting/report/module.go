package report

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/engine/aggregate"
	"github.com/ivstream/ivstream/internal/engine/evidence"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/render/advice"
	"github.com/ivstream/ivstream/internal/report/chart"
	"github.com/ivstream/ivstream/internal/report/wording"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// module is the test report of one device. Its tables and curves follow Figure 13 of the IES-UPM thesis.
func (b *builder) module() error {
	t, err := b.testedSweeps()
	if err != nil {
		return err
	}
	shown := t.latest[max(0, len(t.latest)-sweepsShown):]
	last := shown[len(shown)-1]
	d := b.version.Site.Device(last.GetDevice()).At(last.GetTime().AsTime())
	if d == nil {
		return status.Errorf(codes.FailedPrecondition, "the site file no longer has the device %q", last.GetDevice())
	}
	mean, err := b.testedMean(last)
	if err != nil {
		return err
	}
	selected, err := b.count(t.selected)
	if err != nil {
		return err
	}
	decide := b.decision(aggregate.Nameplate, b.request.GetFilter())
	decide.SweepId = b.request.GetSweepId()
	b.state(evidence.Module, decide)
	b.Statement.Figures.AddMean(last.GetDevice(), mean)
	b.Title, b.Subtitle = "Test report", fmt.Sprintf("%s at %s", b.whereIs(d.ID), cmp.Or(b.version.Site.Name, b.site))
	b.Conclude("Power at STC: %s, %+.1f %% against the nameplate.",
		mean.GetEstimate().GetText(), 100*(mean.GetEstimate().GetValue()/d.Nameplate()-1))
	b.Facts(
		[]string{"Serial number", cmp.Or(d.Serial, "not in the site file")},
		[]string{"Module type", fmt.Sprintf("%s, %d cells in series", d.Module.ID, d.Module.Cells)},
		[]string{"Device", fmt.Sprintf("%d in series × %d in parallel, nameplate %.6g W", d.Series, d.Parallel, d.Nameplate())},
		[]string{"Measured", b.when(mean.GetFirst()) + " to " + b.when(mean.GetLast())},
		[]string{"Sweeps", fmt.Sprintf("%d used, %d left out", mean.GetSweeps(), selected-mean.GetSweeps())})
	b.Notes(t.screen.Notes("selection"))
	if err := cmp.Or(b.finalValues(d, t, mean), b.curves(last), b.testVerdict(decide), b.expiries(t.used)); err != nil {
		return err
	}
	b.measurements(shown)
	if mean.GetSweeps() > uint64(len(shown)) {
		b.Say("These are the latest %d. The final values and the verdict rest on all %d.", len(shown), mean.GetSweeps())
	}
	if err := b.method(d, last, t.used, mean.GetSweeps()); err != nil {
		return err
	}
	b.Budget("Uncertainty budget of the power at STC", mean.GetEstimate(), mean.GetLines())
	return cmp.Or(b.traceability(t.used), b.sweepList(t, mean.GetSweeps(), selected))
}

// testedMean returns the power that a verdict on the same selection judges.
func (b *builder) testedMean(last *pb.Result) (*pb.AggregateResponse, error) {
	if b.request.GetSweepId() != "" {
		return aggregate.Of([]*pb.Result{last}).Answer("mean")
	}
	request := &pb.AggregateRequest{Site: b.site, Statistic: "mean", Filter: b.request.GetFilter()}
	return pb.NewUncertaintyServiceClient(b.Host.Self).Aggregate(b.ctx, request)
}

func (b *builder) testVerdict(decide *pb.DecideRequest) error {
	b.Heading("Verdict")
	decision, err := pb.NewUncertaintyServiceClient(b.Host.Self).Decide(b.ctx, decide)
	if given, err := b.optional("A verdict", err); !given {
		return err
	}
	b.verdict(decision.GetVerdicts()[0])
	b.Statement.Figures.AddVerdicts(decision.GetVerdicts())
	return nil
}

// keyPoint is one of the six quantities of a curve.
type keyPoint struct {
	name, unit    string
	measured, stc func(*pb.Result) *float64
}

// keyPoints are in the order of [evidence.KeyPoints].
var keyPoints = []keyPoint{
	{"Isc", "A", func(r *pb.Result) *float64 { return r.Isc }, func(r *pb.Result) *float64 { return r.IscStc }},
	{"Voc", "V", func(r *pb.Result) *float64 { return r.Voc }, func(r *pb.Result) *float64 { return r.VocStc }},
	{"Imp", "A", func(r *pb.Result) *float64 { return r.Imp }, func(r *pb.Result) *float64 { return r.ImpStc }},
	{"Vmp", "V", func(r *pb.Result) *float64 { return r.Vmp }, func(r *pb.Result) *float64 { return r.VmpStc }},
	{"Pmax", "W", func(r *pb.Result) *float64 { return r.Pmax }, func(r *pb.Result) *float64 { return r.PmaxStc }},
	{"FF", "", func(r *pb.Result) *float64 { return r.Ff }, func(r *pb.Result) *float64 { return r.FfStc }},
}

func (b *builder) finalValues(d *site.Device, t sweepSet, power *pb.AggregateResponse) error {
	means, err := b.keyPointMeans(t.used)
	if err != nil {
		return err
	}
	m, series, parallel := d.Module, float64(d.Series), float64(d.Parallel)
	rated := []float64{m.Isc.Value * parallel, m.Voc.Value * series, m.Imp * parallel, m.Vmp * series, d.Nameplate(), m.Pmax.Value / (m.Isc.Value * m.Voc.Value)}
	rows := [][]string{{"At STC", "Mean and expanded uncertainty", "Standard deviation", "Nameplate", "Difference"}}
	for k, q := range keyPoints {
		b.Statement.Figures.AddKeyPoint(evidence.KeyPoints[k], means[k])
		if means[k].N == 0 {
			continue // the method gives the power only
		}
		mean, spread := means[k].Mean, "–"
		text := gum.Format(mean, means[k].U, q.unit)
		if q.name == "Pmax" {
			text = power.GetEstimate().GetText()
		}
		if means[k].N > 1 {
			_, spread = gum.Round(mean, means[k].Deviation)
			spread += " " + q.unit
		}
		rows = append(rows, []string{q.name, text, spread, fmt.Sprintf("%s %s", wording.Digits(&rated[k]), q.unit),
			fmt.Sprintf("%+.1f %%", 100*(mean/rated[k]-1))})
	}
	b.Heading("Final values")
	b.Table(rows...)
	if power.GetSweeps() > 1 {
		b.Say("The uncertainty of Pmax is that of the mean. The others are those of a single sweep, which averaging could only lower.")
	}
	return nil
}

func (b *builder) curves(r *pb.Result) error {
	answer, err := pb.NewTranslatorServiceClient(b.Host.Self).Translate(b.ctx, &pb.TranslateRequest{Site: b.site, Source: &pb.SweepSource{SweepId: r.GetSweepId()}, WithCurves: true})
	if given, err := b.optional("The curves", err); !given {
		return err
	}
	outcome := answer.GetOutcomes()[0]
	if len(outcome.GetMeasured().GetVoltage()) == 0 {
		b.Say("The tracer reported key points only, so there is no curve.")
		return nil
	}
	current, power := chart.New("Voltage (V)", "Current (A)"), chart.New("Voltage (V)", "Power (W)")
	for k, c := range []*pb.Curve{outcome.GetMeasured(), outcome.GetTranslated()} {
		points, watts := chart.Pairs(c.GetVoltage(), c.GetCurrent()), plotter.XYs{}
		for _, p := range points {
			watts = append(watts, plotter.XY{X: p.X, Y: p.X * p.Y})
		}
		if k == 0 {
			chart.AddLine(current, fmt.Sprintf("Last sweep: %.0f W/m², %.1f °C", r.GetIrradiance(), r.GetCellTemperature()), points, chart.Blue)
			chart.AddLine(power, "", watts, chart.Blue)
		} else {
			chart.AddLine(current, "Translated to STC", points, chart.Orange, vg.Length(5), vg.Length(2))
			chart.AddLine(power, "", watts, chart.Orange, vg.Length(5), vg.Length(2))
		}
	}
	for _, p := range []*plot.Plot{current, power} {
		p.X.Min, p.Y.Min, p.Y.Max = 0, 0, 1.05*p.Y.Max
	}
	b.Charts(current, power)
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
		row("G (W/m²)", func(r *pb.Result) string { return wording.Number(r.Irradiance, "%.0f") }),
		row("Cell (°C)", func(r *pb.Result) string { return wording.Number(r.CellTemperature, "%.1f") }),
	}
	var translated [][]string
	for _, q := range keyPoints {
		unit := strings.TrimSuffix(" ("+q.unit+")", " ()")
		rows = append(rows, row(q.name+unit, func(r *pb.Result) string { return wording.Digits(q.measured(r)) }))
		translated = append(translated, row(q.name+" at STC"+unit, func(r *pb.Result) string { return wording.Digits(q.stc(r)) }))
	}
	b.Heading("Measurements")
	b.Table(append(rows, translated...)...)
}

var methodNames = map[stc.Method]string{
	stc.Procedure1: "Follows IEC 60891, procedure 1", stc.Procedure2: "Follows IEC 60891:2021, procedure 2",
	stc.Procedure2Of2009: "Follows IEC 60891:2009, procedure 2",
	stc.Procedure3:       "Follows IEC 60891, procedure 3", stc.Procedure4: "Follows IEC 60891:2021, procedure 4",
	stc.Osterwald: "Osterwald", stc.AraujoGreen: "Araujo-Green", stc.BaseModule: "Against a base module",
}

// methodOf names a device's method of translation.
func methodOf(d *site.Device) string { return cmp.Or(methodNames[d.Method], string(d.Method)) }

func (b *builder) method(d *site.Device, last *pb.Result, used store.Where, sweeps uint64) error {
	m, c := d.Module, d.Module.Correction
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
	query := "SELECT arrayJoin(arrayConcat(findings, warnings)) AS code, count() FROM ivstream.results WHERE " + used.SQL() +
		" GROUP BY code ORDER BY code"
	err := b.DB.Each(b.ctx, query, used.Args(), func(row driver.Rows) error {
		var code string
		var n uint64
		err := row.Scan(&code, &n)
		rows = append(rows, []string{fmt.Sprintf("In %d of %d sweeps", n, sweeps), advice.WithoutCommands(stc.Explain(code))})
		return err
	})
	b.Heading("Method and findings")
	b.Facts(rows...)
	return err
}
