package corrections

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/records"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// zoneSlip is the furthest that a wrong time zone can move a stamp: from UTC−12 to UTC+14.
const zoneSlip = 26 * time.Hour

// ReviewImport implements pb.CorrectionServiceServer.
func (s server) ReviewImport(ctx context.Context, request *pb.ReviewImportRequest) (*pb.ReviewImportResponse, error) {
	if err := s.Bus.AwaitStored(ctx, bus.RawToTranslator); err != nil {
		return nil, err
	}
	parts, err := s.importNamed(ctx, request.GetSite(), request.GetId())
	if err != nil {
		return nil, err
	}
	earlier, err := s.earlierImports(ctx, parts)
	if err != nil {
		return nil, err
	}
	response := &pb.ReviewImportResponse{}
	for _, i := range parts {
		var checks []check
		if i.GetSweeps() > 0 {
			checks = append(checks, conflictingSweeps(i), repeatedCurves(i))
		}
		if i.GetFrames() > 0 {
			checks = append(checks, conflictingReadings(i))
		}
		if i.GetRecords() > 0 {
			checks = append(checks, conflictingRecords(i))
		}
		for _, c := range checks {
			if response.Notices, err = c.run(ctx, s.DB, response.Notices); err != nil {
				return nil, err
			}
		}
	}
	for _, before := range earlier {
		if response.Notices, err = readOtherwise(before, parts[0]).run(ctx, s.DB, response.Notices); err != nil {
			return nil, err
		}
	}
	return response, nil
}

// check is a query for suspect data, with a row of source, time and other import for each item.
type check struct {
	query string
	args  []any
	// finding follows the count, and remedy the example.
	finding, remedy string
}

func (c check) run(ctx context.Context, db *store.DB, notices []string) ([]string, error) {
	var (
		count         uint64
		source, other string
		first         time.Time
	)
	query := "SELECT count(), toString(argMin(source, (time, source))), min(time), toString(max(other)) FROM (" + c.query + ")"
	if err := db.QueryRow(ctx, query, c.args...).Scan(&count, &source, &first, &other); err != nil {
		return notices, fmt.Errorf("compare the import with the stored data: %w", err)
	}
	if count == 0 {
		return notices, nil
	}
	if other != "" {
		other = " (see import " + other + ")"
	}
	notice := fmt.Sprintf("%d %s, the first of %q at %s%s: %s", count, c.finding, source, first.UTC().Format(time.RFC3339), other, c.remedy)
	return append(notices, notice), nil
}

func within(i *pb.Import, margin time.Duration) store.Where {
	span := spanOf(i)
	return store.Where{}.And("site = ?", i.GetSite()).Between(span.From-margin.Microseconds(), span.Until+margin.Microseconds())
}

func eitherOr(i *pb.Import) string {
	return fmt.Sprintf("if this file is right, import it again with --replace; if not, run 'ivstream retract --import %s --reason …'",
		i.GetId())
}

func conflictingReadings(i *pb.Import) check {
	where := archive.UnretractedReadings(within(i, 0))
	return check{
		query: `SELECT sensor AS source, time, maxIf(import_id, import_id != ?) AS other FROM ivstream.reading_rows WHERE ` + where.SQL() +
			" GROUP BY sensor, time HAVING min(value) != max(value) AND countIf(import_id = ?) > 0",
		args:    slices.Concat([]any{i.GetId()}, where.Args(), []any{i.GetId()}),
		finding: "readings conflict with another value of the same sensor and time",
		remedy:  "results that use them get the warning conflicting_readings; " + eitherOr(i),
	}
}

