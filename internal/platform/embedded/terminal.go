package embedded

import (
	"os/exec"

	"github.com/creack/pty"
)

// In local mode ClickHouse aborts at any exception in a connection's thread, as when a client leaves in the middle of an
// answer or mistypes its password, unless it is interactive. That takes --interactive, and a terminal as its standard input.

// attachTerminal gives the engine a pseudo-terminal as its standard input. Call hangUp once the engine has loaded:
// if its query then fails, it ends instead of waiting at a prompt.
func (c *ClickHouse) attachTerminal(cmd *exec.Cmd) (hangUp func()) {
	own, engines, err := pty.Open()
	if err != nil {
		c.config.Log.Warn("no pseudo-terminal can be opened, so a client that leaves or fails to log in can restart the embedded "+
			"ClickHouse: give this process /dev/ptmx and /dev/pts", "error", err)
		return func() {}
	}
	cmd.Stdin = engines
	// The rest keeps it from drawing on the user's own terminal.
	cmd.Args = append(cmd.Args, "--interactive", "--progress=off", "--progress-table=off", "--disable_suggestion")
	return func() {
		_ = engines.Close()
		_ = own.Close()
	}
}
