package main

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/engine/evidence"
	"github.com/ivstream/ivstream/internal/engine/lab"
	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/report/document"
	"github.com/ivstream/ivstream/internal/report/lot"
	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/metrology/sampling"
)

func init() {
	register(func() *cobra.Command {
		return &cobra.Command{Use: "lot", Short: "Inspect a delivered lot of modules against its flash list and its label, with no server"}
	})
	registerUnder("lot", newLotSampleCommand)
	registerUnder("lot", newLotInspectCommand)
}

// lotFlags say how a flash list is read, and its sample drawn.
type lotFlags struct {
	columns map[string]string
	seed    string
	size    int
	margin  float64
}

func (f *lotFlags) addFlags(flags *pflag.FlagSet, seedUsage string) {
	flags.StringToStringVar(&f.columns, "list-column", nil, "`NAME=HEADING`: the list's column of serial, pmax or label; may be repeated")
	flags.StringVar(&f.seed, "seed", "", seedUsage)
	flags.IntVar(&f.size, "size", 0, "modules in the sample (default: 50 of each 10,000, and at least 50)")
	flags.Float64Var(&f.margin, "margin", 0, "instead of --size: the sampling error allowed in the lot's mean, in `percent` at 95 %")
}

func (f *lotFlags) read(path, encoding string) (*lab.Lot, error) {
	switch {
	case f.size != 0 && f.margin != 0:
		return nil, cli.Usagef("give --size or --margin, not both")
	case f.size < 0 || f.size == 1 || !(f.margin >= 0):
		return nil, cli.Usagef("--size must be at least 2, and --margin positive")
	}
	for name := range f.columns {
		if name != "serial" && name != "pmax" && name != "label" {
			return nil, cli.Usagef("--list-column takes serial, pmax or label, not %q", name)
		}
	}
	return lab.ReadLot(path, formats.Options{Columns: f.columns, Encoding: encoding})
}

func (f *lotFlags) draw(lot *lab.Lot) ([]lab.Listed, error) {
	size := cmp.Or(f.size, lot.UsualSize())
	if f.margin > 0 {
		size = lot.SizeFor(f.margin / 100)
	}
	if size > len(lot.Modules) {
		return nil, fmt.Errorf("a sample of %d is more than the lot's %d modules", size, len(lot.Modules))
	}
	return lot.Draw(size, f.seed), nil
}

func newLotSampleCommand() *cobra.Command {
	var (
		list     lotFlags
		format   cli.Format
		encoding string
	)
	cmd := &cobra.Command{
		Use:   "sample FLASH_LIST",
		Short: "Draw the modules to measure, at random",
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			lot, err := list.read(args[0], encoding)
			if err != nil {
				return err
			}
			list.seed = cmp.Or(list.seed, rand.Text()[:8])
			sample, err := list.draw(lot)
			if err != nil {
				return err
			}
			for _, note := range lot.Notes {
				cmd.PrintErrln(note)
			}
			cmd.PrintErrf("%d of %d modules. Inspect them with --seed %q --size %d.\n", len(sample), len(lot.Modules), list.seed, len(sample))
			if mean, deviation := lot.Flashes(); len(sample) > 1 {
				cmd.PrintErrf("If they spread as listed, sampling leaves ± %.2f %% in the lot's mean.\n",
					100*sampling.Margin(deviation, len(sample), len(lot.Modules))/mean)
			}
			out := cli.NewPrinter(cmd.OutOrStdout(), format)
			for k, m := range sample {
				out.Record([]string{"draw", "serial", "pmax"}, []json.RawMessage{jsonNumber(float64(k + 1)), jsonText(m.Serial), jsonNumber(m.Flash)})
			}
			return out.Flush()
		},
	}
	list.addFlags(cmd.Flags(), "any `text`, agreed on after the list was received (default: random)")
	cmd.Flags().StringVar(&encoding, "encoding", "", "text encoding, such as gbk (default: detected)")
	format.AddFlag(cmd.Flags())
	return cmd
}

type lotInspectCommand struct {
	*cobra.Command
	files                benchFiles
	list                 lotFlags
	format               cli.Format
	flashList, output    string
	evidence, signingKey string
	// These three are in percent.
	tolerance                  *float64
	flashUncertainty, aqlLimit float64
	maxFailures                int
}

