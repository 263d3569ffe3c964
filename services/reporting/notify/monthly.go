package notify

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode"

	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/summary"
)

// A report may take reportTime to make. One that fails, as for want of data, is tried again at least every longestReportPause.
const reportTime, longestReportPause = 2 * time.Minute, 6 * time.Hour

// dueReport returns the first of last month's reports that a recipient lacks, or nil.
func (r *round) dueReport(ctx context.Context, to recipient) *message {
	for _, site := range r.sites.Only(to.route.hasSite).IDs() {
		month := to.route.reportMonth(r.now, summary.Zone(r.sites[site]))
		isSent := !r.history.of(to)[told{site, reportEvent, month}].IsZero()
		if month == "" || isSent || r.now.Before(r.unmade[site].retryAt) || time.Since(r.now) > roundTime {
			continue
		}
		m, err := r.report(ctx, site, month)
		r.unmade[site] = r.unmade[site].after(err, longestReportPause)
		if err == nil {
			return m
		}
		r.deps.Log.Warn("cannot make the monthly report; trying again", "site", site, "error", err)
	}
	return nil
}

func (r *round) report(ctx context.Context, site, month string) (m *message, err error) {
	which := told{site, reportEvent, month}
	if r.reports[which] == nil {
		r.reports[which], err = r.render(ctx, site, month)
		if err != nil {
			return nil, fmt.Errorf("the report of %s for %s: %s", site, month, status.Convert(err).Message())
		}
	}
	plain := strings.Map(func(c rune) rune {
		if unicode.IsLetter(c) || unicode.IsDigit(c) {
			return c
		}
		return '-'
	}, site)
	return &message{
		subject: fmt.Sprintf("[%s] Monthly report for %s", r.siteName(site), month),
		body:    fmt.Sprintf("The report of %s for %s is attached.\n", r.siteName(site), month),
		file:    plain + "-" + month + ".pdf", pdf: r.reports[which], tells: []told{which},
	}, nil
}

func (n *Notifier) render(ctx context.Context, site, month string) (pdf []byte, err error) {
	ctx, cancel := context.WithTimeout(metadata.NewOutgoingContext(ctx, metadata.Pairs("authorization", "Bearer "+n.token)), reportTime)
	defer cancel()
	parts, err := pb.NewDashboardServiceClient(n.deps.Host.Self).Report(ctx, &pb.ReportRequest{Site: site, Kind: "monthly", Month: month})
	for err == nil {
		var part *pb.ReportResponse
		part, err = parts.Recv()
		pdf = append(pdf, part.GetData()...)
	}
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	return pdf, nil
}
