package sweepquery

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/plant/site"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// Widest returns the options that need the most data.
func Widest(options []analysis.Options) analysis.Options {
	return options[max(0, slices.IndexFunc(options, func(o analysis.Options) bool { return o.Method == stc.Procedure3 }))]
}

// Files asks questions of the sweeps in files.
type Files struct {
	Engine  *analysis.Engine
	Reading formats.Options
	// Options are those under which the sweeps will be analysed.
	Options analysis.Options
	// Report is told of each thing refused or assumed. Reading goes on after either.
	Report func(message string, refused bool)
	// Frame, if set, is shown each frame.
	Frame func(*pb.Frame)
}

// Each passes every sweep to visit, in the order read; an error from visit ends
// the reading. Sweeps stream through until one needs frames or other sweeps:
// from there on they are held until all files have been read.
func (f Files) Each(ctx context.Context, paths []string, visit func(Question) error) error {
	joined := analysis.NewContext()
	var held []*pb.Sweep
	err := f.read(ctx, paths, joined.AddFrame, func(s *pb.Sweep, path string) error {
		if f.Engine.IsCompanionUnder(s, f.Options) {
			joined.NoteFile(s, path)
			joined.AddSweep(s)
		}
		if len(held) == 0 && f.Engine.SelfContained(s, f.Options) {
			return visit(Question{f.Engine, s, nil})
		}
		held = append(held, s)
		return nil
	})
	if err != nil {
		return err
	}
	joined.Seal()
	for _, s := range held {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := visit(Question{f.Engine, s, joined}); err != nil {
			return err
		}
	}
	return nil
}

// Gather returns every sweep of the files, and a sealed log of them and of the readings.
func (f Files) Gather(ctx context.Context, paths []string) (sweeps []*stc.Sweep, log *stc.Log, err error) {
	joined := analysis.NewContext()
	err = f.read(ctx, paths, joined.AddFrame, func(s *pb.Sweep, path string) error {
		sweep := analysis.SweepOf(s)
		sweep.File = path
		sweeps = append(sweeps, sweep)
		joined.Log.AddSweep(sweep)
		return nil
	})
	joined.Seal()
	f.Engine.Refile(joined)
	return sweeps, &joined.Log, err
}

// read passes on the frames and sweeps of the files; an error from sweep ends the reading.
func (f Files) read(ctx context.Context, paths []string, frame func(*pb.Frame), sweep func(s *pb.Sweep, path string) error) error {
	paths, err := formats.Expand(paths)
	if err != nil {
		return err
	}
	var stop error
	var path string
	hasRecords := false
	take := func(r formats.Record) error {
		_, isUnmapped := errors.AsType[formats.UnmappedError](r.Err)
		switch {
		case r.Table != nil || isUnmapped:
			if !hasRecords {
				f.Report(path+": only sensors' readings are taken from a table of operating records; 'ivstream import' and "+
					"'ivstream energy' analyse the records themselves", false)
			}
			hasRecords = true
		case r.Err != nil:
			f.Report(fmt.Sprintf("%s: %v", r.Place, r.Err), true)
		case r.Notice != "":
			f.Report(r.Place+": "+r.Notice, false)
		case r.Sweep == nil:
			frame(r.Frame)
			if f.Frame != nil {
				f.Frame(r.Frame)
			}
		default:
			f.place(r.Sweep)
			stop = sweep(r.Sweep, path)
		}
		stop = cmp.Or(stop, ctx.Err())
		return stop
	}
	for _, path = range paths {
		_, err := formats.Read(path, WithSite(f.Reading, f.Engine.Site()), take)
		if stop != nil {
			return stop
		}
		if err != nil {
			f.Report(err.Error(), true)
		}
	}
	return nil
}

// place gives a sweep its site and id, and the site's only device if it names none.
func (f Files) place(s *pb.Sweep) {
	if known := f.Engine.Site(); known != nil {
		if s.Site = known.ID; s.GetDevice() == "" && len(known.Devices) == 1 {
			s.Device = known.Devices[0].ID
		}
	}
	intake.Identify(s)
}

// WithSite returns options for reading files with a site's time zone and sensors. The site may be nil.
func WithSite(o formats.Options, known *site.Site) formats.Options {
	if known == nil {
		return o
	}
	o.Zone = func(string) *time.Location { return known.Location }
	return known.WithSensors(o)
}
