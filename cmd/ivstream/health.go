package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/engine/checkup"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() {
	register(newFaultsCommand)
	register(newSoilingCommand)
}

// dayFilterFlags adds the flags that select devices and days.
func dayFilterFlags(cmd *cobra.Command) func() *pb.ResultFilter {
	filter := resultFilterFlags(cmd.Flags())
	for _, name := range []string{"status", "code", "campaign", "min-irradiance", "exclude-code", "keep-doubtful"} {
		_ = cmd.Flags().MarkHidden(name)
	}
	return filter
}

func newFaultsCommand() *cobra.Command {
	var (
		request  pb.ListFaultsRequest
		filter   func() *pb.ResultFilter
		evidence bool
	)
	cmd := cli.Client(&cobra.Command{
		Use:   "faults",
		Short: "List the faults, costliest first",
		Long: `Faults is the work list: each open fault with its place, its cause, since when it
lasts, what it costs and what to check. A fault of a whole place is one line.`,
	}, func(c *cli.Call) error {
		request.Site, request.Filter = c.Site, filter()
		response, err := pb.NewHealthServiceClient(c.Conn).ListFaults(c.Context(), &request)
		if err == nil && len(response.GetFindings()) == 0 {
			c.PrintErrln("No fault is known.")
		}
		for _, f := range response.GetFindings() {
			printFinding(c.Out, f, evidence)
		}
		for _, f := range response.GetDataFaults() {
			c.PrintErrln(checkup.DescribeData(f))
		}
		for _, note := range response.GetNotes() {
			c.PrintErrln(note)
		}
		return err
	})
	filter = dayFilterFlags(cmd)
	cmd.Flags().BoolVar(&request.WithEnded, "all", false, "also those that have ended, with what their repair gained")
	cmd.Flags().BoolVar(&request.WithSuspected, "suspected", false, "also those that the latest data point to, and do not yet confirm")
	cmd.Flags().StringVar(&request.Cause, "cause", "", "only faults of this cause")
	cmd.Flags().BoolVar(&evidence, "evidence", false, "show what was seen instead of what to check")
	return cmd
}

func printFinding(out *cli.Printer, f *pb.Finding, evidence bool) {
	if !out.ForPeople() {
		out.Message(f)
		return
	}
	place, cause, text := f.GetPlace(), f.GetCause(), f.GetAdvice()
	if n := len(f.GetDevices()); n > 1 {
		place += fmt.Sprintf(" (%d devices)", n)
	} else if f.GetLocation() != "" && f.GetLocation() != place {
		place += " at " + f.GetLocation()
	}
	if f.GetCount() > 0 {
		cause += fmt.Sprintf(" (%d)", f.GetCount())
	}
	if f.GetSuspected() {
		cause += ", suspected"
	}
	if f.GetEnded() != "" {
		text = "The device is out of service."
	}
	if f.Gain != nil {
		text = "The repair gained " + gum.Format(100*f.GetGain(), 100*f.GetUGain(), "%") + "."
	}
	if evidence {
		text = f.GetEvidence()
	}
	out.Header("id", "place", "cause", "since", "ended", "loss", "kWh lost", "kWh a year", "cost a year", "note")
	out.Cells(f.GetId(), place, cause, f.GetOnset(), cmp.Or(f.GetEnded(), "-"), fmt.Sprintf("%.1f %%", 100*f.GetLoss()),
		plain(f.LostKwh, 0), plain(f.YearlyKwh, 0), money(f.YearlyMoney, f.GetCurrency()), text)
}

func money(amount *float64, currency string) string {
	if amount == nil {
		return "-"
	}
	return strings.TrimSpace(plain(amount, 0) + " " + currency)
}

func newSoilingCommand() *cobra.Command {
	var (
		request pb.GetSoilingRequest
		filter  func() *pb.ResultFilter
	)
	cmd := cli.Client(&cobra.Command{Use: "soiling", Short: "Give the dirt now, its rate, and whether a wash pays"}, func(c *cli.Call) error {
		request.Site, request.Filter = c.Site, filter()
		response, err := pb.NewHealthServiceClient(c.Conn).GetSoiling(c.Context(), &request)
		for _, s := range response.GetFleets() {
			printSoiling(c.Out, s)
		}
		for _, note := range response.GetNotes() {
			c.PrintErrln(note)
		}
		return err
	})
	filter = dayFilterFlags(cmd)
	_ = cmd.Flags().MarkHidden("from")
	optionalFlag(cmd.Flags(), &request.WashCost, "wash-cost", "`amount` that washing the selected devices costs, instead of the site file's")
	return cmd
}

func printSoiling(out *cli.Printer, s *pb.Soiling) {
	if !out.ForPeople() {
		out.Message(s)
		return
	}
	cleaned := "-"
	if s.GetLastCleaning() != "" {
		cleaned = s.GetLastCleaning() + " (" + s.GetCleanedBy() + ")"
	}
	out.Header("fleet", "devices", "day", "loss", "points a day", "last cleaned", "kWh a day", "best days between washes", "advice")
	out.Cells(s.GetFleet(), fmt.Sprint(s.GetDevices()), s.GetDay(), cmp.Or(s.GetLoss().GetText(), "-"), fmt.Sprintf("%.2f", s.GetRate()),
		cleaned, plain(s.DailyKwh, 0), plain(s.BestIntervalDays, 0), s.GetAdvice())
}
