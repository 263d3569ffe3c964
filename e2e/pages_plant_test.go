package e2e

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

func daysAhead(days int) string { return time.Now().UTC().AddDate(0, 0, days).Format(time.DateOnly) }

// figuresIn returns the numbers in the groups of an expression's first match.
func figuresIn(t *testing.T, text, expression string) (figures []float64) {
	t.Helper()
	found := regexp.MustCompile(expression).FindStringSubmatch(text)
	if found == nil {
		t.Fatalf("%s is not in:\n%.3000s", expression, text)
	}
	for _, group := range found[1:] {
		figures = append(figures, must(strconv.ParseFloat(group, 64))(t))
	}
	return figures
}

func (b *tab) signIn(token string, words ...string) {
	b.t.Helper()
	b.fill("input[name=token]", token)
	b.press("Sign in")
	b.await(words...)
}

// A plant with records only, up to yesterday: one inverter has stopped, one logs no more, and one string has lost current.
func TestThePagesOfAPortfolio(t *testing.T) {
	t.Parallel()
	const days = 40
	tokens := filepath.Join(t.TempDir(), "tokens.yaml")
	create := func(name, role string) string {
		return strings.TrimSpace(run(t, nil, "token", "create", name, "--role", role, "--tokens", tokens).ok(t))
	}
	ana, wall := create("ana", "operator"), create("wall", "read")
	plant := loggedPlant("south", simulate.Event{Kind: simulate.Standstill, Where: 1, From: 33},
		simulate.Event{Kind: simulate.NoLog, Where: 2, From: 34}, simulate.Event{Kind: simulate.CurrentLoss, Where: 10, From: 28, Size: 0.3})
	plant.Start = time.Now().UTC().Truncate(24*time.Hour).AddDate(0, 0, -days)
	s, b := up(t, "--tokens", tokens), openTab(t)
	s.applyLogged(plant)
	s.do("apply", write(t, "site.yaml", bench("north", "")))
	s.imported("south", write(t, "logger.csv", plant.CSV(0, days)))
	s.settle()

	b.visit(s.HTTP, "Sign in")
	b.signIn("“"+wall+"”", "That is no token", "Sign in")
	b.visit(s.HTTP, "That is no token")
	b.signIn(wall, "Portfolio", "south", "north", "no data yet", "Outage: ", "opened")
	if sites := b.texts("tbody td:first-child > a"); len(sites) != 2 || sites[1] != "north" {
		t.Errorf("the sites stand in the order %q", sites)
	}

	b.step("the plant", func(t *testing.T) { s.lookAtTheLoggedPlant(t, b, plant, days) })

	b.step("a reader is offered nothing that it may not do", func(t *testing.T) {
		for _, width := range []int64{375, 1440} {
			b.do(chromedp.EmulateViewport(width, 800))
			for page, word := range map[string]string{
				"portfolio?": "Costliest", "plant?": "Availability", "work?": "Low current", "import?": "not import", "site?": "Download",
				"devices?": "Outage", "device?device=" + plant.InputID(10) + "&": "Records of", "soiling?": "Washes", "sensors?": "Drift",
			} {
				b.visit(s.HTTP+"/#/"+page+"site=south", word)
				b.fits()
				wantPlainWords(t, b.text())
				lacks(t, strings.Join(b.texts("button"), "|"), "Log a", "Dismiss", "Retract", "See what")
			}
		}
	})

	b.press("Sign out")
	b.await("Sign in")
	b.lacks("south", "Portfolio")
	b.signIn(ana, "Portfolio")
	b.step("work", func(t *testing.T) { s.workInTheBrowser(t, b, plant.InputID(10)) })

	run(t, nil, "token", "revoke", "ana", "--tokens", tokens).ok(t)
	b.await("Sign in", "needs a token")
	b.lacks("south", "trying again")
}

