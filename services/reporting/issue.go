package reporting

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/engine/evidence"
	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/report/document"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/issued"
	"github.com/ivstream/ivstream/services/reporting/report"
	"github.com/ivstream/ivstream/services/reporting/summary"
)

const (
	// maxStoredEvidence bounds the zip file of an issued report, which is one row of a table.
	maxStoredEvidence = 64 << 20
	// maxEntryBytes bounds a name or a reason on a report's first page.
	maxEntryBytes = 500
)

// issueServer keeps the register of issued reports.
type issueServer struct {
	pb.UnimplementedIssueServiceServer
	service *Service
}

func checkEntries(texts ...string) error {
	for _, text := range texts {
		if len(text) > maxEntryBytes || strings.ContainsFunc(text, unicode.IsControl) {
			return status.Errorf(codes.InvalidArgument, "%.40q must be one line of at most %d bytes", text, maxEntryBytes)
		}
	}
	return nil
}

func signature(ctx context.Context, person string) *pb.Signature {
	author := auth.Caller(ctx).Name
	if person != "" {
		author = fmt.Sprintf("%s (token %s)", person, author)
	}
	return &pb.Signature{Author: author, Time: timestamppb.Now()}
}

// IssueReport implements pb.IssueServiceServer.
func (s issueServer) IssueReport(ctx context.Context, r *pb.IssueReportRequest) (*pb.IssueReportResponse, error) {
	register, err := issued.Read(ctx, s.service.Deps, r.GetSite())
	if err != nil {
		return nil, err
	}
	if kind := r.GetReport().GetKind(); kind != evidence.Module && kind != evidence.Warranty {
		return nil, status.Errorf(codes.InvalidArgument, "a module or warranty report can be issued, but not %.40q", kind)
	}
	draft := &pb.IssuedReport{
		Request: r.GetReport(), Letterhead: cmp.Or(r.GetLetterhead(), &pb.Letterhead{}), Prepared: signature(ctx, r.GetPerson()),
	}
	err = s.prepare(ctx, register, draft, nil)
	return &pb.IssueReportResponse{Report: draft}, err
}

// replaceable returns the report with a number, if an amendment can take its place.
func replaceable(register *issued.Register, number string) (*pb.IssuedReport, error) {
	earlier, err := register.Find(number)
	switch earlier.GetState() {
	case issued.Draft:
		return nil, status.Errorf(codes.FailedPrecondition, "%s is only a draft: issue a new report instead", number)
	case issued.Replaced:
		return nil, status.Errorf(codes.FailedPrecondition, "%s is replaced already: amend %s", number, earlier.GetReplacedBy())
	}
	return earlier, err
}

// AmendReport implements pb.IssueServiceServer.
func (s issueServer) AmendReport(ctx context.Context, r *pb.AmendReportRequest) (*pb.AmendReportResponse, error) {
	register, err := issued.Read(ctx, s.service.Deps, r.GetSite())
	if err != nil {
		return nil, err
	}
	if strings.TrimSpace(r.GetReason()) == "" {
		return nil, status.Error(codes.InvalidArgument, "an amendment needs a reason (--reason)")
	}
	earlier, err := replaceable(register, r.GetNumber())
	if err != nil {
		return nil, err
	}
	draft := &pb.IssuedReport{
		Request: proto.CloneOf(earlier.GetRequest()), Letterhead: proto.CloneOf(earlier.GetLetterhead()),
		Prepared: signature(ctx, r.GetPerson()), Replaces: earlier.GetNumber(), Reason: r.GetReason(),
	}
	draft.Request.Filter = earlier.GetGrounds().GetFilter()
	proto.Merge(draft.GetLetterhead(), r.GetLetterhead())
	err = s.prepare(ctx, register, draft, earlier)
	return &pb.AmendReportResponse{Report: draft}, err
}

