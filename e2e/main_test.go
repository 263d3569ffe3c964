// Package e2e tests the built binary from outside, over real NATS, ClickHouse and sockets.
package e2e

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/ivstream/ivstream/internal/platform/embedded"
)

// binary is the installed ivstream that the tests run.
var binary string

func TestMain(m *testing.M) {
	embedded.RunEngineIfAsked()
	serveIfAsked()
	os.Exit(runTests(m))
}

func runTests(m *testing.M) int {
	dir, err := os.MkdirTemp("", "ivstream-e2e-")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	defer os.RemoveAll(dir)
	binary = filepath.Join(dir, "ivstream")
	// Other settings than the tests' own would compile everything a second time. .ci/run gives both those of a release.
	install := exec.Command("go", "install", "./cmd/ivstream")
	install.Dir, install.Env = "..", append(os.Environ(), "GOWORK=off", "GOBIN="+dir)
	if output, err := install.CombinedOutput(); err != nil {
		fmt.Fprintf(os.Stderr, "go install: %v\n%s", err, output)
		return 1
	}
	if _, err := embedded.Library(context.Background(), os.Stderr); err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	return m.Run()
}
