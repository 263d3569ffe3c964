package e2e

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/testutil/manual"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// reader follows a page of the manual in a folder that holds only the examples, as a user would in a shell.
type reader struct {
	t   *testing.T
	dir string
	// sweepID stands for SWEEP_ID.
	sweepID string
	// programs is put before the PATH, and ends in a colon.
	programs string
}

func newReader(t *testing.T) *reader {
	if _, err := exec.LookPath("curl"); err != nil {
		testenv.Missing(t, "curl")
	}
	r := &reader{t: t, dir: t.TempDir()}
	must(0, os.CopyFS(filepath.Join(r.dir, "examples"), os.DirFS("../examples")))(t)
	must(0, os.WriteFile(filepath.Join(r.dir, ".curlrc"), []byte("silent\nshow-error\nfail-with-body\nnoproxy = \"*\"\n"), 0o644))(t)
	t.Cleanup(func() { eventually(t, "the engine to end", func() bool { return len(enginesOn(r.dir)) == 0 }) })
	return r
}

// bringPython gives the reader the protos, and a python3 that has gRPC. The first on the PATH may not be the system's.
func (r *reader) bringPython() {
	must(0, os.CopyFS(filepath.Join(r.dir, "proto"), os.DirFS("../proto")))(r.t)
	for _, name := range []string{"python3", "/usr/bin/python3"} {
		path, err := exec.LookPath(name)
		if err == nil && exec.Command(path, "-c", "import grpc, grpc_tools, google.protobuf").Run() == nil {
			r.programs = filepath.Dir(path) + ":"
			return
		}
	}
	testenv.Missing(r.t, "Python with grpcio and grpcio-tools")
}

func (r *reader) dataDir() string { return filepath.Join(r.dir, cli.DefaultDataDir) }

func (r *reader) env() []string {
	e, _ := cli.ReadEndpoints(r.dataDir()) // empty until a server runs
	return []string{
		"PATH=" + r.programs + filepath.Dir(binary) + ":" + os.Getenv("PATH"), "CURL_HOME=" + r.dir,
		"IVSTREAM_PORTS=auto", "IVSTREAM_DATA_DIR=" + r.dataDir(), "TOKEN=" + e.Token,
	}
}

var (
	startsServer = regexp.MustCompile(`^ivstream (up|demo)\b`)
	writesSite   = regexp.MustCompile(`--write-site (\S+)`)
)

// follow does one step. A server or a command that ends in & runs on, once it is ready.
func (r *reader) follow(step manual.Step) {
	if step.File != "" {
		must(0, os.WriteFile(filepath.Join(r.dir, step.File), []byte(step.Text), 0o644))(r.t)
		return
	}
	if strings.Contains(step.Command, "grpc_tools.protoc") {
		r.bringPython()
	}
	command, inBackground := strings.CutSuffix(step.Command, "&")
	if inBackground || startsServer.MatchString(command) && !strings.Contains(command, "--write-files") {
		r.start(command)
		return
	}
	if strings.Contains(command, "127.0.0.1:7680") {
		command = strings.ReplaceAll(command, "http://127.0.0.1:7680", must(cli.ReadEndpoints(r.dataDir()))(r.t).HTTP)
	}
	out, err := r.shell(strings.ReplaceAll(command, "SWEEP_ID", r.sweepID))
	if err != nil {
		r.t.Errorf("%s: %s: %v\n%.2000s", step.Place, step.Command, err, out)
	} else if !step.Matches(out) {
		r.t.Errorf("%s: %s prints\n%.2000s\nbut the manual shows\n%s", step.Place, step.Command, out, step.Text)
	}
}

func (r *reader) shell(command string) (string, error) {
	ctx, cancel := context.WithTimeout(r.t.Context(), patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, "sh", "-c", command)
	cmd.Dir, cmd.Env, cmd.WaitDelay = r.dir, append(os.Environ(), r.env()...), patience
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func (r *reader) start(command string) {
	d := startDaemon(r.t, "sh", r.env(), "-c", `cd "$0" && exec `+command, r.dir)
	eventually(r.t, command, func() bool {
		if !d.running() {
			r.t.Fatalf("%s ended:\n%s", command, d.log())
		}
		if site := writesSite.FindStringSubmatch(command); site != nil {
			info, err := os.Stat(filepath.Join(r.dir, site[1]))
			return err == nil && info.Size() > 0
		}
		return !startsServer.MatchString(command) || strings.Contains(d.log(), "Dashboard")
	})
}

// onAPlant are the pages whose examples presume a plant with a history. They share one, so those that change it come last.
// TestDemo runs the queries of examples/queries.sql.
var onAPlant = []string{
	"docs/how-to/use-the-data.md", "docs/how-to/warranty.md", "docs/reference/uncertainty.md", "docs/how-to/reports.md",
	"docs/how-to/calibration.md",
}

// startPlant gives the reader a server with four simulated strings under warranty, swept every month of the two years up to June 2026.
func (r *reader) startPlant() {
	r.start("ivstream up")
	s, plant := &server{daemon: &daemon{t: r.t}, dir: r.dataDir()}, steadyPlant("roof", 4)
	site := strings.NewReplacer(
		"    cells_in_series:", "    tolerance: 3 %\n    warranty: {first_year: 3 %, per_year: 0.7 %}\n    cells_in_series:",
		"instrument: tracer,", "instrument: tracer, commissioned: 2024-01-01,",
	).Replace(string(plant.SiteYAML()))
	s.do("apply", "--wait", write(r.t, "site.yaml", site))
	const minutesAMonth = 30 * 24 * 60
	var history []*pb.SubmitRequest
	for month := -24; month <= 0; month++ {
		history = append(history, rounds(plant, month*minutesAMonth, month*minutesAMonth+3))
	}
	s.submit(history...)
	s.summarised()
	r.sweepID = query[map[string]string](s, "SELECT max(sweep_id) AS id FROM ivstream.results WHERE status = 'ok'")[0]["id"]
}

// selfContained are the pages whose examples bring along all that they need. So does every page that shows a prompt.
var selfContained = []string{"docs/how-to/install.md", "docs/reference/methods.md", "docs/how-to/instruments.md"}

func TestTheManualsExamples(t *testing.T) {
	t.Parallel()
	pages := manual.Pages(t)
	for name, steps := range pages {
		hasPrompt := slices.ContainsFunc(steps, func(s manual.Step) bool { return s.Prompted })
		if slices.Contains(onAPlant, name) || !hasPrompt && !slices.Contains(selfContained, name) {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newReader(t)
			for _, step := range steps {
				if !step.Skipped && (step.Prompted || step.File != "" || slices.Contains(selfContained, name)) {
					r.follow(step)
				}
			}
		})
	}
	t.Run("on a plant", func(t *testing.T) {
		t.Parallel()
		r := newReader(t)
		r.startPlant()
		for _, name := range onAPlant {
			if len(pages[name]) == 0 {
				t.Errorf("%s has no examples", name)
			}
			for _, step := range pages[name] {
				if !step.Skipped {
					r.follow(step)
				}
			}
		}
	})
}
