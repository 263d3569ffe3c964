package commissioning

import (
	"cmp"
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/sim/simulate"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// visited is a simulated string of 20 modules, and the outcome and words that the report should have for it.
type visited struct {
	fault simulate.Fault
	// light is in W/m², and the factors act on the points. Zero stands for 850 W/m² and for 1.
	light, timesV, timesI float64
	outcome, why          string
}

func (s visited) sweep(k int, withSensors bool) *pb.Sweep {
	light := cmp.Or(s.light, 850) + 2*float64(k)
	sweep := &pb.Sweep{Device: fmt.Sprint("s", k), Time: timestamppb.New(time.Date(2026, 6, 1, 12, 2*k, 0, 0, time.UTC))}
	points := simulate.Device{Module: simulate.Mono60, Series: 20, Fault: s.fault}.At(light, 45)
	sweep.Voltage, sweep.Current = points.Sample(simulate.Sampling{Points: 100}, nil)
	for n := range sweep.Voltage {
		sweep.Voltage[n] *= cmp.Or(s.timesV, 1)
		sweep.Current[n] *= cmp.Or(s.timesI, 1)
	}
	if withSensors {
		sweep.Irradiance, sweep.Temperature = &light, new(45.0)
	}
	return sweep
}

func checkVisit(t *testing.T, withSensors bool, all ...visited) {
	t.Helper()
	rated := simulate.Mono60.Datasheet()
	text := fmt.Sprintf("site: {id: new}\nmodule_types:\n"+
		"  - {id: m, cells_in_series: 60, stc: {isc: %g A, voc: %g V, imp: %g A, vmp: %g V}}\n",
		rated.Isc, rated.Voc, rated.Imp, rated.Vmp) + "devices:\n"
	for k := range all {
		text += fmt.Sprintf("  - {id: s%d, name: Roof %d, module_type: m, series: 20}\n", k, k)
	}
	known, err := site.ParseWith("site.yaml", []byte(text), site.Beside("."))
	if err != nil {
		t.Fatal(err)
	}
	visit, engine := Visit{Site: known}, analysis.New(known)
	for k, s := range all {
		sweep := s.sweep(k, withSensors)
		visit.Add(sweep, &pb.Outcome{Result: engine.Result(sweep, nil, analysis.Options{})})
	}
	document, _ := visit.Report(time.Now())
	rows := map[string]string{}
	for _, block := range document.Blocks {
		for _, row := range block.Table {
			if len(row) > 0 {
				rows[strings.TrimSuffix(row[0], " *")] += strings.Join(row, "|") + "|\n"
			}
		}
	}
	for k, s := range all {
		if got := rows[fmt.Sprintf("s%d (Roof %d)", k, k)]; !strings.Contains(got, "|"+s.outcome+"|") || !strings.Contains(got, s.why) {
			t.Errorf("s%d should have %q and %q:\n%s", k, s.outcome, s.why, got)
		}
	}
}

func TestAVisitWithoutSensors(t *testing.T) {
	sound := visited{outcome: likeOthers}
	checkVisit(t, false, sound, sound,
		visited{timesI: 1e-4, outcome: toCheck, why: "an open string"}, sound,
		visited{fault: simulate.Fault{Kind: simulate.ShadedModules, Size: 0.3, Count: 3}, outcome: toCheck, why: "steps"}, sound,
		visited{timesI: 2, outcome: toCheck, why: "another string"}, sound,
		visited{timesV: -1, timesI: -1, outcome: toCheck, why: "polarity"}, sound,
		visited{fault: simulate.Fault{Kind: simulate.SeriesResistance, Size: 0.5}, outcome: toCheck, why: "fill factor"}, sound,
		visited{light: 600, outcome: toSweepAgain, why: "the light or a fault"}, sound,
		visited{light: 250, outcome: toSweepAgain, why: "more light"}, sound)

	dark := visited{timesI: 1e-4, outcome: toSweepAgain, why: "darkness or an open string"}
	checkVisit(t, false, dark, dark, dark, dark)
	checkVisit(t, false, visited{outcome: toSweepAgain, why: "too few strings"})
}

func TestAReversedStringIsNotInOrder(t *testing.T) {
	sound, reversed := visited{outcome: inOrder}, visited{timesV: -1, outcome: toCheck, why: "polarity"}
	checkVisit(t, true, sound, reversed, sound, sound)
	checkVisit(t, true, reversed)

	// This tracer records every voltage as negative.
	sound.timesV, reversed.timesV = -1, 1
	checkVisit(t, true, sound, reversed, sound, sound, sound)
}
