package alerts

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/service"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/summary"
)

// The kinds of event that ask for a review of all sites: in due course, and at once.
const (
	tick      = "tick"
	ReviewNow = "review"
)

// A review waits for the summaries and the health to catch up with the results, so that no alert opens from half an import.
const (
	// briefDelay is the longest wait while they keep up with a steady flow, and longDelay that while they are farBehind.
	briefDelay, longDelay = 20 * time.Second, 3 * time.Minute
	farBehind             = 10 * time.Second
)

// Monitor reviews the alerts. All its writes happen in the handler of the EVENTS
// stream, which JetStream runs in one replica at a time; so an alert opens once.
type Monitor struct {
	service.Deps
	Plants   *summary.Cache
	Interval time.Duration
	Webhook  Webhook
	// Notify is called after each review.
	Notify func(context.Context)

	// restUntil holds each site's next review back, so that reviews take a bounded share of the machine.
	restUntil, invertersRestUntil map[string]time.Time
	// reviewed is when all sites were last due.
	reviewed time.Time
	started  time.Time
	// zoned is when each site's days were last checked against its time zone, and under which version.
	zoned map[string]zoneCheck
}

type zoneCheck struct {
	version uint64
	at      time.Time
}

// quietIntervals pass between two reviews while nothing is stored. Only the passing of time can then change an alert.
const quietIntervals = 12

// Run works until ctx ends.
func (m *Monitor) Run(ctx context.Context) error {
	m.reviewed, m.started = time.Now(), time.Now()
	m.zoned, m.restUntil = map[string]zoneCheck{}, map[string]time.Time{}
	m.invertersRestUntil = map[string]time.Time{}
	return service.Together(ctx, m.Consumer(bus.EventsToReporting, m.consume), func(ctx context.Context) error {
		for pacer := m.DB.Pacer(m.Interval, quietIntervals*m.Interval); pacer.Wait(ctx); {
			// The replicas' ticks of one interval share an id, so JetStream keeps one. A lost one is made up for by the next.
			id := jetstream.WithMsgID(fmt.Sprint(tick, time.Now().Truncate(m.Interval).UnixMilli()))
			if backlog, err := m.Bus.Backlog(ctx, bus.EventsToReporting); err == nil && backlog.Messages == 0 {
				_ = m.Bus.Publish(ctx, bus.EventsSubject, &pb.Event{Kind: tick, Time: timestamppb.Now()}, id)
			}
		}
		return nil
	})
}

func (m *Monitor) consume(ctx context.Context, batch []*bus.Message) error {
	var e pb.Event
	if err := batch[0].Decode(&e); err != nil {
		return err
	}
	atOnce := e.GetKind() == ReviewNow
	if e.GetKind() != tick && !atOnce {
		return m.DB.Exec(ctx, "INSERT INTO ivstream.event_rows (site, kind, subject, active, message) VALUES (?, ?, ?, ?, ?)",
			e.GetSite(), e.GetKind(), e.GetSubject(), e.GetActive(), e.GetMessage())
	}
	sites, err := m.Registry.Snapshot(ctx)
	if err != nil {
		return err
	}
	// A stopped inverter does not wait for health.
	m.reviewEach(ctx, sites, atOnce, m.invertersRestUntil, m.reviewInverters)
	for id, v := range sites {
		m.invertersRestUntil[id] = time.Now().Add(v.Site.LongestRest(time.Until(m.invertersRestUntil[id])))
	}
	if atOnce || time.Since(m.reviewed) >= m.delay(ctx) {
		m.reviewed = time.Now()
		m.reviewEach(ctx, sites, atOnce, m.restUntil, func(ctx context.Context, v *registry.Version) error {
			if atOnce {
				m.Plants.Expire(v)
			}
			return m.review(ctx, v)
		})
	}
	m.Notify(ctx)
	if err := m.Webhook.deliver(ctx, m.DB); err != nil {
		m.Log.Warn("cannot deliver alerts; trying again", "error", err)
	}
	return nil
}

// reviewEach reviews all sites at once, or else those that have rested.
func (m *Monitor) reviewEach(
	ctx context.Context, sites registry.Snapshot, atOnce bool, restUntil map[string]time.Time,
	review func(context.Context, *registry.Version) error,
) {
	for _, id := range sites.IDs() {
		started := time.Now()
		if !atOnce && started.Before(restUntil[id]) {
			continue
		}
		// One site's trouble must not keep the others from their alerts. The next tick tries again.
		if err := review(ctx, sites[id]); err != nil && ctx.Err() == nil {
			m.Log.Warn("cannot review the alerts", "site", id, "error", err)
		}
		restUntil[id] = summary.RestAfter(started)
	}
}

// delay returns how long after the last review the next is due, by the work that has yet to reach what the alerts rest on.
func (m *Monitor) delay(ctx context.Context) (delay time.Duration) {
	for _, c := range []bus.Consumer{bus.RawToTranslator, bus.ResultsToUncertainty, bus.HealthToUncertainty, bus.ResultsToReporting} {
		switch backlog, err := m.Bus.Backlog(ctx, c); {
		case err != nil || !backlog.Attended || backlog.Messages == 0:
		case backlog.Oldest > farBehind:
			return longDelay
		default:
			delay = briefDelay
		}
	}
	return delay
}

func (m *Monitor) review(ctx context.Context, v *registry.Version) error {
	site := v.Registry.GetSite()
	if last := m.zoned[site]; last.version != v.Number() || time.Since(last.at) > 10*time.Minute {
		if err := summary.FollowZone(ctx, m.DB, v); err != nil {
			return err
		}
		m.zoned[site] = zoneCheck{v.Number(), time.Now()}
	}
	settings, err := SettingsOf(v.Site)
	if err != nil {
		return err
	}
	plant, err := m.Plants.Plant(ctx, v, settings.Window)
	if err != nil {
		return err
	}
	events, err := activeEvents(ctx, m.DB, site)
	if err != nil {
		return err
	}
	alerts, err := Open(ctx, m.DB, site)
	if err != nil {
		return err
	}
	found, err := loadFaults(ctx, m.DB, v)
	if err != nil {
		return err
	}
	actions, alerts := found.follow(site, slices.DeleteFunc(alerts, isOfAnInverter))
	open, twins := byKey(alerts)
	wanted := assess(plant, found, withoutRemovedTracers(v.Site, events), open, settings, time.Now())
	return record(ctx, m.DB, slices.Concat(actions, twins, reconcile(site, open, wanted))...)
}

// byKey returns open alerts by what they are about, and closes any twin, which a replica that was frozen mid-review can leave.
func byKey(alerts []*pb.Alert) (open map[key]*pb.Alert, twins []action) {
	open = map[key]*pb.Alert{}
	for _, a := range alerts {
		if k := (key{a.GetKind(), a.GetSubject()}); open[k] == nil {
			open[k] = a
		} else {
			twins = append(twins, action{a, "closed", ""})
		}
	}
	return open, twins
}

// reconcile returns what makes the open alerts the wanted ones.
func reconcile(site string, open map[key]*pb.Alert, wanted map[key]string) (actions []action) {
	for k, message := range wanted {
		if a := open[k]; a == nil {
			actions = append(actions, action{&pb.Alert{Id: newID(), Site: site, Kind: k.kind, Subject: k.subject}, "opened", message})
		} else if a.GetMessage() != message {
			actions = append(actions, action{a, "reworded", message})
		}
	}
	for k, a := range open {
		if _, stays := wanted[k]; !stays {
			actions = append(actions, action{a, "closed", ""})
		}
	}
	return actions
}
