package notify

import (
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/registry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func routeOf(t *testing.T, keys string) *route {
	t.Helper()
	p, err := parsePlan([]byte("from: a@example.org\nroutes: [{name: r, mail: [b@example.org], " + keys + "}]"))
	if err != nil {
		t.Fatal(err)
	}
	return p.Routes[0]
}

func TestWrongFilesAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"":             "0 recipients",
		"routes: [~]":  "needs a name",
		"recipient: x": "recipient not found",
		"routes: [{name: r, mail: [b@example.org]}]":                       "sender's address",
		`routes: [{name: r, mail: ["b@example.org\nBcc: c@example.org"]}]`: "no mail address",
		"routes: [{name: r, chat: example.org}]":                           "must start with http",
		"routes: [{name: r, chat: 'http://x', send: weekly}]":              "use at_once",
		"routes: [{name: r, chat: 'http://x', send: monthly_report}]":      "by mail only",
		"routes: [{name: r, chat: 'http://x', send: digest, at: 7am}]":     "such as 07:00",
		"routes: [{name: r, chat: 'http://x', at: '07:00'}]":               "need send: digest",
		"routes: [{name: r, chat: 'http://x', kinds: [stoped]}]":           "stopped",
	} {
		if _, err := parsePlan([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestWhenThingsAreDue(t *testing.T) {
	morning, monthly := routeOf(t, "send: digest, timezone: Europe/Madrid"), routeOf(t, "send: monthly_report")
	for at, want := range map[string][2]string{
		"2026-01-02T05:59:00Z": {"", ""},
		"2026-01-02T06:00:00Z": {"2026-01-02", ""},
		"2026-01-02T07:00:00Z": {"2026-01-02", "2025-12"},
		"2026-03-29T05:00:00Z": {"2026-03-29", "2026-02"}, // the clocks have just gone forward
		"2026-03-31T22:30:00Z": {"", "2026-02"},
	} {
		now, _ := time.Parse(time.RFC3339, at)
		if got := [2]string{morning.digestDay(now, time.UTC), monthly.reportMonth(now, time.UTC)}; got != want {
			t.Errorf("%s: got %q, want %q", at, got, want)
		}
	}
}

func TestNewsIsRoutedBySiteAndCostAndToldOnce(t *testing.T) {
	to := recipient{routeOf(t, "sites: [p], min_yearly_cost: 100"), "b@example.org"}
	known := map[told]time.Time{}
	r := &round{
		sites: registry.Snapshot{"p": {Site: &site.Site{ID: "p"}}}, history: history{{"r", to.address}: known},
		faults: map[string]*pb.Finding{"f1": {Id: "f1", YearlyMoney: new(20.0)}, "f2": {Id: "f2", YearlyMoney: new(300.0), Currency: "EUR"}},
		alerts: []*pb.Alert{
			{Id: "1", Site: "p", Kind: "loss", Subject: "cheap", Fault: "f1"}, {Id: "2", Site: "p", Kind: "loss", Subject: "dear", Fault: "f2"},
			{Id: "3", Site: "p", Kind: "stopped", Subject: "INV01"}, {Id: "4", Site: "q", Kind: "stopped", Subject: "elsewhere"},
		},
	}
	expect := func(subject, words string) {
		t.Helper()
		m := r.dueNews(to)
		if m == nil || m.subject != subject || !strings.Contains(m.body, words) {
			t.Fatalf("got %+v, want %q with %q", m, subject, words)
		}
		for _, thing := range m.tells {
			known[thing] = time.Now()
		}
		if again := r.dueNews(to); again != nil {
			t.Fatalf("told again: %+v", again)
		}
	}
	expect("[p] Stopped: INV01, and 1 more", "fault f2, costing about 300 EUR a year")
	r.faults["f1"].YearlyMoney = new(150.0)
	expect("[p] New fault: cheap", "about 150")
	r.alerts[1].Closed, r.faults["f2"].YearlyMoney = timestamppb.Now(), new(1.0)
	expect("[p] Set aside: the fault of dear", "f2")
	r.alerts[2].Closed = timestamppb.Now()
	expect("[p] Closed: the alert of INV01", "It said")
}

func TestASubjectSaysThatItsNewsIsOfSeveralSites(t *testing.T) {
	r := &round{sites: registry.Snapshot{"p": {Site: &site.Site{ID: "p"}}, "q": {Site: &site.Site{ID: "q"}}}}
	subject, _ := r.news([]*pb.PortfolioChange{
		{Kind: "stopped", Alert: &pb.Alert{Site: "p", Kind: "stopped", Subject: "INV01"}},
		{Kind: "stopped", Alert: &pb.Alert{Site: "q", Kind: "stopped", Subject: "INV02"}},
	})
	if want := "[p] Stopped: INV01, and 1 more; 2 sites in all"; subject != want {
		t.Errorf("got %q, want %q", subject, want)
	}
}
