// Package diagnose says what is wrong with an I-V curve: it counts steps, and
// names the deviations from an expected curve that IEC 62446-1 lists. That
// standard's text was not consulted; the thresholds are this package's own.
package diagnose
