package stc

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/diagnose"
	"github.com/ivstream/ivstream/pv/light"
	"github.com/ivstream/ivstream/pv/module"
)

// Setup is a module, string or array with all that measures it. Start from [NewSetup].
// Once in use it is read-only, and safe for concurrent use.
type Setup struct {
	// ID names the device.
	ID string
	// Series is the number of modules in a string, and Parallel the number of strings.
	Series, Parallel int
	Module           *module.Type
	// Rating is for one module. It points to the module type's, unless the device has a calibration of its own.
	Rating *module.Rating
	// Calibrated says that Rating has the device's own Pmax.
	Calibrated  bool
	Instrument  *Instrument
	Method      Method
	Diode       DiodeMethod
	Irradiance  IrradianceSetup
	Temperature TemperatureSetup
	// Reference is nil unless the device is measured against another.
	Reference *Reference
	// Diffuse, Wind and Angle are sensors for gates and budgets; any may be nil.
	Diffuse, Wind, Angle *Sensor
	// Position and Plane are nil if unknown.
	Position *Position
	Plane    *Plane
	// Mount, if not nil, says that the device stands in a plant, and takes the place of Plane.
	Mount *light.Mount
	// RearCovered says that no light reaches the rear of a bifacial module.
	RearCovered bool
	// Weather has the sensors of the site's weather, the device's rear light, its tracker's angle
	// and its spectral mismatch. Several of one quantity are averaged.
	Weather map[Quantity][]*Sensor
	// Signals, if not nil, makes this a reference module that is logged and not swept.
	Signals *Signals
	// AnchorPeriod is the length of an anchor's period; 0 for [DefaultAnchorPeriod]. Its days are those of Zone, which may be nil.
	AnchorPeriod time.Duration
	Zone         *time.Location
	// The set-up holds from ValidFrom to before ValidUntil. A zero time is no bound.
	ValidFrom, ValidUntil time.Time
	// RecordPeriod is the time that the device's operating points are means of; 0 if unknown.
	// RecordLead is the time from the start of that period to their stamp.
	RecordPeriod, RecordLead time.Duration
	// Cable is the resistance in Ω between the device and the tracer.
	Cable gum.Value
	// Window is how far from a sweep procedure 3 looks for others.
	Window time.Duration
	// Gates, Thresholds and Extras are never nil. Many set-ups may point to the same.
	Gates      *Gates
	Thresholds *diagnose.Thresholds
	Extras     *Extras
}

// NewSetup returns the set-up of one module, translated by procedure 2 with the
// readings that its sweeps bring, and with instruments of which nothing is known.
func NewSetup(id string, t *module.Type) *Setup {
	return &Setup{
		ID: id, Series: 1, Parallel: 1, Module: t, Rating: &t.Rating, Instrument: DefaultInstrument(),
		Method: Procedure2, Diode: LeastSquares, Window: DefaultWindow,
		Irradiance: IrradianceSetup{Source: FromSensor}, Temperature: TemperatureSetup{Source: FromSensor},
		Gates: new(DefaultGates()), Thresholds: &diagnose.Thresholds{}, Extras: &Extras{},
	}
}

// DefaultWindow spans the rise of irradiance and temperature in one morning.
const DefaultWindow = 3 * time.Hour

// Position is a place on Earth, in degrees north and east, and in m above the sea.
type Position struct{ Latitude, Longitude, Altitude float64 }

// Plane is a fixed orientation in degrees: from horizontal, and clockwise from north.
type Plane struct{ Tilt, Azimuth float64 }

// Signals are the sensors that log the two halves of a reference module, one shorted and one open (thesis, 3.4).
type Signals struct{ Isc, Voc *Sensor }

// Reference ties a device to a calibrated one.
type Reference struct {
	Device *Setup
	// Distance is between their centres, in m.
	Distance float64
	// MaxDelay is how far apart their sweeps may be.
	MaxDelay time.Duration
	// PowerRatio scales Pmax by the reference's calibrated over its translated power (thesis, eq. 38).
	PowerRatio bool
}

