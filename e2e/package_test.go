package e2e

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

const packageVersion = "1.2.3-rc.1"

// tool runs a program that must succeed, and returns all that it prints.
func tool(t *testing.T, dir string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
	cmd.Dir = dir
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", args, err, output)
	}
	return string(output)
}

func TestPackagesRunWithoutGoOrNpm(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	if runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		t.Skip("packages are built on Linux x86-64")
	}
	for _, name := range []string{"goreleaser", "dpkg", "systemd-sysusers", "systemd-analyze"} {
		if _, err := exec.LookPath(name); err != nil {
			testenv.Missing(t, name)
		}
	}
	dist := t.TempDir()
	tool(t, "..", "go", "run", "./deploy/release", "-quick", "-version", packageVersion, "-out", dist)
	deb, archive := "ivstream_"+packageVersion+"_amd64.deb", "ivstream_"+packageVersion+"_linux_amd64"
	contains(t, tool(t, dist, "sha256sum", "--check", "SHA256SUMS"), deb+": OK", archive+".tar: OK")

	t.Run("archive", func(t *testing.T) {
		root := t.TempDir()
		tool(t, root, "tar", "-xf", filepath.Join(dist, archive+".tar"))
		folder, link := filepath.Join(root, archive), filepath.Join(t.TempDir(), "ivstream")
		must(0, os.Symlink(filepath.Join(folder, "ivstream"), link))(t)
		checkNotices(t, folder)
		doMainJob(t, link, folder, filepath.Join(folder, "libchdb.so"), "up", "--data-dir", filepath.Join(root, "data"))
	})
	t.Run("deb", func(t *testing.T) { checkDeb(t, filepath.Join(dist, deb)) })
}

// checkDeb installs the package into a root of its own, runs its unit's command line, and purges it.
func checkDeb(t *testing.T, deb string) {
	root := t.TempDir()
	in := func(path string) string { return filepath.Join(root, path) }
	must(0, os.MkdirAll(in("var/lib/dpkg/updates"), 0o755))(t)
	dpkg := func(args ...string) string {
		// The root has neither a shell for the package's scripts nor its dependencies.
		return tool(t, root, append([]string{"dpkg", "--root", root, "--log", in("dpkg.log"), "--path-include=*",
			"--force-script-chrootless,depends,not-root,bad-path,unsafe-io"}, args...)...)
	}
	contains(t, dpkg("--install", deb), "systemctl enable --now ivstream")
	contains(t, string(must(os.ReadFile(in("etc/passwd")))(t)), "ivstream:x:", ":/var/lib/ivstream:")
	contains(t, dpkg("--status", "ivstream"), "Version: 1.2.3~rc.1", "Conffiles:\n /etc/ivstream/ivstream.env")
	checkNotices(t, in("usr/share/doc/ivstream"))

	// The service's own user must be able to use what root installed.
	modes := map[string]os.FileMode{"usr/bin/ivstream": 0o755, "usr/lib/ivstream": 0o755, "usr/lib/ivstream/libchdb.so": 0o644}
	for path, want := range modes {
		if got := must(os.Stat(in(path)))(t).Mode().Perm(); got != want {
			t.Errorf("%s has the mode %v, want %v", path, got, want)
		}
	}

	// systemd cannot be started here. It checks the unit, and the test runs the unit's command line.
	unit := string(must(os.ReadFile(in("usr/lib/systemd/system/ivstream.service")))(t))
	unit = strings.NewReplacer("=/usr/bin/", "="+in("usr/bin")+"/", " /var/lib/", " "+in("var/lib")+"/").Replace(unit)
	path := write(t, "ivstream.service", unit)
	if complaints := tool(t, root, "systemd-analyze", "verify", "--man=no", path); strings.Contains(complaints, "ivstream.service") {
		t.Errorf("systemd finds fault with the unit:\n%s", complaints)
	}
	// The threshold is in tenths. A unit with no hardening scores 9.6.
	tool(t, root, "systemd-analyze", "security", "--offline=true", "--threshold=20", path)
	command := strings.Fields(regexp.MustCompile(`(?m)^ExecStart=(.*)`).FindStringSubmatch(unit)[1])
	doMainJob(t, command[0], in("usr/share/doc/ivstream"), in("usr/lib/ivstream/libchdb.so"), command[1:]...)

	dpkg("--purge", "ivstream")
	if _, err := os.Stat(in("usr/lib/ivstream")); err == nil {
		t.Error("the engine is left after a purge")
	}
	if _, err := os.Stat(in("var/lib/ivstream/clickhouse/data")); err != nil {
		t.Errorf("a purge took the measurements: %v", err)
	}
}

