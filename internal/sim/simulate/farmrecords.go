package simulate

import (
	"math"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// FarmStep is the time between two records of a [Farm]. Each has the values of the middle of its interval, and that stamp.
const FarmStep = 15 * time.Minute

// farmACShare is an inverter's limit over the most that it could give on the clear day. So a farm clips in any season.
const farmACShare = 0.96

// acLimit returns the limit of an inverter with all its inputs, in W.
func (f *Farm) acLimit() float64 {
	var most float64
	for t := f.At(f.ClearDay, 0); f.Day(t) == f.ClearDay; t = t.Add(FarmStep) {
		most = max(most, f.maximum(0, t).Pmax)
	}
	inputs, _ := f.layout()
	return rounded(farmACShare*loggedEfficiency*most*float64(inputs), 0.001)
}

// maximum returns the key points of the curve that a sweep would find. They are zero at night.
func (f *Farm) maximum(device int, t time.Time) KeyPoints {
	d, row := f.state(device, t)
	m, ok := f.moment(&row, t)
	if !ok {
		return KeyPoints{}
	}
	return d.At(m.Effective*(1-f.Dirt(f.Day(t))), m.Cell).KeyPoints()
}

// Records returns what the inverters log at some times: a table with the grid's limit, and one for each inverter.
// It is not safe for concurrent use.
func (f *Farm) Records(times []time.Time) []*pb.RecordTable {
	limits := &pb.RecordColumn{Quantity: "power_limit_percent"}
	var stamps []*timestamppb.Timestamp
	for _, t := range times {
		stamps = append(stamps, timestamppb.New(t))
		limits.Values = append(limits.Values, 100*sizeOf(f.Events, GridLimit, 0, f.days(t), 1))
	}
	tables := []*pb.RecordTable{{Times: stamps, Columns: []*pb.RecordColumn{limits}}}
	inputs, _ := f.layout()
	acLimit := f.acLimit()
	for first := 0; first < f.Devices; first += inputs {
		columns := []*pb.RecordColumn{{Source: inverterID(first / inputs), Quantity: "ac_power"}}
		for k := first; k < min(first+inputs, f.Devices); k++ {
			columns = append(columns, &pb.RecordColumn{Source: f.ID(k), Quantity: "dc_current"},
				&pb.RecordColumn{Source: f.ID(k), Quantity: "dc_voltage"})
		}
		for _, t := range times {
			for k, value := range f.inverterRow(first/inputs, acLimit, t) {
				columns[k].Values = append(columns[k].Values, value)
			}
		}
		tables = append(tables, &pb.RecordTable{Times: stamps, Columns: columns})
	}
	return tables
}

func (f *Farm) days(t time.Time) float64 { return t.Sub(f.Commissioned).Hours() / 24 }

// inverterRow returns an inverter's AC power, and then the current and the voltage of each input.
func (f *Farm) inverterRow(inverter int, acLimit float64, t time.Time) []float64 {
	inputs, _ := f.layout()
	var maxima []KeyPoints
	var available float64
	for k := inverter * inputs; k < min((inverter+1)*inputs, f.Devices); k++ {
		maximum := f.maximum(k, t)
		maxima = append(maxima, maximum)
		available += maximum.Pmax
	}
	produced := min(available, sizeOf(f.Events, GridLimit, 0, f.days(t), 1)*acLimit/loggedEfficiency)
	if sizeOf(f.Events, Standstill, inverter, f.days(t), -1) >= 0 {
		produced = 0
	}
	row, noise := []float64{math.Round(produced * loggedEfficiency)}, generator(f.Seed, inverterID(inverter), t.UnixMicro())
	share := produced / max(available, 1)
	for _, maximum := range maxima {
		voltage := sheddingVoltage(maximum, share)
		current := share * maximum.Pmax / max(voltage, 1)
		row = append(row, rounded(current*(1+0.003*noise.NormFloat64()), 100), rounded(voltage*(1+0.001*noise.NormFloat64()), 10))
	}
	return row
}
