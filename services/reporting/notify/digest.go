package notify

import (
	"context"
	"fmt"
	"strings"
	"time"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/portfolio"
	"github.com/ivstream/ivstream/services/reporting/summary"
)

// digestKey is the same for the recipients that get the same digest.
type digestKey struct {
	route *route
	since int64
}

// dueDigest returns the day's digest once its hour has come, with the changes since the recipient's last one.
func (r *round) dueDigest(ctx context.Context, to recipient) (*message, error) {
	ids := r.sites.Only(to.route.hasSite).IDs()
	if len(ids) == 0 {
		return nil, nil
	}
	day := to.route.digestDay(r.now, summary.Zone(r.sites[ids[0]]))
	var last time.Time
	for t, at := range r.history.of(to) {
		if t.event == digestEvent && t.subject >= day {
			return nil, nil
		}
		if t.event == digestEvent && at.After(last) {
			last = at
		}
	}
	if day == "" {
		return nil, nil
	}
	return r.digest(ctx, to.route, day, last)
}

// digest returns the portfolio of a route's sites. It is sent on a quiet day too, so that no news is not mistaken for good news.
func (r *round) digest(ctx context.Context, route *route, day string, since time.Time) (m *message, err error) {
	key := digestKey{route, since.UnixMicro()}
	if r.digests[key] == nil {
		if r.digests[key], err = portfolio.Of(ctx, r.deps.DB, r.sites.Only(route.hasSite), since); err != nil {
			return nil, err
		}
	}
	m = &message{}
	var body strings.Builder
	var faults, opened, stopped int
	for _, s := range r.digests[key] {
		m.tells = append(m.tells, told{s.GetSite(), digestEvent, day})
		r.writeSite(&body, route, s)
		faults, opened, stopped = faults+int(s.GetOpenFaults()), opened+int(s.GetOpened()), stopped+len(s.GetStopped())
	}
	m.subject = fmt.Sprintf("Portfolio on %s: %d stopped, %d new, %s", day, stopped, opened, count(faults, "open fault"))
	m.body = body.String()
	return m, nil
}

func (r *round) writeSite(body *strings.Builder, route *route, s *pb.PortfolioSite) {
	fmt.Fprintf(body, "%s: %s%s. ", r.siteName(s.GetSite()), count(int(s.GetOpenFaults()), "open fault"),
		yearly(s.YearlyKwh, s.YearlyMoney, s.GetCurrency()))
	if s.GetLastDay() == "" {
		body.WriteString("It has no data yet.\n")
	} else {
		fmt.Fprintf(body, "Its last data is of %s.\n", s.GetLastDay())
	}
	var lines []string
	listed := map[string]bool{}
	list := func(a *pb.Alert, line string) {
		if !listed[a.GetId()] && r.wants(route, a) {
			listed[a.GetId()], lines = true, append(lines, line)
		}
	}
	for _, c := range s.GetChanges() {
		list(c.GetAlert(), headline(c)+". "+r.details(c))
	}
	for _, a := range s.GetStopped() {
		list(a, "Still stopped. "+a.GetMessage())
	}
	for _, a := range s.GetSilent() {
		list(a, "Still silent. "+a.GetMessage())
	}
	for _, line := range shortened(lines) {
		fmt.Fprintf(body, "- %s\n", oneLine(line))
	}
	body.WriteString("\n")
}
