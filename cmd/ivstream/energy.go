package main

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/cli"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() { register(newEnergyCommand) }

func newEnergyCommand() *cobra.Command {
	var (
		request pb.GetEnergyRequest
		filter  func() *pb.ResultFilter
	)
	cmd := cli.Client(&cobra.Command{
		Use:   "energy",
		Short: "Give the energy account, performance ratio and availability, from the inverters' records",
		Long: `Energy says where the expected energy went, in kWh: what the modules gave (DC), and what
outages, curtailment, clipping, faults and soiling took. The rest is unexplained.

PR is the AC energy over the nameplate's for the measured light, and "corrected" the same
with the cells at 25 °C. Availability is the share of the daylight in which the inverters
ran, and "by energy" the share of the energy that no outage took. All figures are of the
share of the daylight that has records, which "data" gives.`,
	}, func(c *cli.Call) error {
		request.Site, request.Filter = c.Site, filter()
		response, err := pb.NewEnergyServiceClient(c.Conn).GetEnergy(c.Context(), &request)
		for _, account := range response.GetAccounts() {
			printEnergy(c.Out, request.GetBy(), account)
		}
		for _, note := range response.GetNotes() {
			c.PrintErrln(note)
		}
		return err
	})
	filter = dayFilterFlags(cmd)
	cmd.Flags().StringVar(&request.By, "by", "", "one row for each day, month, device or location")
	cmd.Flags().Uint32Var(&request.Depth, "depth", 0, "with --by location, how many of its parts make a group")
	optionalFlag(cmd.Flags(), &request.ReferenceTemperature, "reference-temperature",
		"cell temperature in `°C` that the performance ratio is corrected to, instead of 25")
	return cmd
}

func printEnergy(out *cli.Printer, by string, a *pb.EnergyAccount) {
	if !out.ForPeople() {
		out.Message(a)
		return
	}
	group := cmp.Or(a.GetDay(), a.GetMonth(), a.GetDevice(), a.GetLocation(), "-")
	if by == "" {
		group = a.GetFirstDay() + " to " + a.GetLastDay()
	}
	decimals := 0
	if a.GetExpectedKwh() < 100 {
		decimals = 1
	}
	kWh := func(x *float64) string { return plain(x, decimals) }
	share := func(x *float64) string {
		if x == nil {
			return "-"
		}
		return fmt.Sprintf("%.1f %%", 100**x)
	}
	out.Header(cmp.Or(by, "days"), "expected", "DC", "outage", "curtailed", "clipped", "faults", "soiling", "unexplained", "AC",
		"PR", "corrected", "availability", "by energy", "data")
	out.Cells(group, kWh(a.ExpectedKwh), kWh(a.DcKwh), kWh(a.OutageKwh), kWh(a.CurtailmentKwh), kWh(a.ClippingKwh), kWh(a.FaultKwh),
		kWh(a.SoilingKwh), kWh(a.UnexplainedKwh), kWh(a.AcKwh), share(a.PerformanceRatio), share(a.PerformanceRatioCorrected),
		share(a.Availability), share(a.EnergyAvailability), share(a.Coverage))
}
