package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/engine/draft"
	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/report/wording"
)

func init() { register(newInitCommand) }

type initCommand struct {
	draft   draft.Draft
	reading formats.Options
	output  string
}

func newInitCommand() *cobra.Command {
	c := &initCommand{}
	cmd := &cobra.Command{
		Use:   "init [FILE|FOLDER...]",
		Short: "Write a first site file from files of sweeps, readings or operating records, and a datasheet",
		Example: `  ivstream init --module ET-M772BH550GL.PAN sweeps/ weather.csv
  ivstream init --module ET-M772BH550GL.PAN --timezone Europe/Madrid inverters.csv
  ivstream init --isc 8.59 --voc 37.6 --imp 8.07 --vmp 30.4 --beta -0.35%/K sweeps.csv`,
		RunE: c.run,
	}
	flags := cmd.Flags()
	flags.StringVarP(&c.output, "output", "o", "site.yaml", "the `file` to write, which must be new; - for standard output")
	flags.StringVar(&c.draft.SiteID, "site-id", "my-site", "the site's id")
	c.draft.Module.AddFlags(flags)
	c.reading.AddFlags(flags)
	return cmd
}

func (c *initCommand) run(cmd *cobra.Command, paths []string) error {
	if err := c.survey(cmd, paths); err != nil {
		return err
	}
	if c.reading.Timezone != nil {
		c.draft.Timezone = c.reading.Timezone.String()
	}
	c.draft.ModulePath = pathFrom(filepath.Dir(c.output), c.draft.Module.File)
	text, err := c.draft.Write()
	if err != nil {
		return err
	}
	if c.output == "-" {
		_, err = fmt.Fprint(cmd.OutOrStdout(), text)
		return err
	}
	f, err := os.OpenFile(c.output, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists already: name another file with --output", c.output)
	}
	if err != nil {
		return err
	}
	_, err = f.WriteString(text)
	if err := errors.Join(err, f.Close()); err != nil {
		return err
	}
	cmd.PrintErrf("Wrote %s. Go through its %d comments that start with TODO.\n", c.output, strings.Count(text, draft.Mark))
	if len(c.draft.Unusual) > 0 {
		cmd.PrintErrf("Count the modules of %s first. They seem to differ from most, and a size that is guessed too small hides a fault.\n",
			wording.Listed(c.draft.Unusual))
	}
	return nil
}

func (c *initCommand) survey(cmd *cobra.Command, paths []string) error {
	files, err := formats.Expand(paths)
	if err != nil {
		return err
	}
	c.reading.Survey = &c.draft.Survey.Records
	for _, file := range files {
		layout, err := formats.Read(file, c.reading, func(r formats.Record) error {
			if r.Sweep != nil && intake.CheckSweep(r.Sweep) == nil {
				c.draft.Survey.AddSweep(r.Sweep)
				c.draft.Survey.Locate(r.Sweep.GetDevice(), r.Location)
				c.draft.Survey.Count(r.Sweep.GetDevice(), r.Series, r.Parallel)
			}
			c.draft.Survey.AddReadings(r.Frame.GetReadings())
			return cmd.Context().Err()
		})
		if err != nil {
			return err
		}
		if layout.Refused > 0 {
			cmd.PrintErrf("%s: %d sweeps, frames or rows are left out: 'ivstream import --dry-run' says why\n", file, layout.Refused)
		}
	}
	return nil
}

// pathFrom returns a path as seen from a folder.
func pathFrom(folder, path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	absoluteFolder, folderErr := filepath.Abs(folder)
	absolute, pathErr := filepath.Abs(path)
	relative, err := filepath.Rel(absoluteFolder, absolute)
	if errors.Join(folderErr, pathErr, err) != nil {
		return path
	}
	return filepath.ToSlash(relative)
}
