package embedded

import (
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"
)

func TestAFailedLoginLeavesTheEngineRunning(t *testing.T) {
	engine := startEngine(t, ClickHouseConfig{})
	process := engine.process.Load()
	_, address, _ := strings.Cut(engine.AnalystURL, "@")
	for url, want := range map[string]string{
		"clickhouse://analyst:mistyped@" + address:  "code: 516",
		"clickhouse://nobody@" + address:            "code: 516",
		"clickhouse://ivstream:mistyped@" + address: "code: 516",
		engine.AnalystURL + "s":                     "code: 81",
	} {
		if _, err := askNative(t, url, "SELECT 'in'"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %s", url, err, want)
		}
	}
	stray, err := net.Dial("tcp", fmt.Sprint("127.0.0.1:", engine.config.Port))
	if err != nil {
		t.Fatal(err)
	}
	defer stray.Close()
	fmt.Fprint(stray, "\x16\x03\x01 a client that expects TLS")
	_, _ = io.Copy(io.Discard, stray) // until the engine has turned it away
	if answer, err := askNative(t, engine.AnalystURL, "SELECT 'in'"); answer != "in" || engine.process.Load() != process {
		t.Errorf("a sound login then gives %q, %v; the engine is the same: %v", answer, err, engine.process.Load() == process)
	}
}

// An interactive engine must not wait at its prompt with its ports closed.
func TestAnEngineThatCannotListenIsStartedAgain(t *testing.T) {
	engine := startEngine(t, ClickHouseConfig{})
	await := func(what string, done func() bool) {
		t.Helper()
		for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(10 * time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("gave up waiting for %s: %s", what, engine.lastWords())
			}
		}
	}
	if err := engine.process.Load().Kill(); err != nil {
		t.Fatal(err)
	}
	var taken net.Listener
	await("the port", func() bool {
		taken, _ = net.Listen("tcp", fmt.Sprint("127.0.0.1:", engine.config.Port))
		if taken == nil {
			_ = engine.process.Load().Kill() // the next engine was first
		}
		return taken != nil
	})
	before := len(engine.Restarts())
	await("two more deaths", func() bool { return len(engine.Restarts()) >= before+2 })
	await("the cause", func() bool { return strings.Contains(engine.lastWords(), "Address already in use") })
	_ = taken.Close()
	await("an answer", func() bool { return engine.conn.Ping(t.Context()) == nil })
}
