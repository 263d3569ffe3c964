package operation

import (
	"math"
	"slices"
	"time"

	"github.com/ivstream/ivstream/pv/light"
	"github.com/ivstream/ivstream/pv/stc"
	"github.com/ivstream/ivstream/pv/sun"
)

// skyOver finds the light on one device, for each of its intervals, in W/m².
type skyOver struct {
	*plant
	device *device
	suns   []sun.Position
}

func irradianceSensors(s *stc.Setup) []*stc.Sensor {
	if s.Irradiance.Sensor == nil {
		return nil
	}
	return append([]*stc.Sensor{s.Irradiance.Sensor}, s.Irradiance.Others...)
}

// direct returns the irradiance on the front by the device's own sensors, or else by those of its plane. It is NaN where none works.
func (s skyOver) direct() []float64 {
	d := s.device
	front := unknowns(len(d.Intervals))
	if d.Irradiance != nil {
		front = s.screen(d.Irradiance)
	}
	front = fill(front, func() []float64 { return s.meanOf(irradianceSensors(d.Setup), d.plane) })
	return fill(front, func() []float64 { return s.meanOf(d.plane.sensors(), d.plane) })
}

// borrowed fills the gaps in that from the sensors of other planes, or else from the horizontal one.
func (s skyOver) borrowed(front []float64) []float64 {
	d := s.device
	if !d.plane.isKnown {
		return front
	}
	for _, other := range spread(s.planes, mostPeers) {
		if other != d.plane && other.isKnown {
			front = fill(front, func() []float64 { return s.meanOf(other.sensors(), other) })
		}
	}
	horizontal := &plane{orientation: orientation{isKnown: true}}
	return fill(front, func() []float64 { return s.meanOf(d.Setup.Weather[stc.QuantityHorizontalIrradiance], horizontal) })
}

// sensors returns the irradiance sensors of some of the plane's devices.
func (p *plane) sensors() (all []*stc.Sensor) {
	for _, d := range spread(p.devices, mostPeers) {
		for _, sensor := range irradianceSensors(d.Setup) {
			if !slices.ContainsFunc(all, func(other *stc.Sensor) bool { return other.ID == sensor.ID }) {
				all = append(all, sensor)
			}
		}
	}
	return all
}

// meanOf returns the mean of those sensors of a plane that work, carried over to the device's plane.
func (s skyOver) meanOf(sensors []*stc.Sensor, from *plane) []float64 {
	d := s.device
	var all []Series
	for _, sensor := range sensors {
		readings := unfrozen(s.Sensors[sensor.ID]).on(d.Intervals)
		if from != d.plane {
			readings = s.transpose(readings, from)
		}
		all = append(all, Series{d.Intervals, s.screen(readings)})
	}
	return across(all, 1, mean).on(d.Intervals)
}

// unfrozen returns a sensor's readings without those that repeat one value in daylight.
func unfrozen(s Series) Series {
	values := slices.Clone(s.Values)
	repeats(s.Intervals, func(k int) bool { return s.Values[k] == s.Values[k-1] }, func(first, end int) {
		if s.Values[first] > daylight {
			copy(values[first:end], unknowns(end-first))
		}
	})
	return Series{s.Intervals, values}
}

// screen returns readings without those that the sun or the plant's own power contradicts.
func (s skyOver) screen(readings []float64) []float64 {
	d := s.device
	implied := unknowns(len(readings))
	if d.plane.trusted {
		implied = d.plane.implied.on(d.Intervals)
	}
	sound := unknowns(len(readings))
	var read, due float64
	for k, g := range readings {
		if implied[k] > daylight && known(g) {
			read, due = read+g, due+implied[k]
		}
		dark := implied[k] > daylight && g < deadNow*implied[k] || s.suns != nil && s.suns[k].Zenith < highSun && g < darkestDay
		if !dark && g > leastIrradiance && g < mostIrradiance {
			sound[k] = g
		}
	}
	if read < deadForTheDay*due {
		return unknowns(len(readings))
	}
	return sound
}

// implied returns the irradiance that the devices of the plane imply or, where they all stand, those of another.
func (s skyOver) implied() []float64 {
	d := s.device
	implied := d.plane.implied.on(d.Intervals)
	for _, other := range spread(s.planes, mostPeers) {
		implied = fill(implied, func() []float64 { return other.implied.on(d.Intervals) })
	}
	return implied
}

// behind returns the sky that puts an irradiance on a plane in one interval.
func (s skyOver) behind(k int, irradiance float64, on *plane) light.Sky {
	above := light.Extraterrestrial(time.Unix(s.Span.Middle(), 0))
	if !on.mount.Tracking && on.mount.Tilt == 0 {
		return light.Erbs(s.suns[k], above, irradiance)
	}
	return light.SkyBehind(s.suns[k], above, irradiance, on.mount.Pose(s.suns[k]), on.mount.Albedo)
}

// transpose carries the irradiance on another plane over to the device's. In dim light the two hardly differ.
func (s skyOver) transpose(readings []float64, from *plane) []float64 {
	mount, carried := &s.device.plane.mount, slices.Clone(readings)
	for k, g := range readings {
		if g > daylight && s.suns[k].Zenith < lowSun {
			carried[k] = s.behind(k, g, from).On(mount.Pose(s.suns[k]), mount.Albedo).Total()
		}
	}
	return carried
}

// typicalRearShare is the light on the rear of an open rack over that on its front.
const typicalRearShare = 0.1

// effective returns the light that the cells get: less what the cover reflects and a pyranometer's dome does not, and with the rear's.
func (s skyOver) effective(front []float64) []float64 {
	d, setup := s.device, s.device.Setup
	byDome := d.plane.isKnown && (setup.Irradiance.Sensor == nil || setup.Irradiance.Sensor.Pyranometer)
	perRear := setup.Module.Bifaciality.Value * (1 - d.plane.mount.RearShade)
	if setup.RearCovered {
		perRear = 0
	}
	rear, horizontal := s.weather(d, stc.QuantityRearIrradiance), s.weather(d, stc.QuantityHorizontalIrradiance)
	above := light.Extraterrestrial(time.Unix(s.Span.Middle(), 0))
	var cover light.Front = light.Glass
	if setup.Module.Incidence != nil {
		cover = setup.Module.Incidence
	}
	effective := make([]float64, len(front))
	for k, g := range front {
		through := 1.0
		if byDome && g > daylight && s.suns[k].Zenith < lowSun {
			sky, pose := light.Erbs(s.suns[k], above, horizontal[k]), d.plane.mount.Pose(s.suns[k])
			if !(horizontal[k] > deadNow*g) {
				sky = s.behind(k, g, d.plane)
			}
			through = or(sky.On(pose, d.plane.mount.Albedo).Through(cover, pose), 1)
		}
		effective[k] = g*through + perRear*math.Max(or(rear[k], typicalRearShare*g), 0)
	}
	return effective
}
