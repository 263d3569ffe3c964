package aggregate

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/metrology/decide"
	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/metrology/pool"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/module"
)

// What a verdict is against.
const (
	Nameplate = "nameplate"
	Warranty  = "warranty"
)

// CheckDecision returns what is wrong with a request for verdicts.
func CheckDecision(r *pb.DecideRequest) error {
	within := func(x, high float64) bool { return x >= 0 && x <= high }
	switch against := cmp.Or(r.GetAgainst(), Nameplate); {
	case against != Nameplate && against != Warranty:
		return fmt.Errorf("a verdict is against nameplate or warranty, not %q", against)
	case r.GetRule() != "" && !decide.Rule(r.GetRule()).Known():
		return fmt.Errorf("unknown rule %q: use simple, guarded or four_way", r.GetRule())
	case !within(r.GetGuard(), 10):
		return errors.New("the guard band must be 0 to 10 times the expanded uncertainty")
	case !within(math.Abs(r.GetTolerance()), 50) || !within(r.GetFirstYear(), 30) || !within(r.GetPerYear(), 5):
		return errors.New("the tolerance must lie within 50 %, the first year's loss within 0 to 30 %, and each later year's within 0 to 5 %")
	case against == Nameplate && (r.FirstYear != nil || r.PerYear != nil || r.Commissioned != nil):
		return errors.New("a warranty's terms go only with a verdict against the warranty")
	case r.GetLotSize() != 0 && !r.GetBatch() || r.GetLotSize() > math.MaxInt32:
		return errors.New("a lot's size goes only with a verdict on the batch, and must be below 2,147,483,648")
	case against == Warranty && r.Tolerance != nil:
		return errors.New("a tolerance goes only with a verdict against the nameplate")
	}
	return nil
}

// longPeriod is the span from which a mean can hide a recent loss.
const longPeriod = 31 * 24 * time.Hour

// dated reports whether a time is a sweep's own, and not the start of 1970 that stands for none.
func dated(t time.Time) bool { return t.UTC().Year() > 1970 }

// Notes returns what bears on verdicts about the results, in plain words.
func (s *Selection) Notes() []string {
	notes := s.doubts()
	if resized := s.resized(); resized != "" {
		notes = append(notes, "The nameplate power of "+resized+" changed within the period, so the limit rests on its mean. "+
			"To judge a device as it is, choose a start after its change.")
	}
	first, last := s.Span()
	if last.Sub(first) > longPeriod && dated(first) {
		notes = append(notes, fmt.Sprintf("The power judged is the mean from %s to %s, which can hide a recent loss: "+
			"to judge the present, choose a later start.", first.UTC().Format(time.DateOnly), last.UTC().Format(time.DateOnly)))
	}
	return notes
}

// Decide answers a checked request: a verdict for each device, or one for the batch.
func (s *Selection) Decide(known *site.Site, r *pb.DecideRequest) ([]*pb.Verdict, error) {
	if len(s.Groups) == 0 {
		return nil, s.explain(pool.ErrEmpty)
	}
	var verdicts []*pb.Verdict
	var batch pool.Group
	var batchLimit float64
	devices := float64(len(s.Groups))
	allClean := !slices.ContainsFunc(s.Groups, func(g *pool.Group) bool { return !s.hasClean(g) })
	for _, g := range s.Groups {
		d := known.Device(g.Device)
		if dated(g.First) {
			d = d.At(g.Time())
		}
		share, err := leastShare(d, g, r)
		if err != nil {
			return nil, fmt.Errorf("device %q: %w", g.Device, err)
		}
		limit := share * s.ratedPower(d, allClean || !r.GetBatch() && s.hasClean(g))
		batch.N += g.N
		batch.MeanT += g.MeanT / devices
		batchLimit += limit / devices
		if !r.GetBatch() {
			q, clean := s.power(&pool.Sums{Groups: []*pool.Group{g}})
			verdicts = append(verdicts, verdict(q, g, limit, r))
			verdicts[len(verdicts)-1].Clean = clean
		}
	}
	if !r.GetBatch() {
		return verdicts, nil
	}
	q, clean, err := s.batchPower(int(r.GetLotSize()))
	if err != nil {
		return nil, err
	}
	v := verdict(q, &batch, batchLimit, r)
	v.Devices, v.Clean = uint64(len(s.Groups)), clean
	return []*pb.Verdict{v}, nil
}

// batchPower returns the mean power of all the devices or, unless lot is 0, of a lot of which they are a random sample.
func (s *Selection) batchPower(lot int) (q gum.Quantity, clean bool, err error) {
	q, clean = s.power(&s.Sums)
	if lot == 0 {
		return q, clean, nil
	}
	sample := &s.Sums
	if clean {
		var results []pool.Result
		for _, g := range s.Groups {
			own := s.Clean[g.Device]
			shared := pool.Part{Contribution: gum.Contribution{Source: "clean power", Value: own.U()}, Scope: gum.Lasting}
			results = append(results, pool.Result{Device: g.Device, Value: own.Value, Budget: []pool.Part{shared}})
		}
		sample = pool.Of(results)
	}
	mean, err := sample.LotMean(lot)
	return mean.Quantity, clean, err
}

