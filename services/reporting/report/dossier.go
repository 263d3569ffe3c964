package report

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"github.com/ivstream/ivstream/internal/report/chart"
	"github.com/ivstream/ivstream/internal/report/wording"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/overview"
)

// outsideBecause says for each loss that is no failure of the modules how it is known, by its column.
var outsideBecause = map[string]string{
	"loss_open_string": "A string that is not connected has sound modules. It shows as a whole string's current missing.",
	"loss_soiling":     "Soiling washes off. It shows as a current that falls from day to day and comes back with rain or a wash.",
	"loss_snow":        "Snow melts. It shows as a loss in the cold that passes.",
	"loss_shade":       "Shade is the site's. It shows as steps in the curve that come and go with the sun.",
	"loss_tracker":     "The tracker is not the module. Its fault shows as a loss that comes and goes with the sun's position.",
}

// dossier is the evidence for one device's verdict.
func (b *builder) dossier(v *pb.Verdict, period *pb.ResultFilter) error {
	d := b.version.Site.Device(v.GetDevice())
	b.Heading("Evidence for " + d.ID)
	measured := fmt.Sprintf("%d accepted sweeps on the tracer %s", v.GetSweeps(), d.Instrument.ID)
	if v.GetSweeps() == 0 {
		measured = "by its inverter's operating records, with no sweep"
	}
	b.Facts([]string{"Device", b.whereIs(d.ID)}, []string{"Serial number", cmp.Or(d.Serial, "not in the site file")},
		[]string{"Modules", fmt.Sprintf("%d in series × %d in parallel of type %s; nameplate %.6g W",
			d.Series, d.Parallel, d.Module.ID, d.Nameplate())},
		[]string{"Measured", measured},
		[]string{"Translation", methodOf(d)})
	b.verdict(v)
	filter := &pb.ResultFilter{Devices: []string{d.ID}, From: period.GetFrom(), Until: period.GetUntil()}
	if v.GetClean() {
		if err := b.takenOut(filter); err != nil {
			return err
		}
	}
	listing, err := b.findings(filter, false)
	if err != nil {
		return err
	}
	request := &pb.GetEvidenceRequest{Device: d.ID}
	for _, f := range listing.GetFindings() {
		b.Say("Fault: %s since %s, found on %s. %s", causeOf(f), f.GetOnset(), f.GetDetected(), f.GetEvidence())
		request.Finding = cmp.Or(request.GetFinding(), f.GetId())
	}
	if err := b.history(d.ID); err != nil {
		return err
	}
	return b.evidence(request)
}

// takenOut leads from the power as the device stood to the one that is judged, and gives the two parts of its uncertainty.
func (b *builder) takenOut(filter *pb.ResultFilter) error {
	where, err := results.Matching(b.ctx, b.site, filter)
	if err != nil {
		return err
	}
	query := `SELECT count(), ifNull(avg(pmax_stc_effective), 0), ifNull(avg(pmax_stc_modules), 0), ifNull(avg(u_pmax_stc_modules), 0),
			ifNull(avg(pmax_stc_modules * u_power_level), 0), ifNull(avg(pmax_stc_effective / traced_factor), 0),
			countIf(traced_factor != 1), ` + overview.LossColumns("ifNull(avg(#), 0)") + `
		FROM (SELECT * FROM ivstream.health WHERE pmax_stc_modules IS NOT NULL AND ` + where.SQL() + `) AS h
		LEFT JOIN (SELECT fleet, day, u_power_level FROM ivstream.soiling WHERE site = ?) AS s USING (fleet, day)`
	var days, tracedDays uint64
	var effective, modules, u, uLevel, measured float64
	var losses overview.Losses
	targets := append([]any{&days, &effective, &modules, &u, &uLevel, &measured, &tracedDays}, losses.Targets()...)
	if err := b.DB.QueryRow(b.ctx, query, append(where.Args(), b.site)...).Scan(targets...); err != nil {
		return err
	}
	watts := func(x float64) string {
		text, _ := gum.Round(x, u/10)
		return text
	}
	rows := [][]string{{fmt.Sprintf("Mean of %d days", days), "W", "Why"}, {"Power at STC as it stood", watts(measured), ""}}
	if tracedDays > 0 {
		rows = append(rows, []string{"Corrected by certified devices", watts(effective - measured),
			"The error that like devices share, as measured on those whose power has a certificate."})
	}
	for k, cause := range overview.Causes {
		if !cause.OfModules && losses[k] > 0 {
			rows = append(rows, []string{"Taken out: " + cause.Words, "+" + watts(losses[k]), outsideBecause[cause.Column]})
		}
	}
	rows = append(rows, []string{"Clean power of the modules", watts(modules), "This is judged."})
	if tracedDays > 0 {
		// The correction takes out some of both parts, so they are no longer known apart.
		b.Table(append(rows, []string{"Combined standard uncertainty", watts(u),
			"That of the certificates, of the ageing since, of the soiling, and of the errors that the certified devices do not share."})...)
		return nil
	}
	b.Table(append(rows,
		[]string{"Standard uncertainty: lasting errors", watts(math.Sqrt(max(0, u*u-uLevel*uLevel))),
			"Those of the sweeps' budget below, with the scatter of this device against its peers."},
		[]string{"Standard uncertainty: soiling and weather", watts(uLevel), "That of the soiling taken out, with the daily scatter."},
		[]string{"Combined standard uncertainty", watts(u), "The root of the sum of their squares."})...)
	return nil
}

