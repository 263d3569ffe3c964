package e2e

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/ivstream/ivstream/internal/sim/rig"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

func logoFile(t *testing.T) string {
	logo := image.NewRGBA(image.Rect(0, 0, 120, 40))
	draw.Draw(logo, logo.Bounds(), image.NewUniform(color.RGBA{0, 90, 160, 255}), image.Point{}, draw.Src)
	var encoded bytes.Buffer
	must(0, png.Encode(&encoded, logo))(t)
	return write(t, "logo.png", encoded.String())
}

// submitForm opens a dialog by its button, fills in its fields by name, and confirms it.
func (b *tab) submitForm(button string, fields map[string]string) {
	b.t.Helper()
	b.press(button)
	for name, value := range fields {
		b.fill(fmt.Sprintf("dialog [name=%s]", name), value)
	}
	b.confirm()
	eventually(b.t, "the dialog to close", func() bool {
		if problems := b.texts("dialog .problem"); len(problems) > 0 {
			b.t.Fatal(problems)
		}
		return len(b.texts("dialog")) == 0
	})
}

func flatText(t *testing.T, pdf string) string {
	return strings.Join(strings.Fields(pdfText(t, pdf)), " ")
}

func TestAJobFromMountingToAnAmendedReport(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	bench := startBench(t, rig.Config{Plant: simulate.Config{Sky: simulate.Steady, Exact: true}, Tracers: 1})
	tokens := filepath.Join(t.TempDir(), "tokens.yaml")
	create := func(name, role string) string {
		return strings.TrimSpace(run(t, nil, "token", "create", "--tokens", tokens, name, "--role", role).ok(t))
	}
	admin, operator, approver := create("bench", "admin"), create("desk", "operator"), create("head", "approver")
	s := up(t, "--tokens", tokens, "--alert-interval", "500ms")
	as := func(token string, args ...string) outcome {
		return run(t, []string{"IVSTREAM_SERVER=" + s.GRPC, "IVSTREAM_TOKEN=" + token}, args...)
	}
	s.do("apply", write(t, "site.yaml", bench.SiteYAML()))
	b := openTab(t)
	b.visit(s.HTTP+"/#/lab?", "Sign in")
	b.fill("[name=token]", admin)
	b.press("Sign in")
	b.await("There is no job yet", "idle")

	b.submitForm("New job", map[string]string{"id": "J-1", "customer": "Süd <b> & Co", "serials": "SN-1"})
	b.await("Süd <b> & Co")
	b.submitForm("Mount", nil)
	eventually(t, "the sample to be on the tracer", func() bool { return len(b.texts("a[href*='SN-1']")) == 1 })
	bench.Tracers[0].SetFault(rig.Unplug)
	b.submitForm("Start", map[string]string{"id": "first", "every": "0.3", "sweeps": "12"})
	b.await("failing", "0 stored")
	alerted := func() bool {
		return s.number("count() FROM ivstream.alerts WHERE kind = 'tracer' AND closed IS NULL") == 1
	}
	eventually(t, "the tracer's alert", alerted)
	b.press("Stop")
	b.await("stopped")
	bench.Tracers[0].SetFault("")
	b.submitForm("Start", map[string]string{"id": "second", "every": "0.3", "sweeps": "12"})
	b.await("finished", "second: 12 stored", "Latest curves", "at STC")
	eventually(t, "the alert to close", func() bool { return !alerted() })
	s.settle()

	b.submitForm("Prepare report", map[string]string{"laboratory": "Roof Lab"})
	b.await("R-0001", "draft")
	contains(t, flatText(t, b.download("PDF", "R-0001.pdf")), "Draft: this report is not approved")
	as(operator, "report", "approve", "R-0001").fails(t, 1, "may not do this")
	as(approver, "report", "approve", "R-0001", "--person", "Head of the laboratory").ok(t)
	b.await("approved")
	first := b.download("PDF", "R-0001.pdf")
	approved := must(os.ReadFile(first))(t)
	contains(t, flatText(t, first), "Test report R-0001", "Roof Lab", "Süd <b> & Co", "Serial number SN-1", "12 used", "(token head)")

	// Drafts that are prepared at once get numbers of their own.
	var both sync.WaitGroup
	logo := logoFile(t)
	for range 2 {
		both.Go(func() { as(operator, "report", "issue", "module", "--device", "SN-1", "--job", "J-1", "--logo", logo) })
	}
	both.Wait()
	certified := s.run("calibration", "add", "C-1", "--wait", "--laboratory", "simulated", "--sensor", "g1", "--from", "2020-01-01",
		"--factor", "1.05 ± 1 % (k=2)")
	contains(t, certified.stderr, "R-0001 is touched", "added certificate C-1")
	s.run("report", "approve", "R-0003").fails(t, 1, "out of date")
	b.await("touched")
	b.submitForm("Amend", map[string]string{"reason": "The cell was calibrated"})
	b.await("R-0004", "SN-1: the power at STC (W) was")
	b.submitForm("Approve", nil)
	b.await("replaced by R-0004")
	b.screenshot("bench")
	contains(t, flatText(t, b.download("PDF", "R-0004.pdf")), "Replaces R-0001", "The cell was calibrated", "What changed")
	contains(t, run(t, nil, "verify", b.download("Evidence", "R-0004.zip")).ok(t), "Verified")
	s.run("report", "amend", "R-0001", "--reason", "again").fails(t, 1, "amend R-0004")

	s.do("report", "get", "R-0001", "-o", first)
	if !bytes.Equal(must(os.ReadFile(first))(t), approved) {
		t.Error("the replaced report is no longer as it was approved")
	}
	s.do("report", "get", "R-0002", "-o", first)
	keep(t, "R-0002.pdf", must(os.ReadFile(first))(t))
	retracted := s.run("retract", "--device", "SN-1", "--from", "2020-01-01", "--reason", "wrong sample", "--wait")
	contains(t, retracted.stderr, "R-0004 is touched", "had 12 accepted sweeps, and now has 0")
	s.wantCells("SELECT count(), countIf(approved), max(replaces) FROM ivstream.issued_reports", "4,2,R-0001")
}
