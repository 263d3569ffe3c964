package main

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/sim/simulate"
)

// BenchmarkTranslateFileToJSON translates simulated sweeps of the example's module. Its profile guides the build of a release.
func BenchmarkTranslateFileToJSON(b *testing.B) {
	const sweeps = 3000
	rng, start := rand.New(rand.NewPCG(1, 2)), time.Date(2026, 5, 4, 0, 0, 0, 0, time.UTC)
	text := []byte("device,time,voltage,current,irradiance,temperature\n")
	for n := range sweeps {
		irradiance, back := 600+500*rng.Float64(), 20+40*rng.Float64()
		sampling := simulate.Sampling{Points: 40 + rng.IntN(100), Noise: 1e-3 * rng.Float64()}
		v, i := simulate.Device{Module: simulate.Mono60}.At(irradiance, back+3).Sample(sampling, rng)
		at := start.Add(time.Duration(n) * time.Minute).Format(time.DateTime)
		for k := range v {
			text = fmt.Appendf(text, "module-1,%s,%.3f,%.4f,%.1f,%.1f\n", at, v[k], i[k], irradiance, back)
		}
	}
	file := filepath.Join(b.TempDir(), "sweeps.csv")
	if err := os.WriteFile(file, text, 0o600); err != nil {
		b.Fatal(err)
	}
	for b.Loop() {
		cmd := newTranslateCommand()
		cmd.SetArgs([]string{"--format", "json", "--site", "../../examples/module/site.yaml", file})
		cmd.SetOut(io.Discard)
		cmd.SetErr(io.Discard)
		if err := cmd.Execute(); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*sweeps), "µs/sweep")
}
