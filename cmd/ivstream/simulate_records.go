package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/platform/atomicfile"
	"github.com/ivstream/ivstream/internal/sim/simulate"
)

// simulatedTable is the logger's table that "simulate" writes instead of serving instruments.
type simulatedTable struct {
	file string
	days int
}

// write writes the table of a small plant, and returns its site file. The plant clips, is curtailed and has an outage.
// Then one string opens, and another loses two of its modules.
func (s simulatedTable) write(cmd *cobra.Command, site string, seed uint64) (siteYAML string, err error) {
	if s.days < 1 || s.days > 3650 {
		return "", cli.Usagef("--days is from 1 to 3650")
	}
	days := float64(s.days)
	plant := &simulate.Logged{
		Site: site, Seed: seed, Inverters: 4, Inputs: 6, Step: 15 * time.Minute, ACShare: 0.7,
		Start: time.Date(2026, 7, 1-s.days, 0, 0, 0, 0, time.UTC),
		Events: []simulate.Event{
			{Kind: simulate.GridLimit, From: 0.4 * days, Until: 0.5 * days, Size: 0.4},
			{Kind: simulate.Standstill, Where: 1, From: 0.7 * days, Until: 0.8 * days},
			{Kind: simulate.CurrentLoss, Where: 14, From: 0.6 * days, Size: 1},
			{Kind: simulate.VoltageLoss, Where: 21, From: 0.7 * days, Size: 0.1},
		},
	}
	if err := atomicfile.Write(s.file, []byte(plant.CSV(0, s.days)), 0o644); err != nil {
		return "", err
	}
	var truth simulate.Energies
	for day := range s.days {
		_, energies := plant.Day(day)
		truth.Add(energies)
	}
	cmd.PrintErrf("The true DC energies are %.0f kWh produced, %.0f clipped, %.0f curtailed and %.0f lost in an outage.\n",
		truth.Produced, truth.Clipped, truth.Curtailed, truth.Stopped)
	return plant.SiteYAML(), nil
}
