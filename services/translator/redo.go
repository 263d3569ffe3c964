package translator

import (
	"context"
	"fmt"
	"sync"

	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/engine/recompute"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/damage"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// reviser works off one lane. JetStream gives out one of its jobs at a time
// among all replicas, so only one of them ever revises the results of a site.
type reviser struct {
	*Service
	lane      bus.Lane
	lastScope *scope
}

// do does one job. An arrival takes up to joining of those behind it along.
func (s *reviser) do(ctx context.Context, m *bus.Message, joining int) error {
	ctx = m.Context(ctx)
	switch m.Subject {
	case s.lane.Subject(bus.RetractionJob):
		return s.retract(ctx, m)
	case s.lane.Subject(bus.ArrivalJob):
		return s.redoArrivals(ctx, m, joining)
	}
	var step pb.ReplayStep
	if err := m.Decode(&step); err != nil {
		return err
	}
	switch {
	case bus.LaneOf(step.GetSite()) != s.lane:
		step.Previous = 0
		return s.passOn(ctx, step.GetSite(), bus.ReplayJob, &step)
	case step.GetRecheck() != nil:
		return s.recheck(ctx, &step, m.Sequence)
	}
	return s.replay(ctx, &step, m.Sequence)
}

// passOn moves a job that the first release has queued to its site's lane.
func (s *reviser) passOn(ctx context.Context, site string, job bus.Job, body proto.Message) error {
	return s.Bus.Publish(ctx, bus.LaneOf(site).Subject(job), body)
}

// queueNext queues the step that follows the job with a sequence number, once.
func (s *reviser) queueNext(ctx context.Context, job bus.Job, step proto.Message, sequence uint64) error {
	return s.Bus.Publish(ctx, s.lane.Subject(job), step, jetstream.WithMsgID(fmt.Sprint("after ", sequence)))
}

// settle waits until every result that is under way is stored, and returns the
// registry. A result begun later has seen the data and the registry that called
// for the redo, so those in the table are all that can be out of date.
func (s *Service) settle(ctx context.Context) (registry.Snapshot, error) {
	if err := s.Bus.AwaitDelivered(ctx, bus.RawToTranslator); err != nil {
		return nil, err
	}
	if err := s.Bus.AwaitStored(ctx, bus.TranslatedToUncertainty); err != nil {
		return nil, err
	}
	return s.Registry.Snapshot(ctx)
}

// revision says which results to recompute, and why.
type revision struct {
	under *registry.Version
	where store.Where
	cause string
	// Results that cannot be recomputed are marked as out of date if they were made under a registry version below staleBelow.
	staleBelow uint64
	// turn is held while a page is in memory.
	turn *sync.Mutex
	// holdsIntake keeps new sweeps waiting while a page is computed.
	holdsIntake bool
}

// smallPage is as many results as delay no other noticeably.
const smallPage = 1000

func (s *Service) compute(ctx context.Context, job revision, after *pb.Position) ([]*recompute.Revision, *pb.Position, error) {
	if job.holdsIntake {
		s.intake.Lock()
		defer s.intake.Unlock()
	}
	return recompute.Page(ctx, s.DB, job.under, job.where, after)
}

// revise recomputes one page of results and publishes those that must be replaced.
func (s *Service) revise(ctx context.Context, job revision, after *pb.Position) ([]*recompute.Revision, *pb.Position, error) {
	job.turn.Lock()
	defer job.turn.Unlock()
	page, next, err := s.compute(ctx, job, after)
	if err == nil && len(page) > smallPage {
		// Live results then never queue behind more than one page.
		err = s.Bus.AwaitStored(ctx, bus.TranslatedToUncertainty)
	}
	if err != nil {
		return nil, nil, err
	}
	out := s.Bus.Outbox(bus.TranslatedSubject)
	var stale []*pb.Result
	for _, r := range page {
		if r.Lost() && r.Old.GetRegistryVersion() < job.staleBelow {
			stale = append(stale, r.Old.Result)
		}
		if r.Next == nil {
			continue
		}
		if r.Next.GetLineage().GetSupersedes() {
			r.Next.Translation.Result.Cause = job.cause
		}
		if err := out.Add(ctx, r.Next); err != nil {
			return nil, nil, err
		}
	}
	if err := s.markOutOfDate(ctx, stale); err != nil {
		return nil, nil, err
	}
	// A result that moves to another device has its new row under way before it loses the old one.
	if err := out.Flush(ctx); err != nil {
		return nil, nil, err
	}
	return page, next, s.withdraw(ctx, page)
}

func (s *Service) markOutOfDate(ctx context.Context, stale []*pb.Result) error {
	if len(stale) == 0 {
		return nil
	}
	s.Log.Warn("results are out of date, and cannot be recomputed without their raw sweeps", "site", stale[0].GetSite(), "results", len(stale))
	if err := results.MarkOutOfDate(ctx, s.DB, stale); err != nil {
		return err
	}
	return s.Inspector().Order(ctx, damage.OutOfDate)
}

// recheck does one page of a replay that no change of the registry has called for, and queues the next.
func (s *reviser) recheck(ctx context.Context, step *pb.ReplayStep, sequence uint64) error {
	sites, err := s.settle(ctx)
	if err != nil {
		return err
	}
	where := store.Where{}.And("site = ?", step.GetSite()).Between(step.GetRecheck().GetFrom(), step.GetRecheck().GetUntil())
	if step.GetRecheck().GetOnlyOutOfDate() {
		where = results.OutOfDate(where)
	}
	current := sites.Of(step.GetSite())
	staleBelow := current.Number()
	if step.GetRecheck().GetOnlyOlderMethods() {
		where = where.And("methods_version < ?", analysis.MethodsVersion)
		// A result whose raw sweep has expired is still right by its own methods.
		staleBelow = 0
	}
	job := revision{under: current, where: where, cause: step.GetCause(), staleBelow: staleBelow, turn: &s.replaying}
	_, next, err := s.revise(ctx, job, step.GetAfter())
	if err != nil {
		return err
	}
	if next == nil {
		// Whoever waits for the last step to leave the queue can then query the new revisions.
		return s.Bus.AwaitStored(ctx, bus.TranslatedToUncertainty)
	}
	step.After = next
	return s.queueNext(ctx, bus.ReplayJob, step, sequence)
}

// scope is the condition that selects the results which one version of a site can change.
type scope struct {
	site    string
	version uint64
	where   store.Where
}

// scope keeps its last answer, since finding it takes a pass over all devices and each step of a replay needs it.
func (s *reviser) scope(ctx context.Context, site string, version uint64) (store.Where, error) {
	if last := s.lastScope; last != nil && last.site == site && last.version == version {
		return last.where, nil
	}
	before, err := s.Registry.At(ctx, site, max(version, 1)-1)
	if status.Code(err) == codes.NotFound {
		// The version before was lost to damage, so any result may differ.
		return store.Where{}.And("site = ?", site), nil
	}
	if err != nil {
		return store.Where{}, err
	}
	after, err := s.Registry.At(ctx, site, version)
	if err != nil {
		return store.Where{}, err
	}
	s.lastScope = &scope{site, version, recompute.InScope(site, registry.Affected(before, after))}
	return s.lastScope.where, nil
}

// replay does one page of a replay and queues the next behind all other work.
// So a replay survives a restart, and late frames never wait for its end.
func (s *reviser) replay(ctx context.Context, step *pb.ReplayStep, sequence uint64) error {
	// After a restore every version is announced again.
	var finished uint64
	err := s.DB.QueryRow(ctx, "SELECT count() FROM ivstream.replay_rows WHERE site = ? AND version = ? AND finished", step.GetSite(), step.GetVersion()).Scan(&finished)
	if err != nil || finished > 0 {
		return err
	}
	where, err := s.scope(ctx, step.GetSite(), step.GetVersion())
	if err != nil {
		return err
	}
	prepare := s.settle
	if step.GetPrevious() > 0 && sequence == step.GetPrevious()+1 {
		// No other job came between, so the site's only revisions under way are of the page before.
		prepare = s.Registry.Snapshot
	}
	sites, err := prepare(ctx)
	if err != nil {
		return err
	}
	if step.GetAfter() == nil {
		if err := s.Bus.Publish(ctx, bus.LabelSubject, &pb.LabelJob{}); err != nil {
			return err
		}
		if err := s.DB.QueryRow(ctx, "SELECT count() FROM ivstream.results WHERE "+where.SQL(), where.Args()...).Scan(&step.Total); err != nil {
			return fmt.Errorf("count the results to replay: %w", err)
		}
	}
	current, cause := sites.Of(step.GetSite()), step.GetCause()
	if current.Number() > step.GetVersion() {
		cause += fmt.Sprintf(" (with the changes up to version %d)", current.Number())
	}
	job := revision{under: current, where: where, cause: cause, staleBelow: step.GetVersion(), turn: &s.replaying}
	page, next, err := s.revise(ctx, job, step.GetAfter())
	if err != nil {
		return err
	}
	for _, r := range page {
		if step.Examined++; r.Changed {
			step.Changed++
		}
	}
	if step.After, step.Previous = next, sequence; next != nil {
		err = s.queueNext(ctx, bus.ReplayJob, step, sequence)
	} else {
		// "Finished" promises that the new revisions can be queried.
		err = s.Bus.AwaitStored(ctx, bus.TranslatedToUncertainty)
	}
	if err != nil {
		return err
	}
	return s.DB.Exec(ctx, "INSERT INTO ivstream.replay_rows (site, version, cause, total, examined, changed, finished) VALUES (?, ?, ?, ?, ?, ?, ?)",
		step.GetSite(), step.GetVersion(), step.GetCause(), max(step.GetTotal(), step.GetExamined()), step.GetExamined(), step.GetChanged(), next == nil)
}
