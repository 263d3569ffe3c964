package aggregate_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/engine/aggregate"
	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

func insert(t testing.TB, db *store.DB, generation uint32, all ...*pb.Result) {
	t.Helper()
	var rows []results.Row
	for _, r := range all {
		rows = append(rows, results.Row{Result: r, Lineage: &pb.Lineage{Generation: generation}})
	}
	if err := results.Insert(t.Context(), db, rows); err != nil {
		t.Fatal(err)
	}
}

// variedResults has three devices over 14 months, with every kind of source, a recalibration, a rewiring and some doubts.
func variedResults(rng *rand.Rand) (all []*pb.Result) {
	for _, midnight := range every(9*24*time.Hour, 48) {
		for k := range 12 {
			at, device := midnight.Add(time.Duration(k/3)*time.Hour), fmt.Sprint("d", k%3)
			age := at.Sub(start).Hours() / 8766
			r := result(device, at, 240*(1-0.01*age)*(1+0.01*rng.NormFloat64()), fmt.Sprint("certificate ", int(2*age)))
			r.Budget = append(r.Budget,
				&pb.Contribution{Source: "spectrum", Value: 1 + rng.Float64(), Scope: "season"},
				&pb.Contribution{Source: "fit", Value: rng.Float64(), Random: true, Scope: "sweep", Dof: float64(5 + rng.IntN(9))})
			r.Irradiance = new(600 + 400*rng.Float64())
			if age > 0.5 && device == "d2" {
				r.PmaxNameplate = new(260.0)
			}
			if code := rng.IntN(20); code < 3 {
				r.Warnings = []string{[]string{stc.CloudSuspected, stc.SteppedCurve, stc.RearEstimated}[code]}
			}
			all = append(all, r)
		}
	}
	return all
}

// Whatever has become of the results since their days were summed, and however a filter cuts a day,
// the answer is the one that the results give in memory.
func TestDaySumsGiveWhatTheResultsGive(t *testing.T) {
	db, rng := storetest.Open(t), rand.New(rand.NewPCG(2, 3))
	all := variedResults(rng)
	insert(t, db, 1, all...)
	hour := func(day, hours int) *timestamppb.Timestamp {
		return timestamppb.New(start.AddDate(0, 0, day).Add(time.Duration(hours) * time.Hour))
	}
	filters := []*pb.ResultFilter{
		{}, {Devices: []string{"d1"}}, {From: hour(9, 2), Until: hour(405, 1)}, {MinIrradiance: new(700.0)},
		{ExcludeCodes: []string{stc.RearEstimated}},
	}
	check := func(state string) (unsummed []int) {
		for _, f := range filters {
			selected := func(r *pb.Result) bool {
				return results.Passes(r, f) && selection.Of(f).Matcher().MatchesID(r.GetDevice())
			}
			for _, statistic := range []string{"mean", "degradation", "ratio"} {
				o := aggregate.Options{Relative: statistic != "ratio", NoTrend: statistic != "degradation"}
				var baseline *store.Where
				var inBaseline func(*pb.Result) bool
				if early := (&pb.ResultFilter{Until: hour(100, 0)}); statistic == "ratio" {
					baseline = new(must(results.Matching(t.Context(), "s", early)))
					inBaseline = func(r *pb.Result) bool { return results.Passes(r, early) }
				}
				loaded := must(aggregate.Load(t.Context(), db, must(results.Matching(t.Context(), "s", f)), baseline, o))
				got, want := must(loaded.Answer(statistic)), must(aggregate.Among(all, selected, inBaseline, o).Answer(statistic))
				what := fmt.Sprintf("%s, the %s of {%v}", state, statistic, f)
				near(t, what, got.GetEstimate().GetValue(), want.GetEstimate().GetValue(), 1e-9)
				near(t, what+", u", got.GetEstimate().GetU(), want.GetEstimate().GetU(), 1e-6)
				if got.GetEstimate().GetText() != want.GetEstimate().GetText() || !slices.Equal(got.GetNotes(), want.GetNotes()) {
					t.Errorf("%s is %v, want %v", what, got, want)
				}
				if statistic == "mean" {
					unsummed = append(unsummed, len(loaded.Unsummed))
				}
			}
		}
		return unsummed
	}
	sum := func() {
		if err := aggregate.SumDays(t.Context(), db, "s", start, start.AddDate(2, 0, 0), 3); err != nil {
			t.Fatal(err)
		}
	}
	sum()
	if unsummed := check("summed"); unsummed[0] != 0 || unsummed[1] != 0 || unsummed[2] != 2 || unsummed[4] != 0 {
		t.Errorf("the filters read %v days from their results", unsummed)
	}

	all[20].PmaxStc = new(100.0)
	insert(t, db, 2, all[20])
	all = append(all, result("d0", start.AddDate(0, 0, 90).Add(time.Minute), 300, "late"))
	insert(t, db, 1, all[len(all)-1])
	if err := results.Withdraw(t.Context(), db, all[:2], results.Retracted); err != nil {
		t.Fatal(err)
	}
	all = all[2:]
	if err := db.Exec(t.Context(), "ALTER TABLE ivstream.day_sum_rows DELETE WHERE day = '2024-06-29' AND device = 'd0' "+
		"SETTINGS mutations_sync = 1"); err != nil {
		t.Fatal(err)
	}
	if unsummed := check("changed"); unsummed[0] != 4 {
		t.Errorf("%d days are read from their results, want the revised, the late, the retracted and the lost one", unsummed[0])
	}
	sum()
	if unsummed := check("summed again"); unsummed[0] != 0 {
		t.Errorf("%d days are still read from their results", unsummed[0])
	}
}

// BenchmarkDaySums answers a mean over 680,000 sweeps from the results and from the days' sums, on a wide plant and on a deep one.
func BenchmarkDaySums(b *testing.B) {
	for _, size := range []struct{ devices, days, sweeps int }{{40_000, 5, 17}, {400, 34, 1700}} {
		db := storetest.Open(b)
		p := simulate.NewPlant(simulate.Config{Site: "s", Strings: 1, Sky: simulate.Steady, Inline: true, Start: start})
		var times []time.Time
		for k := range size.sweeps {
			times = append(times, start.AddDate(0, 0, k%size.days).Add(time.Duration(k/size.days)*time.Minute))
		}
		one := measure(p, analysis.New(must(site.Parse("plant", p.SiteYAML()))), times)
		for k, r := range one {
			r.Site, r.SweepId = "s", fmt.Sprint(k)
		}
		insert(b, db, 1, one...)
		err := db.Exec(b.Context(), `INSERT INTO ivstream.result_rows SELECT r.* REPLACE (concat('string-', toString(number)) AS device,
			hex(sipHash128(sweep_id, number)) AS sweep_id) FROM ivstream.result_rows AS r, numbers(?) AS n`, size.devices-1)
		if err != nil {
			b.Fatal(err)
		}
		mean := func(b *testing.B) {
			for b.Loop() {
				must(must(aggregate.Load(b.Context(), db, store.Where{}.And("site = 's'"), nil, aggregate.Options{NoTrend: true})).Answer("mean"))
			}
		}
		b.Run(fmt.Sprint(size.devices, " devices/results"), mean)
		b.Run(fmt.Sprint(size.devices, " devices/summing"), func(b *testing.B) {
			if err := aggregate.SumDays(b.Context(), db, "s", start, start.AddDate(1, 0, 0), size.devices); err != nil {
				b.Fatal(err)
			}
		})
		b.Run(fmt.Sprint(size.devices, " devices/sums"), mean)
	}
}
