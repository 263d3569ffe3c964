package sensors

import (
	"context"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/plant/ledger"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/registry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	science "github.com/ivstream/ivstream/pv/sensors"
)

func isFault(finding string) bool {
	return finding != "" && finding != string(science.OK) && finding != string(science.Unchecked)
}

// record publishes the faults that hold and those that have ended, and then stores the checks.
// In that order a crash between the two repeats an event, and loses none.
func (s *Server) record(ctx context.Context, site string, checks []outcome) error {
	before := map[string]string{}
	err := s.DB.Each(ctx, "SELECT sensor, argMax(finding, checked) FROM ivstream.sensor_check_rows WHERE site = ? GROUP BY sensor", []any{site}, func(rows driver.Rows) error {
		var sensor, finding string
		err := rows.Scan(&sensor, &finding)
		before[sensor] = finding
		return err
	})
	publish := func(subject, finding string, active bool, message string) {
		if isFault(finding) && err == nil {
			err = s.Bus.Publish(ctx, bus.EventsSubject, &pb.Event{Site: site, Kind: "sensor_" + finding, Subject: subject, Active: active, Time: timestamppb.Now(), Message: message})
		}
	}
	for _, c := range checks {
		if before[c.GetSensor()] == c.GetFinding() {
			delete(before, c.GetSensor())
		}
		publish(c.GetSensor(), c.GetFinding(), !c.quiet, c.GetMessage())
	}
	for sensor, finding := range before {
		publish(sensor, finding, false, "It no longer shows.")
	}
	if err != nil || len(checks) == 0 {
		return err
	}
	columns := []string{"site", "sensor", "time", "finding", "change", "clock_offset", "since", "message"}
	return s.DB.Insert(ctx, "sensor_check_rows", columns, func(batch driver.Batch) error {
		for _, c := range checks {
			var since *time.Time
			if c.GetSince() != nil {
				since = new(c.GetSince().AsTime())
			}
			if err := batch.Append(site, c.GetSensor(), c.GetTime().AsTime(), c.GetFinding(), c.Change, c.ClockOffset, since, c.GetMessage()); err != nil {
				return err
			}
		}
		return nil
	})
}

// publishCertificates says, of each certificate that expires, whether it is due or has expired while still in force.
func (s *Server) publishCertificates(ctx context.Context, v *registry.Version, notice time.Duration) error {
	now, l := time.Now(), v.Engine.Ledger()
	for _, c := range v.Registry.GetCertificates() {
		subject := ledger.SubjectOf(c)
		if c.GetValidUntil() == nil || subject == (ledger.Subject{}) {
			continue
		}
		until, entry := c.GetValidUntil().AsTime(), l.Entry(c.GetNumber())
		inForce := entry != nil && l.InForce(subject, now) == entry
		expired := inForce && entry.Expired(now)
		// A renewal may begin on the day after the last.
		due := inForce && !expired && until.Sub(now) <= notice && l.InForce(subject, until.Add(day)) == entry
		for kind, active := range map[string]bool{"certificate_due": due, "certificate_expired": expired} {
			message := fmt.Sprintf("The certificate of %s %s %s, and no other follows it.", subject,
				map[string]string{"certificate_due": "is due on", "certificate_expired": "expired on"}[kind], until.Format(time.DateOnly))
			if err := s.Bus.Publish(ctx, bus.EventsSubject, &pb.Event{Site: v.Site.ID, Kind: kind, Subject: c.GetNumber(), Active: active, Time: timestamppb.New(now), Message: message}); err != nil {
				return err
			}
		}
	}
	return nil
}
