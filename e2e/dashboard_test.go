package e2e

import (
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/xuri/excelize/v2"

	"github.com/ivstream/ivstream/internal/sim/demo"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// summarised waits until the daily summaries count every result.
func (s *server) summarised() {
	s.t.Helper()
	s.settle()
	eventually(s.t, "the summaries", func() bool {
		return s.number("toFloat64((SELECT count() FROM ivstream.results) = (SELECT sum(sweeps) FROM ivstream.daily))") == 1
	})
}

func (s *server) openAlerts() []*pb.Alert {
	s.t.Helper()
	return must(pb.NewDashboardServiceClient(s.dial()).ListAlerts(s.t.Context(), &pb.ListAlertsRequest{}))(s.t).GetAlerts()
}

func TestDemo(t *testing.T) {
	t.Parallel()
	s := startServer(t, "demo", "--interval", "1h")
	eventually(t, "the demo's first results", func() bool { return strings.Contains(s.log(), "Dashboard: "+s.HTTP) })
	if printed := regexp.MustCompile(`[\d.]+ k?W ± [\d.]+ k?W \(k=`).FindAllString(s.log(), -1); len(printed) != 24 {
		t.Errorf("the demo prints %d results", len(printed))
	}
	planted := demo.NewFarm(1, 24, noon)
	var want, found []string
	for k, trouble := range planted.Troubles {
		want = append(want, fmt.Sprint(planted.ID(k), " ", trouble.Cause, " ", trouble.Until != 0))
	}
	for _, f := range s.faultRows() {
		found = append(found, fmt.Sprint(f.Device, " ", f.Cause, " ", f.Ended != ""))
	}
	if slices.Sort(want); !slices.Equal(found, want) {
		t.Errorf("the faults, and whether they have ended, are %q, want %q", found, want)
	}
	if open := s.openAlerts(); len(open) != 5 {
		t.Errorf("want one alert for each of five places, got %v", open)
	}

	t.Run("the records", func(t *testing.T) { s.checkDemoRecords(t) })
	t.Run("the documented queries", func(t *testing.T) { s.runDocumentedQueries(t) })
	t.Run("the Grafana dashboard", func(t *testing.T) { s.runGrafanaQueries(t) })
	t.Run("the reports", func(t *testing.T) { s.checkDemoReports(t) })
	t.Run("from the map to the report", func(t *testing.T) {
		testenv.Trial(t)
		b := openTab(t)
		s.followTheCostliestFault(b, costliest{place: "block-1/INV02/row-05", cause: "Faulty tracker", device: "string-009"})
		s.visitTheDemosPages(b)
		s.tryTheDemosForms(b)
		s.stop()
		b.await("does not answer", "out of date")
	})
}

func (s *server) checkDemoReports(t *testing.T) {
	report := func(args ...string) string {
		path := filepath.Join(t.TempDir(), "report.pdf")
		s.do(append([]string{"report", "-o", path}, args...)...)
		text := pdfText(t, path)
		wantPlainWords(t, text)
		if pages := strings.Split(strings.TrimSpace(text), "\f"); len(pages) > 1 && strings.Count(pages[len(pages)-1], "\n") < 4 {
			t.Errorf("%v ends on a page with only\n%s", args, pages[len(pages)-1])
		}
		return strings.Join(strings.Fields(text), " ")
	}
	// The fast-ageing string has lost 10 % in two years. The stuck tracker's have lost a third of their energy, and are sound.
	contains(t, report("warranty", "--device", "string-017"), "These fail against the warranty: string-017.", "0.45 % 30 years",
		"SIM-000017", "Taken out: soiling", "fast degradation", "Uncertainty budget", "SIM-4")
	contains(t, report("warranty", "--device", "string-009"), "No device is shown to fail", "Taken out: faulty trackers")
	contains(t, report("warranty", "--device", "string-009", "--as-measured", "--first-year", "0", "--per-year", "0.1"),
		"0% 0.1 % 30 years", "Mean power at STC")

	repaired := query[faultRow](s, "SELECT toString(ended) AS ended FROM ivstream.faults WHERE cause = 'open_string'")[0].Ended
	contains(t, report("monthly", "--month", repaired[:7]), "Closed: 1.", "string-020", "open string (1)", repaired,
		"Simulated: string fuse replaced.", "soiling took", "block-2")
	s.run("report", "monthly", "--month", "May").fails(t, 1, "2026-03")
	s.run("report", "monthly", "--month", "2001-01").fails(t, 1, "choose another month")

	sheet := filepath.Join(t.TempDir(), "crew.xlsx")
	s.do("report", "worklist", "--location", "block-1", "-o", sheet)
	book := must(excelize.OpenFile(sheet))(t)
	defer book.Close()
	if rows := must(book.GetRows("Sheet1"))(t); len(rows) != 3 || rows[1][4] != "tracker" || rows[2][1] != "string-004" {
		t.Errorf("the crew's sheet has %q", rows)
	}
}

// visitTheDemosPages goes through the pages that the way to a fault does not.
func (s *server) visitTheDemosPages(b *tab) {
	t := b.t
	b.do(chromedp.EmulateViewport(1440, 900))
	b.visit(s.HTTP, "Where the power goes", "Trackers", "Soiling")
	b.screenshot("plant")
	b.press("block-2")
	b.await("INV03", "on 3 of 12 devices")
	b.press("INV04")
	b.await("row-12", "on 1 of 6 devices")

	b.press("Soiling")
	b.await("Soiling loss", "Rain", "Simulated: all modules washed.", "until a cleaning is likely")
	b.screenshot("soiling")
	b.tabTo(".plot")
	b.do(chromedp.KeyEvent(kb.ArrowLeft), chromedp.KeyEvent("+"), chromedp.KeyEvent(kb.ArrowLeft))
	if tip := b.texts(".tip")[0]; !regexp.MustCompile(`^\d{4}-\d\d-\d\dSoiling loss: [\d.]+ % ± `).MatchString(tip) {
		t.Errorf("the tooltip says %q", tip)
	}

	b.press("Alerts")
	b.await("Acknowledge")
	b.press("Acknowledge")
	b.await("Acknowledged by local")
	b.press("Devices")
	b.await("INV04 input 2")
	b.press("string-020")
	b.await("string-020: INV04 input 2", "Calibration: SIM-4", "Logged repair", "Logged wash", "Warranted", "%/year", "Its past faults")
	b.screenshot("device")
	b.press("Open string")
	b.await("The repair gained", "Against its own past")
	b.press("20") // a sweep of the evidence
	b.await("Translated to STC", "Expected", "SIM-1", "first result", "Share")
	b.press("Overlay the median device")
	b.await(", at STC", "Clear")
	b.screenshot("sweep")
	eventually(t, "two charts to be drawn", func() bool { return len(b.texts(".chart canvas")) == 2 })
	if curves, bars := len(b.texts(".chart path.trace")), len(b.texts(".bar")); curves != 8 || bars < 4 {
		t.Errorf("the page has %d curves and %d budget bars", curves, bars)
	}
	b.visit(evaluate[string](b, "location.href"), "string-020", ", at STC")
	contains(t, pdfText(t, b.download("Report (PDF)", "test-report.pdf")), "string-020",
		"Final values", "fail", "procedure 2", "SIM-1", "(k=2)")

	b.press("Explore")
	b.await("Least-squares line", "R²")
	b.screenshot("explore")
	b.press("Sensors")
	b.await("SIM-2", "due in", "poa")
	b.screenshot("sensors")
	b.press("Reports")
	b.await("Warranty report")
	contains(t, pdfText(t, b.download("Monthly report (PDF)", "monthly-report.pdf")), "Losses", "Open throughout", "Soiling")
	b.visit("file://"+b.download("Work list (HTML)", "worklist-report.html"), "Open faults: 5", "A repair was logged")
	b.visit(s.HTTP+"/#/device?device=nothing", "no device", "Try again")

	b.do(chromedp.EmulateViewport(375, 700))
	for page, word := range map[string]string{
		"soiling": "Rain", "devices": "Faulty tracker", "explore": "R²", "lab": "scans", "sensors": "poa", "alerts": "Opened",
		"reports": "Work list", "work": "Dismiss", "site": "History", "portfolio": "Costliest", "import": "No sweep is waiting",
	} {
		b.visit(s.HTTP+"/#/"+page, word)
		b.fits()
		wantPlainWords(t, b.text())
	}
	b.visit(s.HTTP, "Work list")
	b.screenshot("phone")
}

// The pages of a laboratory, on a few days of a small plant with a shaded string.
func TestTheLabsPages(t *testing.T) {
	t.Parallel()
	plant := simulate.NewPlant(simulate.Config{
		Site: "p", Seed: 1, Strings: 6, Sky: simulate.Clear, Inline: true, Sampling: simulate.Sampling{Points: 120},
		Faults: map[int]simulate.Fault{3: {Kind: simulate.ShadedModules, Size: 0.6, Count: 3}},
	})
	s, request := up(t), &pb.SubmitRequest{}
	s.applyPlant(plant)
	for day := 0; day < 150; day += 10 {
		for hour := -3; hour <= 3; hour++ {
			for k := range plant.Len() {
				sweep := plant.Sweep(k, noon.AddDate(0, 0, -day).Add(time.Duration(hour)*time.Hour))
				sweep.Campaign = "hourly"
				request.Sweeps = append(request.Sweeps, sweep)
			}
		}
	}
	s.submit(request)
	s.settle()
	fit := lines[struct {
		Gamma   float64
		Modules []struct{ Device string }
	}](t, s.do("fit", "tempco", "--campaign", "hourly", "--format", "json"))[0]
	if want := 100 * simulate.Mono60.Datasheet().Gamma; math.Abs(fit.Gamma-want) > 0.01 || len(fit.Modules) != 5 {
		t.Errorf("γ is %.4f %%/K from %d devices, want %.4f from the 5 sound ones", fit.Gamma, len(fit.Modules), want)
	}

	b := openTab(t)
	b.visit(s.HTTP+"/#/lab", "Campaigns")
	b.press("hourly")
	b.await("γ (Pmax)", "Fit", "χ²")
	// A fit that takes long says so, and counts the seconds.
	evaluate[bool](b, `(real => (window.fetch = (url, options) => url.includes('fit/correction')
		? new Promise(go => setTimeout(go, 2500)).then(() => real(url, options)) : real(url, options), true))(fetch.bind(window))`)
	b.fill("select[name=fit]", "correction")
	b.press("Fit")
	eventually(t, "the fit's progress", func() bool { return regexp.MustCompile(`Fitting\..* \d s`).MatchString(b.text()) })
	b.press("hourly")
	b.await("γ (Pmax)")
	b.typeIn("textarea", "A, 100, 1\nB, 101, 1\nC, 110, 1")
	b.press("Compare")
	b.await("disagrees", "γ (Pmax)")
	b.screenshot("lab")
	contains(t, pdfText(t, b.download("Report (PDF)", "characterisation.pdf")), "Temperature coefficients", "%/K", "Rs")
	b.press("Reports")
	b.await("Plant report")
	contains(t, pdfText(t, b.download("Plant report (PDF)", "plant-report.pdf")), "Fail: 1", "string-004", "Degradation")
}
