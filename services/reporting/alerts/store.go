package alerts

import (
	"context"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// List returns the alerts that match. The tail is an ORDER BY, a LIMIT, both or neither.
func List(ctx context.Context, db *store.DB, where store.Where, tail string) (alerts []*pb.Alert, err error) {
	stamp := func(t *time.Time) *timestamppb.Timestamp {
		if t == nil {
			return nil
		}
		return timestamppb.New(*t)
	}
	err = db.Each(ctx, "SELECT id, site, kind, subject, message, opened, acknowledged, acknowledged_by, closed, fault "+
		"FROM ivstream.alerts WHERE "+
		where.SQL()+" "+tail,
		where.Args(), func(rows driver.Rows) error {
			var a pb.Alert
			var opened time.Time
			var acknowledged, closed *time.Time
			err := rows.Scan(&a.Id, &a.Site, &a.Kind, &a.Subject, &a.Message, &opened, &acknowledged, &a.AcknowledgedBy, &closed, &a.Fault)
			a.Opened, a.Acknowledged, a.Closed = stamp(&opened), stamp(acknowledged), stamp(closed)
			alerts = append(alerts, &a)
			return err
		})
	return alerts, err
}

// Open returns a site's open alerts.
func Open(ctx context.Context, db *store.DB, site string) ([]*pb.Alert, error) {
	return List(ctx, db, store.Where{}.And("site = ? AND closed IS NULL", site), "")
}

// CountOpen returns the number of a site's open alerts.
func CountOpen(ctx context.Context, db *store.DB, site string) (n uint64, err error) {
	err = db.QueryRow(ctx, "SELECT count() FROM ivstream.alerts WHERE site = ? AND closed IS NULL", site).Scan(&n)
	return n, err
}

// action is something that happens to an alert.
type action struct {
	alert      *pb.Alert
	name, text string
}

func record(ctx context.Context, db *store.DB, actions ...action) error {
	if len(actions) == 0 {
		return nil
	}
	return db.Insert(ctx, "alert_rows", []string{"site", "id", "action", "kind", "subject", "text", "fault"}, func(rows driver.Batch) error {
		for _, a := range actions {
			err := rows.Append(a.alert.GetSite(), a.alert.GetId(), a.name, a.alert.GetKind(), a.alert.GetSubject(), a.text, a.alert.GetFault())
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// Acknowledge notes who has seen an alert, unless someone has already.
func Acknowledge(ctx context.Context, db *store.DB, alert *pb.Alert, who string) error {
	if alert.GetAcknowledged() != nil {
		return nil
	}
	alert.Acknowledged, alert.AcknowledgedBy = timestamppb.Now(), who
	return record(ctx, db, action{alert, "acknowledged", who})
}

func activeEvents(ctx context.Context, db *store.DB, site string) (events []*pb.Event, err error) {
	err = db.Each(ctx, "SELECT kind, subject, message FROM ivstream.event_rows FINAL WHERE site = ? AND active ORDER BY kind", []any{site}, func(rows driver.Rows) error {
		e := &pb.Event{}
		events = append(events, e)
		return rows.Scan(&e.Kind, &e.Subject, &e.Message)
	})
	return events, err
}
