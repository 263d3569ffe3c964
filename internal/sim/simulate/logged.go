package simulate

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Logged is a plant of string inverters that log their inputs and are never swept. Each input has one string of [LoggedSeries]
// modules of [Mono60]. Every value depends only on the fields and the day asked for.
type Logged struct {
	Site string
	Seed uint64
	// Inverters is their number, and Inputs that of each one's.
	Inverters, Inputs int
	// Start is the midnight UTC that begins day 0, and Step the time between two records, which are stamped at their end.
	Start time.Time
	Step  time.Duration
	// ACShare is an inverter's limit over the nameplate of its strings.
	ACShare float64
	// HidesLimit leaves the grid's limit out of the records.
	HidesLimit bool
	// Outliers is the share of the currents that are logged 20 % low.
	Outliers float64
	// Dirt, if set, gives the share of the light that dirt takes on a day.
	Dirt   func(day, inverter int) float64
	Events []Event
}

// LoggedSeries is the number of modules in a string of a [Logged] plant.
const LoggedSeries = 20

// EventKind is what can happen to a [Logged] plant.
type EventKind int

// The events, with what an event's Where and Size mean for each.
const (
	GridLimit      EventKind = iota // Size is the share of their limits that all inverters are held to
	Standstill                      // of the inverter Where
	FrozenLog                       // of the inverter Where
	NoLog                           // of the inverter Where
	SensorError                     // the irradiance sensor reads Size times the truth
	CurrentLoss                     // the input Where, counted over the plant, loses the share Size
	VoltageLoss                     // the same
	CurrentMisread                  // the meter of the input Where reads the share Size too low
)

// Event lasts from one time to before another, both in days since the start. An Until of 0 is for ever.
type Event struct {
	Kind              EventKind
	Where             int
	From, Until, Size float64
}

// Energies are a plant's true DC energies, in kWh.
type Energies struct{ Produced, Clipped, Curtailed, Stopped float64 }

// Add adds others.
func (e *Energies) Add(other Energies) {
	*e = Energies{e.Produced + other.Produced, e.Clipped + other.Clipped, e.Curtailed + other.Curtailed, e.Stopped + other.Stopped}
}

const loggedEfficiency = 0.975

// InverterID returns the id of an inverter, and InputID that of an input counted over the plant. Both count from 0.
func (l *Logged) InverterID(inverter int) string { return inverterID(inverter) }

func inverterID(inverter int) string { return fmt.Sprintf("INV%02d", inverter+1) }

// InputID is described with [Logged.InverterID].
func (l *Logged) InputID(input int) string {
	return fmt.Sprintf("%s-%d", l.InverterID(input/l.Inputs), input%l.Inputs+1)
}

func (l *Logged) acLimit() float64 {
	return math.Round(l.ACShare * float64(l.Inputs) * Device{Module: Mono60, Series: LoggedSeries}.At(1000, 25).KeyPoints().Pmax)
}

// SiteYAML returns the plant's site file, with the columns of [Logged.CSV].
func (l *Logged) SiteYAML() string {
	var b strings.Builder
	fmt.Fprintf(&b, `# A simulated plant.
site: {id: %s, timezone: UTC, latitude: %g, longitude: %g, energy_price: 60 EUR/MWh}
records: {averaging: {stamp: end}, power_limit: limit (%%)}
module_types:
%s
mounts: [{id: rack, kind: fixed, tilt: %g, azimuth: %g}]
sensors: [{id: poa, quantity: irradiance}, {id: tmod, quantity: cell_temperature}]
inverter_defaults: {ac_limit: %g W, ac_power: "{id} ac_power"}
device_defaults: {module_type: %s, series: %d, mount: rack, irradiance: poa, temperature: tmod,
  dc_current: "{id} dc_current", dc_voltage: "{id} dc_voltage"}
inverters:
`, l.Site, Latitude, Longitude, Mono60.YAML(), Tilt, Azimuth, l.acLimit(), Mono60.Name, LoggedSeries)
	for k := range l.Inverters {
		fmt.Fprintf(&b, "  - {id: %s}\n", l.InverterID(k))
	}
	b.WriteString("devices:\n")
	for k := range l.Inverters * l.Inputs {
		fmt.Fprintf(&b, "  - {id: %s, inverter: %[2]s, location: %[2]s}\n", l.InputID(k), l.InverterID(k/l.Inputs))
	}
	return b.String()
}

// size returns that of the event of a kind which is in force at a place and a time in days, or else otherwise.
func (l *Logged) size(kind EventKind, where int, days, otherwise float64) float64 {
	return sizeOf(l.Events, kind, where, days, otherwise)
}

func sizeOf(events []Event, kind EventKind, where int, days, otherwise float64) float64 {
	for _, e := range events {
		if e.Kind == kind && e.Where == where && days >= e.From && (days < e.Until || e.Until == 0) {
			return e.Size
		}
	}
	return otherwise
}

func (l *Logged) during(kind EventKind, where int, days float64) bool {
	return l.size(kind, where, days, -1) >= 0
}

// instant is a sound string in the middle of one interval.
type instant struct {
	days float64
	KeyPoints
}

