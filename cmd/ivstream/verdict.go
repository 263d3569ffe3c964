package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/engine/aggregate"
	"github.com/ivstream/ivstream/internal/engine/fitting"
	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() { register(newVerdictCommand) }

func newVerdictCommand() *cobra.Command {
	var (
		filter       func() *pb.ResultFilter
		files        sweepFiles
		options      []analysis.Options
		request      pb.DecideRequest
		commissioned cli.Instant
	)
	cmd := cli.Client(&cobra.Command{
		Use:   "verdict [SWEEP | --site SITE.yaml FILE...]",
		Short: "Judge devices or a batch against the nameplate or the warranty",
		Long: `Verdict judges the mean STC power of each selected device, of the whole batch, or
of one stored sweep. Given files instead, it needs no server. A verdict of fail
is a result: the exit code is still 0.`,
		Args: cobra.ArbitraryArgs,
	}, func(c *cli.Call) error {
		if request.Site = c.Site; len(c.Args) == 1 {
			request.SweepId = c.Args[0]
		}
		if proto.Size(&files.choices) > 0 {
			return cli.Usagef("stored results keep the site file's method and conditions: other choices need files")
		}
		response, err := pb.NewUncertaintyServiceClient(c.Conn).Decide(c.Context(), &request)
		for _, id := range request.GetFilter().GetDevices() {
			if selection.IsPattern(id) {
				continue
			}
			if err == nil && !request.GetBatch() && !slices.ContainsFunc(response.GetVerdicts(), func(v *pb.Verdict) bool { return v.GetDevice() == id }) {
				c.PrintErrf("The device %q has no accepted sweep in the selection, so it has no verdict.\n", id)
			}
		}
		printVerdicts(c.Command, c.Out, response)
		return err
	})
	orFromFiles(cmd, func() (err error) {
		request.Filter, request.Commissioned = filter(), commissioned.Timestamp
		if options, err = sweepquery.Options(&files.choices); len(options) > 1 || err == nil && options[0].Target != nil {
			return errors.New("a verdict is for one method, at STC")
		}
		return cmp.Or(err, aggregate.CheckDecision(&request))
	}, func(paths []string, out *cli.Printer) error {
		sums, known, err := files.sum(cmd, paths, options[0], &pb.AggregateRequest{Filter: request.GetFilter()})
		if sums == nil {
			return err
		}
		verdicts, undecided := sums.Decide(known, &request)
		printVerdicts(cmd, out, &pb.DecideResponse{Verdicts: verdicts, Notes: append(sums.Notes(), aggregate.SharedFailure(verdicts)...)})
		return cmp.Or(undecided, err)
	})
	flags := cmd.Flags()
	filter = pooledFilterFlags(flags)
	files.addBesideFilter(flags)
	flags.StringVar(&request.Against, "against", aggregate.Nameplate, "nameplate or warranty")
	flags.BoolVar(&request.Batch, "batch", false, "judge the mean of all the devices instead of each")
	flags.Uint64Var(&request.LotSize, "lot-size", 0, "with --batch: judge a lot of this many devices, of which these are a random sample")
	addTermsFlags(flags, &request, &commissioned)
	return cmd
}

// addTermsFlags adds the flags that say how a verdict is reached, and against which terms.
func addTermsFlags(flags *pflag.FlagSet, request *pb.DecideRequest, commissioned *cli.Instant) {
	flags.StringVar(&request.Rule, "rule", "four_way", "decision rule: simple, guarded or four_way")
	flags.BoolVar(&request.AsMeasured, "as-measured", false, "against the warranty: judge the sweeps as they are, with soiling and faults")
	optionalFlag(flags, &request.Guard, "guard", "guard band as a `multiple` of the expanded uncertainty (default 1)")
	optionalFlag(flags, &request.Tolerance, "tolerance", "`percent` that the power may lie below the nameplate, instead of the site file's")
	optionalFlag(flags, &request.FirstYear, "first-year", "warranted loss in the first year in `percent`, instead of the site file's")
	optionalFlag(flags, &request.PerYear, "per-year", "warranted loss in each later year in `percent`, instead of the site file's")
	flags.Var(commissioned, "commissioned", "start of the warranty, instead of the site file's")
}

// printRejections says how many results have no power at STC, and why.
func printRejections(cmd *cobra.Command, all []*pb.Result) {
	n, reasons := 0, map[string]uint32{}
	for _, r := range all {
		if r.PmaxStc == nil {
			n++
			for _, reason := range r.GetReasons() {
				reasons[reason]++
			}
		}
	}
	if n > 0 {
		cmd.PrintErrf("%d of %d sweeps are left out: %s.\n", n, len(all), fitting.LeftOut(reasons))
	}
}

func printVerdicts(cmd *cobra.Command, out *cli.Printer, r *pb.DecideResponse) {
	for _, note := range r.GetNotes() {
		cmd.PrintErrln(note)
	}
	for _, v := range r.GetVerdicts() {
		if !out.ForPeople() {
			out.Message(v)
			continue
		}
		probability := fmt.Sprintf("%.1f %%", 100*v.GetProbability())
		if v.GetProbability() > 0.999 {
			probability = "> 99.9 %"
		} else if v.GetProbability() < 0.001 {
			probability = "< 0.1 %"
		}
		out.Header("device", "sweeps", "Pmax at STC", v.GetAgainst()+" limit", "rule", "verdict", "probability of conformity")
		out.Cells(cmp.Or(v.GetDevice(), fmt.Sprintf("mean of %d devices", v.GetDevices())), strconv.FormatUint(v.GetSweeps(), 10),
			gum.FormatK(v.GetPmaxStc(), v.GetUPmaxStc(), v.GetK(), "W"), aggregate.Limit(v), v.GetRule(), v.GetVerdict(), probability)
	}
}
