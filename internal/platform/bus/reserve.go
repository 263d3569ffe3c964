package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/ivstream/ivstream/internal/platform/retry"
)

// NATS reserves each stream's cap on its disk, and refuses a stream that does not fit. It does not tell a client how much it has.
// So the caps start small and are doubled for as long as the server agrees. Any number of services can do that at once.

const (
	// leastBytes leaves room for the largest message however small the backlog is set.
	leastBytes = 4 << 20
	// smallStreamBytes is the cap of the streams of jobs and events, and the backlog that the doubling starts from.
	smallStreamBytes = 64 << 20
)

// reservation is a stream with its cap.
type reservation struct {
	stream string
	// capFor returns its cap in bytes for a backlog, or -1 for none.
	capFor func(backlogBytes int64) int64
	// set makes the stream, or changes it.
	set func(ctx context.Context, capBytes int64) error
}

func shareOfBacklog(divisor, least int64) func(int64) int64 {
	return func(backlogBytes int64) int64 { return max(backlogBytes/divisor, least) }
}

func fixedCap(capBytes int64) func(int64) int64 { return func(int64) int64 { return capBytes } }

func (b *Bus) reservations() []reservation {
	stream := func(name Stream, subject string, capFor func(int64) int64, more ...string) reservation {
		return reservation{string(name), capFor, func(ctx context.Context, capBytes int64) error {
			_, err := b.js.CreateOrUpdateStream(ctx, jetstream.StreamConfig{
				Name: string(name), Subjects: append([]string{subject}, more...), Replicas: b.config.Replicas,
				Storage: jetstream.FileStorage, Retention: jetstream.LimitsPolicy, Discard: jetstream.DiscardNew,
				MaxBytes: capBytes, Duplicates: duplicateWindow,
			})
			return err
		}}
	}
	large := reservation{"OBJ_" + b.largeBucket(), shareOfBacklog(1, 16*leastBytes), func(ctx context.Context, capBytes int64) error {
		config := jetstream.ObjectStoreConfig{Bucket: b.largeBucket(), Replicas: b.config.Replicas, MaxBytes: capBytes}
		_, err := b.js.CreateOrUpdateObjectStore(ctx, config)
		return err
	}}
	if b.config.Edge != "" {
		return []reservation{stream(b.edgeStream(), b.local(RawSubject), shareOfBacklog(1, 0)), large}
	}
	all := []reservation{
		stream(Raw, RawSubject, shareOfBacklog(1, 0)),
		stream(Translated, TranslatedSubject, shareOfBacklog(2, leastBytes)),
		stream(Results, ResultsSubject, shareOfBacklog(8, leastBytes)),
		stream(Registry, RegistryPrefix+"*.*", fixedCap(-1)),
		stream(Events, EventsSubject, fixedCap(smallStreamBytes)),
		stream(Health, HealthSubject, fixedCap(smallStreamBytes), HealthRestSubject),
		stream(Records, LabelSubjects, fixedCap(smallStreamBytes)),
		stream(Dead, deadSubject, shareOfBacklog(2, leastBytes)),
		large,
	}
	for _, l := range Lanes() {
		all = append(all, stream(l.Stream(), l.Subject("*"), fixedCap(smallStreamBytes)))
	}
	return all
}

// reservedMiB returns what the streams reserve for a backlog.
func (b *Bus) reservedMiB(backlogBytes int64) (total int64) {
	for _, r := range b.reservations() {
		total += max(r.capFor(backlogBytes), 0)
	}
	return (total + 1<<20 - 1) >> 20
}

// lacksRoom knows the refusals of a server, of a cluster, and of an account's limit for one stream.
func lacksRoom(err error) bool {
	return err != nil && (strings.Contains(err.Error(), "insufficient storage") || strings.Contains(err.Error(), "exceeds account limit"))
}

// reserve makes the streams, with the caps that the backlog calls for or with as much as the server has.
func (b *Bus) reserve(ctx context.Context) error {
	whole := b.config.BacklogBytes
	least := whole
	// An embedded NATS has no limit.
	for b.config.DataDir == "" && least > smallStreamBytes {
		least /= 2
	}
	err := b.makeStreams(ctx, least, whole)
	if lacksRoom(err) {
		// The others may have taken the room of a stream that is new. The first round frees it, wherever that one is in the list.
		_ = b.makeStreams(ctx, least, least)
		err = b.makeStreams(ctx, least, whole)
	}
	if lacksRoom(err) {
		return retry.Permanent(fmt.Errorf("NATS has too little room: the streams need at least %d MiB on each server, "+
			"and %d MiB for the whole --backlog-bytes. Raise its max_file_store, or the account's limit: %w",
			b.reservedMiB(least), b.reservedMiB(whole), err))
	}
	for backlog := least; err == nil && backlog < whole; {
		backlog = min(2*backlog, whole)
		err = b.growStreams(ctx, backlog)
	}
	if lacksRoom(err) {
		b.log.Warn(b.shortOfRoom())
		return nil
	}
	return err
}

// makeStreams makes or renews each stream that it can, with a cap between those of two backlogs. It returns the first failure.
func (b *Bus) makeStreams(ctx context.Context, least, most int64) (err error) {
	for _, r := range b.reservations() {
		err = cmp.Or(err, b.adjust(ctx, r, least, most, true))
	}
	return err
}

// growStreams raises the caps to those of a backlog, and stops at the first failure.
func (b *Bus) growStreams(ctx context.Context, backlogBytes int64) error {
	for _, r := range b.reservations() {
		if r.capFor(backlogBytes) == r.capFor(0) {
			continue
		}
		if err := b.adjust(ctx, r, backlogBytes, b.config.BacklogBytes, false); err != nil {
			return err
		}
	}
	return nil
}

// adjust brings a stream's cap between those of two backlogs. With always it also renews its other settings.
func (b *Bus) adjust(ctx context.Context, r reservation, least, most int64, always bool) error {
	var present, held int64
	stream, err := b.js.Stream(ctx, r.stream)
	if err == nil {
		present, held = stream.CachedInfo().Config.MaxBytes, int64(stream.CachedInfo().State.Bytes)
	} else if !errors.Is(err, jetstream.ErrStreamNotFound) {
		return fmt.Errorf("stream %s: %w", r.stream, err)
	}
	capBytes := min(max(present, r.capFor(least)), r.capFor(most))
	if capBytes > 0 && capBytes < present && held > capBytes/2 {
		// NATS would delete messages to fit. A later start lowers the cap.
		capBytes = present
	}
	if capBytes == present && !always {
		return nil
	}
	if err := r.set(ctx, capBytes); err != nil {
		return fmt.Errorf("stream %s: %w", r.stream, err)
	}
	return nil
}

func (b *Bus) shortOfRoom() string {
	return fmt.Sprintf("NATS has less room than --backlog-bytes calls for, so the streams have smaller caps, "+
		"and senders may be held back sooner. They need %d MiB on each server: raise its max_file_store, and restart a service.",
		b.reservedMiB(b.config.BacklogBytes))
}

// Shortage says in a sentence that the streams have less room than the backlog calls for, or is "".
func (b *Bus) Shortage(ctx context.Context) (string, error) {
	for _, r := range b.reservations() {
		stream, err := b.js.Stream(ctx, r.stream)
		if err != nil {
			return "", err
		}
		if stream.CachedInfo().Config.MaxBytes < r.capFor(b.config.BacklogBytes) {
			return b.shortOfRoom(), nil
		}
	}
	return "", nil
}
