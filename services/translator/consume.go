package translator

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/ivstream/ivstream/internal/engine/recompute"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/platform/retry"
	"github.com/ivstream/ivstream/internal/platform/telemetry"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/packing"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// consume archives a batch of raw messages and publishes their translations.
func (s *Service) consume(ctx context.Context, batch []*bus.Message) error {
	s.intake.Lock()
	nextBatch := sync.OnceFunc(s.intake.Unlock)
	defer nextBatch()
	raw := make([]pb.RawBatch, len(batch))
	var sweeps []*pb.PackedSweep
	var frames []*pb.Frame
	var parts []*pb.ImportPart
	var tables []*pb.RecordTable
	for k, m := range batch {
		if err := decodeRaw(m, &raw[k]); err != nil {
			return err
		}
		sweeps = append(sweeps, raw[k].GetSweeps()...)
		if !s.ahead.covers(m) {
			frames = append(frames, raw[k].GetFrames()...)
		}
		parts, tables = append(parts, raw[k].GetImportParts()...), append(tables, raw[k].GetTables()...)
	}
	if err := s.archiveImports(ctx, parts, sweeps); err != nil {
		return err
	}
	sites, err := s.Registry.Snapshot(ctx)
	if err != nil {
		return err
	}

	// What other sweeps depend on is archived before anything is translated. The rest is archived meanwhile.
	bySite := map[string][]*pb.PackedSweep{}
	var companions, others []*pb.PackedSweep
	for _, packed := range sweeps {
		sweep := packed.GetSweep()
		bySite[sweep.GetSite()] = append(bySite[sweep.GetSite()], packed)
		if v := sites[sweep.GetSite()]; v != nil && v.Engine.IsCompanion(sweep.GetDevice()) {
			companions = append(companions, packed)
		} else {
			others = append(others, packed)
		}
	}
	var archiving errgroup.Group
	archiving.Go(func() error { return bus.Contain(func() error { return archive.InsertSweeps(ctx, s.DB, others) }) })
	archiving.Go(func() error {
		return bus.Contain(func() error { return s.archiveRecords(ctx, append(tables, operatingPoints(sites, sweeps)...)) })
	})
	var translated map[*pb.PackedSweep]*pb.Translated
	err = s.archiveInputs(ctx, frames, companions)
	if err == nil {
		err = s.readAhead(ctx, batch, sites, bySite)
	}
	if nextBatch(); err == nil {
		translated, err = s.translate(ctx, sites, bySite)
	}
	if err := errors.Join(err, archiving.Wait()); err != nil {
		return err
	}

	out := s.Bus.Outbox(bus.TranslatedSubject)
	for k, m := range batch {
		traced := m.Context(ctx)
		for _, packed := range raw[k].GetSweeps() {
			if err := out.Add(traced, translated[packed]); err != nil {
				return err
			}
		}
	}
	return out.Flush(ctx)
}

// decodeRaw decodes a message and checks it again, since anyone with access to NATS can publish one.
func decodeRaw(m *bus.Message, raw *pb.RawBatch) error {
	if err := m.Decode(raw); err != nil {
		return err
	}
	telemetry.NoteSweeps(m.Span, raw.GetSweeps(), func(p *pb.PackedSweep) string { return p.GetSweep().GetId() })
	for k, packed := range raw.GetSweeps() {
		err := packing.Lend(packed, intake.CheckSweep)
		if sweep := packed.GetSweep(); sweep.GetId() == "" || sweep.GetSite() == "" || sweep.GetTime() == nil {
			err = errors.New("it lacks its id, site or time")
		}
		if err != nil {
			return retry.Permanent(fmt.Errorf("sweep %d of message %d: %w", k+1, m.Sequence, err))
		}
	}
	for k, frame := range raw.GetFrames() {
		if err := intake.CheckFrame(frame); err != nil {
			return retry.Permanent(fmt.Errorf("frame %d of message %d: %w", k+1, m.Sequence, err))
		}
	}
	for k, table := range raw.GetTables() {
		if err := intake.CheckTable(table); err != nil {
			return retry.Permanent(fmt.Errorf("table %d of message %d: %w", k+1, m.Sequence, err))
		}
	}
	return nil
}

func (s *Service) translate(ctx context.Context, sites registry.Snapshot, bySite map[string][]*pb.PackedSweep) (map[*pb.PackedSweep]*pb.Translated, error) {
	all := map[*pb.PackedSweep]*pb.Translated{}
	for site, sweeps := range bySite {
		translated, err := recompute.Translate(ctx, s.DB, sites.Of(site), sweeps)
		if err != nil {
			return nil, err
		}
		for k, sweep := range sweeps {
			all[sweep] = translated[k]
		}
	}
	return all, nil
}
