package main

import (
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/report/document"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() {
	for _, build := range []func() *cobra.Command{
		newIssueCommand, newApproveCommand, newAmendCommand, newListIssuedCommand, newGetIssuedCommand,
	} {
		registerUnder("report", build)
	}
}

func addPersonFlag(flags *pflag.FlagSet, person *string) {
	flags.StringVar(person, "person", "", "your `name`, to stand in the report beside your token's")
}

// letterheadFlags adds the flags of a letterhead, and returns the function that reads it.
func letterheadFlags(flags *pflag.FlagSet) func() (*pb.Letterhead, error) {
	head, logo := &pb.Letterhead{}, ""
	flags.StringVar(&head.Laboratory, "laboratory", "", "who issues the report (default: as in the last one)")
	flags.StringVar(&head.Customer, "customer", "", "who it is for (default: the job's customer)")
	flags.StringVar(&head.Job, "job", "", "the job of the Lab page that it belongs to")
	flags.StringVar(&logo, "logo", "", "PNG or JPEG `file` (default: as in the laboratory's last report)")
	return func() (_ *pb.Letterhead, err error) {
		head.Logo, err = readSmallFile(logo, document.MaxLogoBytes)
		return head, err
	}
}

func newIssueCommand() *cobra.Command {
	var (
		request      = pb.IssueReportRequest{Report: &pb.ReportRequest{}}
		terms        pb.DecideRequest
		commissioned cli.Instant
		filter       func() *pb.ResultFilter
		letterhead   func() (*pb.Letterhead, error)
	)
	cmd := cli.Client(&cobra.Command{
		Use:       "issue module|warranty",
		Short:     "Prepare a numbered report, as a draft to be approved",
		Example:   `  ivstream report issue module --device EX260007 --laboratory "Roof Lab" --customer "Solar One"`,
		ValidArgs: []string{"module", "warranty"},
		Args:      cobra.MatchAll(cobra.ExactArgs(1), cobra.OnlyValidArgs),
	}, func(c *cli.Call) (err error) {
		request.Site, request.Report.Kind, request.Report.Filter = c.Site, c.Args[0], filter()
		setTerms(request.GetReport(), &terms, commissioned)
		request.Letterhead, err = letterhead()
		if err != nil {
			return err
		}
		response, err := pb.NewIssueServiceClient(c.Conn).IssueReport(c.Context(), &request)
		printIssued(c.Out, response.GetReport())
		return err
	})
	filter, letterhead = pooledFilterFlags(cmd.Flags()), letterheadFlags(cmd.Flags())
	cmd.Flags().StringVar(&request.Report.SweepId, "sweep", "", "for a module report: this one sweep")
	addTermsFlags(cmd.Flags(), &terms, &commissioned)
	addPersonFlag(cmd.Flags(), &request.Person)
	return cmd
}

func newAmendCommand() *cobra.Command {
	var request pb.AmendReportRequest
	var letterhead func() (*pb.Letterhead, error)
	cmd := cli.Client(&cobra.Command{
		Use:   "amend NUMBER --reason WHY",
		Short: "Prepare an approved report anew from today's data, as a draft that will replace it",
		Args:  cobra.ExactArgs(1),
	}, func(c *cli.Call) (err error) {
		request.Site, request.Number = c.Site, c.Args[0]
		request.Letterhead, err = letterhead()
		if err != nil {
			return err
		}
		response, err := pb.NewIssueServiceClient(c.Conn).AmendReport(c.Context(), &request)
		printIssued(c.Out, response.GetReport())
		return err
	})
	letterhead = letterheadFlags(cmd.Flags())
	cmd.Flags().StringVar(&request.Reason, "reason", "", "why")
	addPersonFlag(cmd.Flags(), &request.Person)
	return cmd
}

