package registry

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/platform/auth"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/platform/retry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// ErrConflict says that someone else stored a version of that number first.
var ErrConflict = errors.New("the registry was changed meanwhile")

// recentVersions is how many compiled versions are kept besides the current ones.
const recentVersions = 3

// Follower reads the registries. It is safe for concurrent use.
type Follower struct {
	bus *bus.Bus

	mu       sync.Mutex
	sequence uint64
	current  Snapshot
	recent   []*Version
}

// Follow returns a follower, which reads nothing until it is asked.
func Follow(b *bus.Bus) *Follower { return &Follower{bus: b} }

func subject(site string, version uint64) string {
	return bus.RegistryPrefix + bus.Token(site) + "." + strconv.FormatUint(version, 10)
}

// ParseSubject returns the site and version whose message has the given subject.
func ParseSubject(name string) (site string, version uint64, err error) {
	token, number, _ := strings.Cut(strings.TrimPrefix(name, bus.RegistryPrefix), ".")
	version, _ = strconv.ParseUint(number, 10, 64)
	site, err = bus.Name(token)
	return site, version, err
}

func versionsIn(info *jetstream.StreamInfo) map[string][]uint64 {
	versions := map[string][]uint64{}
	for name := range info.State.Subjects {
		if site, version, err := ParseSubject(name); err == nil {
			versions[site] = append(versions[site], version)
		}
	}
	return versions
}

// Versions returns the numbers of each site's stored versions, in no order.
func (f *Follower) Versions(ctx context.Context) (map[string][]uint64, error) {
	stream, err := f.bus.JetStream().Stream(ctx, string(bus.Registry))
	if err != nil {
		return nil, fmt.Errorf("read the registry: %w", err)
	}
	info, err := stream.Info(ctx, jetstream.WithSubjectFilter(">"))
	if err != nil {
		return nil, fmt.Errorf("read the registry: %w", err)
	}
	return versionsIn(info), nil
}

// Snapshot returns the current versions. It asks JetStream each time, so it has every change confirmed before the call.
func (f *Follower) Snapshot(ctx context.Context) (Snapshot, error) {
	stream, err := f.bus.JetStream().Stream(ctx, string(bus.Registry))
	if err != nil {
		return nil, fmt.Errorf("read the registry: %w", err)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if stream.CachedInfo().State.LastSeq == f.sequence {
		return f.current, nil
	}
	info, err := stream.Info(ctx, jetstream.WithSubjectFilter(">"))
	if err != nil {
		return nil, fmt.Errorf("read the registry: %w", err)
	}
	next := Snapshot{}
	for site, versions := range versionsIn(info) {
		if next[site], err = f.load(ctx, site, slices.Max(versions)); err != nil {
			return nil, err
		}
	}
	f.current, f.sequence = next, info.State.LastSeq
	return next, nil
}

// At returns a given version of a site. Version 0 is the empty one.
func (f *Follower) At(ctx context.Context, site string, version uint64) (*Version, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.load(ctx, site, version)
}

func (f *Follower) load(ctx context.Context, site string, version uint64) (*Version, error) {
	if version == 0 {
		return Snapshot{}.Of(site), nil
	}
	wanted := func(v *Version) bool { return v != nil && v.Registry.GetSite() == site && v.Number() == version }
	if v := f.current[site]; wanted(v) {
		return v, nil
	}
	if k := slices.IndexFunc(f.recent, wanted); k >= 0 {
		return f.recent[k], nil
	}
	data, err := f.Message(ctx, site, version)
	if err != nil {
		return nil, err
	}
	r, err := Decode(data)
	if err != nil {
		return nil, err
	}
	v, err := Compile(fmt.Sprintf("version %d of site %s", version, site), r, f.current[site])
	if err == nil {
		f.remember(v)
	}
	return v, err
}

func (f *Follower) remember(v *Version) {
	f.recent = append(slices.Delete(f.recent, 0, max(0, len(f.recent)-recentVersions+1)), v)
}

// Message returns a version as it is stored. If there is none, the error is permanent.
func (f *Follower) Message(ctx context.Context, site string, version uint64) ([]byte, error) {
	stream, err := f.bus.JetStream().Stream(ctx, string(bus.Registry))
	if err != nil {
		return nil, fmt.Errorf("read the registry: %w", err)
	}
	msg, err := stream.GetLastMsgForSubject(ctx, subject(site, version))
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil, retry.Permanent(status.Errorf(codes.NotFound, "the site %q has no version %d", site, version))
	}
	if err != nil {
		return nil, fmt.Errorf("read the registry: %w", err)
	}
	return f.bus.Body(ctx, msg.Header, msg.Data)
}

// Visible returns the current versions of the sites that the caller may see.
func (f *Follower) Visible(ctx context.Context) (Snapshot, error) {
	all, err := f.Snapshot(ctx)
	return all.Only(auth.Caller(ctx).HasSite), err
}

// Current returns the current version of the site that a request names, or of
// the only site if it names none. It checks the caller's access, and its errors are fit for gRPC.
func (f *Follower) Current(ctx context.Context, site string) (*Version, error) {
	if site != "" {
		if err := auth.CheckSite(ctx, site); err != nil {
			return nil, err
		}
	}
	sites, err := f.Visible(ctx)
	switch {
	case err != nil:
		return nil, status.Error(codes.Unavailable, err.Error())
	case sites[site] != nil:
		return sites[site], nil
	case len(sites) == 0:
		return nil, status.Error(codes.FailedPrecondition, "there is no site yet: run 'ivstream apply SITE.yaml' first")
	case site != "":
		return nil, status.Errorf(codes.NotFound, "there is no site %q, only %s", site, strings.Join(sites.IDs(), ", "))
	case len(sites) > 1:
		return nil, status.Errorf(codes.InvalidArgument, "name a site (--site-id): one of %s", strings.Join(sites.IDs(), ", "))
	}
	return sites[sites.IDs()[0]], nil
}

// Store adds a version, or returns ErrConflict if its number is taken.
func (f *Follower) Store(ctx context.Context, v *Version) error {
	data, err := encode(v.Registry)
	if err == nil {
		err = f.Restore(ctx, v.Registry, data)
	}
	if err == nil {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.remember(v)
	}
	return err
}

// Restore is Store for the message of a version that was stored elsewhere before.
func (f *Follower) Restore(ctx context.Context, r *pb.Registry, message []byte) error {
	err := f.bus.PublishBytes(ctx, subject(r.GetSite(), r.GetVersion()), message, jetstream.WithExpectLastSequencePerSubject(0))
	if refusal := new(*jetstream.APIError); errors.As(err, refusal) && strings.Contains((*refusal).Description, "wrong last sequence") {
		return ErrConflict
	}
	return err
}
