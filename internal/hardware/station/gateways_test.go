package station

import (
	"context"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/sim/rig"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func startFarm(t *testing.T, inverters int) *rig.Farm {
	t.Helper()
	farm, err := rig.StartFarm(inverters, 2)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(farm.Close)
	return farm
}

func stationOf(text string) (*Config, error) {
	s, err := site.Parse("site.yaml", []byte(text))
	if err != nil {
		return nil, err
	}
	stations, err := Parse(s)
	return stations[""], err
}

func TestWrongGatewaysAreRefused(t *testing.T) {
	text := startFarm(t, 2).SiteYAML("p", time.Minute)
	for unit, want := range map[string]string{
		"{unit: 2, inverter: INV09}":                      `no inverter "INV09"`,
		"{unit: 2, inverter: INV01}":                      "used twice",
		"{unit: 1, inverter: INV02}":                      `"gateway/1" is used twice`,
		"{unit: 2}":                                       "say what this unit is",
		"{unit: 2, inputs: [INV02-1, x]}":                 `no device "x"`,
		"{unit: 2, inverter: INV02, profile: sma}":        "huawei",
		"{unit: 2, sensors: {plane_irradiance: nothing}}": `no sensor "nothing"`,
	} {
		if _, err := stationOf(strings.Replace(text, "{unit: 2, inverter: INV02}", unit, 1)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", unit, err, want)
		}
	}
}

// A gateway has 60 units, of which 20 are dead, and one has more devices in the site file than inputs.
func TestDeadUnitsDoNotHoldUpTheOthers(t *testing.T) {
	const units, dead = 60, 20
	farm := startFarm(t, units)
	var lines []string
	for line := range strings.Lines(farm.SiteYAML("p", time.Second)) {
		if !strings.Contains(line, "huawei") { // its pauses would fill so short an interval
			lines = append(lines, strings.Replace(line, "devices:\n", "devices:\n  - {id: extra, inverter: INV60}\n", 1))
		}
	}
	for k := range dead {
		farm.Set(k, rig.Dead)
	}
	c, err := stationOf(strings.Replace(strings.Join(lines, ""), "500 ms", "150 ms", 1))
	if err != nil {
		t.Fatal(err)
	}
	stored := make(chan *pb.SubmitRequest, 1000)
	s := Start(t.Context(), c, func(_ context.Context, r *pb.SubmitRequest) (*pb.SubmitResponse, error) {
		stored <- r
		return &pb.SubmitResponse{}, nil
	}, slog.New(slog.DiscardHandler))
	defer s.Stop()
	await := func(tables int) *pb.SubmitRequest {
		for giveUp := time.After(time.Minute); ; {
			select {
			case r := <-stored:
				if len(r.GetTables()) == tables {
					return r
				}
			case <-giveUp:
				t.Fatalf("no interval has the records of %d units: %v", tables, s.Status())
			}
		}
	}
	for _, table := range await((units - dead) * 4 / 5).GetTables() {
		want := map[bool]int{false: 2 + 2*3, true: 2}[table.GetColumns()[0].GetSource() == "INV60"]
		if len(table.GetColumns()) != want || table.GetTimes()[0].GetNanos() != 0 {
			t.Errorf("want %d columns at a whole second, got %v", want, table)
		}
	}
	for id, note := range map[string]string{"gateway/1": "timed out", "gateway/60": "has 2 inputs and INV60 has 3 devices"} {
		tells := func(i *pb.InstrumentStatus) bool { return i.GetId() == id && strings.Contains(i.GetNote(), note) }
		if !slices.ContainsFunc(s.Status().GetLoggers(), tells) {
			t.Errorf("the status does not say %q of %s", note, id)
		}
	}
	for k := range dead {
		farm.Set(k, rig.Running)
	}
	await(units * 4 / 5)
}
