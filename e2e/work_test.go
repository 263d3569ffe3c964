package e2e

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

// listedFault is a line of "ivstream faults --format json".
type listedFault struct {
	ID, Site, Place string
	Work            struct {
		State, Assignee string
		Returned        bool
	}
}

func (s *server) workList(flags ...string) []listedFault {
	s.t.Helper()
	return lines[listedFault](s.t, s.do(append([]string{"faults", "--format", "json"}, flags...)...))
}

// withBypassed returns the plant with that many substrings of its third string bypassed.
func withBypassed(sound *simulate.Plant, count int) *simulate.Plant {
	config := sound.Config()
	config.Faults = map[int]simulate.Fault{2: {Kind: simulate.BypassedSubstring, Count: count}}
	return simulate.NewPlant(config)
}

func TestWorkOnAFaultLastsThroughARestartAndAReplay(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	tokens := filepath.Join(t.TempDir(), "tokens.yaml")
	create := func(args ...string) string {
		return strings.TrimSpace(run(t, nil, append([]string{"token", "create", "--tokens", tokens}, args...)...).ok(t))
	}
	ana := create("ana", "--role", "operator", "--site-id", "p", "--site-id", "q")
	stranger := create("stranger", "--role", "operator", "--site-id", "q")
	s, sound := up(t, "--tokens", tokens), steadyPlant("p", 8)
	as := func(token string, args ...string) outcome {
		return run(t, []string{"IVSTREAM_SERVER=" + s.GRPC, "IVSTREAM_TOKEN=" + token}, args...)
	}
	siteFile := string(sound.SiteYAML()) + "alerts: {silence: 0 s}\n"
	s.do("apply", write(t, "site.yaml", siteFile))
	s.do("apply", write(t, "site.yaml", bench("q", "")))
	s.submit(scans(sound, 0, 24), scans(withBypassed(sound, 3), 24, 30))
	found := lines[listedFault](t, as(ana, "faults", "--format", "json").ok(t))
	if len(found) != 1 || found[0].Site != "p" || found[0].Work.State != "open" {
		t.Fatalf("want one open fault among all sites, got %v", found)
	}
	id := found[0].ID
	contains(t, as(ana, "portfolio").ok(t), "opened", "string-003", id)
	if seen := as(stranger, "portfolio").ok(t); strings.Contains(seen, id) || !strings.Contains(seen, "none") {
		t.Errorf("the portfolio of the other site is\n%s", seen)
	}
	const analysis = "sum(loss_bypassed) + (SELECT count() FROM ivstream.registry_history) FROM ivstream.health"
	before := s.number(analysis)

	as(stranger, "faults", "dismiss", id, "--reason", "not mine").fails(t, 1, "no fault")
	as(ana, "faults", "dismiss", id, "--reason", " ").fails(t, 1, "needs a reason")
	as(ana, "faults", "reopen", id).fails(t, 1, "this one is open")
	as(ana, "retract", "--site-id", "p", "--device", "string-003", "--reason", "no").fails(t, 1, "role operator")
	contains(t, as(ana, "faults", "assign", id, "--to", "north crew").ok(t), "Assigned to north crew")
	as(ana, "faults", "comment", id, "diodes'; are on order").ok(t)
	as(ana, "faults", "snooze", id, "--until", time.Now().AddDate(0, 0, 7).Format(time.DateOnly)).ok(t)
	s.awaitAlerts()
	if n := s.number("count() FROM ivstream.fault_work WHERE snoozed_until > now() AND assignee = 'north crew'"); n != 1 {
		t.Errorf("the view has %g snoozed faults", n)
	}
	as(ana, "faults", "reopen", id).ok(t)
	s.awaitAlerts("shape string-003")
	as(ana, "faults", "dismiss", id, "--reason", "cheaper to leave").ok(t)
	s.awaitAlerts()
	if after := s.number(analysis); after != before {
		t.Errorf("the acts have changed the analysis from %g to %g", before, after)
	}

	s.kill()
	s.restart()
	s.do("apply", "--wait", write(t, "site.yaml", strings.Replace(siteFile, "timezone: UTC", "timezone: UTC, energy_price: 50 EUR/MWh", 1)))
	s.do("recompute", "--site-id", "p", "--wait")
	s.settle()
	all := s.workList("--all")
	if len(s.workList()) > 0 || len(s.openAlerts()) > 0 || len(all) != 1 || all[0].ID != id || all[0].Work.State != "dismissed" {
		t.Fatalf("want the fault %s, dismissed and with no alert; got %v and %v", id, all, s.openAlerts())
	}
	contains(t, s.do("portfolio"), "set aside", "2026-06-30")
	contains(t, s.run("faults").stderr, "1 snoozed or dismissed")
	contains(t, s.do("faults", "history", id), "ana", "assign to north crew", "diodes'; are on order", "cheaper to leave")
	if n := s.number("count() FROM ivstream.fault_work WHERE dismissed AND who = 'ana' AND snoozed_until IS NULL"); n != 1 {
		t.Errorf("the view has %g dismissed faults", n)
	}

	s.submit(scans(withBypassed(sound, 9), 30, 38))
	if back := s.workList(); len(back) != 1 || back[0].ID != id || !back[0].Work.Returned || back[0].Work.Assignee != "north crew" {
		t.Fatalf("the fault has tripled, but the list is %v of %s", back, s.do("faults", "--all"))
	}
	s.awaitAlerts("shape string-003")
	as(ana, "log", "add", "repair", "new diodes", "--site-id", "p", "--device", "string-003").ok(t)
	contains(t, s.do("faults"), "waiting for the data")
}
