package formats

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

// FuzzRead covers the text, JSON, gzip and workbook readers and every layout.
func FuzzRead(f *testing.F) {
	for _, c := range cases {
		f.Add(c.file)
	}
	f.Add(string(workbook(f)))
	f.Add("time,0,1,2,3,4\n2026-05-14 12:00,8,8,7,,0\n")
	f.Fuzz(func(t *testing.T, file string) {
		got := readText(file, Options{})
		if len(got.sweeps)+len(got.frames) == 0 && got.messages == "" {
			t.Error("nothing was read and nothing was said")
		}
		for _, s := range got.sweeps {
			if err := intake.CheckSweep(s); err != nil {
				t.Error(err)
			}
		}
	})
}

// TestSplicedFiles swaps, drops and repeats the cells and lines of the cases, which reaches further than changed bytes do.
func TestSplicedFiles(t *testing.T) {
	testenv.Trial(t)
	pieces := regexp.MustCompile(`[^,;\t\n]+|.|\n`)
	rng := rand.New(rand.NewPCG(3, 3))
	pick := func() []string { return pieces.FindAllString(cases[rng.IntN(len(cases))].file, 300) }
	for range 3000 {
		parts := pick()
		for range 1 + rng.IntN(4) {
			other, at := pick(), rng.IntN(len(parts)+1)
			from := rng.IntN(len(other))
			parts = slices.Concat(parts[:at], other[from:min(len(other), from+[]int{0, 1, 3, 40}[rng.IntN(4)])], parts[min(len(parts), at+rng.IntN(3)):])
		}
		file := strings.Join(parts, "")
		if got := readText(file, Options{Device: []string{"", "d"}[rng.IntN(2)]}); len(got.sweeps)+len(got.frames) == 0 && got.messages == "" {
			t.Fatalf("nothing was read from %q, and nothing was said", file)
		}
	}
}
