package demo

import (
	"context"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/sender"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// The inverters' records go back recordDays, or fewRecordDays in a large plant, so that the demo starts quickly.
const recordDays, fewRecordDays = 30, 3

// tablesAtOnce is how many inverters' days make a request.
const tablesAtOnce = 50

// recorder sends the inverters' records, with the logger's frames of the same times.
type recorder struct {
	farm *simulate.Farm
	send *sender.Sender
	// next is the time of the first record that is not sent yet.
	next time.Time
}

// newRecorder returns one that starts some days before a time, but not before the first day of the history.
func newRecorder(f *simulate.Farm, send *sender.Sender, first int, now time.Time) *recorder {
	days := recordDays
	if f.Devices > largePlant {
		days = fewRecordDays
	}
	return &recorder{farm: f, send: send, next: f.At(max(first, f.Day(now)-days), 0)}
}

// sendUntil sends the records before a time, a day at once.
func (r *recorder) sendUntil(ctx context.Context, until time.Time) error {
	for r.next.Before(until) {
		var times []time.Time
		var frames []*pb.Frame
		for day := r.farm.Day(r.next); r.next.Before(until) && r.farm.Day(r.next) == day; r.next = r.next.Add(simulate.FarmStep) {
			times = append(times, r.next)
			frames = append(frames, r.farm.Frame(r.next))
		}
		frames = slices.DeleteFunc(frames, isNil)
		for tables := range slices.Chunk(r.farm.Records(times), tablesAtOnce) {
			if _, err := r.send.Send(ctx, &pb.SubmitRequest{Site: r.farm.Site, Frames: frames, Tables: tables}); err != nil {
				return err
			}
			frames = nil
		}
	}
	return nil
}
