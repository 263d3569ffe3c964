package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/platform/retry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() { register(newRecomputeCommand) }

// recomputePoll is how often --wait asks. Each question counts the site's results.
const recomputePoll = time.Second

func newRecomputeCommand() *cobra.Command {
	var (
		from, until  cli.Instant
		wait, dryRun bool
	)
	cmd := cli.Client(&cobra.Command{
		Use:   "recompute",
		Short: "Replay the stored sweeps that an earlier release computed, under this release's methods",
		Long: `Recompute gives each result that changes a new revision, and keeps the old one.
The server does the work beside ingest, and goes on after a restart.`,
	}, func(c *cli.Call) error {
		client := pb.NewOperationsServiceClient(c.Conn)
		request := &pb.RecomputeRequest{Site: c.Site, From: from.Timestamp, Until: until.Timestamp, DryRun: dryRun}
		r, err := client.Recompute(c.Context(), request)
		request.DryRun = true
		for err == nil && wait && r.GetRunning() {
			if !retry.Sleep(c.Context(), recomputePoll) {
				return c.Context().Err()
			}
			r, err = client.Recompute(c.Context(), request)
		}
		if err == nil {
			printRecomputation(c.Out, r)
		}
		if err == nil && !dryRun {
			warnOfTouched(c, c.Site, wait)
		}
		return err
	})
	flags := cmd.Flags()
	flags.Var(&from, "from", "only from this time on; UTC unless it has an offset")
	flags.Var(&until, "until", "only before this time")
	flags.BoolVar(&wait, "wait", false, "return when the new results are stored")
	flags.BoolVar(&dryRun, "dry-run", false, "only count the results that are due")
	return cmd
}

func printRecomputation(out *cli.Printer, r *pb.RecomputeResponse) {
	switch {
	case !out.ForPeople():
		out.Message(r)
		return
	case r.GetRunning():
		out.Cells(fmt.Sprintf("A recomputation is under way. Results still due: %d.", r.GetDue()))
	case r.GetDue() > 0:
		out.Cells(fmt.Sprintf("Results due for recomputation: %d.", r.GetDue()))
	default:
		out.Cells("No result is due for recomputation.")
	}
	if r.GetWithoutRawData() > 0 {
		out.Cells(fmt.Sprintf("Results that keep an earlier release's values, since their raw sweeps are gone: %d.", r.GetWithoutRawData()))
	}
}
