package main

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/engine/lab"
	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/plant/site"
)

func init() { register(newStabilisationCommand) }

type stabilisationCommand struct {
	*cobra.Command
	files               benchFiles
	format              cli.Format
	before, after, logs []string
	sensor              string
	from, until         cli.Instant
	// requiredDose is in kWh/m², and maxLoss in percent.
	requiredDose, maxLoss float64
}

func newStabilisationCommand() *cobra.Command {
	c := &stabilisationCommand{}
	c.Command = &cobra.Command{
		Use:     "stabilisation --site SITE.yaml --before FILE --after FILE [--exposure LOG]",
		Aliases: []string{"stabilization"},
		Short:   "Give the dose that modules received and their light-induced degradation, with no server",
		Args:    cobra.NoArgs,
		RunE:    func(*cobra.Command, []string) error { return c.run() },
	}
	flags := c.Flags()
	c.files.addFlags(flags)
	c.files.addRuleFlag(flags)
	c.format.AddFlag(flags)
	flags.StringArrayVar(&c.before, "before", nil, "`file` or folder of the sweeps before the exposure; may be repeated")
	flags.StringArrayVar(&c.after, "after", nil, "`file` or folder of the sweeps after it; may be repeated")
	flags.StringArrayVar(&c.logs, "exposure", nil, "`file` or folder of the irradiance during it; may be repeated")
	flags.StringVar(&c.sensor, "dose-sensor", "", "`id` of the sensor in the modules' plane (default: the only one of irradiance)")
	flags.Var(&c.from, "exposed-from", "when the modules were put in the light (default: each one's last sweep before)")
	flags.Var(&c.until, "exposed-until", "when they were taken out of it (default: each one's first sweep after)")
	flags.Float64Var(&c.requiredDose, "required-dose", 60, "dose in `kWh/m²` after which a module counts as stabilised")
	flags.Float64Var(&c.maxLoss, "max-loss", 5, "`percent` of its power that a module may lose")
	return c.Command
}

func (c *stabilisationCommand) run() (err error) {
	switch {
	case c.before == nil || c.after == nil:
		return cli.Usagef("give the sweeps with --before and --after")
	case !(c.requiredDose >= 0 && c.maxLoss >= 0 && c.maxLoss <= 50):
		return cli.Usagef("--required-dose must be at least 0, and --max-loss 0 to 50 %%")
	case c.from.Timestamp != nil && c.until.Timestamp != nil && !c.until.AsTime().After(c.from.AsTime()):
		return cli.Usagef("--exposed-until must be after --exposed-from")
	}
	soak := lab.Soak{RequiredDose: c.requiredDose, MaxLoss: c.maxLoss / 100, KeepDoubtful: c.files.keepDoubtful}
	if soak.Rule, err = c.files.decisionRule(); err != nil {
		return err
	}
	var known *site.Site
	var unread [3]error
	soak.Before, known, unread[0] = c.files.results(c.Command, c.before)
	if known == nil {
		return unread[0]
	}
	soak.After, known, unread[1] = c.files.results(c.Command, c.after)
	if known == nil {
		return unread[1]
	}
	if c.logs != nil {
		soak.Light, unread[2] = c.readLight(known)
		if soak.Light == nil {
			return unread[2]
		}
	}
	s, err := lab.Stabilise(soak)
	if err != nil {
		return err
	}
	for _, note := range s.Notes {
		c.PrintErrln(note)
	}
	return cmp.Or(c.print(s), cmp.Or(unread[:]...))
}

// readLight returns the log of the exposure. With a log, the error says that some of its rows could not be read.
func (c *stabilisationCommand) readLight(known *site.Site) (light *lab.Light, unread error) {
	light, err := lab.NewLight(known, c.sensor)
	if err != nil {
		return nil, err
	}
	if c.from.Timestamp != nil {
		light.From = c.from.AsTime()
	}
	if c.until.Timestamp != nil {
		light.Until = c.until.AsTime()
	}
	paths, err := formats.Expand(c.logs)
	if err != nil {
		return nil, err
	}
	reading := sweepquery.WithSite(c.files.reading, known)
	reading.InputFormat = "" // that of the sweeps
	for _, path := range paths {
		_, err := formats.Read(path, reading, func(r formats.Record) error {
			switch {
			case r.Frame != nil:
				light.Add(known, r.Frame)
			case r.Err != nil:
				c.PrintErrf("%s: %v\n", r.Place, r.Err)
				unread = cli.ErrReported
			case r.Notice != "":
				c.PrintErrf("%s: %s\n", r.Place, r.Notice)
			}
			return c.Context().Err()
		})
		if err != nil {
			return nil, err
		}
	}
	return light, unread
}

func (c *stabilisationCommand) print(s *lab.Stabilisation) error {
	out := cli.NewPrinter(c.OutOrStdout(), c.format)
	changes := s.Devices
	if len(changes) > 1 {
		changes = append(slices.Clone(changes), s.Mean)
	}
	for _, change := range changes {
		if !out.ForPeople() {
			recordChange(out, change)
			continue
		}
		dose, soaked := "-", "-"
		if change.Dose != nil {
			dose, soaked = change.Dose.Format("kWh/m²"), map[bool]string{true: "yes", false: "no"}[change.Soaked]
		}
		out.Header("device", "before", "after", "change", "verdict", "dose", "dose reached")
		out.Cells(cmp.Or(change.Device, fmt.Sprintf("mean of %d", len(s.Devices))), change.Before.Format("W"), change.After.Format("W"),
			change.Percent.Format("%"), string(change.Verdict), dose, soaked)
	}
	return out.Flush()
}

func recordChange(out *cli.Printer, change lab.Change) {
	var r record
	r.text("device", change.Device)
	r.quantity("before", change.Before)
	r.quantity("after", change.After)
	r.quantity("change_percent", change.Percent)
	r.text("verdict", string(change.Verdict))
	if change.Dose != nil {
		r.quantity("dose", *change.Dose)
		r.number("unrecorded_hours", change.Unrecorded.Hours())
		r.flag("dose_reached", change.Soaked)
	}
	out.Record(r.names, r.values)
}
