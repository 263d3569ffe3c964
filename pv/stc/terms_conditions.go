package stc

import (
	"math"
	"slices"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/conditions"
	"github.com/ivstream/ivstream/pv/translate"
)

// addConditions adds what acts on the irradiance and the temperature.
func (b *Budget) addConditions() {
	test, d, at := b.test(), b.setup, b.estimated.at
	b.addIrradianceOrigin(at)
	b.addTemperatureOrigin(at)
	b.addAnchor(at)
	test.addComponents(d.Extras.Irradiance, inIrradiance, at.G, 1/at.G)
	test.addComponents(d.Extras.Temperature, inTestTemperature, at.T, 1)
	switch {
	case !b.Reference.present():
	case b.Method == BaseModule:
		b.spare.correct(d.Reference.Device, b.ledger, &b.Reference, FromSensor)
		b.reference().addIrradianceSensor()
		b.reference().addCorrections(&b.spare)
		b.reference().addTemperatureSensors()
	default:
		b.reference().add(referenceDelay, inCurrentGain, clearSkyDrift*minutesApart(b.Test.Time, b.Reference.Time))
	}
	if b.TemperatureSource == FromReference || b.powerRatio() && b.TemperatureSource != FromTwin {
		distance := Source{ID: gum.SourceID("device", d.ID, "distance"), Distribution: gum.Rectangular}
		test.add(distance, inTestTemperature, conditions.DistanceSpread(d.Reference.Distance)/math.Sqrt(3))
	}
}

func (b *Budget) addIrradianceOrigin(at translate.Conditions) {
	test, manual := b.test(), &b.setup.Irradiance.Manual
	switch {
	case b.IrradianceSource == FromSensor:
		test.addIrradianceSensor()
		test.add(cloudError, inCorrectedG, b.UCloud)
	case b.IrradianceSource == FromAnchor:
		test = b.anchorParty()
		test.addIrradianceSensor()
	case b.IrradianceSource == FromManual && b.IrradianceByHand:
		test.add(manualIrradiance, inSensedG, UUnknownIrradiance)
	case b.IrradianceSource == FromManual:
		test.add(orDefault(manual), inSensedG, manual.U/manual.Value)
	case b.presetRatesIsc(b.moduleAsSensor(b.IrradianceSource)):
		test.addComponents(b.setup.Extras.ReferenceIrradiance, inIrradiance, at.G, 1/at.G)
	}
	if b.IrradianceSource.behind().measured() {
		test.addCorrections(&b.scene)
	}
}

func (p party) addCorrections(s *scene) {
	for _, e := range s.errors {
		p.add(e.Source, inCorrectedG, e.u/s.irradiance())
	}
}

func (b *Budget) addTemperatureOrigin(at translate.Conditions) {
	test, manual := b.test(), &b.setup.Temperature.Manual
	switch {
	case b.TemperatureSource == FromSensor:
		test.addTemperatureSensors()
		test.add(looseThermometerError, inSensedT, b.unseenHeat(at)/unseenHeatPerU)
	case b.TemperatureSource == FromAnchor:
		b.anchorParty().addTemperatureSensors()
	case b.TemperatureSource == FromAir:
		b.addAir()
	case b.TemperatureSource == FromManual && b.TemperatureByHand:
		test.add(manualTemperature, inSensedT, UUnknownTemperature)
	case b.TemperatureSource == FromManual:
		test.add(orDefault(manual), inSensedT, manual.U)
	case b.presetRatesVoc(b.moduleAsSensor(b.TemperatureSource)):
		test.addComponents(b.setup.Extras.ReferenceTemperature, inTemperature, at.T, 1)
	case b.TemperatureSource == FromTwin:
		test.addTemperatureSensors()
		b.reference().addTemperatureSensors()
	}
}

// addAir adds the errors of a temperature from the air's. A reference beside the device has them too.
func (b *Budget) addAir() {
	test, sensors := b.test(), b.setup.Weather[QuantityAmbientTemperature]
	for _, s := range sensors {
		test.addComponents(s.Errors(b.ledger, b.Test.Time), inSensedT, b.Test.Sensed.T-b.Test.Rise, 1/float64(len(sensors)))
	}
	test.add(mountingRise, inSensedT, uRiseOfMounting*b.Test.Rise)
	test.add(momentaryRise, inSensedT, math.Hypot(uRiseOfMoment*b.Test.Rise, uSkyCooling))
}

