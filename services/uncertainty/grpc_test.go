package uncertainty_test

import (
	"fmt"
	"math"
	"os"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/platform/embedded"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
	"github.com/ivstream/ivstream/internal/testutil/testservice"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
	"github.com/ivstream/ivstream/services/uncertainty"
)

func TestMain(m *testing.M) {
	embedded.RunEngineIfAsked()
	os.Exit(m.Run())
}

func TestVerdictsLeaveOutDoubtfulResultsUnlessAsked(t *testing.T) {
	deps := testservice.Deps(t)
	deps.DB = storetest.Open(t)
	testservice.ApplyExample(t, deps)
	var rows []results.Row
	for k, warnings := range [][]string{nil, {stc.CloudSuspected}} {
		rows = append(rows, results.Row{Lineage: &pb.Lineage{Generation: 1}, Result: &pb.Result{
			SweepId: fmt.Sprint(k), Site: "example", Device: "module-1", Time: timestamppb.New(time.Date(2026, 6, 1+k, 12, 0, 0, 0, time.UTC)),
			Status: stc.OK, Warnings: warnings, PmaxStc: new(260 - 100*float64(k)), Budget: []*pb.Contribution{{Source: "cell", Value: 2}},
		}})
	}
	if err := results.Insert(t.Context(), deps.DB, rows); err != nil {
		t.Fatal(err)
	}
	s := uncertainty.New(uncertainty.Config{}, deps)
	for keep, want := range map[bool]float64{false: 260, true: 210} {
		r, err := s.Decide(t.Context(), &pb.DecideRequest{Filter: &pb.ResultFilter{KeepDoubtful: keep}})
		if err != nil || math.Abs(r.GetVerdicts()[0].GetPmaxStc()-want) > 1e-9 || len(r.GetNotes()) == 0 {
			t.Errorf("keeping doubtful results %t: %v, %v; want %g W and a note", keep, r, err, want)
		}
	}
	_, err := s.Aggregate(t.Context(), &pb.AggregateRequest{Statistic: "mean", Filter: &pb.ResultFilter{ExcludeCodes: []string{"clouds"}}})
	if status.Code(err) != codes.InvalidArgument {
		t.Errorf("an unknown code gives %v", err)
	}
}
