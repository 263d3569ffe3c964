package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/platform/auth"
)

func init() { register(newTokenCommand) }

func newTokenCommand() *cobra.Command {
	var file string
	var grant auth.Grant
	group := &cobra.Command{Use: "token", Short: "Create, list and revoke access tokens in a token file"}
	group.PersistentFlags().StringVar(&file, "tokens", "tokens.yaml", "the token file; running services see a change within a second")
	create := &cobra.Command{
		Use:   "create NAME",
		Short: "Add a token and print it, this once",
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			grant.Name = args[0]
			secret, err := auth.Create(file, grant)
			if err == nil {
				_, err = fmt.Fprintln(cmd.OutOrStdout(), secret)
			}
			return err
		},
	}
	create.Flags().StringVar(&grant.Role, "role", "read", "ingest, read, operator, approver or admin")
	create.Flags().StringArrayVar(&grant.Sites, "site-id", nil, "limit it to this site; repeat it for several")
	group.AddCommand(create, &cobra.Command{
		Use:   "revoke NAME",
		Short: "Remove a token",
		Args:  cobra.ExactArgs(1),
		RunE:  func(_ *cobra.Command, args []string) error { return auth.Revoke(file, args[0]) },
	}, &cobra.Command{
		Use:   "list",
		Short: "List the tokens' names, roles, sites and SQL users",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			grants, err := auth.ReadGrants(file)
			if err != nil {
				return err
			}
			out := cli.NewPrinter(cmd.OutOrStdout(), cli.Table)
			out.Header("name", "role", "sites (all if empty)", "SQL user")
			for _, g := range grants {
				out.Cells(g.Name, g.Role, strings.Join(g.Sites, ", "), g.SQLUser())
			}
			return out.Flush()
		},
	})
	return group
}
