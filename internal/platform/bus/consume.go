package bus

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/platform/retry"
	"github.com/ivstream/ivstream/internal/platform/telemetry"
)

const (
	// fetchBytes is where a batch stops growing.
	fetchBytes = 8 << 20
	// fetchMessages is the most messages in a batch.
	fetchMessages = 2000
	// pace is the least time between the starts of two batches that were not
	// full. It turns a trickle into few, large inserts.
	pace = 200 * time.Millisecond
	// pullLife is how long one request for a message stands. That bounds the delay when a cluster loses it.
	pullLife = 5 * time.Second
	// embeddedPullLife is the same for an embedded NATS, which loses a request only with its connection.
	embeddedPullLife = time.Minute
	// postponement is how long a message that keeps failing lies aside, while the others go on.
	postponement = 5 * time.Second
	// drainTimeout is how long a batch in hand may take once the service is told to stop.
	drainTimeout = 10 * time.Second
)

// Message is one delivery.
type Message struct {
	Subject  string
	Data     []byte
	Sequence uint64
	// Stored is when JetStream took it, and Behind how many messages were queued behind it at its delivery.
	Stored time.Time
	Behind uint64
	// Span continues the publisher's trace, and ends when the message is done.
	Span trace.Span

	msg     jetstream.Msg
	repeats bool
}

// Decode unmarshals the body. Its error is permanent.
func (m *Message) Decode(into proto.Message) error {
	if err := proto.Unmarshal(m.Data, into); err != nil {
		return retry.Permanent(fmt.Errorf("decode message %d: %w", m.Sequence, err))
	}
	return nil
}

// Context returns ctx within the message's trace.
func (m *Message) Context(ctx context.Context) context.Context {
	return trace.ContextWithSpan(ctx, m.Span)
}

// Handler does the work of a batch, and must be safe to repeat. After a nil the
// messages are acknowledged. After an error it is called again, for as long as
// it takes. After a panic or a retry.Permanent error the message at fault is
// singled out and moved to the dead letters. If a [Particular] error repeats, the
// messages at fault are singled out and tried again later, while the others go on.
type Handler func(ctx context.Context, batch []*Message) error

// reader is one consumer at work in this process.
type reader struct {
	*Bus
	Consumer
	handle   Handler
	failures failures
	// finished is signalled after a batch.
	finished chan struct{}
}

// Consume feeds a consumer's messages to handle until ctx ends, then finishes the batch in hand.
func (b *Bus) Consume(ctx context.Context, c Consumer, handle Handler) error {
	work, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(drainTimeout, cancel) })()
	var running sync.WaitGroup
	defer running.Wait()
	r := &reader{Bus: b, Consumer: c, handle: handle, finished: make(chan struct{}, 1), failures: failures{all: map[uint64]failure{}}}
	if c.Stream != Registry { // old versions stay in use
		running.Go(func() { b.freeSpace(ctx, c.Stream, r.finished) })
	}
	stopTelling, err := b.tellOfFailures(c, &r.failures)
	if err != nil {
		return err
	}
	defer stopTelling()

	var consumer jetstream.Consumer
	second := make(chan struct{}, 1)
	for ctx.Err() == nil {
		var batch []*Message
		var full bool
		_ = retry.Do(ctx, b.log, "read "+string(c.Stream), func() (err error) {
			if consumer == nil {
				if consumer, err = b.js.Consumer(ctx, string(c.Stream), c.Service); err != nil {
					return err
				}
			}
			batch, full, err = b.fetch(ctx, consumer, c.serial)
			return err
		})
		if len(batch) == 0 {
			continue
		}
		// Only a backlog calls for overlap. Otherwise batches stay in order, so frames sent first are archived first.
		if full && c.overlap && len(second) == 0 {
			second <- struct{}{}
			running.Go(func() {
				r.process(ctx, work, batch)
				<-second
			})
			continue
		}
		started := time.Now()
		r.process(ctx, work, batch)
		if !full && !c.serial {
			retry.Sleep(ctx, pace-time.Since(started))
		}
	}
	return nil
}

// fetch waits a while for one message, then takes what else is there.
func (b *Bus) fetch(ctx context.Context, consumer jetstream.Consumer, serial bool) (batch []*Message, full bool, err error) {
	life := pullLife
	var options []jetstream.FetchOpt
	if b.config.DataDir != "" {
		life = embeddedPullLife
		options = append(options, jetstream.FetchHeartbeat(life/3)) // the default is one in 5 s
	}
	pull, cancel := context.WithTimeout(ctx, life)
	defer cancel()
	// A server that has restarted no longer knows of the request.
	reconnected := b.conn.StatusChanged(nats.CONNECTED)
	defer b.conn.RemoveStatusListener(reconnected)
	go func() {
		<-reconnected
		cancel()
	}()
	delivery, err := consumer.Fetch(1, append(options, jetstream.FetchContext(pull))...)
	for size := 0; err == nil; {
		before := len(batch)
		for msg := range delivery.Messages() {
			batch = append(batch, &Message{Subject: msg.Subject(), msg: msg})
			size += len(msg.Data())
			if msg.Headers().Get(objectHeader) != "" {
				size += fetchBytes
			}
		}
		full = size >= fetchBytes || len(batch) >= fetchMessages
		if err = delivery.Error(); err != nil || full || serial || len(batch) == before {
			break
		}
		// As many as would fit at the mean size so far, but few enough that a change of size does no harm.
		count := min((fetchBytes-size)/(size/len(batch)+1)+1, 2*len(batch), 64)
		delivery, err = consumer.FetchNoWait(count)
	}
	if len(batch) > 0 || pull.Err() != nil {
		err = nil
	}
	return batch, full, err
}

