// Package sensors calibrates irradiance sensors against each other, and tells
// from their readings when one has gone wrong.
//
// A series has one value for each slot of a grid of times, in W/m² or °C, and
// NaN where there is none. Angles are in degrees.
package sensors
