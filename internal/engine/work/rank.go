package work

import (
	"cmp"
	"slices"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Rank orders the findings of several sites: the open, the ended and then the suspected, each costliest first.
// It compares money if all that lose energy are priced in one currency, and otherwise energy.
func Rank(findings []*pb.Finding) {
	currencies := map[string]bool{}
	for _, f := range findings {
		if f.YearlyKwh != nil {
			currencies[f.GetCurrency()] = true
		}
	}
	byMoney := len(currencies) == 1 && !currencies[""]
	place := func(f *pb.Finding) (group int, cost float64) {
		kWh, money := f.GetYearlyKwh(), f.GetYearlyMoney()
		switch {
		case f.GetSuspected():
			group = 2
		case f.GetEnded() != "":
			group, kWh, money = 1, f.GetLostKwh(), f.GetLostMoney()
		}
		if byMoney {
			return group, money
		}
		return group, kWh
	}
	slices.SortStableFunc(findings, func(a, b *pb.Finding) int {
		groupA, costA := place(a)
		groupB, costB := place(b)
		return cmp.Or(cmp.Compare(groupA, groupB), cmp.Compare(costB, costA))
	})
}
