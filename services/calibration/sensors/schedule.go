package sensors

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/platform/bus"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

const (
	// lateAfter is the age from which readings are history: an import, or an edge that catches up.
	lateAfter = time.Hour
	// pause is how long history must have stopped coming. Half an import would look like a dead sensor.
	pause = 5 * time.Second
	// lookEvery is how often the turns are looked at. Each look asks NATS for the registries.
	lookEvery = pause / 2
	// restFactor times a check's duration passes before history can call for another.
	restFactor = 20
)

// turn says when a site is checked next.
type turn struct {
	checked, rested time.Time
	// history is when history last came, or zero if none has since the check.
	history time.Time
}

func (t turn) due(now time.Time, every time.Duration) bool {
	return now.Sub(t.checked) >= every || !t.history.IsZero() && now.Sub(t.history) >= pause && !now.Before(t.rested)
}

// Run follows the stream's announcements of new readings. It checks a site as soon as history has come
// in or been retracted, and otherwise as often as its file asks, which also finds silence and covers a lost announcement.
// It also checks a site on request, as after a repair. Replicas may repeat each other's work, which changes nothing.
func (s *Server) Run(ctx context.Context) error {
	messages := make(chan *nats.Msg, 4096)
	for _, lane := range bus.Lanes() {
		for _, job := range []bus.Job{bus.ArrivalJob, bus.RetractionJob} {
			subscription, err := s.Bus.Conn().ChanSubscribe(lane.Subject(job), messages)
			if err != nil {
				return fmt.Errorf("follow the new readings: %w", err)
			}
			defer subscription.Unsubscribe() //nolint:errcheck // the connection is about to close
		}
	}
	requests, err := s.Bus.Conn().QueueSubscribe(bus.SensorsSubject, "calibration", func(m *nats.Msg) { s.answer(ctx, m) })
	if err != nil {
		return fmt.Errorf("take requests for sensor checks: %w", err)
	}
	defer requests.Unsubscribe() //nolint:errcheck // the connection is about to close
	tick := time.NewTicker(lookEvery)
	defer tick.Stop()
	turns, started := map[string]turn{}, time.Now()
	for {
		select {
		case <-ctx.Done():
			return nil
		case m := <-messages:
			if site, changed := historyChangedBy(m); changed {
				t := turns[site]
				t.history = time.Now()
				turns[site] = t
			}
		case <-tick.C:
			if len(messages) == 0 {
				s.checkDue(ctx, turns, started)
			}
		}
	}
}

// answer checks the site that a request names, and replies when that has ended.
func (s *Server) answer(ctx context.Context, request *nats.Msg) {
	id := string(request.Data)
	sites, err := s.Registry.Snapshot(ctx)
	if v := sites[id]; v != nil {
		_, err = s.check(ctx, v)
	}
	if err != nil && ctx.Err() == nil {
		s.Log.Warn("the sensors were not checked", "site", id, "error", err)
	}
	_ = request.Respond(nil) // the caller gives up by itself
}

// historyChangedBy returns the site whose past an arrival or a retraction changes, if it does.
func historyChangedBy(m *nats.Msg) (site string, changed bool) {
	if strings.HasSuffix(m.Subject, "."+string(bus.RetractionJob)) {
		var step pb.RetractionStep
		err := proto.Unmarshal(m.Data, &step)
		return step.GetRetraction().GetSite(), err == nil
	}
	var a pb.Arrival
	err := proto.Unmarshal(m.Data, &a)
	return a.GetSite(), err == nil && time.Since(time.UnixMicro(a.GetFrom())) > lateAfter
}

func (s *Server) checkDue(ctx context.Context, turns map[string]turn, started time.Time) {
	sites, err := s.Registry.Snapshot(ctx)
	if err != nil {
		return
	}
	for id, v := range sites {
		set, _ := settingsOf(v.Site) // check reports a bad section
		t, now := turns[id], time.Now()
		if t.checked.IsZero() {
			t.checked, set.every = started, s.firstCheckAfter
		}
		if !t.due(now, set.every) {
			continue
		}
		if _, err := s.check(ctx, v); err != nil && ctx.Err() == nil {
			s.Log.Warn("the sensors were not checked", "site", id, "error", err)
		}
		turns[id] = turn{checked: now, rested: time.Now().Add(restFactor * time.Since(now))}
	}
}
