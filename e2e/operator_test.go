package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

// costliest is the fault that a plant's work list must start with, and a device that has it.
type costliest struct{ place, cause, device string }

// followTheCostliestFault goes by keyboard from the map to the costliest fault, its evidence, a logged repair and the report:
// at a desk, and then at a phone's width.
func (s *server) followTheCostliestFault(b *tab, want costliest) {
	t := b.t
	for _, width := range []int64{1440, 375} {
		b.do(chromedp.EmulateViewport(width, 800))
		b.visit(s.HTTP, "Work list, costliest first", "Where the power goes")
		b.fits()
		b.screenshot(fmt.Sprint(t.Name()[:8], "-map-", width))
		b.tabTo(".cell")
		start := b.focused()
		contains(t, start, "It has a fault.")
		b.do(chromedp.KeyEvent(kb.ArrowLeft))
		if b.focused() == start { // it is at the left edge
			b.do(chromedp.KeyEvent(kb.ArrowRight))
		}
		if moved := b.focused(); moved == start || moved != b.texts(".readout")[0] {
			t.Errorf("the arrow keys lead from %q to %q", start, moved)
		}

		b.tabTo(".work a")
		contains(t, b.focused(), want.cause+": "+want.place)
		b.do(chromedp.KeyEvent("\r"))
		b.await(want.device, "Evidence:", "Against a sound neighbour in the same scan",
			"Against its own past", "Warranted", "Where its power goes")
		b.fits()
		b.screenshot(fmt.Sprint(t.Name()[:8], "-fault-", width))
		eventually(b.t, "the curves, the history and any records to be drawn", func() bool {
			return len(b.texts(".chart canvas")) == 3+len(b.texts(".trio .chart"))
		})

		note := fmt.Sprintf("<b>Mended</b> on a screen of %d px", width)
		b.press("Log a repair")
		b.await("Log work on " + want.place)
		b.do(chromedp.KeyEvent(note + "\r"))
		b.await(note, "Entered by local")

		contains(t, pdfText(t, b.download("Warranty report (PDF)", "warranty-report.pdf")), "Evidence for "+want.device, "Terms", "Taken out")
		b.press("Plant")
		b.await("A repair was logged on")
		contains(t, pdfText(t, b.download("Sheet for the crew", "work-list.pdf")), want.device, "A repair was logged")
	}
}

func TestAFileOnAnEmptyInstallationLeadsToAResult(t *testing.T) {
	t.Parallel()
	s, b := up(t), openTab(t)
	sweeps := string(must(os.ReadFile("../examples/module/sweeps.csv"))(t))
	b.visit(s.HTTP, "There is no site yet")
	b.drop(map[string]string{"sweeps.csv": sweeps})
	b.await("As measured, the brightest has", "datasheet")
	b.screenshot("welcome")
	for name, value := range map[string]string{"isc": "8.593", "voc": "37.58", "imp": "8.072", "vmp": "30.37"} {
		b.typeIn("input[name="+name+"]", value)
	}
	b.press("Create the site and import")
	b.await("Key points", "Translated to STC", "of 245 W")
	// The example's module is simulated, and has its nameplate of 245 W unless it is shaded.
	off := s.number("max(abs(pmax_stc - 245.1) / u_pmax_stc) FROM ivstream.results WHERE status = 'ok' AND steps = 0")
	if !(off > 0 && off < 2) {
		t.Errorf("the first results lie %.1f u from the truth", off)
	}

	t.Run("a file of an unknown device waits, and is retracted", func(t *testing.T) {
		b.t = t
		b.press("Import")
		b.await("No sweep is waiting")
		b.drop(map[string]string{"stray.csv": strings.ReplaceAll(sweeps, "module-1", "module-9")})
		b.await("sweeps of module-9", "give it this name under aliases", "Retract")
		b.screenshot("import")
		b.press("Retract")
		b.await("Retract: stray.csv", "this can be undone")
		b.do(chromedp.KeyEvent("a wrong name\r"))
		b.await("Undo the retraction", "No sweep is waiting")
		contains(t, s.do("query", "SELECT reason FROM ivstream.retractions"), "a wrong name")
	})
}

func TestOpenAPIHasTheRoutesForFiles(t *testing.T) {
	t.Parallel()
	s := up(t)
	_, text := fetch(t, "GET", s.HTTP+"/openapi.json", "")
	var api struct {
		Paths map[string]struct{ Post json.RawMessage }
	}
	must(0, json.Unmarshal([]byte(text), &api))(t)
	for _, path := range []string{"/ingest", "/v1/files", "/v1/files/draft", "/v1/aggregate"} {
		if api.Paths[path].Post == nil {
			t.Errorf("%s is not described", path)
		}
	}
}
