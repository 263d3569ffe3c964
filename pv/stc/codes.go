package stc

import (
	"maps"
	"slices"

	"github.com/ivstream/ivstream/pv/diagnose"
)

// The reasons why a sweep is rejected. Some also serve as warnings where no gate is set.
const (
	TooFewPoints          = "too_few_points"
	InvalidPoints         = "invalid_points"
	InvalidKeyPoints      = "invalid_key_points"
	TooDark               = "too_dark"
	NoPower               = "no_power"
	IncompleteCurve       = "incomplete_curve"
	WrongDevice           = "wrong_device"
	LowIrradiance         = "low_irradiance"
	HighIrradiance        = "high_irradiance"
	TemperatureRange      = "temperature_out_of_range"
	UnstableIrradiance    = "unstable_irradiance"
	UnstableTemperature   = "unstable_temperature"
	TemperatureSpread     = "temperature_spread"
	DeadTemperatureSensor = "dead_temperature_sensor"
	DiffuseLight          = "diffuse_light"
	HighWind              = "high_wind"
	SparseKnee            = "sparse_knee"
	SweepTooFast          = "sweep_too_fast"
	SweepTooSlow          = "sweep_too_slow"
	Capacitance           = "capacitance"
	SteppedCurve          = "stepped_curve"
	NoReferenceDevice     = "no_reference_device"
	ReferenceUnusable     = "reference_unusable"
	ImplausibleConditions = "implausible_conditions"
	NoCurve               = "no_curve"
	TranslationFailed     = "translation_failed"
	MethodUnsuitable      = "method_unsuitable"
	Maintenance           = "maintenance"
	Decommissioned        = "decommissioned"
	RowShade              = "row_shade"
	Snow                  = "snow"
	SensorShaded          = "sensor_shaded"
	NoAnchor              = "no_anchor"
	OffMaximum            = "off_maximum"
	NoDatasheet           = "no_datasheet"
)

// The faults of the measurement. The first three are reasons for a rejection, and the others warnings.
// A slight change of the light is only a warning, and a clipped voltage is a reason if it hides the maximum.
const (
	CurrentClipped = "current_clipped"
	ChangingLight  = "changing_light"
	ErraticCurve   = "erratic_curve"
	VoltageClipped = "voltage_clipped"
	TailKicksOut   = "tail_kicks_out"
	NoisyTail      = "noisy_tail"
	VocOvershoot   = "voc_overshoot"
	VocUndershoot  = "voc_undershoot"
	CurrentDip     = "current_dip"
)

// The reasons why a sweep is waiting.
const (
	NoSite            = "no_site"
	UnknownDevice     = "unknown_device"
	NoIrradiance      = "no_irradiance"
	NoTemperature     = "no_temperature"
	NoNeighbour       = "no_neighbouring_reading"
	NoWeather         = "no_weather_reading"
	NoReferenceSweep  = "no_reference_sweep"
	NoBaseSweep       = "no_base_sweep"
	NoCompanionSweeps = "no_companion_sweeps"
	RegistryChanged   = "registry_changed"
)

// The warnings.
const (
	IscExtrapolated       = "isc_extrapolated"
	VocExtrapolated       = "voc_extrapolated"
	SparseTail            = "sparse_tail"
	StabilityUnchecked    = "stability_unchecked"
	SweepTimeUnchecked    = "sweep_time_unchecked"
	CellKindUnknown       = "cell_kind_unknown"
	WeatherUnchecked      = "weather_unchecked"
	ConflictingReadings   = "conflicting_readings"
	DeadChannel           = "dead_channel"
	HighIncidence         = "high_incidence"
	IrradianceDisagrees   = "irradiance_disagrees"
	TemperatureDisagrees  = "temperature_disagrees"
	LooseThermometer      = "loose_thermometer"
	NameplateAsReference  = "nameplate_as_reference"
	DerivedCoefficients   = "derived_coefficients"
	RsFromModuleType      = "rs_from_module_type"
	FarFromTarget         = "far_from_target"
	DefaultUncertainty    = "default_uncertainty"
	CertificateExpired    = "certificate_expired"
	DefaultSpectralError  = "default_spectral_error"
	RearEstimated         = "rear_estimated"
	SunIsDown             = "sun_is_down"
	OperatingPoint        = "operating_point"
	CloudSuspected        = "cloud_suspected"
	DeadIrradianceChannel = "dead_irradiance_channel"
	AnchoredConditions    = "anchored_conditions"
	AnchorProvisional     = "anchor_provisional"
)

