package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"github.com/ivstream/ivstream/internal/engine/aggregate"
	"github.com/ivstream/ivstream/internal/render/advice"
	"github.com/ivstream/ivstream/internal/report/chart"
	"github.com/ivstream/ivstream/internal/report/wording"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// devicesShown is the most devices in a plant report's table, worst first.
const devicesShown = 300

// plant is the report of many devices over a period, as measured, against the nameplate.
func (b *builder) plant() error {
	client, filter := pb.NewUncertaintyServiceClient(b.Host.Self), b.request.GetFilter()
	b.Title = "Plant report"
	mean, err := client.Aggregate(b.ctx, &pb.AggregateRequest{Site: b.site, Statistic: "mean", Filter: filter, Relative: true})
	if err != nil {
		return err
	}
	b.Subtitle = fmt.Sprintf("%s, %s to %s", cmp.Or(b.version.Site.Name, b.site), b.when(mean.GetFirst()), b.when(mean.GetLast()))
	b.Conclude("Mean power at STC over nameplate: %s.", mean.GetEstimate().GetText())
	b.Say("From %d accepted sweeps of %d devices; the site has %d. %s",
		mean.GetSweeps(), mean.GetDevices(), len(b.version.Site.Devices), wording.Sentences(mean.GetNotes()))

	b.Heading("Verdicts")
	each, err := client.Decide(b.ctx, b.decision(aggregate.Nameplate, filter))
	if given, err := b.optional("Verdicts", err); err != nil {
		return err
	} else if given {
		b.verdicts(worstFirst(each.GetVerdicts()))
	}
	b.Heading("Degradation")
	trend, err := client.Aggregate(b.ctx, &pb.AggregateRequest{Site: b.site, Statistic: "degradation", Filter: filter, Relative: true})
	if given, err := b.optional("A rate", err); err != nil {
		return err
	} else if given {
		b.Say("The power changes by %s. %s", trend.GetEstimate().GetText(), wording.Sentences(trend.GetNotes()))
	}
	b.Budget("Uncertainty budget of the mean", mean.GetEstimate(), mean.GetLines())
	return b.grounds(filter)
}

// grounds says which sweeps do not count or are in doubt, and which certificates stand behind the rest.
func (b *builder) grounds(filter *pb.ResultFilter) error {
	used, err := b.dataQuality(filter)
	if err != nil {
		return err
	}
	ledger, err := pb.NewLedgerServiceClient(b.Host.Self).ListCertificates(b.ctx, &pb.ListCertificatesRequest{Site: b.site})
	b.Heading("Traceability")
	if len(used) == 0 {
		b.Say("No certificate stands behind these results. Their uncertainties are those that the site file states.")
	}
	// A certified device stands behind the clean power of those like it.
	isClean := b.Statement != nil && b.Statement.IsClean
	return cmp.Or(err, b.certificates(slices.DeleteFunc(ledger.GetCertificates(), func(s *pb.Standing) bool {
		c := s.GetCertificate()
		return !slices.Contains(used, c.GetNumber()) && (!isClean || c.GetDevice() == "" || c.GetWithdrawn() != nil)
	})))
}

// marginOf returns how far a verdict's power lies above its limit, in %.
func marginOf(v *pb.Verdict) float64 { return 100 * (v.GetPmaxStc()/v.GetLimit() - 1) }

func worstFirst(verdicts []*pb.Verdict) []*pb.Verdict {
	slices.SortFunc(verdicts, func(x, y *pb.Verdict) int { return cmp.Compare(marginOf(x), marginOf(y)) })
	return verdicts
}