func (s *Selection) hasClean(g *pool.Group) bool {
	_, known := s.Clean[g.Device]
	return known
}

// ratedPower returns a device's nameplate power in W. If that changed, it is averaged as the power that is judged was.
func (s *Selection) ratedPower(d *site.Device, clean bool) float64 {
	if mean, known := s.CleanNameplate[d.ID]; clean && known && len(d.Periods()) > 1 {
		return mean
	}
	if n := s.nameplates[d.ID]; n.changed() {
		return n.mean
	}
	return d.Nameplate()
}

// Limit writes a verdict's limit, which is exact, to four digits or as many as its uncertainty asks for.
func Limit(v *pb.Verdict) string {
	text, _ := gum.Round(v.GetLimit(), min(v.GetK()*v.GetUPmaxStc(), v.GetLimit()/100))
	return text + " W"
}

// power returns the mean over some devices: of their clean power if each has one, and otherwise of their results.
func (s *Selection) power(sums *pool.Sums) (q gum.Quantity, clean bool) {
	var value, u float64
	for _, g := range sums.Groups {
		own, known := s.Clean[g.Device]
		if !known {
			mean, _ := sums.Mean()
			return mean.Quantity, false
		}
		value += own.Value / float64(len(sums.Groups))
		u += own.U() / float64(len(sums.Groups))
	}
	return gum.Quantity{Value: value, Budget: []gum.Contribution{{Source: "clean power", Value: u}}}, true
}

// verdict judges a power. g gives it its name, count and time.
func verdict(q gum.Quantity, g *pool.Group, limit float64, r *pb.DecideRequest) *pb.Verdict {
	rule := cmp.Or(decide.Rule(r.GetRule()), decide.FourWay)
	v := &pb.Verdict{
		Device: g.Device, PmaxStc: q.Value, UPmaxStc: q.U(), K: gum.CoverageFactor(q.DoF()), Limit: limit,
		Rule: string(rule), Against: cmp.Or(r.GetAgainst(), Nameplate), Sweeps: g.N, Devices: 1,
	}
	if dated(g.Time()) {
		v.Time = timestamppb.New(g.Time())
	}
	if rule != decide.Simple {
		v.GuardBand = *cmp.Or(r.Guard, new(1.0)) * v.GetK() * q.U()
	}
	v.Verdict = string(rule.Lower(q.Value, limit, v.GetGuardBand()))
	v.Probability = decide.Probability(q.Value, q.U(), q.DoF(), limit)
	return v
}

// fraction returns a percentage of a request as a fraction or, if it is absent, the site file's value.
func fraction(percent *float64, otherwise float64) float64 {
	if percent == nil {
		return otherwise
	}
	return math.Abs(*percent) / 100
}

// endlessTerm, in years, is that of a warranty which only a request states.
const endlessTerm = 100

// leastShare returns the least share of its nameplate that conforms at the mean time of a device's results.
func leastShare(d *site.Device, g *pool.Group, r *pb.DecideRequest) (float64, error) {
	if d == nil {
		return 0, errors.New("it is no longer in the site file")
	}
	if r.GetAgainst() != Warranty {
		return 1 - fraction(r.Tolerance, d.Module.Tolerance), nil
	}
	w := *cmp.Or(d.Module.Warranty, &module.Warranty{Years: endlessTerm})
	w.FirstYear = fraction(r.FirstYear, w.FirstYear)
	w.PerYear = fraction(r.PerYear, w.PerYear)
	start := d.Commissioned
	if r.GetCommissioned() != nil {
		start = r.GetCommissioned().AsTime()
	}
	share, runs := w.Share(g.MeanT - pool.Years(start))
	switch {
	case d.Module.Warranty == nil && (r.FirstYear == nil || r.PerYear == nil):
		return 0, fmt.Errorf("its module type %q has no warranty: add one to the site file, or give --first-year and --per-year", d.Module.ID)
	case start.IsZero():
		return 0, errors.New("the warranty has no start: add \"commissioned\" to the site file, or give --commissioned")
	case !dated(g.First):
		return 0, errors.New("its sweeps have no time: give one with --time")
	case !runs:
		return 0, fmt.Errorf("its sweeps of %s lie outside the warranty's %d years from %s",
			g.Time().Format(time.DateOnly), w.Years, start.Format(time.DateOnly))
	}
	return share, nil
}

// SharedFailure returns a note if every one of several devices falls short. An error that they share does that too.
func SharedFailure(verdicts []*pb.Verdict) []string {
	// several is the number from which chance is no likely cause.
	const several = 3
	if len(verdicts) < several || slices.ContainsFunc(verdicts, func(v *pb.Verdict) bool { return v.GetPmaxStc() >= v.GetLimit() }) {
		return nil
	}
	return []string{fmt.Sprintf("All %d devices fall short. A wrong module type or count of modules in the site file would do that too, "+
		"and so would a sensor that reads too high: check those before a claim.", len(verdicts))}
}
