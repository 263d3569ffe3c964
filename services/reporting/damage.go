package reporting

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"go.opentelemetry.io/otel/metric"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/platform/retry"
	"github.com/ivstream/ivstream/internal/platform/telemetry"
	"github.com/ivstream/ivstream/internal/storage/damage"
	"github.com/ivstream/ivstream/internal/storage/records"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/summary"
)

const (
	// mendInterval is the least time between two looks for repairs that are due.
	mendInterval = 3 * time.Second
	// repairedShownFor is how long the status tells of damage that is repaired: over a holiday.
	repairedShownFor = 14 * 24 * time.Hour
)

// rebuilders are the repairs of the tables that this service derives.
func (s *Service) rebuilders() damage.Rebuilders {
	return damage.Rebuilders{
		damage.Summaries: func(ctx context.Context, _ damage.Finding) error {
			err := errors.Join(summary.RefreshAll(ctx, s.DB, s.Registry), s.DB.ForgetHealth(ctx), records.Relabel(ctx, s.DB, s.Bus))
			if err != nil {
				return err
			}
			return s.settleDerived(ctx)
		},
	}
}

// mend does the repairs that are due until ctx ends.
func (s *Service) mend(ctx context.Context) error {
	open, err := telemetry.Meter().Int64Gauge("ivstream.damage",
		metric.WithDescription("Cases of damage that are neither repaired nor dismissed"))
	if err != nil {
		return err
	}
	inspector := s.Inspector()
	for {
		var started time.Time
		_ = retry.Do(ctx, s.Log, "repair damage", func() error {
			started = time.Now()
			findings, err := inspector.List(ctx)
			if err != nil {
				return err
			}
			open.Record(ctx, countOpen(findings))
			if !slices.ContainsFunc(findings, func(f damage.Finding) bool { return f.Repair != "" }) {
				return nil
			}
			err = inspector.Mend(ctx, s.rebuilders(), false)
			s.mendFailure.Store(&err)
			return err
		})
		// The rest is in proportion to the work, but a repair that mostly waited does not delay the next for long.
		if !retry.Sleep(ctx, max(mendInterval, min(4*time.Since(started), time.Minute))) {
			return nil
		}
	}
}

func countOpen(findings []damage.Finding) (n int64) {
	for _, f := range findings {
		if f.Open() {
			n++
		}
	}
	return n
}

func (s *Service) noteDamage(ctx context.Context, r *pb.GetStatusResponse) error {
	findings, err := s.Inspector().List(ctx)
	for _, f := range findings {
		switch {
		case f.Open():
			r.Problems = append(r.Problems, s.describeDamage(f))
		case f.What != "" && !f.Dismissed && time.Since(f.Found) < repairedShownFor:
			r.Notes = append(r.Notes, s.describeDamage(f))
		}
	}
	return err
}

// describeDamage says what happened, and what to do.
func (s *Service) describeDamage(f damage.Finding) string {
	what := fmt.Sprintf("Damage %s, found %s: %s", f.ID, f.Found.Format(time.RFC3339), f.What)
	switch failure := s.mendFailure.Load(); {
	case f.Part != nil:
		return what + " " + f.Advice
	case !f.Open():
		return strings.TrimSpace(what + " It is repaired. Check the disk. " + f.Residue())
	case f.Advice != "" && f.ClosesByItself():
		return fmt.Sprintf("%s %s If they are gone for good, run 'ivstream damage dismiss %s'.", what, f.Advice, f.ID)
	case f.Advice != "":
		return fmt.Sprintf("%s %s Then run 'ivstream damage dismiss %s'.", what, f.Advice, f.ID)
	case failure != nil && *failure != nil:
		return fmt.Sprintf("%s The services try to restore it, but fail: %s.", what, telemetry.Redact((*failure).Error()))
	}
	return what + " The services are restoring what they can."
}

// noteOutOfDate adds the results that could not follow a change.
func (s *Service) noteOutOfDate(ctx context.Context, r *pb.GetStatusResponse) error {
	where := results.OutOfDate(store.Where{})
	query := "SELECT site, count(), min(time), max(time) FROM ivstream.results WHERE " + where.SQL() + " GROUP BY site ORDER BY site LIMIT 50"
	return s.DB.Each(ctx, query, where.Args(), func(rows driver.Rows) error {
		var site string
		var count uint64
		var from, until time.Time
		err := rows.Scan(&site, &count, &from, &until)
		r.Notes = append(r.Notes, fmt.Sprintf("Results out of date at %s: %d, from %s to %s. "+
			"A change reached them, but their raw sweeps are gone. "+
			"Send those again, and they are recomputed.", site, count, from.UTC().Format(time.RFC3339), until.UTC().Format(time.RFC3339)))
		return err
	})
}

// DismissDamage implements pb.OperationsServiceServer.
func (s *Service) DismissDamage(ctx context.Context, r *pb.DismissDamageRequest) (*pb.DismissDamageResponse, error) {
	if err := auth.CheckAllSites(ctx); err != nil {
		return nil, err
	}
	err := s.Inspector().Dismiss(ctx, r.GetId())
	if errors.Is(err, damage.ErrNoFinding) {
		return nil, status.Errorf(codes.NotFound, "%v; 'ivstream status' has the ids", err)
	}
	return &pb.DismissDamageResponse{}, err
}
