package records

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

var (
	midnight = time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC)
	always   = store.Span{Until: math.MaxInt64}
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAChannelSettlesAlikeFromAnyOrder(t *testing.T) {
	stamps, values := []int64{10, 10, 10, 10, 20, 30, 30}, []float64{1, 1, 2, 6, 7, 8, 8}
	rng := rand.New(rand.NewPCG(1, 2))
	for range 100 {
		var c Channel
		for _, k := range rng.Perm(len(stamps)) {
			c.Join(Channel{Stamps: stamps[k : k+1], Values: values[k : k+1]})
		}
		c.Settle()
		if !slices.Equal(c.Stamps, []int64{10, 20, 30}) || !slices.Equal(c.Values, []float64{3, 7, 8}) {
			t.Fatalf("got %v", c)
		}
		if part := c.Between(20, 30); !slices.Equal(part.Values, []float64{7}) {
			t.Fatalf("from 20 to before 30 it has %v", part)
		}
	}
}

func TestStoredRecords(t *testing.T) {
	db := storetest.Open(t)
	t.Run("values and states come back", func(t *testing.T) { checkRoundTrip(t, db) })
	t.Run("a minute's readings give way to their mean", func(t *testing.T) { checkReadings(t, db) })
	t.Run("a changed day makes the next one stale", func(t *testing.T) { checkRuns(t, db) })
}

// shown gives a channel's stamps in seconds after midnight, and its values or states.
func shown(c *Channel) string {
	var seconds []int64
	for _, stamp := range c.Stamps {
		seconds = append(seconds, stamp-midnight.Unix())
	}
	if c.States != nil {
		return fmt.Sprintf("%v %q", seconds, c.States)
	}
	return fmt.Sprint(seconds, c.Values)
}

func checkRoundTrip(t *testing.T, db *store.DB) {
	table := &pb.RecordTable{Site: "p", ImportId: "first", Columns: []*pb.RecordColumn{
		// ClickHouse cuts the last zeros off a packed array.
		{Source: "a", Quantity: "dc_power", Values: []float64{-1.25, math.NaN(), 0, 5}},
		{Source: "a", Quantity: "state", States: []string{"MPP", "Power limited", "", "MPP"}},
		{Source: "b", Quantity: "dc_power", Values: []float64{123456.78901, 2, 3, 4}},
	}}
	for _, at := range []time.Time{midnight, midnight.Add(5 * time.Minute), midnight.AddDate(0, 0, 1), midnight.AddDate(70, 0, 0)} {
		table.Times = append(table.Times, timestamppb.New(at))
	}
	for range 2 {
		check(t, Insert(t.Context(), db, []*pb.RecordTable{table}))
	}
	channels, err := Load(t.Context(), db, "p", always, nil)
	check(t, err)
	for key, want := range map[Key]string{
		{"a", "dc_power"}: "[0 86400] [-1.25 0]",
		{"a", "state"}:    `[0 300] ["MPP" "Power limited"]`,
		{"b", "dc_power"}: "[0 300 86400] [123456.789 2 3]",
	} {
		if got := shown(channels[key]); got != want {
			t.Errorf("%v is %s, want %s", key, got, want)
		}
	}
	channels, err = Load(t.Context(), db, "p", store.Span{Until: midnight.UnixMicro()}, []string{"a"}, "dc_power")
	if err != nil || len(channels) != 1 || shown(channels[Key{"a", "dc_power"}]) != "[0] [-1.25]" {
		t.Errorf("one channel up to midnight is %v, %v", channels, err)
	}
}

func checkReadings(t *testing.T, db *store.DB) {
	check(t, db.Exec(t.Context(), `INSERT INTO ivstream.reading_rows (site, sensor, time, value) VALUES
		('p', 'g', '2026-06-01 00:00:00', 100), ('p', 'g', '2026-06-01 00:00:30', 200),
		('p', 'g', '2026-06-01 00:01:00', 400), ('p', 'g', '2026-06-01 00:01:30', 800)`))
	// A stamp ends its minute, or begins it.
	for ahead, want := range map[float64]string{0: "[0 60 90] [100 300 800]", 1: "[0 60] [150 600]"} {
		channels, err := LoadReadings(t.Context(), db, "p", always, ahead)
		check(t, err)
		if got := shown(channels["g"]); got != want {
			t.Errorf("with %g of the minute ahead: %s, want %s", ahead, got, want)
		}
	}
}

func checkRuns(t *testing.T, db *store.DB) {
	day := func(n int) time.Time { return midnight.AddDate(0, 0, n) }
	var version int64
	label := func(first, last int, days ...BlockDay) Run {
		version++
		run := Run{DB: db, Site: "p", First: day(first), Last: day(last), Version: version}
		check(t, run.Write(t.Context(), 0, days, nil))
		check(t, run.Finish(t.Context()))
		return run
	}
	wantStale := func(run Run, want bool) {
		t.Helper()
		next, found, err := run.Stale(t.Context())
		if err != nil || found != want || found && !next.Equal(day(2)) {
			t.Errorf("run %d leaves %v stale: %v, %v", run.Version, next, found, err)
		}
	}
	a, b := Memory("a"), Memory("b")
	label(0, 2, BlockDay{day(0), 1, nil, a}, BlockDay{day(1), 1, a, b}, BlockDay{day(2), 1, b, b})
	wantStale(label(1, 1, BlockDay{day(1), 1, a, b}), false)
	wantStale(label(1, 1, BlockDay{day(1), 1, a, Memory("c")}), true)

	// The middle day loses its records, so the last one follows the first.
	wantStale(label(1, 1), true)
	memory, err := Run{DB: db, Site: "p", First: day(2)}.Memory(t.Context(), 0)
	if err != nil || string(memory) != "a" {
		t.Errorf("the last day starts from %q, %v", memory, err)
	}
}