// moduleAsSensor returns the device whose curve an origin takes the conditions from.
func (b *Budget) moduleAsSensor(o Origin) *Setup {
	if o == FromReference || o == FromTwin {
		return b.setup.Reference.Device
	}
	return b.setup
}

// presetRatesIsc reports whether the test's preset gives the uncertainty of a device's
// Isc as a sensor, because neither the set-up nor a certificate does.
func (b *Budget) presetRatesIsc(d *Setup) bool {
	return len(b.setup.Extras.ReferenceIrradiance) > 0 && !d.Rating.Isc.Stated && b.certificateOf(d).Isc == nil
}

// presetRatesVoc is the same for its Voc.
func (b *Budget) presetRatesVoc(d *Setup) bool {
	return len(b.setup.Extras.ReferenceTemperature) > 0 && !d.Rating.Voc.Stated && b.certificateOf(d).Voc == nil
}

func (p party) addIrradianceSensor() {
	s, x, g := p.device.Irradiance.Sensor, p.device.Extras, p.Sensed.G
	p.add(irradianceTiming, inSensedG, p.UTiming.G/g)
	if s == nil {
		p.addComponents(x.ReferenceIrradiance, inSensedG, g, 1/g)
		if len(x.ReferenceIrradiance)+len(x.Irradiance) == 0 {
			p.add(unknownIrradiance, inSensedG, UUnknownIrradiance)
		}
		return
	}
	weight := 1 / float64(max(1, 1+len(p.device.Irradiance.Others)-len(p.DeadIrradianceSensors)))
	p.addIrradianceChannel(0, s, weight)
	for k, other := range p.device.Irradiance.Others {
		p.addIrradianceChannel(k+1, other, weight)
	}
	p.add(irradianceSpread, inSensedG, p.IrradianceSpread/g/math.Sqrt(12))
}

// addIrradianceChannel adds the errors of the k-th sensor of a mean, if it is live.
func (p party) addIrradianceChannel(k int, s *Sensor, weight float64) {
	if slices.Contains(p.DeadIrradianceSensors, k) {
		return
	}
	p.addComponents(s.Errors(p.ledger, p.Time), inSensedG, p.Sensed.G, weight/p.Sensed.G)
	if own := s.Temperature; own != nil {
		// The cell is about as warm as the modules.
		p.addComponents(own.Errors(p.ledger, p.Time), inSensedG, p.Sensed.T, -s.Alpha*weight)
	}
}

// addTemperatureSensors adds the errors of the mean of the live sensors.
func (p party) addTemperatureSensors() {
	sensors, x := p.device.Temperature.Sensors, p.device.Extras
	p.add(temperatureTiming, inSensedT, p.UTiming.T)
	if len(sensors) == 0 {
		p.addComponents(x.ReferenceTemperature, inSensedT, p.Sensed.T, 1)
		if len(x.ReferenceTemperature)+len(x.Temperature) == 0 {
			p.add(unknownTemperature, inSensedT, UUnknownTemperature)
		}
		return
	}
	weight := 1 / float64(len(sensors)-len(p.DeadSensors))
	// stated is the mean variance of the non-uniformity that the live sensors state.
	var stated float64
	for k, s := range sensors {
		if slices.Contains(p.DeadSensors, k) {
			continue
		}
		for _, c := range s.Errors(p.ledger, p.Time) {
			p.add(commonSource(&c, sensors), inSensedT, weight*c.AmountAt(p.Time).At(p.Sensed.T-s.BackToCell))
			if c.Role == RoleNonUniformity {
				stated += weight * math.Pow(c.At(p.Sensed.T), 2)
			}
		}
	}
	p.add(backToCellError, inSensedT, p.Rise*uBackToCell/typicalBackToCell)
	// The measured spread is a rectangle's width. It counts as far as it exceeds the stated non-uniformity.
	p.add(temperatureSpread, inSensedT, math.Sqrt(max(0, p.Spread*p.Spread/12-stated)))
}

// commonSource returns the error that a component stands for in a mean of sensors: under the id of the first that has it in common.
func commonSource(c *Component, sensors []*Sensor) Source {
	source := c.Source
	if c.Common == "" {
		return source
	}
	for _, s := range sensors {
		if k := slices.IndexFunc(s.Uncertainty, func(other Component) bool { return other.Common == c.Common }); k >= 0 {
			source.ID = s.Uncertainty[k].ID
			break
		}
	}
	return source
}
