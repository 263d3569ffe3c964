package calibration

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/plant/logbook"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/platform/retry"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// describe brings the views of devices and of the log up to a version, from the one before it.
func (s *Service) describe(ctx context.Context, r *pb.Registry) error {
	v, err := s.Registry.At(ctx, r.GetSite(), r.GetVersion())
	if err != nil {
		return err
	}
	before := &pb.Registry{}
	message, err := s.Registry.Message(ctx, r.GetSite(), r.GetVersion()-1)
	if err == nil {
		before, err = registry.Decode(message)
	}
	if err != nil && status.Code(err) != codes.NotFound {
		return err
	}
	if !registry.SameSiteFile(before, r) {
		return s.describeAll(ctx, v)
	}
	var changed []*pb.LogEntry
	for k, e := range r.GetLog() {
		if k >= len(before.GetLog()) || !proto.Equal(e, before.GetLog()[k]) {
			changed = append(changed, e)
		}
	}
	return s.storeLog(ctx, v, changed)
}

func (s *Service) describeAll(ctx context.Context, v *registry.Version) error {
	if err := s.storeLog(ctx, v, v.Registry.GetLog()); err != nil {
		return err
	}
	return s.storeDevices(ctx, v)
}

// describeOlderSites fills the views for the sites that were applied by a release that had none.
func (s *Service) describeOlderSites(ctx context.Context) error {
	err := retry.Do(ctx, s.Log, "list the devices of the sites", func() error {
		sites, err := s.Registry.Snapshot(ctx)
		if err != nil {
			return err
		}
		for id, v := range sites {
			var rows uint64
			err := s.DB.QueryRow(ctx, "SELECT count() FROM ivstream.device_rows WHERE site = ? AND device = ''", id).Scan(&rows)
			if err == nil && rows == 0 {
				err = s.describeAll(ctx, v)
			}
			if err != nil {
				return fmt.Errorf("site %s: %w", id, err)
			}
		}
		return nil
	})
	if err != nil && ctx.Err() == nil {
		s.Log.Error("the view of devices is incomplete: apply the site file again", "error", err)
	}
	return nil
}

var deviceColumns = []string{"site", "device", "since", "before", "is_whole_life", "location", "position", "tags", "serial", "labels",
	"aliases", "module_type", "series", "parallel", "pmax_nameplate", "instrument", "commissioned", "registry_version"}

// storeDevices writes one insert, so that a version's devices appear together.
func (s *Service) storeDevices(ctx context.Context, v *registry.Version) error {
	return s.DB.Insert(ctx, "device_rows", deviceColumns, func(batch driver.Batch) error {
		add := func(d *site.Device, p *pb.DevicePeriod) error {
			since, before := p.GetValidFrom().AsTime().UnixMicro(), int64(math.MaxInt64)
			if p.GetValidUntil() != nil {
				before = p.GetValidUntil().AsTime().UnixMicro()
			}
			var commissioned *time.Time
			if !d.Commissioned.IsZero() {
				commissioned = &d.Commissioned
			}
			return batch.Append(v.Registry.GetSite(), d.ID, since, before, len(d.Periods()) == 1, d.Location, d.PositionLabel, d.Tags, d.Serial,
				d.Labels(), d.Aliases, p.GetModuleType(), p.GetSeries(), p.GetParallel(), p.GetPmaxNameplate(), p.GetInstrument(), commissioned,
				v.Number())
		}
		for _, device := range v.Site.Devices {
			for _, d := range device.Periods() {
				if err := add(d, periodMessage(v.Site, d)); err != nil {
					return err
				}
			}
			if err := store.Spill(batch); err != nil {
				return err
			}
		}
		return add(&site.Device{}, nil)
	})
}

var logColumns = []string{"site", "id", "kind", "time", "until", "devices", "location", "tags", "text", "readings", "attachments",
	"who", "recorded", "is_withdrawn", "registry_version"}

func (s *Service) storeLog(ctx context.Context, v *registry.Version, entries []*pb.LogEntry) error {
	if len(entries) == 0 {
		return nil
	}
	return s.DB.Insert(ctx, "log_rows", logColumns, func(batch driver.Batch) error {
		for _, e := range entries {
			var until *time.Time
			if e.GetUntil() != nil {
				until = new(e.GetUntil().AsTime())
			}
			var files []string
			for _, a := range e.GetAttachments() {
				files = append(files, a.GetName())
			}
			err := batch.Append(v.Registry.GetSite(), e.GetId(), e.GetKind(), e.GetTime().AsTime(), until, logbook.Covered(v.Site, e),
				e.GetLocation(), e.GetTags(), e.GetText(), e.GetReadings(), files, e.GetWho(), e.GetRecorded().AsTime(),
				e.GetWithdrawn() != nil, v.Number())
			if err != nil {
				return err
			}
		}
		return nil
	})
}
