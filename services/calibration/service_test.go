package calibration

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/plant/ledger"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
	"github.com/ivstream/ivstream/internal/testutil/testservice"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// withExample returns the service, not yet running, with version 1 of the example site.
func withExample(t *testing.T) *Service {
	deps := testservice.Deps(t)
	deps.DB = storetest.Open(t)
	deps.CheckSections = func(s *site.Site) error {
		if s.ID == "vetoed" {
			return errors.New("a service objects")
		}
		return nil
	}
	s := New(deps)
	s.viewsPatience = 0 // no view follows until the service runs
	_, err := s.Apply(t.Context(), &pb.ApplyRequest{Text: testservice.ExampleSite(t)})
	check(t, err)
	return s
}

func (s *Service) versionNow(t *testing.T) uint64 {
	got, err := s.GetRegistry(t.Context(), &pb.GetRegistryRequest{})
	check(t, err)
	return got.GetRegistry().GetVersion()
}

// certificateOf is for the example's reference cell, in one year.
func certificateOf(year int) *pb.AddCertificateRequest {
	start := time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC)
	return &pb.AddCertificateRequest{Certificate: &pb.Certificate{
		Number: fmt.Sprint("C-", year), Sensor: "cell", Laboratory: "simulated",
		ValidFrom: timestamppb.New(start), ValidUntil: timestamppb.New(start.AddDate(1, 0, 0)),
		Values: []*pb.CertifiedValue{{Quantity: ledger.Factor, Value: 1.02, U: 0.01}},
	}}
}

func TestOnlyASoundChangeMakesAVersion(t *testing.T) {
	s, text := withExample(t), testservice.ExampleSite(t)
	_, err := ledgerServer{service: s}.AddCertificate(t.Context(), certificateOf(2026))
	check(t, err)
	for want, request := range map[string]*pb.ApplyRequest{
		"broken.yaml":       {Name: "broken.yaml", Text: "site: ["},
		`not "elsewhere"`:   {Site: "elsewhere", Text: text},
		"a service objects": {Text: strings.Replace(text, "id: example", "id: vetoed", 1)},
	} {
		if _, err := s.Apply(t.Context(), request); status.Code(err) != codes.InvalidArgument || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a refusal with %q", err, want)
		}
	}
	changed := strings.Replace(text, "back_to_cell: 3 K", "back_to_cell: 2 K", 1)
	stranger := auth.WithGrant(t.Context(), auth.Grant{Role: "admin", Sites: []string{"other"}})
	if _, err := s.Apply(stranger, &pb.ApplyRequest{Text: changed}); status.Code(err) != codes.PermissionDenied {
		t.Errorf("another site's admin gets %v", err)
	}
	same, err := s.Apply(t.Context(), &pb.ApplyRequest{Text: text})
	check(t, err)
	dry, err := s.Apply(t.Context(), &pb.ApplyRequest{Text: changed, DryRun: true})
	check(t, err)
	if same.GetChange().GetChanged() || !dry.GetChange().GetChanged() || s.versionNow(t) != 2 {
		t.Errorf("the same file gives %v and a dry run %v; the version is %d, want 2", same, dry, s.versionNow(t))
	}
}

func TestChangesAtOnceAreAllKeptAndRecorded(t *testing.T) {
	s := withExample(t)
	books := ledgerServer{service: s}
	var clerks sync.WaitGroup
	for year := 2020; year < 2026; year++ {
		clerks.Go(func() {
			if _, err := books.AddCertificate(t.Context(), certificateOf(year)); err != nil {
				t.Error(err)
			}
		})
	}
	clerks.Wait()
	signed := auth.WithGrant(t.Context(), auth.Grant{Name: "lab-admin", Role: "admin"})
	_, err := books.WithdrawCertificate(signed, &pb.WithdrawCertificateRequest{Number: "C-2021", Reason: "for another cell"})
	check(t, err)

	// The service starts only now, as after a crash, and still records each version and orders its replay.
	testservice.Run(t, s)
	history, err := s.ListChanges(t.Context(), &pb.ListChangesRequest{})
	check(t, err)
	changes := history.GetChanges()
	const last = "withdrew certificate C-2021: for another cell"
	if len(changes) != 8 || changes[0].GetAuthor() != "lab-admin" || changes[0].GetChange() != last {
		t.Errorf("the history is %v", changes)
	}
	var standing, withdrawn uint64
	err = s.DB.QueryRow(t.Context(), "SELECT countIf(withdrawn_by IS NULL), countIf(withdrawn_by = 'lab-admin') FROM ivstream.certificates").
		Scan(&standing, &withdrawn)
	if err != nil || standing != 5 || withdrawn != 1 {
		t.Errorf("%d certificates stand and %d are withdrawn, want 5 and 1: %v", standing, withdrawn, err)
	}
	var replays []uint64
	lane := bus.LaneOf("example")
	check(t, s.Bus.Peek(t.Context(), lane.Stream(), lane.Subject(bus.ReplayJob), 0, 100, func(m *jetstream.RawStreamMsg) error {
		var step pb.ReplayStep
		err := proto.Unmarshal(m.Data, &step)
		replays = append(replays, step.GetVersion())
		return err
	}))
	if !slices.Equal(replays, []uint64{1, 2, 3, 4, 5, 6, 7, 8}) {
		t.Errorf("replays are ordered for the versions %v", replays)
	}
	june := timestamppb.New(time.Date(2023, 6, 1, 0, 0, 0, 0, time.UTC))
	inForce, err := books.ListCertificates(t.Context(), &pb.ListCertificatesRequest{At: june})
	if err != nil || len(inForce.GetCertificates()) != 1 || !strings.Contains(inForce.String(), "C-2023") {
		t.Errorf("in force in June 2023: %v, %v", inForce, err)
	}
}
