package module

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/interp"
)

// IncidencePoint is the share of the light from an angle of incidence, in degrees, that reaches the cells, over the share at 0°.
type IncidencePoint struct{ Angle, Factor float64 }

// Incidence is a module's stated response to slanting light, as IEC 61853-2 measures it.
type Incidence struct {
	beam interp.FritschButland
	// sky and ground are the factors for even light, by the tilt.
	sky, ground interp.PiecewiseLinear
}

// The factors that a cover may have. A measured table lies a little above 1 in places.
const (
	mostIncidenceFactor = 1.05
	// leastFrontalFactor holds up to frontalAngle, in degrees.
	leastFrontalFactor, frontalAngle = 0.9, 30
)

// NewIncidence returns the monotone cubic through a table, in any order, that has a point from 40° to 85°.
// Unless the table says otherwise, the factor is 1 at 0° and 0 at 90°.
func NewIncidence(table []IncidencePoint) (*Incidence, error) {
	if !slices.ContainsFunc(table, func(p IncidencePoint) bool { return p.Angle >= 40 && p.Angle <= 85 }) {
		return nil, errors.New("it needs a point between 40° and 85°, where a cover's loss shows")
	}
	table = slices.Clone(table)
	for _, end := range []IncidencePoint{{0, 1}, {90, 0}} {
		if !slices.ContainsFunc(table, func(p IncidencePoint) bool { return p.Angle == end.Angle }) {
			table = append(table, end)
		}
	}
	slices.SortFunc(table, func(a, b IncidencePoint) int { return cmp.Compare(a.Angle, b.Angle) })
	var angles, factors []float64
	for k, p := range slices.Compact(table) {
		switch {
		case !(p.Angle >= 0 && p.Angle <= 90):
			return nil, fmt.Errorf("the angle %g is outside 0° to 90°", p.Angle)
		case k > 0 && p.Angle == angles[k-1]:
			return nil, fmt.Errorf("it has two factors for %g°", p.Angle)
		case !(p.Factor >= 0 && p.Factor <= mostIncidenceFactor) || p.Angle <= frontalAngle && p.Factor < leastFrontalFactor:
			return nil, fmt.Errorf("no cover has a factor of %g at %g°: it is the share that gets through, such as 0.96 at 60°", p.Factor, p.Angle)
		}
		angles, factors = append(angles, p.Angle), append(factors, p.Factor)
	}
	c := &Incidence{}
	if err := c.beam.Fit(angles, factors); err != nil {
		return nil, err
	}
	return c, c.tabulateDiffuse()
}

// Beam returns the factor for light from an angle in degrees.
func (c *Incidence) Beam(incidence float64) float64 {
	if incidence >= 90 {
		return 0
	}
	return c.beam.Predict(incidence)
}

// Diffuse returns the factors for an even sky and for the ground, as a plane of a tilt in degrees sees them.
func (c *Incidence) Diffuse(tilt float64) (sky, ground float64) {
	return c.sky.Predict(tilt), c.ground.Predict(tilt)
}

func (c *Incidence) tabulateDiffuse() error {
	var tilts, sky []float64
	for tilt := 0.0; tilt <= 180; tilt += 5 {
		tilts, sky = append(tilts, tilt), append(sky, c.meanOverSky(tilt))
	}
	// A plane sees the ground as one that is turned over sees the sky.
	ground := slices.Clone(sky)
	slices.Reverse(ground)
	return errors.Join(c.sky.Fit(tilts, sky), c.ground.Fit(tilts, ground))
}

// meanOverSky weighs each ring of incidence θ by sin θ·cos θ and by its share above the horizon, acos(−cot θ·cot t)/π.
func (c *Incidence) meanOverSky(tilt float64) float64 {
	const degree = math.Pi / 180
	var through, all float64
	for angle := 0.5; angle < 90; angle++ {
		sin, cos := math.Sincos(angle * degree)
		above := math.Acos(min(max(-cos/sin/math.Tan(tilt*degree), -1), 1))
		through += sin * cos * above * c.Beam(angle)
		all += sin * cos * above
	}
	if all == 0 {
		return 0
	}
	return through / all
}
