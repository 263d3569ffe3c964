package reporting

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/nats-io/nats.go"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/platform/bus"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// A backlog is a problem from this age or this fill on.
const (
	lateAfter  = time.Minute
	nearlyFull = 0.8
)

// failingAfter is the age of a backlog from which its service is asked whether it fails.
const failingAfter = 5 * time.Second

// GetStatus implements pb.OperationsServiceServer.
func (s *Service) GetStatus(ctx context.Context, _ *pb.GetStatusRequest) (*pb.GetStatusResponse, error) {
	if err := auth.CheckAllSites(ctx); err != nil {
		return nil, err
	}
	r := &pb.GetStatusResponse{}
	noteDisk(s.Bus.Disk(), r)
	s.noteRestarts(r)
	// Each step has its own time, so that a slow ClickHouse does not look like a silent NATS.
	dbErr := within(ctx, s.DB.Check)
	if dbErr != nil {
		r.Problems = append(r.Problems, fmt.Sprintf("%v. Sweeps are still taken in and wait in JetStream. "+
			"Start ClickHouse, and the services catch up by themselves.", dbErr))
	} else if err := within(ctx, func(ctx context.Context) error {
		return cmp.Or(s.noteWaiting(ctx, r), s.noteOutOfDate(ctx, r), s.noteRecomputationDue(ctx, r), s.noteClickHouseDisks(ctx, r))
	}); err != nil {
		r.Problems = append(r.Problems, fmt.Sprintf("ClickHouse answers, but the results cannot be read: %v.", err))
	}
	err := s.Bus.Check(ctx)
	if err == nil {
		err = within(ctx, func(ctx context.Context) error { return s.noteQueues(ctx, r) })
	}
	if err == nil && dbErr == nil {
		if err := within(ctx, s.Inspector().Inspect); err != nil {
			r.Problems = append(r.Problems, fmt.Sprintf("The stored data cannot be checked for damage: %v.", err))
		}
	}
	if err == nil {
		err = within(ctx, func(ctx context.Context) error { return s.noteDamage(ctx, r) })
	}
	if err != nil {
		r.Problems = append(r.Problems, s.describeBusFailure(ctx, err))
	}
	return r, nil
}

// within gives one step of the status its time.
func within(ctx context.Context, step func(context.Context) error) error {
	const patience = 10 * time.Second
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return step(ctx)
}

// describeBusFailure tells a NATS that is away from one that is slow or refuses.
func (s *Service) describeBusFailure(ctx context.Context, err error) string {
	connected := s.Bus.Check(ctx) == nil
	switch {
	case !connected && s.Bus.Listens(ctx):
		return fmt.Sprintf("JetStream cannot be reached (%v), though the port of NATS is open. It is busy or starting, or it refuses "+
			"this service. Senders are told to try again. Ask again, and if this lasts, see its log and its disk.", err)
	case !connected:
		return fmt.Sprintf("JetStream cannot be reached (%v). No sweep can be taken in; senders are told to try again. Start NATS.", err)
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, nats.ErrTimeout):
		return fmt.Sprintf("NATS is connected, but JetStream did not answer in time (%v). It is busy, its disk is slow, "+
			"or its cluster has no majority. Nothing confirmed is lost. Ask again, and if this lasts, see its log and its disk.", err)
	}
	return fmt.Sprintf("NATS is connected, but the streams cannot be read: %v. See its log.", err)
}

// noteRestarts adds the deaths of the embedded ClickHouse.
func (s *Service) noteRestarts(r *pb.GetStatusResponse) {
	// So many deaths within so short a time leave little time for work.
	const loopDeaths, loopWithin = 3, time.Minute
	restarts := s.Engine.Restarts()
	if len(restarts) == 0 {
		return
	}
	last := restarts[len(restarts)-1]
	r.EngineRestarts = uint32(len(restarts))
	text := fmt.Sprintf("Restarts of the embedded ClickHouse since the server's start: %d, the last at %s (%s). Nothing confirmed is lost. "+
		"Its last words are in clickhouse/engine.log.1 in the data directory.", len(restarts), last.Time.UTC().Format(time.RFC3339), last.Cause)
	if len(restarts) >= loopDeaths && time.Since(restarts[len(restarts)-loopDeaths].Time) < loopWithin {
		r.Problems = append(r.Problems, text)
	} else {
		r.Notes = append(r.Notes, text)
	}
}

