package stc

import (
	"math"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/light"
)

const (
	// steepIncidence is the angle in degrees up to which a reference cell and a module respond alike.
	steepIncidence = 50
	// coverLoss is b₀ of a glass cover in ASHRAE's formula, 1 − b₀·(1/cos θ − 1).
	coverLoss = 0.05
	// uCover is the share of the loss by reflection that is uncertain. Coated and textured glass loses a third
	// less than plain glass, and a dusty module a third more: aᵣ runs from 0.13 to 0.20 (Martin and Ruiz 2001).
	uCover = 0.3
	// uCoverOfCell is the same for the difference between a reference cell's cover and the module's.
	uCoverOfCell = 0.25
	// uAlignment, in degrees, is how far a sensor's plane differs from the modules', as levelling by hand leaves it.
	uAlignment = 0.5
	// uUnknownIncidence times ln²(1000/G) is the relative error of a pyranometer where the geometry is unknown. Dim light is
	// slanting or diffuse, and this is what a plain cover then loses under a clear sky: 5 % at 400 W/m², 14 % at 200.
	uUnknownIncidence = 0.055
)

var (
	steepIncidenceError = Source{ID: "angle of incidence", Distribution: gum.Rectangular}
	coverError          = Source{ID: "incidence/cover"}
	unknownIncidence    = Source{ID: "incidence/unknown", Scope: gum.Seasonal}
	splitError          = Source{ID: "incidence/diffuse share", Scope: gum.Instant}
	// The sun's path reverses the sign of a misalignment between morning and evening, and between the seasons.
	alignmentError = Source{ID: "incidence/alignment", Scope: gum.Seasonal}
)

// correctIncidence takes off a pyranometer's reading what the module's flat cover reflects and its dome does not:
//
//	G = reading·(beam·K(θ) + sky·K_sky + ground·K_ground)/(beam + sky + ground)
//
// with the K of the module's own table, or else of Martin and Ruiz 2001.
// A reference cell has a flat cover too, so it gets only the errors.
func correctIncidence(s *scene) {
	switch {
	case !s.bySensor:
	case !s.pyranometer():
		doubtCell(s)
	case s.hasPose:
		front := s.front()
		through := s.parts.Through(front, s.pose)
		sky, _ := front.Diffuse(s.pose.Tilt)
		s.multiply(through)
		s.doubt(coverError, s.coverDoubt(uCover)/through)
		s.doubt(splitError, s.uDirected*math.Abs(front.Beam(s.pose.Incidence)-sky)/through)
		doubtAlignment(s)
	default:
		doubtCell(s)
		dimness := max(0, math.Log(1000/s.Sensed.G))
		s.doubt(unknownIncidence, uUnknownIncidence*dimness*dimness)
	}
}

func (s *scene) front() light.Front {
	if own := s.setup.Module.Incidence; own != nil {
		return own
	}
	return light.Glass
}

// coverDoubt returns the standard uncertainty of what a cover lets through, of whose loss a share is uncertain. A table that
// claims less loss is no surer for it, since dust undoes a coating: twice the uncertainty always reaches plain glass.
func (s *scene) coverDoubt(share float64) float64 {
	glass := 1 - light.Glass.Through(s.parts, s.pose)
	if s.setup.Module.Incidence == nil {
		return share * glass
	}
	own := 1 - s.parts.Through(s.front(), s.pose)
	return max(share*max(own, glass), math.Abs(own-glass)/2)
}

// doubtCell states the errors of a reading that is not corrected. Beyond steepIncidence
// sensor and module may differ by all that a cover loses there.
func doubtCell(s *scene) {
	if s.Incidence > steepIncidence {
		secant := func(degrees float64) float64 { return 1 / math.Cos(radians(min(degrees, 85))) }
		s.doubt(steepIncidenceError, coverLoss*(secant(s.Incidence)-secant(steepIncidence))/math.Sqrt(3))
	}
	if s.hasPose && s.setup.Mount != nil {
		s.doubt(coverError, s.coverDoubt(uCoverOfCell))
		doubtAlignment(s)
	}
}

// doubtAlignment states what a tilt δ of the sensor does to the directed light: tan θ·δ.
func doubtAlignment(s *scene) {
	s.doubt(alignmentError, s.parts.Directed()*math.Tan(radians(min(s.pose.Incidence, 85)))*radians(uAlignment))
}

func radians(degrees float64) float64 { return degrees * math.Pi / 180 }
