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

// judgeShade finds what the next row may cost on the worst of the land: the directed share of the light, for as much
// of the lowest cell as is shaded.
func (j *job) judgeShade() {
	v := &j.view
	if !v.hasPose {
		return
	}
	j.warn(SunIsDown, v.sun.Zenith > nightZenith && j.Test.Sensed.G > leastDaylight)
	j.shaded = v.mount.WorstShade(v.sun, v.pose.Rotation)
	j.ShadeLoss = v.parts.Directed() * min(1, cellRows*j.shaded)
	j.reject(RowShade, j.ShadeLoss > mostShadeLoss)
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
func (j *job) judgeSnow() {
	o := &j.Test
	if j.setup.Mount == nil || !j.sensedG || o.Sensed.G < dusk || j.dark || j.ShadeLoss > mostShadeLoss {
		return
	}
	air, hasAir := o.Weather[QuantityAmbientTemperature]
	if !hasAir {
		air = o.Sensed.T - conditions.RiseByNOCT(o.Sensed.G, typicalNOCT)
	}
	cold := air <= coldAir && (hasAir || j.sensedT)
	whiteGround := o.Weather[QuantityRearIrradiance] > snowyGround*max(o.Sensed.G, o.Weather[QuantityHorizontalIrradiance])
	share := 1000 * j.currentShare() / j.lighting.of(o.Sensed.G)
	j.reject(Snow, cold && (math.Abs(share-1) > snowLoss && j.hasSteadyLight() || j.steps > 0 && whiteGround))
}

// hasSteadyLight reports whether the sensor's reading changes too little around the sweep for a cloud.
// Where the irradiance has another source, such as an anchor, nothing has looked at that change before.
func (j *job) hasSteadyLight() bool {
	change := j.change
	if sensor := j.setup.Irradiance.Sensor; j.IrradianceSource != FromSensor && sensor != nil {
		r := j.readIrradiance(sensor, true)
		if own := j.sweep.Irradiance; own != nil {
			r = beforeAndAfter(*own, j.sweep.IrradianceAfter)
		}
		change = r.change / max(r.value, leastIrradiance)
	}
	return change <= j.setup.mostChange()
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
)

var cloudError = Source{ID: "clouds", Scope: gum.Instant}

func (s *Setup) mostChange() float64 {
	if s.Mount != nil {
		return mostChangeInPlant
	}
	return mostChangeNearby
}

// judgeClouds finds how far the light on the device may differ from that on its sensor.
//
// No fault adds current, so an Isc beyond its rating's limit is all doubt. An Isc below that may be
// a real loss: it is put down to a cloud only while the light changes.
func (j *job) judgeClouds(limit float64) {
	if j.IrradianceSource != FromSensor {
		return
	}
	cloudy := max(0, j.change-clearChange)
	j.UCloud = cloudPerChange * cloudy
	if j.setup.Mount != nil {
		j.UCloud = math.Hypot(j.UCloud, uUnderCloud*j.scene.overcast())
	}
	implied := j.implied.G
	if isOperatingPoint(j.sweep.KeyPoints) {
		implied = 1000 * j.currentShare()
	}
	if implied == 0 || j.Reference.present() {
		return
	}
	surplus := implied/j.at.G - 1
	j.reject(SensorShaded, surplus > mostSurplus)
	if surplus > limit || surplus < -limit && j.change > notableChange {
		j.UCloud = math.Hypot(j.UCloud, math.Abs(surplus)/1.5)
		j.warn(CloudSuspected, true)
	}
}
