package archive

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// maxSpans is the most spans of time in one query. More are joined across their shortest gaps.
const maxSpans = 200

// Context loads the readings and companion sweeps that an engine needs for these sweeps of one site.
func Context(ctx context.Context, db *store.DB, engine *analysis.Engine, sweeps []*pb.Sweep) (*analysis.Context, error) {
	loaded := analysis.NewContext()
	if err := Fill(ctx, db, loaded, engine, sweeps, analysis.Options{}); err != nil {
		return nil, err
	}
	loaded.Seal()
	return loaded, nil
}

// Fill adds to a context what these sweeps need under the given options. It does not seal it.
func Fill(ctx context.Context, db *store.DB, loaded *analysis.Context, engine *analysis.Engine, sweeps []*pb.Sweep, o analysis.Options) error {
	return EachInput(ctx, db, engine, sweeps, o, loaded.AddReading, func(s *pb.Sweep) error {
		loaded.AddSweep(s)
		return nil
	})
}

// EachInput visits the readings and the companion sweeps that these sweeps need under the given options.
func EachInput(
	ctx context.Context, db *store.DB, engine *analysis.Engine, sweeps []*pb.Sweep, o analysis.Options,
	reading func(sensor string, at time.Time, value float64), companion func(*pb.Sweep) error,
) error {
	sensors, devices := demand{ids: map[string]bool{}}, demand{ids: map[string]bool{}}
	var needs []stc.Need
	for _, s := range sweeps {
		needs = engine.Needs(needs[:0], s, o)
		for _, n := range needs {
			if n.Sensor != "" {
				sensors.add(n.Sensor, n)
			} else {
				devices.add(n.Device, n)
			}
		}
	}
	if len(sensors.ids) > 0 {
		if err := EachReading(ctx, db, sensors.where(sweeps[0].GetSite(), "sensor"), reading); err != nil {
			return err
		}
	}
	if len(devices.ids) == 0 {
		return nil
	}
	return EachSweep(ctx, db, devices.where(sweeps[0].GetSite(), "device"), companion)
}

// Awaited returns the sensors whose next reading the latest of one site's sweeps still lack,
// each with the time that this reading must be stamped after.
func Awaited(ctx context.Context, db *store.DB, engine *analysis.Engine, sweeps []*pb.PackedSweep) (map[string]time.Time, error) {
	latest := map[string]stc.Need{}
	var needs []stc.Need
	for _, packed := range sweeps {
		needs = engine.Needs(needs[:0], packed.GetSweep(), analysis.Options{})
		for _, n := range needs {
			if n.Sensor != "" && n.Until.After(latest[n.Sensor].Until) {
				n.From = packed.GetSweep().GetTime().AsTime()
				latest[n.Sensor] = n
			}
		}
	}
	awaited, sensors := map[string]time.Time{}, demand{ids: map[string]bool{}}
	for id, n := range latest {
		// An alias is no sensor, and mostly a name of the past.
		if sensor := engine.Site().Sensor(id); sensor != nil {
			awaited[id] = n.From.Add(sensor.Lead)
			sensors.add(id, n)
		}
	}
	if len(awaited) == 0 {
		return awaited, nil
	}
	where := sensors.where(sweeps[0].GetSweep().GetSite(), "sensor")
	return awaited, EachReading(ctx, db, where, func(sensor string, at time.Time, _ float64) {
		if at.After(awaited[sensor]) {
			delete(awaited, sensor)
		}
	})
}

// demand is the sensors or devices, and the times, of which data is needed.
type demand struct {
	ids   map[string]bool
	spans []store.Span
}

func (d *demand) add(id string, n stc.Need) {
	d.ids[id] = true
	span := store.Span{From: n.From.UnixMicro(), Until: n.Until.UnixMicro()}
	if len(d.spans) == 0 || d.spans[len(d.spans)-1] != span {
		d.spans = append(d.spans, span)
	}
}

func (d *demand) where(site, column string) store.Where {
	return store.Where{}.And("site = ?", site).In(column, slices.Collect(maps.Keys(d.ids))).Within(Coalesce(d.spans, maxSpans))
}

// Coalesce returns at most limit spans, in order, that cover all the given ones. It reuses their memory.
func Coalesce(spans []store.Span, limit int) []store.Span {
	slices.SortFunc(spans, func(a, b store.Span) int { return cmp.Compare(a.From, b.From) })
	if spans = join(spans, 0); len(spans) <= limit {
		return spans
	}
	gaps := make([]int64, len(spans)-1)
	for k := range gaps {
		gaps[k] = spans[k+1].From - spans[k].Until
	}
	slices.Sort(gaps)
	return join(spans, gaps[len(spans)-limit-1])
}

// join merges sorted spans that are no further apart than gap.
func join(spans []store.Span, gap int64) []store.Span {
	joined := spans[:0]
	for _, s := range spans {
		if last := len(joined) - 1; last >= 0 && s.From-joined[last].Until <= gap {
			joined[last].Until = max(joined[last].Until, s.Until)
		} else {
			joined = append(joined, s)
		}
	}
	return joined
}
