package operation

import (
	"math"
	"strings"

	"github.com/ivstream/ivstream/internal/lsq"
	"github.com/ivstream/ivstream/pv/conditions"
	"github.com/ivstream/ivstream/pv/module"
	"github.com/ivstream/ivstream/pv/stc"
	"github.com/ivstream/ivstream/pv/sun"
)

// exposure is the weather of some like devices, and what the model makes of it, for each of their intervals.
type exposure struct {
	suns []sun.Position
	// front is the irradiance on the modules in W/m², or NaN. measured says that a sensor gave it, and not the plant itself.
	front    []float64
	measured []bool
	// direct says that this was a sensor in its own plane, or that it has none.
	direct []bool
	// cell and air are temperatures in °C. Air may be NaN. thermometer is the cells' where one is on the modules, and else NaN.
	cell, air, thermometer []float64
	// yield and voltage are a sound device's, over those at STC.
	yield, voltage []float64
}

// likeness is what devices must have in common to share an exposure.
type likeness struct {
	plane   *plane
	module  *module.Type
	sensors string
	first   *Interval
	records int
	// own is set for a device whose records bring their own weather.
	own *device
}

func likenessOf(d *device) likeness {
	var ids strings.Builder
	for _, sensor := range d.Setup.Sensors() {
		ids.WriteString(sensor.ID + "\n")
	}
	l := likeness{plane: d.plane, module: d.Setup.Module, sensors: ids.String(), first: &d.Intervals[0], records: len(d.Intervals)}
	if d.Irradiance != nil || d.Temperature != nil {
		l.own = d
	}
	return l
}

// expose gives each device its exposure.
func (p *plant) expose() {
	for _, plane := range p.planes {
		plane.meter()
	}
	exposures := map[likeness]*exposure{}
	for _, d := range p.devices {
		key := likenessOf(d)
		if exposures[key] == nil {
			exposures[key] = p.exposureOf(d)
		}
		d.exposure = exposures[key]
		if d.estimated {
			d.findPower()
		}
	}
}

func (p *plant) exposureOf(d *device) *exposure {
	n := len(d.Intervals)
	e := &exposure{
		suns: sunsAt(d.Intervals, d.Setup.Position), measured: make([]bool, n), direct: make([]bool, n),
		front: make([]float64, n), cell: make([]float64, n), yield: make([]float64, n), voltage: make([]float64, n),
		air: p.weather(d, stc.QuantityAmbientTemperature),
	}
	sky := skyOver{plant: p, device: d, suns: e.suns}
	direct := sky.direct()
	sensed := sky.borrowed(direct)
	light := fill(sensed, sky.implied)
	wind := p.weather(d, stc.QuantityWindSpeed)
	for k := range n {
		if !conditions.PlausibleOutdoors(e.air[k]) {
			e.air[k] = math.NaN()
		}
		e.cell[k] = cellTemperature(max(or(light[k], 0), 0), e.air[k], or(wind[k], assumedWind))
	}
	e.thermometer = p.thermometer(d, light, e.cell)
	effective := sky.effective(sensed)
	for k := range n {
		e.direct[k] = known(direct[k]) || known(sensed[k]) && d.Setup.Irradiance.Sensor == nil
		e.measured[k], e.front[k] = known(sensed[k]), max(light[k], 0)
		e.cell[k] = or(e.thermometer[k], or(e.cell[k], cellTemperature(or(e.front[k], 0), assumedAir, assumedWind)))
		e.yield[k] = yield(d.Setup.Module, max(effective[k], 0), e.cell[k])
		if !e.measured[k] {
			e.yield[k] = e.front[k] / 1000 // the plant's own
		}
		e.voltage[k] = relativeVoltage(d.Setup.Module, e.front[k], e.cell[k])
	}
	return e
}

// weather returns the mean of a device's sensors of one quantity.
func (p *plant) weather(d *device, q stc.Quantity) []float64 {
	sensors := d.Setup.Weather[q]
	if q == stc.QuantityWindSpeed && d.Setup.Wind != nil {
		sensors = []*stc.Sensor{d.Setup.Wind}
	}
	var all []Series
	for _, sensor := range sensors {
		all = append(all, Series{d.Intervals, p.Sensors[sensor.ID].on(d.Intervals)})
	}
	return across(all, 1, mean).on(d.Intervals)
}

// thermometer returns the median cell temperature by a device's thermometers, without those that the one from the air contradicts.
func (p *plant) thermometer(d *device, light, fromAir []float64) []float64 {
	var all []Series
	add := func(readings []float64, backToCell float64) {
		cell := unknowns(len(d.Intervals))
		for k, reading := range readings {
			if conditions.PlausibleOutdoors(reading) && !(math.Abs(reading-fromAir[k]) > mostThermometerError) {
				cell[k] = reading + backToCell*max(or(light[k], 0), 0)/1000
			}
		}
		all = append(all, Series{d.Intervals, cell})
	}
	for _, sensor := range d.Setup.Temperature.Sensors {
		add(p.Sensors[sensor.ID].on(d.Intervals), sensor.BackToCell)
	}
	add(d.Temperature, 0)
	return across(all, 1, lsq.Median).Values
}

// cellTemperature is that of glass and polymer modules on an open rack (King et al. 2004), from W/m², °C and m/s.
func cellTemperature(irradiance, air, wind float64) float64 {
	return air + irradiance*math.Exp(-3.56-0.075*wind) + 3*irradiance/1000
}

// yield returns a sound module's power over that at STC. Its current is in proportion to the light.
func yield(m *module.Type, irradiance, cell float64) float64 {
	return irradiance / 1000 * relativeVoltage(m, irradiance, cell)
}

// relativeVoltage returns a sound module's Vmp over that at STC. It follows γ, since the current hardly changes with the temperature.
// In less light it falls as Voc does, and loses less in the series resistance:
//
//	1 + γ·(T − 25) + (a·ln(G/1000) + Rs·Imp·(1 − G/1000))/Vmp
func relativeVoltage(m *module.Type, irradiance, cell float64) float64 {
	suns := max(irradiance, daylight) / 1000
	thermal := m.Diode.A * (cell + conditions.ZeroCelsius) / (25 + conditions.ZeroCelsius)
	return 1 + m.Gamma.Value*(cell-25) + (thermal*math.Log(suns)+m.Diode.Rs*m.Imp*(1-suns))/m.Vmp
}
