// Package compare combines and compares measurements of one quantity: several
// calibrations of a sensor, the laboratories of a round robin, or two methods
// applied to the same samples.
package compare
