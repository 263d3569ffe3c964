package acquisition

import (
	"context"
	"sync"
	"time"

	"go.opentelemetry.io/otel/trace"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/platform/retry"
	"github.com/ivstream/ivstream/internal/platform/telemetry"
	"github.com/ivstream/ivstream/internal/storage/packing"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// The field numbers of RawBatch.
const (
	sweepsField protowire.Number = 1
	framesField protowire.Number = 2
	partsField  protowire.Number = 3
	tablesField protowire.Number = 4
)

// patience is how long a sender is held while JetStream is full or away, before it is told to try again.
const patience = 3 * time.Second

// publisher writes to the RAW stream, one message at a time. Each message costs
// a sync to disk, so all that arrives during one write shares the next.
type publisher struct {
	bus *bus.Bus

	writing sync.Mutex
	mu      sync.Mutex
	open    *group
}

// group is the data of the senders that share a message.
type group struct {
	data   []byte
	others []trace.Link
	done   chan struct{}
	err    error
}

// publish stores the parts of an import, if any, and its frames, sweeps and tables, in that order, in as many messages as they need.
func (p *publisher) publish(
	ctx context.Context, parts []*pb.ImportPart, frames []*pb.Frame, sweeps []*pb.Sweep, tables []*pb.RecordTable,
) error {
	batch := &pb.RawBatch{Frames: frames, Tables: tables}
	for _, s := range sweeps {
		packed := packing.Pack(s)
		if len(parts) > 0 {
			packed.ImportId = parts[0].GetSummary().GetId()
		}
		batch.Sweeps = append(batch.Sweeps, packed)
	}
	chunk := make([]byte, 0, min(proto.Size(batch), bus.BatchBytes+bus.BatchBytes/8))
	add := func(field protowire.Number, item proto.Message) (err error) {
		before := len(chunk)
		if chunk, err = bus.AppendItem(chunk, field, item); err != nil || len(chunk) <= bus.BatchBytes || before == 0 {
			return err
		}
		err = p.write(ctx, chunk[:before:before])
		chunk = append(chunk[:0], chunk[before:]...)
		return err
	}
	for _, part := range parts {
		if err := add(partsField, part); err != nil {
			return err
		}
	}
	for _, f := range batch.GetFrames() {
		if err := add(framesField, f); err != nil {
			return err
		}
	}
	for _, s := range batch.GetSweeps() {
		if err := add(sweepsField, s); err != nil {
			return err
		}
	}
	for _, t := range tables {
		if err := add(tablesField, t); err != nil {
			return err
		}
	}
	if len(chunk) == 0 {
		return nil
	}
	return p.write(ctx, chunk)
}

// write joins the open group, or opens one and sends it when its turn comes.
func (p *publisher) write(ctx context.Context, chunk []byte) error {
	p.mu.Lock()
	if g := p.open; g != nil && len(g.data)+len(chunk) <= bus.BatchBytes {
		g.data, g.others = append(g.data, chunk...), append(g.others, trace.LinkFromContext(ctx))
		p.mu.Unlock()
		<-g.done
		return g.err
	}
	g := &group{data: chunk, done: make(chan struct{})}
	p.open = g
	p.mu.Unlock()
	defer close(g.done)
	giveUp := time.Now().Add(patience)

	p.writing.Lock()
	defer p.writing.Unlock()
	p.mu.Lock()
	if p.open == g {
		p.open = nil
	}
	p.mu.Unlock()

	// Others count on this write, so it goes on even if its own sender leaves.
	ctx, span := telemetry.Tracer().Start(context.WithoutCancel(ctx), "acquisition publish",
		trace.WithSpanKind(trace.SpanKindProducer), trace.WithLinks(g.others...))
	defer span.End()
	for {
		if g.err = p.bus.PublishBytes(ctx, bus.RawSubject, g.data); g.err == nil || time.Now().After(giveUp) {
			return g.err
		}
		retry.Sleep(ctx, 200*time.Millisecond)
	}
}
