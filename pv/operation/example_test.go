package operation_test

import (
	"fmt"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/module"
	"github.com/ivstream/ivstream/pv/operation"
	"github.com/ivstream/ivstream/pv/stc"
)

// array returns a device of which only the power, in W, and its temperature coefficient are known.
func array(id string, pmax, gamma float64) *stc.Setup {
	t := &module.Type{ID: id, Cells: 60, Gamma: gum.Value{Value: gamma, Given: true}}
	t.AssumeCurve(gum.Value{Value: pmax, Given: true})
	if err := t.Complete(); err != nil {
		panic(err)
	}
	setup := stc.NewSetup(id, t)
	setup.Irradiance.Sensor = &stc.Sensor{ID: "poa", Quantity: stc.QuantityIrradiance}
	setup.Temperature.Sensors = []*stc.Sensor{{ID: "cell", Quantity: stc.QuantityCellTemperature}}
	return setup
}

func ExampleLabel() {
	hours := operation.Averaging{}.Intervals([]int64{9 * 3600, 10 * 3600, 11 * 3600, 12 * 3600, 13 * 3600, 14 * 3600})
	day := operation.Day{
		Span: operation.Interval{End: 24 * 3600},
		Sensors: map[string]operation.Series{
			"poa":  {Intervals: hours, Values: []float64{400, 600, 800, 1000, 800, 600}},
			"cell": {Intervals: hours, Values: []float64{25, 25, 25, 25, 25, 25}},
		},
		Devices: []operation.Device{{
			Setup: array("roof", 10_000, -0.004), Inverter: &operation.Inverter{ACLimit: 8730},
			Intervals: hours, Power: []float64{4000, 6000, 8000, 9000, 8000, 0},
		}},
	}
	roof := operation.Label(day, operation.Memory{})[0]
	fmt.Printf("%v\n", roof.States)
	fmt.Printf("%.0f kWh produced, %.0f clipped and %.0f lost to the outage\n", roof.DC, roof.Clipping, roof.Outage)
	// Output:
	// [tracking tracking tracking clipped tracking stopped]
	// 35 kWh produced, 1 clipped and 6 lost to the outage
}
