package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/plant/ledger"
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() {
	for _, build := range []func() *cobra.Command{newAddCertificateCommand, newWithdrawCommand, newListCertificatesCommand, newTraceCommand} {
		registerUnder("calibration", build)
	}
}

func newAddCertificateCommand() *cobra.Command {
	var (
		change      cli.ChangeFlags
		from, until cli.Instant
		reason, pdf string
	)
	c := &pb.Certificate{}
	cmd := cli.Client(&cobra.Command{
		Use:   "add NUMBER",
		Short: "Enter a calibration certificate, and recompute the results that it reaches",
		Long: `Add enters a certificate for a sensor, a device or an instrument's channel. With
none of them it is for a standard kept elsewhere, to be named as a --parent.
Write each value as the certificate prints it: "VALUE ± U (k=2)".`,
		Example: `  ivstream calibration add C-2026-14 --sensor g1 --laboratory "Cell Lab" \
      --from 2026-03-01 --until 2027-03-01 --factor "1.02 ± 1.2 % (k=2)"`,
		Args: cobra.ExactArgs(1),
	}, func(call *cli.Call) error {
		c.Number, c.ValidFrom, c.ValidUntil = call.Args[0], from.Timestamp, until.Timestamp
		document, err := readSmallFile(pdf, ledger.MaxDocumentBytes)
		if err != nil {
			return err
		}
		response, err := pb.NewLedgerServiceClient(call.Conn).AddCertificate(call.Context(),
			&pb.AddCertificateRequest{Site: call.Site, Certificate: c, Reason: reason, DryRun: change.DryRun, Document: document})
		if err != nil {
			return err
		}
		return reportCertificate(call, change, response.GetChange())
	})
	flags := cmd.Flags()
	change.AddFlags(flags)
	flags.StringVar(&c.Sensor, "sensor", "", "the calibrated sensor")
	flags.StringVar(&c.Device, "device", "", "the calibrated module or string")
	flags.StringVar(&c.Instrument, "instrument", "", "the calibrated tracer")
	flags.StringVar(&c.Channel, "channel", "", "the tracer's channel: voltage or current")
	flags.StringVar(&c.Laboratory, "laboratory", "", "who calibrated it")
	flags.Var(&from, "from", "start of its validity; UTC unless it has an offset")
	flags.Var(&until, "until", "end of its validity")
	flags.StringVar(&c.Parent, "parent", "", "number of the certificate of the standard that it was calibrated against")
	flags.StringVar(&c.Supersedes, "supersedes", "", "number of the certificate that it takes over from")
	flags.StringVar(&c.Component, "component", "", "the site file's uncertainty component that it replaces (default calibration)")
	flags.StringVar(&reason, "reason", "", "why; required with --supersedes")
	flags.StringVar(&pdf, "attach", "", "the certificate as a PDF `file`, which reports then carry")
	for quantity, usage := range map[string]string{
		ledger.Factor: "`value` that multiplies the readings of an irradiance sensor or a channel", ledger.Sensitivity: "`value` of an irradiance sensor's signal at 1000 W/m², in mV",
		ledger.Offset: "`value` added to a temperature sensor's readings, in K", ledger.Isc: "`value` of a module's Isc at STC", ledger.Voc: "`value` of a module's Voc at STC",
		ledger.Pmax: "`value` of a module's Pmax at STC", ledger.Alpha: "`value` of a module's α, in %/K", ledger.Beta: "`value` of a module's β, in %/K",
	} {
		flags.Func(quantity, usage, func(text string) error {
			v, err := ledger.ParseValue(quantity, text)
			c.Values = append(c.Values, v)
			return err
		})
	}
	return cmd
}

func newWithdrawCommand() *cobra.Command {
	var change cli.ChangeFlags
	var reason string
	cmd := cli.Client(&cobra.Command{
		Use:   "withdraw NUMBER --reason WHY",
		Short: "Withdraw a certificate, and restore the results that it changed",
		Args:  cobra.ExactArgs(1),
	}, func(c *cli.Call) error {
		response, err := pb.NewLedgerServiceClient(c.Conn).WithdrawCertificate(c.Context(),
			&pb.WithdrawCertificateRequest{Site: c.Site, Number: c.Args[0], Reason: reason, DryRun: change.DryRun})
		if err != nil {
			return err
		}
		return reportCertificate(c, change, response.GetChange())
	})
	change.AddFlags(cmd.Flags())
	cmd.Flags().StringVar(&reason, "reason", "", "why")
	return cmd
}

