package results

import (
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func june(day int) *timestamppb.Timestamp {
	return timestamppb.New(time.Date(2026, 6, day, 12, 0, 0, 0, time.UTC))
}

// accepted returns the first revision of a result.
func accepted(site, device, id string, day int) *pb.Result {
	return &pb.Result{Site: site, Device: device, SweepId: id, Time: june(day), Status: "ok", Revision: 1, PmaxStc: new(240.0)}
}

func insertFirst(t *testing.T, db *store.DB, all ...*pb.Result) {
	t.Helper()
	var rows []Row
	for _, r := range all {
		rows = append(rows, Row{r, &pb.Lineage{Generation: 1}})
	}
	check(t, Insert(t.Context(), db, rows))
}

// selected returns the sweep ids of a site's results that match a filter.
func selected(t *testing.T, db *store.DB, site string, filter *pb.ResultFilter) string {
	t.Helper()
	where, err := Matching(t.Context(), site, filter)
	check(t, err)
	var ids []string
	check(t, Each(t.Context(), db, where, "ORDER BY sweep_id", func(r *pb.Result) error {
		ids = append(ids, r.GetSweepId())
		return nil
	}))
	return strings.Join(ids, " ")
}

func TestStoredResults(t *testing.T) {
	db := storetest.Open(t)
	t.Run("each number and the budget come back", func(t *testing.T) { checkRoundTrip(t, db) })
	t.Run("SQL and Go filter alike", func(t *testing.T) { checkFilters(t, db) })
	t.Run("a location counts as it was at the sweep's time", func(t *testing.T) { checkStructure(t, db) })
	t.Run("a late copy does not displace a revision", func(t *testing.T) { checkRevisions(t, db) })
	t.Run("a withdrawal and a mark leave the values", func(t *testing.T) { checkWithdrawal(t, db) })
}

func checkRoundTrip(t *testing.T, db *store.DB) {
	want := accepted("Süd", "a'b", "whole", 1)
	message := want.ProtoReflect()
	for fields, k := message.Descriptor().Fields(), 0; k < fields.Len(); k++ {
		if field := fields.Get(k); field.Kind() == protoreflect.DoubleKind && !field.IsList() {
			message.Set(field, protoreflect.ValueOfFloat64(float64(field.Number())+0.5))
		}
	}
	for _, scope := range []gum.Scope{gum.Single, gum.Lasting, gum.Seasonal, gum.Instant} {
		n := float64(len(want.GetBudget()))
		want.Budget = append(want.Budget,
			&pb.Contribution{Source: "of " + scope.String(), Value: n - 1.5, Scope: scope.String(), Random: scope.Random(), Dof: n})
	}
	insertFirst(t, db, want)
	got, err := Get(t.Context(), db, "", "whole")
	if err != nil || !proto.Equal(got, want) {
		t.Errorf("got %v, %v\nwant %v", got, err, want)
	}
	stranger := auth.WithGrant(t.Context(), auth.Grant{Role: "read", Sites: []string{"other"}})
	for _, site := range []string{"", "Süd"} {
		if _, err := Get(stranger, db, site, "whole"); status.Code(err) != codes.NotFound {
			t.Errorf("another site's reader asks in %q, and gets %v", site, err)
		}
	}
}

func checkFilters(t *testing.T, db *store.DB) {
	bright, dim, dark := accepted("f", "a", "bright", 1), accepted("f", "a", "dim", 2), accepted("f", "a", "dark", 3)
	bright.Irradiance, bright.Campaign = new(900.0), "noon"
	dim.Irradiance, dim.Warnings = new(600.0), []string{stc.OutOfDate}
	dark.Status, dark.Reasons = "waiting", []string{stc.NoIrradiance}
	all := []*pb.Result{bright, dark, dim}
	insertFirst(t, db, all...)
	for filter, want := range map[*pb.ResultFilter]string{
		nil:                         "bright dark dim",
		{From: june(2)}:             "dark dim",
		{Until: june(2)}:            "bright",
		{Status: "waiting"}:         "dark",
		{Campaign: "noon"}:          "bright",
		{Code: stc.OutOfDate}:       "dim",
		{MinIrradiance: new(600.0)}: "bright dim",
		{MinIrradiance: new(0.0)}:   "bright dim",

		{ExcludeCodes: []string{stc.OutOfDate, stc.NoIrradiance}}: "bright",
	} {
		var passed []string
		for _, r := range all {
			if Passes(r, filter) {
				passed = append(passed, r.GetSweepId())
			}
		}
		if got := selected(t, db, "f", filter); got != want || strings.Join(passed, " ") != want {
			t.Errorf("%v selects %q in SQL and %q in Go, want %q", filter, got, passed, want)
		}
	}
}

// On 2 June the modules x and y swap their rows.
func checkStructure(t *testing.T, db *store.DB) {
	swap := june(2).AsTime().UnixMicro()
	check(t, db.Exec(t.Context(), `INSERT INTO ivstream.device_rows
		(site, device, since, before, is_whole_life, location, labels, registry_version) VALUES
		('s', 'x', 0, $1, false, 'north/row-1', [], 1), ('s', 'x', $1, 9223372036854775807, false, 'south/row-1', [], 1),
		('s', 'y', 0, $1, false, 'south/row-1', ['edge'], 1), ('s', 'y', $1, 9223372036854775807, false, 'north/row-1', ['edge'], 1),
		('s', 'z', 0, 9223372036854775807, true, 'north/row-10', ['edge', 'new'], 1)`, swap))
	for _, device := range []string{"x", "y", "z"} {
		insertFirst(t, db, accepted("s", device, device+"1", 1), accepted("s", device, device+"2", 2))
	}
	for filter, want := range map[*pb.ResultFilter]string{
		{Location: "north"}:                           "x1 y2 z1 z2",
		{Location: "north/row-1"}:                     "x1 y2",
		{Location: "nort"}:                            "",
		{Location: "*/row-1", Tags: []string{"edge"}}: "y1 y2",
		{Tags: []string{"edge", "n*"}}:                "z1 z2",
		{Devices: []string{"x", "z*"}, From: june(2)}: "x2 z2",
	} {
		if got := selected(t, db, "s", filter); got != want {
			t.Errorf("%v selects %q, want %q", filter, got, want)
		}
	}
}

func checkRevisions(t *testing.T, db *store.DB) {
	first, second := accepted("r", "a", "revised", 1), accepted("r", "a", "revised", 1)
	second.Revision, second.PmaxStc = 2, new(245.0)
	insertFirst(t, db, first)
	for range 2 {
		check(t, Insert(t.Context(), db, []Row{{second, &pb.Lineage{Generation: 2, Supersedes: true}}}))
	}
	insertFirst(t, db, first)
	current, err := Get(t.Context(), db, "r", "revised")
	check(t, err)
	all, err := Revisions(t.Context(), db, current)
	check(t, err)
	if current.GetPmaxStc() != 245 || len(all) != 2 || all[0].GetPmaxStc() != 240 || all[1].GetPmaxStc() != 245 {
		t.Errorf("the result is %v, and its revisions are %v", current, all)
	}
}

func checkWithdrawal(t *testing.T, db *store.DB) {
	r := accepted("w", "a", "clamped", 1)
	insertFirst(t, db, r, accepted("w", "a", "sound", 1))
	for _, step := range []struct {
		as   Withdrawal
		want string
	}{{Retracted, "sound"}, {Retracted, "sound"}, {InForce, "clamped sound"}} {
		check(t, Withdraw(t.Context(), db, []*pb.Result{r}, step.as))
		if got := selected(t, db, "w", nil); got != step.want {
			t.Errorf("after the withdrawal %q the results are %q, want %q", step.as, got, step.want)
		}
	}
	for range 2 {
		check(t, MarkOutOfDate(t.Context(), db, []*pb.Result{r}))
	}
	marked, err := List(t.Context(), db, OutOfDate(OfSite(t.Context(), "w")), "")
	r.Warnings = []string{"out_of_date"}
	if err != nil || len(marked) != 1 || !proto.Equal(marked[0], r) {
		t.Errorf("out of date are %v, want %v: %v", marked, r, err)
	}
}

func TestAFilterThatCanMatchNothingIsRefused(t *testing.T) {
	for want, filter := range map[string]*pb.ResultFilter{
		"ok, rejected or waiting": {Status: "fine"},
		`"cloudy" is unknown`:     {ExcludeCodes: []string{"cloudy"}},
	} {
		_, err := Matching(t.Context(), "", filter)
		if status.Code(err) != codes.InvalidArgument || !strings.Contains(err.Error(), want) {
			t.Errorf("%v gives %v, want a refusal with %q", filter, err, want)
		}
	}
}

func TestOnlyAChangeOfValueChangesTheFingerprint(t *testing.T) {
	original := accepted("p", "a", "id", 1)
	original.Budget = []*pb.Contribution{{Source: "cell", Value: 4}}
	for name, c := range map[string]struct {
		change func(*pb.Result)
		// want says whether the fingerprint changes, and whether the details do.
		want []bool
	}{
		"bookkeeping":        {func(r *pb.Result) { r.Revision, r.RegistryVersion, r.Cause = 2, 7, "replay" }, []bool{false, false}},
		"rounding":           {func(r *pb.Result) { r.PmaxStc = new(240 + 1e-10) }, []bool{false, false}},
		"a milliwatt":        {func(r *pb.Result) { r.PmaxStc = new(240.001) }, []bool{true, false}},
		"a zero for no data": {func(r *pb.Result) { r.Irradiance = new(0.0) }, []bool{true, false}},
		"a part of u":        {func(r *pb.Result) { r.Budget[0].Value = 5 }, []bool{true, false}},
		"degrees of freedom": {func(r *pb.Result) { r.Budget[0].Dof = 9 }, []bool{false, true}},
	} {
		changed := proto.CloneOf(original)
		c.change(changed)
		got := []bool{Fingerprint(changed) != Fingerprint(original), Details(changed) != Details(original)}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s changes the fingerprint and the details: %v, want %v", name, got, c.want)
		}
	}
}
