package energy

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/engine/aggregate"
	estimates "github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/metrology/pool"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/rating"
)

// budgetSum adds up the contributions of each source, so that a shared error does not average out.
type budgetSum struct {
	budget   []gum.Contribution
	position map[string]int
}

func (s *budgetSum) add(c gum.Contribution) {
	if k, seen := s.position[c.Source]; seen {
		s.budget[k].Value += c.Value
		s.budget[k].DoF = min(s.budget[k].DoF, c.DoF)
		return
	}
	if s.position == nil {
		s.position = map[string]int{}
	}
	s.position[c.Source] = len(s.budget)
	s.budget = append(s.budget, c)
}

// powerSum is one kind of power, summed over the devices that have it.
type powerSum struct {
	budgetSum
	watts, nameplate           float64
	devices, records, outliers int
	// refused counts the others, and refusal is the first one's reason.
	refused int
	refusal string
}

func (s *powerSum) take(d *ratedDevice, p ratedPower) {
	if p.err != nil {
		s.refused++
		s.refusal = cmp.Or(s.refusal, fmt.Sprintf("%s: %v", d.id, p.err))
		return
	}
	s.devices++
	s.watts += p.Power.Value
	s.nameplate += d.nameplate
	s.records += len(p.Used)
	s.outliers += p.Outliers
	for _, c := range p.Power.Budget {
		s.add(c)
	}
}

func (s *powerSum) message(scopes map[string]gum.Scope) *pb.RatedPower {
	if s.devices == 0 {
		return &pb.RatedPower{Refusal: s.refusal}
	}
	power := gum.Quantity{Value: s.watts, Budget: slices.Clone(s.budget)}
	slices.SortStableFunc(power.Budget, func(a, b gum.Contribution) int { return cmp.Compare(math.Abs(b.Value), math.Abs(a.Value)) })
	percent := 100 / s.nameplate
	return &pb.RatedPower{
		Power:       estimates.Estimate(power, "W"),
		OfNameplate: estimates.Estimate(gum.Propagate(percent*power.Value, percent, power, 0, gum.Quantity{}), "%"),
		Nameplate:   s.nameplate, Devices: uint32(s.devices), Records: uint64(s.records),
		Lines: aggregate.BudgetLines(pool.Statistic{Quantity: power, Scopes: scopes}),
	}
}

// ratingSum is the rating of some devices together.
type ratingSum struct {
	stc, capacity powerSum
	regression    rating.Regression
	scopes        map[string]gum.Scope
	swept         []*pool.Group
}

// add takes a device, with the sums of its sweeps if it has any.
func (s *ratingSum) add(d *ratedDevice, sweeps *pool.Group) {
	if s.scopes == nil {
		s.scopes = map[string]gum.Scope{}
	}
	maps.Copy(s.scopes, d.scopes)
	s.stc.take(d, d.stc)
	s.capacity.take(d, d.capacity)
	for k, a := range d.regression {
		s.regression[k] += a
	}
	if sweeps != nil && d.stc.err == nil {
		s.swept = append(s.swept, sweeps)
	}
}

// message returns the rating. allSweeps are the sums that the devices' sweeps are part of.
func (s *ratingSum) message(device string, allSweeps *pool.Sums) *pb.Rating {
	r := &pb.Rating{Device: device, Stc: s.stc.message(s.scopes), Capacity: s.capacity.message(s.scopes), SweptDevices: uint32(len(s.swept))}
	if s.capacity.devices > 0 {
		r.Coefficients = s.regression[:]
	}
	sums := pool.Sums{Groups: s.swept, Instants: allSweeps.Instants, Days: allSweeps.Days}
	if len(s.swept) == 1 {
		sums.Instants[pool.SelectionOnly], sums.Days[pool.SelectionOnly] = s.swept[0].N, s.swept[0].Days
	}
	if mean, err := sums.Mean(); err == nil {
		r.SweepsOfNameplate = estimates.Estimate(mean.Quantity, "%")
	}
	for _, g := range s.swept {
		r.Sweeps += g.N
	}
	return r
}

// notes says where the rating is less than it seems.
func (s *ratingSum) notes() (notes []string) {
	// manyOutliers is the share of the records from which those left out may be a state of their own, and no chance.
	const manyOutliers = 0.1
	if s.stc.refused > 0 {
		notes = append(notes, fmt.Sprintf("%d of %d devices have no rating, and are in no sum. The first is %s",
			s.stc.refused, s.stc.refused+s.stc.devices, s.stc.refusal))
	}
	if s.capacity.refused > s.stc.refused {
		notes = append(notes, fmt.Sprintf("%d of %d devices have no capacity. The first is %s",
			s.capacity.refused, s.capacity.refused+s.capacity.devices, s.capacity.refusal))
	}
	if share := float64(s.stc.outliers) / float64(s.stc.outliers+s.stc.records); share > manyOutliers {
		notes = append(notes, fmt.Sprintf("%.0f %% of the bright records lie far from the others, and are left out. "+
			"Shade, snow or a fault may have come or gone in this period.", 100*share))
	}
	if n := len(s.swept); n > 0 && n < s.stc.devices {
		notes = append(notes, fmt.Sprintf("The sweeps are of %d of the %d rated devices.", n, s.stc.devices))
	}
	return notes
}
