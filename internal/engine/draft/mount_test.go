package draft

import (
	"strings"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/plant/site"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func TestASampleThatMovesKeepsItsEarlierSensors(t *testing.T) {
	text := `site: {id: lab}
module_types:
  - {id: m, cells_in_series: 60, stc: {isc: 8.61 A, voc: 37.56 V, imp: 8.086 A, vmp: 30.3 V, pmax: 245 W},
     alpha: 0.053 %/K, beta: -0.357 %/K, gamma: -0.444 %/K}
sensors: [{id: g1, quantity: irradiance}, {id: g2, quantity: irradiance}, {id: back, quantity: module_temperature}]
devices:
  - {id: left, module_type: m, series: 2, irradiance: g1, temperature: back}
  - {id: right, module_type: m, irradiance: g2, temperature: back}
acquisition:
  tracers: [{id: a, device: left}, {id: b, device: right}]
`
	parsed := func() *site.Site {
		s, err := site.Parse("site.yaml", []byte(text))
		if err != nil {
			t.Fatal(err, "\n", text)
		}
		return s
	}
	const awkward = "007: {x}"
	for _, step := range [][2]string{{awkward, "left"}, {"next", awkward}, {awkward, "right"}} {
		mounted, err := Mount(parsed(), text, &pb.Sample{Serial: step[0], ModuleType: "m"}, step[1])
		if err != nil {
			t.Fatal(err)
		}
		text = mounted
	}
	d := parsed().Device(awkward)
	before, after := d.At(time.Now().Add(-time.Hour)), d.At(time.Now().Add(time.Hour))
	if before.Irradiance.Sensor.ID != "g1" || after.Irradiance.Sensor.ID != "g2" || d.Series != 1 || d.Serial != awkward ||
		!strings.Contains(text, "{id: a, device: next}") {
		t.Error(text)
	}
	if _, err := Mount(parsed(), text, &pb.Sample{Serial: "next", ModuleType: "m"}, awkward); err == nil {
		t.Error("one sample is on two channels")
	}
}