// Day returns what the plant logs on a day, with a table for each inverter, and its true energies.
func (l *Logged) Day(day int) (request *pb.SubmitRequest, truth Energies) {
	request = &pb.SubmitRequest{Site: l.Site}
	weather, noise := NewPlant(Config{Seed: l.Seed, Strings: 1}), generator(l.Seed, "sensors", int64(day))
	limits := &pb.RecordColumn{Quantity: "power_limit_percent"}
	var times []*timestamppb.Timestamp
	var instants []instant
	for end := l.Step; end <= 24*time.Hour; end += l.Step {
		stamp := l.Start.AddDate(0, 0, day).Add(end)
		middle := stamp.Add(-min(l.Step, time.Hour) / 2)
		at := instant{days: middle.Sub(l.Start).Hours() / 24}
		g, cell := weather.Conditions(middle)
		if g > 5 {
			at.KeyPoints = Device{Module: Mono60, Series: LoggedSeries}.At(g, cell).KeyPoints()
		}
		times, instants = append(times, timestamppb.New(stamp)), append(instants, at)
		limits.Values = append(limits.Values, 100*l.size(GridLimit, 0, at.days, 1))
		request.Frames = append(request.Frames, &pb.Frame{Time: timestamppb.New(stamp), Readings: map[string]float64{
			"poa":  rounded(g*l.size(SensorError, 0, at.days, 1)*(1+0.005*noise.NormFloat64()), 10),
			"tmod": rounded(cell+0.5*noise.NormFloat64(), 10),
		}})
	}
	if !l.HidesLimit {
		request.Tables = append(request.Tables, &pb.RecordTable{Times: times, Columns: []*pb.RecordColumn{limits}})
	}
	limit := l.acLimit()
	for inverter := range l.Inverters {
		columns, energies := l.inverterDay(day, inverter, limit, instants)
		truth.Add(energies)
		request.Tables = append(request.Tables, &pb.RecordTable{Times: times, Columns: columns})
	}
	return request, truth
}

// sheddingVoltage returns where an inverter takes only a share of the power. That falls towards Voc about as a parabola does.
func sheddingVoltage(k KeyPoints, share float64) float64 {
	return k.Vmp + (k.Voc-k.Vmp)*math.Sqrt(1-min(share, 1))
}

func rounded(x, steps float64) float64 { return math.Round(x*steps) / steps }

func (l *Logged) inverterDay(day, inverter int, acLimit float64, instants []instant) (columns []*pb.RecordColumn, truth Energies) {
	first, noise := inverter*l.Inputs, generator(l.Seed, l.InverterID(inverter), int64(day))
	columns = []*pb.RecordColumn{{Source: l.InverterID(inverter), Quantity: "ac_power"}}
	currents, voltages, own := make([]float64, l.Inputs), make([]float64, l.Inputs), make([]float64, l.Inputs)
	for k := range own {
		id := l.InputID(first + k)
		columns = append(columns, &pb.RecordColumn{Source: id, Quantity: "dc_current"}, &pb.RecordColumn{Source: id, Quantity: "dc_voltage"})
		// Strings differ for good, and a little from day to day.
		own[k] = (1 + 0.015*generator(l.Seed, id, 0).NormFloat64()) * (1 + 0.002*noise.NormFloat64())
		if l.Dirt != nil {
			own[k] *= 1 - l.Dirt(day, inverter)
		}
	}
	kWh, row := min(l.Step, time.Hour).Hours()/1000, make([]float64, len(columns))
	for n, at := range instants {
		available := 0.0
		for k := range own {
			currents[k] = own[k] * (1 - l.size(CurrentLoss, first+k, at.days, 0))
			voltages[k] = 1 - l.size(VoltageLoss, first+k, at.days, 0)
			available += at.Pmax * currents[k] * voltages[k]
		}
		unclipped := min(available, acLimit/loggedEfficiency)
		allowed := min(unclipped, l.size(GridLimit, 0, at.days, 1)*acLimit/loggedEfficiency)
		produced := allowed
		if l.during(Standstill, inverter, at.days) {
			produced = 0
		}
		truth.Add(Energies{produced * kWh, (available - unclipped) * kWh, (unclipped - allowed) * kWh, (allowed - produced) * kWh})
		if n == 0 || !l.during(FrozenLog, inverter, at.days) {
			share := produced / max(available, 1e-9)
			voltage := sheddingVoltage(at.KeyPoints, share)
			row[0] = rounded(produced*loggedEfficiency, 0.1)
			for k := range own {
				current := share * at.Pmax * currents[k] / max(voltage, 1) * (1 - l.size(CurrentMisread, first+k, at.days, 0))
				if noise.Float64() < l.Outliers {
					current *= 0.8
				}
				row[1+2*k] = rounded(current*(1+0.004*noise.NormFloat64()), 100)
				row[2+2*k] = rounded(voltage*voltages[k]*(1+0.002*noise.NormFloat64()), 10)
			}
		}
		for k, c := range columns {
			if c.Values = append(c.Values, row[k]); l.during(NoLog, inverter, at.days) {
				c.Values[n] = math.NaN()
			}
		}
	}
	return columns, truth
}

// CSV returns some days as a logger's wide table.
func (l *Logged) CSV(first, end int) string {
	var b strings.Builder
	for day := first; day < end; day++ {
		request, _ := l.Day(day)
		var columns []*pb.RecordColumn
		for _, t := range request.GetTables() {
			columns = slices.Concat(columns, t.GetColumns())
		}
		if day == first {
			b.WriteString("time,poa,tmod")
			for _, c := range columns {
				b.WriteString("," + strings.Replace(c.GetSource()+" "+c.GetQuantity(), " power_limit_percent", "limit (%)", 1))
			}
		}
		for k, f := range request.GetFrames() {
			fmt.Fprintf(&b, "\n%s,%g,%g", f.GetTime().AsTime().Format(time.DateTime), f.GetReadings()["poa"], f.GetReadings()["tmod"])
			for _, c := range columns {
				fmt.Fprintf(&b, ",%g", c.GetValues()[k])
			}
		}
	}
	return b.String() + "\n"
}
