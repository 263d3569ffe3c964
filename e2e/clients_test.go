package e2e

import (
	"bufio"
	"context"
	"fmt"
	"net/http"
	"net/url"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/ivstream/ivstream/internal/ingest/sender"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

// longAnswer is more than any buffer between the engine and a client holds.
const longAnswer = "SELECT number, toString(number) FROM numbers(100000000)"

func (s *server) restartsInMetrics() string {
	_, text := fetch(s.t, http.MethodGet, s.HTTP+"/metrics", "")
	match := regexp.MustCompile(`(?m)^ivstream_engine_restarts_total\S* (\d+)$`).FindStringSubmatch(text)
	if match == nil {
		return ""
	}
	return match[1]
}

// abandonCommand does what "ivstream query … | head -1" does.
func (s *server) abandonCommand() error {
	cmd := exec.Command(binary, "query", longAnswer, "--format", "csv", "--data-dir", s.dir)
	out := must(cmd.StdoutPipe())(s.t)
	must(0, cmd.Start())(s.t)
	_, err := bufio.NewReader(out).ReadString('\n')
	_ = out.Close()
	_ = cmd.Wait() // it ends by the broken pipe
	return err
}

// abandonNative reads one row over the native protocol, and hangs up.
func abandonNative(t *testing.T, address string) error {
	conn := must(clickhouse.Open(must(clickhouse.ParseDSN(address))(t)))(t)
	defer conn.Close()
	ctx, hangUp := context.WithCancel(t.Context())
	defer hangUp()
	rows, err := conn.Query(ctx, longAnswer)
	if err != nil {
		return err
	}
	rows.Next()
	hangUp()
	_ = rows.Close()
	return nil
}

// abandonHTTP reads one row over HTTP, and hangs up.
func abandonHTTP(address string) error {
	response, err := http.Get(address + "&query=" + url.QueryEscape(longAnswer))
	if err != nil {
		return err
	}
	defer response.Body.Close()
	line, err := bufio.NewReader(response.Body).ReadString('\n')
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s", line)
	}
	return err
}

func mistyped(t *testing.T, address string) string {
	u := must(url.Parse(address))(t)
	u.User = url.UserPassword(u.User.Username(), "mistyped")
	return u.String()
}

func TestTheEngineSurvivesItsClients(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	s, plant := up(t), steadyPlant("p", 3)
	s.applyPlant(plant)
	engine, send := enginesOn(s.dir), sender.New(s.dial())
	defer send.Close()
	ctx, stop := context.WithCancel(t.Context())
	var sending sync.WaitGroup
	defer sending.Wait()
	defer stop()
	minutes := 0
	sending.Go(func() {
		for ; ctx.Err() == nil; minutes++ {
			if _, err := send.Send(t.Context(), rounds(plant, minutes, minutes+1)); err != nil {
				t.Error(err)
			}
			time.Sleep(300 * time.Millisecond)
		}
	})

	// These make 500 abandoned queries and 500 bad logins.
	const wrongPassword = "password is incorrect"
	for _, client := range []struct {
		name    string
		times   int
		act     func() error
		refusal string
	}{
		{"a command that is cut off", 50, s.abandonCommand, ""},
		{"a native client that leaves", 225, func() error { return abandonNative(t, s.Analyst) }, ""},
		{"an HTTP client that leaves", 225, func() error { return abandonHTTP(s.AnalystHTTP) }, ""},
		{"a bad login as the services", 125, func() error { return abandonNative(t, mistyped(t, s.ClickHouse)) }, wrongPassword},
		{"a bad native login", 125, func() error { return abandonNative(t, mistyped(t, s.Analyst)) }, wrongPassword},
		{"a bad HTTP login", 250, func() error { return abandonHTTP(mistyped(t, s.AnalystHTTP)) }, wrongPassword},
	} {
		for k := range client.times {
			err := client.act()
			if (err == nil) != (client.refusal == "") || !strings.Contains(fmt.Sprint(err), client.refusal) {
				t.Fatalf("%s, number %d, gets: %v", client.name, k, err)
			}
		}
	}
	stop()
	sending.Wait()
	s.settle()
	if n := s.number("count() FROM ivstream.results"); n != float64(3*minutes) {
		t.Errorf("%v results of %d sweeps", n, 3*minutes)
	}
	if now, counted := enginesOn(s.dir), s.restartsInMetrics(); !slices.Equal(now, engine) || counted != "0" {
		t.Errorf("the engine was %v and is %v, after %q restarts", engine, now, counted)
	}
}