func newLotInspectCommand() *cobra.Command {
	c := &lotInspectCommand{}
	c.Command = &cobra.Command{
		Use:   "inspect --flash-list LIST --site SITE.yaml FILE...",
		Short: "Judge the measured modules and their lot",
		Long: `Inspect judges each measured module against its label and its own power in the flash
list, and the lot with the error of sampling. The sweeps' devices are named by serial
number. A verdict of fail is a result: the exit code is still 0.`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(_ *cobra.Command, paths []string) error { return c.run(paths) },
	}
	flags := c.Flags()
	c.files.addFlags(flags)
	c.files.addRuleFlag(flags)
	c.list.addFlags(flags, "the `text` that the sample was drawn with; only that sample then counts for the lot")
	c.format.AddFlag(flags)
	flags.StringVar(&c.flashList, "flash-list", "", "the maker's `file` of serial numbers and powers")
	flags.StringVarP(&c.output, "output", "o", "", "also write a report to this `file`, ending in .pdf or .html")
	addEvidenceFlag(flags, &c.evidence)
	flags.StringVar(&c.signingKey, "signing-key", "",
		"`file` of the key that signs the evidence, made if it is missing (default: ivstream/signing-key.pem in your configuration folder)")
	optionalFlag(flags, &c.tolerance, "tolerance", "`percent` that a module may lie below its label, instead of the site file's")
	flags.Float64Var(&c.flashUncertainty, "flash-uncertainty", 3, "expanded uncertainty of the maker's powers, in `percent`")
	flags.Float64Var(&c.aqlLimit, "aql", 1, "`percent` of failing modules at which a lot should still pass")
	flags.IntVar(&c.maxFailures, "max-failures", 0, "failing modules allowed in the sample (default: from --aql)")
	return c.Command
}

func (c *lotInspectCommand) terms() (t lab.Terms, err error) {
	isPercent := func(x float64) bool { return x >= 0 && x <= 50 }
	switch {
	case c.flashList == "":
		return t, cli.Usagef("give the maker's list with --flash-list")
	case c.output != "" && document.Formats[reportFormat(c.output)] == nil:
		return t, cli.Usagef("--output must end in .pdf or .html")
	case c.evidence != "" && c.files.site == "":
		return t, cli.Usagef("--evidence needs a site file: give --site")
	case checkEvidencePath(c.evidence) != nil:
		return t, checkEvidencePath(c.evidence)
	case c.list.seed == "" && (c.list.size != 0 || c.list.margin != 0):
		return t, cli.Usagef("--size and --margin go with the --seed that the sample was drawn with")
	case !isPercent(*cmp.Or(c.tolerance, new(0.0))) || !isPercent(c.flashUncertainty) || !isPercent(c.aqlLimit) || c.maxFailures < 0:
		return t, cli.Usagef("--tolerance, --flash-uncertainty and --aql must be 0 to 50 %%, and --max-failures at least 0")
	}
	t = lab.Terms{
		FlashUncertainty: c.flashUncertainty / 100, AcceptableShare: c.aqlLimit / 100, Seed: c.list.seed, KeepDoubtful: c.files.keepDoubtful,
	}
	if c.tolerance != nil {
		t.Tolerance = new(*c.tolerance / 100)
	}
	if c.Flags().Changed("max-failures") {
		t.MaxFailures = &c.maxFailures
	}
	t.Rule, err = c.files.decisionRule()
	return t, err
}

func reportFormat(path string) string {
	return strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
}

func (c *lotInspectCommand) run(paths []string) error {
	terms, err := c.terms()
	if err != nil {
		return err
	}
	lot, err := c.list.read(c.flashList, c.files.reading.Encoding)
	if err == nil && c.list.seed != "" {
		terms.Drawn, err = c.list.draw(lot)
	}
	if err != nil {
		return err
	}
	if c.evidence != "" {
		c.files.recorder = evidence.NewRecorder()
	}
	results, known, unread := c.files.results(c.Command, paths)
	if known == nil {
		return unread
	}
	in, err := lab.Inspect(lot, known, results, terms)
	if err != nil {
		return err
	}
	if unread != nil {
		in.Notes = append(in.Notes, "Some files or sweeps could not be read, and are not in these figures.")
	}
	for _, note := range in.Notes {
		c.PrintErrln(note)
	}
	return cmp.Or(c.print(in), c.writeReport(in, known), unread)
}

