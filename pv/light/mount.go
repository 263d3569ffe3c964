// Package light finds the light that a module's cells get: how it is mounted, what rows shade,
// how the sky's light divides, what its cover reflects, how it responds to the spectrum, and what
// reaches its rear. Angles are in degrees, azimuths clockwise from north, irradiances in W/m².
//
// docs/internals/validation.md has the sources in full.
package light

import (
	"math"

	"github.com/ivstream/ivstream/pv/sun"
)

// Mount is a rack of fixed rows, or of trackers that turn about one axis.
type Mount struct {
	// Tracking says which of the two it is.
	Tracking bool
	// Tilt and Azimuth are those of fixed modules.
	Tilt, Azimuth float64
	// AxisAzimuth is where a tracker's axis points, and AxisTilt how far it dips that way.
	AxisAzimuth, AxisTilt float64
	// MaxAngle bounds its rotation, which is positive towards the west for an axis that points south.
	MaxAngle     float64
	Backtracking bool
	// GroundCoverage is a row's width over the distance between rows; 0 if there is only one row.
	GroundCoverage float64
	// CrossSlope is the slope of the land across the rows, positive where it falls in the direction of positive rotation.
	CrossSlope float64
	// Unevenness is how far the slope from one row to the next may differ from CrossSlope.
	Unevenness float64
	// RearShade is the share of the rear light that the structure takes.
	RearShade float64
	// Albedo is the share of the light that the ground reflects.
	Albedo float64
}

// What is usual for a mount.
const (
	// TypicalUnevenness is a step of 0.35 m between rows 6 m apart, as graded land and the tolerance of piles leave.
	TypicalUnevenness = 3.5
	// TypicalAlbedo is that of grass.
	TypicalAlbedo = 0.2
)

// Pose is how a module stands to the sun.
type Pose struct {
	// Rotation is about the row's axis; for fixed rows it is the tilt.
	Rotation      float64
	Tilt, Azimuth float64
	// Incidence is the angle between the sun and the module's normal.
	Incidence float64
}

const degree = math.Pi / 180

func sin(x float64) float64             { return math.Sin(x * degree) }
func cos(x float64) float64             { return math.Cos(x * degree) }
func acos(x float64) float64            { return math.Acos(max(-1, min(1, x))) / degree }
func atan2(y, x float64) float64        { return math.Atan2(y, x) / degree }
func clip(x, low, high float64) float64 { return max(low, min(high, x)) }

// axis returns the azimuth and the tilt of the rows' axis. A fixed row is a tracker that stands still.
func (m *Mount) axis() (azimuth, tilt float64) {
	if m.Tracking {
		return m.AxisAzimuth, m.AxisTilt
	}
	return m.Azimuth - 90, 0
}

// towardsSun returns the rotation θT that faces the sun s, for an axis of azimuth γ and tilt β:
//
//	θT = atan2(sx·cos γ − sy·sin γ, (sx·sin γ + sy·cos γ)·sin β + sz·cos β)
func (m *Mount) towardsSun(p sun.Position) float64 {
	azimuth, tilt := m.axis()
	across, along := sin(p.Zenith)*sin(p.Azimuth-azimuth), sin(p.Zenith)*cos(p.Azimuth-azimuth)
	return atan2(across, along*sin(tilt)+cos(p.Zenith)*cos(tilt))
}

// Pose returns how the modules stand if a tracker follows its rule (Anderson and Mikofski 2020). With cross slope χ,
//
//	c = |cos(θT − χ)|/(gcr·cos χ),  θ = θT − sign(θT)·acos c  if it backtracks and c < 1, else θT,
//
// within ±MaxAngle. At night it lies flat.
func (m *Mount) Pose(p sun.Position) Pose {
	switch {
	case !m.Tracking:
		return m.PoseAt(p, m.Tilt)
	case p.Zenith >= 90:
		return m.PoseAt(p, 0)
	}
	rotation := m.towardsSun(p)
	if m.Backtracking && m.GroundCoverage > 0 {
		room := math.Abs(cos(rotation-m.CrossSlope)) / (m.GroundCoverage * cos(m.CrossSlope))
		rotation -= math.Copysign(acos(room), rotation)
	}
	return m.PoseAt(p, clip(rotation, -m.MaxAngle, m.MaxAngle))
}

// PoseAt returns how the modules stand at a given rotation, such as a controller reports.
func (m *Mount) PoseAt(p sun.Position, rotation float64) Pose {
	azimuth, tilt := m.axis()
	east := sin(azimuth)*sin(tilt)*cos(rotation) + cos(azimuth)*sin(rotation)
	north := cos(azimuth)*sin(tilt)*cos(rotation) - sin(azimuth)*sin(rotation)
	pose := Pose{Rotation: rotation, Tilt: acos(cos(tilt) * cos(rotation)), Azimuth: math.Mod(atan2(east, north)+360, 360)}
	pose.Incidence = p.Incidence(pose.Tilt, pose.Azimuth)
	return pose
}

// Shade returns the share of a row's width that the next row shades, on land of the given cross slope χ:
//
//	f = 1 − cos(θT − χ)/(gcr·cos χ·|cos(θ − θT)|),  within 0 and 1.
func (m *Mount) Shade(p sun.Position, rotation, crossSlope float64) float64 {
	if m.GroundCoverage == 0 {
		return 0
	}
	towards := m.towardsSun(p)
	return clip(1-cos(towards-crossSlope)/(m.GroundCoverage*cos(crossSlope)*math.Abs(cos(rotation-towards))), 0, 1)
}

// WorstShade is [Mount.Shade] for the row that the uneven land treats worst.
func (m *Mount) WorstShade(p sun.Position, rotation float64) float64 {
	return max(m.Shade(p, rotation, m.CrossSlope-m.Unevenness), m.Shade(p, rotation, m.CrossSlope+m.Unevenness))
}