func newListCertificatesCommand() *cobra.Command {
	var at cli.Instant
	cmd := cli.Client(&cobra.Command{
		Use:   "list [SENSOR | DEVICE | INSTRUMENT]",
		Short: "List the certificates",
		Args:  cobra.MaximumNArgs(1),
	}, func(c *cli.Call) error {
		response, err := pb.NewLedgerServiceClient(c.Conn).ListCertificates(c.Context(),
			&pb.ListCertificatesRequest{Site: c.Site, Subject: strings.Join(c.Args, ""), At: at.Timestamp})
		for _, s := range response.GetCertificates() {
			printStanding(c.Out, "", s)
		}
		if err == nil && len(response.GetCertificates()) == 0 {
			c.PrintErrln("No certificate matches.")
		}
		return err
	})
	cmd.Flags().Var(&at, "at", "only those in force at this time")
	return cmd
}

func newTraceCommand() *cobra.Command {
	return cli.Client(&cobra.Command{
		Use:   "trace SWEEP",
		Short: "Print the chain of certificates behind a result",
		Args:  cobra.ExactArgs(1),
	}, func(c *cli.Call) error {
		r, err := pb.NewLedgerServiceClient(c.Conn).Trace(c.Context(), &pb.TraceRequest{Site: c.Site, SweepId: c.Args[0]})
		if err != nil {
			return err
		}
		if !c.Out.ForPeople() {
			c.Out.Message(r)
			return nil
		}
		c.Out.Cells(fmt.Sprintf("Sweep %s of %s at %s, under registry version %d", r.GetSweepId(), r.GetDevice(), day(r.GetTime()), r.GetRegistryVersion()))
		for _, chain := range r.GetChains() {
			indent := ""
			for depth, link := range chain.GetLinks() {
				printStanding(c.Out, indent, link)
				indent = strings.Repeat("  ", depth) + "└ "
			}
		}
		if without := r.GetUncertified(); len(without) > 0 {
			c.Out.Cells("With no certificate, and so with the site file's values: " + strings.Join(without, ", "))
		}
		return nil
	})
}

// day prints a time, without its clock if that is midnight UTC.
func day(t *timestamppb.Timestamp) string {
	if t == nil {
		return "-"
	}
	return strings.TrimSuffix(t.AsTime().Format(time.RFC3339), "T00:00:00Z")
}

func printStanding(out *cli.Printer, indent string, s *pb.Standing) {
	if !out.ForPeople() {
		out.Message(s)
		return
	}
	c, state := s.GetCertificate(), s.GetState()
	var values []string
	for _, v := range c.GetValues() {
		values = append(values, v.GetQuantity()+" "+gum.Format(v.GetValue(), v.GetU(), ledger.Unit(v.GetQuantity()).Symbol))
	}
	signature := cmp.Or(c.GetWithdrawn(), c.GetRecorded())
	if state == "superseded" {
		state += " by " + s.GetSupersededBy()
	}
	out.Header("number", "for", "laboratory", "from", "until", "state", "values", "by")
	out.Cells(indent+c.GetNumber(), ledger.SubjectOf(c).String(), c.GetLaboratory(), day(c.GetValidFrom()), day(c.GetValidUntil()), state,
		strings.Join(values, "; "), strings.TrimSuffix(signature.GetAuthor()+": "+signature.GetReason(), ": "))
}

// readSmallFile returns a file of at most limit bytes, or nil for the path "".
func readSmallFile(path string, limit int) ([]byte, error) {
	if path == "" {
		return nil, nil
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, int64(limit)+1))
	if err == nil && (len(data) == 0 || len(data) > limit) {
		return nil, fmt.Errorf("%s is empty, or larger than the limit of %d MiB", path, limit>>20)
	}
	return data, err
}
