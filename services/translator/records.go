package translator

import (
	"cmp"
	"context"
	"math"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/records"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// archiveRecords archives operating records, and orders their labels.
func (s *Service) archiveRecords(ctx context.Context, tables []*pb.RecordTable) error {
	spans, isImport := map[string][]store.Span{}, false
	for _, t := range tables {
		first, last := intake.SpanOf(t)
		spans[t.GetSite()] = append(spans[t.GetSite()], store.Span{From: first.AsTime().UnixMicro(), Until: last.AsTime().UnixMicro()})
		isImport = isImport || time.Since(first.AsTime()) > backfillAge
	}
	if isImport {
		s.importing.Add(1)
		defer s.importing.Add(-1)
		defer func() { s.lastImported.Store(time.Now().UnixMicro()) }()
	}
	if err := records.Insert(ctx, s.DB, tables); err != nil {
		return err
	}
	for site, all := range spans {
		for _, span := range archive.Coalesce(all, spansAtOnce) {
			if err := s.orderLabels(ctx, site, span); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Service) orderLabels(ctx context.Context, site string, span store.Span) error {
	return s.Bus.Publish(ctx, bus.LabelSubject, &pb.LabelJob{Site: site, From: span.From, Until: span.Until})
}

// relabelUnder orders the labels of the records, if there are any, that new readings in some spans reach.
func (s *Service) relabelUnder(ctx context.Context, site string, spans []store.Span) error {
	const reach = 24 * time.Hour
	for _, span := range archive.Coalesce(spans, spansAtOnce) {
		near := store.Span{From: span.From - reach.Microseconds(), Until: span.Until + reach.Microseconds()}
		_, hasRecords, err := records.DayOfNth(ctx, s.DB, site, near, 0)
		if err == nil && hasRecords {
			err = s.orderLabels(ctx, site, span)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// operatingPoints returns, as records, the key points that have only a current and a voltage.
func operatingPoints(sites registry.Snapshot, sweeps []*pb.PackedSweep) (tables []*pb.RecordTable) {
	type key struct{ site, device, importID string }
	byDevice := map[key]*pb.RecordTable{}
	for _, packed := range sweeps {
		sweep := packed.GetSweep()
		k := sweep.GetKeyPoints()
		if k == nil || k.GetIsc() != 0 || k.GetVoc() != 0 {
			continue
		}
		own := key{sweep.GetSite(), sweep.GetDevice(), packed.GetImportId()}
		t := byDevice[own]
		if t == nil {
			t = &pb.RecordTable{Site: own.site, ImportId: own.importID}
			for _, quantity := range []string{intake.DCCurrent, intake.DCVoltage, intake.Irradiance, intake.Temperature} {
				t.Columns = append(t.Columns, &pb.RecordColumn{Source: own.device, Quantity: quantity})
			}
			byDevice[own], tables = t, append(tables, t)
		}
		d := cmp.Or(sites.Of(own.site).Site.DeviceAt(own.device, sweep.GetTime().AsTime()), &site.Device{})
		t.Times = append(t.Times, &timestamppb.Timestamp{Seconds: sweep.GetTime().GetSeconds()})
		for column, x := range [...]float64{
			math.Abs(k.GetImp()), math.Abs(k.GetVmp()),
			brought(sweep, sweep.Irradiance, d.Irradiance.Sensor), brought(sweep, sweep.Temperature, cmp.Or(d.Temperature.Sensors...)),
		} {
			t.Columns[column].Values = append(t.Columns[column].Values, x)
		}
	}
	return tables
}

// brought returns the reading that came with a sweep, as its own or under the id of a sensor, which may be nil. It is NaN if none did.
func brought(sweep *pb.Sweep, own *float64, sensor *site.Sensor) float64 {
	if own != nil {
		return *own
	}
	if sensor != nil {
		if x, has := sweep.GetReadings()[sensor.ID]; has {
			return x
		}
	}
	return math.NaN()
}
