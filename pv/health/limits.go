package health

import "math"

// Changes are logarithms, so about fractions. Light is a share of that at STC.

// limits are the least changes that count as a fault. They lie beyond what seasons, dirt and the modules' own spread do to
// a sound device. Each is raised further where the device's own scatter asks for it.
type limits struct {
	// step is for a change within days, and drift for one over months. fresh is step for a device with no past.
	step, drift, fresh signature
	// ageing is for a change of power in a year, and weak for the power against the peers' in a device's first days.
	ageing, weak float64
	// dip is for the weakest hour of a day, and alike is how far hours differ by chance.
	dip, alike float64
	// noise is the scatter of a day's value that is assumed until the device has shown its own.
	noise signature
}

var never = math.Inf(1)

var limitsOf = [...]limits{
	// One shorted diode in a string of 30 modules is 1.1 % of Voc. Edge rows' rear light moves the current by up to 2 % over the year.
	Scan: {
		step: signature{0.04, 0.005, 0.02, 0.02}, drift: signature{0.035, 0.015, 0.005, 0.007}, fresh: signature{0.12, 0.02, 0.05, 0.05},
		ageing: 0.008, weak: 0.06, dip: 0.08, alike: 0.05, noise: signature{0.004, 0.001, 0.002, 0.002},
	},
	// The sensors' errors differ between the times of two sweeps, and unlike modules answer differently to the weather.
	SameDay: {
		step: signature{0.08, 0.009, 0.03, 0.03}, drift: signature{0.04, 0.02, 0.012, 0.012}, fresh: signature{0.15, 0.03, 0.06, 0.06},
		ageing: 0.012, weak: 0.08, dip: 0.1, alike: 0.1, noise: signature{0.012, 0.004, 0.004, 0.004},
	},
	// The sensors' and the translation's errors follow the seasons, and any slow loss of current is taken for dirt.
	Sensors: {
		step: signature{0.2, 0.02, 0.05, 0.05}, drift: signature{never, 0.04, 0.03, 0.03}, fresh: signature{0.3, 0.07, 0.1, 0.1},
		ageing: never, weak: never, dip: 0.2, alike: 0.1, noise: signature{0.02, 0.006, 0.006, 0.006},
	},
}

const (
	// An inverter holds Vmp less steadily than a tracer finds Voc, so its limit for a step is wanderingVoltage times as wide.
	wanderingVoltage = 3
	// Unlike modules differ by a tenth over the seasons. Until a year has shown how, their limits are unseasoned times as wide.
	unseasoned = 3
	// A limit is at least this many standard deviations of a day: for a step, for a drift, and of the peers' currents and powers.
	stepSigmas, driftSigmas, dirtSigmas, weakSigmas = 3, 2, 5, 4
	// unevenDirt is how much more than the fleet's dirt a sound device may have, as one beside a track does.
	unevenDirt = 0.5
	// From someDirt on the fleet the devices' currents say more of their dirt than of their modules, and from muchDirt ageing is hidden.
	someDirt, muchDirt = 0.04, 0.08
)

// The test adds up each day's evidence: how far the day lies beyond a limit, in standard deviations, times two. Any day may be
// a glitch, so it counts for no more than a cap. The sum never falls below 0.
const (
	// A finding is suspected from one clear day on, and confirmed at a sum that a sound device reaches less than once in 100 years.
	suspected, confirmed = 3, 10
	// stepCap is for a day of a few samples, and fullCap for one on which fullDay hours agree, or a rare scan.
	// Nothing else looks like a dead string.
	stepCap, fullCap, fullDay = 3.4, 5, 6
	// dipCap takes four days, since small clouds dim one string now and then.
	dipCap = 2.6
	// Errors last for weeks, so a day says less of a drift, and little of a year's ageing. After a pause it stands for up to
	// driftPause or ageingPause days.
	driftCap, driftPause, ageingCap, ageingPause = 1.25, 5, 0.09, 31
	// seldom is the cap of a day without a fault that comes and goes: shade, or an inverter's trips.
	seldom = 0.8
)

