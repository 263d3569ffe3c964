package curve

// The limits that several files share; each file has its own beside its code. Unless a comment says otherwise, a voltage
// is a share of ScaleV, a current a share of ScaleI, and a slope or a scatter is in those units.

// Margins for white noise, in standard deviations.
const (
	// Noise exceeds usualSigmas at one point of 20, sureSigmas at one of 370, and strictSigmas at one of 16,000.
	usualSigmas, sureSigmas, strictSigmas = 2, 3, 4
	// spikeSigmas is exceeded at no point of a sweep, even where its noise is known only roughly.
	spikeSigmas = 5
	// pairSigmas is the same for the difference between two points.
	pairSigmas = 6
)

// What tracers do.
const (
	// usualNoise is the scatter that a plain tracer is taken to have where its points cannot show less.
	usualNoise = 0.002
	// leastNoise is the scatter within which exact points follow the curves that are fitted to them.
	leastNoise = 1e-4
	// maxNoise is the scatter above which points are noise and no curve.
	maxNoise = 0.04
	// noiseRatio is how many times as noisy as one side of a curve the other may be, since one kind of converter reads both.
	noiseRatio = 1.5
	// coarsestStep is the largest step that a converter is taken to have: that of 5 bits.
	coarsestStep = 0.03
	// sameValue allows for the rounding of a mean of equal values.
	sameValue = 1e-9
	// sparsePoints is the most points of a sweep whose steep side is so thinly covered that its bend passes for noise.
	sparsePoints = 64
	// plateauFrom is the voltage from which the opening of the sweep no longer disturbs the current.
	plateauFrom = 0.07
	// A point is on the axis within the current onAxis, and at no current at all within atZero: the offset of a plain meter.
	onAxis, atZero = 0.02, 0.003
)

// What cells do.
const (
	// typicalSoftness is a silicon module's a/Voc: the voltage over which the current that its diodes take grows e-fold.
	typicalSoftness = 0.045
	// uSoftness is the standard deviation of that among cells of all kinds.
	uSoftness = 0.03
	// sharpestKnee is the least a of any cell, as a share of the voltage at which its knee begins.
	sharpestKnee = 0.033
	// typicalBend is −d²P/dV² at the maximum of a silicon module, in units of Pmax/Vmp²: about 2 + Vmp/a.
	typicalBend = 18
)
