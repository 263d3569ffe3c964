package embedded

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/ivstream/ivstream/internal/platform/disk"
	"github.com/ivstream/ivstream/internal/platform/sqllimit"
)

// engineVariable carries the library's path to the child, and marks it as the engine.
const engineVariable = "IVSTREAM_ENGINE_LIBRARY"

// confineVariable carries the engine's directory to a child that is to confine itself to it.
const confineVariable = "IVSTREAM_ENGINE_CONFINE"

// writeFailedCode is the exit code of an engine that could not write to a file: EX_IOERR of sysexits.h.
const writeFailedCode = 74

// lifelineDescriptor is the engine's end of a pipe from its parent: the first after the standard three.
const lifelineDescriptor = 3

// engineQuery waits at the gate, opens the ports and then idles: the engine ends with its query.
const engineQuery = "SELECT file('" + gateName + "') FORMAT Null; SYSTEM START LISTEN TCP; SYSTEM START LISTEN HTTP; " +
	"SELECT sleepEachRow(3) FROM numbers(1000000000000) SETTINGS max_block_size=1, interactive_delay=3000000 FORMAT Null"

// ClickHouseConfig configures the embedded ClickHouse, which listens on loopback only.
type ClickHouseConfig struct {
	// Dir holds the data, the configuration and the log.
	Dir string
	// Library is the path of the chDB library.
	Library string
	// Port and HTTPPort are chosen freely if 0.
	Port, HTTPPort int
	// Limits bound the analyst's queries. Zero values mean the defaults.
	Limits sqllimit.Limits
	// NoLandlock runs the engine as on a system without Landlock.
	NoLandlock bool
	// Grants, if set, are the GRANT statements of the services' user, for an engine that stands for an outside server.
	Grants []string
	// TokenFile, if set, gives each token with sites a login that sees only those.
	TokenFile string
	Log       *slog.Logger

	// noAnalyst leaves out the read-only user.
	noAnalyst bool
	// noLogins leaves out the users of tokens.
	noLogins bool
	// keepWorkDir leaves file() working, so that tests can see the other defences.
	keepWorkDir bool
}

// ClickHouse is a running engine, which is started again whenever it dies.
type ClickHouse struct {
	// URL is the services' user, over the native protocol.
	URL string
	// AnalystURL and AnalystHTTPURL are the read-only user. They are empty if the engine cannot be kept from reading files.
	AnalystURL, AnalystHTTPURL string

	config ClickHouseConfig
	stop   context.CancelFunc
	// running counts the supervisor and the watches.
	running sync.WaitGroup
	process atomic.Pointer[os.Process]
	// conn is the services' user.
	conn driver.Conn

	// restarting is held while the logins are changed. The process that is ended for that is retired.
	restarting sync.RWMutex
	logins     []login
	retired    atomic.Pointer[os.Process]

	mu       sync.Mutex
	restarts []Restart
}

// StartClickHouse starts the engine as a child of this process and returns when
// it accepts connections. The program must call RunEngineIfAsked.
func StartClickHouse(ctx context.Context, config ClickHouseConfig) (*ClickHouse, error) {
	c, err := startOnFreePorts(ctx, config)
	if err != nil {
		return nil, err
	}
	// The seal may not hold with another version of the library.
	err = sqllimit.CheckNoFiles(func(query string) error { return c.conn.Exec(ctx, query) })
	switch {
	case err != nil:
		config.Log.Error("the analyst's user is turned off, because its SQL might read files", "cause", err, "tested_version", libraryVersion)
		config.noAnalyst = true
	case config.TokenFile != "" && !c.isTestedVersion():
		config.Log.Warn("tokens with sites get no SQL", "cause", ErrNoLogins)
		config.noLogins = true
	default:
		return c, nil
	}
	c.Close()
	return startOnFreePorts(ctx, config)
}

func startOnFreePorts(ctx context.Context, config ClickHouseConfig) (*ClickHouse, error) {
	// A port that was free when it was chosen can be taken before the engine binds it.
	for tries := 1; ; tries++ {
		c, err := startClickHouse(ctx, config)
		if err == nil || tries == 3 || !strings.Contains(err.Error(), "Address already in use") {
			return c, err
		}
	}
}

func startClickHouse(ctx context.Context, config ClickHouseConfig) (*ClickHouse, error) {
	var err error
	if config.Dir, err = filepath.Abs(config.Dir); err != nil {
		return nil, err
	}
	if err := reservePorts(&config.Port, &config.HTTPPort); err != nil {
		return nil, fmt.Errorf("the embedded ClickHouse cannot listen: %w; pass --ports auto to use free ports", err)
	}
	logins, err := config.readLogins()
	if err != nil {
		return nil, err
	}
	passwords, err := configure(config, logins)
	if err != nil {
		return nil, fmt.Errorf("configure the embedded ClickHouse: %w", err)
	}
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	c := &ClickHouse{
		URL:        fmt.Sprintf("clickhouse://ivstream:%s@127.0.0.1:%d", passwords.Service, config.Port),
		AnalystURL: fmt.Sprintf("clickhouse://analyst:%s@127.0.0.1:%d/ivstream", passwords.Analyst, config.Port),
		// clickhouse-connect refuses a DSN with the path "/" or a database in its query. The "?" lets a script append "&query=".
		AnalystHTTPURL: fmt.Sprintf("http://analyst:%s@127.0.0.1:%d?", passwords.Analyst, config.HTTPPort),
		config:         config, stop: stop, logins: logins,
	}
	if config.noAnalyst {
		c.AnalystURL, c.AnalystHTTPURL = "", ""
	}
	died := make(chan error)
	c.conn, err = clickhouse.Open(&clickhouse.Options{
		Addr: []string{fmt.Sprint("127.0.0.1:", config.Port)}, Auth: clickhouse.Auth{Username: "ivstream", Password: passwords.Service},
	})
	if err != nil {
		stop()
		return nil, err
	}
	c.running.Go(func() { c.supervise(life, died) })
	c.running.Go(func() { c.enforceLimits(life) })
	c.running.Go(func() { c.watchParts(life) })
	if err := c.awaitReady(ctx, died); err != nil {
		c.Close()
		return nil, err
	}
	if config.TokenFile != "" {
		c.running.Go(func() { c.followLogins(life) })
	}
	return c, nil
}

