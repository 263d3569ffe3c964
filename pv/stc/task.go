package stc

import (
	"cmp"
	"time"

	"github.com/ivstream/ivstream/pv/translate"
)

// task is a sweep with all that is settled before its analysis. No stage changes it.
type task struct {
	sweep *Sweep
	// setup is nil if the device is unknown.
	setup   *Setup
	options Options
	// These are the choices of the options, or else of the set-up.
	method                              Method
	diode                               DiodeMethod
	irradianceSource, temperatureSource Origin
	target                              translate.Conditions
	// time is the sweep's own or, for an inverter's record, the middle of the interval that it is the mean of.
	time time.Time
	mean interval
	// forAnchor says that the sweep is being tried as part of an anchor.
	forAnchor bool
}

var emptyLog Log

// newTask returns the task of a sweep, and the notes that its stages add to.
func newTask(s *Sweep, setup *Setup, o Options) (t task, n notes) {
	o.Log = cmp.Or(o.Log, &emptyLog)
	t = task{sweep: s, setup: setup, options: o, time: s.Time, target: translate.STC(), diode: cmp.Or(o.Diode, LeastSquares)}
	if o.Target != nil {
		t.target = *o.Target
	}
	if setup == nil {
		return t, n
	}
	t.diode = cmp.Or(o.Diode, setup.Diode, LeastSquares)
	t.method = cmp.Or(o.Method, setup.Method, Procedure2)
	t.irradianceSource, t.temperatureSource = o.origins(setup)
	if isOperatingPoint(s.KeyPoints) {
		t.method = Osterwald
		t.mean, t.time = join{&t, &n}.findInterval()
	}
	return t, n
}

// origins returns where the conditions come from under the options.
func (o Options) origins(setup *Setup) (irradiance, temperature Origin) {
	irradiance = cmp.Or(o.IrradianceSource, setup.Irradiance.Source, FromSensor)
	if o.Irradiance != nil {
		irradiance = FromManual
	}
	temperature = cmp.Or(o.TemperatureSource, setup.Temperature.Source, FromSensor)
	if o.Temperature != nil {
		temperature = FromManual
	}
	return irradiance, temperature
}

// companion is [newTask] for another sweep with the same log and certificates.
func (t *task) companion(s *Sweep, setup *Setup, o Options) (task, notes) {
	o.Log, o.Ledger, o.Now = t.options.Log, t.options.Ledger, t.options.Now
	return newTask(s, setup, o)
}

// use returns the certificate in force for a subject, and notes that the result rests on it.
func (t *task) use(subject Subject, n *notes) *Certificate {
	c := inForce(t.options.Ledger, subject, t.time)
	if c != &uncertified {
		addOnce(&n.certificates, c.Number)
		n.warn(CertificateExpired, c.Expired(t.time))
	}
	return c
}

// sweepsOf returns a device's sweeps within some time of this one, and notes that the result depends on them.
func (t *task) sweepsOf(device *Setup, within time.Duration, n *notes) []*Sweep {
	at := micros(t.sweep.Time)
	from, until := at-within.Microseconds(), at+within.Microseconds()
	n.depends.add(&n.depends.devices, device.ID, from, until)
	// Sweeps from before or after a change of the device were taken with another set-up.
	if !device.ValidFrom.IsZero() {
		from = max(from, micros(device.ValidFrom))
	}
	if !device.ValidUntil.IsZero() {
		until = min(until, micros(device.ValidUntil)-1)
	}
	return t.options.Log.sweepsWithin(device.ID, from, until)
}