func (c *lotInspectCommand) writeReport(in *lab.Inspection, known *site.Site) error {
	if c.output == "" && c.evidence == "" {
		return nil
	}
	var rendered bytes.Buffer
	format := cmp.Or(reportFormat(c.output), "pdf")
	err := document.Formats[format](&rendered, lot.Report(in, known, filepath.Base(c.flashList), time.Now()))
	if err == nil && c.evidence != "" {
		err = c.writeEvidence(in, known, format, rendered.Bytes())
	}
	if err != nil || c.output == "" {
		return err
	}
	return saveFile(c.Command, c.output, []string{format}, func(w io.Writer, _ string) error {
		_, err := rendered.WriteTo(w)
		return err
	})
}

func (c *lotInspectCommand) print(in *lab.Inspection) error {
	out := cli.NewPrinter(c.OutOrStdout(), c.format)
	if !out.ForPeople() {
		recordInspection(out, in, c.format == cli.JSON)
		return out.Flush()
	}
	out.Header("serial", "sweeps", "Pmax at STC", "limit", "verdict", "listed", "against the list")
	for _, m := range in.Modules {
		serial := m.Serial
		if !m.InSample {
			serial += " (not drawn)"
		}
		out.Cells(serial, strconv.FormatUint(m.Sweeps, 10), m.Power.Format("W"), fmt.Sprintf("%.5g W", m.Limit), string(m.Verdict),
			fmt.Sprintf("%.5g W", m.Flash), fmt.Sprintf("%+.1f %%, %s", 100*m.Deviation, m.Agreement))
	}
	out.Cells()
	for _, row := range in.Findings() {
		out.Cells(row...)
	}
	return out.Flush()
}

// recordInspection prints a record for each module. A CSV holds one table, so only JSON also gets the lot's.
func recordInspection(out *cli.Printer, in *lab.Inspection, withLot bool) {
	for _, m := range in.Modules {
		var r record
		r.text("serial", m.Serial)
		r.flag("in_sample", m.InSample)
		r.number("sweeps", float64(m.Sweeps))
		r.quantity("pmax_stc", m.Power)
		r.number("label", m.Label)
		r.number("limit", m.Limit)
		r.text("verdict", string(m.Verdict))
		r.number("listed", m.Flash)
		r.number("deviation_percent", 100*m.Deviation)
		r.text("agreement", string(m.Agreement))
		out.Record(r.names, r.values)
	}
	if !withLot {
		return
	}
	var r record
	r.number("lot", float64(len(in.Lot.Modules)))
	r.number("sample", float64(len(in.Sample())))
	r.number("unmeasured", float64(len(in.Unmeasured)))
	r.quantity("pmax_stc", in.Power.Quantity)
	r.quantity("percent_of_label", in.OfLabel.Quantity)
	r.quantity("percent_of_listed", in.OfFlash.Quantity)
	r.number("standard_deviation", in.Spread)
	r.number("floor", in.Floor)
	r.text("mean_verdict", string(in.MeanVerdict))
	r.number("probability", in.Probability)
	r.number("failures", float64(in.Failures))
	r.number("max_failures", float64(in.Plan.MaxFailures))
	r.text("verdict", string(in.Verdict))
	out.Record(r.names, r.values)
}

// record gathers the named values of one line of JSON or CSV.
type record struct {
	names  []string
	values []json.RawMessage
}

func (r *record) add(name string, value json.RawMessage) {
	r.names, r.values = append(r.names, name), append(r.values, value)
}

func (r *record) text(name, value string)           { r.add(name, jsonText(value)) }
func (r *record) number(name string, value float64) { r.add(name, jsonNumber(value)) }
func (r *record) flag(name string, value bool)      { r.add(name, strconv.AppendBool(nil, value)) }

// quantity adds a value, its standard uncertainty and its coverage factor.
func (r *record) quantity(name string, q gum.Quantity) {
	r.number(name, q.Value)
	r.number("u_"+name, q.U())
	r.number("k_"+name, gum.CoverageFactor(q.DoF()))
}

// jsonNumber writes null for a number that is not finite.
func jsonNumber(x float64) json.RawMessage {
	encoded, err := json.Marshal(x)
	if err != nil {
		return json.RawMessage("null")
	}
	return encoded
}
