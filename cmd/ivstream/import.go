package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/engine/importer"
	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/ingest/sender"
	"github.com/ivstream/ivstream/internal/platform/progress"
	"github.com/ivstream/ivstream/internal/platform/retry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() { register(newImportCommand) }

const (
	// repeatsShown is how often the same message is printed for one file, and mostMessages how many different ones are counted.
	repeatsShown  = 5
	mostMessages  = 1000
	refusedPrefix = "refused: "
)

type importCommand struct {
	*cobra.Command
	server       cli.Server
	format       cli.Format
	importer     importer.Importer
	wait, dryRun bool
	reason       string

	conn grpc.ClientConnInterface
	// stored are the files so far, and retractions what they have replaced.
	stored      []importer.Summary
	retractions []*pb.Retraction

	bar     progress.Bar
	repeats map[string]int
	// earlier has the notices of the files before this one, each with the number of further files that gave it.
	earlier map[string]int
	failed  bool
}

func newImportCommand() *cobra.Command {
	c := &importCommand{earlier: map[string]int{}}
	c.Command = &cobra.Command{
		Use:   "import FILE|FOLDER...",
		Short: "Send files of sweeps, key points, sensor frames or operating records to a server",
		Args:  cobra.MinimumNArgs(1),
		RunE:  func(_ *cobra.Command, args []string) error { return c.run(args) },
	}
	c.server.AddFlags(c.Flags())
	c.format.AddFlag(c.Flags())
	c.importer.Options.AddFlags(c.Flags())
	cli.AddSiteFlag(c.Command, &c.importer.Site)
	c.Flags().BoolVar(&c.wait, "wait", false, "return when the results can be queried")
	c.Flags().BoolVar(&c.dryRun, "dry-run", false, "send nothing; show how each file is understood")
	c.Flags().BoolVar(&c.importer.Replaces, "replace", false,
		"retract what is stored for the same device or sensor and time, and earlier imports of the same file; needs the role admin")
	c.Flags().StringVar(&c.reason, "reason", "", "why, for the record of what --replace retracts")
	return c.Command
}

func (c *importCommand) run(args []string) error {
	files, err := formats.Expand(args)
	if err != nil {
		return err
	}
	conn, err := c.server.Dial(c.Context())
	if err == nil {
		defer conn.Close()
		c.importer.Sites, err = importer.FetchSites(c.Context(), conn, c.importer.Site)
	} else if c.dryRun {
		c.PrintErrln("With no server in reach, the files are read without a site's time zone and sensors.")
		err = nil
	}
	if err == nil && c.importer.Replaces && !c.dryRun {
		err = importer.CheckMayReplace(c.Context(), conn, c.importer.Site)
	}
	if err != nil {
		return err
	}
	c.conn = conn
	send := sender.New(conn)
	defer send.Close()
	send.Held = func(err error) { c.report("server", cli.Describe(err), false) }
	c.importer.Submit, c.importer.Report = send.Send, c.report

	out := cli.NewPrinter(c.OutOrStdout(), c.format)
	for _, file := range files {
		if err := c.file(file, out); err != nil {
			c.PrintErrln("ivstream:", cli.Describe(err))
			c.failed = true
			if _, remote := status.FromError(err); remote || c.Context().Err() != nil {
				return errors.Join(out.Flush(), cli.ErrReported)
			}
		}
	}
	c.countRepeats()
	if c.wait && !c.dryRun {
		c.bar = progress.New(c.ErrOrStderr(), -1, "waiting for the results")
		err = errors.Join(settle(c.Context(), conn), awaitRetractions(c.Context(), conn, c.retractions))
		c.bar.Close()
	}
	c.review()
	if err = errors.Join(err, out.Flush()); err == nil && c.failed {
		err = cli.ErrReported
	}
	return err
}

