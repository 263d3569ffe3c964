// Package intercomparison answers requests to combine and compare calibrations, for
// the command line and the calibration service alike.
package intercomparison

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/plant/ledger"
	"github.com/ivstream/ivstream/metrology/compare"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func known(x float64) *float64 {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return nil
	}
	return &x
}

func measurements(list []*pb.Calibration) (all []compare.Measurement, warnings []string) {
	smallest := map[string]float64{}
	for _, c := range list {
		smallest[c.GetAncestor()] = min(cmp.Or(smallest[c.GetAncestor()], c.GetU()), c.GetU())
	}
	for k, c := range list {
		m := compare.Measurement{Name: cmp.Or(c.GetName(), fmt.Sprint(k+1)), Value: c.GetValue(), U: c.GetU()}
		if ancestor := c.GetAncestor(); ancestor != "" {
			m.Shared = map[string]float64{ancestor: cmp.Or(c.GetUAncestor(), smallest[ancestor])}
			if c.GetUAncestor() == 0 {
				warnings = append(warnings, fmt.Sprintf("the uncertainty inherited from %q is not given, so it is taken as the most it can be: the smallest u that descends from it", ancestor))
			}
		}
		all = append(all, m)
	}
	return all, slices.Compact(slices.Sorted(slices.Values(warnings)))
}

// certified returns certificates' values, which share the errors of their common ancestors.
func certified(l *ledger.Ledger, numbers []string, quantity string) (all []compare.Measurement, err error) {
	for k, number := range numbers {
		entry := l.Entry(number)
		if entry == nil || entry.GetWithdrawn() != nil || slices.Contains(numbers[:k], number) {
			return nil, fmt.Errorf("the certificate %q is unknown, withdrawn or named twice", number)
		}
		if values := entry.GetValues(); quantity == "" && len(values) == 1 {
			quantity = values[0].GetQuantity()
		}
		at := slices.IndexFunc(entry.GetValues(), func(v *pb.CertifiedValue) bool { return v.GetQuantity() == quantity })
		if at < 0 || entry.Value(quantity) == nil {
			return nil, fmt.Errorf("the certificate %q has no value %q: choose one with --quantity", number, quantity)
		}
		stated := entry.GetValues()[at]
		m := compare.Measurement{Name: number, Value: stated.GetValue(), U: stated.GetU(), Shared: map[string]float64{}}
		total := entry.Value(quantity).U()
		for _, share := range entry.Value(quantity).Shares {
			m.Shared[share.Source] = m.U * share.U / total
		}
		all = append(all, m)
	}
	return all, nil
}

// Combine gives the best estimate from a request's calibrations, or from its certificates in l.
func Combine(r *pb.CombineRequest, l *ledger.Ledger) (*pb.CombineResponse, error) {
	all, warnings := measurements(r.GetCalibrations())
	if len(r.GetCertificates()) > 0 {
		more, err := certified(l, r.GetCertificates(), r.GetQuantity())
		if err != nil {
			return nil, err
		}
		all = append(all, more...)
	}
	mean, err := compare.Combine(all)
	if err != nil {
		return nil, err
	}
	out := &pb.CombineResponse{
		Value: mean.Value, U: mean.U, UPercent: known(100 * mean.U / math.Abs(mean.Value)), Chi2: mean.Chi2, Dof: uint32(len(all) - 1), P: mean.P,
		Consistent: mean.Consistent(), UWidened: mean.U * max(1, mean.Birge), Correlated: mean.Correlated, Weights: mean.Weights, Warnings: warnings,
	}
	if !out.GetConsistent() {
		out.Warnings = append(out.Warnings, fmt.Sprintf("the calibrations are inconsistent (χ² %.3g for %d degrees of freedom), so u is too small: find the cause, or use u_widened", mean.Chi2, out.GetDof()))
	}
	return out, nil
}

// Compare scores a request's participants.
func Compare(r *pb.CompareRequest) (*pb.CompareResponse, error) {
	form := cmp.Or(r.GetForm(), "plus")
	if form != "plus" && form != "minus" {
		return nil, fmt.Errorf("the form of En is plus or minus, not %q", form)
	}
	all, _ := measurements(r.GetParticipants())
	names := map[string]bool{}
	for _, m := range all {
		if names[m.Name] {
			return nil, fmt.Errorf("two participants are named %q", m.Name)
		}
		names[m.Name] = true
	}
	for excluded := slices.Clone(r.GetExclude()); ; {
		reference, scores, err := compare.Compare(all, excluded)
		if err != nil {
			return nil, err
		}
		out := &pb.CompareResponse{}
		var worst *pb.Score
		for _, s := range scores {
			score := &pb.Score{Name: s.Name, Value: s.Value, U: s.U, Reference: reference.Value, UReference: reference.U, Included: s.Included,
				DPercent: known(s.D), En: s.EnPlus, EnForm: "plus", EnPlus: s.EnPlus, EnMinus: known(s.EnMinus)}
			if form == "minus" && score.EnMinus != nil {
				score.En, score.EnForm = s.EnMinus, form
			}
			if score.Satisfactory = math.Abs(score.GetEn()) <= 1; s.Included && math.Abs(score.GetEn()) > max(1, math.Abs(worst.GetEn())) {
				worst = score
			}
			out.Scores = append(out.Scores, score)
		}
		if !r.GetExcludeOutliers() || worst == nil || len(reference.Weights) <= max(2, (len(all)+1)/2) {
			return out, nil
		}
		excluded = append(excluded, worst.GetName())
	}
}

// Series summarises how a request's values differ from their references.
func Series(r *pb.CompareSeriesRequest) (*pb.CompareSeriesResponse, error) {
	e, err := compare.Differences(r.GetValues(), r.GetReferences())
	if err != nil {
		return nil, err
	}
	return &pb.CompareSeriesResponse{
		Count: uint32(len(r.GetValues())), Mbe: e.MBE, Rmse: e.RMSE, MbePercent: known(e.RelativeMBE), RmsePercent: known(e.RelativeRMSE),
		MeanRelativeErrorPercent: known(e.MeanAbsolute), MaxRelativeErrorPercent: known(e.Largest),
	}, nil
}
