package e2e

import (
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/cli"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// noon is when the simulated plants of these tests start.
var noon = time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)

// steadyPlant returns a simulated plant under steady sun.
func steadyPlant(site string, strings int) *simulate.Plant {
	return simulate.NewPlant(simulate.Config{Site: site, Seed: 1, Strings: strings, Sky: simulate.Steady, Sampling: simulate.Sampling{Points: 60, Quantise: true}})
}

// rounds returns a sweep of each string, and a frame, for each of some minutes after noon.
func rounds(plant *simulate.Plant, fromMinute, untilMinute int) *pb.SubmitRequest {
	request := &pb.SubmitRequest{Site: plant.Config().Site}
	for minute := fromMinute; minute < untilMinute; minute++ {
		at := noon.Add(time.Duration(minute) * time.Minute)
		request.Frames = append(request.Frames, plant.Frame(at))
		for k := range plant.Len() {
			request.Sweeps = append(request.Sweeps, plant.Sweep(k, at))
		}
	}
	return request
}

func (s *server) applyPlant(plant *simulate.Plant) {
	s.t.Helper()
	s.do("apply", "--wait", write(s.t, "site.yaml", string(plant.SiteYAML())))
}

// fetch returns the status and body of an HTTP request. The headers come in pairs.
func fetch(t testing.TB, method, url, body string, headers ...string) (int, string) {
	t.Helper()
	request := must(http.NewRequest(method, url, strings.NewReader(body)))(t)
	for k := 0; k < len(headers); k += 2 {
		if request.Header.Set(headers[k], headers[k+1]); headers[k] == "Host" {
			request.Host = headers[k+1]
		}
	}
	response, err := (&http.Client{Timeout: patience}).Do(request)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	return response.StatusCode, string(must(io.ReadAll(response.Body))(t))
}

func TestLifecycle(t *testing.T) {
	t.Parallel()
	s, plant := up(t), steadyPlant("p", 3)
	if mode := must(os.Stat(cli.EndpointsPath(s.dir)))(t).Mode().Perm(); mode != 0o600 {
		t.Errorf("endpoints.json has the mode %o", mode)
	}
	s.run("up", "--ports", "auto").fails(t, 1, "already running", s.dir)
	s.applyPlant(plant)
	s.submit(rounds(plant, 0, 2))
	contains(t, s.do("status"), "All is well")

	// A dead engine is started again, and what came meanwhile is stored.
	if err := syscall.Kill(enginesOn(s.dir)[0], syscall.SIGKILL); err != nil {
		t.Fatal(err)
	}
	s.submit(rounds(plant, 2, 4))
	contains(t, s.do("status"), "Restarts of the embedded ClickHouse since the server's start: 1,")
	if got := s.restartsInMetrics(); got != "1" {
		t.Errorf("the metrics count %q restarts, want 1", got)
	}

	s.stop()
	if _, err := os.Stat(cli.EndpointsPath(s.dir)); err == nil || len(enginesOn(s.dir)) > 0 {
		t.Error("the stopped server left its endpoints or its engine behind")
	}
	s.run("status").fails(t, 1, "no server runs", "ivstream up")
	s.restart()
	if n := s.number("countIf(status = 'ok') FROM ivstream.results"); n != 12 {
		t.Errorf("%v results after the restart, want 12", n)
	}
	s.kill()
	eventually(t, "the engine to end with its parent", func() bool { return len(enginesOn(s.dir)) == 0 })
}

func TestQueryIsReadOnly(t *testing.T) {
	t.Parallel()
	s := up(t)
	for _, sql := range []string{
		"DROP TABLE ivstream.result_rows", "INSERT INTO ivstream.reading_rows (site, sensor, time, value) VALUES ('s', 'g', now(), 1)",
		"SELECT * FROM file('users.xml', 'LineAsString')", "SELECT 1 SETTINGS readonly = 0", "SELEC 1",
	} {
		s.run("query", sql).fails(t, 1, "ClickHouse refuses")
	}
	got := s.do("query", "--format", "json", "SELECT toUInt64(1e19) AS big, toDate('2026-01-02') AS day, NULL AS none, nan AS n, [1.5] AS list, map('a', 1) AS m, (1, 'x') AS pair")
	if want := `{"big":"10000000000000000000","day":"2026-01-02","none":null,"n":null,"list":[1.5],"m":{"a":1},"pair":[1,"x"]}` + "\n"; got != want {
		t.Errorf("got %swant %s", got, want)
	}
	if code, body := fetch(t, "POST", s.AnalystHTTP, "SELECT count() FROM results"); code != 200 || body != "0\n" {
		t.Errorf("the analyst's query over HTTP gives %d %s", code, body)
	}
	if _, body := fetch(t, "POST", s.AnalystHTTP, "TRUNCATE TABLE result_rows"); !strings.Contains(body, "ACCESS_DENIED") {
		t.Errorf("the analyst's write gives %s", body)
	}
	if code, _ := fetch(t, "POST", regexp.MustCompile(`//.*@`).ReplaceAllString(s.AnalystHTTP, "//"), "SELECT 1"); code != 404 {
		t.Errorf("a query with no credentials, as a web page could send it, gives %d", code)
	}
}

func TestExitCodes(t *testing.T) {
	t.Parallel()
	for _, args := range [][]string{{"nonsense"}, {"import"}, {"query", "--format", "xml", "SELECT 1"}, {"serve", "nothing"}, {"serve", "translator"}, {"calibration", "nonsense"}} {
		run(t, nil, args...).fails(t, 2, "--help")
	}
	run(t, []string{"IVSTREAM_FORMAT=xml"}, "results").fails(t, 2, "IVSTREAM_FORMAT")
}
