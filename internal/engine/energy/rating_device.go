package energy

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/intake"
	"github.com/ivstream/ivstream/internal/plant/site"
	"github.com/ivstream/ivstream/internal/storage/records"
	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/rating"
	"github.com/ivstream/ivstream/pv/stc"
)

// budgetedRecords is how many of a device's records have their budget drawn up. Shared errors change slowly with the conditions.
const budgetedRecords = 16

// ratedPower is one power of a device, or the reason why it has none.
type ratedPower struct {
	rating.Result
	err error
}

// ratedDevice is what one device's records give.
type ratedDevice struct {
	id            string
	nameplate     float64
	stc, capacity ratedPower
	regression    rating.Regression
	// scopes has that of each source in the two budgets.
	scopes map[string]gum.Scope
}

// deviceRater puts one device's records through the measurement model.
type deviceRater struct {
	*rater
	device  *site.Device
	tracked []records.Tracked
	// brought has the irradiances and temperatures that came with records.
	brought map[records.Key]*records.Channel
}

func (r deviceRater) rate() *ratedDevice {
	d := &ratedDevice{id: r.device.ID, nameplate: r.device.At(r.noon(r.period.last)).Nameplate(), scopes: map[string]gum.Scope{}}
	sound, origins, reasons := r.screen(d.nameplate)
	if d.stc.Result, d.stc.err = rating.PowerAtSTC(sound); d.stc.err != nil {
		d.stc.err = r.explain(d.stc.err, reasons)
		d.capacity.err = d.stc.err
		return d
	}
	r.addErrors(d, &d.stc.Result, origins, func(b *stc.Budget, a *stc.Analysis, add addError) {
		add(b.Lines(nil, stc.PmaxSTC), 1/a.Values.STC.Pmax)
	})
	at, err := r.conditions(sound)
	if d.capacity.err = err; err == nil {
		d.capacity.Result, d.regression, d.capacity.err = rating.Capacity(sound, at)
	}
	if d.capacity.err != nil {
		return d
	}
	r.reporting = &at
	// A capacity needs neither the cells' temperature nor a translation, but a wrong air temperature moves it by a₃·G.
	r.addErrors(d, &d.capacity.Result, origins, func(b *stc.Budget, a *stc.Analysis, add addError) {
		add(b.Lines(nil, "pmax"), 1/a.Values.Measured.Pmax)
		add(b.Lines(nil, "irradiance"), -1/a.Values.Irradiance)
		add(r.airErrors(a.Model.Test.Time, at.Air), -d.regression[2]*at.Irradiance/d.capacity.Power.Value)
	})
	return d
}

// The reasons for leaving a record out, beside those of package stc.
const (
	notMeasured   = "The DC power is not logged, only estimated from a current or from the AC power."
	otherHardware = "The device had another nameplate then."
	maintained    = "The plant's log has the device under maintenance."
	tooDim        = 400 // W/m², under which no rating takes a record, so that its reasons tell nothing
)

// screen returns the records that the model accepts, each with its origin, and counts the reasons against the others.
func (r deviceRater) screen(nameplate float64) (sound []rating.Record, origins []records.Tracked, reasons map[string]int) {
	reasons = map[string]int{}
	for _, t := range r.tracked {
		if t.Estimated {
			reasons[notMeasured]++
			continue
		}
		if middle := time.Unix((t.Start+t.End)/2, 0); r.Engine.UnderMaintenance(r.device.At(middle), middle) {
			reasons[maintained]++
			continue
		}
		a, setup := r.analyse(t)
		doubt := slices.IndexFunc(a.Warnings, func(code string) bool { return slices.Contains(stc.Doubtful(), code) })
		switch {
		case setup.Nameplate() != nameplate:
			reasons[otherHardware]++
		case a.Status != stc.OK && a.Light.Front < tooDim && a.Values.Measured.Pmax < nameplate*tooDim/1000:
		case a.Status != stc.OK:
			reasons[stc.Explain(a.Reasons[0])]++
		case doubt >= 0:
			reasons[stc.Explain(a.Warnings[doubt])]++
		default:
			air, hasAir := a.Model.Test.Weather[stc.QuantityAmbientTemperature]
			if !hasAir {
				air = math.NaN()
			}
			origins = append(origins, t)
			sound = append(sound, rating.Record{
				Conditions: rating.Conditions{Irradiance: a.Light.Front, Air: air, Wind: r.wind(setup, t)},
				Day:        int(t.Day.Unix() / int64(oneDay.Seconds())), Hours: t.StandsFor * float64(t.End-t.Start) / 3600,
				Power: a.Values.Measured.Pmax, PowerSTC: a.Values.STC.Pmax,
			})
		}
	}
	return sound, origins, reasons
}

// explain adds the commonest reason to the error for too few records.
func (r deviceRater) explain(tooFew error, reasons map[string]int) error {
	if len(r.tracked) == 0 {
		return errors.New("it has no record in the state tracking")
	}
	if len(reasons) == 0 {
		return tooFew
	}
	commonest := slices.MaxFunc(slices.Sorted(maps.Keys(reasons)), func(a, b string) int { return reasons[a] - reasons[b] })
	return fmt.Errorf("%w. For %d that were left out, the reason is: %s", tooFew, reasons[commonest], commonest)
}

