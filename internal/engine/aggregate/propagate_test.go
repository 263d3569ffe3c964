package aggregate_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/engine/aggregate"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/metrology/pool"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func stored(t *testing.T, all []*pb.Result) *store.DB {
	t.Helper()
	db := storetest.Open(t)
	var rows []results.Row
	for _, r := range all {
		rows = append(rows, results.Row{Result: r, Lineage: &pb.Lineage{Generation: 1}})
	}
	if err := results.Insert(t.Context(), db, rows); err != nil {
		t.Fatal(err)
	}
	return db
}

func contribution(q pool.Statistic, source string) float64 {
	if k := slices.IndexFunc(q.Budget, func(c gum.Contribution) bool { return c.Source == source }); k >= 0 {
		return q.Budget[k].Value
	}
	return 0
}

// A mean over n draws of an error σ has σ/√n, however many devices share each draw.
func TestSharedNoiseOnSidesOfUnlikeSize(t *testing.T) {
	// Twenty devices are swept together once a day, and one more on every tenth day. The sensor's
	// noise is 1 W. The weather moves all powers by 4 W, of which √15 W is undeclared.
	var all []*pb.Result
	days := every(24*time.Hour, 400)
	for day, at := range days {
		for k := range 20 {
			all = append(all, result(fmt.Sprint(k), at, 200+4*float64(day%2*2-1), "first"))
		}
		if day%10 == 0 {
			all = append(all, result("rare", at.Add(time.Hour), 200+4*float64(day/10%2*2-1), "first"))
		}
	}
	db := stored(t, all)
	where := func(f *pb.ResultFilter) store.Where { return must(results.Matching(t.Context(), "s", f)) }
	var twenty []string
	for k := range 20 {
		twenty = append(twenty, fmt.Sprint(k))
	}
	split := timestamppb.New(days[396])
	for name, c := range map[string]struct {
		selected, baseline *pb.ResultFilter
		draws              [2]float64
	}{
		"four days against the 396 before": {&pb.ResultFilter{Devices: twenty, From: split}, &pb.ResultFilter{Devices: twenty, Until: split}, [2]float64{4, 396}},
		"one device against twenty":        {&pb.ResultFilter{Devices: []string{"rare"}}, &pb.ResultFilter{Devices: twenty}, [2]float64{40, 400}},
	} {
		q := must(must(aggregate.Load(t.Context(), db, where(c.selected), new(where(c.baseline)), aggregate.Options{})).Difference())
		want := math.Sqrt(1/c.draws[0] + 1/c.draws[1])
		near(t, name+": the sensor's noise", contribution(q, "sensor/g/spectrum"), want, 0.01)
		near(t, name+": the weather", contribution(q, pool.ExcessScatter), math.Sqrt(15)*want, 0.01)
	}
}
