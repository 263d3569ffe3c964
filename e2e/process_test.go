package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// patience bounds every wait. It only matters when a test fails.
const patience = 3 * time.Minute

// outcome is what a finished command left.
type outcome struct {
	stdout, stderr string
	code           int
}

// run runs ivstream in an empty directory until it ends.
func run(t testing.TB, env []string, args ...string) outcome {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), 2*patience)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, binary, args...)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = t.TempDir(), append(os.Environ(), env...), &stdout, &stderr
	if err := cmd.Run(); ctx.Err() != nil || err != nil && !errors.As(err, new(*exec.ExitError)) {
		t.Fatalf("ivstream %v: %v\n%s", args, err, &stderr)
	}
	return outcome{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// ok returns the standard output of a command that must have succeeded.
func (o outcome) ok(t testing.TB) string {
	t.Helper()
	if o.code != 0 {
		t.Fatalf("exit code %d\n%s%s", o.code, o.stdout, o.stderr)
	}
	return o.stdout
}

// fails checks the exit code, and that standard error has each of the words.
func (o outcome) fails(t testing.TB, code int, words ...string) {
	t.Helper()
	if o.code != code {
		t.Errorf("exit code %d, want %d\n%s%s", o.code, code, o.stdout, o.stderr)
	}
	contains(t, o.stderr, words...)
}

func contains(t testing.TB, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Errorf("%q is missing from:\n%.3000s", word, text)
		}
	}
}

// lines decodes JSON Lines.
func lines[T any](t testing.TB, text string) (rows []T) {
	t.Helper()
	for decoder := json.NewDecoder(strings.NewReader(text)); ; {
		var row T
		if err := decoder.Decode(&row); errors.Is(err, io.EOF) {
			return rows
		} else if err != nil {
			t.Fatalf("%v in:\n%.3000s", err, text)
		}
		rows = append(rows, row)
	}
}

// write makes a temporary file.
func write(t testing.TB, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

// must unwraps a value: must(os.ReadFile(path))(t).
func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

// eventually waits until done reports true. A look often starts a process and a query, so they grow rarer as the wait goes on.
func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	const shortestPause, longestPause = 50 * time.Millisecond, time.Second
	for began := time.Now(); !done(); {
		waited := time.Since(began)
		if waited > patience {
			t.Fatalf("gave up waiting for %s", what)
		}
		time.Sleep(min(max(waited/10, shortestPause), longestPause))
	}
}

// ports hands out loopback ports from below the range that the system assigns by itself, so none is taken meanwhile.
var ports struct {
	sync.Mutex
	used int
}

// freeAddress returns a loopback address that nothing listens on.
func freeAddress(t testing.TB) string {
	t.Helper()
	ports.Lock()
	defer ports.Unlock()
	for range 500 {
		ports.used++
		address := &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 12000 + (os.Getpid()%40)*500 + ports.used%500}
		if listener, err := net.ListenTCP("tcp", address); err == nil {
			_ = listener.Close()
			return address.String()
		}
	}
	t.Fatal("no free port")
	return ""
}

// daemon is a process that runs until it is stopped, at the latest when its test ends.
type daemon struct {
	t       testing.TB
	program string
	env     []string
	args    []string
	logPath string
	cmd     *exec.Cmd
	exited  chan struct{}
}

// background starts ivstream.
func background(t testing.TB, env []string, args ...string) *daemon {
	t.Helper()
	return startDaemon(t, binary, env, args...)
}

func startDaemon(t testing.TB, program string, env []string, args ...string) *daemon {
	t.Helper()
	d := &daemon{t: t, program: program, env: env, args: args, logPath: filepath.Join(t.TempDir(), "log")}
	d.start()
	t.Cleanup(func() {
		d.signal(syscall.SIGKILL)
		<-d.exited
		if log := d.log(); t.Failed() {
			t.Logf("log of %v:\n%s", args, log[max(0, len(log)-4000):])
		}
	})
	return d
}

// start runs the process, again after a stop or kill.
func (d *daemon) start() {
	d.t.Helper()
	log := must(os.OpenFile(d.logPath, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600))(d.t)
	defer log.Close()
	cmd, exited := exec.Command(d.program, d.args...), make(chan struct{})
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = filepath.Dir(d.logPath), append(os.Environ(), d.env...), log, log
	if err := cmd.Start(); err != nil {
		d.t.Fatal(err)
	}
	d.cmd, d.exited = cmd, exited
	go func() {
		_ = cmd.Wait()
		close(exited)
	}()
}

func (d *daemon) log() string {
	text, _ := os.ReadFile(d.logPath)
	return string(text)
}

func (d *daemon) signal(s syscall.Signal) { _ = d.cmd.Process.Signal(s) }

func (d *daemon) running() bool {
	select {
	case <-d.exited:
		return false
	default:
		return true
	}
}

// kill ends the process with SIGKILL.
func (d *daemon) kill() {
	d.signal(syscall.SIGKILL)
	<-d.exited
}

// stop ends the process with SIGTERM, which must end it cleanly.
func (d *daemon) stop() {
	d.t.Helper()
	d.signal(syscall.SIGTERM)
	eventually(d.t, "the process to stop", func() bool { return !d.running() })
	if code := d.cmd.ProcessState.ExitCode(); code != 0 {
		d.t.Errorf("exit code %d after SIGTERM", code)
	}
}

// enginesOn returns the ids of the ClickHouse engines that run on a data directory.
func enginesOn(dir string) (pids []int) {
	listing, _ := exec.Command("ps", "-A", "-ww", "-o", "pid=,args=").Output()
	for line := range strings.Lines(string(listing)) {
		if strings.Contains(line, "ivstream-engine") && strings.Contains(line, dir) {
			pid, _ := strconv.Atoi(strings.Fields(line)[0])
			pids = append(pids, pid)
		}
	}
	return pids
}
