package stc

import (
	"cmp"
	"math"

	"github.com/ivstream/ivstream/pv/conditions"
)

// plausible is the range of the quantities that have one. A reading outside it counts as missing.
var plausible = map[Quantity][2]float64{
	QuantityHorizontalIrradiance: {-50, 2000},
	QuantityDiffuseIrradiance:    {-50, 2000},
	QuantityRearIrradiance:       {-50, 1500},
	QuantityAmbientTemperature:   {-60, 60},
	QuantityRelativeHumidity:     {1, 105},
	QuantityTrackerAngle:         {-90, 90},
	QuantitySpectralMismatch:     {0.5, 2},
	QuantityWindSpeed:            {0, 70},
}

// sensedWeather is what the corrections of the irradiance need.
type sensedWeather struct {
	values map[Quantity]float64
	// rearSpread is the range of the rear sensors, in W/m², and incidence the sun's angle to the modules' normal, in degrees.
	rearSpread, incidence float64
	view                  view
}

// readWeather returns the mean and the range of the readings of a quantity, by the sensors that have one.
// No sweep waits for them: a reading that comes later changes the result.
func (j join) readWeather(quantity Quantity) (mean, spread float64, found bool) {
	low, high, n := math.Inf(1), math.Inf(-1), 0.0
	for _, s := range j.setup.Weather[quantity] {
		r := j.readConverted(s)
		bounds, bounded := plausible[quantity]
		if !r.found || bounded && !(r.value >= bounds[0] && r.value <= bounds[1]) {
			continue
		}
		low, high = min(low, r.value), max(high, r.value)
		mean += r.value
		n++
	}
	return mean / n, high - low, n > 0
}

// readConverted returns any sensor's reading in its quantity's unit.
func (j join) readConverted(s *Sensor) reading {
	switch {
	case s.IsIrradiance():
		return j.readIrradiance(s, false)
	case s.IsTemperature():
		return j.readTemperature(s, false)
	}
	return j.read(s, false)
}

// A light sensor in a plant is dead if it reads less than a share of the front's, while that has at least brightLight.
// Under a low sun a steep plane gets up to ten times the horizontal light, and the darkest ground gives the rear 1 % of the front's.
var leastShareOfFront = map[Quantity]float64{
	QuantityHorizontalIrradiance: 0.05, QuantityDiffuseIrradiance: 0.005, QuantityRearIrradiance: 0.005,
}

// isDead reports whether a weather sensor's reading is too dark for the light on the modules, as that of a cut cable is.
func isDead(quantity Quantity, reading, front float64) bool {
	share, isLight := leastShareOfFront[quantity]
	return isLight && front >= brightLight && reading < share*front
}

// senseWeather reads what the corrections need, and finds the angle of incidence.
// front is the sensed irradiance and rough the one that the sky is worked out from, in W/m².
func (j join) senseWeather(front, rough float64) (w sensedWeather) {
	d := j.setup
	for _, quantity := range weatherNeeded {
		mean, spread, found := j.readWeather(quantity)
		if !found || d.Mount != nil && isDead(quantity, mean, front) {
			continue
		}
		if w.values == nil {
			w.values = make(map[Quantity]float64, len(d.Weather))
		}
		w.values[quantity] = mean
		if quantity == QuantityRearIrradiance {
			w.rearSpread = spread
		}
	}
	w.view = viewOf(d, j.time, w.values, rough)
	w.incidence = w.view.pose.Incidence
	if d.Angle != nil {
		w.incidence = math.Abs(j.read(d.Angle, false).value)
	}
	return w
}

// checkWeather applies the gates on diffuse light and wind, at an irradiance in W/m².
func (j join) checkWeather(irradiance float64) {
	d, g := j.setup, j.setup.Gates
	wind := d.windSensor()
	j.warn(WeatherUnchecked, g.MaxDiffuseFraction > 0 && d.Diffuse == nil || g.MaxWindSpeed > 0 && wind == nil)
	if g.MaxDiffuseFraction > 0 && d.Diffuse != nil {
		r := j.readIrradiance(d.Diffuse, false)
		j.wait(NoWeather, !r.found)
		j.reject(DiffuseLight, r.found && r.value > g.MaxDiffuseFraction*irradiance)
	}
	if g.MaxWindSpeed > 0 && wind != nil {
		r := j.read(wind, false)
		j.wait(NoWeather, !r.found)
		j.reject(HighWind, r.value > g.MaxWindSpeed)
	}
}

// windSensor returns the device's own, or else the site's, or nil.
func (s *Setup) windSensor() *Sensor {
	if site := s.Weather[QuantityWindSpeed]; s.Wind == nil && len(site) > 0 {
		return site[0]
	}
	return s.Wind
}

// typicalNOCT is that of a module in an open rack, in °C.
const typicalNOCT = 45

// senseFromAir returns the air's temperature plus the rise that an irradiance in W/m² causes: by the
// stated NOCT (thesis, 3.5.4), or else by Faiman's formula if the wind is known.
func (j join) senseFromAir(irradiance float64) (t sensedTemperature) {
	air, _, found := j.readWeather(QuantityAmbientTemperature)
	j.wait(NoTemperature, !found)
	if !found {
		return t
	}
	noct := j.setup.Temperature.NOCT
	t.rise = conditions.RiseByNOCT(irradiance, cmp.Or(noct, typicalNOCT))
	if s := j.setup.windSensor(); noct == 0 && s != nil {
		if wind := j.read(s, false); wind.found && wind.value >= 0 {
			t.rise = conditions.RiseByFaiman(irradiance, wind.value)
		}
	}
	t.sensed = sensed{value: air + t.rise, found: true}
	return t
}
