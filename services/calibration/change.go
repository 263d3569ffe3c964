package calibration

import (
	"context"
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/engine/recompute"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/registry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// edit is one change of a site's registry.
type edit struct {
	site string
	// fileName is what messages call the site file.
	fileName string
	// parsed is the new site file, if the edit has read it already.
	parsed *site.Site
	dryRun bool
	// apply changes next, a copy of the current version, and says what it did in next.Change.
	apply func(current *registry.Version, next *pb.Registry) error
}

// change stores the edit as a new version, unless it changes nothing. Its errors are fit for gRPC.
func (s *Service) change(ctx context.Context, e edit) (*pb.Change, error) {
	if err := auth.CheckSite(ctx, e.site); err != nil {
		return nil, err
	}
	taken, err := s.Inspector().BeforeChange(ctx, e.site)
	if err != nil {
		return nil, err
	}
	for {
		sites, err := s.Registry.Snapshot(ctx)
		if err != nil {
			return nil, err
		}
		current := sites.Of(e.site)
		next := proto.CloneOf(current.Registry)
		if err := e.apply(current, next); err != nil {
			return nil, invalid(err)
		}
		if sameContent(current.Registry, next) {
			return &pb.Change{Site: e.site, Version: current.Number()}, nil
		}
		next.Version, next.Time, next.Author = max(current.Number(), taken)+1, timestamppb.Now(), auth.Caller(ctx).Name
		version, err := e.compile(next, current)
		if err != nil {
			return nil, invalid(err)
		}
		change := &pb.Change{Site: e.site, Version: next.GetVersion(), Changed: true}
		if e.dryRun {
			change.Impact, err = recompute.Impact(ctx, s.DB, current, version)
			return change, err
		}
		if err := s.Registry.Store(ctx, version); !errors.Is(err, registry.ErrConflict) {
			s.awaitViews(ctx)
			return change, err
		}
	}
}

func sameContent(a, b *pb.Registry) bool {
	lists := func(r *pb.Registry) *pb.Registry {
		return &pb.Registry{Certificates: r.GetCertificates(), Log: r.GetLog()}
	}
	return registry.SameSiteFile(a, b) && proto.Equal(lists(a), lists(b))
}

func (e edit) compile(next *pb.Registry, current *registry.Version) (*registry.Version, error) {
	if e.parsed != nil {
		return registry.VersionOf(next, e.parsed), nil
	}
	return registry.Compile(e.fileName, next, current)
}

// awaitViews lets the caller's next selection see a change. The change is stored whether or not the views follow in time.
func (s *Service) awaitViews(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, s.viewsPatience)
	defer cancel()
	_ = s.Bus.AwaitStored(ctx, bus.RegistryToCalibration)
}

func invalid(err error) error {
	if _, isStatus := status.FromError(err); isStatus {
		return err
	}
	return status.Error(codes.InvalidArgument, err.Error())
}
