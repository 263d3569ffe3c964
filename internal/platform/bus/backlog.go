package bus

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/ivstream/ivstream/internal/platform/retry"
)

// freeSpace removes, until ctx ends, the messages that every consumer of the stream has acknowledged.
// It looks each second while the stream has messages. An empty one is left alone until a batch is finished.
func (b *Bus) freeSpace(ctx context.Context, name Stream, finished <-chan struct{}) {
	for retry.Sleep(ctx, time.Second) {
		stream, err := b.js.Stream(ctx, string(name))
		switch {
		case err != nil:
		case stream.CachedInfo().State.Msgs > 0:
			err = b.purgeDone(ctx, stream)
		default:
			select {
			case <-finished:
			case <-ctx.Done():
			case <-time.After(time.Minute): // another replica may have died before it freed its batch
			}
		}
		if err != nil && ctx.Err() == nil {
			b.log.Debug("cannot free space", "stream", name, "error", err)
		}
	}
}

func (b *Bus) purgeDone(ctx context.Context, stream jetstream.Stream) error {
	state := stream.CachedInfo().State
	floor, seen := uint64(math.MaxUint64), 0
	consumers := stream.ListConsumers(ctx)
	for info := range consumers.Info() {
		floor = min(floor, info.AckFloor.Stream)
		seen++
	}
	// A cluster leaves a consumer without a leader out of the list.
	if err := consumers.Err(); err != nil || seen == 0 || seen < state.Consumers || floor < state.FirstSeq {
		return err
	}
	return b.purgeThrough(ctx, stream, floor)
}

func (b *Bus) purgeThrough(ctx context.Context, stream jetstream.Stream, sequence uint64) error {
	if sequence == 0 {
		return nil
	}
	b.journal.add(entry{Stream: Stream(stream.CachedInfo().Config.Name), Through: sequence})
	return stream.Purge(ctx, jetstream.WithPurgeSequence(sequence+1))
}

func (b *Bus) consumerInfo(ctx context.Context, c Consumer) (*jetstream.ConsumerInfo, error) {
	ctx, cancel := context.WithTimeout(ctx, b.timeout)
	defer cancel()
	consumer, err := b.js.Consumer(ctx, string(c.Stream), c.Service)
	if err != nil {
		return nil, fmt.Errorf("look up the %s's place in %s: %w", c.Service, c.Stream, err)
	}
	return consumer.CachedInfo(), nil
}

// HasFinishedAny reports whether the consumer has finished a message since it was made or rewound.
func (b *Bus) HasFinishedAny(ctx context.Context, c Consumer) (bool, error) {
	info, err := b.consumerInfo(ctx, c)
	if err != nil {
		return false, err
	}
	return info.AckFloor.Consumer > 0, nil
}

// AwaitStored returns when the consumer has finished each message that is in its stream now.
func (b *Bus) AwaitStored(ctx context.Context, c Consumer) error {
	stream, err := b.js.Stream(ctx, string(c.Stream))
	if err != nil {
		return fmt.Errorf("look up %s: %w", c.Stream, err)
	}
	return b.await(ctx, c, stream.CachedInfo().State.LastSeq)
}

// AwaitChains is [Bus.AwaitStored] for a consumer whose jobs queue what they leave to do on a subject. It waits for that too.
// With "" for the subject it is AwaitStored.
func (b *Bus) AwaitChains(ctx context.Context, c Consumer, rest string) error {
	stream, err := b.js.Stream(ctx, string(c.Stream))
	if err != nil {
		return fmt.Errorf("look up %s: %w", c.Stream, err)
	}
	for awaited := stream.CachedInfo().State.LastSeq; ; {
		if err := b.await(ctx, c, awaited); err != nil || rest == "" {
			return err
		}
		// A link is removed only once the next is queued.
		link, err := stream.GetLastMsgForSubject(ctx, rest)
		if errors.Is(err, jetstream.ErrMsgNotFound) || err == nil && link.Sequence <= awaited {
			return nil
		} else if err != nil {
			return err
		}
		awaited = link.Sequence
	}
}

// Settle returns when all that was confirmed before the call has a result that can be queried.
func (b *Bus) Settle(ctx context.Context) error {
	// Each step can make work only for those after it.
	for _, c := range Consumers[:slices.Index(Consumers, TranslatedToUncertainty)+1] {
		if err := b.AwaitStored(ctx, c); err != nil {
			return err
		}
	}
	return nil
}

// AwaitDelivered returns when the consumer has finished each message that it has begun by now.
func (b *Bus) AwaitDelivered(ctx context.Context, c Consumer) error {
	info, err := b.consumerInfo(ctx, c)
	if err != nil {
		return err
	}
	return b.await(ctx, c, info.Delivered.Stream)
}

func (b *Bus) await(ctx context.Context, c Consumer, sequence uint64) error {
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, 40*time.Millisecond) {
		info, err := b.consumerInfo(ctx, c)
		if err != nil {
			return err
		}
		if info.AckFloor.Stream >= sequence || info.NumAckPending == 0 && info.Delivered.Stream >= sequence {
			return nil
		}
		if info.NumAckPending == 0 && info.NumPending == 0 {
			// Either the rest was removed from the stream, or the consumer has not been told of it yet.
			if _, err := b.oldestAfter(ctx, c.Stream, info.Delivered.Stream); errors.Is(err, jetstream.ErrMsgNotFound) {
				return nil
			}
		}
		if !retry.Sleep(ctx, pause) {
			return ctx.Err()
		}
	}
}