// Extras are errors beyond those of sensors and instruments, by the quantity that they act on.
type Extras struct {
	Irradiance, Temperature, Isc, Voc, Pmax []Component
	// ReferenceIrradiance and ReferenceTemperature stand in for the uncertainty of a
	// reference module's calibration, or of a reading with no sensor, where that is not stated.
	ReferenceIrradiance, ReferenceTemperature []Component
}

// Origin is where an irradiance or a cell temperature comes from.
type Origin string

// The origins.
const (
	// FromSensor is the device's sensors or, if it has none, the sweep's own reading.
	FromSensor Origin = "sensor"
	FromManual Origin = "manual"
	// FromIsc and FromVoc are the device's own sweep.
	FromIsc Origin = "isc"
	FromVoc Origin = "voc"
	// FromReference is the Isc or Voc of the reference device.
	FromReference Origin = "reference"
	// FromTwin is the reference's cell temperature plus the difference between the two backs.
	FromTwin Origin = "twin"
	// FromAnchor is the device's own Isc or Voc, tied to its sensors: see [Anchor].
	FromAnchor Origin = "anchored"
	// FromAir is the air's temperature plus the rise that the light causes.
	FromAir Origin = "ambient"
)

// IrradianceOrigins returns the choices for the irradiance, the default first.
func IrradianceOrigins() []Origin {
	return []Origin{FromSensor, FromManual, FromIsc, FromReference, FromAnchor}
}

// TemperatureOrigins returns the choices for the cell temperature, the default first.
func TemperatureOrigins() []Origin {
	return []Origin{FromSensor, FromManual, FromVoc, FromReference, FromTwin, FromAnchor, FromAir}
}

// measured reports whether the value is a reading, and does not come from a module's curve.
func (o Origin) measured() bool { return o == FromSensor || o == FromManual || o == FromAir }

// behind returns the origin that an anchor is tied to, and any other as it is.
func (o Origin) behind() Origin {
	if o == FromAnchor {
		return FromSensor
	}
	return o
}

// IrradianceSetup says how a device's irradiance is found.
type IrradianceSetup struct {
	Source Origin
	// Sensor may be nil. With another source it still serves as a cross-check.
	Sensor *Sensor
	// Others are of the same kind as Sensor, and are averaged with it.
	Others []*Sensor
	// Manual is in W/m².
	Manual gum.Value
	// Mismatch is the spectral mismatch factor; nil if none is stated.
	Mismatch *gum.Value
	// MismatchPerKelvin, if Given, is the factor's relative change with the cell temperature from 25 °C.
	MismatchPerKelvin gum.Value
}

func (g *IrradianceSetup) sensors() []*Sensor { return append([]*Sensor{g.Sensor}, g.Others...) }

// MaxChannels is the most temperature sensors of one device.
const MaxChannels = 32

// TemperatureSetup says how a device's cell temperature is found.
type TemperatureSetup struct {
	Source Origin
	// Sensors are averaged.
	Sensors []*Sensor
	// Manual is in °C.
	Manual gum.Value
	// Ideality, if not 0, selects the thesis's equations for conditions from Isc and Voc.
	Ideality float64
	// ProportionalOffset makes each sensor's BackToCell its value at 1000 W/m², in proportion to the irradiance (King et al. 2004).
	ProportionalOffset bool
	// NOCT, in °C, is for a temperature from the air's; 0 if unknown.
	NOCT float64
}

// Gates are the limits outside which a sweep is rejected. Apart from the ranges
// of irradiance and temperature, a zero limit is not applied.
type Gates struct {
	// In W/m² and °C.
	MinIrradiance, MaxIrradiance, MinTemperature, MaxTemperature float64
	// MaxIrradianceChange is a fraction, and MaxTemperatureChange is in K.
	MaxIrradianceChange, MaxTemperatureChange float64
	// MaxSpread is the range of the temperature sensors in K; MaxSpreadAtSTC applies within 2 K of 25 °C.
	MaxSpread, MaxSpreadAtSTC float64
	// MaxDiffuseFraction is a fraction, and MaxWindSpeed is in m/s.
	MaxDiffuseFraction, MaxWindSpeed float64
	// MinKneePoints counts points with at least 94 % of Pmax.
	MinKneePoints              int
	MinSweepTime, MaxSweepTime time.Duration
	// MaxHysteresis is the difference in Pmax between the two directions, as a fraction.
	MaxHysteresis float64
	RejectSteps   bool
	// Stepwise says that the tracer holds each voltage until the current has settled, so that no technology needs a longer sweep.
	Stepwise bool
}

