package recompute_test

import (
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/engine/recompute"
	"github.com/ivstream/ivstream/internal/platform/embedded"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
	"github.com/ivstream/ivstream/internal/testutil/testservice"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func TestMain(m *testing.M) {
	embedded.RunEngineIfAsked()
	os.Exit(m.Run())
}

func TestAPageHasTheResultsInScopeAndKeepsThoseWithoutRawSweeps(t *testing.T) {
	db := storetest.Open(t)
	v, err := registry.Compile("site.yaml", &pb.Registry{Site: "example", Version: 1, Text: testservice.ExampleSite(t)}, nil)
	if err != nil {
		t.Fatal(err)
	}
	day := func(n int) time.Time { return time.Date(2026, 6, n, 0, 0, 0, 0, time.UTC) }
	var rows []results.Row
	for _, device := range []string{"module-1", "other"} {
		for n := 1; n <= 4; n++ {
			r := &pb.Result{SweepId: fmt.Sprint(device, "/", n), Site: "example", Device: device, Time: timestamppb.New(day(n).Add(time.Hour))}
			rows = append(rows, results.Row{Result: r, Lineage: &pb.Lineage{Generation: 1}})
		}
	}
	if err := results.Insert(t.Context(), db, rows); err != nil {
		t.Fatal(err)
	}
	where := recompute.InScope("example", []registry.Scope{{Devices: []string{"module-1"}, From: day(2), Until: day(4)}})
	page, next, err := recompute.Page(t.Context(), db, v, where, nil)
	var ids []string
	for _, r := range page {
		ids = append(ids, r.Old.GetSweepId())
		if r.New != nil || r.Next != nil || r.Changed {
			t.Errorf("%s has no raw sweep, but is revised", r.Old.GetSweepId())
		}
	}
	if err != nil || next != nil || !slices.Equal(ids, []string{"module-1/2", "module-1/3"}) {
		t.Errorf("the page has %v, and goes on at %v (%v)", ids, next, err)
	}
}