// complete fills a letterhead in from its job and from another report, which may be nil, and takes its logo out.
func (s issueServer) complete(
	ctx context.Context, register *issued.Register, head *pb.Letterhead, like *pb.IssuedReport,
) (logo []byte, err error) {
	if head.GetJob() != "" {
		job, err := findJob(ctx, s.service.DB, register.Version.Site.ID, head.GetJob())
		if err != nil {
			return nil, err
		}
		head.Customer = cmp.Or(head.GetCustomer(), job.GetCustomer())
	}
	logo, head.Logo = head.GetLogo(), nil
	head.Laboratory = cmp.Or(head.GetLaboratory(), like.GetLetterhead().GetLaboratory())
	switch {
	case strings.TrimSpace(head.GetLaboratory()) == "" || strings.TrimSpace(head.GetCustomer()) == "":
		return nil, status.Error(codes.InvalidArgument, "an issued report names its laboratory (--laboratory) and its customer (--customer)")
	case len(logo) > 0:
		logo, err = issued.PlainLogo(logo)
		if err != nil {
			return nil, status.Error(codes.InvalidArgument, err.Error())
		}
	case head.GetLaboratory() == like.GetLetterhead().GetLaboratory():
		return register.File(ctx, like, issued.Logo)
	}
	return logo, nil
}

// prepare makes and stores a draft. earlier is the report that it amends, or nil.
func (s issueServer) prepare(ctx context.Context, register *issued.Register, draft, earlier *pb.IssuedReport) error {
	head := draft.GetLetterhead()
	if err := checkEntries(head.GetLaboratory(), head.GetCustomer(), draft.GetReason(), draft.GetPrepared().GetAuthor()); err != nil {
		return err
	}
	logo, err := s.complete(ctx, register, head, cmp.Or(earlier, register.Last()))
	if err != nil {
		return err
	}
	draft.Site, draft.State = register.Version.Site.ID, issued.Draft
	draft.Request.Site = draft.GetSite()
	content, err := report.Build(asCaller(ctx), s.service.Deps, draft.GetRequest())
	if err != nil {
		return err
	}
	draft.Subject, draft.Conclusion = content.Title+": "+content.Subtitle, issued.Conclusion(content)
	// Gathering then proves that the results were still those of the report when the grounds were taken.
	draft.Grounds, err = register.GroundsOf(ctx, content.Statement)
	if err != nil {
		return err
	}
	bundle, err := s.service.gather(ctx, content)
	if err := cmp.Or(err, content.Freeze()); err != nil {
		return err
	}
	if earlier != nil {
		draft.Changes, err = changesSince(ctx, register, earlier, head, content.Statement.Figures)
		if err != nil {
			return err
		}
	}
	return register.Exclusively(ctx, func(ctx context.Context) error {
		draft.Number = register.NextNumber()
		return s.store(ctx, register, draft, content, bundle, logo)
	})
}

func storedEvidence(ctx context.Context, register *issued.Register, r *pb.IssuedReport) (*evidence.Bundle, error) {
	zipped, err := register.File(ctx, r, issued.Evidence)
	if err != nil {
		return nil, err
	}
	bundle, findings, err := evidence.Read(bytes.NewReader(zipped), int64(len(zipped)))
	if len(findings) > 0 {
		return nil, status.Errorf(codes.DataLoss, "the stored evidence of %s is damaged. %s", r.GetNumber(), findings[0])
	}
	return bundle, err
}

func changesSince(
	ctx context.Context, register *issued.Register, earlier *pb.IssuedReport, head *pb.Letterhead, now evidence.Figures,
) ([]string, error) {
	bundle, err := storedEvidence(ctx, register, earlier)
	if err != nil {
		return nil, err
	}
	was, err := bundle.Figures()
	return issued.Changes(earlier.GetLetterhead(), head, was, now), err
}

// store writes a report's pages in its present state, signs its evidence with them, and stores both.
func (s issueServer) store(
	ctx context.Context, register *issued.Register, r *pb.IssuedReport, content *document.Document, bundle *evidence.Bundle, logo []byte,
) error {
	var zipped bytes.Buffer
	err := s.service.sign(ctx, &zipped, bundle, issued.Headed(content, r, logo, summary.Zone(register.Version)), "pdf")
	if zipped.Len() > maxStoredEvidence {
		return status.Errorf(codes.FailedPrecondition, "the evidence is larger than the %d MiB that an issued report may have: "+
			"select fewer devices or days", maxStoredEvidence>>20)
	}
	files := map[string][]byte{issued.Logo: logo, issued.PDF: bundle.Files["report.pdf"], issued.Evidence: zipped.Bytes()}
	if err == nil && r.GetState() == issued.Draft {
		files[issued.Document], err = json.Marshal(content)
	}
	if err != nil {
		return err
	}
	return register.Store(ctx, r, files)
}