// DefaultGates returns the widest range in which a module is measured.
func DefaultGates() Gates {
	return Gates{MinIrradiance: 100, MaxIrradiance: 1500, MinTemperature: -40, MaxTemperature: 100}
}

// Nameplate returns the rated power of the whole device, in W.
func (s *Setup) Nameplate() float64 { return s.Module.Pmax.Value * float64(s.Series*s.Parallel) }

// Efficiency returns a power in W over the light that an irradiance in W/m² puts on the device's modules.
// It is NaN if their area is unknown.
func (s *Setup) Efficiency(power, irradiance float64) float64 {
	return known(power/(irradiance*s.Module.Area*float64(s.Series*s.Parallel)), s.Module.Area > 0)
}

// Sensors returns every sensor that the device's own conditions can be read from.
func (s *Setup) Sensors() []*Sensor {
	var all []*Sensor
	named := slices.Concat([]*Sensor{s.Irradiance.Sensor, s.Diffuse, s.windSensor(), s.Angle}, s.Temperature.Sensors, s.Irradiance.Others)
	for _, quantity := range weatherNeeded {
		named = append(named, s.Weather[quantity]...)
	}
	if s.Signals != nil {
		named = append(named, s.Signals.Isc, s.Signals.Voc)
	}
	for _, sensor := range named {
		if sensor == nil {
			continue
		}
		all = append(all, sensor)
		if sensor.Temperature != nil {
			all = append(all, sensor.Temperature)
		}
	}
	return all
}

// Check returns what is wrong with a set-up that was built by hand.
func (s *Setup) Check() error {
	switch {
	case s.Module == nil || s.Rating == nil || s.Instrument == nil || s.Gates == nil || s.Thresholds == nil || s.Extras == nil:
		return errors.New("the set-up is incomplete: start from NewSetup")
	case s.Module.Diode.A == 0:
		return errors.New("the module type is incomplete: make it with module.New, or call its Complete")
	case s.Series < 1 || s.Parallel < 1:
		return fmt.Errorf("%d modules in series and %d strings in parallel are no device", s.Series, s.Parallel)
	case len(s.Temperature.Sensors) > MaxChannels:
		return fmt.Errorf("%d temperature sensors are more than the limit of %d", len(s.Temperature.Sensors), MaxChannels)
	case s.Reference != nil && (s.Reference.Device == nil || s.Reference.Device.Reference != nil):
		return errors.New("the reference needs a device, and that one cannot have a reference of its own")
	}
	choices := Options{Method: s.Method, Diode: s.Diode, IrradianceSource: s.Irradiance.Source, TemperatureSource: s.Temperature.Source}
	if err := errors.Join(choices.Check(), s.checkSources()); err != nil || s.Reference == nil {
		return err
	}
	return s.Reference.Device.Check()
}

// checkSources refuses errors without an id, which would all count as one.
func (s *Setup) checkSources() error {
	x := s.Extras
	all := slices.Concat(s.Instrument.Voltage, s.Instrument.Current, x.Irradiance, x.Temperature, x.Isc, x.Voc, x.Pmax)
	for _, sensor := range s.Sensors() {
		if len(sensor.Uncertainty) == 0 && len(sensor.DefaultErrors()) > 0 {
			return fmt.Errorf("the sensor %q has no uncertainty: state it, or take its DefaultErrors", sensor.ID)
		}
		all = append(all, sensor.Uncertainty...)
	}
	if k := slices.IndexFunc(all, func(c Component) bool { return c.ID == "" }); k >= 0 {
		return fmt.Errorf("the component %q has no ID, by which its error is told from others", all[k].Name)
	}
	return nil
}
