package main

import (
	"encoding/csv"
	"errors"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/ingest/tables"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/render/flat"
	"github.com/ivstream/ivstream/pv/conditions"
)

func init() { register(newMismatchCommand) }

// wellCovered is the share of the signals below which the wavelengths that a spectroradiometer misses deserve a warning.
const wellCovered = 0.99

type mismatchCommand struct {
	standard, deviceResponse, sensorResponse string
	sensor, siteFile                         string
	pyranometer                              bool
	files                                    formats.Options
}

func newMismatchCommand() *cobra.Command {
	var c mismatchCommand
	cmd := &cobra.Command{
		Use:   "mismatch SPECTRA...",
		Short: "Turn a spectroradiometer's spectra into readings of the spectral mismatch factor",
		Long: "Mismatch writes a CSV file with a factor for each spectrum. 'import' and 'translate' take it\n" +
			"as the readings of a sensor whose quantity is spectral_mismatch.",
		Args: cobra.MinimumNArgs(1), RunE: c.run,
	}
	flags := cmd.Flags()
	flags.StringVar(&c.standard, "standard", "", "`file` with the standard spectrum, such as the global one of ASTM G173")
	flags.StringVar(&c.deviceResponse, "device-response", "", "`file` with the modules' spectral responsivity or quantum efficiency")
	flags.StringVar(&c.sensorResponse, "sensor-response", "", "`file` with that of the reference cell")
	flags.BoolVar(&c.pyranometer, "pyranometer", false, "the irradiance sensor responds alike to all wavelengths")
	flags.StringVar(&c.sensor, "sensor", "mismatch", "`id` of the sensor that the readings are for")
	flags.StringVar(&c.siteFile, "site", "", "site `file`, for its time zone")
	c.files.AddTableFlags(flags)
	cmd.MarkFlagsOneRequired("standard")
	cmd.MarkFlagsOneRequired("device-response")
	cmd.MarkFlagsOneRequired("sensor-response", "pyranometer")
	cmd.MarkFlagsMutuallyExclusive("sensor-response", "pyranometer")
	return cmd
}

func (c *mismatchCommand) responses() (*conditions.Responses, error) {
	standard, errStandard := tables.Spectrum(c.standard)
	device, errDevice := tables.Spectrum(c.deviceResponse)
	r := &conditions.Responses{Standard: standard, Device: device, Sensor: conditions.Flat(standard)}
	var errSensor error
	if !c.pyranometer {
		r.Sensor, errSensor = tables.Spectrum(c.sensorResponse)
	}
	return r, errors.Join(errStandard, errDevice, errSensor)
}

func (c *mismatchCommand) run(cmd *cobra.Command, paths []string) error {
	home, _, err := site.Load(c.siteFile)
	if err != nil {
		return err
	}
	responses, err := c.responses()
	if err != nil {
		return err
	}
	out := csv.NewWriter(cmd.OutOrStdout())
	defer out.Flush()
	if err := out.Write([]string{"time", flat.Defuse(c.sensor)}); err != nil {
		return err
	}
	write := func(at time.Time, factor float64) error {
		return out.Write([]string{at.UTC().Format(time.RFC3339Nano), strconv.FormatFloat(factor, 'f', 5, 64)})
	}
	for _, path := range paths {
		n, err := tables.Mismatches(path, sweepquery.WithSite(c.files, home), responses, write)
		if err != nil {
			return err
		}
		cmd.PrintErrf("%s: %d spectra used, %d incomplete, %d dark or implausible\n", path, n.Used, n.Incomplete, n.Unusable)
		if n.Covered < wellCovered {
			cmd.PrintErrf("warning: %.1f %% of a signal comes from wavelengths that were not measured; allow for it in the sensor's uncertainty\n",
				100*(1-n.Covered))
		}
	}
	out.Flush()
	return out.Error()
}
