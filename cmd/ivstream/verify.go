package main

import (
	"encoding/json"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/engine/evidence"
)

func init() { register(newVerifyCommand) }

func newVerifyCommand() *cobra.Command {
	var fingerprint string
	var format cli.Format
	cmd := &cobra.Command{
		Use:   "verify FILE.zip",
		Short: "Check a report's evidence and compute its figures again, with no server",
		Long: `Verify checks the signature and every file's hash, and computes the figures and
verdicts again. It exits with 1 if anything differs. Anyone can sign a file, so ask
its maker for the fingerprint of their key, and require it with --fingerprint.`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if format != cli.Table && format != cli.JSON {
				return cli.Usagef("--format must be table or json")
			}
			// An unset variable in a script must not turn the check off.
			if cmd.Flags().Changed("fingerprint") && fingerprint == "" {
				return cli.Usagef("--fingerprint is empty: give the fingerprint that the file's maker sent you")
			}
			outcome, err := verifyFile(args[0], fingerprint)
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			if format == cli.JSON {
				err = json.NewEncoder(cmd.OutOrStdout()).Encode(outcome)
			} else {
				err = printVerification(cli.NewPrinter(cmd.OutOrStdout(), format), outcome)
			}
			if err == nil && len(outcome.Findings) > 0 {
				return fmt.Errorf("%s does not verify. %s", args[0], outcome.Findings[0])
			}
			return err
		},
	}
	cmd.Flags().StringVar(&fingerprint, "fingerprint", "", "require the signing key with this fingerprint")
	format.AddFlag(cmd.Flags())
	return cmd
}

func verifyFile(path, fingerprint string) (*evidence.Outcome, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	return evidence.Verify(f, info.Size(), fingerprint)
}

func printVerification(out *cli.Printer, o *evidence.Outcome) error {
	list := func(heading string, items []string) {
		const screenful = 40
		if len(items) > 0 {
			out.Cells(heading)
		}
		for _, item := range items[:min(len(items), screenful)] {
			out.Cells("  " + item)
		}
		if len(items) > screenful {
			out.Cells(fmt.Sprintf("  and %d more, which --format json lists", len(items)-screenful))
		}
	}
	out.Cells(fmt.Sprintf("Evidence of a %.20s report of the site %.80q, made on %s.", o.Kind, o.Site, o.Made.Format(time.DateOnly)))
	out.Cells("Its key has the fingerprint " + o.Fingerprint + ".")
	list("Computed again from the raw data:", o.FromRawData)
	list("Computed again from derived rows that the file carries:", o.FromCarried)
	list("Checked only by hash:", o.ByHashOnly)
	list("Verdicts, as computed here:", o.Verdicts)
	list("What differs:", o.Findings)
	switch {
	case len(o.Findings) > 0:
	case o.Recomputed:
		out.Cells(fmt.Sprintf("Verified: the signature, the hashes of %d files and the figures agree.", o.Files))
	default:
		out.Cells(fmt.Sprintf("The signature and the hashes of %d files agree. No figure was computed again.", o.Files))
	}
	return out.Flush()
}
