package report

import (
	"cmp"
	"strings"

	"github.com/ivstream/ivstream/internal/engine/aggregate"
	"github.com/ivstream/ivstream/internal/plant/ledger"
	"github.com/ivstream/ivstream/internal/report/wording"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

func (b *builder) verdict(v *pb.Verdict) {
	b.Conclude("Against the %s: %s. The probability of conformity is %s.", v.GetAgainst(), wording.Words(v.GetVerdict()),
		wording.Probability(v.GetProbability()))
	_, band := gum.Round(v.GetLimit(), cmp.Or(v.GetGuardBand(), v.GetUPmaxStc()))
	if v.GetGuardBand() == 0 {
		band = "0"
	}
	b.Say("%s is judged against a lower limit of %s by the %s rule, with a guard band of %s W.",
		gum.FormatK(v.GetPmaxStc(), v.GetUPmaxStc(), v.GetK(), "W"), aggregate.Limit(v), strings.ReplaceAll(v.GetRule(), "_", "-"), band)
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
		b.Table(rows...)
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
	b.Heading("Traceability")
	if err := b.certificates(standings); err != nil {
		return err
	}
	if len(uncertified) > 0 {
		b.Say("No certificate stands behind: %s. Their uncertainties are those that the site file states.", strings.Join(uncertified, ", "))
	}
	return nil
}
