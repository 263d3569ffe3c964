package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/engine/draft"
	"github.com/ivstream/ivstream/internal/engine/evidence"
	"github.com/ivstream/ivstream/internal/engine/sweepquery"
	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/render/flat"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
	"github.com/ivstream/ivstream/pv/translate"
)

func init() { register(newTranslateCommand) }

// optionalFlag adds a flag that leaves *value nil unless it is given.
func optionalFlag(flags *pflag.FlagSet, value **float64, name, usage string) {
	flags.Func(name, usage, func(text string) error {
		if strings.Contains(usage, "percent") {
			text = strings.TrimSpace(strings.TrimSuffix(text, "%"))
		}
		x, err := strconv.ParseFloat(text, 64)
		if err != nil {
			return errors.New("give a plain number, with a point and no unit")
		}
		*value = &x
		return nil
	})
}

// sweepFiles are the flags of the commands that analyse files with no server.
type sweepFiles struct {
	site    string
	module  draft.Module
	sensors []string
	reading formats.Options
	choices pb.Choices
	// prepare, if set, may change the site once it is loaded.
	prepare func(*site.Site) error
	// withCurves, if set, gets the outcome of each sweep that translateAll translates, with its curves.
	withCurves func(*pb.Outcome)
	// recorder, if set, gets every sweep and frame.
	recorder *evidence.Recorder
	// siteText is the site file, once it is loaded.
	siteText []byte
}

func (f *sweepFiles) addFlags(flags *pflag.FlagSet, moreMethods string) {
	c := &f.choices
	flags.StringVar(&f.site, "site", "", "site `file` with the devices, sensors and uncertainties")
	flags.StringArrayVar(&f.sensors, "sensors", nil, "`file` of sensor frames; repeat it for several")
	flags.StringVar(&c.Method, "method", "", "instead of the site file's: "+strings.Join(stc.Names(stc.Methods()), ", ")+moreMethods)
	flags.StringVar(&c.Diode, "diode", "", "how to find diode parameters: "+strings.Join(stc.Names(stc.DiodeMethods()), ", "))
	flags.StringVar(&c.IrradianceSource, "irradiance-source", "",
		"instead of the site file's: "+strings.Join(stc.Names(stc.IrradianceOrigins()), ", "))
	flags.StringVar(&c.TemperatureSource, "temperature-source", "",
		"instead of the site file's: "+strings.Join(stc.Names(stc.TemperatureOrigins()), ", "))
	optionalFlag(flags, &c.Irradiance, "irradiance", "irradiance of all sweeps, in `W/m²`")
	optionalFlag(flags, &c.Temperature, "temperature", "cell temperature of all sweeps, in `°C`")
	optionalFlag(flags, &c.TargetIrradiance, "to-irradiance", "translate to this many `W/m²` instead of 1000")
	optionalFlag(flags, &c.TargetTemperature, "to-temperature", "translate to this many `°C` instead of 25")
	f.reading.AddFlags(flags)
	f.module.AddFlags(flags)
}

// hasSite reports whether the flags describe the devices.
func (f *sweepFiles) hasSite() bool { return f.site != "" || f.module.Given() }

// load returns the site that the flags describe, or nil.
func (f *sweepFiles) load(cmd *cobra.Command) (known *site.Site, err error) {
	switch {
	case f.site != "" && f.module.Given():
		return nil, cli.Usagef("describe the module either in the site file or with flags such as --module, not both")
	case f.module.Given():
		known, err = f.module.Site()
	default:
		known, f.siteText, err = site.Load(f.site)
	}
	if known != nil {
		for _, notice := range known.Notices {
			cmd.PrintErrln(notice)
		}
	}
	if known != nil && err == nil && f.prepare != nil {
		err = f.prepare(known)
	}
	return known, err
}