func checkNotices(t *testing.T, folder string) {
	t.Helper()
	// The manual sends its reader to these.
	for _, name := range []string{"LICENSE", "deploy/monitoring/rules.yml", "deploy/monitoring/grafana-plant.json"} {
		if _, err := os.Stat(filepath.Join(folder, name)); err != nil {
			t.Error(err)
		}
	}
	notices := string(must(os.ReadFile(filepath.Join(folder, "NOTICES.txt")))(t))
	contains(t, notices, "Leon Sorokin", "SIL OPEN FONT LICENSE", "The Go Authors", "github.com/inconshreveable/mousetrap")
	// The linker's own list of modules is the witness.
	modules := regexp.MustCompile(`(?m)^\tdep\t(\S+)\t(\S+)`).FindAllStringSubmatch(tool(t, "", "go", "version", "-m", binary), -1)
	if len(modules) == 0 {
		t.Error("the binary lists no modules")
	}
	for _, module := range modules {
		contains(t, notices, module[1]+" "+module[2]+": ")
	}
	contains(t, string(must(os.ReadFile(filepath.Join(folder, "ENGINE-NOTICES.txt")))(t)), "ClickHouse", "Apache License", "zstd", "openssl")
}

// doMainJob stores and queries the package's own example, with no program on the PATH and an empty cache.
func doMainJob(t *testing.T, program, docs, library string, upArgs ...string) {
	t.Helper()
	home := t.TempDir()
	dataDir := upArgs[slices.Index(upArgs, "--data-dir")+1]
	bare := []string{"-i", "PATH=" + home, "HOME=" + home, "IVSTREAM_PORTS=auto", "IVSTREAM_DATA_DIR=" + dataDir, program}
	do := func(args ...string) string {
		t.Helper()
		var stderr bytes.Buffer
		cmd := exec.CommandContext(t.Context(), "env", append(bare, args...)...)
		cmd.Dir, cmd.Stderr = filepath.Join(docs, "examples", "module"), &stderr
		output, err := cmd.Output()
		if err != nil {
			t.Fatalf("ivstream %v: %v\n%s", args, err, &stderr)
		}
		return string(output)
	}
	if got := do("--version"); got != "ivstream version "+packageVersion+"\n" {
		t.Errorf("--version prints %q", got)
	}

	s := &server{dir: dataDir, daemon: startDaemon(t, "env", nil, append(bare, upArgs...)...)}
	s.awaitReady()
	do("apply", "site.yaml")
	do("import", "--wait", "sweeps.csv")
	type result struct {
		Status  string
		PmaxSTC float64 `json:"pmax_stc"`
	}
	stored := lines[result](t, do("query", "--format", "json", "SELECT status, pmax_stc FROM ivstream.results ORDER BY time"))
	translated := lines[result](t, do("translate", "--format", "json", "--site", "site.yaml", "sweeps.csv"))
	if len(stored) != 4 || stored[0].Status != "ok" || fmt.Sprintf("%.5v", stored) != fmt.Sprintf("%.5v", translated) {
		t.Errorf("the server has %v, and translate gives %v", stored, translated)
	}
	engines := enginesOn(dataDir)
	if len(engines) != 1 {
		t.Fatalf("%d engines run", len(engines))
	}
	contains(t, string(must(os.ReadFile(fmt.Sprintf("/proc/%d/maps", engines[0])))(t)), library)
	s.stop()
	if _, err := os.Stat(filepath.Join(home, ".cache")); err == nil {
		t.Error("something was put into the cache")
	}
}
