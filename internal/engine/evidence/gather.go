package evidence

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// The kinds of report that have evidence.
const (
	Module   = "module"
	Warranty = "warranty"
	Lot      = "lot"
)

// Statement is what a report from a server says, and what it was asked.
type Statement struct {
	Kind     string
	Version  *registry.Version
	Decision *pb.DecideRequest
	Figures  Figures
	// IsClean says that a verdict is on the clean power.
	IsClean bool
}

// Selected returns the condition that selects the results of a filter or, if it is named, of one sweep.
func Selected(ctx context.Context, site string, filter *pb.ResultFilter, sweepID string) (store.Where, error) {
	if sweepID != "" {
		return results.OfSite(ctx, site).And("sweep_id = ?", sweepID), nil
	}
	return results.Matching(ctx, site, filter)
}

// Gather collects the evidence for a statement, and proves that the figures follow from it. Its errors are fit for gRPC.
func Gather(ctx context.Context, db *store.DB, s *Statement) (*Bundle, error) {
	b := newBundle(s.Kind, s.Version.Site.ID)
	where, err := Selected(ctx, s.Version.Site.ID, s.Decision.GetFilter(), s.Decision.GetSweepId())
	if err != nil {
		return nil, err
	}
	b.addFigures(s.Figures)
	b.Files[termsFile], err = protojson.MarshalOptions{UseProtoNames: true, Multiline: true}.Marshal(s.Decision)
	err = errors.Join(err, b.addRegistry(s.Version.Registry), b.addSweeps(ctx, db, s.Version, where))
	if err == nil && s.IsClean {
		err = b.addDays(ctx, db, where)
	}
	if errors.Is(err, errTooMuch) {
		return nil, status.Error(codes.FailedPrecondition, errTooMuch.Error())
	}
	if err != nil {
		return nil, err
	}
	if err := b.prove(); err != nil {
		return nil, status.Errorf(codes.FailedPrecondition, "%v; if results are being recomputed, try again when that has ended", err)
	}
	return b, nil
}

// prove keeps anyone from signing figures that would not verify.
func (b *Bundle) prove() error {
	var o Outcome
	if err := b.recompute(&o); err != nil {
		return fmt.Errorf("the evidence would not verify: %w", err)
	}
	if len(o.Findings) > 0 {
		return fmt.Errorf("the report's figures do not follow from its data (%s)", o.Findings[0])
	}
	return nil
}

// addSweeps adds the selected results, their raw sweeps, and the readings and companions that those need.
func (b *Bundle) addSweeps(ctx context.Context, db *store.DB, v *registry.Version, where store.Where) error {
	stored, err := results.List(ctx, db, where, fmt.Sprint("ORDER BY time, device, sweep_id LIMIT ", MaxSweeps+1))
	switch {
	case err != nil || len(stored) == 0:
		return err
	case len(stored) > MaxSweeps:
		return errTooMuch
	}
	sweeps, err := archive.Sweeps(ctx, db, archive.Among(stored, (*pb.Result).GetSweepId))
	if err := errors.Join(err, addMessages(b, resultsFile, stored...), addMessages(b, sweepsFile, sweeps...)); err != nil {
		return err
	}
	readings, companions := 0, 0
	addReading := func(sensor string, at time.Time, value float64) {
		readings++
		if readings < maxRows {
			b.AddReading(sensor, at, value)
		}
	}
	err = archive.EachInput(ctx, db, v.Engine, sweeps, analysis.Options{}, addReading, func(s *pb.Sweep) error {
		companions++
		return addMessages(b, companionsFile, s)
	})
	if readings >= maxRows || companions > MaxSweeps {
		return errTooMuch
	}
	return err
}

// addDays adds the period's days of every device in the fleets of the selected ones, and all days of those fleets.
func (b *Bundle) addDays(ctx context.Context, db *store.DB, where store.Where) error {
	selected := func(columns string) string {
		return "(" + columns + ") IN (SELECT " + columns + " FROM ivstream.health WHERE " + where.SQL() + ")"
	}
	site := store.Where{}.And("site = ?", b.Manifest.Site)
	days, fleets := site.And(selected("fleet, day"), where.Args()...), site.And(selected("fleet"), where.Args()...)
	return errors.Join(
		b.addRows(ctx, db, deviceDaysFile, "SELECT *, toBool("+where.SQL()+") AS selected FROM ivstream.health WHERE "+days.SQL()+
			" ORDER BY device, day", append(where.Args(), days.Args()...)),
		b.addRows(ctx, db, fleetDaysFile, "SELECT * FROM ivstream.soiling WHERE "+fleets.SQL()+" ORDER BY fleet, day", fleets.Args()))
}

func (b *Bundle) addRows(ctx context.Context, db *store.DB, name, query string, args []any) error {
	query = "SELECT formatRowNoNewline('JSONEachRow', *) FROM (" + query + ") SETTINGS date_time_output_format = 'iso'"
	return db.Each(ctx, query, args, func(rows driver.Rows) error {
		var line []byte
		if err := rows.Scan(&line); err != nil {
			return err
		}
		return b.addLine(name, line)
	})
}