// history draws a device's clean power against its peers and its warranty.
func (b *builder) history(device string) error {
	// fewestDays make a line worth drawing.
	const fewestDays = 4
	health, err := overview.DeviceHealth(b.ctx, b.DB, b.version.Site, device)
	if err != nil || len(health.GetDays()) < fewestDays {
		return err
	}
	var clean chart.Band
	var typical, warranted plotter.XYs
	for _, day := range health.GetDays() {
		x := chart.DayAxis(day.GetDay())
		clean.Add(x, float64(day.GetClean()), 2*float64(day.GetUClean()))
		if day.GetTypical() > 0 && health.GetBasis() != "sensors" {
			typical = append(typical, plotter.XY{X: x, Y: float64(day.GetTypical())})
		}
		if day.Warranted != nil {
			warranted = append(warranted, plotter.XY{X: x, Y: float64(day.GetWarranted())})
		}
	}
	p := chart.NewCalendar("Power at STC (W)")
	clean.Draw(p, "Clean power, with its uncertainty")
	chart.AddLine(p, "Typical peer", typical, chart.Grey, chart.Dotted...)
	chart.AddLine(p, "Warranted by the site file", warranted, chart.Orange, chart.Dashed...)
	p.Y.Min = max(0, p.Y.Min-0.25*(p.Y.Max-p.Y.Min))
	b.Charts(p)
	return nil
}

func (b *builder) evidence(r *pb.GetEvidenceRequest) error {
	e, err := overview.Evidence(b.ctx, b.Deps, b.version.Site, r)
	if given, err := b.optional("The curves", err); !given {
		return err
	}
	var charts []*plot.Plot
	var ids []string
	named := func(name string, c *pb.EvidenceCurve) chart.NamedCurve {
		if c == nil {
			return chart.NamedCurve{}
		}
		ids = append(ids, c.GetSweepId())
		return chart.NamedCurve{Name: name + ", " + b.local(c.GetTime()).Format(time.DateOnly), Curve: c.GetCurve()}
	}
	if e.GetOwn() != nil {
		charts = append(charts,
			chart.Curves(named("As measured", e.GetOwn()), named("Same scan, "+e.GetNeighbour().GetDevice(), e.GetNeighbour())))
	}
	if e.GetDuring() != nil && e.GetBefore() != nil {
		charts = append(charts, chart.Curves(named("At STC", e.GetDuring()), named("At STC", e.GetBefore())))
	}
	if len(charts) > 0 {
		b.Charts(charts...)
		b.Say("These curves include the soiling of their days. They are the sweeps %s.", wording.Listed(wording.Distinct(ids)))
	}
	b.Notes(e.GetNotes())
	return nil
}
