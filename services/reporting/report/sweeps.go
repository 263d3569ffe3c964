package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/engine/aggregate"
	"github.com/ivstream/ivstream/internal/engine/evidence"
	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/report/wording"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

const (
	// sweepsShown is how many sweeps fit side by side in the table of measurements.
	sweepsShown = 8
	// sweepsListed is the most used sweeps that are named, and the most that were left out. Each fills about a page.
	sweepsListed = 40
)

// tested is the sweeps of a test report.
type sweepSet struct {
	// selected are all that the request names, and used those that count, exactly as in a verdict.
	selected, used store.Where
	screen         aggregate.Screen
	// latest are the last of the used ones, oldest first.
	latest []*pb.Result
}

func (b *builder) testedSweeps() (t sweepSet, err error) {
	given, id := b.request.GetFilter(), b.request.GetSweepId()
	t.selected, err = evidence.Selected(b.ctx, b.site, given, id)
	switch {
	case err != nil:
	case id != "":
		err = b.checkAccepted(id)
	case len(b.version.Site.Select(selection.Of(given), time.Time{})) > 1:
		err = status.Error(codes.InvalidArgument, "a module report is of one device: name it (--device), or a sweep (--sweep)")
	case !given.GetKeepDoubtful():
		t.screen, err = aggregate.ScreenOf(b.ctx, b.DB, t.selected)
	}
	if err != nil {
		return t, err
	}
	t.used = t.screen.Narrow(t.selected).And("status = 'ok'")
	t.latest, err = results.List(b.ctx, b.DB, t.used, fmt.Sprint("ORDER BY time DESC, sweep_id LIMIT ", sweepsListed))
	slices.Reverse(t.latest)
	if err != nil || len(t.latest) > 0 {
		return t, err
	}
	if err := t.screen.AllLeftOut("selection"); err != nil {
		return t, status.Error(codes.FailedPrecondition, err.Error())
	}
	return t, status.Error(codes.NotFound, "no result with status ok matches: 'ivstream results' says why sweeps were rejected")
}

func (b *builder) checkAccepted(sweepID string) error {
	r, err := results.Get(b.ctx, b.DB, b.site, sweepID)
	if err == nil && r.GetStatus() != stc.OK {
		return status.Errorf(codes.FailedPrecondition, "the sweep is %s (%s), so it has no power at STC to report",
			r.GetStatus(), strings.Join(r.GetReasons(), ", "))
	}
	return err
}

func (b *builder) count(where store.Where) (n uint64, err error) {
	err = b.DB.QueryRow(b.ctx, "SELECT count() FROM ivstream.results WHERE "+where.SQL(), where.Args()...).Scan(&n)
	return n, err
}

// sweepList names the sweeps that were used, and those that were left out with the reason.
func (b *builder) sweepList(t sweepSet, used, selected uint64) error {
	leftOut, err := results.List(b.ctx, b.DB, t.selected.And("NOT ("+t.used.SQL()+")", t.used.Args()...),
		fmt.Sprint("ORDER BY status = 'ok' DESC, time DESC, sweep_id LIMIT ", sweepsListed))
	if err != nil {
		return err
	}
	all := slices.Concat(t.latest, leftOut)
	slices.SortStableFunc(all, func(x, y *pb.Result) int { return x.GetTime().AsTime().Compare(y.GetTime().AsTime()) })
	rows := [][]string{{"Time", "Sweep", "Revision", "Pmax at STC (W)", "Used"}}
	for _, r := range all {
		use := "yes"
		if r.GetStatus() != stc.OK {
			use = "no, " + r.GetStatus() + ": " + wording.Words(strings.Join(r.GetReasons(), ", "))
		} else if doubt := t.screen.Doubt(r); doubt != "" {
			use = "no, doubtful: " + wording.Words(doubt)
		}
		rows = append(rows, []string{
			b.local(r.GetTime()).Format(time.DateTime), r.GetSweepId(), fmt.Sprint(r.GetRevision()), wording.Digits(r.PmaxStc), use,
		})
	}
	b.Heading("Sweeps used and left out")
	b.Table(rows...)
	if uint64(len(all)) < selected {
		b.Say("These are the latest %d of the %d that were used, and %d of the %d that were left out, the doubtful ones first. "+
			"The report's evidence holds them all.", len(t.latest), used, len(leftOut), selected-used)
	}
	return nil
}

// keyPointMeans returns the mean of each of [evidence.KeyPoints] over some results.
func (b *builder) keyPointMeans(used store.Where) ([]evidence.KeyPointMean, error) {
	means := make([]evidence.KeyPointMean, len(evidence.KeyPoints))
	var columns []string
	var targets []any
	for k, name := range evidence.KeyPoints {
		columns = append(columns, fmt.Sprintf("countIf(%[2]s), ifNull(avgIf(%[1]s, %[2]s), 0), ifNull(avgIf(u_%[1]s, %[2]s), 0), "+
			"ifNull(stddevSampStableIf(toFloat64(%[1]s), %[2]s), 0)", name, name+" IS NOT NULL AND u_"+name+" IS NOT NULL"))
		targets = append(targets, &means[k].N, &means[k].Mean, &means[k].U, &means[k].Deviation)
	}
	query := "SELECT " + strings.Join(columns, ", ") + " FROM ivstream.results WHERE " + used.SQL()
	return means, b.DB.QueryRow(b.ctx, query, used.Args()...).Scan(targets...)
}

// expiries says, beside a verdict, which certificates had expired when some of its sweeps were taken.
func (b *builder) expiries(used store.Where) error {
	expired := used.And("status = 'ok' AND has(warnings, ?)", stc.CertificateExpired)
	latest, err := results.List(b.ctx, b.DB, expired, "ORDER BY time DESC LIMIT 1 BY certificates")
	if err != nil || len(latest) == 0 {
		return err
	}
	var names []string
	for _, r := range latest {
		for _, number := range r.GetCertificates() {
			if entry := b.version.Engine.Ledger().Entry(number); entry != nil && entry.Expired(r.GetTime().AsTime()) {
				names = append(names, number+" on "+b.date(entry.GetValidUntil()))
			}
		}
	}
	n, err := b.count(expired)
	b.Conclude("Caution: a certificate had expired when %d of the sweeps were taken: %s. Its values were used all the same.",
		n, cmp.Or(wording.Listed(wording.Distinct(names)), "see the traceability"))
	return err
}
