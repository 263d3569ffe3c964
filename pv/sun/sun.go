package sun

import (
	"math"
	"time"
)

// Position is where the sun stands, in degrees.
type Position struct {
	// Zenith is the apparent angle from the vertical, with refraction in a standard atmosphere.
	Zenith float64
	// Azimuth runs clockwise from north.
	Azimuth float64
}

const degree = math.Pi / 180

func sin(deg float64) float64 { return math.Sin(deg * degree) }
func cos(deg float64) float64 { return math.Cos(deg * degree) }

// At returns the sun's position at time t. North and east are positive.
func At(t time.Time, latitude, longitude float64) Position {
	const j2000 = 946728000 // 2000-01-01 12:00 UTC
	days := (float64(t.Unix()-j2000) + float64(t.Nanosecond())/1e9) / 86400
	c := days / 36525

	anomaly := 357.52911 + c*(35999.05029-0.0001537*c)
	centre := (1.914602-c*(0.004817+0.000014*c))*sin(anomaly) + (0.019993-0.000101*c)*sin(2*anomaly) + 0.000289*sin(3*anomaly)
	node := 125.04 - 1934.136*c
	nutation := -0.00478 * sin(node)
	ecliptic := 280.46646 + c*(36000.76983+0.0003032*c) + centre - 0.00569 + nutation
	obliquity := 23.4392911 - 0.0130042*c + 0.00256*cos(node)

	ascension := math.Atan2(cos(obliquity)*sin(ecliptic), cos(ecliptic)) / degree
	declination := math.Asin(sin(obliquity)*sin(ecliptic)) / degree
	sidereal := 280.46061837 + 360.98564736629*days + 0.000387933*c*c + nutation*cos(obliquity)
	hour := math.Mod(sidereal+longitude-ascension, 360)

	elevation := 90 - acos(sin(latitude)*sin(declination)+cos(latitude)*cos(declination)*cos(hour))
	elevation -= 0.00244 * cos(elevation) // parallax
	if elevation > -0.83 {
		elevation += 1.02 / 60 / math.Tan((elevation+10.3/(elevation+5.11))*degree) // Sæmundsson's refraction
	}
	fromSouth := math.Atan2(sin(hour), cos(hour)*sin(latitude)-math.Tan(declination*degree)*cos(latitude)) / degree
	return Position{Zenith: max(0, 90-elevation), Azimuth: math.Mod(fromSouth+540, 360)}
}

func acos(x float64) float64 { return math.Acos(max(-1, min(1, x))) / degree }

// Incidence returns the angle between the sun and the normal of a plane with the
// given tilt from the horizontal, facing the given azimuth.
func (p Position) Incidence(tilt, azimuth float64) float64 {
	return acos(cos(p.Zenith)*cos(tilt) + sin(p.Zenith)*sin(tilt)*cos(p.Azimuth-azimuth))
}

// AirMass returns the air mass at an altitude in metres, by Kasten and Young
// (1989), scaled by the pressure of an isothermal atmosphere. It is +Inf once
// the sun has set.
func (p Position) AirMass(altitude float64) float64 {
	if p.Zenith > 90 {
		return math.Inf(1)
	}
	return math.Exp(-altitude/8434.5) / (cos(p.Zenith) + 0.50572*math.Pow(96.07995-p.Zenith, -1.6364))
}
