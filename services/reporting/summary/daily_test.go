package summary

import (
	"fmt"
	"math"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Each result has a systematic 4 W and a random 3 W. Scatter beyond that does not average out within one day.
func TestADaysUncertaintyCoversItsScatter(t *testing.T) {
	db, day := storetest.Open(t), time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC)
	for device, c := range map[string]struct {
		powers []float64
		want   float64
	}{
		"single": {[]float64{240}, 5}, "steady": {[]float64{240, 241, 239}, math.Sqrt(16 + 9.0/3)},
		"scattered": {[]float64{240, 210, 180}, math.Sqrt(16 + 9.0/3 + 900 - 9)},
	} {
		var rows []results.Row
		for k, power := range c.powers {
			rows = append(rows, results.Row{Lineage: &pb.Lineage{Generation: 1}, Result: &pb.Result{
				SweepId: fmt.Sprint(device, k), Site: "s", Device: device, Time: timestamppb.New(day), Status: "ok", PmaxStc: &power, UPmaxStc: new(5.0), UPmaxStcRandom: new(3.0),
				Budget: []*pb.Contribution{{Source: "cell", Value: 4}, {Source: "noise", Value: 3, Random: true}},
			}})
		}
		var u *float64
		err := results.Insert(t.Context(), db, rows)
		if err == nil {
			err = Refresh(t.Context(), db, "s", time.UTC, []time.Time{day})
		}
		if err == nil {
			err = db.QueryRow(t.Context(), "SELECT u_pmax_stc FROM ivstream.daily WHERE device = ?", device).Scan(&u)
		}
		if err != nil || u == nil {
			t.Fatal(device, err)
		}
		if math.Abs(*u-c.want) > 1e-6 {
			t.Errorf("%s: u = %g, want %g", device, *u, c.want)
		}
	}
}
