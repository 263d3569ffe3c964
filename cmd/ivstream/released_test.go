package main

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// releasedFlags has a file for each release, with a line for each of its commands, aliases, flags and shorthands.
const releasedFlags = "testdata/released-flags"

var saveFlags = flag.String("save-flags", "", "keep this build's commands and flags as those of the release with this name")

// contractOf lists what a script can rely on. A flag's variable follows from its name.
func contractOf(cmd *cobra.Command) (lines []string) {
	path := cmd.CommandPath()
	for _, alias := range cmd.Aliases {
		lines = append(lines, path+" alias "+alias)
	}
	describe := func(f *pflag.Flag) {
		lines = append(lines, fmt.Sprintf("%s --%s %s default=%q", path, f.Name, f.Value.Type(), f.DefValue))
		if f.Shorthand != "" {
			lines = append(lines, fmt.Sprintf("%s --%s is -%s", path, f.Name, f.Shorthand))
		}
	}
	cmd.LocalFlags().VisitAll(describe)
	cmd.InheritedFlags().VisitAll(describe)
	// This line changes if a flag becomes required, be it old or new.
	var required []string
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if f.Annotations[cobra.BashCompOneRequiredFlag] != nil {
			required = append(required, f.Name)
		}
	})
	lines = append(lines, fmt.Sprint(path, " requires ", required))
	for _, child := range cmd.Commands() {
		lines = append(lines, contractOf(child)...)
	}
	return lines
}

// Every released command and flag is still there, with its type and its default.
func TestReleasedFlagsStillWork(t *testing.T) {
	now := contractOf(newRootCommand())
	if *saveFlags != "" {
		if err := os.WriteFile(filepath.Join(releasedFlags, *saveFlags+".txt"), []byte(strings.Join(now, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	releases, err := os.ReadDir(releasedFlags)
	if err != nil {
		t.Fatal(err)
	}
	for _, release := range releases {
		text, err := os.ReadFile(filepath.Join(releasedFlags, release.Name()))
		if err != nil || len(text) == 0 {
			t.Fatalf("%s is empty or absent: %v", release.Name(), err)
		}
		for line := range strings.Lines(string(text)) {
			if line := strings.TrimSpace(line); !slices.Contains(now, line) {
				t.Errorf("%s promised: %s", release.Name(), line)
			}
		}
	}
}