func (s *Service) noteQueues(ctx context.Context, r *pb.GetStatusResponse) (err error) {
	absent := map[string]bool{}
	for _, c := range bus.Consumers {
		b, err := s.Bus.Backlog(ctx, c)
		if err != nil {
			return err
		}
		if !c.Stream.IsLane() || c.Stream == bus.Redo {
			r.Queues = append(r.Queues, &pb.Queue{Stream: string(c.Stream), Service: c.Service})
		}
		// The lanes of recomputation follow each other, and count as one queue.
		q := r.GetQueues()[len(r.GetQueues())-1]
		q.Messages += b.Messages
		q.Oldest = durationpb.New(max(q.GetOldest().AsDuration(), b.Oldest))
		q.Fill = max(q.GetFill(), b.Fill)
		failure := ""
		ageIsUnknown := b.Messages > 0 && b.Oldest <= 0
		if ageIsUnknown || b.Oldest > failingAfter {
			failure = s.Bus.Failure(ctx, c)
		}
		switch {
		case failure != "":
			r.Problems = append(r.Problems, fmt.Sprintf("The %s service keeps failing at its work in %s, of which the oldest has waited %s: %s. "+
				"Mend that cause, and it goes on by itself.", c.Service, c.Stream, b.Oldest.Round(time.Second), failure))
		case absent[c.Service]:
		case !b.Attended && s.Bus.Absent(ctx, c):
			absent[c.Service] = true
			r.Problems = append(r.Problems, fmt.Sprintf("No %s service is running. Nothing is lost: its work waits in %s. Start it with 'ivstream serve %[1]s'.", c.Service, c.Stream))
		case b.Oldest > lateAfter:
			r.Problems = append(r.Problems, fmt.Sprintf("The %s service is %s behind in %s. See its log; if it is only busy, add a replica.", c.Service, b.Oldest.Round(time.Second), c.Stream))
		}
		if b.Fill > nearlyFull {
			r.Problems = append(r.Problems, fmt.Sprintf("%s is %.0f %% full, and senders are held back when it is full. Get the %s service going, or raise --backlog-bytes.", c.Stream, 100*b.Fill, c.Service))
		}
	}
	if r.DeadLetters, err = s.Bus.CountDead(ctx); r.GetDeadLetters() > 0 {
		r.Problems = append(r.Problems, fmt.Sprintf("Messages that could not be processed: %d. 'ivstream dead-letters list' says why.", r.GetDeadLetters()))
	}
	shortage, shortageErr := s.Bus.Shortage(ctx)
	if shortage != "" {
		r.Notes = append(r.Notes, shortage)
	}
	sites, snapshotErr := s.Registry.Snapshot(ctx)
	if snapshotErr == nil && len(sites) == 0 {
		r.Notes = append(r.Notes, "There is no site yet. Run 'ivstream apply SITE.yaml'.")
	}
	return cmp.Or(err, shortageErr, snapshotErr)
}

func (s *Service) noteWaiting(ctx context.Context, r *pb.GetStatusResponse) error {
	return s.DB.Each(ctx, "SELECT site, arrayJoin(reasons) AS reason, count() FROM ivstream.results WHERE status = 'waiting' GROUP BY ALL ORDER BY site, reason LIMIT 50", nil, func(rows driver.Rows) error {
		var site, reason string
		var count uint64
		err := rows.Scan(&site, &reason, &count)
		r.Notes = append(r.Notes, fmt.Sprintf("Sweeps waiting at %s: %d (%s). %s", site, count, reason, stc.Explain(reason)))
		return err
	})
}

// ListDeadLetters implements pb.OperationsServiceServer.
func (s *Service) ListDeadLetters(ctx context.Context, _ *pb.ListDeadLettersRequest) (*pb.ListDeadLettersResponse, error) {
	if err := auth.CheckAllSites(ctx); err != nil {
		return nil, err
	}
	letters, err := s.Bus.ListDead(ctx, 1000)
	return &pb.ListDeadLettersResponse{DeadLetters: letters}, err
}

// ResolveDeadLetter implements pb.OperationsServiceServer.
func (s *Service) ResolveDeadLetter(ctx context.Context, r *pb.ResolveDeadLetterRequest) (*pb.ResolveDeadLetterResponse, error) {
	if err := auth.CheckAllSites(ctx); err != nil {
		return nil, err
	}
	err := s.Bus.ResolveDead(ctx, r.GetNumber(), !r.GetDiscard())
	if errors.Is(err, bus.ErrNoDeadLetter) {
		return nil, status.Error(codes.NotFound, err.Error())
	}
	return &pb.ResolveDeadLetterResponse{}, err
}
