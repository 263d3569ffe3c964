package main

import (
	"encoding/json"
	"errors"
	"io"
	"slices"
	"strconv"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/render/flat"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() { register(newChangesCommand) }

func newChangesCommand() *cobra.Command {
	var request pb.ReadChangesRequest
	cmd := cli.Client(&cobra.Command{
		Use:   "changes",
		Short: "List the rows of a view that are new, changed or withdrawn since a cursor",
		Example: `  ivstream changes --format json
  ivstream changes --view faults --after CURSOR --follow --format json`,
	}, func(c *cli.Call) error {
		request.Site = c.Site
		stream, err := pb.NewChangeServiceClient(c.Conn).ReadChanges(c.Context(), &request)
		for err == nil {
			var response *pb.ReadChangesResponse
			response, err = stream.Recv()
			if err == nil {
				err = printChanges(c.Out, response)
			}
		}
		interrupted := request.GetFollow() && status.Code(err) == codes.Canceled
		if errors.Is(err, io.EOF) || interrupted {
			return nil
		}
		return err
	})
	cmd.Flags().StringVar(&request.View, "view", "results", "results, faults, health or energy")
	cmd.Flags().StringVar(&request.After, "after", "", "the cursor of the last row that was taken, or now; by default from the beginning")
	cmd.Flags().BoolVar(&request.Follow, "follow", false, "wait for further changes")
	return cmd
}

func printChanges(out *cli.Printer, response *pb.ReadChangesResponse) error {
	names := slices.Concat(response.GetColumns(), []string{"cursor", "withdrawn"})
	for _, change := range response.GetChanges() {
		values := make([]json.RawMessage, 0, len(names))
		for _, column := range response.GetColumns() {
			value := json.RawMessage("null")
			if field, has := change.GetRow().GetFields()[column]; has {
				value = flat.AppendJSON(nil, field)
			}
			values = append(values, value)
		}
		out.Record(names, append(values, strconv.AppendQuote(nil, change.GetCursor()), strconv.AppendBool(nil, change.GetWithdrawn())))
	}
	return out.Flush()
}
