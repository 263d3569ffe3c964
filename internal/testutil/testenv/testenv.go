// Package testenv finds what tests need from outside the repository, and says whether the long trials run.
package testenv

import (
	"os"
	"path/filepath"
	"testing"
)

// Root returns the repository's top directory.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "buf.yaml")); err == nil {
			return dir
		}
		parent := filepath.Dir(dir)
		if parent == dir {
			t.Fatal("the test does not run inside the repository")
		}
		dir = parent
	}
}

// Shared returns the path of a file in the folder "shared" beside the
// repository, which holds public measurements that are not ours to ship.
func Shared(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(Root(t), "..", "shared", filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		Missing(t, "../shared/"+name)
	}
	return path
}

// Missing skips the test for want of something, or fails it when CI=true.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s is absent, and CI requires it", what)
	}
	t.Skipf("%s is absent", what)
}

// Trial marks a test as a long trial, which is skipped unless LONG_TRIALS=1.
func Trial(t testing.TB) {
	t.Helper()
	if os.Getenv("LONG_TRIALS") != "1" {
		t.Skip("this is a long trial: set LONG_TRIALS=1 to run it, as .ci/run does")
	}
}
