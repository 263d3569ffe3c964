package tables

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/ingest/plain"
	"github.com/ivstream/ivstream/pv/conditions"
)

const (
	// longestInMicrometres is the wavelength below which a spectrum cannot be in nm.
	longestInMicrometres = 50
	// leastCovered is the share of the signals that a spectroradiometer must see. One that reaches 1700 nm sees 94 % of a pyranometer's.
	leastCovered = 0.9
	// A site file takes a mismatch factor within these.
	leastMismatch, mostMismatch = 0.5, 2
)

// tidy returns a spectrum in nm, in rising order, without the negative values that a detector's noise leaves.
func tidy(wavelengths, values []float64) (s conditions.Spectrum) {
	order := make([]int, len(wavelengths))
	for k := range order {
		order[k] = k
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(wavelengths[a], wavelengths[b]) })
	scale := 1.0
	if len(order) > 0 && slices.Max(wavelengths) < longestInMicrometres {
		scale = 1000
	}
	for _, k := range order {
		s.Wavelengths = append(s.Wavelengths, scale*wavelengths[k])
		s.Values = append(s.Values, max(0, values[k]))
	}
	return s
}

// Spectrum reads a table of wavelength and value: a standard spectrum or a responsivity.
// A column named as a quantum efficiency is multiplied by the wavelength, which makes it a responsivity.
func Spectrum(path string) (conditions.Spectrum, error) {
	fields := []plain.Field{
		plain.WavelengthField(),
		{Name: "value", Optional: true, Aliases: []string{
			"responsivity", "spectral responsivity", "response", "spectral response", "sr",
			"global", "global tilt", "global tilt W*m-2*nm-1", "spectral irradiance", "irradiance",
		}},
		{Name: "eqe", Aliases: []string{"qe", "quantum efficiency"}, Optional: true},
	}
	var wavelengths, values []float64
	err := plain.ReadTable(path, fields, formats.Options{}, func(r plain.Row) error {
		x, err := r.Numbers("wavelength", "value", "eqe")
		switch {
		case len(values) == plain.MaxWavelengths:
			return fmt.Errorf("%s: there are more wavelengths than the limit of %d", r.Place(), plain.MaxWavelengths)
		case r.Heading("value") != "":
			values = append(values, x[1])
		case r.Heading("eqe") != "":
			values = append(values, x[2]*x[0])
		default:
			return fmt.Errorf("%s: there is no column of values: name it value, responsivity or eqe", r.Place())
		}
		wavelengths = append(wavelengths, x[0])
		return err
	})
	return tidy(wavelengths, values), err
}

// MismatchCounts says what became of a file's spectra.
type MismatchCounts struct {
	// Incomplete spectra lack a value, and Unusable ones are dark or give a factor that no daylight has.
	Used, Incomplete, Unusable int
	// Covered is the least share of the signals that a used spectrum's wavelengths hold.
	Covered float64
}

// Mismatches passes on the mismatch factor of each usable spectrum in a spectroradiometer's file.
func Mismatches(path string, o formats.Options, r *conditions.Responses, yield func(time.Time, float64) error) (MismatchCounts, error) {
	n := MismatchCounts{Covered: 1}
	// shortfall is about the first spectrum whose wavelengths fall short, such as one that the end of the file cuts off.
	var shortfall error
	err := plain.ReadSpectra(path, o, func(s plain.Spectrum) error {
		if len(s.Values) < 2 || slices.ContainsFunc(s.Values, math.IsNaN) {
			n.Incomplete++
			return nil
		}
		light := tidy(s.Wavelengths, s.Values)
		if slices.Max(light.Values) == 0 {
			n.Unusable++
			return nil
		}
		factor, covered, err := r.Mismatch(light)
		switch {
		case err != nil:
			n.Unusable++
			shortfall = cmp.Or(shortfall, fmt.Errorf("%s: %w", s.Place, err))
		case covered < leastCovered:
			n.Incomplete++
			shortfall = cmp.Or(shortfall, fmt.Errorf("%s: the wavelengths from %g to %g nm hold only %.0f %% of what the device or the sensor "+
				"responds to, and it takes %.0f %%; against a pyranometer they must reach about 1600 nm",
				s.Place, light.Wavelengths[0], slices.Max(light.Wavelengths), 100*covered, 100*leastCovered))
		case factor < leastMismatch || factor > mostMismatch:
			n.Unusable++
		default:
			n.Used++
			n.Covered = min(n.Covered, covered)
			return yield(s.Time, factor)
		}
		return nil
	})
	if err == nil && n.Used == 0 {
		err = cmp.Or(shortfall, errors.New(path+": every spectrum is dark, lacks a value, or gives a factor outside 0.5 to 2"))
	}
	return n, err
}
