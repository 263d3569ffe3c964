package stc

import (
	"time"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/translate"
)

// readings are what the sensors, or the manual values, say of a sweep.
type readings struct {
	irradiance  sensedIrradiance
	temperature sensedTemperature
	weather     sensedWeather
}

// sensed is the mean of the sensors of one quantity, in W/m² or °C.
type sensed struct {
	value float64
	// uTiming is the uncertainty of taking it for the instant of the sweep, and spread the range of the live sensors.
	uTiming, spread float64
	// dead are the positions of the sensors that were left out.
	dead []int
	// byHand says that the value came from the options.
	found, byHand bool
}

// sense reads the sensors at the time of the sweep, and applies the gates on their stability.
func sense(t *task, m *measurement, n *notes) (r readings) {
	j, byCurrent := join{t, n}, 1000*m.currentShare
	r.irradiance = j.senseIrradiance(byCurrent)
	// The heat and the sky need only a rough irradiance: the sensed one or, without it, what the current suggests.
	rough := byCurrent
	if r.irradiance.found && t.irradianceSource.measured() || m.fault != nil {
		rough = max(r.irradiance.value, 0)
	}
	r.temperature = j.senseTemperature(rough)
	r.weather = j.senseWeather(r.irradiance.value, rough)
	return r
}

// manualValue returns the value of the options, or else that of the set-up.
func manualValue(byHand *float64, stated *gum.Value) sensed {
	if byHand != nil {
		return sensed{value: *byHand, found: true, byHand: true}
	}
	return sensed{value: stated.Value, found: stated.Given}
}

// observation returns that of the readings alone.
func (r *readings) observation(at time.Time) Observation {
	g, cells, weather := &r.irradiance, &r.temperature, &r.weather
	return Observation{
		Time: at, Sensed: translate.Conditions{G: g.value, T: cells.value}, UTiming: translate.Conditions{G: g.uTiming, T: cells.uTiming},
		IrradianceSpread: g.spread, DeadIrradianceSensors: g.dead, Spread: cells.spread, DeadSensors: cells.dead, Rise: cells.rise,
		Weather: weather.values, RearSpread: weather.rearSpread, Incidence: weather.incidence,
	}
}

// observe puts a sweep's key points and its readings together.
func observe(t *task, m *measurement, r *readings) Observation {
	o := r.observation(t.time)
	if f := &m.fit; m.fault == nil {
		o.KeyPoints = f.KeyPoints
		o.UIsc, o.UVoc, o.UPmax, o.UVmp = f.UIsc/f.Isc, f.UVoc/f.Voc, f.UPmax/f.Pmax, f.UVmp/f.Vmp
		o.UVoltageScale = m.flaws.UVoltageScale
	}
	return o
}
