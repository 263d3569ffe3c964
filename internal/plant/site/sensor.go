package site

import (
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/ivstream/ivstream/metrology/gum"
	"github.com/ivstream/ivstream/pv/module"
	"github.com/ivstream/ivstream/pv/stc"
)

var quantities = []stc.Quantity{
	stc.QuantityIrradiance, stc.QuantityDiffuseIrradiance, stc.QuantityModuleTemperature, stc.QuantityCellTemperature,
	stc.QuantityAmbientTemperature, stc.QuantityWindSpeed, stc.QuantityAngleOfIncidence,
	stc.QuantityRearIrradiance, stc.QuantityHorizontalIrradiance, stc.QuantityRelativeHumidity, stc.QuantityRainfall,
	stc.QuantityTrackerAngle, stc.QuantitySpectralMismatch, stc.QuantityShortCircuitCurrent, stc.QuantityOpenCircuitVoltage,
}

func (s *Site) readSensors(file Map) {
	var link []func()
	s.Sensors = readAll(file, "sensors", s.sensors, func(file Map, node *yaml.Node) (string, *Sensor) {
		m := file.Of(node, "sensor", "id", "name", "quantity", "column", "unit", "type", "averaging", "max_gap", "back_to_cell",
			"sensitivity", "alpha", "temperature", "signal", "preset", "uncertainty", "technology", "aliases")
		sensor := readSensor(m)
		s.columns[sensor.ID] = m.sensorColumn(sensor)
		s.digests[part{"sensors", sensor.ID}] = m.digest("name", "column", "unit")
		link = append(link, func() { s.claimSensorAliases(m, sensor) })
		if m.Has("temperature") || m.Has("alpha") {
			m.Require("temperature", "alpha")
			link = append(link, func() {
				sensor.Temperature = s.sensorOf(m, "temperature", m.Text("temperature"),
					stc.QuantityCellTemperature, stc.QuantityModuleTemperature, stc.QuantityAmbientTemperature)
			})
		}
		return sensor.ID, sensor
	})
	for _, f := range link {
		f()
	}
}

func readSensor(m Map) *Sensor {
	s := &Sensor{ID: m.Name("id")}
	m.Require("quantity")
	s.Quantity = choice(m, "quantity", "", quantities)
	only := func(fits bool, keys ...string) {
		for _, key := range keys {
			if m.Has(key) && !fits {
				m.Fail(key, "it does not apply to a sensor of %s", s.Quantity)
			}
		}
	}
	only(s.IsIrradiance(), "type", "sensitivity", "alpha", "temperature", "technology")
	only(s.IsTemperature(), "signal")
	only(s.Quantity == stc.QuantityModuleTemperature, "back_to_cell")
	only(s.IsIrradiance() || s.IsTemperature(), "preset")

	if a := m.Sub("averaging", "period", "stamp"); m.Has("averaging") {
		a.Require("period", "stamp")
		s.Period = a.Duration("period", 0, time.Millisecond, time.Hour)
		s.Lead = map[string]time.Duration{"middle": s.Period / 2, "end": s.Period}[a.Choice("stamp", "", "start", "middle", "end")]
	}
	unit, gap := unitAndGap(s)
	s.MaxGap = m.Duration("max_gap", gap, 0, time.Hour)
	s.Pyranometer = m.Choice("type", "", "reference_cell", "pyranometer") == "pyranometer"
	s.Technology = choice(m, "technology", "", module.Technologies())
	s.BackToCellStated = m.Has("back_to_cell")
	s.BackToCell = m.Quantity("back_to_cell", Kelvins, 0, -20, 20)
	s.Sensitivity = m.Quantity("sensitivity", Sensitivity, 0, 1e-6, 1e6)
	s.Alpha = m.Quantity("alpha", PerKelvin, 0, -0.01, 0.01)
	s.R0 = map[string]float64{"pt100": 100, "pt1000": 1000}[m.Choice("signal", "", "pt100", "pt1000")]
	s.Uncertainty = m.components("uncertainty", unit, gum.SourceID("sensor", s.ID), gum.Instant)
	if p := m.preset(); p != nil {
		s.Uncertainty = p.forSensor(s, s.Uncertainty)
	} else if len(s.Uncertainty) == 0 {
		s.Uncertainty = s.DefaultErrors()
	}
	return s
}

// unitAndGap returns the unit of a sensor's errors, and for how long a reading of its quantity holds.
func unitAndGap(s *Sensor) (Unit, time.Duration) {
	const slow = 5 * time.Minute
	switch s.Quantity {
	case stc.QuantityWindSpeed:
		return MetresPerSecond, slow
	case stc.QuantityAngleOfIncidence, stc.QuantityTrackerAngle:
		return Degrees, slow
	case stc.QuantityRelativeHumidity:
		return Number, time.Hour
	case stc.QuantityRainfall, stc.QuantitySpectralMismatch:
		return Number, slow
	case stc.QuantityShortCircuitCurrent:
		return Amperes, time.Minute
	case stc.QuantityOpenCircuitVoltage:
		return Volts, slow
	}
	if s.IsIrradiance() {
		return Irradiance, time.Minute
	}
	return Kelvins, slow
}

// sensorOf returns the sensor that a key names, which must measure one of the quantities.
func (s *Site) sensorOf(m Map, key, id string, quantities ...stc.Quantity) *Sensor {
	sensor := lookup(m, key, id, "sensors", s.sensors)
	for _, q := range quantities {
		if sensor == nil || sensor.Quantity == q {
			return sensor
		}
	}
	m.Fail(key, "the sensor %q measures %s, not %s", id, sensor.Quantity, quantities[0])
	return nil
}

func (s *Site) readInstrument(file Map, node *yaml.Node) (string, *stc.Instrument) {
	m := file.Of(node, "instrument", "id", "name", "preset", "voltage", "current")
	in := &stc.Instrument{ID: m.Name("id")}
	s.digests[part{"instruments", in.ID}] = m.digest("name")
	owner := gum.SourceID("instrument", in.ID)
	voltage, current := owner+"/voltage", owner+"/current"
	in.Voltage = m.components("voltage", Volts, voltage, gum.Single)
	in.Current = m.components("current", Amperes, current, gum.Single)
	if p := m.preset(); p != nil {
		in.Voltage = adopt(voltage, p.voltage, in.Voltage)
		in.Current = adopt(current, p.current, in.Current)
	}
	in.Defaulted = len(in.Voltage) == 0 || len(in.Current) == 0
	if len(in.Voltage) == 0 {
		in.Voltage = stc.DefaultMeter(voltage)
	}
	if len(in.Current) == 0 {
		in.Current = stc.DefaultMeter(current)
	}
	return in.ID, in
}
