package cli

import (
	"errors"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
)

// Call is what a client command works with.
type Call struct {
	*cobra.Command
	Args []string
	Conn *grpc.ClientConn
	Out  *Printer
	// Site is the value of --site-id.
	Site string
}

// Client gives a command the flags that find a server, --site-id and --format,
// and makes it run with a connection and a printer.
func Client(cmd *cobra.Command, run func(*Call) error) *cobra.Command {
	var (
		server Server
		format Format
		site   string
	)
	server.AddFlags(cmd.Flags())
	format.AddFlag(cmd.Flags())
	AddSiteFlag(cmd, &site)
	if cmd.Args == nil {
		cmd.Args = cobra.NoArgs
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		conn, err := server.Dial(cmd.Context())
		if err != nil {
			return err
		}
		defer conn.Close()
		call := &Call{Command: cmd, Args: args, Conn: conn, Out: NewPrinter(cmd.OutOrStdout(), format), Site: site}
		err = run(call)
		return errors.Join(err, call.Out.Flush())
	}
	return cmd
}

// AddSiteFlag adds --site-id, which names a stored site. (--site names a site file.)
func AddSiteFlag(cmd *cobra.Command, site *string) {
	cmd.Flags().StringVar(site, "site-id", "", "id of the site, if the server has several")
}
