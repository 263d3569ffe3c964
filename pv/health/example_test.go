package health_test

import (
	"fmt"
	"time"

	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/health"
)

func ExampleMonitor() {
	rated := curve.KeyPoints{Isc: 9, Voc: 760, Imp: 8.5, Vmp: 620, Pmax: 8.5 * 620}
	build := &health.Build{Rated: rated, Strings: 1, Substrings: 60}
	devices := []health.Device{{ID: "a", Kind: "roof"}, {ID: "b", Kind: "roof"}, {ID: "c", Kind: "roof"}, {ID: "d", Kind: "roof"}}
	monitor := health.NewMonitor(devices)
	for day := 1; day <= 30; day++ {
		noon := time.Date(2026, 6, day, 12, 0, 0, 0, time.UTC)
		in := &health.Input{Day: health.DayOf(noon)}
		for k := range devices {
			measured := rated
			if k == 2 && day >= 20 { // two of its 60 substrings are bypassed
				measured.Voc, measured.Vmp, measured.Pmax = rated.Voc*58/60, rated.Vmp*58/60, rated.Pmax*58/60
			}
			in.Sweeps = append(in.Sweeps, health.Sweep{Device: k, Build: build, Time: noon, Measured: measured})
		}
		monitor.Advance(in, func(*health.DeviceDay) {})
	}
	for _, f := range monitor.Faults() {
		fmt.Println(devices[f.Device].ID, f.Cause, f.Count, "since", f.Onset, "found on", f.Detected)
	}
	// Output: c bypassed 2 since 2026-06-20 found on 2026-06-22
}
