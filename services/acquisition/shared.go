package acquisition

import (
	"context"
	"encoding/base64"
	"errors"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/platform/bus"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// leaseTime is how long a station stays with a replica that has stopped renewing it.
const leaseTime = 15 * time.Second

// The two records of a station. Anyone writes its orders; only the replica that drives it writes its progress.
const (
	ordersRecord   = "orders"
	progressRecord = "progress"
)

// shared is what the replicas know of a station together, in JetStream's key-value store.
type shared struct {
	bus     *bus.Bus
	station string

	mu              sync.Mutex
	records, leases jetstream.KeyValue
}

// open makes the buckets on first use, so a system without instruments has none.
func (s *shared) open(ctx context.Context) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.records == nil {
		s.records, err = s.bus.Campaigns(ctx)
	}
	if err == nil && s.leases == nil {
		config := jetstream.KeyValueConfig{Bucket: "IVSTREAM_LEASES", Replicas: s.bus.Replicas(), MaxBytes: 64 << 20, TTL: leaseTime}
		s.leases, err = s.bus.JetStream().CreateOrUpdateKeyValue(ctx, config)
	}
	return err
}

func (s *shared) key(site string) string {
	return base64.RawURLEncoding.EncodeToString([]byte(site + "\n" + s.station))
}

// read returns a record with its revision, which is 0 if there is none yet.
func (s *shared) read(ctx context.Context, site, record string) (*pb.ListCampaignsResponse, uint64, error) {
	out := &pb.ListCampaignsResponse{}
	if err := s.open(ctx); err != nil {
		return nil, 0, err
	}
	entry, err := s.records.Get(ctx, record+"."+s.key(site))
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		return out, 0, nil
	} else if err != nil {
		return nil, 0, err
	}
	return out, entry.Revision(), proto.Unmarshal(entry.Value(), out)
}

// unnamed returns a site's faults that wait for a sweep; none if that cannot be read.
func (s *shared) unnamed(ctx context.Context, site string) []*pb.Finding {
	var asked pb.ListFaultsResponse
	if s.open(ctx) != nil {
		return nil
	}
	entry, err := s.records.Get(ctx, bus.UnnamedKey(site))
	if err != nil || proto.Unmarshal(entry.Value(), &asked) != nil {
		return nil
	}
	return asked.GetFindings()
}

// write replaces a record, and fails with jetstream.ErrKeyExists if it is no longer at that revision.
func (s *shared) write(ctx context.Context, site, record string, value *pb.ListCampaignsResponse, revision uint64) error {
	data, err := proto.Marshal(value)
	if err == nil {
		_, err = s.records.Update(ctx, record+"."+s.key(site), data, revision)
	}
	return err
}

// hold takes a station's lease if revision is 0, and otherwise renews it.
func (s *shared) hold(ctx context.Context, site string, revision uint64) (uint64, error) {
	if err := s.open(ctx); err != nil {
		return 0, err
	}
	if revision == 0 {
		return s.leases.Create(ctx, s.key(site), []byte("held"))
	}
	return s.leases.Update(ctx, s.key(site), []byte("held"), revision)
}

func (s *shared) release(ctx context.Context, site string, revision uint64) error {
	return s.leases.Delete(ctx, s.key(site), jetstream.LastRevision(revision))
}
