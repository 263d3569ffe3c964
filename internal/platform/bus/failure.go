package bus

import (
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ivstream/ivstream/internal/platform/telemetry"
)

const (
	// repeatsAfter is how long a failure must last to be told of and worked around. A damaged part is set aside sooner.
	repeatsAfter = 5 * time.Second
	// forgottenAfter is how long a failure is remembered without a repetition, as when another replica has taken the message.
	forgottenAfter = 30 * time.Second
	// mostCauseBytes keeps an error with a stack trace from filling the status.
	mostCauseBytes = 600
)

type particular struct{ error }

func (p particular) Unwrap() error { return p.error }

// Particular marks a Handler's error that may hold for only some of the messages, since the server that gave it is sound.
func Particular(err error) error { return particular{err} }

func isParticular(err error) bool { return errors.As(err, new(particular)) }

// failures are those of one consumer in this process, by the sequence of their message.
type failures struct {
	mu  sync.Mutex
	all map[uint64]failure
}

type failure struct {
	first, last time.Time
	cause       error
}

// note takes the outcome of an attempt at a batch.
func (f *failures) note(batch []*Message, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, m := range batch {
		known, repeated := f.all[m.Sequence]
		switch {
		case err == nil:
			delete(f.all, m.Sequence)
		case repeated:
			f.all[m.Sequence] = failure{known.first, time.Now(), err}
		default:
			f.all[m.Sequence] = failure{time.Now(), time.Now(), err}
		}
	}
}

// repeating returns the cause of the oldest failure, if that has lasted.
func (f *failures) repeating() (cause error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	oldest := time.Now().Add(-repeatsAfter)
	for sequence, known := range f.all {
		if time.Since(known.last) > forgottenAfter {
			delete(f.all, sequence)
		} else if known.first.Before(oldest) {
			oldest, cause = known.first, known.cause
		}
	}
	return cause
}

// failureSubject is in no stream. Only a replica whose work keeps failing answers there.
func (c Consumer) failureSubject() string {
	return "ivstream.failure." + string(c.Stream) + "." + c.Service
}

// tellOfFailures answers [Bus.Failure] until stop is called.
func (b *Bus) tellOfFailures(c Consumer, f *failures) (stop func(), err error) {
	subscription, err := b.conn.Subscribe(c.failureSubject(), func(question *nats.Msg) {
		if cause := f.repeating(); cause != nil {
			text, _, _ := strings.Cut(telemetry.Redact(cause.Error()), "\n")
			_ = question.Respond([]byte(strings.ToValidUTF8(text[:min(len(text), mostCauseBytes)], "?")))
		}
	})
	return func() { _ = subscription.Unsubscribe() }, err
}

// Failure returns why a consumer's work keeps failing, or "" if no replica says that it does.
func (b *Bus) Failure(ctx context.Context, c Consumer) string {
	// patience is spent whole if nothing fails.
	const patience = 300 * time.Millisecond
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	answer, err := b.conn.RequestWithContext(ctx, c.failureSubject(), nil)
	if err != nil {
		return ""
	}
	return string(answer.Data)
}

// Repeats reports whether the work on the message has kept failing for a while.
func (m *Message) Repeats() bool { return m.repeats }