// approvable returns the draft with a number, if it may still be approved.
func approvable(ctx context.Context, register *issued.Register, number string) (*pb.IssuedReport, error) {
	draft, err := register.Find(number)
	if err != nil {
		return nil, err
	}
	if draft.GetState() != issued.Draft {
		return nil, status.Errorf(codes.FailedPrecondition, "%s is approved already", number)
	}
	if draft.GetReplaces() != "" {
		if _, err := replaceable(register, draft.GetReplaces()); err != nil {
			return nil, err
		}
	}
	touched, err := register.Touched(ctx, draft)
	if touched != "" {
		return nil, status.Errorf(codes.FailedPrecondition, "the draft %s is out of date, so prepare a new one. %s", number, touched)
	}
	return draft, err
}

// ApproveReport implements pb.IssueServiceServer.
func (s issueServer) ApproveReport(ctx context.Context, r *pb.ApproveReportRequest) (*pb.ApproveReportResponse, error) {
	register, err := issued.Read(ctx, s.service.Deps, r.GetSite())
	if err := cmp.Or(err, checkEntries(r.GetPerson())); err != nil {
		return nil, err
	}
	response := &pb.ApproveReportResponse{}
	return response, register.Exclusively(ctx, func(ctx context.Context) error {
		draft, err := approvable(ctx, register, r.GetNumber())
		if err != nil {
			return err
		}
		var content document.Document
		frozen, documentErr := register.File(ctx, draft, issued.Document)
		logo, logoErr := register.File(ctx, draft, issued.Logo)
		bundle, err := storedEvidence(ctx, register, draft)
		if err := cmp.Or(documentErr, logoErr, err, json.Unmarshal(frozen, &content)); err != nil {
			return err
		}
		draft.State, draft.Approved = issued.Approved, signature(ctx, r.GetPerson())
		response.Report = draft
		return s.store(ctx, register, draft, &content, bundle, logo)
	})
}

// ListIssuedReports implements pb.IssueServiceServer.
func (s issueServer) ListIssuedReports(ctx context.Context, r *pb.ListIssuedReportsRequest) (*pb.ListIssuedReportsResponse, error) {
	register, err := issued.Read(ctx, s.service.Deps, r.GetSite())
	if err != nil {
		return nil, err
	}
	response := &pb.ListIssuedReportsResponse{}
	for _, entry := range slices.Backward(register.Reports) {
		if r.GetNewest() > 0 && len(response.GetReports()) == int(r.GetNewest()) {
			break
		}
		if entry.GetState() != issued.Replaced {
			entry.Touched, err = register.Touched(ctx, entry)
			if err != nil {
				return nil, err
			}
		}
		if !r.GetOnlyTouched() || entry.GetTouched() != "" && entry.GetState() == issued.Approved {
			response.Reports = append(response.Reports, entry)
		}
	}
	return response, nil
}

// sendIssued answers with a stored report or its evidence.
func (s *Service) sendIssued(ctx context.Context, r *pb.ReportRequest, answer parts) error {
	register, err := issued.Read(ctx, s.Deps, r.GetSite())
	if err != nil {
		return err
	}
	entry, err := register.Find(r.GetNumber())
	if err != nil {
		return err
	}
	if cmp.Or(r.GetFormat(), "pdf") != "pdf" {
		return status.Error(codes.InvalidArgument, "an issued report is kept as PDF only")
	}
	column := issued.PDF
	if r.GetEvidence() {
		column = issued.Evidence
	}
	data, err := register.File(ctx, entry, column)
	if err == nil {
		_, err = answer.Write(data)
	}
	return err
}
