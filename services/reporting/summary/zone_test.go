package summary

import (
	"fmt"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// The sweeps are ten minutes apart, from 11:00 to 13:50 UTC.
func TestDaysFollowTheTimeZone(t *testing.T) {
	db, day := storetest.Open(t), time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC)
	var rows []results.Row
	for k := range 18 {
		at := timestamppb.New(day.Add(11*time.Hour + time.Duration(k)*10*time.Minute))
		r := &pb.Result{SweepId: fmt.Sprint(k), Site: "s", Device: "a", Time: at, Status: "ok", PmaxStc: new(240.0)}
		rows = append(rows, results.Row{Result: r, Lineage: &pb.Lineage{Generation: 1}})
	}
	check(t, results.Insert(t.Context(), db, rows))
	check(t, Refresh(t.Context(), db, "s", time.UTC, []time.Time{day}))
	for _, c := range []struct{ zone, want string }{
		{"UTC", "[('2026-06-01',18)]"},
		{"Pacific/Auckland", "[('2026-06-01',6),('2026-06-02',12)]"},
		{"Pacific/Kiritimati", "[('2026-06-02',18)]"},
	} {
		v, err := registry.Compile("", &pb.Registry{Site: "s", Version: 1, Text: "site: {id: s, timezone: " + c.zone + "}"}, nil)
		check(t, err)
		check(t, FollowZone(t.Context(), db, v))
		var got string
		check(t, db.QueryRow(t.Context(), "SELECT toString(arraySort(groupArray((day, sweeps)))) FROM ivstream.daily").Scan(&got))
		if got != c.want {
			t.Errorf("in %s the days and their sweeps are %s, want %s", c.zone, got, c.want)
		}
	}
}
