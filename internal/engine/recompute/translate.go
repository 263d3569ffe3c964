// Package recompute translates archived sweeps, for the first time or again, and
// tells whether a stored result is still right.
package recompute

import (
	"context"
	"runtime"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/platform/retry"
	"github.com/ivstream/ivstream/internal/registry"
	"github.com/ivstream/ivstream/internal/storage/archive"
	"github.com/ivstream/ivstream/internal/storage/packing"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// Translate returns the first revision of each of a site's sweeps, from what the archive holds now.
func Translate(ctx context.Context, db *store.DB, v *registry.Version, packed []*pb.PackedSweep) ([]*pb.Translated, error) {
	sweeps := make([]*pb.Sweep, len(packed))
	for k, p := range packed {
		sweeps[k] = p.GetSweep()
	}
	inputsAt, err := db.NowMicros(ctx)
	if err != nil {
		return nil, err
	}
	amendments, err := archive.AmendmentsOf(ctx, db, archive.Around(sweeps))
	if err != nil {
		return nil, err
	}
	packed = slices.Clone(packed)
	for k := range packed {
		packed[k] = amendments.Apply(packed[k])
		sweeps[k] = packed[k].GetSweep()
	}
	inputs, err := archive.Context(ctx, db, v.Engine, sweeps)
	if err != nil {
		return nil, err
	}
	out := make([]*pb.Translated, len(sweeps))
	return out, Parallel(len(sweeps), func(k int) error {
		return packing.Lend(packed[k], func(s *pb.Sweep) error {
			translation, depends := v.Engine.Translate(s, inputs, analysis.Options{Now: time.UnixMicro(inputsAt)})
			translation.Result.Revision, translation.Result.RegistryVersion = 1, v.Number()
			out[k] = &pb.Translated{Translation: translation, Lineage: lineage(depends, inputsAt)}
			out[k].Lineage.Retracted = amendments.Retracts(s.GetId())
			return nil
		})
	})
}

func lineage(d stc.Dependence, inputsAt int64) *pb.Lineage {
	l := &pb.Lineage{Generation: 1, InputsAt: inputsAt}
	if !d.Due.IsZero() {
		l.DependsOn = []string{results.ClockSource}
		l.DependsFrom, l.DependsUntil = d.Due.UnixMicro(), d.Due.UnixMicro()
		return l
	}
	for _, id := range d.Sensors {
		l.DependsOn = append(l.DependsOn, results.SensorSource(id))
	}
	for _, id := range d.Devices {
		l.DependsOn = append(l.DependsOn, results.DeviceSource(id))
	}
	if len(l.DependsOn) > 0 {
		l.DependsFrom, l.DependsUntil = d.From.UnixMicro(), d.Until.UnixMicro()
	}
	return l
}

// Parallel calls do for 0 to n−1 on all cores. An error or a panic of do is permanent.
func Parallel(n int, do func(k int) error) error {
	var next atomic.Int64
	var workers errgroup.Group
	for range min(runtime.GOMAXPROCS(0), n) {
		workers.Go(func() error {
			return bus.Contain(func() error {
				for k := int(next.Add(1)) - 1; k < n; k = int(next.Add(1)) - 1 {
					if err := do(k); err != nil {
						return retry.Permanent(err)
					}
				}
				return nil
			})
		})
	}
	return workers.Wait()
}
