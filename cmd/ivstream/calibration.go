package main

import "github.com/spf13/cobra"

func init() {
	register(func() *cobra.Command {
		return &cobra.Command{Use: "calibration", Short: "Certificates, comparisons, sensor checks and replays"}
	})
}
