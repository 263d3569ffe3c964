package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/storage/backup"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func init() { register(newCheckCommand) }

func newCheckCommand() *cobra.Command {
	var repair bool
	var folder string
	cmd := cli.Client(&cobra.Command{
		Use:   "check",
		Short: "Verify all stored data; exits with 1 on damage",
		Long: `check verifies every part of every table against its checksums, and the rows of
each site and day against the record of what the tables held. It exits with 1 on
damage, also if the services have repaired that since the last check.

With --repair it sets damaged parts aside, rebuilds what is derived, and lists
what must be sent again. It then exits with 1 only if something is still lost.`,
	}, func(c *cli.Call) error {
		if folder != "" && !repair {
			return cli.Usagef("--backup needs --repair")
		}
		r, err := checkData(c, repair, folder)
		if err != nil {
			return err
		}
		if c.Out.ForPeople() {
			printCheck(c.Out, r)
		} else {
			c.Out.Message(r)
		}
		if slices.ContainsFunc(r.GetDamage(), func(d *pb.Damage) bool { return !repair || !d.GetRepaired() }) {
			return cli.ErrReported
		}
		return nil
	})
	cmd.Flags().BoolVar(&repair, "repair", false, "set damaged parts aside, and rebuild what is derived")
	cmd.Flags().StringVar(&folder, "backup", "", "with --repair, take lost raw data from the backup in this folder")
	return cmd
}

// checkData checks and, if a backup is named, refills the tables from it and checks again.
func checkData(c *cli.Call, repair bool, folder string) (*pb.CheckDataResponse, error) {
	client, request := pb.NewOperationsServiceClient(c.Conn), &pb.CheckDataRequest{Repair: repair}
	if folder == "" {
		return client.CheckData(c.Context(), request)
	}
	source, err := backup.Open(folder)
	if err != nil {
		return nil, err
	}
	first, err := client.CheckData(c.Context(), request)
	if err != nil || len(first.GetWantedTables()) == 0 {
		return first, err
	}
	err = source.Read(first.GetWantedTables(), func(t backup.Table, chunk []byte) error {
		_, err := client.RefillTable(c.Context(), &pb.RefillTableRequest{Table: t.Name, Columns: t.Columns, Types: t.Types, Rows: chunk})
		return err
	})
	if err != nil {
		return nil, err
	}
	last, err := client.CheckData(c.Context(), request)
	if err != nil {
		return nil, err
	}
	// The second check is silent on what the first has told of and is repaired now.
	for _, d := range first.GetDamage() {
		if !slices.ContainsFunc(last.GetDamage(), func(other *pb.Damage) bool { return other.GetId() == d.GetId() }) {
			d.Description = fmt.Sprintf("Damage %s in %s is repaired. Check the disk.", d.GetId(), d.GetTable())
			d.Repaired, d.Gaps = true, nil
			last.Damage = append(last.Damage, d)
		}
	}
	return last, nil
}

func printCheck(out *cli.Printer, r *pb.CheckDataResponse) {
	for _, d := range r.GetDamage() {
		if d.GetRepaired() {
			out.Cells(d.GetDescription())
		} else {
			out.Cells("PROBLEM: " + d.GetDescription())
		}
	}
	for _, omission := range r.GetOmissions() {
		out.Cells(omission)
	}
	summary := fmt.Sprintf("Checked: %d parts with %d rows.", r.GetParts(), r.GetRows())
	if len(r.GetDamage()) == 0 {
		summary += " No damage was found."
	}
	out.Cells(summary)
	for _, d := range r.GetDamage() {
		for _, g := range d.GetGaps() {
			if g.GetMissing() > 0 {
				out.Header("table", "site", "day", "missing", "of")
				out.Cells(d.GetTable(), g.GetSite(), g.GetDay(), fmt.Sprint(g.GetMissing()), fmt.Sprint(g.GetRows()))
			}
		}
	}
}
