package bus

import (
	"context"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/proto"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// The numbers of some fields of RawBatch and PackedSweep.
const rawSweepsField, rawFramesField, rawTablesField, packedSweepField = 1, 2, 4, 1

// FramesIn decodes the frames of a RawBatch, and skips its sweeps.
func FramesIn(rawBatch []byte) (frames []*pb.Frame, err error) {
	err = EachField(rawBatch, rawFramesField, func(element []byte) error {
		frames = append(frames, &pb.Frame{})
		return proto.Unmarshal(element, frames[len(frames)-1])
	})
	return frames, err
}

// aheadAtOnce is the messages that are fetched at a time, which bounds the memory and what is read in vain.
const aheadAtOnce = 8

// ReadAhead calls visit with a stream's messages after a sequence number, in order and without consuming them,
// until it returns false or none is left. It skips no message.
func (b *Bus) ReadAhead(ctx context.Context, name Stream, after uint64, visit func(*Message) bool) error {
	reader, err := b.js.CreateConsumer(ctx, string(name), jetstream.ConsumerConfig{
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: after + 1, AckPolicy: jetstream.AckNonePolicy,
		MemoryStorage: true, Replicas: 1, InactiveThreshold: 10 * time.Second,
	})
	if err != nil {
		return err
	}
	// A reader that stays holds up the freeing of space until its threshold.
	defer func() { _ = b.js.DeleteConsumer(ctx, string(name), reader.CachedInfo().Name) }()
	for delivered := uint64(0); ; {
		before := delivered
		batch, err := reader.FetchNoWait(aheadAtOnce)
		if err != nil {
			return err
		}
		for msg := range batch.Messages() {
			meta, err := msg.Metadata()
			delivered++
			if err != nil || meta.Sequence.Consumer != delivered {
				return err // a delivery was lost
			}
			m := &Message{Subject: msg.Subject(), Sequence: meta.Sequence.Stream, Stored: meta.Timestamp, Behind: meta.NumPending}
			if m.Data, err = b.Body(ctx, msg.Headers(), msg.Data()); err != nil || !visit(m) {
				return err
			}
		}
		if err := batch.Error(); err != nil || delivered == before {
			return err
		}
	}
}
