package main

import (
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/platform/atomicfile"
	"github.com/ivstream/ivstream/internal/report/document"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() {
	register(newReportCommand)
}

func newReportCommand() *cobra.Command {
	var (
		request      pb.ReportRequest
		terms        pb.DecideRequest
		commissioned cli.Instant
		filter       func() *pb.ResultFilter
		output       string
		evidencePath string
	)
	cmd := cli.Client(&cobra.Command{
		Use:   "report module|characterisation|plant|warranty|monthly|worklist",
		Short: "Write a report as PDF or self-contained HTML",
		Example: `  ivstream report module --device string-004 -o test.pdf
  ivstream report warranty --from 2026-01-01 --until 2027-01-01 -o warranty.html
  ivstream report monthly --month 2026-05 -o may.pdf
  ivstream report worklist --location block-1 -o crew.xlsx`,
		ValidArgs: []string{"module", "characterisation", "plant", "warranty", "monthly", document.Worklist},
		Args:      cobra.MatchAll(cobra.ExactArgs(1), cobra.OnlyValidArgs),
	}, func(c *cli.Call) error {
		formats := []string{"pdf", "html"}
		if c.Args[0] == document.Worklist {
			formats = append(formats, "xlsx", "csv")
		}
		setTerms(&request, &terms, commissioned)
		return saveFile(c.Command, output, formats, func(w io.Writer, format string) error {
			request.Site, request.Kind, request.Format, request.Filter = c.Site, c.Args[0], format, filter()
			return fetchReport(c, &request, w, evidencePath)
		})
	})
	filter = pooledFilterFlags(cmd.Flags())
	cmd.Flags().StringVarP(&output, "output", "o", "report.pdf", "file to write; its ending, .pdf or .html, gives the format")
	cmd.Flags().StringVar(&request.SweepId, "sweep", "", "for a module report: this one sweep")
	cmd.Flags().StringVar(&request.ModuleType, "module-type", "", "for a characterisation, if the site has several")
	cmd.Flags().StringVar(&request.Month, "month", "", "for a monthly report, as 2026-03; by default the last whole one with data")
	addTermsFlags(cmd.Flags(), &terms, &commissioned)
	addEvidenceFlag(cmd.Flags(), &evidencePath)
	cmd.AddCommand(newCommissioningCommand(), newLotReportCommand())
	_ = cmd.Flags().MarkHidden("format")
	return cmd
}

func setTerms(request *pb.ReportRequest, terms *pb.DecideRequest, commissioned cli.Instant) {
	request.Rule, request.AsMeasured, request.Commissioned = terms.GetRule(), terms.GetAsMeasured(), commissioned.Timestamp
	request.Guard, request.Tolerance, request.FirstYear, request.PerYear = terms.Guard, terms.Tolerance, terms.FirstYear, terms.PerYear
}

// saveFile writes a file whole or not at all, in the format that its ending names.
func saveFile(c *cobra.Command, path string, formats []string, write func(w io.Writer, format string) error) error {
	format := strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
	if !slices.Contains(formats, format) {
		return cli.Usagef("--output must end in .%s", strings.Join(formats, " or ."))
	}
	err := atomicfile.Create(path, 0o644, func(w io.Writer) error { return write(w, format) })
	if err == nil {
		c.PrintErrln("Wrote", path)
	}
	return err
}
