package cli

import (
	"fmt"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/spf13/pflag"

	"github.com/ivstream/ivstream/internal/platform/progress"
	"github.com/ivstream/ivstream/internal/platform/retry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// ChangeFlags are the flags of the commands that change a registry.
type ChangeFlags struct{ DryRun, Wait bool }

// AddFlags adds --dry-run and --wait.
func (f *ChangeFlags) AddFlags(flags *pflag.FlagSet) {
	flags.BoolVar(&f.DryRun, "dry-run", false, "store nothing; show how many results would change, and by how much")
	flags.BoolVar(&f.Wait, "wait", false, "return when the affected results are recomputed, showing the progress")
}

// Report prints the outcome of a change and, with --wait, follows its replay to the end.
func (f ChangeFlags) Report(c *Call, change *pb.Change) error {
	for _, notice := range change.GetNotices() {
		c.PrintErrln(notice)
	}
	var replay *pb.Replay
	if f.Wait && !f.DryRun {
		var err error
		if replay, err = awaitReplay(c, change); err != nil {
			return err
		}
	}
	if !c.Out.ForPeople() {
		c.Out.Message(change)
		return nil
	}
	say := func(format string, args ...any) { c.Out.Cells(fmt.Sprintf(format, args...)) }
	switch impact := change.GetImpact(); {
	case !change.GetChanged():
		say("Site %s is unchanged, at version %d.", change.GetSite(), change.GetVersion())
	case impact != nil:
		say("Nothing is stored. Version %d of site %s would reach %d sweeps and change %d results, %d of them in status.",
			change.GetVersion(), change.GetSite(), impact.GetExamined(), impact.GetChanged(), impact.GetStatusChanged())
		if impact.MeanShift != nil {
			say("%s", Effect(impact))
		}
	case replay != nil && replay.GetExamined() == 0:
		say("Site %s is at version %d, and all figures follow it. It reached no sweep.", change.GetSite(), change.GetVersion())
	case replay != nil:
		say("Site %s is at version %d. It reached %d sweeps and changed %d results.", change.GetSite(), change.GetVersion(), replay.GetExamined(), replay.GetChanged())
	default:
		say("Site %s is at version %d. Any results that it changes are being recomputed.", change.GetSite(), change.GetVersion())
	}
	return nil
}

// Await follows a change's replay to its end if --wait asks for that, and prints nothing.
func (f ChangeFlags) Await(c *Call, change *pb.Change) (err error) {
	if f.Wait && !f.DryRun {
		_, err = awaitReplay(c, change)
	}
	return err
}

// settle waits until all that rests on the results has followed them, if the caller's role may.
func settle(c *Call) error {
	_, err := pb.NewReportingServiceClient(c.Conn).Settle(c.Context(), &pb.SettleRequest{})
	if code := status.Code(err); code == codes.PermissionDenied || code == codes.Unimplemented {
		return nil
	}
	return err
}

func awaitReplay(c *Call, change *pb.Change) (*pb.Replay, error) {
	var bar progress.Bar
	defer func() { bar.Close() }()
	for {
		list, err := pb.NewCalibrationServiceClient(c.Conn).ListReplays(c.Context(), &pb.ListReplaysRequest{Site: change.GetSite()})
		if err != nil {
			return nil, fmt.Errorf("version %d is stored, but its replay cannot be followed: %w", change.GetVersion(), err)
		}
		if k := slices.IndexFunc(list.GetReplays(), func(r *pb.Replay) bool { return r.GetVersion() == change.GetVersion() }); k >= 0 {
			replay := list.GetReplays()[k]
			if replay.GetFinished() {
				return replay, settle(c)
			}
			if bar == (progress.Bar{}) {
				bar = progress.New(c.ErrOrStderr(), int64(replay.GetTotal()), "recomputing")
			}
			bar.Set(int64(replay.GetExamined()))
		}
		if !retry.Sleep(c.Context(), 100*time.Millisecond) {
			return nil, fmt.Errorf("stopped waiting; the replay goes on: %w", c.Context().Err())
		}
	}
}

// Effect says what a change would do to the power at STC of the results that it changes.
func Effect(impact *pb.Impact) string {
	return fmt.Sprintf("Pmax at STC would move by %+.3f %% on average, from %+.3f %% to %+.3f %%. "+
		"A sweep's U would go from %.1f to %.1f %% (k=2).",
		impact.GetMeanShift(), impact.GetMinShift(), impact.GetMaxShift(), 2*impact.GetMeanUBefore(), 2*impact.GetMeanUAfter())
}
