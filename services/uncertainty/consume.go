package uncertainty

import (
	"context"
	"fmt"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/platform/retry"
	"github.com/ivstream/ivstream/internal/platform/telemetry"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/service"
	"github.com/ivstream/ivstream/internal/storage/results"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// writer turns translations into stored results.
type writer struct {
	service.Deps
	summer             *daySummer
	stored, rejections metric.Int64Counter
}

func newWriter(deps service.Deps, summer *daySummer) *writer {
	return &writer{
		Deps:       deps,
		summer:     summer,
		stored:     telemetry.Counter("ivstream.results", "Results stored, by status"),
		rejections: telemetry.Counter("ivstream.rejections", "Rejected results stored, by reason"),
	}
}

func (w *writer) consume(ctx context.Context, batch []*bus.Message) error {
	var rows []results.Row
	ends := make([]int, len(batch))
	for k, m := range batch {
		budgeted, err := w.budget(ctx, m)
		if err != nil {
			return err
		}
		rows = append(rows, budgeted...)
		ends[k] = len(rows)
	}
	if err := results.Insert(ctx, w.DB, rows); err != nil {
		return err
	}
	var headline pb.Result
	out, start := w.Bus.Outbox(bus.ResultsSubject), 0
	for k, m := range batch {
		traced := m.Context(ctx)
		for _, row := range rows[start:ends[k]] {
			setHeadline(&headline, row.Result)
			if err := out.Add(traced, &headline); err != nil {
				return err
			}
		}
		start = ends[k]
	}
	w.count(ctx, rows)
	for _, row := range rows {
		w.summer.note(row.GetSite(), row.GetTime().AsTime(), row.GetTime().AsTime())
	}
	return out.Flush(ctx)
}

// budget completes each translation under the registry version that it was made with.
func (w *writer) budget(ctx context.Context, m *bus.Message) ([]results.Row, error) {
	var translated pb.TranslatedBatch
	if err := m.Decode(&translated); err != nil {
		return nil, err
	}
	rows := make([]results.Row, len(translated.GetItems()))
	var v *registry.Version
	for k, item := range translated.GetItems() {
		r := item.GetTranslation().GetResult()
		if r.GetSweepId() == "" || r.GetTime() == nil {
			return nil, retry.Permanent(fmt.Errorf("item %d of message %d lacks its sweep id or time", k+1, m.Sequence))
		}
		if v == nil || v.Registry.GetSite() != r.GetSite() || v.Number() != r.GetRegistryVersion() {
			var err error
			if v, err = w.Registry.At(ctx, r.GetSite(), r.GetRegistryVersion()); err != nil {
				return nil, err
			}
		}
		rows[k] = results.Row{Result: v.Engine.Budget(item.GetTranslation()), Lineage: item.GetLineage()}
	}
	telemetry.NoteSweeps(m.Span, rows, results.Row.GetSweepId)
	return rows, nil
}

func setHeadline(headline, r *pb.Result) {
	*headline = pb.Result{
		SweepId: r.GetSweepId(), Sweep: r.GetSweep(), Site: r.GetSite(), Device: r.GetDevice(), Time: r.GetTime(), Revision: r.GetRevision(),
		Status: r.GetStatus(), Reasons: r.GetReasons(), Findings: r.GetFindings(),
		Irradiance: r.Irradiance, CellTemperature: r.CellTemperature, PmaxStc: r.PmaxStc, UPmaxStc: r.UPmaxStc, DofPmaxStc: r.DofPmaxStc,
	}
}

func (w *writer) count(ctx context.Context, rows []results.Row) {
	statuses, reasons := map[string]int64{}, map[string]int64{}
	for _, row := range rows {
		if statuses[row.GetStatus()]++; row.GetStatus() == "rejected" {
			for _, reason := range row.GetReasons() {
				reasons[reason]++
			}
		}
	}
	for status, n := range statuses {
		w.stored.Add(ctx, n, metric.WithAttributes(attribute.String("status", status)))
	}
	for reason, n := range reasons {
		w.rejections.Add(ctx, n, metric.WithAttributes(attribute.String("reason", reason)))
	}
}
