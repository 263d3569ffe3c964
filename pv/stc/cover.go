package stc

import (
	"math"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/conditions"
)

// This file finds what may lie between the sky and the modules: the next row, snow and clouds.

// Shade from the next row.
const (
	// cellRows is the most cells that a row has from its lower edge to its upper one. A shadow
	// over the lowest of them takes the sun from whole substrings, and leaves no step in a curve.
	cellRows = 24
	// mostShadeLoss is the possible loss of power up to which the budget takes it, and beyond which the sweep is rejected.
	mostShadeLoss = 0.04
)

// With the sun beyond nightZenith, in degrees, no sky gives leastDaylight, in W/m²: the time or the place is then wrong.
const nightZenith, leastDaylight = 92, 100

var rowShadeError = Source{ID: "row shade", Scope: gum.Seasonal, Distribution: gum.Rectangular}

// judgeShade returns the share of the row that the next one may shade on the worst of the land, and what that may cost:
// the directed share of the light, for as much of the lowest cell as is shaded. irradiance is the sensed one, in W/m².
func judgeShade(v *view, irradiance float64, n *notes) (shaded, loss float64) {
	if !v.hasPose {
		return 0, 0
	}
	n.warn(SunIsDown, v.sun.Zenith > nightZenith && irradiance > leastDaylight)
	shaded = v.mount.WorstShade(v.sun, v.pose.Rotation)
	loss = v.parts.Directed() * min(1, cellRows*shaded)
	n.reject(RowShade, loss > mostShadeLoss)
	return shaded, loss
}

// Snow.
const (
	// coldAir, in °C, is the warmest in which snow lasts on a module for more than hours.
	coldAir = 3
	// snowLoss is the loss of current that no dirt or nameplate explains.
	snowLoss = 0.12
	// snowyGround is the rear irradiance over the horizontal one from which the ground is white: twice that over sand.
	snowyGround = 0.3
)

// judgeSnow recognises snow: in cold air, a current far from what the light should give, or steps above a white ground.
// Snow on the sensor shows as too much current. A string that is open in such weather is called snow too.
func judgeSnow(t *task, p *prepared, n *notes) {
	g, cells, weather := &p.readings.irradiance, &p.readings.temperature, p.readings.weather.values
	if t.setup.Mount == nil || !g.found || g.value < dusk || p.shape.dark || p.conditioning.ShadeLoss > mostShadeLoss {
		return
	}
	air, hasAir := weather[QuantityAmbientTemperature]
	if !hasAir {
		air = cells.value - conditions.RiseByNOCT(g.value, typicalNOCT)
	}
	if cold := air <= coldAir && (hasAir || cells.found); !cold {
		return
	}
	if share := 1000 * p.measurement.currentShare / p.conditioning.lighting.of(g.value); math.Abs(share-1) > snowLoss {
		// A cloud changes the current too.
		change := join{t, n}.changeOfLight(g)
		n.reject(Snow, change <= t.setup.mostChange())
	}
	whiteGround := weather[QuantityRearIrradiance] > snowyGround*max(g.value, weather[QuantityHorizontalIrradiance])
	n.reject(Snow, p.shape.steps > 0 && whiteGround)
}

// changeOfLight returns that of the sensor's reading around the sweep, as a fraction.
// Where the irradiance has another source, such as an anchor, nothing has looked at it before.
func (j join) changeOfLight(g *sensedIrradiance) float64 {
	sensor := j.setup.Irradiance.Sensor
	if j.irradianceSource == FromSensor || sensor == nil {
		return g.change
	}
	r := j.readIrradiance(sensor, true)
	if own := j.sweep.Irradiance; own != nil {
		r = beforeAndAfter(*own, j.sweep.IrradianceAfter)
	}
	return r.change / max(r.value, leastIrradiance)
}

// Clouds that the sensor and the device do not share.
const (
	// Where no gate is set, a sweep is rejected if the irradiance changes by more than this around it: in a
	// plant, whose sensor may be far away, and elsewhere. Beyond these the differences have long tails.
	mostChangeInPlant = 0.05
	mostChangeNearby  = 0.2
	// cloudPerChange is the standard difference between the light at two places of a plant, over the change at one of them.
	cloudPerChange = 0.5
	// clearChange is the change that needs no cloud.
	clearChange = 0.01
	// uUnderCloud is the standard difference between two places under a cloud that seems steady at one of them.
	uUnderCloud = 0.02
	// mostSurplus is how much more light than the sensor a device's Isc may imply before the sweep is rejected.
	mostSurplus = 0.25
	// surplusPerU puts the expanded uncertainty a third beyond a difference that is put down to a cloud.
	surplusPerU = 1.5
)

var cloudError = Source{ID: "clouds", Scope: gum.Instant}

func (s *Setup) mostChange() float64 {
	if s.Mount != nil {
		return mostChangeInPlant
	}
	return mostChangeNearby
}

// judgeClouds returns how far the light on the device may differ from that on its sensor, as a relative uncertainty.
// change is that of the reading, as a fraction, and witness the irradiance that the current implies, in W/m², or 0.
//
// No fault adds current, so an Isc beyond its rating's limit is all doubt. An Isc below that may be
// a real loss: it is put down to a cloud only while the light changes.
func judgeClouds(c *conditioning, change, witness float64, n *notes) (u float64, suspected bool) {
	u = cloudPerChange * max(0, change-clearChange)
	if c.setup.Mount != nil {
		u = math.Hypot(u, uUnderCloud*c.scene.overcast())
	}
	if witness == 0 || c.Reference.present() {
		return u, false
	}
	surplus, limit := witness/c.at.G-1, c.setup.currentLimit()
	suspected = surplus > limit || surplus < -limit && change > notableChange
	if suspected {
		u = math.Hypot(u, math.Abs(surplus)/surplusPerU)
	}
	n.reject(SensorShaded, surplus > mostSurplus)
	n.warn(CloudSuspected, suspected)
	return u, suspected
}
