package main

import (
	"cmp"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/report/commissioning"
	"github.com/ivstream/ivstream/internal/report/document"
)

func newCommissioningCommand() *cobra.Command {
	var (
		files  sweepFiles
		visit  commissioning.Visit
		wanted selection.Selection
		output string
	)
	cmd := &cobra.Command{
		Use:   "commissioning FILE|FOLDER...",
		Short: "Judge each string of one visit against its datasheet and its neighbours; needs no server",
		Example: `  ivstream report commissioning --site site.yaml sweeps/ -o commissioning.pdf
  ivstream report commissioning --module module.pan --series 26 sweeps.csv`,
		Args: cobra.MinimumNArgs(1),
	}
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		if !files.hasSite() {
			return cli.Usagef("the strings are judged against their datasheet: give a site file with --site, or --module and --series")
		}
		options, err := sweepquery.Options(&files.choices)
		if err != nil {
			return cli.Usagef("%v", err)
		}
		if len(options) > 1 || options[0].Target != nil {
			return cli.Usagef("a commissioning report is for one method, at STC")
		}
		selected := wanted.Matcher()
		unread := files.each(cmd, paths, options[0], func(q sweepquery.Question) error {
			visit.Site = q.Engine.Site()
			if outcome := q.Translate(options[0], true); q.Engine.Selects(selected, outcome.GetResult()) {
				visit.Add(q.Sweep, outcome)
			}
			return nil
		})
		if visit.Site == nil {
			return unread
		}
		if files.site != "" {
			visit.Planned = visit.Site.Select(wanted, time.Now())
		}
		made, conclusion := visit.Report(time.Now())
		cmd.Println(conclusion)
		err = saveFile(cmd, output, []string{"pdf", "html"},
			func(w io.Writer, format string) error { return document.Formats[format](w, made) })
		return cmp.Or(err, unread)
	}
	flags := cmd.Flags()
	files.addFlags(flags, "")
	for _, name := range []string{"to-irradiance", "to-temperature", "diode"} {
		_ = flags.MarkHidden(name)
	}
	flags.StringVarP(&output, "output", "o", "commissioning.pdf", "file to write; its ending, .pdf or .html, gives the format")
	flags.StringVar(&wanted.Location, "location", "", "only the devices at this location of the site file, or below it")
	flags.StringVar(&visit.Tester, "tester", "", "who measured")
	return cmd
}
