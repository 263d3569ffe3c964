package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/sim/rig"
)

// chatRoom takes the messages of a chat webhook.
type chatRoom struct {
	mu    sync.Mutex
	texts []string
}

func (c *chatRoom) ServeHTTP(_ http.ResponseWriter, r *http.Request) {
	var message struct{ Text string }
	_ = json.NewDecoder(r.Body).Decode(&message)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.texts = append(c.texts, message.Text)
}

func (c *chatRoom) all() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return strings.Join(c.texts, "\n")
}

const routes = `from: ivstream <plant@example.org>
dashboard: https://solar.example.org/
routes:
  - {name: on-call, mail: [crew@example.org], chat: %q, sites: [live], min_yearly_cost: 500}
  - {name: elsewhere, mail: [other@example.org], sites: [past]}
  - {name: morning, mail: [manager@example.org], send: digest, at: "00:00"}
  - {name: owner, mail: [owner@example.org], sites: [past], send: monthly_report, day: 1, at: "00:00"}
`

// TestAStoppedInverterIsMailed polls five makes of simulated inverter into a server that has tokens.
func TestAStoppedInverterIsMailed(t *testing.T) {
	t.Parallel()
	const interval = 5 * time.Second
	mail, farm, room := startMailServer(t), must(rig.StartFarm(len(rig.Makes), 3))(t), &chatRoom{}
	defer farm.Close()
	chat := httptest.NewServer(room)
	defer chat.Close()
	tokens := filepath.Join(t.TempDir(), "tokens.yaml")
	run(t, nil, "token", "create", "wall", "--tokens", tokens).ok(t)
	s := startServerWith(t, []string{"SSL_CERT_FILE=" + mail.certificate, "IVSTREAM_SMTP_URL=" + mail.url}, "up", "--ports", "auto",
		"--tokens", tokens, "--alert-interval", "500ms", "--notifications", write(t, "notify.yaml", fmt.Sprintf(routes, chat.URL)))
	s.do("apply", write(t, "site.yaml", strings.Replace(farm.SiteYAML("live", interval), "id: live,", `id: live, name: "Süd <!channel>",`, 1)))

	eventually(t, "two records of each string", func() bool {
		return s.number("count() FROM ivstream.records WHERE state = 'tracking'") >= 2*15
	})
	for _, r := range query[struct {
		Device string
		Time   int64
		Power  float64
	}](s, "SELECT device, toUnixTimestamp(r.time) AS time, power FROM ivstream.records AS r") {
		current, voltage := farm.Input(int(r.Device[len(r.Device)-1]-'1'), time.Unix(r.Time, 0).Add(-interval/2))
		within(t, r.Device, r.Power, current*voltage, 0.007)
	}

	farm.Set(2, rig.Tripped)
	tripped := time.Now()
	_, text := mail.await("crew", "[Süd <!channel>] Stopped: INV03")
	t.Logf("the mail came %.1f intervals after the stop:\n%s", time.Since(tripped).Seconds()/interval.Seconds(), text)
	contains(t, text, "INV03 stopped in daylight", "kW of modules", "https://solar.example.org/")
	eventually(t, "the chat message", func() bool { return strings.Contains(room.all(), "[Süd &lt;!channel&gt;] Stopped: INV03") })
	contains(t, s.do("portfolio"), "INV03 stopped in daylight")

	// What happens while the mail server is away is sent later, by the next run of the server.
	mail.stop()
	farm.Set(0, rig.Dead)
	farm.Set(1, rig.Throttled)
	s.awaitAlerts("no_records INV01", "stopped INV03")
	failed := s.run("notify", "test", "on-call")
	failed.fails(t, 1, "1 of 2")
	contains(t, failed.stdout, "crew@example.org", "connection refused", "sent")
	if n := s.number("uniqExact(device) FROM ivstream.records WHERE state = 'curtailed' AND device LIKE 'INV02%'"); n != 3 {
		t.Errorf("%g of the throttled inverter's 3 strings are curtailed", n)
	}
	s.stop()
	mail.start()
	mail.awaitReady()
	s.restart()
	mail.await("crew", "Silent: INV01")
	farm.Set(0, rig.Running)
	farm.Set(2, rig.Running)
	s.awaitAlerts()
	mail.await("crew", "Closed: the alert of INV0")

	now := time.Now().UTC()
	past := loggedPlant("past")
	past.Start = time.Date(now.Year(), now.Month()-1, 1, 0, 0, 0, 0, time.UTC)
	s.applyLogged(past)
	for day := range 3 {
		request, _ := past.Day(day)
		s.send(request)
	}
	s.settle()
	contains(t, s.do("notify", "test"), "owner@example.org", "manager@example.org")
	report, _ := mail.await("owner", "Test: [past] Monthly report for "+past.Start.Format("2006-01"))
	if pdf := mail.get("message/" + report + "/part/2"); !strings.HasPrefix(pdf, "%PDF") {
		t.Errorf("the attachment begins with %.20q", pdf)
	}
	_, text = mail.await("manager", "Test: Portfolio")
	t.Log(text)
	contains(t, text, "past: 0 open faults", "Closed: the alert of INV03")
	eventually(t, "the report that was due", func() bool { return len(mail.letters("owner", "Monthly report")) == 2 })

	for _, c := range []struct {
		user, words string
		want        int
	}{{"crew", "Stopped: INV03", 1}, {"crew", "Silent", 1}, {"other", "INV", 0}, {"manager", "Portfolio on " + now.Format(time.DateOnly), 2}} {
		if got := mail.letters(c.user, c.words); len(got) != c.want {
			t.Errorf("%s has %v, want %d about %q", c.user, got, c.want, c.words)
		}
	}
	if strings.Count(room.all(), "Stopped: INV03") != 2 {
		t.Errorf("want the stop in the title and the text of one chat message, got\n%s", room.all())
	}
	if farm.Refused.Load() > 0 || strings.Contains(s.log(), mailPassword) {
		t.Error("the server has tried to write to an inverter, or has logged the mail's password")
	}
}

func TestAnEdgeGoesOnPollingWithoutItsHub(t *testing.T) {
	t.Parallel()
	leaf, farm := freeAddress(t), must(rig.StartFarm(2, 2))(t)
	defer farm.Close()
	hub := up(t, "--leaf-listen", leaf)
	hub.do("apply", write(t, "site.yaml", strings.Replace(farm.SiteYAML("p", time.Second), "  gateways:", "  station: edge\n  gateways:", 1)))
	uplink := newLink(t, leaf)
	edge := startServer(t, "serve", "acquisition", "--hub-url", strings.Replace(hub.Leaf, leaf, uplink.address, 1),
		"--grpc-listen", "127.0.0.1:0", "--http-listen", "127.0.0.1:0")
	eventually(t, "a record at the hub", func() bool { return hub.number("count() FROM ivstream.records") > 0 })
	uplink.cut()
	cut := time.Now().Unix()
	time.Sleep(6 * time.Second)
	uplink.mend()
	during := fmt.Sprintf("count() FROM ivstream.records WHERE toUnixTimestamp(time) BETWEEN %d AND %d", cut+2, cut+5)
	// A busy machine may miss one of such short intervals.
	eventually(t, "the records made meanwhile", func() bool { return hub.number(during) >= 3*4 })
	contains(t, edge.log(), "driving instruments")
}
