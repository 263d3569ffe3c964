// Package stored puts a question about a sweep together from what a server keeps.
package stored

import (
	"context"
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// maxCompanions is the most companion sweeps in a request.
const maxCompanions = 100

// Load gathers a request's sweep, its site's current registry, and the stored
// data that the choices need. Its errors are fit for gRPC.
func Load(
	ctx context.Context, db *store.DB, sites *registry.Follower, site string, source *pb.SweepSource, choices *pb.Choices,
) (sweepquery.Question, []analysis.Options, error) {
	q := sweepquery.Question{Sweep: source.GetSweep(), Context: analysis.NewContext()}
	options, err := sweepquery.Options(choices)
	if err = errors.Join(err, check(source)); err != nil {
		return q, nil, status.Error(codes.InvalidArgument, err.Error())
	}
	if q.Sweep == nil {
		result, err := results.Get(ctx, db, site, source.GetSweepId())
		if err != nil {
			return q, nil, err
		}
		if q.Sweep, err = results.SweepOf(ctx, db, result); err != nil {
			return q, nil, err
		}
	}
	if site == "" {
		site = q.Sweep.GetSite()
	}
	q.Engine = analysis.New(nil)
	// A server with no site yet still measures a sweep that names none.
	if visible, err := sites.Visible(ctx); err != nil {
		return q, nil, err
	} else if site != "" || len(visible) > 0 {
		version, err := sites.Current(ctx, site)
		if err != nil {
			return q, nil, err
		}
		q.Engine, site = version.Engine, version.Site.ID
	}
	for _, s := range append(source.GetCompanions(), q.Sweep) {
		s.Site = site
		intake.Identify(s)
		q.Context.AddSweep(s)
	}
	for _, f := range source.GetFrames() {
		q.Context.AddFrame(f)
	}
	if err := archive.Fill(ctx, db, q.Context, q.Engine, []*pb.Sweep{q.Sweep}, sweepquery.Widest(options)); err != nil {
		return q, nil, err
	}
	q.Context.Seal()
	return q, options, nil
}

func check(source *pb.SweepSource) error {
	if (source.GetSweep() == nil) == (source.GetSweepId() == "") {
		return errors.New("give either a sweep or the id of a stored one")
	}
	if len(source.GetCompanions()) > maxCompanions {
		return errors.New("a request takes at most 100 companion sweeps")
	}
	for _, s := range append(source.GetCompanions(), source.GetSweep()) {
		if s == nil {
			continue
		}
		if err := intake.CheckSweep(s); err != nil {
			return err
		}
	}
	for _, f := range source.GetFrames() {
		if err := intake.CheckFrame(f); err != nil {
			return err
		}
	}
	return nil
}
