package stc

import (
	"math"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/translate"
)

// conditioning is the irradiance and the cell temperature of a sweep.
type conditioning struct {
	// equations go as far as the conditions, with the reference and the anchor that those come from.
	equations
	// at is the conditions as used, of which hasG and hasT say what is known.
	at         translate.Conditions
	hasG, hasT bool
	// implied is the conditions that Isc and Voc imply; zero if unknown.
	implied translate.Conditions
	// scene has the corrections of the sensed irradiance; nil without one.
	scene *scene
	// shaded is the share of the row's width that may be shaded.
	shaded         float64
	cloudSuspected bool
}

// equationsOf returns the measurement function of a sweep as measured and sensed.
func equationsOf(t *task, m *measurement, r *readings) equations {
	q := equations{setup: t.setup, ledger: t.options.Ledger, lighting: uncorrected, Model: Model{
		Method: t.method, IrradianceSource: t.irradianceSource, TemperatureSource: t.temperatureSource, Target: t.target,
		IrradianceByHand: r.irradiance.byHand, TemperatureByHand: r.temperature.byHand, Test: observe(t, m, r),
	}}
	if m.fault == nil {
		q.Stage, q.RatedVoc = Measured, !m.hasVoc()
	}
	q.loadEstimate()
	return q
}

// findConditions finds the irradiance and cell temperature, and applies the gates on them.
func findConditions(t *task, m *measurement, r *readings, w *workspace, n *notes) (c conditioning) {
	c.equations = equationsOf(t, m, r)
	c.hasG = r.irradiance.found && t.irradianceSource.measured()
	c.hasT = r.temperature.found && t.temperatureSource.measured()
	if r.irradiance.found {
		c.scene = &w.scene
		c.scene.correct(t.setup, c.ledger, &c.Test, t.irradianceSource)
		c.lighting = c.scene.lighting
		for _, code := range c.scene.warnings {
			n.warn(code, t.irradianceSource.behind().measured())
		}
	}
	c.at = translate.Conditions{G: c.lighting.of(r.irradiance.value), T: r.temperature.value}
	if c.Stage == Measured {
		c.derive(t, m, r, n)
	}
	g := t.setup.Gates
	if c.hasG {
		n.reject(LowIrradiance, c.at.G < max(g.MinIrradiance, leastIrradiance))
		n.reject(HighIrradiance, c.at.G > g.MaxIrradiance)
		join{t, n}.checkWeather(c.at.G)
		n.warn(HighIncidence, r.weather.incidence > steepIncidence)
	}
	if c.hasG || r.irradiance.found {
		c.shaded, c.ShadeLoss = judgeShade(&r.weather.view, r.irradiance.value, n)
	}
	n.reject(TemperatureRange, c.hasT && (c.at.T < g.MinTemperature || c.at.T > g.MaxTemperature))
	return c
}

// derive completes the conditions from the sweeps of the device and its reference.
func (c *conditioning) derive(t *task, m *measurement, r *readings, n *notes) {
	n.reject(IncompleteCurve, c.irradianceByIsc() && !m.hasIsc() || c.temperatureByVoc() && !m.hasVoc())
	if c.usesReference() || c.powerRatio() {
		c.Reference, c.ReferenceMaximum = findReference(t, &c.equations, m.currentShare, n)
		if !c.Reference.present() {
			return
		}
	}
	if c.anchored() && m.currentShare >= faintCurrent {
		c.Anchor = findAnchor(t, &c.estimate.test, n)
		c.lightCompanions(new(scene))
	}
	lacksAnchor := c.anchored() && !c.Anchor.present()
	lacksG := c.IrradianceSource.measured() && !(r.irradiance.found && r.irradiance.value >= 1)
	lacksT := !c.temperatureByVoc() && c.TemperatureSource != FromReference && !r.temperature.found
	if lacksAnchor || lacksG || lacksT {
		return
	}
	d := t.setup
	certificate := t.use(Subject{Device: d.ID}, n)
	at, _ := c.conditions(&c.estimate, m.fit.KeyPoints)
	if !finite(at) {
		n.reject(ImplausibleConditions, true)
		return
	}
	c.Stage, c.at, c.hasG, c.hasT = Conditioned, at, true, true
	n.warn(NameplateAsReference, c.IrradianceSource == FromIsc && !d.calibrated(&d.Rating.Isc, certificate.Isc))
	n.warn(NameplateAsReference, c.TemperatureSource == FromVoc && !d.calibrated(&d.Rating.Voc, certificate.Voc))
	if m.hasEnds() && at.G >= minCrossChecked {
		c.implied = crossCheck(&c.equations, r, at, n)
	}
	if c.IrradianceSource == FromSensor {
		witness := c.implied.G
		if isOperatingPoint(t.sweep.KeyPoints) {
			witness = 1000 * m.currentShare
		}
		c.UCloud, c.cloudSuspected = judgeClouds(c, r.irradiance.change, witness, n)
	}
	n.warn(LooseThermometer, c.unseenHeat(at) > 0)
}

// finite reports whether conditions are numbers that the equations can go on with. The gates judge the rest.
func finite(at translate.Conditions) bool { return at.G > 0 && at.G < 1e9 && math.Abs(at.T) < 1e6 }

// calibrated reports whether a rated value was measured, and is not merely the nameplate's.
func (s *Setup) calibrated(rated *gum.Value, certified *Certified) bool {
	return rated.Stated || s.Rating != &s.Module.Rating || certified != nil
}

// The cross-check of the sensors against a module.
const (
	// minCrossChecked is the irradiance in W/m² below which Voc depends more on the shunt than on the temperature.
	minCrossChecked = 100
	// disagreement is the number of standard uncertainties that chance exceeds once in 80 sweeps.
	disagreement = 2.5
	// What a sound sensor in the field is off by: relative, and in K.
	uFieldIrradiance  = 0.015
	uFieldTemperature = 1.5
)

// currentLimit returns how far the irradiance that Isc implies may differ from a sound sensor's, as a fraction.
func (s *Setup) currentLimit() float64 {
	return disagreement * math.Hypot(s.Rating.Isc.U/s.Rating.Isc.Value, uFieldIrradiance)
}

// crossCheck compares the sensors with the conditions that the Isc and Voc of the reference, or else of the device, imply.
// It returns those, or zero if there are none.
func crossCheck(q *equations, r *readings, at translate.Conditions, n *notes) translate.Conditions {
	d, x, k := q.setup, &q.estimate.test, q.Test.KeyPoints
	if q.Reference.present() && !q.selfSensed() {
		d, x, k = d.Reference.Device, &q.estimate.reference, q.Reference.KeyPoints
	}
	sensor := x.asSensor(d, q.setup.Temperature.Ideality)
	implied := translate.Conditions{G: sensor.Irradiance(k.Isc, at.T), T: sensor.Temperature(k.Voc, at.G)}
	if !finite(implied) {
		return translate.Conditions{}
	}
	offG, offT := q.lighting.of(r.irradiance.value)/implied.G-1, r.temperature.value-implied.T
	if q.TemperatureSource == FromTwin {
		offT = r.temperature.value - at.T
	}
	uVoc := math.Hypot(d.Rating.Voc.U/d.Rating.Voc.Value, q.Test.UVoltageScale)
	n.warn(IrradianceDisagrees, r.irradiance.found && math.Abs(offG) > d.currentLimit())
	n.warn(TemperatureDisagrees, r.temperature.found && math.Abs(offT) > disagreement*math.Hypot(uVoc/sensor.Beta, uFieldTemperature))
	return implied
}
