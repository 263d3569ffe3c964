// Package lot reports on a lot's incoming inspection, with no server.
package lot

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"github.com/ivstream/ivstream/internal/engine/aggregate"
	"github.com/ivstream/ivstream/internal/engine/lab"
	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/report/chart"
	"github.com/ivstream/ivstream/internal/report/document"
	"github.com/ivstream/ivstream/internal/report/wording"
	"github.com/ivstream/ivstream/metrology/gum"
)

// Report returns the report of a lot's incoming inspection. It needs no server. flashList names the maker's file.
func Report(in *lab.Inspection, known *site.Site, flashList string, now time.Time) *document.Document {
	d := &document.Document{}
	d.Title, d.Subtitle = "Incoming inspection", fmt.Sprintf("The lot of %s, at %s", flashList, cmp.Or(known.Name, known.ID))
	d.Footer = fmt.Sprintf("Made by ivstream on %s from files, with the site file's uncertainties and no certificates.",
		now.Format("2006-01-02 15:04 -07:00"))
	d.Conclude("The lot's verdict is %s. The probability that its mean power reaches the label is %s.",
		wording.Words(string(in.Verdict)), wording.Probability(in.Probability))
	findings := in.Findings()
	for _, row := range findings {
		row[1] = wording.Words(row[1])
	}
	d.Facts(findings...)
	for _, note := range in.Notes {
		d.Say("Note: %s", note)
	}
	d.Charts(lotCharts(in)...)
	describeMethod(d, in, known)
	d.Budget("Uncertainty budget of the lot's mean power", sweepquery.Estimate(in.Power.Quantity, "W"), aggregate.BudgetLines(in.Power))
	listModules(d, in)
	return d
}

func lotCharts(in *lab.Inspection) []*plot.Plot {
	var againstFlash, ranked plotter.XYs
	var limits []float64
	modules := slices.SortedFunc(slices.Values(in.Modules), func(a, b lab.Module) int {
		return cmp.Compare(a.Power.Value/a.Label, b.Power.Value/b.Label)
	})
	for k, m := range modules {
		againstFlash = append(againstFlash, plotter.XY{X: m.Flash, Y: m.Power.Value})
		ranked = append(ranked, plotter.XY{X: float64(k + 1), Y: 100 * m.Power.Value / m.Label})
		limits = append(limits, 100*m.Limit/m.Label)
	}
	flash := chart.New("Listed power (W)", "Measured power at STC (W)")
	low, high, _, _ := plotter.XYRange(againstFlash)
	chart.AddLine(flash, "", plotter.XYs{{X: low, Y: low}, {X: high, Y: high}}, chart.Grey, 4, 3)
	chart.AddDots(flash, againstFlash)
	label := chart.New("Modules, from the weakest", "Power (% of the label)")
	level := func(y float64) plotter.XYs { return plotter.XYs{{X: 1, Y: y}, {X: float64(len(modules)), Y: y}} }
	chart.AddLine(label, "label", level(100), chart.Grey, 4, 3)
	chart.AddLine(label, "limit", level(slices.Max(limits)), chart.Orange)
	chart.AddDots(label, ranked)
	label.Legend.Left = false
	return []*plot.Plot{flash, label}
}

func describeMethod(d *document.Document, in *lab.Inspection, known *site.Site) {
	d.Heading("Method")
	if in.Drawn != nil {
		d.Say("The sample is the %d modules whose serial numbers have the lowest SHA-256 after the seed %q and a colon.", len(in.Drawn), in.Seed)
	}
	methods := map[string]bool{}
	for _, r := range in.Results {
		methods[wording.Words(r.GetMethod())] = true
	}
	when := ""
	if zone := cmp.Or(known.Location, time.UTC); in.First.Year() > 1970 {
		when = fmt.Sprintf(" from %s to %s", in.First.In(zone).Format(time.DateOnly), in.Last.In(zone).Format(time.DateOnly))
	}
	d.Say("The sample has %d accepted sweeps%s. They were translated to STC by %s.",
		len(in.Results), when, strings.Join(slices.Sorted(maps.Keys(methods)), " and "))
	d.Say("Each module is judged against its label less the tolerance, and the lot's mean against the label itself, by the %s rule. "+
		"The lot fails if its mean does, or if the count of failing modules is above %d. "+
		"That accepts a lot with 1 %% of failing modules in %.0f %% of draws, and one with 5 %% in %.0f %%.",
		strings.ReplaceAll(string(in.Rule), "_", "-"), in.Plan.MaxFailures,
		100*in.Plan.Acceptance(0.01), 100*in.Plan.Acceptance(0.05))
	d.Say("A module agrees with the flash list if they differ by no more than its own expanded uncertainty "+
		"and the maker's %g %%, in quadrature. "+
		"An outlier agrees, but differs from the list as the other modules do not. In the left chart the dashed line is equality.",
		100*in.FlashUncertainty)
}

func listModules(d *document.Document, in *lab.Inspection) {
	d.Heading("Modules")
	rows := [][]string{{"Serial number", "Sweeps", "Power at STC (W)", "Limit (W)", "Verdict", "Listed (W)", "Against the list"}}
	for _, m := range in.Modules {
		power, u := gum.Round(m.Power.Value, lab.Expanded(m.Power))
		serial := m.Serial
		if !m.InSample {
			serial += " (not drawn)"
		}
		rows = append(rows, []string{
			serial, fmt.Sprint(m.Sweeps), power + " ± " + u, fmt.Sprintf("%.5g", m.Limit), wording.Words(string(m.Verdict)),
			fmt.Sprintf("%.5g", m.Flash), fmt.Sprintf("%+.1f %%, %s", 100*m.Deviation, m.Agreement),
		})
	}
	for _, serial := range in.Unmeasured {
		rows = append(rows, []string{serial, "0", "–", "–", "no result", "–", "–"})
	}
	d.Table(rows...)
}
