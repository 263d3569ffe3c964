package translator

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/platform/retry"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/archive"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// A logger's means come a minute or two after the sweeps that they cover. Under a backlog they are already in the
// stream when those sweeps are analysed. Archiving them first spares each sweep a result that waits, and a second analysis.

const (
	// farthestAhead, in the time of arrival, ends the search for a logger that has fallen silent.
	farthestAhead = 5 * time.Minute
	// mostBytesAhead and mostFramesAhead bound the time and the memory of one search.
	mostBytesAhead, mostFramesAhead = 1 << 30, 100_000
)

// A sender that pours out its past is about to send those frames too. Waiting for them lets the backlog build up that holds them.
const (
	// overdue is the age from which a missing reading is not one that the logger has yet to take.
	overdue = 2 * time.Minute
	// A flood brings floodBytes in each floodPause: about 2,000 sweeps a second.
	floodBytes, floodPause = 512 << 10, 400 * time.Millisecond
	// longestHold ends the wait for one batch. After a wait in vain, no batch waits for restFactor times as long.
	longestHold, restFactor = 8 * time.Second, 15
)

// lookahead is a run of raw messages whose frames this process has archived and announced before their turn.
type lookahead struct {
	first, last uint64
	// lastStored tells the run from a later one with the same numbers, which a damaged stream can give out.
	lastStored time.Time
}

func (l lookahead) reaches(m *bus.Message) bool {
	return m.Sequence <= l.last && !m.Stored.After(l.lastStored)
}

func (l lookahead) covers(m *bus.Message) bool { return l.first <= m.Sequence && l.reaches(m) }

// sensorAt is a sensor of a site.
type sensorAt struct{ site, sensor string }

// awaited has, for each sensor that sweeps wait for, the time that its next reading must be stamped after.
type awaited map[sensorAt]time.Time

func (a awaited) strikeOff(frames []*pb.Frame) {
	for _, f := range frames {
		for sensor := range f.GetReadings() {
			if key := (sensorAt{f.GetSite(), sensor}); f.GetTime().AsTime().After(a[key]) {
				delete(a, key)
			}
		}
	}
}

func (a awaited) anyOverdue() bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(a)), func(after time.Time) bool { return time.Since(after) > overdue })
}

func (s *Service) awaitedBy(ctx context.Context, sites registry.Snapshot, bySite map[string][]*pb.PackedSweep) (awaited, error) {
	all := awaited{}
	for site, sweeps := range bySite {
		missing, err := archive.Awaited(ctx, s.DB, sites.Of(site).Engine, sweeps)
		if err != nil {
			return nil, err
		}
		for sensor, after := range missing {
			all[sensorAt{site, sensor}] = after
		}
	}
	return all, nil
}

// search is the reading ahead for one batch.
type search struct {
	run     lookahead
	newest  *bus.Message
	missing awaited
	frames  []*pb.Frame
	bytes   int
	ended   bool
}

// visit takes the next message in, and reports whether more are wanted.
func (h *search) visit(m *bus.Message) bool {
	more, sound := framesIn(m.Data)
	if !sound || m.Stored.Sub(h.newest.Stored) > farthestAhead {
		h.ended = true
		return false
	}
	h.frames = append(h.frames, more...)
	h.missing.strikeOff(more)
	h.bytes += len(m.Data)
	h.run.last, h.run.lastStored = m.Sequence, m.Stored
	h.ended = len(h.missing) == 0 || h.bytes >= mostBytesAhead || len(h.frames) >= mostFramesAhead
	return !h.ended
}

// readAhead archives the frames that are queued behind a batch, as far as its sweeps need them.
func (s *Service) readAhead(ctx context.Context, batch []*bus.Message, sites registry.Snapshot, bySite map[string][]*pb.PackedSweep) error {
	newest, size := batch[len(batch)-1], 0
	for _, m := range batch {
		size += len(m.Data)
	}
	flood := size >= floodBytes && time.Now().After(s.holdsAgain)
	if newest.Behind == 0 && !flood {
		return nil
	}
	missing, err := s.awaitedBy(ctx, sites, bySite)
	if err != nil || len(missing) == 0 {
		return err
	}
	h := &search{run: s.ahead, newest: newest, missing: missing}
	if !h.run.reaches(newest) {
		h.run = lookahead{first: newest.Sequence + 1, last: newest.Sequence}
	}
	err = s.Bus.ReadAhead(ctx, bus.Raw, h.run.last, h.visit)
	if err == nil && flood {
		err = s.followFlood(ctx, h)
	}
	if err != nil {
		// The rest will have their turn.
		s.Log.Debug("cannot read ahead", "error", err)
	}
	if err := s.archiveInputs(ctx, h.frames, nil); err != nil {
		return err
	}
	s.ahead = h.run
	return nil
}

// followFlood goes on with a search that has reached the stream's end, for as long as the stream grows fast.
func (s *Service) followFlood(ctx context.Context, h *search) error {
	began := time.Now()
	for !h.ended && h.missing.anyOverdue() && time.Since(began) < longestHold && retry.Sleep(ctx, floodPause) {
		before := h.bytes
		if err := s.Bus.ReadAhead(ctx, bus.Raw, h.run.last, h.visit); err != nil {
			return err
		}
		if h.bytes-before < floodBytes {
			break
		}
	}
	if h.missing.anyOverdue() {
		s.holdsAgain = time.Now().Add(restFactor * time.Since(began))
	}
	return nil
}

// framesIn returns the frames of a raw batch. A message that is not sound is left for its turn.
func framesIn(batch []byte) (frames []*pb.Frame, sound bool) {
	frames, err := bus.FramesIn(batch)
	return frames, err == nil && !slices.ContainsFunc(frames, func(f *pb.Frame) bool { return intake.CheckFrame(f) != nil })
}
