package aggregate_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/engine/aggregate"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/metrology/pool"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

var start = time.Date(2024, 1, 1, 12, 0, 0, 0, time.UTC)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// measure analyses a sweep of each of a plant's strings at each time.
func measure(p *simulate.Plant, e *analysis.Engine, times []time.Time) (all []*pb.Result) {
	for _, at := range times {
		for k := range p.Len() {
			translation, _ := e.Translate(p.Sweep(k, at), nil, analysis.Options{Diode: "none"})
			all = append(all, e.Budget(translation))
		}
	}
	return all
}

func every(step time.Duration, n int) (times []time.Time) {
	for k := range n {
		times = append(times, start.Add(time.Duration(k)*step))
	}
	return times
}

// Each plant draws the errors of its sensors, meters and coefficients as its site file declares them.
func TestIntervalsCoverTheTruthOverManyPlants(t *testing.T) {
	testenv.Trial(t)
	const plants, rate = 3000, 0.007
	var stated site.ModuleType
	var s *site.Site
	rng := rand.New(rand.NewPCG(1, 1))
	var means, rates float64
	for seed := range uint64(plants) {
		p := simulate.NewPlant(simulate.Config{
			Seed: seed, Strings: 1, Sky: simulate.Steady, Inline: true, Start: start, Degradation: rate, Sampling: simulate.Sampling{Points: 40},
		})
		if s == nil {
			s = must(site.Parse("plant", p.SiteYAML()))
			stated = *s.ModuleTypes[0]
		}
		m := s.ModuleTypes[0]
		*m = stated
		for _, v := range []*gum.Value{&m.Alpha, &m.Beta, &m.Correction.Rs, &m.Correction.Kappa, &m.Correction.B1, &m.Correction.B2} {
			v.Value += v.U * rng.NormFloat64()
		}
		e := analysis.New(s)
		mean := must(aggregate.Of(measure(p, e, every(24*time.Hour, 31))).Mean())
		if math.Abs(mean.Value-p.TrueSTC(0, start.AddDate(0, 0, 15)).Pmax) <= 1.96*mean.U() {
			means += 100.0 / plants
		}
		trend := must(aggregate.Of(measure(p, e, every(23*24*time.Hour+time.Hour, 48))).Trend())
		if math.Abs(trend.Value+100*rate) <= 1.96*trend.U() {
			rates += 100.0 / plants
		}
	}
	if t.Logf("monthly means %.1f %%, degradation rates %.1f %%", means, rates); min(means, rates) < 93.5 || max(means, rates) > 97.5 {
		t.Fail()
	}
}

// result has a calibration of 0.67 % under the given id, and random noise of 0.5 %.
func result(device string, at time.Time, power float64, calibration string) *pb.Result {
	return &pb.Result{
		SweepId: fmt.Sprint(device, at.Unix()), Site: "s", Device: device, Time: timestamppb.New(at), Status: stc.OK,
		PmaxStc: &power, PmaxNameplate: new(250.0),
		Budget: []*pb.Contribution{
			{Source: calibration, Value: -0.0067 * power}, {Source: "sensor/g/spectrum", Value: 0.005 * power, Random: true, Scope: "instant"},
		},
	}
}

func near(t *testing.T, what string, got, want, relative float64) {
	t.Helper()
	if !(math.Abs(got-want) <= relative*math.Abs(want)) {
		t.Errorf("%s is %.7g, want %.7g", what, got, want)
	}
}

