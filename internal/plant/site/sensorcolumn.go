package site

import (
	"maps"
	"slices"

	"github.com/ivstream/ivstream/internal/ingest/cell"
	"github.com/ivstream/ivstream/internal/ingest/mapping"
	"github.com/ivstream/ivstream/pv/stc"
)

// sensorColumn is where files have a sensor's readings, and in which unit. Either may be "".
type sensorColumn struct{ heading, unit string }

// sensorColumn reads "column" and "unit", which may also stand together under "column".
func (m Map) sensorColumn(sensor *Sensor) sensorColumn {
	if m.IsMap("column") {
		if m.Has("unit") {
			m.Fail("unit", "write it beside the heading, under column")
		}
		m = m.Sub("column", "column", "unit")
	}
	c := sensorColumn{heading: m.Text("column"), unit: m.Text("unit")}
	q := storedUnit(sensor).Quantity
	if _, known := q.Unit(c.unit); c.unit != "" && !known {
		m.Fail("unit", "%q is no known unit of %s, which this sensor's readings are", c.unit, q)
	}
	return c
}

// storedUnit returns the unit in which a sensor's readings are stored.
func storedUnit(s *Sensor) cell.Unit {
	base := func(q cell.Quantity) cell.Unit { return cell.Unit{Quantity: q, Scale: 1} }
	switch {
	case s.Sensitivity != 0:
		return cell.UnitOf("mV")
	case s.R0 != 0:
		return base(cell.Resistance)
	case s.IsIrradiance():
		return base(cell.Irradiance)
	case s.IsTemperature():
		return base(cell.Temperature)
	case s.Quantity == stc.QuantityRelativeHumidity:
		return cell.Unit{Quantity: cell.Share, Scale: 0.01}
	}
	return base(map[stc.Quantity]cell.Quantity{
		stc.QuantityWindSpeed: cell.Speed, stc.QuantityRainfall: cell.Rainfall, stc.QuantitySpectralMismatch: cell.Share,
		stc.QuantityAngleOfIncidence: cell.Angle, stc.QuantityTrackerAngle: cell.Angle,
		stc.QuantityShortCircuitCurrent: cell.Current, stc.QuantityOpenCircuitVoltage: cell.Voltage,
	}[s.Quantity])
}

// WithSensors returns options for reading files that also know the site's sensors, with their columns, units and aliases,
// and the columns of its operating records.
func (s *Site) WithSensors(o mapping.Options) mapping.Options {
	if channels := s.Channels(); channels != nil {
		o.Channels = append(slices.Clip(o.Channels), channels)
	}
	return s.withOwnSensors(o)
}

func (s *Site) withOwnSensors(o mapping.Options) mapping.Options {
	columns, units := map[string]string{}, map[string]mapping.SensorUnits{}
	maps.Copy(columns, o.Sensors)
	maps.Copy(units, o.SensorUnits)
	for _, sensor := range s.Sensors {
		own := mapping.SensorUnits{Stored: storedUnit(sensor), Written: s.columns[sensor.ID].unit}
		columns[sensor.ID], units[sensor.ID] = s.Column(sensor.ID), own
		for _, alias := range s.SensorAliases(sensor.ID) {
			columns[alias], units[alias] = "", own
		}
	}
	o.Sensors, o.SensorUnits = columns, units
	return o
}
