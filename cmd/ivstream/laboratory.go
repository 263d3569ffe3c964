package main

import (
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/metrology/decide"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// benchFiles are the flags of the commands that judge modules which were measured one after another in the same place.
type benchFiles struct {
	sweepFiles
	bench, rule  string
	keepDoubtful bool
}

func (f *benchFiles) addFlags(flags *pflag.FlagSet) {
	f.addBesideFilter(flags)
	flags.StringVar(&f.bench, "bench", "", "the site file's `device` as which unlisted modules were measured (default: its only one)")
	flags.BoolVar(&f.keepDoubtful, "keep-doubtful", false,
		"count the results with cloud_suspected, unstable_irradiance, out_of_date or passing steps too")
	f.prepare = f.useBench
}

func (f *benchFiles) addRuleFlag(flags *pflag.FlagSet) {
	flags.StringVar(&f.rule, "rule", string(decide.FourWay), "decision rule: simple, guarded or four_way")
}

func (f *benchFiles) decisionRule() (decide.Rule, error) {
	if rule := decide.Rule(f.rule); rule.Known() {
		return rule, nil
	}
	return "", cli.Usagef("unknown rule %q: use simple, guarded or four_way", f.rule)
}

// useBench lets one device lend its sensors, tracer and module type to every name that the site file lacks.
func (f *benchFiles) useBench(known *site.Site) error {
	switch {
	case f.bench != "" && known.Device(f.bench) == nil:
		return fmt.Errorf("--bench: the site file has no device %q", f.bench)
	case f.bench != "":
		known.StandForAll(known.Device(f.bench))
	case len(known.Devices) == 1 && known.Devices[0].Serial == "" && len(known.DeviceAliases(known.Devices[0].ID)) == 0:
		f.bench = known.Devices[0].ID
		known.StandForAll(known.Devices[0])
	}
	return nil
}

// results translates each sweep of the files once. The site is nil if none could be read. With a site, the error says that some could not.
func (f *benchFiles) results(cmd *cobra.Command, paths []string) (all []*pb.Result, known *site.Site, err error) {
	options, err := sweepquery.Options(&f.choices)
	switch {
	case err != nil:
		return nil, nil, cli.Usagef("%v", err)
	case len(options) > 1 || options[0].Target != nil:
		return nil, nil, cli.Usagef("this command takes one method, and works at STC")
	}
	all, known, err = f.translateAll(cmd, paths, options[0])
	printRejections(cmd, all)
	return all, known, err
}
