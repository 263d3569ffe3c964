package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"regexp"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/render/flat"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

func init() { register(newBudgetCommand) }

var sweepIDPattern = regexp.MustCompile(`^[0-9a-fA-F]{6,32}$`)

func isSweepID(arg string) bool {
	_, err := os.Stat(arg)
	return err != nil && sweepIDPattern.MatchString(arg)
}

func formatOf(cmd *cobra.Command) cli.Format { return cli.Format(cmd.Flag("format").Value.String()) }

// orFromFiles makes a client command run with no server when its arguments are files and not a sweep's id.
func orFromFiles(cmd *cobra.Command, check func() error, run func(paths []string, out *cli.Printer) error) {
	remote := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := check(); err != nil {
			return cli.Usagef("%v", err)
		}
		if len(args) == 0 || len(args) == 1 && isSweepID(args[0]) {
			if cmd.Flag("site").Value.String() != os.Getenv(cli.EnvName("site")) {
				return cli.Usagef("--site is a site file, and goes with files of sweeps; name a stored site with --site-id")
			}
			return remote(cmd, args)
		}
		out := cli.NewPrinter(cmd.OutOrStdout(), formatOf(cmd))
		err := run(args, out)
		return cmp.Or(out.Flush(), err)
	}
}

func newBudgetCommand() *cobra.Command {
	var (
		files      sweepFiles
		options    []analysis.Options
		only       string
		monteCarlo bool
		trials     uint32
	)
	request := &pb.GetBudgetRequest{Choices: &files.choices}
	cmd := cli.Client(&cobra.Command{
		Use:   "budget SWEEP | --site SITE.yaml FILE...",
		Short: "List the sources of a sweep's uncertainty, and which to improve first",
		Long: `Budget lists each source with its size, sensitivity and share. SWEEP is the id of
a stored sweep. Given files instead, it needs no server.`,
		Args: cobra.MinimumNArgs(1),
	}, func(c *cli.Call) error {
		request.Site, request.Source = c.Site, &pb.SweepSource{SweepId: c.Args[0]}
		response, err := pb.NewUncertaintyServiceClient(c.Conn).GetBudget(c.Context(), request)
		if err == nil {
			printBudget(c.Command, c.Out, response)
		}
		return err
	})
	orFromFiles(cmd, func() (err error) {
		if monteCarlo || cmd.Flags().Changed("trials") {
			request.Trials = trials
		}
		options, err = sweepquery.Options(&files.choices)
		return cmp.Or(err, sweepquery.CheckBudget(request))
	}, func(paths []string, out *cli.Printer) error {
		printed, without := 0, 0
		why := fmt.Errorf("no sweep has the label, time or id %q", only)
		err := files.each(cmd, paths, options[0], func(q sweepquery.Question) error {
			if s := q.Sweep; only != "" && only != s.GetId() && only != s.GetLabel() && only != sweepName(&pb.Result{Time: s.GetTime()}) {
				return nil
			}
			if response, err := q.Budget(options[0], request); err != nil {
				why, without = err, without+1
			} else {
				printBudget(cmd, out, response)
				printed++
			}
			return nil
		})
		if err == nil && printed == 0 {
			return why
		}
		if without > 0 {
			cmd.PrintErrf("%d sweeps have no budget; 'ivstream translate' says why.\n", without)
		}
		return err
	})
	files.addFlags(cmd.Flags(), "")
	cmd.Flags().StringVar(&only, "sweep", "", "in files, only the sweep with this label, time or id, as translate prints it")
	cmd.Flags().StringVar(&request.Quantity, "quantity", "pmax_stc", "any column of a result that has a u_ column")
	cmd.Flags().BoolVar(&monteCarlo, "monte-carlo", false, "also propagate the distributions, and say whether first order is adequate")
	cmd.Flags().Uint32Var(&trials, "trials", 200_000, "number of Monte Carlo trials")
	cmd.Flags().Uint64Var(&request.Seed, "seed", 1, "seed of the Monte Carlo trials")
	return cmd
}

func printBudget(cmd *cobra.Command, out *cli.Printer, r *pb.GetBudgetResponse) {
	e := r.GetEstimate()
	switch formatOf(cmd) {
	case cli.JSON:
		out.Message(r)
		return
	case cli.CSV:
		for _, line := range r.GetLines() {
			names, values := flat.Fields(line)
			out.Record(append([]string{"sweep_id", "quantity"}, names...), append([]json.RawMessage{asJSON(r.GetSweepId()), asJSON(r.GetQuantity())}, values...))
		}
		return
	}
	out.Cells(fmt.Sprintf("%s of %s, sweep %s: %s", r.GetQuantity(), cmp.Or(r.GetDevice(), "the device"), r.GetSweepId(), e.GetText()))
	out.Cells()
	out.Cells("source", "kind", "contribution (k=1)", "share", "size (k=1)", "sensitivity", "distribution")
	for _, l := range r.GetLines() {
		sensitivity := strconv.FormatFloat(l.GetSensitivity(), 'g', 3, 64) + " " + e.GetUnit()
		if l.GetUnit() != "" {
			sensitivity += " per " + l.GetUnit()
		}
		_, size := gum.Round(0, l.GetU())
		out.Cells(append(contributionCells(l, e.GetUnit()), size+" "+l.GetUnit(), sensitivity, l.GetDistribution())...)
	}
	out.Cells()
	out.Cells("Improve first: " + r.GetImproveFirst() + ". Halved, it gives " + gum.FormatK(e.GetValue(), r.GetUIfHalved(), e.GetK(), e.GetUnit()) + ".")
	if m := r.GetMonteCarlo(); m != nil {
		round := func(x float64) string { text, _ := gum.Round(x, m.GetU()); return text }
		judgement := "First order is adequate."
		if !m.GetFirstOrderAdequate() {
			judgement = "First order is not adequate: quote this interval."
		}
		out.Cells(fmt.Sprintf("Monte Carlo (%d trials, seed %d): u %s against %s to first order; 95 %% interval %s to %s %s. %s",
			m.GetTrials(), m.GetSeed(), round(m.GetU()), round(e.GetU()), round(m.GetLow()), round(m.GetHigh()), e.GetUnit(), judgement))
	}
	for _, code := range r.GetWarnings() {
		out.Cells(code + ": " + stc.Explain(code))
	}
	out.Cells()
}

// contributionCells returns a line's source, kind, contribution and share.
func contributionCells(l *pb.BudgetLine, unit string) []string {
	kind := "systematic"
	if l.GetRandom() {
		kind = "random"
	} else if l.GetScope() == gum.Seasonal.String() {
		kind = "seasonal"
	}
	contribution, _ := gum.Round(l.GetContribution(), math.Abs(l.GetContribution()))
	return []string{l.GetSource(), kind, contribution + " " + unit, fmt.Sprintf("%5.1f %%", 100*l.GetShare())}
}
