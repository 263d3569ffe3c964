package fitting

import (
	"math"
	"slices"

	"github.com/ivstream/ivstream/internal/site"
	"github.com/ivstream/ivstream/pv/characterize"
)

// relative sums components at a reading.
func relative(s *sample, reading float64, lists ...[]site.Component) (r characterize.Relative) {
	for _, c := range slices.Concat(lists...) {
		if u := c.AmountAt(s.at).At(reading) / reading; c.Random {
			r = r.Plus(characterize.Relative{Random: u})
		} else {
			r = r.Plus(characterize.Relative{Systematic: u})
		}
	}
	return r
}

// valueErrors returns the uncertainties of a sample's values once they are
// corrected to one irradiance, by quantity.
func valueErrors(s *sample) map[string]characterize.Relative {
	// Without a site file: the random parts of Mihaylov's system C, and an uncalibrated field instrument.
	light, current, voltage := characterize.Relative{Random: 0.0012, Systematic: 0.025}, characterize.Relative{Random: 0.00023, Systematic: 0.006}, characterize.Relative{Random: 0.00023, Systematic: 0.006}
	isc, voc, pmax := characterize.Relative{}, characterize.Relative{}, characterize.Relative{Random: 0.00255}
	if d := s.device; d != nil {
		g := d.Extras.Irradiance
		switch source := d.Irradiance; {
		case s.gSource == site.FromSensor && source.Sensor != nil:
			light = relative(s, s.G, g, source.Sensor.Uncertainty)
		case s.gSource == site.FromReference && d.Reference != nil:
			rated := d.Reference.Device.Rating.Isc
			light = relative(s, s.G, g).Plus(characterize.Relative{Systematic: rated.U / rated.Value})
		}
		// No key point is found without some noise, whatever the site file says.
		noise := characterize.Relative{Random: 0.0002}
		current, voltage = relative(s, s.Isc*float64(d.Parallel), d.Instrument.Current).Plus(noise), relative(s, s.Voc*float64(d.Series), d.Instrument.Voltage).Plus(noise)
		isc, voc, pmax = relative(s, s.Isc, d.Extras.Isc), relative(s, s.Voc, d.Extras.Voc), relative(s, s.Pmax, d.Extras.Pmax)
	}
	// The maximum is flat, so its place is less sure than its height.
	place := pmax.Plus(characterize.Relative{Random: 0.001})
	return map[string]characterize.Relative{
		"isc": light.Plus(current).Plus(isc), "voc": voltage.Plus(voc), "pmax": light.Plus(current).Plus(voltage).Plus(pmax),
		"imp": light.Plus(current).Plus(place), "vmp": voltage.Plus(place), "ff": pmax.Plus(characterize.Relative{Random: 0.0005}),
	}
}

// declaredTemperatureErrors returns the errors that the site file gives a run's temperatures, if it gives any.
func declaredTemperatureErrors(run []sample) (e characterize.TemperatureErrors, ok bool) {
	d, source := run[0].device, run[0].tSource
	if d == nil {
		return e, false
	}
	components := slices.Clone(d.Extras.Temperature)
	each := func(size func(*sample) float64) []float64 {
		v := make([]float64, len(run))
		for k := range run {
			v[k] = size(&run[k])
		}
		return v
	}
	switch sensors := d.Temperature.Sensors; {
	case source == site.FromVoc || source == site.FromReference || source == site.FromTwin:
		// The module that serves as the thermometer has an offset from its Voc and a gain from its β.
		r := d.Rating
		if source != site.FromVoc && d.Reference != nil {
			r = d.Reference.Device.Rating
		}
		e.Shared = append(e.Shared, each(func(*sample) float64 { return r.Voc.U / r.Voc.Value / r.Beta.Value }),
			each(func(s *sample) float64 { return (s.T - 25) * r.Beta.U / r.Beta.Value }))
	case len(sensors) > 0 && !sensors[0].Defaulted:
		components = append(components, sensors[0].Uncertainty...)
	case len(components) == 0:
		return e, false
	}
	e.Own = make([]float64, len(run))
	for _, c := range components {
		sizes := each(func(s *sample) float64 { return c.AmountAt(s.at).At(s.T) })
		if !c.Random {
			e.Shared = append(e.Shared, sizes)
			continue
		}
		for k, u := range sizes {
			e.Own[k] = math.Hypot(e.Own[k], u)
		}
	}
	return e, true
}
