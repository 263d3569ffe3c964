// Package gum evaluates measurement uncertainty as JCGM 100 (the GUM) and its
// Monte Carlo supplement JCGM 101 describe it.
//
// A [Component] is one line of a datasheet or certificate. A [Quantity] is a
// value with the signed contribution of each named source, so two quantities
// that share a source stay correlated, also after storage. [Format] prints a
// value rounded to its uncertainty.
package gum