// process sees a batch through. It stops trying when ctx ends; work ends later, at the end of the drain.
func (r *reader) process(ctx, work context.Context, batch []*Message) {
	defer keepAlive(batch)()
	for _, m := range batch {
		carrier := propagation.MapCarrier{}
		for key := range m.msg.Headers() {
			carrier[key] = m.msg.Headers().Get(key)
		}
		_, m.Span = telemetry.Tracer().Start(otel.GetTextMapPropagator().Extract(work, carrier),
			r.Service+" "+m.Subject, trace.WithSpanKind(trace.SpanKindConsumer))
		defer m.Span.End()
		if meta, err := m.msg.Metadata(); err == nil {
			m.Sequence, m.Stored, m.Behind = meta.Sequence.Stream, meta.Timestamp, meta.NumPending
		}
	}
	r.settle(ctx, work, batch)
	select {
	case r.finished <- struct{}{}:
	default:
	}
}

// errPostponed says that some messages of a batch keep failing, and should not hold up the others.
var errPostponed = errors.New("postponed")

// try works on a batch until that succeeds, fails for good, is postponed, or ctx ends.
func (r *reader) try(ctx, work context.Context, batch []*Message) error {
	return retry.Do(ctx, r.log, "process "+string(r.Stream), func() error {
		err := r.attempt(work, batch, r.handle)
		r.failures.note(batch, err)
		if !isParticular(err) || r.failures.repeating() == nil {
			return err
		}
		// A serial consumer gets no other message meanwhile. Its handler may look past this one.
		if r.serial {
			batch[0].repeats = true
			return err
		}
		return retry.Permanent(errPostponed)
	})
}

func (r *reader) settle(ctx, work context.Context, batch []*Message) {
	err := r.try(ctx, work, batch)
	if retry.IsPermanent(err) && len(batch) > 1 {
		r.settle(ctx, work, batch[:len(batch)/2])
		r.settle(ctx, work, batch[len(batch)/2:])
		return
	}
	if retry.IsPermanent(err) && !errors.Is(err, errPostponed) {
		reason := err
		r.log.Error("a message cannot be processed and goes to the dead letters",
			"stream", r.Stream, "sequence", batch[0].Sequence, "error", reason)
		batch[0].Span.RecordError(reason)
		err = retry.Do(ctx, r.log, "store a dead letter", func() error { return r.bury(work, r.Consumer, batch[0], reason) })
		r.failures.note(batch, err)
	}
	for _, m := range batch {
		// An acknowledgement that gets lost only causes a redelivery.
		switch {
		case errors.Is(err, errPostponed):
			_ = m.msg.NakWithDelay(postponement)
		case err != nil:
			_ = m.msg.Nak()
		case r.Stream != Registry && m.msg.Headers().Get(objectHeader) != "":
			if m.msg.DoubleAck(work) == nil {
				r.dropLarge(work, m.msg.Headers())
			}
		default:
			_ = m.msg.Ack()
		}
	}
}

func (b *Bus) attempt(ctx context.Context, batch []*Message, handle Handler) error {
	for _, m := range batch {
		if m.Data != nil {
			continue
		}
		var err error
		if m.Data, err = b.Body(ctx, m.msg.Headers(), m.msg.Data()); errors.Is(err, jetstream.ErrObjectNotFound) {
			return retry.Permanent(fmt.Errorf("the body of message %d is gone: %w", m.Sequence, err))
		} else if err != nil {
			return err
		}
	}
	return Contain(func() error { return handle(ctx, batch) })
}

// Contain runs step and turns a panic into a permanent error. Goroutines that a Handler starts need it too.
func Contain(step func() error) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = retry.Permanent(fmt.Errorf("panic: %v\n%s", p, debug.Stack()))
		}
	}()
	return step()
}

// keepAlive tells JetStream that the batch is being worked on, until the returned function is called.
func keepAlive(batch []*Message) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		for retry.Sleep(ctx, ackWait/4) {
			for _, m := range batch {
				_ = m.msg.InProgress()
			}
		}
	})
	return func() {
		cancel()
		running.Wait()
	}
}
