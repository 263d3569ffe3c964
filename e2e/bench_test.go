package e2e

import (
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/internal/testutil/testenv"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/services/reporting/summary"
)

// TestBenchCommand checks that a small run completes. The command itself checks its results; no figure is judged here.
func TestBenchCommand(t *testing.T) {
	testenv.Trial(t)
	t.Parallel()
	const small = "bench --devices 50 --sweeps 1000 --rate 50 --latency-for 1s"
	benchFigures(t, small)
	f := benchFigures(t, small+" --realistic")
	if !(math.Abs(f["pipeline_over_frames_first"]*f["pipeline_with_frames_first"]/f["pipeline"]-1) < 1e-4) {
		t.Errorf("the figures do not hang together: %v", f)
	}
}

func benchFigures(t *testing.T, command string) map[string]float64 {
	figures := map[string]float64{}
	for _, figure := range lines[struct {
		Name  string
		Value float64
	}](t, run(t, nil, append(strings.Fields(command), "--dir", t.TempDir(), "--format", "json")...).ok(t)) {
		figures[figure.Name] = figure.Value
	}
	if ratio := figures["pipeline"] / figures["bare_inserts"]; !(math.Abs(figures["pipeline_over_bare_inserts"]/ratio-1) < 1e-4) || !(figures["latency_p99"] >= figures["latency_p50"]) || figures["replay"] == 0 {
		t.Errorf("the figures do not hang together: %v", figures)
	}
	return figures
}

// BenchmarkPages times the requests behind the pages over 10 million results, against a bare average over the stored table.
// The results are 40,000 real ones from the pipeline, copied within ClickHouse to 10 times on each of 25 days.
func BenchmarkPages(b *testing.B) {
	s, plant := up(b), steadyPlant("p", 40_000)
	s.applyPlant(plant)
	for round := rounds(plant, 0, 1); len(round.GetSweeps()) > 0; round.Sweeps = round.Sweeps[10_000:] {
		s.submit(&pb.SubmitRequest{Site: "p", Frames: round.GetFrames(), Sweeps: round.GetSweeps()[:10_000]})
	}
	s.settle()
	db := must(store.Open(store.Config{URL: s.ClickHouse}, slog.Default()))(b)
	defer db.Close()
	var days []time.Time
	for day := 24; day >= 0; day-- {
		days = append(days, noon.Truncate(24*time.Hour).AddDate(0, 0, -day))
		must(0, db.Exec(b.Context(), fmt.Sprintf(`INSERT INTO ivstream.result_rows SELECT * EXCEPT (k) REPLACE (time - INTERVAL %d DAY - INTERVAL 20 * k MINUTE AS time,
			lower(hex(sipHash128(sweep_id, %[1]d, k))) AS sweep_id, pmax_stc * (1 + randNormal(0, 0.003)) AS pmax_stc)
			FROM (SELECT * FROM ivstream.result_rows WHERE time = '2026-06-01 12:00:00') ARRAY JOIN range(%d, 10) AS k
			SETTINGS min_insert_block_size_bytes = 2000000000`, day, 1-min(day, 1))))(b)
	}
	must(0, summary.Refresh(b.Context(), db, "p", time.UTC, days))(b)
	for day := 1; day < 25; day++ {
		for _, table := range []string{"health_rows", "fleet_rows"} {
			must(0, db.Exec(b.Context(), fmt.Sprintf(`INSERT INTO ivstream.%s SELECT * REPLACE (day - %d AS day)
				FROM (SELECT * FROM ivstream.%[1]s FINAL WHERE day = '2026-06-01')`, table, day)))(b)
		}
	}
	eventually(b, "the merges", func() bool {
		var busy uint64
		return db.QueryRow(b.Context(), "SELECT count() FROM system.merges").Scan(&busy) == nil && busy == 0
	})
	if n := s.number("count() FROM ivstream.results"); n != 1e7 {
		b.Fatalf("%v results", n)
	}

	request := func(verb, path, body string) {
		if code, answer := fetch(b, verb, s.HTTP+"/v1/"+path, body); code != 200 {
			b.Fatalf("%s: %d %.300s", path, code, answer)
		}
	}
	device := 0
	steps := []struct {
		name string
		do   func()
	}{
		{"bare", func() { must(0, db.Exec(b.Context(), "SELECT avg(pmax_stc) FROM ivstream.result_rows"))(b) }},
		{"plant", func() { request("GET", "sites", ""); request("GET", "overview", "") }},
		{"devices", func() { request("GET", "sites", ""); request("GET", "plant", "") }},
		{"soiling", func() { request("GET", "sites", ""); request("GET", "soiling?with_days=true", "") }},
		{"device", func() {
			device += 997
			request("GET", "sites", "")
			request("GET", "device?device="+plant.ID(device%plant.Len()), "")
			for _, path := range []string{"device/health?device=", "faults?with_ended=true&filter.devices=", "log?devices=", "alerts?subject="} {
				request("GET", path+plant.ID(device%plant.Len()), "")
			}
		}},
		{"device-curves", func() { request("GET", "device/evidence?device="+plant.ID(device%plant.Len()), "") }},
		{"device-sweeps", func() {
			request("GET", "results?newest_first=true&page_size=12&filter.from=2026-05-28T00:00:00Z&filter.devices="+
				plant.ID(device%plant.Len()), "")
		}},
		{"device-degradation", func() {
			request("POST", "aggregate", fmt.Sprintf(`{"statistic": "degradation", "filter": {"devices": [%q]}}`, plant.ID(device%plant.Len())))
		}},
	}
	first := make([]float64, len(steps))
	for k := len(steps) - 1; k > 0; k-- {
		s.stop() // so that the page finds nothing prepared
		s.restart()
		began := time.Now()
		steps[k].do()
		first[k] = time.Since(began).Seconds()
	}
	db = must(store.Open(store.Config{URL: s.ClickHouse}, slog.Default()))(b)
	defer db.Close()
	seconds := make([][]float64, len(steps))
	for b.Loop() {
		for k, step := range steps {
			began := time.Now()
			step.do()
			seconds[k] = append(seconds[k], time.Since(began).Seconds())
		}
	}
	median := func(k int) float64 { return slices.Sorted(slices.Values(seconds[k]))[len(seconds[k])/2] }
	b.ReportMetric(1000*median(0), "bare-ms")
	for k, step := range steps[1:] {
		b.ReportMetric(median(k+1)/median(0), step.name+"/bare")
		b.ReportMetric(first[k+1]/median(0), "first-"+step.name+"/bare")
	}
}
