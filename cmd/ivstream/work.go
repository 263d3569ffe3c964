package main

import (
	"cmp"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/engine/work"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() {
	for action, short := range map[string]string{
		work.Assign:  "Give a fault to someone",
		work.Comment: "Add a comment to a fault",
		work.Snooze:  "Take a fault off the work list and the alerts until a day",
		work.Dismiss: "Take a fault off the work list and the alerts, unless it grows",
		work.Reopen:  "Put a snoozed or dismissed fault back on the work list",
	} {
		registerUnder("faults", func() *cobra.Command { return newActCommand(action, short) })
	}
	registerUnder("faults", newFaultHistoryCommand)
}

func newActCommand(action, short string) *cobra.Command {
	request := pb.ActOnFaultRequest{Action: action}
	cmd := cli.Client(&cobra.Command{Use: action + " ID", Short: short, Args: cobra.ExactArgs(1)}, func(c *cli.Call) error {
		request.Id = c.Args[0]
		if len(c.Args) > 1 {
			if request.GetReason() != "" {
				return errors.New("give the comment once: after the id, or with --reason")
			}
			request.Reason = c.Args[1]
		}
		response, err := pb.NewWorkServiceClient(c.Conn).ActOnFault(c.Context(), &request)
		switch {
		case err != nil:
		case c.Out.ForPeople() && action == work.Comment:
			c.Out.Cells("The comment is added.")
		case c.Out.ForPeople():
			c.Out.Cells(cmp.Or(response.GetWork().GetSummary(), "The fault is "+response.GetWork().GetState()+"."))
		default:
			c.Out.Message(response.GetWork())
		}
		return err
	})
	_ = cmd.Flags().MarkHidden("site-id") // the id tells the site
	cmd.Flags().StringVar(&request.Reason, "reason", "", "why, or the comment's text")
	switch action {
	case work.Assign:
		cmd.Flags().StringVar(&request.To, "to", "", "who takes it on; '' for nobody")
		_ = cmd.MarkFlagRequired("to")
	case work.Comment:
		cmd.Use, cmd.Args = "comment ID [TEXT]", cobra.RangeArgs(1, 2)
	case work.Snooze:
		cmd.Flags().StringVar(&request.Until, "until", "", "the day on which it returns, in the site's time zone")
		_ = cmd.MarkFlagRequired("until")
	case work.Dismiss:
		_ = cmd.MarkFlagRequired("reason")
	}
	return cmd
}

func newFaultHistoryCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "history ID", Short: "List what was done about a fault, by whom and when", Args: cobra.ExactArgs(1)}
	cli.Client(cmd, func(c *cli.Call) error {
		response, err := pb.NewWorkServiceClient(c.Conn).GetFaultWork(c.Context(), &pb.GetFaultWorkRequest{Id: c.Args[0]})
		if err == nil && len(response.GetActs()) == 0 {
			c.PrintErrln("Nothing was done about this fault yet.")
		}
		for _, a := range response.GetActs() {
			printAct(c.Out, a)
		}
		return err
	})
	_ = cmd.Flags().MarkHidden("site-id")
	return cmd
}

func printAct(out *cli.Printer, a *pb.FaultAct) {
	if !out.ForPeople() {
		out.Message(a)
		return
	}
	action := a.GetAction()
	switch action {
	case work.Assign:
		action += " to " + cmp.Or(a.GetTo(), "nobody")
	case work.Snooze:
		action += " until " + a.GetUntil().AsTime().Format(time.RFC3339)
	}
	out.Header("time", "who", "action", "reason")
	out.Cells(a.GetTime().AsTime().Format(time.RFC3339), cmp.Or(a.GetWho(), "-"), action, cmp.Or(a.GetReason(), "-"))
}
