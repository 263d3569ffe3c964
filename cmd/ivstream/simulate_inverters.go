package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/sim/rig"
)

// simulatedFarm holds the flags of "simulate --inverters".
type simulatedFarm struct {
	inverters      int
	interval, trip time.Duration
}

func (f *simulatedFarm) addFlags(cmd *cobra.Command) {
	cmd.Flags().IntVar(&f.inverters, "inverters", 0, "serve this many inverters and a weather station over Modbus, instead of tracers")
	cmd.Flags().DurationVar(&f.interval, "interval", 10*time.Second, "with --inverters, the interval of their records")
	cmd.Flags().DurationVar(&f.trip, "trip-after", 0, "with --inverters, stop the last one after this time")
}

func (f *simulatedFarm) serve(cmd *cobra.Command, site, file string) error {
	const inputs = 4
	farm, err := rig.StartFarm(f.inverters, inputs)
	if err != nil {
		return err
	}
	defer farm.Close()
	if err := writeSimulatedSite(cmd, file, farm.SiteYAML(site, f.interval)); err != nil {
		return err
	}
	if f.trip > 0 {
		defer time.AfterFunc(f.trip, func() { farm.Set(f.inverters-1, rig.Tripped) }).Stop()
	}
	cmd.PrintErrln("Serving until interrupted. Apply the site file, then: ivstream portfolio")
	<-cmd.Context().Done()
	return nil
}
