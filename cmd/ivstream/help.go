package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// jobs are the groups in which the help lists the commands, in the order in which a user meets them.
var jobs = [...]struct{ title, commands string }{
	{"Start:", "demo init up apply status"},
	{"Get data in, and put it right:", "import formats imports retract retractions campaign mismatch"},
	{"Operate a plant:", "portfolio faults alerts energy soiling log devices notify"},
	{"Judge a power:", "translate results budget aggregate rating verdict report verify"},
	{"Work in a laboratory:", "calibration fit lot stabilisation string yield size-load"},
	{"Take data out:", "query export changes"},
	{"Run a server:", "serve token backup restore check damage dead-letters recompute replace-secrets bench simulate"},
}

// groupByJob puts each of the root's commands under its job's title.
func groupByJob(root *cobra.Command) {
	for _, job := range jobs {
		root.AddGroup(&cobra.Group{ID: job.title, Title: job.title})
		for _, cmd := range root.Commands() {
			if slices.Contains(strings.Fields(job.commands), cmd.Name()) {
				cmd.GroupID = job.title
			}
		}
	}
}