// verdicts lists verdicts that are in order, the worst first.
func (b *builder) verdicts(verdicts []*pb.Verdict) {
	power := "Mean power at STC"
	if !slices.ContainsFunc(verdicts, func(v *pb.Verdict) bool { return !v.GetClean() }) {
		power = "Clean power at STC"
	}
	counts, rows := map[string]int{}, [][]string{{"Device", "Serial number", power, "Limit", "Margin", "Sweeps", "Conformity", "Verdict"}}
	var margins chart.Band
	for k, v := range verdicts {
		counts[v.GetVerdict()]++
		if k < devicesShown {
			var serial string
			if d := b.version.Site.Device(v.GetDevice()); d != nil {
				serial = d.Serial
			}
			rows = append(rows, []string{
				v.GetDevice(), cmp.Or(serial, "–"), gum.FormatK(v.GetPmaxStc(), v.GetUPmaxStc(), v.GetK(), "W"), aggregate.Limit(v),
				fmt.Sprintf("%+.1f %%", marginOf(v)), fmt.Sprint(v.GetSweeps()), wording.Probability(v.GetProbability()), wording.Words(v.GetVerdict()),
			})
		}
		if k%(len(verdicts)/500+1) == 0 {
			x, u := float64(k+1), 100*v.GetK()*v.GetUPmaxStc()/v.GetLimit()
			margins.Add(x, marginOf(v), u)
		}
	}
	b.Conclude("Pass: %d. Conditional pass: %d. Conditional fail: %d. Fail: %d.", counts["pass"], counts["conditional_pass"],
		counts["conditional_fail"], counts["fail"])
	b.Say("Each device's mean is judged against the %s by the %s rule. "+
		"Devices that share a sensor share its error, so their verdicts are not independent.",
		verdicts[0].GetAgainst(), strings.ReplaceAll(verdicts[0].GetRule(), "_", "-"))
	if len(verdicts) > 1 {
		b.Charts(marginChart(margins))
	}
	b.Table(rows...)
	if len(verdicts) > devicesShown {
		b.Say("These are the worst %d of %d devices. For others, make the report of their location.", devicesShown, len(verdicts))
	}
}

func marginChart(margins chart.Band) *plot.Plot {
	p := chart.New("Devices, worst first", "Margin to the limit (%)")
	p.Legend.Add("Expanded uncertainty", margins.Shade(p))
	chart.AddLine(p, "Limit", plotter.XYs{{X: 1}, {X: margins.Middle[len(margins.Middle)-1].X}}, chart.Orange, chart.Dashed...)
	chart.AddDots(p, margins.Middle)
	p.Legend.Left, p.Legend.XOffs = false, -6
	return p
}

// dataQuality lists why sweeps do not count and what is in doubt about those that do. It returns the certificates behind the latter.
func (b *builder) dataQuality(filter *pb.ResultFilter) (certificates []string, err error) {
	where, err := results.Matching(b.ctx, b.site, filter)
	if err != nil {
		return nil, err
	}
	rows := [][]string{{"Status", "Sweeps", "Devices", "Why, or what was noted"}}
	err = b.DB.Each(b.ctx, `SELECT status, arrayJoin(if(status = 'ok', arrayConcat(warnings, findings), reasons)) AS code, count() AS n,
			uniqExact(device), topK(3)(device)
		FROM ivstream.results WHERE `+where.SQL()+" GROUP BY status, code ORDER BY status DESC, n DESC", where.Args(), func(r driver.Rows) error {
		var status, code string
		var n, devices uint64
		var commonest []string
		err := r.Scan(&status, &code, &n, &devices, &commonest)
		who := strings.Join(commonest, ", ")
		if devices > uint64(len(commonest)) {
			who = fmt.Sprintf("%d, most often %s", devices, commonest[0])
		}
		rows = append(rows, []string{status, fmt.Sprint(n), who, advice.WithoutCommands(stc.Explain(code))})
		return err
	})
	if err != nil {
		return nil, err
	}
	if len(rows) > 1 {
		b.Heading("Rejections, warnings and findings")
		b.Table(rows...)
	}
	err = b.DB.QueryRow(b.ctx, "SELECT groupUniqArrayArray(CAST(certificates, 'Array(String)')) FROM ivstream.results WHERE status = 'ok' AND "+where.SQL(), where.Args()...).Scan(&certificates)
	return certificates, err
}