// each passes every sweep of the files to visit. It returns cli.ErrReported if something could not be read.
func (f *sweepFiles) each(cmd *cobra.Command, paths []string, o analysis.Options, visit func(sweepquery.Question) error) error {
	known, err := f.load(cmd)
	if err != nil {
		return err
	}
	var failed error
	files := sweepquery.Files{Engine: analysis.New(known), Reading: f.reading, Options: o, Report: func(message string, refused bool) {
		if cmd.PrintErrln(message); refused {
			failed = cli.ErrReported
		}
	}}
	if f.recorder != nil {
		files.Frame = f.recorder.AddFrame
	}
	sweeps := 0
	err = files.Each(cmd.Context(), slices.Concat(f.sensors, paths), func(q sweepquery.Question) error {
		sweeps++
		if f.recorder != nil {
			f.recorder.AddSweep(q, o)
		}
		return visit(q)
	})
	if err == nil && failed == nil && sweeps == 0 {
		return fmt.Errorf("there is no sweep in %s", strings.Join(paths, ", "))
	}
	return cmp.Or(err, failed)
}

func newTranslateCommand() *cobra.Command {
	var (
		files  sweepFiles
		format cli.Format
		curves bool
	)
	cmd := &cobra.Command{
		Use:   "translate [--site SITE.yaml] FILE...",
		Short: "Analyse sweeps in files, with no server",
		Long: `Translate gives each sweep's key points at STC with their uncertainty, its diode
parameters and a diagnosis: the same numbers as the server. For a quick look,
--module or the datasheet's values take the place of a site file. With neither it
gives the measured key points, the steps and the diode parameters.`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			options, err := sweepquery.Options(&files.choices)
			if err != nil {
				return cli.Usagef("%v", err)
			}
			// Streaming keeps so little alive that the collector would run every few hundred sweeps. These pages are never touched.
			defer runtime.KeepAlive(make([]byte, 32<<20))
			out := outcomePrinter{Printer: cli.NewPrinter(cmd.OutOrStdout(), format), format: format, target: options[0].Target, curves: curves,
				hasSite: files.hasSite()}
			statuses, reasons := map[string]int{}, map[string]int{}
			err = files.each(cmd, paths, sweepquery.Widest(options), func(q sweepquery.Question) error {
				for _, o := range options {
					outcome := q.Translate(o, curves)
					statuses[outcome.GetResult().GetStatus()]++
					for _, reason := range outcome.GetResult().GetReasons() {
						reasons[reason]++
					}
					if slices.Contains(outcome.GetResult().GetWarnings(), stc.DefaultSpectralError) {
						reasons[stc.DefaultSpectralError]++
					}
					out.print(outcome)
				}
				return nil
			})
			err = cmp.Or(out.Flush(), err)
			if len(statuses) > 0 && out.hasSite {
				cmd.PrintErrf("%d ok, %d rejected, %d waiting\n", statuses[stc.OK], statuses[stc.Rejected], statuses[stc.Waiting])
			}
			for _, reason := range slices.Sorted(maps.Keys(reasons)) {
				cmd.PrintErrf("%6d %s: %s\n", reasons[reason], reason, stc.Explain(reason))
			}
			return err
		},
	}
	files.addFlags(cmd.Flags(), "; or all, side by side")
	format.AddFlag(cmd.Flags())
	cmd.Flags().BoolVar(&curves, "curves", false, "also give the cleaned, translated and expected curves; in a table or CSV, a row a point instead")
	return cmd
}

// outcomePrinter prints what translate finds.
type outcomePrinter struct {
	*cli.Printer
	format          cli.Format
	target          *translate.Conditions
	curves, hasSite bool
}

func (p outcomePrinter) print(o *pb.Outcome) {
	switch r := o.GetResult(); {
	case p.curves && p.format != cli.JSON:
		p.points(o)
	case p.ForPeople():
		p.line(r)
	case p.curves || p.target != nil:
		names, values := flat.Fields(r)
		if p.target != nil {
			for k := range names {
				names[k] = strings.Replace(names[k], "_stc", "_target", 1)
			}
			names, values = append(names, "target_irradiance", "target_temperature"), append(values, asJSON(p.target.G), asJSON(p.target.T))
		}
		if p.curves {
			names = append(names, "measured", "translated", "expected")
			values = append(values, flat.AppendJSON(nil, o.GetMeasured()), flat.AppendJSON(nil, o.GetTranslated()), flat.AppendJSON(nil, o.GetExpected()))
		}
		p.Record(names, values)
	default:
		p.Message(r)
	}
}

