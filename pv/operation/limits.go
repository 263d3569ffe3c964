package operation

// Light, in W/m².
const (
	// daylight is the light in which any inverter should run. Below it, standing still is night.
	daylight = 50
	// brightLight is enough for a device's power and voltage to follow the model.
	brightLight = 200
	// No sensor on the ground reads outside these.
	leastIrradiance, mostIrradiance = -50, 1800
	// Even the darkest sky gives darkestDay once the sun is within highSun degrees of the zenith.
	darkestDay, highSun = 2, 75
	// Beyond the zenith angle nightSun it is too dark for any inverter to work.
	nightSun = 93
	// lowSun is the zenith angle from which the day counts for the coverage. Many loggers sleep until then.
	lowSun = 85
	// A plant cannot give more than its light allows. A sensor is dead for the day if it reads under deadForTheDay of what
	// the plant implies, and for one interval under deadNow, which no cloud between the two explains.
	deadForTheDay, deadNow = 0.5, 0.1
)

// Temperature, in °C.
const (
	// mostThermometerError, in K, is how far a module's thermometer may be from what the air and the light imply. A roof adds up to 25 K.
	mostThermometerError = 35
	// snowTemperature is the most that the air, or a covered module, reads while snow lies.
	snowTemperature = 2
	// assumedAir and assumedWind, in m/s, stand in for missing sensors.
	assumedAir, assumedWind = 20, 2
)

// A frozen channel repeats one value, at least frozenRecords times and for frozenSeconds, while the light changes by frozenLightChange.
const (
	frozenRecords, frozenSeconds = 4, 30 * 60
	frozenLightChange            = 0.1
)

// Shares of a power.
const (
	// idleShare of the nameplate is what the offsets of an inverter's meters may read while it stands.
	idleShare = 0.005
	// offsetShare of the available power is the same for a DC meter beside an AC meter that reads nothing.
	offsetShare = 0.15
	// trickle is the share of the nameplate under which a repeated power is more likely an offset than a frozen channel.
	trickle = 0.05
	// atLimit and nearLimit are shares of an AC limit. An interval that was limited for a part of its time has a mean between them.
	atLimit, nearLimit = 0.985, 0.8
	// A power under shortfall of the available one lacks more than the model errs, and under partStop it lacks much.
	shortfall, partStop = 0.95, 0.8
	// flat is how much the power of an inverter that holds a limit varies.
	flat = 0.005
	// lowestACLimit is the least share of the modules' nameplate that an inverter is sized for.
	lowestACLimit = 0.6
	// snowShare is the most that a plant under snow gives.
	snowShare = 0.3
	// typicalEfficiency is an inverter's, where its meters do not tell. They are believed between the other two.
	typicalEfficiency, leastEfficiency, mostEfficiency = 0.97, 0.8, 1.05
)

// An inverter sheds power by raising the voltage above its usual: by slightRise when it is limited at times, by clearRise when throughout.
const slightRise, clearRise = 0.015, 0.03

const (
	// rememberedDays is how many days' gains make a device's usual one. Their median passes over two odd days, and follows a fault in three.
	rememberedDays = 5
	// leastRecords is how many records make a day's gain.
	leastRecords = 3
	// mostPeers bounds the devices whose median stands for a plane. More would not make it better.
	mostPeers = 25
	// leastVoters is how many inverters it takes to tell what befalls a plant from what befalls one of them.
	leastVoters = 3
)

// What counts as evidence of a device's health.
const (
	// Up to the zenith angle clearSun, rows and horizons seldom shade a module.
	clearSun = 70
	// An input is open if it gives under openShare of a sound one's power. A logger is stuck if it is frozen for stuckHours.
	openShare, stuckHours = 0.05, 2
	// wholeDay is the coverage from which the records stand for the day.
	wholeDay = 0.9
)
