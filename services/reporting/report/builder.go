// Package report builds the reports on devices and plants from what a server keeps.
package report

import (
	"context"
	"fmt"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/platform/remote"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/report/document"
	"github.com/ivstream/ivstream/internal/service"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/summary"
)

// Worklist is the kind of report that also has a Sheet.
const Worklist = document.Worklist

// builder gathers a report. It asks the other services through the API, with the caller's token.
type builder struct {
	service.Deps
	document.Document
	ctx     context.Context
	request *pb.ReportRequest
	version *registry.Version
	site    string
}

// Build gathers the report that a request asks for. Its errors are fit for gRPC.
func Build(ctx context.Context, deps service.Deps, r *pb.ReportRequest) (*document.Document, error) {
	b := &builder{Deps: deps, ctx: ctx, request: r}
	build := map[string]func() error{
		"module": b.ofOneCut(b.module), "characterisation": b.characterisation, "plant": b.ofOneCut(b.plant),
		"warranty": b.ofOneCut(b.warranty), "monthly": b.monthly, Worklist: b.worklist,
	}[r.GetKind()]
	if build == nil {
		return nil, status.Errorf(codes.InvalidArgument,
			"there is no report %q: use module, characterisation, plant, warranty, monthly or worklist", r.GetKind())
	}
	var err error
	if b.version, err = deps.Registry.Current(ctx, r.GetSite()); err != nil {
		return nil, err
	}
	if err := b.version.Site.CheckLocation(r.GetFilter().GetLocation()); err != nil {
		return nil, status.Error(codes.NotFound, err.Error())
	}
	b.site = b.version.Registry.GetSite()
	b.Footer = fmt.Sprintf("Made by ivstream on %s from version %d of the site's registry.", b.when(timestamppb.Now()), b.version.Number())
	return &b.Document, build()
}

// isRefusal reports whether an error says that the data cannot give an answer.
func isRefusal(err error) bool {
	code := status.Code(err)
	return code == codes.FailedPrecondition || code == codes.InvalidArgument || code == codes.NotFound
}

// optional turns an answer that the data cannot give into a sentence, and passes any other error on.
func (b *builder) optional(what string, err error) (given bool, _ error) {
	if isRefusal(err) {
		b.Say("%s cannot be given: %s.", what, remote.Describe(err))
		return false, nil
	}
	return err == nil, err
}

func (b *builder) local(t *timestamppb.Timestamp) time.Time {
	return t.AsTime().In(summary.Zone(b.version))
}

// date returns the day of a time at the site. A plain date is stored as midnight in UTC, and stays the day that was entered.
func (b *builder) date(t *timestamppb.Timestamp) string {
	if utc := t.AsTime(); utc.Equal(utc.Truncate(24 * time.Hour)) {
		return utc.Format(time.DateOnly)
	}
	return b.local(t).Format(time.DateOnly)
}

func (b *builder) when(t *timestamppb.Timestamp) string {
	return b.local(t).Format("2006-01-02 15:04 -07:00")
}
