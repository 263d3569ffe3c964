package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/cli"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() { register(newPortfolioCommand) }

func newPortfolioCommand() *cobra.Command {
	var since cli.Instant
	cmd := &cobra.Command{Use: "portfolio", Short: "List all sites, costliest first, with what has changed since yesterday"}
	cli.Client(cmd, func(c *cli.Call) error {
		response, err := pb.NewPortfolioServiceClient(c.Conn).GetPortfolio(c.Context(), &pb.GetPortfolioRequest{Since: since.Timestamp})
		sites := slices.DeleteFunc(response.GetSites(), func(s *pb.PortfolioSite) bool { return c.Site != "" && s.GetSite() != c.Site })
		switch {
		case err != nil:
			return err
		case len(sites) == 0 && c.Site != "":
			return fmt.Errorf("there is no site %q", c.Site)
		case len(sites) == 0:
			c.PrintErrln("There is no site yet.")
		}
		for _, s := range sites {
			printPortfolioSite(c.Out, s)
		}
		for _, s := range sites {
			if c.Out.ForPeople() {
				printPortfolioChanges(c.Out, s)
			}
		}
		return nil
	})
	cmd.Flags().Var(&since, "since", "list the changes from this time on (default: the start of yesterday at each site)")
	return cmd
}

func printPortfolioSite(out *cli.Printer, s *pb.PortfolioSite) {
	if !out.ForPeople() {
		out.Message(s)
		return
	}
	out.Header("site", "kW", "last data", "stopped kW", "faults", "kWh a year", "cost a year", "opened", "ended", "fell silent")
	out.Cells(s.GetSite(), fmt.Sprintf("%.0f", s.GetNameplate()/1000), cmp.Or(s.GetLastDay(), "none"),
		fmt.Sprintf("%.0f", s.GetStoppedNameplate()/1000), fmt.Sprint(s.GetOpenFaults()), plain(s.YearlyKwh, 0),
		money(s.YearlyMoney, s.GetCurrency()), fmt.Sprint(s.GetOpened()), fmt.Sprint(s.GetEnded()), fmt.Sprint(s.GetFellSilent()))
}

// printPortfolioChanges lists a site's changes, and then what has been stopped or silent for longer.
func printPortfolioChanges(out *cli.Printer, s *pb.PortfolioSite) {
	printed := map[string]bool{}
	line := func(what string, a *pb.Alert) {
		if len(printed) == 0 {
			out.Cells()
		}
		if !printed[a.GetId()] {
			out.Cells(s.GetSite(), what, cmp.Or(a.GetSubject(), "the site"), cmp.Or(a.GetFault(), "-"), a.GetMessage())
		}
		printed[a.GetId()] = true
	}
	for _, c := range s.GetChanges() {
		line(strings.ReplaceAll(c.GetKind(), "_", " "), c.GetAlert())
	}
	for _, a := range s.GetStopped() {
		line("still stopped", a)
	}
	for _, a := range s.GetSilent() {
		line("still silent", a)
	}
}
