// Package diode finds the parameters of the single-diode model,
//
//	I = IL − I0·(exp((V + I·Rs)/a) − 1) − (V + I·Rs)/Rsh,
//
// by least squares, by three analytic methods, or from a datasheet. Every
// function returns physical parameters or an error.
package diode
