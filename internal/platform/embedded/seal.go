package embedded

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

// In ClickHouse's local mode, file() and the settings that name a file check neither grants nor paths. But each of them
// first resolves the folder of user files, which in that mode is the working directory. So the engine is sealed by
// removing its working directory: from then on they all fail, for every user and every path, the engine's own data
// included. The engine needs the directory while it loads, so it waits at a gate before it opens its ports.

// gateName is the FIFO in the working directory that the engine reads when it has loaded.
const gateName = "gate"

// runSealed runs the engine until it ends, and seals it before it listens. It calls loaded when the engine is at the gate.
func (c *ClickHouse) runSealed(cmd *exec.Cmd, loaded func()) error {
	cmd.Dir = filepath.Join(c.config.Dir, "data", "starting")
	gate := filepath.Join(cmd.Dir, gateName)
	if err := errors.Join(os.RemoveAll(cmd.Dir), os.Mkdir(cmd.Dir, 0o700), makeFIFO(gate)); err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	c.process.Store(cmd.Process)
	ended := make(chan error, 1)
	go func() { ended <- cmd.Wait() }()
	for {
		select {
		case err := <-ended:
			return err
		case <-time.After(10 * time.Millisecond):
		}
		held, err := openIfRead(gate)
		if err != nil {
			continue
		}
		loaded()
		if !c.config.keepWorkDir {
			err = os.RemoveAll(cmd.Dir)
		}
		if err != nil {
			_ = cmd.Process.Kill()
		}
		return errors.Join(err, held.Close(), <-ended)
	}
}