func (s *server) lookAtTheLoggedPlant(t *testing.T, b *tab, plant *simulate.Logged, days int) {
	b.visit(s.HTTP+"/#/plant?site=south", "Performance ratio", "Outage: ", "Low current: "+plant.InputID(10), "sends no data",
		"3 of 12 devices with no fresh data", "Last record", "Stopped or silent now")
	b.screenshot("records-plant")
	if stale, stopped := len(b.texts(".map .cell.unknown")), len(b.texts(".map .cell.stopped")); stale != 3 || stopped != 3 {
		t.Errorf("the map draws %d devices as not known and %d as stopped, want 3 of each", stale, stopped)
	}
	// The logger of the third inverter was still at work then.
	var truth simulate.Energies
	for day := 10; day < 34; day++ {
		_, energies := plant.Day(day)
		truth.Add(energies)
	}
	b.fill("input[name=from]", daysAhead(10-days))
	b.fill("input[name=through]", daysAhead(33-days))
	b.press("Show")
	eventually(t, "the period", func() bool { return strings.Contains(evaluate[string](b, "location.hash"), "through") })
	b.await("Outages")
	produced := figuresIn(t, b.text(), `Produced, DC\s+([\d.]+) [kM]Wh`)[0]
	if truth.Produced >= 1e4 {
		produced *= 1000
	}
	within(t, "the energy on the page", produced, truth.Produced, 0.02)

	path := filepath.Join(t.TempDir(), "monthly.pdf")
	s.do("report", "monthly", "--site-id", "south", "--from", daysAhead(10-days), "--until", daysAhead(34-days), "-o", path)
	report := pdfText(t, path)
	keep(t, "monthly.txt", []byte(report))
	wantPlainWords(t, report)
	if energy, power := strings.Index(report, "Performance ratio"), strings.Index(report, "Clean power"); energy < 0 || power < energy {
		t.Errorf("the report does not start with the energy:\n%s", report)
	}
	unit := map[bool]float64{true: 1000, false: 1}[strings.Contains(report, "MWh (k=2)")]
	for line, want := range map[string]float64{"Outages": truth.Stopped, "Produced": truth.Produced} {
		if got := figuresIn(t, report, line+` +([\d.]+) ± ([\d.]+)`); want/unit < got[0]-got[1] || want/unit > got[0]+got[1] {
			t.Errorf("%s: %v ± %v does not hold the true %v", line, got[0], got[1], want/unit)
		}
	}

	s.do("report", "warranty", "--site-id", "south", "--device", plant.InputID(0), "--first-year", "2", "--per-year", "0.5",
		"--commissioned", "2026-01-01", "-o", path)
	keep(t, "claim.txt", []byte(pdfText(t, path)))
	contains(t, pdfText(t, path), "operating records, with no sweep", "Clean power of the modules")

	b.press("Low current")
	b.await("Records of "+daysAhead(-1), "Median peer", "Beside 8 peers")
	b.lacks("Last sweep", "There are no sweeps")
	b.screenshot("records-device")
	b.visit(fmt.Sprint(s.HTTP, "/#/device?site=south&device=", plant.InputID(3)), "It was stopped for")
	b.press("Day before")
	b.await("Records of " + daysAhead(-2))
	b.visit(fmt.Sprint(s.HTTP, "/#/device?site=south&device=", plant.InputID(6)), "It has no fresh data")
	b.lacks("No fault is known")
}

func (s *server) workInTheBrowser(t *testing.T, b *tab, device string) {
	act := func(verb, field, value string, words ...string) {
		t.Helper()
		evaluate[bool](b, fmt.Sprintf(`document.querySelector('button[aria-label="%s: the fault of %s"]').click() ?? true`, verb, device))
		b.fill("dialog input[name="+field+"]", value)
		b.confirm()
		b.await(words...)
	}
	b.visit(s.HTTP+"/#/work?site=south", "To do: 2")
	act("Assign", "to", "<i>Bo</i>", "Assigned to <i>Bo</i>.")
	act("Comment", "reason", "Ladder needed", "1 comment")
	b.screenshot("work")
	act("Snooze", "until", daysAhead(5), "To do: 1", "Snoozed or dismissed: 1")
	b.press("Snoozed or dismissed")
	b.await("Snoozed by ana until " + daysAhead(5))
	act("Reopen", "reason", "", "To do: 2")
	b.press("To do")
	act("Dismiss", "reason", "A tree", "To do: 1")
	b.press("Plant")
	b.await("1 snoozed or dismissed")
	b.lacks("Low current: ")

	b.visit(s.HTTP+"/#/device?site=south&device="+device, "Dismissed by ana", "ana commented: Ladder needed", "ana assigned it to")
	act("Reopen", "reason", "Felled", "ana reopened it: Felled")
	b.press("Log a repair")
	b.fill("dialog input[name=time]", daysAhead(365)+"T10:00")
	b.confirm()
	b.await("cannot lie in the future")
	b.fill("dialog input[name=time]", daysAhead(-1)+"T10:00")
	b.confirm()
	b.await("waiting for the data", "What to check")
	b.press("Withdraw")
	b.fill("dialog input", "the wrong string")
	b.confirm()
	b.await("Nothing is logged")
	b.lacks("waiting for the data")
	b.press("Plant")
}

