package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ivstream/ivstream/internal/testutil/manual"
)

// commonFrom is the number of commands from which a flag is described once for them all.
const commonFrom = 3

// withSubcommands returns a command and all below it that the help lists.
func withSubcommands(cmd *cobra.Command) (all []*cobra.Command) {
	if cmd.Hidden {
		return nil
	}
	all = append(all, cmd)
	for _, child := range cmd.Commands() {
		all = append(all, withSubcommands(child)...)
	}
	return all
}

func flagRow(f *pflag.Flag) string {
	value, usage := pflag.UnquoteUsage(f)
	if !slices.Contains([]string{"", "0", "0s", "false", "[]"}, f.DefValue) {
		usage += " (default " + f.DefValue + ")"
	}
	name := "--" + f.Name
	if f.Shorthand != "" {
		name = "-" + f.Shorthand + ", " + name
	}
	return manual.Row("`"+strings.TrimSpace(name+" "+value)+"`", usage)
}

// commonFlags returns the row of each flag that many commands share, by its name. Of two meanings, it takes the commoner.
func commonFlags(root *cobra.Command) map[string]string {
	uses, common := map[string]int{}, map[string]string{}
	for _, cmd := range withSubcommands(root) {
		cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
			row := flagRow(f)
			uses[row]++
			if !f.Hidden && uses[row] >= commonFrom && uses[row] > uses[common[f.Name]] {
				common[f.Name] = row
			}
		})
	}
	return common
}

const flagHeader = "\n| Flag | Meaning |\n|---|---|\n"

func describeCommand(page *strings.Builder, cmd *cobra.Command, common map[string]string) {
	fmt.Fprintf(page, "\n### %s\n\n`%s`\n\n%s.\n", strings.TrimPrefix(cmd.CommandPath(), "ivstream "), cmd.UseLine(), cmd.Short)
	if cmd.Long != "" {
		fmt.Fprintf(page, "\n```text\n%s\n```\n", strings.TrimSpace(cmd.Long))
	}
	var rows, shared []string
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		switch row := flagRow(f); {
		case f.Hidden:
		case row == common[f.Name]:
			shared = append(shared, "`--"+f.Name+"`")
		default:
			rows = append(rows, row)
		}
	})
	if len(rows) > 0 {
		page.WriteString(flagHeader + strings.Join(rows, ""))
	}
	if len(shared) > 0 {
		fmt.Fprintf(page, "\n[Common flags](#common-flags): %s.\n", strings.Join(shared, ", "))
	}
}

func TestTheReferenceOfCommandsIsCurrent(t *testing.T) {
	root := newRootCommand()
	common := commonFlags(root)
	var page strings.Builder
	page.WriteString("# Commands\n\nThis page is generated from the program, which gives the same with `--help`.\n" +
		"Every flag has a variable: `--data-dir` is `IVSTREAM_DATA_DIR`.\n")
	for _, job := range jobs {
		fmt.Fprintf(&page, "\n## %s\n", strings.TrimSuffix(job.title, ":"))
		for name := range strings.FieldsSeq(job.commands) {
			top, _, err := root.Find([]string{name})
			if err != nil {
				t.Fatal(err)
			}
			for _, cmd := range withSubcommands(top) {
				describeCommand(&page, cmd, common)
			}
		}
	}
	page.WriteString("\n## Common flags\n" + flagHeader)
	for _, name := range slices.Sorted(maps.Keys(common)) {
		page.WriteString(common[name])
	}
	manual.CheckGenerated(t, "docs/reference/commands.md", page.String())
}
