package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/engine/intercomparison"
	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/ingest/tables"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() {
	registerUnder("calibration", newCombineCommand)
	registerUnder("calibration", newCompareCommand)
}

func newCombineCommand() *cobra.Command {
	var (
		request = &pb.CombineRequest{}
		server  cli.Server
		format  cli.Format
		files   formats.Options
	)
	cmd := &cobra.Command{
		Use:   "combine FILE",
		Short: "The best estimate from several calibrations: a table of name, value, u, or stored certificates",
		Args:  cobra.MaximumNArgs(1),
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		var r *pb.CombineResponse
		if (len(args) == 0) == (len(request.GetCertificates()) == 0) {
			return cli.Usagef("give a file with the columns name, value and u, or --certificate several times")
		} else if len(args) == 0 {
			conn, dialErr := server.Dial(cmd.Context())
			if dialErr != nil {
				return dialErr
			}
			defer conn.Close()
			r, err = pb.NewSensorServiceClient(conn).Combine(cmd.Context(), request)
		} else if request.Calibrations, err = tables.Calibrations(args[0], files); err == nil {
			r, err = intercomparison.Combine(request, nil)
		}
		if err != nil {
			return err
		}
		for _, warning := range r.GetWarnings() {
			cmd.PrintErrln("warning:", warning)
		}
		out := cli.NewPrinter(cmd.OutOrStdout(), format)
		if !out.ForPeople() {
			out.Message(r)
			return out.Flush()
		}
		out.Cells("value", gum.Format(r.GetValue(), r.GetU(), ""))
		out.Cells("standard uncertainty", fmt.Sprintf("%.2g %% of %.5g", r.GetUPercent(), r.GetValue()))
		out.Cells("consistent", fmt.Sprintf("%t (χ² %.3g for %d degrees of freedom, p %.2g)", r.GetConsistent(), r.GetChi2(), r.GetDof(), r.GetP()))
		out.Cells("correlated", fmt.Sprint(r.GetCorrelated()))
		out.Cells("weights", fmt.Sprintf("%.3f", r.GetWeights()))
		return out.Flush()
	}
	cmd.Flags().StringArrayVar(&request.Certificates, "certificate", nil, "`number` of a stored certificate; repeat it for each")
	cmd.Flags().StringVar(&request.Quantity, "quantity", "", "which of the certificates' values, if they have several")
	files.AddTableFlags(cmd.Flags())
	format.AddFlag(cmd.Flags())
	server.AddFlags(cmd.Flags())
	cli.AddSiteFlag(cmd, &request.Site)
	return cmd
}

func newCompareCommand() *cobra.Command {
	var (
		request = &pb.CompareRequest{}
		format  cli.Format
		files   formats.Options
		series  bool
	)
	cmd := &cobra.Command{
		Use:   "compare FILE",
		Short: "Score laboratories or methods against their weighted mean, from a table of name, value, u",
		Args:  cobra.ExactArgs(1),
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		out := cli.NewPrinter(cmd.OutOrStdout(), format)
		if series {
			return errors.Join(compareSeries(args[0], files, out), out.Flush())
		}
		if request.Participants, err = tables.Calibrations(args[0], files); err != nil {
			return err
		}
		r, err := intercomparison.Compare(request)
		if err != nil {
			return err
		}
		printScores(out, r.GetScores(), request.GetForm())
		return out.Flush()
	}
	flags := cmd.Flags()
	flags.StringArrayVar(&request.Exclude, "exclude", nil, "leave this `name` out of the reference value; may be repeated")
	flags.BoolVar(&request.ExcludeOutliers, "exclude-outliers", false, "leave out, one at a time, the participant with the largest |En| above 1")
	flags.StringVar(&request.Form, "en", "plus", "the `form` of En that decides: plus or minus, for the sign under its root")
	flags.BoolVar(&series, "series", false, "the file has the columns value and reference: give MBE, RMSE and the relative error")
	files.AddTableFlags(flags)
	format.AddFlag(flags)
	return cmd
}

func printScores(out *cli.Printer, scores []*pb.Score, form string) {
	for _, s := range scores {
		if !out.ForPeople() {
			out.Message(s)
			continue
		}
		minus, verdict := "-", "satisfactory"
		if s.EnMinus != nil {
			minus = fmt.Sprintf("%+.2f", s.GetEnMinus())
		}
		if !s.GetSatisfactory() {
			verdict = "unsatisfactory"
		}
		if !s.GetIncluded() {
			verdict += ", excluded"
		}
		out.Header("name", "value", "D %", "En (plus)", "En (minus)", "by the "+form+" form")
		out.Cells(s.GetName(), gum.Format(s.GetValue(), s.GetU(), ""), fmt.Sprintf("%+.1f", s.GetDPercent()), fmt.Sprintf("%+.2f", s.GetEnPlus()), minus, verdict)
	}
	if out.ForPeople() {
		out.Cells()
		out.Cells("Reference value: " + gum.Format(scores[0].GetReference(), scores[0].GetUReference(), ""))
	}
}

func compareSeries(path string, o formats.Options, out *cli.Printer) error {
	request, err := tables.Pairs(path, o)
	if err != nil {
		return err
	}
	r, err := intercomparison.Series(request)
	if err != nil || !out.ForPeople() {
		if err == nil {
			out.Message(r)
		}
		return err
	}
	out.Cells("pairs", fmt.Sprint(r.GetCount()))
	out.Cells("MBE", fmt.Sprintf("%+.3g", r.GetMbe()))
	out.Cells("RMSE", fmt.Sprintf("%.3g", r.GetRmse()))
	if r.MbePercent != nil {
		out.Cells("relative MBE and RMSE", fmt.Sprintf("%+.3g %% and %.3g %%", r.GetMbePercent(), r.GetRmsePercent()))
		out.Cells("relative error", fmt.Sprintf("%.3g %% on average, %.3g %% at most", r.GetMeanRelativeErrorPercent(), r.GetMaxRelativeErrorPercent()))
	}
	return nil
}
