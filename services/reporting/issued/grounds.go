package issued

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/engine/evidence"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// GroundsOf returns the present state of the data behind a statement. Later sweeps are no part of it.
func (r *Register) GroundsOf(ctx context.Context, s *evidence.Statement) (*pb.ReportGrounds, error) {
	filter := proto.CloneOf(cmp.Or(s.Decision.GetFilter(), &pb.ResultFilter{}))
	g, last, err := r.survey(ctx, &pb.ReportGrounds{Filter: filter, SweepId: s.Decision.GetSweepId(), IsClean: s.IsClean})
	if err != nil || filter.GetUntil() != nil {
		return g, err
	}
	if s.IsClean {
		last, err = r.lastDay(ctx, filter, last)
	}
	g.Filter.Until = timestamppb.New(last.Add(time.Microsecond))
	return g, err
}

// lastDay returns the time of a selection's last device-day, if that is after its last sweep. Records make days too.
func (r *Register) lastDay(ctx context.Context, filter *pb.ResultFilter, lastSweep time.Time) (last time.Time, err error) {
	where, err := evidence.Selected(ctx, r.Version.Site.ID, filter, "")
	if err != nil {
		return last, err
	}
	err = r.deps.DB.QueryRow(ctx, "SELECT max(time) FROM ivstream.health WHERE "+where.SQL(), where.Args()...).Scan(&last)
	if last.Before(lastSweep) {
		return lastSweep, err
	}
	return last, err
}

// survey returns the grounds of the same selection as they are now, and the time of its last sweep.
func (r *Register) survey(ctx context.Context, was *pb.ReportGrounds) (g *pb.ReportGrounds, last time.Time, err error) {
	g = &pb.ReportGrounds{Filter: was.GetFilter(), SweepId: was.GetSweepId(), IsClean: was.GetIsClean()}
	where, err := evidence.Selected(ctx, r.Version.Site.ID, g.GetFilter(), g.GetSweepId())
	if err != nil {
		return nil, last, err
	}
	for _, c := range r.Version.Registry.GetCertificates() {
		if g.GetIsClean() && c.GetDevice() != "" && c.GetWithdrawn() == nil {
			g.DeviceCertificates = append(g.DeviceCertificates, c.GetNumber())
		}
	}
	query := `SELECT count(), max(time), arraySort(groupUniqArrayIf(toString(cause), cause != '')),
		groupBitXor(sipHash64(toString((sweep_id, toFloat32(pmax_stc), toFloat32(u_pmax_stc), pmax_nameplate, certificates, warnings))))
		FROM ivstream.results WHERE status = 'ok' AND ` + where.SQL()
	err = r.deps.DB.QueryRow(ctx, query, where.Args()...).Scan(&g.Results, &last, &g.Causes, &g.Digest)
	return g, last, err
}

// Touched says how the data behind a report have changed since it was prepared, or returns "".
func (r *Register) Touched(ctx context.Context, report *pb.IssuedReport) (string, error) {
	was := report.GetGrounds()
	now, _, err := r.survey(ctx, was)
	if err != nil {
		return "", err
	}
	var how []string
	if now.GetResults() != was.GetResults() {
		how = append(how, fmt.Sprintf("Its period had %d accepted sweeps, and now has %d.", was.GetResults(), now.GetResults()))
	}
	if causes := without(now.GetCauses(), was.GetCauses()); now.GetDigest() != was.GetDigest() && (len(causes) > 0 || how == nil) {
		how = append(how, "Its results have changed: "+cmp.Or(strings.Join(causes, "; "), "some were replaced or computed again")+".")
	}
	before, after := was.GetDeviceCertificates(), now.GetDeviceCertificates()
	if changed := slices.Concat(without(after, before), without(before, after)); len(changed) > 0 {
		how = append(how, "The clean power may rest on devices' certificates that are new or withdrawn: "+strings.Join(changed, ", ")+".")
	}
	return strings.Join(how, " "), nil
}

func without(all, some []string) []string {
	return slices.DeleteFunc(slices.Clone(all), func(item string) bool { return slices.Contains(some, item) })
}
