// Package characterize finds a module's coefficients from measured key points:
// its temperature coefficients, the correction parameters of IEC 60891, and how
// its efficiency depends on irradiance. From those it estimates energy yield.
//
// Units are A, V, W, Ω, W/m² and °C. Temperature coefficients are relative to the
// value at 25 °C, in 1/K. Every uncertainty is a standard uncertainty.
package characterize
