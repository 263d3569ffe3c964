package main

import (
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/engine/aggregate"
	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/storage/results"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// pooledFilterFlags is resultFilterFlags for the commands that average results.
func pooledFilterFlags(flags *pflag.FlagSet) func() *pb.ResultFilter {
	filter := resultFilterFlags(flags)
	keep := flags.Bool("keep-doubtful", false, "count the results with cloud_suspected, unstable_irradiance, out_of_date or passing steps too")
	return func() *pb.ResultFilter {
		f := filter()
		f.KeepDoubtful = *keep
		return f
	}
}

// addBesideFilter adds the flags for files to those of a selection, whose own --device they must not replace.
func (f *sweepFiles) addBesideFilter(flags *pflag.FlagSet) {
	forFiles := pflag.NewFlagSet("", pflag.ContinueOnError)
	f.addFlags(forFiles, "")
	flags.AddFlagSet(forFiles)
	for _, name := range []string{"status", "to-irradiance", "to-temperature", "diode"} {
		_ = flags.MarkHidden(name)
	}
}

// sum translates the sweeps of files, and sums those that a request selects. The sums are nil if no sweep could be read.
// With sums, the error says that some could not.
func (f *sweepFiles) sum(cmd *cobra.Command, paths []string, o analysis.Options, r *pb.AggregateRequest,
) (*aggregate.Selection, *site.Site, error) {
	filter, baseline := r.GetFilter(), r.GetBaseline()
	if err := results.CheckCodes(filter.GetExcludeCodes()); err != nil {
		return nil, nil, cli.Usagef("%v", err)
	}
	// As in other commands, a lone --device names the device of files that name none or one.
	if ids := filter.GetDevices(); len(ids) == 1 && !selection.IsPattern(ids[0]) &&
		(baseline == nil || slices.Equal(ids, baseline.GetDevices())) {
		f.reading.Device = ids[0]
	}
	all, known, err := f.translateAll(cmd, paths, o)
	if known == nil {
		return nil, nil, err
	}
	selected, compared := matcher(known, filter), matcher(known, baseline)
	printRejections(cmd, slices.DeleteFunc(slices.Clone(all), func(r *pb.Result) bool { return !selected(r) && !compared(r) }))
	options := aggregate.Options{Relative: r.GetRelative(), KeepDoubtful: filter.GetKeepDoubtful()}
	return aggregate.Among(all, selected, compared, options), known, err
}

// translateAll returns one result for each sweep of the files. The site is nil if no sweep could be read.
func (f *sweepFiles) translateAll(cmd *cobra.Command, paths []string, o analysis.Options) ([]*pb.Result, *site.Site, error) {
	if !f.hasSite() {
		return nil, nil, cli.Usagef("power at STC from files needs the module's nameplate: give a site file with --site, or --module")
	}
	var all []*pb.Result
	var known *site.Site
	seen := map[string]bool{}
	err := f.each(cmd, paths, o, func(q sweepquery.Question) error {
		known = q.Engine.Site()
		if !seen[q.Sweep.GetId()] {
			seen[q.Sweep.GetId()] = true
			outcome := q.Translate(o, f.withCurves != nil)
			all = append(all, outcome.GetResult())
			if f.withCurves != nil {
				f.withCurves(outcome)
			}
		}
		return nil
	})
	return all, known, err
}

// matcher returns the test of a filter. No result passes a nil one.
func matcher(known *site.Site, f *pb.ResultFilter) func(*pb.Result) bool {
	engine, devices := analysis.New(known), selection.Of(f).Matcher()
	return func(r *pb.Result) bool {
		return f != nil && results.Passes(r, f) && engine.Selects(devices, r)
	}
}
