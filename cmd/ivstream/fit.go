package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/engine/fitting"
	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/plant/selection"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/platform/atomicfile"
	"github.com/ivstream/ivstream/internal/render/fitplot"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() {
	register(func() *cobra.Command {
		return &cobra.Command{Use: "fit", Short: "Characterise a module type, from files or from stored sweeps"}
	})
}

// fitResponse is what the three fits' responses have in common.
type fitResponse interface {
	proto.Message
	GetModuleType() string
	GetYaml() string
	GetWarnings() []string
	GetSweeps() uint32
	GetLeftOut() map[string]uint32
}

// fitCommand is the part of a fit's command that does not depend on the fit.
type fitCommand[R fitResponse] struct {
	// prepare completes the request once the flags are known, and says whether the fit needs sweeps.
	prepare func(c *fitFlags) (needsSweeps bool, err error)
	local   func(*fitting.Data) (R, error)
	remote  func(context.Context, pb.FittingServiceClient, string, *pb.FitData) (R, error)
	print   func(*cli.Printer, R)
	figure  func(R) fitplot.Figure
}

type fitFlags struct {
	server                          cli.Server
	format                          cli.Format
	change                          cli.ChangeFlags
	files                           formats.Options
	structure                       cli.DeviceFlags
	from, until                     cli.Instant
	siteFile, siteID, plot, written string
	moduleType, campaign            string
	sensorFiles                     []string
	store                           bool

	site     *site.Site
	siteText []byte
	// powers says that a plain table of powers will do.
	powers, failed bool
}

func (f fitCommand[R]) attach(cmd *cobra.Command) *cobra.Command {
	c, flags := &fitFlags{}, cmd.Flags()
	flags.StringVar(&c.siteFile, "site", "", "site `file` with the devices and their uncertainties")
	flags.StringArrayVar(&c.sensorFiles, "sensors", nil, "`file` of sensor frames; may be repeated")
	flags.StringVar(&c.moduleType, "module-type", "", "only sweeps of this module type")
	flags.StringVar(&c.campaign, "campaign", "", "only sweeps of this campaign")
	flags.Var(&c.from, "from", "only from this time on; UTC unless it has an offset")
	flags.Var(&c.until, "until", "only before this time")
	flags.StringVar(&c.plot, "plot", "", "draw the fit into this .svg or .png `file`")
	flags.StringVar(&c.written, "write-site", "", "write the site file, with the fit in its module type, to this `file`")
	flags.BoolVar(&c.store, "store", false, "store the fit on the server, as a new version of the module type")
	c.files.AddFlags(flags)
	c.structure.AddStructureFlags(flags)
	c.format.AddFlag(flags)
	c.server.AddFlags(flags)
	c.change.AddFlags(flags)
	cli.AddSiteFlag(cmd, &c.siteID)
	cmd.RunE = func(cmd *cobra.Command, args []string) error { return f.run(cmd, c, args) }
	return cmd
}