func (c *ClickHouse) awaitReady(ctx context.Context, died <-chan error) error {
	// The engine of a parent that was just killed may hold the directory a moment longer.
	for failures := 0; ; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case err := <-died:
			if failures++; failures == 3 {
				return fmt.Errorf("the embedded ClickHouse does not start (%w): %s", err, c.lastWords())
			}
		case <-time.After(20 * time.Millisecond):
		}
		if c.listens() {
			return nil
		}
	}
}

// listens reports whether the engine has opened the last of its ports.
func (c *ClickHouse) listens() bool {
	conn, err := net.Dial("tcp", fmt.Sprintf("127.0.0.1:%d", c.config.HTTPPort))
	return err == nil && conn.Close() == nil
}

func (c *ClickHouse) supervise(ctx context.Context, died chan<- error) {
	for {
		err := c.runOnce(ctx)
		if ctx.Err() != nil {
			return
		}
		if retired := c.retired.Swap(nil); retired != nil && retired == c.process.Load() {
			continue
		}
		select {
		case died <- err:
		case <-time.After(200 * time.Millisecond):
			c.noteRestart(err)
			c.config.Log.Error("the embedded ClickHouse died and is started again", "error", err, "log", c.logPath())
		}
		select {
		case <-ctx.Done():
		case <-time.After(500 * time.Millisecond):
		}
	}
}

func (c *ClickHouse) logPath() string { return filepath.Join(c.config.Dir, "engine.log") }

// lastWords returns the engine's first exception, or else the end of its log.
func (c *ClickHouse) lastWords() string {
	text, _ := os.ReadFile(c.logPath())
	for line := range strings.Lines(string(text)) {
		if strings.Contains(line, "DB::Exception") {
			return strings.TrimSpace(line)
		}
	}
	return strings.TrimSpace(string(text[max(0, len(text)-1000):]))
}

func (c *ClickHouse) runOnce(ctx context.Context) error {
	self := "/proc/self/exe" // still there when the binary has been replaced or removed
	if _, err := os.Stat(self); err != nil {
		if self, err = os.Executable(); err != nil {
			return err
		}
	}
	_ = os.Rename(c.logPath(), c.logPath()+".1")
	log, err := os.Create(c.logPath())
	if err != nil {
		return err
	}
	defer log.Close()
	// The context ends the engine with SIGKILL. Inserts are synced before they are confirmed, so that is safe.
	cmd := exec.CommandContext(ctx, self, "clickhouse", "--path="+filepath.Join(c.config.Dir, "data"),
		"--config-file="+filepath.Join(c.config.Dir, "config.xml"), "--listen_host=127.0.0.1",
		fmt.Sprintf("--tcp_port=%d", c.config.Port), fmt.Sprintf("--http_port=%d", c.config.HTTPPort), "--query="+engineQuery,
		"--log-level=error")
	cmd.Args[0] = "ivstream-engine"
	// The parent's environment holds secrets, so the engine gets none of it.
	cmd.Env = []string{engineVariable + "=" + c.config.Library}
	if !c.config.NoLandlock {
		cmd.Env = append(cmd.Env, confineVariable+"="+c.config.Dir)
	}
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = log, log, ownProcessGroup()
	lifeline, held, err := os.Pipe()
	if err != nil {
		return err
	}
	defer lifeline.Close()
	defer held.Close()
	cmd.ExtraFiles = []*os.File{lifeline}
	hangUp := c.attachTerminal(cmd)
	defer hangUp()
	err = c.runSealed(cmd, hangUp)
	if cmd.ProcessState.ExitCode() == writeFailedCode {
		return fmt.Errorf("it could not write to its disk, where %s", disk.Of(c.config.Dir))
	}
	return err
}

// Close stops the engine and waits for it to end.
func (c *ClickHouse) Close() {
	c.stop()
	c.running.Wait()
	_ = c.conn.Close()
}

// reservePorts checks that each port is free, and replaces a 0 with a free one.
func reservePorts(ports ...*int) error {
	for _, port := range ports {
		listener, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", *port))
		for tries := 0; err != nil && tries < 20; tries++ {
			time.Sleep(100 * time.Millisecond)
			listener, err = net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", *port))
		}
		if err != nil {
			return err
		}
		defer listener.Close()
		*port = listener.Addr().(*net.TCPAddr).Port
	}
	return nil
}
