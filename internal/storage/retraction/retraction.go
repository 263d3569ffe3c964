// Package retraction keeps the records of retractions, and the lists of the deliveries that each covers. Only the translator writes.
package retraction

import (
	"context"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// mostListed bounds a list of retractions. The view ivstream.retractions has them all.
const mostListed = 10_000

var columns = []string{"site", "id", "time", "who", "reason", "devices", "location", "tags", "sensors", "import_id", "replaced_by",
	"sweeps", "readings", "first", "last", "undone", "undone_by", "undone_reason", "finished", "message", "records"}

// Record stores a retraction, from which moment its list is in force. Of several states the furthest wins, so it is safe to repeat.
func Record(ctx context.Context, db *store.DB, r *pb.Retraction) error {
	message, err := proto.Marshal(r)
	if err != nil {
		return err
	}
	var undone *time.Time
	if r.GetUndone() != nil {
		undone = new(r.GetUndone().AsTime())
	}
	s := r.GetSelection()
	return db.Insert(ctx, "retraction_rows", columns, func(batch driver.Batch) error {
		return batch.Append(r.GetSite(), r.GetId(), r.GetTime().AsTime(), r.GetWho(), r.GetReason(),
			s.GetDevices(), s.GetLocation(), s.GetTags(), s.GetSensors(), s.GetImportId(), s.GetReplacedBy(),
			r.GetSweeps(), r.GetReadings(), r.GetFirst().AsTime(), r.GetLast().AsTime(),
			undone, r.GetUndoneBy(), r.GetUndoneReason(), r.GetFinished(), message, r.GetRecords())
	})
}

// List returns the retractions that match, newest first. The conditions can use the columns of ivstream.retractions.
func List(ctx context.Context, db *store.DB, where store.Where) (found []*pb.Retraction, err error) {
	query := fmt.Sprintf("SELECT message FROM ivstream.retraction_rows FINAL WHERE %s ORDER BY time DESC, id LIMIT %d",
		where.SQL(), mostListed)
	err = db.Each(ctx, query, where.Args(), func(rows driver.Rows) error {
		var message []byte
		if err := rows.Scan(&message); err != nil {
			return err
		}
		r := &pb.Retraction{}
		found = append(found, r)
		return proto.Unmarshal(message, r)
	})
	return found, err
}

// Order has a retraction, or its undoing, recorded and worked into the results. Once it returns, that survives any crash.
func Order(ctx context.Context, b *bus.Bus, r *pb.Retraction) error {
	return b.Publish(ctx, bus.LaneOf(r.GetSite()).Subject(bus.RetractionJob), &pb.RetractionStep{Retraction: r})
}

// Resume orders again the work of the retractions that are unfinished, or were made or undone since a time.
func Resume(ctx context.Context, db *store.DB, b *bus.Bus, since time.Time) error {
	due, err := List(ctx, db, store.Where{}.And("NOT finished OR ifNull(undone, time) >= "+store.Micros(since.UnixMicro())))
	if err != nil {
		return err
	}
	for _, r := range due {
		if err := Order(ctx, b, r); err != nil {
			return err
		}
	}
	return nil
}
