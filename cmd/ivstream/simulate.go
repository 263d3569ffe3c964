package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/platform/atomicfile"
	"github.com/ivstream/ivstream/internal/sim/rig"
	"github.com/ivstream/ivstream/internal/sim/simulate"
)

func init() { register(newSimulateCommand) }

func newSimulateCommand() *cobra.Command {
	var (
		c         rig.Config
		sky, file string
		faults    []string
		table     simulatedTable
		farm      simulatedFarm
	)
	skies := map[string]simulate.Sky{"steady": simulate.Steady, "clear": simulate.Clear, "mixed": simulate.Mixed, "warm-up": simulate.WarmUp}
	cmd := &cobra.Command{
		Use:   "simulate",
		Short: "Serve simulated tracers, source meters, inverters and sensors over their real protocols, and write their site file",
		Args:  cobra.NoArgs,
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if table.file != "" {
			siteYAML, err := table.write(cmd, c.Plant.Site, c.Plant.Seed)
			if err != nil {
				return err
			}
			return writeSimulatedSite(cmd, file, siteYAML)
		}
		if farm.inverters != 0 {
			return farm.serve(cmd, c.Plant.Site, file)
		}
		var known bool
		if c.Plant.Sky, known = skies[sky]; !known {
			return cli.Usagef("--sky is steady, clear, mixed or warm-up")
		}
		if c.Plant.Series < 1 || c.Plant.Series > 24 {
			return cli.Usagef("--series is from 1 to 24")
		}
		c.Plant.Start, c.Plant.Spread = time.Now(), 0.01
		b, err := rig.Start(c)
		if err != nil {
			return err
		}
		defer b.Close()
		for _, text := range faults {
			id, fault, _ := strings.Cut(text, "=")
			k := slices.IndexFunc(b.Tracers, func(t *rig.Tracer) bool { return t.ID == id })
			if k < 0 || !slices.Contains(rig.Faults, rig.Fault(fault)) {
				return cli.Usagef("--fault %s: name a capacitive tracer, such as tracer-1, and one of %v", text, rig.Faults)
			}
			b.Tracers[k].SetFault(rig.Fault(fault))
		}
		if err := writeSimulatedSite(cmd, file, b.SiteYAML()); err != nil {
			return err
		}
		for k := range b.Plant.Len() {
			cmd.PrintErrf("%s has a true power of %.1f W at STC\n", b.Plant.ID(k), b.Plant.TrueSTC(k, time.Now()).Pmax)
		}
		cmd.PrintErrln("Serving until interrupted. Apply the site file, then: ivstream campaign start test --every 5s")
		<-cmd.Context().Done()
		return nil
	}
	farm.addFlags(cmd)
	flags := cmd.Flags()
	flags.IntVar(&c.Tracers, "tracers", 1, "number of capacitive tracers")
	flags.IntVar(&c.Twins, "twins", 0, "number of twin capacitive loads")
	flags.IntVar(&c.SourceMeters, "source-meters", 0, "number of source meters")
	flags.IntVar(&c.Loads, "loads", 0, "number of electronic loads")
	flags.IntVar(&c.Relays, "relays", 0, "give each tracer, source meter and load a relay board with this many devices")
	flags.BoolVar(&c.Serial, "serial", false, "put the switch controllers and the logger on pseudo-terminals instead of TCP")
	flags.IntVar(&c.Plant.Series, "series", 1, "modules in each device")
	flags.StringVar(&c.Plant.Site, "site-id", "bench", "id of the site")
	flags.Uint64Var(&c.Plant.Seed, "seed", 1, "seed of the devices' powers and the sensors' errors")
	flags.StringVar(&sky, "sky", "steady", "the weather: steady, clear, mixed or warm-up")
	flags.StringArrayVar(&faults, "fault", nil, fmt.Sprintf("`TRACER=FAULT`, with one of %v; may be repeated", rig.Faults))
	flags.StringVar(&file, "write-site", "", "write the site `file` here instead of to standard output")
	flags.StringVar(&table.file, "write-records", "", "serve nothing, and write a `file` of inverters' records, as a logger's table")
	flags.IntVar(&table.days, "days", 30, "with --write-records, the days in the table")
	return cmd
}

// writeSimulatedSite writes a site file, or prints it if it has no name.
func writeSimulatedSite(cmd *cobra.Command, file, text string) error {
	if file != "" {
		return atomicfile.Write(file, []byte(text), 0o644)
	}
	_, err := fmt.Fprint(cmd.OutOrStdout(), text)
	return err
}
