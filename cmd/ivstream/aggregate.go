package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/engine/aggregate"
	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/render/flat"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() { register(newAggregateCommand) }

func newAggregateCommand() *cobra.Command {
	var (
		filter      func() *pb.ResultFilter
		request     pb.AggregateRequest
		other       pb.ResultFilter
		from, until cli.Instant
		allDevices  bool
		split       byLocation
		files       sweepFiles
	)
	cmd := cli.Client(&cobra.Command{
		Use:   "aggregate mean|difference|ratio|degradation [--site SITE.yaml FILE...]",
		Short: "Mean, difference, ratio or degradation of the STC power, with its uncertainty",
		Long: `Aggregate keeps shared errors correlated: a sensor's calibration stays in a mean,
and cancels in a ratio until that sensor is recalibrated or replaced.

A difference or ratio compares the selection with a baseline, which is the same
selection changed by the --baseline flags. Given files, it needs no server.`,
		Example: `  ivstream aggregate mean --device string-07 --from 2026-06-01 --until 2026-07-01
  ivstream aggregate ratio --device string-07 --baseline-all-devices
  ivstream aggregate difference --from 2026-06-01 --baseline-until 2026-01-01`,
		Args: cobra.MinimumNArgs(1),
	}, func(c *cli.Call) error {
		request.Site = c.Site
		if split.asked() {
			return split.run(c, &request)
		}
		response, err := pb.NewUncertaintyServiceClient(c.Conn).Aggregate(c.Context(), &request)
		if err == nil {
			printAggregate(c.Command, c.Out, response)
		}
		return err
	})
	onServer := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		request.Statistic, request.Filter = args[0], filter()
		baseline := proto.CloneOf(request.GetFilter())
		if allDevices || len(other.GetDevices()) > 0 || other.GetLocation() != "" {
			baseline.Devices, baseline.Location, baseline.Tags = other.GetDevices(), other.GetLocation(), nil
		}
		if from.Timestamp != nil || until.Timestamp != nil {
			baseline.From, baseline.Until = from.Timestamp, until.Timestamp
		}
		if baseline.Campaign = cmp.Or(other.GetCampaign(), baseline.GetCampaign()); !proto.Equal(baseline, request.GetFilter()) {
			request.Baseline = baseline
		}
		if allDevices && split.asked() {
			request.Baseline = baseline
		}
		if err := aggregate.CheckRequest(&request); err != nil {
			return cli.Usagef("%v", err)
		}
		if len(args) > 1 && split.asked() {
			return cli.Usagef("--by needs a server: with files, ask for each --location in turn")
		}
		if len(args) > 1 {
			return aggregateFiles(cmd, &files, args[1:], &request)
		}
		if proto.Size(&files.choices) > 0 || files.module.Given() || files.site != os.Getenv(cli.EnvName("site")) {
			return cli.Usagef("--site and the choices of method go with files of sweeps; name a stored site with --site-id")
		}
		return onServer(cmd, args)
	}
	flags := cmd.Flags()
	filter = pooledFilterFlags(flags)
	files.addBesideFilter(flags)
	flags.BoolVar(&request.AsMeasured, "as-measured", false, "for degradation: fit a line to the sweeps, with their soiling and faults")
	flags.BoolVar(&request.Relative, "relative", false, "in percent of each device's nameplate, to compare devices of unlike size")
	flags.StringArrayVar(&other.Devices, "baseline-device", nil, "the baseline's device; repeat it for several")
	flags.StringVar(&other.Location, "baseline-location", "", "the baseline is the devices at or below this location")
	split.addFlags(flags)
	flags.BoolVar(&allDevices, "baseline-all-devices", false, "the baseline is every device of the site")
	flags.Var(&from, "baseline-from", "start of the baseline's period")
	flags.Var(&until, "baseline-until", "end of the baseline's period")
	flags.StringVar(&other.Campaign, "baseline-campaign", "", "the baseline's campaign")
	cmd.MarkFlagsMutuallyExclusive("baseline-device", "baseline-all-devices")
	return cmd
}

func aggregateFiles(cmd *cobra.Command, files *sweepFiles, paths []string, request *pb.AggregateRequest) error {
	options, err := sweepquery.Options(&files.choices)
	if err != nil {
		return cli.Usagef("%v", err)
	}
	if len(options) > 1 || options[0].Target != nil {
		return cli.Usagef("an aggregate is for one method, at STC")
	}
	sums, _, unread := files.sum(cmd, paths, options[0], request)
	if sums == nil {
		return unread
	}
	response, err := sums.Answer(request.GetStatistic())
	if err != nil {
		return err
	}
	out := cli.NewPrinter(cmd.OutOrStdout(), formatOf(cmd))
	printAggregate(cmd, out, response)
	return cmp.Or(out.Flush(), unread)
}

func printAggregate(cmd *cobra.Command, out *cli.Printer, r *pb.AggregateResponse) {
	switch e := r.GetEstimate(); formatOf(cmd) {
	case cli.JSON:
		out.Message(r)
	case cli.CSV:
		names, values := flat.Fields(e)
		out.Record(append(names, "statistic", "sweeps", "devices"),
			append(values, asJSON(r.GetStatistic()), json.RawMessage(fmt.Sprint(r.GetSweeps())), json.RawMessage(fmt.Sprint(r.GetDevices()))))
		for _, note := range r.GetNotes() {
			cmd.PrintErrln(note)
		}
	default:
		out.Cells(r.GetStatistic() + ": " + e.GetText())
		out.Cells(fmt.Sprintf("sweeps: %d, devices: %d, from %s to %s", r.GetSweeps(), r.GetDevices(),
			r.GetFirst().AsTime().Format(time.DateOnly), r.GetLast().AsTime().Format(time.DateOnly)))
		out.Cells()
		out.Cells("source", "kind", "contribution (k=1)", "share")
		for _, line := range r.GetLines() {
			out.Cells(contributionCells(line, e.GetUnit())...)
		}
		for _, note := range r.GetNotes() {
			out.Cells()
			out.Cells(note)
		}
	}
}
