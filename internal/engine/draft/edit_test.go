package draft

import (
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/plant/site"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func TestADeviceIsAddedHoweverTheFileListsThem(t *testing.T) {
	const head = `site: {id: s} # kept
module_types: [{id: m, stc: {isc: 8.6 A, voc: 37.6 V, imp: 8.07 A, vmp: 30.4 V}}]
sensors: [{id: poa, quantity: irradiance}]
`
	files := site.Files{"d.csv": []byte("id,module_type,series,irradiance\na,m,20,poa\n")}
	for _, devices := range []string{
		"devices:\n  - {id: a, module_type: m, series: 20, irradiance: poa, serial: X} # first\n\n# Alerts\nalerts: {loss: 3 %}\n",
		"devices:\n- id: a\n  module_type: m\n  series: 20\n  irradiance:\n    sensor: poa # ours",
		"devices: [{id: a, module_type: m, series: 20, irradiance: &light poa}]\n",
		"devices: {id: a, module_type: m, series: 20, irradiance: poa}\n",
		"devices_file: d.csv\n",
	} {
		before, err := site.ParseWith("site.yaml", []byte(head+devices), files.Open)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range []string{"b", "007", "null", "x}, {id: y", "# é: 'z'"} {
			text, err := AddDevice(before, head+devices, &pb.AddDeviceRequest{Device: name, Like: "a", Parallel: 2})
			if err != nil {
				t.Fatal(err)
			}
			after, err := site.ParseWith("site.yaml", []byte(text), files.Open)
			if err != nil {
				t.Fatalf("%v in\n%s", err, text)
			}
			d := after.Device(name)
			if len(after.Devices) != 2 || d == nil || d.Series != 20 || d.Parallel != 2 || d.Irradiance.Sensor == nil || d.Serial != "" ||
				strings.Count(text, "# kept") != 1 {
				t.Errorf("adding %q gives\n%s", name, text)
			}
		}
	}
}
