package registry_test

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/plant/ledger"
	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/testutil/testservice"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// version compiles a site whose devices are given as "id:irradiance sensor".
func version(t *testing.T, site string, number uint64, devices string, certificates ...*pb.Certificate) *registry.Version {
	t.Helper()
	text := fmt.Sprintf(`site: {id: %q}
module_types:
  - {id: m, cells_in_series: 60, stc: {isc: 8.6 A, voc: 37.6 V, imp: 8.1 A, vmp: 30.4 V}, alpha: 0.05 %%/K, beta: -0.35 %%/K}
sensors: [{id: g, quantity: irradiance}, {id: h, quantity: irradiance}, {id: t, quantity: module_temperature}]
devices:
`, site)
	for device := range strings.FieldsSeq(devices) {
		id, sensor, _ := strings.Cut(device, ":")
		text += fmt.Sprintf("  - {id: %s, module_type: m, irradiance: %s, temperature: t}\n", id, sensor)
	}
	v, err := registry.Compile("site.yaml", &pb.Registry{Site: site, Version: number, Text: text, Certificates: certificates}, nil)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func TestAFollowerSeesEachConfirmedVersion(t *testing.T) {
	deps := testservice.Deps(t)
	writer, reader := deps.Registry, registry.Follow(deps.Bus)
	const site = "Süd 1.2 > *" // none of it may be taken for a part of a subject
	for number := uint64(1); number <= 11; number++ {
		if err := writer.Store(t.Context(), version(t, site, number, fmt.Sprintf("d%d:g", number))); err != nil {
			t.Fatal(err)
		}
		if v, err := reader.Current(t.Context(), ""); err != nil || v.Number() != number {
			t.Fatalf("after version %d the current one is %v, %v", number, v, err)
		}
	}
	if err := writer.Store(t.Context(), version(t, site, 2, "usurper:g")); !errors.Is(err, registry.ErrConflict) {
		t.Errorf("a second version 2 gives %v", err)
	}
	for _, f := range []*registry.Follower{writer, reader} {
		if v, err := f.At(t.Context(), site, 2); err != nil || v.Site.Device("d2") == nil {
			t.Errorf("version 2 is %v, %v", v, err)
		}
	}
	if _, err := reader.At(t.Context(), site, 12); status.Code(err) != codes.NotFound {
		t.Errorf("a version to come gives %v", err)
	}
}

func TestACallerFindsOnlyItsOwnSites(t *testing.T) {
	f := testservice.Deps(t).Registry
	if _, err := f.Current(t.Context(), ""); status.Code(err) != codes.FailedPrecondition {
		t.Errorf("with no site: %v", err)
	}
	for _, site := range []string{"roof", "field"} {
		if err := f.Store(t.Context(), version(t, site, 1, "a:g")); err != nil {
			t.Fatal(err)
		}
	}
	limited := auth.WithGrant(t.Context(), auth.Grant{Role: "read", Sites: []string{"roof", "shed"}})
	if v, err := f.Current(limited, ""); err != nil || v.Site.ID != "roof" {
		t.Errorf("the only visible site is %v, %v", v, err)
	}
	if _, err := f.Current(limited, "field"); status.Code(err) != codes.PermissionDenied {
		t.Errorf("a foreign site gives %v", err)
	}
	if _, err := f.Current(limited, "shed"); status.Code(err) != codes.NotFound || strings.Contains(err.Error(), "field") {
		t.Errorf("a site that was never applied gives %v", err)
	}
	if _, err := f.Current(t.Context(), ""); status.Code(err) != codes.InvalidArgument {
		t.Errorf("with two sites and no name: %v", err)
	}
}

func TestDataFindsItsHome(t *testing.T) {
	sites := registry.Snapshot{"roof": version(t, "roof", 1, "a:g both:g"), "field": version(t, "field", 1, "b:g both:g")}
	if v, err := sites.Home("b"); err != nil || v.Site.ID != "field" {
		t.Errorf("got %v, %v", v, err)
	}
	for id, want := range map[string]string{"both": "field or roof", "neither": "none of the sites"} {
		if _, err := sites.Home(id); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", id, err)
		}
	}
}

func TestAChangeAffectsOnlyWhatRestsOnIt(t *testing.T) {
	march, june := time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC), time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC)
	certificate := &pb.Certificate{
		Number: "C-1", Sensor: "h", ValidFrom: timestamppb.New(march), ValidUntil: timestamppb.New(june),
		Values: []*pb.CertifiedValue{{Quantity: ledger.Factor, Value: 1.02, U: 0.01}},
	}
	before := version(t, "s", 1, "a:g b:h c:g")
	if got := registry.Affected(before, version(t, "s", 2, "c:g b:h a:g")); len(got) > 0 {
		t.Errorf("another order of the devices affects %v", got)
	}
	want := []registry.Scope{{Devices: []string{"a", "c", "d"}}}
	if got := registry.Affected(before, version(t, "s", 2, "a:h b:h d:g")); !reflect.DeepEqual(got, want) {
		t.Errorf("a changed, a removed and a new device affect %v", got)
	}
	got := registry.Affected(before, version(t, "s", 2, "a:g b:h c:g", certificate))
	covered := false
	for _, scope := range got {
		covered = covered || !scope.From.After(march) && (scope.Until.IsZero() || !scope.Until.Before(june.Add(-time.Microsecond)))
		if !reflect.DeepEqual(scope.Devices, []string{"b"}) {
			t.Errorf("a certificate of b's sensor affects %v", scope)
		}
	}
	if !covered {
		t.Errorf("%v leaves out some of the certificate's period", got)
	}
}
