package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/engine/aggregate"
	"github.com/ivstream/ivstream/internal/engine/evidence"
	"github.com/ivstream/ivstream/internal/report/wording"
	"github.com/ivstream/ivstream/metrology/decide"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

const (
	// judgedDays is the period of a warranty report that names none. A claim is about the present, and a month calms the weather.
	judgedDays = 30
	// dossiers is the most devices that get pages of their own.
	dossiers = 12
)

// warranty is a claim that a manufacturer can check: the terms, each device's verdict, and the evidence for those that fall short.
func (b *builder) warranty() error {
	filter, err := b.claimPeriod()
	if err != nil {
		return err
	}
	client := pb.NewUncertaintyServiceClient(b.Host.Self)
	b.state(evidence.Warranty, b.decision(aggregate.Warranty, filter))
	decision, err := client.Decide(b.ctx, b.Statement.Decision)
	if err != nil {
		return err
	}
	mean, err := client.Aggregate(b.ctx, &pb.AggregateRequest{Site: b.site, Statistic: "mean", Filter: filter, Relative: true})
	// A verdict may rest on records alone.
	isSwept := err == nil
	if !isSwept && !isRefusal(err) {
		return err
	}
	verdicts := worstFirst(decision.GetVerdicts())
	b.Title, b.Subtitle = "Warranty report", b.subject()
	if isSwept {
		b.Subtitle += fmt.Sprintf(", %s to %s", b.when(mean.GetFirst()), b.when(mean.GetLast()))
	} else if filter.GetFrom() != nil {
		b.Subtitle += ", from " + b.date(filter.GetFrom())
	}
	b.Statement.Figures.AddVerdicts(verdicts)
	b.Statement.IsClean = slices.ContainsFunc(verdicts, (*pb.Verdict).GetClean)
	b.claim(verdicts)
	selected, err := evidence.Selected(b.ctx, b.site, filter, "")
	if err != nil {
		return err
	}
	if err := cmp.Or(b.expiries(selected), b.terms(verdicts)); err != nil {
		return err
	}
	b.Heading("Verdicts")
	b.verdicts(verdicts)
	b.Notes(decision.GetNotes())
	for k, v := range verdicts {
		if k < dossiers && (v.GetPmaxStc() < v.GetLimit() || len(verdicts) == 1) {
			if err := b.dossier(v, filter); err != nil {
				return err
			}
		}
	}
	if err := b.claimBudget(verdicts[0].GetDevice(), filter); err != nil || !isSwept {
		return err
	}
	return b.grounds(filter)
}

// claimBudget gives the budget of a device's sweeps, if it has any.
func (b *builder) claimBudget(device string, filter *pb.ResultFilter) error {
	own := proto.CloneOf(filter)
	own.Devices = []string{device}
	request := &pb.AggregateRequest{Site: b.site, Statistic: "mean", Filter: own}
	mean, err := pb.NewUncertaintyServiceClient(b.Host.Self).Aggregate(b.ctx, request)
	if isRefusal(err) {
		b.Say("%s has no accepted sweep in this period, so no budget of sweeps can be given.", device)
		return nil
	}
	if err != nil {
		return err
	}
	b.Statement.Figures.AddMean(device, mean)
	b.Budget("Uncertainty budget of the sweeps of "+device, mean.GetEstimate(), mean.GetLines())
	b.Say("This is the budget of the mean of its %d accepted sweeps. The systematic and seasonal sources are the lasting errors of its "+
		"clean power, before any correction by certified devices. The devices that share its sensors have nearly the same.", mean.GetSweeps())
	return nil
}

// claimPeriod returns the request's filter, with a start if it has none.
func (b *builder) claimPeriod() (*pb.ResultFilter, error) {
	filter := proto.CloneOf(cmp.Or(b.request.GetFilter(), &pb.ResultFilter{}))
	if filter.GetFrom() != nil || filter.GetCampaign() != "" {
		return filter, nil
	}
	latest, err := b.latestDay()
	filter.From = timestamppb.New(latest.AddDate(0, 0, 1-judgedDays))
	return filter, err
}

// decision returns the request for verdicts that goes with the report's.
func (b *builder) decision(against string, filter *pb.ResultFilter) *pb.DecideRequest {
	r := b.request
	return &pb.DecideRequest{
		Site: b.site, Filter: filter, Against: against, Rule: r.GetRule(), Guard: r.Guard, Tolerance: r.Tolerance,
		FirstYear: r.FirstYear, PerYear: r.PerYear, Commissioned: r.GetCommissioned(), AsMeasured: r.GetAsMeasured(),
	}
}

// claim states which devices fall short.
func (b *builder) claim(verdicts []*pb.Verdict) {
	by := map[decide.Verdict][]string{}
	for _, v := range verdicts {
		by[decide.Verdict(v.GetVerdict())] = append(by[decide.Verdict(v.GetVerdict())], v.GetDevice())
	}
	if failed := by[decide.Fail]; len(failed) > 0 {
		b.Conclude("These fail against the warranty: %s.", wording.Listed(failed))
	} else {
		b.Conclude("No device is shown to fail against the warranty.")
	}
	if doubted := by[decide.ConditionalFail]; len(doubted) > 0 {
		b.Say("These lie below the warranted power, but by less than the uncertainty, so they prove no claim: %s.", wording.Listed(doubted))
	}
	if len(verdicts) > dossiers && verdicts[dossiers].GetPmaxStc() < verdicts[dossiers].GetLimit() {
		b.Say("The evidence is given for the worst %d. For another device, make the report of that one.", dossiers)
	}
}

// terms states the warranty of each module type that is judged, and what it promises for the period.
func (b *builder) terms(verdicts []*pb.Verdict) error {
	rows := [][]string{{"Module type", "Nameplate", "Loss in year 1", "In each later year", "Term", "From", "Warranted now"}}
	r, seen := b.request, map[string]bool{}
	for _, v := range verdicts {
		d := b.version.Site.Device(v.GetDevice())
		if d == nil {
			return fmt.Errorf("the device %q has just left the site file: make the report again", v.GetDevice())
		}
		firstYear, perYear, term := r.FirstYear, r.PerYear, "not stated"
		if w := d.Module.Warranty; w != nil {
			firstYear, perYear = cmp.Or(firstYear, new(100*w.FirstYear)), cmp.Or(perYear, new(100*w.PerYear))
			term = fmt.Sprintf("%d years", w.Years)
		}
		start := d.Commissioned
		if r.GetCommissioned() != nil {
			start = r.GetCommissioned().AsTime()
		}
		row := []string{
			d.Module.ID, fmt.Sprintf("%.4g W", d.Module.Pmax.Value), wording.Number(firstYear, "%.3g %%"), wording.Number(perYear, "%.3g %%"), term,
			start.Format(time.DateOnly),
		}
		if key := strings.Join(row, "\n"); !seen[key] {
			seen[key] = true
			rows = append(rows, append(row, fmt.Sprintf("%.2f %%", 100*v.GetLimit()/d.Nameplate())))
		}
	}
	b.Heading("Terms")
	b.firstRows(rows)
	b.Say("The warranted power is the nameplate less the first year's loss, and less the later loss for each year after the first. " +
		"It is read at the mean time of a device's sweeps. Power is at STC, 1000 W/m² on the front and 25 °C, " +
		"and is that of all the device's modules together.")
	return nil
}
