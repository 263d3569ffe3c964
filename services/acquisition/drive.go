package acquisition

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/hardware/station"
	"github.com/ivstream/ivstream/internal/platform/retry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// tick is how often a station's orders are read and its progress is written.
const tick = 250 * time.Millisecond

// drive runs this process's station of each site, anew whenever the site's file changes.
func (s *Service) drive(ctx context.Context) error {
	type driven struct {
		text string
		stop context.CancelFunc
	}
	var tasks sync.WaitGroup
	defer tasks.Wait()
	known := map[string]driven{}
	// Each version of a registry is written to ClickHouse too, so the long pause matters only while that is frozen.
	const busyPause, quietPause = time.Second, 15 * time.Second
	pacer := s.DB.Pacer(busyPause, quietPause)
	for again := true; again; again = pacer.Wait(ctx) {
		sites, _ := s.Registry.Snapshot(ctx) // with NATS away, what runs goes on until its lease ends
		for id, v := range sites {
			before, text := known[id], v.Registry.GetText()
			if before.text == text {
				continue
			}
			if before.stop != nil {
				before.stop()
			}
			own, stop := context.WithCancel(ctx)
			known[id] = driven{text, stop}
			if stations, err := station.Parse(v.Site); err != nil {
				s.Log.Error("the site's instruments are not driven", "site", id, "error", err)
			} else if c := stations[s.config.Station]; c != nil {
				tasks.Go(func() { s.contend(own, c, text) })
			}
		}
	}
	return nil
}

// contend drives a station whenever this replica has its lease, so that no two drive one instrument.
func (s *Service) contend(ctx context.Context, c *station.Config, siteFile string) {
	for again := true; again; again = retry.Sleep(ctx, 2*tick) {
		revision, err := s.shared.hold(ctx, c.Site.ID, 0)
		if err != nil {
			if !errors.Is(err, jetstream.ErrKeyExists) && ctx.Err() == nil {
				s.Log.Warn("the station's lease is out of reach", "site", c.Site.ID, "error", err)
				retry.Sleep(ctx, 5*time.Second)
			}
			continue
		}
		held, lost := context.WithCancel(ctx)
		// The lease is kept until the instruments are safe, which can be after ctx has ended.
		keep, done := context.WithCancel(context.WithoutCancel(ctx))
		var keeper sync.WaitGroup
		keeper.Go(func() {
			defer lost()
			s.keepLease(keep, c.Site.ID, revision)
		})
		s.Log.Info("driving instruments", "site", c.Site.ID, "tracers", len(c.Tracers), "loggers", len(c.Loggers))
		keeper.Go(func() { s.sweepUnnamed(held, c) })
		keeper.Go(func() { s.announceFailures(held, c) })
		s.operate(held, c, siteFile)
		done()
		keeper.Wait()
	}
}

// keepLease renews a lease until ctx ends, and then gives it up. It returns early, well before the lease runs out, if a renewal fails.
func (s *Service) keepLease(ctx context.Context, site string, revision uint64) {
	for ending := false; !ending; {
		ending = !retry.Sleep(ctx, leaseTime/5)
		call, cancel := context.WithTimeout(context.WithoutCancel(ctx), leaseTime/3)
		var err error
		if ending {
			err = s.shared.release(call, site, revision)
		} else {
			revision, err = s.shared.hold(call, site, revision)
		}
		if cancel(); err != nil {
			s.Log.Warn("the station's lease is lost", "site", site, "error", err)
			return
		}
	}
}

// operate runs a station under its orders until ctx ends.
func (s *Service) operate(ctx context.Context, c *station.Config, siteFile string) {
	running := station.Start(ctx, c, s.ingest.submit, s.Log.With("site", c.Site.ID))
	var written *pb.ListCampaignsResponse
	report := func(ctx context.Context) {
		status := running.Status()
		if proto.Equal(status, written) {
			return
		}
		if _, revision, err := s.shared.read(ctx, c.Site.ID, progressRecord); err == nil && s.shared.write(ctx, c.Site.ID, progressRecord, status, revision) == nil {
			written = status
		}
	}
	directed := false
	for again := true; again; again = retry.Sleep(ctx, tick) {
		if state, err := s.campaigns(ctx, c); err == nil && !s.startsUnderAnother(ctx, c.Site.ID, siteFile, state, running) {
			running.Direct(state.GetCampaigns())
			directed = true
			report(ctx)
		}
	}
	running.Stop()
	last, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*time.Second)
	defer cancel()
	if directed {
		report(last)
	}
}

// startsUnderAnother reports whether a new campaign was ordered, and the site file is no longer the station's. That campaign
// is for the station that follows: this one would file its sweeps under the sample that was mounted before.
func (s *Service) startsUnderAnother(
	ctx context.Context, site, siteFile string, state *pb.ListCampaignsResponse, st *station.Station,
) bool {
	known := st.Status().GetCampaigns()
	isNew := func(order *pb.CampaignStatus) bool {
		return !slices.ContainsFunc(known, func(run *pb.CampaignStatus) bool { return station.SameRun(run, order) })
	}
	if !slices.ContainsFunc(state.GetCampaigns(), isNew) {
		return false
	}
	v, err := s.Registry.Current(ctx, site)
	return err == nil && v.Registry.GetText() != siteFile
}
