package work

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Book is all that was done about one site's faults, as of when it was read.
type Book struct {
	db      *store.DB
	version *registry.Version
	zone    *time.Location
	now     time.Time
	acts    map[string][]*pb.FaultAct
}

// Read reads a site's book.
func Read(ctx context.Context, db *store.DB, v *registry.Version) (*Book, error) {
	const query = `SELECT fault, time, action, who, assignee, reason, until, size FROM ivstream.fault_acts
		WHERE site = ? ORDER BY time, action, who`
	b := &Book{db: db, version: v, zone: cmp.Or(v.Site.Location, time.UTC), now: time.Now(), acts: map[string][]*pb.FaultAct{}}
	return b, db.Each(ctx, query, []any{v.Site.ID}, func(rows driver.Rows) error {
		var fault string
		var at time.Time
		var until *time.Time
		a := &pb.FaultAct{}
		err := rows.Scan(&fault, &at, &a.Action, &a.Who, &a.To, &a.Reason, &until, &a.Size)
		a.Time = timestamppb.New(at)
		if until != nil {
			a.Until = timestamppb.New(*until)
		}
		b.acts[fault] = append(b.acts[fault], a)
		return err
	})
}

// Acts returns what was done about a fault, oldest first.
func (b *Book) Acts(fault string) []*pb.FaultAct { return b.acts[fault] }

// Annotate gives each finding its site and its Work.
func (b *Book) Annotate(ctx context.Context, findings []*pb.Finding) error {
	repairs, err := b.repairs(ctx, findings)
	if err != nil {
		return err
	}
	for k, f := range findings {
		f.Site, f.Work = b.version.Site.ID, standing(f, b.acts[f.GetId()], repairs[k], b.now)
		f.Work.Summary = summarise(f.GetWork(), b.zone)
	}
	return nil
}

// Listed annotates a site's findings and returns them, without those that are set aside unless these are wanted.
func Listed(ctx context.Context, db *store.DB, v *registry.Version, findings []*pb.Finding, withSetAside bool) ([]*pb.Finding, error) {
	b, err := Read(ctx, db, v)
	if err != nil {
		return nil, err
	}
	if err := b.Annotate(ctx, findings); err != nil || withSetAside {
		return findings, err
	}
	return slices.DeleteFunc(findings, IsSetAside), nil
}

// NoteReturns records which of the findings have outgrown their dismissal or snooze, so that they stay back if they shrink again.
func (b *Book) NoteReturns(ctx context.Context, findings []*pb.Finding) error {
	for _, f := range findings {
		if act, _ := decision(b.acts[f.GetId()], b.now); act != nil && hasGrown(f, act) {
			if err := b.Record(ctx, f, &pb.FaultAct{Action: Return, Reason: "It has grown."}); err != nil {
				return err
			}
		}
	}
	return nil
}

// Record stores an act, with the time and the fault's size.
func (b *Book) Record(ctx context.Context, f *pb.Finding, a *pb.FaultAct) error {
	at, earlier := b.now.Truncate(time.Microsecond), b.acts[f.GetId()]
	// The clock of the replica that took the last act may be ahead of this one's.
	if n := len(earlier); n > 0 && !at.After(earlier[n-1].GetTime().AsTime()) {
		at = earlier[n-1].GetTime().AsTime().Add(time.Microsecond)
	}
	a.Time, a.Size = timestamppb.New(at), sizeOf(f)
	var until *time.Time
	if a.GetUntil() != nil {
		until = new(a.GetUntil().AsTime())
	}
	b.acts[f.GetId()] = append(earlier, a)
	columns := []string{"site", "fault", "time", "action", "who", "assignee", "reason", "until", "size"}
	return b.db.Insert(ctx, "fault_act_rows", columns, func(rows driver.Batch) error {
		return rows.Append(b.version.Site.ID, f.GetId(), at, a.GetAction(), a.GetWho(), a.GetTo(), a.GetReason(), until, a.GetSize())
	})
}
