package demo

import (
	"context"
	"io"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/sender"
	"github.com/ivstream/ivstream/internal/platform/progress"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// sweepsAtOnce and framesAtOnce size a request.
const sweepsAtOnce, framesAtOnce = 2000, 2000

// framesAround returns the logger's frames just before and after a scan.
func framesAround(f *simulate.Farm, t time.Time) []*pb.Frame {
	return slices.DeleteFunc([]*pb.Frame{f.Frame(t.Add(-time.Second)), f.Frame(t), f.Frame(t.Add(time.Second))}, isNil)
}

func isNil[T any](p *T) bool { return p == nil }

// framesOf returns a day's frames before some time, in order: one every half hour, and those around the scans.
func framesOf(f *simulate.Farm, day int, until time.Time) (frames []*pb.Frame) {
	for hours := 0.0; hours < 24; hours += 0.25 {
		t := f.At(day, hours)
		switch {
		case !t.Before(until):
		case slices.Contains(scanHours, hours):
			frames = append(frames, framesAround(f, t)...)
		case t.Minute()%30 == 0:
			frames = append(frames, f.Frame(t))
		}
	}
	return slices.DeleteFunc(frames, isNil)
}

// scan returns a sweep of every device, or none at night.
func scan(f *simulate.Farm, t time.Time) (sweeps []*pb.Sweep) {
	for k := range f.Devices {
		sweeps = append(sweeps, f.Sweep(k, t))
	}
	return slices.DeleteFunc(sweeps, isNil)
}

// scansOf returns the sweeps of a day's scans before some time.
func scansOf(f *simulate.Farm, day int, until time.Time) (sweeps []*pb.Sweep) {
	for _, hours := range scanHours {
		if t := f.At(day, hours); t.Before(until) {
			sweeps = append(sweeps, scan(f, t)...)
		}
	}
	for _, s := range sweeps {
		s.Campaign = "scans"
	}
	return sweeps
}

// submit sends frames and then sweeps, in requests of a bounded size.
func submit(ctx context.Context, send *sender.Sender, site string, frames []*pb.Frame, sweeps []*pb.Sweep) error {
	for part := range slices.Chunk(frames, framesAtOnce) {
		if _, err := send.Send(ctx, &pb.SubmitRequest{Site: site, Frames: part}); err != nil {
			return err
		}
	}
	for part := range slices.Chunk(sweeps, sweepsAtOnce) {
		if _, err := send.Send(ctx, &pb.SubmitRequest{Site: site, Sweeps: part}); err != nil {
			return err
		}
	}
	return nil
}

// sendHistory sends all from the start of a day until some time.
func sendHistory(ctx context.Context, send *sender.Sender, f *simulate.Farm, first int, until time.Time, status io.Writer) error {
	last := f.Day(until)
	bar := progress.New(status, int64(last-first+1), "simulating the past days")
	defer bar.Close()
	var frames []*pb.Frame
	var sweeps []*pb.Sweep
	for day := first; day <= last; day++ {
		frames = append(frames, framesOf(f, day, until)...)
		sweeps = append(sweeps, scansOf(f, day, until)...)
		if len(sweeps) >= sweepsAtOnce || day == last {
			if err := submit(ctx, send, f.Site, frames, sweeps); err != nil {
				return err
			}
			frames, sweeps = nil, nil
		}
		bar.Set(int64(day - first + 1))
	}
	return nil
}
