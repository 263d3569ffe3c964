package site

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"
)

// changingSite has top-level changes that each reach every device, a day apart.
func changingSite(devices, changes int) []byte {
	var text strings.Builder
	text.WriteString(`site: {id: s}
module_types:
  - {id: m, cells_in_series: 60, alpha: 0.05 %/K, beta: -0.32 %/K,
     stc: {pmax: 250 W, isc: 8.8 A, voc: 37.5 V, imp: 8.25 A, vmp: 30.3 V}}
device_defaults: {module_type: m, location: block-1}
devices:
`)
	for k := range devices {
		fmt.Fprintf(&text, "  - {id: d%d}\n", k)
	}
	text.WriteString("changes:\n")
	for k := range changes {
		from := time.Date(2020, 1, 1+k, 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
		fmt.Fprintf(&text, "  - {from: %s, where: {location: block-1}, series: %d}\n", from, k+2)
	}
	return []byte(text.String())
}

// allocated returns the bytes that reading a file takes in all, and its error.
func allocated(text []byte) (float64, error) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := Parse("site.yaml", text)
	runtime.ReadMemStats(&after)
	return float64(after.TotalAlloc - before.TotalAlloc), err
}

func TestEveryChangeOfTheMostAllowedTakesEffect(t *testing.T) {
	s, err := Parse("site.yaml", changingSite(20, maxChanges))
	if err != nil {
		t.Fatal(err)
	}
	for k := range maxChanges {
		if d := s.DeviceAt("d7", time.Date(2020, 1, 1+k, 12, 0, 0, 0, time.UTC)); d.Series != k+2 || d.Location != "block-1" {
			t.Fatalf("after change %d the device has %d modules, at %q", k+1, d.Series, d.Location)
		}
	}
}

func TestFilesPastALimitAreRefusedBeforeTheyAreBuilt(t *testing.T) {
	const head = "site: {id: s}\n"
	for want, texts := range map[string][]string{
		"limit of 250000 items": {
			head + "devices:\n" + strings.Repeat("- {id: d123456}\n", 1_200_000),
			head + "devices:\n" + strings.Repeat("  - id: d\n    series: 2\n", 800_000),
			head + "devices: [" + strings.Repeat("1,", 10_000_000) + "]",
			head + "devices: &all [\n" + strings.Repeat("'a]',\n", 3_000_000) + "]",
			head + strings.Repeat("key: 1\n", 3_000_000),
		},
		"limit of 5000000 keys and values": {head + "devices:\n" + strings.Repeat("- ["+strings.Repeat("1,", 100)+"]\n", 100_000)},
	} {
		for _, text := range texts {
			bytes, err := allocated([]byte(text))
			if err == nil || !strings.Contains(err.Error(), want) || bytes > float64(len(text)) {
				t.Errorf("%.40q… takes %.0f bytes and gives %v, want %q", text, bytes, err, want)
			}
		}
	}
	// A million periods would take over a gigabyte.
	bytes, err := allocated(changingSite(6000, maxChanges))
	if err == nil || !strings.Contains(err.Error(), "limit of 1000000 periods") || bytes > 200e6 {
		t.Errorf("too many periods take %.0f bytes and give %v", bytes, err)
	}
}

// The time and the memory for a period should be the same at each size.
func BenchmarkChanges(b *testing.B) {
	const devices = 4500
	for _, changes := range []int{10, 40, maxChanges} {
		b.Run(fmt.Sprint(changes), func(b *testing.B) {
			text := changingSite(devices, changes)
			var bytes float64
			for b.Loop() {
				var err error
				bytes, err = allocated(text)
				if err != nil {
					b.Fatal(err)
				}
			}
			periods := float64(devices * (changes + 1))
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/periods, "ns/period")
			b.ReportMetric(bytes/periods, "B/period")
		})
	}
}
