package main

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"
)

func init() { register(newProbeCommand) }

// newProbeCommand exists because the image has no other HTTP client for a container's health check.
func newProbeCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "probe URL",
		Short:  "Exit with 0 if the URL answers 200",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			response, err := (&http.Client{Timeout: 5 * time.Second}).Get(args[0])
			if err != nil {
				return err
			}
			defer response.Body.Close()
			if body, _ := io.ReadAll(io.LimitReader(response.Body, 500)); response.StatusCode != http.StatusOK {
				return fmt.Errorf("%s: %s", response.Status, strings.TrimSpace(string(body)))
			}
			return nil
		},
	}
}
