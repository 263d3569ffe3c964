package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/cli"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() { registerUnder("calibration", newCalibrationPlantCommand) }

func newCalibrationPlantCommand() *cobra.Command {
	var moduleType string
	var from cli.Instant
	cmd := cli.Client(&cobra.Command{
		Use:   "plant",
		Short: "Hold the certified powers of devices against the plant, and propose coefficients from its sweeps",
		Long: `Plant shows what the certificates of devices' powers do to the clean power of
their peers. It exits with 1 if the plant contradicts one.`,
		Args: cobra.NoArgs,
	}, func(c *cli.Call) error {
		r, err := pb.NewTraceabilityServiceClient(c.Conn).GetTraceability(c.Context(), &pb.GetTraceabilityRequest{Site: c.Site})
		if err != nil {
			return err
		}
		c.Out.Header("certificate", "device", "certified", "plant against it", "standing")
		for _, p := range r.GetCertificates() {
			deviation := fmt.Sprintf("%+.1f %% ± %.1f %% (k=2)", 100*p.GetDeviation(), 200*p.GetUDeviation())
			if p.Deviation == nil {
				deviation = "-"
			}
			if c.Out.ForPeople() {
				c.Out.Cells(p.GetNumber(), p.GetDevice(), fmt.Sprintf("%.0f W", p.GetPmax()), deviation, p.GetStanding())
			} else {
				c.Out.Message(p)
			}
			if strings.HasPrefix(p.GetStanding(), "contradicts") {
				err = cli.ErrReported
			}
		}
		if err := c.Out.Flush(); err != nil {
			return err
		}
		for _, note := range r.GetNotes() {
			c.PrintErrln(note)
		}
		if c.Out.ForPeople() {
			c.PrintErrln(proposal(c, &pb.FitData{ModuleType: moduleType, Filter: &pb.ResultFilter{From: from.Timestamp}}))
		}
		return err
	})
	cmd.Flags().StringVar(&moduleType, "module-type", "", "propose the coefficients of this module type, if the site has several")
	cmd.Flags().Var(&from, "from", "propose them from the sweeps since this time; UTC unless it has an offset")
	return cmd
}

// proposal returns, in plain words, the coefficients that the plant's own sweeps give, and what accepting them would do.
func proposal(c *cli.Call, data *pb.FitData) string {
	fits := pb.NewFittingServiceClient(c.Conn)
	fit, err := fits.FitCorrection(c.Context(), &pb.FitCorrectionRequest{Site: c.Site, Data: data, RefitTempco: true})
	if err != nil {
		return "No coefficients are proposed: " + status.Convert(err).Message()
	}
	heading := fmt.Sprintf("\nThe plant's %d sweeps give these coefficients for %s:\n", fit.GetSweeps(), fit.GetModuleType())
	lines := append([]string{heading, fit.GetYaml()}, fit.GetWarnings()...)
	tried, err := fits.StoreFit(c.Context(),
		&pb.StoreFitRequest{Site: c.Site, ModuleType: fit.GetModuleType(), Yaml: fit.GetYaml(), DryRun: true})
	if err != nil {
		return strings.Join(append(lines, "What they would change is not known: "+status.Convert(err).Message()), "\n")
	}
	return strings.Join(append(lines, cli.Effect(tried.GetChange().GetImpact()),
		"To accept them, run 'ivstream fit correction --refit-tempco --store' on the same sweeps."), "\n")
}
