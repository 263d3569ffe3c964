package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/engine/importer"
	"github.com/ivstream/ivstream/internal/platform/retry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() {
	register(newRetractCommand)
	register(newRetractionsCommand)
	register(newImportsCommand)
}

type retractCommand struct {
	devices            cli.DeviceFlags
	sensors            []string
	from, until        cli.Instant
	importID, reason   string
	wait, dryRun, undo bool
}

func newRetractCommand() *cobra.Command {
	r := &retractCommand{}
	cmd := cli.Client(&cobra.Command{
		Use:   "retract [--undo [RETRACTION]]",
		Short: "Take stored sweeps, readings or an import out of every result, or undo that",
		Example: `  ivstream retract --import i-k3v7q2m5xa --reason "wrong time zone" --wait
  ivstream retract --device 'INV01-*' --from 2026-05-04 --until 2026-05-05 --reason "loose clamp"
  ivstream retract --undo r-p4d6w2c7nb`,
		Args: cobra.MaximumNArgs(1),
	}, r.run)
	flags := cmd.Flags()
	r.devices.AddFlags(flags)
	flags.StringArrayVar(&r.sensors, "sensor", nil, "the readings of this sensor, or of those that match a pattern; repeat it for several")
	flags.StringVar(&r.importID, "import", "", "what the import with this id brought; 'ivstream imports' lists them")
	flags.Var(&r.from, "from", "only from this time on; UTC unless it has an offset")
	flags.Var(&r.until, "until", "only before this time")
	flags.StringVar(&r.reason, "reason", "", "why; it stays on record")
	flags.BoolVar(&r.wait, "wait", false, "return when all results have followed")
	flags.BoolVar(&r.dryRun, "dry-run", false, "store nothing; show how much would be taken out")
	flags.BoolVar(&r.undo, "undo", false, "let the data count again; name the retraction by its id, or by the flags that made it")
	return cmd
}

func (r *retractCommand) run(c *cli.Call) error {
	changed, err := r.call(c)
	if err != nil {
		return err
	}
	if len(changed) == 0 && !r.dryRun {
		return errors.New("nothing is retracted: no stored data matches, or it is retracted already" + r.expiryHint())
	}
	if r.wait && !r.dryRun {
		if err := awaitRetractions(c.Context(), c.Conn, changed); err != nil {
			return err
		}
	}
	if len(changed) == 0 {
		c.PrintErrln("No stored data matches, or it is retracted already.")
	}
	for _, retraction := range changed {
		if c.Out.ForPeople() {
			c.Out.Cells(r.describe(retraction))
		} else {
			c.Out.Message(retraction)
		}
	}
	if !r.dryRun {
		warnOfTouched(c, changed[0].GetSite(), r.wait)
	}
	return nil
}

func (r *retractCommand) expiryHint() string {
	if len(r.sensors) == 0 {
		return ""
	}
	return "; if the readings have expired, retract the sweeps that used them, with --device"
}

func (r *retractCommand) call(c *cli.Call) ([]*pb.Retraction, error) {
	client, devices := pb.NewCorrectionServiceClient(c.Conn), r.devices.Selection()
	wanted := &pb.DataSelection{Devices: devices.Devices, Location: devices.Location, Tags: devices.Tags, Sensors: r.sensors,
		ImportId: r.importID, From: r.from.Timestamp, Until: r.until.Timestamp}
	if r.undo {
		request := &pb.UndoRetractionRequest{Site: c.Site, Id: strings.Join(c.Args, ""), Selection: wanted, Reason: r.reason, DryRun: r.dryRun}
		response, err := client.UndoRetraction(c.Context(), request)
		return response.GetRetractions(), err
	}
	if len(c.Args) > 0 {
		return nil, fmt.Errorf("%q goes only with --undo: to retract an import, write --import %[1]s", c.Args[0])
	}
	response, err := client.Retract(c.Context(), &pb.RetractRequest{Site: c.Site, Selection: wanted, Reason: r.reason, DryRun: r.dryRun})
	return response.GetRetractions(), err
}

func (r *retractCommand) describe(retraction *pb.Retraction) string {
	switch {
	case r.dryRun && r.undo:
		return "Nothing is stored. " + covered(retraction) + " would count again."
	case r.dryRun:
		return "Nothing is stored. " + covered(retraction) + " would be taken out."
	case r.undo:
		return fmt.Sprintf("Retraction %s is undone: %s count again.", retraction.GetId(), covered(retraction))
	}
	return fmt.Sprintf("Retraction %s takes out %s.", retraction.GetId(), covered(retraction))
}

