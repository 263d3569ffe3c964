package uncertainty

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/engine/aggregate"
	"github.com/ivstream/ivstream/internal/engine/health"
	"github.com/ivstream/ivstream/internal/engine/traceability"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/metrology/pool"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

const shortRecord = "The degradation of the clean power needs four months twice, a year apart, each with enough days free of faults. " +
	"The record is too short or too thin for that. This is a line through the sweeps as they are, which soiling tilts."

// withoutFaulty narrows the sweeps of a line to the devices that had no fault, since a fault would pass for ageing.
func (s *Service) withoutFaulty(ctx context.Context, where store.Where) (sound store.Where, notes []string, err error) {
	faulty, others, err := health.FaultyDevices(ctx, s.DB, where)
	switch {
	case err != nil || len(faulty) == 0:
		return where, []string{shortRecord}, err
	case !others:
		return where, nil, status.Error(codes.FailedPrecondition, "the record free of faults is too short for a degradation rate, which "+
			"needs four months twice, a year apart; a fault would tilt a line through the sweeps, which --as-measured gives")
	}
	left := fmt.Sprintf("Devices that are left out for a fault: %d, such as %s.", len(faulty), slices.Min(faulty))
	return where.And("device NOT IN splitByChar('\\n', ?)", strings.Join(faulty, "\n")), []string{shortRecord, left}, nil
}

// takeClean has a verdict against the warranty judge the modules' clean power where that is known, and returns notes that say so.
func (s *Service) takeClean(ctx context.Context, v *registry.Version, r *pb.DecideRequest, sums *aggregate.Selection) ([]string, error) {
	const asTheyAre = "judged on their sweeps as they are, so soiling, snow, shade or a blown fuse counts against the modules"
	switch {
	case r.GetAgainst() != aggregate.Warranty || r.GetAsMeasured() || r.GetSweepId() != "":
		return nil, nil
	case !byDays(r.GetFilter()):
		return []string{"The clean power is kept by day, and this selection picks sweeps. The devices are " + asTheyAre + "."}, nil
	}
	where, err := results.Matching(ctx, v.Site.ID, r.GetFilter())
	if err != nil {
		return nil, err
	}
	certified, err := traceability.Load(ctx, s.DB, v)
	if err != nil {
		return nil, err
	}
	clean, err := health.LoadClean(ctx, s.DB, v.Site.ID, where)
	clean.Notes = append(clean.Notes, certified.Notes()...)
	sums.Clean, sums.CleanNameplate = clean.Power, clean.Nameplate
	var unknown int
	for _, g := range sums.Groups {
		if _, known := clean.Power[g.Device]; !known {
			unknown++
		}
	}
	if unknown == 0 || !r.GetBatch() {
		clean.Notes = append(clean.Notes, addUnswept(sums, clean.Spans)...)
	}
	switch {
	case unknown == 0:
		return clean.Notes, err
	case unknown == len(sums.Groups) || r.GetBatch():
		return []string{"The record is too short to tell soiling from a lasting loss. The devices are " + asTheyAre + "."}, err
	}
	return append(clean.Notes, fmt.Sprintf("%d devices have too short a record for that. They are %s.", unknown, asTheyAre)), err
}

// addUnswept adds the devices whose clean power rests on no result of the period, and returns a note on them.
func addUnswept(sums *aggregate.Selection, spans []*pool.Group) (notes []string) {
	swept := map[string]bool{}
	for _, g := range sums.Groups {
		swept[g.Device] = true
	}
	spans = slices.DeleteFunc(spans, func(g *pool.Group) bool { return swept[g.Device] })
	if len(spans) == 0 {
		return nil
	}
	sums.Groups = append(sums.Groups, spans...)
	slices.SortFunc(sums.Groups, func(a, b *pool.Group) int { return strings.Compare(a.Device, b.Device) })
	const note = "%d devices have no accepted sweep in this period, so their power rests on their inverters' records. " +
		"Sweep them before a claim."
	return []string{fmt.Sprintf(note, len(spans))}
}
