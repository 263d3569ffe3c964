package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/platform/progress"
	"github.com/ivstream/ivstream/internal/platform/remote"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() { register(newExportCommand) }

func newExportCommand() *cobra.Command {
	var filter func() *pb.ResultFilter
	var output, view string
	cmd := cli.Client(&cobra.Command{
		Use:   "export",
		Short: "Write stored results, or any view, as CSV, xlsx or Parquet",
		Example: `  ivstream export -o results.xlsx
  ivstream export --view records --location block-1 --from 2026-06-01 -o records.parquet`,
	}, func(c *cli.Call) error {
		if view != "" && !c.Flags().Changed("output") {
			output = view + ".csv"
		}
		return saveFile(c.Command, output, []string{"csv", "xlsx", "parquet"}, func(w io.Writer, format string) error {
			request := &pb.ExportRequest{Site: c.Site, View: view, Filter: filter(), Format: format}
			stream, err := pb.NewDashboardServiceClient(c.Conn).Export(c.Context(), request)
			if err != nil {
				return err
			}
			bar := progress.Bytes(c.ErrOrStderr(), -1, "Exporting")
			defer bar.Close()
			return remote.CopyParts(io.MultiWriter(w, bar), stream.Recv)
		})
	})
	filter = resultFilterFlags(cmd.Flags())
	cmd.Flags().StringVar(&view, "view", "", "an SQL view, such as records or sweeps, with each device's location and serial number")
	cmd.Flags().StringVarP(&output, "output", "o", "results.csv", "file to write; its ending, .csv, .xlsx or .parquet, gives the format")
	_ = cmd.Flags().MarkHidden("format")
	return cmd
}
