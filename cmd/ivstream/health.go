package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/engine/health"
	"github.com/ivstream/ivstream/internal/engine/work"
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
lasts, what it costs and what to check. A fault of a whole place is one line.
With no site named, it lists all that the token may see.`,
	}, func(c *cli.Call) error {
		request.Filter = filter()
		response, sites, err := listFaults(c, &request)
		if err != nil {
			return err
		}
		for _, f := range response.GetFindings() {
			printFinding(c.Out, f, sites > 1, evidence)
		}
		switch n := response.GetSetAside(); {
		case n > 0:
			c.PrintErrf("Not listed: %d snoozed or dismissed, which --all shows.\n", n)
		case len(response.GetFindings()) == 0:
			c.PrintErrln("No fault is known.")
		}
		for _, note := range response.GetNotes() {
			c.PrintErrln(note)
		}
		return nil
	})
	filter = dayFilterFlags(cmd)
	cmd.Flags().BoolVar(&request.WithEnded, "all", false, "also those that are snoozed, dismissed or ended, with what a repair gained")
	cmd.Flags().BoolVar(&request.WithSuspected, "suspected", false, "also those that the latest data point to, and do not yet confirm")
	cmd.Flags().StringVar(&request.Cause, "cause", "", "only faults of this cause")
	cmd.Flags().BoolVar(&evidence, "evidence", false, "show what was seen instead of what to check")
	return cmd
}

// listFaults asks the named site, or else each, and returns one list and the number of sites. Its notes tell of the faults of the data too.
func listFaults(c *cli.Call, request *pb.ListFaultsRequest) (all *pb.ListFaultsResponse, sites int, err error) {
	ids := []string{c.Site}
	if c.Site == "" {
		visible, err := pb.NewDashboardServiceClient(c.Conn).ListSites(c.Context(), &pb.ListSitesRequest{})
		if err != nil && status.Code(err) != codes.Unimplemented { // as when the uncertainty service is called directly
			return nil, 0, err
		}
		if len(visible.GetSites()) > 1 {
			ids = nil
			for _, site := range visible.GetSites() {
				ids = append(ids, site.GetId())
			}
		}
	}
	all = &pb.ListFaultsResponse{}
	lacking := 0
	for _, id := range ids {
		request.Site = id
		response, err := pb.NewHealthServiceClient(c.Conn).ListFaults(c.Context(), request)
		if status.Code(err) == codes.NotFound && lacking+1 < len(ids) { // another site may have the location
			lacking++
			continue
		}
		if err != nil {
			return nil, 0, err
		}
		all.Findings = append(all.Findings, response.GetFindings()...)
		all.SetAside += response.GetSetAside()
		prefix := ""
		if len(ids) > 1 {
			prefix = id + ": "
		}
		for _, f := range response.GetDataFaults() {
			all.Notes = append(all.Notes, prefix+health.DescribeData(f))
		}
		for _, note := range response.GetNotes() {
			all.Notes = append(all.Notes, prefix+note)
		}
	}
	if len(ids) > 1 {
		work.Rank(all.GetFindings())
	}
	return all, len(ids), nil
}

func printFinding(out *cli.Printer, f *pb.Finding, withSite, evidence bool) {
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
	if withSite {
		place = f.GetSite() + ": " + place
	}
	if f.GetCount() > 0 {
		cause += fmt.Sprintf(" (%d)", f.GetCount())
	}
	if f.GetSuspected() {
		cause += ", suspected"
	}
	switch {
	case evidence:
		text = f.GetEvidence()
	case f.Gain != nil:
		text = "The repair gained " + gum.Format(100*f.GetGain(), 100*f.GetUGain(), "%") + "."
	case f.GetEnded() != "" && f.GetCause() == "outage":
		text = "The outage is over."
	case f.GetEnded() != "":
		text = "The device is out of service."
	}
	out.Header("id", "place", "cause", "since", "ended", "loss", "kWh lost", "kWh a year", "cost a year", "note")
	out.Cells(f.GetId(), place, cause, f.GetOnset(), cmp.Or(f.GetEnded(), "-"), fmt.Sprintf("%.1f %%", 100*f.GetLoss()),
		plain(f.LostKwh, 0), plain(f.YearlyKwh, 0), money(f.YearlyMoney, f.GetCurrency()),
		strings.TrimSpace(f.GetWork().GetSummary()+" "+text))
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
	cmd := cli.Client(&cobra.Command{Use: "soiling", Short: "Give today's soiling, its rate, and if a wash pays"}, func(c *cli.Call) error {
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