// What a track remembers, in days with data.
const (
	// remembered is how many it keeps, and how many make its baseline. Rare sweeps do with fewestDays in learningSpan calendar days.
	remembered, fewestDays, learningSpan = 15, 3, 60
	// Its level and its scatter follow over about so many. Dirt and the rear light move the current from week to week.
	levelDays, currentLevelDays, noiseDays = 8, 30, 40
	// Sound modules lose no more than voltageAgeing of their voltage in a year, so a faster loss adds up over the years.
	voltageAgeing = 0.004
	// A month's mean needs monthCover calendar days, for which a day stands for those since the last.
	monthCover = 6
)

// Which samples count.
const (
	// Sweeps belong to one scan while they follow within scanGapSeconds, for up to scanSeconds. Clouds change the light within a minute.
	scanGapSeconds, scanSeconds = 15, 75
	// Below leastScanLight shunts and the meters' offsets rule the ratios. Below leastRatedLight the translation to STC errs.
	leastScanLight, leastRatedLight = 0.15, 0.4
	// From sunny on the sun is surely out, so that a tracker's angle and shadows matter.
	sunny = 0.5
	// mostScanSpread is the scatter of the peers' currents beyond which a cloud's edge crossed the scan.
	mostScanSpread = 0.02
	// leastRandom is the random error of the best sweep.
	leastRandom = 0.002
	// scanMemory is the number of days without a scan after which the weaker comparison is used.
	scanMemory = 14
	// fewestPeers is the smallest group whose median is not moved by one fault.
	fewestPeers = 3
	// noPower stands for the logarithm of a current of 0.
	noPower = -7
	// A day is snowy if snowyShare of the sweeps show snow, or if in frost the fleet lacks snowLoss of its current.
	// Snow goes from one row before the next, so thawDays more are left out.
	snowyShare, snowLoss, thawDays = 0.3, 0.15, 2
)

// What tells the causes apart.
const (
	// sameHours is how near to one time of day the dips of a shadow or a tracker return.
	sameHours = 2
	// leastShade is the least share of a day's energy that such a dip takes.
	leastShade = 0.03
	// A factor of the curve's shape is dominant if it fell this many times as far as the other.
	dominant = 1.5
	// leastSubstring is the least loss of voltage, in substrings, that is one.
	leastSubstring = 0.6
	// Dirt does not build up on one device for slowDays while its fleet stays fairly clean.
	slowDays = 180
	// leastEfficiencyStep is what the ratio of an inverter's meters shows beyond its noise.
	leastEfficiencyStep = 0.003
	// Among more than countedStrings, any loss in records is about a whole number of them.
	countedStrings = 10
	// leftOver is the share of a fault that may remain after its repair.
	leftOver = 0.35
)

// A standstill counts from leastOutage kWh/kW a day, which is more than a late start at dawn. It counts in full if it takes fullOutage
// of the energy of a day with at least fairDay kWh/kW. Each day takes spared back, so trips add up once they cost 5 % of the energy.
const leastOutage, fullOutage, fairDay, spared = 0.1, 0.5, 1.5, 0.5

// Faults of the data.
const (
	// A sensor is dead if it reads under deadShare of the light that the plant implies. It drifts if the plant seems to give
	// mostGain more than it ever did. One that drifts upwards looks like dirt.
	deadShare, mostGain = 0.5, 0.12
	// A thermometer is off if it is mostOffset K from the others' median for a whole day.
	mostOffset = 10
	// One that is above thawing in °C has come off if it is less than leastRise K warmer than the air at 1000 W/m². A module is 20 to 35 K.
	thawing, leastRise = 2, 8
	// A clock is off if a shift of an hour or more brings the scatter between sensor and plant from leastMisfit to under betterFit of it.
	leastMisfit, betterFit = 0.04, 0.35
)