func (c *importCommand) file(path string, out *cli.Printer) error {
	size := int64(-1)
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
		size = info.Size()
	}
	c.bar, c.repeats = progress.Bytes(c.ErrOrStderr(), size, path), map[string]int{}
	c.importer.Options.Progress = c.bar.Set
	defer func() {
		c.bar.Close()
		c.endMessages(path)
	}()
	if c.dryRun {
		return c.describe(path, out)
	}
	c.importer.Checksum = func() string { return importer.FileChecksum(path) }
	s, err := c.importer.Import(c.Context(), path, func(o formats.Options, yield func(formats.Record) error) (formats.Layout, error) {
		return formats.Read(path, o, yield)
	})
	name, _ := json.Marshal(s.File)
	count := func(n int) json.RawMessage { return strconv.AppendInt(nil, int64(n), 10) }
	id, _ := json.Marshal(s.Import)
	out.Record([]string{"file", "new", "duplicate", "frames", "refused", "import", "records"},
		[]json.RawMessage{name, count(s.New), count(s.Duplicate), count(s.Frames), count(s.Refused), id, count(s.Records)})
	c.stored = append(c.stored, s)
	if err != nil || !c.importer.Replaces {
		return err
	}
	replaced, err := importer.Replace(c.Context(), c.conn, s, c.reason)
	for _, r := range replaced {
		c.report(path, fmt.Sprintf("it replaces %s (retraction %s)", covered(r), r.GetId()), false)
	}
	c.retractions = append(c.retractions, replaced...)
	return err
}

// review says where the files conflict with other data. Behind a backlog it gives up, rather than hold the command.
func (c *importCommand) review() {
	const patience = 10 * time.Second
	for k, s := range c.stored {
		started := time.Now()
		for _, notice := range importer.Review(c.Context(), c.conn, s, patience) {
			c.PrintErrf("%s: %s\n", s.File, notice)
		}
		if left := len(c.stored) - k - 1; left > 0 && time.Since(started) >= patience {
			c.PrintErrf("The same goes for the %d files after it.\n", left)
			return
		}
	}
}

func (c *importCommand) describe(path string, out *cli.Printer) error {
	layout, err := formats.Read(path, c.importer.ReaderOptions(), func(r formats.Record) error {
		if r.Err != nil {
			c.report(r.Place, r.Err.Error(), true)
		} else if r.Notice != "" {
			c.report(r.Place, r.Notice, false)
		}
		return c.Context().Err()
	})
	c.bar.Clear()
	if err != nil {
		return err
	}
	if !out.ForPeople() {
		return json.NewEncoder(c.OutOrStdout()).Encode(layout)
	}
	_, err = fmt.Fprintln(c.OutOrStdout(), layout)
	return err
}

// endMessages counts the messages of a file that were not printed, and remembers its notices.
func (c *importCommand) endMessages(path string) {
	for message, n := range c.repeats {
		if _, said := c.earlier[message]; said {
			c.earlier[message]++
			continue
		}
		if n > repeatsShown {
			c.PrintErrf("%s: %d more times: %s\n", path, n-repeatsShown, message)
		}
		if !strings.HasPrefix(message, refusedPrefix) && len(c.earlier) < mostMessages {
			c.earlier[message] = 0
		}
	}
}

// countRepeats says how many further files gave each notice.
func (c *importCommand) countRepeats() {
	for _, message := range slices.Sorted(maps.Keys(c.earlier)) {
		if n := c.earlier[message]; n > 0 {
			c.PrintErrf("also in %d more of the files: %.70s…\n", n, message)
		}
	}
}

func (c *importCommand) report(place, message string, refused bool) {
	if refused {
		c.failed, message = true, refusedPrefix+message
	}
	// The counts are bounded: once there are many different messages, new ones are just printed.
	if c.repeats[message] > 0 || len(c.repeats) < mostMessages {
		c.repeats[message]++
	}
	if _, said := c.earlier[message]; !said && c.repeats[message] <= repeatsShown {
		c.bar.Clear()
		c.PrintErrf("%s: %s\n", place, message)
	}
}

// settle waits until all that the server has confirmed can be queried.
func settle(ctx context.Context, conn grpc.ClientConnInterface) error {
	for outages := 0; ; outages++ {
		_, err := pb.NewReportingServiceClient(conn).Settle(ctx, &pb.SettleRequest{})
		if err == nil {
			return nil
		}
		if status.Code(err) != codes.Unavailable || outages == 30 || !retry.Sleep(ctx, time.Second) {
			return fmt.Errorf("the data is stored, but waiting for its results failed: %w", err)
		}
	}
}