func TestSumsInClickHouse(t *testing.T) {
	db := storetest.Open(t)
	// Device a loses 1 % a year under one calibration; b is steady, and recalibrated half way.
	rng, times := rand.New(rand.NewPCG(1, 1)), every(2*time.Hour, 10_000)
	var a, b []*pb.Result
	for k, at := range times {
		a = append(a, result("a", at, 240*(1-0.01*float64(at.Sub(start))/float64(stc.Year))*(1+0.005*rng.NormFloat64()), "first"))
		b = append(b, result("b", at.Add(time.Hour), 200, []string{"first", "second"}[k/5000]))
	}
	var rows []results.Row
	rejected := []*pb.Result{{SweepId: "x", Site: "s", Device: "a", Time: a[0].GetTime(), Status: stc.Rejected}}
	for _, r := range slices.Concat(a, b, a[:100], rejected) {
		rows = append(rows, results.Row{Result: r, Lineage: &pb.Lineage{Generation: 1}})
	}
	if err := results.Insert(t.Context(), db, rows); err != nil {
		t.Fatal(err)
	}
	where := func(device string, from, until int) store.Where {
		f := &pb.ResultFilter{Devices: strings.Fields(device), From: timestamppb.New(times[from]), Until: timestamppb.New(times[until-1].Add(2 * time.Hour))}
		return must(results.Matching(t.Context(), "s", f))
	}
	load := func(selected store.Where, baseline *store.Where) *aggregate.Selection {
		return must(aggregate.Load(t.Context(), db, selected, baseline, aggregate.Options{}))
	}

	sums := load(where("a", 0, 10_000), nil)
	mean := must(sums.Mean())
	t.Logf("the mean of %d sweeps has u = %.4f %%", sums.Groups[0].N, 100*mean.U()/mean.Value)
	if u := mean.U() / mean.Value; sums.Groups[0].N != 10_000 || u < 0.0067 || u > 0.00671 {
		t.Error("the shared 0.67 % must remain, and little else")
	}
	trend := must(sums.Trend())
	near(t, "the rate", trend.Value, -1, 0.03)
	// A line through n even points over a span has u = σ·√(12/n)/span.
	near(t, "its uncertainty", trend.U(), 0.5*math.Sqrt(12.0/10_000)/2.2816, 0.03)
	inMemory := must(aggregate.Of(a).Trend())
	near(t, "the rate from files", inMemory.Value, trend.Value, 1e-9)
	near(t, "its uncertainty from files", inMemory.U(), trend.U(), 1e-6)
	// A step half way tilts the line by 1.5 times its height over the span.
	near(t, "the rate's uncertainty across a recalibration",
		must(load(where("b", 0, 10_000), nil).Trend()).U(), 1.5*0.67*math.Sqrt2/2.2816, 0.01)

	mixed, joined := must(load(where("a b", 0, 10_000), nil).Trend()), must(aggregate.Of(slices.Concat(b, a)).Trend())
	near(t, "the common rate of two devices", mixed.Value, joined.Value, 1e-8)
	near(t, "its uncertainty", mixed.U(), joined.U(), 1e-6)

	near(t, "a ratio under one calibration", must(load(where("b", 100, 200), new(where("b", 0, 100))).Ratio()).U(), 0.005*math.Sqrt(2.0/100), 1e-3)
	near(t, "a ratio across two", must(load(where("b", 5000, 5100), new(where("b", 0, 100))).Ratio()).U(), math.Sqrt2*math.Hypot(0.0067, 0.0005), 1e-3)
	// With half of the baseline in the selection, the difference is half that between the halves.
	near(t, "an overlapping difference", must(load(where("b", 0, 100), new(where("b", 0, 200))).Difference()).U(), 200*0.005*math.Sqrt(2.0/100)/2, 1e-3)
	difference := must(load(where("a", 0, 100), new(where("b", 0, 100))).Difference())
	near(t, "the calibration in a difference", difference.Budget[0].Value, -0.0067*difference.Value, 1e-6)
	relative := must(must(aggregate.Load(t.Context(), db, where("b", 0, 100), nil, aggregate.Options{Relative: true})).Mean())
	near(t, "the share of the nameplate", relative.Value, 80, 1e-9)
	near(t, "its uncertainty", relative.U(), 80*math.Hypot(0.0067, 0.0005), 1e-6)
	if _, err := load(where("nobody", 0, 100), nil).Mean(); err == nil {
		t.Error("nothing has a mean")
	}
}

func TestDevicesSweptTogetherShareTheirSensorsNoise(t *testing.T) {
	var all []*pb.Result
	for k := range 100 {
		all = append(all, result(fmt.Sprint(k), start, 200, "first"))
	}
	near(t, "u", must(aggregate.Of(all).Mean()).U(), 200*math.Hypot(0.0067, 0.005), 1e-9)
}

func TestUndeclaredScatterAveragesOverDays(t *testing.T) {
	var all []*pb.Result
	for k, at := range every(time.Minute, 400) {
		all = append(all, result("a", at, 200+4*float64(k%2*2-1), "first"))
	}
	mean := must(aggregate.Of(all).Mean())
	if near(t, "the excess", mean.Budget[0].Value, math.Sqrt(16-1), 0.01); mean.Budget[0].Source != pool.ExcessScatter {
		t.Errorf("budget %v", mean.Budget)
	}
}

