package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/platform/telemetry"
	"github.com/ivstream/ivstream/internal/storage/backup"
	"github.com/ivstream/ivstream/internal/storage/store"
)

func init() {
	register(func() *cobra.Command {
		return newTransferCommand("backup FOLDER", "Check all data of a running installation, and copy it into a new folder", backup.Create)
	})
	register(func() *cobra.Command {
		return newTransferCommand("restore FOLDER", "Load a backup into a new installation", backup.Restore)
	})
}

func newTransferCommand(use, short string, transfer func(context.Context, *store.DB, *bus.Bus, string) (*backup.Manifest, error)) *cobra.Command {
	var (
		dataDir    string
		nats       bus.Config
		clickhouse store.Config
	)
	cmd := &cobra.Command{Use: use, Short: short, Args: cobra.ExactArgs(1), RunE: func(cmd *cobra.Command, args []string) error {
		if (nats.URL == "") != (clickhouse.URL == "") {
			return cli.Usagef("give both --nats-url and --clickhouse-url, or --data-dir")
		}
		if nats.URL == "" {
			e, err := cli.ReadEndpoints(dataDir)
			if err != nil {
				return err
			}
			nats.URL, clickhouse.URL = e.NATS, e.ClickHouse
		}
		log, _ := telemetry.Config{LogLevel: "warn", LogFormat: "text"}.Logger(cmd.ErrOrStderr())
		db, err := store.Open(clickhouse, log)
		if err != nil {
			return err
		}
		defer db.Close()
		b, err := bus.Connect(nats, log)
		if err != nil {
			return err
		}
		defer b.Close()
		manifest, err := transfer(cmd.Context(), db, b, args[0])
		if err != nil {
			return err
		}
		out := cli.NewPrinter(cmd.OutOrStdout(), cli.Table)
		out.Header("table", "rows")
		for _, t := range manifest.Tables {
			out.Cells(t.Name, fmt.Sprint(t.Rows))
		}
		if err := out.Flush(); err != nil || len(manifest.Damage) == 0 {
			return err
		}
		return fmt.Errorf("all rows are copied, but the backup is of damaged data, so keep an earlier one too:\n%s",
			strings.Join(manifest.Damage, "\n"))
	}}
	cmd.Flags().StringVar(&dataDir, "data-dir", cli.DefaultDataDir, "data directory of a running 'ivstream up', instead of the two URLs")
	nats.AddFlags(cmd.Flags())
	clickhouse.AddFlags(cmd.Flags())
	return cmd
}
