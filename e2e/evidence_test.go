package e2e

import (
	"archive/zip"
	"bytes"
	"crypto/ed25519"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/engine/evidence"
)

func openEvidence(t *testing.T, path string) *evidence.Bundle {
	t.Helper()
	data := must(os.ReadFile(path))(t)
	b, findings, err := evidence.Read(bytes.NewReader(data), int64(len(data)))
	if err != nil || len(findings) > 0 {
		t.Fatal(err, findings)
	}
	return b
}

// forged returns evidence that was edited and then signed anew, so that only computing can tell.
func forged(t *testing.T, path string, edit func(*evidence.Bundle)) string {
	b := openEvidence(t, path)
	edit(b)
	var zipped bytes.Buffer
	must(0, b.Write(&zipped, ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))))(t)
	return write(t, "forged.zip", zipped.String())
}

func replacing(file, pattern, with string) func(*evidence.Bundle) {
	return func(b *evidence.Bundle) {
		b.Files[file] = regexp.MustCompile(pattern).ReplaceAll(b.Files[file], []byte(with))
	}
}

func wantEachChangeNamed(t *testing.T, path string) {
	archive := must(zip.OpenReader(path))(t)
	defer archive.Close()
	for _, changed := range archive.File {
		var zipped bytes.Buffer
		w := zip.NewWriter(&zipped)
		for _, f := range archive.File {
			if f != changed {
				must(0, w.Copy(f))(t)
			}
		}
		var content bytes.Buffer
		must(content.ReadFrom(must(changed.Open())(t)))(t)
		must(must(w.Create(changed.Name))(t).Write(append(content.Bytes(), ' ')))(t)
		must(0, w.Close())(t)
		o := must(evidence.Verify(bytes.NewReader(zipped.Bytes()), int64(zipped.Len()), ""))(t)
		contains(t, strings.Join(o.Findings, "\n"), changed.Name)
	}
}

func TestEvidenceOutlastsLaterChanges(t *testing.T) {
	t.Parallel()
	s, plant, dir := up(t), steadyPlant("p", 8), t.TempDir()
	out := func(name string) string { return filepath.Join(dir, name) }
	s.applyPlant(plant)
	s.certify("FIRST", "1.02", "--until", "2026-03-01", "--attach", write(t, "first.pdf", "%PDF-1.4 simulated"))
	dark := rounds(plant, 400, 401)
	dark.Sweeps[0].Irradiance = new(20.0)
	s.submit(scans(plant, 0, 24), dark)
	s.settle()
	device := plant.ID(0)

	made := s.run("report", "module", "--device", device, "-o", out("module.pdf"), "--evidence", out("module.zip"))
	made.ok(t)
	key := regexp.MustCompile(`[0-9a-f]{64}`).FindString(made.stderr)
	power := regexp.MustCompile(`[\d.]+ W ± [\d.]+ W`).FindString(s.do("verdict", "--device", device))
	keep(t, "module.pdf", must(os.ReadFile(out("module.pdf")))(t))
	contains(t, strings.Join(strings.Fields(pdfText(t, out("module.pdf"))), " "), "Power at STC: "+power, "72 used, 1 left out",
		"no, rejected",
		"a certificate had expired when 72 of the sweeps were taken: FIRST on 2026-03-01", "Certificate FIRST: its factor", "Page 1 of ")
	if got := string(openEvidence(t, out("module.zip")).Files["certificate-FIRST.pdf"]); got != "%PDF-1.4 simulated" {
		t.Errorf("the certificate's PDF is %q", got)
	}
	warranty := []string{"report", "warranty", "--first-year", "2", "--per-year", "0.5", "--commissioned", "2026-01-01", "--device", device}
	s.do(append(warranty, "-o", out("warranty.pdf"), "--evidence", out("warranty.zip"))...)
	keep(t, "warranty.pdf", must(os.ReadFile(out("warranty.pdf")))(t))
	contains(t, string(openEvidence(t, out("warranty.zip")).Files["device-days.jsonl"]), plant.ID(3), `"traced_factor":`)

	s.do(slices.Concat([]string{"report", "issue"}, warranty[1:], []string{"--laboratory", "simulated", "--customer", "simulated"})...)
	s.do("report", "approve", "R-0001")
	contains(t, s.do("report", "amend", "R-0001", "--reason", "a new name", "--customer", "other"), "is now other", "No figure changed")

	s.certify("SECOND", "1.05", "--supersedes", "FIRST", "--reason", "calibrated again")
	s.do("retract", "--device", device, "--until", noon.AddDate(0, 0, 3).Format("2006-01-02"), "--reason", "loose clamp", "--wait")
	s.stop()
	s.restart()
	contains(t, s.do("report", "list", "--touched"), "R-0001, approved", "added certificate SECOND")
	sweep := query[map[string]string](s, "SELECT max(sweep_id) AS id FROM ivstream.results WHERE status = 'ok'")[0]["id"]
	s.do("report", "module", "--sweep", sweep, "-o", out("later.html"), "--evidence", out("later.zip"))
	s.stop()

	verify := func(args ...string) outcome { return run(t, nil, append([]string{"verify"}, args...)...) }
	verify(out("later.zip"), "--fingerprint", key).ok(t)
	verify(out("later.zip"), "--fingerprint", "").fails(t, 2, "--fingerprint is empty")
	contains(t, verify(out("module.zip"), "--fingerprint", key).ok(t), "The results of 73 sweeps", power, "Verified")
	contains(t, verify(out("warranty.zip")).ok(t), "from the device-days: 1", "Checked only by hash:\n  The device-days themselves")
	wantEachChangeNamed(t, out("warranty.zip"))
	verify(forged(t, out("module.zip"), func(*evidence.Bundle) {}), "--fingerprint", key).fails(t, 1, "another key")
	verify(forged(t, out("module.zip"), replacing("certificates.jsonl", `1\.02`, "1.03"))).fails(t, 1, "is stated as")
	verify(forged(t, out("module.zip"), replacing("figures.csv", `/verdict,\w+`, "/verdict,sound"))).
		fails(t, 1, fmt.Sprintf(`"verdict/%s/verdict" is stated as "sound"`, device))
	verify(forged(t, out("warranty.zip"), replacing("device-days.jsonl", `"pmax_stc_modules":`, "${0}1"))).fails(t, 1, "verdict/")
	older := forged(t, out("module.zip"), func(b *evidence.Bundle) { b.Manifest.MethodsVersion-- })
	contains(t, verify(older).ok(t), "No figure was computed again")
}

func TestEvidenceOfALot(t *testing.T) {
	t.Parallel()
	dir, examples := t.TempDir(), must(filepath.Abs("../examples/laboratory"))(t)
	zipped, pdf := filepath.Join(dir, "lot.zip"), filepath.Join(dir, "lot.pdf")
	run(t, nil, "report", "lot", "--site", examples+"/site.yaml", "--flash-list", examples+"/flash-list.csv", "--seed", "dock-3",
		"--size", "12", "-o", pdf, "--evidence", zipped, "--signing-key", filepath.Join(dir, "key.pem"), examples+"/sample.csv").ok(t)
	keep(t, "lot.pdf", must(os.ReadFile(pdf))(t))
	contains(t, run(t, nil, "verify", zipped).ok(t), "12 modules", "Verified")
	wantEachChangeNamed(t, zipped)
	run(t, nil, "verify", forged(t, zipped, replacing("flash-list.csv", `EX260007,249\.59`, "EX260007,255"))).fails(t, 1, "is stated as")
}