// asJSON encodes text or a finite number, which cannot fail.
func asJSON[T string | float64](value T) json.RawMessage {
	text, _ := json.Marshal(value)
	return text
}

func (p outcomePrinter) points(o *pb.Outcome) {
	r, kinds := o.GetResult(), [...]string{"measured", "translated", "expected"}
	for n, c := range [...]*pb.Curve{o.GetMeasured(), o.GetTranslated(), o.GetExpected()} {
		for k, v := range c.GetVoltage() {
			p.Record([]string{"sweep_id", "device", "sweep", "method", "curve", "voltage", "current"}, []json.RawMessage{
				asJSON(r.GetSweepId()), asJSON(r.GetDevice()), asJSON(sweepName(r)), asJSON(r.GetMethod()), asJSON(kinds[n]), asJSON(v), asJSON(c.GetCurrent()[k]),
			})
		}
	}
}

// sweepName returns a sweep's label, or else its time.
func sweepName(r *pb.Result) string {
	if r.GetSweep() == "" && r.GetTime() != nil {
		return r.GetTime().AsTime().Format(time.RFC3339)
	}
	return r.GetSweep()
}

// rounded returns a value cut to the digits that its uncertainty supports.
func rounded(value, u *float64) string {
	if value == nil || u == nil {
		return "-"
	}
	text, _ := gum.Round(*value, 2**u)
	return text
}

func (p outcomePrinter) line(r *pb.Result) {
	name := []string{cmp.Or(r.GetDevice(), "-"), cmp.Or(sweepName(r), "-")}
	codes := slices.Concat(r.GetReasons(), r.GetFindings(), r.GetWarnings())
	if !p.hasSite {
		ohms := func(x *float64) string {
			if x == nil {
				return "-"
			}
			return strconv.FormatFloat(*x, 'f', max(0, 2-int(math.Floor(math.Log10(max(*x, 1e-4))))), 64)
		}
		measured := "-"
		if r.Pmax != nil && r.UPmax != nil {
			measured = gum.Format(r.GetPmax(), r.GetUPmax(), "W")
		}
		codes = slices.DeleteFunc(codes, func(code string) bool { return code == stc.NoSite })
		p.Header("device", "sweep", "Isc A", "Voc V", "Imp A", "Vmp V", "FF", "Pmax", "Rs Ω", "Rsh Ω", "notes")
		p.Cells(append(name, rounded(r.Isc, r.UIsc), rounded(r.Voc, r.UVoc), rounded(r.Imp, r.UImp), rounded(r.Vmp, r.UVmp), rounded(r.Ff, r.UFf),
			measured, ohms(r.DiodeRs), ohms(r.DiodeRsh), strings.Join(codes, " "))...)
		return
	}
	at := "STC"
	if p.target != nil {
		at = fmt.Sprintf("%g W/m², %g °C", p.target.G, p.target.T)
	}
	p.Header("device", "sweep", "W/m²", "°C", "measured W", "status", "method", "Pmax at "+at, "Isc A", "Voc V", "FF", "notes")
	p.Cells(append(name, plain(r.Irradiance, 0), plain(r.CellTemperature, 1), rounded(r.Pmax, r.UPmax), r.GetStatus(), cmp.Or(r.GetMethod(), "-"),
		sweepquery.Power(r), rounded(r.IscStc, r.UIscStc), rounded(r.VocStc, r.UVocStc), rounded(r.FfStc, r.UFfStc),
		strings.Join(codes, " "))...)
}

func plain(x *float64, decimals int) string {
	if x == nil {
		return "-"
	}
	return strconv.FormatFloat(*x, 'f', decimals, 64)
}
