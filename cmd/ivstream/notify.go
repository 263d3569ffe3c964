package main

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/cli"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() { register(newNotifyCommand) }

func newNotifyCommand() *cobra.Command {
	group := &cobra.Command{Use: "notify", Short: "Try the server's mail and chat messages"}
	try := &cobra.Command{Use: "test [ROUTE]", Short: "Send each recipient a sample now, and say what came of it", Args: cobra.MaximumNArgs(1)}
	group.AddCommand(cli.Client(try, func(c *cli.Call) error {
		request := &pb.TryNotificationsRequest{Route: cmp.Or(c.Args...)}
		response, err := pb.NewNotificationServiceClient(c.Conn).TryNotifications(c.Context(), request)
		failed := 0
		for _, trial := range response.GetTrials() {
			if trial.GetError() != "" {
				failed++
			}
			if c.Out.ForPeople() {
				c.Out.Header("route", "recipient", "outcome")
				c.Out.Cells(trial.GetRoute(), trial.GetRecipient(), cmp.Or(trial.GetError(), "sent"))
			} else {
				c.Out.Message(trial)
			}
		}
		if failed > 0 {
			return fmt.Errorf("%d of %d messages were not sent", failed, len(response.GetTrials()))
		}
		return err
	}))
	_ = try.Flags().MarkHidden("site-id")
	return group
}