func TestReportsClaimNoMoreThanTheDataShow(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	s := up(t)
	report := func(args ...string) string {
		path := filepath.Join(t.TempDir(), "report.pdf")
		s.do(append([]string{"report", "-o", path}, args...)...)
		return strings.Join(strings.Fields(pdfText(t, path)), " ")
	}
	s.do("apply", casePath(t, "monthly-scans.yaml"))
	s.imported("gamma", casePath(t, "monthly-scans.jsonl.gz"))
	s.settle()
	monthly := report("monthly", "--month", "2026-09")
	contains(t, monthly, "soiling not known", "The energy produced is not known", "G5-09")
	lacks(t, monthly, "soiling took")
	wantPlainWords(t, monthly)

	// A claim is made while sweeps arrive.
	plant := steadyPlant("live", 3)
	s.applyPlant(plant)
	s.submit(rounds(plant, 0, 5))
	done, sent := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(sent)
		for minute := 5; minute < 400; minute++ {
			select {
			case <-done:
				return
			case <-time.After(50 * time.Millisecond):
				s.send(rounds(plant, minute, minute+1))
			}
		}
	}()
	defer func() { close(done); <-sent }()
	claim := report("warranty", "--site-id", "live", "--device", plant.ID(0), "--first-year", "2", "--per-year", "0.5",
		"--commissioned", "2025-01-01")
	if counts := figuresIn(t, claim, `(\d+) accepted sweeps on the tracer.*mean of its (\d+) accepted sweeps`); counts[0] != counts[1] {
		t.Errorf("the claim counts %v sweeps", counts)
	}
	wantPlainWords(t, claim)
}

// tryTheDemosForms goes through what a mistyped word, a block or a wash does to the demo's pages.
func (s *server) tryTheDemosForms(b *tab) {
	t := b.t
	b.do(chromedp.EmulateViewport(1440, 900))
	b.visit(s.HTTP+"/#/sensors", "Each clear day")
	b.lacks("unchecked")
	_, trends := fetch(t, "GET", s.HTTP+"/v1/sensors/trends", "")
	if days := regexp.MustCompile(`"\d{4}-\d\d-\d\d"`).FindAllString(trends, -1); len(days) < 50 {
		t.Errorf("the sensors' history has %d days", len(days))
	}

	b.visit(s.HTTP+"/#/alerts", "block-1/INV02/row-05")
	b.press("block-1/INV02/row-05")
	b.await("on 2 of 2 devices", "Faulty tracker")
	b.visit(s.HTTP+"/#/plant?location=block-2", "on 3 of 12 devices", "3 alerts")
	whole := s.number("toFloat64(sum(sweeps)) FROM ivstream.daily WHERE day = (SELECT max(day) FROM ivstream.daily)")
	_, overview := fetch(t, "GET", s.HTTP+"/v1/overview?location=block-2", "")
	if own := figuresIn(t, overview, `"sweeps": *(\d+)`)[0]; own != whole/2 {
		t.Errorf("half of the site counts %v of its %v sweeps", own, whole)
	}
	b.press("3 alerts")
	b.await("Alerts of block-2")
	b.lacks("block-1")

	b.visit(s.HTTP+"/#/reports?location=block1", "Work list")
	contains(t, strings.Join(b.texts("select[name=location] option"), " "), "block-1/INV02")
	b.press("Work list (PDF)")
	b.await(`There is no location "block1"`, "block-1, block-2")
	s.run("faults", "--location", "block1").fails(t, 1, "no location")

	for _, typed := range []string{"string-023%20", "string%2023", "STRING23"} {
		if b.visit(s.HTTP+"/#/devices?search="+typed, "string-023"); len(b.texts("tbody tr")) != 1 {
			t.Errorf("the search for %s finds %q", typed, b.texts("tbody td:first-child"))
		}
	}
	b.visit(s.HTTP+"/#/explore?min=800", "The limit needs a quantity", "Cell temperature, °C")
	wantPlainWords(t, b.text())

	b.visit(s.HTTP+"/#/soiling?location=block-1", "Last cleaned")
	b.press("Log a wash")
	b.confirm()
	b.await("washed today", "by a wash")
	b.lacks("pays now", "by rain")
	b.press("Plant")
}
