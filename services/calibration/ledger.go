package calibration

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/plant/ledger"
	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/results"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// ledgerServer implements pb.LedgerServiceServer.
type ledgerServer struct {
	pb.UnimplementedLedgerServiceServer
	service *Service
}

// amend stores the ledger that next returns for the current version, signed by the caller.
func (l ledgerServer) amend(ctx context.Context, site, what, reason string, dryRun bool,
	next func(*registry.Version, *pb.Signature) ([]*pb.Certificate, error),
) (*pb.Change, error) {
	version, err := l.service.Registry.Current(ctx, site)
	if err != nil {
		return nil, err
	}
	if reason != "" {
		what += ": " + reason
	}
	return l.service.change(ctx, edit{site: version.Site.ID, fileName: "the site file", dryRun: dryRun, apply: func(current *registry.Version, r *pb.Registry) (err error) {
		r.Change = what
		r.Certificates, err = next(current, &pb.Signature{Author: auth.Caller(ctx).Name, Time: timestamppb.Now(), Reason: reason})
		return err
	}})
}

func (l ledgerServer) AddCertificate(ctx context.Context, r *pb.AddCertificateRequest) (*pb.AddCertificateResponse, error) {
	if err := l.keepDocument(ctx, r); err != nil {
		return nil, err
	}
	c := r.GetCertificate()
	what := "added certificate " + c.GetNumber() + " for the " + ledger.SubjectOf(c).String()
	if c.GetSupersedes() != "" {
		what += ", superseding " + c.GetSupersedes()
	}
	change, err := l.amend(ctx, r.GetSite(), what, r.GetReason(), r.GetDryRun(), func(v *registry.Version, by *pb.Signature) ([]*pb.Certificate, error) {
		return ledger.Add(v.Site, v.Registry.GetCertificates(), c, by)
	})
	return &pb.AddCertificateResponse{Change: change}, err
}

// keepDocument stores a request's PDF, before any certificate can name it, and gives the certificate its hash.
func (l ledgerServer) keepDocument(ctx context.Context, r *pb.AddCertificateRequest) error {
	c, document := r.GetCertificate(), r.GetDocument()
	if c == nil {
		return nil
	}
	c.DocumentSha256 = ""
	if len(document) == 0 {
		return nil
	}
	if len(document) > ledger.MaxDocumentBytes || !bytes.HasPrefix(document, []byte("%PDF-")) {
		return invalid(fmt.Errorf("the attached certificate must be a PDF of at most %d MiB", ledger.MaxDocumentBytes>>20))
	}
	c.DocumentSha256 = fmt.Sprintf("%x", sha256.Sum256(document))
	version, err := l.service.Registry.Current(ctx, r.GetSite())
	if err != nil || r.GetDryRun() {
		return err
	}
	return l.service.DB.Insert(ctx, "attachment_rows", []string{"site", "sha256", "data"}, func(batch driver.Batch) error {
		return batch.Append(version.Site.ID, c.GetDocumentSha256(), document)
	})
}

func (l ledgerServer) WithdrawCertificate(ctx context.Context, r *pb.WithdrawCertificateRequest) (*pb.WithdrawCertificateResponse, error) {
	change, err := l.amend(ctx, r.GetSite(), "withdrew certificate "+r.GetNumber(), r.GetReason(), r.GetDryRun(),
		func(v *registry.Version, by *pb.Signature) ([]*pb.Certificate, error) {
			return ledger.Withdraw(v.Registry.GetCertificates(), r.GetNumber(), by)
		})
	return &pb.WithdrawCertificateResponse{Change: change}, err
}

func (l ledgerServer) ListCertificates(ctx context.Context, r *pb.ListCertificatesRequest) (*pb.ListCertificatesResponse, error) {
	version, err := l.service.Registry.Current(ctx, r.GetSite())
	if err != nil {
		return nil, err
	}
	response, index, at := &pb.ListCertificatesResponse{}, version.Engine.Ledger(), time.Now()
	if r.GetAt() != nil {
		at = r.GetAt().AsTime()
	}
	for _, c := range version.Registry.GetCertificates() {
		entry := index.Entry(c.GetNumber())
		if (r.GetSubject() == "" || slices.Contains([]string{c.GetSensor(), c.GetDevice(), c.GetInstrument()}, r.GetSubject())) &&
			(r.GetAt() == nil || index.InForce(ledger.SubjectOf(c), at) == entry) {
			response.Certificates = append(response.Certificates, entry.Standing(at))
		}
	}
	return response, nil
}

func (l ledgerServer) Trace(ctx context.Context, r *pb.TraceRequest) (*pb.TraceResponse, error) {
	result, err := results.Get(ctx, l.service.DB, r.GetSite(), r.GetSweepId())
	if err != nil {
		return nil, err
	}
	version, err := l.service.Registry.At(ctx, result.GetSite(), result.GetRegistryVersion())
	if err != nil {
		return nil, err
	}
	return version.Engine.Ledger().Trace(version.Site, result), nil
}

var certificateColumns = []string{
	"site", "number", "laboratory", "sensor", "device", "instrument", "channel", "valid_from", "valid_until", "certified", "u_certified",
	"parent", "supersedes", "recorded_by", "recorded_at", "reason", "withdrawn_by", "withdrawn_at", "withdrawn_reason", "registry_version",
}

// storeCertificates writes a version's whole ledger; the table keeps each certificate's latest row.
func (s *Service) storeCertificates(ctx context.Context, r *pb.Registry) error {
	if len(r.GetCertificates()) == 0 {
		return nil
	}
	return s.DB.Insert(ctx, "calibrations", certificateColumns, func(rows driver.Batch) error {
		for _, c := range r.GetCertificates() {
			values, uncertainties := map[string]float64{}, map[string]float64{}
			for _, v := range c.GetValues() {
				values[v.GetQuantity()], uncertainties[v.GetQuantity()] = v.GetValue(), v.GetU()
			}
			var until, withdrawnAt *time.Time
			var withdrawnBy, withdrawnWhy *string
			if c.GetValidUntil() != nil {
				until = new(c.GetValidUntil().AsTime())
			}
			if w := c.GetWithdrawn(); w != nil {
				withdrawnBy, withdrawnAt, withdrawnWhy = &w.Author, new(w.GetTime().AsTime()), &w.Reason
			}
			by := c.GetRecorded()
			if err := rows.Append(r.GetSite(), c.GetNumber(), c.GetLaboratory(), c.GetSensor(), c.GetDevice(), c.GetInstrument(), c.GetChannel(),
				c.GetValidFrom().AsTime(), until, values, uncertainties, c.GetParent(), c.GetSupersedes(),
				by.GetAuthor(), by.GetTime().AsTime(), by.GetReason(), withdrawnBy, withdrawnAt, withdrawnWhy, r.GetVersion()); err != nil {
				return err
			}
		}
		return nil
	})
}
