package manual

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

var (
	link        = regexp.MustCompile(`\]\(([^)#:\s]*)(?:#([^)]+))?\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchor = regexp.MustCompile(`[^\pL\pN _-]`)
)

// anchors returns those of a page's headings, as GitHub spells them.
func anchors(page []byte) (all []string) {
	for _, m := range heading.FindAllSubmatch(page, -1) {
		all = append(all, strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(string(m[1])), ""), " ", "-"))
	}
	return all
}

func TestEveryLinkLeadsSomewhereAndTheREADMEToEveryPage(t *testing.T) {
	t.Chdir(testenv.Root(t))
	texts := read(t)
	for name, text := range texts {
		if name != "README.md" && !strings.Contains(texts["README.md"], "("+name+")") {
			t.Errorf("the README does not lead to %s", name)
		}
		for _, m := range link.FindAllStringSubmatch(text, -1) {
			target := name
			if m[1] != "" {
				target = filepath.Join(filepath.Dir(name), m[1])
			}
			page, err := os.ReadFile(target)
			if err != nil || m[2] != "" && !slices.Contains(anchors(page), m[2]) {
				t.Errorf("%s has the broken link %s", name, m[0])
			}
		}
	}
}