func newApproveCommand() *cobra.Command {
	var request pb.ApproveReportRequest
	cmd := cli.Client(&cobra.Command{Use: "approve NUMBER", Short: "Make a draft final", Args: cobra.ExactArgs(1)}, func(c *cli.Call) error {
		request.Site, request.Number = c.Site, c.Args[0]
		response, err := pb.NewIssueServiceClient(c.Conn).ApproveReport(c.Context(), &request)
		printIssued(c.Out, response.GetReport())
		return err
	})
	addPersonFlag(cmd.Flags(), &request.Person)
	return cmd
}

func newGetIssuedCommand() *cobra.Command {
	var output, evidencePath string
	cmd := cli.Client(&cobra.Command{
		Use: "get NUMBER", Short: "Write an issued report as it was stored", Args: cobra.ExactArgs(1),
	}, func(c *cli.Call) error {
		return saveFile(c.Command, output, []string{"pdf"}, func(w io.Writer, format string) error {
			return fetchReport(c, &pb.ReportRequest{Site: c.Site, Number: c.Args[0], Format: format}, w, evidencePath)
		})
	})
	cmd.Flags().StringVarP(&output, "output", "o", "report.pdf", "`file` to write")
	addEvidenceFlag(cmd.Flags(), &evidencePath)
	return cmd
}

func newListIssuedCommand() *cobra.Command {
	var request pb.ListIssuedReportsRequest
	cmd := cli.Client(&cobra.Command{Use: "list", Short: "List the issued reports, newest first"}, func(c *cli.Call) error {
		request.Site = c.Site
		response, err := pb.NewIssueServiceClient(c.Conn).ListIssuedReports(c.Context(), &request)
		for _, r := range response.GetReports() {
			printIssued(c.Out, r)
		}
		if err == nil && len(response.GetReports()) == 0 {
			c.PrintErrln("No issued report matches.")
		}
		return err
	})
	cmd.Flags().BoolVar(&request.OnlyTouched, "touched", false, "only the approved ones whose data have changed since")
	return cmd
}

// printIssued prints a report, unless it is nil.
func printIssued(out *cli.Printer, r *pb.IssuedReport) {
	if r == nil {
		return
	}
	if !out.ForPeople() {
		out.Message(r)
		return
	}
	state := strings.TrimSuffix(r.GetState()+" by "+r.GetReplacedBy(), " by ")
	out.Cells(r.GetNumber() + ", " + state + ", for " + r.GetLetterhead().GetCustomer() + ". " + r.GetSubject())
	out.Cells("  " + r.GetConclusion())
	if r.GetReplaces() != "" {
		out.Cells("  It amends " + r.GetReplaces() + ": " + r.GetReason())
	}
	for _, change := range r.GetChanges() {
		out.Cells("  " + change)
	}
	if r.GetTouched() != "" {
		out.Cells("  Touched since. " + r.GetTouched())
	}
}

// warnOfTouched names the approved reports that a change has touched. Unless it was awaited, that is not known yet.
// The change itself is stored, so a failure here is only told.
func warnOfTouched(c *cli.Call, site string, awaited bool) {
	request := &pb.ListIssuedReportsRequest{Site: site, OnlyTouched: awaited}
	if !awaited {
		request.Newest = 1
	}
	response, err := pb.NewIssueServiceClient(c.Conn).ListIssuedReports(c.Context(), request)
	switch {
	case status.Code(err) == codes.Unimplemented: // an earlier release's server has no register
	case err != nil && awaited || !awaited && len(response.GetReports()) > 0:
		c.PrintErrln("Once the results are recomputed, 'ivstream report list --touched' names the issued reports that this touches.")
	default:
		for _, r := range response.GetReports() {
			c.PrintErrf("The issued report %s is touched, and may need an amendment. %s\n", r.GetNumber(), r.GetTouched())
		}
	}
}

// reportCertificate prints the outcome of a change of the ledger.
func reportCertificate(c *cli.Call, flags cli.ChangeFlags, change *pb.Change) error {
	err := flags.Report(c, change)
	if err == nil && change.GetChanged() && !flags.DryRun {
		warnOfTouched(c, change.GetSite(), flags.Wait)
	}
	return err
}
