package stc

import (
	"cmp"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/ivstream/ivstream/pv/curve"
	"github.com/ivstream/ivstream/pv/diagnose"
	"github.com/ivstream/ivstream/pv/translate"
)

// job is the analysis of one sweep. Jobs are pooled for their buffers.
type job struct {
	state
	// curve is the cleaned sweep, and moved the same at the target.
	curve, moved curve.Curve
	counter      diagnose.Counter
	// scene is that of the sweep's own reading, and spare serves for those of its companions.
	scene, spare scene
}

type state struct {
	equations
	sweep   *Sweep
	options Options

	// mean is the interval of an inverter's record.
	mean interval

	// fault is why the sweep has no key points.
	fault error
	fit   curve.Fit
	dark  bool
	// at is the conditions as used, of which hasG and hasT say what is known.
	at         translate.Conditions
	hasG, hasT bool
	// sensedG and sensedT say what Test.Sensed holds.
	sensedG, sensedT bool
	// implied is the conditions that Isc and Voc imply; zero if unknown.
	implied translate.Conditions
	// change is that of the irradiance around the sweep, as a fraction.
	change float64
	view   view
	// corrected says that the scene is this sweep's.
	corrected bool
	// shaded is the share of the row's width that may be shaded.
	shaded float64
	// anchoring says that the sweep is being tried as part of an anchor, and due is when a provisional anchor ends.
	anchoring bool
	due       time.Time
	// out is the key points at the target.
	out curve.KeyPoints

	// notches is what the curve shows, and steps what counts against the device.
	notches      int
	notchesKnown bool
	steps        int
	stepsCounted bool
	hysteresis   float64
	twoWay       bool
	diode        DiodeFit
	report       diagnose.Report
	compared     bool

	rejections, waits, warnings, certificates []string
	depends                                   dependence
}

var (
	jobs     = sync.Pool{New: func() any { return new(job) }}
	emptyLog Log
)

// begin returns a job, which the caller must end.
func begin(s *Sweep, setup *Setup, o Options) *job {
	j := jobs.Get().(*job)
	o.Log = cmp.Or(o.Log, &emptyLog)
	j.sweep = s
	j.options = o
	j.setup = setup
	j.ledger = o.Ledger
	j.Test.Time = s.Time
	j.lighting = uncorrected
	j.Target = translate.STC()
	if o.Target != nil {
		j.Target = *o.Target
	}
	j.diode.Method = cmp.Or(o.Diode, LeastSquares)
	if setup != nil {
		j.diode.Method = cmp.Or(o.Diode, setup.Diode, LeastSquares)
		j.Method = cmp.Or(o.Method, setup.Method, Procedure2)
		if isOperatingPoint(s.KeyPoints) {
			j.Method = Osterwald
			j.findInterval()
		}
		j.IrradianceSource, j.TemperatureSource = o.origins(setup)
	}
	j.loadEstimate()
	return j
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

// companion begins the analysis of another sweep with the same log and certificates.
func (j *job) companion(s *Sweep, setup *Setup, o Options) *job {
	o.Log, o.Ledger, o.Now = j.options.Log, j.ledger, j.options.Now
	return begin(s, setup, o)
}

// adopt takes over the certificates and the dependence of a companion that the result rests on.
func (j *job) adopt(other *job) {
	j.depends.inherit(&other.depends)
	for _, number := range other.certificates {
		addOnce(&j.certificates, number)
	}
	j.warn(CertificateExpired, slices.Contains(other.warnings, CertificateExpired))
}

func (j *job) end() {
	j.state = state{}
	jobs.Put(j)
}

func addOnce(list *[]string, item string) {
	if !slices.Contains(*list, item) {
		*list = append(*list, item)
	}
}

func (j *job) reject(code string, when bool) {
	if when {
		addOnce(&j.rejections, code)
	}
}

func (j *job) wait(code string, when bool) {
	if when {
		addOnce(&j.waits, code)
	}
}

func (j *job) warn(code string, when bool) {
	if when {
		addOnce(&j.warnings, code)
	}
}

// usable reports whether nothing so far stands in the way of a translation.
func (j *job) usable() bool { return len(j.rejections)+len(j.waits) == 0 }

// use returns the certificate in force for a subject, and notes it in the result.
func (j *job) use(subject Subject) *Certificate {
	c := inForce(j.ledger, subject, j.Test.Time)
	if c != &uncertified {
		addOnce(&j.certificates, c.Number)
		j.warn(CertificateExpired, c.Expired(j.Test.Time))
	}
	return c
}

func (j *job) run() {
	j.prepare()
	j.fitDiode()
	if j.usable() {
		j.translate()
	}
	j.diagnose()
}

// prepare finds the key points and the conditions, and applies the gates.
func (j *job) prepare() {
	j.measure()
	j.wait(NoSite, j.setup == nil)
	if j.setup != nil && !errors.Is(j.fault, curve.ErrTooFewPoints) {
		j.findConditions()
	}
	j.judgeCurve()
	if j.setup != nil && isOperatingPoint(j.sweep.KeyPoints) {
		j.judgeOperatingPoint()
	}
	if j.setup != nil && j.Stage >= Measured {
		j.judgeSnow()
	}
}