func covered(r *pb.Retraction) string {
	what := fmt.Sprintf("%d sweeps and %d readings", r.GetSweeps(), r.GetReadings())
	if r.GetRecords() > 0 {
		what = fmt.Sprintf("%d records, %s", r.GetRecords(), what)
	}
	return fmt.Sprintf("%s of site %s from %s to %s", what, r.GetSite(), secondOf(r.GetFirst()), secondOf(r.GetLast()))
}

// secondOf returns a time for a table, or "" for none.
func secondOf(t *timestamppb.Timestamp) string {
	if t == nil {
		return ""
	}
	return t.AsTime().Format(time.RFC3339)
}

// awaitRetractions returns when all results have followed the retractions.
func awaitRetractions(ctx context.Context, conn grpc.ClientConnInterface, retractions []*pb.Retraction) error {
	for _, r := range retractions {
		for !r.GetFinished() {
			list, err := importer.Persist(ctx, func() (*pb.ListRetractionsResponse, error) {
				return pb.NewCorrectionServiceClient(conn).ListRetractions(ctx, &pb.ListRetractionsRequest{Site: r.GetSite(), Id: r.GetId()})
			})
			if err != nil {
				return fmt.Errorf("retraction %s is on record and its work goes on, but waiting for it failed: %w", r.GetId(), err)
			}
			r.Finished = len(list.GetRetractions()) > 0 && list.GetRetractions()[0].GetFinished()
			if !r.GetFinished() {
				retry.Sleep(ctx, 100*time.Millisecond)
			}
		}
	}
	if len(retractions) == 0 {
		return nil
	}
	// Summaries, faults and alerts follow the results.
	return settle(ctx, conn)
}

func newRetractionsCommand() *cobra.Command {
	return cli.Client(&cobra.Command{Use: "retractions", Short: "List the retractions, with who made them and why"}, func(c *cli.Call) error {
		list, err := pb.NewCorrectionServiceClient(c.Conn).ListRetractions(c.Context(), &pb.ListRetractionsRequest{Site: c.Site})
		for _, r := range list.GetRetractions() {
			if !c.Out.ForPeople() {
				c.Out.Message(r)
				continue
			}
			c.Out.Header("retraction", "site", "made", "by", "sweeps", "readings", "first", "last", "undone", "reason")
			c.Out.Cells(r.GetId(), r.GetSite(), secondOf(r.GetTime()), r.GetWho(), strconv.FormatUint(r.GetSweeps(), 10),
				strconv.FormatUint(r.GetReadings(), 10), secondOf(r.GetFirst()), secondOf(r.GetLast()), secondOf(r.GetUndone()), r.GetReason())
		}
		return err
	})
}

func newImportsCommand() *cobra.Command {
	var limit uint32
	cmd := cli.Client(&cobra.Command{
		Use:   "imports [IMPORT]",
		Short: "List the imports, or say where one conflicts with other data",
		Args:  cobra.MaximumNArgs(1),
	}, func(c *cli.Call) error {
		if len(c.Args) == 1 {
			return reviewImport(c)
		}
		list, err := pb.NewCorrectionServiceClient(c.Conn).ListImports(c.Context(), &pb.ListImportsRequest{Site: c.Site, Limit: limit})
		for _, i := range list.GetImports() {
			if !c.Out.ForPeople() {
				c.Out.Message(i)
				continue
			}
			c.Out.Header("import", "site", "made", "by", "sweeps", "frames", "records", "first", "last", "retracted", "file")
			c.Out.Cells(i.GetId(), i.GetSite(), secondOf(i.GetTime()), i.GetWho(), strconv.FormatUint(i.GetSweeps(), 10),
				strconv.FormatUint(i.GetFrames(), 10), strconv.FormatUint(i.GetRecords(), 10),
				secondOf(i.GetFirst()), secondOf(i.GetLast()), strconv.FormatBool(i.GetRetracted()), i.GetFile())
		}
		return err
	})
	cmd.Flags().Uint32Var(&limit, "limit", 1000, "at most this many, the newest first")
	return cmd
}

func reviewImport(c *cli.Call) error {
	review, err := pb.NewCorrectionServiceClient(c.Conn).ReviewImport(c.Context(), &pb.ReviewImportRequest{Site: c.Site, Id: c.Args[0]})
	switch {
	case err != nil:
		return err
	case !c.Out.ForPeople():
		c.Out.Message(review)
		return nil
	case len(review.GetNotices()) == 0:
		c.Out.Cells("It conflicts with no other data.")
	}
	for _, notice := range review.GetNotices() {
		c.Out.Cells(notice)
	}
	return nil
}
