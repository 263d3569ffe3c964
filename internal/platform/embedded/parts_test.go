package embedded

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

// The merged part's files are emptied, as a disk that fills during the merge leaves them.
func TestBrokenMergeLosesNothing(t *testing.T) {
	testenv.Trial(t)
	engine := startEngine(t, ClickHouseConfig{})
	var path string
	for _, sql := range []string{
		"CREATE TABLE ivstream.t (n UInt8) ENGINE = MergeTree ORDER BY n",
		"INSERT INTO ivstream.t SELECT 1", "INSERT INTO ivstream.t SELECT 2", "OPTIMIZE TABLE ivstream.t FINAL",
		"SELECT path FROM system.parts WHERE table = 't' AND active",
	} {
		var ok bool
		if path, ok = engine.ask(t.Context(), engine.URL, sql); !ok {
			t.Fatal(path)
		}
	}
	files, _ := filepath.Glob(strings.TrimSpace(path) + "*")
	for _, file := range files {
		if err := os.Truncate(file, 0); err != nil {
			t.Fatal(err)
		}
	}
	const sumAndBroken = "SELECT sum(n), (SELECT count() FROM system.detached_parts WHERE startsWith(name, 'broken')) FROM ivstream.t"
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(100 * time.Millisecond) {
		answer, _ := engine.ask(t.Context(), engine.URL, sumAndBroken)
		if answer == "3\t1\n" {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("the table gives %s", answer)
		}
	}
}
