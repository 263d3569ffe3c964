package manual

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

var update = flag.Bool("update-manual", false, "write the manual's generated pages anew")

// CheckGenerated fails unless a page, named from the repository's top, has the text that the code gives.
func CheckGenerated(t testing.TB, name, want string) {
	t.Helper()
	path := filepath.Join(testenv.Root(t), name)
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	got, err := os.ReadFile(path)
	if err != nil || string(got) != want {
		t.Errorf("%s is out of date: run this test with -update-manual", name)
	}
}

var inCell = strings.NewReplacer("|", `\|`, "\n", " ", "<", `\<`, "*", `\*`)

// Row returns a row of a table in Markdown.
func Row(cells ...string) string {
	row := "|"
	for _, cell := range cells {
		row += " " + inCell.Replace(cell) + " |"
	}
	return row + "\n"
}
