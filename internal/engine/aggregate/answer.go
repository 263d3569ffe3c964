package aggregate

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/metrology/pool"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

const degradation = "degradation"

// widestRate is the expanded uncertainty, in %/year, beyond which a rate cannot tell sound modules from failing ones.
const widestRate = 10.0

// Compares reports whether a statistic needs a baseline.
func Compares(statistic string) bool { return statistic == "difference" || statistic == "ratio" }

// CheckRequest returns what is wrong with a request for a statistic.
func CheckRequest(r *pb.AggregateRequest) error {
	switch name := r.GetStatistic(); {
	case !Compares(name) && name != "mean" && name != degradation:
		return fmt.Errorf("unknown statistic %q: use mean, difference, ratio or degradation", name)
	case Compares(name) && r.GetBaseline() == nil:
		return fmt.Errorf("a %s needs a baseline: other devices, another period or another campaign", name)
	case !Compares(name) && r.GetBaseline() != nil:
		return fmt.Errorf("a %s takes no baseline", name)
	}
	return nil
}

// A response names at most maxLines sources, each of at least leastLine of the
// uncertainty. It sums the others in one line, if they come to leastOther of it.
const (
	maxLines   = 30
	leastLine  = 1e-3
	leastOther = 1e-2
)

// compute returns a statistic with its unit, and what a reader must know beside the number.
func (s *Selection) compute(statistic string) (q pool.Statistic, unit string, notes []string, err error) {
	unit = "W"
	if s.relative {
		unit = "%"
	}
	switch statistic {
	case "mean":
		q, err = s.Mean()
	case "difference":
		q, err = s.Difference()
	case "ratio":
		q, err = s.Ratio()
		unit = ""
	default:
		trend, err := s.Trend()
		if err == nil && s.DirtTrend != 0 {
			trend.Budget = append(trend.Budget, gum.Contribution{Source: "dirt", Value: 100 * math.Abs(s.DirtTrend)})
			slices.SortStableFunc(trend.Budget, func(a, b gum.Contribution) int { return cmp.Compare(math.Abs(b.Value), math.Abs(a.Value)) })
		}
		return trend.Statistic, "%/year", seasonNotes(trend), err
	}
	return q, unit, nil, err
}

func seasonNotes(trend pool.Trend) []string {
	if !trend.CycleTested {
		return []string{"The results span less than a year, or too few seasons, so soiling or the seasons may pass for degradation."}
	}
	if _, tilted := trend.Scopes[pool.Seasons]; !tilted {
		return nil
	}
	rate, _ := gum.Round(trend.WithCycle, trend.U())
	return []string{"The power follows the seasons, which tilts the line; that is in the budget. " +
		"With a yearly cycle fitted too, the rate is " + rate + " %/year."}
}

// Answer computes the statistic of a checked request.
func (s *Selection) Answer(statistic string) (*pb.AggregateResponse, error) {
	q, unit, notes, err := s.compute(statistic)
	if err != nil {
		return nil, s.explain(err)
	}
	if resized := s.resized(); resized != "" && !s.relative {
		if statistic == degradation {
			return nil, fmt.Errorf("the nameplate power of %s changed within the period, which would pass for degradation: use --relative", resized)
		}
		notes = append(notes, "The nameplate power of "+resized+" changed within the period; --relative gives shares of it.")
	}
	if statistic == degradation && 2*q.U() > widestRate {
		first, last := s.Span()
		return nil, fmt.Errorf("the record is too short for a degradation rate: its %.0f days leave it uncertain by more than %g %%/year",
			math.Ceil(last.Sub(first).Hours()/24), widestRate)
	}
	if _, scattered := q.Scopes[pool.ExcessScatter]; scattered {
		notes = append(notes, "The results scatter more than their stated random uncertainties explain; the excess is in the budget.")
	}
	if !s.relative && statistic != degradation && s.unlikeNameplates() {
		notes = append(notes, "The devices differ in nameplate power; --relative compares them as shares of it.")
	}
	first, last := s.Span()
	r := &pb.AggregateResponse{
		Statistic: statistic, Estimate: sweepquery.Estimate(q.Quantity, unit), Lines: BudgetLines(q), Notes: append(notes, s.doubts()...),
		Devices: uint64(len(s.nameplates)), First: timestamppb.New(first), Last: timestamppb.New(last),
	}
	for _, g := range s.Groups {
		r.Sweeps += g.N
	}
	return r, nil
}

func (s *Selection) unlikeNameplates() bool {
	for _, n := range s.nameplates {
		if n.power != s.nameplates[s.Groups[0].Device].power {
			return true
		}
	}
	return false
}

// BudgetLines returns the largest sources of a statistic's uncertainty, and the others in one line.
func BudgetLines(q pool.Statistic) (lines []*pb.BudgetLine) {
	u, other := q.U(), 0.0
	for k, c := range q.Budget {
		if k >= maxLines || math.Abs(c.Value) <= leastLine*u {
			other = math.Hypot(other, c.Value)
			continue
		}
		scope := q.Scopes[c.Source]
		line := &pb.BudgetLine{
			Source: c.Source, Contribution: c.Value, Share: c.Value * c.Value / (u * u), Random: scope.Random(), Scope: scope.String(),
		}
		if c.DoF > 0 {
			line.Dof = &c.DoF
		}
		lines = append(lines, line)
	}
	if other > leastOther*u {
		lines = append(lines, &pb.BudgetLine{Source: "other", Contribution: other, Share: other * other / (u * u)})
	}
	return lines
}
