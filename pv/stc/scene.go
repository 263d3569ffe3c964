package stc

import (
	"time"

	"github.com/ivstream/ivstream/pv/light"
	"github.com/ivstream/ivstream/pv/sun"
)

// view is how the modules stand under the sky at the time of a sweep.
type view struct {
	// hasSun says that the place and the time are known, and hasPose that the mounting is too.
	hasSun, hasPose bool
	sun             sun.Position
	mount           light.Mount
	pose            light.Pose
	sky             light.Sky
	// parts divides the light on the front, and uDirected is the uncertainty of its directed share.
	parts     light.Parts
	uDirected float64
}

// The standard uncertainty of the share of the light that comes from the sun, by what it was found from.
const (
	uMeasuredSplit = 0.05
	// Erbs's formula scatters by this much under a half-clouded sky, and less under a clear or a closed one.
	uSplitOfGlobal = 0.15
	uSplitOfPlane  = 0.2
)

// mounting returns the device's mount. A bare orientation is a single row.
func (s *Setup) mounting() (m light.Mount, known bool) {
	switch {
	case s.Mount != nil:
		return *s.Mount, true
	case s.Plane != nil:
		return light.Mount{Tilt: s.Plane.Tilt, Azimuth: s.Plane.Azimuth, Albedo: light.TypicalAlbedo}, true
	}
	return m, false
}

// viewOf works out the view from the geometry, the weather and the irradiance on the front, in W/m².
func viewOf(setup *Setup, t time.Time, weather map[Quantity]float64, front float64) (v view) {
	if setup.Position == nil || t.IsZero() {
		return v
	}
	v.hasSun = true
	v.sun = sun.At(t, setup.Position.Latitude, setup.Position.Longitude)
	v.mount, v.hasPose = setup.mounting()
	if !v.hasPose {
		return v
	}
	v.pose = v.mount.Pose(v.sun)
	if rotation, reported := weather[QuantityTrackerAngle]; reported && v.mount.Tracking {
		v.pose = v.mount.PoseAt(v.sun, rotation)
	}
	above := light.Extraterrestrial(t)
	global, hasGlobal := weather[QuantityHorizontalIrradiance]
	diffuse, hasDiffuse := weather[QuantityDiffuseIrradiance]
	switch {
	case hasGlobal && hasDiffuse:
		v.sky, v.uDirected = light.MeasuredSky(v.sun, above, global, diffuse), uMeasuredSplit
	case hasGlobal:
		v.sky, v.uDirected = light.Erbs(v.sun, above, global), uSplitOfGlobal
	default:
		v.sky, v.uDirected = light.SkyBehind(v.sun, above, front, v.pose, v.mount.Albedo), uSplitOfPlane
	}
	diffuseShare := v.sky.Diffuse / max(v.sky.Global, 1)
	v.uDirected = max(uMeasuredSplit, v.uDirected*4*diffuseShare*(1-diffuseShare))
	v.parts = v.sky.On(v.pose, v.mount.Albedo)
	return v
}

// lighting is what all corrections do together: G = gain·reading + added, in W/m².
type lighting struct{ gain, added float64 }

var uncorrected = lighting{gain: 1}

func (l lighting) of(reading float64) float64 { return l.gain*reading + l.added }

// Step is one link from the sensor's reading to the irradiance as used.
type Step struct {
	// Name is that of a correction, or the origin that took the reading's place, such as "anchored".
	Name string
	// Factor is the irradiance after the step over that before it.
	Factor float64
}

// scene is a sweep's light, part of the way through the corrections.
type scene struct {
	setup  *Setup
	ledger Ledger
	Observation
	view
	// sensor is nil for a manual value, and for a reading that belongs to no sensor.
	sensor *Sensor
	// bySensor says that the reading is not a manual value.
	bySensor bool
	lighting
	// rear is the irradiance on the rear, measured or estimated, in W/m².
	rear float64
	// These three grow with each correction.
	steps    []Step
	errors   []lightError
	warnings []string
}

// lightError is an error of a correction, with its standard uncertainty in W/m².
type lightError struct {
	Source
	u float64
}

// correct runs the corrections on a sensed irradiance. It reuses the scene's buffers.
func (s *scene) correct(setup *Setup, ledger Ledger, o *Observation, origin Origin) {
	*s = scene{
		setup: setup, ledger: ledger, Observation: *o, view: viewOf(setup, o.Time, o.Weather, o.Sensed.G), bySensor: origin != FromManual,
		lighting: uncorrected, steps: s.steps[:0], errors: s.errors[:0], warnings: s.warnings[:0],
	}
	if s.bySensor {
		s.sensor = setup.Irradiance.Sensor
	}
	if o.Sensed.G < leastIrradiance {
		return
	}
	for _, c := range corrections {
		before := s.irradiance()
		c.apply(s)
		if after := s.irradiance(); after != before {
			s.steps = append(s.steps, Step{Name: c.name, Factor: after / before})
		}
	}
}

// irradiance returns the irradiance so far, in W/m².
func (s *scene) irradiance() float64 { return s.of(s.Sensed.G) }

// multiply scales the irradiance so far, and its errors with it.
func (s *scene) multiply(factor float64) {
	s.gain *= factor
	s.added *= factor
	for k := range s.errors {
		s.errors[k].u *= factor
	}
}

// doubt states an error as a share of the irradiance so far.
func (s *scene) doubt(source Source, share float64) { s.doubtBy(source, share*s.irradiance()) }

// doubtBy states an error in W/m².
func (s *scene) doubtBy(source Source, u float64) { s.errors = append(s.errors, lightError{source, u}) }

func (s *scene) pyranometer() bool { return s.sensor != nil && s.sensor.Pyranometer }