// conflictingRecords looks only at the days on which the site has records of another import or sender.
func conflictingRecords(i *pb.Import) check {
	others := within(i, 0).And("import_id != ?", i.GetId())
	where := records.Unretracted(within(i, 0)).
		And("toDate(time) IN (SELECT DISTINCT toDate(time) FROM ivstream.record_rows WHERE "+others.SQL()+")", others.Args()...)
	return check{
		query: `SELECT source, time, maxIf(import_id, import_id != ?) AS other FROM ivstream.record_rows WHERE ` + where.SQL() + `
			GROUP BY site, toDate(time), source, quantity, time HAVING min(value) != max(value) AND countIf(import_id = ?) > 0
			SETTINGS optimize_aggregation_in_order = 1`,
		args:    slices.Concat([]any{i.GetId()}, where.Args(), []any{i.GetId()}),
		finding: "values of records conflict with another value of the same source and time",
		remedy:  "their mean counts; " + eitherOr(i),
	}
}

// deliveries selects the deliveries of sweeps that are not retracted.
func deliveries(where store.Where) (string, []any) {
	where = archive.CountedDeliveries(where)
	return fmt.Sprintf(`SELECT device, time, sweep_id, import_id FROM ivstream.sweep_rows WHERE %[1]s AND import_id = ''
		UNION ALL SELECT device, time, sweep_id, import_id FROM ivstream.delivery_rows WHERE %[1]s`, where.SQL()),
		slices.Concat(where.Args(), where.Args())
}

// conflictingSweeps passes over the sweeps of one import that share a time, as those of a file without times do.
func conflictingSweeps(i *pb.Import) check {
	query, args := deliveries(within(i, 0))
	return check{
		query: `SELECT device AS source, time, maxIf(import_id, import_id != ?) AS other FROM (` + query + `) GROUP BY device, time
			HAVING uniqExactIf(sweep_id, import_id = ?) BETWEEN 1 AND uniqExact(sweep_id) - 1`,
		args:    slices.Concat([]any{i.GetId()}, args, []any{i.GetId()}),
		finding: "sweeps conflict with a stored sweep of the same device and time that has other points",
		remedy:  "both count; " + eitherOr(i),
	}
}

func repeatedCurves(i *pb.Import) check {
	where := archive.CountedDeliveries(within(i, zoneSlip))
	own := within(i, 0).And("import_id = ?", i.GetId())
	return check{
		query: `SELECT argMinIf(device, d.time, import_id = ?) AS source, minIf(d.time, import_id = ?) AS time,
				maxIf(import_id, import_id != ?) AS other
			FROM (SELECT * FROM ivstream.delivery_rows WHERE ` + where.SQL() + `
				AND curve IN (SELECT curve FROM ivstream.delivery_rows WHERE ` + own.SQL() + `)) AS d
			GROUP BY curve HAVING uniqExactIf((device, d.time), import_id = ?) BETWEEN 1 AND uniqExact((device, d.time)) - 1`,
		args:    slices.Concat([]any{i.GetId(), i.GetId(), i.GetId()}, where.Args(), own.Args(), []any{i.GetId()}),
		finding: "sweeps nearly duplicate a stored sweep, which has the same points under another device or time",
		remedy:  "both count; take the wrong ones out with 'ivstream retract --import ID --reason …'",
	}
}

// readOtherwise finds what an earlier import of the same file has brought, and this one has not.
func readOtherwise(before, now *pb.Import) check {
	sweeps := archive.CountedDeliveries(within(before, 0))
	readings := archive.UnretractedReadings(within(before, 0))
	ids := []any{before.GetId(), now.GetId()}
	const onlyBefore = "HAVING countIf(import_id = ?) > 0 AND countIf(import_id = ?) = 0"
	return check{
		query: `SELECT device AS source, time, '' AS other FROM ivstream.delivery_rows WHERE ` + sweeps.SQL() +
			` GROUP BY device, time, sweep_id ` + onlyBefore + `
			UNION ALL SELECT sensor, time, '' FROM ivstream.reading_rows WHERE ` + readings.SQL() + ` GROUP BY sensor, time, value ` + onlyBefore,
		args: slices.Concat(sweeps.Args(), ids, readings.Args(), ids),
		finding: fmt.Sprintf("near duplicates remain at site %q from import %s, which read the same file another way",
			before.GetSite(), before.GetId()),
		remedy: fmt.Sprintf("if that was a mistake, run 'ivstream retract --import %s --reason …'", before.GetId()),
	}
}
