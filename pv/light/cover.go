package light

import "math"

// Cover is the angular loss coefficient aᵣ of a module's front (Martin and Ruiz 2001). More means more loss.
type Cover float64

// Glass is a clean, plain glass cover.
const Glass Cover = 0.16

// Beam returns the share of the light from an angle θ that the cover lets through, over the share at normal incidence:
//
//	(1 − exp(−cos θ/aᵣ))/(1 − exp(−1/aᵣ))
func (c Cover) Beam(incidence float64) float64 {
	return math.Expm1(-max(0, cos(incidence))/float64(c)) / math.Expm1(-1/float64(c))
}

// Diffuse returns the same for an even sky and for the ground, as a plane of tilt t sees them:
//
//	1 − exp(−(0.4244 + (0.5·aᵣ − 0.154)·X)·X/aᵣ)
//
// with X = sin t + (π − t − sin t)/(1 + cos t) for the sky, and X = sin t + (t − sin t)/(1 − cos t) for the ground.
func (c Cover) Diffuse(tilt float64) (sky, ground float64) {
	// The formulas have only limits for a plane that faces straight up or down.
	tilt = clip(tilt, 0.01, 179.99)
	t, a := tilt*degree, float64(c)
	through := func(x float64) float64 { return -math.Expm1(-(0.4244 + (0.5*a-0.154)*x) * x / a) }
	return through(sin(tilt) + (math.Pi-t-sin(tilt))/(1+cos(tilt))), through(sin(tilt) + (t-sin(tilt))/(1-cos(tilt)))
}

// Through returns the share of all the light on a plane that the cover lets through, over the share at normal incidence.
func (c Cover) Through(p Parts, pose Pose) float64 { return p.Through(c, pose) }

// Front is a module's response to slanting light: a [Cover], or a maker's table as a module.Incidence.
type Front interface {
	Beam(incidence float64) float64
	Diffuse(tilt float64) (sky, ground float64)
}

// Through is [Cover.Through] for any front.
func (p Parts) Through(f Front, pose Pose) float64 {
	sky, ground := f.Diffuse(pose.Tilt)
	if p.Total() <= 0 {
		return sky
	}
	return ((p.Beam+p.Halo)*f.Beam(pose.Incidence) + p.Sky*sky + p.Ground*ground) / p.Total()
}
