package embedded

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"
)

// The deployment files cannot be run here, so their profile must be the one that the other tests try.
func TestDeployedAnalystHasTheSameProfile(t *testing.T) {
	dir := t.TempDir()
	if _, err := configure(ClickHouseConfig{Dir: dir}, nil); err != nil {
		t.Fatal(err)
	}
	profile := func(path string) string {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return regexp.MustCompile(`(?s)<analyst>.*?</analyst>`).FindString(string(text))
	}
	embedded, deployed := profile(filepath.Join(dir, "users.xml")), profile("../../../deploy/k8s/analyst.xml")
	if embedded == "" || deployed != embedded {
		t.Errorf("the deployed profile is\n%s\nwant\n%s", deployed, embedded)
	}
}
