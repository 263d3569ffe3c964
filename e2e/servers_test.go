package e2e

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	natsserver "github.com/nats-io/nats-server/v2/server"

	"github.com/ivstream/ivstream/internal/platform/embedded"
)

// roleVariable makes the test binary a NATS or ClickHouse server, in a process of its own.
const roleVariable = "E2E_SERVER"

// The passwords of the servers that the tests start. No log may show them.
const natsPassword, clickHousePassword, analystPassword = "7natsSecret", "clickhouseSecret", "analystSecret"

// serveIfAsked never returns in a process that was started as a server.
func serveIfAsked() {
	var err error
	switch os.Getenv(roleVariable) {
	case "":
		return
	case "nats":
		err = serveNATS(os.Args[1])
	default:
		err = serveClickHouse(os.Args[1], os.Args[2], os.Args[3], os.Args[4:])
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	select {}
}

func serveNATS(configFile string) error {
	options, err := natsserver.ProcessConfigFile(configFile)
	if err != nil {
		return err
	}
	s, err := natsserver.NewServer(options)
	if err == nil {
		s.ConfigureLogger()
		s.Start()
	}
	return err
}

func serveClickHouse(dir, address, httpAddress string, grants []string) error {
	port := func(address string) int {
		_, text, _ := net.SplitHostPort(address)
		number, _ := strconv.Atoi(text)
		return number
	}
	library, err := embedded.Library(context.Background(), os.Stderr)
	if err == nil {
		_, err = embedded.StartClickHouse(context.Background(), embedded.ClickHouseConfig{
			Dir: dir, Library: library, Port: port(address), HTTPPort: port(httpAddress), Grants: grants, Log: slog.Default(),
		})
	}
	return err
}

// startNATS runs a NATS server from the text of a configuration file.
func startNATS(t testing.TB, config string, env []string) *daemon {
	t.Helper()
	return startDaemon(t, must(os.Executable())(t), append(env, roleVariable+"=nats"), write(t, "nats.conf", config))
}

// startClickHouse runs a ClickHouse that the services know only by its address. With grants, their user has no others.
func startClickHouse(t testing.TB, address string, grants ...string) *daemon {
	t.Helper()
	dir := filepath.Dir(write(t, "passwords.json", fmt.Sprintf(`{"service": %q, "analyst": %q}`, clickHousePassword, analystPassword)))
	t.Cleanup(func() { eventually(t, "the engine to end", func() bool { return len(enginesOn(dir)) == 0 }) })
	args := append([]string{dir, address, freeAddress(t)}, grants...)
	return startDaemon(t, must(os.Executable())(t), []string{roleVariable + "=clickhouse"}, args...)
}
