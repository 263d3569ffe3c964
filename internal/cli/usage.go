package cli

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// connecting is the annotation of the flags that say how a server is reached.
const connecting = "connecting"

// SetUsage makes the help of a command, and of all below it, list the flags for connecting after a command's own.
func SetUsage(root *cobra.Command) {
	cobra.AddTemplateFunc("flagUsages", flagUsages)
	root.SetUsageTemplate(strings.Replace(root.UsageTemplate(), ".LocalFlags.FlagUsages", "flagUsages .LocalFlags", 1))
}

func flagUsages(flags *pflag.FlagSet) string {
	var own, apart pflag.FlagSet
	own.SortFlags, apart.SortFlags = true, true
	flags.VisitAll(func(f *pflag.Flag) {
		if _, is := f.Annotations[connecting]; is {
			apart.AddFlag(f)
		} else {
			own.AddFlag(f)
		}
	})
	if !apart.HasFlags() {
		return own.FlagUsages()
	}
	return own.FlagUsages() + "\nFlags for connecting:\n" + apart.FlagUsages()
}
