// Command ivstream turns I-V sweeps into power at Standard Test Conditions,
// with its uncertainty.
package main

import (
	"os"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/platform/embedded"
)

// version is set by the linker in a release's packages. Other builds show the version that Go recorded.
var version string

// commands holds the constructors of the subcommands, by their parent's name.
var commands = map[string][]func() *cobra.Command{}

// register adds a top-level command. Each command's file calls it from init.
func register(build func() *cobra.Command) { registerUnder("ivstream", build) }

// registerUnder adds a subcommand to the command of the given name.
func registerUnder(parent string, build func() *cobra.Command) {
	commands[parent] = append(commands[parent], build)
}

func assemble(cmd *cobra.Command) *cobra.Command {
	for _, build := range commands[cmd.Name()] {
		child := build()
		if cmd.Name() == "ivstream" {
			assemble(child)
		}
		cmd.AddCommand(child)
	}
	return cmd
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "ivstream",
		Short: "Power at Standard Test Conditions, with its uncertainty, from outdoor I-V sweeps",
		Long: `ivstream turns outdoor I-V sweeps of modules, strings and arrays into power at
Standard Test Conditions, with its uncertainty. From inverters' records it finds
faults and accounts for the energy. Start with "ivstream demo".

Every flag has a variable: --data-dir is IVSTREAM_DATA_DIR.`,
		Version: buildVersion(),
	}
	groupByJob(assemble(root))
	cli.SetUsage(root)
	return root
}

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		return info.Main.Version
	}
	return "unknown"
}

func main() {
	// Nothing reads a profile of the heap, and sampling for one costs 1 % of the CPU.
	runtime.MemProfileRate = 0
	embedded.RunEngineIfAsked()
	os.Exit(cli.Execute(newRootCommand()))
}