func (b *Bus) oldestAfter(ctx context.Context, name Stream, sequence uint64) (*jetstream.RawStreamMsg, error) {
	stream, err := b.js.Stream(ctx, string(name))
	if err != nil {
		return nil, err
	}
	return stream.GetMsg(ctx, sequence+1, jetstream.WithGetMsgSubject(">"))
}

// Backlog is how far a consumer is behind.
type Backlog struct {
	// Messages counts those not yet finished.
	Messages uint64
	// Oldest is the age of the oldest of them.
	Oldest time.Duration
	// Fill is the part of the stream's cap in use, from 0 to 1.
	Fill float64
	// Attended says whether any replica is reading.
	Attended bool
}

// Backlog returns how far the consumer is behind.
func (b *Bus) Backlog(ctx context.Context, c Consumer) (Backlog, error) {
	info, err := b.consumerInfo(ctx, c)
	if err != nil {
		return Backlog{}, err
	}
	stream, err := b.js.Stream(ctx, string(c.Stream))
	if err != nil {
		return Backlog{}, err
	}
	// NATS confirms a message before it tells the consumers, so their NumPending can lag.
	state := stream.CachedInfo().State
	undelivered := min(state.Msgs, state.LastSeq-min(state.LastSeq, info.Delivered.Stream))
	backlog := Backlog{
		Messages: undelivered + uint64(info.NumAckPending),
		Fill:     max(0, float64(state.Bytes)/float64(stream.CachedInfo().Config.MaxBytes)),
	}
	lately := func(t *time.Time) bool { return t != nil && info.TimeStamp.Sub(*t) < ackWait }
	backlog.Attended = info.NumWaiting > 0 || lately(info.Delivered.Last) || lately(info.AckFloor.Last)
	if backlog.Messages > 0 {
		if oldest, err := b.oldestAfter(ctx, c.Stream, info.AckFloor.Stream); err == nil {
			backlog.Oldest = info.TimeStamp.Sub(oldest.Time)
		}
	}
	return backlog, nil
}

// Absent reports whether no replica reads for a consumer.
// An idle reader cannot be seen between two of its polls, so it looks several times.
func (b *Bus) Absent(ctx context.Context, c Consumer) bool {
	const looks, pause = 6, 130 * time.Millisecond
	for range looks {
		if backlog, err := b.Backlog(ctx, c); err == nil && backlog.Attended {
			return false
		}
		retry.Sleep(ctx, pause)
	}
	return true
}

// Peek calls visit for up to limit messages on a subject after a sequence, without consuming them.
func (b *Bus) Peek(ctx context.Context, name Stream, subject string, after uint64, limit int, visit func(*jetstream.RawStreamMsg) error) error {
	stream, err := b.js.Stream(ctx, string(name))
	if err != nil {
		return err
	}
	for range limit {
		msg, err := stream.GetMsg(ctx, after+1, jetstream.WithGetMsgSubject(subject))
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			return nil
		}
		if err == nil {
			err = visit(msg)
		}
		if err != nil {
			return err
		}
		after = msg.Sequence
	}
	return nil
}

// EachQueued calls visit for up to limit of the messages that a consumer has not finished.
func (b *Bus) EachQueued(ctx context.Context, c Consumer, limit int, visit func(*jetstream.RawStreamMsg) error) error {
	info, err := b.consumerInfo(ctx, c)
	if err != nil || info.NumPending == 0 && info.NumAckPending == 0 {
		return err
	}
	return b.Peek(ctx, c.Stream, ">", info.AckFloor.Stream, limit, visit)
}

// Discard removes the messages on a subject, or with "" on any, up to and including a sequence.
func (b *Bus) Discard(ctx context.Context, name Stream, subject string, through uint64) error {
	stream, err := b.js.Stream(ctx, string(name))
	if err != nil {
		return err
	}
	b.journal.add(entry{Stream: name, Subject: subject, Through: through})
	return stream.Purge(ctx, jetstream.WithPurgeSubject(subject), jetstream.WithPurgeSequence(through+1))
}

// Overtake calls do for up to limit of the messages behind one that a serial consumer holds, and removes each that it reports as done.
func (b *Bus) Overtake(ctx context.Context, c Consumer, held *Message, limit int, do func(*Message) (done bool)) error {
	stream, err := b.js.Stream(ctx, string(c.Stream))
	if err != nil {
		return err
	}
	return b.Peek(ctx, c.Stream, ">", held.Sequence, limit, func(queued *jetstream.RawStreamMsg) (err error) {
		m := &Message{Subject: queued.Subject, Sequence: queued.Sequence, Stored: queued.Time, Span: held.Span}
		m.Data, err = b.Body(ctx, queued.Header, queued.Data)
		if err != nil || !do(m) {
			return err
		}
		b.journal.add(entry{Stream: c.Stream, Sequence: m.Sequence, Through: m.Sequence})
		if err := stream.DeleteMsg(ctx, m.Sequence); err != nil {
			return err
		}
		b.dropLarge(ctx, queued.Header)
		return nil
	})
}
