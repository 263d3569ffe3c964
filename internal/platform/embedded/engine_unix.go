//go:build linux || darwin

package embedded

import (
	"fmt"
	"io"
	"os"
	"runtime"
	"syscall"

	"github.com/ebitengine/purego"
)

// entrySymbol is the library's function that runs a ClickHouse command line.
const entrySymbol = "chdb_query_cmdline"

// RunEngineIfAsked turns this process into the ClickHouse engine if
// StartClickHouse started it for that, and then never returns. Call it first in main.
func RunEngineIfAsked() {
	library := os.Getenv(engineVariable)
	if library == "" {
		return
	}
	go func() {
		// The parent holds the other end, so this returns when it dies in any way.
		_, _ = io.Copy(io.Discard, os.NewFile(lifelineDescriptor, "lifeline"))
		_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
	}()
	fmt.Fprintln(os.Stderr, runEngine(library, os.Args[1:]))
	os.Exit(1)
}

// runEngine returns only if the engine fails.
func runEngine(library string, args []string) error {
	// All the engine's threads descend from this one, and inherit its confinement.
	runtime.LockOSThread()
	if dir := os.Getenv(confineVariable); dir != "" {
		if err := confineThread(dir, library); err != nil {
			return fmt.Errorf("confine the engine: %w; --no-landlock runs it without", err)
		}
	}
	handle, err := purego.Dlopen(library, purego.RTLD_NOW|purego.RTLD_GLOBAL)
	if err != nil {
		return fmt.Errorf("load %s: %w", library, err)
	}
	if _, err := purego.Dlsym(handle, entrySymbol); err != nil {
		return fmt.Errorf("%s is too old; version %s works: %w", library, libraryVersion, err)
	}
	if err := checkWrites(handle, library); err != nil {
		return fmt.Errorf("check the writes of %s: %w; version %s works", library, err, libraryVersion)
	}
	var query func(argc int32, argv **byte) uintptr
	var resultError func(result uintptr) string
	purego.RegisterLibFunc(&query, handle, entrySymbol)
	purego.RegisterLibFunc(&resultError, handle, "chdb_result_error")

	argv := make([]*byte, len(args)+1)
	for k, arg := range args {
		if argv[k], err = syscall.BytePtrFromString(arg); err != nil {
			return err
		}
	}
	result := query(int32(len(args)), &argv[0])
	runtime.KeepAlive(argv)
	return fmt.Errorf("the engine stopped: %s", resultError(result))
}

// ownProcessGroup keeps a terminal's Ctrl-C from the engine, which must outlast the services' drain.
func ownProcessGroup() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }

func makeFIFO(path string) error { return syscall.Mkfifo(path, 0o600) }

// openIfRead opens a FIFO for writing, and fails at once if nobody reads it.
func openIfRead(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_WRONLY|syscall.O_NONBLOCK, 0)
}
