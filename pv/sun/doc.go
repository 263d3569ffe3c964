// Package sun gives the sun's position, the air mass and the angle of incidence
// on a plane. Angles are in degrees; azimuths run clockwise from north.
//
// The position follows the low-accuracy solar coordinates of Meeus,
// Astronomical Algorithms, which are good to about 0.01° in this century.
package sun