func (f fitCommand[R]) run(cmd *cobra.Command, c *fitFlags, paths []string) (err error) {
	if _, err := fitplot.Format(c.plot); c.plot != "" && err != nil {
		return cli.Usagef("%v", err)
	}
	if c.written != "" && c.siteFile == "" {
		return cli.Usagef("--write-site needs --site")
	}
	if c.site, c.siteText, err = site.Load(c.siteFile); err != nil {
		return err
	}
	c.files.Sensors = map[string]string{fitting.InjectedVoltage: ""}
	c.files = sweepquery.WithSite(c.files, c.site)
	needsSweeps, err := f.prepare(c)
	if err != nil {
		return err
	}
	if !needsSweeps && len(paths) > 0 {
		return cli.Usagef("give files of sweeps or a datasheet's efficiencies, not both")
	}
	wanted := &pb.FitData{ModuleType: c.moduleType, Filter: &pb.ResultFilter{Campaign: c.campaign, From: c.from.Timestamp, Until: c.until.Timestamp}}
	selected := c.structure.Selection()
	wanted.Filter.Location, wanted.Filter.Tags = selected.Location, selected.Tags
	if c.files.Device != "" {
		wanted.Filter.Devices = []string{c.files.Device}
	}
	if selection.IsPattern(c.files.Device) {
		c.files.Device = "" // a pattern selects among the files' devices, and names none
	}
	stored := len(paths) == 0 && needsSweeps
	var conn *grpc.ClientConn
	if stored || c.store {
		if conn, err = c.server.Dial(cmd.Context()); err != nil {
			return fmt.Errorf("give files of sweeps, or a server that stores them: %w", err)
		}
		defer conn.Close()
	}
	var response R
	if stored {
		response, err = f.remote(cmd.Context(), pb.NewFittingServiceClient(conn), c.siteID, wanted)
	} else if data, readErr := c.read(cmd, wanted, paths); readErr != nil {
		err = readErr
	} else {
		response, err = f.local(data)
	}
	if err != nil {
		return err
	}

	out := cli.NewPrinter(cmd.OutOrStdout(), c.format)
	if out.ForPeople() {
		f.print(out, response)
		printUsed(out, response)
	} else {
		out.Message(response)
	}
	err = out.Flush()
	for _, warning := range response.GetWarnings() {
		cmd.PrintErrln("warning:", warning)
	}
	if err == nil && c.plot != "" {
		err = f.figure(response).Save(c.plot)
	}
	if err == nil {
		err = c.keep(cmd, conn, response)
	}
	if err == nil && c.failed {
		err = cli.ErrReported
	}
	return err
}

func printUsed(out *cli.Printer, r fitResponse) {
	out.Cells()
	if len(r.GetLeftOut()) > 0 {
		out.Cells(fmt.Sprintf("From %d sweeps. Left out: %s.", r.GetSweeps(), fitting.LeftOut(r.GetLeftOut())))
	} else if r.GetSweeps() > 0 {
		out.Cells(fmt.Sprintf("From %d sweeps.", r.GetSweeps()))
	}
}

func (c *fitFlags) read(cmd *cobra.Command, wanted *pb.FitData, paths []string) (*fitting.Data, error) {
	data, err := fitting.NewData(analysis.New(c.site), wanted)
	if err != nil {
		return nil, err
	}
	files, err := formats.Expand(append(paths, c.sensorFiles...))
	if err != nil {
		return nil, err
	}
	if c.site == nil && c.files.Timezone == nil && c.from.Timestamp == nil && c.until.Timestamp == nil {
		c.files.Timezone = time.UTC // only the order of the sweeps matters
	}
	report := func(message string, refused bool) {
		cmd.PrintErrln(message)
		c.failed = c.failed || refused
	}
	for _, path := range files {
		if c.powers && data.ReadPowers(path, c.files) {
			continue
		}
		if err := data.ReadFile(cmd.Context(), path, c.files, report); err != nil {
			return nil, err
		}
	}
	return data, data.Finish()
}

// keep writes the fit into the site file or the server's registry, as asked.
func (c *fitFlags) keep(cmd *cobra.Command, conn *grpc.ClientConn, r fitResponse) error {
	if c.written != "" {
		text, err := fitting.Merge(c.siteText, c.site.Files(), r.GetModuleType(), r.GetYaml())
		if err == nil {
			err = atomicfile.Write(c.written, text, 0o644)
		}
		if err != nil {
			return err
		}
	}
	if !c.store {
		return nil
	}
	if c.siteID == "" && c.site != nil {
		c.siteID = c.site.ID
	}
	stored, err := pb.NewFittingServiceClient(conn).StoreFit(cmd.Context(),
		&pb.StoreFitRequest{Site: c.siteID, ModuleType: r.GetModuleType(), Yaml: r.GetYaml(), DryRun: c.change.DryRun})
	if err != nil {
		return err
	}
	call := &cli.Call{Command: cmd, Conn: conn, Out: cli.NewPrinter(cmd.ErrOrStderr(), cli.Table), Site: c.siteID}
	return errors.Join(c.change.Report(call, stored.GetChange()), call.Out.Flush())
}
