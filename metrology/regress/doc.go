// Package regress fits a straight line y = a + b·x to points whose x and y are
// both uncertain and may all be correlated: the generalized Gauss-Markov
// regression of ISO/TS 28037, clause 10.
//
// Give the covariances as matrices with Dense, or by their sources with Sources,
// whose cost grows only linearly with the number of points.
package regress
