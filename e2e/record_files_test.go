package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestALoggersTablesAreRefusedUntilInitMapsThem(t *testing.T) {
	t.Parallel()
	s, folder, draft := up(t), t.TempDir(), filepath.Join(t.TempDir(), "site.yaml")
	for day := 14; day <= 16; day++ {
		text := "Time,POA,INV1 Vpv1 (V),INV1 Ipv1 (A),INV1 Ipv2 (A),INV1 Iac L1 (A),INV1 Pac (kW)\n"
		for _, minute := range []string{"00", "15"} {
			text += fmt.Sprintf("2026-05-%d 12:%s,900,600,8,7,12,8.8\n", day, minute)
		}
		if err := os.WriteFile(filepath.Join(folder, fmt.Sprint(day, ".csv")), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	s.run("import", folder).fails(t, 1, "ivstream init")

	run(t, nil, "init", "--pmax", "400", "--gamma", "-0.35%/K", "--timezone", "UTC", "-o", draft, folder).ok(t)
	s.do("apply", draft)
	out := s.run("import", "--wait", folder)
	out.ok(t)
	if n := strings.Count(out.stderr, `"INV1 Iac L1 (A)"`); n != 1 {
		t.Errorf("the column that is left out is named %d times in\n%s", n, out.stderr)
	}
	contains(t, out.stderr, "also in 2 more of the files")
	// Six rows, each with 600 V on 8 A and on 7 A.
	if got := s.number("sum(power) FROM ivstream.records"); got != 6*600*(8+7) {
		t.Errorf("the records' powers add up to %v W", got)
	}
	run(t, nil, "translate", "--site", draft, folder).fails(t, 1, "only sensors' readings are taken", "there is no sweep")
}