// analyse takes a record for an operating point.
func (r deviceRater) analyse(t records.Tracked) (stc.Analysis, *stc.Setup) {
	length := time.Duration(t.End-t.Start) * time.Second
	lead := time.Duration((1 - r.Site.Averaging.Ahead) * float64(length)).Round(time.Second)
	point := &stc.Sweep{Time: time.Unix(t.Start, 0).Add(lead)}
	device := r.device.At(point.Time)
	point.Irradiance, point.Temperature = r.own(device, intake.Irradiance, t), r.own(device, intake.Temperature, t)
	setup := bySensors(device.Setup, point)
	// Key points that bring their irradiance are instant values, unless the site says otherwise.
	if point.Irradiance == nil || setup.RecordPeriod > 0 {
		setup.RecordPeriod, setup.RecordLead = length, lead
	}
	at := func(voltage float64) stc.Analysis {
		point.KeyPoints = &curve.KeyPoints{Imp: t.Power / voltage, Vmp: voltage}
		return stc.Analyse(point, setup, stc.Options{Log: &r.log, Ledger: r.Engine.Ledger(), Diode: stc.NoDiode})
	}
	if t.Voltage > 0 && !setup.Module.PowerOnly {
		return at(t.Voltage), setup
	}
	// With a power alone, the voltage is taken to be a sound device's at the temperature that a first pass finds.
	rated := setup.Module.Vmp * float64(setup.Series)
	a := at(rated)
	if cell := a.Values.CellTemperature; !math.IsNaN(cell) {
		a = at(rated * (1 + setup.Module.Gamma.Value*(cell-25)))
	}
	return a, setup
}

// bySensors returns a set-up that takes its conditions from sensors, since a record has neither Isc nor Voc, nor a reference beside it.
func bySensors(s stc.Setup, point *stc.Sweep) *stc.Setup {
	s.Reference, s.Irradiance.Source = nil, stc.FromSensor
	hasThermometer := len(s.Temperature.Sensors) > 0 || point.Temperature != nil
	if s.Temperature.Source != stc.FromAir && hasThermometer {
		s.Temperature.Source = stc.FromSensor
	} else {
		s.Temperature.Source = stc.FromAir
	}
	return &s
}

// within returns a channel's values that are stamped in a record's interval. ahead is as in operation.Averaging.
func within(c *records.Channel, t records.Tracked, ahead float64) []float64 {
	if c == nil {
		return nil
	}
	if ahead == 0 {
		return c.Between(t.Start+1, t.End+1).Values
	}
	return c.Between(t.Start, t.End).Values
}

// own returns the reading that came with a record, or nil.
func (r deviceRater) own(device *site.Device, quantity string, t records.Tracked) *float64 {
	for _, name := range append([]string{device.ID}, device.Aliases...) {
		if values := within(r.brought[records.Key{Source: name, Quantity: quantity}], t, r.Site.Averaging.Ahead); len(values) > 0 {
			return &values[0]
		}
	}
	return nil
}

// wind returns the mean over a record's interval in m/s, or NaN.
func (r deviceRater) wind(setup *stc.Setup, t records.Tracked) float64 {
	const strongest = 70 // m/s, beyond which a reading is a logger's placeholder
	sensor := cmp.Or(setup.Wind, cmp.Or(setup.Weather[stc.QuantityWindSpeed]...))
	if sensor == nil {
		return math.NaN()
	}
	var sum, n float64
	for _, speed := range within(r.sensors[sensor.ID], t, r.averagingOf(sensor).Ahead) {
		if speed >= 0 && speed < strongest {
			sum += speed
			n++
		}
	}
	return sum / n
}

// airErrors returns those of the mean of the air's thermometers, in K.
func (r deviceRater) airErrors(t time.Time, air float64) (lines []stc.Line) {
	sensors := r.device.At(t).Weather[stc.QuantityAmbientTemperature]
	for _, s := range sensors {
		for _, c := range s.Errors(r.Engine.Ledger(), t) {
			lines = append(lines, stc.Line{Source: c.Source, Contribution: c.AmountAt(t).At(air) / float64(len(sensors))})
		}
	}
	return lines
}

// addError takes some lines of a record's budget, and the factor that makes them shares of the power.
type addError func(lines []stc.Line, perUnit float64)

// addErrors adds to a result the mean budget of some of its records. Only errors that each record draws anew average out.
func (r deviceRater) addErrors(d *ratedDevice, result *rating.Result, origins []records.Tracked,
	errorsOf func(*stc.Budget, *stc.Analysis, addError),
) {
	var budget stc.Budget
	var sum budgetSum
	n := min(budgetedRecords, len(result.Used))
	add := func(lines []stc.Line, perUnit float64) {
		for _, line := range lines {
			watts := line.Contribution * perUnit * result.Power.Value / float64(n)
			if line.Scope.Random() {
				watts /= math.Sqrt(float64(len(result.Used)))
			}
			d.scopes[line.ID] = line.Scope
			sum.add(gum.Contribution{Source: line.ID, Value: watts, DoF: line.DoF})
		}
	}
	for k := range n {
		a, setup := r.analyse(origins[result.Used[k*len(result.Used)/n]])
		budget.Load(&a.Model, setup, r.Engine.Ledger())
		errorsOf(&budget, &a, add)
	}
	d.scopes[rating.Scatter] = gum.Instant
	result.Power.Budget = append(result.Power.Budget, sum.budget...)
}
