package store

import (
	"context"
	"sync"
	"time"

	"github.com/ivstream/ivstream/internal/platform/retry"
)

// writes tells of the statements of a pool that can change a table.
type writes struct {
	mu sync.Mutex
	// awaited is closed when the next one has ended.
	awaited chan struct{}
}

func (w *writes) next() <-chan struct{} {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.awaited == nil {
		w.awaited = make(chan struct{})
	}
	return w.awaited
}

func (w *writes) note() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.awaited != nil {
		close(w.awaited)
		w.awaited = nil
	}
}

// Pacer spaces the turns of a task that looks for changes, so that an idle server does little.
type Pacer struct {
	busy, quiet time.Duration
	// writes is nil if other processes write too.
	writes *writes
	// written is closed by the first write since the last turn began. It is nil before the first turn.
	written <-chan struct{}
}

// Pacer returns one that leaves the time busy between two turns. If this pool is the [Config.SoleWriter] and has written nothing
// since the last turn began, it waits until it has, for up to the time quiet. The pool may be nil.
func (db *DB) Pacer(busy, quiet time.Duration) *Pacer {
	p := &Pacer{busy: busy, quiet: quiet}
	if db != nil && db.config.SoleWriter {
		p.writes = &db.writes
	}
	return p
}

// Wait returns true when the next turn is due, or false when ctx has ended.
func (p *Pacer) Wait(ctx context.Context) bool {
	if !retry.Sleep(ctx, p.busy) {
		return false
	}
	if p.written != nil {
		select {
		case <-p.written:
		case <-time.After(p.quiet - p.busy):
		case <-ctx.Done():
			return false
		}
	}
	if p.writes != nil {
		p.written = p.writes.next()
	}
	return true
}