// The reasons, besides some of the above, why there are no diode parameters.
const (
	Unphysical = "unphysical"
	PoorFit    = "poor_fit"
)

var explanations = map[string]string{
	TooFewPoints:     "The sweep has fewer than 8 distinct points.",
	InvalidPoints:    "The voltages and currents differ in number or are not finite.",
	InvalidKeyPoints: "The key points contradict each other: Imp must lie below Isc and Vmp below Voc, all above zero.",
	TooDark:          "Too dark to measure. This is no fault of the device.",
	NoPower: "The points show no curve although there is light. " +
		"Likely causes: an open string, a blown fuse, a loose lead, or current in the wrong unit.",
	IncompleteCurve: "The sweep misses the maximum power point, or an end of the curve that the method needs. Widen its range.",
	WrongDevice: "Voc is about twice or Isc three times the device's rating. " +
		"Check the units, the device id, and series and parallel.",
	NoDatasheet:           "The module type has only a pmax. Give it its isc and voc, which a sweep is judged by.",
	LowIrradiance:         "The irradiance is below the gate min_irradiance.",
	HighIrradiance:        "The irradiance is above the gate max_irradiance.",
	TemperatureRange:      "The cell temperature is outside the gates min_temperature and max_temperature.",
	UnstableIrradiance:    "The irradiance changed around the sweep, as under passing clouds.",
	UnstableTemperature:   "The temperature changed around the sweep by more than the gate max_temperature_change.",
	TemperatureSpread:     "The temperature sensors differ by more than the gate max_temperature_spread.",
	DeadTemperatureSensor: "Every temperature sensor reads outside -60 to 120 °C. Check their wires and units.",
	DiffuseLight:          "The diffuse share of the light is above the gate max_diffuse_fraction.",
	HighWind:              "The wind is above the gate max_wind_speed.",
	SparseKnee:            "Few points lie near the maximum power point, or a gap between them may hide it. Take more, or sweep more slowly.",
	SweepTooFast: "The sweep took less than the gate min_sweep_time or than the module's technology needs, " +
		"so the cells' capacitance may distort it. Sweep more slowly, in steps, or both ways.",
	SweepTooSlow:          "The sweep took more than the gate max_sweep_time, so the light may have changed during it.",
	Capacitance:           "The forward and backward sweeps differ, which betrays the cells' capacitance. Sweep more slowly or in steps.",
	SteppedCurve:          "The curve has steps, which neither the translation nor the diode model describes well.",
	NoReferenceDevice:     "The method or source of conditions needs a reference device, and the site file names none.",
	ReferenceUnusable:     "The reference device's sweep is dark, incomplete, stepped or outside its gates.",
	ImplausibleConditions: "No irradiance and temperature explain the sweep. Check the ratings and sensors.",
	NoCurve:               "This needs a curve, and the sweep has none.",
	TranslationFailed:     "The translated curve has no physical maximum. Check the coefficients, or measure closer to the target.",
	MethodUnsuitable: "Procedure 4 and Araujo-Green hold only for crystalline silicon, " +
		"and the latter only from 40 % of the target's light. " +
		"Use procedure 2, or state the technology of a silicon module with a low fill factor.",
	RowShade: "The next row may shade this one, even if the curve has no step. " +
		"This is no fault of the device.",
	Snow: "Snow or frost seems to cover the modules or the sensor: " +
		"it is cold, and the curve has steps or the wrong current. In frost, an open string or a stuck tracker looks the same.",
	SensorShaded: "Isc implies over 25 % more light than the sensor read. " +
		"Likely causes: a cloud, shade or soiling on the sensor alone, or too few strings in the site file.",
	OffMaximum: "The inverter worked above the voltage of the maximum, as when it clips, is " +
		"curtailed or is off, so the record says nothing of the modules.",
	NoAnchor: "Anchored conditions need a sweep in steady light of 200 W/m² or more, " +
		"with its sensors' readings, in the same period. A longer period may have one.",

	CurrentClipped: "The current stays at the end of the tracer's range, so Isc is unknown. " +
		"Choose a higher range or a smaller shunt, or sweep fewer strings at once.",
	ChangingLight: "The current rises with the voltage, so the light changed during the sweep, or the current has hum or drift. " +
		"Sweep again in steady light. A fast sweep from Voc down can do the same to capacitive cells.",
	ErraticCurve: "Current flows, but the points make no curve. " +
		"Check the probes, the contacts and the trigger, and sweep again in steady light.",
	VoltageClipped: "The voltage stays at the end of the tracer's range. Those points are left out, and Voc is extrapolated or unknown. " +
		"Choose a higher range, or sweep fewer modules in series.",
	TailKicksOut: "The last points before Voc leave the curve for a higher voltage, and are left out. " +
		"Check the zero of the current channel, and that Voc is read at the time of the sweep.",
	NoisyTail: "The last points before Voc scatter far more than the others, and are left out. " +
		"Check the contacts, the relay and the shielding of the leads.",
	VocOvershoot: "The curve runs past its own Voc point, and the difference is in the uncertainty. " +
		"Check that the tracer's supply and reference hold steady while it sweeps, and that its Voc reading has settled.",
	VocUndershoot: "The curve ends short of its own Voc point, and the difference is in the uncertainty. " +
		"Check the tracer's reference, and that the module does not warm up between the Voc reading and the sweep.",
	CurrentDip: "The current dips and comes back, and those points are left out. " +
		"Likely causes: a passing shadow, a loose contact, a load that changes its range. Sweep again.",

	NoSite:            "Values at STC need a site file: give one with --site.",
	Maintenance:       "The plant's log has the device under maintenance at this time, so the sweep has no values at STC.",
	Decommissioned:    "The device was decommissioned before this sweep. Check its time, or give the name to the device that took its place.",
	UnknownDevice:     "The site file does not have this device. Add it, or name the device with --device.",
	NoIrradiance:      "There is no irradiance reading close enough in time. Import the sensor's frames, and check their time zone.",
	NoTemperature:     "There is no temperature reading close enough in time. Import the sensor's frames, and check their time zone.",
	NoNeighbour:       "The stability gate needs the sensor's readings both before and after the sweep.",
	NoWeather:         "A gate needs a reading of diffuse irradiance or wind close enough in time.",
	NoReferenceSweep:  "There is no sweep of the reference device close enough in time.",
	NoBaseSweep:       "The base module needs a sweep within 2 K of this one, and a calibrated power or a sweep at 25 °C.",
	NoCompanionSweeps: "Procedure 3 needs other sweeps of the device whose conditions reach the target without far extrapolation.",
	RegistryChanged:   "The device changed in the registry while the sweep was analysed; it is analysed again.",

	IscExtrapolated: "The sweep starts above 5 % of Voc, so Isc is extrapolated; above 50 % it is left unknown.",
	VocExtrapolated: "The measured or translated curve ends above 5 % of Isc, so Voc is extrapolated; a sweep that ends " +
		"above 50 %, or that has steps, leaves it unknown.",
	SparseTail: "The last points miss the curve and are left out, and the difference is in the uncertainty. " +
		"There are too few points to tell a fault of the tracer from a shaded cell: sweep again with 100 or more.",
	StabilityUnchecked: "There was only one irradiance reading, so its stability could not be checked.",
	CellKindUnknown: "The sweep is too fast for TOPCon, heterojunction or back-contact cells, and a module file calls those mono too. " +
		"The uncertainty allows for them. Give the module type its technology.",
	SweepTimeUnchecked:  "The sweep does not say how long it took, so that gate could not be applied.",
	ConflictingReadings: "A sensor has different readings for one time, and their mean was used. Retract the wrong ones.",
	WeatherUnchecked:    "The device has no sensor of diffuse irradiance or wind, so that gate could not be applied.",
	DeadChannel:         "A temperature sensor is missing or implausible, and was left out of the mean.",
	HighIncidence:       "The angle of incidence is above 50°, where sensor and module respond differently.",
	IrradianceDisagrees: "The measured irradiance and the one that Isc implies disagree. " +
		"Likely causes: soiling, shade, a misaligned or drifting sensor.",
	TemperatureDisagrees: "The measured temperature and the one that Voc implies disagree. " +
		"Likely causes: a loose sensor, a missing module, a shorted bypass diode.",
	LooseThermometer: "The thermometer reads little more than the air, while the sun and the Voc say that the cells are warmer. " +
		"It has probably come off, so the power reads low and its uncertainty is widened.",
	NameplateAsReference: "The conditions rest on a nameplate's Isc or Voc, not on a calibration, so a loss in them goes unseen.",
	DerivedCoefficients:  "Some coefficients are derived from the datasheet, with a wider uncertainty. 'ivstream fit' finds better ones.",
	RsFromModuleType:     "The curve gave no series resistance, so procedure 4 used the module type's.",
	FarFromTarget:        "The irradiance is below 40 % of the target's, where every method is less sure.",
	DefaultUncertainty:   "A sensor, meter or reference has no stated uncertainty, so a conservative default is used.",
	DefaultSpectralError: "The spectrum cannot be corrected for, so a default error is added: 1.5 % for silicon under a pyranometer. " +
		"Give the site's position and the module's technology, or a component with the role spectral_mismatch.",
	CertificateExpired: "A certificate behind this result had expired at the time of the sweep.",
	OperatingPoint: "This is an inverter's DC record, not a sweep. " +
		"It gives the power only, by Osterwald's formula, with a wider uncertainty.",
	RearEstimated: "The module is bifacial and there is no reading of its rear light, " +
		"so that is estimated, with a wide uncertainty. Name a rear_irradiance sensor.",
	SunIsDown: "The sensor reads daylight while the sun is down, so the corrections of the light are wrong. " +
		"Check the time zone, the clock, and the site's longitude.",
	CloudSuspected: "Isc and the sensor disagree as under a cloud that covers only one of them, " +
		"so the difference is in the uncertainty.",
	DeadIrradianceChannel: "An irradiance sensor is missing or far from the others, and was left out of the mean.",
	AnchoredConditions: "The conditions come from the device's own Isc or Voc, tied to its sensors over a period. " +
		"A loss of current or voltage that comes or goes within the period is hidden.",
	AnchorProvisional: "The anchor's period has not ended. The result is computed once more when it has.",
	OutOfDate:         "A change has reached this result, but its raw sweep is gone, so its values are the old ones. Send the sweep again.",

	Unphysical: "No physical single-diode parameters describe the curve.",
	PoorFit:    "The single-diode model misses the curve by more than 3 % of Isc.",

	diagnose.Steps: "The curve has steps or notches. " +
		"Likely causes: partial shade, uneven soiling or snow, a cracked or masked cell, unlike modules in one string.",
	diagnose.LowCurrent: "Isc is lower than expected. Likely causes: even soiling, a shadow along all modules, degradation, " +
		"an open string in an array, a misaligned irradiance sensor.",
	diagnose.LowVoltage: "Voc is lower than expected. " +
		"Likely causes: missing modules, shorted bypass diodes, potential-induced degradation, cells hotter than measured.",
	diagnose.RounderKnee: "The knee is rounder than expected. Likely causes: aged cells, slight mismatch between cells.",
	diagnose.LowVoltageRatio: "Vmp/Voc is lower than expected: too much series resistance. " +
		"Likely causes: corroded connectors, broken solder bonds, a long or thin cable.",
	diagnose.LowCurrentRatio: "Imp/Isc is lower than expected: current leaks on the flat side. " +
		"Likely causes: shunted cells, potential-induced degradation, tapered shade or soiling.",
	diagnose.MissingModules: "Voc is short by whole modules. " +
		"Likely causes: modules left out or bridged, all bypass diodes of a module shorted, a wrong count in the site file.",
	diagnose.BypassedSubstring: "Voc is short by whole substrings. " +
		"Likely causes: a shorted bypass diode, an open cell connection, a fully covered cell.",
}

// Explain returns a reason, warning or finding in plain words; an unknown code is returned as it is.
func Explain(code string) string {
	if text, known := explanations[code]; known {
		return text
	}
	return code
}

// Codes returns every reason, warning and finding, sorted.
func Codes() []string { return slices.Sorted(maps.Keys(explanations)) }
