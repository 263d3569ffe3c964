package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/engine/fitting"
	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/ingest/tables"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() { register(newYieldCommand) }

func newYieldCommand() *cobra.Command {
	var (
		r                      = &pb.EstimateYieldRequest{}
		server                 cli.Server
		format                 cli.Format
		files                  formats.Options
		from, until            cli.Instant
		siteFile, measuredFile string
		dcLoss, acLoss         float64
		inverter               []float64
	)
	cmd := &cobra.Command{
		Use:   "yield [FILE...]",
		Short: "Energy over a series of irradiance and cell temperature, from files or a device's stored readings",
	}
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		r.From, r.Until, r.DcLoss, r.AcLoss = from.Timestamp, until.Timestamp, dcLoss/100, acLoss/100
		for _, percent := range inverter {
			r.InverterEfficiency = append(r.InverterEfficiency, percent/100)
		}
		home, _, err := site.Load(siteFile)
		files = sweepquery.WithSite(files, home)
		if err == nil && measuredFile != "" {
			r.Measured, err = readMeasured(measuredFile)
		}
		for k := 0; err == nil && k < len(paths); k++ {
			var missing int
			missing, err = tables.Weather(paths[k], files, r, fitting.MaxWeather)
			if missing > 0 {
				cmd.PrintErrf("%s: %d rows with a missing value are left out\n", paths[k], missing)
			}
		}
		if err != nil {
			return err
		}
		var response *pb.EstimateYieldResponse
		if len(paths) > 0 {
			response, err = fitting.Yield(home, r)
		} else if conn, dialErr := server.Dial(cmd.Context()); dialErr != nil {
			err = fmt.Errorf("give a file of time, irradiance and temperature, or a server that stores them: %w", dialErr)
		} else {
			defer conn.Close()
			response, err = pb.NewFittingServiceClient(conn).EstimateYield(cmd.Context(), r)
		}
		if err != nil {
			return err
		}
		for _, warning := range response.GetWarnings() {
			cmd.PrintErrln("warning:", warning)
		}
		out := cli.NewPrinter(cmd.OutOrStdout(), format)
		printYield(out, response)
		return out.Flush()
	}
	flags := cmd.Flags()
	flags.StringVar(&siteFile, "site", "", "site `file` with the module type")
	flags.StringVar(&r.Device, "device", "", "the device, which gives the module type, the number of modules and the sensors")
	flags.StringVar(&r.ModuleType, "module-type", "", "the module type")
	flags.Uint32Var(&r.Modules, "modules", 0, "number of modules (default: the device's, or 1)")
	flags.StringVar(&measuredFile, "measured", "", "`file` with the output of 'fit efficiency --format json' (default: the module type's stored model)")
	flags.Float64Var(&dcLoss, "dc-loss", 0, "percent lost before the inverter")
	flags.Float64Var(&acLoss, "ac-loss", 0, "percent lost after the inverter")
	flags.Float64Var(&r.InverterPower, "inverter-power", 0, "the inverter's rated output, in W")
	flags.Float64SliceVar(&inverter, "inverter-efficiency", nil, "its efficiency in percent at 10, 50 and 100 % of that, such as 95,98,97.5")
	flags.Var(&from, "from", "only from this time on; UTC unless it has an offset")
	flags.Var(&until, "until", "only before this time")
	r.Datasheet = datasheetFlags(flags)
	files.AddTableFlags(flags)
	format.AddFlag(flags)
	server.AddFlags(flags)
	cli.AddSiteFlag(cmd, &r.Site)
	return cmd
}

func readMeasured(path string) (*pb.FitEfficiencyResponse, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	model := &pb.FitEfficiencyResponse{}
	if err := (protojson.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(text, model); err != nil {
		return nil, fmt.Errorf("%s is not the output of 'fit efficiency --format json': %w", path, err)
	}
	return model, nil
}

func printYield(out *cli.Printer, r *pb.EstimateYieldResponse) {
	if !out.ForPeople() {
		out.Message(r)
		return
	}
	out.Header("parameters", "DC energy", "AC energy", "performance ratio")
	for k, e := range []*pb.Energy{r.GetMeasured(), r.GetDatasheet()} {
		if e != nil {
			dc, _ := gum.Round(e.GetDcKwh(), 2*e.GetUAcKwh())
			out.Cells([...]string{"measured", "datasheet"}[k], dc+" kWh", gum.Format(e.GetAcKwh(), e.GetUAcKwh(), "kWh"), fmt.Sprintf("%.3f", e.GetPerformanceRatio()))
		}
	}
	out.Cells()
	if r.Difference != nil {
		out.Cells(fmt.Sprintf("The measured parameters give %+.2f %% against the datasheet's.", r.GetDifference()))
	}
	out.Cells(fmt.Sprintf("%.4g kWh/m² over %.1f hours. The uncertainty is that of the parameters alone.", r.GetIrradiationKwhM2(), r.GetHours()))
}