func TestVerdicts(t *testing.T) {
	s := must(site.Parse("site.yaml", []byte(`site: {id: s}
module_types:
  - {id: m, stc: {isc: 8.9 A, voc: 37.6 V, imp: 8.3 A, vmp: 30.1 V, pmax: 250 W}, tolerance: 3 %, warranty: {first_year: 2 %, per_year: 0.5 %, years: 25}}
devices: [{id: a, module_type: m, commissioned: 2019-01-01}, {id: b, module_type: m, commissioned: 2023-06-01}, {id: c, module_type: m}]`)))
	two := aggregate.Of([]*pb.Result{result("a", start, 241, "first"), result("b", start, 250, "first")})
	for _, c := range []struct {
		request *pb.DecideRequest
		want    string
	}{
		// u is 0.836 % of the power: 2.01 W and 2.09 W.
		{&pb.DecideRequest{}, "242.5 conditional_fail 0.228; 242.5 pass 1.000; "},
		{&pb.DecideRequest{Rule: "simple", Tolerance: new(4.0)}, "240.0 pass 0.690; 240.0 pass 1.000; "},
		{&pb.DecideRequest{Against: "warranty"}, "240.0 conditional_pass 0.690; 245.0 pass 0.992; "},
		{&pb.DecideRequest{Against: "warranty", Rule: "guarded", Guard: new(1.5)}, "240.0 fail 0.690; 245.0 fail 0.992; "},
		{&pb.DecideRequest{Batch: true}, "242.5 conditional_pass 0.928; "},
	} {
		var got string
		for _, v := range must(two.Decide(s, c.request)) {
			got += fmt.Sprintf("%.1f %s %.3f; ", v.GetLimit(), v.GetVerdict(), v.GetProbability())
		}
		if got != c.want {
			t.Errorf("%v: %s, want %s", c.request, got, c.want)
		}
	}
	for want, r := range map[string]*pb.Result{"no start": result("c", start, 240, ""), "outside the warranty": result("a", start.AddDate(30, 0, 0), 240, "")} {
		if _, err := aggregate.Of([]*pb.Result{r}).Decide(s, &pb.DecideRequest{Against: "warranty"}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %q", err, want)
		}
	}
}

// Two of 1,000 devices at 241 and 250 W add 4.5 W · √0.998 to the 0.836 % that they share, whether or not their power is the clean one.
func TestALotsVerdictHoldsTheErrorOfSampling(t *testing.T) {
	s := must(site.Parse("site.yaml", []byte(`site: {id: s}
module_types: [{id: m, stc: {isc: 8.9 A, voc: 37.6 V, imp: 8.3 A, vmp: 30.1 V, pmax: 250 W}}]
devices: [{id: a, module_type: m}, {id: b, module_type: m}]`)))
	two := aggregate.Of([]*pb.Result{result("a", start, 241, "first"), result("b", start, 250, "first")})
	clean := func(power float64) gum.Quantity {
		return gum.Quantity{Value: power, Budget: []gum.Contribution{{Source: "all", Value: 0.00836 * power}}}
	}
	for _, two.Clean = range []map[string]gum.Quantity{nil, {"a": clean(241), "b": clean(250)}} {
		v := must(two.Decide(s, &pb.DecideRequest{Batch: true, LotSize: 1000}))[0]
		if want := math.Hypot(4.4955, 0.00836*245.5); math.Abs(v.GetUPmaxStc()/want-1) > 0.04 || v.GetK() < 10 || v.GetDevices() != 2 {
			t.Errorf("got %v, want u = %.2f W with one degree of freedom", v, want)
		}
	}
	if aggregate.CheckDecision(&pb.DecideRequest{LotSize: 1000}) == nil {
		t.Error("a lot's size is accepted without a batch")
	}
}

func TestAWideUncertaintyDoesNotRoundTheLimit(t *testing.T) {
	if got := aggregate.Limit(&pb.Verdict{Limit: 4755.7, UPmaxStc: 165, K: 2}); got != "4756 W" {
		t.Error(got)
	}
}

// A string of 250 W modules is rewired from 20 to 16 of them, and gives 96 % of its nameplate throughout.
func TestADatedChangeLeavesEarlierVerdictsAlone(t *testing.T) {
	s := must(site.Parse("site.yaml", []byte(`site: {id: s}
module_types: [{id: m, stc: {isc: 8.9 A, voc: 37.6 V, imp: 8.3 A, vmp: 30.1 V, pmax: 250 W}}]
devices: [{id: a, module_type: m, series: 20, changes: [{from: 2024-07-01, series: 16}]}]`)))
	var all []*pb.Result
	for month, rated := range []float64{5000, 5000, 5000, 4000} {
		r := result("a", start.AddDate(0, 3+month, 0), 0.96*rated, "first")
		r.PmaxNameplate = &rated
		all = append(all, r)
	}
	for limit, chosen := range map[float64][]*pb.Result{5000: all[:3], 4000: all[3:], 4750: all} {
		v := must(aggregate.Of(chosen).Decide(s, &pb.DecideRequest{}))[0]
		if math.Abs(v.GetLimit()-limit) > 1e-6 || v.GetProbability() > 0.5 {
			t.Errorf("%v, want a limit of %g W that it misses", v, limit)
		}
	}
	if _, err := aggregate.Of(all).Answer("degradation"); err == nil || !strings.Contains(err.Error(), "--relative") {
		t.Errorf("the rewiring passes for degradation: %v", err)
	}
}
