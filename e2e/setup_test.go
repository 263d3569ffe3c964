package e2e

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

func examplePath(t *testing.T, name string) string {
	return must(filepath.Abs(filepath.Join("..", "examples", name)))(t)
}

type translated struct {
	Device, Status string
	PmaxStc        float64 `json:"pmax_stc"`
}

func TestAQuickLookAndADraftNeedNoSiteFile(t *testing.T) {
	t.Parallel()
	sweeps, pan := examplePath(t, "module/sweeps.csv"), examplePath(t, "plant/module.pan")
	first := func(args ...string) translated {
		t.Helper()
		return lines[translated](t, run(t, nil, append([]string{"translate", "--format", "json"}, args...)...).ok(t))[0]
	}
	values := []string{"--isc", "8.593", "--voc", "37.58", "--imp", "8.072", "--vmp", "30.37", "--cells", "60", "--beta"}
	// The simulated module has 245.1 W. Without its site file the cells' 3 K above the back go unnoticed, which is 1.4 %.
	for _, r := range []translated{first("--module", pan, sweeps), first(append(values, "-0.354%/K", sweeps)...)} {
		if r.Status != "ok" || math.Abs(r.PmaxStc/245.1-1) > 0.025 {
			t.Errorf("a quick look gives %+v", r)
		}
	}
	run(t, nil, append(append([]string{"translate"}, values...), "-0.31V/K", sweeps)...).fails(t, 1, "the module: beta", "likely -0.31 %/K")

	b := usualSweeps
	b.modules = 20
	strung, frames := b.file(t), benchFrames(t, b.day, "POA", 0)
	draft := filepath.Join(t.TempDir(), "site.yaml")
	initArgs := []string{"init", "-o", draft, "--module", pan, "--device", "roof: west", "--timezone", "UTC", "--series", "20", strung, frames}
	contains(t, run(t, nil, initArgs...).stderr, "TODO")
	run(t, nil, initArgs...).fails(t, 1, "exists already")
	if r := first("--site", draft, strung, frames); r.Status != "ok" || r.Device != "roof: west" || math.Abs(r.PmaxStc/(20*245.1)-1) > 0.03 {
		t.Errorf("the draft gives %+v:\n%s", r, must(os.ReadFile(draft))(t))
	}
	guessed := run(t, nil, "init", "-o", "-", "--module", pan, sweeps).ok(t)
	contains(t, guessed, "series: 1, parallel: 1} # TODO: count its modules", "# timezone:")
	blank := write(t, "site.yaml", run(t, nil, "init", "-o", "-", sweeps).ok(t))
	run(t, nil, "translate", "--site", blank, sweeps).fails(t, 1, `the key "isc" is missing`)
}

func TestFortyThousandDevicesApplyFromATable(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	s, folder := up(t), t.TempDir()
	var table strings.Builder
	table.WriteString("String;Block;Inverter;Modules per string;Serial number;Commissioned\n")
	for k := range 40_000 {
		fmt.Fprintf(&table, "s%05d;block-%d;INV%04d;20;SN%[1]d;14.03.2025\n", k, k/1000, k/25)
	}
	for name, text := range map[string][]byte{
		"strings.csv": []byte(table.String()),
		"site.yaml":   must(os.ReadFile(examplePath(t, "plant/site.yaml")))(t),
		"module.pan":  must(os.ReadFile(examplePath(t, "plant/module.pan")))(t),
	} {
		must(0, os.WriteFile(filepath.Join(folder, name), text, 0o644))(t)
	}
	s.do("apply", filepath.Join(folder, "site.yaml"))
	s.wantCells("SELECT count(), uniqExact(location), round(sum(pmax_nameplate) / 1e6, 2) FROM ivstream.devices", "40000,1600,196.08")
	contains(t, s.do("apply", filepath.Join(folder, "site.yaml")), "unchanged")

	// The table and the PAN file are the server's now, and go into its backups.
	must(0, os.RemoveAll(folder))(t)
	backup := filepath.Join(t.TempDir(), "backup")
	s.do("backup", backup)
	restored := up(t)
	restored.do("restore", backup)
	b := usualSweeps
	b.modules = 20
	restored.imported("field", "--device", "s39999", b.file(t), benchFrames(t, b.day, "poa", 0))
	contains(t, restored.do("aggregate", "mean", "--location", "block-39/INV1599"), "sweeps: 10, devices: 1")
}
