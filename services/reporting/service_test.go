package reporting

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"
	"gonum.org/v1/gonum/stat"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
	"github.com/ivstream/ivstream/internal/testutil/testservice"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantRefusal(t *testing.T, err error, code codes.Code, words string) {
	t.Helper()
	if status.Code(err) != code || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want %v with %q", err, code, words)
	}
}

func afterNoon(minutes int) *timestamppb.Timestamp {
	return timestamppb.New(time.Date(2026, 6, 1, 12, minutes, 0, 0, time.UTC))
}

func (s *Service) store(t *testing.T, all ...*pb.Result) {
	t.Helper()
	var rows []results.Row
	for _, r := range all {
		rows = append(rows, results.Row{Result: r, Lineage: &pb.Lineage{Generation: 1}})
	}
	check(t, results.Insert(t.Context(), s.DB, rows))
}

// fiveRounds returns a result of four devices for each of five minutes, by time and device. Their ids run the other way.
func fiveRounds() (all []*pb.Result) {
	for k := range 20 {
		irradiance := 700 + 13*float64(k)
		all = append(all, &pb.Result{
			Site: "example", Device: fmt.Sprint("module-", k%4), Time: afterNoon(k / 4), SweepId: fmt.Sprint(99 - k), Status: "ok",
			Irradiance: &irradiance, Isc: new(0.0086*irradiance + 0.05*math.Sin(float64(k))), Voc: new(35 + float64(k%3)),
		})
	}
	return all
}

func TestQuestionsAboutStoredResults(t *testing.T) {
	deps := testservice.Deps(t)
	deps.DB = storetest.Open(t)
	testservice.ApplyExample(t, deps)
	var config Config
	config.AddFlags(pflag.NewFlagSet("defaults", pflag.PanicOnError))
	s, err := New(config, deps)
	check(t, err)
	s.store(t, fiveRounds()...)
	t.Run("pages have each result once", s.checkPages)
	t.Run("explore agrees with gonum", s.checkExplore)
	t.Run("waiting sweeps are told what they lack", s.checkWaiting)
	t.Run("an admin of one site cannot touch the data of all", func(t *testing.T) {
		ctx := auth.WithGrant(t.Context(), auth.Grant{Role: "admin", Sites: []string{"example"}})
		_, checkErr := s.CheckData(ctx, &pb.CheckDataRequest{})
		_, refillErr := s.RefillTable(ctx, &pb.RefillTableRequest{})
		_, dismissErr := s.DismissDamage(ctx, &pb.DismissDamageRequest{})
		for _, err := range []error{checkErr, refillErr, dismissErr} {
			wantRefusal(t, err, codes.PermissionDenied, "site")
		}
	})
}

func (s *Service) checkPages(t *testing.T) {
	list := func(request *pb.ListResultsRequest) (ids []string) {
		request.PageSize = 3
		for {
			page, err := s.ListResults(t.Context(), request)
			check(t, err)
			for _, r := range page.GetResults() {
				ids = append(ids, r.GetSweepId())
			}
			request.PageToken = page.GetNextPageToken()
			if request.GetPageToken() == "" {
				return ids
			}
		}
	}
	var want []string
	for _, r := range fiveRounds() {
		want = append(want, r.GetSweepId())
	}
	backwards := list(&pb.ListResultsRequest{NewestFirst: true})
	slices.Reverse(backwards)
	if forwards := list(&pb.ListResultsRequest{}); !slices.Equal(forwards, want) || !slices.Equal(backwards, want) {
		t.Errorf("paging gives %v forwards and, reversed, %v backwards", forwards, backwards)
	}
	filter := &pb.ResultFilter{Devices: []string{"module-1"}, From: afterNoon(1), Until: afterNoon(3), Status: "ok"}
	if got := list(&pb.ListResultsRequest{Filter: filter}); !slices.Equal(got, []string{want[5], want[9]}) {
		t.Errorf("the filter gives %v", got)
	}
	_, err := s.ListResults(t.Context(), &pb.ListResultsRequest{PageToken: "next"})
	wantRefusal(t, err, codes.InvalidArgument, "page token")
	_, err = s.GetResult(t.Context(), &pb.GetResultRequest{SweepId: want[0], WithSweep: true})
	wantRefusal(t, err, codes.NotFound, "past its retention")
}

func (s *Service) checkExplore(t *testing.T) {
	var x, y []float64
	for _, r := range fiveRounds() {
		if r.GetVoc() >= 36 {
			x, y = append(x, r.GetIrradiance()), append(y, r.GetIsc())
		}
	}
	got, err := s.Explore(t.Context(), &pb.ExploreRequest{X: "irradiance", Y: "isc", Ranges: []*pb.Range{{Quantity: "voc", Min: new(36.0)}}})
	check(t, err)
	intercept, slope := stat.LinearRegression(x, y, nil, false)
	for name, pair := range map[string][2]float64{
		"count": {float64(got.GetCount()), float64(len(x))}, "slope": {got.GetSlope(), slope}, "intercept": {got.GetIntercept(), intercept},
		"r2": {got.GetR2(), stat.RSquared(x, y, nil, intercept, slope)}, "sd": {got.GetSdY(), stat.StdDev(y, nil)},
	} {
		if !(math.Abs(pair[0]/pair[1]-1) < 1e-8) {
			t.Errorf("%s is %v, want %v", name, pair[0], pair[1])
		}
	}
	_, err = s.Explore(t.Context(), &pb.ExploreRequest{X: "isc) FROM system.users --", Y: "voc"})
	wantRefusal(t, err, codes.InvalidArgument, "there is no quantity")
}

func (s *Service) checkWaiting(t *testing.T) {
	waiting := func(site, device, reason string, minute int) *pb.Result {
		id := fmt.Sprint(site, device, minute)
		return &pb.Result{Site: site, Device: device, Time: afterNoon(minute), SweepId: id, Status: "waiting", Reasons: []string{reason}}
	}
	s.store(t, waiting("example", "module-1", stc.NoIrradiance, 10), waiting("example", "module-1", stc.NoIrradiance, 12),
		waiting("example", "nobody", stc.UnknownDevice, 10), waiting("typo", "module-1", stc.UnknownDevice, 10))
	got, err := s.ListWaiting(t.Context(), &pb.ListWaitingRequest{})
	check(t, err)
	remedies := []string{"module-1 needs the readings of cell.", "under aliases", `There is no site "typo"`}
	says := func(group *pb.Waiting, words string) bool { return strings.Contains(group.GetRemedy(), words) }
	if !slices.EqualFunc(got.GetGroups(), remedies, says) {
		t.Fatalf("got %v, want the remedies %q", got, remedies)
	}
	if first := got.GetGroups()[0]; first.GetSweeps() != 2 || first.GetDevices() != 1 || !proto.Equal(first.GetLast(), afterNoon(12)) {
		t.Errorf("the largest group is %v", first)
	}
}
