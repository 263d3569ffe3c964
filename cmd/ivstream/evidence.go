package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/engine/evidence"
	"github.com/ivstream/ivstream/internal/engine/lab"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/platform/atomicfile"
	"github.com/ivstream/ivstream/internal/platform/remote"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func addEvidenceFlag(flags *pflag.FlagSet, path *string) {
	flags.StringVar(path, "evidence", "", "also write all that the figures rest on to this signed zip `file`, for 'ivstream verify'")
}

func checkEvidencePath(path string) error {
	if path != "" && reportFormat(path) != "zip" {
		return cli.Usagef("--evidence must end in .zip")
	}
	return nil
}

// fetchReport writes a server's report to w and, unless the path is empty, saves its evidence there.
func fetchReport(c *cli.Call, request *pb.ReportRequest, w io.Writer, evidencePath string) error {
	if err := checkEvidencePath(evidencePath); err != nil {
		return err
	}
	request.Evidence = evidencePath != ""
	stream, err := pb.NewDashboardServiceClient(c.Conn).Report(c.Context(), request)
	if err != nil {
		return err
	}
	if !request.GetEvidence() {
		return remote.CopyParts(w, stream.Recv)
	}
	var zipped bytes.Buffer
	if err := remote.CopyParts(&zipped, stream.Recv); err != nil {
		return err
	}
	bundle, err := saveEvidence(c.Command, evidencePath, zipped.Bytes())
	if err != nil {
		return err
	}
	_, err = w.Write(bundle.Files["report."+request.GetFormat()])
	return err
}

// saveEvidence writes a signed zip file, and returns its content.
func saveEvidence(c *cobra.Command, path string, zipped []byte) (*evidence.Bundle, error) {
	bundle, findings, err := evidence.Read(bytes.NewReader(zipped), int64(len(zipped)))
	if err == nil && len(findings) > 0 {
		err = errors.New(findings[0])
	}
	if err != nil {
		return nil, fmt.Errorf("the evidence is not whole: %w", err)
	}
	if err := atomicfile.Write(path, zipped, 0o644); err != nil {
		return nil, err
	}
	c.PrintErrf("Wrote %s, signed with the key %s\n", path, evidence.Fingerprint(bundle.Manifest.PublicKey))
	return bundle, nil
}

// newLotReportCommand is 'lot inspect' among the reports.
func newLotReportCommand() *cobra.Command {
	cmd := newLotInspectCommand()
	cmd.Use, cmd.Short = "lot --flash-list LIST --site SITE.yaml FILE...", "Write the report of 'lot inspect', with no server"
	output := cmd.Flags().Lookup("output")
	output.DefValue = "report.pdf"
	_ = output.Value.Set(output.DefValue) // any text is a string
	return cmd
}

// writeEvidence signs what the inspection has read, with its report.
func (c *lotInspectCommand) writeEvidence(in *lab.Inspection, known *site.Site, format string, rendered []byte) error {
	if c.signingKey == "" {
		folder, err := os.UserConfigDir()
		if err != nil {
			return fmt.Errorf("give --signing-key: %w", err)
		}
		c.signingKey = filepath.Join(folder, "ivstream", "signing-key.pem")
	}
	key, err := evidence.KeyInFile(c.signingKey)
	if err != nil {
		return err
	}
	recorder, described := c.files.recorder, &pb.Registry{Site: known.ID, Text: string(c.files.siteText), Files: known.Files()}
	if err := recorder.Finish(in, described, c.files.bench, &c.files.choices); err != nil {
		return err
	}
	recorder.Files["report."+format] = rendered
	var zipped bytes.Buffer
	if err := recorder.Write(&zipped, key); err != nil {
		return err
	}
	_, err = saveEvidence(c.Command, c.evidence, zipped.Bytes())
	return err
}
