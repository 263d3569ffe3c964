package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() { register(newResultsCommand) }

// resultFilterFlags adds the flags that select stored results, and returns a function that gives the filter.
func resultFilterFlags(flags *pflag.FlagSet) func() *pb.ResultFilter {
	var from, until cli.Instant
	filter := &pb.ResultFilter{}
	var devices cli.DeviceFlags
	devices.AddFlags(flags)
	flags.Var(&from, "from", "only from this time on; UTC unless it has an offset")
	flags.Var(&until, "until", "only before this time")
	flags.StringVar(&filter.Status, "status", "", "only ok, rejected or waiting")
	flags.StringVar(&filter.Code, "code", "", "only with this reason, warning or finding")
	flags.StringSliceVar(&filter.ExcludeCodes, "exclude-code", nil, "only without this reason, warning or finding; repeat it for several")
	flags.StringVar(&filter.Campaign, "campaign", "", "only this campaign")
	minIrradiance := flags.Float64("min-irradiance", 0, "only at this many W/m² or more")
	return func() *pb.ResultFilter {
		filter.From, filter.Until = from.Timestamp, until.Timestamp
		selected := devices.Selection()
		filter.Devices, filter.Location, filter.Tags = selected.Devices, selected.Location, selected.Tags
		if flags.Changed("min-irradiance") {
			filter.MinIrradiance = minIrradiance
		}
		return filter
	}
}

func newResultsCommand() *cobra.Command {
	var (
		filter              func() *pb.ResultFilter
		limit               uint32
		newestFirst, follow bool
	)
	cmd := cli.Client(&cobra.Command{
		Use:   "results [SWEEP]",
		Short: "List stored results, or every revision of one sweep",
		Args:  cobra.MaximumNArgs(1),
	}, func(c *cli.Call) error {
		client := pb.NewReportingServiceClient(c.Conn)
		if len(c.Args) == 1 {
			response, err := client.GetResult(c.Context(), &pb.GetResultRequest{Site: c.Site, SweepId: c.Args[0], WithRevisions: true})
			printStored(c.Out, response.GetRevisions())
			return err
		}
		if follow {
			return followResults(c, client, filter())
		}
		request := &pb.ListResultsRequest{Site: c.Site, Filter: filter(), PageSize: 5000, NewestFirst: newestFirst}
		for shown := uint32(0); ; {
			if limit > 0 {
				request.PageSize = limit - shown
			}
			page, err := client.ListResults(c.Context(), request)
			if err != nil {
				return err
			}
			printStored(c.Out, page.GetResults())
			shown += uint32(len(page.GetResults()))
			if request.PageToken = page.GetNextPageToken(); request.GetPageToken() == "" || shown == limit {
				if shown == 0 {
					c.PrintErrln("No result matches.")
				}
				return nil
			}
		}
	})
	filter = resultFilterFlags(cmd.Flags())
	cmd.Flags().Uint32Var(&limit, "limit", 0, "at most this many; 0 for all")
	cmd.Flags().BoolVar(&newestFirst, "newest-first", false, "start with the latest")
	cmd.Flags().BoolVar(&follow, "follow", false, "print the headline fields of new results as they are stored")
	for _, other := range []string{"from", "until", "status", "code", "exclude-code", "campaign", "min-irradiance", "limit"} {
		cmd.MarkFlagsMutuallyExclusive("follow", other)
	}
	return cmd
}

func followResults(c *cli.Call, client pb.ReportingServiceClient, filter *pb.ResultFilter) error {
	stream, err := client.WatchResults(c.Context(),
		&pb.WatchResultsRequest{Site: c.Site, Devices: filter.GetDevices(), Location: filter.GetLocation(), Tags: filter.GetTags()})
	for err == nil {
		var response *pb.WatchResultsResponse
		if response, err = stream.Recv(); err == nil {
			printStored(c.Out, response.GetResults())
			err = c.Out.Flush()
		}
	}
	if status.Code(err) == codes.Canceled { // Ctrl-C is how it ends
		err = nil
	}
	return err
}

func printStored(out *cli.Printer, results []*pb.Result) {
	number := func(x *float64, format string) string {
		if x == nil {
			return "-"
		}
		return fmt.Sprintf(format, *x)
	}
	for _, r := range results {
		if !out.ForPeople() {
			out.Message(r)
			continue
		}
		power := "-"
		if r.PmaxStc != nil && r.UPmaxStc != nil {
			power = sweepquery.Power(r)
		}
		notes := strings.Join(slices.Concat(r.GetReasons(), r.GetFindings(), r.GetWarnings()), " ")
		out.Header("sweep id", "rev", "device", "time", "W/m²", "°C", "status", "Pmax at STC", "notes")
		out.Cells(r.GetSweepId(), fmt.Sprint(r.GetRevision()), r.GetDevice(), r.GetTime().AsTime().Format(time.RFC3339),
			number(r.Irradiance, "%.0f"), number(r.CellTemperature, "%.1f"), r.GetStatus(), power, strings.TrimSpace(notes+" "+r.GetCause()))
	}
}
