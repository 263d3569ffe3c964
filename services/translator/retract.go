package translator

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/engine/recompute"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/retraction"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// retract does one page of the work that follows a retraction or its undoing, and queues the next.
// A page is brought in line with the records as they are now, so steps may be repeated and interleaved.
func (s *reviser) retract(ctx context.Context, m *bus.Message) error {
	var step pb.RetractionStep
	if err := m.Decode(&step); err != nil {
		return err
	}
	r := step.GetRetraction()
	if r.GetId() != "" && step.GetAfter() == nil {
		if err := retraction.Record(ctx, s.DB, r); err != nil {
			return err
		}
		covered := store.Span{From: r.GetFirst().AsTime().UnixMicro(), Until: r.GetLast().AsTime().UnixMicro()}
		if err := s.relabelUnder(ctx, r.GetSite(), []store.Span{covered}); err != nil {
			return err
		}
	}
	sites, err := s.settle(ctx)
	if err != nil {
		return err
	}
	where, err := retraction.Reach(ctx, s.DB, r)
	if err != nil {
		return err
	}
	job := revision{under: sites.Of(r.GetSite()), where: where, cause: causeOf(r), staleBelow: math.MaxUint64, turn: &s.replaying}
	_, step.After, err = s.revise(ctx, job, step.GetAfter())
	if err != nil {
		return err
	}
	if step.GetAfter() != nil {
		return s.queueNext(ctx, bus.RetractionJob, &step, m.Sequence)
	}
	// "Finished" promises that the new revisions can be queried.
	if err := s.Bus.AwaitStored(ctx, bus.TranslatedToUncertainty); err != nil || r.GetId() == "" {
		return err
	}
	r.Finished = true
	return retraction.Record(ctx, s.DB, r)
}

func causeOf(r *pb.Retraction) string {
	switch {
	case r.GetId() == "":
		return "the retracted sweep was imported again"
	case r.GetUndone() != nil:
		return fmt.Sprintf("retraction %s was undone by %s", r.GetId(), r.GetUndoneBy())
	}
	return fmt.Sprintf("retraction %s by %s: %s", r.GetId(), r.GetWho(), r.GetReason())
}

// withdraw takes the rows of a page that no longer count out of the results, and announces their days like any revision's.
func (s *Service) withdraw(ctx context.Context, page []*recompute.Revision) error {
	changing := map[results.Withdrawal][]*pb.Result{}
	out := s.Bus.Outbox(bus.ResultsSubject)
	for _, r := range page {
		if r.Withdrawal != nil {
			changing[*r.Withdrawal] = append(changing[*r.Withdrawal], r.Old.Result)
		}
	}
	for as, rows := range changing {
		if err := results.Withdraw(ctx, s.DB, rows, as); err != nil {
			return err
		}
	}
	// A row that was withdrawn before is announced too: a crash may have come between its withdrawal and its announcement.
	for _, r := range page {
		state := r.State()
		if state == results.InForce && r.Withdrawal == nil {
			continue
		}
		old := r.Old.Result
		headline := &pb.Result{SweepId: old.GetSweepId(), Site: old.GetSite(), Device: old.GetDevice(), Time: old.GetTime(),
			Revision: old.GetRevision(), Status: old.GetStatus(), PmaxStc: old.PmaxStc}
		if state != results.InForce {
			headline.Status, headline.PmaxStc = string(state), nil
		}
		if err := out.Add(ctx, headline); err != nil {
			return err
		}
	}
	return out.Flush(ctx)
}

// archiveImports records which imports have brought the data of a batch. If they bring retracted sweeps again,
// it orders that those count again.
func (s *Service) archiveImports(ctx context.Context, parts []*pb.ImportPart, sweeps []*pb.PackedSweep) error {
	imported := archive.Imported(sweeps)
	if err := archive.InsertImportParts(ctx, s.DB, parts); err != nil || len(imported) == 0 {
		return err
	}
	if err := archive.InsertDeliveries(ctx, s.DB, imported); err != nil {
		return err
	}
	keys := make([]*pb.Sweep, len(imported))
	for k, p := range imported {
		keys[k] = p.GetSweep()
	}
	amendments, err := archive.AmendmentsOf(ctx, s.DB, archive.Around(keys))
	if err != nil {
		return err
	}
	revived := map[string][]int64{}
	for _, key := range keys {
		if amendments[key.GetId()] != nil {
			revived[key.GetSite()] = append(revived[key.GetSite()], key.GetTime().AsTime().UnixMicro())
		}
	}
	for site, times := range revived {
		span := &pb.Retraction{Site: site, First: stampOf(slices.Min(times)), Last: stampOf(slices.Max(times))}
		if err := retraction.Order(ctx, s.Bus, span); err != nil {
			return err
		}
	}
	return nil
}

func stampOf(micros int64) *timestamppb.Timestamp { return timestamppb.New(time.UnixMicro(micros)) }
