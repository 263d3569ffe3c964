package conditions

import (
	"errors"
	"fmt"
	"slices"
)

// Spectrum is a spectral irradiance or responsivity, linear between its
// wavelengths and zero outside them. The unit of its values does not matter.
type Spectrum struct {
	// Wavelengths rise, and are in the same unit in all spectra.
	Wavelengths []float64
	Values      []float64
}

func (s Spectrum) check() error {
	if len(s.Wavelengths) < 2 || len(s.Wavelengths) != len(s.Values) {
		return fmt.Errorf("it has %d wavelengths and %d values, and needs at least two of each, equal in number", len(s.Wavelengths), len(s.Values))
	}
	for k, w := range s.Wavelengths {
		if k > 0 && !(w > s.Wavelengths[k-1]) {
			return fmt.Errorf("its wavelengths must rise, but %g follows %g", w, s.Wavelengths[k-1])
		}
		if !(s.Values[k] >= 0) {
			return fmt.Errorf("its value at %g is %g, and must not be negative", w, s.Values[k])
		}
	}
	return nil
}

// at interpolates within the spectrum's range.
func (s Spectrum) at(w float64) float64 {
	k, _ := slices.BinarySearch(s.Wavelengths, w)
	k = max(k, 1)
	share := (w - s.Wavelengths[k-1]) / (s.Wavelengths[k] - s.Wavelengths[k-1])
	return s.Values[k-1] + share*(s.Values[k]-s.Values[k-1])
}

// overlap returns ∫a·b, exactly: Simpson's rule between the wavelengths of both.
func overlap(a, b Spectrum) float64 {
	low := max(a.Wavelengths[0], b.Wavelengths[0])
	high := min(a.Wavelengths[len(a.Wavelengths)-1], b.Wavelengths[len(b.Wavelengths)-1])
	grid := slices.Concat(a.Wavelengths, b.Wavelengths)
	slices.Sort(grid)
	product := func(w float64) float64 { return a.at(w) * b.at(w) }
	var sum float64
	for k := 1; k < len(grid); k++ {
		if x, y := grid[k-1], grid[k]; x >= low && y <= high {
			sum += (y - x) / 6 * (product(x) + 4*product((x+y)/2) + product(y))
		}
	}
	return sum
}

// SpectralMismatch returns M = (∫E·Sd · ∫E₀·Sr)/(∫E₀·Sd · ∫E·Sr), from the
// spectrum E of the light, the standard spectrum E₀, and the responsivities Sd
// of the device and Sr of the sensor. The effective irradiance is M times the sensor's.
func SpectralMismatch(light, standard, device, sensor Spectrum) (float64, error) {
	names := [...]string{"light", "standard", "device", "sensor"}
	for k, s := range [...]Spectrum{light, standard, device, sensor} {
		if err := s.check(); err != nil {
			return 0, fmt.Errorf("the %s spectrum: %w", names[k], err)
		}
	}
	above, below := overlap(light, device)*overlap(standard, sensor), overlap(standard, device)*overlap(light, sensor)
	if !(above > 0 && below > 0) {
		return 0, errors.New("the spectra and responsivities do not overlap: give all wavelengths in the same unit")
	}
	return above / below, nil
}
