package report

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/ivstream/ivstream/internal/engine/aggregate"
	"github.com/ivstream/ivstream/internal/plant/ledger"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// linesShown is the most sources in a budget's table. The rest are summed.
const linesShown = 14

func words(code string) string { return strings.ReplaceAll(code, "_", " ") }

// probability never rounds to certainty.
func probability(p float64) string {
	switch {
	case p > 0.999:
		return "above 99.9 %"
	case p < 0.001:
		return "below 0.1 %"
	}
	return fmt.Sprintf("%.1f %%", 100*p)
}

func (b *builder) verdict(v *pb.Verdict) {
	b.conclude("Against the %s: %s. The probability of conformity is %s.", v.GetAgainst(), words(v.GetVerdict()), probability(v.GetProbability()))
	_, band := gum.Round(v.GetLimit(), cmp.Or(v.GetGuardBand(), v.GetUPmaxStc()))
	if v.GetGuardBand() == 0 {
		band = "0"
	}
	b.say("%s is judged against a lower limit of %s by the %s rule, with a guard band of %s W.",
		gum.FormatK(v.GetPmaxStc(), v.GetUPmaxStc(), v.GetK(), "W"), aggregate.Limit(v), strings.ReplaceAll(v.GetRule(), "_", "-"), band)
}

func (b *builder) budget(title string, e *pb.Estimate, lines []*pb.BudgetLine) {
	rows := [][]string{{"Source", "Its id", "Kind", "Contribution (" + e.GetUnit() + ")", "Share of the variance"}}
	var rest float64
	for k, line := range lines {
		if k >= linesShown || line.GetSource() == "other" {
			rest += line.GetShare()
			continue
		}
		kind := "systematic"
		if line.GetRandom() {
			kind = "random"
		} else if line.GetScope() == gum.Seasonal.String() {
			kind = "seasonal"
		}
		contribution, _ := gum.Round(line.GetContribution(), e.GetU()/10)
		rows = append(rows, []string{sourceInWords(line.GetSource()), line.GetSource(), kind, contribution, percent(line.GetShare())})
	}
	if rest > 0 {
		rows = append(rows, []string{"All others", "", "", "", fmt.Sprintf("%.1f %%", 100*rest)})
	}
	_, u := gum.Round(e.GetValue(), e.GetU())
	b.heading(title)
	b.table(append(rows, []string{"Combined standard uncertainty", "", "", u, "100 %"})...)
	b.say("Propagated to first order after the GUM (JCGM 100). A systematic source is shared by all sweeps that it enters, and does not shrink in a mean.")
}

func (b *builder) certificates(standings []*pb.Standing) error {
	rows := [][]string{{"Certificate", "Of", "Laboratory", "Valid", "State", "Against"}}
	for _, s := range standings {
		c := s.GetCertificate()
		valid := "from " + b.date(c.GetValidFrom())
		if c.GetValidUntil() != nil {
			valid += " until " + b.date(c.GetValidUntil())
		}
		rows = append(rows, []string{c.GetNumber(), ledger.SubjectOf(c).String(), c.GetLaboratory(), valid, s.GetState(), cmp.Or(c.GetParent(), "–")})
	}
	if len(standings) > 0 {
		b.table(rows...)
	}
	return b.attach(standings)
}

func (b *builder) traceability(used store.Where) error {
	// One sweep stands for all that have the same certificates in the same state.
	sweeps, err := results.List(b.ctx, b.DB, used, "ORDER BY time LIMIT 1 BY certificates, has(warnings, '"+stc.CertificateExpired+"')")
	if err != nil {
		return err
	}
	var standings []*pb.Standing
	var uncertified []string
	seen := map[string]bool{}
	first := func(name string) bool {
		defer func() { seen[name] = true }()
		return !seen[name]
	}
	for _, r := range sweeps {
		trace, err := pb.NewLedgerServiceClient(b.Host.Self).Trace(b.ctx, &pb.TraceRequest{Site: b.site, SweepId: r.GetSweepId()})
		if err != nil {
			return err
		}
		for _, chain := range trace.GetChains() {
			for _, link := range chain.GetLinks() {
				if first(link.GetCertificate().GetNumber() + "\n" + link.GetState()) {
					standings = append(standings, link)
				}
			}
		}
		for _, name := range trace.GetUncertified() {
			if first(name) {
				uncertified = append(uncertified, name)
			}
		}
	}
	b.heading("Traceability")
	if err := b.certificates(standings); err != nil {
		return err
	}
	if len(uncertified) > 0 {
		b.say("No certificate stands behind: %s. Their uncertainties are those that the site file states.", strings.Join(uncertified, ", "))
	}
	return nil
}
