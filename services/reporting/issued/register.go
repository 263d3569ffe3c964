// Package issued keeps the register of issued reports, and tells which of them later changes of the data touch.
package issued

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/ivstream/ivstream/internal/platform/retry"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/service"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// The states of a report.
const (
	Draft    = "draft"
	Approved = "approved"
	Replaced = "replaced"
)

// The files that are stored with a report, by their columns.
const (
	Logo     = "logo"
	Document = "document"
	PDF      = "pdf"
	Evidence = "evidence"
)

// Register is one site's reports, oldest first.
type Register struct {
	Reports []*pb.IssuedReport
	Version *registry.Version
	deps    service.Deps
}

// Read returns a site's register. Its errors are fit for gRPC.
func Read(ctx context.Context, deps service.Deps, site string) (*Register, error) {
	v, err := deps.Registry.Current(ctx, site)
	if err != nil {
		return nil, err
	}
	r := &Register{Version: v, deps: deps}
	return r, r.load(ctx)
}

func (r *Register) load(ctx context.Context) error {
	const query = `SELECT record FROM ivstream.issued_report_rows WHERE site = ?
		ORDER BY length(number), number, approved DESC LIMIT 1 BY number`
	r.Reports = nil
	byNumber := map[string]*pb.IssuedReport{}
	return r.deps.DB.Each(ctx, query, []any{r.Version.Site.ID}, func(rows driver.Rows) error {
		var record []byte
		report := &pb.IssuedReport{}
		if err := rows.Scan(&record); err != nil {
			return err
		}
		err := protojson.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(record, report)
		if earlier := byNumber[report.GetReplaces()]; earlier != nil && report.GetState() == Approved {
			earlier.State, earlier.ReplacedBy = Replaced, report.GetNumber()
		}
		byNumber[report.GetNumber()] = report
		r.Reports = append(r.Reports, report)
		return err
	})
}

// Find returns the report with a number. Its error is fit for gRPC.
func (r *Register) Find(number string) (*pb.IssuedReport, error) {
	k := slices.IndexFunc(r.Reports, func(report *pb.IssuedReport) bool { return report.GetNumber() == number })
	if k < 0 {
		return nil, status.Errorf(codes.NotFound, "no report has the number %.40q: 'ivstream report list' shows them", number)
	}
	return r.Reports[k], nil
}

// Last returns the newest report, or nil.
func (r *Register) Last() *pb.IssuedReport {
	if len(r.Reports) == 0 {
		return nil
	}
	return r.Reports[len(r.Reports)-1]
}

// NextNumber is valid within [Register.Exclusively].
func (r *Register) NextNumber() string {
	const pattern = "R-%04d"
	var last int
	_, _ = fmt.Sscanf(r.Last().GetNumber(), "R-%d", &last) // with no report it stays 0
	return fmt.Sprintf(pattern, last+1)
}

// File returns one of a report's files, in its latest state.
func (r *Register) File(ctx context.Context, report *pb.IssuedReport, column string) (data []byte, err error) {
	query := "SELECT " + column + " FROM ivstream.issued_report_rows WHERE site = ? AND number = ? AND approved = ? LIMIT 1"
	err = r.deps.DB.QueryRow(ctx, query, report.GetSite(), report.GetNumber(), report.GetApproved() != nil).Scan(&data)
	return data, err
}

// Store adds a report in its present state, with its files.
func (r *Register) Store(ctx context.Context, report *pb.IssuedReport, files map[string][]byte) error {
	record, err := protojson.MarshalOptions{UseProtoNames: true}.Marshal(report)
	if err != nil {
		return err
	}
	signature := report.GetPrepared()
	if report.GetApproved() != nil {
		signature = report.GetApproved()
	}
	columns := []string{"site", "number", "approved", "time", "record", Logo, Document, PDF, Evidence}
	return r.deps.DB.Insert(ctx, "issued_report_rows", columns, func(batch driver.Batch) error {
		return batch.Append(report.GetSite(), report.GetNumber(), report.GetApproved() != nil, signature.GetTime().AsTime(), record,
			string(files[Logo]), string(files[Document]), string(files[PDF]), string(files[Evidence]))
	})
}

// lockTime is how long the register stays locked after a crash. A change has half of it.
const lockTime = 2 * time.Minute

// Exclusively reads the register anew and changes it, while no other replica can. So no number is given twice.
func (r *Register) Exclusively(ctx context.Context, change func(context.Context) error) error {
	const bucketBytes, pause = 1 << 20, 100 * time.Millisecond
	config := jetstream.KeyValueConfig{Bucket: "IVSTREAM_REPORT_LOCKS", Replicas: r.deps.Bus.Replicas(), MaxBytes: bucketBytes, TTL: lockTime}
	locks, err := r.deps.Bus.JetStream().CreateOrUpdateKeyValue(ctx, config)
	if err != nil {
		return err
	}
	key := base64.RawURLEncoding.EncodeToString([]byte(r.Version.Site.ID))
	revision, err := locks.Create(ctx, key, nil)
	for errors.Is(err, jetstream.ErrKeyExists) && retry.Sleep(ctx, pause) {
		revision, err = locks.Create(ctx, key, nil)
	}
	if err != nil {
		return status.Errorf(codes.Unavailable, "the register of reports cannot be locked: %v", err)
	}
	// A caller who leaves must not free the lock while the row is still on its way.
	lasting := context.WithoutCancel(ctx)
	defer func() { _ = locks.Delete(lasting, key, jetstream.LastRevision(revision)) }() // or else it expires
	held, cancel := context.WithTimeout(lasting, lockTime/2)
	defer cancel()
	if err := r.load(held); err != nil {
		return err
	}
	return change(held)
}
